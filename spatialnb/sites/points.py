"""Irregular sites, each matched to a pattern of neighbours: section 5 of Lu et al. (2007)."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from spatialnb._arguments import choice, count, numbers
from spatialnb._messages import warn
from spatialnb.sites import checks
from spatialnb.sites.base import Predictor, block_count, block_strides
from spatialnb.sites.neighbourhoods import check_count
from spatialnb.sites.rows import Rows, effective_number
from spatialnb.sites.trends import point_trend

ROOK = {"north": (0, 1), "west": (-1, 0), "south": (0, -1), "east": (1, 0)}  # x runs east and y north
NEGLIGIBLE = 1e-8  # a site with less than this share of the largest weight is left out


@dataclass(frozen=True)
class Matching:
    """How the points were matched to the pattern. Each array has a row for each point that was given."""

    neighbours: np.ndarray  # (points, d): the rows of xy that serve as the point's neighbours; -1 if it was left out
    discrepancy: np.ndarray  # the paper's lambda: the summed distances from where the pattern wants them
    weight: np.ndarray  # W(lambda / b), from 1 for a perfect match down to 0
    bandwidth: float  # b


class Points(Rows):
    """Each point is a site. Its neighbours are the other points that best match the pattern."""

    def __init__(self, xy: Any, values: Any, pattern: Any, bandwidth: Any, trend: str | None) -> None:
        from scipy.spatial import KDTree

        xy, given = _locations(xy), numbers("values", values)
        self.rows, self.place, self.xy, values = _distinct(xy, given)
        left_out = np.where(self.place < 0, np.nan, 0)
        self.tree = KDTree(self.xy)
        pattern, labels = _pattern(pattern, self.tree)
        self.trend = point_trend(self.xy, values, trend)
        self.level = values - self.trend(self.xy)
        if trend is not None and np.ptp(self.level) <= 1e-10 * np.ptp(values):
            raise ValueError(f"The data are constant once the {trend} is removed; there is no dependence left to see.")
        neighbours, discrepancy = match(self.tree, self.xy, pattern)
        bandwidth = _pattern_bandwidth(bandwidth, discrepancy)
        weight = _weights(discrepancy, bandwidth)
        self.table = np.vstack([self.level, self.level[neighbours].T])
        super().__init__(self.table, labels, _blocks(self.xy), np.where(weight > NEGLIGIBLE * weight.max(), weight, 0))
        checks.check_values(values)
        self.offsets, self.excess = pattern, given + left_out - values[self.place]  # over the mean at that location
        rows = np.where(self.place[:, None] < 0, -1, self.rows[neighbours][self.place])
        self.matching = Matching(
            rows, discrepancy[self.place] + left_out, weight[self.place] * (self.place >= 0), bandwidth
        )

    def residuals(self, predictor: Predictor) -> np.ndarray:
        return (self.table[0] - predictor(self.table[1:]))[self.place] + self.excess

    def neighbours_in(self, data: Any) -> np.ndarray:
        at = _locations(data)
        known = np.isfinite(at).all(axis=1)
        values = np.full((len(self.labels), len(at)), np.nan)
        values[:, known] = self.level[match(self.tree, at[known], self.offsets)[0]].T
        return values

    def predict(self, predictor: Predictor, data: Any, mask: Any) -> np.ndarray:
        return super().predict(predictor, data, mask) + self.trend(_locations(data))


def match(tree: Any, at: np.ndarray, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each location, the d distinct points elsewhere of least summed distance to the pattern; and that sum.

    The assignment is exact. Each place in the pattern needs only its d nearest points as candidates, because the
    other d - 1 places cannot use them all.
    """
    from scipy.optimize import linear_sum_assignment

    d = len(pattern)
    chosen = np.empty((len(at), d), dtype=int)
    step = max(1, 2**20 // d**3)
    for start in range(0, len(at), step):
        here, best = at[start : start + step], chosen[start : start + step]
        targets = here[:, None] + pattern
        near = tree.query(targets, k=d + 1)[1]
        itself = (tree.data[near] == here[:, None, None]).all(axis=3)
        best[:] = np.where(itself[:, :, 0], near[:, :, 1], near[:, :, 0])
        clashes = np.flatnonzero((np.diff(np.sort(best, axis=1), axis=1) == 0).any(axis=1))
        candidates = np.sort(near[clashes].reshape(len(clashes), d * (d + 1)), axis=1)
        costs = np.linalg.norm(tree.data[candidates][:, None] - targets[clashes][:, :, None], axis=3)
        barred = (np.diff(candidates, axis=1, prepend=-1) == 0) | (tree.data[candidates] == here[clashes, None]).all(
            axis=2
        )
        for site, among, cost in zip(clashes, candidates, np.where(barred[:, None], np.inf, costs), strict=True):
            best[site] = among[linear_sum_assignment(cost)[1]]
    return chosen, np.linalg.norm(tree.data[chosen] - at[:, None] - pattern, axis=2).sum(axis=1)


def _locations(xy: Any) -> np.ndarray:
    array = numbers("xy", xy)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"xy must have shape (points, 2), but has shape {array.shape}.")
    return array


