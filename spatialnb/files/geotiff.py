"""The tags that GeoTIFF and GDAL add to a TIFF: the size of a cell, the missing value, and the units."""

import math
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from spatialnb.files.spacing import Spacing

if TYPE_CHECKING:
    from tifffile import TiffPage

IN_DEGREES = 2  # the model type of a raster in longitude and latitude


def ground_spacing(page: "TiffPage") -> Spacing:
    """A cell's size on the ground. For a raster in degrees, it is that at the middle, in degrees of latitude."""
    scale = page.tags.valueof("ModelPixelScaleTag")
    if scale is not None:
        width, height = abs(scale[0]), abs(scale[1])
        return height, width * _narrowing(page, height)
    transformation = page.tags.valueof("ModelTransformationTag")
    if transformation is not None:
        matrix = np.reshape(transformation, (4, 4))
        step_across = matrix[:2, 0]  # in x and y, from one column to the next
        step_down = matrix[:2, 1]
        return math.hypot(*step_down), math.hypot(*step_across)
    return None


def _narrowing(page: "TiffPage", cell_height: float) -> float:
    """How much shorter a unit is eastwards than northwards: for degrees, the cosine of the latitude."""
    tie_point = page.tags.valueof("ModelTiepointTag")  # a cell's column, row and layer, then its x, y and z
    if tie_point is None:
        return 1.0
    keys = page.geotiff_tags or {}
    if keys.get("GTModelTypeGeoKey") != IN_DEGREES:
        return 1.0
    tied_row, tied_latitude = tie_point[1], tie_point[4]
    middle_latitude = tied_latitude - cell_height * (page.imagelength / 2 - tied_row)
    return math.cos(math.radians(middle_latitude))


def declared_nodata(page: "TiffPage") -> float | None:
    """The stored value that means missing. It is written as text, sometimes with a decimal comma."""
    text = page.tags.valueof("GDAL_NODATA", "").replace(",", ".").strip()
    return float(text) if text else None


def scales_and_offsets(page: "TiffPage", bands: int) -> tuple[np.ndarray, np.ndarray]:
    """For each band: its physical value is the stored one times the scale, plus the offset."""
    scales = np.ones(bands)
    offsets = np.zeros(bands)
    metadata = page.tags.valueof("GDAL_METADATA")
    if not metadata:
        return scales, offsets
    for item in ElementTree.fromstring(metadata):
        if item.text and item.get("role") == "scale":
            scales[int(item.get("sample", 0))] = float(item.text)
        elif item.text and item.get("role") == "offset":
            offsets[int(item.get("sample", 0))] = float(item.text)
    return scales, offsets
