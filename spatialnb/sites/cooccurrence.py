"""The pair tables of a tile without holes, from one co-occurrence table for each displacement.

The table of the west and the north neighbour counts pairs of cells that lie a step north-east of each other. So does
that of the south and the east one, and but for a rim they are the very same pairs. Each displacement is therefore
tabulated once, over the cells that are every neighbour of some site, and each pair of neighbours adds only its own rim.
A 5 x 5 square has 276 pairs, but 40 displacements.

The site itself joins in as one more neighbour. Its binning weights give back its value, so its tables hold WY and Y'Y.
"""

import itertools
import math
from functools import reduce

import numpy as np

from spatialnb.fields.geometry import Offset, Offsets, Window, moved, overlap, sides, strips
from spatialnb.method.binning import Grid, PairSums, PairTables, packed
from spatialnb.method.chunks import CHUNK

# The rims and the extra tables have a cost of their own. By measurement, sharing repays it from about:
FEWEST_COMMON = 2**14  # common cells,
FEWEST_SAVED = 2**20  # those cells times the tables that are saved, which for the rook is a side of 600,
COMMON_SHARE = 0.7  # and this proportion of the sites, which a thin volume does not have.


def can_share(sites: Window, offsets: Offsets, grid: Grid) -> bool:
    """A cell must have the same grid whichever neighbour it is, as it does unless an extreme lies at an edge."""
    common = math.prod(sides(_common(sites, offsets)))
    if common < max(FEWEST_COMMON, COMMON_SHARE * math.prod(sides(sites))):
        return False
    same_range = (grid.low == grid.y_low).all() and (grid.unit == grid.y_unit).all()
    same_grid = same_range and (grid.t == grid.t[0]).all()
    saved = math.comb(grid.d + 1, 2) - len(set(_steps(offsets).values()))
    return same_grid and saved * common >= FEWEST_SAVED


def by_displacement(values: np.ndarray, sites: Window, offsets: Offsets, grid: Grid) -> PairTables:
    """``values`` are a tile's cells with their halo, and ``sites`` is a window in it."""
    common = _common(sites, offsets)
    members = _members(offsets)
    steps = _steps(offsets)
    shared = _over_common(values, common, set(steps.values()), grid)

    rims = [_rim(values.shape, moved(sites, member), common) for member in members]
    at_rims = [_located(values[rim], grid) for rim in rims]
    count = len(members)
    gram = np.empty((count, grid.size, count, grid.size))
    for (j, k), step in steps.items():
        own = PairSums(grid.size)
        partners = values[*map(np.add, rims[j], step)]
        below, u = at_rims[j]
        partner_below, v = _located(partners, grid)
        own.add(below * grid.size + partner_below, packed(u), packed(u, v))
        gram[j, :, k] = table = shared[step] + own.table()
        gram[k, :, j] = table.T

    t = grid.t[0]
    rows = grid.t.size
    return PairTables(
        grid,
        gram=gram[1:, :, 1:].reshape(rows, rows),
        sums=gram[1:, :, 0] @ t,
        squares=t @ gram[0, :, 0] @ t,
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


def _common(sites: Window, offsets: Offsets) -> Window:
    """The cells that are a site, and also each neighbour of some site."""
    return reduce(overlap, (moved(sites, offset) for offset in offsets), sites)


def _over_common(values: np.ndarray, common: Window, steps: set[Offset], grid: Grid) -> dict[Offset, np.ndarray]:
    """For each step, the table of the common cells with those that lie so far on. Each strip stays in the cache."""
    sums = {step: PairSums(grid.size) for step in steps}
    reach = max(down for down, *_ in steps)
    for rows, *across in strips(common, 2 * CHUNK):
        below, u = _located(values[rows.start : rows.stop + reach], grid)
        strip = (slice(0, rows.stop - rows.start), *across)
        row = below[strip] * grid.size
        in_strip = u[strip]
        plain = packed(in_strip)
        for step, own in sums.items():
            partner = moved(strip, step)
            own.add((row + below[partner]).ravel(), plain, packed(in_strip, u[partner]))
    return {step: own.table() for step, own in sums.items()}


def _rim(shape: tuple[int, ...], window: Window, common: Window) -> tuple[np.ndarray, ...]:
    """The indices of the window's cells outside the common ones."""
    is_rim = np.zeros(shape, bool)
    is_rim[window] = True
    is_rim[common] = False
    return np.unravel_index(np.flatnonzero(is_rim), shape)


def _located(values: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The grid point below each value, and its weight on the one above. A halo's corner may lie beyond, unused."""
    first = Grid(grid.low[:1], grid.high[:1], grid.t[:1])
    below, u = first.locate(values.reshape(1, -1), inside=True)
    return below.reshape(values.shape), u.reshape(values.shape)
