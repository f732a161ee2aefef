"""The analysis of one file, with its figures and its files. ``notebooks/report`` shows them."""

import json
import os
import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from spatialnb._arguments import choice, generator
from spatialnb._messages import Unsupported, collected, warn
from spatialnb._version import __version__
from spatialnb._work import step
from spatialnb.fields.adjustment import Adjustment, adjusted
from spatialnb.fields.boxes import Offsets
from spatialnb.fields.census import Census
from spatialnb.fields.field import Field
from spatialnb.fields.layers import Layer
from spatialnb.fields.lazy import at_hand
from spatialnb.fields.transforms import transformed
from spatialnb.fields.trends import detrended
from spatialnb.files.writing import place_on_a_map, write_geotiff
from spatialnb.inference.departures import departures
from spatialnb.inference.distances import Distances
from spatialnb.inference.heldout import MODELS
from spatialnb.inference.judgements import Gain
from spatialnb.inference.stationarity import Cautions
from spatialnb.model.autonormal import autonormal_test, fit_autonormal
from spatialnb.model.diagnosis import diagnose
from spatialnb.model.fitting import fit
from spatialnb.model.questions import compare, isotropy_test, linearity_test
from spatialnb.report import derived
from spatialnb.report.errors import ReportError, as_bad_input
from spatialnb.report.inputs import read_inputs
from spatialnb.report.known import files_named, summary_of
from spatialnb.report.names import never_a_formula
from spatialnb.report.parameters import Parameters, checked_parameters
from spatialnb.report.publish import STAGING, publish

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT = 1  # of summary.json and curves.csv
FIGURES = ("diagnosis", "reading", "field", "curves", "bends", "maps")
RESIDUALS = "residuals.tif"
CURVE_COLUMNS = ["neighbour", "x", "estimate", "lower", "upper"]

Summary = dict[str, Any]  # the content of summary.json
Part = TypeVar("Part")


