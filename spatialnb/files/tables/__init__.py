"""Tables in delimited text (CSV, TSV and their relatives) and in Excel's xlsx workbooks.

Either kind of file is first split, here, into rows of text. If one of those names a row and a column, the table has a
record for each plot (``records``, ``columns``). Otherwise it is a grid (``grids``). ``cells`` turns text into numbers.

Warnings and refusals are worded to follow the file's name, which the caller puts in front.
"""

import csv
import re
import sys
from collections.abc import Container
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from spatialnb._messages import Unsupported, warn
from spatialnb.files.source import check_size, choose, matching
from spatialnb.files.tables.cells import Rows, count_numbers, extent, has_number, resized
from spatialnb.files.tables.grids import read_grid
from spatialnb.files.tables.records import Choices, Table, find_header, read_records

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

__all__ = ["Choices", "Table", "decode", "is_text", "read_delimited", "read_workbook"]

ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
LINE_END = r"\r(?<!\r\r)\r*\n|\r"  # a whole run of carriage returns before a line feed, or else each one of them
END_OF_FILE = "\x1a"  # as old Windows programs mark it
MOST_CONTROLS = 0.02  # text has a smaller proportion of control characters; random bytes have 10%
FEWEST_DIGITS = 0.05  # a table has a larger proportion of digits and separators; a raster of 16-bit heights has not
TRIAL_LINES = 50  # the separators are tried on at most this many lines, ...
TRIAL_LENGTH = 2000  # ... cut to this many characters, so that the trial is quick for any file
SHEET_SEPARATOR = "\t"  # a sheet is read as if saved with tabs, which say nothing about the decimal mark
UNKNOWN_RESULT = "0"  # stands in for a formula's, so that a sheet of formulas still counts as a table


def _read_table(rows: Rows, blank_lines: Container[int], separator: str, choices: Choices) -> Table:
    """Read rows of text as records if a header names their row and column, and otherwise as a grid."""
    if not has_number(chain(*rows.values())):
        raise Unsupported("it is empty or has no numbers in rows and columns; check that the data were exported.")
    if header := find_header(rows):
        return read_records(rows, header, separator, choices)
    return Table(read_grid(rows, blank_lines, separator), unused_variable=choices.variable)


# Delimited text


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows' Western encoding, with ``\\n`` for every line end."""
    import chardet

    detected = chardet.detect(data, include_encodings=ENCODINGS, max_bytes=sys.maxsize)
    encoding = detected["encoding"] or "cp1252"  # chardet names none if there are many control characters
    return re.sub(LINE_END, "\n", data.decode(encoding, "replace")).rstrip(END_OF_FILE)


def is_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes is text, with a digit or a line end in it."""
    text = decode(head)
    length = len(text)
    if b"\0" in head and len(re.findall(r"[0-9,;| \t\n]", text)) < FEWEST_DIGITS * length:
        return False  # any 16-bit numbers can pass for UTF-16
    controls = re.findall(r"[\x00-\x08\x0e-\x1f]", text)
    return len(controls) < MOST_CONTROLS * length and bool(re.search(r"[\d\n]", text))


def read_delimited(path: Path, choices: Choices) -> Table:
    """Read a table from text, whose encoding, separator and decimal mark are worked out."""
    text = decode(path.read_bytes())
    if "\0" in text:
        raise Unsupported("its text has zero bytes in it, so it is damaged; export or copy it again.")
    text = re.sub(r"(?m)^[#%] +(?=[^\W\d])", "", text)  # numpy.savetxt puts "# " before its header's words
    text = re.sub(r'(?i)\A"*sep=.*', "", text)  # a hint for Excel
    lines = text.split("\n")

    with_digits = [line for line in lines if re.search(r"\d", line)]
    separator = _find_separator(with_digits)
    width = 1
    if separator != " ":  # a count of the spaces says nothing, since they also align the columns
        width += max(line.count(separator) for line in lines)
    check_size(max(len(with_digits), 1), width)

    rows = {}
    blank_lines = set()
    for line, row in enumerate(_split(lines, separator), start=1):
        if any(row):
            rows[line] = row
        elif len(row) > 1:
            blank_lines.add(line)
    return _read_table(rows, blank_lines, separator, choices)


def _find_separator(lines: list[str]) -> str:
    """The first separator that clearly splits the lines into numbers, or else the one that finds the most numbers."""
    step = len(lines) // TRIAL_LINES + 1
    trial = [line[:TRIAL_LENGTH] for line in lines[::step]]
    commas_are_decimal = any(re.search(r",\d+\s+[-+]?\d+,\d", line) for line in trial)  # as in "1,5 2,5"
    doubtful = " ," if commas_are_decimal else " "  # these also occur inside numbers
    totals = dict.fromkeys(",\t;| ", 0)  # of equal totals, the first wins
    for separator in "\t;|, ":
        counts = [count_numbers(row) for row in _split(trial, separator) if len(row) > 1]
        splits_half_the_lines = len(counts) >= len(trial) / 2
        if separator not in doubtful and splits_half_the_lines and max(counts, default=0) > 1:
            return separator
        totals[separator] = sum(counts)
    return max(totals, key=totals.__getitem__)


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """The cells of each line, without the spaces round them."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    ended = (f"{line}\n" for line in lines)  # a quoted cell keeps its line breaks
    rows = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    return [[*map(str.strip, row)] for row in rows]


