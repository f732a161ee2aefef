"""The sites of an image or a volume: every cell that is present together with all its neighbours."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spatialnb._arguments import numbers
from spatialnb._work import each, with_progress
from spatialnb.fields.convert import as_field
from spatialnb.fields.field import EVERY_NUMBER, Cells, Field, FieldLike, Mask, Tile, blank
from spatialnb.fields.geometry import (
    Offsets,
    Shape,
    Window,
    corner,
    interior,
    moved,
    near_cube,
    overlap,
    sides,
    strips,
    whole,
)
from spatialnb.fields.lazy import tiled
from spatialnb.fields.summary import Summary, check_not_colour, check_repeats, check_values, summarise
from spatialnb.method.binning import Grid, PairTables, tabulate
from spatialnb.method.chunks import (
    CHUNK,
    Chunk,
    Extent,
    Predictor,
    block_count,
    block_strides,
    evenly_sampled,
)
from spatialnb.sites.base import DataSites, Rule
from spatialnb.sites.cooccurrence import by_displacement, can_share
from spatialnb.sites.neighbourhoods import Neighbourhood, label, offsets_of

NEARLY_FULLEST = 0.9  # tiles with this fraction of the fullest one's sites are as good a place for a window

Positions = tuple[np.ndarray, ...]  # some cells' coordinates along each axis, which broadcast together


def lattice_of(
    field: FieldLike,
    neighbourhood: Neighbourhood,
    mask: Mask = None,
    domain: ArrayLike | None = None,
    executor: Executor | None = None,
) -> "Lattice":
    """The sites of a user's field, with a refusal or a warning for whatever would spoil an analysis."""
    field = as_field(field, mask)
    gatherer = Gatherer(field.shape, offsets_of(neighbourhood, field.shape), _checked_domain(domain))
    summary = summarise(field, gatherer.extent, gatherer.offsets, executor)
    sites = Lattice(gatherer, summary)
    check_values(summary.sample)
    check_repeats(summary.repeats)
    check_not_colour(field.shape)
    return sites


def _checked_domain(domain: ArrayLike | None) -> tuple[float, float] | None:
    if domain is None:
        return None
    ends = numbers("domain", domain)
    low, high = ends if ends.shape == (2,) else (np.nan, np.nan)
    if not low < high:
        raise ValueError(f"domain={domain!r} must be (low, high), with low below high.")
    return low, high


@dataclass
class Stencil(Rule):
    """The neighbours lie at fixed offsets from the cell."""

    offsets: Offsets

    def __post_init__(self) -> None:
        self.labels = tuple(map(label, self.offsets))
        self.places = self.offsets

    def predict(self, predictor: Predictor, data: FieldLike, mask: Mask) -> np.ndarray:
        (predictions,) = predict_cells(self.offsets, [predictor], data, mask)
        return predictions


def predict_cells(offsets: Offsets, predictors: Sequence[Predictor], data: FieldLike, mask: Mask) -> list[np.ndarray]:
    """Apply each predictor to every cell whose neighbours are all present, in one reading. The other cells are NaN."""
    field = as_field(data, mask)
    ndim = len(offsets[0])
    if field.ndim != ndim:
        raise ValueError(f"The fit is of a {ndim}-D field, but this one has shape {field.shape}.")
    predictions = [blank(field.shape) for _ in predictors]
    gatherer = Gatherer(field.shape, offsets)
    for tile in with_progress(summarise(field).field.tiles(offsets)):
        for chunk in gatherer.chunks(tile.read(), tile.core, need_response=False):
            for predicted, predictor in zip(predictions, predictors, strict=True):
                predicted.put(chunk.index(), predictor(chunk.x))
    return predictions


