"""Automatic bandwidths, which need only the pair tables: by restricted maximum likelihood (REML), and by plug-in.

REML serves the corrected estimator. Scale each eigenfunction so that its penalty is 1, and call those columns Z. The
ridge fit is then the best prediction in a mixed model, whose straight lines are fixed effects, and whose random effects
are independent with the errors' variance. Take the lines out of Z and Y. Up to a constant, -2 log likelihood is

    (n - d - 1) log(Y'Y - Y'Z (Z'Z + I)^-1 Z'Y) + log det(Z'Z + I).

The first term falls as the curves explain more, and the second charges for their complexity. As a guard against
undersmoothing, that charge is weighted by GAMMA. A bandwidth enters only through Z. We choose one neighbour's at a
time, with the others held, until none changes.

Holding the others costs little. Once their columns too are taken out of Y and of this neighbour's, the criterion has
the same form in this neighbour's Z alone: the others add only a constant to the log determinant.
"""

from dataclasses import dataclass

import numpy as np

from spatialnb._work import remembered
from spatialnb.method.binning import PairTables, project
from spatialnb.method.corrected import GAMMA, Knots, knots_of
from spatialnb.method.kernels import LocalFit

CANDIDATES = 1.6 / 1.35 ** np.arange(12)  # in standard deviations: from nearly a line down to the knots' spacing
COARSE_CANDIDATES = CANDIDATES[::3]  # a parabola fills in between them
SHUT = 1e3  # an eigenfunction with a larger penalty has no say in the choice, and is left out of the search
ROUNDS = 6  # of all the neighbours, at most; the choices nearly always settle in two or three
BATCH = 4  # candidates that are scored together, since the wide ones have few eigenfunctions and so small systems
EXACT = 1e-12  # of the total sum of squares: a smaller error is rounding


@remembered
def reml_bandwidths(tables: PairTables, kernel: str, coarse: bool) -> np.ndarray:
    """Each neighbour's REML bandwidth, in the data's units. It is infinite where a straight line is likeliest."""
    search = _Search(tables, knots_of(tables, kernel), COARSE_CANDIDATES if coarse else CANDIDATES)
    # The clearest dependence goes first, so that the order in which the neighbours were given does not matter.
    order = np.argsort(-np.abs(project(tables.standard_lines, tables.centred_sums)), kind="stable").tolist()
    held: dict[int, _Choice] = {}  # for the neighbours that are not straight lines
    settled = 0  # how many neighbours in a row hold their best choice
    for j in order * ROUNDS:
        before = held.pop(j, _LINE)
        best = search.best(j, others=held)
        if best is not _LINE:
            held[j] = best
        settled = settled + 1 if best.number == before.number else 1
        if settled == tables.grid.d:
            break
    return tables.sd * [held.get(j, _LINE).h for j in sorted(order)] * tables.grid.unit


@dataclass(frozen=True)
class _Choice:
    """The candidate that one neighbour holds for now."""

    number: int | None
    h: float  # in standard deviations
    z: np.ndarray  # (knots, k)
    cross_products: np.ndarray  # of Z with every neighbour's hat functions, and with the response


_LINE = _Choice(None, np.inf, np.empty(0), np.empty(0))


