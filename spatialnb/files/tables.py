"""Tables, as records or as a grid; and delimited text, which holds one."""

from collections.abc import Container
from pathlib import Path

from spatialnb.files import text
from spatialnb.files.cells import has_number
from spatialnb.files.grids import from_grid
from spatialnb.files.headers import find_header
from spatialnb.files.records import from_records
from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Request
from spatialnb.files.rows import Rows
from spatialnb.files.stacks import Stack


def read_text(path: Path, request: Request) -> Stack:
    """CSV, TSV and their relatives."""
    cells, separator = text.split(text.decode(path.read_bytes()))
    rows = {line: row for line, row in enumerate(cells, start=1) if any(row)}
    blank_lines = {line for line, row in enumerate(cells, start=1) if len(row) > 1 and not any(row)}
    return from_table(rows, blank_lines, separator, request)


def from_table(rows: Rows, blank_lines: Container[int], separator: str, request: Request) -> Stack:
    """A table holds records if a header names their row and column. Otherwise it is a grid."""
    if not any(has_number(row) for row in rows.values()):
        raise Refusal("it is empty or has no numbers in rows and columns; check that the data were exported")
    header = find_header(rows)
    if header is None:
        return request.only_frame(from_grid(rows, blank_lines, separator, request))
    return request.only_frame(from_records(rows, header, separator, request))