@dataclass(frozen=True)
class Gatherer:
    """It sets each cell of a tile beside its neighbours. It holds what a worker must know of the whole lattice."""

    shape: Shape
    offsets: Offsets
    domain: tuple[float, float] | None = None  # sites with a neighbour outside it are left out
    blocks: tuple[int, ...] = ()  # how many lie along each axis; not known until the sites have been counted
    fraction: float | None = None  # of the cells that are in a random sample; None for every cell
    seed: int = 0  # of that sample, which is the same cells whatever the neighbourhood

    @property
    def interior(self) -> Window:
        return interior(self.shape, self.offsets)

    def chunks(self, cells: Cells, core: Window, need_response: bool = True) -> Iterator[Chunk]:
        """The sites among the cells of ``core``. For a prediction, the cell itself may be missing."""
        for positions, values in self._strips(cells, core) if self.fraction is None else self._sampled(cells, core):
            keep: Any = slice(None)
            if self.domain or not cells.complete:
                keep = self._is_usable(values[1:]).all(axis=0)
                if need_response:
                    keep &= np.isfinite(values[0])
                values = values.compress(keep, axis=1)
            if values.size:
                yield Chunk(values, None, partial(self._index, positions, keep), partial(self._block, positions, keep))

    def _strips(self, cells: Cells, core: Window) -> Iterator[tuple[Positions, np.ndarray]]:
        """For each strip of rows: where its cells lie, and their values above their neighbours'."""
        inner = overlap(core, self.interior)
        if 0 in sides(inner):
            return
        for strip in strips(inner, CHUNK):
            window = cells.within(strip)
            views = [cells.values[window], *(cells.values[moved(window, offset)] for offset in self.offsets)]
            yield tuple(np.ogrid[strip]), np.reshape(views, (len(views), -1))

    def _sampled(self, cells: Cells, core: Window) -> Iterator[tuple[Positions, np.ndarray]]:
        """What ``_strips`` gives, but for the cells of the sample."""
        drawn = self._drawn(core) + corner(core)
        starts, stops = np.transpose([(span.start, span.stop) for span in self.interior])
        drawn = drawn[((drawn >= starts) & (drawn < stops)).all(axis=1)]
        for some in np.split(drawn, range(CHUNK, len(drawn), CHUNK)):  # a mask may crowd the sample into one tile
            index = np.ravel_multi_index(tuple((some - corner(cells.window)).T), cells.values.shape)
            yield tuple(some.T), np.take(cells.values, index + flat_steps(self.offsets, cells.values.shape)[:, None])

    def _drawn(self, core: Window) -> np.ndarray:
        """The positions within a tile of the cells of the sample, as (cells, axes)."""
        rng = np.random.default_rng([self.seed, *corner(core)])
        shape = sides(core)
        size = math.prod(shape)
        drawn = rng.choice(size, rng.binomial(size, self.fraction or 1), replace=False)
        return np.transpose(np.unravel_index(np.sort(drawn), shape))

    def _is_usable(self, values: np.ndarray) -> np.ndarray:
        """Which values may be a neighbour's. A NaN fails both comparisons."""
        low, high = self.domain or EVERY_NUMBER
        return (values >= low) & (values <= high)

    def _index(self, positions: Positions, keep: np.ndarray | slice) -> np.ndarray:
        return np.ravel_multi_index(positions, self.shape).ravel()[keep]

    def _block(self, positions: Positions, keep: np.ndarray | slice) -> np.ndarray:
        number = np.zeros((), int)
        axes = zip(positions, self.interior, self.blocks, block_strides(self.blocks), strict=True)
        for position, span, blocks, stride in axes:
            block_along_axis = (position - span.start) * blocks // (span.stop - span.start)
            number = number + stride * block_along_axis
        return number.ravel()[keep]

    def tapered_blocks(self, chunk: Chunk) -> Iterator[Chunk]:
        """The chunk once for each corner of its sites' blocks, with that corner's number and a tapering weight.

        These serve for the residuals of a wide linear model. Those are a high-pass filter of the field, so nearby ones
        nearly cancel in a sum. A block's sharp edge cuts through that cancellation, and on a smooth field the blocks'
        sums then show twice the true variance. So each corner of the blocks gets a weight that fades to 0 at the next
        corners. The squares of a site's weights add up to 1, which keeps the sum of the variances that of the whole.
        """
        positions = np.unravel_index(chunk.index(), self.shape)
        choices = []  # along each axis: the corner before each site with its weight, and then the corner after
        for position, span, blocks in zip(positions, self.interior, self.blocks, strict=True):
            before, fraction = np.divmod((position - span.start + 0.5) * blocks / (span.stop - span.start), 1)
            before = before.astype(int)
            angle = np.pi / 2 * fraction
            choices.append([(before, np.cos(angle)), (before + 1, np.sin(angle))])
        for chosen in itertools.product(*choices):
            corners, weights = zip(*chosen, strict=True)
            number: Any = partial(np.ravel_multi_index, corners, np.add(self.blocks, 1))
            yield replace(chunk, weight=np.prod(weights, axis=0), block=number)

    def extent(self, cells: Cells, core: Window) -> Extent:
        no_sites = Extent.of(np.empty((1 + len(self.offsets), 0)))
        return Extent.joined([no_sites, *(Extent.of(chunk.values) for chunk in self.chunks(cells, core))])

    def site_counts(self, nested: Sequence[Offsets], tile: Tile) -> list[int]:
        """How many sites the tile would have with each neighbourhood. Each must begin with the one before."""
        cells = tile.read()
        *_, widest = nested
        reach = np.abs(widest).max()
        usable = np.pad(self._is_usable(cells.values), reach)  # and no cell beyond the edge is
        core = moved(cells.within(tile.core), [reach] * usable.ndim)
        is_site = np.isfinite(cells.at(tile.core))
        if self.fraction:
            is_drawn = np.zeros_like(is_site)
            is_drawn[*self._drawn(tile.core).T] = True
            is_site &= is_drawn
        counts = []
        for before, offsets in itertools.pairwise([(), *nested]):
            for offset in offsets[len(before) :]:
                is_site &= usable[moved(core, offset)]
            counts.append(is_site.sum())
        return counts


