"""From a tile's cells to its sites: each cell is set beside its neighbours, a strip of rows at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box, Offsets, Shape
from spatialnb.fields.field import EVERY_NUMBER
from spatialnb.fields.tiles import Cells, Tile
from spatialnb.sites.base import CHUNK, Chunk, Extent
from spatialnb.sites.blocks import Places, lattice_blocks


@dataclass(frozen=True)
class Sample:
    """A seeded random share of the cells. It is the same cells whatever the neighbourhood."""

    share: float
    seed: int

    def cells_of(self, core: Box) -> np.ndarray:
        """The places of those in one tile, as (cells, axes)."""
        corner = [span.start for span in core]
        rng = np.random.default_rng([self.seed, *corner])
        sides = boxes.sides(core)
        size = math.prod(sides)
        drawn = rng.choice(size, rng.binomial(size, self.share), replace=False)
        return corner + np.transpose(np.unravel_index(np.sort(drawn), sides))


@dataclass(frozen=True)
class Gatherer:
    """What a worker must know of the whole lattice to find the sites in one tile."""

    shape: Shape
    offsets: Offsets
    domain: tuple[float, float] | None = None  # sites with a neighbour outside it are left out
    blocks: tuple[int, ...] = ()  # how many lie along each axis; not known until the sites have been counted
    sample: Sample | None = None  # None: every cell

    @property
    def interior(self) -> Box:
        return boxes.interior(self.shape, self.offsets)

    def chunks(self, cells: Cells, core: Box, need_response: bool = True) -> Iterator[Chunk]:
        """The sites among the cells of ``core``. For a prediction, the cell itself may be missing."""
        for places, values in self._gathered(cells, core):
            keep: np.ndarray | slice = slice(None)
            if not self._all_are_sites(cells):
                keep = self._are_sites(values, need_response)
                values = values.compress(keep, axis=1)
            if values.size:
                yield Chunk(values, None, partial(self._index, places, keep), partial(self._block, places, keep))

    def _gathered(self, cells: Cells, core: Box) -> Iterator[tuple[Places, np.ndarray]]:
        """Where some cells lie, and their values above their neighbours'."""
        if self.sample is None:
            for strip in self._strips(core):
                yield tuple(np.ogrid[strip]), np.array(self._views(cells, strip)).reshape(1 + len(self.offsets), -1)
            return
        drawn = self.sample.cells_of(core)
        starts, stops = np.transpose([(span.start, span.stop) for span in self.interior])
        drawn = drawn[((drawn >= starts) & (drawn < stops)).all(axis=1)]
        itself = (0,) * len(self.shape)
        for start in range(0, len(drawn), CHUNK):  # a mask may crowd the whole sample into one tile
            some = drawn[start : start + CHUNK]
            within = some - [span.start for span in cells.box]
            yield tuple(some.T), np.array([cells.values[*(within + offset).T] for offset in (itself, *self.offsets)])

    def box_of_sites(self, cells: Cells, core: Box) -> Box | None:
        """The sites among the cells of ``core``, if they fill a box."""
        fill_it = self._all_are_sites(cells) and self.sample is None
        return boxes.overlap(core, self.interior) if fill_it else None

    def extent(self, cells: Cells, core: Box) -> Extent:
        box = self.box_of_sites(cells, core)
        if box is not None:  # then nothing need be copied
            return Extent.of(self._views(cells, box))
        no_sites = Extent.of(np.empty((1 + len(self.offsets), 0)))
        return sum((Extent.of(chunk.values) for chunk in self.chunks(cells, core)), no_sites)

    def _strips(self, core: Box) -> list[Box]:
        inner = boxes.overlap(core, self.interior)
        if 0 in boxes.sides(inner):
            return []
        rows, *across = inner
        height = max(1, CHUNK // math.prod(boxes.sides(inner)[1:]))
        return [(slice(top, min(top + height, rows.stop)), *across) for top in range(rows.start, rows.stop, height)]

    def _views(self, cells: Cells, box: Box) -> list[np.ndarray]:
        """The cells of a box, and then the same box moved to each neighbour."""
        box = cells.within(box)
        return [cells.values[box], *(cells.values[boxes.moved(box, offset)] for offset in self.offsets)]

    def _all_are_sites(self, cells: Cells) -> bool:
        return cells.complete and self.domain is None

    def _are_sites(self, values: np.ndarray, need_response: bool) -> np.ndarray:
        low, high = self.domain or EVERY_NUMBER
        y, x = values[0], values[1:]
        keep = np.all((x >= low) & (x <= high), axis=0)  # a NaN fails both comparisons
        if need_response:
            keep &= ~np.isnan(y)
        return keep

    def _index(self, places: Places, keep: np.ndarray | slice) -> np.ndarray:
        return np.ravel_multi_index(places, self.shape).ravel()[keep]

    def _block(self, places: Places, keep: np.ndarray | slice) -> np.ndarray:
        return lattice_blocks(places, self.interior, self.blocks).ravel()[keep]


@dataclass(frozen=True)
class TileSites:
    """The sites of one tile: a part of a lattice."""

    tile: Tile
    gatherer: Gatherer

    def chunks(self) -> Iterator[Chunk]:
        return self.gatherer.chunks(self.tile.read(), self.tile.core)

    def places(self) -> np.ndarray:
        """Where they lie in the field, as (sites, axes)."""
        index = np.concatenate([chunk.index() for chunk in self.chunks()])
        return np.transpose(np.unravel_index(index, self.gatherer.shape))
