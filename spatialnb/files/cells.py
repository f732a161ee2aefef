"""The text of a table's cells as numbers. A cell is a number, a spelling of "missing", or a word."""

import math
import re
from collections.abc import Callable

import numpy as np

from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Request

MISSING = {
    *("", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "nil", "missing", "nd", "n.d."),
    *("nodata", "no data", ".", "..", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", "*", "\\n"),
    *("#na", "#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),  # from spreadsheets
}
TRUTH = {"true": 1.0, "false": 0.0}
TYPOGRAPHIC = {
    "\N{MINUS SIGN}": "-",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{THIN SPACE}": " ",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
}
FULL_WIDTH_SHIFT = ord("\N{FULLWIDTH DIGIT ZERO}") - ord("0")  # East Asian keyboards type a wide twin of each character
FULL_WIDTH = {chr(code + FULL_WIDTH_SHIFT): chr(code) for code in range(ord("!"), ord("~") + 1)}
TO_PLAIN = str.maketrans(TYPOGRAPHIC | FULL_WIDTH)
WITH_THOUSANDS = {  # by decimal mark
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),  # 1,234.5 or 1 234.5 or 1'234.5
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),  # 1.234,5 and so on
}
QUOTED = 40  # characters of a cell that a message shows


def number(cell: str, mark: str = ".") -> float | None:
    """The value of a cell with this decimal mark: NaN for a spelling of "missing", None for a word."""
    if "_" in cell:  # float() would read the label 1_2 as 12
        return None
    try:
        return _float(cell, mark)
    except ValueError:
        plain = cell.translate(TO_PLAIN).lower()
    if plain in MISSING:
        return np.nan
    if WITH_THOUSANDS[mark].fullmatch(plain):
        without_thousands = re.sub(rf"[^-\d{mark}]", "", plain)
        return _float(without_thousands, mark)
    if plain != cell.lower():  # it had typographic characters, so try again without them
        return number(plain, mark)
    return TRUTH.get(plain)


def _float(text: str, mark: str) -> float:
    if mark == ".":
        return float(text)
    if "." in text:
        raise ValueError("a point is not the decimal mark")
    return float(text.replace(",", "."))


def loose(cell: str) -> float | None:
    """The value of a cell with either decimal mark, which is enough to find the layout of a table."""
    value = number(cell)
    return number(cell, ",") if value is None else value


def is_number(cell: str) -> bool:
    value = loose(cell)
    return value is not None and not math.isnan(value)


def is_word(cell: str) -> bool:
    return loose(cell) is None


def count_numbers(cells: list[str]) -> int:
    return sum(is_number(cell) for cell in cells)


def count_words(cells: list[str]) -> int:
    return sum(is_word(cell) for cell in cells)


def has_number(cells: list[str]) -> bool:
    return any(is_number(cell) for cell in cells)


def numbers(cells: list[str], place: Callable[[int], str], separator: str, request: Request) -> np.ndarray:
    """Read cells, letting the clear ones settle the decimal mark. ``place(k)`` says where cell k is, for a message."""
    with_point = [number(cell) for cell in cells]
    point_fits = None not in with_point
    comma_is_possible = separator == ";" or any("," in cell for cell in cells)  # semicolons go with decimal commas
    if point_fits and not comma_is_possible:
        return np.array(with_point)

    with_comma = [number(cell, ",") for cell in cells]
    comma_fits = None not in with_comma
    for k, cell in enumerate(cells):
        if with_point[k] is None and with_comma[k] is None:
            raise Refusal(f"{cell[:QUOTED]!r} at {place(k)} is not a number; correct it, or write NA if it is missing")
    by_point = np.array(with_point, dtype=float)  # None becomes NaN
    by_comma = np.array(with_comma, dtype=float)
    if point_fits and not comma_fits:
        return by_point
    if comma_fits and not point_fits:
        return by_comma

    # Both marks fit every cell, or else the marks are mixed. That matters only where a cell can be read in two ways.
    two_ways = np.flatnonzero(np.abs(by_point - by_comma) > 0)
    if not two_ways.size:
        return np.where(np.isnan(by_point), by_comma, by_point)

    # Nothing settles the mark in 1,234. Beside a plain 987 it may well separate thousands.
    example = cells[two_ways[0]]
    marks_are_mixed = not point_fits
    beside_hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
    if separator == "," or marks_are_mixed or beside_hundreds:
        problem = f"{example!r} at {place(two_ways[0])} is ambiguous"
        raise Refusal(f"{problem}, as its mark may be decimal or thousands; save plain numbers")
    request.notes.append(f"the mark in numbers such as {example!r} was taken as decimal, not as separating thousands")
    return by_comma if "," in example else by_point
