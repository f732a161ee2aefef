"""The explorer's picture. What stands still is drawn once, and a move draws only the curves on top of it."""

import io
from typing import cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from spatialnb.display.maps import plot_field, plot_stencil
from spatialnb.display.panel_grid import CURVE_LABEL, WIDE, draw_grid, grid_shape, key_to, legend_below
from spatialnb.display.panels import Limits, frame_to_draw
from spatialnb.display.style import COLOURS
from spatialnb.fields.boxes import Offsets
from spatialnb.model.result import AdditiveFit

# Heights in inches. They are less than in a figure of the curves alone, so that the controls stay on the screen.
TOP_HEIGHT = 2.3
LONE_ROW_HEIGHT = 2.0
ROW_HEIGHT = 1.25
LABELS_HEIGHT = 0.9
TOP_WIDTHS = (1.3, 1, 1.6)  # the field, the stencil and the bandwidths, relative to each other

REPLICATES = 100  # of the bootstrap, as in the paper: few enough to follow a slider
SEED = 0  # the same draws at every move, so that the band does not flicker
FASTEST = 1  # PNG's level of compression


class View:
    """One neighbourhood's figure: the field, the stencil and the bandwidths, above a panel for each neighbour.

    ``fit`` sets the panels' limits, which then hold still so that the eye sees the curves change.
    """

    def __init__(self, field: np.ndarray, fit: AdditiveFit, slider_ends: Limits) -> None:
        rows, _ = grid_shape(fit)
        row_height = LONE_ROW_HEIGHT if rows == 1 else ROW_HEIGHT
        heights = [TOP_HEIGHT, LABELS_HEIGHT + rows * row_height]
        figure = Figure(figsize=(WIDE, sum(heights)), layout="constrained")
        self._canvas = FigureCanvasAgg(figure)
        grid = figure.add_gridspec(2, height_ratios=heights)
        top = figure.add_subfigure(grid[0])
        bottom = figure.add_subfigure(grid[1])

        field_ax, stencil_ax, bandwidths_ax = top.subplots(1, 3, width_ratios=TOP_WIDTHS)
        plot_field(field, ax=field_ax, title="the field")
        field_ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
        plot_stencil(cast(Offsets, fit.offsets), ax=stencil_ax, title="the neighbourhood")
        self._bandwidths = BandwidthChart(bandwidths_ax, len(fit.labels), slider_ends)

        self._panels = draw_grid(bottom, fit, frame_to_draw(fit))
        for panel in self._panels:
            panel.name(CURVE_LABEL, band="95% pointwise band")
        legend_below(bottom, self._panels[0].ax, key_to(fit))

        self._moving: list[Artist] = [*self._bandwidths.moving]
        for panel in self._panels:
            self._moving += panel.moving
        for artist in self._moving:
            artist.set_animated(True)  # which leaves it out of the background
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def render(self, fit: AdditiveFit, bands: str) -> bytes:
        """The picture of a refit, as a PNG. ``bands`` is a method of ``fit.bands``, or ``"none"``."""
        self._bandwidths.show(fit)
        self._show_curves(fit, bands)
        self._canvas.restore_region(self._background)
        for artist in self._moving:
            self._canvas.figure.draw_artist(artist)
        picture = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        buffer = io.BytesIO()
        picture.save(buffer, "png", compress_level=FASTEST)
        return buffer.getvalue()

    def _show_curves(self, fit: AdditiveFit, bands: str) -> None:
        x = np.array([panel.x for panel in self._panels])
        estimate = fit.components(x)
        if bands == "none":
            lower = upper = estimate
        else:
            band = fit.bands(x, method=bands, replicates=REPLICATES, seed=SEED)
            lower, upper = band.lower, band.upper
        for j, panel in enumerate(self._panels):
            panel.show(estimate[j], lower[j], upper[j])


class BandwidthChart:
    """A row for each neighbour, with a ring at its automatic bandwidth and a dot at the one on show."""

    def __init__(self, ax: Axes, neighbours: int, slider_ends: Limits) -> None:
        self._slider_ends = slider_ends
        self._rows = np.arange(1, neighbours + 1)  # as the stencil numbers them
        self._automatic: dict[str, np.ndarray] = {}  # for each estimator
        narrowest, widest = slider_ends
        ax.set(
            xscale="log",
            xlim=(0.9 * narrowest, 1.1 * widest),  # with room for a mark at either end
            ylim=(neighbours + 0.5, 0.5),
            xlabel="bandwidth (at the right end: a line)",
            ylabel="neighbour",
        )
        ax.locator_params(axis="y", integer=True, nbins=4)
        (self._rings,) = ax.plot([], [], "o", markerfacecolor="none", color=COLOURS["truth"], label="automatic")
        (self._dots,) = ax.plot([], [], ".", color=COLOURS["estimate"], label="on show")
        self.moving = [self._rings, self._dots]
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2)  # just above the chart

    def show(self, fit: AdditiveFit) -> None:
        if fit.estimator not in self._automatic:
            self._automatic[fit.estimator] = fit.refit(bandwidth="auto").bandwidth
        automatic = self._automatic[fit.estimator]
        self._rings.set_data(automatic.clip(*self._slider_ends), self._rows)
        self._dots.set_data(fit.bandwidth.clip(*self._slider_ends), self._rows)
