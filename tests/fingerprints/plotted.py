"""Describe a figure by the data that it plots, since its pixels change with the version of matplotlib.

A notebook's kernel calls `watch` first. From then on, a cell that draws a figure also outputs its description.
"""

from functools import wraps

import numpy as np
from IPython import get_ipython
from IPython.display import display
from matplotlib.category import UnitData
from matplotlib.collections import FillBetweenPolyCollection, LineCollection, PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

PLOTTED = "text/x-plotted"  # the MIME type of a description
DIGITS = 4  # of the largest value; finer than the eye can read off an axis
MOST_DECIMALS = 8  # beyond them lies rounding error, as in a curve that is exactly flat


def _numbered(array):
    values = np.ma.filled(np.ma.asarray(array, dtype=float), np.nan).ravel()
    return np.column_stack([np.arange(values.size), values])


def _without_jitter(dots, ax):
    """Along an axis of categories, seaborn moves each dot at random from its category's whole number."""
    dots = np.ma.filled(dots, np.nan)
    categorical = [isinstance(axis.get_units(), UnitData) for axis in (ax.xaxis, ax.yaxis)]
    return np.where(categorical, dots.round(), dots)


def _marks(ax):
    """Each mark's kind, and its (x, y) points. For an image they are (place, value)."""
    for line in ax.lines:
        yield "lines", line.get_xydata()
    for image in ax.images:
        yield "image", _numbered(image.get_array())
    for patch in ax.patches:
        if isinstance(patch, Rectangle):
            yield "bars", patch.get_bbox().get_points()
    for collection in ax.collections:
        if isinstance(collection, PathCollection):
            yield "dots", _without_jitter(collection.get_offsets(), ax)
        elif isinstance(collection, QuadMesh):
            yield "image", _numbered(collection.get_array())
        elif isinstance(collection, FillBetweenPolyCollection | LineCollection):
            for path in collection.get_paths():
                yield "bands", path.vertices


def _summary(points):
    """The mean and spread of x and of y, and the tilt: y's covariance with x, per standard deviation of x."""
    x, y = points.T
    tilt = np.mean((x - x.mean()) * y) / x.std() if np.ptp(x) else 0
    across = f"x {_shown(x.mean(), x)} sd {_shown(x.std(), x)}"
    up = f"y {_shown(y.mean(), y)} sd {_shown(y.std(), y)}"
    return f"{across}, {up}, tilt {_shown(tilt, y)}"


def _shown(number, values):
    largest = max(np.abs(values).max(), 10.0**-MOST_DECIMALS)
    decimals = DIGITS - 1 - int(np.floor(np.log10(largest)))
    return f"{number:z.{np.clip(decimals, 1, MOST_DECIMALS)}f}"


def describe(figure):
    """A line for each title, and one for each kind of mark in each panel."""
    lines = []
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    for number, ax in enumerate(panels, 1):
        if ax.get_title():
            lines.append(f"panel {number}: {ax.get_title()}")
        by_kind = {}
        for kind, points in _marks(ax):
            by_kind.setdefault(kind, []).append(points)
        for kind in sorted(by_kind):
            points = np.concatenate(by_kind[kind])
            points = points[np.isfinite(points).all(axis=1)]
            if len(points):
                lines.append(f"panel {number} {kind}: {_summary(points)}")
    return lines


def watch():
    """After each cell, describe the figures that it drew, in whichever way they were shown."""
    drawn = []
    draw = Figure.draw

    @wraps(draw)
    def draw_and_note(figure, renderer):
        if figure not in drawn:
            drawn.append(figure)
        return draw(figure, renderer)

    def publish(result):
        for figure in drawn:
            display({PLOTTED: "\n".join(describe(figure))}, raw=True)
        drawn.clear()

    Figure.draw = draw_and_note
    get_ipython().events.register("post_run_cell", publish)
