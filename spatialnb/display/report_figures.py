"""The report's figures. Each has alternative text, and is slim or a row of slim panels, to suit a phone."""

import textwrap
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from spatialnb._messages import in_a_row
from spatialnb.adjustment.result import Adjustment
from spatialnb.diagnosis.result import Diagnosis
from spatialnb.display.curves import (
    CURVE_LABEL,
    KEY_LINE_HEIGHT,
    LABELS_HEIGHT,
    ROW_HEIGHT,
    Panels,
    band_label,
    draw_in_grid,
    frame_to_draw,
    grid_for,
    key_to,
    value_label,
)
from spatialnb.display.maps import GREY_RANGE, add_colour_bar, draw_cells, gain_map, middle_slice, steps_for
from spatialnb.display.orientation import draw_directions, draw_stencils, draw_weights
from spatialnb.display.result_plots import draw_diagnosis, labels_of, plot_effects, too_few_figure
from spatialnb.display.style import (
    GREY,
    SAVED_DPI,
    SLIM,
    Grid,
    described,
    grid_shape,
    in_rows,
    new_figure,
    plain,
    styled,
)
from spatialnb.fields.summary import Summary
from spatialnb.model.orientation import NEAR, OrientationFit
from spatialnb.model.result import AdditiveFit

MOST_BINS = 60  # more would be too thin to see
FEW_WHOLE_NUMBERS = 1000  # over a longer range a bin holds so many that one more or fewer does not show
PANEL_WIDTH = 4.3  # inches, in a row of panels
PANEL_HEIGHT = 3.7
EFFECT_HEIGHT = 3.0  # inches
IN_PAIRS = 12  # up to this many curves stand two abreast; more would make too tall a figure
THIN = 4  # a map that is more times as long as it is wide is stretched to fill its panel
DOTS_AREA = 20_000  # of all the points together, in square points: about half the panel
LETTERS_ACROSS = 64  # of small text, in a slim figure
LETTERS_IN_A_LABEL = 28  # on an axis


@dataclass(frozen=True)
class Naming:
    """What the axes of the report's figures say."""

    quantity: str  # such as "value" or "log of yield"
    rows: range  # the file's own numbers for the field's rows ...
    columns: range  # ... and columns

    @property
    def label(self) -> str:
        """The quantity, in at most two lines that fit beside an axis."""
        return plain(textwrap.fill(self.quantity, LETTERS_IN_A_LABEL, max_lines=2, placeholder="..."))


@styled()
def diagnosis_figure(found: Diagnosis, naming: Naming) -> Figure:
    """The comparison of the models, the map of the gain, and the error in calm and rough places."""
    comparison = found.evidence.shown
    if comparison is None:
        return too_few_figure()
    figure, axes = _row_of_panels(3)
    draw_diagnosis(axes, found, naming.rows, naming.columns)
    _, middle, _ = axes
    _stretch_if_thin(middle, naming)
    labels = labels_of(comparison)
    ratios = [f"{labels[model]} {1 - comparison.gain(model).value:.2f}" for model in comparison.residuals]
    return _settled(
        figure,
        f"Bar chart of held-out squared errors, relative to the wide linear model's: {'; '.join(ratios)}.",
        f"Map of the gain over the wide linear model. {' '.join(middle.get_title().split())}.",
        "Line chart of the error, from the calmest tenth of neighbourhoods to the roughest.",
    )


@styled()
def orientation_figure(model: OrientationFit, naming: Naming) -> Figure:
    """The orientation model's stencils, its nearest neighbours' weights, and the local direction."""
    figure = new_figure(3 * PANEL_WIDTH, PANEL_HEIGHT)
    left, middle, right = figure.subfigures(1, 3, squeeze=False).flat
    stencils = left.subplot_mosaic("fab;.cd")
    left.suptitle("The neighbours' weights")
    draw_stencils([stencils[name] for name in "fabcd"], model)
    draw_weights(middle.subplots(), model, NEAR[:4], "The four nearest neighbours")
    draw_directions(right.subplots(), model, naming.rows, naming.columns)
    return _settled(
        figure,
        "The neighbours' weights in the linear model, and at edges in four directions.",
        "Line chart of the four nearest neighbours' weights against the direction of the edge, with 95% bands.",
        "A part of the field, with short strokes along the local direction.",
    )


