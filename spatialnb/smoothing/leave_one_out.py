"""The leave-one-out criterion (2.13), without one refit for each site.

The familiar shortcut, residual / (1 - leverage), holds for the corrected estimator, which is a ridge fit. It is wrong
for the other two, whose curves are read from a kernel regression that the site is also part of. For them each site's
own terms are taken out of the backfitting equations by iteration, for all sites at once. A site that matters too much
for either route, or that sets the end of a neighbour's range, gets a real refit.
"""

import numpy as np

from spatialnb._messages import warn
from spatialnb.sites.base import Chunk, Sites
from spatialnb.smoothing.bandwidths import lowest
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Levels, Tables, interpolate, onto, tabulate

SAMPLE = 4000  # about this many sites are left out in turn
SEARCH = (0.02, 3.0)  # the range of bandwidth="cv", in standard deviations


class LeaveOneOut:
    """The criterion as a function of the bandwidth.

    With over 4,000 sites the fit's own error is still exact, and a fixed sample shows what leaving out adds to it.
    Sites with rare values add most, so they are the likeliest to be drawn, and count for correspondingly fewer.
    """

    def __init__(self, sites: Sites, smoother: Smoother, estimator: str) -> None:
        self.smoother, self.estimator, self.complete = smoother, estimator, sites.n <= SAMPLE
        tables, rng, columns = smoother.tables, np.random.default_rng(0), []
        rarity = 1 / (smoother.mass + 1e-3)
        rarity *= SAMPLE / sites.n * tables.n / (rarity * tables.counts).sum()
        for chunk in sites.chunks():
            chance = interpolate(rarity, *tables.levels.locate(chunk.values[1:])).sum(axis=0)
            chance = chance.clip(self.complete, 1)
            table = np.vstack([chunk.values, chunk.weighted(np.ones_like(chance)), chance])
            columns.append(table[:, rng.random(len(chance)) < chance])
        table = np.hstack(columns)
        self.values, self.weight, self.chance = table[:-2], table[-2], table[-1]
        if not self.complete:
            warn(f"Cross-validation fits all {sites.n:,} sites, but leaves out a sample of {len(self.weight):,}.")

    def __call__(self, bandwidth: float) -> float:
        tables, y, x = self.smoother.tables, self.values[0], self.values[1:]
        levels = tables.levels
        solution = self.smoother.solve(self.estimator, bandwidth / levels.unit[1:])
        residuals = (y - solution.predict(x)) / levels.unit[0]
        if solution.bases[0].local is None:
            design = solution.design(x).sum(axis=0) / levels.unit[0]
            leverage = self.weight * (1 / tables.n + ((design @ solution.inverse) * design).sum(axis=1))
            errors = residuals / np.where(leverage < 0.15, 1 - leverage, np.nan)
        else:
            errors = _iterated(solution, levels.response(y), x, self.weight)
        at_end = np.vstack([x == levels.low[1:, None], x == levels.high[1:, None]])
        for site in np.flatnonzero(np.isnan(errors) | at_end[at_end.sum(axis=1) == 1].any(axis=0)):
            errors[site] = self._refitted(int(site), bandwidth) / levels.unit[0]
        added = (errors**2 - residuals**2) @ (self.weight / self.chance)
        return float((tables.squared_error(solution.curves) + added) / tables.n * levels.unit[0] ** 2)

    def _refitted(self, site: int, bandwidth: float) -> float:
        def tabulated(values: np.ndarray, weight: np.ndarray, levels: Levels) -> Tables:
            return tabulate([Chunk(values, weight, weight.copy, weight.copy)], levels)

        tables, rest = self.smoother.tables, np.delete(self.values, site, axis=1)
        low, high = rest.min(axis=1), rest.max(axis=1)
        if self.complete and (low < high).all():  # on the range that is left
            tables = tabulated(rest, np.delete(self.weight, site), Levels(low, high, tables.levels.size))
        else:
            tables += tabulated(self.values[:, [site]], -self.weight[[site]], tables.levels)
        solution = Smoother(tables, self.smoother.kernel).solve(self.estimator, bandwidth / tables.levels.unit[1:])
        return float(self.values[0, site] - solution.predict(self.values[1:, [site]])[0])

    def best(self) -> float:
        """The bandwidth at the criterion's minimum, found downhill from the narrowest automatic bandwidth."""
        tables = self.smoother.tables
        grid = np.mean(tables.spread * tables.levels.unit[1:]) * np.geomspace(*SEARCH, 18)
        start = np.minimum(self.smoother.auto("corrected"), 2 * tables.spread * tables.n**-0.2) * tables.levels.unit[1:]
        at, scores = int(np.abs(np.log(grid / start.min())).argmin()), np.full(len(grid), np.inf)
        while unseen := [k for k in range(len(grid)) if abs(k - at) <= 2 and scores[k] == np.inf]:
            scores[unseen] = list(map(self, grid[unseen]))
            at = int(scores.argmin())
        if at in (0, len(grid) - 1):
            advice = "a straight line may do as well" if at else "the curves may be rougher still"
            warn(f"The best bandwidth, {grid[at]:.3g}, is at the end of the search: {advice}.")
        return lowest(grid, scores)


