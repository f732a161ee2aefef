"""Kernels, and the local fits (2.9) that they make on binned values."""

from dataclasses import dataclass

import numpy as np

KERNELS = {  # each has standard deviation 1; the constant factor drops out when it is normalised
    "gaussian": lambda u: np.exp(-0.5 * np.minimum(u * u, 600)) * (u * u < 600),
    "epanechnikov": lambda u: np.maximum(1 - u * u / 5, 0),
}


@dataclass(frozen=True)
class LocalFit:
    """A kernel regression on a grid of points, which are also where the data are binned."""

    counts: np.ndarray  # (points,)
    weights: np.ndarray  # (..., grid, points): the kernel, with each point's column adding up to 1
    terms: np.ndarray  # (..., degree + 1, grid, points): the local constant and line, orthonormal at each grid point

    @property
    def factor(self) -> np.ndarray:
        """A, such that T = A'A takes response sums to the local fits, and averages those back onto the points."""
        factor = self.weights[..., None, :, :] * self.terms
        return factor.reshape(*factor.shape[:-3], -1, factor.shape[-1])

    @property
    def heights(self) -> np.ndarray:
        """Each local term at its own grid point, (degree + 1, grid)."""
        return np.diagonal(self.terms, axis1=-2, axis2=-1)

    @property
    def bridge(self) -> np.ndarray:
        """The identity, except that it draws a straight line across grid points that no kernel reaches."""
        grid, reached = np.arange(len(self.counts)), self.heights[0] > 0
        identity = np.eye(len(grid))
        return (
            identity
            if reached.all()
            else np.array([np.interp(grid, grid[reached], row[reached]) for row in identity]).T
        )

    @property
    def smoother(self) -> np.ndarray:
        """The matrix that takes response sums to the fitted curve: m_j of (2.9), or its local linear form."""
        return self.bridge @ (self.weights * np.einsum("tg,tgp->gp", self.heights, self.terms))


def local_fit(points: np.ndarray, counts: np.ndarray, width: np.ndarray | float, degree: int, kernel: str) -> LocalFit:
    """``width`` is the kernel's standard deviation: one number, one for each point, or a stack of those."""
    cell = np.gradient(points)
    width = np.maximum(width, 0.5 * cell)  # the grid cannot resolve a narrower kernel
    cell[[0, -1]] /= 2  # the trapezoid rule
    distance = points - points[:, None]
    weights = KERNELS[kernel](distance / width[..., None, :]) * cell[:, None]
    weights /= weights.sum(axis=-2, keepdims=True)
    mass = weights * counts
    density = mass.sum(axis=-1, keepdims=True)
    density[density < 1e-100] = np.inf  # nothing reaches this grid point, so its terms are 0
    terms = [np.ones_like(weights)]
    if degree:
        line = distance - (mass * distance).sum(axis=-1, keepdims=True) / density
        variance = (mass * line**2).sum(axis=-1, keepdims=True) / density
        terms.append(line / np.sqrt(variance + 1e-6 * cell[:, None] ** 2))  # a lone value gives no slope
    return LocalFit(counts, weights, np.stack(terms, axis=-3) / np.sqrt(density)[..., None, :, :])
