"""Smooth backfitting: section 2.2 of Lu et al. (2007).

The additive model is Y = m_0 + m_1(x_1) + ... + m_d(x_d) + error. Its component functions, or *curves*, solve the
backfitting equations (2.11), which say that each is the kernel regression of its own partial residuals:

    m_j = kernel regression on x_j of (Y - m_0 - the sum of g_k over the other neighbours k),

where g_k is m_k averaged back onto the sites by the kernel. With S_j for the smoother that does both steps,

    g_j = S_j (Y - m_0 - the sum of g_k over the other neighbours k).

The paper updates one curve at a time until none changes: ``sweeps``, equation (2.12). ``solve`` goes straight to the
end, since these are also the equations of one ridge regression on the eigenfunctions of all the S_j.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialnb._work import remembered
from spatialnb.method.bandwidth import plug_in_bandwidths, reml_bandwidths
from spatialnb.method.binning import Grid, PairTables, centred, pair_tables, project
from spatialnb.method.chunks import Sites
from spatialnb.method.corrected import knots_of, with_slopes_shrunk
from spatialnb.method.kernels import DEGREES, Basis, columns_of, local_basis


def fit_curves(
    data: Sites | PairTables,
    estimator: str = "corrected",
    bandwidth: np.ndarray | float | None = None,
    kernel: str = "gaussian",
    *,
    coarse: bool = False,
) -> "Solution":
    """Estimate the additive approximation (2.2) to the conditional expectation of a site, given its neighbours.

    Parameters
    ----------
    data : Sites or PairTables
        The response and the neighbours at each site; or their pair tables, if those have been made already.
    estimator : {"corrected", "local-constant", "local-linear"}
        The paper's is "local-constant".
    bandwidth : float or array of shape (d,), optional
        The kernel's standard deviation h, in the data's units. It acts as at least half a step of the grid, and
        infinity gives a straight line. By default it is chosen automatically. For the paper's choice (2.13), pass the
        result of ``cross_validation.best_bandwidth``.
    kernel : {"gaussian", "epanechnikov"}
        The kernel K.
    coarse : bool
        Whether the corrected estimator's automatic bandwidths are sought among fewer candidates, in half the time.

    Returns
    -------
    Solution
        The intercept and the curves, with the ridge regression that gave them.
    """
    # 1. Bin the sites on a grid, and sum them into the pair tables, which stand for the densities f_j and f_jk and the
    #    kernel regressions of (2.9). From here on the sites are not needed.
    tables = data if isinstance(data, PairTables) else pair_tables(data)

    # 2. Choose each neighbour's bandwidth h_j, unless it is given.
    if bandwidth is None:
        h = automatic_bandwidths(tables, estimator, kernel, coarse)
    else:
        h = np.full(tables.grid.d, bandwidth, float)

    # 3. Build each neighbour's smoother S_j from the kernel weights K_h of (2.9), and find its eigenfunctions.
    bases = [basis_of(tables, j, estimator, h_j, kernel) for j, h_j in enumerate(h)]

    # 4. Solve the backfitting equations (2.11) for all the curves at once. The intercept is the mean response (2.10).
    solution = solve(tables, bases, h)

    # 5. Not in the paper: by default, slopes that may be chance are shrunk towards 0, and the equations solved again.
    if bandwidth is None and estimator == "corrected":
        shrunk = with_slopes_shrunk(tables, bases, solution.inverse, solution.variance)
        if shrunk is not bases:
            solution = solve(tables, shrunk, h)
    return solution


def basis_of(tables: PairTables, j: int, estimator: str, h: float, kernel: str) -> Basis:
    """The eigenfunctions of neighbour j's smoother and their penalties, at the bandwidth h in the data's units."""
    h = h / tables.grid.unit[j]
    if estimator == "corrected" or h == np.inf:
        return knots_of(tables, kernel)[j].basis(h, tables.slope_penalty)
    return local_basis(tables.centred_t[j], tables.counts[j], h, DEGREES[estimator], kernel, tables.slope_penalty)


def solve(tables: PairTables, bases: Sequence[Basis], h: np.ndarray) -> "Solution":
    """Solve (2.11) as one ridge regression, whose columns X are the functions of all the neighbours' bases."""
    grid = tables.grid
    penalty = np.concatenate([basis.penalty for basis in bases])
    system = tables.cross_products([basis.functions for basis in bases]) + np.diag(penalty)  # X'X + diag(q)
    m = solve_for(tables, bases, system, tables.centred_sums[:, None])[..., 0]
    return Solution(
        grid=grid,
        intercept=grid.y_low + grid.y_unit * tables.y_mean,  # (2.10)
        values=grid.y_unit * m,
        flat_ends=np.array([not basis.has_line for basis in bases]),
        bandwidth=h,
        m=m,
        bases=bases,
        penalty=penalty,
        system=system,
        n=tables.n,
        residual_squares=tables.residual_squares(m),
    )


