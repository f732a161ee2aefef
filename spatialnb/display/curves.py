"""The figure of a fit: a panel for each neighbour, in a new figure or in the user's axes."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import FillBetweenPolyCollection
from matplotlib.colors import is_color_like, same_color, to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from spatialnb.display.style import (
    BLACK,
    GREY,
    NARROW,
    PALETTE,
    SLIM,
    STYLE,
    WIDE,
    Grid,
    Places,
    grid_shape,
    in_rows,
    legend_below,
    new_figure,
    plain,
    styled,
)
from spatialnb.model.result import AdditiveFit, partial_residuals

Truth = Sequence[Callable[[np.ndarray], ArrayLike]]  # a function for each neighbour
GivenAxes = Axes | Sequence[Axes] | np.ndarray

# Within a panel
SCARCE = 0.01  # a curve is faded over this proportion of the sites at each end
IN_SIGHT = (0.005, 0.995)  # the quantiles of the partial residuals that a panel holds: an outlier would flatten it
STRIP_HEIGHT = 0.1  # of the density strip, as a proportion of the panel's height
ROOM_BELOW = 0.2  # the curves, as a proportion of their range: it keeps them clear of the strip
ROOM_ABOVE = 0.1
DOT_AREA = 7  # in square points, for a site of full weight
# Matplotlib draws bands at the level 1 and curves at 2, so that one fit's other marks never hide another's curve.
STRIP_LAYER = 0.9
DOTS_LAYER = 0.95
LINE_LAYER = 1.5

# Each mark carries its role as its "gid", by which a later fit, and the legend, can know it.
CURVE = "spatialnb-curve"
BAND = "spatialnb-band"
LINE = "spatialnb-line"
DASHED = "spatialnb-dashed"
DOTS = "spatialnb-dots"
STRIP = "spatialnb-strip"
LEGEND = "spatialnb-legend"
LEGEND_ORDER: dict[str | None, int] = {CURVE: 1, BAND: 2, LINE: 3, DASHED: 4, DOTS: 5, STRIP: 6}
NO_ENTRY = "_nolegend_"  # matplotlib's label for a mark that the legend leaves out

# The places of the panels
ONE_ROW = 4  # up to this many panels stand side by side
MOST_ROWS = 6  # of that length; more panels get longer rows
COMPACT_REACH = 2  # a stencil within 5 x 5 cells leaves its panels large enough to read
SMALL_NUMBER = 1  # below this, the numbers under a panel may have three digits or more, and fewer of them fit
LARGE_NUMBER = 100  # likewise above this
ALIGNED = 1  # axes whose edges are within this many pixels stand in one row or column

# Heights in a figure, in inches
LONE_ROW_HEIGHT = 2.1
ROW_HEIGHT = 1.6
LABELS_HEIGHT = 1.1  # the axis labels and the legend
TITLE_HEIGHT = 0.3
KEY_LINE_HEIGHT = 0.17

LEGEND_ROW = 115  # letters that fit across a wide figure, beside their five symbols
CURVE_LABEL = "curve (thin where data are scarce)"
LINES_KEY = "The curves are fitted to a linear model's residuals. A flat one means that it is right."
CONTRASTS_KEY = (
    "Right of 0 the neighbour is higher than the linear prediction of the cell, and left of 0 lower.\n"
    "Where a curve falls, the linear model gives that neighbour too much weight. Where it rises, too little."
)


@styled()
def plot_curves(
    fit: AdditiveFit,
    *,
    relative: bool = False,
    residuals: bool = False,
    truth: Truth | None = None,
    title: str = "",
    ax: GivenAxes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **band_options: Any,
) -> Figure:
    """Draw each neighbour's component function, with its confidence band and the linear fit.

    This is the figure of ``fit.plot``.

    Parameters
    ----------
    fit : AdditiveFit
        The fit to draw.
    relative : bool, default False
        Subtract the linear fit, so that any nonlinearity stands out.
    residuals : bool, default False
        Draw each curve over its partial residuals: the response minus the intercept and the other curves, and minus
        the linear part if the fit has ``lines``. Of over 2,000 sites, a fixed sample of about that many is drawn. The
        highest and lowest 0.5% may lie outside the panels.
    truth : sequence of callable, optional
        A function for each neighbour. Each is centred as the curves are, and drawn dashed.
    title : str, optional
        The title of a new figure. In axes of your own it heads the legend, since the figure's title is yours.
    ax : Axes, or list or array of Axes, optional
        Axes to draw into, one for each neighbour in the order of ``fit.labels``. An array may have any shape. Pass
        the same axes again to overlay another fit: it takes the next colour, the limits grow to hold both fits, and
        the first axes has one legend for all.
    label : str, optional
        The fit's name in the legend.
    color : matplotlib colour, optional
        The colour of the fit's curves and bands.
    **band_options
        Arguments for ``fit.bands``, such as ``level`` or ``method``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure of ``ax``, or a new figure whose ``axes`` hold a panel for each neighbour, in order.

    Examples
    --------
    >>> import numpy as np, spatialnb as sn
    >>> fit = sn.fit(sn.simulate.unilateral((40, 40), seed=1), neighbourhood="unilateral")
    >>> [ax.get_title() for ax in plot_curves(fit, truth=[np.sin, np.cos, np.zeros_like]).axes]
    ['north', 'west', 'north-west']

    >>> import matplotlib.pyplot as plt
    >>> figure, axes = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
    >>> _ = plot_curves(fit, ax=axes, label="automatic")
    >>> plot_curves(fit.refit(bandwidth=0.1), ax=axes, label="narrow") is figure
    True
    """
    # Whatever can be refused comes first, so that a refusal leaves nothing half drawn.
    neighbours = len(fit.labels)
    if truth is not None and len(truth) != neighbours:
        raise ValueError(f"truth must hold one function for each of the {neighbours} neighbours.")
    if color is not None and not is_color_like(color):
        raise ValueError(f"color={color!r} is not a colour that matplotlib knows; use one such as 'red' or '#0173b2'.")
    axes = [] if ax is None else checked_axes(ax, neighbours, "neighbour(s)")
    frame = frame_to_draw(fit, **band_options)
    dots = partial_residuals(fit) if residuals else None
    xlabel = value_label(fit)

    if axes:
        panels = Panels(axes, fit, frame, relative, color)
    else:
        panels = draw_in_grid(grid_for(fit, title), fit, frame, xlabel, relative, color)
        label = label or CURVE_LABEL
    panels.name(label, band_label(**band_options))
    if truth is not None:
        panels.add_dashed([function(x) for function, x in zip(truth, panels.x, strict=True)], "truth")
    if dots:
        heights = dots.heights - fit.model.line(dots.x) if relative else dots.heights
        name = "partial residuals (a sample)" if dots.is_sample else "partial residuals"
        panels.add_dots(dots.x, heights, dots.weight, name)

    if not axes or _own_legend(panels.first):  # the figure is the package's, from this call or an earlier one
        panels.legend_below(key_to(fit))
    else:
        _label_outer_axes(axes, xlabel, height_label(fit, relative))
        _legend_inside(panels.first, title)
    return panels.first.figure.figure  # the second "figure" leads from a subfigure to the whole


def frame_to_draw(fit: AdditiveFit, x: ArrayLike | None = None, **band_options: Any) -> pd.DataFrame:
    """A fit's ``to_frame``, by default at the points that suit a figure."""
    return fit.to_frame(fit.model.drawn_grid() if x is None else x, **band_options)