def flat_steps(offsets: Offsets, shape: Shape) -> np.ndarray:
    """In a flattened array of this shape, the steps from a cell to itself, and then to each of its neighbours."""
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    return np.r_[0, offsets @ strides]


@dataclass(frozen=True)
class TileSites:
    """The sites of one tile, which are one part of a lattice."""

    tile: Tile
    gatherer: Gatherer

    def chunks(self) -> Iterator[Chunk]:
        return self.gatherer.chunks(self.tile.read(), self.tile.core)

    def extent(self) -> Extent:
        return self.gatherer.extent(self.tile.read(), self.tile.core)

    def tables(self, grid: Grid) -> PairTables:
        """The pair tables, from co-occurrence tables if that is quicker."""
        cells = self.tile.read()
        offsets = self.gatherer.offsets
        window = overlap(self.tile.core, self.gatherer.interior)
        sites_fill_it = cells.complete and not (self.gatherer.domain or self.gatherer.fraction)
        if sites_fill_it and can_share(window, offsets, grid):
            return by_displacement(cells.values, cells.within(window), offsets, grid)
        return tabulate(self.gatherer.chunks(cells, self.tile.core), grid)

    def positions(self) -> np.ndarray:
        """Where the sites lie in the field, as (sites, axes)."""
        index = np.concatenate([chunk.index() for chunk in self.chunks()])
        return np.transpose(np.unravel_index(index, self.gatherer.shape))


class StencilSites(DataSites):
    """The sites of one lattice or of several, which can be gathered again with other neighbours."""

    rule: Stencil

    @abstractmethod
    def with_neighbours(self, offsets: Offsets, executor: Executor | None = None) -> "StencilSites":
        """The sites of another neighbourhood, in the same cells."""

    @abstractmethod
    def site_counts(self, nested: Sequence[Offsets], executor: Executor | None = None) -> np.ndarray:
        """How many sites each neighbourhood would have, in one reading. Each must begin with the one before."""


