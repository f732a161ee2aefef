"""Sliders over a field. The tables are kept for each neighbourhood, so a bandwidth move needs no pass over the data."""

import io
from numbers import Integral, Real
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from spatialnb._messages import collected, warn
from spatialnb.display.plots import Panels, layout, plot_field, plot_stencil
from spatialnb.display.style import COLOURS
from spatialnb.display.widgets import LivePicture
from spatialnb.fields.field import as_field
from spatialnb.model.fitting import fit as fit_field
from spatialnb.model.result import AdditiveFit
from spatialnb.smoothing.bases import DEGREES

ORDERS = 5  # up to the 5 x 5 square
STEP = 0.05  # of the bandwidth's slider, in powers of ten


def explore(
    field: Any, *, neighbourhood: Any = "rook", estimator: str = "corrected", bandwidth: Any = "auto", mask: Any = None
) -> Any:
    """Sliders for the bandwidth and the neighbourhood over a 2-D field, for JupyterLab. ``.fit`` is the fit on show.

    The arguments set where the controls start; ``bandwidth`` is ``"auto"`` or one number. The neighbourhood's slider
    runs over the orders 1 (rook) to 5, and any other ``neighbourhood`` gets the position 0. A stored notebook shows
    the first picture.

    >>> import spatialnb as sn
    >>> explorer = sn.explore(sn.sample("wheat"))
    >>> explorer.bandwidth.value = 0.2
    >>> explorer.fit.bandwidth
    array([0.2, 0.2, 0.2, 0.2])
    """
    return Explorer(field, neighbourhood, estimator, bandwidth, mask)


class Explorer(LivePicture):
    """``fit`` is the fit on show."""

    def __init__(self, field: Any, order: Any, estimator: str, bandwidth: Any, mask: Any) -> None:
        field, bandwidth = as_field(field), None if str(bandwidth) == "auto" else bandwidth
        order = {"rook": 1, "queen": 2}.get(str(order), order)
        if len(field.shape) != 2:
            raise ValueError(f"The explorer needs a 2-D field, but this one has shape {field.shape}; pass one slice.")
        self._neighbourhoods: list[Any] = [order, *range(1, ORDERS + 1)]
        order = int(order) if isinstance(order, Integral) and 1 <= int(order) <= ORDERS else 0
        if bandwidth is not None and not (isinstance(bandwidth, Real) and 0 < float(bandwidth) < np.inf):
            raise ValueError(f"bandwidth={bandwidth!r} must be 'auto' or one positive, finite number.")
        self._field, self._mask, self._views = field, mask, dict[int, _View]()
        self.fit = self._view(order).fit.refit(estimator=estimator)
        width = np.log10(np.ptp(self.fit.ranges))
        finite = self.fit.bandwidth[np.isfinite(self.fit.bandwidth)]
        start = float(bandwidth or 0) or (np.exp(np.log(finite).mean()) if finite.size else 10**width)
        # The browser moves the handle to a step, so the start must be on one.
        below, above = np.ceil(np.maximum([np.log10(start) - width + 2.3, width - np.log10(start)], 0) / STEP) * STEP
        ends = {"min": np.log10(start) - below, "max": np.log10(start) + above}
        self.bandwidth = widgets.FloatLogSlider(start, step=STEP, description="bandwidth", **ends)
        self.automatic = widgets.Checkbox(
            bandwidth is None, description="automatic", indent=False, layout={"width": "auto"}
        )
        self.neighbourhood = widgets.IntSlider(
            order, min=min(order, 1), max=ORDERS, description="neighbourhood", continuous_update=False
        )
        self.estimator = widgets.Dropdown(options=list(DEGREES), value=estimator, description="estimator")
        self.bands = widgets.Dropdown(options=["robust", "bootstrap", "none"], description="bands")
        self.bandwidth.add_class("spatialnb-bandwidth")
        self.neighbourhood.add_class("spatialnb-neighbourhood")
        super().__init__(self._render, [self.bandwidth, self.automatic, self.neighbourhood, self.estimator, self.bands])

    def _changed(self, change: Any) -> None:
        if change["owner"] is self.bandwidth and self.automatic.value:
            # Unticking redraws. The browser's rounding of the starting value is no move.
            self.automatic.value = bool(np.isclose(change["new"], change["old"], rtol=1e-3, atol=0))
        else:
            super()._changed(change)

    def _view(self, order: int) -> "_View":
        if order not in self._views:
            self._views[order] = _View(self._field, self._neighbourhoods[order], self._mask)
        return self._views[order]

    def _render(self) -> bytes:
        view = self._view(self.neighbourhood.value)
        bandwidth = "auto" if self.automatic.value else self.bandwidth.value
        fit = view.fit.refit(estimator=self.estimator.value, bandwidth=bandwidth)
        picture = view.render(fit, self.bands.value, 10 ** np.array([self.bandwidth.min, self.bandwidth.max]))
        self.fit = fit
        return picture


