"""Signs that one set of curves cannot hold for the whole field: a trend, or a flat background."""

import numpy as np

from spatialnb.fields.trends import TRENDS, less_trend

SIDE = 256  # a larger field is thinned to about this many cells along each side


def clear_trend(field: np.ndarray) -> tuple[str, float] | None:
    """The simplest trend that stands out from chance, with its share of the variance.

    Chance is the share that the same trend takes once it is removed and the field's blocks are shuffled. That keeps
    the dependence between nearby cells, which by itself makes small trends.
    """
    field, rng, found = _thinned(field), np.random.default_rng(0), {}
    for trend in TRENDS:
        blocks = _blocks(level := less_trend(field, trend), max(1, min(field.shape) // 5))
        shuffles = [
            _joined(rng.permutation(blocks.reshape(-1, *blocks.shape[2:])).reshape(blocks.shape)) for _ in range(8)
        ]
        if not np.nanvar(shuffles[0]) > 0:
            return trend, 1.0
        chance = np.mean([1 - np.nanvar(less_trend(s, trend)) / np.nanvar(s) for s in shuffles])
        share = float(1 - np.nanvar(level) / np.nanvar(field))
        if share > 0.1 + 2.2 * chance:
            found[trend] = share
    return next(((trend, share) for trend, share in found.items() if share > 0.75 * max(found.values())), None)


def flat_share(field: np.ndarray) -> float:
    """The largest unbroken region that varies under a twentieth as much as the lively parts, as a share."""
    from scipy import ndimage

    field = _thinned(field)
    side = max(3, min(field.shape) // 12)
    patches = np.ma.masked_invalid(_blocks(field, min(side, *field.shape)))
    spreads = np.ma.masked_where(patches.count(axis=(2, 3)) <= side**2 / 2, patches.std(axis=(2, 3)))
    if spreads.count() < 10:
        return 0.0
    regions = ndimage.label((spreads <= np.quantile(spreads.compressed(), 0.9) / 20).filled(False))[0]
    return float(np.bincount(regions.ravel())[1:].max(initial=0) / spreads.count())


def _thinned(field: np.ndarray) -> np.ndarray:
    present = np.isfinite(field)
    rows, columns = np.flatnonzero(present.any(axis=1)), np.flatnonzero(present.any(axis=0))
    field = field[np.ix_(rows[:: 1 + (len(rows) - 1) // SIDE], columns[:: 1 + (len(columns) - 1) // SIDE])]
    return (field - np.nanmean(field)) / (np.nanmax(field) - np.nanmin(field) or 1)


def _blocks(field: np.ndarray, side: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(field, (side, side))[::side, ::side]


def _joined(blocks: np.ndarray) -> np.ndarray:
    return np.hstack(list(np.hstack(list(blocks))))
