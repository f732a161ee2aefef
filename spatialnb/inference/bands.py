"""Confidence bands for the curves: the robust band, and the paper's wild bootstrap (3.13)-(3.14)."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from spatialnb.sites.base import Chunk, Part, Sites
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Tables, onto, tabulate

STIFFEST = 0.7  # in standard deviations: even a curve that is fitted as a line may have a bend that was missed
BIAS_SHARE = 1 / 3  # of the squared bias that the penalty implies; calibrated by simulation, where all was too much


@dataclass(frozen=True)
class Bands:
    """``lower`` and ``upper`` have a row for each neighbour and a column for each ``x``."""

    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    level: float
    method: str
    simultaneous: bool


def robust(
    smoother: Smoother,
    widths: np.ndarray,
    scores: np.ndarray,
    x: np.ndarray,
    level: float,
    draws: int,
    rng: np.random.Generator | None,
) -> tuple[np.ndarray, np.ndarray]:
    """A band for the true curves, round a corrected fit that is no stiffer than the automatic one.

    Its variance is the sandwich of the block scores, plus a share of the residual variance times the penalty: the
    smoothing bias to be expected of curves as rough as these. With ``rng`` the band is simultaneous.
    """
    from scipy.special import stdtrit

    tables = smoother.tables
    widths = np.min([widths, smoother.auto("corrected"), STIFFEST * tables.spread], axis=0)
    solution = smoother.unfenced.solve("corrected", widths)  # the truth may bend in the tails too
    blocks = scores.shape[1]
    if blocks < 2:
        raise ValueError("A robust band needs at least 2 blocks of sites; use more blocks, or method='bootstrap'.")
    moves = solution.inverse @ onto(solution.functions, scores)  # how far each block moves the coefficients
    moves -= moves.mean(axis=1, keepdims=True)
    moves *= np.sqrt(blocks / (blocks - 1) * tables.n / max(tables.n - solution.parameters, 1))
    bias = solution.inverse * np.sqrt(BIAS_SHARE * smoother.default.variance * solution.penalty)
    rows, ends = np.hstack([moves, bias]), np.cumsum([0, *(f.shape[1] for f in solution.functions)])
    functions = np.zeros((*tables.sums.shape, np.diff(ends).max()))  # times independent normals: each curve's error
    for j, own in enumerate(np.split(rows, ends[1:-1])):
        functions[j, :, : len(own)] = solution.functions[j] @ _root(own @ own.T)
    spread = solution.components(x, functions)
    deviation, quantile = np.linalg.norm(spread, axis=2), stdtrit(blocks - 1, (1 + level) / 2)
    if rng is not None:
        scale = np.sqrt(rng.chisquare(blocks - 1, draws) / (blocks - 1))  # as in Student's t
        errors = spread @ rng.standard_normal((spread.shape[2], draws)) / scale
        quantile = np.maximum(_largest(errors, deviation, level), quantile)
    centre = solution.components(x)
    return centre - quantile * deviation, centre + quantile * deviation


def bootstrap(
    sites: Sites,
    solution: Solution,
    x: np.ndarray,
    level: float,
    replicates: int,
    rng: np.random.Generator,
    simultaneous: bool,
    executor: Executor | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The interval (3.14), from replicates of (3.13) with standard normal multipliers.

    A fit sees a replicate only through its sums at the levels. Those are exactly normal, and their covariance is the
    pair tables weighted by the squared residuals. So they are drawn directly, whatever the number of sites.
    """
    from scipy.special import ndtri

    tables = solution.tables
    squared = reduce(Tables.__add__, sites.map(partial(_by_squared_residual, solution=solution), executor))
    noise = _root(squared.gram) @ rng.standard_normal((len(tables.gram), replicates))
    noise -= tables.counts.reshape(-1, 1) * noise[: tables.levels.size].sum(axis=0) / tables.n
    refits = solution.components(x, solution.solve((tables.gram @ solution.curves.ravel())[:, None] + noise))  # (3.13)
    mean, deviation = refits.mean(axis=2), refits.std(axis=2, ddof=1)
    quantile = _largest(refits - mean[..., None], deviation, level) if simultaneous else ndtri((1 + level) / 2)
    centre = 2 * solution.components(x) - mean
    return centre - quantile * deviation, centre + quantile * deviation  # (3.14)


def _by_squared_residual(part: Part, solution: Solution) -> Tables:
    def reweighted(chunk: Chunk) -> Chunk:
        residual = (chunk.values[0] - solution.predict(chunk.values[1:])) / solution.tables.levels.unit[0]
        return replace(chunk, weight=chunk.weighted(residual) ** 2)

    return tabulate(map(reweighted, part.chunks()), solution.tables.levels)


def _root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric square root, found on the scale of the correlations, where no direction is lost to rounding."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-10 * covariance.max() + 1e-300))[:, None]
    values, vectors = np.linalg.eigh(covariance / scale / scale.T)
    return scale * (vectors * np.sqrt(values.clip(0))) @ vectors.T


def _largest(errors: np.ndarray, deviation: np.ndarray, level: float) -> np.ndarray:
    """For each curve, the quantile of its largest error in standard deviations."""
    return np.quantile((np.abs(errors) / np.maximum(deviation, 1e-300)[..., None]).max(axis=1), level, axis=1)[:, None]
