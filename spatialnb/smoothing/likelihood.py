"""The corrected estimator's automatic bandwidths, by restricted likelihood (REML). They need only the tables.

Scale each bend so that its penalty is 1, and call the bends' columns Z. The ridge fit is then the best prediction in a
mixed model, whose straight lines are fixed effects and whose bends have independent coefficients with the errors'
variance. Take the lines out of Z and y. Up to a constant, -2 log restricted likelihood is

    (n - d - 1) log(y'y - y'Z (Z'Z + I)^-1 Z'y) + log det(Z'Z + I).

The first term falls as the bends explain more, and the second charges for their freedom. A bandwidth enters only
through Z. We choose one neighbour's at a time, with the others held, until none changes.

Holding the others costs little. Once their bends too are taken out of y and of this neighbour's columns, the criterion
has the same form, in this neighbour's Z alone: the others add only a constant to the determinant.
"""

from dataclasses import dataclass

import numpy as np

from spatialnb.smoothing.knots import Knots
from spatialnb.smoothing.solver import one_after_another
from spatialnb.smoothing.tables import Tables

CANDIDATES = 1.6 / 1.35 ** np.arange(12)  # in standard deviations: from nearly a line down to the knots' spacing
ROUGH_CANDIDATES = CANDIDATES[::3]  # a parabola fills in between them
CAUTION = 1.4  # the weight on the charge: the usual guard against undersmoothing, which mgcv calls gamma
SHUT = 1e3  # a bend with a larger penalty has no say in the choice, and is left out of the search
ROUNDS = 6  # of all the neighbours, at most; the choices nearly always settle in two or three
BATCH = 4  # candidates that are scored together, since the wide ones have few bends and so small systems
EXACT = 1e-12  # of the total sum of squares: a smaller error is rounding


@dataclass(frozen=True)
class _Choice:
    """The candidate that one neighbour holds for now."""

    number: int | None  # None is the straight line
    width: float  # in standard deviations
    bends: np.ndarray  # (knots, k)
    products: np.ndarray  # of its bends with every neighbour's knots and with the response


def likeliest(tables: Tables, knots: list[Knots], widths: np.ndarray) -> np.ndarray:
    """A width for each neighbour, on the scale of the tables; inf where a straight line is likeliest.

    ``widths`` are the candidates: a geometric grid, in standard deviations.
    """
    search = _Search(tables, knots, widths)
    # The clearest dependence goes first, so that the order in which the neighbours were given does not matter.
    order = np.argsort(-np.abs(tables.responses(tables.standard_lines)), kind="stable").tolist()
    held: dict[int, _Choice] = {}
    settled = 0  # how many neighbours in a row hold their best choice
    for j in order * ROUNDS:
        before = held.pop(j).number if j in held else None
        held[j] = search.best(j, others=held)
        if held[j].number == before:
            settled += 1
        else:
            settled = 1
        if settled == len(knots):
            break
    return tables.spread * [held[j].width for j in range(len(knots))]


class _Search:
    """The sums of products of all the knots' columns and of the response, which is last, with the lines taken out."""

    def __init__(self, tables: Tables, knots: list[Knots], widths: np.ndarray) -> None:
        functions = [np.hstack([line, each.hats]) for line, each in zip(tables.standard_lines, knots, strict=True)]
        responses = tables.responses(functions)
        products = np.block([[tables.products(functions), responses[:, None]], [responses, tables.total]])
        columns = one_after_another(own.shape[1] for own in functions)
        lines = [own.start for own in columns]
        self.tables = tables
        self.widths = widths
        self.products = products - _explained(tables.n * tables.line_system, products[lines])
        self.columns = [np.arange(own.start + 1, own.stop) for own in columns]
        self.candidates = [
            _scaled_bends(each, spread * widths) for each, spread in zip(knots, tables.spread, strict=True)
        ]
        self.batches = [_in_batches(candidates) for candidates in self.candidates]

    def best(self, j: int, others: dict[int, _Choice]) -> _Choice:
        left = self._left_by(others, columns=np.r_[self.columns[j], -1])
        scores = np.concatenate([self._scores(left, batch) for batch in self.batches[j]])
        if self._criterion(left[-1, -1], charge=0) <= scores.min():
            return _Choice(None, np.inf, np.empty(0), np.empty(0))
        number = int(scores.argmin())
        bends = self.candidates[j][number]
        bends = bends[:, bends.any(axis=0)]
        return _Choice(number, lowest(self.widths, scores), bends, bends.T @ self.products[self.columns[j]])

    def _left_by(self, others: dict[int, _Choice], columns: np.ndarray) -> np.ndarray:
        """The products of some columns, less what a ridge regression on the others' bends explains."""
        products = self.products[np.ix_(columns, columns)]
        bent = {k: choice for k, choice in others.items() if choice.number is not None}
        if not bent:
            return products
        with_everything = np.vstack([choice.products for choice in bent.values()])
        with_each_other = np.hstack([with_everything[:, self.columns[k]] @ choice.bends for k, choice in bent.items()])
        system = with_each_other + np.eye(len(with_each_other))
        return products - _explained(system, with_everything[:, columns])

    def _scores(self, left: np.ndarray, bends: np.ndarray) -> np.ndarray:
        """The criterion for each of a stack of candidates, (candidates, knots, k)."""
        system = bends.mT @ left[:-1, :-1] @ bends + np.eye(bends.shape[-1])  # Z'Z + I
        responses = bends.mT @ left[:-1, -1:]  # Z'y
        error = left[-1, -1] - _explained(system, responses)[:, 0, 0]
        return self._criterion(error, np.linalg.slogdet(system).logabsdet)

    def _criterion(self, error: np.ndarray, charge: np.ndarray | float) -> np.ndarray:
        freedom = self.tables.n - len(self.columns) - 1
        return freedom * np.log(np.maximum(error, EXACT * self.tables.total)) + CAUTION * charge


def _scaled_bends(knots: Knots, widths: np.ndarray) -> np.ndarray:
    """For each candidate, the bends scaled to a penalty of 1: (candidates, knots, k)."""
    functions, penalty = knots.bends(widths[:, None])
    scale = np.where(penalty < SHUT, 1 / np.sqrt(penalty), 0)
    return functions * scale[:, None, :]


def _in_batches(candidates: np.ndarray) -> list[np.ndarray]:
    """Groups of candidates, each without the columns that are empty in all its members."""
    batches = [candidates[start : start + BATCH] for start in range(0, len(candidates), BATCH)]
    return [batch[:, :, batch.any(axis=(0, 1))] for batch in batches]


def _explained(system: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """What a regression explains of some columns' products: cross' system^-1 cross."""
    return cross.mT @ np.linalg.solve(system, cross)


def lowest(grid: np.ndarray, scores: np.ndarray) -> float:
    """Where scores on a geometric grid are lowest, by a parabola through the best and its two neighbours."""
    at = int(scores.argmin())
    if at in (0, len(grid) - 1):
        return float(grid[at])
    before, best, after = scores[at - 1 : at + 2]
    steps = (before - after) / (2 * (before - 2 * best + after))
    return float(grid[at] * (grid[1] / grid[0]) ** steps)
