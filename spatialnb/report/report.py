"""The report's parameters, its analysis and its files. ``notebooks/report`` shows them."""

import ast
import json
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._arguments import choice, count
from spatialnb._messages import collected, warn
from spatialnb._version import __version__
from spatialnb.fields import trends
from spatialnb.fields.field import as_field
from spatialnb.fields.survey import cells_of
from spatialnb.files import bundled, read, read_field
from spatialnb.inference.autonormal import autonormal_test, fit_autonormal
from spatialnb.model.fitting import check_options, fit
from spatialnb.model.questions import compare, isotropy_test, linearity_test
from spatialnb.report.publish import publish

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1  # of summary.json and curves.csv
FIGURES = ("field", "curves", "bends", "maps")
PARAMETERS: dict[str, tuple[Any, str]] = {  # name: (default, meaning)
    "image": (None, "the file to analyse; by default the bundled brick photograph"),
    "window": (None, "rows, then columns, such as 98:159,98:159"),
    "mask": (None, "a file whose non-zero cells are used"),
    "frame": (None, "which frame of a stack, from 0, or all for a volume"),
    "channel": (None, "which colour channel or band, from 0"),
    "variable": (None, "which array, sheet or column"),
    "nodata": (None, "a value that means missing"),
    "detrend": (None, "plane, quadratic or rows-columns"),
    "neighbourhood": ("rook", "rook, queen, unilateral, an order, or offsets such as [[-1,0],[0,-1]]"),
    "estimator": ("corrected", "corrected, local-constant (the paper's) or local-linear"),
    "bandwidth": ("auto", "auto, cv (the paper's), a number, or one for each neighbour"),
    "seed": (0, "for the tests' random draws"),
    "output_dir": ("out", "where the results go"),
}


class ReportError(ValueError):
    """In a notebook this shows as its one line, without a traceback."""

    def _render_traceback_(self) -> list[str]:
        return [f"Error: {self}"]


def checked_parameters(given: dict[str, Any]) -> dict[str, Any]:
    """All the parameters, from values that may have come as text from a shell or through papermill."""
    parameters = {name: default for name, (default, _) in PARAMETERS.items()}
    for name, value in given.items():
        choice("parameter", name, PARAMETERS)
        nothing = ("",) if name == "image" else ("", "None", "none", "null")  # a file may have any name
        if value is not None and not (isinstance(value, str) and value in nothing):
            text = name in ("image", "window", "mask", "variable", "output_dir")
            parameters[name] = str(value) if text else _literal(value)
    check_options(parameters["estimator"], parameters["bandwidth"], "gaussian")
    count("seed", parameters["seed"], 0)
    if parameters["detrend"] is not None:
        choice("detrend", parameters["detrend"], trends.TRENDS)
    return parameters


