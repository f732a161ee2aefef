"""Which cells a mask of numbers marks: those that are not 0, one label, or those that are more likely than not."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from spatialnb._messages import warn
from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.field import TILE
from spatialnb.fields.pieces import Piece, Sliceable

LISTED = 12  # labels that a message names
AS_PRINTED = 1e-5  # a label that is no whole number is typed back with six digits
LIKELY = 0.5


@dataclass(frozen=True)
class Region:
    """True where a cell is to be used. A cell that the mask has no value for is not."""

    mask: Sliceable
    rule: Callable[[np.ndarray], np.ndarray]

    @property
    def shape(self) -> Shape:
        return self.mask.shape

    def __getitem__(self, box: Box) -> np.ndarray:
        values = Piece(self.mask, box).load()
        return self.rule(values) & ~np.isnan(values)


@dataclass(frozen=True)
class Labels:
    """A mask's values besides 0."""

    lowest: np.ndarray  # in order; one more than are listed, if there are so many
    highest: float

    @classmethod
    def of(cls, mask: Sliceable) -> "Labels":
        lowest = np.empty(0)
        highest = 0.0
        for _, values in _tiles(mask):
            marked = values[np.nan_to_num(values) != 0]
            lowest = np.union1d(lowest, marked[~np.isin(marked, lowest)])[: LISTED + 1]
            highest = max(highest, marked.max(initial=0))
        return cls(lowest, highest)

    def __str__(self) -> str:
        listed = ", ".join(f"{label:.0f}" if label.is_integer() else f"{label:g}" for label in self.lowest[:LISTED])
        return f"{listed} and more" if len(self.lowest) > LISTED else listed


def rule_for(labels: Labels, name: str) -> Callable[[np.ndarray], np.ndarray]:
    """How a mask with these values marks its cells. Unless that is plain, a warning says what was done."""
    if len(labels.lowest) <= 1:
        return not_zero
    if labels.lowest[0] > -AS_PRINTED and labels.highest <= 1 + AS_PRINTED:
        warn(f"{name} holds probabilities, so its cells of {LIKELY} or more were used.")
        return at_least(LIKELY)
    remedy = "For one region, give the report its label=."
    warn(f"{name} holds several labels ({labels}), and all but 0 were pooled into one region. {remedy}")
    return not_zero


def not_zero(values: np.ndarray) -> np.ndarray:
    return values != 0


def at_least(threshold: float) -> Callable[[np.ndarray], np.ndarray]:
    return partial(np.less_equal, threshold)


def equal_to(label: float) -> Callable[[np.ndarray], np.ndarray]:
    return partial(_within, label, 0.0 if float(label).is_integer() else AS_PRINTED * abs(label))


def _within(label: float, distance: float, values: np.ndarray) -> np.ndarray:
    return np.abs(values - label) <= distance


def frames_marked(region: Region) -> np.ndarray:
    """The numbers of the frames in which a region of (frames, rows, columns) has any cell."""
    marked = np.zeros(region.shape[0], bool)
    for box, used in _tiles(region):
        marked[box[0]] |= used.any(axis=(1, 2))
    return np.flatnonzero(marked)


def _tiles(mask: Sliceable) -> Iterator[tuple[Box, np.ndarray]]:
    for box in boxes.tiling(mask.shape, TILE):
        yield box, Piece(mask, box).load()
