"""Confidence bands for the curves: the robust band, and the paper's wild bootstrap (3.13)-(3.14)."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.sites.base import Chunk, Part, Sites, Values
from spatialnb.smoothing.curves import Curves, Uncertainty
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Tables, onto
from spatialnb.smoothing.tabulation import added, tabulate

STIFFEST = 0.7  # in standard deviations: even a curve that is fitted as a line may have a bend that was missed
BIAS_SHARE = 1 / 3  # of the squared bias that the penalty implies; calibrated by simulation, where all was too much
NO_VARIANCE = 1e-10  # of the largest: a smaller variance is rounding
SMALLEST = 1e-300  # stands in for 0 in a divisor


@dataclass(frozen=True)
class Bands:
    """``lower`` and ``upper`` have a row for each neighbour and a column for each ``x``."""

    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    level: float
    method: str
    simultaneous: bool


def uncertainty_of(
    sites: Sites, smoother: Smoother, bandwidth: np.ndarray, scores: np.ndarray, counts: np.ndarray | None = None
) -> Uncertainty | None:
    """What the block scores say of the true curves; None if there is only one block.

    The centre is a corrected fit that is no stiffer than the automatic one. The covariance of its coefficients has two
    parts. One is the sandwich: the scatter of the moves that the blocks' scores would make. The other is for bias. Were
    the true bends drawn as the penalty P supposes, the bias would have the covariance variance x V P V, where V is the
    inverse of the system.

    Unless the sites may hide bends, a curve that is fitted as stiffer than the centre gets no allowance for bias.

    ``counts`` are given where the blocks are fields. A true curve then has mean 0 over all fields of the kind, and not
    just over these, so each field also moves it up or down as a whole.
    """
    tables = smoother.tables
    levels = tables.levels
    blocks = scores.shape[1]
    if blocks < 2:
        return None
    widths = np.min([bandwidth / levels.unit, smoother.likeliest_widths, STIFFEST * tables.spread], axis=0)
    unfenced = smoother.unfenced  # the truth may bend in the tails too
    solution = unfenced.solve("corrected", widths)

    moves = solution.inverse @ onto(solution.functions, scores)
    used_up = blocks / (blocks - 1) * tables.n / max(tables.n - solution.parameters, 1)  # by the mean, and by the fit
    shifts = None
    if counts is not None and sites.pooling is not None:
        moves = _for_unequal_sizes(moves, sites.pooling.shares)
        shifts = -onto(list(solution.curves[..., None]), counts) / tables.n
        shifts = np.sqrt(used_up) * _for_unequal_sizes(shifts, sites.pooling.shares)
        blocks = sites.pooling.effective
    else:
        moves -= moves.mean(axis=1, keepdims=True)
    bias = solution.inverse * np.sqrt(BIAS_SHARE * smoother.default.variance * solution.penalty)
    if not sites.may_hide_bends:
        for own, likeliest, width in zip(
            solution.columns, smoother.likeliest_widths, STIFFEST * tables.spread, strict=True
        ):
            if likeliest > width:
                bias[:, own] = 0
    sources = np.hstack([np.sqrt(used_up) * moves, bias])  # the covariance is sources @ sources.T

    knots = np.array([each.points for each in unfenced.knots]) + tables.means[:, None]
    size = max(len(basis.penalty) for basis in solution.bases)
    errors = np.zeros((*knots.shape, size if shifts is None else size + 1))
    for j, (basis, own) in enumerate(zip(solution.bases, solution.columns, strict=True)):
        functions, own_sources = np.asarray(basis.at_knots), sources[own]
        if shifts is not None:  # one more function, a constant, which has no bias
            functions = np.column_stack([functions, np.ones(len(functions))])
            own_sources = np.vstack([own_sources, np.r_[shifts[j], np.zeros(bias.shape[1])]])
        errors[j, :, : len(own_sources)] = functions @ _root(own_sources @ own_sources.T)
    return Uncertainty(levels.y_unit * solution.curves, knots, levels.y_unit * errors, blocks)


def _for_unequal_sizes(moves: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The fields' moves as the jackknife has them, scaled so that fields of one size are only centred.

    A field with the share h of the sites draws the fit towards itself, which leaves 1 - h of its move in its residuals.
    """
    centred = moves - shares * moves.sum(axis=1, keepdims=True)
    return centred * (1 - shares.mean()) / (1 - shares)


