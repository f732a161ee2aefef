"""The explorer: controls over a field, and a picture of the fit that they describe.

The pair tables are kept for each neighbourhood, so a move of the bandwidth needs no pass over the data.
"""

import asyncio
import inspect
import math
import os
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from numbers import Integral, Real
from statistics import geometric_mean
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from PIL import Image

import __main__
from spatialnb._arguments import choice, is_auto
from spatialnb._messages import collected, warn
from spatialnb.display.curves import (
    CURVE_LABEL,
    NO_ENTRY,
    draw_in_grid,
    frame_to_draw,
    height_label,
    key_to,
    places_of,
    value_label,
)
from spatialnb.display.maps import plot_field, plot_stencil
from spatialnb.display.style import (
    ROUND_STEPS,
    SAVED_DPI,
    SMALL_FONT,
    STYLE,
    Grid,
    grid_shape,
    image_as_png,
    in_rows,
    styled,
)
from spatialnb.display.text import user_warnings
from spatialnb.display.widgets import BandwidthSlider, Change, Drawing, LivePicture
from spatialnb.fields.convert import as_2d_field
from spatialnb.fields.field import Field, FieldLike, Mask, cores
from spatialnb.fields.summary import summarise
from spatialnb.method.kernels import DEGREES
from spatialnb.model.fitting import fit as fit_field
from spatialnb.model.result import AdditiveFit, Bandwidth
from spatialnb.sites.linear_part import KINDS
from spatialnb.sites.neighbourhoods import Neighbourhood

ORDERS = 5  # up to the 5 x 5 square
NAMED_ORDERS = {"rook": 1, "queen": 2}
OTHER = 0  # the slider's position for a neighbourhood that is none of those orders

# In the menu of lines. A menu whose value is None shows a blank.
NO_LINES = "none"
AS_GIVEN = "as given"

Model = tuple[int, str, str]  # the controls that need a new reading of the data: neighbourhood, lines, curves

BANDS = ("robust", "bootstrap", "none")

# A band for more neighbours than these, or by the bootstrap, takes most of a move's time. It waits until the handle of
# the bandwidth has rested, so that the curves keep up with a drag.
FEW_NEIGHBOURS = 8
REST = 0.25  # seconds

LEVEL = 0.95
BAND_NAMES = {
    "robust": f"{LEVEL:.0%} pointwise confidence bands (robust)",
    "bootstrap": f"{LEVEL:.0%} pointwise confidence bands (bootstrap)",
}
ESTIMATOR_NAMES = {
    "corrected": "Bias-corrected local linear estimator",
    "local-linear": "Local linear estimator",
    "local-constant": "Nadaraya-Watson (local constant) estimator",
}

# The layout is fixed, in inches: an automatic one takes longer than all the drawing, and would shift with the scale.
# With five rows of panels, the picture and its controls fit JupyterLab on a screen of 1440 x 900.
WIDTH = 11.0
MAP_SIDE = 1.75  # of the field and of the stencil, which stand at the left
MAP_MARGIN = 0.1
MAP_DROPS = (2.1, 4.2)  # from the top of the figure to the foot of each map, with room for its title
Y_LABEL_LEFT = 2.65
PANELS_LEFT = 3.45
PANELS_RIGHT = 10.85
PANELS_CENTRE = (PANELS_LEFT + PANELS_RIGHT) / 2
HEADING_DROP = 0.08  # below the top of the figure
X_LABEL_DROP = 0.45  # below the panels
ABOVE_PANELS = 0.6  # the heading, and the first row's titles
BELOW_PANELS = 0.85  # the axis and the legend
KEY_LINE_HEIGHT = 0.15
LEAST_HEIGHT = 3.0  # of all the panels: about what the two maps beside them need
ROW_HEIGHT = 0.95
ROW_GAP = 0.26  # it holds a title
COLUMN_GAP = 0.12  # as a proportion of a panel's width
MOST_COLUMNS = 5  # more would leave no room for the titles
DIGIT_WIDTH = 0.08  # in the small font
NOTE_FONT = 7.5  # points

