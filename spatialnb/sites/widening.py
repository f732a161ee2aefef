"""Wider neighbourhoods that a field can afford. Every added neighbour costs the sites at which it is missing."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb._work import each
from spatialnb.fields import boxes
from spatialnb.fields.boxes import Offsets
from spatialnb.fields.tiles import Tile
from spatialnb.sites.base import fewest_sites
from spatialnb.sites.blocks import FOLDS
from spatialnb.sites.gathering import Gatherer
from spatialnb.sites.lattice import Lattice
from spatialnb.sites.neighbourhoods import MAX_LINES, MAX_NEIGHBOURS, squared_length, wider_ones
from spatialnb.sites.pool import Pool

KEPT = 0.5  # of the sites. With fewer, a comparison would be about the parts of the field that have no holes
SITES_PER_LINE = 25  # with fewer for each neighbour, a slope's noise costs about as much as the neighbour can bring
RADIUS = 5  # cells: the 80 neighbours within it are the most that are searched in 2-D


def ladder_of(sites: Lattice | Pool, executor: Executor | None = None) -> list[Offsets]:
    """The sites' neighbourhood, and then each wider one on its side that keeps enough sites."""
    near = sites.rule.offsets
    wider = wider_ones(near, most=len(near) + MAX_NEIGHBOURS)
    candidates = [offsets for offsets in wider if _within_reach(offsets, near)]
    counts = site_counts(sites, candidates, executor)
    affordable = [
        offsets
        for offsets, n in zip(candidates, counts, strict=True)
        if n >= max(KEPT * sites.n, SITES_PER_LINE * len(offsets))
    ]
    return [near, *affordable]


def _within_reach(offsets: Offsets, near: Offsets) -> bool:
    """In a volume, the number of neighbours sets the limit before the radius does."""
    close = squared_length(offsets[-1]) <= RADIUS**2
    return close and (len(near[0]) == 2 or len(offsets) <= MAX_NEIGHBOURS)


def next_wider(sites: Lattice | Pool) -> Lattice | Pool | None:
    """The sites of the smallest order that holds their neighbours and more; None if too few sites would be left."""
    near = sites.rule.offsets
    reach = max(map(squared_length, near))
    wider = list(wider_ones(near, most=MAX_LINES))
    filled = [offsets for offsets in wider if squared_length(offsets[-1]) <= reach]  # the gaps within their reach
    if not wider or len(filled) == len(wider):
        return None
    offsets = filled[-1] if filled else wider[0]
    (n,) = site_counts(sites, [offsets])
    training = n * (FOLDS - 2) / FOLDS  # with room for a large fold
    if n < KEPT * sites.n or training < fewest_sites(len(offsets)):
        return None
    try:
        return sites.with_neighbours(offsets)
    except Unsupported:  # all the variation lies at the sites that would be lost
        return None


def site_counts(sites: Lattice | Pool, nested: Sequence[Offsets], executor: Executor | None = None) -> np.ndarray:
    """How many sites each neighbourhood would have, in one reading. Each must begin with the one before.

    A pool has none if any of its fields would have too few.
    """
    if not nested:
        return np.empty(0, int)
    if isinstance(sites, Pool):
        counts = np.array([site_counts(member.sites, nested, executor) for member in sites.members])
        enough = counts >= [fewest_sites(len(offsets)) for offsets in nested]
        return np.where(enough.all(axis=0), counts.sum(axis=0), 0)
    count = partial(_counts_in, gatherer=sites.gatherer, nested=nested)
    return np.sum(list(each(count, sites.field.tiles(nested[-1]), executor)), axis=0)


def _counts_in(tile: Tile, gatherer: Gatherer, nested: Sequence[Offsets]) -> list[int]:
    cells = tile.read()
    reach = int(np.abs(nested[-1]).max())
    low, high = gatherer.domain or (-np.inf, np.inf)
    usable = np.pad((cells.values >= low) & (cells.values <= high), reach)  # and no cell beyond the edge is
    core = boxes.moved(cells.within(tile.core), [reach] * usable.ndim)
    is_site = ~np.isnan(cells.at(tile.core))
    if gatherer.sample is not None:
        drawn = np.zeros_like(is_site)
        drawn[*(gatherer.sample.cells_of(tile.core) - [span.start for span in tile.core]).T] = True
        is_site &= drawn
    counts = []
    done = 0
    for offsets in nested:
        for offset in offsets[done:]:
            is_site &= usable[boxes.moved(core, offset)]
        done = len(offsets)
        counts.append(int(is_site.sum()))
    return counts
