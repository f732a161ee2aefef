"""Confidence bands for the curves: a bias-corrected, cluster-robust band, and the paper's wild bootstrap.

The residuals of nearby sites are correlated, and their variance changes from place to place. Their sums over blocks of
sites, the *scores*, are nearly independent all the same. So the scatter of the scores measures the uncertainty of
whatever is linear in the response, as the curves are. That is the sandwich estimator, with blocks for clusters.
"""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from spatialnb.method.backfitting import Curves, Solution, pilot_fit, solve, solve_for
from spatialnb.method.binning import (
    Grid,
    PairTables,
    added,
    binned,
    binning_weights,
    interpolate,
    pair_tables,
    project,
    tabulate,
)
from spatialnb.method.chunks import Blocking, Chunk, Part, Sites, effective_number, own_blocks, sum_by_block, t_quantile
from spatialnb.method.corrected import knots_of
from spatialnb.method.kernels import columns_of, gaussian

WIDEST = 0.7  # the band's bandwidth, in standard deviations: even a curve that is fitted as a line may be nonlinear
WIDEST_FOR_LARGE_BLOCKS = 0.4  # less, since unlike blocks make faint nonlinearity, and the band is wide in any case
BIAS_SHARE = 1 / 3  # of the squared bias that the penalty implies; calibrated by simulation, where all was too much
NEARBY = 0.4  # in standard deviations: the reach within which a block's leverage is measured
MOST_LEVERAGE = 0.9  # where one block has more, the others say next to nothing of its error, and the correction stops
FEWEST_EFFECTIVE = 3  # when one or two blocks hold most of the sites, the rest cannot show how far those are out
NO_VARIANCE = 1e-10  # of the largest: a smaller variance is rounding
SMALLEST = 1e-300  # stands in for 0 in a divisor


def block_scores(
    sites: Sites, tables: PairTables, m: np.ndarray, executor: Executor | None = None, blocking: Blocking = own_blocks
) -> np.ndarray:
    """The residuals from the curves ``m``, summed at each grid point within each block: (d * grid points, blocks)."""
    summing = partial(_binned_by_block, grid=tables.grid, y_mean=tables.y_mean, m=m)
    return sum_by_block(sites, summing, executor, blocking).T


def block_counts(sites: Sites, grid: Grid, executor: Executor | None = None) -> np.ndarray:
    """The number of sites at each grid point within each block: (d * grid points, blocks)."""
    return sum_by_block(sites, partial(_binned_by_block, grid=grid), executor).T


def _binned_by_block(
    chunk: Chunk, block: np.ndarray, blocks: int, grid: Grid, y_mean: float = 0, m: np.ndarray | None = None
) -> np.ndarray:
    """Each site's residual from ``m``, or else the number 1, binned on every neighbour's grid within each block."""
    below, u = grid.locate(chunk.x, inside=True)
    terms = np.ones_like(chunk.y) if m is None else grid.scaled_y(chunk.y) - y_mean - interpolate(m, below, u).sum(0)
    below += block * grid.size  # each block has a grid of its own
    sums = binned(chunk.weighted(terms), below, u, blocks * grid.size)
    return np.hstack([own.reshape(blocks, grid.size) for own in sums])


@dataclass(frozen=True)
class Uncertainty:
    """Each true curve is ``centre`` plus ``errors`` times independent standard variates, in the data's units."""

    centre: np.ndarray  # (d, grid points)
    knots: np.ndarray  # (d, knots), on the scale of the grid; the errors run straight between them
    errors: np.ndarray  # (d, knots, k)
    blocks: int  # the number of blocks behind the errors; for large blocks of unequal size, their effective number

    def errors_at(self, grid: Grid, x: np.ndarray) -> np.ndarray:
        """The errors at x (d, values), as an array (d, values, k)."""
        neighbours = zip(self.knots, grid.t, self.errors, strict=True)
        on_grid = [binning_weights(knots, t) @ errors for knots, t, errors in neighbours]
        return grid.evaluate(np.array(on_grid), x)


