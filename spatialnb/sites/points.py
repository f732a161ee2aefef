"""Irregular sites, as in section 5 of Lu et al. (2007): a point's neighbours are those that best match a pattern."""

import re
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spatialnb._arguments import choice, count, is_auto, numbers
from spatialnb._messages import Unsupported, warn
from spatialnb.fields.field import Mask
from spatialnb.fields.preprocess import DEGREES, SOLVED_TO, powers
from spatialnb.fields.summary import check_values, without_sentinels
from spatialnb.method.chunks import Predictor, block_count, block_strides, effective_number, fewest_sites
from spatialnb.method.kernels import gaussian
from spatialnb.sites.base import Rule
from spatialnb.sites.neighbourhoods import check_count
from spatialnb.sites.tabular import Rows, predict_rows

if TYPE_CHECKING:
    from scipy.spatial import KDTree

ROOK = {"north": (0, 1), "west": (-1, 0), "south": (0, -1), "east": (1, 0)}  # x runs east and y north
COSTS = 2**20  # the distances from candidates to targets that are held at once
THIN = 0.05  # points that stray less than this fraction of their spacing from one line have no four sides
NO_WEIGHT = 1e-100  # its square would soon be 0
FARTHEST = 50  # in bandwidths: the weight is 0 long before this, and a larger distance could overflow
KEPT_SHARE = 0.8  # the automatic bandwidth leaves this effective fraction of a few hundred points ...
FEW_POINTS = 100  # ... and (n / this)^(-1/5) of more
HALVINGS = 40  # of the search's interval, on the log scale: enough for ten digits
NEGLIGIBLE = 1e-8  # a site with less than this fraction of the largest weight is left out

LONGITUDE = re.compile(r"(?<![a-z])(lon|long|lng|longitude)(?![a-z])|longitude", re.IGNORECASE)
LATITUDE = re.compile(r"(?<![a-z])lat(?![a-z])|latitude", re.IGNORECASE)
NOTICEABLE = 1.1  # a smaller stretch, as within 25 degrees of the equator, seldom changes a neighbour
CLEAR_OF_ZERO = 0.5  # a plot's own coordinates start near 0: within this fraction of their range
WORLD_WIDE = 150  # degrees both east and west, which points from all round the world reach


class Cloud:
    """Values at distinct locations. Points with a gap are left out, and those at one location are averaged."""

    def __init__(self, xy: ArrayLike, values: ArrayLike) -> None:
        from scipy.spatial import KDTree

        xy = _locations(xy)
        given = numbers("values", values)
        n = len(xy)
        if given.shape != (n,):
            raise ValueError(f"values must have one number for each of the {n} points, but has shape {given.shape}.")
        self.given = without_sentinels("values", given)
        self.known = np.isfinite(xy).all(axis=1) & np.isfinite(self.given)
        if unknown := (~self.known).sum():
            warn(f"{unknown:,} of the {n:,} points have a missing value or location, and are left out.")
        self.xy, first, place = np.unique(xy[self.known], axis=0, return_index=True, return_inverse=True)
        self.place = place.ravel()  # of each known point, among the distinct locations
        self.rows = np.flatnonzero(self.known)[first]  # of each distinct location, in the user's xy
        if repeated := len(self.place) - len(self.xy):
            warn(f"{repeated:,} points are at a repeated location; the values there are averaged.")
        self.values = np.bincount(self.place, self.given[self.known]) / np.bincount(self.place)
        self.tree = KDTree(self.xy)

    def for_each_point(self, at_locations: np.ndarray, left_out: float) -> np.ndarray:
        """From a row for each distinct location to a row for each point that was given."""
        rows = np.full((len(self.known), *at_locations.shape[1:]), left_out, at_locations.dtype)
        rows[self.known] = at_locations[self.place]
        return rows

    def trend_at(self, at: np.ndarray, trend: str | None) -> np.ndarray:
        """The values' least-squares trend, at some locations."""
        if trend is None:
            return np.zeros(len(at))
        exponents = powers(2, DEGREES[choice("trend", trend, DEGREES)])

        def design(xy: np.ndarray) -> np.ndarray:
            scaled = (xy - self.xy.mean(axis=0)) / np.ptp(self.xy, axis=0).max()
            return (scaled[:, None] ** exponents).prod(axis=2)

        mean = self.values.mean()
        coefficients, *_ = np.linalg.lstsq(design(self.xy), self.values - mean)
        return mean + design(at) @ coefficients

    def detrended(self, trend: str | None) -> np.ndarray:
        return self.values - self.trend_at(self.xy, trend)


@dataclass(frozen=True)
class Pattern(Rule):
    """The neighbours are the points nearest to some displacements from the site, once a trend is removed."""

    places: np.ndarray  # the displacements, (d, 2)
    labels: tuple[str, ...]
    trend: str | None

    def predict(self, predictor: Predictor, data: tuple[object, Cloud], mask: Mask) -> np.ndarray:
        """``data`` are the new locations, and the points among which their neighbours are sought."""
        locations, cloud = data
        at = _locations(locations)
        d = len(self.labels)
        _check_enough(cloud.tree, d)
        known = np.isfinite(at).all(axis=1)
        chosen, _ = match(cloud.tree, at[known], self.places)
        neighbours = np.full((d, len(at)), np.nan)
        neighbours[:, known] = cloud.detrended(self.trend)[chosen].T
        return predict_rows(predictor, neighbours, mask) + cloud.trend_at(at, self.trend)


