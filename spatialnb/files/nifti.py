"""NIfTI volumes through NiBabel: one file or a pair of header and image, plain or gzipped."""

import gzip
import io
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.geometry import Geometry, Place, vector
from spatialnb.fields.pieces import Sliceable
from spatialnb.files.arrays import Axes, along_axes, axes_that_count, from_array
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request
from spatialnb.files.spacing import geometry_at, is_sound, stated_geometry
from spatialnb.files.stacks import Stack

if TYPE_CHECKING:
    from nibabel import Nifti1Header

GZIP_SIGNATURE = b"\x1f\x8b"
SIGNATURE = rb".{344}n[+i]1\0|.{4}n[+i]2\0"  # + if the cells follow, and i if they are in a file of their own
HEAD = 348  # bytes, up to the end of the signature
SPACE = 3  # the first three axes are in space, and any others are not
MILLIMETRES = {"meter": 1000, "micron": 0.001}  # in the header's unit, which is otherwise the millimetre


def read_nifti(path: Path, request: Request) -> Stack:
    """Frame k is ``data[:, :, k]``, in the stored orientation and after scaling."""
    from nibabel.arrayproxy import ArrayProxy

    header = _header(_beside(path, ".hdr") if is_half_of_pair(path) else path)
    is_pair = header["magic"].item().startswith(b"ni")
    cells = _beside(path, ".img") if is_pair else path
    stream = request.opened.enter_context(unzipped(cells))
    shape, dtype, start = header.get_data_shape(), header.get_data_dtype(), header.get_data_offset()
    if not isinstance(stream, gzip.GzipFile) and cells.stat().st_size < start + math.prod(shape) * dtype.itemsize:
        check_size(*(shape[axis] for axis in axes_that_count(shape)), advice="it is also truncated, so copy it again")
        raise EOFError

    stored = ArrayProxy(stream, (shape, dtype, start), mmap=False)
    row, column, *frames = axes_that_count(shape)
    if dtype.names:
        stack = along_axes(_Colours(stored), Axes(frames[::-1], row, column, len(shape)), request)
    else:
        slope, intercept = header.get_slope_inter()
        stack = from_array(stored, request, frames_first=False, scale=slope or 1.0, offset=intercept or 0.0)
    slices = shape[frames[0]] if frames and frames[0] < SPACE else 1
    geometry = _geometry(header, row, column)
    if slices == 1 and stack.count > 1:  # one slice, again and again
        place = None if geometry.place is None else replace(geometry.place, through=None)
        return replace(stack, geometry=replace(geometry, depth=math.inf, place=place))
    return replace(stack, geometry=geometry, slices=slices if slices < stack.count else None)


def is_nifti(path: Path) -> bool:
    with unzipped(path) as stream:
        return re.match(SIGNATURE, stream.read(HEAD), re.DOTALL) is not None


def is_half_of_pair(path: Path) -> bool:
    """Whether it is the image of a pair, which has no signature of its own."""
    if not path.name.lower().endswith((".img", ".img.gz")):
        return False
    return any(header.is_file() and is_nifti(header) for header in _names_beside(path, ".hdr"))


def unzipped(path: Path) -> io.BufferedIOBase:
    """Open a file that may be gzipped, whatever its name."""
    with path.open("rb") as file:
        start = file.read(len(GZIP_SIGNATURE))
    return gzip.open(path) if start == GZIP_SIGNATURE else path.open("rb")


def _names_beside(path: Path, suffix: str) -> list[Path]:
    stem = Path(path.name.removesuffix(".gz")).stem
    return [path.with_name(stem + ending) for ending in (suffix, suffix.upper(), f"{suffix}.gz")]


def _beside(path: Path, suffix: str) -> Path:
    """The other half of a pair."""
    names = _names_beside(path, suffix)
    for name in names:
        if name.is_file():
            return name
    raise Refusal(f"it is the header of a NIfTI pair, whose cells are in {names[0].name}; put that file beside it")


def _header(path: Path) -> "Nifti1Header":
    import nibabel

    with unzipped(path) as stream:
        is_version_2 = stream.read(8)[4:7] in (b"n+2", b"ni2")
        stream.seek(0)
        version = nibabel.Nifti2Header if is_version_2 else nibabel.Nifti1Header
        return version(stream.read(version.template_dtype.itemsize))


def _geometry(header: "Nifti1Header", row: int, column: int) -> Geometry:
    """The voxel's sides and steps along the axes that become rows, columns and frames."""
    if column >= SPACE:
        return Geometry()
    [frame] = set(range(SPACE)) - {row, column}
    sides = header.get_zooms()
    geometry = stated_geometry(lambda: [sides[axis] for axis in (row, column, frame) if axis < len(sides)])
    if not (header["sform_code"] or header["qform_code"]):
        return geometry
    try:
        unit, _ = header.get_xyzt_units()
        steps = header.get_best_affine()[:SPACE].T * MILLIMETRES.get(unit, 1)
    except (KeyError, ValueError):  # a garbled unit or rotation
        return geometry
    through = vector(steps[frame]) if frame < len(sides) else None
    place = Place("patient", vector(steps[SPACE]), vector(steps[row]), vector(steps[column]), through)
    if not is_sound(place):
        return geometry
    if set(sides[:SPACE]) == {1}:  # as a program leaves them that sets the affine alone
        return geometry_at(place, 1, 1)
    return replace(geometry, place=place)


@dataclass(frozen=True)
class _Colours:
    """Voxels that are records of red, green and blue, with those along one more axis."""

    records: Sliceable

    @property
    def shape(self) -> Shape:
        return (*self.records.shape, 3)

    def __getitem__(self, box: Box) -> np.ndarray:
        from numpy.lib.recfunctions import structured_to_unstructured

        *voxels, channels = box
        return structured_to_unstructured(self.records[tuple(voxels)])[..., :3][..., channels]
