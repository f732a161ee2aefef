"""Sums over blocks of nearby sites.

The residuals of nearby sites are correlated, and their variance changes from place to place. Sums over blocks are
nearly independent all the same, so their scatter measures the uncertainty of whatever is linear in the response.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from spatialnb.sites.base import Blocking, Chunk, Part, Sites, own_blocks

# From a chunk, each site's place among the chunk's blocks and their number, to a row of sums for each block:
Summing = Callable[[Chunk, np.ndarray, int], np.ndarray]


def over_blocks(
    sites: Sites, summing: Summing, executor: Executor | None = None, blocking: Blocking = own_blocks
) -> np.ndarray:
    """Add up what ``summing`` finds for each block, over all the chunks that hold part of it: a row for each block."""
    totals: dict[int, np.ndarray] = {}
    for found in sites.map(partial(_of_part, summing=summing, blocking=blocking), executor):
        _add(totals, found.items())
    return np.array([totals[number] for number in sorted(totals)])


def _of_part(part: Part, summing: Summing, blocking: Blocking) -> dict[int, np.ndarray]:
    totals: dict[int, np.ndarray] = {}
    for chunk in part.chunks():
        for piece in blocking(chunk):
            numbers, place = _distinct(piece.block())
            _add(totals, zip(numbers, summing(piece, place, len(numbers)), strict=True))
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
