"""The report's parameters. They may come as text, from a shell or through papermill."""

import ast
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from spatialnb._arguments import choice, count
from spatialnb.fields.transforms import TRANSFORMS
from spatialnb.fields.trends import TRENDS
from spatialnb.files.where import as_text, conditions_in
from spatialnb.report.names import file_named
from spatialnb.smoothing.settings import check_options

Parameters = dict[str, Any]  # by name; each has a type of its own

PARAMETERS: dict[str, tuple[str | int | None, str]] = {  # name: (default, meaning)
    "image": (None, "the file to analyse; by default the bundled brick photograph"),
    "window": (None, "rows, then columns, such as 98:159,98:159"),
    "mask": (None, "a file whose non-zero cells are used"),
    "label": (None, "which value of the mask to use, if it has several regions"),
    "frame": (None, "which frame of a stack, from 0, or all for a volume"),
    "channel": (None, "which colour channel or band, from 0"),
    "variable": (None, "which array, sheet or column"),
    "nodata": (None, "a value that means missing"),
    "where": (None, "which records of a table, such as year=1925 or year=1925,site=A"),
    "transform": (None, "normal-scores, log or sqrt, applied before adjust and detrend"),
    "adjust": (None, "what to allow for: columns of the table, such as gen,rep; or bands or files"),
    "detrend": (None, "plane, quadratic or rows-columns"),
    "neighbourhood": ("rook", "rook, queen, unilateral, an order, or offsets such as [[-1,0],[0,-1]]"),
    "estimator": ("corrected", "corrected, local-constant (the paper's) or local-linear"),
    "bandwidth": ("auto", "auto, cv (the paper's), a number, or one for each neighbour"),
    "seed": (0, "for the random draws of the tests, the diagnosis and adjust"),
    "output_dir": ("out", "where the results go"),
}
TEXT = ("image", "window", "mask", "variable", "output_dir")  # these stay text, even if they look like numbers
FILES = ("image", "mask")
AN_ARRAY = "<an array>"  # stands for the name of a file, where Python gave none
WORDS_FOR_NOTHING = ("None", "none", "null")
INFINITY = re.compile(r"\b(inf|infinity|null)\b", re.IGNORECASE)  # summary.json has null for an infinite bandwidth


def checked_parameters(given: Mapping[str, object]) -> Parameters:
    """All the parameters, with the defaults filled in, and checked as far as they can be without the file."""
    parameters: Parameters = {name: default for name, (default, _) in PARAMETERS.items()}
    for name, value in given.items():
        choice("parameter", name, PARAMETERS)
        if _is_left_blank(name, value):
            continue
        if name in FILES and is_array(value):
            parameters[name] = AN_ARRAY
        elif name in FILES and type(value) in (int, float):
            parameters[name] = file_named(name, value)
        elif name == "where":
            parameters[name] = as_text(conditions_in(value)) or None
        elif name == "adjust":
            parameters[name] = _names_as_text(value)
        else:
            parameters[name] = str(value) if name in TEXT else _plain_value(value)
    check_options(parameters["estimator"], parameters["bandwidth"], "gaussian")
    count("seed", parameters["seed"], least=0)
    _check_label(parameters["label"], parameters["mask"])
    if parameters["transform"] is not None:
        choice("transform", parameters["transform"], TRANSFORMS)
    if parameters["detrend"] is not None:
        choice("detrend", parameters["detrend"], TRENDS)
    return parameters


def is_array(value: object) -> bool:
    """Whether an image or a mask was given as its cells, and not by name."""
    is_nested = isinstance(value, list) and any(isinstance(row, list | np.ndarray) for row in value)
    return is_nested or len(getattr(value, "shape", ())) > 0


def _names_as_text(names: object) -> str | None:
    """As they are typed for the command, even if they came as a list."""
    text = ",".join(map(str, names)) if isinstance(names, list | tuple) else str(names)
    if isinstance(names, Mapping | bool) or (text and not all(name.strip() for name in text.split(","))):
        raise ValueError(f"adjust={names!r} must name columns, bands or files, such as 'gen,rep'.")
    return text or None


def _check_label(label: object, mask: object) -> None:
    if label is None:
        return
    if isinstance(label, bool) or not isinstance(label, int | float):
        raise ValueError(f"label={label!r} must be one number: a value of the mask.")
    if mask is None:
        raise ValueError(f"label={label!r} picks a region of the mask, but no mask is given.")


def _is_left_blank(name: str, value: object) -> bool:
    if not isinstance(value, str):
        return value is None
    if name == "image":  # a file may have any name
        return value == ""
    return value == "" or value in WORDS_FOR_NOTHING


def _plain_value(value: object) -> object:
    """Python's own numbers and lists, whether they came as such, as NumPy's, or as text."""
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain_value(item) for item in value]
    if isinstance(value, np.generic) and not isinstance(value, str):
        return value.item()
    if isinstance(value, str):
        return _parsed(value)
    return value


def _parsed(text: str) -> object:
    """The number or list that the text spells, or else the text itself."""
    literal = INFINITY.sub("1e999", text.strip())  # Python has no literal for infinity, but this overflows to it
    try:
        value = ast.literal_eval(literal)
    except (SyntaxError, TypeError, ValueError):
        return text
    return value if isinstance(value, str) else _plain_value(value)
