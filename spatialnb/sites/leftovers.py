"""What straight lines leave, as sites of its own.

With w the lines' prediction of a cell y, the response is y - w. The curves are of each neighbour's value x_j, or of its
*contrast* x_j - w: how far it lies from what the lines expect of the cell.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.fields.boxes import Offsets
from spatialnb.fields.field import Field, FieldLike, Mask
from spatialnb.sites.base import TYPICAL, Blocking, Chunk, Extent, Part, Sites, span_of, typical
from spatialnb.sites.blocks import FOLDS
from spatialnb.sites.lattice import Lattice, Stencil, predict_cells
from spatialnb.sites.lines import Lines, Products
from spatialnb.sites.neighbourhoods import union
from spatialnb.sites.pool import Pool
from spatialnb.sites.rules import Predictor
from spatialnb.sites.widening import ladder_of

KINDS = ("values", "contrasts")
NOTHING_LEFT = 1e-9  # of the field's range: smaller residuals are the rounding of the lines' slopes
# The lines' slopes add up to nearly 1 on an image, so the contrasts, mixed by those slopes, add up to nearly 0. Without
# a penalty that mixture gets steep slopes that cancel. A mixture of the standardised contrasts that has variance v
# keeps the share v / (v + SLOPE_PENALTY) of its slope.
SLOPE_PENALTY = 0.003


@dataclass(frozen=True)
class AfterLines(Stencil):
    """The cell is predicted by straight lines, and the neighbours at ``offsets`` have curves for what those leave."""

    lines: Lines
    curves: str  # "values" or "contrasts"

    @cached_property
    def gathered(self) -> Offsets:
        """All the neighbours that it needs, with those that have curves first."""
        return union(self.offsets, self.lines.offsets)

    @cached_property
    def line_rows(self) -> list[int]:
        """Where the lines' neighbours lie among those."""
        return [self.gathered.index(offset) for offset in self.lines.offsets]

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the gathered neighbours, the lines' prediction and what the curves are of."""
        slopes = np.zeros(len(x))  # over all the rows, which saves copying some
        slopes[self.line_rows] = self.lines.slopes
        prediction = self.lines.intercept + slopes @ x
        near = x[: len(self.offsets)]
        return prediction, near - prediction if self.curves == "contrasts" else near

    def leftover(self, chunk: Chunk) -> Chunk:
        prediction, x = self.split(chunk.x)
        return replace(chunk, values=np.vstack([chunk.y - prediction, x]))

    def whole(self, curves: Predictor, x: np.ndarray) -> np.ndarray:
        """Lines plus curves."""
        prediction, arguments = self.split(x)
        return prediction + curves(arguments)

    def predict(self, predictor: Predictor, data: FieldLike, mask: Mask) -> np.ndarray:
        return predict_cells(self.gathered, partial(self.whole, predictor), data, mask)


@dataclass(frozen=True)
class LinesBefore:
    """The rule's lines, with the sites and the sums of products that they were fitted to."""

    rule: AfterLines
    sites: Sites
    products: Products


@dataclass(frozen=True)
class _PartLeftovers:
    part: Part
    rule: AfterLines
    held_out: int | None

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self.part.chunks():
            leftover = self.rule.leftover(chunk)
            if self.held_out is not None:
                leftover = leftover.subset(chunk.block() % FOLDS != self.held_out)
            if leftover.values.size:
                yield leftover


class Leftovers(Sites):
    """What straight lines leave at their sites, or at all of them but one fold."""

    rule: AfterLines
    slope_penalty = SLOPE_PENALTY
    may_hide_bends = False  # the neighbours are often so alike that the allowance would be most of the band

    def __init__(self, lines: LinesBefore, held_out: int | None = None, executor: Executor | None = None) -> None:
        base, rule = lines.sites, lines.rule
        self.lines_before = lines
        self.base = base
        self.rule = rule
        self.held_out = held_out
        self.shape = base.shape
        self.geometry = base.geometry
        self.pooling = base.pooling
        quota = max(1, TYPICAL // len(base.parts()))
        extents, samples = zip(*self.map(partial(_look_at, d=len(rule.offsets), quota=quota), executor), strict=True)
        self.extent = sum(extents[1:], extents[0])
        self.sample = np.hstack(samples)
        left = self.extent.high[0] - self.extent.low[0]
        if 0 <= left <= NOTHING_LEFT * (base.extent.high[0] - base.extent.low[0]):
            where = "every cell" if held_out is None else "every cell outside one fold"
            raise Unsupported(f"Straight lines predict {where} exactly, so they leave nothing for curves to show.")
        self.extent.check(self.labels)
        self.span = max(map(span_of, self.sample, self.extent.low[1:], self.extent.high[1:]))

    @property
    def blocking(self) -> Blocking:
        return self.base.soft_blocking

    def parts(self) -> list[_PartLeftovers]:
        return [_PartLeftovers(part, self.rule, self.held_out) for part in self.base.parts()]

    def samples(self, d: int) -> np.ndarray:
        return self.sample[:d]

    def residuals(self, predictor: Predictor) -> Any:
        return self.base.residuals(partial(self.rule.whole, predictor))

    def residual_field(self, predictor: Predictor) -> Field:
        return self.base.residual_field(partial(self.rule.whole, predictor))


def _look_at(part: Part, d: int, quota: int) -> tuple[Extent, np.ndarray]:
    """The extent of one part's sites, and a sample of their neighbours."""
    values = np.hstack([np.empty((1 + d, 0)), *(chunk.values for chunk in part.chunks())])
    return Extent.of(values), typical(values[1:], quota).copy()


def leftovers_of(
    sites: Lattice | Pool, wide: Offsets | None, curves: str, executor: Executor | None = None
) -> Leftovers:
    """Fit straight lines on the neighbours at ``wide``, or on the best wider neighbourhood if that is None."""
    near = sites.rule.offsets
    orders = ladder_of(sites, executor) if wide is None else [wide]
    base = sites.with_neighbours(union(near, orders[-1]), executor)
    products = Products.of(base, executor)
    if wide is None:
        wide = products.best_of(orders)
    gathered = union(near, wide)
    if gathered != base.rule.offsets:  # a smaller order has more sites
        base = sites.with_neighbours(gathered, executor)
        products = Products.of(base, executor)
    slopes, intercept = products.fit([gathered.index(offset) for offset in wide])
    rule = AfterLines(near, Lines(wide, slopes, intercept), curves)
    return Leftovers(LinesBefore(rule, base, products), executor=executor)
