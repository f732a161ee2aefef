"""Smooth backfitting as a ridge regression.

One neighbour's smoother T has eigenvalues between 0 and 1 that fall fast. It shrinks each eigenfunction by its
eigenvalue, and so does a ridge regression with the penalty 1 / eigenvalue - 1. With those functions as that neighbour's
basis, the fixed point (2.11) is therefore the solution of one small ridge regression.
"""

from dataclasses import dataclass

import numpy as np

from spatialnb.smoothing.kernels import LocalFit, local_fit

DEGREES = {"corrected": 1, "local-constant": 0, "local-linear": 1}  # of each estimator's local polynomial
TINY = 1e-7  # an eigenfunction that the smoother shrinks more than this is dropped
NEARLY_ONE = 1 - 1e-9  # the largest eigenvalue, so that every bend keeps some penalty


@dataclass(frozen=True)
class Basis:
    """One neighbour's part of the ridge regression: a straight line, if it has one, and then its bends."""

    functions: np.ndarray  # (levels, k), each with mean 0 over the sites
    penalty: np.ndarray  # (k,)
    local: LocalFit | None = None  # the kernel regression that the curve is read from; None: the ridge fit itself
    at_knots: np.ndarray | None = None  # the corrected estimator's line and bends at its knots

    @property
    def has_line(self) -> bool:
        """Only the paper's local constant estimator has none: it shrinks a line like any other shape."""
        return self.local is None or self.local.degree == 1


def eigenfunctions(local: LocalFit, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenfunctions (columns) of T and their penalties, less the constant and the line that T reproduces.

    With C the counts and A the local fit's factor, T = A'AC. That has the eigenvalues of the symmetric B'B, where
    B = A root(C). If v is an eigenvector of B'B, then A'Bv / eigenvalue is an eigenfunction of T. It equals
    v / root(C) wherever there are data, and unlike that it reaches the points with none.

    So that several bandwidths can be done at once, a function that is dropped stays as a column of zeros.
    """
    factor = local.factor
    root = np.sqrt(local.counts)
    reproduced = np.vander(points, local.degree + 1)
    orthonormal, triangle = np.linalg.qr(root[:, None] * reproduced)
    scaled = factor * root
    scaled = scaled - (scaled @ orthonormal) @ orthonormal.T  # B, blind to what T reproduces
    values, vectors = np.linalg.eigh(scaled.mT @ scaled)
    values = values.clip(TINY / 10, NEARLY_ONE)
    functions = factor.mT @ (scaled @ vectors) / values[..., None, :]
    regression = np.linalg.solve(triangle, orthonormal.T * root)
    functions -= reproduced @ (regression @ functions)  # what rounding has left of the constant and the line
    return np.where(values[..., None, :] > TINY, functions, 0), 1 / values - 1


def without_dropped(functions: np.ndarray, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = functions.any(axis=0)
    return functions[:, kept], penalty[kept]


def kernel_basis(
    line: np.ndarray, counts: np.ndarray, width: float, degree: int, kernel: str, slope_penalty: float
) -> Basis:
    """The basis of the paper's estimator (degree 0) or of the local linear one (degree 1)."""
    local = local_fit(line, counts, width, degree, kernel)
    bends, penalty = without_dropped(*eigenfunctions(local, line))
    if degree == 0:
        return Basis(bends, penalty, local)
    unit_line = line / np.sqrt(counts @ line**2)
    return Basis(np.column_stack([unit_line, bends]), np.r_[slope_penalty, penalty], local)
