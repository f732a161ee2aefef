"""One tile of a lattice: its sites, and what a first reading finds in it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from spatialnb.sites import checks
from spatialnb.sites.arrays import Piece
from spatialnb.sites.base import CHUNK, Chunk, block_strides
from spatialnb.sites.neighbourhoods import Offsets


@dataclass(frozen=True)
class Tile:
    """A box of cells with the margin that their neighbours need."""

    field: Piece
    mask: Piece | None
    core: tuple[slice, ...]  # the cells that are this tile's own, in the whole field's coordinates
    shape: tuple[int, ...]  # of the whole field
    offsets: Offsets
    limits: tuple[float, float]  # values beyond them count as missing
    domain: tuple[float, float] | None
    blocks: tuple[int, ...]  # how many along each axis

    def masked(self) -> np.ndarray:
        values = self.field.load()
        if self.mask is None:
            return values
        mask = self.mask.load()
        if not ((mask == 0) | (mask == 1)).all():
            raise ValueError("mask must be Boolean, True where a cell is to be used; make it with a comparison.")
        return np.where(mask == 1, values, np.nan)

    def tamed(self, values: np.ndarray) -> tuple[np.ndarray, bool]:
        """The values with NaN for all that count as missing, and whether none does."""
        low, high = self.limits
        if low <= values.min() and values.max() <= high:
            return values, True
        return np.where((values >= low) & (values <= high), values, np.nan), False

    def own(self, values: np.ndarray) -> np.ndarray:
        return self._view(values, self.core, (0,) * len(self.shape))

    @property
    def inner(self) -> tuple[slice, ...]:
        """The tile's own cells whose neighbours all lie inside the field."""
        sides = zip(self.core, interior(self.shape, self.offsets), strict=True)
        return tuple(slice(start := max(a.start, b.start), max(start, min(a.stop, b.stop))) for a, b in sides)

    def shifted(self, values: np.ndarray) -> list[np.ndarray]:
        """Views of the inner cells, and of each of their neighbours."""
        return [self._view(values, self.inner, shift) for shift in ((0,) * len(self.shape), *self.offsets)]

    def chunks(self) -> Iterator[Chunk]:
        return self.chunks_of(*self.tamed(self.masked()))

    def chunks_of(self, values: np.ndarray, complete: bool, need_response: bool = True) -> Iterator[Chunk]:
        views, (down, *across) = self.shifted(values), self.inner
        if not views[0].size:
            return
        rows = max(1, CHUNK // views[0][0].size)
        for top in range(0, len(views[0]), rows):
            strip = (slice(down.start + top, min(down.start + top + rows, down.stop)), *across)
            stack = np.array([view[top : top + rows] for view in views]).reshape(len(views), -1)
            keep: Any = slice(None)
            if not complete or self.domain:
                low, high = self.domain or checks.EVERYTHING
                keep = ((stack[1:] >= low) & (stack[1:] <= high)).all(axis=0)
                if need_response:
                    keep &= ~np.isnan(stack[0])
                stack = stack.compress(keep, axis=1)
            if stack.size:
                yield Chunk(stack, None, partial(self._index, strip, keep), partial(self._block, strip, keep))

    def _view(self, values: np.ndarray, box: tuple[slice, ...], shift: tuple[int, ...]) -> np.ndarray:
        read = with_margin(self.core, self.shape, self.offsets)
        moves = [step - side.start for step, side in zip(shift, read, strict=True)]
        return values[tuple(slice(side.start + move, side.stop + move) for side, move in zip(box, moves, strict=True))]

    def _index(self, strip: tuple[slice, ...], keep: Any) -> np.ndarray:
        return np.ravel_multi_index(tuple(np.ogrid[strip]), self.shape).ravel()[keep]

    def _block(self, strip: tuple[slice, ...], keep: Any) -> np.ndarray:
        axes = zip(
            np.ogrid[strip], interior(self.shape, self.offsets), self.blocks, block_strides(self.blocks), strict=True
        )
        terms = [(at - side.start) * blocks // (side.stop - side.start) * stride for at, side, blocks, stride in axes]
        return sum(terms[1:], terms[0]).ravel()[keep]


def interior(shape: tuple[int, ...], offsets: Offsets) -> tuple[slice, ...]:
    """The cells whose neighbours all lie inside the field."""
    return tuple(
        slice(-min(0, 0, *steps), side - max(0, 0, *steps)) for side, *steps in zip(shape, *offsets, strict=True)
    )


def with_margin(core: tuple[slice, ...], shape: tuple[int, ...], offsets: Offsets) -> tuple[slice, ...]:
    return tuple(
        slice(max(0, own.start + min(0, 0, *steps)), min(side, own.stop + max(0, 0, *steps)))
        for own, side, *steps in zip(core, shape, *offsets, strict=True)
    )


@dataclass(frozen=True)
class Survey:
    """What one reading of a tile finds."""

    n: int
    low: np.ndarray
    high: np.ndarray
    sample: np.ndarray  # of the cells that are present
    extremes: np.ndarray
    infinite: int
    wild: int
    wild_example: float
    lines: np.ndarray  # (axes, 2): the rows or columns that repeat the one before, and those compared


def survey(tile: Tile, quota: int) -> Survey:
    raw = tile.masked()
    values, complete = tile.tamed(raw)
    own, raw = tile.own(values), tile.own(raw)
    present = own if complete else own[~np.isnan(own)]
    dropped = np.empty(0) if complete else raw[np.isnan(own) & ~np.isnan(raw)]
    wild = dropped[np.isfinite(dropped)]
    n, low, high = 0, np.full(1 + len(tile.offsets), np.inf), np.full(1 + len(tile.offsets), -np.inf)
    whole = complete and not tile.domain  # then every inner cell is a site, and nothing need be copied
    for rows in [tile.shifted(values)] if whole else (list(c.values) for c in tile.chunks_of(values, complete)):
        if rows[0].size:
            n += rows[0].size
            low, high = np.minimum(low, [r.min() for r in rows]), np.maximum(high, [r.max() for r in rows])
    sample = present.flat[:: max(1, math.ceil(present.size / quota)) | 1]  # an odd step, out of tune with most grids
    extremes = np.array([present.min(), present.max()] if present.size else [])
    lines = np.array([_repeated_lines(own, axis) for axis in range(own.ndim)])
    return Survey(
        n, low, high, sample, extremes, dropped.size - wild.size, wild.size, wild[0] if wild.size else np.nan, lines
    )


def _repeated_lines(values: np.ndarray, axis: int) -> tuple[int, int]:
    lines = np.moveaxis(values, axis, 0)
    lines = lines[(slice(None), *(slice(None, None, 1 + side // 100) for side in lines.shape[1:]))].reshape(
        len(lines), -1
    )
    varied = (np.abs(np.diff(lines[1:], axis=1)) > 0).sum(axis=1) >= 5  # flat lines are equal by nature
    same = ((lines[1:] == lines[:-1]) | (np.isnan(lines[1:]) & np.isnan(lines[:-1]))).all(axis=1)
    return int((same & varied).sum()), int(varied.sum())