class Report:
    """The whole analysis of one file. It takes the parameters of ``notebooks/report``, as keywords.

    A bad parameter, a file that cannot be read, or data that cannot support a fit give a ``ValueError`` of one line.
    Any other error is a fault in spatialnb, and keeps its traceback.

    The file is read once, a tile at a time. A field of over 2**22 cells is kept in a temporary file, not in memory.

    Attributes
    ----------
    parameters : as used.
    field : as analysed: cut to the window, transformed, adjusted, detrended, and NaN where a cell is missing or
        masked. It is an array, which is loaded when first asked for.
    effects : the table of what ``adjust`` removed, as from ``sn.adjust``; None without that parameter.
    diagnosis : the result of ``diagnose``. It chooses its own neighbourhood, unless one other than the rook is named.
    fit, autonormal, comparison : the results of ``fit``, ``fit_autonormal`` and ``compare``; the last two may be None.
    tests : the results for ``"autonormal"`` (None if it does not apply), ``"linearity"`` and ``"isotropy"``.
    verdict, remarks, warnings : lists of sentences. The remarks are on ``fit``, which is the paper's analysis.

    >>> import spatialnb as sn
    >>> report = sn.Report(window="0:64,0:64")
    >>> report.verdict[0].split(":")[0], report.summary["n_sites"]
    ('The dependence is very strong', 3844)
    """

    def __init__(self, **parameters: object) -> None:
        self._figures: dict[str, Figure] = {}
        with collected() as self.warnings:
            with as_bad_input(ValueError, OSError):
                self.parameters = checked_parameters(parameters)
                with step("1/6 reading"):
                    field, layers = read_inputs(self.parameters)
                    field = at_hand(field)
            with as_bad_input(Unsupported):  # the arguments are now known to be in order
                with step("2/6 preparing"):
                    field, self._adjustment = _prepared(field, layers, self.parameters)
                    self._census = Census.of(field)
                self._analyse(self._census.field)
                with step("6/6 describing"):
                    self._put_into_words()
                    self._curves = self.fit.to_frame()

    @cached_property
    def field(self) -> np.ndarray:
        return self._census.field.load()

    @property
    def effects(self) -> "DataFrame | None":
        return None if self._adjustment is None else self._adjustment.effects.copy()

    def _analyse(self, field: Field) -> None:
        seed = self.parameters["seed"]
        with step("3/6 fitting"):
            self.fit = fit(
                field,
                neighbourhood=self.parameters["neighbourhood"],
                estimator=self.parameters["estimator"],
                bandwidth=self.parameters["bandwidth"],
            )
        with step("4/6 diagnosing"):
            named = None if self.parameters["neighbourhood"] == "rook" else self.parameters["neighbourhood"]
            self.diagnosis = diagnose(field, neighbourhood=named, seed=seed)
        with step("5/6 testing"):
            self.autonormal = _optional("auto-normal scheme", lambda: fit_autonormal(field))
            autonormal = None
            if self.autonormal is not None:
                autonormal = _optional("auto-normal test", lambda: autonormal_test(field, seed=seed))
            self._linearity = linearity_test(self.fit, seed=seed)
            self._isotropy = isotropy_test(self.fit, seed=seed)
            self.tests = {"autonormal": autonormal, "linearity": self._linearity, "isotropy": self._isotropy}
            self.comparison = _optional("held-out error", lambda: compare(self.fit))

    def _put_into_words(self) -> None:
        from spatialnb.display.effects import what_was_removed
        from spatialnb.display.remarks import cautions, direction, on_the_papers_analysis

        distances = Distances.of(self.fit.offsets, self._census.field.geometry)
        self.verdict = [*self.diagnosis.verdict, direction(self._isotropy, distances)]
        if self._adjustment is not None:
            self.verdict.append(f"All of this is about the adjusted field. {what_was_removed(self._adjustment)}")
        gain = None if self.comparison is None else Gain.of(self.comparison, "additive")
        bends = departures(self.fit.with_uncertainty())
        wide = len(self.diagnosis.offsets)
        self.remarks = on_the_papers_analysis(len(self.fit.labels), wide, self._linearity, gain, bends)
        correlations = self.fit.data_for("The report").smoother.tables.correlation
        self.warnings += cautions(Cautions.of(self._census, correlations))

    def figure(self, name: str) -> "Figure":
        """One of ``"diagnosis"``, ``"reading"`` (the curves that are worth reading) and ``"field"``; or, of the paper's
        analysis, ``"curves"``, ``"bends"`` (the curves less the line) and ``"maps"``. With ``adjust`` there is
        also ``"effects"``.
        """
        choice("name", name, self._figure_names())
        if name not in self._figures:
            from spatialnb.display.style import to_be_saved

            with step(f"figure {name!r}"):
                self._figures[name] = to_be_saved(self._draw(name))
        return self._figures[name]

    def _figure_names(self) -> tuple[str, ...]:
        return FIGURES if self._adjustment is None else (*FIGURES, "effects")

    def _draw(self, name: str) -> "Figure":
        from spatialnb.display.effects import plot_effects
        from spatialnb.display.report_figures import curves_figure, field_figure, maps_figure, reading_figure

        if name == "effects":
            return plot_effects(cast(Adjustment, self._adjustment), None)
        if name == "diagnosis":
            return self.diagnosis.plot()
        if name == "reading":
            return reading_figure(self.diagnosis)
        if name == "field":
            return field_figure(self._census)
        if name == "curves":
            slopes = None
            if self.autonormal is not None:
                slopes = derived.autonormal_slopes(self.autonormal, cast(Offsets, self.fit.offsets))
            return curves_figure(self.fit, self._curves, slopes)
        if name == "bends":
            return self.fit.plot(relative=True)
        lines = self.fit.refit(bandwidth=np.inf)
        maps = derived.Maps.of(self.fit.residual_field(), lines.residual_field())
        return maps_figure(maps.residuals, maps.gain, maps.side, self._census.field.shape, maps.step)

    @property
    def summary(self) -> Summary:
        """The content of ``summary.json``. What does not apply, or is infinite, is None."""
        summary = {
            "format": FORMAT,
            "version": __version__,
            "parameters": self.parameters,
            "image": self.parameters["image"] or "brick",
            "shape": self._census.field.shape,
            "n_sites": self.fit.n_sites,
            "offsets": self.fit.offsets,
            "bandwidth": self.fit.bandwidth.tolist(),
            "intercept": self.fit.intercept,
            "pvalues": {name: None if test is None else test.pvalue for name, test in self.tests.items()},
            "effects": {"linearity": self._linearity.effect, "isotropy": self._isotropy.effect},
            "heldout_mse": {model.replace(" ", "_"): self._heldout_error(model) for model in MODELS},
            "verdict": self.verdict,
            "warnings": self.warnings,
            "findings": self.diagnosis.findings,
            "ladder": self.diagnosis.errors.to_dict("index"),
            "spread": self.diagnosis.spread,
            "adjusted": None if self._adjustment is None else summary_of(self._adjustment),
        }
        return _as_strict_json(summary)

    def _heldout_error(self, model: str) -> float | None:
        return None if self.comparison is None else self.comparison.mse.get(model)

    def save(self) -> list[str]:
        """Write the figures, ``curves.csv`` and ``summary.json`` into ``output_dir``, and give their names.

        An image that has a place on a map also gives ``residuals.tif``: the residuals of ``fit``, to lie over it.
        With ``adjust``, there is also ``effects.csv``.

        If the environment variable ``SPATIALNB_STAGING_DIR`` is set, they go to that folder instead. The command sets
        it, and moves them to ``output_dir`` once the whole report is made.
        """
        from spatialnb.display.style import save_and_close

        output_dir = self.parameters["output_dir"]
        target = Path(os.environ.get(STAGING) or output_dir)
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            for name in self._figure_names():
                save_and_close(self.figure(name), folder / f"{name}.png")
            self._curves[CURVE_COLUMNS].to_csv(folder / "curves.csv", index=False)
            if self.effects is not None:
                self.effects.map(never_a_formula).to_csv(folder / "effects.csv", index=False)
            place = place_on_a_map(self._census.field.geometry)
            if place is not None:
                with step(RESIDUALS):
                    write_geotiff(self.fit.residual_field(), place, folder / RESIDUALS)
            elif (target / RESIDUALS).exists():
                warn(f"{target / RESIDUALS} is not of this image, which has no place on a map. It was left as it is.")
            (folder / "summary.json").write_text(json.dumps(self.summary, indent=2) + "\n")
            self._spare_the_inputs(folder, target)
            try:
                return publish(folder, target)
            except OSError as error:
                raise ReportError(f"Cannot write to output_dir={output_dir!r}: {error.strerror}.") from None

    def _spare_the_inputs(self, results: Path, target: Path) -> None:
        """An earlier report's ``residuals.tif`` may well be this one's image."""
        replaced = {(target / result.name).resolve() for result in results.iterdir()}
        for name in filter(None, (self.parameters["image"], self.parameters["mask"], *files_named(self.parameters))):
            if Path(name).expanduser().resolve() in replaced:
                raise ReportError(f"The results would overwrite the input {name!r}; choose another output_dir.")

    def _repr_html_(self) -> str:
        from spatialnb.display.words import sections_as_html

        return sections_as_html(
            {"The verdict": self.verdict, "Take care": self.warnings, "What was analysed": self._description()}
        )

    def _description(self) -> list[str]:
        file = self.parameters["image"] or "the bundled photograph of a brick wall"
        size = " x ".join(map(str, self._census.field.shape))
        settings = [
            f"{name} {value}"
            for name, value in self.parameters.items()
            if value is not None and name not in ("image", "output_dir")
        ]
        return [f"File: {file}", f"{size} cells, {self.fit.n_sites:,} sites; {', '.join(settings)}"]


def _prepared(field: Field, layers: list[Layer], parameters: Parameters) -> tuple[Field, Adjustment | None]:
    """The field on the named scale, less the layers' effects and the named trend."""
    adjustment = None
    if parameters["transform"] is not None:
        field = at_hand(transformed(field, parameters["transform"], generator(parameters["seed"])))
    if layers:
        field, adjustment = adjusted(field, layers, generator(parameters["seed"]))
        field = at_hand(field)
    if parameters["detrend"] is not None:
        field = detrended(field, parameters["detrend"])
    return field, adjustment


def _optional(name: str, compute: Callable[[], Part]) -> Part | None:
    """A part of the report that some fields cannot have."""
    try:
        return compute()
    except Unsupported as error:
        warn(f"The {name} is left out. {error}")
        return None


def _as_strict_json(summary: Summary) -> Summary:
    """A copy as any reader of JSON would get it: with lists for tuples, and None for infinity and NaN."""
    return json.loads(json.dumps(summary), parse_constant=lambda _: None)
