"""The record of a diagnosis: four questions, each with an answer and its evidence. All else that is said rests on it.

The answer is "yes" if an effect is both clear and large enough to matter, and "no" if a large one is ruled out with 95%
confidence. Otherwise it is "unsure".

================== ================================================== ================================================
Question           Yes                                                No
================== ================================================== ================================================
dependent          Moran's test rejects at 1%, or a model beats the   The test does not reject at 5%, and the held-out
                   mean, or any other answer is yes                   R² is under 5%
nonlinear          A model reduces the linear one's held-out error    Every model's reduction is under 5%
                   by over 2%, or the scale is wrong (``findings``)
anisotropic        The semivariances across and along some direction  They differ by a factor of under 1.25
                   differ by a factor of over 1.1, at the 1% level
heteroscedastic    The RMSE in rough and in calm places differs by a  It differs by a factor of under 1.5
                   factor of over 1.5, and the rank test rejects at 1%
================== ================================================== ================================================

Nonlinearity or heteroscedasticity that the recording explains is "unsure".
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spatialnb._messages import Message, percent
from spatialnb.diagnosis import findings
from spatialnb.diagnosis.comparison import (
    CONFIDENCE,
    CONTRASTS,
    LEVEL,
    MATTERS,
    MEAN,
    ORIENTATION,
    SPREAD_MATTERS,
    TREES,
    VALUES,
    WIDE,
    Comparison,
    Gain,
    joint_pvalue,
)
from spatialnb.diagnosis.findings import Evidence
from spatialnb.diagnosis.remarks import changes_the_error, interval, p_is
from spatialnb.diagnosis.variogram import Variogram
from spatialnb.method.shape_tests import FEWEST_SITES
from spatialnb.sites.neighbourhoods import SQUARE

if TYPE_CHECKING:
    from pandas import DataFrame

YES, NO, UNSURE = "yes", "no", "unsure"
NAMES = {
    VALUES: "the additive model of the neighbours' values",
    CONTRASTS: "the additive model of their contrasts",
    TREES: "the boosted-tree model",
    ORIENTATION: "the orientation model",
}
HOW = {
    VALUES: "a cell follows a curve of its neighbours' values",
    CONTRASTS: "a neighbour's weight depends on how far it lies from the linear prediction",
    ORIENTATION: "the neighbours' weights vary with the direction and strength of the local edges",
    TREES: "boosted trees find a pattern that no readable model shows",
}
STRENGTHS = {"slight": 0.2, "moderate": 0.5, "strong": 0.9, "very strong": 1}  # up to this R²
COMPASS = ("east to west", "north-east to south-west", "north to south", "north-west to south-east")
VARYING_WIDTH = "A prediction interval must be wider in rough places, as that of sn.diagnose(field).predict() is."
ANISOTROPY_MATTERS = 1.1  # a smaller ratio of semivariances does not show in a picture of the field
ANISOTROPY_IS_LARGE = 1.25  # a ratio this large is not called absent, even if chance could explain it
MOST_OBLONG = 3  # with longer cells, the lags along the two axes share too few distances to be compared
HUGE = 99  # beyond this ratio, its denominator is as good as 0, and its digits mean nothing


class Answer(NamedTuple):
    answer: str
    evidence: str


@dataclass(frozen=True)
class Answers:
    """The four answers, with what they come to in a sentence and what to do next."""

    rows: dict[str, Answer]  # by question: dependent, nonlinear, anisotropic and heteroscedastic
    angle: float  # NaN unless the field is anisotropic
    conclusion: str
    next_step: str

    @property
    def sentences(self) -> list[str]:
        """The conclusion, the four answers and the next step."""
        answers = [f"{name.capitalize()}? {answer.capitalize()}. {why}" for name, (answer, why) in self.rows.items()]
        return [self.conclusion, *answers, self.next_step]

    def to_frame(self) -> "DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows.values(), pd.Index(list(self.rows), name="question"))


def answers_for_grid(evidence: Evidence) -> tuple[Answers, tuple[str, ...]]:
    """The answers, and the findings that are their short form."""
    nonlinear = _nonlinear(evidence)
    heteroscedastic = _heteroscedastic(evidence)
    anisotropic, angle = _anisotropic(evidence.variogram, evidence.sites.geometry.aspect, evidence.sites.field.ndim)
    words = evidence.conclusion.words

    own, decisive = evidence.own, evidence.decisive
    predicted = "no model could be scored on held-out cells"
    r_squared = Gain(0, 0)
    if own and decisive:
        predicted = _predicted(own.dependence().value, own.rmse(own.predictor), "cells")
        r_squared = decisive.dependence()
        if r_squared.value > MATTERS and decisive is not own:
            predicted += f", and {percent(r_squared.value)} of that of their normal scores"
    predicts = r_squared.counts and evidence.sites.n >= FEWEST_SITES
    others = {"nonlinear": nonlinear, "anisotropic": anisotropic, "heteroscedastic": heteroscedastic}
    is_unpredictable = words == findings.UNPREDICTABLE
    bound = findings.ruled_out(decisive, over=MEAN) if decisive and is_unpredictable else None
    dependent = _dependent(evidence.variogram, predicted, predicts, others, bound)
    if is_unpredictable:
        words = ({YES: "weak", NO: "independent", UNSURE: "undecided"}[dependent.answer],)
    conclusion, next_step = _summing_up(evidence, words[0], dependent, r_squared.value)
    if heteroscedastic.answer == YES:
        words += ("spread",)
        advice = getattr(next_step, "advice", None)
        next_step = Message(f"{next_step} {VARYING_WIDTH}", advice)
    return Answers({"dependent": dependent, **others}, angle, conclusion, next_step), words


def answers_for_points(variogram: Variogram, errors: "DataFrame | None", n: int) -> Answers:
    """The answers that can be had for n scattered points. ``errors`` is the table of ``compare``."""
    anisotropic, angle = _anisotropic(variogram)
    uneven = f"It was not tested, since the uneven spacing of the {n:,} points by itself makes errors differ in size"
    heteroscedastic = Answer(UNSURE, f"{uneven}; a regular grid would settle it.")
    nonlinear = Answer(UNSURE, f"The {n:,} points are too few to hold some out; more would settle it.")
    predicted = "no model could be scored on held-out points"
    if errors is not None:
        gain = Gain.of(errors, "additive")
        reduction = f"Against a linear model, the additive one {changes_the_error(gain)}"
        flattened = "but unevenly placed neighbours flatten any curve, so only a regular grid could rule one out"
        nonlinear = Answer(YES, f"{reduction}.") if gain.counts else Answer(UNSURE, f"{reduction}, {flattened}.")
        error = errors.mse["additive" if gain.counts else "linear"]
        predicted = _predicted(1 - error / errors.mse["mean"], math.sqrt(error), "points")
    others = {"nonlinear": nonlinear, "anisotropic": anisotropic, "heteroscedastic": heteroscedastic}
    dependent = _dependent(variogram, predicted, False, others, None)

    conclusion = "No clear dependence was found, but these points cannot rule it out."
    next_step = "Collect more points, or closer ones."
    if nonlinear.answer == YES:
        conclusion = "The values depend on their four neighbours, and not linearly."
        next_step = "Read the curves. A skewed scale or a missing neighbour can bend them, and neither was checked."
    elif dependent.answer == YES:
        conclusion = "The values depend on their neighbours, and curves do not clearly beat a linear model."
        next_step = "To predict, use kriging, which allows for each neighbour's true distance."
    return Answers({"dependent": dependent, **others}, angle, conclusion, next_step)


# The four questions


def _dependent(
    variogram: Variogram, predicted: str, predicts: bool, others: dict[str, Answer], bound: float | None
) -> Answer:
    """``predicted`` is a clause on the held-out R², and ``bound`` is that R²'s upper limit, if it is small."""
    pvalue = variogram.dependence_pvalue
    test = f"Moran's I of the normal scores is {variogram.moran.value:z.2f} (test of independence, {p_is(pvalue)})"
    if pvalue < LEVEL or predicts:
        return Answer(YES, f"{test}, and {predicted}.")
    for name, other in others.items():
        if other.answer == YES:
            return Answer(YES, f"{test}, and {predicted}; but the field is {name}, as independent cells are not.")
    if bound is not None and pvalue > 1 - CONFIDENCE:
        return Answer(NO, f"{test}, and {predicted}; over {_rounded_up(bound)} is ruled out with 95% confidence.")
    return Answer(UNSURE, f"{test}, and {predicted}; more data would settle it.")