def _iterated(solution: Solution, y: np.ndarray, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each site's leave-one-out error for a local estimator; NaN where it needs a refit.

    With t the local coefficients on the grids, the fit solves H t = r, and both sides are sums over sites. Without
    one site, t = H^-1 (r - g), where g is that site's own term of r - H t. That is iterated from the full fit.
    """
    tables, fits = solution.tables, [basis.local for basis in solution.bases if basis.local]
    d, each, factors = len(fits), np.arange(len(fits))[:, None], [fit.factor.T for fit in fits]
    coupling = onto(factors, onto(factors, tables.gram - np.diag(tables.counts.ravel())).T)
    constants = np.eye(d)[:, :, None] * np.array([c @ f for c, f in zip(tables.counts, factors, strict=True)])
    contrasts = (constants - constants.mean(axis=0)).reshape(d, -1)  # a constant could pass between curves: pin it
    inverse = np.linalg.inv((1 + 1e-10) * np.eye(len(coupling)) + coupling + contrasts.T @ contrasts / tables.n)
    full = (inverse @ onto(factors, tables.sums.ravel())).reshape(d, -1, tables.levels.size)
    terms = np.array([fit.terms.transpose(2, 0, 1) for fit in fits])  # (d, level, term, grid)
    weighted = terms * np.array([fit.weights.T for fit in fits])[:, :, None]
    read = np.array([fit.bridge[:, None] * fit.heights for fit in fits])  # from t to the curve at each level
    summed = np.einsum("jl,jltg->jtg", tables.counts, read)
    below, upper = tables.levels.locate(x)
    levels, shares = np.stack([below.T, below.T + 1], axis=2), np.stack([1 - upper.T, upper.T], axis=2)
    own_share = weight[:, None] * (shares * np.array([np.diag(fit.smoother) for fit in fits])[each, levels]).sum(axis=2)
    tolerance, errors = 1e-3 * np.sqrt(solution.variance), np.full(len(y), np.nan)
    easy = np.flatnonzero(own_share.max(axis=1) < 0.5)  # the others all but make their own local fit
    for sites in np.array_split(easy, 1 + len(easy) // 100):
        t, error = np.broadcast_to(full, (len(sites), *full.shape)), np.full(len(sites), np.inf)
        for _ in range(25):
            at, share, w = (each, levels[sites]), shares[sites], weight[sites]
            kernels = weighted[at]
            averaged = np.einsum("ijltg,ijtg->ijl", kernels, t)
            partial = (y[sites] - (share * averaged).sum(axis=(1, 2)))[:, None, None] + averaged
            residual = (partial[..., None] - np.einsum("ijltg,ijtg->ijlg", terms[at], t)) * share[..., None]
            term = np.einsum("ijltg,ijlg->ijtg", kernels, residual).reshape(len(sites), len(inverse))
            t = full - ((w[:, None] * term) @ inverse).reshape(t.shape)
            curves = (share * np.einsum("ijltg,ijtg->ijl", read[at], t)).sum(axis=(1, 2))
            centring = np.einsum("jtg,ijtg->i", summed, t) - tables.n * tables.mean
            before, error = error, (tables.n * (y[sites] - curves) + centring) / (tables.n - w)
            going = np.abs(error - before) > tolerance
            errors[sites[~going]] = error[~going]
            sites, t, error = sites[going], t[going], error[going]
            if not going.any():
                break
    return errors
