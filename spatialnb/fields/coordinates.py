"""Arrays whose axes have names and coordinates: xarray's and netCDF4's. The conventions are those of CF."""

import math
import re
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.fields.field import COPIED
from spatialnb.fields.geometry import AffineTransform, Geometry, Window, vector
from spatialnb.fields.lazy import LazyArray

if TYPE_CHECKING:
    from xarray import DataArray, Variable

FILLS = ("_FillValue", "missing_value")
PACKING = (*FILLS, "scale_factor", "add_offset", "_Unsigned")
RANGE = ("valid_range", "valid_min", "valid_max")
EVEN = 0.1  # of a cell: how far the coordinates of an even grid may stray, as a Gaussian grid's latitudes do
NEARLY_EVEN = 0.25  # the same for other axes: months stray by less, and a lost frame makes the rest stray by more
GAP = 5  # a step in longitude of this many cells is a part of the globe that was left out, and no stretched cell
KILOMETRE = 1000  # metres
LONGITUDE_AND_LATITUDE = "EPSG:4326"  # where a file in degrees names no datum
DEGREES = {  # what the name, the standard name or the unit of such a coordinate looks like
    "X": r"(nav_|x|r|grid_)?(lon|long|longitude)s?(_\w+)?|degrees?_?e(ast)?",
    "Y": r"(nav_|x|r|grid_)?(lat|latitude)s?(_\w+)?|degrees?_?n(orth)?",
}
POSITIONS = r"lon|longitude|lat|latitude|x(lat|long)(_m)?"
LENGTHS = {"X": r"x|easting|projection_x_coordinate", "Y": r"y|northing|projection_y_coordinate"}
HORIZONTAL = "|".join([*DEGREES.values(), *LENGTHS.values()])
CHANNELS = r"n?(band|channel|wavelength)s?|rgba?|colou?r"
TIMES = r"t|(\w+_|n|date)?times?(_\w+|\d+)?|(date|year|month|day|hour)s?|.+ since .+"
NOT_SPACE = rf"{CHANNELS}|{TIMES}|(station|member|ensemble|reali[sz]ation|variable)s?"

_netcdf_lock = threading.Lock()


@dataclass(frozen=True)
class Layout:
    """Which axes are the rows and the columns, and how they lie."""

    frames: list[int]  # the other axes that are longer than 1
    row: int
    column: int
    geometry: Geometry

    @property
    def axes(self) -> list[int]:
        return [*self.frames, self.row, self.column]


def cells_and_labels(array: Any) -> tuple[LazyArray, "DataArray"]:
    """The values of a ``DataArray`` or a netCDF4 variable, and a ``DataArray`` that has its coordinates."""
    if hasattr(type(array), "ncattrs"):
        return LazyArray(array.shape, _read_netcdf, array), _labels_of(array)
    return values_of(array.variable), array


def _read_netcdf(variable: Any, window: Window) -> np.ndarray:
    """netCDF4 unpacks and masks by itself, but must not be read by two threads at once."""
    with _netcdf_lock:
        return variable[window]


def values_of(variable: "Variable", fill: float = math.nan) -> LazyArray:
    """A variable's values in physical units, masked where they lie outside its valid range or are stored as ``fill``.

    A range that leaves no cell is in some other unit, and is ignored. That is looked into if the variable is small.
    """
    if variable.attrs.keys() & RANGE and variable.size <= COPIED:
        _, missing, outside = _decoded(variable, fill)
        if outside.any() and (missing | outside).all():
            warn("the valid range that it declares excludes all of its cells, and was ignored.")
            variable = variable.copy(deep=False)
            variable.attrs = _without(variable.attrs, RANGE)
    return LazyArray(variable.shape, _read_xarray, variable, fill)


def _without(attributes: Mapping[Any, Any], names: tuple[str, ...]) -> dict[Any, Any]:
    return {name: value for name, value in attributes.items() if name not in names}


def _read_xarray(variable: "Variable", fill: float, window: Window) -> np.ndarray:
    values, missing, outside = _decoded(variable[window], fill)
    if outside.any():
        remedy = "if the range is wrong, delete the attribute valid_range, valid_min or valid_max"
        warn(f"the cells outside the valid range that it declares were taken as missing; {remedy}.")
    return np.ma.array(values, mask=missing | outside)


