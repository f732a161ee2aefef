"""TIFF and GeoTIFF, through tifffile.

A file holds one or more series. A series is a run of like planes, usually one to a page, and its key frame is the page
whose tags describe them all. Each pixel of a plane has one or more samples, such as red, green and blue.
"""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from spatialnb.fields.field import Field
from spatialnb.files import geotiff
from spatialnb.files.arrays import MOST_CHANNELS
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request, equals
from spatialnb.files.spacing import Spacing, stated_geometry

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage, TiffPageSeries

SIGNS_OF_DAMAGE = ("invalid page offset", "corrupted")  # in tifffile's log
CELLS_PER_PLANE = 256  # a plane counts as this many cells towards the limit, so the list of frames stays small too
UNCOMPRESSED = 1  # TIFF's code for it
OPACITY = (1, 2)  # TIFF's codes for an extra sample that is opacity, with the colours multiplied by it or not


def read_tiff(path: Path, request: Request) -> Field:
    """Pages are frames; bands, and a microscope's channels, are channels. Overviews and thumbnails are passed over."""
    with _open(path) as tiff:
        full_size = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
        masks = [series.keyframe for series in full_size if series.keyframe.is_mask]
        images = [series for series in full_size if not series.keyframe.is_mask]
        frames = [(series, planes) for series in images for planes in _planes_by_frame(series)]

        def load(k: int) -> np.ndarray:
            series, planes = frames[k]
            return _frame(tiff, series, planes, masks, request)

        first = images[0].keyframe
        values = request.frames(len(frames), (first.imagelength, first.imagewidth), load)
        return Field(values, stated_geometry(lambda: _spacing(tiff.pages.first)))


@contextmanager
def _open(path: Path) -> Iterator["TiffFile"]:
    """Open the file, and refuse it if pages are lost: tifffile only logs that, and carries on with the rest.

    The log belongs to the whole process, but it is this file's alone while ``quiet`` makes other reads wait.
    """
    import tifffile

    log: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        log.append(record.getMessage())
        return False

    tifffile.logger().addFilter(keep)
    try:
        with tifffile.TiffFile(path) as tiff:
            series = tiff.series  # finding them visits the pages, and so fills the log
            lost_pages = any(sign in line for line in log for sign in SIGNS_OF_DAMAGE)
            if lost_pages or not series:
                raise Refusal("this TIFF file is truncated or damaged; export or copy it again")
            yield tiff
    finally:
        tifffile.logger().removeFilter(keep)


def _planes_by_frame(series: "TiffPageSeries") -> np.ndarray:
    """The numbers of a series' planes, as (frames, channels). A microscope gives each channel a plane of its own."""
    page = series.keyframe
    check_size(page.imagelength, page.imagewidth)
    count = math.prod(series.shape) // (page.imagelength * page.imagewidth * page.samplesperpixel)
    check_size(count, CELLS_PER_PLANE)
    planes = np.arange(count)

    axes_of_planes = series.axes[: series.axes.find("Y")]  # a letter for each, such as TZC for time, depth and channel
    if "C" not in axes_of_planes:
        return planes[:, None]
    channel_axis = axes_of_planes.index("C")
    channels = series.shape[channel_axis]
    before = math.prod(series.shape[:channel_axis])
    channels_last = planes.reshape(before, channels, -1).transpose(0, 2, 1)
    return channels_last.reshape(-1, channels)