WIDENING = 1.5  # the vertical scale grows by such steps, so that it holds still over most moves
HEADROOM = 0.12  # of the panel, above the curves at the start: it is for the note of the automatic bandwidth
REPLICATES = 100  # of the bootstrap, as in the paper: few enough to follow a slider
SEED = 0  # the same draws at every move, so that the band does not flicker
FASTEST = 1  # PNG's level of compression


def explore(
    field: FieldLike,
    *,
    neighbourhood: Neighbourhood = "rook",
    lines: Neighbourhood | None = None,
    curves: str = "values",
    estimator: str = "corrected",
    bandwidth: Bandwidth = "auto",
    bands: str = "robust",
    mask: Mask = None,
) -> "Explorer":
    """Explore the fits of a 2-D field in JupyterLab, with sliders for the bandwidth and the neighbourhood.

    The arguments set where the controls start. To keep what you found, copy the line of code above the picture, take
    the explorer's ``settings``, or call its ``save``. A notebook that is saved or exported keeps the picture on show.
    After a reload of the browser's page it does not, and a notice asks you to run the cell again.

    The line of code names a variable such as ``field_5d1c09e2``, which ``explore`` defines in the notebook. It holds
    the field with its mask, and is named after a checksum of the cells. So the line gives the same fit whatever becomes
    of your own variables, and again in a later run that explores the same field.

    Parameters
    ----------
    field : array_like or Field
        A 2-D field.
    neighbourhood : str, int or sequence of (int, int), default "rook"
        As for ``fit``. Its slider runs over the orders 1 (rook) to 5, and any other neighbourhood gets the position 0.
    lines : str, int or sequence of (int, int), optional
        The neighbourhood of a linear model that comes before the curves, or ``"auto"``, as for ``fit``.
    curves : {"values", "contrasts"}, default "values"
        What the curves are functions of, as for ``fit``.
    estimator : {"corrected", "local-linear", "local-constant"}, default "corrected"
        As for ``fit``.
    bandwidth : "auto" or float, default "auto"
        The automatic bandwidths, or one number for all the neighbours.
    bands : {"robust", "bootstrap", "none"}, default "robust"
        The kind of confidence band.
    mask : array_like of bool, optional
        The cells to use, as for ``fit``.

    Returns
    -------
    Explorer
        The widget. Its ``fit`` is the fit on show.

    Examples
    --------
    >>> import spatialnb as sn
    >>> explorer = sn.explore(sn.sample("wheat"))
    >>> explorer.bandwidth.value = 0.2
    >>> explorer.fit.bandwidth
    array([0.2, 0.2, 0.2, 0.2])
    >>> explorer.settings["bandwidth"]
    0.2
    """
    choice("curves", curves, KINDS)
    choice("bands", bands, BANDS)
    if bandwidth is None or is_auto(bandwidth):
        start = None
    elif isinstance(bandwidth, Real) and 0 < (number := float(bandwidth)) < np.inf:
        start = number
    else:
        raise ValueError(f"bandwidth={bandwidth!r} must be 'auto' or one positive, finite number.")
    return Explorer(field, mask, neighbourhood, lines, curves, estimator, start, bands)


