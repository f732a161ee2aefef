"""The field: an array that is read a tile at a time, what counts as missing in it, and its geometry."""

import math
import sys
from dataclasses import dataclass
from numbers import Integral
from types import EllipsisType

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from spatialnb._messages import Unsupported
from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box, Offsets, Shape
from spatialnb.fields.geometry import Geometry, Turn
from spatialnb.fields.pieces import Piece, Sliceable
from spatialnb.fields.tiles import Tile
from spatialnb.fields.views import View

MAX_CELLS = 2**38  # a square of side 524,288, whose list of tiles still fits in memory
MAX_LOADED = 2**28  # cells in memory at once: 2 GB
COPIED = 2**22  # a field up to this size is copied, so that a fit outlives later changes to it
TILE = 2**20  # cells that one worker reads at a time: 8 MB
EVERY_NUMBER = (-sys.float_info.max, sys.float_info.max)  # limits that only infinities lie beyond

Index = int | slice | EllipsisType


@dataclass(frozen=True)
class Field:
    """A cell is missing if it is NaN, if a mask leaves it out, or if its value lies beyond the limits."""

    array: Sliceable
    geometry: Geometry = Geometry()
    masks: tuple[Sliceable, ...] = ()  # each is 1 where a cell is to be used
    limits: tuple[float, float] = EVERY_NUMBER

    @property
    def shape(self) -> Shape:
        return tuple(self.array.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(float)

    def tile(self, core: Box, offsets: Offsets = ()) -> Tile:
        """The cells of ``core``, with their neighbours at ``offsets``."""
        return self._tile(core, boxes.with_margin(core, self.shape, offsets))

    def tiles(self, offsets: Offsets = ()) -> list[Tile]:
        """Tiles whose cores cover the field once. They are the same however the work is shared out."""
        return [self.tile(core, offsets) for core in boxes.tiling(self.shape, TILE)]

    def cut(self, box: Box) -> np.ndarray:
        """The cells of a box, whose slices may have steps, with NaN for the missing ones. It may be a view."""
        return self._tile(box, box).read().values

    def thinned(self, side: int) -> np.ndarray:
        """At most ``side`` evenly spaced cells along each axis."""
        step = math.ceil(max(self.shape) / side)
        return self.cut((slice(None, None, step),) * self.ndim)

    def load(self) -> np.ndarray:
        """The whole field as a new array, with NaN for the missing cells."""
        values = blank(self.shape)
        for tile in self.tiles():
            values[tile.core] = tile.read().values
        return values

    def part(self, key: tuple[int | slice, ...]) -> "Field":
        """A window, or one frame, as a field. The slices may have steps, and may run backwards."""
        indices = _indices(key, self.shape)
        axes = tuple(axis for axis, index in enumerate(key) if isinstance(index, slice))
        frames_rows_columns = (range(1), *indices)[-3:]
        return self._seen(indices, axes, self.geometry.cut(*frames_rows_columns))

    def turned(self, turn: Turn) -> "Field":
        if not turn:
            return self
        field = self
        *frames, rows, columns = range(self.ndim)
        if turn.transposed:
            field = self._seen(tuple(map(range, self.shape)), (*frames, columns, rows), self.geometry.transposed())
        return field.part((*[slice(None) for _ in frames], *turn.flips))

    def _seen(self, indices: tuple[range, ...], axes: tuple[int, ...], geometry: Geometry) -> "Field":
        masks = tuple(View(mask, indices, axes) for mask in self.masks)
        return Field(View(self.array, indices, axes), geometry, masks, self.limits)

    def __getitem__(self, key: Index | tuple[Index, ...]) -> np.ndarray:
        """Read the cells that NumPy's integers and slices pick, with NaN for the missing ones."""
        part = self.part(_for_every_axis(key, self.ndim))
        check_fits_in_memory(part.shape)
        if 0 in part.shape:
            return np.empty(part.shape)
        return np.array(part.cut(boxes.whole(part.shape)))[()]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.load(), dtype)

    def __repr__(self) -> str:
        name = "" if self.geometry.variable is None else f" of {self.geometry.variable}"
        return f"<Field{name}: {' x '.join(map(str, self.shape))} cells>"

    def _tile(self, core: Box, box: Box) -> Tile:
        masks = tuple(Piece(mask, box) for mask in self.masks)
        return Tile(Piece(self.array, box), masks, self.limits, core, box)


def _for_every_axis(key: Index | tuple[Index, ...], ndim: int) -> tuple[int | slice, ...]:
    """The axes that are left out, at ``...`` or else at the end, are taken whole."""
    key = key if isinstance(key, tuple) else (key,)
    given = [index for index in key if index is not Ellipsis]
    gap = next((k for k, index in enumerate(key) if index is Ellipsis), len(key))
    return (*given[:gap], *[slice(None)] * (ndim - len(given)), *given[gap:])


def _indices(key: tuple[int | slice, ...], shape: Shape) -> tuple[range, ...]:
    if len(key) != len(shape) or not all(isinstance(index, Integral | slice) for index in key):
        raise IndexError(f"A field takes an integer or a slice for each of its {len(shape)} axes; or use np.asarray.")
    indices = []
    for index, side in zip(key, shape, strict=True):
        picked = range(side)[index]
        indices.append(picked if isinstance(picked, range) else range(picked, picked + 1))
    return tuple(indices)


FieldLike = Field | Sliceable | ArrayLike
Mask = Sliceable | ArrayLike | None


def check_fits_in_memory(shape: Shape) -> None:
    if math.prod(shape) > MAX_LOADED:
        raise Unsupported(f"A result of shape {shape} would pass the limit of 2**28 cells in memory; use a window.")


def blank(shape: Shape) -> np.ndarray:
    """An array of NaN, for a result that has the data's shape."""
    check_fits_in_memory(shape)
    return np.full(shape, np.nan)
