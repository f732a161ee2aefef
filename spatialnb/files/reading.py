"""The public ways into a file, and the steps from an open file to the field: north up, the frame, and the window."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spatialnb._arguments import existing_path
from spatialnb._messages import Unsupported, collected, warn
from spatialnb.fields.field import MAX_CELLS, Field, fetch
from spatialnb.fields.geometry import Reorientation, whole
from spatialnb.files.source import Source, check_size, refusing
from spatialnb.files.tables.columns import Where, parse_where

PREVIEW = 64  # cells along each side of what ``open`` reads at once, so that the errors and warnings come early
ASKEW = 5  # degrees; a grid that is rotated by less than this is not worth a warning


def read(
    path: str | os.PathLike[str],
    *,
    window: str | tuple[slice, slice] | None = None,
    frame: int | str | None = None,
    channel: int | str | None = None,
    variable: str | None = None,
    nodata: float | None = None,
    where: Where = None,
) -> np.ndarray:
    """Read an image, raster or table as an array.

    The formats are DICOM, NIfTI, TIFF, GeoTIFF and other GIS rasters, NetCDF, PNG, JPEG, ESRI ASCII, NPY, NPZ, MAT,
    delimited text and xlsx, told apart by content. A table is a grid, with or without labels, or has a record for each
    plot under a header that names ``row`` and ``col`` (or ``y`` and ``x``). Nothing is unpickled. A map is turned north
    up before the window is cut. At most 2**28 cells are read; in the formats that ``open`` leaves on disk, only the
    window counts.

    Parameters
    ----------
    path : str or path-like
        The file, or a folder that holds a DICOM series, whose slices are the frames in spatial order.
    window : str or tuple of two slices, optional
        Rows, then columns, as NumPy slices: ``"98:159,98:159"`` or ``np.s_[98:159, 98:159]``.
    frame : int or "all", optional
        The frame, page or slice of a stack, counted from 0. Frames lie along the first axis of a NumPy array and the
        third of a MAT or NIfTI array.
    channel : int or {"red", "green", "blue"}, optional
        The band, counted from 0. Without it, colour becomes luminance.
    variable : str, optional
        The array, sheet or column of values, where there are several; ``"sheet/column"`` gives both.
    nodata : float, optional
        A value that means missing, in the units of the result, besides any that the file declares.
    where : str or dict, optional
        Which records of a table to keep: ``"year=1925,site=A"`` or ``{"year": 1925, "site": "A"}``. A column that is
        named twice, or is given a list, may have any of those values.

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
    source = open_source(
        path, window=window, frame=frame, channel=channel, variable=variable, nodata=nodata, where=where
    )
    with source.opened:
        return _load(source, _chosen(source))


def open(
    path: str | os.PathLike[str],
    *,
    window: str | tuple[slice, slice] | None = None,
    frame: int | str | None = None,
    channel: int | str | None = None,
    variable: str | None = None,
    nodata: float | None = None,
    where: Where = None,
) -> Field:
    """Open a file as a field that knows where it lies, and that is read a tile at a time.

    GeoTIFF and other georeferenced rasters, NetCDF, NPY, NIfTI and MAT 7.3 stay on disk, may have up to 2**38 cells,
    and must not change while the field is in use. The other formats cannot be read in pieces, and are read at once.

    Parameters
    ----------
    path : str or path-like
        A file in any format that ``read`` takes, or a folder that holds a DICOM series.
    window : str or tuple of two slices, optional
        Rows, then columns, as NumPy slices: ``"98:159,98:159"`` or ``np.s_[98:159, 98:159]``.
    frame : int or "all", optional
        The frame, page or slice of a stack, counted from 0.
    channel : int or {"red", "green", "blue"}, optional
        The band, counted from 0. Without it, colour becomes luminance.
    variable : str, optional
        The array, sheet or column of values, where there are several; ``"sheet/column"`` gives both.
    nodata : float, optional
        A value that means missing, in physical units, besides any that the file declares.
    where : str or dict, optional
        Which records of a table to keep: ``"year=1925,site=A"`` or ``{"year": 1925, "site": "A"}``.

    Returns
    -------
    Field
        It is accepted wherever a field is, and as a mask. ``field[:100, :100]`` reads those cells, and
        ``np.asarray(field)`` all of them. ``field.geometry.spacing`` is a cell's height and width, or None if the file
        does not state them.

    See Also
    --------
    read : Read the same cells as an array. It describes the formats and the arguments in full.

    Examples
    --------
    >>> from spatialnb.files import bundled
    >>> field = open(bundled("data") / "wheat.csv")
    >>> field, field[0, :3]
    (<Field: 20 x 25 cells>, array([3.63, 4.15, 4.06]))
    """
    source = open_source(
        path, window=window, frame=frame, channel=channel, variable=variable, nodata=nodata, where=where
    )
    field = field_of(source)
    if not source.is_coded:
        return field
    with collected():  # the file's warnings have been given
        return replace(field, labels=field_of(replace(source, as_labels=True).open()))


