"""Signs that one set of curves cannot hold for the whole field: a trend, or a flat background."""

import math
from dataclasses import dataclass

import numpy as np

from spatialnb.fields.trends import TRENDS, less_trend

SIDE = 256  # a larger field is thinned to about this many cells along each side, which keeps any trend
SHUFFLES = 8  # enough for a rough mean
SHUFFLED_BLOCKS = 5  # along the shorter side: few, so that each keeps the dependence within it
LEAST_SHARE = 0.1  # a trend stands out if it takes this share of the variance ...
TIMES_CHANCE = 2.2  # ... on top of this multiple of what chance gives; set so that stationary fields rarely pass
NEARLY_AS_GOOD = 0.75  # a simpler trend is named if it takes this much of what the best one does
PATCHES = 12  # along the shorter side, in the search for a flat background
FEWEST_PATCHES = 10  # fewer cannot show what is usual
LIVELY = 0.9  # the quantile of the patches' standard deviations that stands for the lively parts
FLAT = 1 / 20  # a patch that varies less than this share of that is flat


@dataclass(frozen=True)
class Trend:
    name: str
    share: float  # of the variance


def clear_trend(field: np.ndarray) -> Trend | None:
    """The simplest trend that stands out from chance.

    Chance is the share that the same trend takes once it is removed and the field's blocks are shuffled. That keeps
    the dependence between nearby cells, which by itself makes small trends.
    """
    field = _thinned(field)
    rng = np.random.default_rng(0)
    found = []
    for name in TRENDS:
        level = less_trend(field, name)
        shuffles = [_shuffled(level, rng) for _ in range(SHUFFLES)]
        if not np.nanvar(shuffles[0]) > 0:
            return Trend(name, 1.0)
        chance = np.mean([_share(shuffle, less_trend(shuffle, name)) for shuffle in shuffles])
        share = _share(field, level)
        if share > LEAST_SHARE + TIMES_CHANCE * chance:
            found.append(Trend(name, share))
    for trend in found:
        if trend.share > NEARLY_AS_GOOD * max(other.share for other in found):
            return trend
    return None


def flat_share(field: np.ndarray) -> float:
    """The largest unbroken region that hardly varies, as a share of the field."""
    from scipy import ndimage

    field = _thinned(field)
    side = max(3, min(field.shape) // PATCHES)
    patches = np.ma.masked_invalid(_blocks(field, min(side, *field.shape)))
    mostly_missing = patches.count(axis=(2, 3)) <= side**2 / 2
    spreads = np.ma.masked_where(mostly_missing, patches.std(axis=(2, 3)))
    if spreads.count() < FEWEST_PATCHES:
        return 0.0
    flat = spreads <= FLAT * np.quantile(spreads.compressed(), LIVELY)
    regions, _ = ndimage.label(flat.filled(False))
    sizes = np.bincount(regions.ravel())[1:]
    return float(sizes.max(initial=0) / spreads.count())


def _share(field: np.ndarray, level: np.ndarray) -> float:
    return float(1 - np.nanvar(level) / np.nanvar(field))


def _thinned(field: np.ndarray) -> np.ndarray:
    """Some of the rows and columns that hold anything, scaled to a range of 1."""
    present = np.isfinite(field)
    rows = np.flatnonzero(present.any(axis=1))
    columns = np.flatnonzero(present.any(axis=0))
    kept = [places[:: math.ceil(len(places) / SIDE)] for places in (rows, columns)]
    field = field[np.ix_(*kept)]
    return (field - np.nanmean(field)) / (np.nanmax(field) - np.nanmin(field) or 1)


def _blocks(field: np.ndarray, side: int) -> np.ndarray:
    """(block row, block column, row, column). Cells that fill no whole block are left out."""
    return np.lib.stride_tricks.sliding_window_view(field, (side, side))[::side, ::side]


def _shuffled(field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    side = max(1, min(field.shape) // SHUFFLED_BLOCKS)
    blocks = _blocks(field, side)
    blocks = rng.permutation(blocks.reshape(-1, side, side)).reshape(blocks.shape)
    return np.block([list(row) for row in blocks])
