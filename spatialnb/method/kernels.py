"""One neighbour's smoother S_j, and the basis of eigenfunctions that turns backfitting into a ridge regression.

S_j does two things to a response. It makes a *local fit* at each grid point, weighted by the kernel: a constant, which
is the kernel regression m-hat_j of (2.9), or a line. Then it averages the local fits back onto the sites, with the same
kernel. So over the sites S_j is symmetric. Its eigenvalues lie between 0 and 1, and fall fast.

S_j multiplies each eigenfunction by its eigenvalue. So does a ridge regression on that function, with the penalty
q = 1 / eigenvalue - 1. The eigenfunctions and their penalties are therefore all that ``backfitting`` needs.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialnb._work import remembered
from spatialnb.method.binning import PairTables, binning_weights, length

DEGREES = {"corrected": 1, "local-constant": 0, "local-linear": 1}  # of each estimator's local polynomial
FAR = 600  # squared bandwidths: the Gaussian kernel is 0 from here on, since still smaller numbers are slow to use
NO_DATA = 1e-100  # a kernel with less data under it than this makes no local fit
LONE_VALUE = 1e-6  # of a squared step, added to the local variance, so that a lone value gives no slope
TINY = 1e-7  # an eigenfunction with a smaller eigenvalue is dropped
NEARLY_ONE = 1 - 1e-9  # the largest eigenvalue, so that every eigenfunction keeps some penalty


def gaussian(u: np.ndarray) -> np.ndarray:
    exponent = np.square(u)
    near = exponent < FAR
    exponent *= -0.5
    return np.exp(exponent, where=near, out=np.zeros_like(u))


def epanechnikov(u: np.ndarray) -> np.ndarray:
    return np.maximum(1 - u * u / 5, 0)


# Each has standard deviation 1. Its constant factor drops out when it is normalised.
KERNELS = {"gaussian": gaussian, "epanechnikov": epanechnikov}


def quadrature_weights(t: np.ndarray) -> np.ndarray:
    """dt: the weights that turn an integral into a sum over the grid points, by the trapezoid rule."""
    half_steps = np.diff(t) / 2
    return np.append(half_steps, 0) + np.append(0, half_steps)


def kernel_weights(t: np.ndarray, h: np.ndarray | float, kernel: str) -> np.ndarray:
    """K_h(t - x) dt, with a row for each grid point t and a column for each binned value x, which lies on the grid too.

    Each column adds up to 1, even at the ends of the range. ``h`` is the kernel's standard deviation on the scale of
    ``t``: one number, one for each column, or a stack of those, which gives a stack of matrices.
    """
    h = np.maximum(h, np.gradient(t) / 2)  # the grid cannot resolve a kernel narrower than half a step
    distance = t - t[:, None]
    weights = KERNELS[kernel](distance / h[..., None, :])
    weights *= quadrature_weights(t)[:, None]
    weights /= weights.sum(axis=-2, keepdims=True)
    return weights


@remembered
def densities(tables: PairTables) -> np.ndarray:
    """Each neighbour's density f_j of (2.9) on its grid, at a rule-of-thumb bandwidth. It is for plots, not the fit."""
    f = []
    for t, counts, sd in zip(tables.grid.t, tables.counts, tables.sd, strict=True):
        step = np.diff(t).min() * (t.size - 1) / t.size
        h = max(sd * tables.n**-0.2, step)
        mass = kernel_weights(t, h, "gaussian") @ counts
        f.append(mass / tables.n / quadrature_weights(t))
    return np.array(f)