class Explorer(LivePicture):
    """The controls that ``explore`` returns, and the fit that they describe.

    Attributes
    ----------
    fit : AdditiveFit
        The fit on show.
    bandwidth, automatic, neighbourhood, estimator, bands, lines, curves : ipywidgets.ValueWidget
        The controls. Set a control's ``value`` to move it.
    picture : ipywidgets.Image
        The picture.
    status : ipywidgets.HTML
        The line of warnings or errors above the picture.
    """

    def __init__(
        self,
        field: FieldLike,
        mask: Mask,
        neighbourhood: Neighbourhood,
        lines: Neighbourhood | None,
        curves: str,
        estimator: str,
        bandwidth: float | None,
        bands: str,
    ) -> None:
        self._field = as_2d_field(field, mask, "The explorer")
        self._name = _variable_for(self._field)
        self._mask_setting = {} if mask is None else {"mask": mask}
        self._views: dict[Model, View] = {}  # of the models that have been visited
        self._band_to_come: asyncio.TimerHandle | None = None

        position = _position_of(neighbourhood)
        self._other_neighbourhood = neighbourhood
        lowest = OTHER if position == OTHER else 1
        self.neighbourhood = widgets.IntSlider(
            position, min=lowest, max=ORDERS, description="neighbourhood", continuous_update=False
        )
        name = _name_of_lines(lines)
        self._lines = {NO_LINES: None, "auto": "auto", name: lines}
        self.lines = _menu("linear model", self._lines, name)
        self.curves = _menu("curves of", KINDS, curves)
        self.fit = self._view().default_fit.refit(estimator=estimator)
        self.estimator = _menu("estimator", DEGREES, estimator)
        self.bands = _menu("confidence band", BANDS, bands)
        typical, span = _typical_bandwidth_and_span(self.fit)
        self.bandwidth = BandwidthSlider(bandwidth or typical, span)
        self.automatic = widgets.Checkbox(
            bandwidth is None, description="automatic", indent=False, layout={"width": "auto"}
        )
        menus = [self.estimator, self.bands, self.lines, self.curves]
        super().__init__(self._render, [self.bandwidth, self.automatic, self.neighbourhood, *menus])

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments with which ``explore(field, **settings)`` shows ``fit`` again, including any mask."""
        return dict(self._settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture on show to a file.

        Parameters
        ----------
        path : str or path-like
            The file. Its suffix chooses among the formats that matplotlib knows, such as PNG, PDF and SVG.
        """
        if self._error:
            raise ValueError(f"There is no picture to save, since these settings gave an error: {self._error}")
        view = self._view()
        with styled(), collected():  # the status line has the warnings
            view.render(self.fit, self.bands.value, self.automatic.value)  # since a band may be yet to come
            view.figure.savefig(os.path.expanduser(path), dpi=SAVED_DPI)

    @property
    def _model(self) -> Model:
        return self.neighbourhood.value, self.lines.value or NO_LINES, self.curves.value

    def _model_arguments(self) -> dict[str, Any]:
        position, lines, curves = self._model
        neighbourhood = self._other_neighbourhood if position == OTHER else position
        return {"neighbourhood": neighbourhood, "lines": self._lines[lines], "curves": curves}

    def _view(self) -> "View":
        """The view of the model that the controls choose. The first visit to a model reads the data."""
        if self._model not in self._views:
            with styled(), user_warnings() as messages:
                fit = fit_field(self._field, **self._model_arguments())
                self._views[self._model] = View(self._without_sentinels, fit, messages)
        return self._views[self._model]

    @cached_property
    def _without_sentinels(self) -> Field:
        with collected():  # the fit has warned of them
            return summarise(self._field).field

    def _changed(self, change: Change | None = None) -> None:
        """Answer a change of a control. Without one, a drag has rested, and its band is due."""
        if self.bandwidth.is_following:
            return
        if change and change["owner"] is self.bandwidth and self.automatic.value:
            self.automatic.value = False  # this is a change too, and draws the picture
            return
        if self._band_to_come:
            self._band_to_come.cancel()
            self._band_to_come = None
        bands = self.bands.value
        band_is_slow = bands == "bootstrap" or (bands == "robust" and len(self.fit.labels) > FEW_NEIGHBOURS)
        if self.bandwidth.is_moved_by_hand and band_is_slow and not self._error:
            with suppress(RuntimeError):  # the kernel may have no event loop to wait in
                self._band_to_come = asyncio.get_running_loop().call_later(REST, self._changed)
        super()._changed()

    def _render(self) -> Drawing:
        view = self._view()
        estimator, bands, automatic = self.estimator.value, self.bands.value, self.automatic.value
        bandwidth = "auto" if automatic else self.bandwidth.value
        fit = view.default_fit.refit(estimator=estimator, bandwidth=bandwidth)
        for message in view.warnings:
            warn(message)
        picture = view.render(fit, bands, automatic, is_sketch=self._band_to_come is not None)

        # These are set last, so that after an error they still describe the latest picture.
        self.fit = fit
        arguments = {**self._model_arguments(), "estimator": fit.estimator, "bandwidth": bandwidth}
        self._settings = {**arguments, "bands": bands, **self._mask_setting}
        if automatic:
            self.bandwidth.follow(*_typical_bandwidth_and_span(fit))
        else:
            self.bandwidth.stop_following()
        return Drawing(picture, _alternative_text(fit, bands, automatic), code=_line_of_code(self._name, arguments))


