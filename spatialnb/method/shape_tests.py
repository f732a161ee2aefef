"""Tests of the curves' shape: is the linear model enough, and do neighbours at the same distance act alike?

Both are one score test. The null model is fitted, and each block's residuals are summed against the functions that it
leaves out. Under the null hypothesis those sums are nearly independent with mean 0. So flipping their signs at random
gives the statistic's distribution, without assuming equal variances or independent residuals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spatialnb.method.backfitting import fit_curves, pilot_fit, residual_df
from spatialnb.method.bandwidth import EXACT
from spatialnb.method.binning import PairTables, binning_weights, centred, standard_deviation
from spatialnb.method.corrected import Knots
from spatialnb.method.kernels import Basis, columns_of

ALTERNATIVE = 0.7  # the bandwidth, in standard deviations, of the departures that the tests look for: broad ones
FEWEST_SITES = 100  # with fewer, the blocks are too small to be nearly independent
FEWEST_BLOCKS = 8  # with fewer, the signs have too few patterns to give a small p-value
TIE = 1e-9  # a draw within this fraction of the statistic equals it, but for rounding
LINEAR = "every curve is a straight line"
ISOTROPIC = "neighbours at the same distance share one curve"


@dataclass(frozen=True)
class TestResult:
    """The result of a hypothesis test.

    Attributes
    ----------
    null : str
        The null hypothesis, in words.
    statistic : float or None
        The test statistic.
    pvalue : float or None
        The p-value. It is None where no test can be made, and ``notes`` then says why.
    effect : float or None
        The size of the departure from the null hypothesis, as the test's own documentation defines it.
    notes : tuple of str
        What a reader of the result needs to know.
    """

    __test__ = False  # for pytest, which would collect it

    null: str
    statistic: float | None
    pvalue: float | None
    effect: float | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        pvalue = "no p-value" if self.pvalue is None else f"p = {self.pvalue:.3g}"
        return "\n".join([f"Null hypothesis: {self.null}; {pvalue}.", *self.notes])


def monte_carlo_pvalue(statistic: float, draws: ArrayLike) -> float:
    """The proportion of draws under the null hypothesis that reach the statistic, counting the data as one of them."""
    reached = np.asarray(draws) >= statistic * (1 - TIE)
    return (1 + int(reached.sum())) / (1 + reached.size)


@dataclass(frozen=True)
class Hypothesis:
    """A null model, and the functions that the alternative adds to it. A function may span several neighbours."""

    words: str
    null: Basis
    added: Basis


def linearity(tables: PairTables, kernel: str) -> Hypothesis:
    """The null model has the straight lines, and the alternative adds the eigenfunctions."""
    additive = fit_curves(tables, "corrected", ALTERNATIVE * tables.x_sd, kernel)
    functions = additive.functions.reshape(tables.sums.size, -1)
    is_line = np.isin(range(len(additive.penalty)), [own.start for own in columns_of(additive.bases)])
    lines, others = (Basis(functions[:, chosen], additive.penalty[chosen]) for chosen in (is_line, ~is_line))
    return Hypothesis(LINEAR, lines, others)


def isotropy(tables: PairTables, kernel: str, groups: Sequence[np.ndarray]) -> Hypothesis:
    """In the null model the neighbours of each group share one curve, and the alternative adds their differences."""
    shared, differences = zip(*(_shared_and_differences(tables, kernel, members) for members in groups), strict=True)
    return Hypothesis(ISOTROPIC, _joined(shared), _joined(differences))


def _shared_and_differences(tables: PairTables, kernel: str, members: np.ndarray) -> tuple[Basis, Basis]:
    """For some neighbours: a basis for one curve that they share, and one for the ways in which theirs could differ.

    Their ranges differ a little, so both are built on a grid for their pooled values.
    """
    grid = tables.grid
    low = grid.low[members]
    own_grids = (low - low.min())[:, None] + grid.unit[members, None] * grid.t[members]
    own_grids /= own_grids.max()  # now on one scale, from 0 to 1
    typical = own_grids.mean(axis=0)
    pooled = (typical - typical[0]) / np.ptp(typical)  # points spaced like theirs, over the whole of that scale
    to_pooled = [binning_weights(pooled, own) for own in own_grids]
    counts = np.sum([tables.counts[j] @ weights for j, weights in zip(members, to_pooled, strict=True)], axis=0)
    t = centred(pooled, counts)
    sd = standard_deviation(t, counts)
    knots = Knots.of(t, counts, kernel)

    def mixed(h: float, mixtures: np.ndarray) -> Basis:
        """Each pooled function once for each column of ``mixtures``, which holds each member's weight on it."""
        basis = knots.basis(h * sd, tables.slope_penalty)
        penalty = np.tile(basis.penalty, mixtures.shape[1])
        functions = np.zeros((tables.sums.size, len(penalty)))
        for j, weights, mixture in zip(members, to_pooled, mixtures, strict=True):
            own = centred(weights @ basis.functions, tables.counts[j])
            functions[tables.rows(j)] = np.kron(mixture, own)
        return Basis(functions, penalty)

    # The shared curve is as flexible as any of their own, so that no nonlinearity passes for a difference.
    own_bandwidths = pilot_fit(tables, kernel).bandwidth / tables.x_sd
    ones = np.ones((members.size, 1))
    orthonormal, _ = np.linalg.qr(ones, mode="complete")
    contrasts = np.sqrt(members.size) * orthonormal[:, 1:]  # each column adds up to 0
    return mixed(min(ALTERNATIVE, *own_bandwidths[members]), ones), mixed(ALTERNATIVE, contrasts)


