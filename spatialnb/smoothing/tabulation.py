"""Making the pair tables: by their definition, and by the faster pass that every fit uses."""

import itertools
import operator
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from spatialnb.sites.base import Part, Sites, Values
from spatialnb.smoothing.levels import Levels, shared, shares_among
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
    """The same tables, without forming S.

    A value gives the share u to the level above it, and 1 - u to the level below. So for a pair of neighbours, with
    shares u and v, a site adds to four cells of their table:

        (1 - u)(1 - v)    (1 - u) v
           u (1 - v)         u v

    Each is a combination of 1, u, v and uv. We add those four at the first cell alone, which takes one address for
    each site, and ``shared`` moves them to their own cells at the end. Sy is made likewise, from y and uy.
    """
    totals = _Totals(levels)
    for chunk in chunks:
        totals.add(chunk)
    return totals.tables()


class _Totals:
    """The running sums of ``tabulate``.

    Nearly all the time goes into scattered additions, and NumPy adds a complex number almost as fast as a real one.
    So two sums that share an address travel as one: w + i wu, say, where w is the site's weight.
    """

    def __init__(self, levels: Levels) -> None:
        d, size = levels.d, levels.size
        self.levels = levels
        self.pairs = list(itertools.combinations(range(d), 2)) or [(0, 0)]  # a lone neighbour needs its counts too
        self.plain = np.zeros((len(self.pairs), size * size), complex)  # 1 and u
        self.times_v = np.zeros_like(self.plain)  # v and uv
        self.times_y = np.zeros((d, size), complex)  # y and uy
        self.between = np.zeros((d, size))  # u (1 - u), the product of one value's own two shares
        self.squares = 0.0

    def add(self, chunk: Values) -> None:
        y = self.levels.response(chunk.y)
        below, share = self.levels.locate(chunk.x[: self.levels.d], inside=True)
        weighted_y = chunk.weighted(y)
        weighted_share = chunk.weighted(share)
        self.squares += weighted_y @ y

        plain = np.empty(share.shape, complex)
        plain.real = 1 if chunk.weight is None else chunk.weight
        plain.imag = weighted_share
        terms = np.empty(len(y), complex)  # filled again for each sum, which saves making new arrays

        terms.real = weighted_y
        for j, u in enumerate(share):
            np.multiply(u, weighted_y, out=terms.imag)
            np.add.at(self.times_y[j], below[j], terms)
            np.add.at(self.between[j], below[j], weighted_share[j] * (1 - u))

        row = below * self.levels.size
        for pair, (j, k) in enumerate(self.pairs):
            cell = row[j] + below[k]
            terms.real = weighted_share[k]
            np.multiply(share[j], weighted_share[k], out=terms.imag)
            np.add.at(self.plain[pair], cell, plain[j])
            np.add.at(self.times_v[pair], cell, terms)

    def tables(self) -> Tables:
        d, size = self.levels.d, self.levels.size
        gram = np.zeros((d, size, d, size))
        for pair, (j, k) in enumerate(self.pairs):
            plain = _shared_out(self.plain[pair].reshape(size, size))  # over j's levels
            times_v = _shared_out(self.times_v[pair].reshape(size, size))
            gram[k, :, j] = shared(plain.T, times_v.T)  # and then over k's
            gram[j, :, k] = gram[k, :, j].T
        for j in range(d):
            # A neighbour's table with itself has three diagonals. Like any of its tables, it has the counts as margins.
            counts = gram[j, :, j - 1].sum(axis=1)
            above = np.diag(self.between[j, :-1], 1)
            beside = above + above.T
            gram[j, :, j] = beside + np.diag(counts - beside.sum(axis=1))
        sums = _shared_out(self.times_y.T).T
        return Tables(self.levels, gram.reshape(d * size, d * size), sums, float(self.squares))


def _shared_out(sums: np.ndarray) -> np.ndarray:
    return shared(whole=sums.real, upper=sums.imag)


def added(tables: Iterable[Tables]) -> Tables:
    return reduce(operator.add, tables)


def tables_of(sites: Sites, executor: Executor | None = None, levels: Levels | None = None) -> Tables:
    """The tables of all the sites."""
    tables = added(sites.map(partial(_of_part, levels=levels or Levels.of(sites)), executor))
    tables = replace(tables, slope_penalty=sites.slope_penalty)
    tables.check(sites.labels)
    return tables


def _of_part(part: Part, levels: Levels) -> Tables:
    return tabulate(part.chunks(), levels)