# Workbooks


def read_workbook(path: Path, choices: Choices) -> Table:
    """Read the one sheet of a workbook that holds a table of numbers, or the sheet that ``variable`` names."""
    from openpyxl import load_workbook

    wanted, _, column = (choices.variable or "").partition("/")  # a sheet's name cannot hold a slash
    with path.open("rb") as file:  # given a name, openpyxl would insist on its extension
        values = load_workbook(file, read_only=True, data_only=True)
        formulas = load_workbook(file, read_only=True, data_only=False)
        names = [sheet.title for sheet in values.worksheets]
        if matching(names, wanted):
            names = [choose(names, [], wanted, "sheet")]
            choices = replace(choices, variable=column or None)
        sheets = {name: _read_sheet(values[name], formulas[name]) for name in names}

    if len(names) == 1:
        [name] = names
    else:
        likely = [name for name, (rows, _) in sheets.items() if _holds_table(rows)]
        meant_as_sheet = choices.variable and len(likely) > 1  # then it is refused as a sheet's name, not a column's
        name = choose(names, likely, wanted if meant_as_sheet else None, "sheet")
        warn(f"sheet {name!r} was read, since no other holds a table of numbers.")

    rows, flaw = sheets[name]
    above_the_rows = range(1, min(rows, default=1))
    try:
        if flaw:
            raise flaw
        return _read_table(rows, above_the_rows, SHEET_SEPARATOR, choices)
    except Unsupported as error:
        error.cause = f"in sheet {name!r}, {error.cause}"
        raise


def _holds_table(rows: Rows) -> bool:
    """Whether several rows each have several numbers."""
    return sum(count_numbers(row) > 1 for row in rows.values()) > 1


def _read_sheet(values: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet") -> tuple[Rows, Unsupported | None]:
    """A sheet's rows as text, all of one length; and its flaw, if any, which matters only if this sheet is chosen.

    The sheet is given twice: with the results of its formulas, and with the formulas themselves.
    """
    values.reset_dimensions()  # the declared size is often wrong
    formulas.reset_dimensions()
    rows: Rows = {}
    width = 0
    flaw = None
    for line, (results, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        row = []
        for result, source in zip(results, sources, strict=True):
            text = "" if result.value is None else str(result.value).strip()
            if source.data_type == "f" and result.data_type == "n" and not text:  # empty text has another type
                problem = f"the formula in {source.coordinate} has no stored result"
                flaw = flaw or Unsupported(f"{problem}; open and save it in Excel.")
                text = UNKNOWN_RESULT
            row.append(text)
        if length := extent(row):
            rows[line] = row[:length]
            width = max(width, length)
            try:
                check_size(line, width, advice="clear any stray cells far from the table")
            except Unsupported as too_large:
                return rows, too_large
    return {line: resized(row, width) for line, row in rows.items()}, flaw
