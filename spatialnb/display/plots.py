"""Pictures of fields, neighbourhoods and curves."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from spatialnb.display.style import COLOURS, STYLE, new_figure, plain
from spatialnb.fields.field import as_field
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.neighbourhoods import offsets_of

LARGEST = 600  # cells drawn along a side
SCARCE = 0.01  # a curve is faded over this share of the sites at each end


@mpl.rc_context(STYLE)
def plot_field(
    field: Any, *, ax: Axes | None = None, title: str = "", label: str = "value", diverging: bool = False
) -> Axes:
    """Draw a field with square cells, row 0 (north) at the top, and missing cells in pink.

    ``diverging`` centres the colours on zero, for residuals. A volume shows its middle slice, and a large field is
    thinned to at most 600 cells a side.

    >>> import spatialnb as sn
    >>> plot_field(sn.sample("wheat"), title="Wheat", label="yield (lb)").get_title()
    'Wheat'
    """
    field, ax = as_field(field), ax or new_figure(4.4, 3.6).subplots()
    *depth, rows, columns = field.shape
    step = slice(None, None, math.ceil(max(rows, columns) / LARGEST))
    values = field.cut((*(side // 2 for side in depth), step, step))
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.001, 0.999]) if known.size else (0, 1)
    if diverging and known.size:
        high = np.quantile(np.abs(known), 0.99)
        low = -high
    colours = sns.color_palette("vlag" if diverging else "gray", as_cmap=True)
    colours = colours.with_extremes(bad="#c8c8c8" if diverging else COLOURS["missing"])
    extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
    image = ax.imshow(values, cmap=colours, vmin=low, vmax=high, interpolation="nearest", extent=extent)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label=label)
    ax.set(title=title, xlabel="column", ylabel="row")
    ax.locator_params(nbins=5, integer=True)
    return ax


@mpl.rc_context(STYLE)
def plot_stencil(neighbourhood: Any, *, ax: Axes | None = None, title: str = "") -> Axes:
    """Draw a 2-D neighbourhood round its site, Y. The neighbours are numbered in the order of the curves.

    >>> len(plot_stencil("queen").texts)
    9
    """
    offsets, ax = np.array(offsets_of(neighbourhood, (10**6, 10**6))), ax or new_figure(2.4, 2.4).subplots()
    reach = max(2, np.abs(offsets).max())
    cells = np.zeros((2 * reach + 1, 2 * reach + 1))
    cells[reach, reach], cells[*(offsets + reach).T] = 2, 1
    colours = mpl.colors.ListedColormap(["#f0f0f0", COLOURS["estimate"], COLOURS["truth"]])
    ax.pcolormesh(cells, cmap=colours, edgecolor="white", linewidth=1.5)
    for number, (row, column) in enumerate(np.vstack([(0, 0), offsets]) + reach + 0.5):
        ax.text(column, row, str(number or "Y"), color="white", ha="center", va="center", fontsize=20 / reach)
    ax.set(title=title, aspect="equal", ylim=(len(cells), 0))
    ax.set_axis_off()
    return ax


@mpl.rc_context(STYLE)
def plot_curves(
    fit: AdditiveFit,
    *,
    relative: bool = False,
    truth: Sequence[Callable[[np.ndarray], Any]] | None = None,
    title: str = "",
    **band_options: Any,
) -> Figure:
    """What ``fit.plot`` draws. ``figure.axes`` holds a panel for each neighbour, in order.

    ``truth`` is a function for each neighbour; each is centred as the curves are, and drawn dashed. The other options
    go to ``fit.bands``.

    >>> import numpy as np, spatialnb as sn
    >>> fit = sn.fit(sn.simulate.unilateral((40, 40), seed=1), neighbourhood="unilateral")
    >>> [ax.get_title() for ax in plot_curves(fit, truth=[np.sin, np.cos, np.zeros_like]).axes]
    ['north', 'west', 'north-west']
    """
    if truth is not None and len(truth) != len(fit.labels):
        raise ValueError(f"truth must hold one function for each of the {len(fit.labels)} neighbours.")
    frame = fit.to_frame(**band_options)
    figure = curves_figure(fit, bool(title))
    panels = Panels(figure, fit, frame, relative)
    if truth is not None:
        panels.overlay(
            [curve(x) * np.ones_like(x) for curve, x in zip(truth, panels.column("x"), strict=True)], "truth"
        )
    kind = "simultaneous" if band_options.get("simultaneous") else "pointwise"
    panels.finish(f"{band_options.get('level', 0.95):.0%} {kind} band ({band_options.get('method', 'robust')})", title)
    return figure


def curves_figure(fit: AdditiveFit, titled: bool = False) -> Figure:
    rows, columns = layout(fit).max(axis=0) + 1
    return new_figure(6.5 if columns < 3 else 10, 1.1 + 0.3 * titled + (2.1 if rows == 1 else 1.6) * rows)


def layout(fit: AdditiveFit) -> np.ndarray:
    """Each panel's row and column: as in the stencil if that is compact, and otherwise in rows."""
    d = len(fit.labels)
    if d > 4 and isinstance(fit.offsets, tuple) and len(fit.offsets[0]) == 2 and np.abs(fit.offsets).max() <= 2:
        return np.array(fit.offsets) - np.min(fit.offsets, axis=0)
    return np.transpose(np.divmod(np.arange(d), 3 if d in (5, 6) else 4 if d <= 24 else 8))