def _variable_for(field: Field) -> str:
    """Define a variable in the notebook that holds a field, and return its name, which depends only on the cells."""
    _, checksum = field.shape  # or the same cells in rows of another length would pass for this field
    for core in cores(field.shape):
        checksum = zlib.crc32(field.cut(core).tobytes(), checksum)
    name = f"field_{checksum:08x}"
    setattr(__main__, name, field)
    return name


def _menu(description: str, options: Iterable[str], value: str) -> widgets.Dropdown:
    """A menu that is no wider than it need be, so that all four share a row."""
    return widgets.Dropdown(options=list(options), value=value, description=description, layout={"width": "auto"})


def _position_of(neighbourhood: Neighbourhood) -> int:
    if isinstance(neighbourhood, str):
        return NAMED_ORDERS.get(neighbourhood, OTHER)
    if isinstance(neighbourhood, Integral) and 1 <= (order := int(neighbourhood)) <= ORDERS:
        return order
    return OTHER


def _name_of_lines(lines: Neighbourhood | None) -> str:
    if lines is None:
        return NO_LINES
    return "auto" if is_auto(lines) else AS_GIVEN


def _typical_bandwidth_and_span(fit: AdditiveFit) -> tuple[float, float]:
    """The geometric mean of the finite bandwidths, and the range of the data. If none is finite, the range serves."""
    span = np.ptp(fit.ranges).item()
    finite = fit.bandwidth[np.isfinite(fit.bandwidth)]
    typical = geometric_mean(finite) if finite.size else span
    return typical, span


