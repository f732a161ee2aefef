"""Tests of the curves' shape: is a straight line enough, and do neighbours at the same distance act alike?

Both are one score test. The null is fitted, and each block's residuals are summed against the functions that the null
leaves out. Under the null those sums are nearly independent with mean 0, so flipping their signs at random gives the
statistic's distribution, without assuming equal variances or independent residuals.
"""

from dataclasses import replace

import numpy as np

from spatialnb.inference.result import TestResult, monte_carlo_pvalue
from spatialnb.inference.scores import block_scores
from spatialnb.sites.base import Sites
from spatialnb.smoothing.bases import Knots
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.tables import interpolate

ALTERNATIVE = 0.7  # the bandwidth, in standard deviations, of the departures that the tests look for
FEWEST_SITES, FEWEST_BLOCKS = 100, 8
Terms = tuple[np.ndarray, np.ndarray]  # functions as columns over all the neighbours' levels, and their penalties


def linearity(sites: Sites, smoother: Smoother, flips: int, rng: np.random.Generator) -> TestResult:
    curved = smoother.solve("corrected", ALTERNATIVE * smoother.tables.spread)
    functions, penalty = curved.expand(np.eye(len(curved.penalty))).reshape(-1, len(curved.penalty)), curved.penalty
    lines, bends = ((functions[:, kind], penalty[kind]) for kind in (penalty == 0, penalty > 0))
    result = _score_test(sites, smoother, lines, bends, flips, rng)
    note = f"Curves remove {result.effect:.1%} of the straight lines' squared error."
    return replace(result, null="every curve is a straight line", notes=(note, *result.notes))


def isotropy(sites: Sites, smoother: Smoother, flips: int, rng: np.random.Generator) -> TestResult:
    null, groups = "neighbours at the same distance share one curve", _by_distance(sites.rule.places)
    if all(len(group) == 1 for group in groups):
        return TestResult(null, None, None, None, ("No two neighbours lie at the same known distance.",))
    shared, differences = (
        (np.hstack([functions for functions, _ in kind]), np.concatenate([penalty for _, penalty in kind]))
        for kind in zip(*(_shared_and_differences(smoother, group) for group in groups), strict=True)
    )
    result = _score_test(sites, smoother, shared, differences, flips, rng)
    note = f"A curve for each direction removes {result.effect:.1%} of the shared curve's squared error."
    return replace(result, null=null, notes=(note, *result.notes))


def _by_distance(offsets: np.ndarray | None) -> list[np.ndarray]:
    if offsets is None:
        return []
    distance = np.linalg.norm(offsets, axis=1)
    alike = np.isclose(distance, distance[:, None], rtol=1e-3, atol=0).argmax(axis=1)
    return [np.flatnonzero(alike == first) for first in np.unique(alike)]


def _shared_and_differences(smoother: Smoother, group: np.ndarray) -> tuple[Terms, Terms]:
    """One curve for a group of neighbours, built on their pooled values, and the ways in which they could differ."""
    tables, levels = smoother.tables, smoother.tables.levels
    low, high, counts = levels.low[1 + group], levels.high[1 + group], tables.counts[group]
    pooled = replace(levels, low=np.full(1 + len(group), low.min()), high=np.full(1 + len(group), high.max()))
    located = pooled.locate(low[:, None] + (high - low)[:, None] * levels.points)
    onto_own = interpolate(np.array([np.eye(levels.size)] * len(group)), *located)  # (group, own level, pooled level)
    together = np.einsum("jl,jlp->p", counts, onto_own.clip(0))  # rounding can leave a share just below 0
    line = levels.points - together @ levels.points / together.sum()
    knots, spread = Knots(line, together, smoother.kernel), np.sqrt(together @ line**2 / together.sum())

    def terms(width: float, mixtures: np.ndarray) -> Terms:
        basis = knots.basis(width * spread)
        own = onto_own @ basis.functions
        functions = np.zeros((*tables.sums.shape, mixtures.shape[1], len(basis.penalty)))
        functions[group] = (own - counts[:, None] @ own / tables.n)[:, :, None] * mixtures[:, None, :, None]
        return functions.reshape(tables.sums.size, -1), np.tile(basis.penalty, mixtures.shape[1])

    ones = np.ones((len(group), 1))
    contrasts = np.linalg.qr(ones, mode="complete")[0][:, 1:] * np.sqrt(len(group))
    narrowest = min(ALTERNATIVE, *(smoother.auto("corrected") / tables.spread)[group])
    return terms(narrowest, ones), terms(ALTERNATIVE, contrasts)


def _score_test(
    sites: Sites, smoother: Smoother, null: Terms, extra: Terms, flips: int, rng: np.random.Generator
) -> TestResult:
    tables, (kept, kept_penalty), (added, added_penalty) = smoother.tables, null, extra
    gram, sums = kept.T @ tables.gram, tables.centred_sums.ravel()
    inverse = np.linalg.inv(gram @ kept + np.diag(kept_penalty))
    curves = kept @ (inverse @ (kept.T @ sums))
    beyond = added - kept @ (inverse @ (gram @ added))  # the part of the extra functions that the null cannot mimic
    whiten = np.linalg.inv(np.linalg.cholesky(added.T @ tables.gram @ beyond + np.diag(added_penalty)))

    # The effect compares whole predictions, so bends that cancel between neighbours do not count.
    used = 1 + len(inverse) - np.diag(inverse) @ kept_penalty
    variance = tables.squared_error(curves) / max(tables.n - used, 1)
    effect = (
        max(0.0, float(1 - smoother.default.variance / variance)) if variance > 1e-12 * tables.total / tables.n else 0.0
    )

    scores = whiten @ (beyond.T @ block_scores(sites, tables, curves.reshape(tables.sums.shape)))
    if tables.n < FEWEST_SITES - 0.5 or scores.shape[1] < FEWEST_BLOCKS:
        reason = (
            f"Too few sites for a test: {tables.n:.0f} in {scores.shape[1]} blocks, where it needs at least "
            f"{FEWEST_SITES} in {FEWEST_BLOCKS}."
        )
        return TestResult("", None, None, effect, (reason,))
    if variance <= 1e-12 * tables.total / tables.n:
        return TestResult("", 0.0, 1.0, effect, ("The null fits exactly.",))
    statistic = float((scores.sum(axis=1) ** 2).sum() / variance)
    draws = ((scores @ rng.choice([-1.0, 1.0], (scores.shape[1], flips))) ** 2).sum(axis=0) / variance
    return TestResult("", statistic, monte_carlo_pvalue(statistic, draws.tolist()), effect, ())
