"""The figures of results: a diagnosis, a test of the difference between two groups, and the effects of ``adjust``."""

from collections.abc import Iterable
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialnb.adjustment.result import Adjustment, change_in_variance
from spatialnb.diagnosis.comparison import GROUPS, MATTERS, MODELS, NONLINEAR, Comparison
from spatialnb.diagnosis.comparison import WIDE as LINEAR
from spatialnb.diagnosis.result import Diagnosis
from spatialnb.display.curves import ONE_ROW, GivenAxes, checked_axes
from spatialnb.display.maps import draw_cells, gain_map
from spatialnb.display.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    NARROW,
    ORANGE,
    SLIM,
    WIDE,
    Grid,
    described,
    grid_shape,
    in_rows,
    legend_below,
    new_figure,
    plain,
    styled,
)
from spatialnb.fields.geometry import Shape
from spatialnb.groups.difference import DifferenceResult
from spatialnb.groups.permutation import LEVEL

TOO_FEW = "There are too few sites to hold some out."
HEIGHT = 3.5  # inches
LONGEST = 1.45  # the errors' axis. Longer bars are cut, or the mean's would dwarf the rest
LABELS_ROOM = 0.4  # beyond that, for the numbers


PAIR_HEIGHT = 3.0  # inches, for a row of curves and the row of differences under it
TEXT_HEIGHT = 1.3  # the title, the axis labels and the legend
BAND_LABEL = f"{1 - LEVEL:.0%} band, simultaneous over all panels"
AFTER_LINES = "The curves are fitted to a linear model's residuals. Its slopes are tested too, but not drawn."
NO_BAND = "There are too few permutations of the fields for a band."

EFFECTS_IN_A_ROW = 3
EFFECT_WIDTH = 3.8  # inches
EFFECT_HEIGHT = 3.1
MOST_NAMED = 30  # with more levels than this, their names would overlap; so would more letters, unless they are turned
ERRORS = 2  # standard errors in a whisker or half a band


@styled()
def plot_diagnosis(found: Diagnosis) -> Figure:
    if found.evidence.shown is None:
        return too_few_figure()
    figure = new_figure(WIDE, HEIGHT)
    *_, rows, columns = map(range, found.evidence.sites.shape)
    draw_diagnosis(figure.subplots(1, 3, width_ratios=[1.15, 1.2, 1]), found, rows, columns)
    return figure


def too_few_figure() -> Figure:
    """What stands for the figure of a diagnosis in which no sites were held out."""
    figure = new_figure(SLIM, 0.6)
    ax = figure.subplots()
    ax.text(0.5, 0.5, TOO_FEW, ha="center")
    ax.set_axis_off()
    return described(figure, TOO_FEW)


def draw_diagnosis(axes: Iterable[Axes], found: Diagnosis, rows: range, columns: range) -> None:
    """Into three axes, if sites were held out. The map's rows and columns get these numbers."""
    left, middle, right = axes
    evidence = found.evidence
    comparison = cast(Comparison, evidence.shown)
    scale = "" if comparison is evidence.own else "\non normal scores"
    best = comparison.best()
    _draw_errors(left, comparison, scale)
    _draw_map(middle, comparison, best, evidence.sites.shape, rows, columns)
    _draw_tenths(right, comparison, best)
    if evidence.scores and "scale" in found.findings:
        _add_scores(left, evidence.scores)