def estimate_uncertainty(
    tables: PairTables,
    kernel: str,
    bandwidth: np.ndarray,
    scores: np.ndarray,
    counts: np.ndarray | None = None,
    hidden_bias: bool = True,
) -> Uncertainty | None:
    """What the blocks' scores say of the true curves; None if there is only one block.

    The centre is a corrected fit that is no smoother than the automatic one. The covariance of its coefficients has two
    parts. One is the sandwich: the scatter of the blocks' influence values. The other is for bias. Were the true curves
    drawn as the penalty Q supposes, the bias would have the covariance variance * V Q V, where V is the inverse of the
    ridge regression's system.

    Parameters
    ----------
    tables, kernel, bandwidth
        Those of the fit.
    scores
        The ``block_scores`` of the pilot fit.
    counts
        The ``block_counts``, if the blocks are few and large. Their leverage is then allowed for.
    hidden_bias
        Whether to allow for bias in a curve that the data show no sign of being nonlinear.
    """
    grid = tables.grid
    blocks = scores.shape[1]
    if blocks < 2:
        return None
    pilot = pilot_fit(tables, kernel)
    widest = (WIDEST if counts is None else WIDEST_FOR_LARGE_BLOCKS) * tables.x_sd
    h = np.min([bandwidth, pilot.bandwidth, widest], axis=0)
    knots = knots_of(tables, kernel, False)  # with no fences, since the truth may be nonlinear in the tails too
    bases = [own.basis(h_j, tables.slope_penalty) for own, h_j in zip(knots, h / grid.unit, strict=True)]
    centre = solve(tables, bases, h)
    columns = columns_of(bases)

    influence = centre.inverse @ project([basis.functions for basis in bases], scores)  # on the coefficients
    inflation = np.sqrt(blocks / (blocks - 1) * tables.n / centre.residual_df)  # for the mean's and the fit's df
    bias = centre.inverse * np.sqrt(BIAS_SHARE * pilot.variance * centre.penalty)
    if not hidden_bias:
        for j in np.flatnonzero(pilot.bandwidth > widest).tolist():
            bias[:, columns[j]] = 0

    points = np.array([own.points for own in knots])
    if counts is None:
        centred = influence - influence.mean(axis=1, keepdims=True)
        sources = np.hstack([inflation * centred, bias])  # the covariance is sources @ sources.T
        errors = np.zeros((*points.shape, max(basis.penalty.size for basis in bases)))
        for j, (basis, own) in enumerate(zip(bases, columns, strict=True)):
            of_curve = sources[own]
            errors[j, :, : basis.penalty.size] = basis.at_knots @ _root(of_curve @ of_curve.T)
    else:
        errors = np.empty((*points.shape, points.shape[1]))
        for j, (basis, own) in enumerate(zip(bases, columns, strict=True)):
            at_knots = basis.at_knots @ influence[own]
            jackknifed = _jackknifed(tables, j, centre.m[j], counts[tables.rows(j)], points[j], at_knots)
            sources = np.hstack([inflation * jackknifed, basis.at_knots @ bias[own]])
            errors[j] = _root(sources @ sources.T)
        blocks = round(effective_number(counts.sum(axis=0)))
    return Uncertainty(centre.values, points + tables.x_means[:, None], grid.y_unit * errors, blocks)


def _jackknifed(
    tables: PairTables, j: int, m_j: np.ndarray, counts: np.ndarray, points: np.ndarray, influence: np.ndarray
) -> np.ndarray:
    """The influence (points, blocks) of large blocks on curve j at some points, corrected for their leverage.

    A true curve has mean 0 over all blocks of the kind, and the fitted one only over these. So each block also moves it
    up or down as a whole. And a block with the proportion p of the sites near a point draws the fit towards itself
    there, which leaves only 1 - p of its influence in its residuals. That is undone as the jackknife does, but for the
    part that equal blocks would have too.

    Where only some of the blocks have sites, their scatter is less sure than the band's degrees of freedom suppose. The
    influence values there are stretched by the ratio of the two quantiles of t.
    """
    influence = influence - m_j @ counts / tables.n
    distance = (points[:, None] - tables.centred_t[j]) / (NEARBY * tables.sd[j])
    overall = counts.sum(axis=0) / tables.n
    nearby = gaussian(distance) @ counts + overall  # and one site more, for an empty gap
    leverage = nearby / nearby.sum(axis=1, keepdims=True)
    centred = influence - leverage * influence.sum(axis=1, keepdims=True)
    jackknifed = centred * (1 - 1 / len(overall)) / (1 - np.minimum(leverage, MOST_LEVERAGE))
    return jackknifed * (_t_for_blocks(leverage) / _t_for_blocks(overall))[:, None]


