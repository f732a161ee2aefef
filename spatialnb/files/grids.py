"""Tables laid out like the field itself: tell the values from the titles, labels and totals around them."""

import re
from collections import Counter
from itertools import combinations

import numpy as np

from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Request
from spatialnb.files.text import is_number, loose, numbers

Rows = dict[int, list[str]]  # the cells of each line that is not empty, by line number
MARGIN = re.compile(r"(\w+ )?(totals?|sums?|means?|average|avg)\W*", re.IGNORECASE)


def from_grid(rows: Rows, separator: str, request: Request) -> np.ndarray:
    """The values in the order of the file. Labels are dropped, and never used to sort."""
    body, indent = _dedent(rows)
    header, titles = _take_titles(body)
    while body and _is_footer(body):
        request.notes.append(f"line {body.popitem()[0]}, below the values, was skipped")
    if len(body) < 2:
        raise Refusal("it has fewer than two rows of numbers; check that it is complete, and its separator")
    body, shift = _dedent({0: header} | body)  # a title may have stood further left
    header = body.pop(0)
    if not is_series(header[1:]) and (ruler := _take_ruler(body, request)):
        header, titles = ruler, titles + bool(header)
    if titles:
        request.notes.append(f"{titles} line(s) above the values were skipped")

    length = Counter(map(len, body.values())).most_common(1)[0][0]
    width = max(_extent(row[:length]) for row in [*body.values(), header])
    if header and len(header) == width - 1:  # R leaves the corner out
        header = ["", *header]
    check_lengths(body, width, longest=width)
    columns = [[row[k] for row in body.values()] for k in range(width)]
    header = (header + [""] * width)[:width] if header else []
    _refuse_records(columns)

    kept = list(range(width))
    for edge in (0, -1):
        while len(kept) > 1 and _is_label(kept, edge, header, columns, request):
            kept.pop(edge)
    if len(kept) < 2:
        raise Refusal("it has fewer than two columns of numbers; save a grid, or records with row, col and a value")
    if header and not is_series([header[k] for k in kept]):
        request.notes.append("it was read as a grid under a header; records need columns named row and col")
    for labels in ([header[k] for k in kept] if header else [], columns[0] if kept[0] else []):
        if _is_uneven(labels):
            request.notes.append("its labels skip or are out of order, but cells were kept as they lie in the file")
    lines = list(body)
    if kept[0] == 0 and lines[-1] - lines[0] >= len(lines):
        request.notes.append("empty lines between its rows were skipped; write NA in a row of missing values")

    def place(k: int) -> str:
        return f"line {lines[k // len(kept)]}, column {indent + shift + kept[k % len(kept)] + 1}"

    return numbers([row[k] for row in body.values() for k in kept], place, separator, request).reshape(len(lines), -1)


def check_lengths(body: Rows, width: int, longest: int) -> None:
    """Refuse a line that stops short of ``width`` cells, or has something beyond ``longest``."""
    for line, row in body.items():
        if len(row) < width or any(row[longest:]):
            problem = f"line {line} has {len(row)} cells where {width} are expected"
            raise Refusal(f"{problem}; check whether it is truncated or has stray separators, and write NA in gaps")


def is_series(labels: list[str]) -> bool:
    """Whether labels are distinct and of one pattern, like A, B, C or V1, V2, V3 or 1, 2, 3."""
    return len({_pattern(label) for label in labels}) == 1 and len(set(labels)) == len(labels)


def _pattern(label: str) -> str:
    if re.fullmatch("[A-Za-z]|[A-Z]{2}|[a-c][a-z]", label):
        return "letter"
    return "0" if is_number(label) else re.sub(r"\d+([.,]\d+)?", "0", label.casefold())


def _dedent(rows: Rows) -> tuple[Rows, int]:
    """The rows without the empty columns on their left, and the number of those."""
    indent = min(next(k for k, cell in enumerate(row) if cell) for row in rows.values() if row)
    return {line: row[indent:] for line, row in rows.items()}, indent


def _extent(row: list[str]) -> int:
    return next((k + 1 for k in reversed(range(len(row))) if row[k]), 0)


def _words(cells: list[str]) -> int:
    return sum(loose(cell) is None for cell in cells)


def _values(cells: list[str]) -> np.ndarray:
    return np.array([loose(cell) for cell in cells], dtype=float)


def _counts(cells: list[str]) -> bool:
    """Whether cells count from 0 or 1, upwards or downwards, allowing for a blank and for a slip in one of ten."""
    values, ramp = _values(cells), np.arange(len(cells))
    runs = [run + start for run in (ramp, ramp[::-1]) for start in (0, 1)]
    slips = len(cells) // 10 + (len(cells) > 4 and np.isnan(values).any())
    return len(cells) > 1 and any((values != run).sum() <= slips for run in runs)


def _ordered(cells: list[str]) -> bool:
    """Whether cells rise or fall too steadily for chance."""
    steps = np.diff(_values(cells))
    one_way = len(steps) > 1 and ((steps > 0).all() or (steps < 0).all())
    return bool(one_way and (len(steps) > 6 or np.allclose(steps, steps[0], rtol=0.01)))


def _is_uneven(labels: list[str]) -> bool:
    """Whether numbered labels go in unequal steps, as V1, V10, V2 do after an alphabetical sort."""
    steps = np.diff(_values([re.sub(r"^[^\d-]+", "", label) for label in labels]))
    return steps.size > 1 and not np.isnan(steps).any() and not np.allclose(steps, steps[0], rtol=0.1)


