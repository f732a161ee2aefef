"""Signs that one set of curves cannot hold for the whole field: a trend, or a flat background."""

from dataclasses import dataclass

import numpy as np

from spatialnb.fields.census import Census
from spatialnb.fields.trends import TRENDS, less_trend

SIDE = {2: 256, 3: 48}  # a larger field or volume is thinned to this many cells a side, which keeps any trend
SHUFFLES = 8  # enough for a rough mean
SHUFFLED_BLOCKS = 5  # along the shorter side: few, so that each keeps the dependence within it
LEAST_SHARE = 0.1  # a trend stands out if it takes this share of the variance ...
TIMES_CHANCE = 2.2  # ... on top of this multiple of what chance gives; set so that stationary fields rarely pass
NEARLY_AS_GOOD = 0.75  # a simpler trend is named if it takes this much of what the best one does
PATCHES = 12  # along the shorter side, in the search for a flat background
FEWEST_PATCHES = 10  # fewer cannot show what is usual
LIVELY = 0.9  # the quantile of the patches' standard deviations that stands for the lively parts
BACKGROUND = 0.15  # a flat region with more of the field than this is a background
TOO_ALIKE = 0.98  # neighbours that correlate more can bend as mirror images, and cancel
FLAT = 1 / 20  # a patch that varies less than this share of that is flat


@dataclass(frozen=True)
class Trend:
    name: str
    share: float  # of the variance


@dataclass(frozen=True)
class Cautions:
    """What undermines a verdict. Each is None where it was not found."""

    background: float | None  # the share of the field that is flat
    trend: Trend | None  # not looked for beside a background, which would pass for one
    correlation: float | None  # the largest between two neighbours, if they are too alike

    @classmethod
    def of(cls, census: Census, correlations: np.ndarray) -> "Cautions":
        field = _thinned(census)
        largest = float(np.abs(np.triu(correlations, 1)).max())
        correlation = largest if largest > TOO_ALIKE else None
        flat = flat_share(field)
        if flat > BACKGROUND:
            return cls(flat, None, correlation)
        return cls(None, clear_trend(field), correlation)


def clear_trend(field: np.ndarray) -> Trend | None:
    """The simplest trend that stands out from chance.

    Chance is the share that the same trend takes once it is removed and the field's blocks are shuffled. That keeps
    the dependence between nearby cells, which by itself makes small trends.
    """
    rng = np.random.default_rng(0)
    found = []
    for name in TRENDS:
        if _fits_anything(name, field):
            continue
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

    sides = np.minimum(_block_sides(field.shape, PATCHES).clip(min=3), field.shape)
    patches = np.ma.masked_invalid(_blocks(field, sides))
    within = tuple(range(field.ndim, patches.ndim))
    mostly_missing = patches.count(axis=within) <= sides.prod() / 2
    spreads = np.ma.masked_where(mostly_missing, patches.std(axis=within))
    if spreads.count() < FEWEST_PATCHES:
        return 0.0
    flat = spreads <= FLAT * np.quantile(spreads.compressed(), LIVELY)
    regions, _ = ndimage.label(flat.filled(False))
    sizes = np.bincount(regions.ravel())[1:]
    return float(sizes.max(initial=0) / spreads.count())


def _fits_anything(trend: str, field: np.ndarray) -> bool:
    """Whether the trend has a term for each cell that is present, as the column effects of a single row do."""
    noise = np.random.default_rng(0).normal(size=field.shape)
    left = less_trend(np.where(np.isnan(field), np.nan, noise), trend)
    return not np.nanvar(left) > 0


def _share(field: np.ndarray, level: np.ndarray) -> float:
    return float(1 - np.nanvar(level) / np.nanvar(field))


def _thinned(census: Census) -> np.ndarray:
    """Some of the rows, columns and frames that hold anything, scaled to a range of 1."""
    field = census.overview(SIDE[census.field.ndim])
    return (field - np.nanmean(field)) / (np.nanmax(field) - np.nanmin(field) or 1)


def _block_sides(shape: tuple[int, ...], across: int) -> np.ndarray:
    """Squares, with that many along a frame's shorter side. Frames, which may be few, are cut by their own count."""
    *frames, rows, columns = shape
    side = min(rows, columns) // across
    return np.array([*(count // across for count in frames), side, side]).clip(min=1)


def _blocks(field: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """In 2-D, (block row, block column, row, column). Cells that fill no whole block are left out."""
    windows = np.lib.stride_tricks.sliding_window_view(field, tuple(sides))
    return windows[tuple(slice(None, None, side) for side in sides)]


def _shuffled(field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    sides = _block_sides(field.shape, SHUFFLED_BLOCKS)
    blocks = _blocks(field, sides)
    blocks = rng.permutation(blocks.reshape(-1, *sides)).reshape(blocks.shape)
    counts = blocks.shape[: field.ndim]
    paired = [
        axis for first in range(field.ndim) for axis in (first, first + field.ndim)
    ]  # each block axis, then its cells
    return blocks.transpose(paired).reshape(counts * sides)
