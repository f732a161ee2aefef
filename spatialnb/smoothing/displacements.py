"""The pair tables of a tile without holes, from one table for each displacement.

The table of the west and the north neighbour counts pairs of cells that lie a step north-east of each other. So does
that of the south and the east one, and but for a rim they are the very same pairs. Each displacement is therefore
tabulated once, over the cells that are every neighbour of some site, and each pair of neighbours adds only its own rim.
A 5 x 5 square has 276 pairs, but 40 displacements.

The site itself joins in as one more neighbour. Its shares give back its value exactly, so its tables hold Sy and y'y.
"""

import itertools
import math
from functools import reduce

import numpy as np

from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box, Offset, Offsets
from spatialnb.sites.base import CHUNK
from spatialnb.smoothing.levels import Levels
from spatialnb.smoothing.pairs import PairSums, packed
from spatialnb.smoothing.tables import Tables

# The rims and the extra tables have a cost of their own. By measurement, sharing repays it from about:
FEWEST_COMMON = 2**14  # common cells,
FEWEST_SAVED = 2**20  # those cells times the tables that are saved, which for the rook is a side of 600,
COMMON_SHARE = 0.7  # and this share of the sites, which a thin volume does not have.


def can_share(sites: Box, offsets: Offsets, levels: Levels) -> bool:
    """A cell must have the same levels whichever neighbour it is, as it does unless an extreme lies at an edge."""
    common = math.prod(boxes.sides(_common(sites, offsets)))
    if levels.d != len(offsets) or common < max(FEWEST_COMMON, COMMON_SHARE * math.prod(boxes.sides(sites))):
        return False
    same_range = (levels.low == levels.y_low).all() and (levels.unit == levels.y_unit).all()
    same_levels = same_range and (levels.points == levels.points[0]).all()
    saved = math.comb(levels.d + 1, 2) - len(set(_steps(offsets).values()))
    return bool(same_levels) and saved * common >= FEWEST_SAVED


def by_displacement(values: np.ndarray, sites: Box, offsets: Offsets, levels: Levels) -> Tables:
    """``values`` are a tile's cells with their margin, and ``sites`` is a box in it."""
    common = _common(sites, offsets)
    members = _members(offsets)
    steps = _steps(offsets)
    shared = _over_common(values, common, list(set(steps.values())), levels)

    rims = [_rim(values.shape, boxes.moved(sites, member), common) for member in members]
    at_rims = [_located(values[rim], levels) for rim in rims]
    gram = np.empty((len(members), levels.size, len(members), levels.size))
    for (j, k), step in steps.items():
        own = PairSums(levels.size)
        partners = values[tuple(along + move for along, move in zip(rims[j], step, strict=True))]
        own.add_located(*at_rims[j], *_located(partners, levels))
        gram[j, :, k] = shared[step] + own.table()
        gram[k, :, j] = gram[j, :, k].T

    points = levels.points[0]
    rows = levels.d * levels.size
    return Tables(
        levels,
        gram=gram[1:, :, 1:].reshape(rows, rows),
        sums=gram[1:, :, 0] @ points,
        squares=float(points @ gram[0, :, 0] @ points),
    )


def _members(offsets: Offsets) -> list[Offset]:
    """The site, and then its neighbours."""
    return [(0,) * len(offsets[0]), *offsets]


def _steps(offsets: Offsets) -> dict[tuple[int, int], Offset]:
    """The displacement of each pair of members. They are taken in reading order, so that none points back."""
    members = _members(offsets)
    in_reading_order = sorted(range(len(members)), key=members.__getitem__)
    pairs = itertools.combinations_with_replacement(in_reading_order, 2)
    return {(j, k): tuple(np.subtract(members[k], members[j]).tolist()) for j, k in pairs}


def _common(sites: Box, offsets: Offsets) -> Box:
    """The cells that are a site, and also each neighbour of some site."""
    return reduce(boxes.overlap, (boxes.moved(sites, offset) for offset in offsets), sites)


def _over_common(values: np.ndarray, common: Box, steps: list[Offset], levels: Levels) -> dict[Offset, np.ndarray]:
    """For each step, the table of the common cells with those that lie so far on. Each strip stays in the cache."""
    sums = {step: PairSums(levels.size) for step in steps}
    rows, *across = common
    height = max(1, 2 * CHUNK // math.prod(boxes.sides(common)[1:]))
    reach = max(step[0] for step in steps)
    for top in range(rows.start, rows.stop, height):
        bottom = min(top + height, rows.stop)
        below, share = _located(values[top : bottom + reach], levels)
        strip = (slice(0, bottom - top), *across)
        row = below[strip] * levels.size
        plain = packed(share[strip])
        for step, own in sums.items():
            partner = boxes.moved(strip, step)
            own.add((row + below[partner]).ravel(), plain, packed(share[strip], share[partner]))
    return {step: own.table() for step, own in sums.items()}


def _rim(shape: tuple[int, ...], box: Box, common: Box) -> tuple[np.ndarray, ...]:
    """The indices of the box's cells outside the common ones."""
    is_rim = np.zeros(shape, bool)
    is_rim[box] = True
    is_rim[common] = False
    return np.unravel_index(np.flatnonzero(is_rim), shape)


def _located(values: np.ndarray, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """The level below each value, and its share of the one above. A margin's corner may lie beyond, but is not used."""
    first = Levels(levels.low[:1], levels.high[:1], levels.points[:1])
    below, share = first.locate(values.reshape(1, -1), inside=True)
    return below.reshape(values.shape), share.reshape(values.shape)