def open_mask(path: str | os.PathLike[str], frame: str | None = None) -> Field:
    """Open a file that is known to be a mask, north up."""
    return field_of(_mask_source(path, "mask", frame=frame))


def stored_mask(path: str, role: str, label: float | None) -> Field:
    """Open all the frames of a mask, or of a layer that is laid like one, on the file's own grid."""
    source = _mask_source(path, role, label=label)
    return _loaded_if_whole(source, source.stored())


def _mask_source(path: str | os.PathLike[str], role: str, **options: Any) -> Source:
    try:
        return open_source(path, as_labels=True, **options)
    except Unsupported as refusal:
        if refusal.ask not in ("channel", "variable"):  # the report's arguments of those names are the image's
            raise
        remedy = f"save the {role} alone in a file of its own"
        raise Unsupported(f"{refusal.cause}; {remedy}.", subject=refusal.subject) from None


def read_labels(
    path: str | os.PathLike[str],
    column: str,
    *,
    window: str | tuple[slice, slice] | None = None,
    variable: str | None = None,
    where: Where = None,
) -> np.ndarray:
    """Read a column of a table of records, such as the varieties, as a grid of labels for ``adjust``.

    With the same ``window``, ``variable`` and ``where``, the grid lies cell for cell on what ``read`` gives.

    Parameters
    ----------
    path : str or path-like
        Delimited text or an xlsx workbook, with a record for each plot under a header that names ``row`` and ``col``.
    column : str
        The name of the column of labels. ``"rep:block"`` joins the labels of two, for blocks within replicates.
    window : str or tuple of two slices, optional
        Rows, then columns, as NumPy slices: ``"0:10,0:8"`` or ``np.s_[0:10, 0:8]``.
    variable : str, optional
        The sheet of a workbook.
    where : str or dict, optional
        Which records to keep: ``"year=1925,site=A"`` or ``{"year": 1925, "site": "A"}``.

    Returns
    -------
    numpy.ndarray
        The labels as text, in an array of objects. A plot with no record, an empty cell, NA or * has None.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("row,col,gen,yield\\n1,1,Arla,3.1\\n1,2,Bure,2.7\\n2,2,Arla,3.3")
    ...     read_labels(path, "gen")
    array([['Arla', 'Bure'],
           [None, 'Arla']], dtype=object)
    """
    source = open_source(path, window=window, variable=variable, where=where, layout_only=True)
    rows, columns = window_of(source)
    with source.explained(), source.opened:
        labels = source.records.to_grid(source.records.column(str(column), "column").labels())
    source.warn()
    return labels[rows, columns]


def pixel_size(path: str | os.PathLike[str]) -> tuple[float, float] | None:
    """Find the height and width of a file's pixels.

    Parameters
    ----------
    path : str or path-like
        A file in any format that ``read`` takes, or a folder that holds a DICOM series.

    Returns
    -------
    tuple of two floats, or None
        The height and width in some one unit, or None if the file does not state them. For a raster in degrees, the
        width is that on the ground at the raster's middle, in degrees of latitude.

    Examples
    --------
    >>> from spatialnb.files import bundled
    >>> pixel_size(bundled("data") / "brick.png") is None
    True
    """
    source = _recognised(path)
    if source.kind in ("NPY", "NPZ", "MAT", "CSV/TSV", "xlsx"):  # they state none, whichever array or column is wanted
        return None
    with source.explained(), source.opened:
        source.read_header()
    geometry = source.geometry
    return (geometry.transposed() if Reorientation.to_north(geometry.affine).transposed else geometry).spacing


def open_source(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    nodata: float | None = None,
    where: Where = None,
    **options: Any,
) -> Source:
    """Open a file with the arguments of ``read``, as the user gave them, and any other options of a ``Source``."""
    name = None if variable is None else str(variable)
    return _recognised(path, variable=name, nodata=checked_nodata(nodata), where=parse_where(where), **options).open()


def _recognised(name: str | os.PathLike[str], **options: Any) -> Source:
    """The source for a file's format, not yet opened."""
    from spatialnb.files import detect  # it imports every format, which importing the package should not wait for

    path = checked_path(name)
    with refusing(path, "compressed"):  # only looking into an archive can fail
        kind = detect.recognise(path)
    return detect.SOURCES[kind](path, path.absolute(), kind, **options)


