"""What lies round a grid of values: titles and a header above, labels at the sides, totals and remarks below.

Each ``take_`` function removes what it finds from the rows that it is given.
"""

from collections import Counter

import numpy as np

from spatialnb.files.cells import count_numbers, count_words, has_number, is_number, is_word
from spatialnb.files.labels import is_count, is_ruler, is_series, is_steady, is_total, pattern
from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Request
from spatialnb.files.rows import Rows, columns_of, count_filled, extent, last_row

REMARK_CELLS = 2  # a remark such as "Year, 1911" fills at most this many cells
FEWEST_ROWS = 2  # of values, in a grid


def take_titles(body: Rows) -> tuple[list[str], int]:
    """Remove the text above the values. Return the line that names the columns, if any, and how many others went."""
    lower_half = list(body.values())[len(body) // 2 :]  # these rows are taken to be typical of the values
    width = int(np.median([extent(row) for row in lower_half]))
    label_patterns = {pattern(row[0]) for row in lower_half}
    header: list[str] = []
    removed = 0
    for line, row in list(body.items()):
        if header:
            is_above_values = _is_mostly_words(row) or _gives_units(row, header, label_patterns)
        else:
            is_above_values = _is_mostly_words(row) or _is_remark(row, width)
        if not is_above_values:
            break
        if _is_better_header(row, header, width):
            header = row
        del body[line]
        removed += 1
    titles = removed - 1 if header else removed
    return header, titles


def _is_mostly_words(row: list[str]) -> bool:
    """The first cell is not counted, since a row of values may have a word as its label."""
    words = count_words(row[1:])
    figures = count_numbers(row[1:])
    if words == 0:
        return False
    if figures == 0:
        return True
    return words >= figures and not is_number(row[0])


def _is_remark(row: list[str], width: int) -> bool:
    """Whether a line starts with a word, and has too little after it for a row of values."""
    stops_short = len(row) < width - 1
    nearly_empty = count_filled(row) <= min(REMARK_CELLS, width - 1)
    return is_word(row[0]) and (stops_short or nearly_empty)


def _gives_units(row: list[str], header: list[str], label_patterns: set[str]) -> bool:
    """Whether a line under the header holds units or dashes, and is not a labelled row with nothing measured."""
    labelled_like_values = pattern(row[0]) in label_patterns
    return not (has_number(row) or labelled_like_values or is_series(header))


def _is_better_header(row: list[str], header: list[str], width: int) -> bool:
    """A later line of names replaces an earlier one, unless only the earlier is a series, such as A, B, C."""
    has_names = count_words(row[1:]) > 0
    spans_the_values = extent(row) >= width - 1  # the corner may be left out
    if not (has_names and spans_the_values):
        return False
    return is_series(row[1:-1]) or not is_series(header[1:-1])  # the ends may be a corner and a total


def take_footers(body: Rows, request: Request) -> None:
    """Remove the totals and remarks below the values."""
    if not body:
        return
    first = body[min(body)]
    while body and _is_footer(last_row(body), first):
        line, _ = body.popitem()
        request.notes.append(f"line {line}, below the values, was skipped")


def _is_footer(row: list[str], first: list[str]) -> bool:
    """Whether a line is a total or a remark, and not a row that is labelled like the first but has nothing measured."""
    label = row[0]
    if not is_word(label):
        return False
    if is_total(label):
        return True
    if pattern(label) == pattern(first[0]):
        return False
    only_words = count_words(row) == count_filled(row)
    stops_short = len(row) < len(first) and len(row) <= REMARK_CELLS
    return only_words or stops_short


def take_ruler(body: Rows, request: Request) -> list[str]:
    """Remove and return the first line, if its numbers label the columns."""
    if len(body) <= FEWEST_ROWS:
        return []
    line, next_line, *_ = body
    top, below = body[line], body[next_line]
    if len(top) == len(below) - 1:  # R leaves the corner out
        top = ["", *top]
    edge = top[: extent(top)]
    first_column, second_column = columns_of(body, 2)
    left, beside_left = first_column[1:], second_column[1:]

    corner, labels, below = edge[0], edge[1:], below[: len(edge)]
    if is_ruler(edge, below) or _are_labels_after_corner(corner, labels, below[1:], left, beside_left):
        request.notes.append(f"the numbers on line {line} were taken as column labels, not as values")
        del body[line]
        return top
    if not corner and _could_be_coordinates(labels, left):
        request.notes.append("its first row and column were taken as values; delete them if they are labels")
    return []


def _are_labels_after_corner(
    corner: str, labels: list[str], below: list[str], left: list[str], beside_left: list[str]
) -> bool:
    """Whether the top line's numbers are labels, where its first cell is blank or a word.

    ``labels`` follow the ``corner``, and ``below`` are the cells under them. ``left`` is the column under the corner,
    and ``beside_left`` is the next one.
    """
    if is_number(corner):
        return False
    rows_are_named = _all_words(left)
    if is_count(labels) and (rows_are_named or is_count(left) or is_ruler(labels, below)):
        return True
    if _could_be_coordinates(labels, left):
        corner_names_the_axes = is_word(corner) and not rows_are_named  # such as y/x
        if corner_names_the_axes or not is_steady(below):
            return True
    rows_are_labelled = rows_are_named or is_ruler(left, beside_left)
    return not corner and rows_are_labelled


def _could_be_coordinates(labels: list[str], left: list[str]) -> bool:
    """Whether the top line rises or falls steadily, and the left column does too or holds names."""
    return is_steady(labels) and (_all_words(left) or is_steady(left))


def _all_words(cells: list[str]) -> bool:
    return all(is_word(cell) for cell in cells)


def value_columns(columns: list[list[str]], header: list[str], request: Request) -> list[int]:
    """The columns that are left once labels, remarks and totals have been peeled from the left, then from the right."""
    kept = list(range(len(columns)))
    while len(kept) > 1 and _is_margin(kept[0], kept[1:], columns, header, request):
        del kept[0]
    while len(kept) > 1 and _is_margin(kept[-1], kept[:-1], columns, header, request):
        del kept[-1]
    return kept


def _is_margin(k: int, inner: list[int], columns: list[list[str]], header: list[str], request: Request) -> bool:
    """Whether column k, which lies just left or right of the ``inner`` ones, holds something other than values."""
    cells = columns[k]
    name = header[k] if header else ""
    if not name and not any(cells):
        return True
    is_first = k == 0
    on_the_left = k < inner[0]
    neighbour = inner[0] if on_the_left else inner[-1]

    words = count_words(cells)
    holds_words = words > count_numbers(cells) and (bool(header) or words > len(cells) / 2)
    named_apart = bool(header) and _is_named_apart(k, inner, header)
    counts_the_rows = (is_first or _is_blank(name)) and is_ruler(cells, columns[neighbour])
    if not (holds_words or named_apart or counts_the_rows):
        return False

    if is_first and named_apart and name and _repeats(cells):
        raise Refusal(f"column {name!r} repeats its labels; records need columns named row and col")
    under_empty_corner = bool(header) and not name
    plainly_labels = is_first and (holds_words or under_empty_corner)
    if not plainly_labels:
        side = "left" if on_the_left else "right"
        request.notes.append(f"a column on the {side} was taken as labels, remarks or totals")
    return True


def _is_named_apart(k: int, inner: list[int], header: list[str]) -> bool:
    """Whether column k's name is a corner's or a total's, or breaks the pattern of the inner columns' names."""
    name = header[k]
    is_corner = k == 0 and name.casefold() in ("", "row")
    if is_corner or is_total(name):
        return True
    patterns = Counter(pattern(header[other]) for other in inner)
    usual, votes = patterns.most_common(1)[0]
    most_agree = votes > 1 and votes > len(inner) / 2
    return most_agree and pattern(name) != usual and not _is_blank(name)


def _is_blank(name: str) -> bool:
    """Whether a name is empty, or is another spelling of "missing"."""
    return not is_number(name) and not is_word(name)


def _repeats(labels: list[str]) -> bool:
    """Whether labels come about twice each or more, as the row numbers of records do."""
    return len(labels) > 2 and len(set(labels)) < len(labels) / 2 + 1
