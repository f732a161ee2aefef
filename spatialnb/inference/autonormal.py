"""Besag's first-order auto-normal scheme (4.6): the coding method, and the paper's test (4.4)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialnb import simulate
from spatialnb._arguments import choice, count, generator
from spatialnb._messages import Unsupported
from spatialnb.fields.field import as_field
from spatialnb.inference.result import TestResult, monte_carlo_pvalue
from spatialnb.sites.lattice import Lattice, lattice_of

WINDOWS = {"half-plane": 256, "componentwise": 64}  # the side of the largest square that each order tests whole
JUST_INSIDE = 0.499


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
        return bool(np.abs(self.coefficients).sum() < 0.5)


def fit_autonormal(field: Any, *, mask: Any = None) -> AutonormalFit:
    """Fit the auto-normal scheme (4.6) to a 2-D field by Besag's coding method.

    The cells of one colour of a chequerboard are independent given the other colour, so each colour gives an ordinary
    regression on the sums of the vertical and of the horizontal neighbours. ``mean`` is the mean over the sites.

    >>> import spatialnb as sn
    >>> sn.fit_autonormal(sn.sample("wheat")).codings.round(3)
    array([[0.332, 0.128],
           [0.354, 0.166]])
    """
    sites = _rook_sites(field, mask)
    low, unit, grams = sites.extent.low[0], sites.extent.high[0] - sites.extent.low[0], np.zeros((2, 4, 4))
    for chunk in sites.chunks():
        grams += _grams(_design((chunk.values - low) / unit), _colours(chunk.index(), sites.shape))
    fit = _coding(grams)
    return AutonormalFit(float(low + unit * fit.mean), fit.codings, float(unit**2 * fit.variance))


def autonormal_test(
    field: Any, *, order: str = "half-plane", replicates: int = 200, seed: Any = None, mask: Any = None
) -> TestResult:
    """Test the auto-normal scheme by the statistic T of (4.4) and a parametric bootstrap.

    ``order`` says when one site's neighbours lie below another's. The paper's ``"half-plane"`` order is
    lexicographic, so on continuous data it sees the north neighbour only; ``"componentwise"`` sees all four, at a
    cost that is quadratic in the sites. A field of more than 256 x 256 cells (64 x 64 for ``"componentwise"``) is
    tested on a window of that size. ``statistic`` is T in the field's units, and ``effect`` is T in residual standard
    deviations. A rejection says "not auto-normal", which is less than "not linear": see ``linearity_test``.

    >>> import spatialnb as sn
    >>> sn.autonormal_test(sn.simulate.unilateral((61, 61), seed=1), replicates=99, seed=1).pvalue
    0.01
    """
    side, replicates, rng = WINDOWS[choice("order", order, WINDOWS)], count("replicates", replicates), generator(seed)
    sites, notes = _rook_sites(field, mask), []
    window = sites.window(side**2)
    chunks = list(sites.within(window).chunks())
    values, index = np.hstack([c.values for c in chunks]), np.concatenate([c.index() for c in chunks])
    if len(index) < sites.n:
        where = ",".join(f"{part.start}:{part.stop}" for part in window)
        notes.append(f"The test uses the window {where}: a sample of {len(index):,} of the {sites.n:,} sites.")
    colours, unit = _colours(index, sites.shape), sites.extent.high[0] - sites.extent.low[0]
    fit, effect = _statistic((values - sites.extent.low[0]) / unit, colours, order)
    theta = fit.coefficients
    if (total := np.abs(theta).sum()) > JUST_INSIDE:
        theta = theta * JUST_INSIDE / total
        notes.append(
            f"The fitted dependence is too strong for this model: its two slopes add up to {total:.3f}, and no "
            f"stationary auto-normal field exists from 0.5 up. The test simulated fields with the slopes scaled to "
            f"{JUST_INSIDE}, so its p-value is approximate."
        )
    rows, columns = (at - at.min() + 1 for at in np.unravel_index(index, sites.shape))
    shape = (rows.max() + 2, columns.max() + 2)
    places = np.array([(rows + down) * shape[1] + columns + across for down, across in ((0, 0), *sites.rule.offsets)])
    draws = [
        _statistic(simulate.autonormal(shape, theta=theta.tolist(), seed=rng).take(places), colours, order)[1]
        for _ in range(replicates)
    ]
    statistic, pvalue = float(effect * unit * fit.variance**0.5), monte_carlo_pvalue(effect, draws)
    return TestResult("the field is first-order auto-normal", statistic, pvalue, effect, tuple(notes))


def _rook_sites(field: Any, mask: Any) -> Lattice:
    field = as_field(field)
    if len(field.shape) != 2:
        raise Unsupported(f"The auto-normal scheme needs a 2-D field, but this one has shape {field.shape}.")
    return lattice_of(field, "rook", mask)


def _colours(index: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.add(*np.divmod(index, shape[1])) % 2


def _design(values: np.ndarray) -> np.ndarray:
    y, north, west, south, east = values
    return np.array([np.ones_like(y), north + south, west + east, y])


def _grams(design: np.ndarray, colours: np.ndarray) -> np.ndarray:
    return np.array([(design * (colours == colour)) @ design.T for colour in (0, 1)])


def _residual_weights(mean: float, coefficients: np.ndarray) -> np.ndarray:
    """The combination of the design's rows that is the response less (4.6)."""
    return np.r_[-mean * (1 - 2 * coefficients.sum()), -coefficients, 1]


def _coding(grams: np.ndarray) -> AutonormalFit:
    if (np.linalg.matrix_rank(grams[:, :3, :3], rtol=1e-13) < 3).any():
        raise Unsupported(
            "The coding method cannot tell the vertical neighbours from the horizontal ones: they are collinear, as "
            "in a chequerboard or a pure trend, or one colour has too few sites."
        )
    codings = np.linalg.solve(grams[:, :3, :3], grams[:, :3, 3:])[:, 1:, 0]
    gram = grams.sum(axis=0)
    mean = gram[0, 3] / gram[0, 0]
    weights = _residual_weights(mean, codings.mean(axis=0))
    variance = weights @ gram @ weights / (gram[0, 0] - 3)
    if variance < 1e-13:
        raise Unsupported(
            "Each cell follows exactly from its neighbours, as in stripes, so no auto-normal scheme exists."
        )
    return AutonormalFit(mean, codings, variance)


def _statistic(values: np.ndarray, colours: np.ndarray, order: str) -> tuple[AutonormalFit, float]:
    """The fit, and (4.4) in units of its residual standard deviation."""
    design, x = _design(values), values[1:]
    fit = _coding(_grams(design, colours))
    residuals = _residual_weights(fit.mean, fit.coefficients) @ design
    if order == "half-plane":
        ranking = np.argsort(x[0])
        last = np.diff(x[0, ranking], append=np.inf) != 0
        if not last.all():  # ties go to the next neighbour, and sites that are equal in all count together
            ranking = np.lexsort(x[::-1])
            last = (np.diff(x[:, ranking], append=np.inf) != 0).any(axis=0)
        sums = np.cumsum(residuals[ranking])[last]
    else:
        ranks = np.array([np.unique(row, return_inverse=True)[1] for row in x], dtype=np.int16)
        corners = np.array_split(ranks, 1 + len(residuals) // 128, axis=1)
        sums = np.concatenate([(ranks[:, None] <= corner[:, :, None]).all(axis=0) @ residuals for corner in corners])
    return fit, float(np.abs(sums).max() / len(residuals) / fit.variance**0.5)