def _decoded(variable: "Variable", fill: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values in physical units, the cells that are missing, and the others that lie outside the valid range.

    netCDF4's automatic mask is not used, since it takes a range in physical units for one of packed integers, and
    ignores a missing value that is stated in double precision for cells in single.
    """
    from pandas import isna

    attributes, encoding = variable.attrs, variable.encoding
    stored = variable.compute(scheduler="synchronous").values
    values = unpacked(stored, attributes)
    missing = isna(values) | (stored == fill)
    outside = np.zeros_like(missing)
    ends = attributes.get("valid_range", [attributes.get("valid_min"), attributes.get("valid_max")])
    if np.shape(ends) != (2,):
        return values, missing, outside

    # If xarray has unpacked the values already, their encoding says how they were stored.
    stored_type = np.dtype(encoding.get("dtype", stored.dtype))
    is_integer = stored_type.kind != "f"
    for end, lies_beyond in zip(map(np.asarray, ends), (np.less, np.greater), strict=True):
        kind = end.dtype.kind
        if kind == "f" and is_integer:  # so it is in physical units
            outside |= lies_beyond(values, end)
        elif kind in "iuf":
            packed = (stored - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
            if is_integer:
                packed = packed.round()
                if _matches("true", (encoding | attributes).get("_Unsigned")):
                    modulus = 256.0**stored_type.itemsize
                    packed, end = packed % modulus, end % modulus
            outside |= lies_beyond(packed, end)
    return values, missing, outside & ~missing


def _labels_of(variable: Any) -> "DataArray":
    """A ``DataArray`` with the names and coordinates of a netCDF4 variable, but none of its values."""
    import xarray

    attributes = variable.__dict__
    names = [*variable.dimensions, *str(attributes.get("coordinates", "")).split(), attributes.get("grid_mapping")]
    coordinates = {}
    for name in names:
        known = variable.group().variables.get(name)
        if known is not None and set(known.dimensions).issubset(variable.dimensions):
            coordinates[name] = (known.dimensions, np.asanyarray(known[...]), _without(known.__dict__, PACKING))
    nothing = np.broadcast_to(0, variable.shape)
    return xarray.DataArray(nothing, coordinates, variable.dimensions, variable.name, attributes)


def unpacked(stored: np.ndarray, attributes: Mapping[Any, Any]) -> np.ndarray:
    """Stored values in physical units, with NaN for the fill values, if the attributes still declare any packing."""
    import xarray

    packing = {name: attributes[name] for name in PACKING if name in attributes}
    if not packing:
        return stored
    if stored.dtype.kind == "f":  # a double does not equal the single that it was stored as
        packing |= {name: stored.dtype.type(value) for name, value in packing.items() if name in FILLS}
    return xarray.decode_cf(xarray.DataArray(stored, attrs=packing).to_dataset(name="cells")).cells.values


def layout_of(array: "DataArray") -> Layout | None:
    """Find an array's rows, columns and geometry, by its coordinates, or else by the names of its axes.

    Failing both, and in a volume whose axes are just called x, y and z, the last two that may be space are the map.
    Axes of length 1 are left out, and the result is None if fewer than two remain.
    """
    long = {axis: array[dim] for axis, dim in enumerate(array.dims) if array.shape[axis] > 1 or array.ndim == 2}
    if len(long) < 2:
        return None
    x, y = _coordinate(array, "X"), _coordinate(array, "Y")
    map_dims = {dim for coordinate in (x, y) if coordinate is not None for dim in coordinate.dims}
    mapped = [axis for axis, along in long.items() if along.name in map_dims]
    spatial = [axis for axis, along in long.items() if _is_space(along)]
    named = [axis for axis in spatial if _looks_like(long[axis], HORIZONTAL) or "z" in array.dims]
    *_, row, column = next(axes for axes in (mapped, named, spatial, long) if len(axes) >= 2)
    frames = [axis for axis in long if axis not in (row, column)]

    spacing = depth = affine = None
    if x is not None and y is not None and len(mapped) == 2:
        affine, spacing = _grid(x, y, (array.dims[row], array.dims[column]), _crs(array))
    elif y is not None and mapped == [row]:  # north is known, but not the size of a cell
        northwards = float(np.sign(y.values[-1] - y.values[0]))
        affine = AffineTransform("map", (0, 0, 0), (0, northwards, 0), (1, 0, 0), exact=False)
    if frames:
        *_, last = frames
        if last not in spatial:
            depth = math.inf
        elif spacing:
            depth = _depth(long[last], y)
    name = None if array.name is None else str(array.name)
    return Layout(frames, row, column, Geometry(spacing, depth, affine, name))


def check_axes(array: "DataArray", layout: Layout, frames: list[int]) -> None:
    """Warn unless the rows, the columns and these axes of frames are space, in order and evenly spaced.

    Frames may be times as well. A map whose coordinates are out of order has been refused by ``layout_of``.
    """
    affine: Any = layout.geometry.affine
    is_map = layout.geometry.spacing is not None
    if is_map and not affine.exact:
        warn("its grid is curved or unevenly spaced, so neighbours lie further apart in some places.")
    for axis in frames if is_map else [*frames, layout.row, layout.column]:
        along = array[array.dims[axis]]
        if is_channels(along) or not (axis in frames or _is_space(along)):
            problem = f"its axis {along.name!r} is not space, but cells along it count as neighbours"
            warn(f"{problem}; for a map, pick an array whose axes are all space, or one index of this axis.")
        elif along.size and along.dtype.kind in "iufmM" and not _is_even(np.asarray(along, float), NEARLY_EVEN):
            problem = f"its axis {along.name!r} is out of order or unevenly spaced"
            warn(f"{problem}, but cells along it count as equally near neighbours; sort or resample it.")


def is_channels(along: "DataArray") -> bool:
    """Whether an axis, given by its coordinate, is one of bands or colours."""
    return _looks_like(along, CHANNELS)


def _is_space(along: "DataArray") -> bool:
    """Whether an axis, given by its coordinate, may be one of space."""
    return along.dtype.kind not in "mM" and not _looks_like(along, NOT_SPACE)


def is_position(array: "DataArray") -> bool:
    """Whether a variable surely holds longitudes or latitudes, though the file does not declare it a coordinate."""
    by_unit = array.ndim <= 2 and _matches("|".join(DEGREES.values()), array.attrs.get("units"))
    return by_unit or _matches(POSITIONS, array.name)


def _coordinate(array: "DataArray", axis: str) -> "DataArray | None":
    """The coordinate that runs east (X) or north (Y). One that belongs to a single axis is preferred.

    A weather model repeats its coordinates for every time, and those of the first time are taken.
    """
    found = []
    for coordinate in array.coords.values():
        varies = coordinate.size > 1 and coordinate.dtype.kind in "iuf"
        if varies and _looks_like(coordinate, f"{DEGREES[axis]}|{LENGTHS[axis]}"):
            found.append(coordinate.squeeze())
    if not found:
        return None
    coordinate = min(found, key=np.ndim)
    space_last = sorted(coordinate.dims, key=lambda dim: _is_space(array[dim]))
    return coordinate.isel(dict.fromkeys(space_last[:-2], 0))


def _looks_like(coordinate: "DataArray", pattern: str) -> bool:
    return _matches(pattern, coordinate.name, *map(coordinate.attrs.get, ("standard_name", "units", "axis")))


def _matches(pattern: str, *words: object) -> bool:
    return any(re.fullmatch(pattern, str(word), re.IGNORECASE) for word in words)


def _grid(
    x: "DataArray", y: "DataArray", dims: tuple[Any, Any], crs: str | None
) -> tuple[AffineTransform | None, tuple[float, float] | None]:
    """The even grid that is nearest to the coordinates, and a cell's height and width. None if they make no grid."""
    degrees = _looks_like(y, DEGREES["Y"]) or str(crs).startswith(("GEOGCS", "GEOGCRS"))
    east, north = _as_matrix(x, dims), _as_matrix(y, dims)
    if degrees:  # a grid may cross the date line
        east = np.unwrap(np.unwrap(east, period=360, axis=0), period=360, axis=1)
    down, across = (vector([_mean_step(east, axis), _mean_step(north, axis)]) for axis in (0, 1))
    area = np.cross(down, across)[2]
    if not 0 < abs(area) < math.inf:
        return None, None

    lines = [matrix.ravel() for matrix in (east, north) if 1 in matrix.shape]
    for line in lines:
        _check_order(line, degrees)
    curved = len(lines) < 2
    exact = not curved and all(map(_is_even, lines))
    is_rotated = y.attrs.get("standard_name") == "grid_latitude" or y.name == "rlat"  # about another pole
    if degrees and crs is None and not is_rotated:
        crs = LONGITUDE_AND_LATITUDE
    if _looks_like(y, "rad(ians?)?"):  # a satellite's angles of view, whereas its projection is in metres
        crs = None
    origin = vector((east[0, 0], north[0, 0]))
    affine = AffineTransform("map", origin, down, across, crs=crs, degrees=degrees, exact=exact, curved=curved)
    if curved and degrees:
        return affine, _median_spacing(east, north)
    spacing = affine.spacing(*np.broadcast_shapes(east.shape, north.shape))
    if _looks_like(y, "km|kilomet(re|er)s?"):
        affine = affine.converted(KILOMETRE / _metres_in_unit(crs))
    return affine, spacing


def _as_matrix(coordinate: "DataArray", dims: tuple[Any, Any]) -> np.ndarray:
    """A coordinate as a matrix, with one row or one column if it does not change that way."""
    matrix = unpacked(coordinate.variable.set_dims(dims).values, coordinate.attrs).astype(float)
    return next((line for line in (matrix[:1], matrix[:, :1]) if np.all(line == matrix)), matrix)


def _check_order(line: np.ndarray, degrees: bool) -> None:
    """Refuse coordinates that turn back, and longitudes whose two ends meet while their middle has a gap."""
    steps = np.diff(line)
    lengths = np.abs(steps)
    between_ends = 360 - np.ptp(line)
    is_cut = degrees and lengths.max() > GAP * max(between_ends, np.median(lengths))
    if is_cut or steps.min() < 0 < steps.max():
        problem = "its coordinates are out of order, or are cut across the seam of the longitudes"
        longitudes = "longitudes from -180 to 180 or from 0 to 360, whichever keeps the region in one piece"
        remedy = f"sort them, as xarray's .sortby() does, with {longitudes}"
        raise Unsupported(f"{problem}, so adjacent cells are not neighbours; {remedy}.")


def _median_spacing(east: np.ndarray, north: np.ndarray) -> tuple[float, float]:
    """The median height and width of a curved grid's cells, in degrees of latitude. Chords are right at a pole too."""
    longitude, latitude = np.radians(np.broadcast_arrays(east, north))
    points = np.stack([np.cos(latitude) * np.exp(1j * longitude), np.sin(latitude)])  # x + iy and z on the unit sphere
    chords = (np.linalg.norm(np.diff(points, axis=axis), axis=0) for axis in (1, 2))
    height, width = (math.degrees(np.nanmedian(lengths)) for lengths in chords)
    return height, width


def _metres_in_unit(crs: str | None) -> float:
    """The unit of length of a reference system. It is the metre if none is stated."""
    from rasterio.crs import CRS

    with suppress(ValueError):
        return CRS.from_user_input(crs).linear_units_factor[1]
    return 1.0


def _mean_step(values: np.ndarray, axis: int) -> float:
    steps = np.diff(values, axis=axis)
    steps = steps[np.isfinite(steps)]
    return float(steps.mean()) if steps.size else 0.0


def _is_even(values: np.ndarray, tolerance: float = EVEN) -> bool:
    even, step = np.linspace(values[0], values[-1], values.size, retstep=True)
    return np.allclose(values, even, rtol=0, atol=tolerance * abs(step))


def _crs(array: "DataArray") -> str | None:
    """The reference system as GDAL, rioxarray and pyproj write it, on the variable that ``grid_mapping`` names."""
    for coordinate in array.coords.values():
        for key in ("crs_wkt", "spatial_ref"):
            if key in coordinate.attrs:
                return str(coordinate.attrs[key])
    return None


def _depth(frames: "DataArray", y: Any) -> float | None:
    """The distance from one frame of a map to the next. It is infinite unless they are heights in the unit of y."""
    is_vertical = frames.attrs.get("axis") == "Z" or _matches("z|depth|height", frames.name)
    if is_vertical and frames.attrs.get("units") == y.attrs.get("units") and not _looks_like(y, DEGREES["Y"]):
        return abs(_mean_step(np.asarray(frames, dtype=float), axis=0)) or None
    return math.inf
