"""Blocks with soft edges, for the residuals of wide lines.

Those residuals are a high-pass filter of the field, so nearby ones nearly cancel in a sum. A block's sharp edge cuts
through that cancellation, and on a smooth field the blocks' sums then show twice the true variance. So each corner of
the grid of blocks gets a window that fades to 0 at the next corners. The squares of a site's weights add up to 1, which
keeps the sum of the windows' variances that of the whole.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from spatialnb.sites.base import Chunk
from spatialnb.sites.gathering import Gatherer


def soft_blocks(gatherer: Gatherer, chunk: Chunk) -> Iterator[Chunk]:
    """A lattice's chunk once for each corner of its sites' blocks, with that corner's number and weight."""
    places = np.unravel_index(chunk.index(), gatherer.shape)
    corners_before, weights = [], []
    for place, span, blocks in zip(places, gatherer.interior, gatherer.blocks, strict=True):
        before, fraction = np.divmod((place - span.start + 0.5) * blocks / (span.stop - span.start), 1)
        corners_before.append(before.astype(int))
        weights.append((np.cos(np.pi / 2 * fraction), np.sin(np.pi / 2 * fraction)))  # before, and after
    grid = tuple(blocks + 1 for blocks in gatherer.blocks)
    for sides in itertools.product((0, 1), repeat=len(grid)):
        corner = np.ravel_multi_index([before + side for before, side in zip(corners_before, sides, strict=True)], grid)
        weight = np.prod([pair[side] for pair, side in zip(weights, sides, strict=True)], axis=0)
        yield replace(chunk, weight=weight, block=partial(np.asarray, corner))
