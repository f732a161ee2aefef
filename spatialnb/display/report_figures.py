"""The report's figures."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialnb.display.curves import band_label, plot_curves
from spatialnb.display.maps import draw_cells, plot_field, step_for
from spatialnb.display.panel_grid import CURVE_LABEL, WIDE, draw_grid, figure_for, legend_below
from spatialnb.display.style import COLOURS, new_figure, styled
from spatialnb.fields.boxes import Shape
from spatialnb.fields.census import Census
from spatialnb.model.diagnosis import Diagnosis
from spatialnb.model.result import AdditiveFit

MOST_BINS = 60  # more would be too thin to see
FEW_WHOLE_NUMBERS = 1000  # over a longer range a bin holds so many that one more or fewer does not show


@styled()
def field_figure(census: Census) -> Figure:
    """The field, beside a histogram of all its values."""
    field = census.field
    figure = new_figure(WIDE, 3.7)
    left, right = figure.subplots(1, 2)
    plot_field(field, ax=left, title="The field" if field.ndim == 2 else "The middle slice")
    _note_thinning(left, step_for(field.shape))
    edges = _bin_edges(census)
    counts = census.histogram(edges)  # here, since seaborn is slow on millions of cells
    bins = pd.DataFrame({"value": (edges[1:] + edges[:-1]) / 2, "cells": counts})
    sns.histplot(bins, x="value", weights="cells", bins=list(edges), color=COLOURS["line"], element="step", ax=right)
    right.set(title="Its values", ylabel="cells")
    return figure


def _bin_edges(census: Census) -> np.ndarray:
    """Whole numbers get bins of whole width. Otherwise some bins would hold one more of them, and look like a comb."""
    low, high = census.low, census.high
    rice_rule = int(2 * census.n ** (1 / 3))
    bins = min(MOST_BINS, rice_rule)
    if high - low < FEW_WHOLE_NUMBERS and (census.sample % 1 == 0).all():
        width = np.ceil((high - low) / bins)
        return np.arange(low - 0.5, high + width, width)
    return np.linspace(low, high, bins + 1)


@styled()
def curves_figure(fit: AdditiveFit, frame: pd.DataFrame, autonormal_slopes: np.ndarray | None) -> Figure:
    """The curves, with the lines of (4.6) if there are any: as in the paper's Figure 5."""
    figure = figure_for(fit)
    panels = draw_grid(figure, fit, frame)
    for panel in panels:
        panel.name(CURVE_LABEL, band_label())
    if autonormal_slopes is not None:
        for panel, slope in zip(panels, autonormal_slopes, strict=True):
            panel.add_dashed(slope * panel.x, "auto-normal")
    legend_below(figure, panels[0].ax)
    return figure


def reading_figure(found: Diagnosis) -> Figure:
    """The curves that are worth reading."""
    fit = found.fit
    if fit.lines is not None:
        title = f"Curves of {fit.curves}, after straight lines on {len(fit.lines.offsets)} neighbours"
    else:
        title = "Curves of the nearest neighbours' values"
    if found.evidence.fits_scores:
        title += ", on normal scores"
    return plot_curves(fit, title=title)


@styled()
def maps_figure(residuals: np.ndarray, gain: np.ndarray, side: int, shape: Shape, step: int) -> Figure:
    """The residuals, beside the curves' gain over the lines in squares of that side.

    Both arrays are 2-D, and hold one in ``step`` of the rows and columns of a field of that shape.
    """
    figure = new_figure(WIDE, 3.9)
    left, right = figure.subplots(1, 2)
    further = step_for(residuals.shape)
    drawn = np.s_[::further, ::further]
    draw_cells(left, residuals[drawn], shape, "Residuals of the curves", "cell less prediction", diverging=True)
    _note_thinning(left, step * further)
    title = f"Where curves beat lines (red), over {side} x {side} cells"
    draw_cells(right, gain[drawn], shape, title, "fall in squared error\n(1 = the lines' mean)", diverging=True)
    _note_thinning(right, step)
    return figure


def _note_thinning(ax: Axes, step: int) -> None:
    if step > 1:
        ax.set_xlabel(f"{ax.get_xlabel()}\nthinned to 1 in {step} of the rows and columns")
