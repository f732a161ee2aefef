"""Arrays whose axes have names and coordinates: xarray's and netCDF4's. The conventions are those of CF."""

import math
import re
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.geometry import Geometry, Place, vector
from spatialnb.fields.pieces import Sliceable

if TYPE_CHECKING:
    from xarray import DataArray, Variable

FILLS = ("_FillValue", "missing_value")
PACKING = (*FILLS, "scale_factor", "add_offset", "_Unsigned")
EVEN = 0.1  # of a cell: how far the coordinates of an even grid may stray, as a Gaussian grid's latitudes do
LONGITUDE_AND_LATITUDE = "EPSG:4326"  # where a file in degrees names no datum
DEGREES = {  # what the name, the standard name or the unit of such a coordinate looks like
    "X": r"(nav_|x|r|grid_)?(lon|long|longitude)s?(_\w+)?|degrees?_?e(ast)?",
    "Y": r"(nav_|x|r|grid_)?(lat|latitude)s?(_\w+)?|degrees?_?n(orth)?",
}
POSITIONS = r"lon|longitude|lat|latitude"
LENGTHS = {"X": r"x|easting|projection_x_coordinate", "Y": r"y|northing|projection_y_coordinate"}

_netcdf_turn = threading.Lock()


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


def is_labelled(array: object) -> bool:
    return _is_data_array(array) or _is_netcdf_variable(array)


def _is_data_array(array: object) -> bool:
    return all(hasattr(type(array), name) for name in ("dims", "coords", "variable"))


def _is_netcdf_variable(array: object) -> bool:
    return all(hasattr(type(array), name) for name in ("dimensions", "group", "ncattrs"))


def cells_and_labels(array: Any) -> tuple[Sliceable, "DataArray"]:
    """Something to slice for the values, and a ``DataArray`` that has its coordinates."""
    if _is_data_array(array):
        return _Unpacked(array.variable), array
    return _OneAtATime(array), _labels_of(array)


def _labels_of(variable: Any) -> "DataArray":
    import xarray

    known = variable.group().variables
    attributes = variable.__dict__
    names = [*variable.dimensions, *str(attributes.get("coordinates", "")).split(), attributes.get("grid_mapping")]
    coordinates = {}
    for name in names:
        if name in known and set(known[name].dimensions) <= set(variable.dimensions):
            coordinates[name] = (known[name].dimensions, np.asanyarray(known[name][...]), known[name].__dict__)
    nothing = np.broadcast_to(0, variable.shape)
    return xarray.DataArray(nothing, coordinates, variable.dimensions, variable.name, attributes)


@dataclass(frozen=True)
class _OneAtATime:
    """A variable of netCDF4's, which unpacks and masks by itself, but must not be read by two threads at once."""

    variable: Any

    @property
    def shape(self) -> Shape:
        return self.variable.shape

    def __getitem__(self, box: Box) -> np.ndarray:
        with _netcdf_turn:
            return self.variable[box]


@dataclass(frozen=True)
class _Unpacked:
    """A variable of xarray's, with any packing and fill values that its attributes still declare undone."""

    variable: "Variable"

    @property
    def shape(self) -> Shape:
        return self.variable.shape

    def __getitem__(self, box: Box) -> np.ndarray:
        return unpacked(self.variable[box].compute(scheduler="synchronous").values, self.variable.attrs)


def unpacked(stored: np.ndarray, attributes: Mapping[Any, Any]) -> np.ndarray:
    import xarray

    packing = {name: attributes[name] for name in PACKING if name in attributes}
    if not packing:
        return stored
    if stored.dtype.kind == "f":  # a double does not equal the single that it was stored as
        packing |= {name: np.asarray(packing[name]).astype(stored.dtype)[()] for name in FILLS if name in packing}
    axes = [f"axis {k}" for k in range(stored.ndim)]
    return xarray.decode_cf(xarray.Dataset({"cells": (axes, stored, packing)}))["cells"].values


def layout_of(array: "DataArray") -> Layout | None:
    """Axes of length 1 are left out; None if fewer than two remain. The last two are the map, unless others are."""
    long = [0, 1] if array.ndim == 2 else [axis for axis, side in enumerate(array.shape) if side > 1]
    if len(long) < 2:
        return None
    row, column = long[-2:]
    x, y = _coordinate(array, "X"), _coordinate(array, "Y")
    mapped = [axis for axis in long if any(array.dims[axis] in known.dims for known in (x, y) if known is not None)]
    place = None
    if x is not None and y is not None and len(mapped) == 2:
        row, column = mapped
        place = _place(array, x, y, row, column)
    elif y is not None and mapped == [row]:  # north is known, but not the size of a cell
        northwards = float(np.sign(y.values[-1] - y.values[0]))
        place = Place("map", (0, 0, 0), (0, northwards, 0), (1, 0, 0), exact=False)
        x = None

    frames = [axis for axis in long if axis not in (row, column)]
    spacing = None if place is None or x is None else place.spacing(array.shape[row], array.shape[column])
    depth = None
    if spacing is not None and y is not None and frames:
        depth = _depth(array[array.dims[frames[-1]]], y)
    name = None if array.name is None else str(array.name)
    return Layout(frames, row, column, Geometry(spacing, depth, place, name))