def _predicted(r_squared: float, rmse: float, sites: str) -> str:
    proportion = percent(r_squared)
    return f"the neighbours predict {proportion} of the variance of held-out {sites} (RMSE {_three_digits(rmse)})"


def _nonlinear(evidence: Evidence) -> Answer:
    own, decisive, words = evidence.own, evidence.decisive, evidence.conclusion.words
    n = (own or evidence.sites).n
    too_few = n < FEWEST_SITES
    if too_few or not (own and decisive):
        usable = f"only {n:,} sites" if too_few else f"too little variation in most of the {n:,} sites"
        return Answer(UNSURE, f"It cannot be tested with {usable}; {FEWEST_SITES} that vary would be a start.")
    linear = _linear(evidence, own)
    if own.is_exact:
        return Answer(NO, f"A {linear} predicts the cells exactly, but for rounding.")
    if words == findings.UNPREDICTABLE:
        bound = _rounded_up(findings.ruled_out(decisive, over=MEAN))
        return Answer(NO, f"No model, linear or not, predicts over {bound} of the variance, with 95% confidence.")
    if words == ("linear",):
        bound = _rounded_up(findings.ruled_out(own))
        return Answer(NO, f"No model tried reduces the error of a {linear} by over {bound}, with 95% confidence.")
    if words == ("scale",):
        return Answer(YES, _scale(evidence, own, decisive))
    if words != findings.UNDECIDED:
        return Answer(YES, f"{_reduction(evidence, decisive)}.")
    if evidence.artefact and own.best_gain.counts:
        return Answer(UNSURE, f"{_reduction(evidence, own)}, but {evidence.artefact.text}.")
    if decisive.failures:
        model = NAMES[next(iter(decisive.failures))]
        return Answer(UNSURE, f"The {n:,} sites vary too little to fit {model}; a livelier region would settle it.")
    bound = _rounded_up(findings.ruled_out(decisive))
    best = f"The best model's gain over a {_linear(evidence, decisive)} is {interval(decisive.best_gain)}"
    slow = f"flexible models learn little from {n:,} sites, so a gain of {bound} is not ruled out"
    return Answer(UNSURE, f"{best}, but {slow}; more data would settle it.")