def _literal(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [_literal(item) for item in value]
    if not isinstance(value, str):
        return value.item() if isinstance(value, np.generic) else value
    try:
        parsed = ast.literal_eval(re.sub(r"(?i)\b(inf|infinity|null)\b", "1e999", value.strip()))
    except (SyntaxError, ValueError):
        return value
    return parsed if isinstance(parsed, str) else _literal(parsed)


class Report:
    """The whole analysis of one file. It takes the parameters of ``notebooks/report``, as keywords.

    Attributes
    ----------
    parameters : as used.
    field : as analysed: cut to the window, detrended, and NaN where a cell is missing or masked.
    fit, autonormal, comparison : the results of ``fit``, ``fit_autonormal`` and ``compare``; the last two may be None.
    tests : the results for ``"autonormal"`` (None if it does not apply), ``"linearity"`` and ``"isotropy"``.
    verdict, warnings : lists of sentences.

    >>> import spatialnb as sn
    >>> report = sn.Report(window="0:64,0:64")
    >>> report.verdict[0].split(":")[0], report.summary["n_sites"]
    ('The dependence is very strong', 3844)
    """

    def __init__(self, **parameters: Any) -> None:
        try:
            self.parameters = checked_parameters(parameters)
            with collected() as self.warnings:
                self._analyse(**self.parameters)
        except (ValueError, OSError) as error:
            raise ReportError(str(error)) from None

    def _analyse(self, image: str | None, detrend: str | None, seed: int, **p: Any) -> None:
        from spatialnb.display.verdict import cautions, verdict

        path = image or str(bundled("data") / "brick.png")
        choices = {name: p[name] for name in ("frame", "channel", "variable", "nodata")}
        reader = partial(read, path, **choices)
        source = read_field(path, window=p["window"], **choices)
        field = np.asarray(source.array)
        mask = p["mask"] and _mask(p["mask"], p["window"], p["frame"], field, reader)
        self.field = field = (
            trends.detrend(field, detrend, mask=mask) if detrend else cells_of(as_field(field, mask)).field.load()
        )
        self.fit = fit(field, neighbourhood=p["neighbourhood"], estimator=p["estimator"], bandwidth=p["bandwidth"])
        self.autonormal = _optional("auto-normal scheme", fit_autonormal, field)
        autonormal = self.autonormal and _optional("auto-normal test", autonormal_test, field, seed=seed)
        linearity, isotropy = linearity_test(self.fit, seed=seed), isotropy_test(self.fit, seed=seed)
        self.tests = {"autonormal": autonormal, "linearity": linearity, "isotropy": isotropy}
        self.comparison = _optional("held-out error", compare, self.fit)
        self.verdict = verdict(self.fit, linearity, isotropy, self.comparison, source.geometry.aspect)
        self.warnings += cautions(_slice(self.field), self.fit)
        self._curves, self._figures = self.fit.to_frame(), dict[str, "Figure"]()

    def figure(self, name: str) -> "Figure":
        """One of ``"field"``, ``"curves"``, ``"bends"`` (the curves less the line) and ``"maps"``."""
        from spatialnb.display import report_figures as figures

        makers = {
            "field": lambda: figures.field_figure(self.field),
            "curves": lambda: figures.with_autonormal(self.fit, self._curves, self.autonormal),
            "bends": lambda: self.fit.plot(relative=True),
            "maps": lambda: figures.maps_figure(
                *(_slice(f.residuals()) for f in (self.fit, self.fit.refit(bandwidth=np.inf)))
            ),
        }
        if choice("name", name, FIGURES) not in self._figures:
            self._figures[name] = makers[name]()
        return self._figures[name]

    @property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``. What does not apply, or is infinite, is None."""
        models = ("mean", "linear", "additive", "wider linear")
        summary = {
            "format": FORMAT,
            "version": __version__,
            "parameters": self.parameters,
            "image": self.parameters["image"] or "brick",
            "shape": self.field.shape,
            "n_sites": self.fit.n_sites,
            "offsets": self.fit.offsets,
            "bandwidth": self.fit.bandwidth.tolist(),
            "intercept": self.fit.intercept,
            "pvalues": {name: test and test.pvalue for name, test in self.tests.items()},
            "effects": {name: self.tests[name].effect for name in ("linearity", "isotropy")},
            "heldout_mse": {
                m.replace(" ", "_"): None if self.comparison is None else self.comparison.mse[m] for m in models
            },
            "verdict": self.verdict,
            "warnings": self.warnings,
        }
        return json.loads(json.dumps(summary), parse_constant=lambda _: None)

    def save(self) -> list[str]:
        """Write the figures, ``curves.csv`` and ``summary.json`` into ``output_dir``, and give their names."""
        from matplotlib.pyplot import close

        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            for name in FIGURES:
                self.figure(name).savefig(folder / f"{name}.png", dpi=130)
                close(self.figure(name))
            self._curves[["neighbour", "x", "estimate", "lower", "upper"]].to_csv(folder / "curves.csv", index=False)
            (folder / "summary.json").write_text(json.dumps(self.summary, indent=2) + "\n")
            try:
                return publish(folder, Path(self.parameters["output_dir"]))
            except OSError as error:
                raise ReportError(
                    f"Cannot write to output_dir={self.parameters['output_dir']!r}: {error.strerror}."
                ) from None

    def _repr_html_(self) -> str:
        from spatialnb.display.words import as_list

        used = ", ".join(
            f"{name} {value}"
            for name, value in self.parameters.items()
            if value is not None and name not in ("image", "output_dir")
        )
        about = [
            f"File: {self.parameters['image'] or 'the bundled photograph of a brick wall'}",
            f"{' x '.join(map(str, self.field.shape))} cells, {self.fit.n_sites:,} sites; {used}",
        ]
        warnings = f"<p><b>Take care</b></p>{as_list(self.warnings)}" if self.warnings else ""
        return (
            f"<p><b>The verdict</b></p>{as_list(self.verdict)}{warnings}<p><b>What was analysed</b></p>{as_list(about)}"
        )


def _slice(array: np.ndarray) -> np.ndarray:
    """Of a volume, the middle one of the fullest slices."""
    if array.ndim == 2:
        return array
    sizes = np.isfinite(array).sum(axis=(1, 2))
    fullest = np.flatnonzero(sizes == sizes.max())
    return array[fullest[len(fullest) // 2]]


def _mask(path: str, window: str | None, frame: Any, field: np.ndarray, whole: Callable[[], np.ndarray]) -> np.ndarray:
    """A mask file has the shape of the whole image, or of the window. It has the image's frames, or one for all."""
    mask = read(path, frame="all")
    frame = frame if len(mask) > 1 else 0
    mask = read(path, frame=frame, window=window if window and mask.shape[1:] == whole().shape[-2:] else None)
    if mask.shape not in (field.shape, field.shape[-2:]):
        raise ValueError(
            f"The mask {path!r} has shape {mask.shape}, which is neither the image's nor the window's, {field.shape}."
        )
    return np.broadcast_to(np.nan_to_num(mask) != 0, field.shape)


def _optional(name: str, compute: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """A part of the report that some fields cannot have."""
    try:
        return compute(*arguments, **options)
    except ValueError as error:
        warn(f"The {name} is left out. {error}")
        return None
