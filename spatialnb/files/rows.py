"""A table as rows of text, whether it came from a text file or from a spreadsheet."""

from spatialnb.files.refusals import Refusal

Rows = dict[int, list[str]]  # the cells of each line that is not empty, by line number


def last_row(rows: Rows) -> list[str]:
    return rows[max(rows)]


def count_filled(row: list[str]) -> int:
    return len(row) - row.count("")


def extent(row: list[str]) -> int:
    """The length of a row without the empty cells at its end."""
    length = len(row)
    while length > 0 and not row[length - 1]:
        length -= 1
    return length


def padded(row: list[str], width: int) -> list[str]:
    """The row with empty cells added, if it has fewer than ``width``."""
    return row + [""] * (width - len(row))


def columns_of(rows: Rows, width: int) -> list[list[str]]:
    """The first ``width`` columns. Where a row stops short, they have an empty cell."""
    full_rows = [padded(row, width) for row in rows.values()]
    return [[row[k] for row in full_rows] for k in range(width)]


def dedented(rows: Rows) -> tuple[Rows, int]:
    """The rows without the empty columns on their left, and the number of those."""
    indent = min(_indent(row) for row in rows.values() if row)
    return {line: row[indent:] for line, row in rows.items()}, indent


def _indent(row: list[str]) -> int:
    indent = 0
    while not row[indent]:
        indent += 1
    return indent


def check_lengths(rows: Rows, width: int, longest: int) -> None:
    """Refuse a line that stops short of ``width`` cells, or has something beyond ``longest``."""
    for line, row in rows.items():
        if len(row) < width or any(row[longest:]):
            problem = f"line {line} has {len(row)} cells where {width} are expected"
            raise Refusal(f"{problem}; check whether it is truncated or has stray separators, and write NA in gaps")
