"""Tables that are laid out like the field itself, with a line for each row of plots.

The values are what is left when the margins have been removed: titles and a header above, totals and remarks below,
and labels or totals at the sides. Each ``_take_`` function removes what it finds from the rows that it is given.
"""

import re
import statistics
from collections import Counter
from collections.abc import Container
from itertools import zip_longest

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.fields.convert import WIDEST_RECORDS, unnamed_positions
from spatialnb.files.tables.cells import (
    TOTAL,
    Cells,
    Rows,
    check_lengths,
    count_distinct,
    count_filled,
    count_numbers,
    count_words,
    extent,
    has_number,
    is_number,
    is_series,
    is_word,
    label_pattern,
    parse_numbers,
    resized,
    to_number,
)

SHORTEST_SIDE = 2  # a grid has at least this many rows of values, and as many columns
REMARK_CELLS = 2  # a remark such as "Year, 1911" fills at most this many cells

# Numbers that are labels:
CELLS_PER_TYPO = 10  # people who number plots by hand may get one in this many wrong
ROOM_FOR_A_BLANK = 5  # a count of at least this many cells is still plain with one of them blank
SURE_COUNT = 4  # fewer whole numbers than this may count 1, 2, 3 by chance
SURE_RISE = 7  # steps: 8 random values are in order, one way or the other, once in 20,000 times
EQUAL_STEPS = 0.01  # the relative difference that rounding may leave between the steps of coordinates
UNEVEN_STEPS = 0.1  # a relative difference beyond this is a skip, and not rounding

FEWEST_RECORDS = 6  # in fewer lines, two columns can list the plots of a grid by chance


def read_grid(rows: Rows, blank_lines: Container[int], separator: str) -> np.ndarray:
    """The values of a grid, in the order of the file. Labels are dropped, and never used to sort.

    ``blank_lines`` are the numbers of the lines that have cells, but only empty ones.
    """
    header, body, indent = _header_and_body(rows)
    body_rows = body.values()
    usual_length = statistics.mode(map(len, body_rows))
    width = max(extent(row[:usual_length]) for row in [header, *body_rows])
    check_lengths(body, width, longest=width)
    columns: list[Cells] = list(zip_longest(*body_rows, fillvalue=""))
    filled = columns[:width]
    _refuse_records(filled)
    if header:
        header = resized(_with_corner(header, width), width)

    first, last = _value_columns(filled, header)
    kept = slice(first, last + 1)
    column_labels = header[kept]
    row_labels = columns[0] if first else ()
    top, *_, bottom = lines = list(body)
    height = len(lines)

    # Neighbours in the file may not be neighbours in the field.
    if column_labels and not is_series(column_labels):
        warn("it was read as a grid under a header; records need columns named row and col.")
    steps = np.append(_label_steps(column_labels), _label_steps(row_labels))
    if not np.allclose(steps, steps[:1], rtol=UNEVEN_STEPS):
        flaw = "its labels skip, are out of order, or go in other steps across than down"
        warn(f"{flaw}, but cells were kept as they lie in the file, and taken to be square.")
    if bottom - top >= height and not row_labels:
        warn("empty lines between its rows were skipped; write NA in a row of missing values.")

    # Where no labels say how far the field goes, empty cells beside the values may be plots that were not measured.
    is_empty = {}
    if not column_labels:
        is_empty["left of the values"] = not any(columns[first - 1]) if first else indent > 0
        is_empty["right of the values"] = kept.stop < usual_length and not any(columns[kept.stop])
    if not any(row_labels):
        is_empty["above the values"] = top - 1 in blank_lines
        is_empty["below the values"] = bottom + 1 in blank_lines
    if edges := " and ".join(filter(is_empty.get, is_empty)):
        warn(f"empty cells {edges} were dropped; write NA in them if they are plots.")

    shape = height, kept.stop - first

    def place(k: int) -> str:
        row, column = np.unravel_index(k, shape)
        return f"line {lines[row]}, column {indent + first + column + 1}"

    cells = [cell for row in body_rows for cell in row[kept]]
    return parse_numbers(cells, place, separator).reshape(shape)


def _refuse_records(columns: list[Cells]) -> None:
    """Refuse a table in which two columns list the plots of a grid, since as a grid itself it would be nonsense."""
    height, width = len(columns[0]), len(columns)
    if height < FEWEST_RECORDS or width >= height or width > WIDEST_RECORDS:
        return
    numeric = {k: cells for k, cells in enumerate(columns, start=1) if all(map(is_number, cells))}
    if pair := unnamed_positions(numeric, height):
        a, b = pair
        problem = f"columns {a} and {b} look like the positions of plots"
        advice = "name them row and col, or easting and northing if they are map coordinates"
        raise Unsupported(f"{problem}, but no header says which is which; {advice}.")


