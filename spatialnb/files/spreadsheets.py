"""Excel's xlsx workbooks, through openpyxl."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from spatialnb.files.cells import count_numbers
from spatialnb.files.refusals import Refusal, check_size, choose, matching
from spatialnb.files.request import Request
from spatialnb.files.rows import Rows, extent, padded
from spatialnb.files.stacks import Stack
from spatialnb.files.tables import from_table

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

SEPARATOR = "\t"  # a sheet is read as if saved with tabs, which say nothing about the decimal mark
UNKNOWN_RESULT = "0"  # stands in for a formula's, so that a sheet of formulas still counts as a table


@dataclass(frozen=True)
class Sheet:
    rows: Rows
    flaw: Refusal | None  # why it cannot be the field; that does not matter if another sheet is


def read_xlsx(path: Path, request: Request) -> Stack:
    """The one sheet that holds a table of numbers, or the one that ``variable`` names."""
    from openpyxl import load_workbook

    wanted, _, column = (request.variable or "").partition("/")  # a sheet's name cannot hold a slash
    with path.open("rb") as file:  # given a name, openpyxl would insist on its extension
        values = load_workbook(file, read_only=True, data_only=True)
        formulas = load_workbook(file, read_only=True, data_only=False)
        names = [sheet.title for sheet in values.worksheets]
        if matching(names, wanted):
            names = [choose(names, [], wanted, "sheet")]
            request.variable = column or None  # what is left of it is for the table
        sheets = {name: _sheet(values[name], formulas[name]) for name in names}

    name = names[0] if len(names) == 1 else _sheet_with_table(sheets, wanted, request)
    sheet = sheets[name]
    above_the_rows = range(1, min(sheet.rows, default=1))
    try:
        if sheet.flaw is not None:
            raise sheet.flaw
        return from_table(sheet.rows, above_the_rows, SEPARATOR, request)
    except Refusal as refusal:
        raise Refusal(f"in sheet {name!r}, {refusal}") from None


def _sheet_with_table(sheets: dict[str, Sheet], wanted: str, request: Request) -> str:
    """The only sheet that holds a table. With several, ``variable`` should have named one, so it is refused as such."""
    likely = [name for name, sheet in sheets.items() if _holds_table(sheet.rows)]
    meant_as_sheet = bool(request.variable) and len(likely) > 1
    name = choose(list(sheets), likely, wanted if meant_as_sheet else None, "sheet")
    request.notes.append(f"sheet {name!r} was read, since no other holds a table of numbers")
    return name


def _holds_table(rows: Rows) -> bool:
    rows_of_numbers = [row for row in rows.values() if count_numbers(row) > 1]
    return len(rows_of_numbers) > 1


def _sheet(values: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet") -> Sheet:
    """A sheet's rows as text, all of one length. The sheet is given twice: with results, and with formulas."""
    values.reset_dimensions()  # the declared size is often wrong
    formulas.reset_dimensions()
    rows = {}
    width = 0
    flaw = None
    both = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for line, (results, sources) in enumerate(both, start=1):
        row = []
        for result, source in zip(results, sources, strict=True):
            is_formula = source.data_type == "f"
            has_no_result = result.value is None and result.data_type == "n"  # empty text would have another type
            if is_formula and has_no_result:
                problem = f"the formula in {source.coordinate} has no stored result"
                flaw = flaw or Refusal(f"{problem}; open and save it in Excel")
                row.append(UNKNOWN_RESULT)
            else:
                row.append("" if result.value is None else str(result.value).strip())
        if not any(row):
            continue
        rows[line] = row[: extent(row)]
        width = max(width, len(rows[line]))
        try:
            check_size(line, width, advice="clear any stray cells far from the table")
        except Refusal as too_large:
            return Sheet(rows, too_large)
    return Sheet({line: padded(row, width) for line, row in rows.items()}, flaw)
