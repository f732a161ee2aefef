"""Sliders over a field. The tables are kept for each neighbourhood, so a bandwidth move needs no pass over the data."""

from numbers import Integral, Real

import ipywidgets as widgets
import numpy as np

from spatialnb._arguments import choice
from spatialnb._messages import collected, warn
from spatialnb.display.explorer_view import View
from spatialnb.display.maps import LARGEST
from spatialnb.display.widgets import Change, LivePicture
from spatialnb.fields.field import Field, FieldLike, Mask
from spatialnb.fields.given import as_field
from spatialnb.fields.survey import cells_of
from spatialnb.model.fitting import fit as fit_field
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.leftovers import KINDS
from spatialnb.sites.neighbourhoods import Neighbourhood
from spatialnb.smoothing.bases import DEGREES
from spatialnb.smoothing.settings import Bandwidth

ORDERS = 5  # up to the 5 x 5 square
NAMED_ORDERS = {"rook": 1, "queen": 2}
OTHER = 0  # the slider's position for a neighbourhood that is none of those orders

AS_GIVEN = "as given"  # in the menu of lines
Model = tuple[int, str | None, str]  # the controls that need a new reading of the data: neighbourhood, lines, curves

STEP = 0.05  # of the bandwidth's slider, in powers of ten
DECADES = 2.3  # it runs down from the values' range to 1/200 of that, which is finer than they are binned
ROUNDING = 1e-3  # a browser rounds a slider's value by less than this share; a step is 12%


def explore(
    field: FieldLike,
    *,
    neighbourhood: Neighbourhood = "rook",
    lines: Neighbourhood | None = None,
    curves: str = "values",
    estimator: str = "corrected",
    bandwidth: Bandwidth = "auto",
    mask: Mask = None,
) -> "Explorer":
    """Sliders for the bandwidth and the neighbourhood over a 2-D field, for JupyterLab. ``.fit`` is the fit on show.

    The arguments set where the controls start; ``bandwidth`` is ``"auto"`` or one number. The neighbourhood's slider
    runs over the orders 1 (rook) to 5, and any other ``neighbourhood`` gets the position 0. ``lines`` and ``curves``
    are as for ``fit``. A stored notebook shows the first picture.

    >>> import spatialnb as sn
    >>> explorer = sn.explore(sn.sample("wheat"))
    >>> explorer.bandwidth.value = 0.2
    >>> explorer.fit.bandwidth
    array([0.2, 0.2, 0.2, 0.2])
    """
    field = as_field(field, mask)
    if field.ndim != 2:
        raise ValueError(f"The explorer needs a 2-D field, but this one has shape {field.shape}; pass one slice.")
    choice("curves", curves, KINDS)
    return Explorer(field, neighbourhood, lines, curves, estimator, _fixed_bandwidth(bandwidth))


class Explorer(LivePicture):
    """The controls, and the fit that they describe.

    Attributes
    ----------
    fit : the fit on show.
    bandwidth, automatic, neighbourhood, estimator, bands, lines, curves : the controls. Set a ``value`` to move one.
    picture, status : the picture, and the line of warnings or errors under it.
    """

    def __init__(
        self,
        field: Field,
        neighbourhood: Neighbourhood,
        lines: Neighbourhood | None,
        curves: str,
        estimator: str,
        bandwidth: float | None,
    ) -> None:
        self._field = field
        self._other_neighbourhood = neighbourhood
        self._other_lines = lines
        # What is kept for each model, from the first time that it is visited:
        self._default_fits: dict[Model, AdditiveFit] = {}
        self._warnings: dict[Model, list[str]] = {}
        self._views: dict[Model, View] = {}

        self.neighbourhood = _neighbourhood_slider(_position_of(neighbourhood))
        self.lines = _lines_menu(lines)
        self.curves = widgets.Dropdown(options=KINDS, value=curves, description="curves of")
        self.fit = self._default_fit(self._model).refit(estimator=estimator)
        with collected():  # the fit has warned of the same wild values
            self._thinned = cells_of(field).field.thinned(LARGEST)

        self.bandwidth = _bandwidth_slider(self.fit, bandwidth)
        self.automatic = widgets.Checkbox(
            bandwidth is None, description="automatic", indent=False, layout={"width": "auto"}
        )
        self.estimator = widgets.Dropdown(options=list(DEGREES), value=estimator, description="estimator")
        self.bands = widgets.Dropdown(options=["robust", "bootstrap", "none"], description="bands")
        menus = [self.estimator, self.bands, self.lines, self.curves]
        for menu in menus:
            menu.layout.width = "auto"  # so that all four share a row
        super().__init__(self._render, [self.bandwidth, self.automatic, self.neighbourhood, *menus])

    @property
    def _model(self) -> Model:
        return self.neighbourhood.value, self.lines.value, self.curves.value

    def _changed(self, change: Change) -> None:
        if change["owner"] is self.bandwidth and self.automatic.value:
            only_rounded = np.isclose(change["new"], change["old"], rtol=ROUNDING, atol=0)
            if not only_rounded:
                self.automatic.value = False  # this is a change too, and draws the picture
        else:
            super()._changed(change)

    def _render(self) -> bytes:
        model = self._model
        bandwidth = "auto" if self.automatic.value else self.bandwidth.value
        fit = self._default_fit(model).refit(estimator=self.estimator.value, bandwidth=bandwidth)
        for message in self._warnings[model]:
            warn(message)
        picture = self._view(model).render(fit, self.bands.value)
        self.fit = fit  # last, so that after an error it is still the fit on show
        return picture

    def _default_fit(self, model: Model) -> AdditiveFit:
        """The fit that reads the data. All the others of its model are refits of it."""
        if model not in self._default_fits:
            position, chosen_lines, curves = model
            lines = self._other_lines if chosen_lines == AS_GIVEN else chosen_lines
            neighbourhood = self._other_neighbourhood if position == OTHER else position
            with collected() as messages:
                self._default_fits[model] = fit_field(
                    self._field, neighbourhood=neighbourhood, lines=lines, curves=curves
                )
            self._warnings[model] = messages
        return self._default_fits[model]

    def _view(self, model: Model) -> View:
        if model not in self._views:
            slider_ends = (10**self.bandwidth.min, 10**self.bandwidth.max)
            self._views[model] = View(self._thinned, self._default_fit(model), slider_ends)
        return self._views[model]


