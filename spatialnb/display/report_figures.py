"""The report's figures."""

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from scipy import ndimage

from spatialnb.display.plots import Panels, curves_figure, plot_field
from spatialnb.display.style import COLOURS, STYLE, new_figure
from spatialnb.inference.autonormal import AutonormalFit
from spatialnb.model.result import AdditiveFit


@mpl.rc_context(STYLE)
def field_figure(field: np.ndarray) -> Figure:
    figure = new_figure(10, 3.7)
    image, histogram = figure.subplots(1, 2)
    plot_field(field, ax=image, title="The field" if field.ndim == 2 else "The middle slice")
    values = field[np.isfinite(field)]
    low, high, bins = values.min(), values.max(), min(60, int(2 * values.size ** (1 / 3)))
    whole = high - low < 1000 and not (values % 1).any()  # bins of whole width, lest they comb the histogram
    edges = (
        np.arange(low - 0.5, high + (step := np.ceil((high - low) / bins)), step)
        if whole
        else np.linspace(low, high, bins + 1)
    )
    counts = pd.DataFrame({"value": (edges[1:] + edges[:-1]) / 2, "cells": np.histogram(values, edges)[0]})
    sns.histplot(
        counts, x="value", weights="cells", bins=list(edges), color=COLOURS["line"], element="step", ax=histogram
    )
    histogram.set(title="Its values", ylabel="cells")
    return figure


@mpl.rc_context(STYLE)
def with_autonormal(fit: AdditiveFit, frame: pd.DataFrame, autonormal: AutonormalFit | None) -> Figure:
    """The curves, with the lines of (4.6): as in the paper's Figure 5."""
    panels = Panels(figure := curves_figure(fit), fit, frame)
    if autonormal is not None:
        slopes = [autonormal.coefficients @ np.abs(offset) * (np.abs(offset).sum() == 1) for offset in fit.offsets]
        panels.overlay(list(np.array(slopes)[:, None] * panels.column("x")), "auto-normal")
    panels.finish("95% pointwise band (robust)")
    return figure


@mpl.rc_context(STYLE)
def maps_figure(residuals: np.ndarray, line_residuals: np.ndarray) -> Figure:
    """Both arrays are 2-D."""
    figure = new_figure(10, 3.9)
    left, right = figure.subplots(1, 2)
    plot_field(residuals, ax=left, title="Residuals of the curves", label="cell less prediction", diverging=True)
    present, side = np.isfinite(residuals), max(3, min(residuals.shape) // 40) | 1
    gain = np.nan_to_num(line_residuals**2 - residuals**2) / (np.nanmean(line_residuals**2) if present.any() else 1)
    total, share = (ndimage.uniform_filter(a, side, mode="constant") for a in (gain, present.astype(float)))
    title = f"Where curves beat lines (red), over {side} x {side} cells"
    plot_field(
        total / np.where(present, share, np.nan),
        ax=right,
        title=title,
        label="fall in squared error\n(1 = the lines' mean)",
        diverging=True,
    )
    return figure