def _linear(evidence: Evidence, comparison: Comparison) -> str:
    """What the comparison's wide linear model is called."""
    count = len(comparison.wide_offsets)
    neighbours = f"{count} neighbours" if count > 1 else "1 neighbour"
    scale = "" if comparison is evidence.own else " of the normal scores"
    return f"linear model on {neighbours}{scale}"


def _reduction(evidence: Evidence, comparison: Comparison) -> str:
    best = comparison.best()
    reduction = f"Against a {_linear(evidence, comparison)}, {NAMES[best]} {changes_the_error(comparison.best_gain)}"
    if evidence.readable and evidence.readable != best:
        reduction += f", and {NAMES[evidence.readable]} by {comparison.gain(evidence.readable).value:.1%}"
    return reduction


def _scale(evidence: Evidence, own: Comparison, scores: Comparison) -> str:
    if own.best_gain.counts:
        return f"{_reduction(evidence, own)}, but that gain goes once the values become normal scores."
    of_values, of_scores = (percent(comparison.gain(WIDE, over=MEAN).value) for comparison in (own, scores))
    return f"A linear model predicts {of_values} of the values' variance, but {of_scores} of their normal scores'."


def _anisotropic(variogram: Variogram, aspect: float = 1.0, ndim: int = 2) -> tuple[Answer, float]:
    """The answer, and the direction of the strongest dependence."""
    if max(aspect, 1 / aspect) > MOST_OBLONG:
        cells = f"The cells' height is {aspect:.3g} times their width"
        return Answer(UNSURE, f"{cells}, so directions cannot be compared; square cells would settle it."), math.nan
    if not variogram.harmonic:
        few = "The field holds under 5 nearly independent blocks with pairs in every direction"
        return Answer(UNSURE, f"{few}; a larger one would settle it."), math.nan
    pvalue = joint_pvalue(variogram.harmonic)
    test = p_is(pvalue)
    times = _times(variogram.ratio)
    within = " within a frame" if ndim == 3 else ""
    if pvalue < LEVEL and variogram.ratio > ANISOTROPY_MATTERS:
        angle = variogram.angle
        along = f"{round(angle) % 180} degrees anticlockwise from east (about {COMPASS[round(angle / 45) % 4]})"
        across = f"the semivariance{within} is {times} times as large across that direction"
        return Answer(YES, f"The dependence is strongest along {along}: {across} ({test})."), angle
    limit = _times(math.ceil(100 * variogram.largest_ratio) / 100)
    differs = f"Between directions{within}, the semivariance differs by a factor of {times} ({test})"
    if variogram.largest_ratio < ANISOTROPY_IS_LARGE:
        return Answer(NO, f"{differs}; over {limit} is ruled out with 95% confidence."), math.nan
    return Answer(UNSURE, f"{differs}, but {limit} is possible; more data would settle it."), math.nan