class Lattice(StencilSites):
    """The sites of one field. They are read again, tile by tile, whenever they are needed.

    The ``extras`` of the field's summary are the extents of its tiles' sites.
    """

    def __init__(self, gatherer: Gatherer, summary: Summary[Extent]) -> None:
        self.summary = summary
        self.field = summary.field
        self.shape = summary.field.shape
        self.geometry = summary.field.geometry
        self.rule = Stencil(gatherer.offsets)
        self.labels = self.rule.labels
        self.extent = Extent.joined(summary.extras)
        self.extent.check(self.labels)
        self.sample = evenly_sampled(summary.sample)[None]

        # The blocks are cubes, where the field allows. In a sample they are larger, and hold as many sites as ever.
        inner = sides(gatherer.interior)
        lengths = near_cube(inner, self.n / block_count(self.n) / (gatherer.fraction or 1))
        blocks = tuple(round(side / length) for side, length in zip(inner, lengths, strict=True))
        self.gatherer = replace(gatherer, blocks=blocks)
        self.tapered_blocks = self.gatherer.tapered_blocks

    def parts(self) -> list[TileSites]:
        return self._parts_by(self.gatherer)

    def _parts_by(self, gatherer: Gatherer) -> list[TileSites]:
        return [TileSites(tile, gatherer) for tile in self.field.tiles(gatherer.offsets)]

    def within(self, window: Window) -> TileSites:
        """The sites in a window."""
        return TileSites(self.field.tile(window, self.rule.offsets), self.gatherer)

    def with_neighbours(self, offsets: Offsets, executor: Executor | None = None) -> "Lattice":
        if offsets == self.rule.offsets:
            return self
        return self._gathered_by(replace(self.gatherer, offsets=offsets), executor)

    def at_most(self, n: int, seed: int) -> "Lattice":
        """These sites; or, if there are more than n, a random sample of about that many."""
        if self.n <= n:
            return self
        return self._gathered_by(replace(self.gatherer, fraction=n / self.n, seed=seed))

    def _gathered_by(self, gatherer: Gatherer, executor: Executor | None = None) -> "Lattice":
        extents = each(TileSites.extent, self._parts_by(gatherer), executor)
        return Lattice(gatherer, replace(self.summary, extras=list(extents)))

    def rescaled(self, scale: Callable[[np.ndarray], np.ndarray]) -> "Lattice":
        """The same sites, after an increasing transform of the field."""
        extents = [Extent(own.n, scale(own.low), scale(own.high)) if own.n else own for own in self.summary.extras]
        gatherer = self.gatherer
        if gatherer.domain:
            low, high = scale(np.array(gatherer.domain))
            gatherer = replace(gatherer, domain=(low, high))
        return Lattice(gatherer, replace(self.summary.rescaled(scale), extras=extents))

    def site_counts(self, nested: Sequence[Offsets], executor: Executor | None = None) -> np.ndarray:
        *_, widest = nested
        by_tile = each(partial(self.gatherer.site_counts, nested), self.field.tiles(widest), executor)
        return np.sum(list(by_tile), axis=0)

    def middle_window(self, cells: int) -> Window:
        """A window of at most that many cells, round the middle site of the middle one of the fullest tiles."""
        if self.field.size <= cells:
            return whole(self.shape)
        sizes = np.array([extent.n for extent in self.summary.extras])
        fullest = np.flatnonzero(sizes >= NEARLY_FULLEST * sizes.max())
        part = self.parts()[fullest[len(fullest) // 2]]
        lengths = np.rint(near_cube(self.shape, cells)).astype(int)
        starts = np.clip(middle_of(part.positions()) - lengths // 2, 0, self.shape - lengths)
        return moved(whole(tuple(lengths.tolist())), starts.tolist())

    def residual_field(self, predictor: Predictor) -> Field:
        """The residuals at every site, even if these are only a sample of the sites; NaN at the other cells."""
        return Field(tiled(self.shape, _residuals_within, self.field, self.gatherer, predictor), self.geometry)


def middle_of(positions: np.ndarray) -> np.ndarray:
    """Of positions (sites, axes), the one nearest to their median, which may itself lie in a hole."""
    distance = np.abs(positions - np.median(positions, axis=0)).sum(axis=1)
    return positions[distance.argmin()]


def _residuals_within(field: Field, gatherer: Gatherer, predictor: Predictor, window: Window) -> np.ndarray:
    """The window, which may have steps, and its halo are a small lattice of their own."""
    cells = field.tile(window, gatherer.offsets).read()
    shape = cells.values.shape
    asked_for, everything = cells.within(window), whole(shape)
    is_asked = np.zeros(shape, bool)
    is_asked[asked_for] = True
    residuals = np.full(shape, np.nan)
    gatherer = Gatherer(shape, gatherer.offsets, gatherer.domain)
    for chunk in gatherer.chunks(replace(cells, window=everything), everything):
        asked = chunk.subset(is_asked.take(chunk.index()))
        residuals.put(asked.index(), asked.y - predictor(asked.x))
    return residuals[asked_for]
