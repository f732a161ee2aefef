"""From a tile's cells to its sites: each cell is set beside its neighbours, a strip of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box, Offsets, Shape
from spatialnb.fields.field import EVERY_NUMBER
from spatialnb.fields.tiles import Cells, Tile
from spatialnb.sites.base import CHUNK, Chunk, Extent
from spatialnb.sites.blocks import lattice_blocks


@dataclass(frozen=True)
class Gatherer:
    """What a worker must know of the whole lattice to find the sites in one tile."""

    shape: Shape
    offsets: Offsets
    domain: tuple[float, float] | None = None  # sites with a neighbour outside it are left out
    blocks: tuple[int, ...] = ()  # how many lie along each axis; not known until the sites have been counted

    @property
    def interior(self) -> Box:
        return boxes.interior(self.shape, self.offsets)

    def chunks(self, cells: Cells, core: Box, need_response: bool = True) -> Iterator[Chunk]:
        """The sites among the cells of ``core``. For a prediction, the cell itself may be missing."""
        for strip in self._strips(core):
            values = np.array(self._views(cells, strip)).reshape(1 + len(self.offsets), -1)
            keep: np.ndarray | slice = slice(None)
            if not self._all_are_sites(cells):
                keep = self._are_sites(values, need_response)
                values = values.compress(keep, axis=1)
            if values.size:
                yield Chunk(values, None, partial(self._index, strip, keep), partial(self._block, strip, keep))

    def extent(self, cells: Cells, core: Box) -> Extent:
        if self._all_are_sites(cells):  # then nothing need be copied
            return Extent.of(self._views(cells, boxes.overlap(core, self.interior)))
        no_sites = Extent.of(np.empty((1 + len(self.offsets), 0)))
        return sum((Extent.of(chunk.values) for chunk in self.chunks(cells, core)), no_sites)

    def _strips(self, core: Box) -> list[Box]:
        inner = boxes.overlap(core, self.interior)
        if 0 in boxes.sides(inner):
            return []
        rows, *across = inner
        height = max(1, CHUNK // int(np.prod(boxes.sides(inner)[1:])))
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

    def _index(self, strip: Box, keep: np.ndarray | slice) -> np.ndarray:
        return np.ravel_multi_index(tuple(np.ogrid[strip]), self.shape).ravel()[keep]

    def _block(self, strip: Box, keep: np.ndarray | slice) -> np.ndarray:
        return lattice_blocks(strip, self.interior, self.blocks).ravel()[keep]


@dataclass(frozen=True)
class TileSites:
    """The sites of one tile: a part of a lattice."""

    tile: Tile
    gatherer: Gatherer

    def chunks(self) -> Iterator[Chunk]:
        return self.gatherer.chunks(self.tile.read(), self.tile.core)
