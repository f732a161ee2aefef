"""Tables laid out like the field itself: tell the values from the titles, labels and totals around them."""

import re
from collections import Counter
from itertools import combinations

import numpy as np

from spatialnb.files.request import Refusal, Request
from spatialnb.files.text import is_number, loose, numbers

Rows = dict[int, list[str]]  # the cells of each line that is not empty, by line number
_MARGIN = re.compile(r"(\w+ )?(totals?|sums?|means?|average|avg|all)\W*", re.IGNORECASE)


def from_grid(rows: Rows, separator: str, request: Request) -> np.ndarray:
    """The values in the order of the file. Labels are dropped, and never used to sort."""
    indent = min(next(k for k, cell in enumerate(row) if cell) for row in rows.values())
    body = {line: row[indent:] for line, row in rows.items()}
    header = _take_header(body, request)
    while body and _is_footer(body):
        request.notes.append(f"line {body.popitem()[0]}, below the values, was skipped")
    if len(body) < 2:
        raise Refusal("it has fewer than two rows of numbers; check that it is complete, and its separator")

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
    lines = list(body)
    if kept[0] == 0 and lines[-1] - lines[0] >= len(lines):
        request.notes.append("empty lines between its rows were skipped; write NA in a row of missing values")

    def place(k: int) -> str:
        return f"line {lines[k // len(kept)]}, column {indent + kept[k % len(kept)] + 1}"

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


def _extent(row: list[str]) -> int:
    return next((k + 1 for k in reversed(range(len(row))) if row[k]), 0)


def _words(cells: list[str]) -> int:
    return sum(loose(cell) is None for cell in cells)


def _values(cells: list[str]) -> np.ndarray:
    return np.array([loose(cell) for cell in cells], dtype=float)


def _counts(cells: list[str]) -> bool:
    """Whether cells count from 0 or 1, upwards or downwards, allowing for a slip in one of ten."""
    values, ramp = _values(cells), np.arange(len(cells))
    runs = [run + start for run in (ramp, ramp[::-1]) for start in (0, 1)]
    return len(cells) > 1 and any((values == run).mean() >= 0.9 for run in runs)


def _ordered(cells: list[str]) -> bool:
    """Whether cells rise or fall too steadily for chance."""
    steps = np.diff(_values(cells))
    one_way = len(steps) > 1 and ((steps > 0).all() or (steps < 0).all())
    return bool(one_way and (len(steps) > 6 or np.allclose(steps, steps[0], rtol=0.01)))


def _is_ruler(cells: list[str], beside: list[str]) -> bool:
    """Whether numbers along an edge count the plots, where the values beside them do nothing of the sort."""
    return _counts(cells) and not _ordered(beside) and (len(cells) > 3 or bool((_values(beside) % 1 > 0).any()))


def _take_header(body: Rows, request: Request) -> list[str]:
    """Remove the lines above the values, and return the one that labels the columns, if any."""
    tail = list(body.values())[len(body) // 2 :]
    width = int(np.median([_extent(row) for row in tail]))
    header: list[str] = []
    above = 0
    for line, row in list(body.items()):
        words, figures, named = _words(row[1:]), sum(map(is_number, row[1:])), loose(row[0]) is None
        wordy = words > 0 and (figures == 0 or (words >= figures and not is_number(row[0])))
        remark = named and not header and (len(row) < width - 1 or sum(map(bool, row)) <= min(2, width - 1))
        if not (wordy or remark):
            break
        if width - 1 <= _extent(row) > 1 and (not is_series(header[1:-1]) or is_series(row[1:-1])):
            header = row
        above += 1
        del body[line]

    if len(body) > 2 and not is_series(header[1:]):
        (line, top), (_, below) = list(body.items())[:2]
        top = ["", *top] if len(top) == len(below) - 1 else top
        labels, left = top[1 : _extent(top)], [row[0] for row in body.values()][1:]
        below, named = below[: _extent(top)], _words(left) == len(left)
        steady = _ordered(labels) and (named or _ordered(left))
        if (
            not is_number(top[0])
            and (
                (_counts(labels) and (named or _counts(left) or _is_ruler(labels, below[1:])))
                or (steady and (not _ordered(below[1:]) or (_words(top[:1]) and not named)))
            )
            or _is_ruler([top[0], *labels], below)
        ):
            request.notes.append(f"the numbers on line {line} were taken as column labels, not as values")
            header, above = top, above + 1
            del body[line]
        elif steady and not top[0]:
            request.notes.append("its first row and column were taken as values; delete them if they are labels")
    if above > bool(header):
        request.notes.append(f"{above - bool(header)} line(s) above the values were skipped")
    return header


def _is_footer(body: Rows) -> bool:
    """Whether the last line is a total or a remark, and not a labelled row with nothing measured."""
    row, first = body[next(reversed(body))], next(iter(body.values()))
    if loose(row[0]) is not None:
        return False
    unlike = _pattern(row[0]) != _pattern(first[0])
    remark = _words(row) == sum(map(bool, row)) or len(row) < min(len(first), 3)
    return bool(_MARGIN.fullmatch(row[0])) or (unlike and remark)


def _is_label(kept: list[int], edge: int, header: list[str], columns: list[list[str]], request: Request) -> bool:
    """Whether the first or the last of the kept columns holds something other than values."""
    k, inner = kept[edge], kept[1:] if edge == 0 else kept[:-1]
    cells = columns[k]
    if not any(cells) and not (header and header[k]):
        return True
    named = _words(cells) > sum(map(is_number, cells)) and (bool(header) or 2 * _words(cells) > len(cells))
    odd = False
    if header:
        usual, votes = Counter(_pattern(header[n]) for n in inner).most_common(1)[0]
        odd = _pattern(header[k]) != usual and (votes > max(1, len(inner) / 2) or not header[k])
        odd = odd or (k == 0 and header[k].casefold() == "row") or bool(_MARGIN.fullmatch(header[k]))
    ruler = (k == 0 or not header) and _is_ruler(cells, columns[inner[edge]])
    if k == 0 and odd and header[k] and len(set(cells)) < len(cells) / 2 + 1 < len(cells):
        raise Refusal(f"column {header[k]!r} repeats its labels; records need columns named row and col")
    if (named or odd or ruler) and not (k == 0 and (named or (header and not header[k]))):
        request.notes.append(f"column {k + 1} was taken as labels, remarks or totals, not as values")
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
