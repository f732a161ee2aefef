"""A wide linear model that comes before the curves, whose residuals are then sites of their own.

With w the linear prediction of a cell y, the response is y - w. The curves are of each neighbour's value x_j, or of its
*contrast* x_j - w: how far it lies from what the linear model expects of the cell.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.fields.field import Field, FieldLike, Mask
from spatialnb.fields.geometry import Offset, Offsets
from spatialnb.method.bands import block_scores
from spatialnb.method.binning import Grid, PairTables, interpolate
from spatialnb.method.chunks import (
    FOLDS,
    SAMPLE,
    Chunk,
    Extent,
    Part,
    Predictor,
    block_totals,
    evenly_sampled,
    fewest_sites,
    sum_by_block,
)
from spatialnb.method.heldout import CrossProducts
from spatialnb.sites.base import DataSites
from spatialnb.sites.lattice import Stencil, StencilSites
from spatialnb.sites.neighbourhoods import (
    MAX_LINEAR,
    MAX_NEIGHBOURS,
    squared_length,
    union,
    wider_ones,
)

KINDS = ("values", "contrasts")  # of curve
NOTHING_LEFT = 1e-9  # of the field's range: smaller residuals are the rounding of the linear model's slopes
KEPT = 0.5  # of the sites. With fewer, a comparison would be about the parts of the field that have no holes
SITES_PER_SLOPE = 25  # with fewer, a slope's noise costs about as much as its neighbour can bring
RADIUS = 5  # cells: the 80 neighbours within it are the most that are searched in 2-D
# The linear model's slopes add up to nearly 1 on an image, so the contrasts, combined by those slopes, add up to nearly
# 0. Without a penalty that combination gets steep slopes that cancel. A combination of the standardised contrasts that
# has variance v keeps the fraction v / (v + SLOPE_PENALTY) of its slope.
SLOPE_PENALTY = 0.003


@dataclass(frozen=True)
class Lines:
    """A linear autoregression: a cell's prediction is ``intercept`` plus ``slopes`` times its neighbours.

    Attributes
    ----------
    offsets : tuple of tuple of int
        Where each neighbour lies, seen from the cell.
    slopes : numpy.ndarray
        Each neighbour's slope.
    intercept : float
        The intercept, in the field's units.
    """

    offsets: Offsets
    slopes: np.ndarray
    intercept: float

    def slope_of(self, offset: Offset) -> float:
        """A neighbour's slope, which is 0 if the model does not use it."""
        return self.slopes[self.offsets.index(offset)] if offset in self.offsets else 0.0

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Predict from the rows of ``x``, of which the first are these neighbours."""
        return self.intercept + self.slopes @ x[: len(self.slopes)]


@dataclass
class AfterLines(Stencil):
    """A linear model predicts the cell, and the neighbours at ``offsets`` have curves for its residual."""

    lines: Lines
    curves: str  # "values" or "contrasts"

    def __post_init__(self) -> None:
        super().__post_init__()
        # All the neighbours that it needs, with those that have curves first; and where the linear model's lie in them.
        self.gathered = union(self.offsets, self.lines.offsets)
        self.linear_rows = [*map(self.gathered.index, self.lines.offsets)]

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the gathered neighbours, the linear prediction w and the arguments of the curves."""
        slopes = np.zeros(len(x))  # over all the rows, which saves copying some
        slopes[self.linear_rows] = self.lines.slopes
        w = self.lines.intercept + slopes @ x
        near = x[: len(self.offsets)]
        return w, near - w if self.curves == "contrasts" else near

    def residual_chunk(self, chunk: Chunk) -> Chunk:
        """From the gathered sites to those that the curves are fitted to."""
        w, x = self.split(chunk.x)
        return replace(chunk, values=np.vstack([chunk.y - w, x]))

    def whole(self, curves: Predictor, x: np.ndarray) -> np.ndarray:
        """The linear prediction plus the curves."""
        w, arguments = self.split(x)
        return w + curves(arguments)

    def predict(self, predictor: Predictor, data: FieldLike, mask: Mask) -> np.ndarray:
        return Stencil(self.gathered).predict(partial(self.whole, predictor), data, mask)


