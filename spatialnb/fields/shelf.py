"""Somewhere to keep many small fields that must be read again, so that memory does not grow with their number."""

import math
import shutil
import tempfile
import weakref
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO

import numpy as np

from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.field import COPIED, Field
from spatialnb.fields.lazy import ROOM, at_hand, narrowed, scratch_folder

IN_MEMORY = 2**20  # cells, over all the fields: 8 MB


class Shelf:
    """The first fields are copied into memory, and the rest into one temporary file, if there is room for them."""

    def __init__(self) -> None:
        self.cells = 0

    def kept(self, field: Field) -> Field:
        """The same field, which no longer needs its source. A large one is left where it is, as by any fit."""
        cells = math.prod(field.shape)
        if cells > COPIED:
            return field
        copy = at_hand(field)
        self.cells += cells
        if self.cells <= IN_MEMORY:
            return copy
        values = narrowed(np.asarray(copy.array))
        if shutil.disk_usage(scratch_folder()).free < ROOM * values.nbytes:
            return copy
        start = self.file.tell()
        self.file.write(values.tobytes())
        self.file.flush()
        return replace(copy, array=_Shelved(self, start, values.dtype, values.shape))

    @cached_property
    def file(self) -> IO[bytes]:
        """It has no name, so even a process that is killed leaves none behind."""
        file = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115 (it lasts as long as the shelf)
        weakref.finalize(self, file.close)
        return file


@dataclass(frozen=True)
class _Shelved:
    shelf: Shelf
    start: int  # in bytes
    dtype: np.dtype
    shape: Shape

    def __getitem__(self, box: Box) -> np.ndarray:
        return np.array(np.memmap(self.shelf.file, self.dtype, "r", self.start, self.shape)[box])

    def __reduce__(self) -> tuple[object, ...]:
        """Another process cannot open the file, so it is sent the cells."""
        return np.asarray, (self[()],)