class Points(Rows):
    """Each distinct location is a site, weighted by how well its neighbours match the pattern."""

    rule: Pattern

    def __init__(self, cloud: Cloud, pattern: str | int | ArrayLike, bandwidth: str | float, trend: str | None) -> None:
        displacements, names = _pattern_of(pattern, cloud.tree)
        values = cloud.detrended(trend)
        if trend and np.ptp(values) <= SOLVED_TO * np.ptp(cloud.values):
            raise Unsupported(f"The data are constant once the {trend} is removed; there is no dependence left to see.")
        neighbours, discrepancy = match(cloud.tree, cloud.xy, displacements)
        bandwidth = _pattern_bandwidth(bandwidth, discrepancy)
        weight = _weights(discrepancy, bandwidth)
        self.cloud = cloud
        self.table = np.vstack([values, values[neighbours].T])  # with the sites of negligible weight too
        self.matching = Matching(
            neighbours=cloud.for_each_point(cloud.rows[neighbours], left_out=-1),
            discrepancy=cloud.for_each_point(discrepancy, left_out=np.nan),
            weight=cloud.for_each_point(weight, left_out=0),
            bandwidth=bandwidth,
        )
        counted = np.where(weight > NEGLIGIBLE * weight.max(), weight, 0)
        super().__init__(Pattern(displacements, names, trend), self.table, blocks_of(cloud.xy), counted)
        check_values(cloud.values)

    def residuals(self, predictor: Predictor) -> np.ndarray:
        """For each point that was given, its own value minus the prediction at its location."""
        at_locations = self.table[0] - predictor(self.table[1:])
        predictions = self.cloud.values - at_locations
        return self.cloud.given - self.cloud.for_each_point(predictions, left_out=np.nan)


def _locations(xy: object) -> np.ndarray:
    array = numbers("xy", xy)
    if array.shape[1:] != (2,):
        raise ValueError(f"xy must have shape (points, 2), but has shape {array.shape}.")
    return array


@dataclass(frozen=True)
class Matching:
    """How the points were matched to the pattern. Each array has a row for each point that was given.

    Attributes
    ----------
    neighbours : numpy.ndarray
        (points, d): the rows of ``xy`` that serve as each point's neighbours; -1 for a point that was left out.
    discrepancy : numpy.ndarray
        The paper's lambda: the neighbours' summed distances from where the pattern wants them.
    weight : numpy.ndarray
        W(lambda / b), from 1 for a perfect match down to 0.
    bandwidth : float
        The paper's b.
    """

    neighbours: np.ndarray
    discrepancy: np.ndarray
    weight: np.ndarray
    bandwidth: float