def _distinct(xy: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A row of xy for each distinct location; each row's place among them, or -1; the locations; their values."""
    if values.shape != (len(xy),):
        raise ValueError(f"values must have one number for each of the {len(xy)} points, but has shape {values.shape}.")
    values = checks.tamed("values", values)
    known = np.flatnonzero(np.isfinite(xy).all(axis=1) & ~np.isnan(values))
    if len(known) < len(xy):
        warn(f"{len(xy) - len(known):,} of the {len(xy):,} points have a missing value or location, and are left out.")
    locations, first, inverse = np.unique(xy[known], axis=0, return_index=True, return_inverse=True)
    if len(locations) < len(known):
        warn(f"{len(known) - len(locations):,} points are at a repeated location; the values there are averaged.")
    place = np.full(len(xy), -1)
    place[known] = inverse = inverse.ravel()
    return known[first], place, locations, np.bincount(inverse, values[known]) / np.bincount(inverse)


def _pattern(pattern: Any, tree: Any) -> tuple[np.ndarray, tuple[str, ...]]:
    """The displacements and their names."""
    xy = tree.data
    if isinstance(pattern, str | Integral):
        d = (
            len(ROOK)
            if isinstance(pattern, str) and choice("pattern", pattern, ["auto"])
            else count("pattern", pattern)
        )
    else:
        pattern = numbers("pattern", pattern)
        if pattern.ndim != 2 or pattern.shape[1] != 2 or not pattern.size or not np.isfinite(pattern).all():
            raise ValueError("pattern must be 'auto', a number of neighbours, or an array (d, 2) of displacements.")
        if len(np.unique([*pattern, (0, 0)], axis=0)) <= (d := len(pattern)):
            raise ValueError("pattern has a displacement that is repeated or is (0, 0); give each other place once.")
    check_count(d)
    if len(xy) < 3 * (d + 1):
        raise ValueError(f"Too few sites: there are {len(xy)} points, and {d} neighbours need at least {3 * (d + 1)}.")
    if isinstance(pattern, np.ndarray):
        return pattern, tuple(f"({x + 0:.6g}, {y + 0:.6g})" for x, y in pattern)
    distances, nearest = tree.query(xy, k=list(range(2, d + 2)))
    if isinstance(pattern, Integral):  # the paper's average pattern
        return (xy[nearest] - xy[:, None]).mean(axis=0), tuple(f"neighbour {j + 1}" for j in range(d))
    spacing = np.median(np.median(distances, axis=1))
    if np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)[1] < 0.05 * spacing * len(xy) ** 0.5:
        raise ValueError("The points lie on one line, where a rook pattern cannot be matched; give a pattern along it.")
    return spacing * np.array(list(ROOK.values())), tuple(ROOK)


def _weights(discrepancy: np.ndarray, bandwidth: float) -> np.ndarray:
    return np.exp(-0.5 * np.minimum(discrepancy / bandwidth, 50) ** 2)  # W is the Gaussian kernel


def _pattern_bandwidth(bandwidth: Any, discrepancy: np.ndarray) -> float:
    """Automatically, b leaves an effective 80% of a few hundred points, and a share that falls as n^(-1/5) of more.

    So, as with any kernel, more data buy both a closer match and more sites.
    """
    if isinstance(bandwidth, Real) and bandwidth > 0:  # type: ignore[operator]
        if not _weights(discrepancy, float(bandwidth)).max() > 1e-100:
            raise ValueError(
                f"pattern_bandwidth={bandwidth!r} leaves no site any weight; the median discrepancy is "
                f"{np.median(discrepancy):.3g}, so use a value of about that size."
            )
        return float(bandwidth)
    if not (isinstance(bandwidth, str) and bandwidth == "auto"):
        raise ValueError(f"pattern_bandwidth={bandwidth!r} must be 'auto' or a positive number.")
    n = len(discrepancy)
    low, high = max(discrepancy.min() / 10, discrepancy.max() / 1000), 10 * discrepancy.max()
    for _ in range(40):
        middle = (low * high) ** 0.5
        enough = effective_number(_weights(discrepancy, middle)) >= n * min(0.8, (n / 100) ** -0.2)
        low, high = (low, middle) if enough else (middle, high)
    return float(high)


def _blocks(xy: np.ndarray) -> np.ndarray:
    """Compact blocks of about equal count: strips across the longer side, each cut along its length."""
    extent = np.ptp(xy, axis=0)
    first, second = xy.T if extent[0] >= extent[1] else xy.T[::-1]
    total = block_count(len(xy))
    across = max(1, round((total * extent.min() / extent.max()) ** 0.5))
    along = max(1, round(total / across))

    def cut(values: np.ndarray, pieces: int) -> np.ndarray:
        return np.searchsorted(np.quantile(values, np.arange(1, pieces) / pieces), values)

    strip = cut(first, along)
    block = strip * block_strides((along, across))[0]
    for number in np.unique(strip):
        block[strip == number] += cut(second[strip == number], across)
    return block
