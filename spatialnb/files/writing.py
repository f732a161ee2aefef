"""Writing files: any file or folder atomically, text that is safe in a spreadsheet, and a field as a GeoTIFF."""

import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from spatialnb.fields.field import Field
from spatialnb.fields.geometry import AffineTransform, Geometry
from spatialnb.files.gis import settings

HIDDEN = ".spatialnb-partial-"  # starts the name of a folder of unfinished files
STALE_AFTER = 24 * 60 * 60  # seconds. No writing takes so long, so a hidden folder this old was left by a killed run.
FORMULA_STARTS = ("=", "+", "-", "@")
CACHE = 2**25  # bytes: a few tiles, since none is come back to
OPTIONS = {"dtype": "float32", "nodata": np.nan, "tiled": True, "interleave": "band", "bigtiff": "if_safer"}


@contextmanager
def hidden_folder(parent: Path) -> Iterator[Path]:
    """Yield a new name for a folder in ``parent``. The block may make that folder, which is deleted afterwards.

    Stale ones are deleted first. A ``TemporaryDirectory`` would not do: on Windows, what is moved out of one can still
    be read only by its owner.
    """
    for other in parent.glob(f"{HIDDEN}*"):
        with suppress(OSError):  # it may be another user's, or have just been deleted
            if time.time() - other.stat().st_mtime > STALE_AFTER:
                shutil.rmtree(other)
    hidden = parent.absolute() / f"{HIDDEN}{secrets.token_hex(6)}"
    try:
        yield hidden
    finally:
        shutil.rmtree(hidden, ignore_errors=True)


@contextmanager
def atomically(target: Path, obsolete: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a temporary path on the disk of ``target``, and rename it to ``target`` if the block succeeds.

    The block makes a file or a folder at that path. After an error, ``target`` is as it was. A folder is merged into
    one that exists: each file replaces its namesake, those named in ``obsolete`` go, and other files are kept. The
    parent of ``target`` must exist.
    """
    same_disk = target if target.is_dir() else target.parent  # a folder may be a link to another disk
    with hidden_folder(same_disk) as hidden:
        hidden.mkdir()
        partial = hidden / "new"
        yield partial
        if partial.is_dir() and target.exists():
            names = os.listdir(partial)
            old = [(target / name, hidden / name) for name in {*obsolete, *names} if Path(target, name).is_file()]
            new = [(partial / name, target / name) for name in names]
            _move_all_or_none([*old, *new])
        else:
            partial.replace(target)


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    """Rename files in turn. After Ctrl-C, or if one is open on Windows and cannot be moved, put the others back."""
    try:
        for source, destination in moves:
            source.replace(destination)
    except BaseException:
        for source, destination in reversed(moves):
            if not source.exists():
                destination.replace(source)
        raise


def escape_formula(value: Any) -> Any:
    """Give text that starts like a formula a leading apostrophe, since a spreadsheet would otherwise run it."""
    if isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS):
        return f"'{value}"
    return value


def map_transform(geometry: Geometry) -> AffineTransform | None:
    """The affine transform of a field, if it is one that a GeoTIFF can state."""
    affine = geometry.affine
    return affine if affine and affine.system == "map" and affine.exact else None


def write_geotiff(field: Field, affine: AffineTransform, path: Path) -> None:
    """Write a field a tile at a time, with its frames as bands. It is not compressed, since residuals are noise."""
    import rasterio

    *_, count, height, width = 1, *field.shape
    corner = affine.at(0, -0.5, -0.5)  # of the first cell
    x, y, _ = zip(affine.across, affine.down, corner, strict=True)
    grid = (width, height, count, affine.crs, rasterio.Affine(*x, *y))
    with settings(CACHE), rasterio.open(path, "w", "GTiff", *grid, **OPTIONS) as raster:
        for window, cells in field.pieces():
            *_, frames, rows, columns = slice(None), *window
            values = np.array(cells, np.float32, ndmin=3)
            raster.write(values, raster.indexes[frames], window=(rows, columns))
