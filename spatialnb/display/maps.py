"""Maps of cells: a field, where one model gains over another, and a neighbourhood."""

import math

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from scipy.stats import binned_statistic_2d

from spatialnb.display.style import BLACK, BLUE, PINK, new_figure, styled
from spatialnb.fields.convert import as_field
from spatialnb.fields.field import Field, FieldLike
from spatialnb.fields.geometry import Shape
from spatialnb.sites.neighbourhoods import Neighbourhood, offsets_of

LARGEST = 600  # cells drawn along a side: about as many as a figure has pixels
GREY_RANGE = (0.001, 0.999)  # the quantiles that are black and white, so that a few extremes do not dim the rest
DIVERGING_RANGE = 0.99  # the quantile of the absolute values that has the deepest colour
MISSING_AMONG_REDS = "#c8c8c8"  # grey, since pink would pass for a small positive value
COLOUR_BAR = (1.04, 0, 0.045, 1)  # left, bottom, width and height, as proportions of the map's

SITES_PER_PATCH = 16  # in a map of the gain; fewer would show mostly noise
PATCHES = (100, 2500)  # the fewest and the most that the sites fill, so that a pattern shows on a field of any size
ANY_FIELD = (10**6, 10**6)  # a shape with room for any neighbourhood
LEAST_REACH = 2  # a stencil has at least 5 x 5 cells, so that orders 1 to 5 are drawn to one scale
UNUSED, NEIGHBOUR, SITE = range(3)  # the kinds of cell in a stencil, and then their colours
STENCIL_COLOURS = ("#f0f0f0", BLUE, BLACK)


@styled()
def plot_field(
    field: FieldLike, *, ax: Axes | None = None, title: str = "", label: str = "value", diverging: bool = False
) -> Axes:
    """Draw a field with square cells, row 0 (north) at the top, and missing cells in pink.

    Parameters
    ----------
    field : array_like or Field
        The field. A volume shows its middle slice, and a large field is thinned to at most 600 cells a side.
    ax : matplotlib.axes.Axes, optional
        The axes to draw into. By default a new figure is made.
    title : str, optional
        The title of the axes.
    label : str, default "value"
        The label of the colour bar.
    diverging : bool, default False
        Centre the colours on zero, as suits residuals. Missing cells are then grey.

    Returns
    -------
    matplotlib.axes.Axes
        The axes of the map.

    Examples
    --------
    >>> import spatialnb as sn
    >>> plot_field(sn.sample("wheat"), title="Wheat", label="yield (lb)").get_title()
    'Wheat'
    """
    field = as_field(field)
    if ax is None:
        ax = new_figure(4.4, 3.6).subplots()
    *_, rows, columns = map(range, field.shape)
    step = max(steps_for(field.shape))
    draw_cells(ax, middle_slice(field, step, step), rows, columns, title, label, diverging)
    return ax


def steps_for(shape: Shape) -> tuple[int, int]:
    """The steps between the rows, and between the columns, that thin a field to at most ``LARGEST`` of each."""
    *_, rows, columns = shape
    return math.ceil(rows / LARGEST), math.ceil(columns / LARGEST)


def middle_slice(field: Field, down: int, across: int) -> np.ndarray:
    """One in so many of the rows and of the columns of a 2-D field, or of a volume's middle slice."""
    *frames, _, _ = field.shape
    middle = [count // 2 for count in frames]
    return field[*middle, ::down, ::across]


def draw_cells(
    ax: Axes, values: np.ndarray, rows: range, columns: range, title: str, label: str, diverging: bool
) -> None:
    """Draw 2-D values with a colour bar. The axes count these rows and columns, however few values stand for them."""
    palette, missing = ("vlag", MISSING_AMONG_REDS) if diverging else ("gray", PINK)
    colours = sns.color_palette(palette, as_cmap=True).with_extremes(bad=missing)
    low, high = _colour_range(values, diverging)
    left, right = _edges(columns)
    top, bottom = _edges(rows)
    image = ax.imshow(values, colours, vmin=low, vmax=high, interpolation="nearest", extent=(left, right, bottom, top))
    add_colour_bar(ax, image, label)
    ax.set(title=title, xlabel="column", ylabel="row", aspect=columns.step / rows.step)
    ax.locator_params(nbins=5, integer=True)


def gain_map(linear: np.ndarray, other: np.ndarray, row: np.ndarray, column: np.ndarray, shape: Shape) -> np.ndarray:
    """The mean fall in squared error, in equal and nearly square patches that cover a field of this shape.

    The arrays hold each site's residuals under the linear model and under another, and its position. The unit is the
    linear model's mean squared error, and a patch with no site is NaN.
    """
    if not row.size:
        return np.full((1, 1), np.nan)
    squares = linear**2
    fall = (squares - other**2) / squares.mean()
    occupied = (np.ptp(row) + 1) * (np.ptp(column) + 1)
    side = math.sqrt(occupied / np.clip(row.size / SITES_PER_PATCH, *PATCHES))
    side = max(round(side), *steps_for(shape))
    edges = [np.linspace(0, length, math.ceil(length / side) + 1) for length in shape]
    return binned_statistic_2d(row, column, fall, bins=edges).statistic


def add_colour_bar(ax: Axes, marks: ScalarMappable, label: str) -> None:
    """Explain the colours of some marks, in a bar at the right of their axes and of the same height."""
    ax.figure.colorbar(marks, cax=ax.inset_axes(COLOUR_BAR), label=label)


def _edges(cells: range) -> tuple[float, float]:
    """Where the first of some cells begins, and where the last ends."""
    start = cells.start - cells.step / 2
    return start, start + len(cells) * cells.step


def _colour_range(values: np.ndarray, diverging: bool) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if not known.size:
        return 0, 1
    if diverging:
        high = np.quantile(np.abs(known), DIVERGING_RANGE)
        return -high, high
    low, high = np.quantile(known, GREY_RANGE)
    return low, high


@styled()
def plot_stencil(neighbourhood: Neighbourhood, *, ax: Axes | None = None, title: str = "") -> Axes:
    """Draw a 2-D neighbourhood round its site, Y, with the neighbours numbered in the order of the curves.

    Parameters
    ----------
    neighbourhood : str, int or sequence of (int, int)
        A name, an order or a list of offsets, as for ``fit``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw into. By default a new figure is made.
    title : str, optional
        The title of the axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes of the stencil.

    Examples
    --------
    >>> len(plot_stencil("queen").texts)
    9
    """
    offsets = np.array([(0, 0), *offsets_of(neighbourhood, ANY_FIELD)])  # the site comes first
    if ax is None:
        ax = new_figure(2.4, 2.4).subplots()
    reach = max(LEAST_REACH, np.abs(offsets).max())
    side = 2 * reach + 1
    cells = np.full((side, side), UNUSED)
    fontsize = 20 / reach  # it shrinks with the cells
    for number, (row, column) in enumerate(offsets + reach):
        cells[row, column] = NEIGHBOUR if number else SITE
        name = str(number) if number else "Y"
        ax.text(column + 0.5, row + 0.5, name, color="white", ha="center", va="center", fontsize=fontsize)
    ax.pcolormesh(cells, cmap=ListedColormap(STENCIL_COLOURS), vmin=UNUSED, vmax=SITE, edgecolor="white", linewidth=1.5)
    ax.set(title=title, aspect="equal", ylim=(side, 0))
    ax.set_axis_off()
    return ax
