"""A permutation test of whether two groups of fields differ in their dependence.

Each field is summed up by a *profile*: the slopes of its linear model, and the nonlinear parts of its curves, which are
called *bends*. There are two statistics, the mean squared t of the slopes and that of the bends. A permutation is
scored by whichever of its two is the rarer among all the permutations. Each part is then judged against that one score,
which is Westfall and Young's way to allow for looking twice. So the test rejects exactly when one of its parts does.
"""

import itertools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from spatialnb.method.backfitting import fit_curves
from spatialnb.method.binning import midranks, pair_tables
from spatialnb.method.chunks import Sites
from spatialnb.method.shape_tests import monte_carlo_pvalue
from spatialnb.sites.linear_part import LinearResiduals
from spatialnb.sites.neighbourhoods import label

BANDWIDTH = 0.5  # in standard deviations: it keeps a curve's broad bends, and a field of 20 x 20 cells can bear it
TAIL = 0.02  # the proportion of the sites at each end where a curve is too unsure to be compared
LEVEL = 0.05  # of the verdict, and of the band
POINTS = 25  # along each curve
REACHED = 0.75  # curves are compared over the values that this proportion of the fields reach, at each end
DIGITS = 6  # statistics that agree to so many places are tied
ROUNDING = 1e-7  # of numbers of about size 1: a smaller scatter between fields is rounding


@dataclass(frozen=True)
class Profile:
    """One field's dependence, in a few numbers that can be set beside another field's.

    Each curve is measured along both axes in standard deviations of its own argument, from that argument's mean. Slopes
    are then as they were, and nothing depends on the field's brightness or contrast. The bandwidth is the same for
    every field, since an automatic one would follow the field's size.
    """

    labels: tuple[str, ...]  # the neighbours that have curves
    x: np.ndarray  # (d, grid points)
    bends: np.ndarray  # (d, grid points): each curve minus its straight line
    ends: np.ndarray  # (d, 2): where the tails begin
    tilts: np.ndarray  # (d,): the slopes of those straight lines, which are next to 0 after a wide linear model
    slopes: dict[str, float]  # of the linear model that predicts the cell
    units: np.ndarray  # (d,): each curve's unit, in standard deviations of the field; below 1 for most contrasts

    @classmethod
    def of(cls, sites: Sites, executor: Executor | None = None) -> "Profile":
        tables = pair_tables(sites, executor=executor)
        curves = fit_curves(tables, "corrected", BANDWIDTH * tables.x_sd)
        x = tables.standard_lines[..., 0]
        tilts = tables.slopes
        bends = curves.values / tables.x_sd[:, None] - tilts[:, None] * x
        below = midranks(tables.counts) / tables.n
        ends = np.array([np.interp([TAIL, 1 - TAIL], own, t) for own, t in zip(below, x, strict=True)])
        units = np.ones(len(tilts))
        slopes = dict(zip(sites.labels, tilts, strict=True))
        if isinstance(sites, LinearResiduals):
            lines = sites.rule.lines
            slopes = dict(zip(map(label, lines.offsets), lines.slopes, strict=True))
            if sites.rule.curves == "contrasts":
                units = tables.x_sd / sites.products.y_sd
        return cls(sites.labels, x, bends, ends, tilts, slopes, units)

    def bends_at(self, x: np.ndarray) -> np.ndarray:
        """The bends at x (d, values). Beyond the field's range they are constant."""
        return np.array(list(map(np.interp, x, self.x, self.bends)))


@dataclass(frozen=True)
class Part:
    """What the slopes show, or the bends."""

    pvalue: float
    statistic: float
    gap: float  # the root mean square for one neighbour, in the field's standard deviations, minus what chance adds


@dataclass(frozen=True)
class Difference:
    """Curves and differences are (neighbours, points), in standard deviations. A difference is b minus a."""

    sizes: tuple[int, int]
    permutations: int  # how many were tried, with the given one
    slopes: Part
    bends: Part
    clearest: str  # the neighbour whose slope differs by the most standard errors
    clearest_slopes: tuple[float, float]  # each group's mean slope for it
    labels: tuple[str, ...]
    x: np.ndarray
    a: np.ndarray
    b: np.ndarray
    margin: np.ndarray  # half the width of the simultaneous band; infinite if the fields are too few for one

    @property
    def pvalue(self) -> float:
        return min(self.slopes.pvalue, self.bends.pvalue)

    @property
    def gap(self) -> float:
        return math.hypot(self.slopes.gap, self.bends.gap)

    @property
    def can_tell(self) -> bool:
        """Whether any data could give a p-value below the level."""
        return self.permutations * LEVEL > 1

    @property
    def tried_all(self) -> bool:
        return self.permutations == _distinct_permutations(*self.sizes)


