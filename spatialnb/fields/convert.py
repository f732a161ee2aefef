"""From whatever a user passes as a field and its mask to a ``Field``."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from spatialnb._arguments import is_path, numbers
from spatialnb._messages import Unsupported, collected, listed, warn
from spatialnb.fields.coordinates import cells_and_labels, check_axes, layout_of
from spatialnb.fields.field import COPIED, MAX_CELLS, Field, FieldLike, Mask, Sliceable, View
from spatialnb.fields.geometry import Reorientation, whole
from spatialnb.fields.masks import Input, aligned, as_mask

# The attributes by which xarray's DataArray and netCDF4's Variable are known, without importing either library
LABELLED = (("dims", "coords", "variable"), ("dimensions", "group", "ncattrs"))


def as_field(given: FieldLike, mask: Mask = None) -> Field:
    """A user's 2-D or 3-D array, and its mask, as a field. A large array is left where it is.

    An array with coordinates is reoriented to have north up, and its mask with it.
    """
    _check_header(given)
    image = _as_input("field", given)
    field = image.field
    if field.ndim not in (2, 3):
        raise ValueError(f"field must be 2-D or 3-D, but has shape {field.shape}.")
    if 0 in field.shape:
        raise ValueError(f"field is empty: it has shape {field.shape}. Is a window empty or reversed?")
    if isinstance(image.cells, np.ndarray) and _holds_records(image.cells):
        raise Unsupported(RECORDS)
    if mask is not None:
        used = as_mask(_beside(image, "mask", mask), image)
        field = replace(field, masks=(*field.masks, used))
    if image.axes != sorted(image.axes):
        order = ", ".join(str(image.dims[axis]) for axis in image.axes)
        warn(f"field: its axes were put in the order {order}, and results that have its shape are too.")
    north_up = Reorientation.to_north(field.geometry.affine)
    if north_up:
        warn(f"field: {north_up}, and so are results that have its shape.")
    return field.reoriented(north_up)


def as_2d_field(given: FieldLike, mask: Mask, purpose: str) -> Field:
    """``as_field``, for a purpose that a volume cannot serve."""
    field = as_field(given, mask)
    if field.ndim != 2:
        raise Unsupported(f"{purpose} needs a 2-D field, but this one has shape {field.shape}; pass one slice.")
    return field


def aligned_with(given: FieldLike, name: str, other: FieldLike) -> Field:
    """Another array, such as a covariate, on the cells of ``as_field(given)``. It is aligned as a mask is."""
    image = _as_input("field", given)
    geometry = image.field.geometry
    cells = aligned(_beside(image, name, other), image)
    return Field(cells, geometry).reoriented(Reorientation.to_north(geometry.affine))


def is_labelled(array: object) -> bool:
    """Whether an array's axes have names, as xarray's and netCDF4's do."""
    return any(all(hasattr(type(array), name) for name in names) for names in LABELLED)


def _beside(image: Input, name: str, other: Any) -> Input:
    """Convert an array that goes with the image. A ``DataArray``'s axes are matched with the image's by name."""
    if isinstance(other, Field):
        other = other.labels or other
    if is_labelled(other) and hasattr(other, "transpose"):
        other = other.transpose(..., *image.dims, missing_dims="ignore")
    return _as_input(name, other)


def _as_input(name: str, given: Any) -> Input:
    if is_path(given):
        raise ValueError(f"{name}={str(given)!r} is text, not an array; read a file with sn.read(path) first.")
    size = np.prod(getattr(given, "shape", 0), dtype=float)
    if size > MAX_CELLS:
        raise ValueError(f"{name} has {size:.3g} cells, more than the limit of 2**38; use a window.")
    if is_labelled(given):
        return _labelled_input(name, given)
    if isinstance(given, Field):
        field = cells = given
    else:
        cells = _plain_array(name, given, size)
        field = Field(cells)
    return Input(name, field, cells, list(range(field.ndim)))


def _labelled_input(name: str, given: Any) -> Input:
    """Convert an array whose axes have names. Its warnings and refusals are those of its file, under this name."""
    try:
        with collected() as messages:
            converted = _laid_out(name, given)
    except Unsupported as refusal:
        refusal.subject = name
        raise
    for message in messages:
        warn(message.about(name))
    return converted


def _laid_out(name: str, given: Any) -> Input:
    stored, labels = cells_and_labels(given)
    layout = layout_of(labels)
    if layout is None or len(layout.frames) > 1:
        sides = ", ".join(f"{axis}: {side}" for axis, side in labels.sizes.items())
        raise ValueError(f"{name} must be 2-D or 3-D, but has the axes ({sides}); pick from them, as with .isel().")
    check_axes(labels, layout, layout.frames)
    cells: Sliceable = View.of_axes(stored, layout.axes)
    if math.prod(cells.shape) <= COPIED:
        cells = numbers(name, cells[whole(cells.shape)])
    else:
        numbers(name, cells[(slice(0, 1),) * len(cells.shape)])  # refuses text and complex numbers before more is read
    return Input(name, Field(cells, layout.geometry), cells, layout.axes, labels.dims)


def _plain_array(name: str, array: Any, size: float) -> Any:
    """A small array as a copy in float64, and a large one as it is."""
    if size > COPIED and hasattr(array, "dtype"):
        numbers(name, np.empty(0, array.dtype))  # refuses text and complex numbers before any is read
        return array
    return numbers(name, array)