@dataclass(frozen=True)
class LocalFit:
    """A local constant or local linear regression on binned data.

    The axis "grid" is for where a local fit is made, and "values" for where the data lie; both run over the same
    points. A leading axis, "...", may hold several bandwidths at once.
    """

    degree: int
    counts: np.ndarray  # (values,)
    weights: np.ndarray  # (..., grid, values): K_h(t - x) dt
    terms: np.ndarray  # (..., degree + 1, grid, values): the local constant and line, orthonormal at each grid point

    @classmethod
    def of(cls, t: np.ndarray, counts: np.ndarray, h: np.ndarray | float, degree: int, kernel: str) -> "LocalFit":
        """At each grid point, a constant (degree 0) or a constant and a line (degree 1)."""
        weights = kernel_weights(t, h, kernel)
        mass = weights * counts
        total_mass = mass.sum(axis=-1, keepdims=True)  # n f_j(t) dt
        total_mass[total_mass < NO_DATA] = np.inf  # which makes the terms 0 there
        terms = [np.ones_like(weights)]
        if degree:
            distance = t - t[:, None]
            line = distance - (mass * distance).sum(axis=-1, keepdims=True) / total_mass
            variance = (mass * line**2).sum(axis=-1, keepdims=True) / total_mass
            terms.append(line / np.sqrt(variance + LONE_VALUE * quadrature_weights(t)[:, None] ** 2))
        return cls(degree, counts, weights, np.stack(terms, axis=-3) / np.sqrt(total_mass)[..., None, :, :])

    @property
    def factor(self) -> np.ndarray:
        """A, which takes sums of the response to the local coefficients. A' averages the local fits back."""
        weighted_terms = self.weights[..., None, :, :] * self.terms
        *bandwidths, _, _, values = weighted_terms.shape
        return weighted_terms.reshape(*bandwidths, -1, values)

    @property
    def heights(self) -> np.ndarray:
        """Each local term at its own grid point, (degree + 1, grid)."""
        return np.diagonal(self.terms, axis1=-2, axis2=-1)

    @property
    def bridge(self) -> np.ndarray:
        """The identity matrix, except that it draws a straight line across grid points that no kernel reaches."""
        size = len(self.counts)
        grid = np.arange(size)
        reached = self.heights[0] > 0
        bridge = np.zeros((size, size))
        bridge[:, reached] = binning_weights(grid[reached], grid)
        return bridge

    @property
    def regression(self) -> np.ndarray:
        """The matrix from the response's sums to the kernel regression: m-hat_j of (2.9), or a local line."""
        # The fit at a grid point is the sum, over the terms, of each term's height there times its coefficient.
        influence = (self.heights[:, :, None] * self.terms).sum(axis=0)
        return self.bridge @ (self.weights * influence)

    def eigenfunctions(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The eigenfunctions (columns) of S_j and their penalties, without the constant or line that S_j reproduces.

        With C the counts, S_j = A'AC on the grid. That has the eigenvalues of the symmetric B'B, where B = A root(C)
        is the transpose of notebook 2's B, binned.

        If v is an eigenvector of B'B, then A'Bv / eigenvalue is an eigenfunction of S_j. It equals v / root(C) wherever
        there are data, and unlike that it reaches the grid points with none.

        So that several bandwidths can be done at once, a function that is dropped stays as a column of zeros.
        """
        a = self.factor
        root = np.sqrt(self.counts)
        reproduced = np.vander(t, self.degree + 1)
        orthonormal, triangle = np.linalg.qr(root[:, None] * reproduced)
        b = a * root
        b = b - (b @ orthonormal) @ orthonormal.T  # now blind to what S_j reproduces

        eigenvalues, vectors = np.linalg.eigh(b.mT @ b)
        eigenvalues = eigenvalues.clip(TINY / 10, NEARLY_ONE)
        by_column = eigenvalues[..., None, :]
        functions = a.mT @ (b @ vectors) / by_column

        regression = np.linalg.solve(triangle, orthonormal.T * root)
        functions -= reproduced @ (regression @ functions)  # what rounding has left of the constant and the line
        return np.where(by_column > TINY, functions, 0), 1 / eigenvalues - 1


@dataclass(frozen=True)
class Basis:
    """One neighbour's columns of the ridge regression: a straight line, if it has one, and then its other functions."""

    functions: np.ndarray  # (grid points, k), each with mean 0 over the sites
    penalty: np.ndarray  # (k,)
    local: LocalFit | None = None  # the local fit from which the curve is read; None if the curve is the ridge fit
    at_knots: np.ndarray | None = None  # for the corrected estimator, the functions at its knots
    has_line: bool = True  # only the local constant estimator has none: it shrinks a line like any other shape


def local_basis(t: np.ndarray, counts: np.ndarray, h: float, degree: int, kernel: str, slope_penalty: float) -> Basis:
    """The basis of the paper's local constant estimator (degree 0), or of the local linear one. ``t`` has mean 0."""
    local = LocalFit.of(t, counts, h, degree, kernel)
    functions, penalty = without_dropped(*local.eigenfunctions(t))
    if degree == 0:
        return Basis(functions, penalty, local, has_line=False)
    line = t / length(t, counts)
    return Basis(np.column_stack([line, functions]), np.r_[slope_penalty, penalty], local)


def without_dropped(functions: np.ndarray, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = functions.any(axis=0)
    return functions[:, kept], penalty[kept]


def columns_of(bases: Sequence[Basis]) -> list[slice]:
    """Where each basis's coefficients lie in the ridge regression on all of them."""
    ends = itertools.accumulate((len(basis.penalty) for basis in bases), initial=0)
    return [slice(start, stop) for start, stop in itertools.pairwise(ends)]
