"""Residuals summed over blocks of nearby sites.

The residuals of nearby sites are correlated, and their variance changes from place to place. Sums over blocks are
nearly independent all the same, so their scatter measures the uncertainty of whatever is linear in the response.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from spatialnb.sites.base import Part, Sites
from spatialnb.smoothing.tables import Levels, Tables, interpolate, shared

Sums = dict[int, np.ndarray]  # by block number


def distinct_blocks(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The block numbers that occur, and each site's place among them."""
    first = block.min()
    occurs = np.bincount(block - first) > 0
    return first + np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[block - first]


def add_by_block(sums: Sums, rows: Iterable[tuple[int, np.ndarray]]) -> None:
    for number, row in rows:
        sums[number] = sums.get(number, 0) + row


def over_blocks(sites: Sites, task: Callable[[Part], Sums], executor: Executor | None = None) -> np.ndarray:
    """Add up what ``task`` finds for each block in each part: a row for each block."""
    sums: Sums = {}
    for found in sites.map(task, executor):
        add_by_block(sums, found.items())
    return np.array([sums[number] for number in sorted(sums)])


def block_scores(sites: Sites, tables: Tables, curves: np.ndarray, executor: Executor | None = None) -> np.ndarray:
    """The residuals from ``curves``, summed at each level within each block: (d * levels, blocks)."""
    return over_blocks(
        sites, partial(_of_part, levels=tables.levels, fitted=curves + tables.mean / len(curves)), executor
    ).T


def _of_part(part: Part, levels: Levels, fitted: np.ndarray) -> Sums:
    sums: Sums = {}
    for chunk in part.chunks():
        below, share = levels.locate(chunk.values[1:], inside=True)
        residual = chunk.weighted(levels.response(chunk.values[0]) - interpolate(fitted, below, share).sum(axis=0))
        numbers, place = distinct_blocks(chunk.block())
        place *= levels.size
        totals = np.array(
            [
                [np.bincount(place + level, term, len(numbers) * levels.size) for term in (residual, residual * upper)]
                for level, upper in zip(below, share, strict=True)
            ]
        )
        whole, upper = totals.reshape(len(below), 2, len(numbers), levels.size).transpose(1, 3, 0, 2)
        add_by_block(sums, zip(numbers, shared(whole, upper).T.reshape(len(numbers), -1), strict=True))
    return sums
