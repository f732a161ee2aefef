"""The leave-one-out criterion (2.13), without one refit for each site.

A ridge fit that is given a site's own leave-one-out prediction in place of its response does not change. It follows
that the site's leave-one-out error is residual / (1 - leverage). The corrected estimator is such a fit. The other two
are not, since their curves are read from a kernel regression that the site is also part of; ``local_errors`` deals with
them. A site that matters too much for either route, or that sets the end of a neighbour's range, gets a real refit.
"""

from dataclasses import replace

import numpy as np

from spatialnb._messages import warn
from spatialnb.sites.base import Sites, Values
from spatialnb.smoothing.levels import Levels
from spatialnb.smoothing.likelihood import lowest
from spatialnb.smoothing.local_errors import local_errors
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Tables
from spatialnb.smoothing.tabulation import by_definition, tabulate

SAMPLE = 4000  # about this many sites are left out in turn; more would hardly move the criterion
RAREST = 1e-3  # a density below this makes a site no likelier to be drawn
MOST_LEVERAGE = 0.15  # a site with more has a say in the basis too, which the shortcut holds fixed
SEARCH = np.geomspace(0.02, 3.0, 18)  # for bandwidth="cv", in standard deviations: from the levels' step to a line
LOOK_AHEAD = 2  # steps on each side of the best so far, since the criterion can have small dips


class LeaveOneOut:
    """The criterion as a function of the bandwidth.

    It is the fit's own squared error, which the tables give exactly, plus what leaving each site out adds to that. With
    over 4,000 sites a fixed sample shows what is added. Sites with rare values add most, so they are the likeliest to
    be drawn, and count for correspondingly fewer.
    """

    def __init__(self, sites: Sites, smoother: Smoother, estimator: str) -> None:
        self.smoother = smoother
        self.estimator = estimator
        self.complete = sites.n <= SAMPLE
        self.values, self.weight, self.chance = _drawn(sites, smoother, everything=self.complete)
        if not self.complete:
            warn(f"Cross-validation fits all {sites.n:,} sites, but leaves out a sample of {len(self.weight):,}.")

    def __call__(self, bandwidth: float) -> float:
        tables = self.smoother.tables
        levels = tables.levels
        y, x = self.values[0], self.values[1:]
        solution = self.smoother.solve(self.estimator, bandwidth / levels.unit)
        residuals = y - solution.predict(x)
        if solution.bases[0].local is None:
            leverage = self._leverage(solution)
            errors = residuals / np.where(leverage < MOST_LEVERAGE, 1 - leverage, np.nan)
        else:
            errors = levels.y_unit * local_errors(solution, levels.response(y), x, self.weight)
        for site in np.flatnonzero(np.isnan(errors) | self._sets_an_end()):
            errors[site] = self._refitted(int(site), bandwidth)
        own_error = tables.squared_error(solution.curves) * levels.y_unit**2
        added = (errors**2 - residuals**2) @ (self.weight / self.chance)
        return float((own_error + added) / tables.n)

    def _leverage(self, solution: Solution) -> np.ndarray:
        """The hat matrix's diagonal: 1 / n for the intercept, and b' system^-1 b for a site's row b of the basis."""
        basis = solution.expand(np.eye(len(solution.penalty)))
        rows = solution.tables.levels.read(basis, self.values[1:]).sum(axis=0)
        return self.weight * (1 / solution.tables.n + np.vecdot(rows @ solution.inverse, rows))

    def _sets_an_end(self) -> np.ndarray:
        """Which sites are alone at an end of some neighbour's range."""
        levels = self.smoother.tables.levels
        x = self.values[1:]
        at_end = np.vstack([x == levels.low[:, None], x == levels.high[:, None]])
        alone = at_end.sum(axis=1) == 1
        return at_end[alone].any(axis=0)

    def _refitted(self, site: int, bandwidth: float) -> float:
        """The site's error, by a real fit to the rest."""
        tables = self._tables_without(site)
        solution = Smoother(tables, self.smoother.kernel).solve(self.estimator, bandwidth / tables.levels.unit)
        return float(self.values[0, site] - solution.predict(self.values[1:, [site]])[0])

    def _tables_without(self, site: int) -> Tables:
        """On the range that is left, if all the sites are at hand. Otherwise the site's own terms are subtracted."""
        tables = self.smoother.tables
        rest = np.delete(self.values, site, axis=1)
        low, high = rest.min(axis=1), rest.max(axis=1)
        if self.complete and (low < high).all():
            others = Values(rest, np.delete(self.weight, site))
            of_others = tabulate([others], Levels.spanning(low, high, tables.levels.points))
            return replace(of_others, slope_penalty=tables.slope_penalty)
        taken_away = Values(self.values[:, [site]], -self.weight[[site]])
        return tables + by_definition(taken_away, tables.levels)

    def best(self) -> float:
        """The bandwidth at the criterion's minimum, found by walking downhill."""
        tables = self.smoother.tables
        grid = np.mean(tables.spread * tables.levels.unit) * SEARCH
        rule_of_thumb = 2 * tables.spread * tables.n**-0.2  # for where the automatic choice is a line
        start = (np.minimum(self.smoother.likeliest_widths, rule_of_thumb) * tables.levels.unit).min()
        at = int(np.abs(np.log(grid / start)).argmin())
        scores = np.full(len(grid), np.inf)
        while True:
            near = np.abs(np.arange(len(grid)) - at) <= LOOK_AHEAD
            unseen = near & np.isinf(scores)
            if not unseen.any():
                break
            scores[unseen] = [self(bandwidth) for bandwidth in grid[unseen]]
            at = int(scores.argmin())
        if at in (0, len(grid) - 1):
            advice = "a straight line may do as well" if at else "the curves may be rougher still"
            warn(f"The best bandwidth, {grid[at]:.3g}, is at the end of the search: {advice}.")
        return lowest(grid, scores)


def _drawn(sites: Sites, smoother: Smoother, everything: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values and weights of the sites that are left out in turn, and the chance that each had of being drawn."""
    tables = smoother.tables
    rarity = 1 / (smoother.density + RAREST)
    mean_rarity = (rarity * tables.counts).sum() / tables.n  # of a site, which has the sum of its neighbours'
    chance_at_levels = SAMPLE / sites.n * rarity / mean_rarity
    rng = np.random.default_rng(0)
    values, weights, chances = [], [], []
    for chunk in sites.chunks():
        ones = np.ones_like(chunk.y)
        chance = ones if everything else tables.levels.read(chance_at_levels, chunk.x).sum(axis=0).clip(0, 1)
        drawn = rng.random(len(chance)) < chance
        values.append(chunk.values[:, drawn])
        weights.append(chunk.weighted(ones)[drawn])
        chances.append(chance[drawn])
    return np.hstack(values), np.concatenate(weights), np.concatenate(chances)
