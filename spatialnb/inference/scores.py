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

from spatialnb.inference.blockwise import over_blocks
from spatialnb.sites.base import Blocking, Chunk, Part, Sites
from spatialnb.sites.leftovers import AfterLines, LinesBefore
from spatialnb.sites.lines import Products
from spatialnb.smoothing.levels import Levels, interpolate, shared
from spatialnb.smoothing.tables import Tables

if TYPE_CHECKING:
    from scipy.sparse import csc_array


def block_scores(sites: Sites, tables: Tables, curves: np.ndarray, executor: Executor | None = None) -> np.ndarray:
    """The residuals from ``curves``, summed at each level within each block: (d * levels, blocks)."""
    summing = partial(_residuals_at_levels, levels=tables.levels, mean=tables.mean, curves=curves)
    scores = over_blocks(sites, summing, executor, sites.blocking).T
    if sites.lines_before is None:
        return scores
    return scores - _taken_by_lines(sites.lines_before, tables, curves, executor, sites.blocking)


def _residuals_at_levels(
    chunk: Chunk, place: np.ndarray, blocks: int, levels: Levels, mean: float, curves: np.ndarray
) -> np.ndarray:
    below, share = levels.locate(chunk.x, inside=True)
    fitted = mean + interpolate(curves, below, share).sum(axis=0)
    residual = chunk.weighted(levels.response(chunk.y) - fitted)
    return _at_levels(residual, below, share, place, blocks, levels)


def block_counts(sites: Sites, levels: Levels, executor: Executor | None = None) -> np.ndarray:
    """The sites at each level within each block, laid out as the scores are."""
    return over_blocks(sites, partial(_counts_at_levels, levels=levels), executor).T


def _counts_at_levels(chunk: Chunk, place: np.ndarray, blocks: int, levels: Levels) -> np.ndarray:
    below, share = levels.locate(chunk.x, inside=True)
    return _at_levels(chunk.weighted(np.ones_like(chunk.y)), below, share, place, blocks, levels)


def _at_levels(
    terms: np.ndarray, below: np.ndarray, share: np.ndarray, place: np.ndarray, blocks: int, levels: Levels
) -> np.ndarray:
    """A term for each site, shared between its levels and summed within each block."""
    first_cell = place * levels.size
    sums = np.empty((blocks, levels.d, levels.size))
    for j in range(levels.d):
        cell = first_cell + below[j]
        whole = np.bincount(cell, terms, blocks * levels.size).reshape(blocks, -1)
        upper = np.bincount(cell, terms * share[j], blocks * levels.size).reshape(blocks, -1)
        sums[:, j] = shared(whole.T, upper.T).T
    return sums.reshape(blocks, -1)


def _taken_by_lines(
    lines: LinesBefore, tables: Tables, curves: np.ndarray, executor: Executor | None, blocking: Blocking
) -> np.ndarray:
    """J (X'X)^-1 X'e_b for each block b."""
    sums = _LineScores(lines.rule, lines.products, tables.levels, tables.mean, curves)
    jacobian = sum(lines.sites.map(sums.jacobian, executor))
    products = lines.products.without()[np.ix_(sums.rows, sums.rows)]
    moves = np.linalg.lstsq(products, over_blocks(lines.sites, sums.scores, executor, blocking).T)[0]
    return jacobian @ moves


@dataclass(frozen=True)
class _LineScores:
    """The sums that the lines' share of the scores needs, on the scale of the tables."""

    rule: AfterLines
    products: Products
    levels: Levels
    mean: float
    curves: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """Those of the products' design that make up X'."""
        return np.r_[0, 1 + np.array(self.rule.line_rows)]

    def scores(self, chunk: Chunk, place: np.ndarray, blocks: int) -> np.ndarray:
        """X'e for each block."""
        residual = chunk.weighted(self.rule.leftover(chunk).y) / self.levels.y_unit
        design = self.products.design(chunk.values)[self.rows]
        return np.transpose([np.bincount(place, row * residual, blocks) for row in design])

    def jacobian(self, part: Part) -> np.ndarray:
        """One part's share of J."""
        jacobian = np.zeros((self.curves.size, len(self.rows)))
        for chunk in part.chunks():
            design = self.products.design(chunk.values)[self.rows]
            jacobian += self._fall_in_scores(self.rule.leftover(chunk)) @ design.T
        return jacobian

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
