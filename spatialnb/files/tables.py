"""Delimited text and spreadsheets: get their cells, and lay them out as records or as a grid."""

from pathlib import Path
from typing import Any

from spatialnb.fields.field import Field
from spatialnb.files import text
from spatialnb.files.grids import Rows, from_grid
from spatialnb.files.records import from_records
from spatialnb.files.refusals import Refusal, check_size, choose
from spatialnb.files.request import Request


def read_text(path: Path, request: Request) -> Field:
    """CSV, TSV and their relatives."""
    cells, separator = text.split(text.decode(path.read_bytes()))
    return _field({line: row for line, row in enumerate(cells, 1) if any(row)}, separator, request)


def read_xlsx(path: Path, request: Request) -> Field:
    """The one sheet that holds a table of numbers, or the one that ``variable`` names."""
    from openpyxl import load_workbook

    with path.open("rb") as file:  # given a name, openpyxl would insist on its extension
        values, formulas = (load_workbook(file, read_only=True, data_only=flag) for flag in (True, False))
        names, variable = [sheet.title for sheet in values.worksheets], request.take_variable()
        wanted, _, column = (variable or "").partition("/")  # a sheet's name cannot hold a slash
        named = wanted.strip().casefold() in [name.strip().casefold() for name in names]
        names = [choose(names, [], wanted, "sheet")] if named else names
        sheets = {name: _cells(values[name], formulas[name]) for name in names}
    likely = [name for name in names if sum(sum(map(text.is_number, row)) > 1 for row in sheets[name].values()) > 1]
    name = names[0] if len(names) == 1 else choose(names, likely, wanted if variable and likely[1:] else None, "sheet")
    if len(names) > 1:
        request.notes.append(f"sheet {name!r} was read, since no other holds a table of numbers")
    request.variable = (column or None) if named else variable
    try:
        return _field(sheets[name], "\t", request)
    except Refusal as refusal:
        raise Refusal(f"in sheet {name!r}, {refusal}") from None


def _cells(values: Any, formulas: Any) -> Rows:
    """A sheet's rows as text, all of one length."""
    values.reset_dimensions()  # the declared size is often wrong
    formulas.reset_dimensions()
    rows, width = {}, 0
    for line, (row, source) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        for cell, origin in zip(row, source, strict=True):
            if origin.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise Refusal(f"the formula in {origin.coordinate} has no stored result; open and save it in Excel")
        cells = ["" if cell.value is None else str(cell.value).strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows[line], width = cells, max(width, len(cells))
            check_size(line, width, advice="clear any stray cells far from the table")
    return {line: cells + [""] * (width - len(cells)) for line, cells in rows.items()}


def _field(rows: Rows, separator: str, request: Request) -> Field:
    if not any(text.is_number(cell) for row in rows.values() for cell in row):
        raise Refusal("it is empty or has no numbers in rows and columns; check that the data were exported")
    values = from_records(rows, separator, request)
    stored = from_grid(rows, separator, request) if values is None else values
    return Field(request.only_frame(stored))
