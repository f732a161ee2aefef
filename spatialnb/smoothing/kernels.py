"""Kernels, and the local fits (2.9) that they make on binned values."""

from dataclasses import dataclass

import numpy as np

from spatialnb.smoothing.levels import shares_among

FAR = 600  # squared bandwidths: the Gaussian kernel is 0 from here on, since still smaller numbers are slow to use
NO_DATA = 1e-100  # a kernel with less data under it than this makes no local fit
LONE_VALUE = 1e-6  # of a squared step, added to the local variance, so that a lone value gives no slope


def gaussian(u: np.ndarray) -> np.ndarray:
    exponent = np.square(u)
    near = exponent < FAR
    exponent *= -0.5
    return np.exp(exponent, where=near, out=np.zeros_like(u))


def epanechnikov(u: np.ndarray) -> np.ndarray:
    return np.maximum(1 - u * u / 5, 0)


# Each has standard deviation 1. Its constant factor drops out when it is normalised.
KERNELS = {"gaussian": gaussian, "epanechnikov": epanechnikov}


@dataclass(frozen=True)
class LocalFit:
    """A kernel regression on a grid of points, which are also where the data are binned.

    An axis called "grid" is for where a local fit is made, and one called "points" for where the data lie. A leading
    axis, "...", holds several bandwidths at once.
    """

    counts: np.ndarray  # (points,)
    weights: np.ndarray  # (..., grid, points): the kernel, with each point's column adding up to 1
    terms: np.ndarray  # (..., degree + 1, grid, points): the local constant and line, orthonormal at each grid point

    @property
    def degree(self) -> int:
        return self.terms.shape[-3] - 1

    @property
    def factor(self) -> np.ndarray:
        """A, which takes response sums to the local coefficients. A' averages the local fits back onto the points."""
        weighted_terms = self.weights[..., None, :, :] * self.terms
        *bandwidths, terms, grid, points = weighted_terms.shape
        return weighted_terms.reshape(*bandwidths, terms * grid, points)

    @property
    def heights(self) -> np.ndarray:
        """Each local term at its own grid point, (degree + 1, grid)."""
        return np.diagonal(self.terms, axis1=-2, axis2=-1)

    @property
    def bridge(self) -> np.ndarray:
        """The identity, except that it draws a straight line across grid points that no kernel reaches."""
        grid = np.arange(len(self.counts))
        reached = self.heights[0] > 0
        bridge = np.zeros((len(grid), len(grid)))
        bridge[:, reached] = shares_among(grid[reached], grid)
        return bridge

    @property
    def smoother(self) -> np.ndarray:
        """The matrix that takes response sums to the fitted curve: m_j of (2.9), or its local linear form."""
        influence = (self.heights[:, :, None] * self.terms).sum(axis=0)
        return self.bridge @ (self.weights * influence)


def stretches(points: np.ndarray) -> np.ndarray:
    """How much of the range each point stands for, by the trapezoid rule."""
    half_steps = np.diff(points) / 2
    return np.append(half_steps, 0) + np.append(0, half_steps)


def kernel_weights(points: np.ndarray, width: np.ndarray | float, kernel: str) -> np.ndarray:
    """The paper's kernel that adds up to 1 within the range, as (..., grid, points).

    ``width`` is its standard deviation: one number, one for each point, or a stack of those.
    """
    lengths = stretches(points)
    half_steps = lengths / 2
    half_steps[[0, -1]] = lengths[[0, -1]]
    width = np.maximum(width, half_steps)  # the grid cannot resolve a narrower kernel
    distance = points - points[:, None]
    weights = KERNELS[kernel](distance / width[..., None, :])
    weights *= lengths[:, None]
    weights /= weights.sum(axis=-2, keepdims=True)
    return weights


def local_fit(points: np.ndarray, counts: np.ndarray, width: np.ndarray | float, degree: int, kernel: str) -> LocalFit:
    """At each grid point, a constant (degree 0) or a constant and a line, made orthonormal under the kernel."""
    weights = kernel_weights(points, width, kernel)
    mass = weights * counts
    density = mass.sum(axis=-1, keepdims=True)
    density[density < NO_DATA] = np.inf  # which makes the terms 0 there
    terms = [np.ones_like(weights)]
    if degree:
        distance = points - points[:, None]
        line = distance - (mass * distance).sum(axis=-1, keepdims=True) / density
        variance = (mass * line**2).sum(axis=-1, keepdims=True) / density
        terms.append(line / np.sqrt(variance + LONE_VALUE * stretches(points)[:, None] ** 2))
    return LocalFit(counts, weights, np.stack(terms, axis=-3) / np.sqrt(density)[..., None, :, :])
