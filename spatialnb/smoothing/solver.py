"""The backfitting equations (2.11): solved directly, and by the sweeps (2.12)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialnb.smoothing.bases import Basis
from spatialnb.smoothing.tables import Tables, interpolate, onto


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
    def system(self) -> np.ndarray:
        return self.tables.project(self.functions)[0] + np.diag(self.penalty)

    @cached_property
    def inverse(self) -> np.ndarray:
        return np.linalg.inv(self.system)

    @cached_property
    def curves(self) -> np.ndarray:
        """Each neighbour's curve at its levels, (d, levels), on the scale of the tables."""
        return self.solve(self.tables.centred_sums.reshape(-1, 1))[..., 0]

    @cached_property
    def parameters(self) -> float:
        """The effective number of parameters, with the intercept."""
        return float(1 + len(self.penalty) - np.diag(self.inverse) @ self.penalty)

    @cached_property
    def variance(self) -> float:
        return self.tables.squared_error(self.curves) / max(self.tables.n - self.parameters, 1)

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        """From coefficients (functions, k) to values at the levels (d, levels, k)."""
        parts = np.split(coefficients, np.cumsum([f.shape[1] for f in self.functions])[:-1])
        return np.array([f @ part for f, part in zip(self.functions, parts, strict=True)])

    def solve(self, sums: np.ndarray) -> np.ndarray:
        """The curves (d, levels, k) for k columns of centred response sums: the fit is linear in the response."""
        ridge = self.expand(np.linalg.solve(self.system, onto(self.functions, sums)))
        return np.array([self._read_out(j, sums, ridge) for j in range(len(self.bases))])

    def _partial_sums(self, j: int, sums: np.ndarray, ridge: np.ndarray) -> np.ndarray:
        """The sums, at neighbour j's levels, of the response less the other neighbours' curves."""
        own = slice(j * self.tables.levels.size, (j + 1) * self.tables.levels.size)
        residual = sums[own] - self.tables.gram[own] @ ridge.reshape(len(sums), -1)
        return residual + self.tables.counts[j, :, None] * ridge[j]

    def _read_out(self, j: int, sums: np.ndarray, ridge: np.ndarray) -> np.ndarray:
        local = self.bases[j].local
        if local is None:
            return ridge[j]
        curve = local.smoother @ self._partial_sums(j, sums, ridge)
        return curve - self.tables.counts[j] @ curve / self.tables.n

    def sweeps(self, count: int) -> np.ndarray:
        """Equation (2.12), from zero: the curves after 0, 1, ..., ``count`` sweeps, (count + 1, d, levels)."""
        sums = self.tables.centred_sums.reshape(-1, 1)
        history = np.zeros((count + 1, *self.tables.sums.shape, 1))
        ridge = history[0].copy()
        ends = np.cumsum([0, *(len(basis.penalty) for basis in self.bases)])
        for curves in history[1:]:
            for j, basis in enumerate(self.bases):
                own = slice(ends[j], ends[j + 1])
                others = ridge * (np.arange(len(ridge)) != j)[:, None, None]
                partial = basis.functions.T @ self._partial_sums(j, sums, others)
                ridge[j] = basis.functions @ np.linalg.solve(self.system[own, own], partial)
                curves[j] = self._read_out(j, sums, ridge)
        return history[..., 0]

    def components(self, x: np.ndarray, curves: np.ndarray | None = None) -> np.ndarray:
        """The curves at x (d, m), in the data's units. Beyond the range they go on straight, or level for degree 0."""
        levels, curves = self.tables.levels, self.curves if curves is None else curves
        below, share = levels.locate(x)
        for j, basis in enumerate(self.bases):
            if basis.local is not None and len(basis.local.terms) == 1:
                share[j] = share[j].clip(0, 1)
        return interpolate(levels.unit[0] * curves, below, share)

    def design(self, x: np.ndarray) -> np.ndarray:
        """The basis at x, (d, m, functions): what each coefficient adds to each curve."""
        return self.components(x, self.expand(np.eye(len(self.penalty))))

    @property
    def intercept(self) -> float:
        return float(self.tables.levels.low[0] + self.tables.levels.unit[0] * self.tables.mean)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.intercept + self.components(x).sum(axis=0)