# Above and below the values


def _header_and_body(rows: Rows) -> tuple[list[str], Rows, int]:
    """The columns' labels, if any; the rows of values; and the number of empty columns that were on their left."""
    body, indent = _dedented(rows, [])
    header, removed = _take_titles(body)
    _take_footers(body)
    if len(body) < SHORTEST_SIDE:
        raise Unsupported("it has fewer than two rows of numbers; check that it is complete, and its separator.")
    body, further_indent = _dedented(body, header)  # a title may have stood further left
    header = header[further_indent:]

    if not is_series(header[1:]) and (numbered := _take_numbered_header(body)):
        header = numbered  # what seemed to be the header, if anything did, was one more title
    elif header:
        removed -= 1
    if removed:
        warn(f"{removed} line(s) above the values were skipped.")
    return header, body, indent + further_indent


def _dedented(rows: Rows, header: Cells) -> tuple[Rows, int]:
    """The rows without the columns on their left that are empty, in the header too; and the number of those columns."""
    columns = zip_longest(header, *rows.values())
    indent = next(k for k, cells in enumerate(columns) if any(cells))
    return {line: row[indent:] for line, row in rows.items()}, indent


def _with_corner(header: list[str], width: int) -> list[str]:
    """The header with an empty first cell if it is one cell short, since R leaves the corner out."""
    return ["", *header] if len(header) == width - 1 else header


