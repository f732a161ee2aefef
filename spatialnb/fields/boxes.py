"""Boxes of cells. A box is a slice along each axis."""

import itertools
from collections.abc import Sequence

import numpy as np

Shape = tuple[int, ...]
Box = tuple[slice, ...]
Offset = tuple[int, ...]  # a step along each axis: (dr, dc) leads from field[r, c] to field[r + dr, c + dc]
Offsets = tuple[Offset, ...]


def whole(shape: Shape) -> Box:
    return tuple(slice(0, side) for side in shape)


def sides(box: Box) -> Shape:
    return tuple(max(span.stop - span.start, 0) for span in box)


def as_text(box: Box) -> str:
    """As a window is typed: 98:159,98:159."""
    return ",".join(f"{span.start}:{span.stop}" for span in box)


def moved(box: Box, offset: Sequence[int]) -> Box:
    return tuple(slice(span.start + by, span.stop + by, span.step) for span, by in zip(box, offset, strict=True))


def overlap(one: Box, other: Box) -> Box:
    spans = []
    for a, b in zip(one, other, strict=True):
        start = max(a.start, b.start)
        stop = min(a.stop, b.stop)
        spans.append(slice(start, max(start, stop)))
    return tuple(spans)


def interior(shape: Shape, offsets: Offsets) -> Box:
    """The cells whose neighbours all lie inside the field."""
    margins = _margins(offsets, len(shape))
    return tuple(slice(before, side - after) for side, (before, after) in zip(shape, margins, strict=True))


def with_margin(box: Box, shape: Shape, offsets: Offsets) -> Box:
    """The box and its cells' neighbours, as far as the field goes."""
    margins = _margins(offsets, len(shape))
    grown = [slice(span.start - before, span.stop + after) for span, (before, after) in zip(box, margins, strict=True)]
    return overlap(tuple(grown), whole(shape))


def _margins(offsets: Offsets, ndim: int) -> list[tuple[int, int]]:
    """How far the neighbours reach backwards and forwards, along each axis."""
    itself = (0,) * ndim
    return [(-min(steps), max(steps)) for steps in zip(itself, *offsets, strict=True)]


def near_cube(shape: Sequence[int], cells: float) -> list[float]:
    """The sides of a box of that many cells, as near a cube as fits within ``shape``."""
    lengths = [0.0] * len(shape)
    for done, axis in enumerate(np.argsort(shape)):  # what a short axis cannot take is left for the longer ones
        axes_left = len(shape) - done
        lengths[axis] = min(shape[axis], cells ** (1 / axes_left))
        cells /= lengths[axis]
    return lengths


def tiling(shape: Shape, cells: int) -> list[Box]:
    """Boxes of about that many cells, which together cover the shape once."""
    cuts = []
    for side, length in zip(shape, near_cube(shape, cells), strict=True):
        step = round(length)
        cuts.append([slice(start, min(start + step, side)) for start in range(0, side, step)])
    return list(itertools.product(*cuts))
