"""The whole answer to the question "is a linear model enough?"."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._arguments import Seed, check_level, generator
from spatialnb._messages import Unsupported, collected, warn
from spatialnb.diagnosis import cautions, findings
from spatialnb.diagnosis.answers import answers_for_grid, details
from spatialnb.diagnosis.comparison import (
    CONTRASTS,
    NONLINEAR,
    ORIENTATION,
    SAMPLE,
    VALUES,
    Comparison,
    Plan,
    blank_table,
)
from spatialnb.diagnosis.findings import Evidence
from spatialnb.diagnosis.prediction import BestPredictor, Prediction
from spatialnb.diagnosis.remarks import where
from spatialnb.diagnosis.variogram import Variogram, variogram_of_grid
from spatialnb.fields.convert import as_field
from spatialnb.fields.field import Field, FieldLike, Mask
from spatialnb.fields.geometry import as_text, sides
from spatialnb.fields.preprocess import normal_scores_among
from spatialnb.model.fitting import fitted
from spatialnb.model.orientation import OrientationFit, orientation_of
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.lattice import Lattice, lattice_of
from spatialnb.sites.linear_part import after_lines
from spatialnb.sites.neighbourhoods import Neighbourhood

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAIRED = 2**20  # cells behind Moran's I and the variogram; a larger field is measured in a window
FIT_SAMPLE = 2**18  # sites behind the curves to read, whose bands are then thinner than their lines


def diagnose(
    field: FieldLike, *, mask: Mask = None, neighbourhood: Neighbourhood | None = None, seed: Seed = None
) -> "Diagnosis":
    """Answer four questions: is a field dependent, nonlinear, anisotropic and heteroscedastic?

    Models from the mean to boosted trees are cross-validated. The one to beat is a linear autoregression on a wide
    neighbourhood, chosen as ``fit`` does for ``lines="auto"``. A reduction in its held-out squared error counts if it
    is over 2%, and its 95% confidence interval leaves out 0. If one does, or the field's own scale shows nothing, the
    models are compared again on normal scores. A gain that rounding, clipping or enlargement explains does not count,
    and is warned of. Dependence is also tested by Moran's I, and anisotropy by the directional variogram.

    A field of over 40,000 sites is judged on a random sample of about that many, so memory does not grow with it.

    Parameters
    ----------
    field, mask
        As for ``fit``.
    neighbourhood : str or int or list of offsets, optional
        The neighbours that get curves, and that the near linear model uses. Wider neighbourhoods keep to its side. By
        default the near model uses the rook, and the curves the queen if the field is 2-D and has enough sites.
    seed : int or numpy.random.Generator, optional
        The source of the sample, and of the sites on which the trees decide when to stop growing.

    Returns
    -------
    Diagnosis
        The four answers, the findings, the verdict in sentences, and the errors that they rest on.

    Examples
    --------
    >>> import spatialnb as sn
    >>> sn.diagnose(sn.simulate.autonormal((61, 61), seed=1), seed=1).findings
    ('linear',)
    """
    return diagnosis_of([as_field(field, mask)], neighbourhood, seed)


def diagnosis_of(draws: Sequence[Field], neighbourhood: Neighbourhood | None, seed: Seed) -> "Diagnosis":
    """Diagnose a field. If it is one of several random draws, the answers allow for the others too."""
    number = int(generator(seed).integers(2**31))
    near = "rook" if neighbourhood is None else neighbourhood
    first, *others = draws
    sites = lattice_of(first, near)
    with collected():  # the first draw has given their warnings
        lattices = [sites, *(lattice_of(draw, near) for draw in others)]
    outliers = sites.summary.outlier_warning()
    has_outliers = outliers is not None
    if outliers:
        warn(outliers)
    plan = Plan.of(sites, choose=neighbourhood is None)

    # 1. Measure Moran's I and the directional variogram.
    window = sites.middle_window(PAIRED)
    offsets, aspect = sites.rule.offsets, sites.geometry.aspect
    variogram = Variogram.pooled([variogram_of_grid(draw.field.cut(window), offsets, aspect) for draw in lattices])
    evidence = Evidence(sites, number, variogram, None if sides(window) == sites.shape else as_text(window))

    # 2. Fit and score every model on the field's own scale.
    try:
        scored = [plan.scored(lattice, number) for lattice in lattices]
        own = _pooled(Comparison(draw, plan, number) for draw in scored)
    except Unsupported as error:
        return Diagnosis(replace(evidence, obstacle=str(error)))
    for model in NONLINEAR:
        own.add(model)

    # 3. Do so again on normal scores, as far as the findings need.
    scores = None
    if findings.needs_scores(own, has_outliers):
        scores = _pooled(Comparison(draw, plan, number, normal_scores_among(draw.summary.sample)) for draw in scored)
        for model in NONLINEAR:
            if not findings.is_settled(own, scores, has_outliers):
                scores.add(model)

    # 4. Decide, and see whether what was found has another explanation.
    conclusion = findings.decide(own, scores, has_outliers)
    evidence = replace(evidence, conclusion=conclusion, own=own, scores=scores if conclusion.on_scores else None)
    return Diagnosis(_checked(evidence, own))


def _pooled(draws: Iterable[Comparison]) -> Comparison:
    """The first draw's comparison, whose gains are pooled with those of the others."""
    first, *others = draws
    first.others = others
    return first


