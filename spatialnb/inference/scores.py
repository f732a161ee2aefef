"""Residuals summed over blocks of nearby sites.

The residuals of nearby sites are correlated, and their variance changes from place to place. Sums over blocks are
nearly independent all the same, so their scatter measures the uncertainty of whatever is linear in the response.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from spatialnb.sites.base import Chunk, Part, Sites
from spatialnb.smoothing.levels import Levels, interpolate, shared
from spatialnb.smoothing.tables import Tables

# From a chunk, each site's place among the chunk's blocks and their number, to a row of sums for each block:
Summing = Callable[[Chunk, np.ndarray, int], np.ndarray]


def over_blocks(sites: Sites, summing: Summing, executor: Executor | None = None) -> np.ndarray:
    """Add up what ``summing`` finds for each block, over all the chunks that hold part of it: a row for each block."""
    totals: dict[int, np.ndarray] = {}
    for found in sites.map(partial(_of_part, summing=summing), executor):
        _add(totals, found.items())
    return np.array([totals[number] for number in sorted(totals)])


def _of_part(part: Part, summing: Summing) -> dict[int, np.ndarray]:
    totals: dict[int, np.ndarray] = {}
    for chunk in part.chunks():
        numbers, place = _distinct(chunk.block())
        _add(totals, zip(numbers, summing(chunk, place, len(numbers)), strict=True))
    return totals


def _add(totals: dict[int, np.ndarray], rows: Iterable[tuple[int, np.ndarray]]) -> None:
    for number, row in rows:
        totals[number] = totals.get(number, 0) + row


def _distinct(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What ``np.unique(block, return_inverse=True)`` gives, by counting, which is faster than sorting."""
    first = block.min()
    occurs = np.bincount(block - first) > 0
    place = np.cumsum(occurs) - 1
    return first + np.flatnonzero(occurs), place[block - first]


def block_scores(sites: Sites, tables: Tables, curves: np.ndarray, executor: Executor | None = None) -> np.ndarray:
    """The residuals from ``curves``, summed at each level within each block: (d * levels, blocks)."""
    summing = partial(_residuals_at_levels, levels=tables.levels, mean=tables.mean, curves=curves)
    return over_blocks(sites, summing, executor).T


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
