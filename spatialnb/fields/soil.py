"""A model of what is left once the known effects are gone: in a trial, the soil.

Each cell is a straight line in some near and far cells that come before it in reading order, plus an independent error.
Unlike slopes on all sides, any such slopes make a proper joint distribution, and edges and gaps need no special care: a
cell that lacks some neighbours is regressed on those that it has. All those regressions follow from one covariance.
"""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.fields.boxes import Offset

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ABSENT = -1  # in place of the number of a neighbour that is missing
REACH = 2  # cells along each axis. A smooth soil with some noise in it needs more than the nearest neighbours
MOST_NEIGHBOURS = 10  # in 2-D, the earlier half of a 5 x 5 square without its corners
SITES_PER_SLOPE = 15  # with fewer, the slopes would follow the noise, and the adjusted field would follow the slopes
FAR = (4, 8, 16)  # cells back. Near neighbours alone miss a soil's broad swells, which then pass for a smooth effect
MOST_DIRECTIONS = 4  # in which they lie: in 2-D, along the axes and the diagonals
SITES_PER_FAR_SLOPE = 40  # far neighbours cost many sites at the edges, which a small trial cannot spare
JITTER = 1e-9  # of the variance: it keeps the regressions solvable where neighbours predict a cell exactly


def neighbours_at(places: np.ndarray, offsets: list[Offset]) -> np.ndarray:
    """For each cell and offset, the number of the cell that lies there. ``places`` is (cells, axes)."""
    reach = np.abs(offsets).max()
    padded = places + reach
    room = tuple(padded.max(axis=0) + reach + 1)
    own = np.ravel_multi_index(tuple(padded.T), room)
    order = np.argsort(own)
    found = np.empty((len(places), len(offsets)), int)
    for k, offset in enumerate(offsets):
        wanted = np.ravel_multi_index(tuple((padded + offset).T), room)
        nearest = order[np.searchsorted(own, wanted, sorter=order) % len(own)]
        found[:, k] = np.where(own[nearest] == wanted, nearest, ABSENT)
    return found


def steps_back(ndim: int) -> list[Offset]:
    """One step back along each axis."""
    return [tuple(step) for step in -np.eye(ndim, dtype=int)]


@dataclass(frozen=True)
class Soil:
    """Which cells each cell is regressed on."""

    stencils: np.ndarray  # (cells, 1 + neighbours): the cell's own number, then its neighbours'
    patterns: np.ndarray  # (patterns, neighbours): which of them a cell may have
    pattern_of: np.ndarray  # for each cell

    @classmethod
    def at(cls, places: np.ndarray) -> "Soil":
        """Take the nearest neighbours first, and pass over any that would leave too few cells with all of theirs."""
        ndim = places.shape[1]
        square = itertools.product(range(-REACH, REACH + 1), repeat=ndim)
        earlier = sorted((offset for offset in square if offset < (0,) * ndim), key=np.linalg.norm)
        near = earlier[:MOST_NEIGHBOURS]
        far = [tuple(distance * np.array(step)) for distance in FAR for step in near[:MOST_DIRECTIONS]]
        needs = [SITES_PER_SLOPE] * len(near) + [SITES_PER_FAR_SLOPE] * len(far)
        columns = [np.arange(len(places))]
        complete = np.ones(len(places), bool)
        for column, need in zip(neighbours_at(places, near + far).T, needs, strict=True):
            still_complete = complete & (column != ABSENT)
            if still_complete.sum() >= need * len(columns):
                columns.append(column)
                complete = still_complete
        stencils = np.column_stack(columns)
        patterns, pattern_of = np.unique(stencils != ABSENT, axis=0, return_inverse=True)
        return cls(stencils, patterns[:, 1:], pattern_of.ravel())

    def whitening(self, examples: np.ndarray) -> "csr_array":
        """The matrix that turns soils like these, (cells, examples), into independent errors of variance 1."""
        from scipy.sparse import csr_array

        covariance = self._covariance(examples)
        with_cell = covariance[0, 1:] * self.patterns
        both_present = self.patterns[:, :, None] & self.patterns[:, None, :]
        among = np.where(both_present, covariance[1:, 1:], np.eye(len(covariance) - 1))  # so an absent one's slope is 0
        slopes = np.linalg.solve(among, with_cell[..., None])[..., 0]
        variances = covariance[0, 0] - (slopes * with_cell).sum(axis=1)
        weights = np.column_stack([np.ones(len(slopes)), -slopes]) / np.sqrt(variances)[:, None]

        present = self.stencils != ABSENT
        starts = np.r_[0, np.cumsum(present.sum(axis=1))]
        return csr_array((weights[self.pattern_of][present], self.stencils[present], starts), (len(present),) * 2)

    def _covariance(self, examples: np.ndarray) -> np.ndarray:
        """Of a cell and its neighbours, over the cells that have them all."""
        complete = self.stencils[(self.stencils != ABSENT).all(axis=1)]
        centred = examples - examples.mean(axis=0)
        values = centred[complete.T].reshape(complete.shape[1], -1)
        return values @ values.T / values.shape[1] + JITTER * np.eye(len(values))


def share_predicted(places: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """For each example, the share of its variance that straight lines on the rook predict; NaN if sites are few."""
    back = steps_back(places.shape[1])
    rook = neighbours_at(places, [*back, *(tuple(np.negative(step)) for step in back)])
    is_site = (rook != ABSENT).all(axis=1)
    if is_site.sum() < SITES_PER_SLOPE * rook.shape[1]:
        return np.full(examples.shape[1], np.nan)
    shares = []
    for values in examples.T:
        response = values[is_site]
        design = np.column_stack([np.ones_like(response), values[rook[is_site]]])
        errors = response - design @ np.linalg.lstsq(design, response)[0]
        shares.append(1 - errors.var() / response.var())
    return np.array(shares)
