"""Where a model gains on the wide lines: in the picture, and from the calmest neighbourhoods to the roughest."""

import math

import numpy as np

from spatialnb.fields.boxes import Shape
from spatialnb.inference.ladder import WIDE, Ladder
from spatialnb.inference.spread import tenths

SITES_PER_PATCH = 16  # fewer would show mostly noise
FEWEST_PATCHES = 100  # a small field gets smaller patches
MOST_PATCHES = 2**22  # a small mask in a vast field gets larger ones, or its map would fill the memory


def gain_map(ladder: Ladder, rung: str, shape: Shape) -> tuple[np.ndarray, int]:
    """The mean fall in squared error in square patches, and their side. A volume's frames are pooled.

    Its unit is the wide lines' mean squared error. A patch with no site is NaN.
    """
    squares = ladder.residuals(WIDE) ** 2
    fall = (squares - ladder.residuals(rung) ** 2) / squares.mean()
    *_, row, column = np.unravel_index(ladder.index, shape)
    cells_per_site = (np.ptp(row) + 1) * (np.ptp(column) + 1) / len(fall)
    side = max(1, round(math.sqrt(cells_per_site * min(SITES_PER_PATCH, len(fall) / FEWEST_PATCHES))))
    side = max(side, math.ceil(math.sqrt(shape[-2] * shape[-1] / MOST_PATCHES)))
    patches = (math.ceil(shape[-2] / side), math.ceil(shape[-1] / side))
    patch = np.ravel_multi_index((row // side, column // side), patches)
    sites = np.bincount(patch, minlength=math.prod(patches))
    total = np.bincount(patch, fall, math.prod(patches))
    return (total / np.where(sites > 0, sites, np.nan)).reshape(patches), side


def error_by_tenth(ladder: Ladder, rung: str) -> np.ndarray:
    """The root mean squared error in each tenth of the sites, from the calmest to the roughest."""
    tenth = tenths(ladder)
    return ladder.unit * np.sqrt(np.bincount(tenth, ladder.residuals(rung) ** 2) / np.bincount(tenth))