def _t_for_blocks(sizes: np.ndarray) -> np.ndarray:
    """Student's t for a 95% band, on the effective number of blocks with these sizes (the last axis)."""
    return t_quantile(np.maximum(effective_number(sizes), FEWEST_EFFECTIVE) - 1, 0.95)


def robust_band(
    curves: Curves,
    uncertainty: Uncertainty,
    x: np.ndarray,
    level: float,
    simultaneous: bool,
    draws: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """A band for the true curves at x, by Student's t on the blocks, stretched if need be to hold the estimate."""
    df = uncertainty.blocks - 1
    errors = uncertainty.errors_at(curves.grid, x)
    se = np.linalg.norm(errors, axis=2)
    quantile = t_quantile(df, level)
    if simultaneous:
        scale = np.sqrt(rng.chisquare(df, draws) / df)
        drawn = errors @ rng.standard_normal((errors.shape[2], draws)) / scale
        quantile = np.maximum(_simultaneous_quantile(drawn, se, level), quantile)
    centre = curves.grid.evaluate(uncertainty.centre, x)
    estimate = curves.components(x)
    margin = quantile * se
    return np.minimum(centre - margin, estimate), np.maximum(centre + margin, estimate)


def bootstrap_band(
    sites: Sites,
    solution: Solution,
    x: np.ndarray,
    level: float,
    simultaneous: bool,
    replicates: int,
    rng: np.random.Generator,
    executor: Executor | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The interval (3.14) at x, from replicates of the wild bootstrap (3.13) with standard normal multipliers.

    A fit sees a replicate only through its sums at the grid points. Those are exactly normal, and their covariance is
    the pair tables weighted by the squared residuals. So they are drawn directly, whatever the number of sites.
    """
    tables = pair_tables(sites)
    grid = tables.grid
    covariance = added(sites.map(partial(_by_squared_residual, curves=solution), executor)).gram
    noise = _root(covariance) @ rng.standard_normal((len(covariance), replicates))
    noise_mean = noise[tables.rows(0)].sum(axis=0) / tables.n
    noise -= tables.counts.reshape(-1, 1) * noise_mean
    fitted_sums = tables.gram @ solution.m.ravel()
    on_grid = solve_for(tables, solution.bases, solution.system, fitted_sums[:, None] + noise)  # (3.13)
    refits = grid.evaluate(grid.y_unit * on_grid, x, solution.flat_ends)

    mean = refits.mean(axis=2)
    se = refits.std(axis=2, ddof=1)
    quantile = (
        _simultaneous_quantile(refits - mean[..., None], se, level) if simultaneous else t_quantile(np.inf, level)
    )
    centre = 2 * solution.components(x) - mean
    margin = quantile * se
    return centre - margin, centre + margin  # (3.14)


def _by_squared_residual(part: Part, curves: Curves) -> PairTables:
    def reweighted(chunk: Chunk) -> Chunk:
        residual = (chunk.y - curves.predict(chunk.x)) / curves.grid.y_unit
        return Chunk(chunk.values, chunk.weighted(residual) ** 2)

    return tabulate(map(reweighted, part.chunks()), curves.grid)


def _root(covariance: np.ndarray) -> np.ndarray:
    """R with RR' the covariance. It is found on the scale of the correlations, where rounding loses no direction."""
    variances = np.maximum(np.diag(covariance), NO_VARIANCE * covariance.max() + SMALLEST)
    scale = np.sqrt(variances)[:, None]
    values, vectors = np.linalg.eigh(covariance / scale / scale.T)
    return scale * (vectors * np.sqrt(values.clip(0))) @ vectors.T


def _simultaneous_quantile(errors: np.ndarray, se: np.ndarray, level: float) -> np.ndarray:
    """For each curve, the quantile over the draws of its largest error, in standard errors."""
    standardised = np.abs(errors) / np.maximum(se, SMALLEST)[..., None]
    return np.quantile(standardised.max(axis=1), level, axis=1, keepdims=True)
