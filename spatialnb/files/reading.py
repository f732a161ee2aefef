"""Recognise a file by its content, call its reader, and word whatever goes wrong."""

import logging
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from spatialnb._messages import warn
from spatialnb.files import arrays, dicom, pictures, tables, text, tiff
from spatialnb.files.request import Refusal, Request

_SIGNATURES = {
    "DICOM": rb".{128}DICM|[\x02\x08]\0.\0(UL|UI|CS|OB|.\0\0\0)|\0\x08\0.(UL|CS)",  # first: its preamble may be a TIFF
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "NPY": rb"\x93NUMPY",
    "MAT": rb"MATLAB \d.{116}(\0[\x01\x02]IM|[\x01\x02]\0MI)",
    "NIfTI": rb".{344}n\+1\0|.{4}n\+2\0",
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK\x03\x04",
}
_READERS: dict[str, Callable[[Path, Request], np.ndarray]] = {
    "DICOM": dicom.read_dicom,
    "NIfTI": arrays.read_nifti,
    "TIFF": tiff.read_tiff,
    "PNG": pictures.read_picture,
    "JPEG": pictures.read_picture,
    "ESRI ASCII": text.read_esri,
    "NPY": arrays.read_npy,
    "NPZ": arrays.read_npz,
    "MAT": arrays.read_mat,
    "CSV/TSV": tables.read_text,
    "xlsx": tables.read_xlsx,
}
_PIXEL_SIZES: dict[str, Callable[[Path], tuple[float, float] | None]] = {
    "DICOM": dicom.pixel_size,
    "NIfTI": arrays.nifti_pixel_size,
    "TIFF": tiff.pixel_size,
    "PNG": pictures.pixel_size,
    "ESRI ASCII": text.esri_pixel_size,
}
_BINARY = {".dcm", ".nii", ".gz", ".tif", ".tiff", ".png", ".jpg", ".jpeg", ".npy", ".npz", ".mat", ".xlsx"}
_LOGGERS = ("pydicom", "pydicom.pixels.decoders.base", "nibabel.global", "imagecodecs")
_UNKNOWN = f"its content is not recognised, whatever its name says; save it as one of {', '.join(_READERS)}"


def read(
    path: str | os.PathLike[str],
    *,
    window: str | tuple[slice, slice] | None = None,
    frame: int | str | None = None,
    channel: int | str | None = None,
    variable: str | None = None,
    nodata: float | None = None,
) -> np.ndarray:
    """Read an image, raster or table as a field.

    The formats are DICOM, NIfTI, TIFF and GeoTIFF, PNG, JPEG, ESRI ASCII, NPY, NPZ, MAT, delimited text and xlsx,
    told apart by content. A table is a grid, with or without labels, or has a record for each plot under a header that
    names ``row`` and ``col`` (or ``y`` and ``x``). Nothing is unpickled. At most 2**28 cells are read; from an NPY,
    NIfTI or MAT 7.3 file only the window counts.

    Parameters
    ----------
    path
        The file.
    window
        Rows, then columns, as NumPy slices: ``"98:159,98:159"`` or ``np.s_[98:159, 98:159]``.
    frame
        The frame, page or slice of a stack, counted from 0, or ``"all"``. Frames lie along the first axis of a NumPy
        array and the third of a MAT or NIfTI array.
    channel
        The band, counted from 0, or ``"red"``, ``"green"`` or ``"blue"``. Without it, colour becomes luminance.
    variable
        The array, sheet or column of values, where there are several; ``"sheet/column"`` gives both.
    nodata
        A value that means missing, in the units of the result, besides any that the file declares.

    Returns
    -------
    numpy.ndarray
        float64 in the file's physical units, with NaN for missing or fully transparent cells. Its axes are (rows,
        columns), or (frames, rows, columns) with ``frame="all"``.

    Raises
    ------
    FileNotFoundError, ValueError
        With the file, the cause and a way forward. Whatever is guessed or dropped gives a warning instead.

    Examples
    --------
    >>> from spatialnb.files import bundled
    >>> read(bundled("data") / "wheat.csv", window="0:2,0:3", nodata=4.15)
    array([[3.63,  nan, 4.06],
           [4.07, 4.21,  nan]])
    """
    try:
        nodata = None if nodata is None else float(nodata)
    except (TypeError, ValueError):
        raise ValueError(f"nodata must be one number, such as -9999, not {nodata!r}.") from None
    request = Request(window, frame, channel, None if variable is None else str(variable), nodata)
    with _opened(path) as (file, kind):
        field = np.ascontiguousarray(_READERS[kind](file, request))
    if request.variable is not None:
        request.notes.append(f"variable={variable!r} was ignored, since the file has no arrays or columns to pick from")
    for note in dict.fromkeys(request.notes):
        warn(f"{file.name}: {note}.")
    return field


