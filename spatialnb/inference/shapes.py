"""Tests of the curves' shape: is a straight line enough, and do neighbours at the same distance act alike?

Both are one score test. The null is fitted, and each block's residuals are summed against the functions that the null
leaves out. Under the null those sums are nearly independent with mean 0, so flipping their signs at random gives the
statistic's distribution, without assuming equal variances or independent residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatialnb.inference.distances import Distances
from spatialnb.inference.result import TestResult, monte_carlo_pvalue
from spatialnb.inference.scores import block_scores
from spatialnb.sites.base import Sites
from spatialnb.smoothing.knots import knots_for
from spatialnb.smoothing.levels import shares_among
from spatialnb.smoothing.likelihood import EXACT
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import effective_parameters, residual_variance
from spatialnb.smoothing.tables import Tables

ALTERNATIVE = 0.7  # the bandwidth, in standard deviations, of the departures that the tests look for: broad bends
FEWEST_SITES = 100  # with fewer, the blocks are too small to be nearly independent
FEWEST_BLOCKS = 8  # with fewer, the signs have too few patterns to give a small p-value
CANNOT_BEND = "Each neighbour takes only two values, so no curve of values can bend, and the test shows nothing."


@dataclass(frozen=True)
class _Terms:
    """Part of a ridge regression. One function may span several neighbours."""

    functions: np.ndarray  # (d * levels, k)
    penalty: np.ndarray  # (k,)


def linearity(sites: Sites, smoother: Smoother, flips: int, rng: np.random.Generator) -> TestResult:
    null = "every curve is a straight line"
    if _two_valued(smoother.tables) and sites.n >= FEWEST_SITES:
        return TestResult(null, 0.0, 1.0, 0.0, (CANNOT_BEND,))
    curved = smoother.solve("corrected", ALTERNATIVE * smoother.tables.spread)
    size = len(curved.penalty)
    functions = curved.expand(np.eye(size)).reshape(-1, size)
    lines = _Terms(functions[:, curved.is_line], curved.penalty[curved.is_line])
    bends = _Terms(functions[:, ~curved.is_line], curved.penalty[~curved.is_line])
    result = _score_test(null, sites, smoother, lines, bends, flips, rng)
    note = f"Curves remove {result.effect:.1%} of the straight lines' squared error."
    return replace(result, notes=(note, *result.notes, *_about_fields(sites, result)))


def isotropy(sites: Sites, smoother: Smoother, flips: int, rng: np.random.Generator) -> TestResult:
    null = "neighbours at the same distance share one curve"
    distances = Distances.of(sites.rule.places, sites.geometry)
    groups = [_Group(smoother, members) for members in distances.groups]
    if all(len(group.members) == 1 for group in groups):
        notes = [*distances.remarks, "No two neighbours lie at the same known distance."]
        return TestResult(null, None, None, None, tuple(notes))
    shared = _joined([group.shared() for group in groups])
    differences = _joined([group.differences() for group in groups])
    result = _score_test(null, sites, smoother, shared, differences, flips, rng)
    note = f"A curve for each direction removes {result.effect:.1%} of the shared curve's squared error."
    notes = [note, *distances.remarks, *result.notes, *_about_fields(sites, result)]
    if sites.lines_before is not None:
        notes.append(
            "The test is of the curves alone; the straight lines that come before them may differ by direction."
        )
    return replace(result, notes=tuple(notes))


def _about_fields(sites: Sites, result: TestResult) -> list[str]:
    return [] if sites.pooling is None or result.pvalue is None else sites.pooling.notes


def _two_valued(tables: Tables) -> bool:
    """Whether every neighbour has all its sites at the two ends of its range."""
    return not tables.counts[:, 1:-1].any()


def _joined(parts: Sequence[_Terms]) -> _Terms:
    return _Terms(np.hstack([part.functions for part in parts]), np.concatenate([part.penalty for part in parts]))


class _Group:
    """Neighbours at one distance. Their ranges differ a little, so a basis for all is built on their pooled values."""

    def __init__(self, smoother: Smoother, members: np.ndarray) -> None:
        tables = smoother.tables
        levels = tables.levels
        low = levels.low[members]
        own_levels = (low - low.min())[:, None] + levels.unit[members, None] * levels.points[members]
        own_levels /= own_levels.max()  # now on one scale, from 0 to 1
        typical = own_levels.mean(axis=0)
        pooled = (typical - typical[0]) / np.ptp(typical)  # levels spaced like theirs, over the whole of that scale
        self.smoother = smoother
        self.members = members
        self.shares = [shares_among(pooled, own) for own in own_levels]  # each is (own level, pooled level)
        counts = np.sum([tables.counts[j] @ shares for j, shares in zip(members, self.shares, strict=True)], axis=0)
        line = pooled - np.average(pooled, weights=counts)
        self.spread = np.sqrt(np.average(line**2, weights=counts))
        self.knots = knots_for(line, counts, smoother.kernel)

    def shared(self) -> _Terms:
        """One curve for them all, as supple as any of their own, so that no bend passes for a difference."""
        own_widths = self.smoother.likeliest_widths / self.smoother.tables.spread
        return self._terms(min(ALTERNATIVE, *own_widths[self.members]), np.ones((len(self.members), 1)))

    def differences(self) -> _Terms:
        """The ways in which their curves could differ: mixtures whose weights add up to 0."""
        size = len(self.members)
        orthonormal, _ = np.linalg.qr(np.ones((size, 1)), mode="complete")
        return self._terms(ALTERNATIVE, np.sqrt(size) * orthonormal[:, 1:])

    def _terms(self, width: float, mixtures: np.ndarray) -> _Terms:
        """Each function of the pooled basis, for each column of ``mixtures``: the weight that each member gives it."""
        tables = self.smoother.tables
        basis = self.knots.basis(width * self.spread, tables.slope_penalty)
        penalty = np.tile(basis.penalty, mixtures.shape[1])
        functions = np.zeros((tables.sums.size, len(penalty)))
        for j, shares, weights in zip(self.members, self.shares, mixtures, strict=True):
            own = shares @ basis.functions
            centred = own - tables.counts[j] @ own / tables.n
            functions[tables.rows(j)] = np.kron(weights, centred)
        return _Terms(functions, penalty)


def _score_test(
    null: str, sites: Sites, smoother: Smoother, kept: _Terms, extra: _Terms, flips: int, rng: np.random.Generator
) -> TestResult:
    """The null is the ridge regression on ``kept``, and the alternative adds ``extra``."""
    tables = smoother.tables
    kept_gram = kept.functions.T @ tables.gram
    inverse = np.linalg.inv(kept_gram @ kept.functions + np.diag(kept.penalty))
    curves = kept.functions @ (inverse @ (kept.functions.T @ tables.centred_sums.ravel()))
    variance = residual_variance(tables, curves, effective_parameters(inverse, kept.penalty))
    exact = variance <= EXACT * tables.total / tables.n
    # The effect compares whole predictions, so bends that cancel between neighbours do not count.
    effect = 0.0 if exact else max(0.0, 1 - smoother.default.variance / variance)

    scores = block_scores(sites, tables, curves.reshape(tables.sums.shape))
    blocks = scores.shape[1]
    by_field = sites.pooling is not None and sites.pooling.by_field
    if round(tables.n) < FEWEST_SITES or (blocks < FEWEST_BLOCKS and not by_field):
        reason = (
            f"Too few sites for a test: {tables.n:.0f} in {blocks} blocks, where it needs at least "
            f"{FEWEST_SITES} in {FEWEST_BLOCKS}."
        )
        return TestResult(null, None, None, effect, (reason,))
    if exact:
        return TestResult(null, 0.0, 1.0, effect, ("The null fits exactly.",))

    # The part of the extra functions that the null cannot mimic, and the system that would fit their coefficients:
    beyond = extra.functions - kept.functions @ (inverse @ (kept_gram @ extra.functions))
    system = extra.functions.T @ tables.gram @ beyond + np.diag(extra.penalty)
    # Whitened by it, the squared length of the summed scores is the fall in penalised error that they would bring.
    whitening = np.linalg.solve(np.linalg.cholesky(system), beyond.T)
    all_scores = tables.centred_sums.ravel() - tables.gram @ curves
    statistic = float(((whitening @ all_scores) ** 2).sum() / variance)
    whitened = whitening @ scores
    signs = rng.choice([-1.0, 1.0], (blocks, flips))
    draws = ((whitened @ signs) ** 2).sum(axis=0) / variance
    pvalue = monte_carlo_pvalue(statistic, draws)
    if by_field:  # a few fields have few patterns of signs, and two of those give the data themselves
        pvalue = max(pvalue, 2 * 0.5**blocks)
    return TestResult(null, statistic, pvalue, effect, ())