def _take_titles(body: Rows) -> tuple[list[str], int]:
    """Remove the text above the values. Return the line that names the columns, if any, and how many lines went."""
    rows = list(body.items())
    typical = [row for _, row in rows[len(rows) // 2 :]]  # the lower half is taken to hold values
    beside_corner = int(statistics.median(map(extent, typical))) - 1  # the usual number of cells after the first
    row_patterns = {label_pattern(label) for label, *_ in typical}
    header: list[str] = []
    for line, row in rows:
        label, *cells = row  # a row of values may have a word as its label
        words, numbers = count_words(cells), count_numbers(cells)
        is_text = words > 0 and (not numbers or (words >= numbers and not is_number(label)))
        if header:  # a line of units or dashes may follow, but so may a labelled row with nothing measured
            is_note = not (has_number(row) or label_pattern(label) in row_patterns or is_series(header))
        else:  # a remark starts with a word, and has too little after it for a row of values
            is_short = len(row) < beside_corner or count_filled(row) <= min(REMARK_CELLS, beside_corner)
            is_note = is_word(label) and is_short
        if not (is_text or is_note):
            break
        del body[line]

        # A later line of names replaces an earlier one, unless only the earlier is a series, such as A, B, C.
        # The ends are not compared, since they may be a corner and a total.
        if words and extent(row) >= beside_corner and (is_series(row[1:-1]) or not is_series(header[1:-1])):
            header = row
    return header, len(rows) - len(body)


def _take_footers(body: Rows) -> None:
    """Remove the totals and remarks below the values."""
    while body and _is_footer(body[max(body)], body[min(body)]):
        line, _ = body.popitem()
        warn(f"line {line}, below the values, was skipped.")


def _is_footer(row: Cells, first: Cells) -> bool:
    """Whether a line is a total or a remark, and not a row that is labelled like the first but has nothing measured."""
    label, *_ = row
    if TOTAL.fullmatch(label):
        return True
    if not is_word(label) or label_pattern(label) == label_pattern(first[0]):
        return False
    only_words = count_words(row) == count_filled(row)
    stops_short = len(first) > len(row) <= REMARK_CELLS
    return only_words or stops_short


def _take_numbered_header(body: Rows) -> list[str]:
    """Remove and return the first line, if its numbers label the columns."""
    if len(body) <= SHORTEST_SIDE:
        return []
    top, *others = body.values()
    second, *_ = others
    top = _with_corner(top, len(second))
    length = extent(top)
    corner, *labels = edge = top[:length]
    below = second[1:length]
    left, beside_left = zip(*(resized(row[:2], 2) for row in others), strict=True)

    rows_are_named = all(map(is_word, left))
    like_coordinates = _is_steady(labels) and (rows_are_named or _is_steady(left))
    corner_names_the_axes = is_word(corner) and not rows_are_named  # such as y/x
    count_the_columns = _is_count(labels) and (rows_are_named or _is_count(left) or _is_index(labels, below))
    are_coordinates = like_coordinates and (corner_names_the_axes or not _is_steady(below))
    beside_row_labels = not corner and (rows_are_named or _is_index(left, beside_left))
    labels_follow_corner = not is_number(corner) and (count_the_columns or are_coordinates or beside_row_labels)
    if labels_follow_corner or _is_index(edge, second[:length]):
        line = min(body)
        warn(f"the numbers on line {line} were taken as column labels, not as values.")
        del body[line]
        return top
    if like_coordinates and not corner:
        warn("its first row and column were taken as values; delete them if they are labels.")
    return []


# Beside the values


def _value_columns(columns: list[Cells], header: list[str]) -> tuple[int, int]:
    """The first and last columns of values, once the margins have been removed from the left, then from the right."""
    first, last = 0, len(columns) - 1
    while first < last and _is_margin(columns, header, first, first + 1, header[first + 1 : last + 1]):
        first += 1
    while first < last and _is_margin(columns, header, last, last - 1, header[first:last]):
        last -= 1
    if first == last:
        raise Unsupported(
            "it has fewer than two columns of numbers; save a grid, or records with row, col and a value."
        )
    return first, last


def _is_margin(columns: list[Cells], header: list[str], k: int, neighbour: int, inner_names: Cells) -> bool:
    """Whether column k holds labels, remarks or totals.

    ``neighbour`` is the next column inwards, and ``inner_names`` are the names of all the remaining columns.
    """
    cells = columns[k]
    name = header[k] if header else ""
    if not (name or any(cells)):
        return True
    is_first = k == 0
    is_unnamed = not (is_number(name) or is_word(name))  # its name is empty, or another spelling of "missing"

    words = count_words(cells)
    half = len(cells) / 2
    holds_words = words > count_numbers(cells) and (header or words > half)
    is_corner = is_first and name.casefold() in ("", "row")
    is_odd = not is_unnamed and _breaks_pattern(name, inner_names)
    named_apart = header and (is_corner or is_odd or TOTAL.fullmatch(name))
    counts_the_rows = (is_first or is_unnamed) and _is_index(cells, columns[neighbour])
    if not (holds_words or named_apart or counts_the_rows):
        return False

    labels_repeat = half > 1 and count_distinct(cells) < half + 1  # as the row numbers of records do
    if is_first and named_apart and name and labels_repeat:
        raise Unsupported(f"column {name!r} repeats its labels; records need columns named row and col.")
    plainly_labels = is_first and (holds_words or (header and not name))
    if not plainly_labels:
        side = "left" if k < neighbour else "right"
        warn(f"a column on the {side} was taken as labels, remarks or totals.")
    return True


def _breaks_pattern(name: str, others: Cells) -> bool:
    """Whether most of the other names, and at least two, share a pattern that this name does not have."""
    [(usual, votes)] = Counter(map(label_pattern, others)).most_common(1)
    return votes > max(1, len(others) / 2) and label_pattern(name) != usual


# Numbers that label rows or columns


def _values(cells: Cells) -> np.ndarray:
    """The cells as numbers, with NaN for words as well as for missing cells."""
    return np.array([*map(to_number, cells)], dtype=float)


def _is_count(cells: Cells) -> bool:
    """Whether cells count from 0 or 1, upwards or downwards, allowing for a blank and for a few typing errors."""
    values = _values(cells)
    length = len(cells)
    allowed = length // CELLS_PER_TYPO
    if length >= ROOM_FOR_A_BLANK and np.isnan(values).any():
        allowed += 1
    starts = np.array([values, np.flip(values)]) - np.arange(length)  # where each cell says that the count starts
    return length > 1 and any((starts != start).sum(axis=1).min() <= allowed for start in (0, 1))


def _is_steady(cells: Cells) -> bool:
    """Whether cells rise or fall too steadily for chance: for long, or in equal steps."""
    steps = np.diff(_values(cells))
    one_way = steps.size > 1 and (steps.min() > 0 or steps.max() < 0)
    return one_way and (steps.size >= SURE_RISE or np.allclose(steps, steps[0], rtol=EQUAL_STEPS))


def _is_index(cells: Cells, beside: Cells) -> bool:
    """Whether numbers along an edge count the plots, where the values beside them do nothing of the sort."""
    if not _is_count(cells) or _is_steady(beside):
        return False
    return len(cells) >= SURE_COUNT or any(_values(beside) % 1 > 0)


def _label_steps(labels: Cells) -> np.ndarray:
    """The lengths of the steps between numbered labels: 9 and 8 for V1, V10, V2. Other labels have none."""
    without_prefixes = [re.sub(r"^[^\d-]+", "", label) for label in labels]
    steps = np.diff(_values(without_prefixes))
    return np.empty(0) if np.isnan(steps).any() else np.abs(steps)