def after_lines(
    sites: StencilSites, lines: Offsets | str, curves: str, executor: Executor | None = None
) -> "LinearResiduals":
    """The residuals of a linear model on the offsets ``lines``, or on the best wider neighbourhood for ``"auto"``."""
    near = sites.rule.offsets
    *_, wide = candidates = affordable_neighbourhoods(sites, executor) if isinstance(lines, str) else [lines]
    base = sites.with_neighbours(union(near, wide), executor)
    products = CrossProducts.of(base, executor)
    if isinstance(lines, str):
        wide = wide[: products.best_count([*map(len, candidates)])]
    gathered = union(near, wide)
    if gathered != base.rule.offsets:  # a smaller neighbourhood has more sites
        base = sites.with_neighbours(gathered, executor)
        products = CrossProducts.of(base, executor)
    fitted = Lines(wide, *products.least_squares([*map(gathered.index, wide)]))
    return LinearResiduals(base, AfterLines(near, fitted, curves), products, executor=executor)


def affordable_neighbourhoods(sites: StencilSites, executor: Executor | None = None) -> list[Offsets]:
    """The sites' neighbourhood, and then each wider one on its side that keeps enough sites.

    Every added neighbour costs the sites at which it is missing. In a volume the number of neighbours sets the limit
    before the radius does.
    """
    near = sites.rule.offsets
    most = MAX_NEIGHBOURS + len(near) if len(near[0]) == 2 else MAX_NEIGHBOURS
    candidates = [offsets for offsets in wider_ones(near, most) if squared_length(offsets[-1]) <= RADIUS**2]
    if not candidates:
        return [near]
    counted = zip(candidates, sites.site_counts(candidates, executor), strict=True)
    return [near, *(offsets for offsets, n in counted if n >= max(KEPT * sites.n, SITES_PER_SLOPE * len(offsets)))]


def next_wider(sites: StencilSites) -> StencilSites:
    """The sites of the smallest order that holds their neighbours and more; or the same, if too few would be left."""
    near = sites.rule.offsets
    reach = max(map(squared_length, near))
    wider = list(wider_ones(near, most=MAX_LINEAR))
    filled = [offsets for offsets in wider if squared_length(offsets[-1]) <= reach]  # the gaps within their reach
    if len(filled) == len(wider):
        return sites
    offsets = filled[-1] if filled else wider[0]
    (n,) = sites.site_counts([offsets])
    training = n * (FOLDS - 2) / FOLDS  # with room for a large fold
    if n < KEPT * sites.n or training < fewest_sites(len(offsets)):
        return sites
    try:
        return sites.with_neighbours(offsets)
    except Unsupported:  # all the variation lies at the sites that would be lost
        return sites


@dataclass(frozen=True)
class _ResidualPart:
    part: Part
    rule: AfterLines
    held_out: Sequence[int]

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self.part.chunks():
            residuals = self.rule.residual_chunk(chunk)
            for fold in self.held_out:
                residuals = residuals.subset(residuals.fold != fold)
            if residuals.values.size:
                yield residuals


