"""The picture of a test of two groups: for each neighbour their curves, and under those their difference."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spatialnb.display.panel_grid import NARROW, ONE_ROW, ROUND_STEPS, WIDE
from spatialnb.display.style import COLOURS, new_figure, plain, styled
from spatialnb.inference.difference import LEVEL
from spatialnb.model.difference import DifferenceResult

PAIR_HEIGHT = 3.0  # inches, for a row of curves and the row of differences under it
TEXT_HEIGHT = 1.3  # the title, the axis labels and the legend
AFTER_LINES = "The curves show only what straight lines leave. The lines' slopes are tested too, but not drawn."


@styled()
def plot_difference(result: DifferenceResult, title: str = "") -> Figure:
    """``figure.axes`` holds two panels for each neighbour, in order: the curves, and their difference."""
    labels = result.difference.labels
    columns = min(len(labels), ONE_ROW)
    rows = math.ceil(len(labels) / columns)
    figure = new_figure(NARROW if columns <= 2 else WIDE, TEXT_HEIGHT + rows * PAIR_HEIGHT)
    grid = figure.add_gridspec(2 * rows, columns)
    name_a, name_b = map(plain, result.names)
    for j, label in enumerate(labels):
        row, column = divmod(j, columns)
        first_above, first_below = figure.axes[:2] or (None, None)
        above = figure.add_subplot(grid[2 * row, column], sharey=first_above)
        below = figure.add_subplot(grid[2 * row + 1, column], sharex=above, sharey=first_below)
        _draw(above, below, result, j)
        above.set_title(plain(label))
        above.tick_params(labelbottom=False, labelleft=column == 0)
        below.tick_params(labelleft=column == 0)
        if column == 0:
            above.set_ylabel("added to the\nprediction (SD)")
            below.set_ylabel("difference (SD)")
        if j >= len(labels) - columns:
            below.set_xlabel("neighbour's value (SD)" if result.curves == "values" else "neighbour's contrast (SD)")

    figure.suptitle(title or f"{name_a} against {name_b}: p = {result.pvalue:.3g}")
    above, below = figure.axes[:2]
    key = [f"SD: standard deviations of the {result.curves}, in each field by itself."]
    if result.after_lines:
        key.append(AFTER_LINES)
    if not result.difference.can_tell:
        key.append("There are too few ways to deal the fields into groups for a band.")
    handles = above.get_legend_handles_labels()[0] + below.get_legend_handles_labels()[0]
    names = [name_a, name_b, f"{name_b} \N{MINUS SIGN} {name_a}", f"{1 - LEVEL:.0%} band, simultaneous over all panels"]
    figure.legend(
        handles,
        names[: len(handles)],
        loc="outside lower center",
        ncols=2 if columns <= 2 else 4,
        fontsize=8.5,
        title="\n".join(key),
        title_fontsize=8.5,
    )
    return figure


def _draw(above: Axes, below: Axes, result: DifferenceResult, j: int) -> None:
    found = result.difference
    x = found.x[j]
    gap = found.b[j] - found.a[j]
    above.plot(x, found.a[j], color=COLOURS["estimate"], linewidth=2, label="a")
    above.plot(x, found.b[j], "-.", color=COLOURS["paper"], linewidth=2, label="b")
    below.axhline(0, color=COLOURS["line"], linewidth=1)
    below.plot(x, gap, color=COLOURS["other"], linewidth=2, label="difference")
    if np.isfinite(margin := found.margin[j]).all():
        below.fill_between(x, gap - margin, gap + margin, color=COLOURS["other"], alpha=0.22, linewidth=0, label="band")
    for axis in (above.yaxis, below.yaxis, below.xaxis):
        axis.set_major_locator(MaxNLocator(5, steps=ROUND_STEPS))
