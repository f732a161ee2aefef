"""The report's parameters, which may come as text from a shell or papermill, and the error that refuses them."""

import ast
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from spatialnb._arguments import as_papermill_passes, as_path, choice, count
from spatialnb._messages import Unsupported, warn
from spatialnb.fields.preprocess import TRANSFORMS, TRENDS
from spatialnb.files.tables.columns import format_where, parse_where
from spatialnb.model.fitting import check_options

# The command sets this environment variable for its kernels alone. Report.save then writes to the folder that it names,
# so that the command can add the notebook and its page, and publish all the files together.
STAGING = "SPATIALNB_STAGING_DIR"

PARAMETERS = {
    "image": "the file to analyse; by default the bundled brick photograph",
    "window": "rows, then columns, such as 98:159,98:159",
    "mask": "a file whose non-zero cells are used",
    "label": "which value of the mask to use, if it has several regions",
    "frame": "which frame of a stack, from 0, or all for a volume",
    "channel": "which colour channel or band, from 0",
    "variable": "which array, sheet or column",
    "nodata": "a value that means missing",
    "where": "which records of a table, such as year=1925 or year=1925,site=A",
    "transform": "normal-scores, log or sqrt, applied before adjust and detrend",
    "adjust": "what to allow for: columns of the table, such as gen,rep,rep:block; or bands or files",
    "detrend": "plane, quadratic or rows-columns",
    "neighbourhood": "rook, queen, unilateral, an order, or offsets such as [[-1,0],[0,-1]]",
    "estimator": "corrected, local-constant (the paper's) or local-linear",
    "bandwidth": "auto, cv (the paper's), a number, or one for each neighbour",
    "seed": "for the random draws of the tests, the diagnosis and adjust",
    "output_dir": "where the results go",
}
TEXT = ("image", "window", "mask", "variable", "output_dir")  # these stay text, even if they look like numbers
FILES = ("image", "mask")
AN_ARRAY = "<an array>"  # stands for the name of a file, where Python gave none
WORDS_FOR_NOTHING = ("None", "none", "null")
INFINITY = re.compile(r"\b(inf|infinity|null)\b", re.IGNORECASE)  # summary.json has null for an infinite bandwidth
# One of the names in ``adjust``, which commas separate, with the kind that may come before it.
TERM = re.compile(r"(?:(factor|covariate)\s*:\s*)?([^,\s](?:[^,]*[^,\s])?)")


class Parameters(NamedTuple):
    """The parameters once they are parsed, with their defaults. ``PARAMETERS`` says what each means."""

    image: str | None = None
    window: str | None = None
    mask: str | None = None
    label: float | None = None
    frame: int | str | None = None
    channel: int | str | None = None
    variable: str | None = None
    nodata: float | None = None
    where: str | None = None
    transform: str | None = None
    adjust: str | None = None
    detrend: str | None = None
    neighbourhood: str | int | list[list[int]] = "rook"
    estimator: str = "corrected"
    bandwidth: str | float | list[float] = "auto"
    seed: int = 0
    output_dir: str = "out"

    @property
    def terms(self) -> list[tuple[str, str]]:
        """The kind and the name of each term of ``adjust``. The kind is "factor", "covariate", or "" if unstated."""
        return TERM.findall(self.adjust or "")

    @property
    def term_files(self) -> list[str]:
        """The names in ``adjust`` that are files."""
        return [name for _, name in self.terms if as_path(name).is_file()]

    @property
    def files(self) -> list[str]:
        """All the files that are named as inputs."""
        return [name for name in (self.image, self.mask, *self.term_files) if name]


DEFAULTS = Parameters._field_defaults


class ReportError(ValueError):
    """Why there is no report. In a notebook this shows as its one line, without a traceback."""

    def _render_traceback_(self) -> list[str]:
        return [f"Error: {self}"]