def _heteroscedastic(evidence: Evidence) -> Answer:
    spread = evidence.spread
    if evidence.own and evidence.own.is_exact:
        return Answer(NO, "The linear model's error is 0 everywhere, but for rounding.")
    if spread is None:
        return Answer(UNSURE, f"It cannot be tested without a model's errors at {FEWEST_SITES} sites or more.")
    log_ratio = spread.log_ratio
    scale = "" if evidence.shown is evidence.own else " on normal scores"
    ratio = (
        f"The linear model's RMSE{scale} is {_times(math.exp(log_ratio.value))} times as large in the roughest tenth "
        "of neighbourhoods as in the calmest"
    )
    if spread.counts and evidence.artefact:
        return Answer(UNSURE, f"{ratio}, but {evidence.artefact.text}.")
    test = f"rank test, {p_is(spread.correlation.pvalue)}"
    if spread.counts:
        return Answer(YES, f"{ratio} ({test}).")
    margin_to_spare = math.log(SPREAD_MATTERS) - abs(log_ratio.value)
    if margin_to_spare < 0:
        return Answer(UNSURE, f"{ratio}, but a few large errors could cause that ({test}); more data would settle it.")
    limits = f"95% interval {_times(math.exp(log_ratio.low))} to {_times(math.exp(log_ratio.high))}"
    if log_ratio.margin < margin_to_spare:
        return Answer(NO, f"{ratio} ({limits}), so a factor of {SPREAD_MATTERS} is ruled out.")
    return Answer(UNSURE, f"{ratio} ({limits}), so a factor of {SPREAD_MATTERS} is possible; more data would tell.")


# What the answers come to


