"""Arrays that are never whole in memory: those whose cells are worked out when asked for, and a copy on disk."""

import itertools
import math
import os
import shutil
import tempfile
import weakref
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spatialnb._work import with_progress
from spatialnb.fields import boxes
from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.field import COPIED, MAX_LOADED, Field, FieldLike

ON_DISK = "/var/tmp"  # where /tmp is held in memory, this is not
ROOM = 2  # a copy is made only if the disk has this many times its size to spare


def stays_lazy(given: FieldLike, field: Field) -> bool:
    """Whether a function of ``given``, which became ``field``, should return a lazy field in place of an array."""
    return isinstance(given, Field) or math.prod(field.shape) > MAX_LOADED


class Tiled(ABC):
    """An array that is made a tile at a time, so a slice with steps takes no more memory than its result."""

    def __init__(self, field: Field) -> None:
        """It has the shape and the tiles of ``field``."""
        self.shape = field.shape
        cores = [tile.core for tile in field.tiles()]
        self._spans = [sorted({(span.start, span.stop) for span in along}) for along in zip(*cores, strict=True)]

    @abstractmethod
    def piece(self, core: Box, box: Box) -> np.ndarray:
        """The cells of ``box``, which may have steps, and lies within the tile ``core``."""

    def __getitem__(self, box: Box) -> np.ndarray:
        wanted = [range(side)[span] for side, span in zip(self.shape, box, strict=True)]
        values = np.empty([len(places) for places in wanted])
        shares = [_shares(places, along) for places, along in zip(wanted, self._spans, strict=True)]
        pieces = [zip(*share, strict=True) for share in itertools.product(*shares)]
        is_one_tile = len(pieces) <= 3**values.ndim  # with its margin, as part of a reading that has its own bar
        for core, part, target in pieces if is_one_tile else with_progress(pieces):
            values[target] = self.piece(core, part)
        return values


def _shares(places: range, spans: list[tuple[int, int]]) -> list[tuple[slice, slice, slice]]:
    """For each span that holds some of an axis's places: the span, those places, and where they come among all."""
    if places.step < 0:
        raise ValueError("A lazy field cannot be sliced backwards; slice it forwards, and turn the result.")
    shares = []
    for start, stop in spans:
        among = slice(bisect_left(places, start), bisect_left(places, stop))
        if own := places[among]:
            shares.append((slice(start, stop), slice(own[0], own[-1] + 1, own.step), among))
    return shares


def at_hand(field: Field) -> Field:
    """The same field, read once and masked, so that many more readings are cheap.

    A small field is copied into memory, and a large one into a temporary file, if there is room.
    """
    cells = math.prod(field.shape)
    if cells <= COPIED:
        copy = np.empty(field.shape)
        for tile in field.tiles():
            copy[tile.core] = tile.read().raw
        return replace(field, array=copy, masks=())
    folder = scratch_folder()
    if shutil.disk_usage(folder).free < ROOM * cells * np.dtype(float).itemsize:
        return field
    return replace(field, array=_OnDisk(field, folder), masks=())


def scratch_folder() -> str:
    if "TMPDIR" not in os.environ and os.access(ON_DISK, os.W_OK):
        return ON_DISK
    return tempfile.gettempdir()


class _OnDisk(Tiled):
    """The tiles, one after another in a file. It has no name, so even a process that is killed leaves none behind."""

    def __init__(self, field: Field, folder: str) -> None:
        super().__init__(field)
        self.source = Field(field.array, masks=field.masks)
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (it lasts as long as this array)
        weakref.finalize(self, self.file.close)
        self.stored: dict[str, tuple[int, np.dtype]] = {}  # for each tile, where it starts and its type
        for tile in with_progress(field.tiles()):
            values = narrowed(tile.read().raw)
            self.stored[boxes.as_text(tile.core)] = self.file.tell(), values.dtype
            self.file.write(values.tobytes())
        self.file.flush()

    def piece(self, core: Box, box: Box) -> np.ndarray:
        start, dtype = self.stored[boxes.as_text(core)]
        tile = np.memmap(self.file, dtype, "r", start, boxes.sides(core))  # one tile alone, as its pages are resident
        return tile[boxes.moved(box, [-span.start for span in core])]

    def __reduce__(self) -> tuple[object, ...]:
        """Another process cannot open the file, so it reads the source."""
        return Rescaled, (self.source, np.asarray)


def narrowed(values: np.ndarray) -> np.ndarray:
    """In single precision, if that loses nothing."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values, equal_nan=True) else values


@dataclass(frozen=True)
class Rescaled:
    """A function of each cell's value."""

    field: Field
    scale: Callable[[np.ndarray], np.ndarray]

    @property
    def shape(self) -> Shape:
        return self.field.shape

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.scale(self.field.cut(box))
