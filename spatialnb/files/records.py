"""Tables with one record for each plot: its row, its column and its value, among other columns."""

import re
from dataclasses import replace

import numpy as np

from spatialnb.fields.boxes import Shape
from spatialnb.files.cells import MISSING, count_numbers, count_words, has_number, loose, numbers
from spatialnb.files.headers import Header, could_be_measured, is_letter, means_row, runs_north
from spatialnb.files.labels import is_total
from spatialnb.files.plots import Plots
from spatialnb.files.refusals import Refusal, check_size, choose
from spatialnb.files.request import Request
from spatialnb.files.rows import Rows, check_lengths, columns_of, extent, last_row
from spatialnb.files.slips import find_slip
from spatialnb.files.where import column_named, how_to_part, picked

SCATTERED = 0.05  # coordinates that fill less than this share of their grid only share a unit of rounding
FEW_PAIRS = 0.25  # a round or a triangular field has twice this share of its rows times its columns
OFF_GRID = 0.1  # in steps: a position may be this far from the grid, as after rounding
COSTLY = 10**6  # cells: a field that a likely slip makes larger than this is refused, and a smaller one warned of
PLACING_AND_VALUE = 3  # columns: with no more than these, there is no doubt which holds the values
ANSWERS = {"y": "1", "yes": "1", "n": "0", "no": "0"}
LETTERS = 26  # in the alphabet, after which a spreadsheet's columns go on with AA


def from_records(rows: Rows, header: Header, separator: str, request: Request) -> tuple[np.ndarray, Plots]:
    """Lay the values out by row and column, and keep the other columns. Plots without a record are missing."""
    body = _records(rows, header)
    if separator in (" ", "\t") and _has_row_names(header, body):
        header = replace(header, names=["", *header.names], down=header.down + 1, across=header.across + 1)
    names = header.names
    width = extent(names)
    check_lengths(body, width, longest=len(names))
    skipped = [line for line in rows if line != header.line and line not in body]
    if skipped:
        request.notes.append(f"{len(skipped)} line(s) that are not records were skipped, first line {skipped[0]}")

    names = names[:width]
    body = picked(body, names, request.where)
    lines = list(body)
    columns = columns_of(body, width)
    picking = {column_named(name, names, "where") for name in request.where}
    variable = request.take_variable()
    chosen = None if request.layout_only else _value_column(header, columns, picking, variable, request)
    used = {header.down, header.across, *picking} | ({chosen} if chosen is not None else set())
    placing = (header.down, header.across)

    def steps(k: int) -> np.ndarray:
        positions = _parsed(_numbered(columns[k]), names[k], lines, separator, request)
        _check_all_placed(positions, names[k], lines)
        if runs_north(names[k]):
            positions = -positions  # row 0 is the northernmost
        return _steps(positions, names[k], header.has_coordinates, request)

    try:
        down = steps(header.down)
        across = steps(header.across)
        slips = _slips({header.down: down, header.across: across}, names, columns, lines)
        shape = _checked_shape(down, across, header, slips)
    except Refusal:
        if chosen is None or not (request.points and _are_scattered(header, columns)):
            raise
        north, east = (_parsed(columns[k], names[k], lines, separator, request) for k in placing)
        in_a_row = (np.zeros(len(lines), int), np.arange(len(lines)))
        xy = np.column_stack([east, north])
        plots = Plots((1, len(lines)), in_a_row, lines, names, columns, used, separator, placing, xy)
        return measured(plots, chosen, request), plots
    request.notes += [f"{slip}; check it for a slip" for slip in slips]
    i, j = down.astype(int), across.astype(int)
    plots = Plots(shape, (i, j), lines, names, columns, used, separator, placing)
    _check_one_record_each(plots, request)
    _note_direction(header, columns[header.down], request)
    _note_gaps(shape, i, j, request)
    return (np.full(shape, np.nan) if chosen is None else measured(plots, chosen, request)), plots


def _are_scattered(header: Header, columns: list[list[str]]) -> bool:
    """Whether the records hold few of the pairs that their coordinates allow. A grid with a slip holds most."""
    norths, easts = columns[header.down], columns[header.across]
    pairs = set(zip(norths, easts, strict=True))
    return header.has_coordinates and len(pairs) < FEW_PAIRS * len(set(norths)) * len(set(easts))


