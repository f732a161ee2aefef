"""The backfitting equations (2.11): solved directly, and by the sweeps (2.12)."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialnb.smoothing.bases import Basis
from spatialnb.smoothing.tables import Tables, onto


@dataclass(frozen=True)
class Solution:
    """The fit of some tables, with a basis for each neighbour."""

    tables: Tables
    bases: Sequence[Basis]

    @cached_property
    def functions(self) -> list[np.ndarray]:
        return [basis.functions for basis in self.bases]

    @cached_property
    def penalty(self) -> np.ndarray:
        return np.concatenate([basis.penalty for basis in self.bases])

    @cached_property
    def columns(self) -> list[slice]:
        """Where each neighbour's coefficients lie in the system."""
        return one_after_another(len(basis.penalty) for basis in self.bases)

    @cached_property
    def is_line(self) -> np.ndarray:
        """Which coefficients are slopes. The others are of bends."""
        is_line = np.zeros(len(self.penalty), bool)
        for basis, own in zip(self.bases, self.columns, strict=True):
            if basis.has_line:
                is_line[own.start] = True
        return is_line

    @cached_property
    def system(self) -> np.ndarray:
        """X'X plus the penalties."""
        return self.tables.products(self.functions) + np.diag(self.penalty)

    @cached_property
    def inverse(self) -> np.ndarray:
        return np.linalg.inv(self.system)

    @cached_property
    def curves(self) -> np.ndarray:
        """Each neighbour's curve at its levels, (d, levels), on the scale of the tables."""
        return self.solve(self.tables.centred_sums.reshape(-1, 1))[..., 0]

    @cached_property
    def parameters(self) -> float:
        return effective_parameters(self.inverse, self.penalty)

    @cached_property
    def variance(self) -> float:
        return residual_variance(self.tables, self.curves, self.parameters)

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        """From coefficients (functions, k) to values at the levels (d, levels, k)."""
        return np.array(
            [functions @ coefficients[own] for functions, own in zip(self.functions, self.columns, strict=True)]
        )

    def solve(self, sums: np.ndarray) -> np.ndarray:
        """The curves (d, levels, k) for k columns of centred response sums: the fit is linear in the response."""
        ridge = self.expand(np.linalg.solve(self.system, onto(self.functions, sums)))
        return np.array([self._read_out(j, sums, ridge) for j in range(len(self.bases))])

    def _partial_sums(self, j: int, sums: np.ndarray, ridge: np.ndarray) -> np.ndarray:
        """The sums, at neighbour j's levels, of the response less the other neighbours' curves."""
        own = self.tables.rows(j)
        residual = sums[own] - self.tables.gram[own] @ ridge.reshape(len(sums), -1)
        return residual + self.tables.counts[j, :, None] * ridge[j]

    def _read_out(self, j: int, sums: np.ndarray, ridge: np.ndarray) -> np.ndarray:
        """Neighbour j's curve. For a local estimator the ridge fit is that curve smoothed once more, as in (2.11)."""
        local = self.bases[j].local
        if local is None:
            return ridge[j]
        curve = local.smoother @ self._partial_sums(j, sums, ridge)
        return curve - self.tables.counts[j] @ curve / self.tables.n

    def sweeps(self, count: int) -> np.ndarray:
        """Equation (2.12), from zero: the curves after 0, 1, ..., ``count`` sweeps, (count + 1, d, levels)."""
        sums = self.tables.centred_sums.reshape(-1, 1)
        ridge = np.zeros((*self.tables.sums.shape, 1))
        history = np.zeros((count + 1, *ridge.shape))
        for curves in history[1:]:
            for j, (functions, own) in enumerate(zip(self.functions, self.columns, strict=True)):
                ridge[j] = 0  # so that only the other neighbours' curves are subtracted
                partial = self._partial_sums(j, sums, ridge)
                ridge[j] = functions @ np.linalg.solve(self.system[own, own], functions.T @ partial)
                curves[j] = self._read_out(j, sums, ridge)
        return history[..., 0]

    @cached_property
    def flat_ends(self) -> np.ndarray:
        """Which curves go on level beyond their range, having no slope to go on with."""
        return np.array([not basis.has_line for basis in self.bases])

    def components(self, x: np.ndarray, curves: np.ndarray | None = None) -> np.ndarray:
        """The curves, or others on the same levels, at x (d, m) and in the data's units."""
        levels = self.tables.levels
        curves = self.curves if curves is None else curves
        return levels.read(levels.y_unit * curves, x, self.flat_ends)

    @property
    def intercept(self) -> float:
        return self.tables.levels.y_low + self.tables.levels.y_unit * self.tables.mean

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.intercept + self.components(x).sum(axis=0)


def one_after_another(sizes: Iterable[int]) -> list[slice]:
    ends = itertools.accumulate(sizes, initial=0)
    return [slice(start, stop) for start, stop in itertools.pairwise(ends)]


def effective_parameters(inverse: np.ndarray, penalty: np.ndarray) -> float:
    """The trace of a ridge regression's hat matrix, and 1 for the intercept."""
    return float(1 + len(penalty) - np.diag(inverse) @ penalty)


def residual_variance(tables: Tables, curves: np.ndarray, parameters: float) -> float:
    return tables.squared_error(curves) / max(tables.n - parameters, 1)
