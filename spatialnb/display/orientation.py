"""The picture of an orientation model: its weights at four directions of edge, and where the edges run in the field."""

from typing import Any, cast

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from spatialnb.display.maps import draw_cells
from spatialnb.display.style import BLACK, BLUE, GREY, ORANGE, SMALL_FONT, WIDE, described, new_figure, styled
from spatialnb.fields.geometry import Offset, sides
from spatialnb.model.orientation import ANGLES, NEAR, OrientationFit
from spatialnb.sites.lattice import Lattice
from spatialnb.sites.neighbourhoods import label

DIRECTIONS = {0: "west to east", 45: "south-west to north-east", 90: "south to north", 135: "south-east to north-west"}
REACH = 2  # cells each way that a stencil shows; the weights beyond are small
FAINT = 0.095  # a smaller weight gets no number
MAP_SIDE = 64  # cells of the field that are drawn, so that each stroke can be seen
STROKE = 3  # cells between strokes
EDGE_COLOUR = "#f2b701"  # it shows on black, white, red and blue
PAIR_COLOURS = (BLUE, ORANGE)
ALT = (
    "The neighbours' weights in the linear model, and at edges in four directions. Below are the nearest neighbours' "
    "weights against the direction of the edge, with 95% bands"
)


@styled()
def plot_orientation(fit: OrientationFit) -> Figure:
    """A row of stencils, above the near neighbours' weights against the direction, and a map if there is a field."""
    figure = new_figure(WIDE, 6.2)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 1.25]).flat
    top.suptitle("Each neighbour's weight in the prediction of the middle cell")
    stencils = top.subplots(1, 5, gridspec_kw={"wspace": 0.1})
    draw_stencils(stencils, fit)
    for ax, words in zip(stencils, ["the linear model\n(red is positive)", *DIRECTIONS.values()], strict=True):
        ax.set_xlabel(words)

    straight, diagonal, *map_axes = bottom.subplots(1, 3 if fit.sites else 2)
    diagonal.sharey(straight)
    draw_weights(straight, fit, NEAR[:4], "The four nearest neighbours")
    draw_weights(diagonal, fit, NEAR[4:], "The four diagonal neighbours")
    if fit.sites is None:
        return described(figure, f"{ALT}.")
    rows, columns = map(range, fit.sites.shape)
    draw_directions(map_axes[0], fit, rows, columns)
    return described(figure, f"{ALT}, and the local direction drawn over a part of the field.")


def draw_stencils(axes: list[Axes], fit: OrientationFit) -> None:
    """Into five axes: the linear model's weights, and the weights at an edge in each of four directions."""
    fixed = dict(zip(fit.lines.offsets, fit.lines.slopes, strict=True))
    stencils = [_as_square(weights) for weights in (fixed, *map(fit.weights, DIRECTIONS))]
    largest = np.nanmax(np.abs(stencils))
    for ax, stencil in zip(axes, stencils, strict=True):
        numbers = [[f"{weight:.1f}" if abs(weight) > FAINT else "" for weight in row] for row in stencil]
        options = {"cmap": "vlag", "vmin": -largest, "vmax": largest, "annot_kws": {"size": SMALL_FONT}}
        sns.heatmap(stencil, annot=numbers, fmt="", cbar=False, square=True, linewidths=1, ax=ax, **options)
        ax.set(xticks=[], yticks=[])
    first, *others = axes
    first.set_title("Fixed weights")
    for ax, angle in zip(others, DIRECTIONS, strict=True):
        ax.add_collection(_strokes(REACH + 0.5, [angle], length=0.9, colors=BLACK, linewidths=2.5))
        ax.set_title(f"Edge at {angle}°")


def _as_square(weights: dict[Offset, float]) -> np.ndarray:
    steps = range(-REACH, REACH + 1)
    square = np.array([[weights.get((down, across), 0.0) for across in steps] for down in steps])
    square[REACH, REACH] = np.nan
    return square


def draw_weights(ax: Axes, fit: OrientationFit, offsets: tuple[Offset, ...], title: str) -> None:
    """Four neighbours' weights against the direction. The last two lie opposite the first two, and are dashed."""
    for k, offset in enumerate(offsets):
        curve = [fit.model.weight(offset, angle) for angle in ANGLES]
        lower, upper = fit.limits[:, NEAR.index(offset)]
        colour = PAIR_COLOURS[k % 2]
        ax.plot(ANGLES, curve, "-" if k < 2 else "--", color=colour, label=label(offset))
        ax.fill_between(ANGLES, lower, upper, color=colour, alpha=0.15, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set_xticks([*DIRECTIONS, 180], ["0°\n\N{EM DASH}", "45°\n/", "90°\n|", "135°\n\\", "180°\n\N{EM DASH}"])
    ax.set(title=title, xlabel="direction of the edge", ylabel="weight, with pointwise 95% band")
    ax.margins(x=0.02, y=0.3)
    ax.legend(loc="upper center", ncols=2, fontsize=SMALL_FONT)


def draw_directions(ax: Axes, fit: OrientationFit, rows: range, columns: range) -> None:
    """The middle of the field, whose rows and columns get these numbers, with strokes along the local direction."""
    sites = cast(Lattice, fit.sites)
    down, across = window = sites.middle_window(MAP_SIDE**2)
    title = "The local direction" if sides(window) == sites.shape else "The local direction, in the middle"
    draw_cells(ax, sites.field.cut(window), rows[down], columns[across], title, "", diverging=False)
    numbering = Affine2D().scale(columns.step, rows.step).translate(columns.start, rows.start)
    for chunk in sites.within(window).chunks():
        row, column = np.unravel_index(chunk.index(), sites.shape)
        drawn = (row % STROKE == 0) & (column % STROKE == 0)
        x = chunk.x[:, drawn]
        p, q, _ = fit.model.edges(x)
        centres = np.column_stack([column[drawn], row[drawn]])
        strokes = _strokes(centres, fit.model.angles(x), STROKE * np.hypot(p, q), colors=EDGE_COLOUR, linewidths=1.1)
        strokes.set_transform(numbering + ax.transData)
        ax.add_collection(strokes, autolim=False)
    ax.set_xlabel("column\na longer stroke is a clearer edge")


def _strokes(centres: Any, angles: ArrayLike, length: ArrayLike, **style: Any) -> LineCollection:
    """Strokes at some (column, row), in axes whose rows run downwards."""
    radians = np.radians(angles)
    half = np.multiply(length, [np.cos(radians), -np.sin(radians)]).T / 2
    return LineCollection(list(np.stack([centres - half, centres + half], axis=1)), **style)
