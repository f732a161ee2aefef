"""Arrays that may be too large to load, and pieces of them that a worker can read by itself."""

import mmap
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from spatialnb._arguments import numbers
from spatialnb.fields.boxes import Box, Shape


class Sliceable(Protocol):
    """An array of any library: NumPy's, a memory map, Zarr's or Dask's."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, box: Box, /) -> Any: ...


@dataclass(frozen=True)
class Piece:
    """A box within an array. Sent to a worker, it carries the data only if they are in memory."""

    array: Sliceable
    box: Box

    def load(self) -> np.ndarray:
        """The values as float64, with NaN for masked cells. It may be a view, so it must not be written to."""
        values = fetch(self.array, self.box)
        if np.ma.isMaskedArray(values):
            return numbers("field", values)
        return np.asarray(values, dtype=float)

    def __reduce__(self) -> tuple[object, ...]:
        """What pickle sends: as little as the worker needs to find the values."""
        if not isinstance(self.array, np.ndarray) and not _is_dask(self.array):
            return Piece, (self.array, self.box)  # Zarr and its like are only handles
        view = self.array[self.box]
        source = _memory_map_behind(view)
        if source is None:
            return _all_of, (view,)
        start = source.offset + view.ctypes.data - source.ctypes.data
        return _mapped_again, (source.filename, view.shape, view.dtype, start, view.strides)


def fetch(array: Sliceable, box: Box) -> np.ndarray:
    """A box of any library's array as one of NumPy's, which keeps its type and its mask."""
    values = array[box]
    if _is_dask(values):  # this is already one task, so start no more
        values = values.compute(scheduler="synchronous")
    return np.asanyarray(values)


def _is_dask(array: object) -> bool:
    return hasattr(array, "compute")


def _memory_map_behind(view: object) -> np.memmap | None:
    """The map of the whole file that ``view`` is cut from, if another process would find the same values there."""
    while isinstance(view, np.memmap) and not isinstance(view.base, mmap.mmap):
        view = view.base
    if isinstance(view, np.memmap) and view.filename and view.mode != "c":  # "c" keeps its changes in memory
        return view
    return None


def _all_of(array: Sliceable) -> Piece:
    return Piece(array, (slice(None),) * len(array.shape))


def _mapped_again(filename: str, shape: Shape, dtype: np.dtype, start: int, strides: tuple[int, ...]) -> Piece:
    return _all_of(np.ndarray(shape, dtype, np.memmap(filename, mode="r"), start, strides))
