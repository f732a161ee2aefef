"""The scores: residuals summed at each level, block by block. Bands and tests are built on their scatter.

Where straight lines come before the curves, a block also moves the lines. With X the lines' design and e their
residuals, block b moves their coefficients by (X'X)^-1 X'e_b. That changes what they leave at every site, and for
contrasts the curves' arguments too. The change in the scores is, to first order, -J times the move, and we add it to
the block's own. So whatever the lines would absorb does not count as uncertainty in the curves.
"""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.inference.blockwise import Blocking, over_blocks
from spatialnb.sites.base import Chunk, Part, Sites
from spatialnb.sites.lattice import Lattice
from spatialnb.sites.leftovers import AfterLines, Leftovers
from spatialnb.sites.windows import soft_blocks
from spatialnb.smoothing.levels import Levels, interpolate, shared
from spatialnb.smoothing.tables import Tables

if TYPE_CHECKING:
    from scipy.sparse import csc_array


def block_scores(sites: Sites, tables: Tables, curves: np.ndarray, executor: Executor | None = None) -> np.ndarray:
    """The residuals from ``curves``, summed at each level within each block: (d * levels, blocks)."""
    summing = partial(_residuals_at_levels, levels=tables.levels, mean=tables.mean, curves=curves)
    if not (isinstance(sites, Leftovers) and isinstance(sites.base, Lattice)):
        return over_blocks(sites, summing, executor).T
    blocking = partial(soft_blocks, sites.base.gatherer)
    scores = over_blocks(sites, summing, executor, blocking).T
    return scores - _taken_by_lines(sites, tables, curves, executor, blocking)


def _residuals_at_levels(
    chunk: Chunk, place: np.ndarray, blocks: int, levels: Levels, mean: float, curves: np.ndarray
) -> np.ndarray:
    below, share = levels.locate(chunk.x, inside=True)
    fitted = mean + interpolate(curves, below, share).sum(axis=0)
    residual = chunk.weighted(levels.response(chunk.y) - fitted)
    first_cell = place * levels.size
    sums = np.empty((blocks, levels.d, levels.size))
    for j in range(levels.d):
        cell = first_cell + below[j]
        whole = np.bincount(cell, residual, blocks * levels.size).reshape(blocks, -1)
        upper = np.bincount(cell, residual * share[j], blocks * levels.size).reshape(blocks, -1)
        sums[:, j] = shared(whole.T, upper.T).T
    return sums.reshape(blocks, -1)


def _taken_by_lines(
    sites: Leftovers, tables: Tables, curves: np.ndarray, executor: Executor | None, blocking: Blocking
) -> np.ndarray:
    """J (X'X)^-1 X'e_b for each block b."""
    origin = float(np.median(sites.base.samples(1)[0]))
    unit = sites.base.extent.high[0] - sites.base.extent.low[0]
    lines = _LineScores(sites.rule, origin, unit, tables.levels, tables.mean, curves)
    stacked = np.sum(list(sites.base.map(lines.products_above_jacobian, executor)), axis=0)
    products, jacobian = np.split(stacked, [stacked.shape[1]])
    moves = np.linalg.lstsq(products, over_blocks(sites.base, lines.scores, executor, blocking).T)[0]
    return jacobian @ moves


@dataclass(frozen=True)
class _LineScores:
    """The sums that the lines' share of the scores needs, on the scale of the tables."""

    rule: AfterLines
    origin: float  # with the unit, it keeps X'X well scaled
    unit: float
    levels: Levels
    mean: float
    curves: np.ndarray

    def design(self, chunk: Chunk) -> np.ndarray:
        return np.vstack([np.ones_like(chunk.y), (chunk.x[self.rule.line_rows] - self.origin) / self.unit])

    def scores(self, chunk: Chunk, place: np.ndarray, blocks: int) -> np.ndarray:
        """X'e for each block."""
        residual = chunk.weighted(self.rule.leftover(chunk).y) / self.levels.y_unit
        return np.transpose([np.bincount(place, row * residual, blocks) for row in self.design(chunk)])

    def products_above_jacobian(self, part: Part) -> np.ndarray:
        """X'X and J, as one array so that they can be added up together."""
        columns = 1 + len(self.rule.line_rows)
        stacked = np.zeros((columns + self.curves.size, columns))
        for chunk in part.chunks():
            design = self.design(chunk).T
            stacked[:columns] += design.T @ design
            stacked[columns:] += self._fall_in_scores(self.rule.leftover(chunk)) @ design
        return stacked

    def _fall_in_scores(self, chunk: Chunk) -> "csc_array":
        """(d * levels, sites): how fast the scores fall as the lines' prediction at a site rises.

        A score is a share times the residual. The residual falls at the rate 1. Contrasts fall too, which gives back
        the curves' gradients, and moves share from the level above to the level below.
        """
        from scipy.sparse import csc_array

        levels = self.levels
        below, share = levels.locate(chunk.x, inside=True)
        rate = np.ones_like(chunk.y)
        moved = np.zeros_like(share)
        if self.rule.curves == "contrasts":
            steps = np.diff(levels.points) * levels.unit[:, None] / levels.y_unit
            step = np.take_along_axis(steps, below, axis=1)
            gradient = np.take_along_axis(np.diff(self.curves), below, axis=1) / step
            rate -= gradient.sum(axis=0)
            residual = levels.response(chunk.y) - self.mean - interpolate(self.curves, below, share).sum(axis=0)
            moved = residual / step
        entries = np.vstack([(1 - share) * rate - moved, share * rate + moved])
        row = below + levels.size * np.arange(levels.d)[:, None]
        rows = np.vstack([row, row + 1])
        starts = np.arange(0, entries.size + 1, len(entries))  # each site's column has two entries for each neighbour
        return csc_array((entries.T.ravel(), rows.T.ravel(), starts), shape=(self.curves.size, len(rate)))
