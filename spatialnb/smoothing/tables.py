"""Pair tables: all that a fit needs from the data, in a size that does not grow with them.

Each neighbour gets evenly spaced levels over its range, and each value is shared between the two levels around it in
proportion to its nearness (linear binning). The tables are the sums of products of those shares. They stand in for the
one- and two-dimensional sums of (2.9), before any kernel is applied.
"""

import itertools
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.sites.base import Chunk, Part, Sites


@dataclass(frozen=True)
class Levels:
    """The scale on which all smoothing is done: the response and each neighbour run from 0 to 1."""

    low: np.ndarray  # the response's, then each neighbour's
    high: np.ndarray
    size: int

    @classmethod
    def of(cls, sites: Sites, d: int | None = None) -> "Levels":
        """For all the neighbours, or the first d: 128 levels, twice that for long tails, fewer for very many."""
        d = d or len(sites.labels)
        return cls(
            sites.extent.low[: d + 1],
            sites.extent.high[: d + 1],
            min(128 if sites.span < 16 else 256, max(32, 2048 // d)),
        )

    @cached_property
    def unit(self) -> np.ndarray:
        return self.high - self.low

    @cached_property
    def points(self) -> np.ndarray:
        return np.linspace(0, 1, self.size)

    def response(self, y: np.ndarray) -> np.ndarray:
        return (y - self.low[0]) / self.unit[0]

    def locate(self, x: np.ndarray, inside: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """For neighbours (d, sites): the level below each value, and the share that goes to the level above.

        Beyond the range the share leaves [0, 1], which extrapolates. ``inside`` promises that no value lies there.
        """
        position = x - self.low[1:, None]
        position *= ((self.size - 1) * (1 - 1e-15) / self.unit[1:])[:, None]  # the greatest value stays below the top
        below = np.floor(position if inside else position.clip(0, self.size - 2))
        position -= below
        return below.astype(np.intp), position


@dataclass(frozen=True)
class Tables:
    """Sums over sites, with ``s`` a site's shares of all the levels and ``y`` its response."""

    levels: Levels
    gram: np.ndarray  # sum of s s', (d * size, d * size)
    sums: np.ndarray  # sum of s y, (d, size)
    squares: float  # sum of y^2

    def __add__(self, other: "Tables") -> "Tables":
        return Tables(self.levels, self.gram + other.gram, self.sums + other.sums, self.squares + other.squares)

    @cached_property
    def counts(self) -> np.ndarray:
        counts = self.gram[:, : self.levels.size].sum(axis=1).reshape(self.sums.shape)
        return np.where(counts > 1e-12 * counts.max(), counts, 0)

    @cached_property
    def n(self) -> float:
        return float(self.counts[0].sum())

    @cached_property
    def mean(self) -> float:
        """Equation (2.10)."""
        return float(self.sums[0].sum() / self.n)

    @cached_property
    def centred_sums(self) -> np.ndarray:
        return self.sums - self.mean * self.counts

    @cached_property
    def total(self) -> float:
        """The response's sum of squares about its mean."""
        return self.squares - self.n * self.mean**2

    @cached_property
    def lines(self) -> np.ndarray:
        """Each neighbour's straight line through the levels, with mean 0 over the sites."""
        return self.levels.points - (self.counts @ self.levels.points)[:, None] / self.n

    @cached_property
    def spread(self) -> np.ndarray:
        """Each neighbour's standard deviation."""
        return np.sqrt((self.counts * self.lines**2).sum(axis=1) / self.n)

    @cached_property
    def correlation(self) -> np.ndarray:
        """The correlations between the neighbours."""
        return self.project(list((self.lines / self.spread[:, None])[:, :, None]))[0] / self.n

    def project(self, functions: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """X'X and X'y for a regression on ``functions``: each neighbour's, as centred columns over its levels."""
        return onto(functions, onto(functions, self.gram).T), onto(functions, self.centred_sums.ravel())

    def squared_error(self, curves: np.ndarray) -> float:
        """The residual sum of squares of centred curves, given by their values at the levels."""
        flat = curves.ravel()
        return max(float(self.total - 2 * flat @ self.centred_sums.ravel() + flat @ self.gram @ flat), 0.0)


def interpolate(curves: np.ndarray, below: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Curves (d, levels, ...) at located values (d, m), as an array (d, m, ...)."""
    flat, at = curves.reshape(-1, *curves.shape[2:]), below + curves.shape[1] * np.arange(len(curves))[:, None]
    return flat.take(at, axis=0) + share.reshape(share.shape + (1,) * (flat.ndim - 1)) * np.diff(flat, axis=0).take(
        at, axis=0
    )


def onto(functions: Sequence[np.ndarray], sums: np.ndarray) -> np.ndarray:
    """Turn sums for each level (the first axis) into sums for each function."""
    return np.concatenate([f.T @ s for f, s in zip(functions, np.split(sums, len(functions)), strict=True)])


def tabulate(chunks: Iterable[Chunk], levels: Levels) -> Tables:
    """The tables of some sites.

    For each cell of a pair's table, four sums are kept: of 1, of each upper share, and of their product. The
    products of the lower and upper shares follow from them at the end.
    """
    d, size = len(levels.low) - 1, levels.size
    pairs = list(itertools.combinations(range(d), 2)) or [(0, 0)]  # a lone neighbour pairs with itself, for its counts
    # A complex number carries two sums for little more than the price of one.
    paired, responses = np.zeros((len(pairs), 2, size * size), complex), np.zeros((d, size), complex)
    beside, squares = np.zeros((d, size)), 0.0  # the first is for the product of a value's own two shares
    for chunk in chunks:
        y, (below, share) = levels.response(chunk.values[0]), levels.locate(chunk.values[1 : d + 1], inside=True)
        squares += chunk.weighted(y) @ y
        upper, row = chunk.weighted(share), below * size
        first, second = np.empty((d, len(y)), complex), np.empty(len(y), complex)
        first.real, first.imag = 1 if chunk.weight is None else chunk.weight, upper
        second.real = chunk.weighted(y)
        for j in range(d):
            np.multiply(upper[j], y, out=second.imag)
            np.add.at(responses[j], below[j], second)
            np.add.at(beside[j], below[j], upper[j] - upper[j] * share[j])
        for (j, k), table in zip(pairs, paired, strict=True):
            cell, second.real = row[j] + below[k], upper[k]
            np.multiply(upper[k], share[j], out=second.imag)
            np.add.at(table[0], cell, first[j])
            np.add.at(table[1], cell, second)
    gram = np.zeros((d, size, d, size))
    for (j, k), table in zip(pairs, paired, strict=True):
        plain, upper = (shared(sums.real, sums.imag) for sums in table.reshape(2, size, size))
        gram[k, :, j] = shared(plain.T, upper.T)
        gram[j, :, k] = gram[k, :, j].T
    for j in range(d):
        block = np.diag(beside[j, :-1], 1) + np.diag(beside[j, :-1], -1)
        gram[j, :, j] = block + np.diag(gram[j, :, j - 1].sum(axis=1) - block.sum(axis=1))
    return Tables(levels, gram.reshape(d * size, -1), shared(responses.real.T, responses.imag.T).T, float(squares))


def shared(whole: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """From sums credited wholly to the level below (the first axis), move the upper shares to the level above."""
    sums = whole - upper
    sums[1:] += upper[:-1]
    return sums


def tables_of(sites: Sites, executor: Executor | None = None) -> Tables:
    """The tables of all the sites."""
    tables = reduce(Tables.__add__, sites.map(partial(_of_part, levels=Levels.of(sites)), executor))
    return distinct(tables, sites.labels)


def distinct(tables: Tables, labels: Sequence[str]) -> Tables:
    """Refuse tables whose neighbours cannot be told apart."""
    if not tables.spread.min() > 1e-9:
        raise Unsupported(
            f"The values of {labels[int(tables.spread.argmin())]!r} vary at too few sites; use more data."
        )
    values, vectors = np.linalg.eigh(tables.correlation)
    if values[0] < 1e-11:
        alike = np.abs(vectors[:, values < 1e-11]).max(axis=1) > 0.05
        raise Unsupported(
            f"The neighbours {', '.join(np.array(labels)[alike])} are collinear: one is the same variable as "
            "another or follows from the others, as in stripes, a chequerboard or a pure trend. Their curves cannot "
            "be told apart; leave one out of the neighbourhood."
        )
    return tables


def _of_part(part: Part, levels: Levels) -> Tables:
    return tabulate(part.chunks(), levels)