class View:
    """One model's figure: the field and the stencil, beside a panel for each neighbour.

    It is drawn in three layers, so that a move of the bandwidth draws little but the curves. The bottom layer never
    changes. The middle one changes with the estimator, the kind of band and the vertical scale.

    Attributes
    ----------
    default_fit : AdditiveFit
        The fit that read the data. All that the view shows are refits of it. It sets the vertical scale, which widens
        only for curves that would leave it, so that the eye sees them change.
    warnings : list of str
        The warnings that the default fit gave.
    """

    def __init__(self, field: Field, fit: AdditiveFit, warnings: Sequence[str]) -> None:
        self.default_fit = fit
        self.warnings = warnings
        self._automatic_bandwidths = cache(lambda estimator: fit.refit(estimator=estimator).bandwidth)

        places = in_rows(4, 2) if len(fit.labels) == 4 else places_of(fit, MOST_COLUMNS)
        rows, _ = grid_shape(places)
        key_height = KEY_LINE_HEIGHT * len(key_to(fit).splitlines())
        bottom = BELOW_PANELS + key_height
        panels_height = max(LEAST_HEIGHT, rows * ROW_HEIGHT - key_height)  # or five rows would not fit a screen
        top = bottom + panels_height
        height = top + ABOVE_PANELS
        row_height = (panels_height + ROW_GAP) / rows - ROW_GAP
        # There is no layout engine, whatever the user's settings say. Matplotlib's annotations omit that choice.
        self.figure = Figure(figsize=(WIDTH, height), layout="none")  # type: ignore[arg-type]
        self._canvas = FigureCanvasAgg(self.figure)
        self.figure.subplots_adjust(
            left=PANELS_LEFT / WIDTH,
            right=PANELS_RIGHT / WIDTH,
            bottom=bottom / height,
            top=top / height,
            wspace=COLUMN_GAP,
            hspace=ROW_GAP / row_height,
        )
        self._draw_panels(Grid(self.figure, places), y_intervals=4 if rows > 2 else 6)

        in_inches = Affine2D().scale(WIDTH, height).inverted() + self.figure.transFigure
        text = {"transform": in_inches, "fontsize": STYLE["axes.labelsize"]}
        self.figure.supylabel(height_label(fit, relative=False), x=Y_LABEL_LEFT, y=(bottom + top) / 2, **text)
        self.figure.supxlabel(value_label(fit), x=PANELS_CENTRE, y=bottom - X_LABEL_DROP, **text)
        self._heading = self.figure.suptitle("", x=PANELS_CENTRE, y=height - HEADING_DROP, **text)
        self._draw_maps(field, height)

        low, high = self.panels.first.get_ylim()
        self._usual_reach = (1 + HEADROOM) * (high - low) / 2  # of the vertical scale, to each side of its centre
        self._centre = low + self._usual_reach
        self._reach = self._usual_reach

        self._curves = [*self.panels.faded, *self.panels.curves]
        self._scaled = [*(ax.yaxis for ax in self.panels.axes), *self.panels.lines]  # these move with the scale
        for artist in [*self._scaled, *self.panels.bands, *self._curves]:
            artist.set_animated(True)  # which leaves it out of the bottom layer, but not out of a saved file
        self._canvas.draw()
        self._bottom = self._middle = self._canvas.copy_from_bbox(self.figure.bbox)
        self._middle_shows: tuple[str, str, float] | None = None  # its estimator, kind of band and reach

    def _draw_panels(self, grid: Grid, y_intervals: int) -> None:
        """Draw the default fit's panels. They share both scales, so only the outer ones have an axis."""
        self.panels = draw_in_grid(grid, self.default_fit, frame_to_draw(self.default_fit), xlabel="")
        self.panels.name(CURVE_LABEL, NO_ENTRY)
        self.panels.first.locator_params("y", nbins=y_intervals)
        limits = self.panels.x.min(), self.panels.x.max()
        ticks = _ticks_with_room(self.panels.first, *limits)
        self._notes = []
        for number, ax in enumerate(grid.axes, start=1):
            ax.set(xlim=limits, xticks=ticks)
            ax.set_title(f"({number}) {ax.get_title()}", fontsize=SMALL_FONT, y=1, pad=3)
            ax.xaxis.set_visible(ax in grid.column_ends)
            ax.yaxis.set_visible(ax in grid.row_starts)
            ax.tick_params(labelsize=SMALL_FONT)
            note = ax.text(0.03, 0.99, "", transform=ax.transAxes, va="top", fontsize=NOTE_FONT, color="#555555")
            self._notes.append(note)

    def _draw_maps(self, field: Field, height: float) -> None:
        """Draw the field and the stencil, from the top of a figure that is so many inches high."""
        boxes = [(MAP_MARGIN, height - drop, MAP_SIDE, MAP_SIDE) for drop in MAP_DROPS]
        field_ax, stencil_ax = map(self.figure.add_axes, np.divide(boxes, (WIDTH, height, WIDTH, height)))
        plot_field(field, ax=field_ax, title="the field", label="")
        field_ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
        (colour_bar,) = field_ax.child_axes
        colour_bar.tick_params(labelsize=SMALL_FONT)
        assert isinstance(self.default_fit.offsets, tuple)
        plot_stencil(self.default_fit.offsets, ax=stencil_ax, title="the neighbourhood")

    def render(self, fit: AdditiveFit, bands: str, automatic: bool, is_sketch: bool = False) -> bytes:
        """The picture of a refit, as a PNG. ``bands`` is a method of ``fit.bands``, or ``"none"``.

        A sketch is a quicker picture for a handle that is being dragged. It has no band, and its scale never narrows.
        """
        heading = _heading(fit, automatic)
        self._heading.set_text(f"{heading} (the band follows)" if is_sketch else heading)
        estimate = lower = upper = fit.components(self.panels.x)
        top_layer: list[Artist] = [self._heading, *self._curves]
        if bands != "none" and not is_sketch:
            band = fit.bands(self.panels.x, level=LEVEL, method=bands, replicates=REPLICATES, seed=SEED)
            lower, upper = band.lower, band.upper
            top_layer = [*self.panels.bands, *top_layer]
        self.panels.show(estimate, lower, upper)

        # Except in a sketch, the scale owes nothing to earlier moves, so that the settings fix the picture.
        if not is_sketch:
            self._reach = self._usual_reach
        heights = self.panels.heights_to_hold(estimate, lower, upper)
        needed = np.abs(heights[np.isfinite(heights)] - self._centre).max()
        while self._reach < needed:
            self._reach *= WIDENING

        to_show = fit.estimator, bands, self._reach
        if to_show != self._middle_shows:
            self._draw_middle_layer(*to_show)
            self._middle_shows = to_show
        self._paint(self._middle, top_layer)
        return image_as_png(Image.fromarray(np.asarray(self._canvas.buffer_rgba())), compress_level=FASTEST)

    def _draw_middle_layer(self, estimator: str, bands: str, reach: float) -> None:
        self.panels.first.set_ylim(self._centre - reach, self._centre + reach)
        for note, bandwidth in zip(self._notes, self._automatic_bandwidths(estimator), strict=True):
            note.set_text(f"automatic: {bandwidth:.3g}" if np.isfinite(bandwidth) else "automatic: ∞ (linear)")
        self.panels.bands[0].set_label(BAND_NAMES.get(bands, NO_ENTRY))
        self.panels.legend_below(key_to(self.default_fit))
        self._paint(self._bottom, [*self._scaled, *self._notes, *self.figure.legends])
        self._middle = self._canvas.copy_from_bbox(self.figure.bbox)

    def _paint(self, background: Any, artists: Sequence[Artist]) -> None:
        self._canvas.restore_region(background)
        for artist in artists:
            self.figure.draw_artist(artist)


