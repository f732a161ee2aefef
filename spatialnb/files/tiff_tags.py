"""What a TIFF that is not a map may say of its cells: which way is up, their size, and ImageJ's calibration."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from spatialnb.fields.geometry import Geometry, Turn
from spatialnb.files.request import Request
from spatialnb.files.spacing import stated_geometry

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage, TiffPageSeries

UPRIGHT = {  # for each value of the Orientation tag
    2: Turn(columns_reversed=True),
    3: Turn(rows_reversed=True, columns_reversed=True),
    4: Turn(rows_reversed=True),
    5: Turn(transposed=True),
    6: Turn(transposed=True, columns_reversed=True),
    7: Turn(transposed=True, rows_reversed=True, columns_reversed=True),
    8: Turn(transposed=True, rows_reversed=True),
}
MICROMETRES = {"Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}  # in each of OME's usual units
STRAIGHT_LINE = 0  # ImageJ's code for a calibration c0 + c1 x


def upright(page: "TiffPage") -> Turn:
    return UPRIGHT.get(page.tags.valueof("Orientation"), Turn())


def geometry_of(tiff: "TiffFile", series: "TiffPageSeries") -> Geometry:
    """From OME's sizes, or else from the resolution and ImageJ's spacing of slices."""
    geometry = stated_geometry(lambda: _ome_sides(tiff))
    if geometry.spacing is None:
        geometry = stated_geometry(lambda: _sides(tiff))
    if "Z" not in series.axes:
        geometry = replace(geometry, depth=math.inf if "T" in series.axes else None)
    return geometry.transposed() if upright(series.keyframe).transposed else geometry


def _ome_sides(tiff: "TiffFile") -> list[float] | None:
    pixels = ElementTree.fromstring(tiff.ome_metadata or "<none/>").find(".//{*}Pixels")
    if pixels is None:
        return None
    sides = []
    for axis in "YXZ" if "PhysicalSizeZ" in pixels.attrib else "YX":
        unit = pixels.get(f"PhysicalSize{axis}Unit", "µm")
        sides.append(float(pixels.attrib[f"PhysicalSize{axis}"]) * MICROMETRES[unit])
    return sides


def _sides(tiff: "TiffFile") -> list[float] | None:
    tags = tiff.pages.first.tags
    down = tags.valueof("YResolution")  # a fraction: (pixels, in so many units)
    across = tags.valueof("XResolution")
    if not (down and across):
        return None
    sides = [down[1] / down[0], across[1] / across[0]]
    imagej = tiff.imagej_metadata or {}
    if "spacing" in imagej and imagej.get("zunit", imagej.get("unit")) == imagej.get("unit"):
        sides.append(abs(imagej["spacing"]))
    return sides


def calibration(tiff: "TiffFile", series: "TiffPageSeries", request: Request) -> tuple[float, float]:
    """ImageJ's scale and offset, by which it also stores signed numbers. It calibrates unsigned integers alone."""
    imagej = tiff.imagej_metadata or {}
    if "cf" not in imagej or series.dtype.kind != "u":
        return 1.0, 0.0
    if imagej["cf"] != STRAIGHT_LINE:
        remedy = "convert it to 32 bits in ImageJ to apply it"
        request.notes.append(f"its ImageJ calibration is not a straight line, and was not applied; {remedy}")
        return 1.0, 0.0
    return float(imagej.get("c1", 1)), float(imagej.get("c0", 0))
