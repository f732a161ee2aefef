"""Points that were given in longitude and latitude, where one unit of length is needed.

At latitude phi a degree of longitude is only cos(phi) times as long as one of latitude. So in degrees the map is
stretched from west to east by 1 / cos(phi), and the wrong points become neighbours.
"""

import re

import numpy as np

from spatialnb._messages import warn

LONGITUDE = re.compile(r"(?<![a-z])(lon|long|lng|longitude)(?![a-z])|longitude", re.IGNORECASE)
LATITUDE = re.compile(r"(?<![a-z])lat(?![a-z])|latitude", re.IGNORECASE)
NOTICEABLE = 1.1  # a smaller stretch, as within 25 degrees of the equator, seldom changes a neighbour
CLEAR_OF_ZERO = 0.5  # a plot's own coordinates start near 0: within this share of their range
WORLD_WIDE = 150  # degrees both east and west, which points from all round the world reach


def warn_of_degrees(given: object, xy: np.ndarray) -> None:
    """``given`` is what the user passed, whose columns may have names, and ``xy`` its complete rows."""
    names = [str(name) for name in getattr(given, "columns", ("", ""))]
    if LATITUDE.search(names[0]) and LONGITUDE.search(names[1]):
        warn(f"xy must be east then north, but its columns are {names[0]!r} then {names[1]!r}; swap them.")
        names = names[::-1]
        xy = xy[:, ::-1]
    east, north = xy.T
    if east.min() < -180 or east.max() > 360 or np.abs(north).max() > 90:
        return
    named = LONGITUDE.search(names[0]) and LATITUDE.search(names[1])
    if not (named or _look_like_degrees(east, north)):
        return
    latitude = np.median(np.abs(north))
    stretch = 1 / np.cos(np.radians(latitude))
    if stretch >= NOTICEABLE:
        warn(
            f"xy looks like longitude and latitude. If it is, distances from west to east count {stretch:.2g} times "
            f"too much at latitude {latitude:.0f}, which changes the neighbours and their curves. Project the points "
            f"first; for a small region it is enough to multiply the longitudes by {1 / stretch:.2g}."
        )


def _look_like_degrees(east: np.ndarray, north: np.ndarray) -> bool:
    """Whether coordinates in the range of degrees are unlike those of a plot, or the numbers of rows and columns."""
    if not (east % 1).any() and not (north % 1).any():
        return False
    round_the_world = east.min() < -WORLD_WIDE and WORLD_WIDE < east.max() <= 180
    clear_of_zero = np.abs(north).min() > CLEAR_OF_ZERO * np.ptp(north)
    return bool(round_the_world or clear_of_zero)
