"""The classical evidence from pairs of cells: Moran's I for dependence, and the directional variogram for anisotropy.

Both are of the normal scores, so that skewed data and outliers do not upset the tests. That changes neither question:
a transform of each cell leaves independent cells independent, and an isotropic field isotropic.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialnb.diagnosis.comparison import Estimate, joint_pvalue
from spatialnb.fields.geometry import Offset, Offsets, interior, moved
from spatialnb.fields.preprocess import normal_scores_among
from spatialnb.method.chunks import effective_number
from spatialnb.sites.neighbourhoods import of_order
from spatialnb.sites.points import Points, blocks_of

LAGS = tuple(lag for lag in of_order(5, 2) if lag < (0, 0))  # one of each opposite pair in the 5 x 5 square
QUEEN = LAGS[:4]
REACH = 2.5  # spacings, along each axis: scattered pairs that are further apart round to no lag
DEGREE = 2  # of the polynomial in log distance that stands for an isotropic variogram
FEWEST_BLOCKS = 5  # with fewer, the variogram's standard errors mean little
# A block is wide enough for steps of the usual size to add up to this many standard deviations. On white noise that is
# blurred with a Gaussian kernel, that makes its side five times the kernel's standard deviation.
STEPS_IN_A_BLOCK = 3.5
FLOOR = 1e-6  # added to a semivariance, so that it has a logarithm along a perfect stripe

Sums = dict[Offset, np.ndarray]  # for each lag, a column for each block: its pairs, their products and semivariances


@dataclass(frozen=True)
class Variogram:
    """What the pairs of nearby cells show."""

    moran: Estimate  # Moran's I over the near neighbours, with its standard error for independent cells
    correlations: list[Estimate]  # the same for each direction by itself, with the diagonals
    harmonic: list[Estimate]  # a and b of ``_harmonic``; empty if the pairs cannot show them

    @classmethod
    def of(cls, sums: Sums, near: Offsets, n: int, aspect: float = 1.0) -> "Variogram":
        """From n cells, whose height is ``aspect`` times their width. A volume's anisotropy is that within frames."""
        frame = (0,) * (len(near[0]) - 2)
        found = {lag: own for lag, own in sums.items() if own[0].any()}
        directions = [lag for lag in dict.fromkeys([*near, *(frame + lag for lag in QUEEN)]) if lag in found]
        nearest = [lag for lag in near if lag in found] or directions  # a neighbour may lie beyond the window
        moran = _correlation(np.sum([found[lag] for lag in nearest], axis=0), n)
        in_frame = {lag: found[whole] for lag in LAGS if (whole := frame + lag) in found}
        return cls(moran, [_correlation(found[lag], n) for lag in directions], _harmonic(in_frame, aspect))

    @classmethod
    def pooled(cls, draws: Sequence["Variogram"]) -> "Variogram":
        """Combine several draws of one field, by Rubin's rules."""
        correlations = zip(*(draw.correlations for draw in draws), strict=True)
        harmonic = zip(*(draw.harmonic for draw in draws), strict=True)
        moran = Estimate.pooled([draw.moran for draw in draws])
        return cls(moran, list(map(Estimate.pooled, correlations)), list(map(Estimate.pooled, harmonic)))

    @property
    def dependence_pvalue(self) -> float:
        """Directions can cancel in Moran's I, so they are tested singly too. Doubling is Bonferroni's correction."""
        return min(1, 2 * self.moran.pvalue, 2 * joint_pvalue(self.correlations))

    @property
    def ratio(self) -> float:
        """The semivariance across the direction of the strongest dependence, divided by that along it."""
        return math.exp(2 * math.hypot(*(part.value for part in self.harmonic)))

    @property
    def largest_ratio(self) -> float:
        """An upper 95% confidence limit for ``ratio``."""
        return self.ratio * math.exp(2 * max(part.margin for part in self.harmonic))

    @property
    def angle(self) -> float:
        """The direction in which the semivariance is least, in degrees anticlockwise from east."""
        a, b = self.harmonic
        return math.degrees(math.atan2(-b.value, -a.value)) / 2 % 180


def variogram_of_grid(cells: np.ndarray, offsets: Offsets, aspect: float) -> Variogram:
    """``cells`` has NaN for the missing ones, and ``offsets`` are the near neighbours."""
    present = np.isfinite(cells)
    scores = np.full(cells.shape, np.nan)
    scores[present] = _standard_scores(cells[present])

    block = _blocks(scores)
    blocks = block.max() + 1

    near = tuple(dict.fromkeys(min(offset, tuple(-step for step in offset)) for offset in offsets))
    frame = (0,) * (cells.ndim - 2)
    sums = {}
    for lag in {*near, *(frame + lag for lag in LAGS)}:
        if (np.abs(lag) < cells.shape).all():
            first = interior(cells.shape, (lag,))
            second = moved(first, lag)
            both = present[first] & present[second]
            sums[lag] = _sums(scores[first][both], scores[second][both], block[first][both], blocks)
    return Variogram.of(sums, near, present.sum(), aspect)