def _ticks_with_room(ax: Axes, low: float, high: float) -> np.ndarray:
    """Round ticks for these horizontal limits, whose numbers run neither into each other nor into the next panel's."""
    ax.set_xlim(low, high)
    ticks = MaxNLocator(6, steps=ROUND_STEPS).tick_values(low, high)
    numbers = ax.xaxis.get_major_formatter().format_ticks(ticks)  # type: ignore[arg-type]
    inches = (max(map(len, numbers)) + 1) * DIGIT_WIDTH
    room = (high - low) * inches / (WIDTH * ax.get_position().width)  # for one number, in the axis's units
    margin = room / 3
    inner = np.array([tick for tick in ticks if low + margin <= tick <= high - margin])
    first, second, *_ = ticks
    return inner[:: math.ceil(room / (second - first))]


def _heading(fit: AdditiveFit, automatic: bool) -> str:
    bandwidth = "automatic bandwidths" if automatic else f"bandwidth {fit.bandwidth[0]:.3g}"
    return f"{ESTIMATOR_NAMES[fit.estimator]}, {bandwidth}"


def _alternative_text(fit: AdditiveFit, bands: str, automatic: bool) -> str:
    band = BAND_NAMES.get(bands, "no bands")
    steepest = np.abs(fit.slopes).argmax()
    after_lines = f", after a linear model on {len(fit.lines.offsets)} neighbours" if fit.lines else ""
    return (
        f"The field, its neighbourhood of {len(fit.labels)} cells, and a curve of {fit.curves} for each{after_lines}. "
        f"{_heading(fit, automatic)}, with {band}. "
        f"The steepest linear fit is that of {fit.labels[steepest]}, with slope {fit.slopes[steepest]:.2g}."
    )


def _line_of_code(variable: str, arguments: dict[str, Any]) -> str:
    """The call of ``fit`` on a variable, without the arguments that are at their defaults."""
    parameters = inspect.signature(fit_field).parameters
    call = variable
    for name, value in arguments.items():
        literal = _literal(value)
        if literal != _literal(parameters[name].default):
            call += f", {name}={literal}"
    return f"fit = sn.fit({call})  # of the explored field, with any mask"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    if isinstance(value, float):
        return f"{value:.6g}"
    if np.ndim(value) == 0:
        return str(value)
    return str([tuple(map(int, offset)) for offset in value])
