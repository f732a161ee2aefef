"""A fit without its data: all that prediction, plots, robust bands and saving need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialnb.sites.base import Sites
from spatialnb.sites.leftovers import AfterLines
from spatialnb.sites.pooling import Pooling
from spatialnb.sites.rules import Rule
from spatialnb.smoothing.kernels import stretches
from spatialnb.smoothing.levels import Levels, shares_among
from spatialnb.smoothing.settings import Settings
from spatialnb.smoothing.smoother import Smoother

GRID = 101  # points along a curve: a hundred steps
UNDRAWN = 0.002  # the share of the contrasts that a picture leaves out at each end


@dataclass(frozen=True)
class Uncertainty:
    """Each true curve is ``centre`` plus ``errors`` times independent standard variates, in the data's units."""

    centre: np.ndarray  # (d, levels)
    knots: np.ndarray  # (d, knots), on the scale of the levels; the errors run straight between them
    errors: np.ndarray  # (d, knots, k)
    blocks: int  # how many blocks of sites the errors were measured on; for fields of unequal size, what they are worth

    def errors_at(self, levels: Levels, x: np.ndarray) -> np.ndarray:
        """The errors at x (d, m), as (d, m, k)."""
        neighbours = zip(self.knots, levels.points, self.errors, strict=True)
        at_levels = [shares_among(knots, points) @ errors for knots, points, errors in neighbours]
        return levels.read(np.array(at_levels), x)


@dataclass(frozen=True)
class Curves:
    """The intercept and each neighbour's curve, in the data's units. Every ``x`` has a row for each neighbour."""

    rule: Rule
    settings: Settings
    n_sites: int
    n_effective: float
    intercept: float
    levels: Levels
    values: np.ndarray  # (d, levels)
    flat_ends: np.ndarray  # which curves go on level beyond their range; the others go on straight
    slopes: np.ndarray  # of the straight-line fit to the same sites
    means: np.ndarray  # each neighbour's
    densities: np.ndarray  # (d, levels)
    pooling: Pooling | None = None  # if several fields were fitted together
    uncertainty: Uncertainty | None = None  # it takes another reading of the data, so it is added when first needed

    def components(self, x: np.ndarray) -> np.ndarray:
        return self.levels.read(self.values, x, self.flat_ends)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.intercept + self.components(x).sum(axis=0)

    def line(self, x: np.ndarray) -> np.ndarray:
        """The straight-line fit, laid out as by ``components``."""
        return self.slopes[:, None] * (x - self.means[:, None])

    def density(self, x: np.ndarray) -> np.ndarray:
        inside = (x >= self.levels.low[:, None]) & (x <= self.levels.high[:, None])
        return np.where(inside, self.levels.read(self.densities, x).clip(0), 0)

    def quantiles(self, shares: Sequence[float]) -> np.ndarray:
        """Each neighbour's quantiles under its smoothed density, (d, len(shares))."""
        quantiles = []
        for points, density in zip(self.levels.points, self.densities, strict=True):
            mass = density * stretches(points)
            quantiles.append(np.interp(shares, (np.cumsum(mass) - mass / 2) / mass.sum(), points))
        return self.levels.low[:, None] + self.levels.unit[:, None] * np.array(quantiles)

    def drawn_grid(self) -> np.ndarray:
        """The values that a picture shows. Contrasts have long tails, which are cut so that the rest can be read."""
        if not (isinstance(self.rule, AfterLines) and self.rule.curves == "contrasts"):
            return self.grid()
        low, high = self.quantiles([UNDRAWN, 1 - UNDRAWN]).T
        return np.linspace(low, high, GRID).T

    def grid(self) -> np.ndarray:
        """The values at which the curves are tabulated: over each neighbour's range, spaced as its levels."""
        levels = self.levels
        places = np.linspace(0, levels.size - 1, GRID)
        points = np.array([np.interp(places, np.arange(levels.size), own) for own in levels.points])
        return levels.low[:, None] * (1 - points) + levels.high[:, None] * points  # so that the ends are exact


def curves_of(sites: Sites, smoother: Smoother, settings: Settings) -> Curves:
    """Solve the equations, and keep what does not need the data."""
    tables = smoother.tables
    levels = tables.levels
    solution = settings.solve(smoother)
    return Curves(
        rule=sites.rule,
        settings=settings,
        n_sites=sites.n,
        n_effective=tables.n,
        intercept=solution.intercept,
        levels=Levels(levels.low, levels.high, levels.points),
        values=levels.y_unit * solution.curves,
        flat_ends=solution.flat_ends,
        slopes=tables.slopes * levels.y_unit / levels.unit,
        means=levels.low + levels.unit * tables.means,
        densities=smoother.density / levels.unit[:, None],
        pooling=sites.pooling,
    )
