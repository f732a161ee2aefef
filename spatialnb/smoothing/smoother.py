"""From tables and bandwidths to a solution, keeping what several solutions share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialnb.smoothing.bases import DEGREES, Basis, kernel_basis
from spatialnb.smoothing.kernels import kernel_weights, stretches
from spatialnb.smoothing.knots import Knots, knots_for
from spatialnb.smoothing.likelihood import CANDIDATES, ROUGH_CANDIDATES, likeliest
from spatialnb.smoothing.plug_in import plug_in
from spatialnb.smoothing.shrinkage import shrunk
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Tables


@dataclass(frozen=True)
class Smoother:
    """Widths are bandwidths on the scale of the tables, one for each neighbour; inf is a straight line."""

    tables: Tables
    kernel: str
    fenced: bool = True
    rough: bool = False  # whether the automatic widths are sought on a coarse grid, which takes half the time

    @cached_property
    def knots(self) -> list[Knots]:
        neighbours = zip(self.tables.lines, self.tables.counts, strict=True)
        return [knots_for(line, counts, self.kernel, self.fenced) for line, counts in neighbours]

    @cached_property
    def unfenced(self) -> "Smoother":
        """The same, with bends that reach the ends of the range."""
        return Smoother(self.tables, self.kernel, fenced=False)

    def solve(self, estimator: str, widths: np.ndarray) -> Solution:
        return Solution(self.tables, [self._basis(j, estimator, width) for j, width in enumerate(widths)])

    def _basis(self, j: int, estimator: str, width: float) -> Basis:
        tables = self.tables
        if estimator == "corrected" or width == np.inf:
            return self.knots[j].basis(width, tables.slope_penalty)
        return kernel_basis(
            tables.lines[j], tables.counts[j], width, DEGREES[estimator], self.kernel, tables.slope_penalty
        )

    @cached_property
    def likeliest_widths(self) -> np.ndarray:
        return likeliest(self.tables, self.knots, ROUGH_CANDIDATES if self.rough else CANDIDATES)

    @cached_property
    def default(self) -> Solution:
        """The corrected fit at the automatic widths, with its slopes left free. Inference starts from it."""
        return self.solve("corrected", self.likeliest_widths)

    def automatic_widths(self, estimator: str) -> np.ndarray:
        if estimator == "corrected":
            return self.likeliest_widths
        widths = plug_in(self.default, DEGREES[estimator], self.kernel)
        return np.where(self.likeliest_widths < np.inf, widths, np.inf)

    def automatic(self, estimator: str) -> Solution:
        """The fit that ``bandwidth="auto"`` gives."""
        if estimator == "corrected":
            return shrunk(self.default)
        return self.solve(estimator, self.automatic_widths(estimator))

    @cached_property
    def density(self) -> np.ndarray:
        """f_j of (2.9) at the levels, at the rule-of-thumb bandwidth for a density."""
        tables = self.tables
        densities = []
        for points, counts, spread in zip(tables.levels.points, tables.counts, tables.spread, strict=True):
            step = np.diff(points).min() * (len(points) - 1) / len(points)
            width = max(spread * tables.n**-0.2, step)
            mass = kernel_weights(points, width, "gaussian") @ counts
            densities.append(mass / tables.n / stretches(points))
        return np.array(densities)
