"""Making the pair tables: by their definition, and by the faster pass that every fit uses."""

import itertools
import operator
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from spatialnb.sites.base import Part, Sites, Values
from spatialnb.sites.gathering import TileSites
from spatialnb.smoothing.displacements import by_displacement, can_share
from spatialnb.smoothing.levels import Levels, shares_among
from spatialnb.smoothing.pairs import PairSums, packed, shared_out
from spatialnb.smoothing.tables import Tables


def by_definition(sites: Values, levels: Levels) -> Tables:
    """SS', Sy and y'y as they are written. It suits a few sites only."""
    y = levels.response(sites.y)
    x = (sites.x - levels.low[:, None]) / levels.unit[:, None]
    shares = np.vstack([shares_among(points, own).T for points, own in zip(levels.points, x, strict=True)])
    gram = sites.weighted(shares) @ shares.T
    sums = sites.weighted(shares) @ y
    return Tables(levels, gram, sums.reshape(levels.d, levels.size), float(sites.weighted(y) @ y))


def tabulate(chunks: Iterable[Values], levels: Levels) -> Tables:
    """The same tables, without forming S: see ``pairs``. Sy is made likewise, from y and uy."""
    totals = _Totals(levels)
    for chunk in chunks:
        totals.add(chunk)
    return totals.tables()


class _Totals:
    """The running sums of ``tabulate``."""

    def __init__(self, levels: Levels) -> None:
        d, size = levels.d, levels.size
        self.levels = levels
        pairs = list(itertools.combinations(range(d), 2)) or [(0, 0)]  # a lone neighbour needs its counts too
        self.pairs = {pair: PairSums(size) for pair in pairs}
        self.times_y = np.zeros((d, size), complex)  # y and uy
        self.between = np.zeros((d, size))  # u (1 - u), the product of one value's own two shares
        self.squares = 0.0

    def add(self, chunk: Values) -> None:
        y = self.levels.response(chunk.y)
        below, share = self.levels.locate(chunk.x[: self.levels.d], inside=True)
        weighted_y = chunk.weighted(y)
        weighted_share = chunk.weighted(share)
        self.squares += weighted_y @ y

        for j, u in enumerate(share):
            np.add.at(self.times_y[j], below[j], packed(u, weighted_y))
            np.add.at(self.between[j], below[j], weighted_share[j] * (1 - u))

        row = below * self.levels.size
        plain = [packed(u, 1 if chunk.weight is None else chunk.weight) for u in share]
        for (j, k), sums in self.pairs.items():
            sums.add(row[j] + below[k], plain[j], packed(share[j], weighted_share[k]))

    def tables(self) -> Tables:
        d, size = self.levels.d, self.levels.size
        gram = np.zeros((d, size, d, size))
        for (j, k), pair in self.pairs.items():
            gram[j, :, k] = pair.table()
            gram[k, :, j] = gram[j, :, k].T
        for j in range(d):
            # A neighbour's table with itself has three diagonals. Like any of its tables, it has the counts as margins.
            counts = gram[j, :, j - 1].sum(axis=1)
            above = np.diag(self.between[j, :-1], 1)
            beside = above + above.T
            gram[j, :, j] = beside + np.diag(counts - beside.sum(axis=1))
        sums = shared_out(self.times_y.T).T
        return Tables(self.levels, gram.reshape(d * size, d * size), sums, float(self.squares))


def added(tables: Iterable[Tables]) -> Tables:
    return reduce(operator.add, tables)


def tables_of(sites: Sites, executor: Executor | None = None, levels: Levels | None = None) -> Tables:
    """The tables of all the sites."""
    tables = added(sites.map(partial(_of_part, levels=levels or Levels.of(sites)), executor))
    tables = replace(tables, slope_penalty=sites.slope_penalty)
    tables.check(sites.labels)
    return tables


def _of_part(part: Part, levels: Levels) -> Tables:
    if not isinstance(part, TileSites):
        return tabulate(part.chunks(), levels)
    cells = part.tile.read()
    gatherer = part.gatherer
    sites = gatherer.box_of_sites(cells, part.tile.core)
    if sites is not None and can_share(sites, gatherer.offsets, levels):
        return by_displacement(cells.values, cells.within(sites), gatherer.offsets, levels)
    return tabulate(gatherer.chunks(cells, part.tile.core), levels)
