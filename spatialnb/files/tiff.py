"""TIFF, through tifffile. The cells of a map, and of any large plain image, are left to GDAL.

A file holds one or more series. A series is a run of like planes, usually one to a page, and its key frame is the page
whose tags describe them all. Each pixel of a plane has one or more samples, such as red, green and blue.
"""

import math
import os
import re
import struct
from dataclasses import replace
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.fields.field import COPIED
from spatialnb.fields.geometry import Geometry, whole
from spatialnb.files import gis
from spatialnb.files.arrays import ArraySource
from spatialnb.files.pictures import ON_ITS_SIDE, ORIENTATION, UPRIGHT, upright
from spatialnb.files.source import MOST_CHANNELS, Frame, check_size, equals, stated_geometry

if TYPE_CHECKING:
    from rasterio.io import DatasetReader
    from tifffile import FileHandle, TiffFormat, TiffPage, TiffPageSeries

# TIFF's codes for what the samples mean. GDAL and tifffile give the same numbers for these, whereas GDAL would turn
# inks and Lab into red, green and blue, and so lose their bands.
WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, YCBCR = 0, 1, 2, 3, 6
GREY_OR_RGB = (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB)
OPACITY = (1, 2)  # the codes for an extra sample that is opacity, with the colours multiplied by it or not
UNCOMPRESSED = 1
WITHOUT_CHECKSUM = (UNCOMPRESSED, 5, 32773)  # LZW and PackBits too unpack what is left of a strip without complaint
STRAIGHT_LINE = 0  # ImageJ's code for a calibration c0 + c1 x
GIS_TAGS = (
    "ModelPixelScaleTag",
    "ModelTiepointTag",
    "ModelTransformationTag",
    "GeoKeyDirectoryTag",
    "GDAL_METADATA",
    "GDAL_NODATA",
    "LercParameters",
)
MICROMETRES = {"Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}  # in each of OME's usual units
CELLS_PER_PLANE = 256  # a plane counts as this many cells towards the limit, so the list of frames stays small too
DAMAGED = "this TIFF file is truncated or damaged; export or copy it again."


class Tiff(ArraySource):
    """Pages are frames; bands, and a microscope's channels, are channels. Overviews and thumbnails are passed over."""

    def read_header(self) -> None:
        import tifffile

        self._tiff = self.opened.enter_context(tifffile.TiffFile(self.file))
        self._imagej = self._tiff.imagej_metadata or {}
        every_series = _every_series(self._tiff)
        full_size = [series for series in every_series if not series.keyframe.is_reduced] or every_series
        first, *_ = images = [series for series in full_size if not series.keyframe.is_mask]
        page = first.keyframe
        self.geometry = self._stated_geometry(first)

        # If a description names more axes after Y and X, the pages are not the frames.
        self._has_named_axes = re.search("Y.*X.*[^S]", first.axes)
        if self._has_named_axes:
            names = first.axes
            channel = next((names.index(name) for name in "CS" if name in names), None)
            others = [axis for axis, name in enumerate(names) if name not in "YX" and axis != channel]
            self.use_axes(_whole_series(first), others, names.index("Y"), names.index("X"), channel)
            return

        has_mask = len(images) < len(full_size)
        is_map = has_mask or any(tag in page.tags for tag in GIS_TAGS) or gis.has_side_files(self.file)
        if is_map:
            on_the_map = gis.geometry_by_gdal(self.file, "GTiff")
            if on_the_map.affine or "ModelPixelScaleTag" in page.tags:
                self.geometry = on_the_map
        self._frames = [(series, planes) for series in images for planes in _planes_by_frame(series)]
        self.count = len(self._frames)
        self.volumes = sum(map(_volumes_in, images))
        self.declared_shape = (page.imagelength, page.imagewidth)
        self.in_pieces = all(self._suits_gdal(series, is_map) for series in images)

    def _suits_gdal(self, series: "TiffPageSeries", is_map: bool) -> bool:
        """Whether GDAL can read a series, and either knows more of it than tifffile or is needed for its size."""
        page = series.keyframe
        pages_are_frames = _planes_by_frame(series).shape == (len(series), 1)
        if not pages_are_frames or series.is_multifile or page.is_subifd:  # GDAL knows only this file's own pages
            return False
        if is_map:
            return page.photometric in (*GREY_OR_RGB, PALETTE, YCBCR)
        would_be_overlooked = page.tags.valueof(ORIENTATION) in UPRIGHT or "cf" in self._imagej
        is_large = page.imagelength * page.imagewidth > COPIED
        return is_large and page.photometric in GREY_OR_RGB and not would_be_overlooked

    def _stated_geometry(self, series: "TiffPageSeries") -> Geometry:
        """The geometry from OME's sizes, or else from the resolution and ImageJ's spacing of slices."""
        geometry = stated_geometry(self._ome_sides)
        if geometry.spacing is None:
            geometry = stated_geometry(self._resolution_sides)
        if "Z" not in series.axes:
            geometry = replace(geometry, depth=math.inf if "T" in series.axes else None)
        return geometry.transposed() if series.keyframe.tags.valueof(ORIENTATION) in ON_ITS_SIDE else geometry

    def _ome_sides(self) -> list[float]:
        pixels: Any = ElementTree.fromstring(self._tiff.ome_metadata or "").find(".//{*}Pixels")
        sizes = [f"PhysicalSize{axis}" for axis in "YXZ"]
        return [float(pixels.get(size, 0)) * MICROMETRES[pixels.get(f"{size}Unit", "µm")] for size in sizes]

    def _resolution_sides(self) -> tuple[float, float, float]:
        tags = self._tiff.pages.first.tags
        rows, height = tags.valueof("YResolution")  # so many pixels in such a length
        columns, width = tags.valueof("XResolution")
        unit = self._imagej.get("unit")
        depth = abs(self._imagej.get("spacing", 0)) if self._imagej.get("zunit", unit) == unit else 0
        return height / rows, width / columns, depth

    def read_frame(self, k: int) -> Frame:
        from tifffile import COMPRESSION, PHOTOMETRIC

        if self._has_named_axes:
            return super().read_frame(k)
        series, planes = self._frames[k]
        page = series.keyframe
        self.is_coded = page.photometric == PALETTE
        shows_colours = self.is_coded and not self.as_labels
        if shows_colours and (page.is_geotiff or self._imagej):
            warn(gis.PALETTE_UNUSED)
            shows_colours = False

        if self.in_pieces:
            raster = gis.Raster(self._page_in_gdal(series[planes.item()]), self._page_in_gdal(page))
            if not shows_colours:
                return raster.frame()
            check_size(page.imagelength, page.imagewidth)
            return _in_colours(page, raster[whole(raster.shape)])

        meaning = page.photometric
        if not isinstance(meaning, PHOTOMETRIC):  # tifffile leaves a bare number where the tag is lost or unknown
            raise ValueError("the page does not say whether it holds grey levels, colours or a palette's indices")
        stored = _decoded(series, planes)
        if shows_colours:
            return _in_colours(page, stored)
        if "GDAL_NODATA" in page.tags:  # in a stack that GDAL cannot make out
            stored = np.ma.array(stored, mask=equals(stored, page.nodata))
        colour = meaning == RGB or (meaning == YCBCR and "JPEG" in COMPRESSION(page.compression).name)
        scale, offset = self._calibration(series)
        return Frame(stored, colour, _alpha(page, stored), scale=scale, offset=offset)

    def _page_in_gdal(self, page: Any) -> "DatasetReader":
        return gis.open_dataset(f"GTIFF_DIR:{page.index + 1}:{self.file}" if page.index else self.file, "GTiff")

    def _calibration(self, series: "TiffPageSeries") -> tuple[float, float]:
        """ImageJ's scale and offset, by which it also stores signed numbers. It calibrates unsigned integers alone."""
        if "cf" in self._imagej and series.dtype.kind == "u":
            if self._imagej["cf"] == STRAIGHT_LINE:
                return float(self._imagej.get("c1", 1)), float(self._imagej.get("c0", 0))
            remedy = "convert it to 32 bits in ImageJ to apply it"
            warn(f"its ImageJ calibration is not a straight line, and was not applied; {remedy}.")
        return 1.0, 0.0


def _every_series(tiff: Any) -> "list[TiffPageSeries]":
    """A file's series. It is refused if it ends too soon, where tifffile would carry on with the pages that it has."""
    first = tiff.pages.first
    if tiff.is_imagej and not tiff.pages.is_multipage:
        # ImageJ may store a whole stack behind one page. A page copied out of a stack keeps only the description.
        tiff.is_imagej = first.is_final and first.offset < _end(first) < tiff.filehandle.size
        if tiff.is_imagej and tiff.series[0].kind == "generic":
            raise Unsupported(DAMAGED)
    if tiff.is_bigtiff or not tiff.is_scanimage:  # ScanImage's old files outgrow their links, and are read without
        _follow_links(tiff.filehandle, tiff.tiff, first.offset)
    return tiff.series


def _follow_links(file: "FileHandle", form: "TiffFormat", offset: int) -> None:
    """Go from each page's list of tags to the next one's. Unpacking fails if the file ends on the way."""
    visited = {0}  # which is the link of the last page
    while offset not in visited:
        visited.add(offset)
        file.seek(offset)
        [tags] = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
        file.seek(tags * form.tagsize, os.SEEK_CUR)
        [offset] = struct.unpack(form.offsetformat, file.read(form.offsetsize))


def _planes_by_frame(series: "TiffPageSeries") -> np.ndarray:
    """The numbers of a series' planes, as (frames, channels). A microscope gives each channel a plane of its own."""
    page = series.keyframe
    plane_size = page.imagelength * page.imagewidth * page.samplesperpixel
    if not plane_size:
        check_size(page.imagelength, page.imagewidth)  # which refuses it
    count = math.prod(series.shape) // plane_size
    check_size(count, CELLS_PER_PLANE)

    axis = series.axes.find("C", 0, series.axes.find("Y"))  # the planes' axes come first, as in TZCYX
    planes = np.arange(count)
    if axis < 0:
        return planes[:, None]
    *before, channels = series.shape[: axis + 1]
    channels_last = planes.reshape(math.prod(before), channels, -1).transpose(0, 2, 1)
    return channels_last.reshape(-1, channels)


def _volumes_in(series: "TiffPageSeries") -> int:
    """How many runs of frames a series holds: one for each time, say, or none if it is a single frame."""
    sides = [side for name, side in zip(series.axes, series.shape, strict=True) if name not in "CYXS"]
    return math.prod(sides[:-1]) if sides else 0


def _decoded(series: "TiffPageSeries", planes: np.ndarray) -> np.ndarray:
    """The stored values of the frame that these planes make up, upright, as (rows, columns, bands)."""
    page = series.keyframe
    bands = page.samplesperpixel * len(planes)
    if bands > MOST_CHANNELS:
        check_size(page.imagelength, page.imagewidth, bands)
    else:
        check_size(page.imagelength, page.imagewidth)  # a colour counts as one cell
    stored = np.dstack([layer for plane in planes.tolist() for layer in _layers(series, plane)])
    orientation = page.tags.valueof(ORIENTATION)
    if orientation in UPRIGHT:
        warn("it was turned upright, as its Orientation tag asks.")
    return upright(stored, orientation)


def _layers(series: "TiffPageSeries", plane: int) -> np.ndarray:
    """One plane as (layers, rows, columns, samples). Its samples are stored in separate layers, or side by side."""
    separate, depth, *shape = series.keyframe.shaped
    planes_share_a_page = depth != 1 or series.is_truncated
    if planes_share_a_page:
        page_number, within_page = divmod(plane, depth)
        return _whole_series(series).reshape(-1, separate, depth, *shape)[page_number, :, within_page]
    page: Any = series[plane]
    _check_whole(page)
    return page.asarray().reshape(separate, *shape)


def _in_colours(page: "TiffPage", stored: np.ndarray) -> Frame:
    """A frame with the palette's red, green and blue, from 0 to 255, in place of the first band."""
    palette = np.asarray(page.colormap).T
    if palette.max() > 255:  # it should have 16 bits, but some programs write 8
        palette = palette // 256
    indices = stored[..., 0]
    colours = np.dstack([palette[np.asarray(indices, int)], np.asarray(stored[..., 1:])])
    return Frame(colours, True, _alpha(page, colours), np.ma.getmaskarray(indices))


def _alpha(page: "TiffPage", stored: np.ndarray) -> int | None:
    """The band of opacity, if there is one among the extra samples, which come last."""
    first_extra = stored.shape[2] - len(page.extrasamples)
    return next((band for band, meaning in enumerate(page.extrasamples, first_extra) if meaning in OPACITY), None)


def _whole_series(series: "TiffPageSeries") -> np.ndarray:
    """All the values of a series, if they are not too many and none is lost."""
    check_size(*series.shape)
    if series.dataoffset is None:  # so it is read page by page, not as one block
        for page in series:
            _check_whole(page)
    return series.asarray()


def _end(page: Any) -> int:
    """The position in the file after a page's last strip or tile."""
    return max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))


def _check_whole(page: Any) -> None:
    """Refuse a page that has lost cells, since tifffile or a codec would fill them in.

    Plain strips may run past the file's end, because some programs overstate their length.
    """
    from tifffile import TIFF

    key, file = page.keyframe, page.parent.filehandle
    is_encoded = key.compression != UNCOMPRESSED or key.is_tiled
    if is_encoded and _end(page) > file.size:
        raise Unsupported(DAMAGED)
    if key.compression not in WITHOUT_CHECKSUM or key.is_contiguous or key.fillorder != 1:
        return
    unpack = TIFF.DECOMPRESSORS[key.compression]
    for data, index in file.read_segments(page.dataoffsets, page.databytecounts):
        _, (_, _, top, left, _), (_, rows, columns, samples) = key.decode(None, index)
        cells = min(rows, key.imagelength - top) * min(columns, key.imagewidth - left)
        if data is not None and 8 * len(unpack(data)) < cells * samples * np.min(key.bitspersample):
            raise Unsupported(DAMAGED)