def _fixed_bandwidth(bandwidth: Bandwidth | None) -> float | None:
    """The user's one number, or None for the automatic bandwidths."""
    if bandwidth is None or (isinstance(bandwidth, str) and bandwidth == "auto"):
        return None
    if isinstance(bandwidth, Real) and 0 < float(bandwidth) < np.inf:
        return float(bandwidth)
    raise ValueError(f"bandwidth={bandwidth!r} must be 'auto' or one positive, finite number.")


def _position_of(neighbourhood: Neighbourhood) -> int:
    if isinstance(neighbourhood, str):
        return NAMED_ORDERS.get(neighbourhood, OTHER)
    if isinstance(neighbourhood, Integral) and 1 <= int(neighbourhood) <= ORDERS:
        return int(neighbourhood)
    return OTHER


def _neighbourhood_slider(position: int) -> widgets.IntSlider:
    first = OTHER if position == OTHER else 1
    slider = widgets.IntSlider(position, min=first, max=ORDERS, description="neighbourhood", continuous_update=False)
    slider.add_class("spatialnb-neighbourhood")
    return slider


def _lines_menu(lines: Neighbourhood | None) -> widgets.Dropdown:
    options: dict[str, str | None] = {"none": None, "auto": "auto"}
    if lines is None or (isinstance(lines, str) and lines == "auto"):
        return widgets.Dropdown(options=options, value=lines, description="wide lines")
    return widgets.Dropdown(options=options | {AS_GIVEN: AS_GIVEN}, value=AS_GIVEN, description="wide lines")


def _bandwidth_slider(fit: AdditiveFit, start: float | None) -> widgets.FloatLogSlider:
    """A slider in powers of ten. The browser moves a handle to a step, so the ends are whole steps from the start."""
    values_range = np.ptp(fit.ranges)
    if start is None:
        start = _typical_bandwidth(fit, for_lines=values_range)
    log_start = np.log10(start)
    log_widest = np.log10(values_range)
    lowest = log_start - _in_whole_steps(log_start - log_widest + DECADES)
    highest = log_start + _in_whole_steps(log_widest - log_start)
    slider = widgets.FloatLogSlider(start, min=lowest, max=highest, step=STEP, description="bandwidth")
    slider.add_class("spatialnb-bandwidth")
    return slider


def _typical_bandwidth(fit: AdditiveFit, for_lines: float) -> float:
    """The geometric mean of the finite bandwidths, or ``for_lines`` if every curve is a straight line."""
    finite = fit.bandwidth[np.isfinite(fit.bandwidth)]
    if not finite.size:
        return for_lines
    return np.exp(np.log(finite).mean())


def _in_whole_steps(distance: float) -> float:
    """Rounded up. It is 0 where the start already lies beyond the usual end."""
    return np.ceil(max(distance, 0) / STEP) * STEP
