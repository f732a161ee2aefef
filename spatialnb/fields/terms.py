"""The two kinds of term that ``adjust`` removes. Each gives its columns of the design, and a penalty on their size."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.fields.census import Census
from spatialnb.fields.layers import Layer

if TYPE_CHECKING:
    from scipy.sparse import csr_array

DEGREE = 3  # cubic splines
PIECES = 20  # of a spline: more than any smooth effect needs, since the penalty decides how much it bends
CELLS_PER_PIECE = 20  # a small field gets fewer, or the spline could pass through every cell
SHOWN = 41  # values of a covariate at which its effect is listed


@dataclass(frozen=True)
class Factor:
    """An effect for each level. They are taken to be independent draws from one normal distribution."""

    layer: Layer
    levels: np.ndarray  # in the order in which the field first has them, so that their names do not matter

    @property
    def size(self) -> int:
        return len(self.levels)

    @property
    def shown(self) -> np.ndarray:
        """The levels, in the order of their labels."""
        if self.layer.labels is None:
            return np.sort(self.levels)
        return np.array(sorted(self.levels, key=lambda level: _numbers_first(self.layer.label(level))))

    def design(self, values: np.ndarray) -> "csr_array":
        from scipy.sparse import csr_array

        order = np.argsort(self.levels)
        columns = order[np.searchsorted(self.levels[order], values)]
        return csr_array((np.ones(len(values)), columns, np.arange(len(values) + 1)), (len(values), self.size))

    def penalty(self) -> tuple["csr_array", int]:
        """With its rank."""
        from scipy.sparse import eye_array

        return eye_array(self.size, format="csr"), self.size


def _numbers_first(label: object) -> tuple[float, str]:
    """A key that sorts labels of any types, with 2 before 10."""
    try:
        return float(str(label)), ""
    except ValueError:
        return np.inf, str(label)


@dataclass(frozen=True)
class Smooth:
    """A spline of a covariate. Changes of slope are penalised, so it is a straight line unless the data ask for more.

    The first B-spline is left out, since they add up to 1, and the model has a mean already.
    """

    layer: Layer
    low: float
    high: float
    knots: np.ndarray  # on a scale from 0 at ``low`` to 1 at ``high``

    @classmethod
    def of(cls, layer: Layer, census: Census) -> "Smooth":
        """The knots lie halfway between evenly spaced ones and quantiles, so both a peak and a long tail get some."""
        low, high = census.low, census.high
        if low == high:
            raise Unsupported(f"{layer} is {low:.6g} throughout, so it explains nothing; leave it out.")
        values, counts = np.unique(np.r_[low, census.sample, high], return_counts=True)
        along = (values - low) / (high - low)
        rank = np.cumsum(counts) - counts / 2
        blend = (along + (rank - rank[0]) / np.ptp(rank)) / 2
        pieces = min(PIECES, math.ceil(census.n / CELLS_PER_PIECE))
        breaks = np.interp(np.linspace(0, 1, pieces + 1), blend, along)
        return cls(layer, low, high, np.pad(breaks, DEGREE, mode="edge"))

    @property
    def size(self) -> int:
        return len(self.knots) - DEGREE - 2

    @property
    def shown(self) -> np.ndarray:
        return np.linspace(self.low, self.high, SHOWN)

    def along(self, values: np.ndarray) -> np.ndarray:
        return (values - self.low) / (self.high - self.low)

    def design(self, values: np.ndarray) -> "csr_array":
        from scipy.interpolate import BSpline

        return BSpline.design_matrix(self.along(values), self.knots, DEGREE, extrapolate=True)[:, 1:]

    def penalty(self) -> tuple["csr_array", int]:
        """With its rank. A spline is straight if its coefficients are, against the means of their knots."""
        from scipy.sparse import csr_array

        centres = np.convolve(self.knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")
        slopes = np.diff(np.eye(len(centres)), axis=0) / np.diff(centres)[:, None]
        changes = np.diff(slopes, axis=0)[:, 1:]
        penalty = changes.T @ changes
        return csr_array(penalty / penalty.max()), len(changes)


Term = Factor | Smooth
