"""The analysis of one file, with its figures and its files. ``notebooks/report`` shows them."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from statistics import median_high
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, cast

import numpy as np

from spatialnb._arguments import choice, generator
from spatialnb._messages import Unsupported, collected, warn
from spatialnb._version import __version__
from spatialnb._work import step
from spatialnb.adjustment import adjusted
from spatialnb.adjustment.result import Adjustment
from spatialnb.diagnosis.answers import answers_for_points
from spatialnb.diagnosis.cautions import background_or_trend
from spatialnb.diagnosis.comparison import ORIENTATION
from spatialnb.diagnosis.remarks import on_the_papers_analysis
from spatialnb.diagnosis.result import Diagnosis, diagnosis_of
from spatialnb.diagnosis.variogram import variogram_of_points
from spatialnb.fields.field import Field
from spatialnb.fields.lazy import cached
from spatialnb.fields.preprocess import detrended, transformed
from spatialnb.fields.summary import summarise
from spatialnb.files.writing import atomically, escape_formula, map_transform, write_geotiff
from spatialnb.model.fitting import fit, fit_points
from spatialnb.model.questions import MODELS, autonormal_test, compare, fit_autonormal, isotropy_test, linearity_test
from spatialnb.report.description import description, quantity, with_flags
from spatialnb.report.inputs import read_inputs
from spatialnb.report.output import check_inputs_survive, left_over, writing_to
from spatialnb.report.parameters import FILES, STAGING, as_bad_input, checked_parameters, is_array
from spatialnb.sites.points import Points

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT = 1  # of summary.json and curves.csv
FIGURES = ("diagnosis", "reading", "field", "curves", "bends", "maps")
FIGURES_OF_POINTS = ("field", "curves", "bends")
RESIDUALS = "residuals.tif"
CURVE_COLUMNS = ["neighbour", "x", "estimate", "lower", "upper"]

IMPUTATIONS = 20  # draws of the adjusted field behind the answers. Their mean has a twentieth of one draw's variance
NEGLIGIBLE_NOISE = 0.05  # in the field's standard deviations: draws that differ by less are one field, to 0.25%
TREND_UNSOUGHT = "No trend was looked for, and one can pass for dependence. Compare with a detrended run."

MAPPED = 2**22  # about the most cells behind a map; a larger field is thinned

Arguments = ParamSpec("Arguments")
Part = TypeVar("Part")


class Report:
    """The whole analysis of one file, with its figures and its files.

    The file is read once, a tile at a time. A field of over 2**22 cells is kept in a temporary file, not in memory.

    A table of scattered points goes to ``fit_points``. It has no ``diagnosis`` or ``autonormal``, and its ``field`` is
    one row of values.

    Parameters
    ----------
    **parameters
        The parameters of ``notebooks/report``, as keywords: ``image``, ``window``, ``mask``, ``label``, ``frame``,
        ``channel``, ``variable``, ``nodata``, ``where``, ``transform``, ``adjust``, ``detrend``, ``neighbourhood``,
        ``estimator``, ``bandwidth``, ``seed`` and ``output_dir``. ``spatialnb report --help`` says what each means.
        Numbers and lists may be given as text. ``image`` may also be an array or a field, and then so may ``mask``.

    Attributes
    ----------
    parameters : dict
        All the parameters, as they were used.
    field : numpy.ndarray
        The field as it was analysed. It is loaded when it is first asked for.
    effects : pandas.DataFrame or None
        What ``adjust`` removed, as from ``sn.adjust``. It is None without that parameter.
    diagnosis : Diagnosis or None
        The result of ``diagnose``, which chooses its own neighbourhood unless one other than the rook is named.
        After ``adjust``, its answers allow for the random draw of the effects, and its numbers are those of ``field``.
    fit : AdditiveFit
        The result of ``fit``, which is the paper's analysis.
    autonormal : AutonormalFit or None
        The result of ``fit_autonormal``, if the field can have one.
    comparison : pandas.DataFrame or None
        The result of ``compare``, if the field can have one.
    comparison_as_text : pandas.DataFrame or None
        The table ``comparison`` as text, with its decimal points in line.
    tests : dict
        The results of the tests ``"autonormal"`` (None if it does not apply), ``"linearity"`` and ``"isotropy"``.
    figures : tuple of str
        The names that ``figure`` takes.
    verdict : list of str
        The conclusion, the four answers, what to do next, and some details, in sentences.
    description : list of str
        What was analysed, and with which settings.
    remarks : list of str
        Paragraphs on ``fit`` and its tests.
    warnings : list of str
        What was guessed or left out, and what may undermine the verdict.
    summary : dict
        The content of ``summary.json``.

    Raises
    ------
    ValueError
        In one line, for a bad parameter, a file that cannot be read, or data that cannot support a fit. Any other
        error is a fault in spatialnb, and keeps its traceback.

    Examples
    --------
    >>> import spatialnb as sn
    >>> report = sn.Report(window="0:64,0:64")
    >>> report.summary["answers"]["dependent"]["answer"], report.summary["n_sites"]
    ('yes', 3844)
    """

    def __init__(self, **parameters: object) -> None:
        arrays = {name: value for name, value in parameters.items() if name in FILES and is_array(value)}
        with collected() as self._warnings:
            with as_bad_input(ValueError, OSError), step("1/6 reading"):
                self._parameters = checked_parameters(parameters)
                self._inputs = read_inputs(self._parameters, arrays)
                field = cached(self._inputs.field)
            self._is_grid = self._inputs.xy is None
            with as_bad_input(Unsupported):  # the arguments are now known to be in order
                with step("2/6 preparing"):
                    field, *other_draws = self._preprocess(field)
                    self._field_summary = summarise(field)
                self._analyse(self._field_summary.field, other_draws)
                with step("6/6 describing"):
                    self._put_into_words()
                    self._curves = self.fit.to_frame()

        self.parameters = self._parameters._asdict()
        self.description = description(self._inputs, self._parameters, self.fit, self._field_summary.n)
        # These are plain strings, without the advice that the page shows as flags.
        self.verdict = list(map(str, [*self._answers.sentences, *self._details]))
        self.warnings = list(map(str, self._warnings))
        self.figures: tuple[str, ...] = FIGURES if self._is_grid else FIGURES_OF_POINTS
        if self.diagnosis and self.diagnosis.evidence.readable == ORIENTATION:
            self.figures += ("orientation",)
        if self._adjustment:
            self.figures += ("effects",)
        self._drawn: dict[str, Figure] = {}

    def _preprocess(self, field: Field) -> list[Field]:
        """Transform, adjust and detrend the field, as far as the parameters ask. Adjusting may give several draws."""
        parameters = self._parameters
        self._adjustment: Adjustment | None = None
        if parameters.transform:
            field = cached(transformed(field, parameters.transform, generator(parameters.seed)))
        draws = [field]
        if self._inputs.layers:
            draws, self._adjustment = adjusted(field, self._inputs.layers, generator(parameters.seed))
            needed = IMPUTATIONS if self._adjustment.seed_noise > NEGLIGIBLE_NOISE else 1
            draws = [cached(draw) for draw in draws[:needed]]
        self._draws = len(draws)
        if parameters.detrend and self._is_grid:  # ``fit_points`` removes its own
            draws = [detrended(draw, parameters.detrend) for draw in draws]
        return draws

    def _analyse(self, field: Field, other_draws: list[Field]) -> None:
        parameters = self._parameters
        seed = parameters.seed
        smoothing: dict[str, Any] = {"estimator": parameters.estimator, "bandwidth": parameters.bandwidth}
        self.diagnosis: Diagnosis | None = None
        self._to_save: dict[str, Any] = {}
        with step("3/6 fitting"):
            if self._inputs.xy is None:
                self.fit = fit(field, neighbourhood=parameters.neighbourhood, **smoothing)
            else:
                (values,) = self.field
                self.fit = fit_points(self._inputs.xy, values, trend=parameters.detrend, **smoothing)
        if self._is_grid:
            with step("4/6 diagnosing"):
                named = None if parameters.neighbourhood == "rook" else parameters.neighbourhood
                self.diagnosis = diagnosis_of([field, *other_draws], named, seed)
                self._to_save = {"fit.json": self.diagnosis.fit}
                if "orientation" in self.diagnosis.findings:
                    self._to_save["orientation.json"] = self.diagnosis.orientation
        with step("5/6 testing"):
            self.autonormal = _optional("auto-normal scheme", fit_autonormal, field) if self._is_grid else None
            autonormal = _optional("auto-normal test", autonormal_test, field, seed=seed) if self.autonormal else None
            self.tests: dict[str, Any] = {
                "autonormal": autonormal,
                "linearity": linearity_test(self.fit, seed=seed),
                "isotropy": isotropy_test(self.fit, seed=seed),
            }
            self.comparison = _optional("held-out error", compare, self.fit)

    def _put_into_words(self) -> None:
        self._affine = map_transform(self._field_summary.field.geometry)  # if the residuals can be saved as a map
        if self._affine and self._affine.crs is None:
            warn(f"{RESIDUALS} has no coordinate reference system, since none was found; assign one in a GIS.")
        if self.diagnosis:
            self._answers = self.diagnosis.record
            self._details = self.diagnosis.details.copy()
            self._warnings += background_or_trend(self._field_summary)
        else:
            variogram = variogram_of_points(cast(Points, self.fit.sites_for("The report")))
            self._answers = answers_for_points(variogram, self.comparison, self._field_summary.n)
            self._details = []
            if not self._parameters.detrend:
                warn(TREND_UNSOUGHT, detrend="plane")
        if self._adjustment:
            self._details.append(f"All of this is about the adjusted field. {self._adjustment.summary}")
        if self._draws > 1:
            self._details.append(
                f"The answers pool {self._draws} draws. The maps and the paper's analysis show the first."
            )
        self.remarks = on_the_papers_analysis(self.fit, self.tests, self.comparison, self._answers.to_frame())

    @cached_property
    def field(self) -> np.ndarray:
        """The field as it was analysed, cut to the window and preprocessed, with NaN for missing and masked cells."""
        return self._field_summary.field.load()

    @property
    def effects(self) -> "DataFrame | None":
        """The table of what ``adjust`` removed, as from ``sn.adjust``; or None without that parameter."""
        return self._adjustment.effects.copy() if self._adjustment else None

    @property
    def comparison_as_text(self) -> "DataFrame | None":
        """The table ``comparison`` as text, with its decimal points in line; or None if there is no such table."""
        from spatialnb.display.text import aligned

        return None if self.comparison is None else self.comparison.apply(aligned).rename_axis(None)

    def figure(self, name: str) -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        name : str
            One of ``"diagnosis"``, ``"reading"`` (the curves that are worth reading) and ``"field"``; or, of the
            paper's analysis, ``"curves"``, ``"bends"`` (the curves minus the linear fit) and ``"maps"``. With
            ``adjust`` there is also ``"effects"``; and ``"orientation"``, where that is the best readable model.
            Scattered points have only ``"field"``, ``"curves"`` and ``"bends"``.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is drawn once and then kept.

        Examples
        --------
        >>> import spatialnb as sn
        >>> sn.Report(window="0:32,0:32").figure("field").axes[0].get_title()
        'The field'
        """
        from spatialnb.display.style import to_be_saved

        if choice("name", name, self.figures) not in self._drawn:
            with step(f"figure {name!r}"):
                self._drawn[name] = to_be_saved(self._draw(name))
        return self._drawn[name]

    def _draw(self, name: str) -> "Figure":
        from spatialnb.display import report_figures as figures

        inputs = self._inputs
        naming = figures.Naming(quantity(inputs, self._parameters), *inputs.indices)
        fitted = naming
        if self._parameters.detrend and not self._is_grid:  # the points keep their trend until they are fitted
            fitted = replace(naming, quantity=f"{naming.quantity}, detrended")
        match name:
            case "effects" if self._adjustment:
                return figures.effects_figure(self._adjustment)
            case "diagnosis" if self.diagnosis:
                return figures.diagnosis_figure(self.diagnosis, naming)
            case "orientation" if self.diagnosis and self.diagnosis.orientation:
                return figures.orientation_figure(self.diagnosis.orientation, naming)
            case "reading" if self.diagnosis:
                return figures.reading_figure(self.diagnosis, naming)
            case "field" if inputs.xy is not None:
                return figures.points_figure(inputs.xy, self._field_summary, naming)
            case "field":
                return figures.field_figure(self._field_summary, naming)
            case "curves":
                return figures.curves_figure(self.fit, self._curves, self._autonormal_slopes(), fitted)
            case "bends":
                return figures.bends_figure(self.fit, fitted)
        linear = self.fit.refit(bandwidth=np.inf)
        return figures.maps_figure(*residual_maps(self.fit.residual_field(), linear.residual_field()), naming)

    def _autonormal_slopes(self) -> np.ndarray | None:
        """Each neighbour's slope in (4.6), which is 0 for all but the nearest four; or None without that scheme."""
        if not self.autonormal:
            return None
        nearest = np.abs(np.asarray(self.fit.offsets))  # (1, 0) picks the vertical coefficient, and (0, 1) the other
        return np.where(nearest.sum(axis=1) == 1, nearest @ self.autonormal.coefficients, 0)

    @property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``. What does not apply, or is infinite, is None."""
        errors = {} if self.comparison is None else self.comparison.mse
        summary = {
            "format": FORMAT,
            "version": __version__,
            "parameters": self.parameters,
            "image": self._parameters.image or "brick",
            "shape": self._field_summary.field.shape if self._is_grid else None,
            "n_sites": self.fit.n_sites,
            "offsets": self.fit.offsets,
            "bandwidth": self.fit.bandwidth,
            "intercept": self.fit.intercept,
            "pvalues": {name: test.pvalue if test else None for name, test in self.tests.items()},
            "effects": {name: self.tests[name].effect for name in ("linearity", "isotropy")},
            "heldout_mse": {model.replace(" ", "_"): errors.get(model) for model in MODELS},
            "verdict": self.verdict,
            "warnings": self.warnings,
            "answers": self._answers.to_frame().to_dict("index"),
            "angle": self._answers.angle,
            "findings": [],
            "ladder": {},
            "spread": None,
            "adjusted": None,
        }
        if found := self.diagnosis:
            summary.update(findings=found.findings, ladder=found.errors.to_dict("index"), spread=found.spread)
        if adjustment := self._adjustment:
            kinds = adjustment.kinds.items()
            summary["adjusted"] = {
                "removed": adjustment.removed,
                "terms": {name: {"kind": kind, "removed": adjustment.removed_by[name]} for name, kind in kinds},
                "seed_noise": adjustment.seed_noise,
                "seed_error": adjustment.seed_error,
            }
        # A copy as any reader of JSON would get it: with lists for tuples and arrays, and None for infinity and NaN.
        return json.loads(json.dumps(summary, default=np.ndarray.tolist), parse_constant=lambda _: None)

    def save(self) -> list[str]:
        """Write the figures, ``curves.csv`` and ``summary.json`` into ``output_dir``.

        A grid also gives ``fit.json``, which is ``diagnosis.fit``, and ``orientation.json`` if that is a finding.

        A georeferenced image also gives ``residuals.tif``, which holds the residuals of ``fit`` and is aligned with the
        image. With ``adjust``, there is also ``effects.csv``. The files appear together, or not at all. Any other
        file there is kept, with a warning if its name would let it pass for one of these results.

        If the environment variable ``SPATIALNB_STAGING_DIR`` is set, they go to that folder instead. The command sets
        it, and moves them to ``output_dir`` once the whole report is made.

        Returns
        -------
        list of str
            The names of the files, in alphabetical order.

        Examples
        --------
        >>> import tempfile, spatialnb as sn
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sn.Report(window="0:32,0:32", output_dir=folder).save()[:3]
        ['bends.png', 'curves.csv', 'curves.png']
        """
        from spatialnb.display.style import save_and_close

        output_dir = Path(self._parameters.output_dir)
        target = Path(os.environ.get(STAGING) or output_dir)
        figures = {name: self.figure(name) for name in self.figures}  # first, so that no bug passes for a full disk
        with writing_to(output_dir):
            target.parent.mkdir(parents=True, exist_ok=True)
            with atomically(target) as folder:
                folder.mkdir()
                for name, figure in figures.items():
                    save_and_close(figure, folder / f"{name}.png")
                self._curves.to_csv(folder / "curves.csv", columns=CURVE_COLUMNS, index=False)
                for name, model in self._to_save.items():
                    model.save(folder / name)
                if self._adjustment:
                    self._adjustment.effects.map(escape_formula).to_csv(folder / "effects.csv", index=False)
                if self._affine:
                    with step(RESIDUALS):
                        write_geotiff(self.fit.residual_field(), self._affine, folder / RESIDUALS)
                (folder / "summary.json").write_text(f"{json.dumps(self.summary, indent=2)}\n")
                names = sorted(os.listdir(folder))
                check_inputs_survive(self._parameters.files, target, names)
        for sentence in left_over(target, names):
            warn(sentence)
        return names

    def __repr__(self) -> str:
        return "\n".join([*self.verdict, *(f"Warning: {sentence}" for sentence in self.warnings)])

    def _repr_html_(self) -> str:
        from spatialnb.display.text import answers_as_html

        next_step, *warnings = (with_flags(text, self._is_grid) for text in (self._answers.next_step, *self._warnings))
        return answers_as_html(
            self._answers, self.description[0], next_step, {"Take care": warnings, "Details": self._details}
        )


def _optional(
    name: str, compute: Callable[Arguments, Part], *arguments: Arguments.args, **options: Arguments.kwargs
) -> Part | None:
    """Compute a part of the report that some fields cannot have; or warn, and return None."""
    try:
        return compute(*arguments, **options)
    except Unsupported as error:
        warn(f"The {name} is left out. {error}")
        return None


def residual_maps(additive: Field, linear: Field) -> tuple[np.ndarray, np.ndarray, int]:
    """Two fields of residuals as 2-D arrays, which hold one in so many of their rows and columns; and that step.

    A volume gives the middle one of the slices that have the most sites.
    """
    *_, rows, columns = additive.shape
    step = math.ceil(math.sqrt(additive.size / MAPPED))
    # The rows and columns are centred, so that a narrow field keeps its sites.
    thinned = [slice((length - 1) % step // 2, length, step) for length in (rows, columns)]
    volume, linear_volume = (np.array(field[..., *thinned], ndmin=3) for field in (additive, linear))
    sites = np.isfinite(volume).sum(axis=(1, 2))
    fullest = median_high(np.flatnonzero(sites == sites.max()))
    return volume[fullest], linear_volume[fullest], step