class LinearResiduals(DataSites):
    """The residuals of the rule's linear model at the sites ``base``, or at all of them but one fold.

    ``products`` are those of ``base``, from which the linear model was fitted.
    """

    rule: AfterLines
    slope_penalty = SLOPE_PENALTY

    def __init__(
        self,
        base: DataSites,
        rule: AfterLines,
        products: CrossProducts,
        held_out: Sequence[int] = (),
        executor: Executor | None = None,
    ) -> None:
        self.base = base
        self.rule = rule
        self.products = products
        self.held_out = held_out
        self.labels = rule.labels
        self.geometry = base.geometry
        self.pooling = base.pooling

        quota = max(1, SAMPLE // len(base.parts()))
        extents, samples = zip(*self.map(partial(_summarise, d=self.d, quota=quota), executor), strict=True)
        self.extent = Extent.joined(extents)
        self.sample = np.hstack(samples)
        if 0 <= self.extent.y_range <= NOTHING_LEFT * base.extent.y_range:
            where = "every cell outside one fold" if held_out else "every cell"
            raise Unsupported(f"A linear model predicts {where} exactly, so it leaves nothing for curves to show.")
        self.extent.check(self.labels)

    def parts(self) -> Sequence[Part]:
        return [_ResidualPart(part, self.rule, self.held_out) for part in self.base.parts()]

    def residuals(self, predictor: Predictor) -> Any:
        return self.base.residuals(partial(self.rule.whole, predictor))

    def residual_field(self, predictor: Predictor) -> Field:
        return self.base.residual_field(partial(self.rule.whole, predictor))

    def scores(self, tables: PairTables, m: np.ndarray, executor: Executor | None = None) -> np.ndarray:
        """The tapered blocks' scores, allowing for the linear model's being estimated.

        With X the linear model's design and e its residuals, block b moves its coefficients by (X'X)^-1 X'e_b. That
        changes the residual at every site, and for contrasts the curves' arguments too. To first order the scores then
        fall by J times the move, which is taken from the block's own. So whatever the linear model would absorb does
        not count as uncertainty in the curves.
        """
        blocking = self.base.tapered_blocks
        linear = _LinearScores(self.rule, self.products, tables.grid, tables.y_mean, m)
        jacobian = sum(self.base.map(linear.jacobian, executor))
        gram = self.products.without()[np.ix_(linear.rows, linear.rows)]
        moves, *_ = np.linalg.lstsq(gram, sum_by_block(self.base, linear.scores, executor, blocking).T)
        return block_scores(self, tables, m, executor, blocking) - jacobian @ moves


def _summarise(part: Part, d: int, quota: int) -> tuple[Extent, np.ndarray]:
    """The extent of one part's sites, and a sample of their neighbours."""
    values = np.hstack([np.empty((1 + d, 0)), *(chunk.values for chunk in part.chunks())])
    return Extent.of(values), evenly_sampled(values[1:], quota).copy()


def without_fold(base: DataSites, rule: AfterLines, products: CrossProducts, fold: int) -> LinearResiduals:
    """A training set for the curves: the residuals of the rule's linear model, refitted without one fold."""
    lines = Lines(rule.lines.offsets, *products.least_squares(rule.linear_rows, fold))
    return LinearResiduals(base, replace(rule, lines=lines), products, held_out=[fold])


@dataclass(frozen=True)
class _LinearScores:
    """The sums that the linear model's part in the scores needs, on the scale of the grid."""

    rule: AfterLines
    products: CrossProducts
    grid: Grid
    y_mean: float
    m: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """The rows of the cross-products' design that make up X'."""
        return np.r_[0, 1 + np.array(self.rule.linear_rows)]

    def scores(self, chunk: Chunk, block: np.ndarray, blocks: int) -> np.ndarray:
        """X'e for each block."""
        residual = chunk.weighted(self.rule.residual_chunk(chunk).y) / self.grid.y_unit
        design = self.products.design(chunk.values)[self.rows]
        return block_totals(design * residual, block, blocks)

    def jacobian(self, part: Part) -> np.ndarray:
        """One part's contribution to J."""
        jacobian = np.zeros((self.m.size, len(self.rows)))
        for chunk in part.chunks():
            design = self.products.design(chunk.values)[self.rows]
            jacobian += self._fall_in_scores(self.rule.residual_chunk(chunk)) @ design.T
        return jacobian

    def _fall_in_scores(self, chunk: Chunk) -> Any:
        """A sparse matrix (d * grid points, sites): how fast the scores fall as a site's linear prediction rises.

        A score is a binning weight times the residual. The residual falls at the rate 1. Contrasts fall too, which
        gives back the curves' gradients, and moves weight from the grid point above to the one below.
        """
        from scipy.sparse import csc_array

        grid = self.grid
        below, u = grid.locate(chunk.x, inside=True)
        rate = np.ones_like(chunk.y)
        moved = np.zeros_like(u)
        if self.rule.curves == "contrasts":
            steps = np.diff(grid.t) * grid.unit[:, None] / grid.y_unit
            step = np.take_along_axis(steps, below, axis=1)
            gradient = np.take_along_axis(np.diff(self.m), below, axis=1) / step
            rate -= gradient.sum(axis=0)
            residual = grid.scaled_y(chunk.y) - self.y_mean - interpolate(self.m, below, u).sum(axis=0)
            moved = residual / step
        entries = np.vstack([(1 - u) * rate - moved, u * rate + moved])
        row = below + grid.size * np.arange(grid.d)[:, None]
        rows = np.vstack([row, row + 1])
        starts = np.arange(0, entries.size + 1, len(entries))  # each site's column has two entries for each neighbour
        return csc_array((entries.T.ravel(), rows.T.ravel(), starts), shape=(self.m.size, len(rate)))
