"""Georeferenced rasters, through rasterio, so that their values, masks, side files and places are as in GDAL."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.fields.boxes import Box
from spatialnb.fields.geometry import Geometry, Place, vector
from spatialnb.files.planes import Plane, equals
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request
from spatialnb.files.spacing import geometry_at
from spatialnb.files.stacks import Stack

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

# Formats that hold their own cells. A virtual raster is not among them, since it may point anywhere.
OTHER_DRIVERS = ("HFA", "ENVI", "EHdr", "JP2OpenJPEG", "GPKG", "SAGA", "RST", "GSBG", "GS7BG", "SRTMHGT", "DTED")
CACHE = 2**28  # bytes: a row of tiles of a wide raster. GDAL's default is a twentieth of the machine's memory
PALETTE_UNUSED = "its colour table was taken to be for display only, and the stored values read"


def read_raster(path: Path, request: Request) -> Stack:
    """One of GDAL's formats besides TIFF. Its bands are channels."""
    raster = Raster(dataset_at(path, OTHER_DRIVERS))
    if raster.has("palette") and not request.indices:
        request.notes.append(PALETTE_UNUSED)
    return Stack(1, raster.shape[:2], lambda _: raster.plane(request), geometry_of(raster.dataset), in_pieces=True)


def is_raster(path: Path) -> bool:
    return _dataset_if_any(path, OTHER_DRIVERS) is not None


def has_side_files(path: Path) -> bool:
    """Whether a world file, or GDAL's notes or mask, lie beside it."""
    suffix = path.suffix
    world_files = [f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld", ".tab"]  # such as .tfw and .tifw
    endings = [*world_files, f"{suffix}.aux.xml", f"{suffix}.msk"]
    return any(path.with_name(path.stem + cased).exists() for end in endings for cased in (end, end.upper()))


def placed_by_gdal(path: Path | str, driver: str) -> Geometry:
    """The geometry alone, for a file whose cells are read otherwise."""
    dataset = _dataset_if_any(path, (driver,))
    return Geometry() if dataset is None else geometry_of(dataset)


def geometry_of(dataset: "DatasetReader") -> Geometry:
    transform = dataset.transform
    if transform.is_identity:  # GDAL's way to say that there is none
        return Geometry()
    across = vector((transform.a, transform.d))
    down = vector((transform.b, transform.e))
    corner = vector((transform.c, transform.f))
    origin = vector(corner + np.add(across, down) / 2)
    crs = dataset.crs or None
    wkt = None if crs is None else crs.to_wkt()
    place = Place("map", origin, down, across, crs=wkt, degrees=crs is not None and crs.is_geographic)
    return geometry_at(place, *dataset.shape)


def dataset_at(name: Path | str, drivers: tuple[str, ...]) -> "DatasetReader":
    """It is closed when nothing refers to it."""
    from rasterio.io import DatasetReader

    with settings():
        return DatasetReader(str(name), driver=list(drivers))


def _dataset_if_any(name: Path | str, drivers: tuple[str, ...]) -> "DatasetReader | None":
    from rasterio.errors import RasterioIOError

    try:
        return dataset_at(name, drivers)
    except RasterioIOError:
        return None


def settings(cache: int = CACHE) -> AbstractContextManager[object]:
    """Within them GDAL's messages also go to Python's log, and not to the terminal."""
    import rasterio

    return rasterio.Env(GDAL_CACHEMAX=cache)


class Raster:
    """The stored values as (rows, columns, bands), masked where they are missing.

    A later page of a stack may leave its nodata and its units to be said by the ``first``.
    """

    def __init__(self, dataset: "DatasetReader", first: "DatasetReader | None" = None) -> None:
        if dataset.count == 0:
            raise Refusal("it holds several rasters, or none; export the one that is wanted as a GeoTIFF")
        check_size(*dataset.block_shapes[0], advice="they are one block, so export it again with tiles")
        self.dataset = dataset
        self.shape: tuple[int, int, int] = (dataset.height, dataset.width, dataset.count)
        with settings():
            is_silent = dataset.nodata is None and set(dataset.scales) == {1} and set(dataset.offsets) == {0}
            described = first if is_silent and first is not None else dataset
            self._nodata = described.nodatavals
            self._scales = np.array(described.scales)
            self._offsets = np.array(described.offsets)
            self._meanings = [meaning.name for meaning in dataset.colorinterp]
            self._masks = [{flag.name for flag in flags} for flags in dataset.mask_flag_enums]

    def has(self, meaning: str) -> bool:
        return meaning in self._meanings

    def plane(self, request: Request) -> Plane:
        colour = self._meanings[:3] == ["red", "green", "blue"]
        alpha = self._meanings.index("alpha") if self.has("alpha") else None
        return request.plane(self, colour=colour, alpha=alpha, scale=self._scales, offset=self._offsets)

    def __getitem__(self, box: Box) -> "np.ma.MaskedArray":
        rows, columns, bands = (range(side)[span] for span, side in zip(box, self.shape, strict=True))
        window = ((rows.start, rows[-1] + 1), (columns.start, columns[-1] + 1))
        with settings():
            layers = [self._band(band, window)[:: rows.step, :: columns.step] for band in bands]
        return np.ma.stack(layers, axis=2)

    def _band(self, band: int, window: tuple[tuple[int, int], ...]) -> "np.ma.MaskedArray":
        stored = self.dataset.read(band + 1, window=window)
        missing = np.zeros(stored.shape, bool)
        if self._nodata[band] is not None:  # GDAL's own mask would read the cells a second time
            missing |= equals(stored, self._nodata[band])
        if self._masks[band] not in ({"all_valid"}, {"nodata"}) and "alpha" not in self._masks[band]:
            missing |= self.dataset.read_masks(band + 1, window=window) == 0
        return np.ma.array(stored, mask=missing)
