"""Fields that may be too large to load, and pieces of them that a worker can read by itself."""

import mmap
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialnb._arguments import numbers

MAX_CELLS = 2**38  # a square of side 524,288
COPIED = 2**22  # a field up to this size is copied, so that a fit outlives later changes to it


def as_field(field: Any) -> Any:
    """A 2-D or 3-D array of numbers. A large one is left where it is."""
    if isinstance(field, str | os.PathLike):
        raise ValueError(f"field={str(field)!r} is text, not an array; read a file with sn.read(path) first.")
    field = _sliceable("field", field)
    if len(field.shape) not in (2, 3):
        raise ValueError(f"field must be 2-D or 3-D, but has shape {field.shape}.")
    if 0 in field.shape:
        raise ValueError(f"field is empty: it has shape {field.shape}. Is a window empty or reversed?")
    return field


def as_mask(mask: Any, shape: tuple[int, ...]) -> Any:
    if mask is None:
        return None
    mask = _sliceable("mask", mask)
    if tuple(mask.shape) != shape:
        raise ValueError(f"mask has shape {mask.shape}, but the field has shape {shape}; they must be the same.")
    return mask


def _sliceable(name: str, array: Any) -> Any:
    cells = np.prod(getattr(array, "shape", 0), dtype=float)
    if cells > MAX_CELLS:
        raise ValueError(f"{name} has {cells:.3g} cells, more than the limit of 2**38; use a window.")
    if cells > COPIED and hasattr(array, "dtype"):
        numbers(name, np.empty(0, array.dtype))  # refuses text and complex numbers before any is read
        return array
    return numbers(name, array)


@dataclass(frozen=True)
class Piece:
    """A box within an array. Sent to a worker, it carries the data only if they are in memory."""

    array: Any
    box: tuple[slice, ...]

    def load(self) -> np.ndarray:
        """The values as float64, with NaN for masked cells. It may be a view, so it must not be written to."""
        values = self.array[self.box]
        if hasattr(values, "compute"):  # a Dask array: this is already one task, so start no more
            values = values.compute(scheduler="synchronous")
        return numbers("field", values) if np.ma.isMaskedArray(values) else np.asarray(values, dtype=float)

    def __reduce__(self) -> tuple[Any, ...]:
        if not isinstance(self.array, np.ndarray) and not hasattr(self.array, "compute"):
            return Piece, (self.array, self.box)  # Zarr and its like are handles
        view = whole = self.array[self.box]
        while isinstance(whole, np.memmap) and not isinstance(whole.base, mmap.mmap):
            whole = whole.base
        if isinstance(whole, np.memmap) and whole.filename and whole.mode != "c":
            start = whole.offset + view.ctypes.data - whole.ctypes.data
            return _mapped, (whole.filename, view.shape, view.dtype, start, view.strides)
        return Piece, (view, (slice(None),) * len(self.box))


def _mapped(filename: str, shape: tuple[int, ...], dtype: np.dtype, start: int, strides: tuple[int, ...]) -> Piece:
    view = np.ndarray(shape, dtype, np.memmap(filename, mode="r"), start, strides)
    return Piece(view, (slice(None),) * len(shape))
