"""The leave-one-out criterion (2.13), without one refit for each site.

A ridge fit does not change if a site's response is replaced by its own leave-one-out prediction. It follows that the
site's leave-one-out error is residual / (1 - leverage). The corrected estimator is such a fit. The other two are not,
since their curves are read from a kernel regression that the site is also part of; ``_LocalEquations`` deals with them.
A site that matters too much for either route, or that sets the end of a neighbour's range, gets a real refit.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from spatialnb._messages import warn
from spatialnb.method.backfitting import Solution, fit_curves
from spatialnb.method.bandwidth import parabolic_minimum, reml_bandwidths
from spatialnb.method.binning import Grid, PairTables, pair_tables, project, tables_by_definition, tabulate
from spatialnb.method.chunks import Chunk, Sites, random_sample
from spatialnb.method.kernels import densities

SAMPLE = 4000  # about this many sites are left out in turn; more would hardly move the criterion
RAREST = 1e-3  # a density below this makes a site no likelier to be drawn
MOST_LEVERAGE = 0.15  # a site with more has a say in the basis too, which the shortcut holds fixed
SEARCH = np.geomspace(0.02, 3.0, 18)  # bandwidths in standard deviations: from the grid's finest to a line
LOOK_AHEAD = 2  # steps on each side of the best so far, since the criterion can have small dips
MOST_OWN_WEIGHT = 0.5  # a site with this weight in its own local fit all but makes that fit, and would converge slowly
TOLERANCE = 1e-3  # of the residuals' standard deviation: an error that moves by less has converged
MOST_STEPS = 25  # enough to converge at that weight; a site that has not done so gets a refit
AT_ONCE = 100  # sites, so that their arrays stay in the processor's cache
JITTER = 1e-10  # keeps the local equations solvable where a local fit has no data


def best_bandwidth(sites: Sites, estimator: str, kernel: str) -> float:
    """The one bandwidth for all the neighbours that minimises (2.13), found by walking downhill."""
    criterion = LeaveOneOut(sites, estimator, kernel)
    tables = criterion.tables
    candidates = tables.x_sd.mean() * SEARCH
    rule_of_thumb = 2 * tables.x_sd * tables.n**-0.2  # for where REML chooses a straight line
    start = np.minimum(reml_bandwidths(tables, kernel, False), rule_of_thumb).min()
    at = np.abs(np.log(candidates / start)).argmin()
    scores = np.full_like(candidates, np.inf)
    while True:
        near = np.abs(np.arange(SEARCH.size) - at) <= LOOK_AHEAD
        unseen = near & np.isinf(scores)
        if not unseen.any():
            break
        scores[unseen] = [criterion(h) for h in candidates[unseen]]
        at = scores.argmin()
    if at in (0, SEARCH.size - 1):
        advice = "a straight line may do as well" if at else "the curves may be rougher still"
        warn(f"The best bandwidth, {candidates[at]:.3g}, is at the end of the search: {advice}.")
    return parabolic_minimum(candidates, scores)


class LeaveOneOut:
    """The criterion (2.13), divided by n, as a function of the bandwidth.

    It is the fit's own squared error, which the tables give exactly, plus what leaving each site out adds to that. With
    over 4,000 sites a fixed sample shows what is added. Sites with rare values add most, so they are the likeliest to
    be drawn, and count for correspondingly fewer.
    """

    def __init__(self, sites: Sites, estimator: str, kernel: str) -> None:
        self.tables = pair_tables(sites)
        self.estimator = estimator
        self.kernel = kernel
        self.has_every_site = sites.n <= SAMPLE
        chance = partial(_chance_of_being_drawn, self.tables, sites.n)
        self.values, self.weight = random_sample(sites, chance)
        self.y, self.x = self.values[0], self.values[1:]
        self.chance = chance(self.x)
        if not self.has_every_site:
            warn(f"Cross-validation fits all {sites.n:,} sites, but leaves out a sample of {len(self.weight):,}.")

    def __call__(self, h: float) -> float:
        grid = self.tables.grid
        y, x = self.y, self.x
        solution = fit_curves(self.tables, self.estimator, h, self.kernel)
        residuals = y - solution.predict(x)
        if solution.bases[0].local is None:
            leverage = self._leverage(solution)
            errors = residuals / np.where(leverage < MOST_LEVERAGE, 1 - leverage, np.nan)
        else:
            errors = grid.y_unit * _LocalEquations(self.tables, solution).errors(grid.scaled_y(y), x, self.weight)

        at_an_end = np.vstack([x == grid.low[:, None], x == grid.high[:, None]])
        alone_at_an_end = at_an_end[at_an_end.sum(axis=1) == 1].any(axis=0)
        for site in np.flatnonzero(np.isnan(errors) | alone_at_an_end).tolist():
            refit = fit_curves(self._tables_without(site), self.estimator, h, self.kernel)
            errors[site] = y[site] - refit.predict(x[:, [site]])[0]

        added = (errors**2 - residuals**2) @ (self.weight / self.chance)
        return (solution.residual_squares * grid.y_unit**2 + added) / self.tables.n

    def _leverage(self, solution: Solution) -> np.ndarray:
        """The hat matrix's diagonal: 1 / n for the intercept, and b' system^-1 b for a site's row b of X."""
        rows = self.tables.grid.evaluate(solution.functions, self.x).sum(axis=0)
        return self.weight * (1 / self.tables.n + np.vecdot(rows @ solution.inverse, rows))

    def _tables_without(self, site: int) -> PairTables:
        """Tables on the range that remains, if every site is at hand. Otherwise the site's own terms are subtracted."""
        tables = self.tables
        rest = np.delete(self.values, site, axis=1)
        low, high = rest.min(axis=1), rest.max(axis=1)
        if self.has_every_site and (low < high).all():
            others = Chunk(rest, np.delete(self.weight, site))
            of_others = tabulate([others], Grid.spanning(low, high, tables.grid.t))
            return replace(of_others, slope_penalty=tables.slope_penalty)
        taken_away = Chunk(self.values[:, [site]], -self.weight[[site]])
        return tables + tables_by_definition(taken_away, tables.grid)