class Panels:
    """One fit's marks on an axes for each neighbour: the curve, its band, the linear fit and a strip of the density.

    Earlier fits and the user's own marks may already be on the axes, whose limits then grow to hold them all.

    Parameters
    ----------
    axes : sequence of Axes
        One for each neighbour.
    fit, frame : AdditiveFit, DataFrame
        The fit, and its ``to_frame()``.
    relative : bool
        Subtract the linear fit from everything.
    colour : matplotlib colour or None
        By default, the first of the palette's colours that is least used on these axes.

    Attributes
    ----------
    x : ndarray (neighbours, points)
        Where the curves are drawn. Every array of heights has this shape too.
    lines, bands, faded, curves : list of Artist
        Each panel's linear fit, its band, its whole curve in a thin line, and the curve where data are not scarce.
    """

    def __init__(
        self, axes: Sequence[Axes], fit: AdditiveFit, frame: pd.DataFrame, relative: bool, colour: ColorType | None
    ) -> None:
        self.axes = axes
        self.first = axes[0]
        self._colour = _next_colour(axes) if colour is None else colour

        # The frame is cut by position, since two predictors may have one name.
        table = frame[["x", "density", "line", "estimate", "lower", "upper"]].to_numpy().T
        columns = table.reshape(len(table), len(axes), -1)
        self.x, density, line = columns[:3]
        self._baseline = line if relative else np.zeros_like(line)
        self._line, estimate, lower, upper = columns[2:] - self._baseline

        mass = density * np.gradient(self.x, axis=1)
        self._proportions = mass / mass.sum(axis=1, keepdims=True)  # of the sites, at each x
        up_to_x = self._proportions.cumsum(axis=1)
        from_x_on = 1 - up_to_x + self._proportions
        self._dense = np.minimum(up_to_x, from_x_on) > SCARCE

        heights = self.heights_to_hold(estimate, lower, upper)
        span = np.ptp(heights) or 1
        limits = heights.min() - ROOM_BELOW * span, heights.max() + ROOM_ABOVE * span
        strips = STRIP_HEIGHT * np.sqrt(density / density.max(axis=1, keepdims=True))  # the root shows thin tails
        self.lines: list[Line2D] = []
        self.bands: list[FillBetweenPolyCollection] = []
        self.faded: list[Line2D] = []
        self.curves: list[Line2D] = []
        for ax, title, x, line, strip in zip(axes, fit.labels, self.x, self._line, strips, strict=True):
            _widen(ax, x, limits)
            self._add_marks(ax, x, line, strip)
            if not ax.get_title():
                ax.set_title(plain(title))
        self.show(estimate, lower, upper)

    def _add_marks(self, ax: Axes, x: np.ndarray, line: np.ndarray, strip: np.ndarray) -> None:
        """Draw one panel's strip and linear fit, and add the marks that ``show`` fills in."""
        ax.fill_between(
            x,
            strip,
            transform=ax.get_xaxis_transform(),  # its heights are proportions of the panel's
            color="#d9d9d9",
            linewidth=0,
            zorder=STRIP_LAYER,
            gid=STRIP,
            label=_once(ax, "where the data are"),
        )
        label = _once(ax, "linear fit")
        self.lines += ax.plot(x, line, color=GREY, linewidth=1.2, zorder=LINE_LAYER, gid=LINE, label=label)
        self.bands.append(ax.fill_between(x, 0, color=self._colour, alpha=0.22, linewidth=0, gid=BAND))
        self.faded += ax.plot([], [], color=self._colour, linewidth=1.2, alpha=0.5)
        self.curves += ax.plot([], [], color=self._colour, linewidth=2, gid=CURVE)

    def show(self, estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Replace the curves and their bands, and leave the rest as it is."""
        for band, x, low, high in zip(self.bands, self.x, lower, upper, strict=True):
            band.set_data(x, low, high)
        for faded, curve, x, y, dense in zip(self.faded, self.curves, self.x, estimate, self._dense, strict=True):
            faded.set_data(x, y)
            curve.set_data(x[dense], y[dense])

    def heights_to_hold(self, estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The heights that the vertical scale must hold, for these curves and bands.

        Where data are scarce the band is left out, since it can be so wide that to hold it would flatten the curve.
        """
        where_dense = np.array([lower, upper, self._line])[:, self._dense]
        return np.append(estimate, where_dense)

    def name(self, label: str | None, band: str) -> None:
        """Say what the legend calls the curves and their bands. Fits of one colour and label share an entry."""
        *earlier, _ = curves_on(self.first)
        taken = [curve.get_label() for curve in earlier if same_color(curve.get_color(), self._colour)]
        if label is None and not taken:
            label = f"curve {len(earlier) + 1}" if earlier else "curve"
        elif label in taken:
            label = None
        for ax, curve, shading in zip(self.axes, self.curves, self.bands, strict=True):
            curve.set_label(label)
            shading.set_label(_once(ax, band))

    def add_dashed(self, curves: Iterable[ArrayLike], label: str) -> None:
        """Add another curve at ``x`` to each panel, shifted so that its mean over the sites is the linear fit's."""
        rows = zip(self.axes, self.x, curves, self._baseline, self._line, self._proportions, strict=True)
        for ax, x, curve, baseline, line, proportions in rows:
            heights = curve - baseline
            centred = heights - proportions @ (heights - line)
            ax.plot(x, centred, "--", color=BLACK, linewidth=1.2, gid=DASHED, label=_once(ax, label))

    def add_dots(self, x: np.ndarray, heights: np.ndarray, weight: np.ndarray, label: str) -> None:
        """Add a dot for each site, with an area in proportion to its weight, and make the panels tall enough."""
        areas = DOT_AREA * weight / weight.max()
        limits = np.quantile(heights, IN_SIGHT)
        for ax, across, up in zip(self.axes, x, heights, strict=True):
            _widen(ax, (), limits)
            ax.scatter(across, up, s=areas, color=self._colour, alpha=0.2, linewidths=0, zorder=DOTS_LAYER, gid=DOTS)
            # One such dot would be too faint for the legend.
            ax.plot([], [], ".", color=self._colour, alpha=0.5, gid=DOTS, label=_once(ax, label))

    def legend_below(self, key: str = "") -> None:
        """Explain the first panel's marks, under all the panels. An earlier legend is replaced, but its key stays."""
        if earlier := _own_legend(self.first):
            key = earlier.get_title().get_text()
            earlier.remove()
        figure = self.first.figure
        entries = _legend_entries(self.first)
        letters = sum(len(str(entry.get_label())) for entry in entries)
        inches = figure.bbox.width / figure.dpi
        if inches <= SLIM:
            columns = 2
        elif round(inches) >= WIDE and letters <= LEGEND_ROW:
            columns = 5
        else:
            columns = 3
        legend_below(figure, entries, columns, key).set_gid(LEGEND)


def curves_on(ax: Axes) -> list[Line2D]:
    """The curve of each fit that has been drawn on the axes."""
    return [line for line in ax.lines if line.get_gid() == CURVE]


def _next_colour(axes: Sequence[Axes]) -> str:
    used = [to_hex(curve.get_color()) for ax in axes for curve in curves_on(ax)]
    return min(PALETTE, key=used.count)


def _widen(ax: Axes, x: Iterable[float], y: Iterable[float]) -> None:
    """Set the limits to hold these values. If anything is already drawn on a scale, its present limits count too."""
    if any(map(Axes.has_data, ax.get_shared_x_axes().get_siblings(ax))):
        x = [*x, *ax.get_xlim()]
    if any(map(Axes.has_data, ax.get_shared_y_axes().get_siblings(ax))):
        y = [*y, *ax.get_ylim()]
    ax.set(xlim=(min(x), max(x)), ylim=(min(y), max(y)))


def _once(ax: Axes, label: str) -> str:
    """The label for a new mark. However many fits share the axes, the legend explains each kind of mark once."""
    _, labels = ax.get_legend_handles_labels()
    return NO_ENTRY if label in labels else label


def _legend_entries(ax: Axes) -> list[Artist]:
    """Whatever has a label, with the curves first and the user's own marks last."""
    handles, _ = ax.get_legend_handles_labels()
    return sorted(handles, key=lambda mark: LEGEND_ORDER.get(mark.get_gid(), np.inf))


def _own_legend(ax: Axes) -> Legend | None:
    """The legend that ``Panels.legend_below`` gave the figure of these axes, if it did."""
    return next((legend for legend in ax.figure.legends if legend.get_gid() == LEGEND), None)


# A figure of the package's own


def places_of(fit: AdditiveFit, longest_row: int = 8) -> Places:
    """Each panel's row and column: as in the stencil if that is flat and compact, and otherwise in rows."""
    neighbours = len(fit.labels)
    if neighbours > ONE_ROW and isinstance(fit.offsets, tuple):  # points, stations and plain predictors have no cells
        offsets = np.array(fit.offsets)
        if offsets.shape[1] == 2 and np.abs(offsets).max() <= COMPACT_REACH:
            return [(row, column) for row, column in offsets - offsets.min(axis=0)]
    if neighbours in (5, 6):  # two even rows
        return in_rows(neighbours, 3)
    return in_rows(neighbours, ONE_ROW if neighbours <= MOST_ROWS * ONE_ROW else longest_row)


def grid_for(fit: AdditiveFit, title: str = "") -> Grid:
    """Empty axes for a fit's panels, in a new figure of the right size."""
    places = places_of(fit)
    rows, columns = grid_shape(places)
    panels_height = LONE_ROW_HEIGHT if rows == 1 else rows * ROW_HEIGHT
    title_height = TITLE_HEIGHT if title else 0
    key_height = KEY_LINE_HEIGHT * len(key_to(fit).splitlines())
    figure = new_figure(NARROW if columns <= 2 else WIDE, LABELS_HEIGHT + title_height + key_height + panels_height)
    if title:
        figure.suptitle(title)
    return Grid(figure, places)


def draw_in_grid(
    grid: Grid,
    fit: AdditiveFit,
    frame: pd.DataFrame,
    xlabel: str,
    relative: bool = False,
    colour: ColorType | None = None,
) -> Panels:
    """Fill an empty grid with a fit's ``Panels``, and give it ticks and labels. ``xlabel`` goes under the last row."""
    panels = Panels(grid.axes, fit, frame, relative, colour)
    grid.set_ticks(across=6 if SMALL_NUMBER < np.abs(panels.x).max() < LARGE_NUMBER else 3)
    grid.figure.supylabel(height_label(fit, relative), fontsize=STYLE["axes.labelsize"])
    _label_outer_axes(grid.axes, xlabel, ylabel="")
    if fit.curves == "contrasts":
        for ax in grid.axes:
            ax.axvline(0, color=GREY, linewidth=0.6, linestyle=":", zorder=0)
    return panels


def _label_outer_axes(axes: Sequence[Axes], xlabel: str, ylabel: str) -> None:
    """Label the lowest axes and the leftmost, unless the user has."""
    left, bottom = np.min([ax.bbox.min for ax in axes], axis=0) + ALIGNED
    for ax in axes:
        if ax.bbox.y0 < bottom and not ax.get_xlabel():
            ax.set_xlabel(xlabel)
        if ax.bbox.x0 < left and not ax.get_ylabel():
            ax.set_ylabel(ylabel)


# The user's axes


def checked_axes(given: GivenAxes, count: int, panels: str) -> list[Axes]:
    """The user's axes as a list, row by row. There must be one for each of so many ``panels``."""
    axes = list(np.array(given, dtype=object).flat)
    for ax in axes:
        if not isinstance(ax, Axes):
            raise ValueError(
                f"ax must be matplotlib axes, in a list or an array as from plt.subplots, not {type(ax).__name__}."
            )
    if (held := len(axes)) != count:
        raise ValueError(
            f"ax holds {held} axes, but there are {count} {panels}; give one for each, such as the axes of "
            f"plt.subplots(1, {count})."
        )
    return axes


def _legend_inside(ax: Axes, title: str) -> None:
    """Explain the marks of all the fits inside one axes. Without a title, the legend keeps its earlier one."""
    if earlier := ax.get_legend():
        title = title or earlier.get_title().get_text()
    entries = [mark for mark in _legend_entries(ax) if mark.get_gid() != STRIP]  # a panel has little room
    ax.legend(handles=entries, title=title, fontsize=7.5, title_fontsize=8, handlelength=1.4, labelspacing=0.25)


# Words


def value_label(fit: AdditiveFit) -> str:
    """What the horizontal axis of a panel shows."""
    return "neighbour's value" if fit.curves == "values" else "neighbour \N{MINUS SIGN} linear prediction"


def height_label(fit: AdditiveFit, relative: bool) -> str:
    """What the vertical axis of a panel shows."""
    if relative:
        return "curve minus linear fit"
    return "added to the linear prediction" if fit.lines else "added to the prediction"


def band_label(level: float = 0.95, method: str = "robust", simultaneous: bool = False, **others: object) -> str:
    """What the legend calls the band that ``fit.bands`` gives for these options."""
    kind = "simultaneous" if simultaneous else "pointwise"
    return f"{level:.0%} {kind} band ({method})"


def key_to(fit: AdditiveFit) -> str:
    """How to read the panels, where they are not simply the paper's."""
    if fit.curves == "contrasts":
        return CONTRASTS_KEY
    return LINES_KEY if fit.lines else ""