def is_position(array: "DataArray") -> bool:
    """Whether a variable surely holds longitudes or latitudes, though the file does not declare it a coordinate."""
    by_name = re.fullmatch(POSITIONS, str(array.name), re.IGNORECASE) is not None
    by_unit = any(re.fullmatch(unit, str(array.attrs.get("units")), re.IGNORECASE) for unit in DEGREES.values())
    return array.ndim <= 2 and (by_name or by_unit)


def _coordinate(array: "DataArray", axis: str) -> "DataArray | None":
    """The coordinate that runs east (X) or north (Y). One that belongs to a single axis is preferred."""
    found = []
    for coordinate in array.coords.values():
        varies = coordinate.size > 1 and coordinate.ndim <= 2 and coordinate.dtype.kind in "iuf"
        if varies and (_looks_like(coordinate, DEGREES[axis]) or _looks_like(coordinate, LENGTHS[axis])):
            found.append(coordinate)
    return min(found, key=lambda coordinate: coordinate.ndim, default=None)


def _looks_like(coordinate: "DataArray", pattern: str) -> bool:
    words = [coordinate.name, *(coordinate.attrs.get(key, "") for key in ("standard_name", "units", "axis"))]
    return any(re.fullmatch(pattern, str(word), re.IGNORECASE) for word in words)


def _place(array: "DataArray", x: "DataArray", y: "DataArray", row: int, column: int) -> Place | None:
    """The even grid that is nearest to the coordinates; None if they do not make a grid."""
    crs = _crs(array)
    degrees = _looks_like(y, DEGREES["Y"]) or str(crs).startswith(("GEOGCS", "GEOGCRS"))
    axes = (array.dims[row], array.dims[column])
    east, north = (_over(coordinate, axes) for coordinate in (x, y))
    if degrees:  # a grid may cross the date line
        east = np.unwrap(np.unwrap(east, period=360, axis=0), period=360, axis=1)
    down = vector([_mean_step(values, axis=0) for values in (east, north)])
    across = vector([_mean_step(values, axis=1) for values in (east, north)])
    area = down[0] * across[1] - down[1] * across[0]
    if not 0 < abs(area) < math.inf:
        return None

    exact = x.ndim == y.ndim == 1 and _is_even(east.ravel()) and _is_even(north.ravel())
    if degrees and crs is None:
        is_rotated = y.attrs.get("standard_name") == "grid_latitude" or y.name == "rlat"  # about another pole
        crs = None if is_rotated else LONGITUDE_AND_LATITUDE
    origin = vector((east[0, 0], north[0, 0]))
    return Place("map", origin, down, across, crs=crs, degrees=degrees, exact=exact)


def _over(coordinate: "DataArray", axes: tuple[Any, Any]) -> np.ndarray:
    """A coordinate as a matrix, with one row or one column if it does not change that way."""
    whole = coordinate.variable.set_dims(axes).transpose(*axes)
    return np.asarray(unpacked(whole.values, coordinate.attrs), dtype=float)


def _mean_step(values: np.ndarray, axis: int) -> float:
    steps = np.diff(values, axis=axis)
    steps = steps[np.isfinite(steps)]
    return float(steps.mean()) if steps.size else 0.0


def _is_even(values: np.ndarray) -> bool:
    even, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    return bool(np.abs(values - even).max() <= EVEN * abs(step))


def _crs(array: "DataArray") -> str | None:
    """As GDAL, rioxarray and pyproj write it, on the variable that ``grid_mapping`` names."""
    for coordinate in array.coords.values():
        for key in ("crs_wkt", "spatial_ref"):
            if key in coordinate.attrs:
                return str(coordinate.attrs[key])
    return None


def _depth(frames: "DataArray", y: "DataArray") -> float | None:
    """From one frame of a map to the next: a length only if they are heights or depths in the unit of y."""
    is_vertical = frames.attrs.get("axis") == "Z" or str(frames.name).lower() in ("z", "depth", "height")
    if is_vertical and frames.attrs.get("units") == y.attrs.get("units") and not _looks_like(y, DEGREES["Y"]):
        return abs(_mean_step(np.asarray(frames, dtype=float), axis=0)) or None
    return math.inf
