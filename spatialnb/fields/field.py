"""The field: an array that may be too large to load, what counts as missing in it, and how it is read.

A field is read in tiles. A ``Tile`` says which cells to read, and is small enough to send to a worker; reading it gives
``Cells``. A ``View`` crops, flips or transposes an array without reading it.
"""

import math
import mmap
import sys
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from types import EllipsisType
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from spatialnb._arguments import numbers
from spatialnb._messages import Unsupported, as_sides
from spatialnb._work import with_progress
from spatialnb.fields.geometry import Geometry, Offsets, Reorientation, Shape, Window, moved, tiling, whole, with_halo

MAX_CELLS = 2**38  # a square of side 524,288, whose list of tiles still fits in memory
MAX_LOADED = 2**28  # cells in memory at once: 2 GB
COPIED = 2**22  # a field up to this size is copied, so that a fit outlives later changes to it
TILE = 2**20  # cells that one worker reads at a time: 8 MB
EVERY_NUMBER = (-sys.float_info.max, sys.float_info.max)  # limits that only infinities lie beyond

Index = int | slice | EllipsisType


class Sliceable(Protocol):
    """An array of any library: NumPy's, a memory map, Zarr's or Dask's."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, window: Window, /) -> Any: ...


@dataclass(frozen=True)
class Field:
    """An image or a volume that is read a tile at a time, and that knows where it lies.

    ``field[:100, :100]`` reads those cells, and ``np.asarray(field)`` all of them, with NaN for the missing ones. A
    cell is missing if it is NaN, if a mask leaves it out, or if it is infinite or a sentinel.

    Attributes
    ----------
    shape : tuple of int
        (rows, columns), or (frames, rows, columns).
    ndim : int
        The number of axes.
    dtype : numpy.dtype
        Always float64, whatever is stored.
    geometry : Geometry
        ``geometry.spacing`` is a cell's height and width, or None if the input does not state them.
    """

    array: Sliceable
    geometry: Geometry = Geometry()
    masks: tuple[Sliceable, ...] = ()  # each is 1 where a cell is to be used
    limits: tuple[float, float] = EVERY_NUMBER  # values beyond them are sentinels
    format: str | None = None  # that of its file
    labels: "Field | None" = None  # what the same file holds as a mask, where that differs: a palette's indices, say

    dtype = np.dtype(float)

    @property
    def shape(self) -> Shape:
        return tuple(self.array.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def read(self, window: Window) -> "Cells":
        """Read a window, whose slices may have steps, and apply the masks and the limits."""
        raw = fetch_floats(self.array, window)
        for mask in self.masks:
            used = as_boolean(fetch_floats(mask, window))
            raw = np.where(used, raw, np.nan)
        low, high = self.limits
        complete = low <= raw.min(initial=high) and raw.max(initial=low) <= high  # a NaN fails both comparisons
        values = raw if complete else np.where((raw >= low) & (raw <= high), raw, np.nan)
        return Cells(values, raw, complete, window)

    def cut(self, window: Window) -> np.ndarray:
        """The values in a window, with NaN for the missing cells. It may be a view, so it must not be written to."""
        return self.read(window).values

    def tile(self, core: Window, offsets: Offsets = ()) -> "Tile":
        """The cells of ``core``, with their neighbours at ``offsets``."""
        return Tile(self, core, with_halo(core, self.shape, offsets))

    def tiles(self, offsets: Offsets = ()) -> "list[Tile]":
        """Tiles whose cores cover the field once."""
        return [self.tile(core, offsets) for core in cores(self.shape)]

    def pieces(self) -> Iterator[tuple[Window, np.ndarray]]:
        """Each tile's window and values, with a progress bar if there are many."""
        for core in with_progress(cores(self.shape)):
            yield core, self.cut(core)

    def load(self) -> np.ndarray:
        """The whole field as a new array, with NaN for the missing cells."""
        values = blank(self.shape)
        for core in cores(self.shape):
            values[core] = self.cut(core)
        return values

    def part(self, key: Index | tuple[Index, ...]) -> "Field":
        """The cells that NumPy's integers and slices pick, as a field. Nothing is read."""
        indices, axes = [], []
        for axis, index in enumerate(_for_every_axis(key, self.ndim)):
            picked = range(self.shape[axis])[index]
            if isinstance(picked, range):
                axes.append(axis)
            else:
                picked = range(picked, picked + 1)
            indices.append(picked)
        frames_rows_columns = (range(1), *indices)[-3:]
        return self._viewed(indices, axes, self.geometry.cut(*frames_rows_columns))

    def reoriented(self, change: Reorientation) -> "Field":
        """The field with its rows and columns transposed and flipped. Nothing is read."""
        if not change:
            return self
        field = self
        if change.transposed:
            *frames, rows, columns = range(self.ndim)
            everything = tuple(map(range, self.shape))
            field = self._viewed(everything, (*frames, columns, rows), self.geometry.transposed())
        return field.part((..., *change.flips))

    def _viewed(self, indices: Sequence[range], axes: Sequence[int], geometry: Geometry) -> "Field":
        array, *masks = (View(source, indices, axes) for source in (self.array, *self.masks))
        return Field(array, geometry, tuple(masks), self.limits)

    def __getitem__(self, key: Index | tuple[Index, ...]) -> np.ndarray:
        """Read the cells that NumPy's integers and slices pick, with NaN for the missing ones."""
        part = self.part(key)
        check_fits_in_memory(part.shape)
        return np.array(part.cut(whole(part.shape)))[()]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.load(), dtype)

    def __repr__(self) -> str:
        name = "" if self.geometry.variable is None else f" of {self.geometry.variable}"
        return f"<Field{name}: {as_sides(self.shape)} cells>"


