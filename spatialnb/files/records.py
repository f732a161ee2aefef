"""Tables with one record for each plot: its row, its column and its value, among other columns."""

import re

import numpy as np

from spatialnb.files.grids import MARGIN, Rows, check_lengths, is_series
from spatialnb.files.refusals import Refusal, check_size, choose
from spatialnb.files.request import Request
from spatialnb.files.text import is_number, loose, numbers

_ROW = "rows?|zeile|reihe|ligne|fila|linha|rij|rad"
_COLUMN = "cols?|columns?|spalte|colonne|columna|coluna|kolom|kolonne"
_NORTH = "north(ing)?|lat(itude)?"
_INDICES = [(_ROW, _COLUMN), (_ROW, "range|bed"), ("range", f"{_COLUMN}|pass"), ("r", "c"), ("i", "j")]
_COORDINATES = [("y", "x"), (_NORTH, "east(ing)?|long?|longitude")]
_DESIGN = (
    "|id|no|index|unnamed|obs|record|plot|unit|rep(licate|lication)?|i?block|blk|entry|gen(otype)?|variety|cultivar"
    "|trt|treat(ment)?|year|site|loc(ation)?|env|trial|" + "|".join(map("|".join, _INDICES + _COORDINATES))
)


def from_records(rows: Rows, separator: str, request: Request) -> np.ndarray | None:
    """Lay the values out by row and column; None if no header names those. Plots without a record are missing."""
    found = next(((line, *axes) for line in list(rows)[:100] if (axes := _find_axes(rows[line]))), None)
    if found is None:
        return None
    top, down, across, coordinates = found
    header = rows[top]
    body = {line: row for line, row in rows.items() if line > top and row != header and any(map(is_number, row))}
    while body and any(map(MARGIN.fullmatch, body[next(reversed(body))])):
        body.popitem()
    if not body:
        raise Refusal("it has a header but no records; check that the data were exported")
    if separator in " \t" and _has_row_names(header, body):
        header, down, across = ["", *header], down + 1, across + 1
    width = max(k for k, name in enumerate(header) if name) + 1
    check_lengths(body, width, longest=len(header))
    if skipped := [line for line in rows if line != top and line not in body]:
        request.notes.append(f"{len(skipped)} line(s) that are not records were skipped, first line {skipped[0]}")

    lines = list(body)
    columns = [[row[k] for row in body.values()] for k in range(width)]
    others = [k for k in range(width) if k not in (down, across) and any(map(is_number, columns[k]))]
    measured = [k for k in others if not re.fullmatch(_DESIGN, _plain(header[k]))]
    measured = [k for k in measured if sum(map(is_number, columns[k])) >= sum(loose(c) is None for c in columns[k])]
    variable = request.take_variable()
    name = choose([header[k] for k in others], [header[k] for k in measured], variable, "value column")
    if variable is None and len(others) > 1:
        request.notes.append(f"column {name!r} was taken as the values; pass variable= for another")

    def parse(k: int, cells: list[str]) -> np.ndarray:
        return numbers(cells, lambda n: f"line {lines[n]}, column {header[k]!r}", separator, request)

    def place(k: int) -> np.ndarray:
        positions = parse(k, _numbered(columns[k]))
        if not np.isfinite(positions).all():
            line = lines[np.argmin(np.isfinite(positions))]
            raise Refusal(f"line {line} has no position in column {header[k]!r}; fill it in or delete the line")
        northwards = re.fullmatch(_NORTH, _plain(header[k]))
        return _steps(-positions if northwards else positions, header[k], coordinates, request)

    i, j = place(down), place(across)
    check_size(i.max() + 1, j.max() + 1, advice=f"look for a slip in columns {header[down]!r} and {header[across]!r}")
    i, j = i.astype(int), j.astype(int)
    shape = i.max() + 1, j.max() + 1
    if coordinates and len(i) < 0.05 * shape[0] * shape[1]:
        raise Refusal("its sites are scattered, not on a regular grid; load them with pandas and use fit_points")
    first: dict[tuple[int, int], int] = {}
    for line, plot in zip(lines, zip(i, j, strict=True), strict=True):
        if first.setdefault(plot, line) != line:
            raise Refusal(f"lines {first[plot]} and {line} repeat one row and column; keep one record for each plot")
    if not re.fullmatch(_ROW, _plain(header[down])):
        request.notes.append(f"{header[down]!r} was taken as the rows and {header[across]!r} as the columns")
    if empty := shape[0] - len(set(i)) + shape[1] - len(set(j)):
        request.notes.append(f"{empty} whole row(s) or column(s) have no record, and were filled with missing values")
    field, k = np.full(shape, np.nan), next(k for k in others if header[k] == name)
    field[i, j] = parse(k, columns[k])
    return field


def _plain(name: str) -> str:
    """A column's name without its case, unit or trimmings: "Row_No." and "Field row (m)" are both "row"."""
    words = re.sub(r"[\W_]", "", re.sub(r"[(\[].*|:.*", "", name.casefold()))
    return re.sub(r"^(?:field|plot|grid)?(.+?)(?:no|nr|num|number|id|idx|index|pos|coord)?$", r"\1", words)


def _find_axes(header: list[str]) -> tuple[int, int, bool] | None:
    """Which columns give the row and the column, and whether they are coordinates."""
    if sum(map(bool, header)) > 6 and is_series(header[1:-1]):  # a grid's letters include R, C, X and Y
        return None
    names = [_plain(name) for name in header]
    for pair in _INDICES + _COORDINATES:
        down, across = ([k for k, name in enumerate(names) if re.fullmatch(pattern, name)] for pattern in pair)
        if down and across and not any(map(is_number, header)):
            if down[1:] or across[1:]:
                raise Refusal("several columns are named as the row or as the column; keep one of each")
            return down[0], across[0], pair in _COORDINATES
    return None


def _has_row_names(header: list[str], body: Rows) -> bool:
    """R's write.table starts each record with a name of its own, for which the header has no cell."""
    names = {row[0] for row in body.values() if len(row) == len(header) + 1}
    return len(names) == len(body) and any(row[-1] for row in body.values())


def _numbered(labels: list[str]) -> list[str]:
    """Positions written as R1, R2, ... or as A, B, ..., AA, in digits."""
    if len({label.rstrip("0123456789") for label in labels}) == 1 and all(re.match(r"[^\W\d]+.?\d", s) for s in labels):
        return [re.sub(r"^\D+", "", label) for label in labels]
    if all(re.fullmatch("[Aa]?[A-Za-z]", label) for label in labels):
        return [str(26 * len(label) + ord(label[-1].upper())) for label in labels]
    return labels


def _steps(positions: np.ndarray, name: str, coordinates: bool, request: Request) -> np.ndarray:
    """Positions as whole steps from the smallest, with any gaps kept."""
    positions = positions - positions.min()
    gaps = np.diff(np.unique(positions))
    whole = not coordinates and not (positions % 1).any()
    if not gaps.size or (whole and (gaps.size == 1 or (gaps % gaps.min()).any() or gaps.min() == 1)):
        return positions
    step = positions.max() / np.round(gaps / gaps.min()).sum()  # evens out coordinates that were rounded
    if np.abs(positions / step - np.round(positions / step)).max() > 0.1:
        raise Refusal(f"column {name!r} is not on a regular grid; number the plots, or use fit_points for such sites")
    if not coordinates:
        request.notes.append(f"column {name!r} goes in steps of {step:g}, which were taken as adjacent plots")
    return np.round(positions / step)