@contextmanager
def as_bad_input(*kinds: type[Exception]) -> Iterator[None]:
    """In this block, errors of these kinds are about the user's input. Any other is a bug, and keeps its traceback.

    An error leaves the command's kernel as mere text, so this is where an argument that it asks for becomes a flag.
    """
    try:
        yield
    except kinds as error:
        if STAGING in os.environ and isinstance(error, Unsupported) and error.ask in PARAMETERS:
            raise ReportError(error.worded("--{name} {value}")) from None
        raise ReportError(str(error)) from None


def checked_parameters(given: Mapping[str, object]) -> Parameters:
    """Parse the parameters, fill in the defaults, and check them as far as is possible without the file."""
    parsed = {}
    for name, value in given.items():
        choice("parameter", name, PARAMETERS)
        blanks = ("",) if name == "image" else ("", *WORDS_FOR_NOTHING)  # a file may have any name
        is_blank = value is None or (isinstance(value, str) and value in blanks)
        if not is_blank:
            parsed[name] = _parsed(name, value)
    parameters = Parameters(**parsed)

    check_options(parameters.estimator, parameters.bandwidth, "gaussian")
    count("seed", parameters.seed, least=0)
    if parameters.label is not None:
        if type(parameters.label) not in (int, float):
            raise ValueError(f"label={parameters.label!r} must be one number: a value of the mask.")
        if parameters.mask is None:
            raise ValueError(f"label={parameters.label!r} picks a region of the mask, but no mask is given.")
    if parameters.transform is not None:
        choice("transform", parameters.transform, TRANSFORMS)
    if parameters.detrend is not None:
        choice("detrend", parameters.detrend, TRENDS)
    return parameters


def is_array(value: object) -> bool:
    """Whether an image or a mask was given as its cells, and not by name."""
    if isinstance(value, list):
        return any(isinstance(row, list | np.ndarray) for row in value)
    return bool(getattr(value, "shape", ()))


def _parsed(name: str, value: Any) -> Any:
    if name in FILES:
        if is_array(value):
            return AN_ARRAY
        if type(value) in (int, float):
            return _file_for_number(name, str(value))
    if name in TEXT:
        return str(value)
    if name == "where":
        return format_where(parse_where(value)) or None
    if name == "adjust":
        return _terms_as_text(value)
    return _literal(value)


def _terms_as_text(names: object) -> str | None:
    """The names in ``adjust`` as they are typed for the command, even if they came as a list."""
    text = ",".join(map(str, names)) if isinstance(names, list | tuple) else str(names)
    if isinstance(names, Mapping | bool) or (text and not all(map(str.strip, text.split(",")))):
        raise ValueError(f"adjust={names!r} must name columns, bands or files, such as 'gen,rep'.")
    return text or None


def _literal(value: object) -> object:
    """Python's own numbers and lists, whether they came as such, as NumPy's, or as text. Other text stays as it is."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        with suppress(SyntaxError, TypeError, ValueError):
            value = ast.literal_eval(INFINITY.sub("1e999", value.strip()))  # this overflows to infinity
    if isinstance(value, list | tuple):
        return [_literal(item) for item in value]
    return value


def _file_for_number(parameter: str, number: str) -> str:
    """The file or folder that was meant, after papermill's ``-p`` made 1 of 000001, or 1.1 of 1.10.

    A name that passes for a number has no slash, so it is in the working folder.
    """
    found = sorted(name for name in os.listdir() if as_papermill_passes(name) == number)
    arrived = f"{parameter} arrived as the number {number}"
    advice = f"with papermill, use -r {parameter} NAME, since -p turns a name such as 007 into a number"
    options = " or ".join(map(repr, found))
    match found:
        case []:
            raise ValueError(f"{arrived}, and no file in {os.getcwd()} has such a name; {advice}.")
        case [only]:
            if only != number:
                warn(f"{arrived}, and was taken to mean {only!r}, the only such name here; {advice}.")
            return only
    if number not in found:
        raise ValueError(f"{arrived}, which could mean {options}; {advice}.")
    warn(f"{arrived}, which could mean {options}, and {number!r} was read; {advice}.")
    return number