def _blocks(scores: np.ndarray) -> np.ndarray:
    """Each cell's block: one of about root n squares, or of fewer on a smooth field. They run through all frames."""
    *_, rows, columns = scores.shape
    area = np.isfinite(scores).reshape(-1, rows, columns).any(axis=0).sum()
    steps = np.concatenate([np.diff(scores, axis=axis).ravel() for axis in (-2, -1)])
    mean_square = np.nansum(steps**2) / max(np.isfinite(steps).sum(), 1)
    side = round(max(area**0.25, STEPS_IN_A_BLOCK / np.sqrt(mean_square + FLOOR)))
    row, column = np.ogrid[:rows, :columns]
    return np.broadcast_to(row // side * math.ceil(columns / side) + column // side, scores.shape)


def variogram_of_points(points: Points) -> Variogram:
    """Each pair of points counts towards the lag, in whole spacings, that is nearest to its displacement."""
    xy = points.cloud.xy
    scores = _standard_scores(points.table[0])
    block = blocks_of(xy)
    spacing = np.abs(points.rule.places).max()
    pairs = points.cloud.tree.query_pairs(REACH * spacing, p=np.inf, output_type="ndarray")
    first, second = np.vstack([pairs, pairs[:, ::-1]]).T
    east, north = (xy[second] - xy[first]).T
    unit = np.minimum(spacing, np.hypot(east, north))  # so that a very close pair keeps its direction
    rounded = np.rint([-north / unit, east / unit]).T
    sums = {}
    for lag in LAGS:
        chosen = (rounded == lag).all(axis=1)
        one, other = first[chosen], second[chosen]
        sums[lag] = _sums(scores[one], scores[other], block[one], block.max() + 1)
    return Variogram.of(sums, QUEEN, len(xy))


def _standard_scores(values: np.ndarray) -> np.ndarray:
    scores = normal_scores_among(values)(values)
    return (scores - scores.mean()) / (scores.std() or 1)


def _sums(one: np.ndarray, other: np.ndarray, block: np.ndarray, blocks: int) -> np.ndarray:
    return np.array([np.bincount(block, terms, blocks) for terms in (None, one * other, (one - other) ** 2 / 2)])


def _correlation(sums: np.ndarray, n: int) -> Estimate:
    """The mean product, minus the -1 / (n - 1) that n independent cells give. Their products are uncorrelated."""
    pairs, products, _ = sums.sum(axis=1)
    return Estimate(products / pairs + 1 / (n - 1), pairs**-0.5)


def _harmonic(sums: Sums, aspect: float) -> list[Estimate]:
    """Fit log semivariance = f(distance) + a cos 2θ + b sin 2θ, over the lags and their directions θ.

    An isotropic field has a = b = 0. The near lags weigh most, since they are the ones that matter for prediction. The
    standard errors are by the jackknife, which leaves out one block at a time.
    """
    if not sums.keys() >= {*QUEEN}:
        return []
    pairs, _, semivariances = np.stack(list(sums.values()), axis=1)  # each is (lags, blocks)
    blocks = effective_number(pairs.sum(axis=0))
    down, across = np.transpose(list(sums))
    north = -down * aspect
    twice = 2 * np.arctan2(north, across)
    log_distance = np.log(np.hypot(north, across))
    design = np.column_stack([np.cos(twice), np.sin(twice), np.vander(log_distance, DEGREE + 1)])
    if blocks < FEWEST_BLOCKS or np.linalg.matrix_rank(design) < design.shape[1]:
        return []
    root_weight = 1 / np.hypot(down, across)
    estimators = np.linalg.pinv(design * root_weight[:, None])[:2] * root_weight
    all_pairs, totals = pairs.sum(axis=1), semivariances.sum(axis=1)
    values = estimators @ np.log(totals / all_pairs + FLOOR)
    left_out = (totals - semivariances.T) / (all_pairs - pairs.T).clip(min=1)
    errors = np.linalg.norm(np.log(left_out + FLOOR) @ estimators.T - values, axis=0)
    return [Estimate(value, se, blocks - 1) for value, se in zip(values, errors, strict=True)]
