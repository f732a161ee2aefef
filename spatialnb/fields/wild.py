"""Wild values: an undeclared nodata code, or a hot pixel. They count as missing, with a warning."""

import itertools

import numpy as np

from spatialnb._messages import warn
from spatialnb.fields.field import EVERY_NUMBER

GAP = 20  # in ranges of the other values. Even a log-normal tail leaves no such gap
FEW_VALUES = 10  # fewer distinct values than this are classes, whose range says nothing of what is plausible
RARE = 0.01  # wild values are at most this share of the cells ...
CODES = 2  # ... or else at most this many distinct codes


def tame_limits(sample: np.ndarray, extremes: np.ndarray) -> tuple[float, float] | None:
    """The limits beyond which values are wild, or None if none is. ``extremes`` are values that a sample may miss.

    The tame values are the shortest run of distinct values that holds most cells, and has a wide gap on either side.
    So an undeclared nodata value goes, while a long tail and the upper half of a binary image stay.
    """
    if not sample.size:
        return None
    ordered = np.sort(sample)
    median = ordered[len(ordered) // 2]
    values = np.union1d(ordered, extremes)
    with np.errstate(over="ignore"):
        steps = np.diff(values)
        room_below = np.r_[np.inf, steps] / GAP  # the longest run that could start at each value
        room_above = np.r_[steps, np.inf] / GAP  # or end at it
        firsts = np.flatnonzero((values <= median) & (room_below > median - values))
        lasts = np.flatnonzero((values >= median) & (room_above > values - median))
        runs = sorted(itertools.product(firsts, lasts), key=lambda ends: ends[1] - ends[0])
        for first, last in runs:
            low, high = values[first], values[last]
            stands_apart = min(room_below[first], room_above[last]) > high - low
            cells = np.searchsorted(ordered, high, "right") - np.searchsorted(ordered, low)
            kept = int(last - first + 1)
            if stands_apart and _are_the_data(cells / len(ordered), kept, len(values) - kept):
                margin = GAP * (high - low)
                return low - margin, high + margin
    return None


def _are_the_data(share: float, kept: int, dropped: int) -> bool:
    """Whether ``kept`` distinct values, in that share of the cells, make the ``dropped`` ones look like mistakes."""
    if not dropped or kept < FEW_VALUES or share <= 0.5:
        return False
    return share >= 1 - RARE or dropped <= CODES


def warn_of_dropped(name: str, infinite: int, wild: int, example: float) -> None:
    if infinite:
        warn(f"{name} has {infinite:,} infinite value(s), which count as missing.")
    if wild:
        warn(
            f"{name} has {wild:,} wild value(s), such as {example:.6g}, over {GAP} times the range of the rest "
            "away from it: an undeclared nodata value, or a hot pixel? They count as missing."
        )


def tamed(name: str, values: np.ndarray) -> np.ndarray:
    """A copy of values that are held in memory, with NaN for the infinite and the wild ones."""
    finite = values[np.isfinite(values)]
    low, high = tame_limits(finite, extremes=np.empty(0)) or EVERY_NUMBER
    wild = finite[(finite < low) | (finite > high)]
    example = wild[0] if wild.size else np.nan
    warn_of_dropped(name, int(np.isinf(values).sum()), wild.size, example)
    return np.where((values >= low) & (values <= high), values, np.nan)
