"""Blocks of nearby sites. Sums over blocks are nearly independent, and whole blocks are held out together."""

from collections.abc import Sequence

import numpy as np

from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box

Places = tuple[np.ndarray, ...]  # some cells' coordinates along each axis, which broadcast together

FOLDS = 5  # a block's number, modulo this, is its fold
MOST_BLOCKS = 2048  # a variance from so many is good to 3%, and more would only cost memory


def block_count(n: float) -> float:
    """How many blocks to cut ``n`` sites into. With root n, both their number and their size grow with the data."""
    return min(n**0.5, MOST_BLOCKS)


def strides(counts: Sequence[int]) -> list[int]:
    """Steps in the block number along each axis, for that many blocks along each.

    The step is 1 along the last axis, 2 (modulo the folds) along the one before, and 3 along the first of three. So
    blocks that touch fall in different folds, and the folds interleave by a knight's move.
    """
    steps = []
    step = 1
    for remainder, blocks in enumerate(reversed(counts), start=1):
        step += (remainder - step) % FOLDS
        steps.append(step)
        step *= blocks
    return steps[::-1]


def lattice_counts(interior: Box, n: int, share: float = 1) -> tuple[int, ...]:
    """How many blocks lie along each axis of a lattice with ``n`` sites: cubes, where the field allows.

    If the sites are a sample of that ``share`` of the cells, the blocks are larger, and hold as many sites as ever.
    """
    sides = [max(side, 1) for side in boxes.sides(interior)]
    lengths = boxes.near_cube(sides, n / block_count(n) / share)
    return tuple(round(side / length) for side, length in zip(sides, lengths, strict=True))


def lattice_blocks(places: Places, interior: Box, counts: Sequence[int]) -> np.ndarray:
    """The block number of each cell."""
    number = np.zeros((), int)
    for place, span, blocks, stride in zip(places, interior, counts, strides(counts), strict=True):
        block_along_axis = (place - span.start) * blocks // (span.stop - span.start)
        number = number + stride * block_along_axis
    return number


def point_blocks(xy: np.ndarray) -> np.ndarray:
    """Compact blocks of about equal count: strips across the longer side, each cut along its length."""
    extent = np.ptp(xy, axis=0)
    longer, shorter = xy.T if extent[0] >= extent[1] else xy.T[::-1]
    total = block_count(len(xy))
    per_strip = max(1, round((total * extent.min() / extent.max()) ** 0.5))
    strips = max(1, round(total / per_strip))
    strip = _equal_groups(longer, strips)
    block = strip * strides((strips, per_strip))[0]
    for number in np.unique(strip):
        block[strip == number] += _equal_groups(shorter[strip == number], per_strip)
    return block


def time_blocks(complete: np.ndarray) -> np.ndarray:
    """Runs of successive times, each with the same number of complete ones."""
    n = max(int(complete.sum()), 1)
    rank = np.cumsum(complete) - 1
    return rank * round(block_count(n)) // n


def _equal_groups(values: np.ndarray, groups: int) -> np.ndarray:
    edges = np.quantile(values, np.arange(1, groups) / groups)
    return np.searchsorted(edges, values)
