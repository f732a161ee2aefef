"""From tables and bandwidths to a solution, keeping what several solutions share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialnb.smoothing.bandwidths import likeliest, plug_in
from spatialnb.smoothing.bases import DEGREES, Knots, kernel_basis
from spatialnb.smoothing.kernels import local_fit
from spatialnb.smoothing.shrinkage import shrunk
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Tables, interpolate


@dataclass(frozen=True)
class Smoother:
    """Widths are bandwidths on the scale of the tables, one for each neighbour; inf is a straight line."""

    tables: Tables
    kernel: str
    to_the_ends: bool = False

    @cached_property
    def knots(self) -> list[Knots]:
        neighbours = zip(self.tables.lines, self.tables.counts, strict=True)
        return [Knots(line, counts, self.kernel, self.to_the_ends) for line, counts in neighbours]

    @cached_property
    def unfenced(self) -> "Smoother":
        """The same, with bends that reach the ends of the range."""
        return Smoother(self.tables, self.kernel, to_the_ends=True)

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
        """The corrected fit at the automatic widths, with its slopes left free. Inference starts from it."""
        return self.solve("corrected", self._likeliest)

    @cached_property
    def mass(self) -> np.ndarray:
        """f_j of (2.9) at the levels, at a rule-of-thumb bandwidth."""
        tables, levels = self.tables, self.tables.levels
        widths = np.maximum(tables.spread * tables.n**-0.2, 1 / levels.size)
        fits = [local_fit(levels.points, c, h, 0, "gaussian") for c, h in zip(tables.counts, widths, strict=True)]
        mass = np.array([fit.weights @ fit.counts for fit in fits]) * (levels.size - 1) / tables.n
        mass[:, [0, -1]] *= 2  # the end levels stand for half a step
        return mass

    def density(self, x: np.ndarray) -> np.ndarray:
        """That density at x (d, m), in the data's units; 0 outside the range."""
        levels = self.tables.levels
        inside = (x >= levels.low[1:, None]) & (x <= levels.high[1:, None])
        return interpolate(self.mass, *levels.locate(x)).clip(0) * inside / levels.unit[1:, None]

    def automatic(self, estimator: str) -> Solution:
        """The fit that ``bandwidth="auto"`` gives."""
        return shrunk(self.default) if estimator == "corrected" else self.solve(estimator, self.auto(estimator))

    def auto(self, estimator: str) -> np.ndarray:
        if estimator == "corrected":
            return self._likeliest
        return np.where(self._likeliest < np.inf, plug_in(self.default, DEGREES[estimator], self.kernel), np.inf)

    @cached_property
    def _likeliest(self) -> np.ndarray:
        return likeliest(self.tables, self.knots)