def _frame(
    tiff: "TiffFile", series: "TiffPageSeries", planes: np.ndarray, masks: list["TiffPage"], request: Request
) -> np.ndarray:
    """The values of the frame that these planes make up."""
    from tifffile import COMPRESSION, PHOTOMETRIC

    page = series.keyframe
    stored, missing = _stored_and_missing(series, planes, masks)

    meaning = page.photometric
    if not isinstance(meaning, PHOTOMETRIC):  # tifffile leaves a bare number where the tag is lost or unknown
        raise ValueError("the page does not say whether it holds grey levels, colours or a palette's indices")
    decoded_to_rgb = meaning == PHOTOMETRIC.YCBCR and "JPEG" in COMPRESSION(page.compression).name
    colour = meaning == PHOTOMETRIC.RGB or decoded_to_rgb
    has_palette = meaning == PHOTOMETRIC.PALETTE
    if has_palette and (page.is_geotiff or tiff.is_imagej):
        request.notes.append("its colour table was taken to be for display only, and the stored values read")
    elif has_palette:
        stored = _looked_up(page, stored)
        missing = np.atleast_3d(missing)[..., :1]  # where the index into the palette is missing
        colour = True

    bands = stored.shape[2]
    scale, offset = geotiff.scales_and_offsets(page, bands)
    return request.plane(stored, missing=missing, colour=colour, alpha=_alpha(page, bands), scale=scale, offset=offset)


def _stored_and_missing(
    series: "TiffPageSeries", planes: np.ndarray, masks: list["TiffPage"]
) -> tuple[np.ndarray, np.ndarray]:
    """A frame's stored values, as (rows, columns, bands), and which of them the file declares to be missing."""
    page = series.keyframe
    shape = (page.imagelength, page.imagewidth)
    bands = page.samplesperpixel * len(planes)
    if bands > MOST_CHANNELS:
        check_size(*shape, bands)
    else:
        check_size(*shape)  # a colour counts as one cell

    nodata = geotiff.declared_nodata(page)
    if nodata is not None and series.dtype.kind == "f":
        page.nodata = nodata  # fills the tiles that a sparse file leaves out
    stored = np.dstack([_samples(series, int(plane)) for plane in planes])
    missing = np.array(False) if nodata is None else equals(stored, nodata)
    for mask in masks:
        if mask.shape == shape:
            masked_out = mask.asarray() == 0
            missing = missing | masked_out[..., None]
    return stored, missing


def _samples(series: "TiffPageSeries", plane: int) -> np.ndarray:
    """One plane as (rows, columns, samples). The samples are stored side by side, or in separate layers."""
    separate, depth, *shape = series.keyframe.shaped  # the shape is (rows, columns, samples side by side)
    planes_share_a_page = depth != 1 or series.is_truncated
    if planes_share_a_page:
        check_size(*series.shape)
        pages = series.asarray().reshape(-1, separate, depth, *shape)
        page_number, within_page = divmod(plane, depth)
        layers = pages[page_number, :, within_page]
    else:
        page = cast("TiffPage", series[plane])
        end = max(start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=False))
        if series.keyframe.compression != UNCOMPRESSED and end > page.parent.filehandle.size:
            raise EOFError  # some codecs would fill in the rest
        layers = page.asarray().reshape(separate, *shape)
    return np.dstack(list(layers))


def _looked_up(page: "TiffPage", stored: np.ndarray) -> np.ndarray:
    """The palette's red, green and blue, from 0 to 255, in place of the first band."""
    palette = np.asarray(page.colormap).T
    if palette.max() > 255:  # it should have 16 bits, but some programs write 8
        palette = palette // 256
    indices = stored[..., 0].astype(int)
    return np.dstack([palette[indices], stored[..., 1:]])


def _alpha(page: "TiffPage", bands: int) -> int | None:
    """The band of opacity, if there is one among the extra samples, which come last."""
    first_extra = bands - len(page.extrasamples)
    for band, meaning in enumerate(page.extrasamples, start=first_extra):
        if meaning in OPACITY:
            return band
    return None


def _spacing(page: "TiffPage") -> Spacing:
    """From the georeferencing, or else from the resolution."""
    on_the_ground = geotiff.ground_spacing(page)
    if on_the_ground is not None:
        return on_the_ground
    down = page.tags.valueof("YResolution")  # a fraction: (pixels, in so many units)
    across = page.tags.valueof("XResolution")
    if not (down and across):
        return None
    return down[1] / down[0], across[1] / across[0]