def measured(plots: Plots, k: int, request: Request) -> np.ndarray:
    """Column k as a grid of numbers."""
    name, cells = plots.names[k], plots.columns[k]
    if _holds_answers(cells):
        request.notes.append(f"column {name!r} holds yes and no, which were read as 1 and 0")
        cells = [ANSWERS.get(cell.lower(), cell) for cell in cells]
    return plots.laid_out(_parsed(cells, name, plots.lines, plots.separator, request))


def _parsed(cells: list[str], name: str, lines: list[int], separator: str, request: Request) -> np.ndarray:
    return numbers(cells, lambda record: f"line {lines[record]}, column {name!r}", separator, request)


def _holds_answers(cells: list[str]) -> bool:
    """Whether a column has yes or no wherever it is not missing."""
    filled = {cell.lower() for cell in cells} - MISSING
    return bool(filled) and filled <= ANSWERS.keys()


def _records(rows: Rows, header: Header) -> Rows:
    """The lines below the header, without its repeats, lines of units or remarks, and totals at the end."""
    below = {line: row for line, row in rows.items() if line > header.line}
    body = {line: row for line, row in below.items() if has_number(row)}  # a header has no number
    while body and any(is_total(cell) for cell in last_row(body)):
        body.popitem()
    if not body:
        raise Refusal("it has a header but no records; check that the data were exported")
    return body


def _has_row_names(header: Header, body: Rows) -> bool:
    """R's write.table starts each record with a name of its own, for which the header has no cell."""
    records = list(body.values())
    one_cell_more = all(len(row) == len(header.names) + 1 for row in records)
    first_cells_differ = len({row[0] for row in records}) == len(records)
    last_cells_are_used = any(row[-1] for row in records)  # or else the lines only end with a separator
    return one_cell_more and first_cells_differ and last_cells_are_used


def _value_column(
    header: Header, columns: list[list[str]], picking: set[int], variable: str | None, request: Request
) -> int:
    """The column that is asked for, or else the only one that looks like a measurement, or failing that an answer."""
    candidates = []
    likely = []
    answers = []
    for k, cells in enumerate(columns):
        if k in (header.down, header.across) or (k in picking and variable is None):
            continue
        if _holds_answers(cells):
            candidates.append(k)
            answers.append(header.names[k])
        elif has_number(cells):
            candidates.append(k)
            if could_be_measured(header.names[k]) and count_numbers(cells) >= count_words(cells):
                likely.append(header.names[k])
    names = [header.names[k] for k in candidates]
    letters = [name for name in names if is_letter(name) and name not in answers]  # such as y, beside row and col
    name = choose(names, likely or letters or answers, variable, "value column")
    had_rivals = len(candidates) - len(answers) > 1 if likely else len(columns) - len(picking) > PLACING_AND_VALUE
    if variable is None and had_rivals:
        request.notes.append(f"column {name!r} was taken as the values; pass variable= for another")
    request.picked = name
    return candidates[names.index(name)]


def _numbered(labels: list[str]) -> list[str]:
    """Positions written as R1, R2, ... or as A, B, ..., AA, in digits. Only their differences matter."""
    prefixes = {label.rstrip("0123456789") for label in labels}
    letters_then_digits = all(re.match(r"[^\W\d]+.?\d", label) for label in labels)
    if len(prefixes) == 1 and letters_then_digits:
        return [re.sub(r"^\D+", "", label) for label in labels]
    if all(re.fullmatch("[Aa]?[A-Za-z]", label) for label in labels):
        return [str(LETTERS * len(label) + ord(label[-1].upper())) for label in labels]
    return labels


def _check_all_placed(positions: np.ndarray, name: str, lines: list[int]) -> None:
    unplaced = np.flatnonzero(~np.isfinite(positions))
    if unplaced.size:
        raise Refusal(f"line {lines[unplaced[0]]} has no position in column {name!r}; fill it in or delete the line")


