"""The levels: for each neighbour, a grid of values over its range, on which all the smoothing is done.

A value is shared between the two levels around it, in proportion to its nearness (linear binning). The same shares
read a curve off at that value (linear interpolation), so a straight line loses nothing by the grid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialnb.sites.base import Sites

USUAL = 128  # levels: for normal data a step is under a tenth of a standard deviation
LONG_SPAN = 16  # a range of more standard deviations than this gets twice as many
ALL_LEVELS = 2048  # over all the neighbours, which keeps the tables within 32 MB ...
FEWEST = 32  # ... unless that would leave a neighbour fewer than this
JUST_UNDER = 1 - 1e-15  # keeps the greatest value below the top level, so that it too has a level above it


@dataclass(frozen=True, eq=False)
class Levels:
    """The scale of the tables: on it each neighbour runs from 0 to 1, and so does the response."""

    low: np.ndarray  # each neighbour's least value
    high: np.ndarray
    size: int
    y_low: float = 0.0
    y_unit: float = 1.0

    @classmethod
    def spanning(cls, low: np.ndarray, high: np.ndarray, size: int) -> "Levels":
        """``low`` and ``high`` are the response's, then each neighbour's."""
        return cls(low[1:], high[1:], size, float(low[0]), float(high[0] - low[0]))

    @classmethod
    def of(cls, sites: Sites, d: int | None = None) -> "Levels":
        """For all the neighbours, or the first d."""
        d = d or len(sites.labels)
        wanted = USUAL if sites.span < LONG_SPAN else 2 * USUAL
        affordable = max(FEWEST, ALL_LEVELS // d)
        return cls.spanning(sites.extent.low[: d + 1], sites.extent.high[: d + 1], min(wanted, affordable))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Levels):
            return NotImplemented
        same_response = (self.y_low, self.y_unit) == (other.y_low, other.y_unit)
        same_ranges = np.array_equal(self.low, other.low) and np.array_equal(self.high, other.high)
        return self.size == other.size and same_response and same_ranges

    @property
    def d(self) -> int:
        return len(self.low)

    @cached_property
    def unit(self) -> np.ndarray:
        return self.high - self.low

    @cached_property
    def points(self) -> np.ndarray:
        return np.linspace(0, 1, self.size)

    def response(self, y: np.ndarray) -> np.ndarray:
        return (y - self.y_low) / self.y_unit

    def locate(self, x: np.ndarray, inside: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """For neighbours (d, sites): the level below each value, and the share that goes to the level above.

        Beyond the range the share leaves [0, 1], which extrapolates. ``inside`` promises that no value lies there.
        """
        steps_per_unit = (self.size - 1) * JUST_UNDER / self.unit
        position = x - self.low[:, None]
        position *= steps_per_unit[:, None]
        below = np.floor(position if inside else position.clip(0, self.size - 2))
        position -= below
        return below.astype(np.intp), position

    def read(self, curves: np.ndarray, x: np.ndarray, flat_ends: np.ndarray | None = None) -> np.ndarray:
        """Curves (d, levels, ...) at x (d, m). Beyond the range each goes on straight, or level if it has flat ends."""
        below, share = self.locate(x)
        if flat_ends is not None:
            share[flat_ends] = share[flat_ends].clip(0, 1)
        return interpolate(curves, below, share)


def interpolate(curves: np.ndarray, below: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Curves (d, levels, ...) at located values (d, m), as an array (d, m, ...)."""
    d, size, *more = curves.shape
    stacked = curves.reshape(d * size, *more)
    rises = np.diff(stacked, axis=0)
    row = below + size * np.arange(d)[:, None]
    share = share.reshape(*share.shape, *(1 for _ in more))
    return stacked.take(row, axis=0) + share * rises.take(row, axis=0)


def shares_among(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(values, points): each value's shares of the two points around it. Beyond the ends, the end point has it all."""
    numbers = np.arange(len(points))
    position = np.interp(values, points, numbers)
    return (1 - np.abs(position[:, None] - numbers)).clip(0)


def shared(whole: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """From sums credited wholly to the level below (the first axis), move the upper shares to the level above."""
    sums = np.subtract(whole, upper, order="C")
    sums[1:] += upper[:-1]
    return sums