class _Search:
    """The cross-products of all the knots' hat functions and of the response, which is last, without the lines."""

    def __init__(self, tables: PairTables, knots: list[Knots], candidates: np.ndarray) -> None:
        functions = [np.hstack([line, own.hats]) for line, own in zip(tables.standard_lines, knots, strict=True)]
        with_y = project(functions, tables.centred_sums)
        products = np.block([[tables.cross_products(functions), with_y[:, None]], [with_y, tables.total_squares]])
        ends = np.cumsum([0, *(own.shape[1] for own in functions)])
        lines = ends[:-1]

        self.tables = tables
        self.candidates = candidates
        self.cross_products = products - _explained(tables.n * tables.linear_system, products[lines])
        self.columns = list(map(np.arange, lines + 1, ends[1:]))
        self.z = [_scaled_eigenfunctions(own, sd * candidates) for own, sd in zip(knots, tables.sd, strict=True)]
        self.batches = list(map(_in_batches, self.z))

    def best(self, j: int, others: dict[int, _Choice]) -> _Choice:
        """Neighbour j's best candidate, while the others keep theirs."""
        own = self.columns[j]
        products = self._adjusted_for(others, columns=np.append(own, -1))
        scores = np.concatenate([self._scores(products, batch) for batch in self.batches[j]])
        if self._criterion(products[-1, -1], log_determinant=0) <= scores.min():
            return _LINE
        number = int(scores.argmin())
        z = self.z[j][number]
        z = z[:, z.any(axis=0)]
        h = parabolic_minimum(self.candidates, scores)
        return _Choice(number, h, z, z.T @ self.cross_products[own])

    def _adjusted_for(self, others: dict[int, _Choice], columns: np.ndarray) -> np.ndarray:
        """The cross-products of some columns, minus what a ridge regression on the other neighbours explains."""
        products = self.cross_products[np.ix_(columns, columns)]
        if not others:
            return products
        with_everything = np.vstack([choice.cross_products for choice in others.values()])
        with_each_other = np.hstack([with_everything[:, self.columns[k]] @ choice.z for k, choice in others.items()])
        system = with_each_other + np.eye(len(with_each_other))
        return products - _explained(system, with_everything[:, columns])

    def _scores(self, products: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The criterion for each of a stack of candidates, ``z`` (candidates, knots, k)."""
        *_, k = z.shape
        system = z.mT @ products[:-1, :-1] @ z + np.eye(k)  # Z'Z + I
        with_y = z.mT @ products[:-1, -1:]  # Z'Y
        error = products[-1, -1] - _explained(system, with_y)[:, 0, 0]
        return self._criterion(error, np.linalg.slogdet(system).logabsdet)

    def _criterion(self, error: np.ndarray, log_determinant: np.ndarray | float) -> np.ndarray:
        df = self.tables.n - self.tables.grid.d - 1
        return df * np.log(np.maximum(error, EXACT * self.tables.total_squares)) + GAMMA * log_determinant


def _scaled_eigenfunctions(knots: Knots, h: np.ndarray) -> np.ndarray:
    """For each candidate bandwidth, the eigenfunctions scaled to a penalty of 1: (candidates, knots, k)."""
    functions, penalty = knots.eigenfunctions(h[:, None])
    scale = np.where(penalty < SHUT, 1 / np.sqrt(penalty), 0)
    return functions * scale[:, None, :]


def _in_batches(z: np.ndarray) -> list[np.ndarray]:
    """Groups of candidates, each without the columns that are empty in all its members."""
    batches = np.split(z, range(BATCH, len(z), BATCH))
    return [batch[:, :, batch.any(axis=(0, 1))] for batch in batches]


def _explained(system: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """What a regression explains of some columns' cross-products: cross' system^-1 cross."""
    return cross.mT @ np.linalg.solve(system, cross)


def plug_in_bandwidths(tables: PairTables, m: np.ndarray, variance: float, degree: int, kernel: str) -> np.ndarray:
    """The bandwidths, in the data's units, at which a kernel regression would best recover the curves ``m``.

    ``m`` and the errors' ``variance`` come from a pilot fit, and are plugged in for the truth.
    """
    best = []
    for t, counts, sd, truth in zip(tables.centred_t, tables.counts, tables.sd, m, strict=True):
        risks = []
        for h in sd * CANDIDATES:
            regression = LocalFit.of(t, counts, h, degree, kernel).regression
            bias = regression @ (counts * truth) - truth
            risks.append(counts @ (bias**2 + variance * regression**2 @ counts))  # summed over the sites
        best.append(parabolic_minimum(CANDIDATES, np.array(risks)))
    return tables.sd * best * tables.grid.unit


def parabolic_minimum(candidates: np.ndarray, scores: np.ndarray) -> float:
    """Where the scores of geometrically spaced candidates are lowest, by a parabola through the best three."""
    at = scores.argmin()
    h = candidates[at]
    if at in (0, len(candidates) - 1):
        return h
    before, best, after = scores[at - 1 : at + 2]
    steps = (before - after) / (2 * (before - 2 * best + after))
    return h * (candidates[1] / candidates[0]) ** steps