def pixel_size(path: str | os.PathLike[str]) -> tuple[float, float] | None:
    """The height and width of a pixel in some one unit, or None if the file does not state them.

    DICOM, NIfTI, TIFF, PNG and ESRI ASCII files can. For a GeoTIFF in degrees, the width is that on the ground at the
    raster's middle, in degrees of latitude.

    >>> from spatialnb.files import bundled
    >>> pixel_size(bundled("data") / "wheat.csv") is None
    True
    """
    with _opened(path) as (file, kind):
        try:
            size = _PIXEL_SIZES[kind](file) if kind in _PIXEL_SIZES else None
        except (ArithmeticError, LookupError, TypeError, ValueError):  # a garbled size says nothing about the pixels
            return None
    return (float(size[0]), float(size[1])) if size and all(0 < side < np.inf for side in size) else None


def _recognise(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise Refusal("the file is empty; export or copy it again")
    kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, head, re.DOTALL)), None)
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        kind = "xlsx" if "xl/workbook.xml" in names else "NPZ" if any(n.endswith(".npy") for n in names) else None
    elif kind == "gzip":
        with arrays.unzipped(path) as stream:
            kind = "NIfTI" if re.match(_SIGNATURES["NIfTI"], stream.read(348), re.DOTALL) else None
    elif kind is None and text.is_text(head):
        kind = "ESRI ASCII" if text.is_esri(head) else "CSV/TSV"
    elif kind is None and path.suffix.lower() == ".mat":
        kind = "MAT"  # version 4 has no signature
    if kind is None:
        raise Refusal(_UNKNOWN)
    return kind


@contextmanager
def _opened(name: str | os.PathLike[str]) -> Iterator[tuple[Path, str]]:
    """Yield the path and its format, and turn any failure into one line that names the file.

    The libraries' own warnings, logs and errors are withheld, because they can quote a patient's details.
    """
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not a {type(name).__name__}.")
    path, kind = Path(name).expanduser(), ""
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file; check the name, and the working folder {Path.cwd()}.")
    loggers = [logging.getLogger(library) for library in _LOGGERS]
    for logger in loggers:
        logger.addFilter(_withhold)
    try:
        if not path.is_file():
            raise Refusal("it is a folder or a device; give the name of one file")
        with warnings.catch_warnings(action="ignore"):
            kind = _recognise(path)
            yield path, kind
    except Refusal as refusal:
        misnamed = kind == "CSV/TSV" and path.suffix.lower() in _BINARY
        raise ValueError(f"{path}: {_UNKNOWN if misnamed else refusal}.") from None
    except PermissionError:
        raise ValueError(f"{path}: permission to read it is denied; close it elsewhere, or change that.") from None
    except MemoryError:
        raise ValueError(f"{path}: it does not fit in memory; cut it into smaller files.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        cause = f"this {kind or 'compressed'} file is truncated, damaged or of an unsupported kind"
        raise ValueError(f"{path}: {cause}; export or copy it again.") from (None if kind == "DICOM" else error)
    finally:
        for logger in loggers:
            logger.removeFilter(_withhold)


def _withhold(record: logging.LogRecord) -> bool:
    return False
