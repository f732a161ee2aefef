"""Leave-one-out errors of the local constant and local linear estimators, for many sites at once.

The unknowns of backfitting are the coefficients t of the local fits: a constant, and perhaps a slope, at each grid
point of each neighbour. They solve H t = r, which is (2.11), and both H and r are sums over the sites. So without one
site the coefficients solve

    H t = r - g(t),

where g(t) is that site's own term of r - H t: its partial residual from each local fit, times its kernel weight there.
One site among many is a small change, so we iterate t = H^-1 (r - g(t)) from the full fit. H is inverted just once.

The arrays below have some of these axes, in this order: site, neighbour, side (the level below a value, and the level
above), term (constant, line), grid.
"""

import numpy as np

from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import onto

MOST_SHARE = 0.5  # a site with this share in its own local fit all but makes that fit, and the iteration would crawl
TOLERANCE = 1e-3  # of the residuals' standard deviation: an error that moves by less has settled
MOST_STEPS = 25  # at that share, enough to settle; a site that has not gets a refit
AT_ONCE = 100  # sites, so that their arrays stay in the processor's cache
JITTER = 1e-10  # keeps H invertible where a local fit has no data


def local_errors(solution: Solution, y: np.ndarray, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each site's leave-one-out error, on the scale of the tables as ``y`` is; NaN where it needs a refit."""
    equations = _Equations(solution)
    below, upper = solution.tables.levels.locate(x)
    level = np.stack([below.T, below.T + 1], axis=2)  # (site, neighbour, side)
    share = np.stack([1 - upper.T, upper.T], axis=2)
    own_share = weight[:, None] * (share * _at(equations.own_weight, level)).sum(axis=2)
    easy = np.flatnonzero(own_share.max(axis=1) < MOST_SHARE)
    tolerance = TOLERANCE * np.sqrt(solution.variance)

    errors = np.full(len(y), np.nan)
    for sites in np.array_split(easy, 1 + len(easy) // AT_ONCE):
        t = np.broadcast_to(equations.full_fit, (len(sites), *equations.full_fit.shape))
        previous = np.full(len(sites), np.inf)
        for _ in range(MOST_STEPS):
            if not sites.size:
                break
            these = y[sites], weight[sites], level[sites], share[sites]
            t = equations.step(t, *these)
            error = equations.error(t, *these)
            moving = np.abs(error - previous) > tolerance
            errors[sites[~moving]] = error[~moving]
            sites = sites[moving]
            t = t[moving]
            previous = error[moving]
    return errors


class _Equations:
    """H t = r, and what a value at each level does in it, as arrays (neighbour, level, term, grid)."""

    def __init__(self, solution: Solution) -> None:
        fits = [basis.local for basis in solution.bases if basis.local is not None]
        tables = self.tables = solution.tables
        factors = [fit.factor.T for fit in fits]
        self.inverse = np.linalg.inv(self._left_side(factors))
        self.full_fit = (self.inverse @ onto(factors, tables.sums.ravel())).reshape(len(fits), -1, tables.levels.size)
        # The local constant and line, at a level:
        self.terms = np.array([np.moveaxis(fit.terms, 2, 0) for fit in fits])
        # The same times the kernel. It averages the local fits at a level, and takes a residual there into g:
        self.weighted_terms = self.terms * np.array([fit.weights.T for fit in fits])[:, :, None]
        # From t to the curve at a level, and to the curve's sum over the sites:
        self.curve = np.array([fit.bridge[:, None] * fit.heights for fit in fits])
        self.curve_sum = (tables.counts[:, :, None, None] * self.curve).sum(axis=1)
        self.own_weight = np.array([np.diag(fit.smoother) for fit in fits])  # (neighbour, level)

    def _left_side(self, factors: list[np.ndarray]) -> np.ndarray:
        """H. Each local fit's own part is the identity, as its terms are orthonormal; the pair tables give the rest."""
        from scipy.linalg import block_diag

        tables = self.tables
        pairs = tables.gram - np.diag(tables.counts.ravel())
        coupling = onto(factors, onto(factors, pairs).T)
        # A constant could pass from one curve to another and leave the fit as it is. So we ask for equal means.
        curve_sums = block_diag(*(counts @ factor for counts, factor in zip(tables.counts, factors, strict=True)))
        differences = curve_sums - curve_sums.mean(axis=0)
        return (1 + JITTER) * np.eye(len(coupling)) + coupling + differences.T @ differences / tables.n

    def step(
        self, t: np.ndarray, y: np.ndarray, weight: np.ndarray, level: np.ndarray, share: np.ndarray
    ) -> np.ndarray:
        """H^-1 (r - g(t)), with each site's own t and g."""
        weighted_terms = _at(self.weighted_terms, level)
        averaged = _applied(weighted_terms, t)  # (site, neighbour, side)
        residual = y - (share * averaged).sum(axis=(1, 2))
        partial_residual = residual[:, None, None] + averaged
        local_fits = np.einsum("...stg,...tg->...sg", _at(self.terms, level), t)  # summed over the terms
        misfit = share[..., None] * (partial_residual[..., None] - local_fits)  # (site, neighbour, side, grid)
        own_term = np.einsum("...stg,...sg->...tg", weighted_terms, misfit)  # summed over the two sides
        g = weight[:, None] * own_term.reshape(len(y), -1)
        return self.full_fit - (g @ self.inverse).reshape(t.shape)

    def error(
        self, t: np.ndarray, y: np.ndarray, weight: np.ndarray, level: np.ndarray, share: np.ndarray
    ) -> np.ndarray:
        """y less the curves that t gives, and less the intercept that makes the other sites' residuals add up to 0."""
        n = self.tables.n
        own = y - (share * _applied(_at(self.curve, level), t)).sum(axis=(1, 2))
        of_all = n * self.tables.mean - (self.curve_sum * t).sum(axis=(1, 2, 3))
        return own - (of_all - weight * own) / (n - weight)


def _at(array: np.ndarray, level: np.ndarray) -> np.ndarray:
    """From (neighbour, level, ...) to (site, neighbour, side, ...)."""
    neighbour = np.arange(len(array))[:, None]
    return array[neighbour, level]


def _applied(rows: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Each side's row times its neighbour's coefficients, summed over the terms and the grid."""
    return np.einsum("...stg,...tg->...s", rows, t)