# Telling a table of records, with a line for each cell, from a grid. The readers of files use the same rules.

# Names are regular expressions. Each pair is for the rows and for the columns, and the first pair that fits is used.
ROW = "rows?|zeile|reihe|ligne|fila|linha|rij|rad"
COLUMN = "cols?|columns?|spalte|colonne|columna|coluna|kolom|kolonne"
LATITUDE = "lat(itude)?"
NORTH = f"north(ing)?|{LATITUDE}"
EAST = "east(ing)?|long?|longitude"
AXES = [
    (ROW, COLUMN),
    (ROW, "range|bed"),
    ("range", f"{COLUMN}|pass"),
    ("r", "c"),
    ("i", "j"),
    ("y", "x"),
    (NORTH, EAST),
]
PREFIX = "(field|plot|grid)?"
SUFFIX = "(no|nr|num|number|id|idx|index|pos|coord)?"
LETTERED = {*"abcdefg"}  # a grid's columns, which may go on to I and J, or to X and Y
STEM = r"(?s)^([^\W\d_]{3,})?.*"  # its group is the "col" of col1 and col2; numbers and letters have none
RECORDS = (
    "field looks like a table with a record for each cell, not like a grid. Save it as CSV, with the positions named "
    "row and col, and use sn.read(path, variable=...); or pass table.pivot(index='row', columns='col', values=...). "
    "For scattered points, use sn.fit_points(xy, values)."
)

WIDEST_RECORDS = 40  # columns; a wider table is taken to be a grid, and its many pairs of columns are not tried
MANY_RECORDS = 20  # in more lines, two columns so seldom list a grid's plots by chance that ...
PLOTS_PER_RECORD = 1.5  # ... a third of the grid's plots may lack a record
TALL = 10  # an array may hold records if it has this many times more rows than columns
ROWS_TRIED = 2**16  # of such an array, so that the check is quick
WIDEST_POINTS = 5  # columns: x, y and a few values. Across more, a strip of an image may go from flat to rough
UNLIKE = 100  # times one column's interquartile range: the quartiles of a field's nearby columns lie far closer


def is_named(name: str, pattern: str) -> bool:
    """Whether a column's name matches a pattern, but for case, unit and affixes: "Field row No. (m)" matches "row"."""
    letters_and_digits = re.sub(r"[(\[:].*|[\W_]", "", name.casefold())
    return bool(re.fullmatch(f"{PREFIX}({pattern}){SUFFIX}", letters_and_digits))


def named_positions(names: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """The names that stand for a record's row, and those for its column, if there are some of each."""
    for pair in AXES:
        down, across = (_matching_names(pattern, names) for pattern in pair)
        if down and across:
            return down, across
    return None


def _matching_names(pattern: str, names: Sequence[str]) -> list[str]:
    """The names that match a pattern. One that matches as it stands, as "row" does, goes before "plotrow"."""
    found = [name for name in names if is_named(name, pattern)]
    return [name for name in found if re.fullmatch(pattern, name.casefold())] or found


def unnamed_positions(columns: Mapping[int, Any], height: int) -> tuple[int, int] | None:
    """The keys of two columns, of that height, that between them list the plots of a grid, if any do."""
    most_plots = PLOTS_PER_RECORD * height if height > MANY_RECORDS else height
    levels = {k: len(set(cells)) for k, cells in columns.items()}
    for (a, levels_a), (b, levels_b) in combinations(levels.items(), 2):
        span_a_grid = min(levels_a, levels_b) > 1 and levels_a * levels_b <= most_plots
        if span_a_grid and len(set(zip(columns[a], columns[b], strict=True))) == height:
            return a, b
    return None


def _check_header(given: Any) -> None:
    """Refuse a ``DataFrame`` whose names are those of records, since as a picture of itself it would be nonsense."""
    if not hasattr(given, "columns"):
        return
    names = [str(name).casefold() for name in given.columns]
    index_names = getattr(getattr(given, "index", None), "names", ())
    if not LETTERED.issubset(names) and named_positions([*names, *map(str, index_names)]):
        raise Unsupported(RECORDS)
    if len({re.sub(STEM, r"\1", name) for name in names}) > 1:
        warn(
            f"field: its columns have unlike names ({listed(names)}), but each was taken as a column of cells. Drop "
            "any that hold labels or totals. If it has a record for each cell, pivot it first."
        )


def _holds_records(table: np.ndarray) -> bool:
    """Whether two columns of a tall table list the plots of a grid, or its few columns are on quite unlike scales."""
    height, width, *depth = table.shape
    if depth or not 2 < width <= min(WIDEST_RECORDS, height / TALL):
        return False
    values = numbers("field", table[:ROWS_TRIED])
    if unnamed_positions(dict(enumerate(values.T)), len(values)):
        return True
    complete = values[np.isfinite(values).all(axis=1)]
    if width > WIDEST_POINTS or len(complete) < MANY_RECORDS:
        return False
    lower, upper = quartiles = np.quantile(complete, [0.25, 0.75], axis=0)
    spreads = upper - lower
    return any(0 < UNLIKE * spread < np.ptp(quartiles) for spread in spreads)
