"""Besag's first-order auto-normal scheme (4.6): the coding estimator, and the paper's test statistic (4.4).

``values`` has a column for each site, and the rows: response, north, west, south, east. ``colours`` is 0 or 1 for each
site, as on a chequerboard. The cells of one colour are independent given those of the other.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spatialnb._messages import Unsupported

STATIONARY = 0.5  # the two slopes' sizes must add up to less than this
ROUNDING = 1e-13  # for values of about size 1, a smaller eigenvalue or variance is 0
CORNERS = 128  # sites that are compared with all the others at once


@dataclass(frozen=True)
class AutonormalFit:
    """Equation (4.6): a cell is ``mean`` plus ``coefficients`` times its neighbours' departures from that mean.

    Attributes
    ----------
    mean : float
        The mean over the sites.
    codings : numpy.ndarray
        The (vertical, horizontal) coefficients from the cells with row + column even, then from those with it odd.
    variance : float
        The variance of a cell, given its neighbours.
    """

    mean: float
    codings: np.ndarray
    variance: float

    @property
    def coefficients(self) -> np.ndarray:
        """The (vertical, horizontal) coefficients, which are the mean of the two codings."""
        return self.codings.mean(axis=0)

    @property
    def stationary(self) -> bool:
        """Whether a stationary field with these coefficients exists."""
        return bool(np.abs(self.coefficients).sum() < STATIONARY)


def coding_fit(chunks: Iterable[tuple[np.ndarray, np.ndarray]]) -> AutonormalFit:
    """The coding estimator: a least-squares fit to each colour. Each chunk is ``values`` and ``colours``."""
    gram = np.zeros((2, 4, 4))
    for values, colours in chunks:
        design = _design(values)
        gram += [np.where(colours == colour, design, 0) @ design.T for colour in (0, 1)]

    systems, responses = gram[:, :3, :3], gram[:, :3, 3:]
    if (np.linalg.matrix_rank(systems, rtol=ROUNDING) < 3).any():
        raise Unsupported(
            "The coding method cannot tell the vertical neighbours from the horizontal ones: they are collinear, as "
            "in a chequerboard or a pure trend, or one colour has too few sites."
        )
    codings = np.linalg.solve(systems, responses)[:, 1:, 0]
    both = gram.sum(axis=0)
    n = both[0, 0]
    mean = both[0, 3] / n
    residual = _residual_combination(mean, codings.mean(axis=0))
    variance = residual @ both @ residual / (n - 3)
    if variance < ROUNDING:
        raise Unsupported(
            "Each cell follows exactly from its neighbours, as in stripes, so no auto-normal scheme exists."
        )
    return AutonormalFit(mean, codings, variance)


def _design(values: np.ndarray) -> np.ndarray:
    y, north, west, south, east = values
    return np.array([np.ones_like(y), north + south, west + east, y])


def _residual_combination(mean: float, coefficients: np.ndarray) -> np.ndarray:
    """The combination of the design's rows that is the response minus (4.6)."""
    return np.r_[-mean * (1 - 2 * coefficients.sum()), -coefficients, 1]


def statistic(values: np.ndarray, colours: np.ndarray, order: str) -> tuple[AutonormalFit, float]:
    """The fit, and T of (4.4) in units of its residual standard deviation.

    ``order`` says when one site's neighbours lie below another's: ``"half-plane"`` or ``"componentwise"``.
    """
    fit = coding_fit([(values, colours)])
    residuals = _residual_combination(fit.mean, fit.coefficients) @ _design(values)
    sums_below = _half_plane_sums if order == "half-plane" else _componentwise_sums
    sums = sums_below(values[1:], residuals)
    return fit, float(np.abs(sums).max() / len(residuals) / fit.variance**0.5)


def _half_plane_sums(x: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The running sum of the residuals, with the sites in the lexicographic order of their neighbours."""
    ranking = np.argsort(x[0])
    last_of_equals = np.diff(x[0, ranking], append=np.inf) != 0
    if not last_of_equals.all():  # ties go to the next neighbour, and sites that are equal in all count together
        ranking = np.lexsort(x[::-1])
        last_of_equals = (np.diff(x[:, ranking], append=np.inf) != 0).any(axis=0)
    return np.cumsum(residuals[ranking])[last_of_equals]


def _componentwise_sums(x: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """For each site, the sum of the residuals at the sites whose four neighbours are all at most its own.

    The cost is quadratic, so it is for a few thousand sites, whose ranks fit in 16 bits.
    """
    ranks = np.array([np.unique_inverse(row).inverse_indices for row in x], dtype=np.int16)  # quick to compare
    sums = []
    for corners in np.array_split(ranks, 1 + len(residuals) // CORNERS, axis=1):
        below = (ranks[:, None, :] <= corners[:, :, None]).all(axis=0)
        sums.append(below @ residuals)
    return np.concatenate(sums)
