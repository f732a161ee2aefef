"""The report's opening sentences. What they say is decided in ``inference``; here it is only worded."""

import math
from collections.abc import Sequence

from spatialnb.inference.departures import Departure
from spatialnb.inference.judgements import Cautions, Gain, Heldout, is_square, matters, rejects
from spatialnb.inference.result import TestResult

TRENDS = {"plane": "A plane", "quadratic": "A quadratic surface", "rows-columns": "A set of row and column effects"}


def verdict(
    neighbours: int,
    linearity: TestResult,
    isotropy: TestResult,
    heldout: Heldout | None,
    departures: Sequence[Departure],
    aspect: float,
) -> list[str]:
    """``aspect`` is a cell's height over its width."""
    direction = _direction(isotropy, aspect)
    if heldout is None:
        return [_shape(linearity, False, departures), direction]
    shape = _shape(linearity, heldout.curves.counts, departures)
    return [_strength(heldout, neighbours), shape, *_gains(heldout), direction]


def _strength(heldout: Heldout, neighbours: int) -> str:
    amount = "over 99.9%" if heldout.predicted > 0.999 else f"{heldout.predicted:.1%}"
    return (
        f"The dependence is {heldout.strength}: the {neighbours} neighbours predict {amount} of the variance of "
        "held-out cells."
    )


def _shape(test: TestResult, curves_gain: bool, departures: Sequence[Departure]) -> str:
    if test.pvalue is None:
        return f"Whether a straight line is enough cannot be tested. {test.notes[-1]}"
    p = f"p = {test.pvalue:.3g}"
    if rejects(test) and curves_gain:
        return f"The dependence on these neighbours is nonlinear ({p}). {_where(departures)}"
    if rejects(test):
        return f"A straight line is enough in practice: the test finds a bend ({p}), with no clear gain from it."
    if curves_gain:
        return f"The evidence of a bend is mixed: the test finds none ({p}), yet curves predict held-out cells better."
    return f"A straight line is enough, as far as these data show: the test finds no bend ({p})."


def _where(departures: Sequence[Departure]) -> str:
    if not departures:
        return "No single curve stands out."
    return f"The curves leave the line most for {'; '.join(map(_departure, departures))}."


def _departure(departure: Departure) -> str:
    digits = 1 - math.floor(math.log10(departure.span / 2))  # two figures of half the range
    low, high = (round(end, digits) + 0.0 for end in (departure.low, departure.high))  # adding 0 turns -0 into 0
    side = "above" if departure.above else "below"
    return f"{departure.label} ({side} it at values from {low:.12g} to {high:.12g})"


def _change(gain: Gain) -> str:
    direction = "less" if gain.share >= 0 else "more"
    return f"{abs(gain.share):.1%} {direction} (standard error {gain.error:.1%})"


def _gains(heldout: Heldout) -> list[str]:
    curves = f"On held-out cells, the squared error of curves is {_change(heldout.curves)} than that of straight lines."
    if not heldout.wider_is_best:
        return [curves]
    wider = (
        "More neighbours help more than curves do: with straight lines on the next wider neighbourhood the error "
        f"is {_change(heldout.wider)}."
    )
    if heldout.curves.counts:
        wider += " A missing neighbour can look like a bend, so widen the neighbourhood before reading the curves."
    return [curves, wider]


def _direction(test: TestResult, aspect: float) -> str:
    if test.pvalue is None:
        sentence = f"Whether direction matters cannot be tested. {test.notes[-1]}"
    elif rejects(test):
        claim = "Direction matters" if matters(test) else "Direction matters, but little"
        sentence = f"{claim} (p = {test.pvalue:.3g}). {test.notes[0]}"
    else:
        sentence = (
            "There is no evidence that direction matters: neighbours at the same distance may act alike "
            f"(p = {test.pvalue:.3g})."
        )
    if not is_square(aspect):
        sentence += (
            f" The pixels are not square (their height is {aspect:.3g} times their width), so neighbours one cell "
            "away lie at different distances, which by itself makes direction matter."
        )
    return sentence


def cautions(found: Cautions) -> list[str]:
    """Each with its remedy."""
    sentences = []
    if found.background is not None:
        sentences.append(
            f"About {found.background:.0%} of the field is a flat background, so the field is not stationary, and the "
            "edges of that background may make the whole effect. Choose a window or a mask within one texture."
        )
    if found.trend is not None:
        name = found.trend.name
        sentences.append(
            f"{TRENDS[name]} takes {found.trend.share:.0%} of the variance. Such a trend undermines stationarity, and "
            "can pass for dependence or for a difference between directions. Compare with a run into another "
            f"folder, with detrend={name} (for the command, --detrend {name})."
        )
    if found.correlation is not None:
        sentences.append(
            f"The neighbours are too alike for single curves to mean much (correlation {found.correlation:.3f}): a "
            "bend in one can cancel a bend in another. Rely on the tests and the held-out errors, or use neighbours "
            "further apart."
        )
    return sentences
