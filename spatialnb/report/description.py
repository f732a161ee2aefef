"""What was analysed, in words for a reader who has only the page."""

import math
import shlex

import numpy as np

from spatialnb._messages import listed
from spatialnb.fields.geometry import Place
from spatialnb.files.plots import Plots
from spatialnb.model.result import AdditiveFit
from spatialnb.report.inputs import Inputs
from spatialnb.report.parameters import AN_ARRAY, PARAMETERS, Parameters

TRANSFORMED = {"normal-scores": "normal score", "log": "log", "sqrt": "square root"}
TRENDS = {"plane": "a plane", "quadratic": "a quadratic surface", "rows-columns": "row and column effects"}
NEIGHBOURS_NAMED = 12
DIGITS = 5  # of a span of coordinates


def quantity(inputs: Inputs, parameters: Parameters) -> str:
    """What the analysed numbers are, for an axis."""
    name = inputs.variable or "value"
    if parameters["transform"] is not None:
        name = f"{TRANSFORMED[parameters['transform']]} of {name}"
    if parameters["adjust"] is not None:
        name += ", adjusted"
    if parameters["detrend"] is not None and inputs.xy is None:  # the points' map keeps the trend
        name += ", detrended"
    return name


def description(inputs: Inputs, parameters: Parameters, fit: AdditiveFit) -> list[str]:
    layout = _grid(inputs, parameters, fit) if inputs.xy is None else _points(inputs, fit)
    return [_data(inputs, parameters), *layout, *_preparation(parameters), _settings(parameters)]


def _data(inputs: Inputs, parameters: Parameters) -> str:
    parts = [parameters["image"] or "the bundled photograph of a brick wall"]
    if inputs.variable is not None:
        parts.append(f"the {'variable' if inputs.plots is None else 'column'} {inputs.variable!r}")
    if parameters["where"] is not None:
        parts.append(f"the records with {parameters['where']}")
    if inputs.field.ndim == 3:
        parts.append("all frames, as a volume")
    elif parameters["frame"] is not None:
        parts.append(f"frame {parameters['frame']}")
    if parameters["channel"] is not None:
        parts.append(f"channel {parameters['channel']}")
    return f"Data: {', '.join(parts)}."


def _grid(inputs: Inputs, parameters: Parameters, fit: AdditiveFit) -> list[str]:
    size = " x ".join(map(str, inputs.field.shape))
    span = f"rows {_span(inputs.rows)} and columns {_span(inputs.columns)}, counted from 0 at the top left"
    sentences = [f"{size} cells, of which {fit.n_sites:,} are sites: {span}."]
    place = inputs.field.geometry.place
    if inputs.plots is not None:
        sentences.append(_in_the_table(inputs.plots, inputs.rows, inputs.columns))
    elif place is not None and place.system == "map":
        sentences.append(_on_the_map(place, len(inputs.rows), len(inputs.columns)))
    return [*sentences, _neighbours(parameters, fit)]


def _span(cells: range) -> str:
    steps = "" if cells.step == 1 else f" in steps of {cells.step}"
    return f"{cells[0]} to {cells[-1]}{steps}"


def _in_the_table(plots: Plots, rows: range, columns: range) -> str:
    spans = []
    for k, places, cells in zip(plots.placing, plots.places, (rows, columns), strict=True):
        inside = np.flatnonzero(np.isin(places, cells))
        first = inside[places[inside].argmin()]
        last = inside[places[inside].argmax()]
        spans.append(f"{plots.names[k]!r} from {plots.columns[k][first]} to {plots.columns[k][last]}")
    return f"In the table's own terms, that is {spans[0]} (top to bottom) and {spans[1]} (left to right)."


def _on_the_map(place: Place, rows: int, columns: int) -> str:
    corners = np.array([place.at(0, row, column) for row in (0, rows - 1) for column in (0, columns - 1)])
    names = ("longitude", "latitude") if place.degrees else ("x", "y")
    spans = [f"{name} {_from_to(corners[:, axis])}" for axis, name in enumerate(names)]
    roughly = "" if place.exact else "roughly "
    return f"In the file's own coordinates, the cells' centres {roughly}span {' and '.join(spans)}."


def _from_to(coordinates: np.ndarray) -> str:
    low, high = np.nanmin(coordinates), np.nanmax(coordinates)
    decimals = max(0, DIGITS - math.ceil(math.log10(high - low or 1)))
    return f"from {round(low, decimals):.12g} to {round(high, decimals):.12g}"


def _neighbours(parameters: Parameters, fit: AdditiveFit) -> str:
    name = parameters["neighbourhood"]
    known_as = f" This is called the {name} neighbourhood." if isinstance(name, str) else ""
    places = listed([f"({label})" if "," in label else label for label in fit.labels], NEIGHBOURS_NAMED)
    return f"Each cell's neighbours, in the paper's analysis below: {places}.{known_as}"


def _points(inputs: Inputs, fit: AdditiveFit) -> list[str]:
    assert inputs.xy is not None
    east, north = (f"{name!r} {_from_to(column.to_numpy())}" for name, column in inputs.xy.items())
    distance = np.abs(np.asarray(fit.offsets)).max()
    return [
        f"{len(inputs.xy):,} scattered points, on no regular grid, with {east} (taken as east) and {north} (north).",
        f"Neighbours: the four other points that best match the places {distance:.3g} to the north, west, south and "
        f"east. The worse the match, the less a point weighs: the {fit.n_sites:,} sites are worth "
        f"{fit.n_effective:,.0f} of equal weight. This is section 5 of Lu and others (2007).",
    ]


def _preparation(parameters: Parameters) -> list[str]:
    steps = []
    if parameters["nodata"] is not None:
        steps.append(f"the value {parameters['nodata']} was taken as missing")
    if parameters["mask"] is not None:
        marked = "marks" if parameters["label"] is None else f"labels {parameters['label']}"
        steps.append(f"only the cells that {parameters['mask']} {marked} were kept")
    if parameters["transform"] is not None:
        steps.append(f"each value was replaced by its {TRANSFORMED[parameters['transform']]}")
    if parameters["adjust"] is not None:
        steps.append(f"the effects of {parameters['adjust']} were removed")
    if parameters["detrend"] is not None:
        steps.append(f"the trend was removed, as {TRENDS[parameters['detrend']]}")
    return [f"First, {'; then '.join(steps)}."] if steps else []


def _settings(parameters: Parameters) -> str:
    """As they are typed for the command."""
    flags = []
    for name, value in parameters.items():
        if name not in ("image", "output_dir") and value not in (PARAMETERS[name][0], AN_ARRAY):
            flags.append(f"--{name} {shlex.quote(str(value))}")
    return f"Settings: {' '.join(flags)}, and otherwise the defaults." if flags else "Settings: the defaults."
