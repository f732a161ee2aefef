"""The size of a cell, which a file may state, leave out or garble."""

import math
from collections.abc import Callable

from spatialnb.fields.field import Geometry

Spacing = tuple[float, float] | None  # a cell's height and width in some one unit; None if the file does not say


def stated_geometry(read_spacing: Callable[[], Spacing]) -> Geometry:
    """The geometry that a file states. A garbled size says nothing about the cells, and is no reason to refuse them."""
    try:
        spacing = read_spacing()
    except Exception:  # each library has its own errors for a damaged tag
        return Geometry()
    if spacing is None:
        return Geometry()
    height, width = spacing
    if 0 < height < math.inf and 0 < width < math.inf:
        return Geometry(spacing=(float(height), float(width)))
    return Geometry()
