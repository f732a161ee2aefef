"""From tables and bandwidths to a solution, and the automatic choice of those bandwidths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialnb.smoothing.bases import DEGREES, Knots, kernel_basis
from spatialnb.smoothing.kernels import local_fit
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Tables, interpolate

CANDIDATES = 1.6 / 1.35 ** np.arange(12)  # in standard deviations of the neighbour, widest first
PRICE_OF_A_BEND = 2.0  # in -2 log likelihood: Akaike's price for the one parameter that a bend adds, its bandwidth


@dataclass(frozen=True)
class Smoother:
    """Widths are bandwidths on the scale of the tables, one for each neighbour; inf is a straight line."""

    tables: Tables
    kernel: str

    @cached_property
    def knots(self) -> list[Knots]:
        return [
            Knots(line, counts, self.kernel) for line, counts in zip(self.tables.lines, self.tables.counts, strict=True)
        ]

    def solve(self, estimator: str, widths: np.ndarray) -> Solution:
        tables = self.tables
        bases = [
            self.knots[j].basis(width)
            if estimator == "corrected" or width == np.inf
            else kernel_basis(tables.lines[j], tables.counts[j], width, DEGREES[estimator], self.kernel)
            for j, width in enumerate(widths)
        ]
        return Solution(tables, bases)

    @cached_property
    def line(self) -> Solution:
        """The least-squares fit of straight lines."""
        return self.solve("corrected", np.full(len(self.knots), np.inf))

    @cached_property
    def default(self) -> Solution:
        return self.solve("corrected", self._likeliest)

    def density(self, x: np.ndarray) -> np.ndarray:
        """f_j of (2.9) at x (d, m), at a rule-of-thumb bandwidth; 0 outside the range."""
        tables, levels = self.tables, self.tables.levels
        widths = np.maximum(tables.spread * tables.n**-0.2, 1 / levels.size)
        fits = [local_fit(levels.points, c, h, 0, "gaussian") for c, h in zip(tables.counts, widths, strict=True)]
        mass = np.array([fit.weights @ fit.counts for fit in fits]) * (levels.size - 1) / tables.n
        mass[:, [0, -1]] *= 2  # the end levels stand for half a step
        inside = (x >= levels.low[1:, None]) & (x <= levels.high[1:, None])
        return interpolate(mass, *levels.locate(x)).clip(0) * inside / levels.unit[1:, None]

    def auto(self, estimator: str) -> np.ndarray:
        return self._likeliest if estimator == "corrected" else self._plug_in(DEGREES[estimator])

    @cached_property
    def _likeliest(self) -> np.ndarray:
        """Maximise the ridge regression's restricted likelihood (REML), one neighbour at a time."""
        tables, d = self.tables, len(self.knots)
        gram, sums = tables.project(
            [
                *map(
                    np.column_stack,
                    zip(tables.lines / tables.spread[:, None], [k.hats for k in self.knots], strict=True),
                )
            ]
        )
        gram = np.block([[gram, sums[:, None]], [sums, tables.total * (1 + 1e-12)]])  # the response is the last column
        starts = np.cumsum([0, *(1 + len(knots.points) for knots in self.knots)])
        lines, own = starts[:-1], [np.arange(starts[j] + 1, starts[j + 1]) for j in range(d)]
        # The clearest dependence goes first, so that the order in which the neighbours were given does not matter.
        order = np.argsort(-np.abs(sums[lines]), kind="stable")
        gram -= gram[:, lines] @ np.linalg.solve(gram[np.ix_(lines, lines)], gram[lines])  # the lines are not penalised
        options = []  # for each neighbour and candidate, the bends scaled to a penalty of 1
        for knots, spread in zip(self.knots, tables.spread, strict=True):
            functions, penalty = knots.bends(spread * CANDIDATES[:, None])
            options.append(functions / np.sqrt(penalty)[:, None] * (penalty < 1e3)[:, None])
        chosen, rows = [-1] * d, [np.empty((0, len(gram)))] * d  # -1 is the straight line
        bends = [np.empty((len(places), 0)) for places in own]
        settled = 0
        for j in np.tile(order, 6):
            target = np.r_[own[j], -1]
            others = [k for k in range(d) if k != j and chosen[k] >= 0]
            left = gram[np.ix_(target, target)]  # what the other neighbours' bends leave unexplained
            if others:
                cross = np.vstack([rows[k] for k in others])
                inner = np.hstack([cross[:, own[k]] @ bends[k] for k in others]) + np.eye(len(cross))
                left = left - cross[:, target].T @ np.linalg.solve(inner, cross[:, target])
            best = int(self._criterion(left, options[j]).argmin()) - 1
            settled = settled + 1 if best == chosen[j] else 1
            chosen[j], bends[j] = best, options[j][best][:, options[j][best].any(axis=0)]
            rows[j] = bends[j].T @ gram[own[j]]
            if settled >= d:
                break
        return np.append(CANDIDATES, np.inf)[chosen] * tables.spread

    def _criterion(self, left: np.ndarray, options: np.ndarray) -> np.ndarray:
        """-2 log restricted likelihood, up to a constant, of the straight line and then of each option."""
        system = options.mT @ left[:-1, :-1] @ options + np.eye(options.shape[-1])
        sums = options.mT @ left[:-1, -1:]
        explained = np.r_[0, (sums * np.linalg.solve(system, sums)).sum(axis=(1, 2))]
        error = np.maximum(left[-1, -1] - explained, 1e-12 * self.tables.total)
        freedom = self.tables.n - len(self.knots) - 1
        return freedom * np.log(error) + np.r_[0, np.linalg.slogdet(system)[1] + PRICE_OF_A_BEND]

    def _plug_in(self, degree: int) -> np.ndarray:
        """The widths at which a plain kernel regression would best recover the default fit's curves."""
        widths = self._likeliest.copy()
        for j in np.flatnonzero(widths < np.inf):
            counts, truth, risks = self.tables.counts[j], self.default.curves[j], []
            for width in self.tables.spread[j] * CANDIDATES:
                smoother = local_fit(self.tables.lines[j], counts, width, degree, self.kernel).smoother
                bias = smoother @ (counts * truth) - truth
                risks.append(counts @ (bias**2 + self.default.variance * smoother**2 @ counts))
            widths[j] = self.tables.spread[j] * CANDIDATES[np.argmin(risks)]
        return widths
