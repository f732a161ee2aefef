"""Besag's first-order auto-normal scheme (4.6): the coding method, and the paper's test (4.4)."""

from dataclasses import dataclass

import numpy as np

from spatialnb import simulate
from spatialnb._messages import Unsupported
from spatialnb.fields import boxes
from spatialnb.fields.boxes import Offsets, Shape
from spatialnb.inference.result import TestResult, monte_carlo_pvalue
from spatialnb.sites.lattice import Lattice

WINDOWS = {"half-plane": 256, "componentwise": 64}  # the side of the largest square that each order tests in seconds
STATIONARY = 0.5  # the two slopes' sizes must add up to less than this
JUST_INSIDE = 0.499  # what they are scaled to for the simulations, where they do not
ROUNDING = 1e-13  # on the scale from 0 to 1, a smaller eigenvalue or variance is 0
CORNERS = 128  # sites that are compared with all the others at once


@dataclass(frozen=True)
class AutonormalFit:
    """Equation (4.6): a cell is ``mean`` plus ``coefficients`` times its neighbours' departures from it."""

    mean: float
    codings: np.ndarray  # (vertical, horizontal) from the cells with row + column even, then odd
    variance: float  # of a cell, given its neighbours

    @property
    def coefficients(self) -> np.ndarray:
        """(vertical, horizontal): the mean of the two codings."""
        return self.codings.mean(axis=0)

    @property
    def stationary(self) -> bool:
        """Whether a stationary field with these coefficients exists."""
        return bool(np.abs(self.coefficients).sum() < STATIONARY)


def coding_fit(sites: Lattice) -> AutonormalFit:
    """The scheme's fit to the rook's sites."""
    low, unit = _scale(sites)
    products = np.zeros((2, 4, 4))
    for chunk in sites.chunks():
        products += _products(_design((chunk.values - low) / unit), _colours(chunk.index(), sites.shape))
    fit = _coding(products)
    return AutonormalFit(float(low + unit * fit.mean), fit.codings, float(unit**2 * fit.variance))


def bootstrap_test(sites: Lattice, order: str, replicates: int, rng: np.random.Generator) -> TestResult:
    """Set the statistic (4.4) of the rook's sites beside those of fields simulated from their fitted scheme."""
    notes = []
    window = sites.window(WINDOWS[order] ** 2)
    chunks = list(sites.within(window).chunks())
    values = np.hstack([chunk.values for chunk in chunks])
    index = np.concatenate([chunk.index() for chunk in chunks])
    if len(index) < sites.n:
        notes.append(
            f"The test uses the window {boxes.as_text(window)}: a sample of {len(index):,} of the {sites.n:,} sites."
        )
    low, unit = _scale(sites)
    colours = _colours(index, sites.shape)
    fit, effect = _statistic((values - low) / unit, colours, order)

    theta = fit.coefficients
    total = np.abs(theta).sum()
    if total > JUST_INSIDE:
        theta = theta * JUST_INSIDE / total
        notes.append(
            f"The fitted dependence is too strong for this model: its two slopes add up to {total:.3f}, and no "
            f"stationary auto-normal field exists from 0.5 up. The test simulated fields with the slopes scaled to "
            f"{JUST_INSIDE}, so its p-value is approximate."
        )
    shape, places = _same_sites(index, sites.shape, sites.rule.offsets)
    draws = []
    for _ in range(replicates):
        field = simulate.autonormal(shape, theta=theta.tolist(), seed=rng)
        _, draw = _statistic(field.take(places), colours, order)
        draws.append(draw)
    statistic = float(effect * unit * fit.variance**0.5)
    pvalue = monte_carlo_pvalue(effect, draws)
    return TestResult("the field is first-order auto-normal", statistic, pvalue, effect, tuple(notes))


def _scale(sites: Lattice) -> tuple[float, float]:
    """The response's least value, and its range."""
    return sites.extent.low[0], sites.extent.high[0] - sites.extent.low[0]


def _same_sites(index: np.ndarray, shape: Shape, offsets: Offsets) -> tuple[Shape, np.ndarray]:
    """The smallest field that holds sites laid out like these, and where they and their neighbours lie in it."""
    sites = np.transpose(np.unravel_index(index, shape))
    sites = sites - sites.min(axis=0) + 1
    smallest = tuple(sites.max(axis=0) + 2)
    places = [np.ravel_multi_index(tuple((sites + offset).T), smallest) for offset in ((0, 0), *offsets)]
    return smallest, np.array(places)


def _colours(index: np.ndarray, shape: Shape) -> np.ndarray:
    """0 or 1, as on a chequerboard."""
    row, column = np.divmod(index, shape[1])
    return (row + column) % 2


def _design(values: np.ndarray) -> np.ndarray:
    y, north, west, south, east = values
    return np.array([np.ones_like(y), north + south, west + east, y])


def _products(design: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """The sums of products of the design's rows, for each colour."""
    return np.array([np.where(colours == colour, design, 0) @ design.T for colour in (0, 1)])


def _residual_mixture(mean: float, coefficients: np.ndarray) -> np.ndarray:
    """The mixture of the design's rows that is the response less (4.6)."""
    return np.r_[-mean * (1 - 2 * coefficients.sum()), -coefficients, 1]


def _coding(products: np.ndarray) -> AutonormalFit:
    """For each colour, least squares of the design's last row on its first three."""
    systems, responses = products[:, :3, :3], products[:, :3, 3:]
    if (np.linalg.matrix_rank(systems, rtol=ROUNDING) < 3).any():
        raise Unsupported(
            "The coding method cannot tell the vertical neighbours from the horizontal ones: they are collinear, as "
            "in a chequerboard or a pure trend, or one colour has too few sites."
        )
    codings = np.linalg.solve(systems, responses)[:, 1:, 0]
    both = products.sum(axis=0)
    n = both[0, 0]
    mean = both[0, 3] / n
    mixture = _residual_mixture(mean, codings.mean(axis=0))
    variance = mixture @ both @ mixture / (n - 3)
    if variance < ROUNDING:
        raise Unsupported(
            "Each cell follows exactly from its neighbours, as in stripes, so no auto-normal scheme exists."
        )
    return AutonormalFit(mean, codings, variance)


def _statistic(values: np.ndarray, colours: np.ndarray, order: str) -> tuple[AutonormalFit, float]:
    """The fit, and (4.4) in units of its residual standard deviation."""
    design = _design(values)
    fit = _coding(_products(design, colours))
    residuals = _residual_mixture(fit.mean, fit.coefficients) @ design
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
    """For each site, the sum of the residuals at the sites whose four neighbours are all at most its own."""
    ranks = np.array([np.unique(row, return_inverse=True)[1] for row in x], dtype=np.int16)  # quick to compare
    sums = []
    for corners in np.array_split(ranks, 1 + len(residuals) // CORNERS, axis=1):
        below = (ranks[:, None, :] <= corners[:, :, None]).all(axis=0)
        sums.append(below @ residuals)
    return np.concatenate(sums)
