"""Values that would make an analysis silently wrong. Every kind of input passes here."""

import itertools
import sys

import numpy as np

from spatialnb._messages import warn

EVERYTHING = (-sys.float_info.max, sys.float_info.max)
WILD_GAP = 20  # in ranges of the other values
FEW_VALUES = 10


def tame_limits(sample: np.ndarray, extremes: np.ndarray) -> tuple[float, float] | None:
    """The limits beyond which values are wild, or None if none is. ``extremes`` are values that a sample may miss.

    Wild values lie beyond a gap of over 20 times the range of the rest. The rest are a majority with at least 10
    distinct values, and the wild ones are at most 1% of the cells or take at most two values. So an undeclared
    nodata value goes, while a long tail and the upper half of a binary image stay.
    """
    if not sample.size:
        return None
    ordered = np.sort(sample)
    values, middle = np.union1d(ordered, extremes), ordered[len(ordered) // 2]
    with np.errstate(over="ignore"):
        gaps = np.r_[np.inf, np.diff(values), np.inf] / WILD_GAP  # gaps[i] lies below values[i]
        firsts = np.flatnonzero((values <= middle) & (gaps[:-1] > middle - values))
        lasts = np.flatnonzero((values >= middle) & (gaps[1:] > values - middle))
        for first, last in sorted(itertools.product(firsts, lasts), key=lambda ends: ends[1] - ends[0]):
            low, high, kept = values[first], values[last], last - first + 1
            share = (np.searchsorted(ordered, high, "right") - np.searchsorted(ordered, low)) / len(ordered)
            apart = min(gaps[first], gaps[last + 1]) > high - low
            if (
                apart
                and FEW_VALUES <= kept < len(values)
                and share > 0.5
                and (share >= 0.99 or len(values) - kept <= 2)
            ):
                return low - WILD_GAP * (high - low), high + WILD_GAP * (high - low)
    return None


def warn_of_dropped(name: str, infinite: int, wild: int, example: float) -> None:
    if infinite:
        warn(f"{name} has {infinite:,} infinite value(s), which count as missing.")
    if wild:
        warn(
            f"{name} has {wild:,} wild value(s), such as {example:.6g}, over {WILD_GAP} times the range of the rest "
            "away from it: an undeclared nodata value, or a hot pixel? They count as missing."
        )


def tamed(name: str, values: np.ndarray) -> np.ndarray:
    """A copy of values that are held in memory, with NaN for the infinite and the wild ones."""
    finite = values[np.isfinite(values)]
    low, high = tame_limits(finite, finite[:0]) or EVERYTHING
    wild = finite[(finite < low) | (finite > high)]
    warn_of_dropped(name, int(np.isinf(values).sum()), wild.size, wild[0] if wild.size else np.nan)
    return np.where((values >= low) & (values <= high), values, np.nan)


def check_sites(n: int, low: np.ndarray, high: np.ndarray, labels: tuple[str, ...]) -> None:
    """Refuse sites from which no curve can be had. ``low`` and ``high`` are the response's, then each neighbour's."""
    needed = 3 * (len(labels) + 1)
    if n == 0:
        raise ValueError(
            "There is no complete site: no value is present together with all its neighbours. Check the missing "
            "values, the mask and the domain, or use fewer neighbours."
        )
    if n < needed:
        raise ValueError(
            f"Too few sites: {n} are complete, and {len(labels)} neighbours need at least {needed}. "
            "Use more data or fewer neighbours."
        )
    for name, least, most in zip(
        ["The data", *(f"The values of {label!r}" for label in labels)], low, high, strict=True
    ):
        if most - least <= 4 * np.spacing(abs(most)):
            raise ValueError(f"{name} are constant ({most:.6g}) over the sites; choose a region where they vary.")


def check_values(sample: np.ndarray) -> None:
    """Warn if the values are far from the continuous, single population that kernel smoothing assumes."""
    ordered = np.sort(sample)
    values, counts = np.unique(ordered, return_counts=True)
    shares = counts / counts.sum()
    if len(values) < FEW_VALUES and shares.max() <= 0.9:
        kind = "are binary: they take" if len(values) == 2 else "have few levels: they take"
        warn(f"The data {kind} only {len(values)} distinct values. Read the curves at those values, not between them.")
        return
    if shares.max() > 0.5:
        warn(
            f"Most cells ({shares.max():.0%}) share one value, {values[shares.argmax()]:.6g}. If it is a flat "
            "background or means 'missing', leave it out with a mask or nodata: its edge can be the whole effect."
        )
        return
    for end, name in ((0, "lowest"), (-1, "highest")):  # a pile-up, which rounding alone would not make
        inward = shares[1:4] if end == 0 else shares[-4:-1]
        if shares[end] > max(0.05, 2 * inward.max()) and counts[end] >= 10:
            warn(
                f"{shares[end]:.0%} of the cells are at the {name} value, {values[end]:.6g}: saturated, or a flat "
                "background? A bend at that end may be an artefact; a mask or a domain leaves them out."
            )
    trimmed = ordered[len(ordered) // 100 : len(ordered) - len(ordered) // 100]
    cut = int(np.diff(trimmed).argmax()) + 1
    below, above = trimmed[:cut], trimmed[cut:]
    if min(cut, len(above)) >= 5 and above[0] - below[-1] > max(np.ptp(below), np.ptp(above)):
        warn(
            f"The data hold two populations far apart in value, with a gap from {below[-1]:.6g} to {above[0]:.6g}. "
            "Bandwidths follow the overall spread, so each is oversmoothed; analyse them apart, with a mask."
        )


def span_of(sample: np.ndarray, low: float, high: float) -> float:
    """The range in standard deviations."""
    return 1 / max(float(np.std((sample - low) / (high - low))), 1e-9)
