"""The size and the place of the cells, which a file may state, leave out or garble."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from spatialnb.fields.geometry import Geometry, Place

Spacing = Sequence[float] | None  # a cell's height, width and perhaps depth in some one unit; None if it is not said


def stated_geometry(read_spacing: Callable[[], Spacing]) -> Geometry:
    """The geometry that a file states. A garbled size says nothing about the cells, and is no reason to refuse them."""
    try:
        height, width, *depth = map(float, read_spacing() or ())
    except Exception:  # each library has its own errors for a damaged tag
        return Geometry()
    if not (0 < height < math.inf and 0 < width < math.inf):
        return Geometry()
    return Geometry((height, width), depth[0] if depth and depth[0] > 0 else None)


def is_sound(place: Place) -> bool:
    """Whether it is finite, and its steps lead in different directions."""
    steps = np.array([step for step in (place.down, place.across, place.through) if step is not None])
    if not (np.isfinite(steps).all() and np.isfinite(place.origin).all()):
        return False
    return np.linalg.matrix_rank(steps) == len(steps)


def geometry_at(place: Place, rows: int, columns: int) -> Geometry:
    """The geometry of frames of this size that lie there; none if the place is garbled."""
    if not is_sound(place):
        return Geometry()
    depth = None if place.through is None else math.hypot(*place.through)
    return Geometry(place.spacing(rows, columns), depth, place)
