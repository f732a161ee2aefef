"""Maps: rasters through GDAL, ESRI's ASCII grids, and NetCDF through xarray."""

import re
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.fields.coordinates import check_axes, is_channels, is_position, layout_of, values_of
from spatialnb.fields.geometry import AffineTransform, Geometry, Reorientation, Window, vector
from spatialnb.files.arrays import ArraySource, axes_that_count
from spatialnb.files.source import (
    SINGLE,
    Frame,
    Source,
    check_size,
    equals,
    first_bytes,
    indices_in,
    is_sound,
    means_all,
)
from spatialnb.files.tables import decode
from spatialnb.files.tables.cells import parse_numbers, to_number

if TYPE_CHECKING:
    from rasterio.io import DatasetReader
    from xarray import DataArray, Dataset

# GDAL's formats that hold their own cells. A virtual raster is not among them, since it may point anywhere.
OTHER_DRIVERS = ("HFA", "ENVI", "EHdr", "JP2OpenJPEG", "GPKG", "SAGA", "RST", "GSBG", "GS7BG", "SRTMHGT", "DTED")
CACHE = 2**28  # bytes: a row of tiles of a wide raster. GDAL's default is a twentieth of the machine's memory
PALETTE_UNUSED = "its colour table was taken to be for display only, and the stored values read."

ESRI_HEADER_LINE = re.compile(
    r"\s*(?P<name>ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?)[ \t]+(?P<value>\S+)",
    re.IGNORECASE,
)
ESRI_NODATA = -9999  # the format's default

AS_STORED: dict[str, Any] = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
CLASSIC = b"CDF"  # how a NetCDF file begins that is not HDF5
FALSE_ORIGIN = ("false_easting", "false_northing")
BOUNDS = ("bounds", "climatology")  # attributes of a coordinate that name the variable of its cells' edges


class GisRaster(Source):
    """One of GDAL's formats besides TIFF. Its bands are channels."""

    def read_header(self) -> None:
        dataset = open_dataset(self.file, *OTHER_DRIVERS)
        self._raster = Raster(dataset, dataset)
        if "palette" in self._raster.meanings and not self.as_labels:
            warn(PALETTE_UNUSED)
        self.geometry = _geometry(dataset)
        self.in_pieces = True

    def read_frame(self, k: int) -> Frame:
        return self._raster.frame()


class Raster:
    """The stored values of a GDAL dataset as (rows, columns, bands), masked where they are missing.

    A later page of a stack may leave its nodata and its units to be stated by the ``first``.
    """

    def __init__(self, dataset: "DatasetReader", first: "DatasetReader") -> None:
        if dataset.count == 0:
            raise Unsupported("it holds several rasters, or none; export the one that is wanted as a GeoTIFF.")
        check_size(*dataset.block_shapes[0], advice="they are one block, so export it again with tiles")
        self._dataset = dataset
        self.shape = (dataset.height, dataset.width, dataset.count)
        with settings():
            is_silent = dataset.nodata is None and set(dataset.scales) == {1} and set(dataset.offsets) == {0}
            described = first if is_silent else dataset
            self._nodata = described.nodatavals
            self._scales = described.scales
            self._offsets = described.offsets
            self.meanings = [meaning.name for meaning in dataset.colorinterp]
            self._mask_flags = [{flag.name for flag in flags} for flags in dataset.mask_flag_enums]

    def frame(self) -> Frame:
        colour = self.meanings[:3] == ["red", "green", "blue"]
        alpha = self.meanings.index("alpha") if "alpha" in self.meanings else None
        return Frame(self, colour, alpha, scale=self._scales, offset=self._offsets)

    def __getitem__(self, window: Window) -> "np.ma.MaskedArray":
        rows, columns, bands = indices_in(window, self.shape)
        extent = tuple((span.start, span[-1] + 1) for span in (rows, columns))
        with settings():
            layers = [self._band(band, extent)[:: rows.step, :: columns.step] for band in bands]
        return np.ma.stack(layers, axis=2)

    def _band(self, band: int, extent: tuple[tuple[int, int], ...]) -> "np.ma.MaskedArray":
        number = band + 1  # GDAL counts from 1
        nodata, flags = self._nodata[band], self._mask_flags[band]
        stored = self._dataset.read(number, window=extent)
        missing = nodata is not None and equals(stored, nodata)  # GDAL's own mask would read the cells a second time
        if flags not in ({"all_valid"}, {"nodata"}) and "alpha" not in flags:
            missing |= self._dataset.read_masks(number, window=extent) == 0
        return np.ma.array(stored, mask=missing)


