"""ESRI's ASCII grids: a few lines such as ``ncols 24``, and then the values.

GDAL says where the grid lies. The values are not left to it, since it reads a word or a damaged number as 0.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from spatialnb.fields.geometry import Geometry, Turn
from spatialnb.files import gdal
from spatialnb.files.cells import loose, numbers
from spatialnb.files.planes import equals
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack
from spatialnb.files.text import decode

Header = dict[str, float]
HEADER_LINE = re.compile(
    r"\s*(?P<name>ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?)[ \t]+(?P<value>\S+)",
    re.IGNORECASE,
)
DEFAULT_NODATA = -9999  # the format's own


def is_esri(head: bytes) -> bool:
    """Whether a file that starts with these bytes is an ESRI ASCII grid."""
    header, _ = _header_and_body(decode(head))
    return "ncols" in header or "nrows" in header


def read_esri(path: Path, request: Request) -> Stack:
    """The header gives the shape, and the values may be wrapped over any number of lines."""
    header, body = _header_and_body(decode(path.read_bytes()))
    rows = _side(header, "nrows")
    columns = _side(header, "ncols")
    check_size(rows, columns)
    cells = body.split()
    if len(cells) != rows * columns:
        problem = f"its header promises {rows} x {columns} values but {len(cells)} follow"
        raise Refusal(f"{problem}, so it is truncated or damaged; export or copy it again")

    def place(k: int) -> str:
        row, column = divmod(k, columns)
        return f"row {row + 1}, column {column + 1}"

    stored = numbers(cells, place, " ", request).reshape(rows, columns)
    declared = header.get("nodata_value", header.get("nodata"))
    missing = equals(stored, DEFAULT_NODATA if declared is None else declared)
    if declared is None and missing.any():
        request.notes.append(
            f"it has no NODATA_value, so the format's default of {DEFAULT_NODATA} was taken as missing"
        )
    return replace(request.only_frame(stored, missing), geometry=_geometry(path))


def _header_and_body(text: str) -> tuple[Header, str]:
    header = {}
    end = 0
    while True:
        line = HEADER_LINE.match(text, end)
        if line is None:
            break
        value = loose(line["value"])
        if value is None:
            break
        header[line["name"].lower()] = value
        end = line.end()
    return header, text[end:]


def _side(header: Header, name: str) -> int:
    side = header.get(name, np.nan)
    if not side.is_integer():
        raise Refusal("its header lacks a whole number for nrows or ncols; export the grid again")
    return int(side)


def _geometry(path: Path) -> Geometry:
    """The first row is north by the format's rule, so a negative cell size is garbled."""
    geometry = gdal.placed_by_gdal(path, "AAIGrid")
    return Geometry() if Turn.to_north(geometry.place) else geometry
