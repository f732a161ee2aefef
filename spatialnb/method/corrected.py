"""The default estimator: local linear, with its smoothing bias corrected. It is not in the paper.

Its curve is g_j, the local lines averaged back by the kernel, in which the biases of order h^2 cancel. The
eigenfunctions live on *knots*: fewer points than the grid has, with straight lines between them. Four safeguards
against noise are added, and a test shows that the fit does worse without any one of them.

- The kernel is *widened* where data are scarce, so that the curve is about as precise everywhere.
- A long tail is *fenced* off. Beyond the fence only the straight line goes on, so a few far values cannot swing the
  curve.
- *Stray* values beyond an empty gap, such as a hot pixel's, get a height of their own, so they cannot tilt the line.
- With automatic bandwidths a doubtful slope is *shrunk*, so that a neighbour that does not matter gets a flat curve.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialnb._work import remembered
from spatialnb.method.binning import PairTables, binning_weights, centred, length, midranks, project, standard_deviation
from spatialnb.method.kernels import Basis, LocalFit, columns_of, gaussian, without_dropped

PILOT = 0.4  # the bandwidth, in standard deviations, of the density that guides the widening: only its outline matters
WIDENING = 0.25  # the kernel goes as the density to minus this power, which is how a spline's own kernel widens
WIDEST = 4  # times the bandwidth; further out there are hardly any data
FLOOR = 1e-12  # added to that density, so that it has a logarithm in a gap
TAIL = 0.1  # a fence lies beyond this quantile ...
FENCE = 0.75  # ... by this fraction of the distance to the opposite one: 3.2 standard deviations out, for normal data
STRAY_GAP = 3  # in distances between the fences: a long tail seldom leaves so wide a gap
STRAY_PENALTY = 1e-3  # next to none, but it keeps the system solvable
FEWEST_KNOTS = 32  # enough for the narrowest bandwidth that a small field supports
MOST_KNOTS = 64  # the search for bandwidths costs the cube of this
GAMMA = 1.4  # the weight on a model's complexity in the likelihood: the usual guard against undersmoothing, as in mgcv
CLEAR_SLOPE = 3  # a slope this many standard errors from zero is not shrunk
LEAST_KEPT = 1e-9  # the least fraction of a slope that is kept, so that its penalty stays finite


@dataclass(frozen=True)
class Knots:
    """One neighbour's knots. They and its grid points ``t`` are measured from its mean."""

    t: np.ndarray
    counts: np.ndarray  # at the grid points
    points: np.ndarray  # the knots
    widening: np.ndarray  # of the kernel, at each knot
    kernel: str

    @classmethod
    def of(cls, t: np.ndarray, counts: np.ndarray, kernel: str, fenced: bool = True) -> "Knots":
        """Knots from fence to fence, or from end to end. They are closer where the grid is, and the kernel narrower."""
        widening = _widening(t, counts)
        first, last = t[0], t[-1]
        if fenced:
            lower = _lower_fence(t, counts)
            upper = -_lower_fence(-t[::-1], counts[::-1])
            if _steps_between(lower, upper, t) >= 2:  # if not, nearly all values are equal, and the tails are the data
                first, last = lower, upper
        points_between = round(_steps_between(first, last, t)) + 1
        size = min(_knots_wanted(counts.sum()), points_between)
        ruler = midranks(1 / widening)  # each grid point's position; a wider kernel shortens a step
        start, stop = np.interp([first, last], t, ruler)
        points = np.interp(np.linspace(start, stop, size), ruler, t)
        return cls(t, counts, points, np.interp(points, t, widening), kernel)

    @cached_property
    def weights(self) -> np.ndarray:
        """(grid points, knots). It bins the counts onto the knots, and interpolates from the knots to the grid."""
        return binning_weights(self.points, self.t)

    @cached_property
    def hats(self) -> np.ndarray:
        """Each knot's hat function on the grid, with mean 0 over the sites."""
        return centred(self.weights, self.counts)

    @cached_property
    def strays(self) -> np.ndarray:
        """(grid points, 0 to 2): for each end with stray values, a function that is constant but for a step."""
        occupied = self.t[self.counts > 0]
        gaps = np.flatnonzero(np.diff(occupied) > STRAY_GAP * np.ptp(self.points))
        middles = (occupied[gaps] + occupied[gaps + 1]) / 2
        innermost = np.r_[middles[middles < self.points[0]][-1:], middles[middles > self.points[-1]][:1]]
        steps = centred(self.t[:, None] > innermost, self.counts)
        return steps / length(steps, self.counts)

    def eigenfunctions(self, h: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The smoother's eigenfunctions at the knots and their penalties, for one h or for a column of them."""
        local = LocalFit.of(self.points, self.counts @ self.weights, h * self.widening, 1, self.kernel)
        return local.eigenfunctions(self.points)

    def basis(self, h: float, slope_penalty: float) -> Basis:
        """The line, the eigenfunctions and the steps for strays. An infinite h gives the line alone."""
        unit = length(self.t, self.counts)
        line = self.t[:, None] / unit
        line_at_knots = self.points[:, None] / unit
        if h == np.inf:
            return Basis(line, np.array([slope_penalty]), at_knots=line_at_knots)
        functions, penalty = without_dropped(*self.eigenfunctions(h))
        on_grid = np.hstack([line, self.hats @ functions, self.strays])
        penalty = np.r_[slope_penalty, penalty, np.full(self.strays.shape[1], STRAY_PENALTY)]
        return Basis(on_grid, penalty, at_knots=np.hstack([line_at_knots, functions]))


@remembered
def knots_of(tables: PairTables, kernel: str, fenced: bool = True) -> list[Knots]:
    """Each neighbour's knots."""
    return [Knots.of(t, counts, kernel, fenced) for t, counts in zip(tables.centred_t, tables.counts, strict=True)]


def _steps_between(low: float, high: float, t: np.ndarray) -> float:
    start, stop = np.interp([low, high], t, np.arange(len(t)))
    return stop - start


def _knots_wanted(n: float) -> int:
    """The best bandwidth narrows about as n^(-1/5), and the knots keep pace: 32 up to 30,000 sites, 60 at a million."""
    return int(np.clip(5 * n**0.18, FEWEST_KNOTS, MOST_KNOTS))


def _widening(t: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The kernel's width at each grid point, divided by its width at a typical site."""
    proportions = counts / counts.sum()
    pilot = max(PILOT * standard_deviation(t, counts), np.diff(t).min())
    density = gaussian((t - t[:, None]) / pilot) @ proportions + FLOOR
    typical = np.exp(proportions @ np.log(density))  # the geometric mean over the sites
    return np.minimum((density / typical) ** -WIDENING, WIDEST)


def _lower_fence(t: np.ndarray, counts: np.ndarray) -> float:
    """Where a long lower tail begins. At most root n sites are left beyond, so on more data it moves outwards."""
    n = counts.sum()
    first, last = t[0], t[-1]
    edges = np.r_[first, (t[1:] + t[:-1]) / 2, last]
    sites_below = np.r_[0, np.cumsum(counts)]
    innermost, low, high = np.interp([n**0.5, TAIL * n, (1 - TAIL) * n], sites_below, edges)
    return np.clip(low - FENCE * (high - low), first, innermost)


def with_slopes_shrunk(
    tables: PairTables, bases: Sequence[Basis], inverse: np.ndarray, variance: float
) -> Sequence[Basis]:
    """The bases with a penalty on each doubtful slope; or the very same bases, if no slope is doubtful.

    ``inverse`` is that of the ridge regression's system, and ``variance`` is its estimate of the errors' variance.

    The weakest slope goes first and the rest are then judged afresh, since of two neighbours that are much alike,
    either looks doubtful only while the other is free. With v a slope's entry in the inverse, the penalty
    (1 / kept - 1) / v leaves the fraction ``kept`` of it. The new inverse follows by the Sherman-Morrison formula.
    """
    responses = project([basis.functions for basis in bases], tables.centred_sums)
    waiting = {j: own.start for j, own in enumerate(columns_of(bases))}  # where each slope lies in the system
    while waiting and variance > 0:
        at = list(waiting.values())
        t_squared = (inverse[at] @ responses) ** 2 / (variance * inverse[at, at])
        weakest = t_squared.min()
        if weakest >= CLEAR_SLOPE**2:
            break
        j = list(waiting)[t_squared.argmin()]
        slope = waiting.pop(j)
        column = inverse[slope]
        v = column[slope]
        kept = _fraction_kept(weakest)
        bases = list(bases)
        penalty = bases[j].penalty.copy()
        penalty[0] += (1 / kept - 1) / v
        bases[j] = replace(bases[j], penalty=penalty)
        inverse = inverse - (1 - kept) * np.outer(column, column) / v
    return bases


def _fraction_kept(t_squared: float) -> float:
    """The likelihood would keep 1 - GAMMA / t^2 of a slope. That is scaled here, to reach 1 at a clear slope."""
    if t_squared <= GAMMA:
        return LEAST_KEPT
    return max((1 - GAMMA / t_squared) / (1 - GAMMA / CLEAR_SLOPE**2), LEAST_KEPT)
