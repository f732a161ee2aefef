"""Arrays that are never whole in memory: those that are computed a window at a time, and copies on disk."""

import itertools
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO, Any

import numpy as np

from spatialnb._work import with_progress
from spatialnb.fields.field import COPIED, MAX_LOADED, Field, FieldLike, Sliceable, clip_range, cores, fetch
from spatialnb.fields.geometry import Offset, Shape, Window, moved, sides, whole

ON_DISK = "/var/tmp"  # where /tmp is held in memory, this is not
ROOM = 2  # a copy is made only if the disk has this many times its size to spare
IN_MEMORY = 2**20  # cells that a cache of small fields holds in memory, over all of them: 8 MB

Scale = Callable[[np.ndarray], Any]  # a function of each cell's value


class LazyArray:
    """An array whose cells are computed on demand: ``array[window]`` is ``function(*arguments, window)``.

    It can be pickled if the function and the arguments can.

    >>> LazyArray((2, 3), lambda factor, window: factor * np.eye(2, 3)[window], 5)[:, :2]
    array([[5., 0.],
           [0., 5.]])
    """

    def __init__(self, shape: Shape, function: Callable[..., Any], *arguments: Any) -> None:
        self.shape = shape
        self.function = function
        self.arguments = arguments

    def __getitem__(self, window: Window) -> np.ndarray:
        return self.function(*self.arguments, window)


def lazy_map(function: Callable[..., np.ndarray], *arrays: Sliceable) -> LazyArray:
    """A function of the corresponding cells of several arrays. A field gives floats, with NaN for missing cells."""
    return LazyArray(arrays[0].shape, _apply, function, arrays)


def _apply(function: Callable[..., np.ndarray], arrays: Sequence[Sliceable], window: Window) -> np.ndarray:
    return function(*(array.cut(window) if isinstance(array, Field) else fetch(array, window) for array in arrays))


def rescaled(field: Field, scale: Scale) -> Field:
    """The field on another scale, computed for each window as it is read."""
    return Field(lazy_map(scale, field), field.geometry)


def stays_lazy(given: FieldLike, field: Field) -> bool:
    """Whether a function of ``given``, which became ``field``, should return a lazy field in place of an array."""
    return isinstance(given, Field) or field.size > MAX_LOADED


def tiled(shape: Shape, function: Callable[..., np.ndarray], *arguments: Any) -> LazyArray:
    """A ``LazyArray`` whose function is only ever asked for a window within one tile, which may have steps.

    So a thinned view of a huge array takes no more memory than one tile and the result.
    """
    first, *_ = cores(shape)
    return LazyArray(shape, _read_by_tile, LazyArray(shape, function, *arguments), sides(first))


def _read_by_tile(array: Sliceable, tile_shape: Shape, window: Window) -> np.ndarray:
    """Read a window in pieces, one from each tile that it meets."""
    shape, spans = [], []
    for side, length, span in zip(array.shape, tile_shape, window, strict=True):
        indices = range(side)[span]
        shape.append(len(indices))
        spans.append(filter(None, [clip_range(indices, start, start + length) for start in range(0, side, length)]))
    values = np.empty(shape)
    pieces = [zip(*piece, strict=True) for piece in itertools.product(*spans)]
    is_one_tile = len(pieces) <= 3**values.ndim  # with its halo, as part of a pass that has its own progress bar
    for part, positions in pieces if is_one_tile else with_progress(pieces):
        values[positions] = array[part]
    return values


def cached(field: Field) -> Field:
    """The same field, read once and masked, so that many more passes are cheap.

    A small field is copied into memory, and a large one into a temporary file, if there is room.
    """
    if field.size <= COPIED:
        return replace(field, array=field.read(whole(field.shape)).raw.copy(), masks=())
    if _has_room(field.size):
        stored = _TilesOnDisk(field)
        return replace(field, array=LazyArray(field.shape, _read_by_tile, stored, stored.tile_shape), masks=())
    return field


class DiskCache:
    """Arrays in one temporary file. The file has no name, so even a process that is killed leaves none behind."""

    cells_kept = 0

    def keep(self, field: Field) -> Field:
        """A copy of one of many small fields, so that memory does not grow with their number.

        The first few are held in memory, and the rest on disk, if there is room. A large field is left where it is.
        """
        if field.size > COPIED:
            return field
        copy = cached(field)
        self.cells_kept += field.size
        if self.cells_kept > IN_MEMORY and _has_room(field.size):
            return replace(copy, array=self.write(np.asarray(copy.array)))
        return copy

    def write(self, values: np.ndarray) -> "_OnDisk":
        """Store an array, in single precision if that loses nothing."""
        with np.errstate(over="ignore"):
            single = values.astype(np.float32)
        if np.array_equal(single, values, equal_nan=True):
            values = single
        stored = _OnDisk(self, self.file.tell(), values.dtype, values.shape)
        self.file.write(values.tobytes())
        self.file.flush()
        return stored

    @cached_property
    def file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115 (it lasts as long as the cache)
        weakref.finalize(self, file.close)
        return file


def scratch_folder() -> str:
    """The folder for temporary files: the user's choice, or else one that is really on disk."""
    if "TMPDIR" not in os.environ and os.access(ON_DISK, os.W_OK):
        return ON_DISK
    return tempfile.gettempdir()


def _has_room(cells: int) -> bool:
    return shutil.disk_usage(scratch_folder()).free >= ROOM * cells * Field.dtype.itemsize


@dataclass(frozen=True)
class _OnDisk:
    """One array in a disk cache. It is mapped afresh for each window, since mapped pages stay resident."""

    cache: DiskCache
    start: int  # in bytes
    dtype: np.dtype
    shape: Shape

    def __getitem__(self, window: Window) -> np.ndarray:
        return np.asarray(np.memmap(self.cache.file, self.dtype, "r", self.start, self.shape)[window])

    def __reduce__(self) -> tuple[object, ...]:
        """Another process cannot open the file, so it is sent the cells."""
        return np.array, (self[()],)


class _TilesOnDisk:
    """A large field in a disk cache of its own, with each tile as one array. A window must lie within one tile."""

    def __init__(self, field: Field) -> None:
        self.shape = field.shape
        self.source = Field(field.array, masks=field.masks)
        first, *_ = windows = cores(field.shape)
        self.tile_shape = sides(first)
        cache = DiskCache()
        self.tiles = {self._origin(core): cache.write(field.read(core).raw) for core in with_progress(windows)}

    def _origin(self, window: Window) -> Offset:
        """Where the field's first cell lies, as seen from that of the tile which holds the window."""
        return tuple(span.start % length - span.start for span, length in zip(window, self.tile_shape, strict=True))

    def __getitem__(self, window: Window) -> np.ndarray:
        origin = self._origin(window)
        return self.tiles[origin][moved(window, origin)]

    def __reduce__(self) -> tuple[object, ...]:
        """Another process cannot open the file, so it reads the source."""
        return lazy_map, (np.asarray, self.source)