def match(tree: "KDTree", at: np.ndarray, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each location, the d distinct points elsewhere of least summed distance to the pattern; and that sum."""
    batches = np.array_split(at, 1 + len(at) * len(pattern) ** 3 // COSTS)
    chosen = np.concatenate([_assigned(tree, some, pattern) for some in batches])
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
    tried = d + 1  # for each target, since the others and the site itself may take d
    _, near = tree.query(targets, k=tried)  # (sites, d, d + 1), nearest first
    nearest, second = near[:, :, 0], near[:, :, 1]
    chosen = np.where(_is_at(tree.data[nearest], at), second, nearest)

    clashes = np.flatnonzero(_repeated(np.sort(chosen, axis=1)).any(axis=1))
    candidates = np.sort(near[clashes].reshape(len(clashes), d * tried), axis=1)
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


def _pattern_of(pattern: str | int | ArrayLike, tree: "KDTree") -> tuple[np.ndarray, tuple[str, ...]]:
    """The displacements (d, 2) that a user's ``pattern`` stands for, and their names."""
    if isinstance(pattern, str):
        choice("pattern", pattern, ["auto"])
        return _rook_pattern(tree), tuple(ROOK)
    if isinstance(pattern, Integral):
        d = count("pattern", pattern)
        return _average_pattern(tree, d), tuple(f"neighbour {j + 1}" for j in range(d))
    displacements = _checked_displacements(pattern)
    _check_enough(tree, len(displacements))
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
    """The paper's average pattern: the mean displacement of each j-th nearest neighbour."""
    _, nearest = _nearest_others(tree, d)
    return (tree.data[nearest] - tree.data[:, None]).mean(axis=0)


def _nearest_others(tree: "KDTree", d: int) -> tuple[np.ndarray, np.ndarray]:
    _check_enough(tree, d)
    return tree.query(tree.data, k=range(2, d + 2))  # the first nearest is the point itself


def _checked_displacements(pattern: object) -> np.ndarray:
    array = numbers("pattern", pattern)
    if array.shape[1:] != (2,) or not array.size or not np.isfinite(array).all():
        raise ValueError("pattern must be 'auto', a number of neighbours, or an array (d, 2) of displacements.")
    if len(np.unique([*array, (0, 0)], axis=0)) <= len(array):
        raise ValueError("pattern has a displacement that is repeated or is (0, 0); give each other place once.")
    return array


def _check_enough(tree: "KDTree", d: int) -> None:
    check_count(d)
    fewest = fewest_sites(d)
    if tree.n < fewest:
        raise Unsupported(f"Too few sites: there are {tree.n} points, and {d} neighbours need at least {fewest}.")


def _weights(discrepancy: np.ndarray, bandwidth: float) -> np.ndarray:
    """The paper's W(lambda / b), with W the Gaussian kernel."""
    return gaussian(np.minimum(discrepancy / bandwidth, FARTHEST))


def _pattern_bandwidth(given: str | float, discrepancy: np.ndarray) -> float:
    """The b that a user's ``pattern_bandwidth`` stands for."""
    if is_auto(given):
        return _automatic_bandwidth(discrepancy)
    if not (isinstance(given, Real) and (bandwidth := float(given)) > 0):
        raise ValueError(f"pattern_bandwidth={given!r} must be 'auto' or a positive number.")
    if not _weights(discrepancy, bandwidth).max() > NO_WEIGHT:
        raise Unsupported(
            f"pattern_bandwidth={given!r} leaves no site any weight; the median discrepancy is "
            f"{np.median(discrepancy):.3g}, so use a value of about that size."
        )
    return bandwidth


def _automatic_bandwidth(discrepancy: np.ndarray) -> float:
    """The narrowest b that leaves enough effective sites, by bisection.

    The proportion that must be left falls as n^(-1/5). So, as with any kernel, more data buy both a closer match and
    more sites.
    """
    n = len(discrepancy)
    wanted = n * min(KEPT_SHARE, (n / FEW_POINTS) ** -0.2)
    worst = discrepancy.max()
    narrow = max(discrepancy.min() / 10, worst / 1000)  # next to no site has weight
    wide = 10 * worst  # all have nearly full weight
    for _ in range(HALVINGS):
        middle = (narrow * wide) ** 0.5
        if effective_number(_weights(discrepancy, middle)) >= wanted:
            wide = middle
        else:
            narrow = middle
    return float(wide)


def blocks_of(xy: np.ndarray) -> np.ndarray:
    """Compact blocks of about equal count: strips across the longer side, each cut along its length."""
    extent = np.ptp(xy, axis=0)
    shorter, longer = xy.T if extent.argmax() else xy.T[::-1]
    total = block_count(len(xy))
    per_strip = max(1, round((total * extent.min() / extent.max()) ** 0.5))
    strips = max(1, round(total / per_strip))
    strip = _equal_groups(longer, strips)
    stride, _ = block_strides((strips, per_strip))
    block = strip * stride
    for number in np.unique(strip):
        inside = strip == number
        block[inside] += _equal_groups(shorter[inside], per_strip)
    return block


def _equal_groups(values: np.ndarray, groups: int) -> np.ndarray:
    edges = np.quantile(values, np.arange(1, groups) / groups)
    return np.searchsorted(edges, values)


def warn_of_degrees(given: object, xy: np.ndarray) -> None:
    """Warn of points that look like longitudes and latitudes, where one unit of length is needed.

    At latitude phi a degree of longitude is only cos(phi) times as long as one of latitude. So in degrees the map is
    stretched from west to east by 1 / cos(phi), and the wrong points become neighbours.

    ``given`` is what the user passed, whose columns may have names, and ``xy`` holds its complete rows.
    """
    first, second = map(str, getattr(given, "columns", ("", "")))
    if LATITUDE.search(first) and LONGITUDE.search(second):
        warn(f"xy must be east then north, but its columns are {first!r} then {second!r}; swap them.")
        first, second = second, first
        xy = xy[:, ::-1]
    east, north = xy.T
    from_equator = np.abs(north)
    if east.min() < -180 or east.max() > 360 or from_equator.max() > 90:
        return
    named = LONGITUDE.search(first) and LATITUDE.search(second)
    if not (named or _look_like_degrees(east, north)):
        return
    latitude = np.median(from_equator)
    stretch = 1 / np.cos(np.radians(latitude))
    if stretch >= NOTICEABLE:
        warn(
            f"xy looks like longitude and latitude. If it is, distances from west to east count {stretch:.2g} times "
            f"too much at latitude {latitude:.0f}, which changes the neighbours and their curves. Project the points "
            f"first; for a small region it is enough to multiply the longitudes by {1 / stretch:.2g}."
        )


def _look_like_degrees(east: np.ndarray, north: np.ndarray) -> bool:
    """Whether coordinates in the range of degrees are unlike those of a plot, or the numbers of rows and columns."""
    if not np.any(np.mod([east, north], 1)):
        return False
    round_the_world = east.min() < -WORLD_WIDE and WORLD_WIDE < east.max() <= 180
    clear_of_zero = np.abs(north).min() > CLEAR_OF_ZERO * np.ptp(north)
    return round_the_world or clear_of_zero