@styled()
def field_figure(summary: Summary, naming: Naming) -> Figure:
    """The field, beside a histogram of all its values."""
    field = summary.field
    figure, (left, right) = _row_of_panels(2)
    steps = steps_for(field.shape)  # rows and columns each have their own, so that a thin field keeps its width
    title = "The field" if field.ndim == 2 else "The middle slice"
    _draw_map(left, middle_slice(field, *steps), naming, steps, title, naming.label, diverging=False)
    size = f"{len(naming.rows)} rows by {len(naming.columns)} columns"
    histogram = _draw_histogram(right, summary, naming, "cells")
    return _settled(figure, f"{title} in shades of grey: {naming.quantity}, over {size}.", histogram)


@styled()
def points_figure(xy: pd.DataFrame, summary: Summary, naming: Naming) -> Figure:
    """Scattered points, beside a histogram. The summary is of their values, as a field of one row."""
    figure, (left, right) = _row_of_panels(2)
    (values,) = summary.field.load()
    low, high = np.nanquantile(values, GREY_RANGE)
    east, north = xy.to_numpy().T
    area = np.clip(DOTS_AREA / len(values), 1, 30)
    dots = left.scatter(east, north, c=values, s=area, cmap="viridis", vmin=low, vmax=high, linewidths=0)
    add_colour_bar(left, dots, naming.label)
    xlabel, ylabel = map(plain, xy.columns)
    left.set(title="The points", xlabel=xlabel, ylabel=ylabel, aspect="equal", adjustable="datalim")
    left.ticklabel_format(useOffset=False, style="plain")
    left.locator_params(nbins=4)
    histogram = _draw_histogram(right, summary, naming, "points")
    return _settled(figure, f"Map of {summary.n:,} points, coloured by {naming.quantity}.", histogram)


def _draw_histogram(ax: Axes, summary: Summary, naming: Naming, counted: str) -> str:
    """Draw a histogram of all the values, and return its alternative text."""
    low, high = summary.low, summary.high
    rice_rule = int(2 * summary.n ** (1 / 3))
    bins = min(MOST_BINS, rice_rule)
    span = high - low
    if span < FEW_WHOLE_NUMBERS and (summary.sample % 1 == 0).all():
        # Whole numbers get bins of whole width. Otherwise some bins would hold one more of them, and look like a comb.
        width = np.ceil(span / bins)
        edges = np.arange(low - 0.5, high + width, width)
    else:
        edges = np.linspace(low, high, bins + 1)
    counts = summary.histogram(edges)  # here, since seaborn is slow on millions of cells
    sns.histplot(x=edges[:-1], weights=counts, bins=list(edges), color=GREY, element="step", ax=ax)
    ax.set(title="The values", xlabel=naming.label, ylabel=counted)
    return f"Histogram of {naming.quantity}, which runs from {low:.4g} to {high:.4g}."


@styled()
def curves_figure(
    fit: AdditiveFit, frame: pd.DataFrame, autonormal_slopes: np.ndarray | None, naming: Naming
) -> Figure:
    """The curves, with the lines of (4.6) if there are any: as in the paper's Figure 5."""
    alt = "What each neighbour adds to the prediction, as a curve and as a line."
    figure, panels = _draw_curves(fit, frame, naming, alt)
    if autonormal_slopes is not None:
        panels.add_dashed(autonormal_slopes[:, None] * panels.x, "auto-normal")
    panels.legend_below()
    return figure


@styled()
def bends_figure(fit: AdditiveFit, naming: Naming) -> Figure:
    """The curves minus the linear fit."""
    alt = "Each neighbour's curve minus its linear fit, with a 95% band."
    figure, panels = _draw_curves(fit, frame_to_draw(fit), naming, alt, relative=True)
    panels.legend_below()
    return figure


@styled()
def reading_figure(found: Diagnosis, naming: Naming) -> Figure:
    """The curves that the diagnosis finds worth reading."""
    fit = found.fit
    if fit.lines:
        title = f"Curves of {fit.curves}, after a linear model on {len(fit.lines.offsets)} neighbours"
    else:
        title = "Curves of the nearest neighbours' values"
    if found.evidence.fits_scores:
        title += ",\non normal scores"
        naming = replace(naming, quantity="the normal scores")
    key = textwrap.fill(key_to(fit), LETTERS_ACROSS)
    alt = title.replace("\n", " ") + ", each with a 95% band."
    lines_of_text = len(f"{title}\n{key}".splitlines()) + 1
    figure, panels = _draw_curves(fit, frame_to_draw(fit), naming, alt, lines_of_text=lines_of_text)
    figure.suptitle(title, fontsize=10.5)
    panels.legend_below(key)
    return figure


