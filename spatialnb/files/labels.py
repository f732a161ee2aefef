"""Signs that a run of cells labels a table's rows or columns, and holds no values."""

import re

import numpy as np

from spatialnb.files.cells import is_number, loose

TOTAL = re.compile(r"(\w+ )?(totals?|sums?|means?|average|avg)\W*", re.IGNORECASE)  # such as "Grand total:"
CELLS_PER_SLIP = 10  # people who number plots by hand may get one in this many wrong
ROOM_FOR_A_BLANK = 5  # a count of at least this many cells is still plain with one of them blank
SURE_COUNT = 4  # fewer whole numbers than this may count 1, 2, 3 by chance
SURE_RISE = 7  # steps: 8 random values are in order, one way or the other, once in 20,000 times
EQUAL_STEPS = 0.01  # the relative difference that rounding may leave between the steps of coordinates
UNEVEN_STEPS = 0.1  # a relative difference beyond this is a skip, and not rounding


def is_total(cell: str) -> bool:
    """Whether a label announces totals or means."""
    return TOTAL.fullmatch(cell) is not None


def pattern(label: str) -> str:
    """What like labels share: "letter" for A or AB, "0" for a number, and "v0" for V1 or V12."""
    if re.fullmatch("[A-Za-z]|[A-Z]{2}|[a-c][a-z]", label):
        return "letter"
    if is_number(label):
        return "0"
    return re.sub(r"\d+([.,]\d+)?", "0", label.casefold())


def is_series(labels: list[str]) -> bool:
    """Whether labels are distinct and of one pattern, like A, B, C or V1, V2, V3 or 1, 2, 3."""
    patterns = {pattern(label) for label in labels}
    return len(patterns) == 1 and len(set(labels)) == len(labels)


def is_count(cells: list[str]) -> bool:
    """Whether cells count from 0 or 1, upwards or downwards, allowing for a blank and for a few slips."""
    if len(cells) < 2:
        return False
    values = _values(cells)
    slips = len(cells) // CELLS_PER_SLIP
    if len(cells) >= ROOM_FOR_A_BLANK and np.isnan(values).any():
        slips += 1
    upwards = np.arange(len(cells))
    downwards = upwards[::-1]
    counts = (upwards, upwards + 1, downwards, downwards + 1)
    return any((values != count).sum() <= slips for count in counts)


def is_steady(cells: list[str]) -> bool:
    """Whether cells rise or fall too steadily for chance: for long, or in equal steps."""
    steps = np.diff(_values(cells))
    if len(steps) < 2:
        return False
    one_way = (steps > 0).all() or (steps < 0).all()
    if not one_way:
        return False
    return len(steps) >= SURE_RISE or np.allclose(steps, steps[0], rtol=EQUAL_STEPS)


def is_ruler(cells: list[str], beside: list[str]) -> bool:
    """Whether numbers along an edge count the plots, where the values beside them do nothing of the sort."""
    if not is_count(cells) or is_steady(beside):
        return False
    beside_fractions = bool((_values(beside) % 1 > 0).any())
    return len(cells) >= SURE_COUNT or beside_fractions


def is_uneven(labels: list[str]) -> bool:
    """Whether numbered labels go in unequal steps, as V1, V10, V2 do after an alphabetical sort."""
    without_prefixes = [re.sub(r"^[^\d-]+", "", label) for label in labels]
    steps = np.diff(_values(without_prefixes))
    if len(steps) < 2 or np.isnan(steps).any():
        return False
    return not np.allclose(steps, steps[0], rtol=UNEVEN_STEPS)


def _values(cells: list[str]) -> np.ndarray:
    """With NaN for words, as well as for missing cells."""
    return np.array([loose(cell) for cell in cells], dtype=float)