class Panels:
    """A panel for each neighbour. The curves and bands can be replaced without drawing the rest again."""

    def __init__(
        self, figure: Figure | SubFigure, fit: AdditiveFit, frame: pd.DataFrame, relative: bool = False
    ) -> None:
        self.figure, self.frame, self.d, places = figure, frame, len(fit.labels), layout(fit)
        x, density, line = self.column("x"), self.column("density"), self.column("line")
        self.base = line * relative
        self.mass = density / density.sum(axis=1, keepdims=True)
        self.dense = (self.mass.cumsum(axis=1) > SCARCE) & (self.mass[:, ::-1].cumsum(axis=1)[:, ::-1] > SCARCE)
        grid = figure.add_gridspec(*(places.max(axis=0) + 1))
        self.axes = [figure.add_subplot(grid[row, column]) for row, column in places]
        self.moving: list[Any] = []
        for j, (ax, (row, column)) in enumerate(zip(self.axes, places, strict=True)):
            ax.fill_between(
                x[j],
                0.1 * np.sqrt(density[j] / density[j].max()),
                transform=ax.get_xaxis_transform(),
                color="#d9d9d9",
                linewidth=0,
                label="where the data are",
            )
            ax.plot(x[j], line[j] - self.base[j], color=COLOURS["line"], linewidth=1.2, label="straight-line fit")
            band = ax.fill_between(x[j], 0, color=COLOURS["estimate"], alpha=0.22, linewidth=0)
            (faded,) = ax.plot([], [], color=COLOURS["estimate"], linewidth=1.2, alpha=0.5)
            (curve,) = ax.plot(
                [], [], color=COLOURS["estimate"], linewidth=2, label="curve (thin where data are scarce)"
            )
            self.moving.append((band, faded, curve))
            ax.set(title=plain(fit.labels[j]), xlim=(x[j, 0], x[j, -1]))
            ax.xaxis.set_major_locator(MaxNLocator(3 if np.abs(x).max() > 9999 else 5, steps=[1, 2, 5, 10]))
            ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            ax.tick_params(labelleft=bool(column == places[places[:, 0] == row, 1].min()))
            if j:
                ax.sharey(self.axes[0])
            if row == places[:, 0].max():
                ax.set_xlabel("neighbour's value")
        self.show(frame)
        shown = np.r_[
            (self.column("estimate") - self.base).ravel(),
            *((self.column(end) - self.base)[self.dense] for end in ("lower", "upper", "line")),
        ]
        margin = np.ptp(shown) or 1
        self.axes[0].set_ylim(shown.min() - 0.2 * margin, shown.max() + 0.1 * margin)
        figure.supylabel(
            "curve less the line" if relative else "added to the prediction", fontsize=STYLE["axes.labelsize"]
        )

    def column(self, name: str) -> np.ndarray:
        return self.frame[name].to_numpy().reshape(self.d, -1)

    def show(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        x, (estimate, lower, upper) = (
            self.column("x"),
            (self.column(name) - self.base for name in ("estimate", "lower", "upper")),
        )
        for j, (band, faded, curve) in enumerate(self.moving):
            band.set_data(x[j], lower[j], upper[j])
            faded.set_data(x[j], estimate[j])
            curve.set_data(x[j, self.dense[j]], estimate[j, self.dense[j]])

    def overlay(self, curves: Sequence[np.ndarray], label: str) -> None:
        """Add dashed curves, moved to the level of the estimates' mean over the data."""
        for ax, x, curve, mass, base, line in zip(
            self.axes, self.column("x"), curves, self.mass, self.base, self.column("line"), strict=True
        ):
            ax.plot(x, curve - mass @ (curve - line) - base, "--", color=COLOURS["truth"], linewidth=1.2, label=label)

    def finish(self, band: str, title: str = "") -> None:
        """Add the legend and the title."""
        self.moving[0][0].set_label(band)
        handles, labels = self.axes[0].get_legend_handles_labels()
        order = [3, 2, 1, *range(4, len(handles)), 0]
        columns = 5 if self.figure.bbox.width > 9.5 * self.figure.dpi else 3
        self.figure.legend(
            [handles[k] for k in order],
            [labels[k] for k in order],
            loc="outside lower center",
            ncols=columns,
            fontsize=8.5,
            columnspacing=1.2,
        )
        if title:
            self.figure.suptitle(title)