FieldLike = Field | Sliceable | ArrayLike
Mask = Sliceable | ArrayLike | None


def _for_every_axis(key: Any, ndim: int) -> list[int | slice]:
    """An index for each axis. Those that are left out, at ``...`` or else at the end, are taken whole."""
    key = np.index_exp[key]
    indices = [index for index in key if index is not Ellipsis]
    left_out = ndim - len(indices)
    if left_out < 0 or not all(isinstance(index, Integral | slice) for index in indices):
        raise IndexError(f"A field takes an integer or a slice for each of its {ndim} axes; or use np.asarray.")
    gap = (*key, ...).index(...)
    indices[gap:gap] = [slice(None)] * left_out
    return indices


def cores(shape: Shape) -> list[Window]:
    """The windows in which an array of this shape is read. They are the same however the work is shared out."""
    return tiling(shape, TILE)


def check_fits_in_memory(shape: Shape) -> None:
    """Refuse a result that is too large to load."""
    if math.prod(shape) > MAX_LOADED:
        raise Unsupported(f"A result of shape {shape} would pass the limit of 2**28 cells in memory; use a window.")


def blank(shape: Shape) -> np.ndarray:
    """An array of NaN, for a result that has the data's shape."""
    check_fits_in_memory(shape)
    return np.full(shape, np.nan)


def as_boolean(mask: np.ndarray) -> np.ndarray:
    """A mask of 0 and 1 as a Boolean array. Any other value is refused."""
    used = mask == 1
    if np.array_equal(used, mask != 0):
        return used
    raise ValueError("mask must be Boolean, True where a cell is to be used; make it with a comparison.")


def fetch(array: Sliceable, window: Window) -> np.ndarray:
    """A window of any library's array as one of NumPy's, which keeps its type and its mask."""
    values = array[window]
    if hasattr(values, "compute"):  # Dask's. This is already one task, so start no more
        values = values.compute(scheduler="synchronous")
    return np.asanyarray(values)


def fetch_floats(array: Sliceable, window: Window) -> np.ndarray:
    """A window of an array as float64, with NaN for masked cells. It may be a view, so it must not be written to."""
    values = fetch(array, window)
    if np.ma.isMaskedArray(values):
        return numbers("field", values)
    return np.asarray(values, dtype=float)


@dataclass(frozen=True)
class Cells:
    """A window of a field that has been read."""

    values: np.ndarray  # with NaN for every missing cell
    raw: np.ndarray  # with NaN for the masked cells, but with the sentinels and infinities still in
    complete: bool  # whether no cell is missing
    window: Window  # where the cells lie in the field

    def within(self, window: Window) -> Window:
        """A window in the field's coordinates, as an index into these arrays."""
        return moved(window, [-span.start for span in self.window])

    def at(self, window: Window) -> np.ndarray:
        """The values in a window that is given in the field's coordinates."""
        return self.values[self.within(window)]


