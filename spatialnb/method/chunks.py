"""The input of the method: for each site, a response Y and the values x_1, ..., x_d of its neighbours.

There may be more sites than memory holds. So they come in *chunks*, which can be read again and again, and the method
keeps only sums over them. Nearby sites are also grouped in *blocks*. Sums over blocks are nearly independent, which is
what the bands, the tests and the held-out errors rest on.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb._work import each, with_progress

CHUNK = 2**14  # sites in a chunk: few enough to stay in the processor's cache
SITES_PER_TERM = 3  # with fewer sites for each neighbour and for the intercept, even a linear model is a guess
SAMPLE = 2**12  # values of a neighbour that show where its bulk lies
CONSTANT = 4  # values within this many units of the last place differ by rounding alone
FOLDS = 5  # of the cross-validation. A block's number, modulo this, is its fold
MOST_BLOCKS = 2048  # a variance from so many is good to 3%, and more would only cost memory

Result = TypeVar("Result")
Predictor = Callable[[np.ndarray], np.ndarray]  # from neighbours (d, sites) to predictions (sites,)


def _not_given() -> np.ndarray:
    raise TypeError("This chunk was made without the positions of its sites.")


@dataclass(frozen=True)
class Chunk:
    """The response and neighbours at some sites, with each site's weight, position and block.

    The position and the block are functions, because they take time to work out and most readers do not need them.
    """

    values: np.ndarray  # (1 + d, sites): the response, then each neighbour
    weight: np.ndarray | None = None  # None if all are 1
    index: Callable[[], np.ndarray] = _not_given  # each site's position in the flattened data
    block: Callable[[], np.ndarray] = _not_given  # the number of each site's block

    @property
    def y(self) -> np.ndarray:
        return self.values[0]

    @property
    def x(self) -> np.ndarray:
        return self.values[1:]

    @property
    def fold(self) -> np.ndarray:
        return self.block() % FOLDS

    def weighted(self, values: np.ndarray) -> np.ndarray:
        return values if self.weight is None else values * self.weight

    def subset(self, keep: np.ndarray) -> "Chunk":
        weight = None if self.weight is None else self.weight[keep]
        return Chunk(self.values.compress(keep, axis=1), weight, lambda: self.index()[keep], lambda: self.block()[keep])


class Part(Protocol):
    """Some of the sites, which one worker can read by itself."""

    def chunks(self) -> Iterator[Chunk]: ...


@dataclass(frozen=True)
class Extent:
    """The number of sites, and the least and greatest value of the response and then of each neighbour."""

    n: int
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Extent":
        """``values`` is (1 + d, sites), and there may be no site."""
        return cls(values.shape[1], values.min(axis=1, initial=np.inf), values.max(axis=1, initial=-np.inf))

    @classmethod
    def joined(cls, extents: Iterable["Extent"]) -> "Extent":
        """The extent of several sets of sites together."""
        sizes, lows, highs = zip(*((extent.n, extent.low, extent.high) for extent in extents), strict=True)
        return cls(sum(sizes), np.min(lows, axis=0), np.max(highs, axis=0))

    @property
    def y_range(self) -> float:
        """The range of the response."""
        return (self.high - self.low)[0]

    def check(self, labels: tuple[str, ...]) -> None:
        """Refuse sites from which nothing can be estimated."""
        if self.n == 0:
            raise Unsupported(
                "There is no complete site: no value is present together with all its neighbours. Check the missing "
                "values, the mask and the domain, or use fewer neighbours."
            )
        d = len(labels)
        fewest = fewest_sites(d)
        if self.n < fewest:
            raise Unsupported(
                f"Too few sites: {self.n} are complete, and {d} neighbours need at least {fewest}. "
                "Use more data or fewer neighbours."
            )
        names = ["The data", *(f"The values of {label!r}" for label in labels)]
        for name, low, high in zip(names, self.low, self.high, strict=True):
            if high - low <= CONSTANT * np.spacing(abs(high)):
                raise Unsupported(f"{name} are constant ({high:.6g}) over the sites; choose a region where they vary.")


class Sites(ABC):
    """All the sites of one analysis, and what must be known of them before they are binned."""

    labels: tuple[str, ...]  # each neighbour's name
    extent: Extent
    sample: np.ndarray  # typical values of the neighbours: a row for each, or one row that serves for all
    slope_penalty = 0.0  # a ridge penalty on the standardised slopes, for neighbours that are collinear by construction

    @property
    def n(self) -> int:
        return self.extent.n

    @property
    def d(self) -> int:
        """The number of neighbours."""
        return len(self.labels)

    @abstractmethod
    def parts(self) -> Sequence[Part]:
        """The sites in parts, which are the same however the work is shared out."""

    def map(self, task: Callable[[Part], Result], executor: Executor | None = None) -> Iterator[Result]:
        """``task(part)`` for each part, in order."""
        return each(task, self.parts(), executor)

    def chunks(self) -> Iterator[Chunk]:
        for part in with_progress(self.parts()):
            yield from part.chunks()


class ArraySites(Sites):
    """Sites that are held in memory. ``values`` is (1 + d, sites): the response, then each neighbour.

    By default each site is a block of its own, has weight 1, and lies at its position in ``values``.
    """

    def __init__(
        self,
        values: np.ndarray,
        labels: tuple[str, ...],
        block: np.ndarray | None = None,
        weight: np.ndarray | None = None,
        index: np.ndarray | None = None,
    ) -> None:
        self.values = values = np.asarray(values, float)
        self.labels = labels
        self.weight = weight
        self.extent = Extent.of(values)
        self.extent.check(labels)
        self.index = np.arange(self.n) if index is None else index
        self.block = self.index if block is None else block
        self.sample = evenly_sampled(values[1:])

    def parts(self) -> list["ArraySites"]:
        return [self]

    def chunks(self) -> Iterator[Chunk]:
        for start in range(0, self.n, CHUNK):
            yield self.chunk(slice(start, start + CHUNK))

    def chunk(self, some: slice) -> Chunk:
        weight = None if self.weight is None else self.weight[some]
        return Chunk(self.values[:, some], weight, lambda: self.index[some], lambda: self.block[some])


def random_sample(sites: Sites, chance: Callable[[np.ndarray], np.ndarray | float]) -> tuple[np.ndarray, np.ndarray]:
    """The values and weights of some sites, the same each time. ``chance`` gives each one's, from its neighbours."""
    rng = np.random.default_rng(0)
    values, weights = [], []
    for chunk in sites.chunks():
        drawn = chunk.subset(rng.random(chunk.y.size) < chance(chunk.x))
        values.append(drawn.values)
        weights.append(drawn.weighted(np.ones_like(drawn.y)))
    return np.hstack(values), np.hstack(weights)


