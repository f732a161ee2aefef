"""NIfTI volumes through NiBabel: one file or a pair of header and image, plain or gzipped.

``nibabel.load`` goes by a file's name, and wants both halves of a pair to be compressed alike, so it is not used.
"""

import gzip
import io
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.fields.field import Sliceable
from spatialnb.fields.geometry import AffineTransform, Geometry, Window, vector
from spatialnb.fields.lazy import LazyArray
from spatialnb.files.arrays import ArraySource, axes_that_count
from spatialnb.files.source import check_size, first_bytes, is_sound, stated_geometry

if TYPE_CHECKING:
    from nibabel import Nifti1Header

GZIP_SIGNATURE = b"\x1f\x8b"
VERSION_2 = rb".{4}n[+i]2\0"  # + if the cells follow, and i if they are in a file of their own
SIGNATURE = rb".{344}n[+i]1\0|" + VERSION_2
HEAD = 348  # bytes, up to the end of the signature
SPACE = 3  # the first three axes are in space, and any others are not
MILLIMETRES = {"meter": 1000, "mm": 1, "micron": 0.001}  # in each unit that a header may name


class Nifti(ArraySource):
    """Frame k is ``data[:, :, k]``, in the stored orientation and after scaling."""

    def read_header(self) -> None:
        from nibabel.arrayproxy import ArrayProxy

        path = self.file
        header = _header(_other_half(path, ".hdr") if is_half_of_pair(path) else path)
        if header["magic"].item().startswith(b"ni"):
            path = _other_half(path, ".img")
        stream = self.opened.enter_context(_unzipped(path))
        shape, dtype, start = header.get_data_shape(), header.get_data_dtype(), header.get_data_offset()
        axes = axes_that_count(shape)
        if not isinstance(stream, gzip.GzipFile) and path.stat().st_size < start + math.prod(shape) * dtype.itemsize:
            check_size(*(shape[axis] for axis in axes), advice="it is also truncated, so copy it again")
            raise EOFError

        self.in_pieces = True
        stored = ArrayProxy(stream, (shape, dtype, start), mmap=False)
        row, column, *frames = axes
        if dtype.names:
            self.use_axes(LazyArray((*shape, 3), _colours, stored), frames[::-1], row, column, len(shape))
        else:
            slope, intercept = header.get_slope_inter()
            self.use_plain_array(stored, frames_first=False, scale=slope or 1.0, offset=intercept or 0.0)

        slices = shape[frames[0]] if frames and frames[0] < SPACE else 1
        if column < SPACE:
            self.geometry = _geometry(header, row, column)
        if slices == 1 and self.count > 1:  # one slice, again and again
            affine = self.geometry.affine
            self.geometry = replace(self.geometry, depth=math.inf, affine=affine and replace(affine, through=None))
        else:
            self.slices = slices if slices < self.count else None


def is_nifti(path: Path) -> bool:
    """Whether a file, which may be gzipped, starts with a NIfTI header."""
    with _unzipped(path) as stream:
        return re.match(SIGNATURE, stream.read(HEAD), re.DOTALL) is not None


def is_half_of_pair(path: Path) -> bool:
    """Whether a file is the image of a pair, which has no signature of its own."""
    is_image = path.name.lower().endswith((".img", ".img.gz"))
    return is_image and any(header.is_file() and is_nifti(header) for header in _names_beside(path, ".hdr"))


def _unzipped(path: Path) -> io.BufferedIOBase:
    """Open a file that may be gzipped, whatever its name."""
    return gzip.open(path) if first_bytes(path, 2) == GZIP_SIGNATURE else path.open("rb")


def _names_beside(path: Path, suffix: str) -> list[Path]:
    stem = Path(path.name.removesuffix(".gz")).stem
    return [path.with_name(stem + ending) for ending in (suffix, suffix.upper(), f"{suffix}.gz")]


def _other_half(path: Path, suffix: str) -> Path:
    usual, *_ = names = _names_beside(path, suffix)
    for name in names:
        if name.is_file():
            return name
    raise Unsupported(f"it is the header of a NIfTI pair, whose cells are in {usual.name}; put that file beside it.")


def _header(path: Path) -> "Nifti1Header":
    import nibabel

    with _unzipped(path) as stream:
        head = stream.read(nibabel.Nifti2Header.sizeof_hdr)
    version = nibabel.Nifti2Header if re.match(VERSION_2, head, re.DOTALL) else nibabel.Nifti1Header
    return version(head[: version.sizeof_hdr])


def _geometry(header: "Nifti1Header", row: int, column: int) -> Geometry:
    """The voxel's sides and steps along the axes that become rows, columns and frames."""
    [frame] = {0, 1, 2} - {row, column}
    sides = header.get_zooms()
    has_depth = frame < len(sides)
    geometry = stated_geometry(lambda: (sides[row], sides[column], sides[frame] if has_depth else 0))
    if not (header["sform_code"] or header["qform_code"]):
        return geometry
    try:
        unit, _ = header.get_xyzt_units()
        *steps, origin = map(vector, header.get_best_affine().T)
    except (KeyError, ValueError):  # a garbled unit or rotation
        return geometry
    through = steps[frame] if has_depth else None
    affine = AffineTransform("patient", origin, steps[row], steps[column], through)
    if unit in MILLIMETRES:
        affine = affine.converted(MILLIMETRES[unit])
    if not is_sound(affine):
        return geometry
    if set(sides[:SPACE]) == {1}:  # as a program leaves them that sets the affine alone
        return Geometry(affine.spacing(1, 1), affine.through and math.hypot(*affine.through), affine)
    return replace(geometry, affine=affine)


def _colours(records: Sliceable, window: Window) -> np.ndarray:
    """A window of voxels that are records of red, green and blue, with the colours along one more axis."""
    from numpy.lib.recfunctions import structured_to_unstructured

    *voxels, channels = window
    return structured_to_unstructured(records[tuple(voxels)])[..., :3][..., channels]