def _summing_up(evidence: Evidence, finding: str, dependent: Answer, r_squared: float) -> tuple[str, str]:
    """The conclusion, and what to do next."""
    if dependent.answer == UNSURE:
        return "No clear dependence was found, but these data cannot rule it out.", "Use more data, if there are any."
    no_model = "To predict a cell, the mean does about as well as any spatial model."
    if finding == "independent":
        return "No dependence of a cell on its neighbours was found.", no_model
    if finding == "weak":
        return "A cell depends on its neighbours, but too weakly to help a prediction.", no_model

    opening = "There is spatial dependence"
    if r_squared > MATTERS:
        opening = f"The dependence is {next(word for word, most in STRENGTHS.items() if r_squared <= most)}"
    if finding == "linear":
        return f"{opening}, and a linear model is enough.", "Use a linear model, such as a CAR model or kriging."
    if finding == "scale":
        transform = Message("Transform the values, and then use a linear model.", {"transform": ""})
        return f"{opening}, and it is nonlinear only because of the values' scale.", transform
    if finding != "undecided" and (decisive := evidence.decisive):
        model = evidence.readable or TREES
        is_slight = decisive.best_gain.high < findings.UNSURE
        read = f"Read the figure of {NAMES[model]}." if evidence.readable else "To predict, use the trees."
        more = ", and boosted trees find more" if decisive.gain(TREES, over=model).counts else ""
        return f"{opening}, and it is {'slightly ' if is_slight else ''}nonlinear: {HOW[model]}{more}.", read
    if artefact := evidence.artefact:
        remedy = Message(f"Analyse the data as they were before the {artefact.subject}.", artefact.advice)
        return f"{opening}, and what looks like nonlinearity may come from {artefact.subject}.", remedy
    linear = "Use a linear model, since no other clearly does better."
    return f"{opening}, but these data cannot show whether a linear model is enough.", linear


def details(evidence: Evidence, answers: Answers) -> list[str]:
    """What else the comparison shows: how the nonlinear models differ, and what was scored."""
    own, decisive = evidence.own, evidence.decisive
    if not (own and decisive):
        return [evidence.obstacle]
    sentences = []
    if len(np.unique(evidence.sites.summary.sample)) == 2:
        sentences.append("The field takes only two values, so no curve of values can bend. Try an autologistic model.")
    if evidence.conclusion.survives:
        sentences.append("A gain remains on normal scores, so the nonlinearity is not a matter of scale.")
    if "interactions" in evidence.conclusion.words and findings.beats_curves(decisive, TREES):
        sentences.append(_trees(decisive))
    geometry = evidence.sites.geometry
    if geometry.spacing is None and answers.rows["anisotropic"].answer == YES:
        sentences.append("The cells were taken to be square; oblong ones, such as plots, can make a field anisotropic.")
    elif abs(geometry.aspect - 1) > SQUARE:
        sentences.append(f"The cells' height is {geometry.aspect:.3g} times their width, which the angles allow for.")
    sites = f"{own.n:,} sites"
    if own.is_sample:
        sites = f"a random sample of {own.n:,} of the {evidence.sites.n:,} sites"
    scored = f"The models were scored on {sites}, with up to {len(own.plan.offsets)} neighbours each."
    if evidence.window:
        scored += f" Moran's I and the semivariances are those of the window {evidence.window}."
    return [*sentences, scored]


def _trees(comparison: Comparison) -> str:
    """Whether the orientation model accounts for what boosted trees find beyond the curves."""
    beat = f"Boosted trees beat both additive models, with a gain of {comparison.gain(TREES).value:.1%}"
    beyond = comparison.gain(TREES, over=ORIENTATION)
    if beyond.counts:
        return f"{beat}. They find something besides orientation: they reduce that model's error by {beyond.value:.1%}."
    if comparison.gain(ORIENTATION).counts and beyond.high <= findings.UNSURE:
        return f"{beat}. The orientation model accounts for that, since they do not clearly beat it."
    return f"{beat}, as they do where neighbours interact."


def _rounded_up(proportion: float) -> str:
    """An upper limit as a percentage that is still one."""
    return f"{np.clip(math.ceil(1000 * proportion), 1, 1000) / 1000:.1%}"


def _times(ratio: float) -> str:
    return f"over {HUGE}" if ratio > HUGE else f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"


def _three_digits(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"