def _checked(evidence: Evidence, own: Comparison) -> Evidence:
    """Withdraw a gain that the recording explains, and warn of that or of a field whose parts differ."""
    is_nonlinear = evidence.gains or evidence.conclusion == findings.SCALE
    if not (is_nonlinear or (evidence.spread and evidence.spread.counts)):
        return evidence
    artefact = cautions.artefact(evidence.sites, own)
    if artefact is None:
        if evidence.gains and evidence.decisive is own and (parts := cautions.differing_parts(evidence.sites, own)):
            warn(parts)
        return evidence
    seems = "nonlinearity" if own.best_gain.counts else "heteroscedasticity"
    warn(f"What looks like {seems} may come from {artefact}.", **artefact.advice)
    if is_nonlinear and own.best_gain.counts:
        evidence = replace(evidence, conclusion=findings.UNSETTLED, scores=None)
    return replace(evidence, artefact=artefact)


class Diagnosis:
    """The result of ``diagnose``.

    Attributes
    ----------
    answers : pandas.DataFrame
        The rows are ``dependent``, ``nonlinear``, ``anisotropic`` and ``heteroscedastic``. The ``answer`` is "yes";
        "no", if an effect that matters is ruled out with 95% confidence; or else "unsure". The ``evidence`` is a
        sentence.
    angle : float
        The direction of the strongest dependence, in degrees anticlockwise from east; NaN unless it is anisotropic.
    findings : tuple of str
        The answers in short. It is one of ``independent``, ``weak`` (dependent, but too weakly to help a prediction),
        ``linear``, ``scale`` (linear on normal scores) and ``undecided``; or else one or more of ``values``,
        ``contrasts`` (those curves beat the wide linear model), ``interactions`` (boosted trees or the orientation
        model beat the curves too) and ``orientation`` (that model beats the wide linear one). ``spread``
        (heteroscedasticity) may stand beside any but ``independent``.
    errors : pandas.DataFrame
        Each model's held-out error, with the columns of ``compare``, set against the wide linear model ("wide lines").
        What could not be fitted is NaN.
    score_errors : pandas.DataFrame or None
        The same table on normal scores, if the findings rest on them.
    n_sites : int
        The number of sites that were scored.
    offsets : tuple of tuple of int
        The wide neighbourhood that was chosen.
    spread : float
        The wide linear model's root mean squared error in the roughest tenth of neighbourhoods, divided by that in the
        calmest.
    verdict : list of str
        The conclusion, the four answers, what to do next, and some details, in sentences.
    fit : AdditiveFit
        The fit whose curves are worth reading. If the findings rest on normal scores, it is a fit of those. On a field
        of over 262,144 sites it uses a sample of about that many. It is made when first asked for, and refuses what
        ``fit`` would, such as a plane.
    orientation : OrientationFit or None
        The orientation model, as from ``fit_orientation``. It is made when first asked for, from the same cells as
        ``fit``. It is None where the model was not compared: in a volume, with a one-sided neighbourhood, or with under
        about 600 sites.

    Notes
    -----
    ``evidence``, ``record`` and ``details`` are for the package's own use, and may change.
    """

    def __init__(self, evidence: Evidence) -> None:
        own, decisive, shown = evidence.own, evidence.decisive, evidence.shown
        self.evidence = evidence
        self.record, self.findings = answers_for_grid(evidence)
        self.answers = self.record.to_frame()
        self.angle = self.record.angle
        self.errors = own.table() if own else blank_table()
        self.score_errors = evidence.scores.table() if evidence.scores else None
        self.n_sites = own.n if own else 0
        self.offsets = decisive.wide_offsets if decisive else evidence.sites.rule.offsets
        self.spread = math.exp(shown.log_ratio().value) if shown and evidence.spread else np.nan

        self.details = details(evidence, self.record)
        if evidence.readable in (VALUES, CONTRASTS):  # like the comparison, this rests on a sample of a large field
            described = self._fit_to(SAMPLE) if evidence.sites.n > SAMPLE else self.fit
            self.details.insert(0, where(described, evidence.fits_scores))
        self.verdict = [*self.record.sentences, *self.details]
        self._headline = f"Findings: {', '.join(self.findings)}"

    @cached_property
    def fit(self) -> AdditiveFit:
        """The fit whose curves are worth reading."""
        return self._fit_to(FIT_SAMPLE)

    @cached_property
    def orientation(self) -> OrientationFit | None:
        """The orientation model, or None where it cannot be fitted."""
        decisive = self.evidence.decisive
        if decisive and ORIENTATION in decisive.residuals:
            return orientation_of(self._sites_to_read(FIT_SAMPLE), self.offsets)
        return None

    def _sites_to_read(self, n: int) -> Lattice:
        """At most about n sites, on the scale that the findings rest on."""
        sites = self.evidence.sites
        if self.evidence.fits_scores:
            sites = sites.rescaled(normal_scores_among(sites.summary.sample))
        return sites.at_most(n, self.evidence.seed)

    def _fit_to(self, n: int) -> AdditiveFit:
        evidence = self.evidence
        sites = self._sites_to_read(n)
        if not (evidence.kind and evidence.own):
            return fitted(sites)
        plan = evidence.own.plan
        return fitted(after_lines(sites.with_neighbours(plan.offsets[: plan.curved]), self.offsets, evidence.kind))

    def predict(self, field: FieldLike | None = None, *, mask: Mask = None, level: float = 0.95) -> Prediction:
        """Predict each cell from its neighbours by the best model, with a prediction interval.

        The model is the one with the least held-out error in ``errors``, boosted trees included. The interval is wide
        in rough places and narrow in calm ones, so a cell that lies outside it is surprising for its surroundings.

        A cell may itself be missing, but all its neighbours must be present. So a hole of more than one cell stays NaN.
        Filling such holes is a job for kriging, and not for this model.

        Parameters
        ----------
        field : array_like, optional
            The field to predict, in the units of the diagnosed one. By default it is the diagnosed field.
        mask : array_like, optional
            As for ``fit``.
        level : float
            The proportion of cells that the interval should cover.

        Returns
        -------
        Prediction
            The arrays ``estimate``, ``lower`` and ``upper``, in the field's own units, and the name of the ``model``.

        Examples
        --------
        >>> import numpy as np, spatialnb as sn
        >>> gravel = sn.sample("gravel")
        >>> predicted = sn.diagnose(gravel[:100, :100], seed=1).predict(gravel[150:, 150:])
        >>> inside = (predicted.lower <= gravel[150:, 150:]) & (gravel[150:, 150:] <= predicted.upper)
        >>> predicted.model, round(float(inside.sum() / np.isfinite(predicted.estimate).sum()), 2)
        ('orientation', 0.95)
        """
        check_level(level)
        return self._predictor.predict(self.evidence.sites.field if field is None else field, mask, level)

    @cached_property
    def _predictor(self) -> BestPredictor:
        if self.evidence.own is None:
            raise Unsupported(f"No model could be scored, so there is none to predict with. {self.evidence.obstacle}")
        return BestPredictor(self.evidence.own)

    def plot(self) -> "Figure":
        """Draw the held-out errors, a map of where the best model gains, and the errors in calm and in rough places.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from spatialnb.display.result_plots import plot_diagnosis

        return plot_diagnosis(self)

    def __repr__(self) -> str:
        return "\n".join([self._headline, *self.verdict])

    def _repr_html_(self) -> str:
        from spatialnb.display.text import answers_as_html

        return answers_as_html(self.record, self._headline, self.record.next_step, {"Details": self.details})