def _steps(positions: np.ndarray, name: str, coordinates: bool, request: Request) -> np.ndarray:
    """Positions as whole steps from the smallest, with any gaps kept."""
    positions = positions - positions.min()
    gaps = np.diff(np.unique(positions))
    if not gaps.size:
        return positions
    are_plot_numbers = not coordinates and not (positions % 1).any()
    if are_plot_numbers and not _go_in_strides(gaps):
        return positions

    step_count = np.round(gaps / gaps.min()).sum()
    step = positions.max() / step_count  # evens out coordinates that were rounded
    steps = positions / step
    whole_steps = np.round(steps)
    if np.abs(steps - whole_steps).max() > OFF_GRID:
        raise Refusal(f"column {name!r} is not on a regular grid; number the plots, or use fit_points for such sites")
    if not coordinates:
        request.notes.append(f"column {name!r} goes in steps of {step:g}, which were taken as adjacent plots")
    return whole_steps


def _go_in_strides(gaps: np.ndarray) -> bool:
    """Whether whole numbers with these gaps go like 10, 20, 40: by several multiples of one stride that is not 1."""
    stride = gaps.min()
    return bool(len(gaps) > 1 and stride != 1 and not (gaps % stride).any())


def _slips(steps: dict[int, np.ndarray], names: list[str], columns: list[list[str]], lines: list[int]) -> list[str]:
    """The records that lie far from the rest, in words. ``steps`` are by the column that they came from."""
    found = []
    for k, along in steps.items():
        slip = find_slip(along)
        if slip is not None:
            where = f"line {lines[slip.record]} has {columns[k][slip.record]} in column {names[k]!r}"
            found.append(f"{where}, which leaves a gap of {slip.gap:,} plots")
    return found


def _checked_shape(down: np.ndarray, across: np.ndarray, header: Header, slips: list[str]) -> Shape:
    """The shape of a field that holds all these steps."""
    height = down.max() + 1
    width = across.max() + 1
    advice = f"look for a slip in columns {header.names[header.down]!r} and {header.names[header.across]!r}"
    if slips:
        advice += f": {slips[0]}"
    check_size(height, width, advice=advice)
    if header.has_coordinates and len(down) < SCATTERED * height * width:
        remedy = "load them with pandas and use fit_points"
        if slips:
            remedy += f", or {advice}"
        raise Refusal(f"its sites are scattered, not on a regular grid; {remedy}")
    if slips and height * width > COSTLY and len(down) < SCATTERED * height * width:
        raise Refusal(f"its {len(down):,} records would be spread over {height:,.0f} x {width:,.0f} cells; {advice}")
    return int(height), int(width)


def _check_one_record_each(plots: Plots, request: Request) -> None:
    places = list(zip(*(along.tolist() for along in plots.places), strict=True))
    seen: dict[tuple[int, int], int] = {}
    for plot, line in zip(places, plots.lines, strict=True):
        if plot in seen:
            others = {name: plots.columns[k] for k, name in enumerate(plots.names) if name and k not in plots.used}
            problem = f"lines {seen[plot]} and {line} repeat one row and column"
            remedies = filter(None, [how_to_part(places, others, request.where), "keep one record for each plot"])
            raise Refusal(f"{problem}; {', or else '.join(remedies)}")
        seen[plot] = line


def _note_direction(header: Header, positions: list[str], request: Request) -> None:
    """Say which way round the field was laid, unless the names do. ``positions`` are those that gave the rows."""
    down_name = header.names[header.down]
    across_name = header.names[header.across]
    if means_row(down_name):
        return
    note = f"{down_name!r} was taken as the rows and {across_name!r} as the columns"
    if runs_north(down_name):
        note += f", with the largest {down_name!r} at the top, in row 0"
    else:
        note += f", with the smallest {down_name!r} at the top, in row 0"
        if header.has_coordinates and not _number_the_rows(positions):
            note += "; if these are map coordinates, north is now at the bottom, so name them easting and northing"
    request.notes.append(note)


def _number_the_rows(positions: list[str]) -> bool:
    """Whether positions are just 0, 1, 2, ... or 1, 2, 3, ..., as an image's rows are and a map's seldom."""
    used = {loose(cell) for cell in set(positions)}
    return used in (set(range(len(used))), set(range(1, len(used) + 1)))


def _note_gaps(shape: Shape, i: np.ndarray, j: np.ndarray, request: Request) -> None:
    empty_rows = shape[0] - len(set(i))
    empty_columns = shape[1] - len(set(j))
    empty = empty_rows + empty_columns
    if empty:
        request.notes.append(f"{empty} whole row(s) or column(s) have no record, and were filled with missing values")
