"""Smooth backfitting as a ridge regression.

One neighbour's smoother T has eigenvalues between 0 and 1 that fall fast. With its eigenfunctions as that neighbour's
basis, each with the penalty 1 / eigenvalue - 1, the fixed point (2.11) is the solution of one small ridge regression.
"""

from dataclasses import dataclass

import numpy as np

from spatialnb.smoothing.kernels import LocalFit, local_fit

DEGREES = {"corrected": 1, "local-constant": 0, "local-linear": 1}
TINY = 1e-7  # an eigenfunction that the smoother shrinks more than this is dropped


@dataclass(frozen=True)
class Basis:
    """One neighbour's part of the ridge regression."""

    functions: np.ndarray  # (levels, k), each with mean 0 over the sites
    penalty: np.ndarray  # (k,)
    local: LocalFit | None = None  # the kernel regression that the curve is read from; None: the ridge fit itself


def eigenfunctions(local: LocalFit, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenfunctions (columns) of T and their penalties, less the constant and the line that T reproduces."""
    factor, root = local.factor, np.sqrt(local.counts)
    kept = np.vander(points, local.terms.shape[-3])
    orthonormal, triangle = np.linalg.qr(root[:, None] * kept)
    scaled = factor * root
    scaled = scaled - (scaled @ orthonormal) @ orthonormal.T
    values, vectors = np.linalg.eigh(scaled.mT @ scaled)
    values = values.clip(TINY / 10, 1 - 1e-9)
    functions = factor.mT @ (scaled @ vectors) / values[..., None, :]  # this form also reaches points with no data
    functions -= kept @ np.linalg.solve(triangle, orthonormal.T * root) @ functions
    return functions * (values > TINY)[..., None, :], 1 / values - 1


def with_line(
    line: np.ndarray, counts: np.ndarray, functions: np.ndarray, penalty: np.ndarray, local: LocalFit | None = None
) -> Basis:
    """A basis of the functions that matter, after an unpenalised straight line."""
    used = functions.any(axis=0)
    return Basis(
        np.column_stack([line / np.sqrt(counts @ line**2), functions[:, used]]), np.r_[0, penalty[used]], local
    )


def kernel_basis(line: np.ndarray, counts: np.ndarray, width: float, degree: int, kernel: str) -> Basis:
    """The basis of the paper's estimator (degree 0) or of the local linear one (degree 1)."""
    local = local_fit(line, counts, width, degree, kernel)
    functions, penalty = eigenfunctions(local, line)
    used = functions.any(axis=0)
    return (
        with_line(line, counts, functions, penalty, local)
        if degree
        else Basis(functions[:, used], penalty[used], local)
    )


class Knots:
    """Where the corrected estimator's bends live: fewer points than the levels, and closer where the data are dense.

    The kernel is widened as the density to the power -1/4. In a long tail the bend stays constant while the straight
    line goes on, so that a few far values cannot swing the curve, unless ``to_the_ends`` is set.
    """

    def __init__(self, line: np.ndarray, counts: np.ndarray, kernel: str, to_the_ends: bool = False) -> None:
        self.line, self.level_counts, self.kernel = line, counts, kernel
        n, step = counts.sum(), line[1] - line[0]
        pilot = max(0.4 * np.sqrt(counts @ line**2 / n), step)
        density = np.exp(-0.5 * ((line - line[:, None]) / pilot) ** 2) @ counts / n + 1e-12
        widening = np.minimum((density / np.exp(counts @ np.log(density) / n)) ** -0.25, 4)
        first, last = _fence(line, counts), -_fence(-line[::-1], counts[::-1])
        if to_the_ends or last - first < 2 * step:  # the second: nearly all the values are equal
            first, last = line[0], line[-1]
        ruler = np.cumsum(1 / widening) - 0.5 / widening
        size = min(int(np.clip(5 * n**0.18, 32, 64)), round((last - first) / step) + 1)
        start, stop = np.interp([first, last], line, ruler)
        self.points: np.ndarray = np.interp(np.linspace(start, stop, size), ruler, line)
        self.widening = np.interp(self.points, line, widening)
        hats = (1 - np.abs(np.interp(line, self.points, np.arange(size))[:, None] - np.arange(size))).clip(0)
        self.counts = counts @ hats
        self.hats = hats - self.counts / n  # (levels, knots): interpolation between the knots, centred

    def bends(self, widths: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The eigenfunctions at the knots and their penalties, for one width or a column of them."""
        return eigenfunctions(local_fit(self.points, self.counts, widths * self.widening, 1, self.kernel), self.points)

    def basis(self, width: float) -> Basis:
        functions, penalty = self.bends(width) if width < np.inf else (np.empty((len(self.points), 0)), np.empty(0))
        return with_line(self.line, self.level_counts, self.hats @ functions, penalty)


def _fence(line: np.ndarray, counts: np.ndarray) -> float:
    """Where a long lower tail begins: 3.2 standard deviations out for normal data, with at most root n sites beyond."""
    n, edges = counts.sum(), np.r_[line[0], (line[1:] + line[:-1]) / 2, line[-1]]
    innermost, low, high = np.interp([n**0.5, 0.1 * n, 0.9 * n], np.r_[0, np.cumsum(counts)], edges)
    return float(np.clip(low - 0.75 * (high - low), line[0], innermost))
