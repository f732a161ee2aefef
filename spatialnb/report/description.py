"""The report's words for a reader who has only the page: what was analysed, and the flags for what is advised."""

import math
import shlex
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._messages import Message, as_sides, listed
from spatialnb.model.result import AdditiveFit
from spatialnb.report.inputs import Inputs
from spatialnb.report.parameters import AN_ARRAY, DEFAULTS, Parameters

if TYPE_CHECKING:
    from pandas import Series

TRANSFORMED = {"normal-scores": "normal score", "log": "log", "sqrt": "square root"}
TRENDS = {"plane": "a plane", "quadratic": "a quadratic surface", "rows-columns": "row and column effects"}
NEIGHBOURS_NAMED = 12
DIGITS = 5  # significant digits of a span of coordinates
# What follows a flag when the advice has no value for it.
PLACEHOLDERS = {"window": "TOP:BOTTOM,LEFT:RIGHT", "mask": "FILE", "transform": "normal-scores"}


def with_flags(sentence: str, is_grid: bool = True) -> str:
    """The sentence, followed by the flags for whatever it advises. Scattered points take no window or mask."""
    if not (isinstance(sentence, Message) and sentence.advice):
        return sentence
    flags = []
    for name, value in sentence.advice.items():
        if name in ("window", "mask") and not is_grid:
            flags.append("--where COLUMN=VALUE")
        else:
            flags.append(_flag(name, PLACEHOLDERS.get(name, "VALUE") if value == "" else value))
    return f"{sentence} (For the command: {' or '.join(dict.fromkeys(flags))}.)"


def _flag(name: str, value: object) -> str:
    return f"--{name} {shlex.quote(str(value))}"


def quantity(inputs: Inputs, parameters: Parameters) -> str:
    """What the analysed numbers are, for an axis."""
    name = inputs.variable or "value"
    if parameters.transform:
        name = f"{TRANSFORMED[parameters.transform]} of {name}"
    if parameters.adjust:
        name += ", adjusted"
    if parameters.detrend and inputs.xy is None:  # the points' map keeps the trend
        name += ", detrended"
    return name


def description(inputs: Inputs, parameters: Parameters, fit: AdditiveFit, present: int) -> list[str]:
    """Sentences on the data, their layout, the neighbours, the preprocessing and the settings."""
    size = f"{as_sides(inputs.field.shape)} cells" if inputs.xy is None else f"{len(inputs.xy):,} scattered points"
    missing = inputs.field.size - present
    gaps = f"{missing:,} missing or masked" if missing else "none missing"
    data = f"{_data(inputs, parameters)}; {size}, {gaps}."
    return [" ".join([data, *_steps(parameters)]), *_layout(inputs, parameters, fit), _settings(parameters)]


def _data(inputs: Inputs, parameters: Parameters) -> str:
    data = parameters.image or "the bundled photograph of a brick wall"
    if inputs.variable:
        data += f", the {'column' if inputs.records else 'variable'} {inputs.variable!r}"
    if parameters.where:
        data += f", the records with {parameters.where}"
    if inputs.field.ndim == 3:
        data += ", all frames, as a volume"
    elif parameters.frame is not None:
        data += f", frame {parameters.frame}"
    if parameters.channel is not None:
        data += f", channel {parameters.channel}"
    return f"Data: {data}"


def _layout(inputs: Inputs, parameters: Parameters, fit: AdditiveFit) -> list[str]:
    if inputs.xy is not None:
        east, north = (f"{name!r} {_from_to(column)}" for name, column in inputs.xy.items())
        distance = np.abs(np.asarray(fit.offsets)).max()
        return [
            f"The points have {east} (taken as east) and {north} (north).",
            f"Neighbours: the four other points that best match the places {distance:.3g} units north, west, south "
            f"and east. The worse the match, the less a point weighs: the {fit.n_sites:,} sites are worth "
            f"{fit.n_effective:,.0f} of equal weight. This is section 5 of Lu and others (2007). A misplaced "
            "neighbour flattens the curves (errors in variables), and the bands do not allow for that.",
        ]
    rows, columns = map(_span, inputs.indices)
    name = parameters.neighbourhood
    known_as = f" (the {name} neighbourhood)" if isinstance(name, str) else ""
    neighbours = listed([f"({label})" if "," in label else label for label in fit.labels], NEIGHBOURS_NAMED)
    return [
        f"Rows {rows} and columns {columns}, counted from 0 at the top left.",
        *_own_coordinates(inputs),
        f"The paper's analysis has {fit.n_sites:,} sites, with the neighbours {neighbours}{known_as}.",
    ]


def _span(cells: range) -> str:
    steps = "" if cells.step == 1 else f" in steps of {cells.step}"
    return f"{cells.start} to {cells[-1]}{steps}"


def _own_coordinates(inputs: Inputs) -> list[str]:
    """A sentence on where the window lies in a table's own numbering, or on a map; or none, for any other file."""
    if records := inputs.records:
        spans = []
        for column, places, cells in zip(records.axes, records.places, inputs.indices, strict=True):
            inside = np.ma.masked_array(places, np.isin(places, cells, invert=True))
            first = column.cells[int(inside.argmin())]
            last = column.cells[int(inside.argmax())]
            spans.append(f"{column.name!r} from {first} to {last}")
        down, across = spans
        return [f"In the table's own terms, that is {down} (top to bottom) and {across} (left to right)."]

    affine = inputs.field.geometry.affine
    if affine and affine.system == "map":
        *_, last_row, last_column = np.subtract(inputs.field.shape, 1)
        x, y, _ = np.transpose([affine.at(0, row, column) for row in (0, last_row) for column in (0, last_column)])
        east, north = ("longitude", "latitude") if affine.degrees else ("x", "y")
        span = f"{'span' if affine.exact else 'roughly span'} {east} {_from_to(x)} and {north} {_from_to(y)}"
        return [f"In the file's own coordinates, the cells' centres {span}."]
    return []


def _from_to(coordinates: "np.ndarray | Series") -> str:
    low, high = np.nanmin(coordinates), np.nanmax(coordinates)
    decimals = max(0, DIGITS - math.ceil(math.log10(high - low or 1)))
    return f"from {round(low, decimals):.12g} to {round(high, decimals):.12g}"


def _steps(parameters: Parameters) -> list[str]:
    """A sentence on the preprocessing, if there was any."""
    steps = []
    if parameters.nodata is not None:
        steps.append(f"the value {parameters.nodata} was taken as missing")
    if parameters.mask:
        marked = "marks" if parameters.label is None else f"labels {parameters.label}"
        steps.append(f"only the cells that {parameters.mask} {marked} were kept")
    if parameters.transform:
        steps.append(f"each value was replaced by its {TRANSFORMED[parameters.transform]}")
    if parameters.adjust:
        steps.append(f"the effects of {parameters.adjust} were removed")
    if parameters.detrend:
        steps.append(f"the trend was removed, as {TRENDS[parameters.detrend]}")
    return [f"First, {'; then '.join(steps)}."] if steps else []


def _settings(parameters: Parameters) -> str:
    """The settings that are not the defaults, as they are typed for the command."""
    flags = [
        _flag(name, value)
        for name, value in parameters._asdict().items()
        if name not in ("image", "output_dir") and value not in (DEFAULTS[name], AN_ARRAY)
    ]
    return f"Settings: {' '.join(flags)}, and otherwise the defaults." if flags else "Settings: the defaults."
