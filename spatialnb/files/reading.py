"""Read a file with its format's reader, and word whatever goes wrong."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from spatialnb._messages import warn
from spatialnb.fields.field import Field
from spatialnb.files import formats
from spatialnb.files.quiet import libraries_silenced
from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Channel, Frame, Request
from spatialnb.files.windows import Window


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
    field = read_field(path, window=window, frame=frame, channel=channel, variable=variable, nodata=nodata)
    return np.asarray(field.array)


def read_field(
    path: str | os.PathLike[str],
    *,
    window: Window = None,
    frame: Frame = None,
    channel: Channel = None,
    variable: str | None = None,
    nodata: float | None = None,
) -> Field:
    """The array that ``read`` gives, with the geometry that the file states.

    DICOM, NIfTI, TIFF, PNG and ESRI ASCII files can state the height and width of a stored pixel. For a GeoTIFF in
    degrees, the width is that on the ground at the raster's middle, in degrees of latitude.

    >>> from spatialnb.files import bundled
    >>> field = read_field(bundled("data") / "wheat.csv")
    >>> field.shape, field.geometry
    ((20, 25), Geometry(spacing=None))
    """
    name = None if variable is None else str(variable)
    request = Request(window, frame, channel, name, _checked_nodata(nodata))
    file = _checked_path(path)
    field = _read_or_explain(file, request)
    if request.variable is not None:
        request.notes.append(f"variable={variable!r} was ignored, since the file has no arrays or columns to pick from")
    for note in dict.fromkeys(request.notes):  # once each, in order
        warn(f"{file.name}: {note}.")
    return field


def _checked_nodata(nodata: float | None) -> float | None:
    if nodata is None:
        return None
    try:
        return float(nodata)
    except (TypeError, ValueError):
        raise ValueError(f"nodata must be one number, such as -9999, not {nodata!r}.") from None


def _checked_path(name: str | os.PathLike[str]) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not a {type(name).__name__}.")
    path = Path(name).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file; check the name, and the working folder {Path.cwd()}.")
    if not path.is_file():
        raise ValueError(f"{path}: it is a folder or a device; give the name of one file.")
    return path


def _read_or_explain(path: Path, request: Request) -> Field:
    """Read the file, and turn any failure into one line that names it."""
    kind = None
    try:
        with libraries_silenced():
            kind = formats.recognise(path)
            field = formats.READERS[kind](path, request)
            return replace(field, array=np.ascontiguousarray(field.array))
    except Refusal as refusal:
        cause = formats.UNKNOWN if formats.is_misnamed_text(path, kind) else str(refusal)
        raise ValueError(f"{path}: {cause}.") from None
    except PermissionError:
        raise ValueError(f"{path}: permission to read it is denied; close it elsewhere, or change that.") from None
    except MemoryError:
        raise ValueError(f"{path}: it does not fit in memory; cut it into smaller files.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        cause = f"this {kind or 'compressed'} file is truncated, damaged or of an unsupported kind"
        shown = None if kind == "DICOM" else error  # pydicom's can quote a patient's details
        raise ValueError(f"{path}: {cause}; export or copy it again.") from shown