def _draw_errors(ax: Axes, comparison: Comparison, scale: str) -> None:
    """A bar for each model, in colour where its gain counts, with a whisker for its confidence interval."""
    right = LONGEST + LABELS_ROOM
    for row, model in enumerate(MODELS):
        gain = comparison.gain(model)
        ratio = 1 - gain.value
        if np.isnan(ratio):
            ax.text(0.02, row, "not fitted", va="center", fontsize=9)
            continue
        is_nonlinear = model in NONLINEAR
        colour = BLUE if gain.counts and is_nonlinear else "#c4c4c4"
        ax.barh(row, min(ratio, LONGEST), height=0.6, color=colour, hatch="//" if ratio > LONGEST else None)
        if is_nonlinear:
            ax.errorbar(ratio, row, xerr=gain.margin, color=BLACK, linewidth=1, capsize=2)
        ax.text(right, row, _as_text(ratio), ha="right", va="center", fontsize=9)
    neighbours = len(comparison.wide_offsets)
    ax.axvline(1, color=BLACK, linewidth=0.8)
    rows = len(MODELS)
    ax.set(
        yticks=range(rows),
        yticklabels=labels_of(comparison).values(),
        xlim=(0, right),
        xticks=[0, 0.5, 1],
        ylim=(rows - 0.5, -0.5),
        title=f"Held-out squared error{scale}",
        xlabel=f"relative to linear, on {neighbours} neighbours\nblue: a clear gain of over {MATTERS:.0%}",
    )


def labels_of(comparison: Comparison) -> dict[str, str]:
    """What a figure calls each model."""
    near, wide = (f"linear, on {count}" for count in (comparison.plan.near, len(comparison.wide_offsets)))
    labels = "mean", near, wide, "additive, values", "additive, contrasts", "boosted trees", "orientation"
    return dict(zip(MODELS, labels, strict=True))


def _as_text(ratio: float) -> str:
    if ratio >= 1000:
        return ">999"
    return f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"


def _add_scores(ax: Axes, scores: Comparison) -> None:
    for model in NONLINEAR:
        ax.plot(1 - scores.gain(model).value, MODELS.index(model), "D", color=ORANGE, markersize=5)
    ax.set_xlabel(f"{ax.get_xlabel()}\ndiamonds: on normal scores")


def _draw_map(ax: Axes, comparison: Comparison, model: str, shape: Shape, rows: range, columns: range) -> None:
    label = labels_of(comparison)[model].capitalize()
    title = f"{label}:\nwhere it gains (red)" if comparison.gain(model).counts else f"{label}:\nno clear gain overall"
    *frames, height, width = shape
    *_, row, column = np.unravel_index(comparison.index, shape)
    if frames:
        title += ", in all frames"
    gain = gain_map(comparison.residuals[LINEAR], comparison.residuals[model], row, column, (height, width))
    draw_cells(ax, gain, rows, columns, title, label="", diverging=True)
    ax.set_xlabel("column\ncolour: fall in squared error\n(1 = the linear model's mean)")


def _draw_tenths(ax: Axes, comparison: Comparison, model: str) -> None:
    tenth = np.arange(1, GROUPS + 1)
    labels = labels_of(comparison)
    ax.plot(tenth, comparison.rmse_by_tenth(LINEAR), "o-", color=GREY, markersize=4, label=labels[LINEAR])
    if model != LINEAR:
        ax.plot(tenth, comparison.rmse_by_tenth(model), "s-", color=BLUE, markersize=3, label=labels[model])
    _, top = ax.get_ylim()
    ax.set(
        title="Errors in calm and rough places",
        xlabel="neighbourhoods, in tenths",
        xticks=[1, GROUPS],
        xticklabels=["calmest", "roughest"],
        ylabel="root mean squared error",
        ylim=(0, 1.25 * top),
    )
    ax.legend(loc="upper left", fontsize=8.5)


