"""Confidence bands for the curves: the robust band, and the paper's wild bootstrap (3.13)-(3.14)."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.inference.between import field_moves
from spatialnb.sites.base import Chunk, Part, Sites, Values
from spatialnb.smoothing.curves import Curves, Uncertainty
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Tables, onto
from spatialnb.smoothing.tabulation import added, tabulate

STIFFEST = 0.7  # in standard deviations: even a curve that is fitted as a line may have a bend that was missed
STIFFEST_POOLED = 0.4  # less, since pooling unlike fields makes faint bends, and the band is wide in any case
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

    ``counts`` are given where the blocks are whole fields, and are laid out as the scores are.
    """
    tables = smoother.tables
    levels = tables.levels
    blocks = scores.shape[1]
    if blocks < 2:
        return None
    stiffest = (STIFFEST if counts is None else STIFFEST_POOLED) * tables.spread
    widths = np.min([bandwidth / levels.unit, smoother.likeliest_widths, stiffest], axis=0)
    unfenced = smoother.unfenced  # the truth may bend in the tails too
    solution = unfenced.solve("corrected", widths)

    moves = solution.inverse @ onto(solution.functions, scores)
    used_up = blocks / (blocks - 1) * tables.n / max(tables.n - solution.parameters, 1)  # by the mean, and by the fit
    bias = solution.inverse * np.sqrt(BIAS_SHARE * smoother.default.variance * solution.penalty)
    if not sites.may_hide_bends:
        for own, likeliest, width in zip(solution.columns, smoother.likeliest_widths, stiffest, strict=True):
            if likeliest > width:
                bias[:, own] = 0

    points = np.array([each.points for each in unfenced.knots])
    if counts is None or sites.pooling is None:
        errors = _within_a_field(solution, points, moves, used_up, bias)
    else:
        errors = _between_fields(solution, points, moves, used_up, bias, counts)
        blocks = sites.pooling.effective
    return Uncertainty(levels.y_unit * solution.curves, points + tables.means[:, None], levels.y_unit * errors, blocks)


def _within_a_field(
    solution: Solution, points: np.ndarray, moves: np.ndarray, used_up: float, bias: np.ndarray
) -> np.ndarray:
    """The errors at the knots, from the blocks' moves of the coefficients."""
    centred = moves - moves.mean(axis=1, keepdims=True)
    sources = np.hstack([np.sqrt(used_up) * centred, bias])  # the covariance is sources @ sources.T
    errors = np.zeros((*points.shape, max(len(basis.penalty) for basis in solution.bases)))
    for j, (basis, own) in enumerate(zip(solution.bases, solution.columns, strict=True)):
        errors[j, :, : len(basis.penalty)] = basis.at_knots @ _root(sources[own] @ sources[own].T)
    return errors


def _between_fields(
    solution: Solution, points: np.ndarray, moves: np.ndarray, used_up: float, bias: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """The same from whole fields' moves, which are corrected knot by knot."""
    tables = solution.tables
    errors = []
    for j, (basis, own) in enumerate(zip(solution.bases, solution.columns, strict=True)):
        by_scores = basis.at_knots @ moves[own]
        corrected = field_moves(tables, j, solution.curves[j], counts[tables.rows(j)], points[j], by_scores)
        sources = np.hstack([np.sqrt(used_up) * corrected, basis.at_knots @ bias[own]])
        errors.append(_root(sources @ sources.T))
    return np.array(errors)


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
