"""Matching irregular points to a pattern of neighbours: section 5 of Lu et al. (2007)."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spatialnb._arguments import choice, count, numbers
from spatialnb._messages import Unsupported
from spatialnb.sites.base import fewest_sites
from spatialnb.sites.neighbourhoods import check_count
from spatialnb.sites.rows import effective_number

if TYPE_CHECKING:
    from scipy.spatial import KDTree

ROOK = {"north": (0, 1), "west": (-1, 0), "south": (0, -1), "east": (1, 0)}  # x runs east and y north
COSTS = 2**20  # the distances from candidates to targets that are held at once
THIN = 0.05  # points that stray less than this share of their spacing from one line have no four sides
NO_WEIGHT = 1e-100  # its square would soon be 0
FARTHEST = 50  # in bandwidths: the weight is 0 from there on
KEPT_SHARE = 0.8  # the automatic bandwidth leaves this effective share of a few hundred points ...
FEW_POINTS = 100  # ... and (n / this)^(-1/5) of more
HALVINGS = 40  # of the search's interval, on the log scale: enough for ten digits


@dataclass(frozen=True)
class Matching:
    """How the points were matched to the pattern. Each array has a row for each point that was given."""

    neighbours: np.ndarray  # (points, d): the rows of xy that serve as the point's neighbours; -1 if it was left out
    discrepancy: np.ndarray  # the paper's lambda: the summed distances from where the pattern wants them
    weight: np.ndarray  # W(lambda / b), from 1 for a perfect match down to 0
    bandwidth: float  # b


def match(tree: "KDTree", at: np.ndarray, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each location, the d distinct points elsewhere of least summed distance to the pattern; and that sum."""
    d = len(pattern)
    chosen = np.empty((len(at), d), dtype=int)
    step = max(1, COSTS // d**3)
    for start in range(0, len(at), step):
        some = slice(start, start + step)
        chosen[some] = _assigned(tree, at[some], pattern)
    misses = tree.data[chosen] - at[:, None] - pattern
    return chosen, np.linalg.norm(misses, axis=2).sum(axis=1)


def _assigned(tree: "KDTree", at: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """Each target of the pattern takes its nearest point. Where two want the same one, an assignment settles it.

    That is exact. A target needs only its d nearest points as candidates, besides the site itself, because the
    other d - 1 targets cannot use them all.
    """
    from scipy.optimize import linear_sum_assignment

    d = len(pattern)
    targets = at[:, None] + pattern  # (sites, d, 2)
    _, near = tree.query(targets, k=d + 1)  # (sites, d, d + 1), nearest first
    nearest, second = near[:, :, 0], near[:, :, 1]
    chosen = np.where(_is_at(tree.data[nearest], at), second, nearest)

    clashes = np.flatnonzero(_repeated(np.sort(chosen, axis=1)).any(axis=1))
    candidates = np.sort(near[clashes].reshape(len(clashes), d * (d + 1)), axis=1)
    places = tree.data[candidates]
    costs = np.linalg.norm(places[:, None] - targets[clashes][:, :, None], axis=3)  # (clashes, targets, candidates)
    barred = _repeated(candidates) | _is_at(places, at[clashes])
    costs = np.where(barred[:, None], np.inf, costs)
    for site, among, cost in zip(clashes, candidates, costs, strict=True):
        _, best = linear_sum_assignment(cost)
        chosen[site] = among[best]
    return chosen


def _is_at(places: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Which of each site's places (sites, k, 2) are the site's own."""
    return (places == at[:, None]).all(axis=2)


def _repeated(ordered: np.ndarray) -> np.ndarray:
    """Which entries of each sorted row equal the one before."""
    return np.diff(ordered, axis=1, prepend=-1) == 0


def pattern_of(pattern: str | int | ArrayLike, tree: "KDTree") -> tuple[np.ndarray, tuple[str, ...]]:
    """The displacements (d, 2) that a user's ``pattern`` stands for, and their names."""
    if isinstance(pattern, str):
        choice("pattern", pattern, ["auto"])
        return _rook_pattern(tree), tuple(ROOK)
    if isinstance(pattern, Integral):
        d = count("pattern", pattern)
        return _average_pattern(tree, d), tuple(f"neighbour {j + 1}" for j in range(d))
    displacements = _checked_displacements(pattern)
    check_enough(tree, len(displacements))
    unsigned_zeros = displacements + 0.0  # so that no name holds "-0"
    return displacements, tuple(f"({x:.6g}, {y:.6g})" for x, y in unsigned_zeros)


def _rook_pattern(tree: "KDTree") -> np.ndarray:
    """North, west, south and east, at the points' own spacing."""
    xy = tree.data
    distances, _ = _nearest_others(tree, len(ROOK))
    spacing = np.median(np.median(distances, axis=1))
    width = np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)[1] / len(xy) ** 0.5  # across their main direction
    if width < THIN * spacing:
        raise Unsupported(
            "The points lie on one line, where a rook pattern cannot be matched; give a pattern along it."
        )
    return spacing * np.array(list(ROOK.values()))


def _average_pattern(tree: "KDTree", d: int) -> np.ndarray:
    """The paper's: the mean displacement of each j-th nearest neighbour."""
    _, nearest = _nearest_others(tree, d)
    return (tree.data[nearest] - tree.data[:, None]).mean(axis=0)


def _nearest_others(tree: "KDTree", d: int) -> tuple[np.ndarray, np.ndarray]:
    check_enough(tree, d)
    return tree.query(tree.data, k=list(range(2, d + 2)))  # the first nearest is the point itself


def _checked_displacements(pattern: object) -> np.ndarray:
    array = numbers("pattern", pattern)
    if array.shape[1:] != (2,) or not array.size or not np.isfinite(array).all():
        raise ValueError("pattern must be 'auto', a number of neighbours, or an array (d, 2) of displacements.")
    if len(np.unique([*array, (0, 0)], axis=0)) <= len(array):
        raise ValueError("pattern has a displacement that is repeated or is (0, 0); give each other place once.")
    return array


def check_enough(tree: "KDTree", d: int) -> None:
    check_count(d)
    if tree.n < fewest_sites(d):
        raise Unsupported(
            f"Too few sites: there are {tree.n} points, and {d} neighbours need at least {fewest_sites(d)}."
        )


def weights(discrepancy: np.ndarray, bandwidth: float) -> np.ndarray:
    """The paper's W(lambda / b), with W the Gaussian kernel."""
    return np.exp(-0.5 * np.minimum(discrepancy / bandwidth, FARTHEST) ** 2)


def pattern_bandwidth(given: str | float, discrepancy: np.ndarray) -> float:
    """The b that a user's ``pattern_bandwidth`` stands for."""
    if isinstance(given, str) and given == "auto":
        return _automatic_bandwidth(discrepancy)
    if not (isinstance(given, Real) and float(given) > 0):
        raise ValueError(f"pattern_bandwidth={given!r} must be 'auto' or a positive number.")
    if not weights(discrepancy, float(given)).max() > NO_WEIGHT:
        raise Unsupported(
            f"pattern_bandwidth={given!r} leaves no site any weight; the median discrepancy is "
            f"{np.median(discrepancy):.3g}, so use a value of about that size."
        )
    return float(given)


def _automatic_bandwidth(discrepancy: np.ndarray) -> float:
    """The narrowest b that leaves enough effective sites, by bisection.

    The share that must be left falls as n^(-1/5). So, as with any kernel, more data buy both a closer match and more
    sites.
    """
    n = len(discrepancy)
    wanted = n * min(KEPT_SHARE, (n / FEW_POINTS) ** -0.2)
    narrow = max(discrepancy.min() / 10, discrepancy.max() / 1000)  # next to no site has weight
    wide = 10 * discrepancy.max()  # all have nearly full weight
    for _ in range(HALVINGS):
        middle = (narrow * wide) ** 0.5
        if effective_number(weights(discrepancy, middle)) >= wanted:
            wide = middle
        else:
            narrow = middle
    return float(wide)