def solve_for(tables: PairTables, bases: Sequence[Basis], system: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """The curves (d, grid points, responses) for several at once. Each column of ``sums`` is W (Y - mean Y)."""
    functions = [basis.functions for basis in bases]
    beta = np.linalg.solve(system, project(functions, sums))  # (X'X + diag(q)) beta = X'Y
    g = on_grid(bases, beta)
    return np.array([_curve(tables, basis, j, sums, g) for j, basis in enumerate(bases)])


def on_grid(bases: Sequence[Basis], beta: np.ndarray) -> np.ndarray:
    """g_j = X_j beta_j for each neighbour: from coefficients (functions, k) to values (d, grid points, k)."""
    return np.array([basis.functions @ beta[own] for basis, own in zip(bases, columns_of(bases), strict=True)])


def _curve(tables: PairTables, basis: Basis, j: int, sums: np.ndarray, g: np.ndarray) -> np.ndarray:
    """m_j: the kernel regression of the partial residuals, centred. For the corrected estimator it is g_j itself."""
    if basis.local is None:
        return g[j]
    m_j = basis.local.regression @ _partial_residuals(tables, j, sums, g)  # (2.11)
    return centred(m_j, tables.counts[j])


def _partial_residuals(tables: PairTables, j: int, sums: np.ndarray, g: np.ndarray) -> np.ndarray:
    """The partial residuals of neighbour j, Y - m_0 - the other neighbours' g_k, summed at each of its grid points.

    If g_j is not 0, it is subtracted at the sites and added back at the grid points, because S_j acts on binned values.
    """
    own = tables.rows(j)
    residuals = sums[own] - tables.gram[own] @ g.reshape(len(sums), -1)
    return residuals + tables.counts[j, :, None] * g[j]


def sweeps(tables: PairTables, solution: "Solution", count: int) -> np.ndarray:
    """The paper's own algorithm (2.12): the curves after 0, 1, ..., ``count`` sweeps, as (count + 1, d, grid points).

    It uses the smoothers of ``solution``, and converges to that solution's ``m``.
    """
    sums = tables.centred_sums[:, None]
    g = np.zeros((*tables.sums.shape, 1))
    history = np.zeros((count + 1, *g.shape))
    for m in history[1:]:
        for j, (basis, own) in enumerate(zip(solution.bases, columns_of(solution.bases), strict=True)):
            g[j] = 0  # so that only the other neighbours' curves are subtracted
            partial = _partial_residuals(tables, j, sums, g)
            g[j] = basis.functions @ np.linalg.solve(solution.system[own, own], basis.functions.T @ partial)  # S_j
            m[j] = _curve(tables, basis, j, sums, g)  # (2.12)
    return history[..., 0]


def automatic_bandwidths(tables: PairTables, estimator: str, kernel: str, coarse: bool) -> np.ndarray:
    """By REML for the corrected estimator. The other two get the bandwidths that would best recover its curves."""
    if estimator == "corrected":
        return reml_bandwidths(tables, kernel, coarse)
    pilot = pilot_fit(tables, kernel)
    h = plug_in_bandwidths(tables, pilot.m, pilot.variance, DEGREES[estimator], kernel)
    return np.where(pilot.bandwidth < np.inf, h, np.inf)


@remembered
def pilot_fit(tables: PairTables, kernel: str) -> "Solution":
    """The corrected fit at the REML bandwidths, with no slope shrunk. The bands and the tests start from it."""
    return fit_curves(tables, "corrected", reml_bandwidths(tables, kernel, False), kernel)


@dataclass(frozen=True)
class Curves:
    """An additive model: the intercept m_0, and each neighbour's curve m_j on its grid, in the data's units."""

    grid: Grid
    intercept: float
    values: np.ndarray  # (d, grid points)
    flat_ends: np.ndarray  # which curves are constant beyond their range; the others go on straight
    bandwidth: np.ndarray  # h_j

    def components(self, x: np.ndarray) -> np.ndarray:
        """m_j(x_j), where ``x`` and the result have a row for each neighbour."""
        return self.grid.evaluate(self.values, x, self.flat_ends)

    def predict(self, x: np.ndarray) -> np.ndarray:
        """m_0 + m_1(x_1) + ... + m_d(x_d), equation (2.2), for each column of ``x``."""
        return self.intercept + self.components(x).sum(axis=0)


@dataclass(frozen=True)
class Solution(Curves):
    """The curves, with the ridge regression that gave them. The further attributes are on the scale of the grid."""

    m: np.ndarray  # the curves: ``values`` on that scale
    bases: Sequence[Basis]
    penalty: np.ndarray  # q
    system: np.ndarray  # X'X + diag(q)
    n: float
    residual_squares: float

    @property
    def functions(self) -> np.ndarray:
        """X on the grid, as (d, grid points, all the functions). Each function is 0 on the other neighbours' grids."""
        return on_grid(self.bases, np.eye(len(self.penalty)))

    @cached_property
    def inverse(self) -> np.ndarray:
        return np.linalg.inv(self.system)

    @property
    def residual_df(self) -> float:
        return residual_df(self.n, self.inverse, self.penalty)

    @property
    def variance(self) -> float:
        """The estimate of the errors' variance."""
        return self.residual_squares / self.residual_df


def residual_df(n: float, inverse: np.ndarray, penalty: np.ndarray) -> float:
    """The residual degrees of freedom of a ridge regression with an intercept: n minus the hat matrix's trace."""
    trace = 1 + len(penalty) - np.diag(inverse) @ penalty
    return max(n - trace, 1)
