"""Text as people save it: its encoding, its separator and its numbers."""

import codecs
import csv
import re
from collections.abc import Callable

import numpy as np

from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request

_MISSING = {"", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "nil", "missing", "nd", "n.d.", "nodata"}
_MISSING |= {"no data", ".", "..", "-", "--", "---", "\u2013", "\u2014", "?", "*", "\\n", "#na", "#n/a", "#nv"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_PLAIN |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} ']\d{{3}})+([{mark}]\d*)?") for mark, other in (".,", ",.")
}


def decode(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, or failing those Windows' Western encoding, with ``\\n`` for every line end."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-32" if data.startswith(codecs.BOM_UTF32_LE) else "utf-16"
    elif data[:64].count(0) > len(data[:64]) / 3:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return re.sub(r"\r+\n?", lambda end: "\n" if "\n" in end[0] else "\n" * len(end[0]), text).rstrip("\x1a")


def is_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes is text, with a digit or a line end in it."""
    text = decode(head)
    return len(re.findall(r"[\x00-\x08\x0e-\x1f]", text)) < 0.02 * len(text) and bool(re.search(r"[\d\n]", text))


def number(cell: str, mark: str = ".") -> float | None:
    """The value of a cell with this decimal mark: NaN for a spelling of "missing", None for other text."""
    if "_" in cell:  # float() would read the label 1_2 as 12
        return None
    try:
        return float(cell if mark == "." else cell.replace(".", "?").replace(",", "."))
    except ValueError:
        plain = cell.translate(_PLAIN).lower()
    if plain in _MISSING:
        return np.nan
    if _GROUPED[mark].fullmatch(plain):
        return float(re.sub(rf"[^-\d{mark}]", "", plain).replace(",", "."))
    return {"true": 1.0, "false": 0.0}.get(plain) if plain == cell.lower() else number(plain, mark)


def loose(cell: str) -> float | None:
    """The value of a cell with either decimal mark, which is enough to find the layout of a table."""
    value = number(cell)
    return number(cell, ",") if value is None else value


def is_number(cell: str) -> bool:
    """Whether a cell is a number, and so neither text nor missing."""
    value = loose(cell)
    return value is not None and value == value


def numbers(cells: list[str], place: Callable[[int], str], separator: str, request: Request) -> np.ndarray:
    """Read cells, letting the clear ones settle the decimal mark. ``place(k)`` says where cell k is, for a message."""
    values = [number(cell) for cell in cells]
    if separator != ";" and None not in values and not any("," in cell for cell in cells):
        return np.array(values)
    others = [number(cell, ",") for cell in cells]
    for k, cell in enumerate(cells):
        if values[k] is None and others[k] is None:
            raise Refusal(f"{cell[:40]!r} at {place(k)} is not a number; correct it, or write NA if it is missing")
    point, comma = np.array(values, dtype=float), np.array(others, dtype=float)
    if (None in values) != (None in others):
        return comma if None in values else point
    differ = np.flatnonzero(np.abs(point - comma) > 0)
    if not differ.size:
        return np.where(np.isnan(point), comma, point)
    # Nothing settles the mark in 1,234. Beside a plain 987 it may well separate thousands.
    cell, where = cells[differ[0]], place(differ[0])
    if separator == "," or None in values or any(re.fullmatch(r"-?\d{3}", other) for other in cells):
        raise Refusal(f"{cell!r} at {where} is ambiguous, as its mark may be decimal or thousands; save plain numbers")
    request.notes.append(f"the mark in numbers such as {cell!r} was taken as decimal, not as separating thousands")
    return comma if "," in cell else point


def split(text: str) -> tuple[list[list[str]], str]:
    """The cells of each line, and the separator that was found."""
    if "\0" in text:
        raise Refusal("its text has zero bytes in it, so it is damaged; export or copy it again")
    lines = re.sub(r"(?m)^[#%] +(?=[^\W\d])", "", text).split("\n")  # numpy.savetxt comments out its header
    if lines[0].lower().strip('"').startswith("sep="):
        lines[0] = ""

    def cells(lines: list[str], separator: str) -> list[list[str]]:
        spaced = (line.replace("\t", " ").strip() if separator == " " else line for line in lines)
        rows = csv.reader(spaced, delimiter=separator, skipinitialspace=True)
        return [[cell.strip() for cell in row] for row in rows]

    filled = [line for line in lines if re.search(r"\d", line)]
    trial = [line[:2000] for line in filled[:: len(filled) // 50 + 1]]
    counts = {mark: [sum(map(is_number, row)) for row in cells(trial, mark) if len(row) > 1] for mark in "\t;|, "}
    # Commas and spaces also occur inside numbers, so they come last; in "1,5 2,5" it is the space that separates.
    spaced = any(re.search(r",\d+\s+[-+]?\d+,\d", line) for line in trial)
    marks = "\t;|" if spaced else "\t;|,"
    certain = [mark for mark in marks if 2 * len(counts[mark]) >= len(trial) and max(counts[mark], default=0) > 1]
    separator = certain[0] if certain else max(",\t;| ", key=lambda mark: sum(counts[mark]))
    check_size(max(len(filled), 1), max(line.count(separator) for line in lines) + 1 if separator != " " else 1)
    return cells(lines, separator), separator
