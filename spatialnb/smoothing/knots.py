"""The corrected estimator's basis. Its bends live on knots: fewer points than the levels, and straight between them.

Two things are added to the paper here. The kernel is *widened* where data are scarce, so that the curve is about as
sure of itself everywhere. And a long tail is *fenced* off: beyond the fence the bend stays constant while the straight
line goes on, so that a few far values cannot swing the curve. Values that *stray* far
beyond an empty gap, such as a hot pixel's, get a height of their own, so that they cannot tilt the line either.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialnb.smoothing.bases import Basis, eigenfunctions, without_dropped
from spatialnb.smoothing.kernels import local_fit
from spatialnb.smoothing.levels import shares_among

PILOT = 0.4  # the bandwidth, in standard deviations, of the density that guides the widening: only its outline matters
WIDENING = 0.25  # the kernel goes as the density to minus this power, which is how a spline's own kernel widens
WIDEST = 4  # times the bandwidth; further out there are hardly any data
FLOOR = 1e-12  # added to that density, so that it has a logarithm in a gap
TAIL = 0.1  # a fence lies beyond this quantile ...
FENCE = 0.75  # ... by this share of the distance to the opposite one: 3.2 standard deviations out, for normal data
STRAY_GAP = 3  # in distances between the fences: a long tail seldom leaves so wide a gap
STRAY_PENALTY = 1e-3  # next to none, but it keeps the system solvable
FEWEST_KNOTS = 32  # enough for the narrowest bandwidth that a small field supports
MOST_KNOTS = 64  # the search for bandwidths costs the cube of this


@dataclass(frozen=True)
class Knots:
    """One neighbour's knots, on the scale of its centred line."""

    line: np.ndarray  # the levels
    level_counts: np.ndarray
    points: np.ndarray  # the knots
    widening: np.ndarray  # of the kernel, at each knot
    kernel: str

    @cached_property
    def shares(self) -> np.ndarray:
        """(levels, knots). It bins the levels' counts onto the knots, and interpolates from the knots to the levels."""
        return shares_among(self.points, self.line)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.level_counts @ self.shares

    @cached_property
    def hats(self) -> np.ndarray:
        """The shares as functions of the level, each with mean 0 over the sites."""
        return self.shares - self.counts / self.level_counts.sum()

    @cached_property
    def line_length(self) -> float:
        return float(np.sqrt(self.level_counts @ self.line**2))

    @cached_property
    def strays(self) -> np.ndarray:
        """(levels, 0 to 2): for each end with stray values, a function that is constant but for a step in the gap."""
        occupied = self.line[self.level_counts > 0]
        gaps = np.flatnonzero(np.diff(occupied) > STRAY_GAP * np.ptp(self.points))
        middles = (occupied[gaps] + occupied[gaps + 1]) / 2
        innermost = np.r_[middles[middles < self.points[0]][-1:], middles[middles > self.points[-1]][:1]]
        steps = (self.line[:, None] > innermost).astype(float)
        steps -= self.level_counts @ steps / self.level_counts.sum()
        return steps / np.sqrt(self.level_counts @ steps**2)

    def bends(self, widths: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The eigenfunctions at the knots and their penalties, for one width or a column of them."""
        local = local_fit(self.points, self.counts, widths * self.widening, 1, self.kernel)
        return eigenfunctions(local, self.points)

    def basis(self, width: float, slope_penalty: float) -> Basis:
        """An infinite width gives the line alone."""
        line = self.line[:, None] / self.line_length
        line_at_knots = self.points[:, None] / self.line_length
        if width == np.inf:
            return Basis(line, np.array([slope_penalty]), at_knots=line_at_knots)
        bends, penalty = without_dropped(*self.bends(width))
        at_levels = np.hstack([line, self.hats @ bends, self.strays])
        penalty = np.r_[slope_penalty, penalty, np.full(self.strays.shape[1], STRAY_PENALTY)]
        return Basis(at_levels, penalty, at_knots=np.hstack([line_at_knots, bends]))


def knots_for(line: np.ndarray, counts: np.ndarray, kernel: str, fenced: bool = True) -> Knots:
    """Knots from fence to fence, or from end to end, closer where the levels are closer and the kernel narrower."""
    widening = _widening(line, counts)
    first, last = line[0], line[-1]
    if fenced:
        lower = _lower_fence(line, counts)
        upper = -_lower_fence(-line[::-1], counts[::-1])
        if (
            _steps_between(lower, upper, line) >= 2
        ):  # otherwise nearly all the values are equal, and the tails are all there is
            first, last = lower, upper
    levels_between = round(_steps_between(first, last, line)) + 1
    size = min(_knots_wanted(counts.sum()), levels_between)
    ruler = np.cumsum(1 / widening) - 0.5 / widening  # each level's place, where a wider kernel shortens a step
    start, stop = np.interp([first, last], line, ruler)
    points = np.interp(np.linspace(start, stop, size), ruler, line)
    return Knots(line, counts, points, np.interp(points, line, widening), kernel)


def _steps_between(low: float, high: float, line: np.ndarray) -> float:
    start, stop = np.interp([low, high], line, np.arange(len(line)))
    return float(stop - start)


def _knots_wanted(n: float) -> int:
    """The best bandwidth narrows about as n^(-1/5), and the knots keep pace: 32 up to 30,000 sites, 60 at a million."""
    return int(np.clip(5 * n**0.18, FEWEST_KNOTS, MOST_KNOTS))


def _widening(line: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The kernel's width at each level, over its width at a typical site."""
    n = counts.sum()
    spread = np.sqrt(counts @ line**2 / n)
    pilot = max(PILOT * spread, np.diff(line).min())
    distance = (line - line[:, None]) / pilot
    density = np.exp(-0.5 * distance**2) @ counts / n + FLOOR
    typical = np.exp(counts @ np.log(density) / n)  # the geometric mean over the sites
    return np.minimum((density / typical) ** -WIDENING, WIDEST)


def _lower_fence(line: np.ndarray, counts: np.ndarray) -> float:
    """Where a long lower tail begins. At most root n sites are left beyond, so on more data it moves outwards."""
    n = counts.sum()
    edges = np.r_[line[0], (line[1:] + line[:-1]) / 2, line[-1]]
    sites_below = np.r_[0, np.cumsum(counts)]
    innermost, low, high = np.interp([n**0.5, TAIL * n, (1 - TAIL) * n], sites_below, edges)
    return float(np.clip(low - FENCE * (high - low), line[0], innermost))