def robust(
    curves: Curves, x: np.ndarray, level: float, simultaneous: bool, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A band for the true curves, by Student's t on the blocks, stretched if need be to hold the estimate."""
    from scipy.special import stdtrit

    uncertainty = curves.uncertainty
    if uncertainty is None:
        raise Unsupported("A robust band needs at least 2 blocks of sites; use more blocks, or method='bootstrap'.")
    freedom = uncertainty.blocks - 1
    errors = uncertainty.errors_at(curves.levels, x)
    deviation = np.linalg.norm(errors, axis=2)
    quantile = stdtrit(freedom, (1 + level) / 2)
    if simultaneous:
        scale = np.sqrt(rng.chisquare(freedom, draws) / freedom)
        drawn = errors @ rng.standard_normal((errors.shape[2], draws)) / scale
        quantile = np.maximum(_largest(drawn, deviation, level), quantile)
    centre = curves.levels.read(uncertainty.centre, x)
    estimate = curves.components(x)
    return np.minimum(centre - quantile * deviation, estimate), np.maximum(centre + quantile * deviation, estimate)


def bootstrap(
    sites: Sites,
    solution: Solution,
    x: np.ndarray,
    level: float,
    simultaneous: bool,
    replicates: int,
    rng: np.random.Generator,
    executor: Executor | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The interval (3.14), from replicates of (3.13) with standard normal multipliers.

    A fit sees a replicate only through its sums at the levels. Those are exactly normal, and their covariance is the
    pair tables weighted by the squared residuals. So they are drawn directly, whatever the number of sites.
    """
    from scipy.special import ndtri

    tables = solution.tables
    covariance = added(sites.map(partial(_by_squared_residual, solution=solution), executor)).gram
    noise = _root(covariance) @ rng.standard_normal((len(covariance), replicates))
    noise_mean = noise[tables.rows(0)].sum(axis=0) / tables.n
    noise -= tables.counts.reshape(-1, 1) * noise_mean
    fitted_sums = tables.gram @ solution.curves.ravel()
    refits = solution.components(x, solution.solve(fitted_sums[:, None] + noise))  # (3.13)

    mean = refits.mean(axis=2)
    deviation = refits.std(axis=2, ddof=1)
    quantile = _largest(refits - mean[..., None], deviation, level) if simultaneous else ndtri((1 + level) / 2)
    centre = 2 * solution.components(x) - mean
    return centre - quantile * deviation, centre + quantile * deviation  # (3.14)


def _by_squared_residual(part: Part, solution: Solution) -> Tables:
    levels = solution.tables.levels

    def reweighted(chunk: Chunk) -> Values:
        residual = (chunk.y - solution.predict(chunk.x)) / levels.y_unit
        return Values(chunk.values, chunk.weighted(residual) ** 2)

    return tabulate(map(reweighted, part.chunks()), levels)


def _root(covariance: np.ndarray) -> np.ndarray:
    """R with RR' the covariance. It is found on the scale of the correlations, where rounding loses no direction."""
    variances = np.maximum(np.diag(covariance), NO_VARIANCE * covariance.max() + SMALLEST)
    scale = np.sqrt(variances)[:, None]
    values, vectors = np.linalg.eigh(covariance / scale / scale.T)
    return scale * (vectors * np.sqrt(values.clip(0))) @ vectors.T


def _largest(errors: np.ndarray, deviation: np.ndarray, level: float) -> np.ndarray:
    """For each curve, the quantile over the draws of its largest error in standard deviations."""
    standardised = np.abs(errors) / np.maximum(deviation, SMALLEST)[..., None]
    return np.quantile(standardised.max(axis=1), level, axis=1, keepdims=True)