@styled()
def plot_difference(result: DifferenceResult, title: str = "") -> Figure:
    """A figure whose ``axes`` hold two panels for each neighbour, in order: both curves, and their difference."""
    found = result.difference
    pairs = in_rows(len(found.labels), ONE_ROW)
    rows, columns = grid_shape(pairs)
    width, legend_columns = (NARROW, 2) if columns <= 2 else (WIDE, 4)
    figure = new_figure(width, TEXT_HEIGHT + rows * PAIR_HEIGHT)
    grid = Grid(figure, [(2 * row + half, column) for row, column in pairs for half in (0, 1)], scales=2)

    name_a, name_b = map(plain, result.names)
    panels = zip(grid.axes[::2], grid.axes[1::2], found.labels, found.x, found.a, found.b, found.margin, strict=True)
    for above, below, label, x, a, b, margin in panels:
        below.sharex(above)
        below.axhline(0, color=GREY, linewidth=1)
        gap = b - a
        marks: list[Artist] = [
            *above.plot(x, a, color=BLUE, linewidth=2, label=name_a),
            *above.plot(x, b, "-.", color=ORANGE, linewidth=2, label=name_b),
            *below.plot(x, gap, color=GREEN, linewidth=2, label=f"{name_b} \N{MINUS SIGN} {name_a}"),
        ]
        if np.isfinite(margin).all():
            band = below.fill_between(x, gap - margin, gap + margin, color=GREEN, alpha=0.22, lw=0, label=BAND_LABEL)
            marks.append(band)
        above.set_title(plain(label))
        above.tick_params(labelbottom=False)
        if above in grid.row_starts:
            above.set_ylabel("added to the\nprediction (SD)")
            below.set_ylabel("difference (SD)")
    for ax in grid.column_ends:
        ax.set_xlabel("neighbour's value (SD)" if result.curves == "values" else "neighbour's contrast (SD)")
    grid.set_ticks(across=5)

    figure.suptitle(title or f"{name_a} against {name_b}: p = {result.pvalue:.3g}")
    key = f"SD: standard deviations of the {result.curves}, in each field by itself."
    if result.after_lines:
        key += f"\n{AFTER_LINES}"
    if not found.can_tell:
        key += f"\n{NO_BAND}"
    legend_below(figure, marks, legend_columns, key)
    return figure


@styled()
def plot_effects(adjustment: Adjustment, ax: GivenAxes | None) -> Figure:
    """Draw the effects of each factor and covariate in a panel of its own, in the given axes or in a new figure."""
    count = len(adjustment.kinds)
    if ax is None:
        places = in_rows(count, EFFECTS_IN_A_ROW)
        rows, columns = grid_shape(places)
        ax = Grid(new_figure(max(NARROW, EFFECT_WIDTH * columns), EFFECT_HEIGHT * rows), places).axes
    axes = checked_axes(ax, count, "term(s)")

    for panel, (term, kind) in zip(axes, adjustment.kinds.items(), strict=True):
        table = adjustment.effects[adjustment.effects.term == term]
        reach = ERRORS * table.se
        table = table.assign(lower=table.effect - reach, upper=table.effect + reach)
        name = plain(term)
        errors = "" if reach.isna().all() else f" ± {ERRORS} standard errors"
        change = change_in_variance(adjustment.removed_by[term])
        panel.set(title=f"{name}: {change}", xlabel=name, ylabel=f"effect{errors}")
        panel.axhline(0, color=GREY, linewidth=0.8)
        if kind == "factor":
            _draw_levels(panel, table, name)
        else:
            values = table.level.astype(float)
            panel.fill_between(values, table.lower, table.upper, color=BLUE, alpha=0.2, linewidth=0)
            panel.plot(values, table.effect, color=BLUE)
    return axes[0].figure.figure  # the second "figure" leads from a subfigure to the whole


def _draw_levels(ax: Axes, table: pd.DataFrame, name: str) -> None:
    """Draw a dot and a whisker for each level of a factor. A few levels are named, and many are ranked."""
    count = len(table)
    places = np.arange(1, count + 1)
    if count <= MOST_NAMED:
        dot_size = 5
        labels = [plain(str(level)) for level in table.level]
        is_crowded = len("".join(labels)) > MOST_NAMED
        ax.set_xticks(places, labels, rotation=90 if is_crowded else 0, fontsize="small")
    else:
        dot_size = 2
        table = table.sort_values("effect")
        ax.set_xlabel(f"the {count:,} levels of {name}, ranked")
    ax.vlines(places, table.lower, table.upper, color=BLUE, alpha=0.3)
    ax.plot(places, table.effect, "o", color=BLUE, markersize=dot_size)
    ax.margins(x=max(0.02, 0.5 / count))
