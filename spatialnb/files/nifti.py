"""NIfTI volumes, plain or gzipped, through NiBabel."""

import gzip
import io
from pathlib import Path
from typing import TYPE_CHECKING, cast

from spatialnb.fields.field import Field
from spatialnb.files.arrays import StoredArray, axes_that_count, from_array
from spatialnb.files.request import Request
from spatialnb.files.spacing import Spacing, stated_geometry

if TYPE_CHECKING:
    from nibabel import Nifti1Image

GZIP_SIGNATURE = b"\x1f\x8b"


def read_nifti(path: Path, request: Request) -> Field:
    """Frame k is ``data[:, :, k]``, in the stored orientation and after scaling."""
    with unzipped(path) as stream:
        image = _image(stream)
        values = from_array(cast(StoredArray, image.dataobj), request, frames_first=False)
    return Field(values, stated_geometry(lambda: _spacing(image)))


def unzipped(path: Path) -> io.BufferedIOBase:
    """Open a file that may be gzipped, whatever its name."""
    with path.open("rb") as file:
        start = file.read(len(GZIP_SIGNATURE))
    return gzip.open(path) if start == GZIP_SIGNATURE else path.open("rb")


def _image(stream: io.BufferedIOBase) -> "Nifti1Image":
    import nibabel

    is_version_2 = stream.read(8)[4:7] == b"n+2"
    stream.seek(0)
    version = nibabel.Nifti2Image if is_version_2 else nibabel.Nifti1Image
    return version.from_file_map(version.make_file_map({"image": stream}), mmap=False)


def _spacing(image: "Nifti1Image") -> Spacing:
    """The voxel's sides along the axes that become rows and columns."""
    row_axis, column_axis, *_ = axes_that_count(image.shape)
    sides = image.header.get_zooms()
    return sides[row_axis], sides[column_axis]
