"""Panels in the user's own axes, where earlier fits and the user's marks may already be. Only those axes change."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import same_color
from matplotlib.typing import ColorType

from spatialnb.display.panel_grid import legend_below, own_legend
from spatialnb.display.panels import (
    STRIP,
    Limits,
    Panel,
    curves_on,
    height_label,
    height_limits,
    legend_entries,
    rows_by_neighbour,
    value_label,
)
from spatialnb.display.style import plain
from spatialnb.model.result import AdditiveFit

GivenAxes = Axes | Sequence[Axes] | np.ndarray

ALIGNED = 1  # axes whose edges are within this many pixels stand in one row or column


def checked_axes(given: GivenAxes, labels: Sequence[str]) -> list[Axes]:
    """The user's axes as a list, row by row."""
    axes = list(np.array(given, dtype=object).flat)
    for ax in axes:
        if not isinstance(ax, Axes):
            raise ValueError(
                f"ax must be matplotlib axes, in a list or an array as from plt.subplots, not {type(ax).__name__}."
            )
    if len(axes) != len(labels):
        raise ValueError(
            f"ax holds {len(axes)} axes, but the fit has {len(labels)} neighbour(s); give one for each, such as the "
            f"axes of plt.subplots(1, {len(labels)})."
        )
    return axes


def draw_into(
    axes: Sequence[Axes], fit: AdditiveFit, frame: pd.DataFrame, relative: bool, colour: ColorType
) -> list[Panel]:
    """Add a panel to each axes, and widen its limits to hold both that and what was there."""
    # Drawing can move the limits, so they are read first.
    earlier_widths = [_limits_in_use(ax.get_xlim(), ax.get_shared_x_axes().get_siblings(ax)) for ax in axes]
    earlier_heights = [_limits_in_use(ax.get_ylim(), ax.get_shared_y_axes().get_siblings(ax)) for ax in axes]
    panels = []
    for ax, rows in zip(axes, rows_by_neighbour(frame, len(axes)), strict=True):
        panels.append(Panel(ax, rows, relative, colour))

    heights = height_limits(panels)
    for ax, label, widths_before, heights_before in zip(axes, fit.labels, earlier_widths, earlier_heights, strict=True):
        sharing = [panel for panel in panels if panel.ax in ax.get_shared_x_axes().get_siblings(ax)]
        values = np.concatenate([panel.x for panel in sharing])
        ax.set_xlim(_holding(*values, *widths_before))
        ax.set_ylim(_holding(*heights, *heights_before))
        if not ax.get_title():
            ax.set_title(plain(label))
    if own_legend(axes[0].figure) is None:  # a figure of the package's own has its labels
        _label_outer_axes(axes, fit, relative)
    return panels


def _limits_in_use(limits: Limits, sharing: Sequence[Axes]) -> tuple[float, ...]:
    """The limits, or none if nothing is yet drawn on any of the axes that share them."""
    return limits if any(ax.has_data() for ax in sharing) else ()


def _holding(*values: float) -> Limits:
    return min(values), max(values)


def _label_outer_axes(axes: Sequence[Axes], fit: AdditiveFit, relative: bool) -> None:
    """Name the values under the lowest axes, and the heights beside the leftmost, unless the user has."""
    bottom = min(ax.bbox.y0 for ax in axes)
    left = min(ax.bbox.x0 for ax in axes)
    for ax in axes:
        if ax.bbox.y0 < bottom + ALIGNED and not ax.get_xlabel():
            ax.set_xlabel(value_label(fit))
        if ax.bbox.x0 < left + ALIGNED and not ax.get_ylabel():
            ax.set_ylabel(height_label(fit, relative))


def legend_name(ax: Axes, label: str | None, colour: ColorType) -> str | None:
    """What to call a curve that is about to join the axes. None, if the legend already has the entry that it needs."""
    earlier = curves_on(ax)
    names_in_this_colour = [curve.get_label() for curve in earlier if same_color(curve.get_color(), colour)]
    if label is not None:
        return None if label in names_in_this_colour else label
    if names_in_this_colour:
        return None
    return f"curve {len(earlier) + 1}" if earlier else "curve"


def update_legend(ax: Axes, title: str) -> None:
    """One legend for all the fits: inside the axes, unless the figure is the package's own and has one below."""
    if own_legend(ax.figure) is not None:
        legend_below(ax.figure, ax)
        return
    earlier = ax.get_legend()
    if earlier is not None and not title:
        title = earlier.get_title().get_text()
    entries = [artist for artist in legend_entries(ax) if artist.get_gid() != STRIP]  # a panel has little room
    ax.legend(handles=entries, title=title, fontsize=7.5, title_fontsize=8, handlelength=1.4, labelspacing=0.25)