def _chance_of_being_drawn(tables: PairTables, n: int, x: np.ndarray) -> np.ndarray | float:
    """For some of the n sites, with the neighbours x: the chance of being among those that are left out in turn."""
    if n <= SAMPLE:
        return 1.0
    rarity = 1 / (densities(tables) + RAREST)
    mean_rarity = np.vdot(rarity, tables.counts) / tables.n  # of a site, which has the sum of its neighbours'
    chance_on_grid = SAMPLE / n * rarity / mean_rarity
    return tables.grid.evaluate(chance_on_grid, x).sum(axis=0).clip(0, 1)


class _LocalEquations:
    """Leave-one-out errors of the local constant and local linear estimators, for many sites at once.

    Take as the unknowns of backfitting the coefficients c of the local fits: a constant, and perhaps a slope, at each
    grid point of each neighbour. They solve H c = r, which is (2.11), and both H and r are sums over the sites. So
    without one site they solve H c = r - e(c), where e(c) is that site's own term of r - H c: its partial residual from
    each local fit, times its kernel weight there. One site among many is a small change, so we iterate
    c = H^-1 (r - e(c)) from the full fit. H is inverted just once.

    The arrays have some of these axes, in this order: site, neighbour, side (the grid point below a value, and the one
    above), term (constant, line), grid.
    """

    def __init__(self, tables: PairTables, solution: Solution) -> None:
        fits = [basis.local for basis in solution.bases if basis.local]
        factors = [fit.factor.T for fit in fits]
        self.tables = tables
        self.tolerance = TOLERANCE * np.sqrt(solution.variance)
        self.inverse = np.linalg.inv(self._left_side(factors))
        self.full_fit = (self.inverse @ project(factors, tables.sums.ravel())).reshape(len(fits), -1, tables.grid.size)
        # The local constant and line, at a binned value:
        self.terms = np.array([np.moveaxis(fit.terms, 2, 0) for fit in fits])
        # The same times the kernel. It averages the local fits at a value, and takes a residual there into e:
        self.weighted_terms = self.terms * np.array([fit.weights.T for fit in fits])[:, :, None]
        # From c to the curve at a value, and to the curve's sum over the sites:
        self.curve = np.array([fit.bridge[:, None] * fit.heights for fit in fits])
        self.curve_sum = np.einsum("jv,jvtg->jtg", tables.counts, self.curve)
        self.own_weight = np.array([np.diag(fit.regression) for fit in fits])  # (neighbour, grid)

    def _left_side(self, factors: list[np.ndarray]) -> np.ndarray:
        """H. Each local fit's own part is the identity, as its terms are orthonormal; the pair tables give the rest."""
        from scipy.linalg import block_diag

        tables = self.tables
        pairs = tables.gram - np.diag(tables.counts.ravel())
        coupling = project(factors, project(factors, pairs).T)
        # A constant could pass from one curve to another and leave the fit as it is. So we ask for equal means.
        curve_sums = block_diag(*(counts @ factor for counts, factor in zip(tables.counts, factors, strict=True)))
        differences = curve_sums - curve_sums.mean(axis=0)
        return (1 + JITTER) * np.eye(len(coupling)) + coupling + differences.T @ differences / tables.n

    def errors(self, y: np.ndarray, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Each site's leave-one-out error, on the scale of the grid as ``y`` is; NaN where it needs a refit."""
        below, u = self.tables.grid.locate(x)
        point = np.stack([below.T, below.T + 1], axis=2)  # (site, neighbour, side)
        binned = np.stack([1 - u.T, u.T], axis=2)
        own_weight = weight[:, None] * (binned * _at(self.own_weight, point)).sum(axis=2)
        easy = np.flatnonzero(own_weight.max(axis=1) < MOST_OWN_WEIGHT)

        errors = np.full(len(y), np.nan)
        for sites in np.array_split(easy, 1 + len(easy) // AT_ONCE):
            c = np.broadcast_to(self.full_fit, (sites.size, *self.full_fit.shape))
            previous = np.full(sites.size, np.inf)
            for _ in range(MOST_STEPS):
                if not sites.size:
                    break
                c, error = self._step(c, y[sites], weight[sites], point[sites], binned[sites])
                moving = np.abs(error - previous) > self.tolerance
                settled = ~moving
                errors[sites[settled]] = error[settled]
                sites = sites[moving]
                c = c[moving]
                previous = error[moving]
        return errors

    def _step(
        self, c: np.ndarray, y: np.ndarray, weight: np.ndarray, point: np.ndarray, binned: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each site's next coefficients H^-1 (r - e(c)), and its error under them."""
        weighted_terms = _at(self.weighted_terms, point)
        averaged = _applied(weighted_terms, c)  # (site, neighbour, side)
        residual = y - (binned * averaged).sum(axis=(1, 2))
        partial_residual = residual[:, None, None] + averaged
        local_fits = np.einsum("...stg,...tg->...sg", _at(self.terms, point), c)  # summed over the terms
        misfit = binned[..., None] * (partial_residual[..., None] - local_fits)  # (site, neighbour, side, grid)
        own_term = np.einsum("...stg,...sg->...tg", weighted_terms, misfit)  # summed over the two sides
        e = weight[:, None] * own_term.reshape(len(y), -1)
        c = self.full_fit - (e @ self.inverse).reshape(c.shape)

        # The intercept makes the other sites' residuals add up to 0.
        n = self.tables.n
        own = y - (binned * _applied(_at(self.curve, point), c)).sum(axis=(1, 2))
        of_all = n * self.tables.y_mean - (self.curve_sum * c).sum(axis=(1, 2, 3))
        return c, own - (of_all - weight * own) / (n - weight)


def _at(array: np.ndarray, point: np.ndarray) -> np.ndarray:
    """From (neighbour, grid point, ...) to (site, neighbour, side, ...)."""
    neighbour = np.arange(len(array))[:, None]
    return array[neighbour, point]


def _applied(rows: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Each side's row times its neighbour's coefficients, summed over the terms and the grid."""
    return np.einsum("...stg,...tg->...s", rows, c)
