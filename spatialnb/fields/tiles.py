"""One tile of a field: the share that a worker reads at a time."""

from dataclasses import dataclass

import numpy as np

from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box
from spatialnb.fields.pieces import Piece


@dataclass(frozen=True)
class Cells:
    """A tile that has been read."""

    values: np.ndarray  # NaN for all that count as missing
    raw: np.ndarray  # the same, but with the wild and the infinite values still in
    complete: bool  # whether none is missing
    box: Box  # where they lie in the field

    def within(self, box: Box) -> Box:
        """A box in the field's coordinates, as an index into these arrays."""
        return boxes.moved(box, [-span.start for span in self.box])

    def at(self, box: Box) -> np.ndarray:
        return self.values[self.within(box)]


@dataclass(frozen=True)
class Tile:
    """A box of cells, with the margin that their neighbours need."""

    piece: Piece
    masks: tuple[Piece, ...]
    limits: tuple[float, float]  # values beyond them count as missing
    core: Box  # the tile's own cells, in the field's coordinates
    box: Box  # those and the margin

    def read(self) -> Cells:
        raw = self.piece.load()
        for piece in self.masks:
            mask = piece.load()
            check_boolean(mask)
            raw = np.where(mask == 1, raw, np.nan)
        low, high = self.limits
        complete = bool(low <= raw.min() and raw.max() <= high)  # a NaN fails both comparisons
        values = raw if complete else np.where((raw >= low) & (raw <= high), raw, np.nan)
        return Cells(values, raw, complete, self.box)


def check_boolean(mask: np.ndarray) -> None:
    if not ((mask == 0) | (mask == 1)).all():
        raise ValueError("mask must be Boolean, True where a cell is to be used; make it with a comparison.")
