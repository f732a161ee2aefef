"""The estimator and the bandwidths: as a user asks for them, and as they are settled on some sites."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spatialnb._arguments import choice, numbers
from spatialnb._messages import warn
from spatialnb.sites.base import Sites
from spatialnb.smoothing.bases import DEGREES
from spatialnb.smoothing.kernels import KERNELS
from spatialnb.smoothing.leave_one_out import LeaveOneOut
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import Solution

Bandwidth = str | float | ArrayLike  # "auto", "cv", a number, or one for each neighbour


@dataclass(frozen=True)
class Settings:
    estimator: str
    kernel: str
    bandwidth: np.ndarray  # for each neighbour, in its own units
    automatic: bool  # whether "auto" chose it

    def solve(self, smoother: Smoother) -> Solution:
        """The fit of all the sites' tables, or of part of them. Automatic bandwidths are those of these tables."""
        if self.automatic:
            return smoother.automatic(self.estimator)
        return self.solve_as_given(smoother)

    def solve_as_given(self, smoother: Smoother) -> Solution:
        """The fit at just these bandwidths, with no slope shrunk."""
        return smoother.solve(self.estimator, self.bandwidth / smoother.tables.levels.unit)


def settled(sites: Sites, smoother: Smoother, estimator: str, bandwidth: Bandwidth) -> Settings:
    choice("estimator", estimator, DEGREES)
    levels = smoother.tables.levels
    asked = checked_bandwidth(bandwidth, levels.d)
    if isinstance(asked, np.ndarray):
        half_step = 0.5 * levels.unit * np.diff(levels.points).min(axis=1)
        if (asked < half_step).any():
            warn(f"The bandwidth is finer than the values are binned, so it acts as {half_step.max():.3g}.")
        return Settings(estimator, smoother.kernel, asked, automatic=False)
    if asked == "cv":
        best = LeaveOneOut(sites, smoother, estimator).best()
        return Settings(estimator, smoother.kernel, np.full(levels.d, best), automatic=False)
    return Settings(estimator, smoother.kernel, smoother.automatic_widths(estimator) * levels.unit, automatic=True)


def check_options(estimator: str, bandwidth: Bandwidth, kernel: str) -> None:
    """Refuse a bad option before any data are read."""
    choice("estimator", estimator, DEGREES)
    choice("kernel", kernel, KERNELS)
    checked_bandwidth(bandwidth)


def checked_bandwidth(bandwidth: Bandwidth, d: int | None = None) -> str | np.ndarray:
    """``"auto"``, ``"cv"``, or an array of positive numbers: ``d`` of them, once ``d`` is known."""
    if isinstance(bandwidth, str):
        return choice("bandwidth", bandwidth, ("auto", "cv"))
    values = numbers("bandwidth", bandwidth)
    if values.ndim > 1 or not (values > 0).all():
        raise ValueError(f"bandwidth={bandwidth!r} must be 'auto', 'cv', a positive number, or one for each neighbour.")
    if d is None:
        return values
    if values.size not in (1, d):
        raise ValueError(f"bandwidth has {values.size} numbers, but there are {d} neighbours; give one, or one each.")
    return values * np.ones(d)