def _is_ruler(cells: list[str], beside: list[str]) -> bool:
    """Whether numbers along an edge count the plots, where the values beside them do nothing of the sort."""
    return _counts(cells) and not _ordered(beside) and (len(cells) > 3 or bool((_values(beside) % 1 > 0).any()))


def _take_titles(body: Rows) -> tuple[list[str], int]:
    """Remove the text above the values. Return the line that names the columns, if any, and how many others went."""
    tail = list(body.values())[len(body) // 2 :]
    width = int(np.median([_extent(row) for row in tail]))
    header: list[str] = []
    above, labelling = 0, {_pattern(row[0]) for row in tail}
    for line, row in list(body.items()):
        words, figures, named = _words(row[1:]), sum(map(is_number, row[1:])), loose(row[0]) is None
        wordy = words > 0 and (figures == 0 or (words >= figures and not is_number(row[0])))
        remark = named and not header and (len(row) < width - 1 or sum(map(bool, row)) <= min(2, width - 1))
        units = bool(header) and not any(map(is_number, row)) and _pattern(row[0]) not in labelling
        if not (wordy or remark or (units and not is_series(header))):
            break
        if words and width - 1 <= _extent(row) > 1 and (not is_series(header[1:-1]) or is_series(row[1:-1])):
            header = row
        above += 1
        del body[line]
    return header, above - bool(header)


def _take_ruler(body: Rows, request: Request) -> list[str]:
    """Remove and return the first line, if its numbers label the columns."""
    if len(body) < 3:
        return []
    (line, top), (_, below), *_ = body.items()
    top = ["", *top] if len(top) == len(below) - 1 else top
    corner, labels, below = top[0], top[1 : _extent(top)], below[: _extent(top)]
    left, beside = (["".join(row[k : k + 1]) for row in body.values()][1:] for k in (0, 1))
    named = _words(left) == len(left)
    steady = _ordered(labels) and (named or _ordered(left))
    signs_at_an_open_corner = (
        _counts(labels) and (named or _counts(left) or _is_ruler(labels, below[1:])),
        steady and (not _ordered(below[1:]) or (_words([corner]) and not named)),
        not corner and (named or _is_ruler(left, beside)),
    )
    if _is_ruler([corner, *labels], below) or (not is_number(corner) and any(signs_at_an_open_corner)):
        request.notes.append(f"the numbers on line {line} were taken as column labels, not as values")
        del body[line]
        return top
    if steady and not corner:
        request.notes.append("its first row and column were taken as values; delete them if they are labels")
    return []


def _is_footer(body: Rows) -> bool:
    """Whether the last line is a total or a remark, and not a labelled row with nothing measured."""
    row, first = body[next(reversed(body))], next(iter(body.values()))
    if loose(row[0]) is not None:
        return False
    unlike = _pattern(row[0]) != _pattern(first[0])
    remark = _words(row) == sum(map(bool, row)) or len(row) < min(len(first), 3)
    return bool(MARGIN.fullmatch(row[0])) or (unlike and remark)


def _is_label(kept: list[int], edge: int, header: list[str], columns: list[list[str]], request: Request) -> bool:
    """Whether the first or the last of the kept columns holds something other than values."""
    k, inner = kept[edge], kept[1:] if edge == 0 else kept[:-1]
    cells = columns[k]
    if not any(cells) and not (header and header[k]):
        return True
    named = _words(cells) > sum(map(is_number, cells)) and (bool(header) or 2 * _words(cells) > len(cells))
    odd, unnamed = False, not header or not (is_number(header[k]) or _words([header[k]]))
    if header:
        usual, votes = Counter(_pattern(header[n]) for n in inner).most_common(1)[0]
        odd = _pattern(header[k]) != usual and votes > max(1, len(inner) / 2) and not unnamed
        odd = odd or (k == 0 and header[k].casefold() in ("", "row")) or bool(MARGIN.fullmatch(header[k]))
    ruler = (k == 0 or unnamed) and _is_ruler(cells, columns[inner[edge]])
    if k == 0 and odd and header[k] and len(set(cells)) < len(cells) / 2 + 1 < len(cells):
        raise Refusal(f"column {header[k]!r} repeats its labels; records need columns named row and col")
    if (named or odd or ruler) and not (k == 0 and (named or (header and not header[k]))):
        request.notes.append(f"a column on the {'right' if edge else 'left'} was taken as labels, remarks or totals")
    return named or odd or ruler


def _refuse_records(columns: list[list[str]]) -> None:
    """Refuse a table in which two columns list the plots of a grid, since as a grid itself it would be nonsense."""
    count = len(columns[0])
    if count < 6 or len(columns) > min(count - 1, 40):
        return
    levels = {k: len(set(cells)) for k, cells in enumerate(columns) if all(map(is_number, cells))}
    for a, b in combinations(levels, 2):
        crossed = min(levels[a], levels[b]) > 1 and levels[a] * levels[b] <= (1.5 if count > 20 else 1) * count
        if crossed and len(set(zip(columns[a], columns[b], strict=True))) == count:
            problem = f"columns {a + 1} and {b + 1} look like the positions of plots"
            raise Refusal(f"{problem}, but no header says which is which; name them row and col")