def difference_of(a: Sequence[Profile], b: Sequence[Profile], replicates: int, rng: np.random.Generator) -> Difference:
    """Compare two groups' profiles."""
    first, *_ = profiles = [*a, *b]
    size_a, _ = sizes = len(a), len(b)
    in_a = permutations(*sizes, replicates, rng)
    tried = len(in_a)
    given = in_a[:1]

    # The curves are compared at values that take no notice of the groups, and so are the same for every permutation.
    lows, highs = np.transpose([profile.ends for profile in profiles])
    low = np.quantile(lows, REACHED, axis=1)
    high = np.quantile(highs, 1 - REACHED, axis=1)
    x = np.linspace(low, high, POINTS).T
    slopes = np.array([list(profile.slopes.values()) for profile in profiles])
    bends = np.array([profile.bends_at(x) for profile in profiles])
    curves = bends + np.array([profile.tilts[:, None] * x for profile in profiles])

    slope_t = welch_t(in_a, slopes)
    statistics = [np.mean(t**2, axis=1).round(DIGITS) for t in (slope_t, welch_t(in_a, bends))]
    rarities = [_rarity(statistic) for statistic in statistics]
    draws = np.maximum(*rarities)[1:]
    units = np.mean([profile.units for profile in profiles], axis=0)
    gaps = [_gap(given, slopes), _gap(given, bends * units[:, None])]
    of_slopes, of_bends = (
        Part(monte_carlo_pvalue(rarity[0], draws), float(statistic[0]), gap)
        for rarity, statistic, gap in zip(rarities, statistics, gaps, strict=True)
    )

    # The simultaneous band follows from the largest t anywhere, over permutations of the residuals from the means.
    curves_a, curves_b = np.split(curves, [size_a])
    mean_a, mean_b = curves_a.mean(axis=0), curves_b.mean(axis=0)
    margin = np.full(x.shape, np.inf)
    if tried * LEVEL > 1:
        residuals = np.concatenate([curves_a - mean_a, curves_b - mean_b])
        largest = np.abs(welch_t(in_a[1:], residuals)).max(axis=1)
        _, se = welch(given, curves)
        margin = np.quantile(largest, 1 - LEVEL, method="higher") * se.reshape(x.shape)

    clearest = np.abs(slope_t[0]).argmax()
    slopes_a, slopes_b = np.split(slopes[:, clearest], [size_a])
    return Difference(
        sizes=sizes,
        permutations=tried,
        slopes=of_slopes,
        bends=of_bends,
        clearest=list(first.slopes)[clearest],
        clearest_slopes=(slopes_a.mean(), slopes_b.mean()),
        labels=first.labels,
        x=x,
        a=mean_a,
        b=mean_b,
        margin=margin,
    )


def _rarity(statistic: np.ndarray) -> np.ndarray:
    """How many permutations have a smaller statistic. The fraction that is added settles a tie between the parts."""
    return np.searchsorted(np.sort(statistic), statistic) + statistic / (1 + statistic)


def _gap(given: np.ndarray, values: np.ndarray) -> float:
    """The root mean square difference between the groups. A squared difference is too large by its variance."""
    difference, se = welch(given, values)
    return math.sqrt(max(np.mean(difference**2 - se**2), 0))


def permutations(size_a: int, size_b: int, replicates: int, rng: np.random.Generator) -> np.ndarray:
    """(permutations, fields), with 1 for a field of the first group. The first row holds the groups as given.

    They are all the permutations if those are no more than the replicates, and otherwise that many at random.
    """
    fields = np.arange(size_a + size_b)
    given = fields < size_a
    distinct = _distinct_permutations(size_a, size_b)
    if distinct > replicates + 1:
        others = rng.permuted(np.tile(given, (replicates, 1)), axis=1)
        return np.vstack([given, others]).astype(float)
    chosen = itertools.islice(itertools.combinations(fields, size_a), distinct)  # mirror images would come last
    return np.array([np.isin(fields, group) for group in chosen], float)


def _distinct_permutations(size_a: int, size_b: int) -> int:
    """With groups of one size, a permutation and its mirror image show the same difference."""
    ways = math.comb(size_a + size_b, size_a)
    return ways // 2 if size_a == size_b else ways


def welch(in_a: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each permutation and each of a field's values: group b's mean minus group a's, and its standard error.

    The error is Welch's, so a group whose fields are only smaller or more varied does not pass for a different one. A
    lone field has no scatter of its own, and is taken to have that of the other group.
    """
    values = (values - values.mean(axis=0)).reshape(len(values), -1)
    size_a, mean_a, variance_a = _moments(in_a, values)
    size_b, mean_b, variance_b = _moments(1 - in_a, values)
    if size_a == 1:
        variance_a = variance_b
    if size_b == 1:
        variance_b = variance_a
    return mean_b - mean_a, np.sqrt(variance_a / size_a + variance_b / size_b + ROUNDING**2)


def welch_t(in_a: np.ndarray, values: np.ndarray) -> np.ndarray:
    difference, se = welch(in_a, values)
    return difference / se


def _moments(members: np.ndarray, values: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    size = round(members[0].sum())
    mean = members @ values / size
    squares = (members @ values**2 - size * mean**2).clip(0)
    return size, mean, squares / max(size - 1, 1)
