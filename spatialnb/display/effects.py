"""What ``adjust`` removed, in words and as a figure."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialnb.display.style import COLOURS, new_figure, plain, styled
from spatialnb.display.verdict import in_a_row, percent
from spatialnb.fields.adjustment import Adjustment

ACROSS = 3  # panels in a row
NAMED = 30  # with more levels than this, their names would overlap
ERRORS = 2  # standard errors in a whisker or half a band


def what_was_removed(adjustment: Adjustment) -> str:
    terms = [_named(name, adjustment) for name in adjustment.kinds]
    sentence = f"Adjusting for {in_a_row(terms)} {_change(adjustment.removed)}"
    if len(terms) > 1:
        shares = ", ".join(f"{name} {share:.1%}" for name, share in adjustment.removed_by.items())
        sentence += f" (each alone: {shares})"
    if not adjustment.seed_noise:
        return f"{sentence}. The effects are the best estimates, and depend on no seed."
    seed = f"a cell varies by {adjustment.seed_noise:.2f} of the adjusted field's standard deviation"
    if not math.isnan(adjustment.seed_error):
        seed += f", and the share that the neighbours predict by {_points(adjustment.seed_error)}"
    return f"{sentence}. The effects are a random draw: from seed to seed, {seed}."


def _points(share: float) -> str:
    return "under 0.1 points" if share < 0.001 else f"about {100 * share:.1f} points"


def _named(name: str, adjustment: Adjustment) -> str:
    if adjustment.kinds[name] == "covariate":
        return f"{name} (a smooth covariate)"
    return f"{name} (a factor of {(adjustment.effects.term == name).sum():,} levels)"


def _change(removed: float) -> str:
    return f"removed {percent(removed)} of the variance" if removed >= 0 else f"raised the variance by {-removed:.1%}"


@styled()
def plot_effects(adjustment: Adjustment, ax: Axes | Sequence[Axes] | None) -> Figure:
    count = len(adjustment.kinds)
    axes = _new_axes(count) if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) != count:
        raise ValueError(f"ax must hold {count} axes, one for each factor and covariate, but it holds {len(axes)}.")
    for panel, (name, kind) in zip(axes, adjustment.kinds.items(), strict=True):
        table = adjustment.effects[adjustment.effects.term == name]
        panel.axhline(0, color=COLOURS["line"], lw=0.8)
        draw = _draw_levels if kind == "factor" else _draw_curve
        draw(panel, table, plain(name))
        errors = "" if table.se.isna().all() else f" ± {ERRORS} standard errors"
        panel.set(title=f"{plain(name)}: {_change(adjustment.removed_by[name])}", ylabel=f"effect{errors}")
    return cast(Figure, axes[0].figure)


def _new_axes(count: int) -> list[Axes]:
    rows, columns = math.ceil(count / ACROSS), min(count, ACROSS)
    figure = new_figure(max(6.5, 3.8 * columns), 3.1 * rows)
    first = figure.add_subplot(rows, columns, 1)
    return [first, *(figure.add_subplot(rows, columns, k, sharey=first) for k in range(2, count + 1))]


def _draw_levels(ax: Axes, table: pd.DataFrame, name: str) -> None:
    are_few = len(table) <= NAMED
    if not are_few:
        table = table.sort_values("effect")
    places = np.arange(1, len(table) + 1)
    reach = ERRORS * table.se
    ax.vlines(places, table.effect - reach, table.effect + reach, color=COLOURS["estimate"], alpha=0.3)
    ax.plot(places, table.effect, "o", color=COLOURS["estimate"], ms=5 if are_few else 2)
    if are_few:
        labels = [plain(str(level)) for level in table.level]
        is_crowded = len("".join(labels)) > NAMED
        ax.set_xticks(places, labels, rotation=90 if is_crowded else 0, fontsize="small")
    ax.margins(x=max(0.02, 0.5 / len(table)))
    ax.set_xlabel(name if are_few else f"the {len(table):,} levels of {name}, ranked")


def _draw_curve(ax: Axes, table: pd.DataFrame, name: str) -> None:
    values = table.level.astype(float)
    reach = ERRORS * table.se
    ax.fill_between(values, table.effect - reach, table.effect + reach, color=COLOURS["estimate"], alpha=0.2, lw=0)
    ax.plot(values, table.effect, color=COLOURS["estimate"])
    ax.set_xlabel(name)
