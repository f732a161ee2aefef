"""Sentences on a fit's curves: where they leave the linear model, and how the paper's analysis bears on the answers."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb.diagnosis.comparison import Gain
from spatialnb.method.binning import pair_tables
from spatialnb.method.shape_tests import TestResult
from spatialnb.model.questions import CANNOT_BEND
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.neighbourhoods import Distances

if TYPE_CHECKING:
    from pandas import DataFrame

REJECTS = 0.05  # the level of the paper's tests
TOO_ALIKE = 0.98  # neighbours that correlate more can bend as mirror images, and cancel

# Where a curve clearly leaves the linear model:
LEVEL = 0.95  # of the simultaneous band that must leave the line out
DRAWS = 1000  # for that band's quantile
MOST_NAMED = 4  # neighbours; a sentence holds no more
WORTH_NAMING = 1 / 3  # of the largest departure's size
EMPTY = 0.05  # sites in a step of the grid: with fewer, the curve there is only drawn across a gap
FEWEST = 5  # sites in a run that is worth naming; a hot pixel's is not


def p_is(pvalue: float) -> str:
    """A p-value as text, such as "p = 0.03"."""
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"


def interval(gain: Gain) -> str:
    """A gain with its confidence interval, as text."""
    return f"{gain.value:z.1%} (95% interval {gain.low:z.1%} to {min(gain.high, 1):z.1%})"


def changes_the_error(gain: Gain) -> str:
    """What a model with this gain does, as a clause."""
    if gain.value < 0:
        return f"raises the held-out squared error by {interval(replace(gain, value=-gain.value))}"
    return f"reduces the held-out squared error by {interval(gain)}"


def on_the_papers_analysis(
    fit: AdditiveFit, tests: Mapping[str, Any], errors: "DataFrame | None", answers: "DataFrame"
) -> list[str]:
    """A paragraph for each of the paper's tests. Where one differs from the answers, it says which stands, and why.

    ``errors`` is the fit's table from ``compare``.
    """
    paragraphs = [
        _on_linearity(fit, tests["linearity"], errors, answers.answer["nonlinear"]),
        _on_isotropy(fit, tests["isotropy"], answers.answer["anisotropic"]),
        _on_the_autonormal_scheme(tests["autonormal"]),
        _on_concurvity(fit),
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _on_linearity(fit: AdditiveFit, linearity: TestResult, errors: "DataFrame | None", answer: str) -> list[str]:
    d = len(fit.labels)
    neighbours = "one neighbour" if d == 1 else f"{d} neighbours"
    cannot_bend = CANNOT_BEND in linearity.notes
    if cannot_bend:
        curves = [CANNOT_BEND]
    elif linearity.pvalue is None:
        curves = [f"Linearity cannot be tested. {linearity.notes[-1]}"]
    elif linearity.pvalue <= REJECTS:
        curves = [f"On {neighbours}, linearity is rejected ({p_is(linearity.pvalue)}).", where(fit)]
    else:
        curves = [f"On {neighbours}, linearity is not rejected ({p_is(linearity.pvalue)})."]
    if errors is not None and not cannot_bend:
        change = changes_the_error(Gain.of(errors, "additive"))
        curves.append(f"Against the linear model on the same neighbours, this additive one {change}.")
    return curves + _which_stands(
        linearity,
        answer,
        if_found="it asks for a clear gain in prediction, and a missing neighbour can make a curve bend",
        if_missed="it rests on held-out errors, and this test sees only smooth curves of single neighbours' values",
    )


def _on_isotropy(fit: AdditiveFit, isotropy: TestResult, answer: str) -> list[str]:
    distances = Distances.of(fit.offsets, fit.sites_for("The report").geometry)
    if isotropy.pvalue is None:
        return ["Isotropy cannot be tested on these neighbours.", isotropy.notes[-1], *distances.remarks]
    rejects = "rejects" if isotropy.pvalue <= REJECTS else "does not reject"
    compared = "opposite neighbours" if distances.only_opposites else "neighbours at the same distance"
    sentences = [f"The test of isotropy {rejects} one shared curve for {compared} ({p_is(isotropy.pvalue)})."]
    if distances.depth is None:
        sentences.append("The file does not say how far apart its frames are, so they were taken to be one cell apart.")
    stands = _which_stands(
        isotropy,
        answer,
        if_found="it asks for a clear and sizeable difference in the variogram, and this test for any in the curves",
        if_missed="it compares more directions and distances than this test does",
    )
    return [*sentences, *distances.remarks, *stands]


def _on_the_autonormal_scheme(test: TestResult | None) -> list[str]:
    if test is None or test.pvalue is None:
        return []
    scheme = "Besag's auto-normal scheme, a Gaussian linear model on four neighbours,"
    pvalue = p_is(test.pvalue)
    if test.pvalue > REJECTS:
        return [f"{scheme} is not rejected ({pvalue}), though that test has little power.", *test.notes]
    return [f"{scheme} is rejected ({pvalue}). A linear field can fail that test too.", *test.notes]


def _which_stands(test: TestResult, answer: str, if_found: str, if_missed: str) -> list[str]:
    """Why the answer stands, if this test finds what the answer does not, or misses what it finds."""
    is_yes = answer == "yes"
    if test.pvalue is None or (test.pvalue <= REJECTS) == is_yes:
        return []
    return [f'The answer "{answer}" above stands: {if_missed if is_yes else if_found}.']


def _on_concurvity(fit: AdditiveFit) -> list[str]:
    """A sentence on neighbours that are so alike that their curves cannot be read singly; or none."""
    correlation = np.abs(np.triu(pair_tables(fit.sites_for("The report")).correlation, 1)).max()
    if correlation <= TOO_ALIKE:
        return []
    return [
        f"The neighbours are too alike for the paper's curves to mean much one by one (correlation {correlation:.3f}): "
        "nonlinearity in one can cancel that in another. The tests and the held-out errors are not affected."
    ]


def where(fit: AdditiveFit, of_scores: bool = False) -> str:
    """A sentence on the few curves whose simultaneous bands leave the linear model furthest, as their picture shows."""
    kind = f"{fit.curves} of the scores" if of_scores else fit.curves
    model = fit.model
    x = model.drawn_grid()
    band = fit.bands(x, level=LEVEL, simultaneous=True, replicates=DRAWS, seed=0)
    line = model.line(x)
    side = np.select([band.lower > line, band.upper < line], [1, -1], 0)
    sites = model.n_effective * model.density(x) * np.gradient(x, axis=1)  # about each x
    side[sites < EMPTY] = 0
    distance = side * (model.components(x) - line)

    sizes = {}  # for each neighbour's largest departure, in words
    for j, label in enumerate(fit.labels):
        runs = np.split(np.arange(x.shape[1]), 1 + np.flatnonzero(np.diff(side[j])))
        own = [distance[j, run].max() if len(run) > 1 and sites[j, run].sum() >= FEWEST else 0 for run in runs]
        size = max(own)
        if size > 0:
            first, *_, last = runs[own.index(size)]
            direction = "above" if side[j, first] > 0 else "below"
            sizes[f"{label} ({direction} it at {kind} from {_stretch(x[j, first], x[j, last])})"] = size
    if not sizes:
        return "No single curve clearly leaves the linear fit."
    largest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:MOST_NAMED]
    named = [words for words in largest if sizes[words] > WORTH_NAMING * sizes[largest[0]]]
    return f"The curves clearly leave the linear fit most for {'; '.join(named)}."


def _stretch(low: float, high: float) -> str:
    """The ends are rounded inwards, so that neither lies outside the data."""
    step = 10.0 ** math.floor(math.log10((high - low) / 4))
    return f"{math.ceil(low / step) * step:.12g} to {math.floor(high / step) * step:.12g}"