def settings(cache: int = CACHE) -> AbstractContextManager[object]:
    """GDAL's settings for a block of code. Within it GDAL's messages go to Python's log, and not to the terminal."""
    import rasterio

    return rasterio.Env(GDAL_CACHEMAX=cache)


def open_dataset(name: Path | str, *drivers: str) -> "DatasetReader":
    """Open a file with one of these drivers of GDAL. It is closed when nothing refers to it."""
    from rasterio.io import DatasetReader

    with settings():
        return DatasetReader(str(name), driver=list(drivers))


def dataset_if_any(name: Path | str, *drivers: str) -> "DatasetReader | None":
    """Open a file with one of these drivers of GDAL, if any of them can read it."""
    from rasterio.errors import RasterioIOError

    try:
        return open_dataset(name, *drivers)
    except RasterioIOError:
        return None


def has_side_files(path: Path) -> bool:
    """Whether a world file, or GDAL's notes or mask, lie beside a file. Asking GDAL would mean importing it."""
    suffix = path.suffix
    endings = [f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld", ".tab", f"{suffix}.aux.xml", f"{suffix}.msk"]
    return any(path.with_name(path.stem + cased).exists() for end in endings for cased in (end, end.upper()))


def geometry_by_gdal(name: Path | str, driver: str) -> Geometry:
    """The geometry that GDAL finds for a file whose cells are read otherwise."""
    dataset = dataset_if_any(name, driver)
    return _geometry(dataset) if dataset else Geometry()


def _geometry(dataset: "DatasetReader") -> Geometry:
    transform = dataset.transform
    across, down, corner = map(vector, transform.column_vectors)
    origin = vector(corner + np.add(across, down) / 2)
    affine = AffineTransform("map", origin, down, across)
    if transform.is_identity or not is_sound(affine):  # the identity is GDAL's way to say that there is none
        return Geometry()
    if dataset.crs:
        affine = replace(affine, crs=dataset.crs.to_wkt(), degrees=dataset.crs.is_geographic)
    return Geometry(affine.spacing(*dataset.shape), None, affine)


class EsriGrid(Source):
    """A few lines such as ``ncols 24``, and then the values, which may be wrapped over any number of lines.

    GDAL says where the grid lies. The values are not left to it, since it reads a word or a damaged number as 0.
    """

    def read_header(self) -> None:
        header, body = _esri_header_and_body(self.file.read_bytes())
        sides = [header.get(name, np.nan) for name in ("nrows", "ncols")]
        if not all(side.is_integer() for side in sides):
            raise Unsupported("its header lacks a whole number for nrows or ncols; export the grid again.")
        rows, columns = map(int, sides)
        check_size(rows, columns)
        cells = body.split()
        if (found := len(cells)) != rows * columns:
            problem = f"its header promises {rows} x {columns} values but {found} follow"
            raise Unsupported(f"{problem}, so it is truncated or damaged; export or copy it again.")

        def position(k: int) -> str:
            row, column = divmod(k, columns)
            return f"row {row + 1}, column {column + 1}"

        self._stored = parse_numbers(cells, position, " ").reshape(rows, columns)
        declared = header.get("nodata_value", header.get("nodata"))
        self._missing = equals(self._stored, ESRI_NODATA if declared is None else declared)
        if declared is None and self._missing.any():
            warn(f"it has no NODATA_value, so the format's default of {ESRI_NODATA} was taken as missing.")
        geometry = geometry_by_gdal(self.file, "AAIGrid")
        if not Reorientation.to_north(geometry.affine):  # the first row is north, so a negative cell size is garbled
            self.geometry = geometry

    def read_frame(self, k: int) -> Frame:
        return Frame(self._stored, missing=self._missing)


def is_esri(head: bytes) -> bool:
    """Whether a file that starts with these bytes is an ESRI ASCII grid."""
    header, _ = _esri_header_and_body(head)
    return "ncols" in header or "nrows" in header


def _esri_header_and_body(data: bytes) -> tuple[dict[str, float], str]:
    text = decode(data)
    header = {}
    end = 0
    while line := ESRI_HEADER_LINE.match(text, end):
        name, written = line.groups()
        value = to_number(written)
        if value is None:
            break
        header[name.lower()] = value
        end = line.end()
    return header, text[end:]


class NetCdf(ArraySource):
    """NetCDF, classic or over HDF5. The map's axes are told by their coordinates, and the other axes are frames."""

    def read_header(self) -> None:
        arrays = self._arrays()
        name = self.pick_array({name: array.shape for name, array in arrays.items()}, self.variable)
        array = arrays[name]
        axes_that_count(array.shape)  # it refuses an array that has no layout
        layout: Any = layout_of(array)

        frames = layout.frames
        channel = None
        if frames and self.channel is not None:
            bands = [axis for axis in frames if is_channels(array[array.dims[axis]])]
            *_, channel = bands or frames
            frames.remove(channel)
            if not (bands or layout.geometry.affine) and array.shape[channel] > array.shape[layout.column]:
                remedy = "if the bands lie along another, give that one the name 'band'"
                warn(f"channel= picked from its axis {array.dims[channel]!r}; {remedy}.")
        check_axes(array, layout, frames if means_all(self.frame) else [])
        slack = 0.0
        if self.nodata is not None and array.attrs.keys() & {"scale_factor", "add_offset"}:
            slack = SINGLE * (abs(self.nodata) + abs(float(array.attrs.get("add_offset", 0))))
        values = values_of(array.variable, _default_fill(array))
        self.use_axes(values, frames, layout.row, layout.column, channel, slack=slack)
        self.in_pieces = True

        self.geometry = geometry = layout.geometry
        self.picked = geometry.variable
        affine = geometry.affine
        if geometry.spacing and affine.crs is None and "grid_mapping" in array.attrs:
            if affine.unit and any(one.attrs.get(key) for one in array.coords.values() for key in FALSE_ORIGIN):
                return  # CF states it in the coordinates' unit, and GDAL would take it for metres
            in_gdal = geometry_by_gdal(f'NETCDF:"{self.file}":{name}', "netCDF").affine
            # GDAL makes a CRS of CF's parameters. If the spacings differ, it is in another unit than the coordinates.
            if in_gdal and np.allclose(sorted(in_gdal.spacing(1, 1)), sorted(affine.spacing(1, 1))):
                self.geometry = replace(geometry, affine=replace(affine, crs=in_gdal.crs))

    def _arrays(self) -> dict[str, "DataArray"]:
        """The arrays of numbers in all groups, as they are stored, but for those that only describe coordinates."""
        import xarray

        groups = xarray.open_groups(self.file, engine="netcdf4", cache=False, **AS_STORED)
        for group in groups.values():
            self.opened.callback(group.close)
        root = groups["/"]

        # The library gives zeros for what is lost from the end of a classic file, which is never compressed.
        promised_bytes = sum(variable.nbytes for variable in root.variables.values() if variable.dtype.kind in "biuf")
        if first_bytes(self.file, 3) == CLASSIC and self.file.stat().st_size < promised_bytes:
            raise EOFError

        arrays = {}
        for folder, group in groups.items():
            edges = {variable.attrs.get(key) for variable in group.variables.values() for key in BOUNDS}
            undeclared = [name for name in group.data_vars if is_position(group[name]) and name != self.variable]
            group = group.set_coords(undeclared)
            for name, array in group.data_vars.items():
                if array.dtype.kind in "biuf" and name not in edges and not str(name).endswith(("_bnds", "_bounds")):
                    arrays[f"{folder}/{name}".lstrip("/")] = _with_coordinates(array, group, root)
        return arrays


def _with_coordinates(array: "DataArray", group: "Dataset", root: "Dataset") -> "DataArray":
    """Add the coordinates that a group leaves to the root, and the variable that describes the projection."""
    coordinates: dict[Any, Any] = {}
    for axis, side in array.sizes.items():
        if axis not in array.coords and axis in root.coords and root.sizes[axis] == side:
            coordinates[axis] = root[axis].variable
    mapping = array.attrs.get("grid_mapping")
    if mapping in group.variables:
        coordinates["grid_mapping"] = ((), 0, group[mapping].attrs)
    return array.assign_coords(coordinates)


def _default_fill(array: "DataArray") -> Any:
    """What a cell holds that was never written, if the array has no ``_FillValue``. Bytes have no such value."""
    from netCDF4 import default_fillvals

    if array.dtype.itemsize > 1 and array.attrs.keys().isdisjoint({"_FillValue", "_Unsigned"}):
        return default_fillvals[array.dtype.str[1:]]
    return np.nan
