"""Pair tables: all that a fit needs from the data, in a size that does not grow with them.

Let S have a row for each level of each neighbour and a column for each site, and hold the site's shares of the levels.
The tables are SS' and Sy. They stand in for the one- and two-dimensional sums of (2.9), before any kernel is applied.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.smoothing.levels import Levels

EMPTY = 1e-12  # of the fullest level's count: less is what rounding leaves at an empty level
NO_SPREAD = 1e-9  # of the range: a neighbour with a smaller standard deviation varies at next to no site
COLLINEAR = 1e-11  # a smaller eigenvalue of the neighbours' correlations is rounding
INVOLVED = 0.05  # a neighbour with more weight than this in such an eigenvector is named in the refusal


@dataclass(frozen=True)
class Tables:
    """Sums over the sites, on the scale of the levels."""

    levels: Levels
    gram: np.ndarray  # SS', (d * size, d * size)
    sums: np.ndarray  # Sy, (d, size)
    squares: float  # y'y
    slope_penalty: float = 0.0  # see ``Sites``

    def __add__(self, other: "Tables") -> "Tables":
        if self.levels != other.levels:
            raise ValueError("Tables with different levels cannot be added; tabulate both on the same levels.")
        return replace(
            self, gram=self.gram + other.gram, sums=self.sums + other.sums, squares=self.squares + other.squares
        )

    def rows(self, j: int) -> slice:
        """Where neighbour j's levels lie in the gram."""
        return slice(j * self.levels.size, (j + 1) * self.levels.size)

    @cached_property
    def counts(self) -> np.ndarray:
        """S1, (d, size). A site's shares of any one neighbour's levels add up to 1, so the gram holds it already."""
        counts = self.gram[:, self.rows(0)].sum(axis=1).reshape(self.sums.shape)
        return np.where(counts > EMPTY * counts.max(), counts, 0)

    @cached_property
    def n(self) -> float:
        return float(self.counts[0].sum())

    @cached_property
    def mean(self) -> float:
        """Equation (2.10)."""
        return float(self.sums[0].sum() / self.n)

    @cached_property
    def centred_sums(self) -> np.ndarray:
        return self.sums - self.mean * self.counts

    @cached_property
    def total(self) -> float:
        """The response's sum of squares about its mean."""
        return self.squares - self.n * self.mean**2

    @cached_property
    def means(self) -> np.ndarray:
        """Each neighbour's mean."""
        return np.vecdot(self.counts, self.levels.points) / self.n

    @cached_property
    def lines(self) -> np.ndarray:
        """Each neighbour's straight line through the levels, with mean 0 over the sites."""
        return self.levels.points - self.means[:, None]

    @cached_property
    def spread(self) -> np.ndarray:
        """Each neighbour's standard deviation."""
        return np.sqrt((self.counts * self.lines**2).sum(axis=1) / self.n)

    @cached_property
    def standard_lines(self) -> list[np.ndarray]:
        """The lines with standard deviation 1, each as a column."""
        return [line[:, None] / spread for line, spread in zip(self.lines, self.spread, strict=True)]

    @cached_property
    def correlation(self) -> np.ndarray:
        """The correlations between the neighbours."""
        return self.products(self.standard_lines) / self.n

    @cached_property
    def line_system(self) -> np.ndarray:
        return self.correlation + self.slope_penalty * np.eye(self.levels.d)

    @cached_property
    def slopes(self) -> np.ndarray:
        """Those of the least-squares fit of straight lines."""
        covariances = self.responses(self.standard_lines) / self.n
        return np.linalg.solve(self.line_system, covariances) / self.spread

    def products(self, functions: Sequence[np.ndarray]) -> np.ndarray:
        """X'X for a regression on ``functions``: each neighbour's, as centred columns over its levels."""
        return onto(functions, onto(functions, self.gram).T)

    def responses(self, functions: Sequence[np.ndarray]) -> np.ndarray:
        """X'y for the same regression."""
        return onto(functions, self.centred_sums.ravel())

    def squared_error(self, curves: np.ndarray) -> float:
        """The residual sum of squares of centred curves, given by their values at the levels."""
        flat = curves.ravel()
        return max(float(self.total - 2 * flat @ self.centred_sums.ravel() + flat @ self.gram @ flat), 0.0)

    def check(self, labels: Sequence[str]) -> None:
        """Refuse neighbours that cannot be told apart."""
        if not self.spread.min() > NO_SPREAD:
            name = labels[int(self.spread.argmin())]
            raise Unsupported(f"The values of {name!r} vary at too few sites; use more data.")
        values, vectors = np.linalg.eigh(self.line_system)
        if values[0] < COLLINEAR:
            involved = np.abs(vectors[:, values < COLLINEAR]).max(axis=1) > INVOLVED
            raise Unsupported(
                f"The neighbours {', '.join(np.array(labels)[involved])} are collinear: one is the same variable as "
                "another or follows from the others, as in stripes, a chequerboard or a pure trend. Their curves "
                "cannot be told apart; leave one out of the neighbourhood."
            )


def onto(functions: Sequence[np.ndarray], sums: np.ndarray) -> np.ndarray:
    """Turn sums for each level (the first axis) into sums for each function."""
    by_neighbour = np.split(sums, len(functions))
    return np.concatenate([own.T @ own_sums for own, own_sums in zip(functions, by_neighbour, strict=True)])
