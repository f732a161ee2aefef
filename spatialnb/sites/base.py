"""What every kind of input becomes: chunks of sites that can be read again and again."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb._work import each, with_progress
from spatialnb.fields.field import Field, blank
from spatialnb.fields.geometry import Geometry
from spatialnb.sites.pooling import Pooling
from spatialnb.sites.rules import Predictor, Rule

if TYPE_CHECKING:
    from spatialnb.sites.leftovers import LinesBefore

CHUNK = 2**14  # sites in a chunk: few enough to stay in the processor's cache
SITES_PER_TERM = 3  # with fewer sites for each curve and for the intercept, even straight lines are guesses
TYPICAL = 2**12  # values of a neighbour that show where its bulk lies
CONSTANT = 4  # values within this many units of the last place differ by rounding alone

Result = TypeVar("Result")


@dataclass(frozen=True)
class Values:
    """The numbers at some sites."""

    values: np.ndarray  # (1 + neighbours, sites): the response, then each neighbour
    weight: np.ndarray | None  # None: all 1

    @property
    def y(self) -> np.ndarray:
        return self.values[0]

    @property
    def x(self) -> np.ndarray:
        return self.values[1:]

    def weighted(self, values: np.ndarray) -> np.ndarray:
        return values if self.weight is None else values * self.weight


@dataclass(frozen=True)
class Chunk(Values):
    """Those, and where the sites lie. That comes as functions, because it costs time and most readers do not ask."""

    index: Callable[[], np.ndarray]  # each site's place in the flattened data
    block: Callable[[], np.ndarray]  # the number of each site's block of nearby sites

    def subset(self, keep: np.ndarray) -> "Chunk":
        weight = None if self.weight is None else self.weight[keep]
        return Chunk(self.values.compress(keep, axis=1), weight, lambda: self.index()[keep], lambda: self.block()[keep])


# From a chunk to the same sites with other blocks and weights, perhaps several times over:
Blocking = Callable[[Chunk], Iterable[Chunk]]


def own_blocks(chunk: Chunk) -> Iterable[Chunk]:
    return [chunk]


class Part(Protocol):
    """A share of the sites that one worker reads by itself."""

    def chunks(self) -> Iterator[Chunk]: ...


@dataclass(frozen=True)
class Extent:
    """How many sites there are, and the least and greatest value of the response and then of each neighbour."""

    n: int
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, rows: Sequence[np.ndarray] | np.ndarray) -> "Extent":
        """``rows`` are the response's values, then each neighbour's."""
        low = np.array([row.min(initial=np.inf) for row in rows])
        high = np.array([row.max(initial=-np.inf) for row in rows])
        return cls(rows[0].size, low, high)

    def __add__(self, other: "Extent") -> "Extent":
        return Extent(self.n + other.n, np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def check(self, labels: tuple[str, ...]) -> None:
        """Refuse sites from which no curve can be had."""
        if self.n == 0:
            raise Unsupported(
                "There is no complete site: no value is present together with all its neighbours. Check the missing "
                "values, the mask and the domain, or use fewer neighbours."
            )
        if self.n < fewest_sites(len(labels)):
            raise Unsupported(
                f"Too few sites: {self.n} are complete, and {len(labels)} neighbours need at least "
                f"{fewest_sites(len(labels))}. Use more data or fewer neighbours."
            )
        names = ["The data", *(f"The values of {label!r}" for label in labels)]
        for name, low, high in zip(names, self.low, self.high, strict=True):
            if high - low <= CONSTANT * np.spacing(abs(high)):
                raise Unsupported(f"{name} are constant ({high:.6g}) over the sites; choose a region where they vary.")


class Sites(ABC):
    """The sites of one analysis."""

    rule: Rule  # who the neighbours are
    shape: tuple[int, ...]  # the layout of the data
    extent: Extent
    span: float  # the range of the values in standard deviations: large for long tails
    geometry = Geometry()  # of the field that they lie in, if they do
    slope_penalty = 0.0  # a ridge on the standardised slopes, for neighbours that are collinear by construction
    lines_before: "LinesBefore | None" = None  # the straight lines that left these sites, whose errors count too
    pooling: Pooling | None = None  # if the sites are those of several fields
    may_hide_bends = True  # whether a band allows for the bias of bends that the data give no sign of

    @property
    def n(self) -> int:
        return self.extent.n

    @property
    def labels(self) -> tuple[str, ...]:
        return self.rule.labels

    @property
    def blocking(self) -> Blocking:
        """The blocks whose scores are nearly independent."""
        return own_blocks

    @property
    def soft_blocking(self) -> Blocking:
        """The same for what straight lines leave at these sites: see ``windows``."""
        return own_blocks

    @abstractmethod
    def parts(self) -> Sequence[Part]:
        """The parts, which are the same however the work is split."""

    @abstractmethod
    def samples(self, d: int) -> np.ndarray:
        """Some typical values of the first d neighbours: a row for each, or one row that serves for all."""

    def map(self, task: Callable[[Part], Result], executor: Executor | None = None) -> Iterator[Result]:
        """``task(part)`` for each part, in order."""
        return each(task, self.parts(), executor)

    def chunks(self) -> Iterator[Chunk]:
        for part in with_progress(self.parts()):
            yield from part.chunks()

    def residuals(self, predictor: Predictor) -> Any:
        """Response minus prediction, laid out as the data were; NaN where there is no site."""
        residuals = blank(self.shape)
        for chunk in self.chunks():
            residuals.reshape(-1)[chunk.index()] = chunk.y - predictor(chunk.x)
        return residuals

    def residual_field(self, predictor: Predictor) -> Field:
        """The same as a lazy field, for sites that lie on a lattice."""
        raise ValueError("residual_field applies only to a fit of one field; use residuals().")


def fewest_sites(neighbours: int) -> int:
    return SITES_PER_TERM * (neighbours + 1)


def typical(values: np.ndarray, most: int = TYPICAL) -> np.ndarray:
    """Evenly spaced ones among the values along the last axis. An odd step is out of tune with most grids."""
    step = 2 * (values.shape[-1] // (2 * most)) + 1
    return values[..., ::step]


def span_of(sample: np.ndarray, low: float, high: float) -> float:
    """The range from ``low`` to ``high``, in standard deviations of the sample."""
    deviation = float(np.std((sample - low) / (high - low)))
    return 1 / deviation if deviation else np.inf