def fewest_sites(d: int) -> int:
    """The fewest sites to which a model of d neighbours is fitted."""
    return SITES_PER_TERM * (d + 1)


def effective_number(weight: np.ndarray) -> Any:
    """Kish's effective sample size, along the last axis: how many equal weights would give as precise a mean."""
    return weight.sum(axis=-1) ** 2 / (weight**2).sum(axis=-1)


def t_quantile(df: Any, level: float) -> Any:
    """How many standard errors make half of a confidence interval, by Student's t."""
    from scipy.special import stdtrit

    return stdtrit(df, (1 + level) / 2)


def evenly_sampled(values: np.ndarray, about: int = SAMPLE) -> np.ndarray:
    """Under twice ``about`` evenly spaced values along the last axis. An odd step is out of tune with most lattices."""
    step = 2 * (values.shape[-1] // (2 * about)) + 1
    return values[..., ::step]


def block_count(n: float) -> float:
    """How many blocks to cut ``n`` sites into. With root n, both their number and their size grow with the data."""
    return min(n**0.5, MOST_BLOCKS)


def block_strides(counts: Sequence[int]) -> list[int]:
    """The step in the block number along each axis, for that many blocks along each.

    Modulo the folds, the step is 1 along the last axis, 2 along the one before, and 3 along the first of three. So
    blocks that share a side fall in different folds, and the folds interleave by a knight's move.
    """
    steps = []
    step = 1
    for remainder, blocks in enumerate(reversed(counts), start=1):
        step += (remainder - step) % FOLDS
        steps.append(step)
        step *= blocks
    return steps[::-1]


# From a chunk, each site's block (counted from 0 within the chunk) and the number of blocks, to a row for each block:
Summing = Callable[[Chunk, np.ndarray, int], np.ndarray]
# From a chunk to the same sites with other blocks and weights, perhaps several times over:
Blocking = Callable[[Chunk], Iterable[Chunk]]


def own_blocks(chunk: Chunk) -> Iterable[Chunk]:
    return [chunk]


def block_totals(terms: Iterable[np.ndarray], block: np.ndarray, blocks: int) -> np.ndarray:
    """(blocks, terms): the total of each of the sites' terms within each block."""
    return np.transpose([np.bincount(block, term, blocks) for term in terms])


def sum_by_block(
    sites: Sites, summing: Summing, executor: Executor | None = None, blocking: Blocking = own_blocks
) -> np.ndarray:
    """A row for each block, in order: what ``summing`` finds, added over all the chunks that hold part of the block."""
    totals: dict[int, np.ndarray] = {}
    for of_part in sites.map(partial(_sum_by_block, summing=summing, blocking=blocking), executor):
        _add(totals, of_part.items())
    return np.array([totals[number] for number in sorted(totals)])


def _sum_by_block(part: Part, summing: Summing, blocking: Blocking) -> dict[int, np.ndarray]:
    totals: dict[int, np.ndarray] = {}
    for chunk in part.chunks():
        for piece in blocking(chunk):
            numbers, block = _distinct(piece.block())
            _add(totals, zip(numbers, summing(piece, block, len(numbers)), strict=True))
    return totals


def _add(totals: dict[int, np.ndarray], rows: Iterable[tuple[int, np.ndarray]]) -> None:
    for number, row in rows:
        totals[number] = totals.get(number, 0) + row


def _distinct(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What ``np.unique(block, return_inverse=True)`` gives, by counting, which is faster than sorting."""
    first = block.min()
    from_first = block - first
    occurs = np.bincount(from_first) > 0
    rank = np.cumsum(occurs) - 1
    return first + np.flatnonzero(occurs), rank[from_first]