def _joined(bases: Sequence[Basis]) -> Basis:
    return Basis(np.hstack([basis.functions for basis in bases]), np.concatenate([basis.penalty for basis in bases]))


def score_test(
    hypothesis: Hypothesis,
    tables: PairTables,
    kernel: str,
    scores_of: Callable[[np.ndarray], np.ndarray],
    replicates: int,
    rng: np.random.Generator,
    few_blocks: bool = False,
) -> TestResult:
    """Test the null model by flipping the signs of its blocks' scores.

    ``scores_of`` takes curves on the grid to their ``block_scores``. ``few_blocks`` says that the blocks are
    independent by design, so that even a few can be tested. The result's ``effect`` is the proportion of the null
    model's residual variance that the pilot fit removes.
    """
    words, null, added = hypothesis.words, hypothesis.null, hypothesis.added
    null_gram = null.functions.T @ tables.gram
    inverse = np.linalg.inv(null_gram @ null.functions + np.diag(null.penalty))
    m = null.functions @ (inverse @ (null.functions.T @ tables.centred_sums))
    variance = tables.residual_squares(m) / residual_df(tables.n, inverse, null.penalty)
    exact = variance <= EXACT * tables.total_squares / tables.n
    # The effect compares whole predictions, so nonlinearity that cancels between neighbours does not count.
    effect = 0.0 if exact else max(0.0, float(1 - pilot_fit(tables, kernel).variance / variance))

    scores = scores_of(m.reshape(tables.sums.shape))
    blocks = scores.shape[1]
    if round(tables.n) < FEWEST_SITES or (blocks < FEWEST_BLOCKS and not few_blocks):
        reason = (
            f"Too few sites for a test: {tables.n:.0f} in {blocks} blocks, where it needs at least "
            f"{FEWEST_SITES} in {FEWEST_BLOCKS}."
        )
        return TestResult(words, None, None, effect, (reason,))
    if exact:
        return TestResult(words, 0.0, 1.0, effect, ("The null fits exactly.",))

    # The part of the added functions that the null model cannot mimic, and the system that would fit them:
    beyond = added.functions - null.functions @ (inverse @ (null_gram @ added.functions))
    system = added.functions.T @ tables.gram @ beyond + np.diag(added.penalty)
    # Whitened by it, the squared length of the summed scores is the fall in penalised error that they would bring.
    whitening = np.linalg.solve(np.linalg.cholesky(system), beyond.T)
    all_scores = tables.centred_sums - tables.gram @ m
    statistic = float(((whitening @ all_scores) ** 2).sum() / variance)

    signs = rng.choice([-1.0, 1.0], (blocks, replicates))
    draws = ((whitening @ scores @ signs) ** 2).sum(axis=0) / variance
    pvalue = monte_carlo_pvalue(statistic, draws)
    if few_blocks:  # they have few patterns of signs, and two of those give the data themselves
        pvalue = max(pvalue, 2 * 0.5**blocks)
    return TestResult(words, statistic, pvalue, effect, ())
