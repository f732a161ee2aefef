"""What every kind of input becomes: chunks of sites that can be read again and again."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

CHUNK = 2**14  # sites in a chunk: few enough to stay in the processor's cache
FOLDS = 5  # a block's number, modulo this, is its fold; neighbouring blocks fall in different folds
IN_FLIGHT = 64  # parts handed to an executor at once, which bounds the results that wait in memory
T = TypeVar("T")


@dataclass(frozen=True)
class Chunk:
    """Some sites. ``index`` and ``block`` are functions because most readers need neither."""

    values: np.ndarray  # (1 + neighbours, sites): the response, then each neighbour
    weight: np.ndarray | None  # None: all 1
    index: Callable[[], np.ndarray]  # each site's place in the flattened data
    block: Callable[[], np.ndarray]  # the number of each site's block of nearby sites

    def weighted(self, values: np.ndarray) -> np.ndarray:
        return values if self.weight is None else values * self.weight

    def subset(self, keep: np.ndarray) -> "Chunk":
        weight = None if self.weight is None else self.weight[keep]
        return Chunk(self.values.compress(keep, axis=1), weight, lambda: self.index()[keep], lambda: self.block()[keep])


class Part(Protocol):
    """A share of the sites that one worker reads by itself."""

    def chunks(self) -> Iterator[Chunk]: ...


Predictor = Callable[[np.ndarray], np.ndarray]  # neighbours (d, sites) -> predictions (sites,)


class Sites(ABC):
    """The sites of one analysis."""

    labels: tuple[str, ...]
    offsets: Any  # where the neighbours lie; None if they have no geometry
    shape: tuple[int, ...]  # the layout of the data
    n: int
    low: np.ndarray  # the least value of the response, then of each neighbour
    high: np.ndarray
    span: float  # the range of the values in standard deviations: large for long tails

    @abstractmethod
    def parts(self) -> Sequence[Part]:
        """The parts, which are the same however the work is split."""

    @abstractmethod
    def predict(self, predictor: Predictor, data: Any, mask: Any) -> np.ndarray:
        """Apply a predictor to new data of the same kind."""

    def map(self, task: Callable[[Any], T], executor: Executor | None = None) -> Iterator[T]:
        """``task(part)`` for each part, in order, with a progress bar if there are many."""
        if executor is not None and not hasattr(executor, "submit"):
            raise ValueError(f"executor={executor!r} must be a concurrent.futures.Executor.")
        parts = self.parts()
        results = map(task, parts) if executor is None else _submitted(task, parts, executor)
        if len(parts) <= 16:
            return results
        from tqdm.auto import tqdm

        return iter(tqdm(results, total=len(parts), unit="tile", leave=False))

    def chunks(self) -> Iterator[Chunk]:
        for part in self.map(lambda part: part):
            yield from part.chunks()

    def residuals(self, predictor: Predictor) -> np.ndarray:
        """Response minus prediction, laid out as the data were; NaN where there is no site."""
        residuals = blank(self.shape)
        for chunk in self.chunks():
            residuals.reshape(-1)[chunk.index()] = chunk.values[0] - predictor(chunk.values[1:])
        return residuals


def _submitted(task: Callable[[Any], T], parts: Sequence[Part], executor: Executor) -> Iterator[T]:
    waiting: deque[Future[T]] = deque()
    try:
        for part in parts:
            waiting.append(executor.submit(task, part))
            if len(waiting) >= IN_FLIGHT:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def blank(shape: tuple[int, ...]) -> np.ndarray:
    """An array of NaN for a result that has the data's shape."""
    if np.prod(shape, dtype=float) > 2**28:
        raise ValueError(f"A result of shape {shape} would pass the limit of 2**28 cells in memory; use a window.")
    return np.full(shape, np.nan)


def block_count(n: float) -> float:
    """How many blocks to cut ``n`` sites into: on a square lattice their side is n^(1/4)."""
    return min(n**0.5, 2048)


def block_strides(counts: Sequence[int]) -> list[int]:
    """Steps in the block number along each axis, such that the folds interleave by a knight's move."""
    strides, size = [], 1
    for axis, blocks in enumerate(reversed(counts)):
        size += (min(axis, 3) + 1 - size) % FOLDS
        strides.append(size)
        size *= blocks
    return strides[::-1]
