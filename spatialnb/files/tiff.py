"""TIFF and GeoTIFF, through tifffile, with GDAL's tags for missing values and units."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from spatialnb.files.request import Refusal, Request, check_size, equals


def read_tiff(path: Path, request: Request) -> np.ndarray:
    """Pages are frames; bands, and a microscope's channels, are channels. Overviews and thumbnails are passed over."""
    with _open(path) as tiff:
        full = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
        masks = [series.keyframe for series in full if series.keyframe.is_mask]
        frames = [(series, keys) for series in full if not series.keyframe.is_mask for keys in _layout(series)]
        first = frames[0][0].keyframe

        def load(k: int) -> np.ndarray:
            series, keys = frames[k]
            page = series.keyframe
            shape, bands = (page.imagelength, page.imagewidth), page.samplesperpixel * len(keys)
            check_size(*shape, *([bands] if bands > 4 else []))
            nodata = page.tags.valueof("GDAL_NODATA", "").replace(",", ".").strip()
            if nodata and page.dtype.kind == "f":
                page.nodata = float(nodata)  # fills the tiles that a sparse file leaves out
            stored = np.dstack([_samples(series, key) for key in keys])
            missing = equals(stored, float(nodata)) if nodata else np.array(False)
            for mask in masks:
                if mask.shape == shape:
                    missing = missing | (mask.asarray() == 0)[..., None]

            jpeg = page.photometric.name == "YCBCR" and "JPEG" in page.compression.name  # decoded to RGB
            colour = page.photometric.name == "RGB" or jpeg
            if page.photometric.name == "PALETTE" and (page.is_geotiff or tiff.is_imagej):
                request.notes.append("its colour table was taken to be for display only, and the stored values read")
            elif page.photometric.name == "PALETTE":
                table = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
                stored, colour = np.dstack([table[stored[..., 0].astype(int)], stored[..., 1:]]), True
                missing = np.atleast_3d(missing)[..., :1]
            extras = enumerate(page.extrasamples, stored.shape[2] - len(page.extrasamples))
            alpha = next((band for band, meaning in extras if meaning in (1, 2)), None)
            units = _units(page, stored.shape[2])
            return request.plane(stored, missing=missing, colour=colour, alpha=alpha, **units)

        return request.frames(len(frames), (first.imagelength, first.imagewidth), load)


def pixel_size(path: Path) -> tuple[float, float] | None:
    """From the georeferencing, or else from the resolution."""
    with _open(path) as tiff:
        page = tiff.pages.first
        tag = page.tags.valueof
        if tag("ModelPixelScaleTag") is not None:
            width, height = map(abs, tag("ModelPixelScaleTag")[:2])
            tie = tag("ModelTiepointTag")
            if tie is not None and (page.geotiff_tags or {}).get("GTModelTypeGeoKey") == 2:  # degrees
                width *= math.cos(math.radians(tie[4] - height * (page.imagelength / 2 - tie[1])))
            return height, width
        if tag("ModelTransformationTag") is not None:
            matrix = np.reshape(tag("ModelTransformationTag"), (4, 4))
            return math.hypot(*matrix[:2, 1]), math.hypot(*matrix[:2, 0])
        down, across = tag("YResolution"), tag("XResolution")
        return (down[1] / down[0], across[1] / across[0]) if down and across else None


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    """Open the file, and refuse it if pages are lost: tifffile only logs that, and carries on with the rest."""
    import tifffile

    log: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        log.append(record.getMessage())
        return False

    tifffile.logger().addFilter(keep)
    try:
        with tifffile.TiffFile(path) as tiff:
            broken = not tiff.series
            if broken or any(sign in line for line in log for sign in ("invalid page offset", "corrupted")):
                raise Refusal("this TIFF file is truncated or damaged; export or copy it again")
            yield tiff
    finally:
        tifffile.logger().removeFilter(keep)


def _layout(series: Any) -> np.ndarray:
    """The numbers of a series' planes, as (frames, channels)."""
    page = series.keyframe
    check_size(page.imagelength, page.imagewidth)
    count = math.prod(series.shape) // (page.imagelength * page.imagewidth * page.samplesperpixel)
    check_size(count, 256)  # so the list of frames stays small too
    if "C" not in series.axes[: series.axes.find("Y")]:
        return np.arange(count)[:, None]
    axis = series.axes.index("C")
    planes = np.arange(count).reshape(math.prod(series.shape[:axis]), series.shape[axis], -1)
    return planes.transpose(0, 2, 1).reshape(-1, series.shape[axis])


def _samples(series: Any, key: int) -> np.ndarray:
    """One plane as (rows, columns, samples)."""
    separate, depth, *shape = series.keyframe.shaped
    if depth == 1 and not series.is_truncated:
        page = series[int(key)]
        end = max(start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=False))
        if series.keyframe.compression != 1 and end > page.parent.filehandle.size:
            raise EOFError  # some codecs would fill in the rest
        planes = page.asarray().reshape(separate, *shape)
    else:  # several planes share a page
        check_size(*series.shape)
        planes = series.asarray().reshape(-1, separate, depth, *shape)[key // depth, :, key % depth]
    return np.dstack(list(planes))


def _units(page: Any, bands: int) -> dict[str, Any]:
    units = {"scale": np.ones(bands), "offset": np.zeros(bands)}
    for item in ElementTree.fromstring(page.tags.valueof("GDAL_METADATA") or "<none/>"):
        if item.get("role") in units and item.text:
            units[item.attrib["role"]][int(item.get("sample", 0))] = float(item.text)
    return units