@dataclass(frozen=True)
class Tile:
    """A window of a field that is yet to be read, with the halo that its cells' neighbours need."""

    field: Field
    core: Window  # the tile's own cells
    window: Window  # the core and the halo

    def read(self) -> Cells:
        return self.field.read(self.window)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle only what a worker needs to read this window."""
        field = self.field
        array, *masks = (_for_worker(source, self.window) for source in (field.array, *field.masks))
        return Tile, (Field(array, masks=tuple(masks), limits=field.limits), self.core, self.window)


def _for_worker(array: Sliceable, window: Window) -> Any:
    """NumPy's and Dask's arrays are cropped before they are sent. Zarr's and their like are only handles."""
    if isinstance(array, np.ndarray) or hasattr(array, "compute"):
        return _Cropped(array[window])
    return array


@dataclass(frozen=True)
class _Cropped:
    """Stands in for an array on a worker, which will ask only for the window that was cut from it."""

    values: Any

    def __getitem__(self, window: Window) -> Any:
        return self.values

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle a part of a memory map as its position in the file, if a worker would find the same values there."""
        view = source = self.values
        while isinstance(source, np.memmap):
            if isinstance(source.base, mmap.mmap) and source.filename and source.mode != "c":  # "c": changed in memory
                start = source.offset + view.ctypes.data - source.ctypes.data
                return _mapped_again, (source.filename, view.shape, view.dtype, start, view.strides)
            source = source.base
        return _Cropped, (view,)


def _mapped_again(filename: str, shape: Shape, dtype: np.dtype, start: int, strides: tuple[int, ...]) -> _Cropped:
    return _Cropped(np.ndarray(shape, dtype, np.memmap(filename, mode="r"), start, strides))


@dataclass(frozen=True)
class View:
    """An array that is cropped, flipped or transposed without being read.

    The indices may run backwards, or beyond the source, where the cells are masked.
    """

    source: Sliceable
    indices: Sequence[range]  # along each of the source's axes
    axes: Sequence[int]  # the source's axes that are seen, in order; each of the others has one index

    @classmethod
    def of_axes(cls, source: Sliceable, axes: Sequence[int], elsewhere: dict[int, int] | None = None) -> "View":
        """The whole of these axes. Along each of the others it takes the index that ``elsewhere`` gives, or else 0."""
        indices = []
        for axis, side in enumerate(source.shape):
            index = (elsewhere or {}).get(axis, 0)
            indices.append(range(side) if axis in axes else range(index, index + 1))
        return cls(source, indices, axes)

    @property
    def shape(self) -> Shape:
        return tuple(len(self.indices[axis]) for axis in self.axes)

    def __getitem__(self, window: Window) -> np.ndarray:
        indices = list(self.indices)
        for axis, span in zip(self.axes, window, strict=True):
            indices[axis] = indices[axis][span]
        backwards = tuple(axis for axis, along in enumerate(indices) if along.step < 0)
        for axis in backwards:  # few libraries read backwards
            indices[axis] = indices[axis][::-1]
        values = np.flip(self._padded(indices), backwards)
        unseen = [axis for axis in range(values.ndim) if axis not in self.axes]
        return values.transpose(*unseen, *self.axes)[(0,) * len(unseen)]

    def _padded(self, indices: Sequence[range]) -> np.ndarray:
        """The cells at increasing indices, of which those beyond the source are masked."""
        shape = tuple(map(len, indices))
        spans = [clip_range(along, 0, side) for along, side in zip(indices, self.source.shape, strict=True)]
        if None in spans:
            return np.ma.masked_all(shape)
        window, positions = zip(*spans, strict=True)
        values = fetch(self.source, window)
        if values.shape == shape:
            return values
        padded = np.ma.masked_all(shape, values.dtype)
        padded[positions] = values
        return padded


def clip_range(indices: range, start: int, stop: int) -> tuple[slice, slice] | None:
    """Clip an increasing range to [start, stop). Return what is left and its positions in the range, or None."""
    positions = slice(bisect_left(indices, start), bisect_left(indices, stop))
    inside = indices[positions]
    return (slice(inside.start, inside[-1] + 1, inside.step), positions) if inside else None