class _View:
    """One neighbourhood's figure. What stands still is drawn once; a move draws only the curves on top of it."""

    def __init__(self, field: Any, neighbourhood: Any, mask: Any) -> None:
        with collected() as self.warnings:
            self.fit = fit_field(field, neighbourhood=neighbourhood, mask=mask)
        self.field, self.automatic, self.background = self.fit._sites.field.thinned(600), dict[str, np.ndarray](), None  # type: ignore[attr-defined]

    def _lay_out(self, ends: np.ndarray) -> None:
        rows = layout(self.fit)[:, 0].max() + 1
        heights = [2.3, 0.9 + (2.0 if rows == 1 else 1.25) * rows]
        self.canvas = FigureCanvasAgg(Figure(figsize=(10, sum(heights)), layout="constrained"))
        grid = self.canvas.figure.add_gridspec(2, height_ratios=heights)
        top, bottom = (self.canvas.figure.add_subfigure(grid[row]) for row in (0, 1))
        image, stencil, self.scale = top.subplots(1, 3, width_ratios=[1.3, 1, 1.6])
        plot_field(self.field, ax=image, title="the field").set(xticks=[], yticks=[], xlabel="", ylabel="")
        plot_stencil(self.fit.offsets, ax=stencil, title="the neighbourhood")
        d = len(self.fit.labels)
        self.scale.set(
            xscale="log",
            xlim=ends * [0.9, 1.1],
            ylim=(d + 0.5, 0.5),
            xlabel="bandwidth (at the right end: a line)",
            ylabel="neighbour",
        )
        self.scale.locator_params(axis="y", integer=True, nbins=4)
        self.marks = [
            *self.scale.plot([], [], "o", markerfacecolor="none", color=COLOURS["truth"], label="automatic"),
            *self.scale.plot([], [], ".", color=COLOURS["estimate"], label="on show"),
        ]
        self.scale.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2)
        self.panels = Panels(bottom, self.fit, self.fit.to_frame())
        self.panels.finish("95% pointwise band")
        self.moving = [*self.marks, *(artist for artists in self.panels.moving for artist in artists)]
        for artist in self.moving:
            artist.set_animated(True)
        self.canvas.draw()
        self.background = self.canvas.copy_from_bbox(self.canvas.figure.bbox)

    def render(self, fit: AdditiveFit, bands: str, ends: np.ndarray) -> bytes:
        for message in self.warnings:
            warn(message)
        if self.background is None:
            self._lay_out(ends)
        if fit.estimator not in self.automatic:
            self.automatic[fit.estimator] = fit.refit().bandwidth
        for mark, widths in zip(self.marks, (self.automatic[fit.estimator], fit.bandwidth), strict=True):
            mark.set_data(widths.clip(*ends), 1 + np.arange(len(widths)))
        x = self.panels.column("x")
        lower = upper = estimate = fit.components(x)
        if bands != "none":
            band = fit.bands(x, method=bands, replicates=100, seed=0)
            lower, upper = band.lower, band.upper
        self.panels.show(self.panels.frame.assign(estimate=estimate.ravel(), lower=lower.ravel(), upper=upper.ravel()))
        self.canvas.restore_region(self.background)
        for artist in self.moving:
            artist.axes.draw_artist(artist)
        buffer = io.BytesIO()
        Image.fromarray(np.asarray(self.canvas.buffer_rgba())).convert("RGB").save(buffer, "png", compress_level=1)
        return buffer.getvalue()
