"""NumPy's own files: NPY holds one array, and NPZ is a zip archive of them. Nothing is unpickled."""

import math
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from spatialnb.fields.boxes import Box, Shape
from spatialnb.files.arrays import from_array, pick_array
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack


def read_npy(path: Path, request: Request) -> Stack:
    """Through a memory map, so only the window is read."""
    with path.open("rb") as file:
        shape, dtype = _header(file)
        promised_bytes = file.tell() + math.prod(shape) * dtype.itemsize
    if dtype.hasobject:
        raise Refusal("it holds pickled Python objects, which are never loaded; save an array of numbers")
    if shape and path.stat().st_size < promised_bytes:
        check_size(*shape, advice="it is also truncated, so export or copy it again")
        raise EOFError
    return from_array(_Mapped(path, shape), request, frames_first=True)


@dataclass(frozen=True)
class _Mapped:
    """The file is mapped afresh for each box, so that what has been read does not stay in the process's memory."""

    path: Path
    shape: Shape

    def __getitem__(self, box: Box) -> np.ndarray:
        return np.array(np.load(self.path, mmap_mode="r", allow_pickle=False)[box])


def read_npz(path: Path, request: Request) -> Stack:
    """The headers are read first, and then only the chosen array."""
    with zipfile.ZipFile(path) as archive:
        shapes = _shapes_of_numbers(archive)
        name = pick_array(shapes, request)
        check_size(*shapes[name])
        with archive.open(f"{name}.npy") as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    return replace(from_array(array, request, frames_first=True), in_pieces=False)


def _shapes_of_numbers(archive: zipfile.ZipFile) -> dict[str, Shape]:
    shapes = {}
    for member in archive.namelist():
        if not member.endswith(".npy"):
            continue
        with archive.open(member) as file:
            shape, dtype = _header(file)
        if dtype.kind in "biufc":  # complex numbers too, so that their refusal can name the cause
            shapes[member.removesuffix(".npy")] = shape
    return shapes


def _header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    major_version, _ = np.lib.format.read_magic(file)
    if major_version == 1:
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return shape, dtype
