"""The header of a table of records: which columns place a plot, and which only describe the trial's design."""

import re
from dataclasses import dataclass

from spatialnb.files.cells import has_number
from spatialnb.files.labels import is_series
from spatialnb.files.refusals import Refusal
from spatialnb.files.rows import Rows, count_filled

# Names are regular expressions. Each pair is for the rows and for the columns, and the first pair that fits is used.
ROW = "rows?|zeile|reihe|ligne|fila|linha|rij|rad"
COLUMN = "cols?|columns?|spalte|colonne|columna|coluna|kolom|kolonne"
NORTH = "north(ing)?|lat(itude)?"
EAST = "east(ing)?|long?|longitude"
INDICES = [(ROW, COLUMN), (ROW, "range|bed"), ("range", f"{COLUMN}|pass"), ("r", "c"), ("i", "j")]
COORDINATES = [("y", "x"), (NORTH, EAST)]
POSITION = "|".join(f"{down}|{across}" for down, across in INDICES + COORDINATES)
DESIGN = (
    "id|no|index|unnamed|obs|record|plot|unit|rep(licate|lication)?|i?block|blk|entry|gen(otype)?|variety|cultivar"
    "|trt|treat(ment)?|year|site|loc(ation)?|env|trial"
)
TRIMMED = re.compile(r"^(?:field|plot|grid)?(?P<core>.+?)(?:no|nr|num|number|id|idx|index|pos|coord)?$")

LINES_SEARCHED = 100  # far more than any title takes, and few enough that a large grid is not searched to its end
FEW_NAMES = 6  # a longer series of names labels a grid's columns, whose letters may include R and C, or X and Y


@dataclass(frozen=True)
class Header:
    """The line that names the columns, and the two of them that place a plot."""

    line: int
    names: list[str]
    down: int  # the column that gives a plot's row
    across: int  # and the one that gives its column
    has_coordinates: bool  # those two hold distances, and do not number the plots


def find_header(rows: Rows) -> Header | None:
    """The first line that names a row and a column, if any does."""
    for line in list(rows)[:LINES_SEARCHED]:
        header = _as_header(line, rows[line])
        if header is not None:
            return header
    return None


def _as_header(line: int, names: list[str]) -> Header | None:
    labels_a_grid = count_filled(names) > FEW_NAMES and is_series(names[1:-1])
    if labels_a_grid or has_number(names):
        return None
    plain_names = [_plain(name) for name in names]
    for pair in INDICES + COORDINATES:
        for_rows, for_columns = pair
        down = [k for k, name in enumerate(plain_names) if re.fullmatch(for_rows, name)]
        across = [k for k, name in enumerate(plain_names) if re.fullmatch(for_columns, name)]
        if not (down and across):
            continue
        if len(down) > 1 or len(across) > 1:
            raise Refusal("several columns are named as the row or as the column; keep one of each")
        return Header(line, names, down[0], across[0], has_coordinates=pair in COORDINATES)
    return None


def means_row(name: str) -> bool:
    return re.fullmatch(ROW, _plain(name)) is not None


def runs_north(name: str) -> bool:
    return re.fullmatch(NORTH, _plain(name)) is not None


def is_letter(name: str) -> bool:
    return re.fullmatch("[a-z]", _plain(name)) is not None


def could_be_measured(name: str) -> bool:
    """Whether a column has a name, and one that is neither a position's nor a part of the design."""
    plain = _plain(name)
    return bool(plain) and re.fullmatch(f"{POSITION}|{DESIGN}", plain) is None


def _plain(name: str) -> str:
    """A column's name without its case, unit or trimmings: "Row_No." and "Field row (m)" are both "row"."""
    without_unit = re.sub(r"[(\[:].*", "", name.casefold())
    letters_and_digits = re.sub(r"[\W_]", "", without_unit)
    return TRIMMED.sub(r"\g<core>", letters_and_digits)
