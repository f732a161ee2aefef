"""Cutting a field into a few compact pieces, each with about as many of the cells that are present."""

import numpy as np

from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box
from spatialnb.fields.census import Census
from spatialnb.fields.field import Field


def even_pieces(field: Field, count: int, box: Box | None = None) -> list[Box]:
    """The boxes of that many pieces of the field, or of a box within it. They are fewer only if the cells run out.

    The cells are cut in two across their longest side, and then each part likewise. So a region of any shape gives
    pieces of its own, whatever is missing round it.
    """
    box = box or boxes.whole(field.shape)
    counts = Census.of(field.part(box)).counts
    if not counts[0].any():
        return []
    counts_by_axis = [np.trim_zeros(along) for along in counts]
    starts = [span.start + int(np.argmax(along > 0)) for span, along in zip(box, counts, strict=True)]
    box = boxes.moved(boxes.whole(tuple(map(len, counts_by_axis))), starts)
    axis = int(np.argmax([_spread(along) for along in counts_by_axis]))
    along = counts_by_axis[axis]
    if count == 1 or len(along) == 1:
        return [box]

    before = count // 2
    share_before = np.cumsum(along)[:-1] / along.sum()
    cut = box[axis].start + 1 + int(np.abs(share_before - before / count).argmin())
    first, second = list(box), list(box)
    first[axis] = slice(box[axis].start, cut)
    second[axis] = slice(cut, box[axis].stop)
    return even_pieces(field, before, tuple(first)) + even_pieces(field, count - before, tuple(second))


def _spread(counts: np.ndarray) -> float:
    """The variance of the cells' places along one axis."""
    places = np.arange(len(counts))
    return float(np.average((places - np.average(places, weights=counts)) ** 2, weights=counts))