def _draw_curves(
    fit: AdditiveFit, frame: pd.DataFrame, naming: Naming, alt: str, relative: bool = False, lines_of_text: int = 0
) -> tuple[Figure, Panels]:
    """A figure with a panel for each neighbour, and with room for a legend and for so many more lines of text."""
    neighbours = len(fit.labels)
    if neighbours <= IN_PAIRS:
        places = in_rows(neighbours, 2)
        rows, _ = grid_shape(places)
        figure = new_figure(SLIM, LABELS_HEIGHT + rows * ROW_HEIGHT + (lines_of_text + 2) * KEY_LINE_HEIGHT)
        figure.set_dpi(SAVED_DPI)  # or it would look small on a wide screen
        grid = Grid(figure, places)
    else:
        grid = grid_for(fit)
    of_what = "" if naming.quantity == "value" else f"\nof {naming.label}"
    panels = draw_in_grid(grid, fit, frame, f"{value_label(fit)}{of_what}", relative)
    panels.name(CURVE_LABEL, band_label())
    return described(grid.figure, f"{alt} There is a panel for {in_a_row(fit.labels)}."), panels


@styled()
def effects_figure(adjustment: Adjustment) -> Figure:
    """The effects that were adjusted for, one under another so that they can be read on a phone."""
    count = len(adjustment.kinds)
    figure = new_figure(SLIM, EFFECT_HEIGHT * count)
    plot_effects(adjustment, figure.subplots(count, sharey=True))
    return described(figure, f"The effects that were found. {adjustment.summary}")


@styled()
def maps_figure(residuals: np.ndarray, linear_residuals: np.ndarray, step: int, naming: Naming) -> Figure:
    """The curves' residuals, beside their gain over the linear model.

    Both arrays are 2-D, and hold one in ``step`` of the field's rows and columns.
    """
    figure, (left, right) = _row_of_panels(2)
    down, across = steps_for(residuals.shape)
    drawn = residuals[::down, ::across]
    steps = step * down, step * across
    _draw_map(left, drawn, naming, steps, "Residuals of the curves", "cell minus prediction", diverging=True)

    row, column = sites = np.nonzero(np.isfinite(residuals))
    gain = gain_map(linear_residuals[sites], residuals[sites], row, column, residuals.shape)
    label = "fall in squared error\n(1 = the linear model's mean)"
    _draw_map(right, gain, naming, (step, step), "Where the curves gain (red)", label, diverging=True)
    return _settled(
        figure,
        "Map of the residuals: red where a cell is above its prediction, and blue where it is below.",
        "Map of the curves' gain over the linear model: red where they predict better, and blue where worse.",
    )


def _draw_map(
    ax: Axes, values: np.ndarray, naming: Naming, steps: tuple[int, int], title: str, label: str, diverging: bool
) -> None:
    """Draw a map whose axes count the file's own rows and columns, and say if it was thinned by these steps."""
    draw_cells(ax, values, naming.rows, naming.columns, title, label, diverging)
    _stretch_if_thin(ax, naming)
    down, across = steps
    parts = [f"1 in {step} {name}" for name, step in (("rows", down), ("columns", across)) if step > 1]
    if parts:
        ax.set_xlabel(f"{ax.get_xlabel()}\nthinned to {in_a_row(parts)}")


def _stretch_if_thin(ax: Axes, naming: Naming) -> None:
    short, long = sorted([len(naming.rows), len(naming.columns)])
    if long > THIN * short:
        ax.set(aspect="auto", xlabel=f"{ax.get_xlabel()}\nnot to scale: the short side is stretched")


def _row_of_panels(count: int) -> tuple[Figure, list[Axes]]:
    """A figure of so many panels, each in an equal part of the width, so that the page can cut them apart."""
    figure = new_figure(count * PANEL_WIDTH, PANEL_HEIGHT)
    return figure, [part.subplots() for part in figure.subfigures(1, count, squeeze=False).flat]


def _settled(figure: Figure, *texts: str) -> Figure:
    """Lay a row of panels out for good, and give each panel its alternative text."""
    # The layout would cut off the labels of axes whose aspect is fixed beforehand.
    aspects = {ax: ax.get_aspect() for ax in figure.axes}
    for ax in aspects:
        ax.set_aspect("auto")
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    for ax, aspect in aspects.items():
        ax.set_aspect(aspect)
    return described(figure, *texts)
