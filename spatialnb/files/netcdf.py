"""NetCDF, classic or over HDF5, through xarray."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.geometry import Geometry
from spatialnb.fields.labelled import is_position, layout_of, unpacked
from spatialnb.files import gdal
from spatialnb.files.arrays import Axes, along_axes, axes_that_count, pick_array
from spatialnb.files.planes import SINGLE
from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack

if TYPE_CHECKING:
    from xarray import DataArray, Dataset, Variable

AS_STORED: dict[str, Any] = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
CLASSIC = b"CDF"  # how a file begins that is not HDF5
BOUNDS = ("bounds", "climatology")  # attributes of a coordinate that name the variable of its cells' edges
CHANNELS = ("band", "bands", "channel", "rgb")  # axes that channel= picks from


def read_netcdf(path: Path, request: Request) -> Stack:
    """The map's axes are told by their coordinates, and the others are frames."""
    arrays = _arrays(path, request)
    name = pick_array({name: array.shape for name, array in arrays.items()}, request)
    array = arrays[name]
    layout = layout_of(array)
    if layout is None:
        axes_that_count(array.shape)  # which refuses it
        raise Refusal(f"{name!r} has no rows and columns")

    frames = list(layout.frames)
    channel = None
    if frames and request.channel is not None:
        channel = next((axis for axis in frames if str(array.dims[axis]).lower() in CHANNELS), frames[-1])
        frames.remove(channel)
    axes = Axes(frames, layout.row, layout.column, channel)
    stack = along_axes(_Valid(array.variable, request.notes), axes, request, slack=_slack(array.attrs, request.nodata))
    geometry = _with_projection(layout.geometry, array, f'NETCDF:"{path}":{name}')
    if geometry.place is not None and geometry.spacing is not None and not geometry.place.exact:
        request.notes.append("its grid is curved or unevenly spaced, so neighbours lie further apart in some places")
    return replace(stack, geometry=geometry)


def _arrays(path: Path, request: Request) -> dict[str, "DataArray"]:
    """The arrays of numbers in all groups, as they are stored, but for those that only describe the coordinates."""
    import xarray

    groups = xarray.open_groups(path, engine="netcdf4", cache=False, **AS_STORED)
    for group in groups.values():
        request.opened.callback(group.close)
    _check_whole(path, groups["/"])

    arrays = {}
    for where, group in groups.items():
        edges = {variable.attrs.get(key) for variable in group.variables.values() for key in BOUNDS}
        undeclared = [name for name, array in group.data_vars.items() if is_position(array)]
        group = group.set_coords([name for name in undeclared if name != request.variable])
        for name, array in group.data_vars.items():
            if array.dtype.kind in "biuf" and name not in edges and not str(name).endswith(("_bnds", "_bounds")):
                arrays[f"{where}/{name}".lstrip("/")] = _with_coordinates(array, group, groups["/"])
    return arrays


def _with_coordinates(array: "DataArray", group: "Dataset", root: "Dataset") -> "DataArray":
    """A group may leave its coordinates to the root, and a projection is described by a variable of its own."""
    coordinates: dict[Any, Any] = {}
    for axis, side in array.sizes.items():
        if axis not in array.coords and axis in root.coords and root.sizes[axis] == side:
            coordinates[axis] = root[axis].variable
    mapping = array.attrs.get("grid_mapping")
    if mapping in group.variables:
        coordinates["grid_mapping"] = ((), 0, group[mapping].attrs)
    return array.assign_coords(coordinates)


def _check_whole(path: Path, root: "Dataset") -> None:
    """The library gives zeros for what is lost from the end of a classic file, which is never compressed."""
    with path.open("rb") as file:
        is_classic = file.read(len(CLASSIC)) == CLASSIC
    numbers = [variable for variable in root.variables.values() if variable.dtype.kind in "biuf"]
    if is_classic and path.stat().st_size < sum(variable.nbytes for variable in numbers):
        raise EOFError


def _with_projection(geometry: Geometry, array: "DataArray", name_in_gdal: str) -> Geometry:
    """GDAL knows how to make a reference system of CF's parameters."""
    place = geometry.place
    if place is None or place.crs is not None or "grid_mapping" not in array.attrs:
        return geometry
    in_gdal = gdal.placed_by_gdal(name_in_gdal, "netCDF")
    if in_gdal.place is None or not np.allclose(sorted(in_gdal.spacing or ()), sorted(geometry.spacing or (0, 0))):
        return geometry  # its reference system is then in another unit than the coordinates
    return replace(geometry, place=replace(place, crs=in_gdal.place.crs))


def _slack(attributes: Mapping[Any, Any], nodata: float | None) -> float:
    """How far from the user's ``nodata`` unpacking may leave a value."""
    if nodata is None or not {"scale_factor", "add_offset"} & set(attributes):
        return 0.0
    return SINGLE * (abs(nodata) + abs(float(attributes.get("add_offset", 0))))


@dataclass(frozen=True)
class _Valid:
    """The values as xarray unpacks them, less the cells that netCDF's own library and GDAL also take to be missing."""

    variable: "Variable"
    notes: list[str]

    @property
    def shape(self) -> Shape:
        return self.variable.shape

    def __getitem__(self, box: Box) -> np.ndarray:
        stored = self.variable[box].values
        values = unpacked(stored, self.variable.attrs)
        unwritten = self._never_written(stored)
        invalid = self._out_of_range(stored, values) & ~np.isnan(values) & ~unwritten
        if invalid.any():
            self.notes.append("some cells lie outside the valid range that it declares, and were taken as missing")
        return np.ma.array(values, mask=unwritten | invalid)

    def _never_written(self, stored: np.ndarray) -> np.ndarray:
        """Without a ``_FillValue`` such cells hold the default for their type. Bytes have none."""
        from netCDF4 import default_fillvals

        if stored.itemsize == 1 or {"_FillValue", "_Unsigned"} & set(self.variable.attrs):
            return np.zeros(stored.shape, bool)
        return stored == stored.dtype.type(default_fillvals[stored.dtype.str[1:]])

    def _out_of_range(self, stored: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The range is that of the stored numbers, unless it is in floats and they are packed into integers."""
        attributes = self.variable.attrs
        ends = attributes.get("valid_range", [attributes.get("valid_min"), attributes.get("valid_max")])
        outside = np.zeros(stored.shape, bool)
        if np.shape(ends) != (2,):
            return outside
        is_unsigned = stored.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
        if is_unsigned:
            stored = stored.astype(f"u{stored.itemsize}")
        for end, lies_beyond in zip(ends, (np.less, np.greater), strict=True):
            kind = np.asarray(end).dtype.kind
            if kind == "i" and is_unsigned:
                end = np.asarray(end).astype(stored.dtype)
            if kind in "iuf":
                is_unpacked = kind == "f" and stored.dtype.kind != "f"
                outside |= lies_beyond(values if is_unpacked else stored, end)
        return outside