def field_of(source: Source) -> Field:
    """The source's chosen frame and window, north up. They are left on disk if they can be read in pieces."""
    field = _chosen(source)
    if not source.in_pieces:
        return _loaded_if_whole(source, field)
    if field.size > MAX_CELLS:
        raise Unsupported(f"{source.path}: it has more cells than the limit of 2**38; pass a smaller window=.")
    *frames, rows, columns = field.shape
    middle = [slice(max(side - PREVIEW, 0) // 2, (side + PREVIEW) // 2) for side in (rows, columns)]
    fetch(field.array, (*[slice(0, 1) for _ in frames], *middle))
    return field


def _chosen(source: Source) -> Field:
    """The source's chosen frame and window, north up and not yet read. The first read gives the warnings."""
    with source.explained():
        check_frame_is_chosen(source.frame, source.count, source.hint)
        field = replace(cut(source, source.stored()).part(source.index), format=source.kind)
        if field.ndim == 3 and source.volumes > 1:
            seam = "the last slice of each is taken for a neighbour of the first of the next; save one volume by itself"
            warn(f"its frames are {source.volumes} volumes one after another, and {seam}.")
        if source.turn:
            warn(f"{source.turn}.")
        affine = field.geometry.affine
        if affine and affine.system == "map":
            east, north, _ = affine.down
            angle = math.degrees(math.atan2(abs(east), abs(north)))
            if angle > ASKEW:
                warn(f"its grid is askew by about {angle:.0f} degrees, and the neighbours' compass names with it.")
    return field


def _loaded_if_whole(source: Source, field: Field) -> Field:
    """A field that was cut from this source, in memory unless the source can be read in pieces."""
    return field if source.in_pieces else replace(field, array=_load(source, field))


def _load(source: Source, field: Field) -> np.ndarray:
    """All the cells of a field that was cut from this source."""
    with source.explained():
        if source.in_pieces:
            check_size(*field.shape, advice="pass a smaller window=, or use sn.open, which reads a tile at a time")
        else:
            check_size(*field.shape, ask="frame", advice="with one index")
    return np.ascontiguousarray(fetch(field.array, whole(field.shape)))


def cut(source: Source, stored: Field) -> Field:
    """Turn a field on the source's own grid north up, and cut the source's window out of every frame."""
    return stored.reoriented(source.turn).part((..., *window_of(source)))


def window_of(source: Source) -> tuple[slice, slice]:
    """The rows and columns of the source's window, once it is turned north up."""
    _, height, width = source.shape
    if source.turn.transposed:
        height, width = width, height
    with source.explained():
        return window_slices(source.window, height, width)


def window_slices(window: str | tuple[slice, slice] | None, height: int, width: int) -> tuple[slice, slice]:
    """The ``window`` argument as two slices with explicit bounds, checked against an image of this size."""
    given: Any = ":,:" if window is None else window
    try:
        if isinstance(given, str):
            given = map(_parse_slice, given.strip(" []()").split(","))
        given_rows, given_columns = given
        rows = slice(*given_rows.indices(height))
        columns = slice(*given_columns.indices(width))
    except (AttributeError, TypeError, ValueError):
        raise Unsupported(f"window={window!r} is not rows, then columns; write it like '98:159,98:159'.") from None
    for span, side in ((given_rows, height), (given_columns, width)):
        if any(end and abs(end) > side for end in (span.start, span.stop)):  # NumPy would silently cut it short
            raise Unsupported(f"window={window!r} reaches outside the image; keep within '0:{height},0:{width}'.")
    if any(span.step < 0 or span.start >= span.stop for span in (rows, columns)):
        raise Unsupported(f"window={window!r} is empty or reversed; each start must come before its stop.")
    return rows, columns


def _parse_slice(text: str) -> slice:
    """The slice that text such as ``98:159``, ``-5:`` or ``::2`` stands for. Other text raises a ``ValueError``."""
    start, stop, *step = [int(bound) if bound.strip() else None for bound in text.split(":")]
    return slice(start, stop, *step)


def check_frame_is_chosen(frame: int | str | None, count: int, hint: dict[str, str] | None = None) -> None:
    """Refuse a stack of several frames unless ``frame`` says which are wanted."""
    if frame is None and count > 1:
        how = f"with an index from 0 to {count - 1}, or 'all'"
        raise Unsupported(f"it holds {count} frames", ask="frame", how=how, instead=hint)


def checked_nodata(nodata: float | None) -> float | None:
    """The ``nodata`` argument as a float, or None."""
    try:
        return None if nodata is None else float(nodata)
    except (TypeError, ValueError):
        raise ValueError(f"nodata must be one number, such as -9999, not {nodata!r}.") from None


def checked_path(name: str | os.PathLike[str]) -> Path:
    """The path of a file or folder that exists."""
    path = existing_path(name)
    if not (path.is_file() or path.is_dir()):
        raise ValueError(f"{path}: it is a device or a pipe; give the name of one file.")
    return path
