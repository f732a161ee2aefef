"""Tables laid out like the field itself: a line for each row of plots."""

from collections import Counter
from collections.abc import Container
from itertools import combinations

import numpy as np

from spatialnb.files import margins
from spatialnb.files.cells import is_number, numbers
from spatialnb.files.labels import is_series, is_uneven
from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Request
from spatialnb.files.rows import Rows, check_lengths, columns_of, dedented, extent, padded

HEADER_LINE = 0  # a number that no line of a file has
FEWEST_RECORDS = 6  # in fewer lines, two columns can list the plots of a grid by chance
WIDEST_RECORDS = 40  # columns; a wider table is taken to be a grid, and its many pairs of columns are not tried
MANY_RECORDS = 20  # with more than this many, chance is so unlikely that ...
PLOTS_PER_RECORD = 1.5  # ... a third of the grid's plots may lack a record


def from_grid(rows: Rows, blank_lines: Container[int], separator: str, request: Request) -> np.ndarray:
    """The values in the order of the file. Labels are dropped, and never used to sort.

    ``blank_lines`` have cells, but only empty ones.
    """
    header, body, indent = _header_and_body(rows, request)
    width = _width(header, body)
    check_lengths(body, width, longest=width)
    columns = columns_of(body, width)
    _refuse_records(columns)
    header = _aligned(header, width)

    kept = margins.value_columns(columns, header, request)
    if len(kept) < 2:
        raise Refusal("it has fewer than two columns of numbers; save a grid, or records with row, col and a value")
    lines = list(body)
    column_labels = [header[k] for k in kept] if header else []
    row_labels = columns[0] if kept[0] > 0 else []
    _note_doubts(column_labels, row_labels, lines, request)

    # Where no labels say how far the field goes, empty cells beside the values may be plots that were not measured.
    edges = []
    if not column_labels:
        edges += _empty_sides(body, kept, indent)
    if not any(row_labels):
        edges += _empty_ends(lines, blank_lines)
    if edges:
        request.notes.append(f"empty cells {' and '.join(edges)} were dropped; write NA in them if they are plots")

    def place(k: int) -> str:
        row, column = divmod(k, len(kept))
        return f"line {lines[row]}, column {indent + kept[column] + 1}"

    cells = [row[k] for row in body.values() for k in kept]
    return numbers(cells, place, separator, request).reshape(len(lines), len(kept))


def _header_and_body(rows: Rows, request: Request) -> tuple[list[str], Rows, int]:
    """The columns' labels, if any; the rows of values; and the number of empty columns that were on their left."""
    body, indent = dedented(rows)
    header, titles = margins.take_titles(body)
    margins.take_footers(body, request)
    if len(body) < margins.FEWEST_ROWS:
        raise Refusal("it has fewer than two rows of numbers; check that it is complete, and its separator")
    body, further_indent = dedented({HEADER_LINE: header} | body)  # a title may have stood further left
    header = body.pop(HEADER_LINE)

    if not is_series(header[1:]):
        ruler = margins.take_ruler(body, request)
        if ruler and header:  # what seemed to be the header was one more title
            titles += 1
        header = ruler or header
    if titles:
        request.notes.append(f"{titles} line(s) above the values were skipped")
    return header, body, indent + further_indent


def _width(header: list[str], body: Rows) -> int:
    """The number of columns: as many as most lines have, less those at the end that are empty throughout."""
    usual_length = _usual_length(body)
    return max(extent(row[:usual_length]) for row in [header, *body.values()])


def _usual_length(body: Rows) -> int:
    lengths = Counter(len(row) for row in body.values())
    length, _ = lengths.most_common(1)[0]
    return length


def _empty_sides(body: Rows, kept: list[int], indent: int) -> list[str]:
    """The sides on which a column of empty cells touches the values."""

    def is_empty(k: int) -> bool:
        if k < 0:
            return indent > 0
        return k < _usual_length(body) and not any(any(row[k : k + 1]) for row in body.values())

    beside = {"left of the values": kept[0] - 1, "right of the values": kept[-1] + 1}
    return [side for side, k in beside.items() if is_empty(k)]


def _empty_ends(lines: list[int], blank_lines: Container[int]) -> list[str]:
    """The ends at which a line of empty cells touches the values."""
    beside = {"above the values": lines[0] - 1, "below the values": lines[-1] + 1}
    return [end for end, line in beside.items() if line in blank_lines]


def _aligned(header: list[str], width: int) -> list[str]:
    """The header, if there is one, with a cell for each column."""
    if not header:
        return []
    if len(header) == width - 1:  # R leaves the corner out
        return ["", *header]
    return padded(header, width)[:width]


def _note_doubts(column_labels: list[str], row_labels: list[str], lines: list[int], request: Request) -> None:
    """Say what suggests that neighbours in the file are not neighbours in the field."""
    if column_labels and not is_series(column_labels):
        request.notes.append("it was read as a grid under a header; records need columns named row and col")
    if is_uneven(column_labels) or is_uneven(row_labels):
        request.notes.append("its labels skip or are out of order, but cells were kept as they lie in the file")
    lines_spanned = lines[-1] - lines[0] + 1
    if lines_spanned > len(lines) and not row_labels:
        request.notes.append("empty lines between its rows were skipped; write NA in a row of missing values")


def _refuse_records(columns: list[list[str]]) -> None:
    """Refuse a table in which two columns list the plots of a grid, since as a grid itself it would be nonsense."""
    lines = len(columns[0])
    shaped_like_records = lines >= FEWEST_RECORDS and len(columns) < lines and len(columns) <= WIDEST_RECORDS
    if not shaped_like_records:
        return
    most_plots = PLOTS_PER_RECORD * lines if lines > MANY_RECORDS else lines
    numeric = [k for k, cells in enumerate(columns) if all(is_number(cell) for cell in cells)]
    levels = {k: len(set(columns[k])) for k in numeric}
    for a, b in combinations(numeric, 2):
        span_a_grid = levels[a] > 1 and levels[b] > 1 and levels[a] * levels[b] <= most_plots
        if span_a_grid and _pairs_are_distinct(columns[a], columns[b]):
            problem = f"columns {a + 1} and {b + 1} look like the positions of plots"
            advice = "name them row and col, or easting and northing if they are map coordinates"
            raise Refusal(f"{problem}, but no header says which is which; {advice}")


def _pairs_are_distinct(one: list[str], other: list[str]) -> bool:
    return len(set(zip(one, other, strict=True))) == len(one)
