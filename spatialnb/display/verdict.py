"""The report's opening sentences, made from the tests and the held-out errors."""

from typing import Any

import numpy as np

from spatialnb.inference.result import TestResult
from spatialnb.inference.stationarity import clear_trend, flat_share
from spatialnb.model.result import AdditiveFit

LEVEL = 0.05
MATTERS = 0.02  # a smaller share of the squared error is called negligible
TRENDS = {"plane": "A plane", "quadratic": "A quadratic surface", "rows-columns": "A set of row and column effects"}


def verdict(fit: AdditiveFit, linearity: TestResult, isotropy: TestResult, errors: Any, aspect: float) -> list[str]:
    """``errors`` is the table of ``compare``, or None; ``aspect`` is a pixel's height over its width."""
    sentences = [] if errors is None else [_strength(errors, len(fit.labels))]
    sentences += _shape(fit, linearity, errors)
    if errors is not None:
        sentences += _gains(errors)
    direction = _direction(isotropy)
    if abs(aspect - 1) > 0.01:
        direction += (
            f" The pixels are not square (their height is {aspect:.3g} times their width), so neighbours one cell "
            "away lie at different distances, which by itself makes direction matter."
        )
    return [*sentences, direction]


def _strength(errors: Any, d: int) -> str:
    share = max(0, 1 - min(errors.mse["linear"], errors.mse["additive"]) / errors.mse["mean"])
    word = ["negligible", "weak", "moderate", "strong", "very strong"][np.searchsorted([MATTERS, 0.2, 0.5, 0.9], share)]
    amount = "over 99.9%" if share > 0.999 else f"{share:.1%}"
    return f"The dependence is {word}: the {d} neighbours predict {amount} of the variance of held-out cells."


def _helps(errors: Any, model: str) -> bool:
    row = errors.loc[model]
    return bool(row.ratio < 1 - MATTERS and row.difference < -2 * row.difference_se)


def _shape(fit: AdditiveFit, test: TestResult, errors: Any) -> list[str]:
    if test.pvalue is None:
        return [f"Whether a straight line is enough cannot be tested. {test.notes[-1]}"]
    p, helps = f"p = {test.pvalue:.3g}", errors is not None and _helps(errors, "additive")
    if test.pvalue > LEVEL and helps:
        return [
            f"The evidence of a bend is mixed: the test finds none ({p}), yet curves predict held-out cells better."
        ]
    if test.pvalue > LEVEL:
        return [f"A straight line is enough, as far as these data show: the test finds no bend ({p})."]
    if not helps:
        return [f"A straight line is enough in practice: the test finds a bend ({p}), with no clear gain from it."]
    return [f"The dependence on these neighbours is nonlinear ({p}).{_where(fit)}"]


def _where(fit: AdditiveFit) -> str:
    """For up to four neighbours, the run of values where a simultaneous band most clearly leaves the line out."""
    frame, found = fit.refit(estimator="corrected").to_frame(simultaneous=True, seed=0), []
    frame["side"] = (frame.lower > frame.line).astype(int) - (frame.upper < frame.line)
    frame["weight"] = (frame.estimate - frame.line) ** 2 * frame.density * frame.side.abs()
    for label, curve in frame.groupby("neighbour", sort=False):
        run = max((run for _, run in curve.groupby(curve.side.diff().ne(0).cumsum())), key=lambda run: run.weight.sum())
        if run.weight.sum() > 0:
            digits = 1 - int(np.floor(np.log10(np.ptp(curve.x) / 2)))
            low, high = (f"{round(end, digits) + 0:.12g}" for end in (run.x.min(), run.x.max()))
            side = "above" if run.side.max() > 0 else "below"
            found.append((run.weight.sum(), f"{label} ({side} it at values from {low} to {high})"))
    places = [place for weight, place in sorted(found, reverse=True)[:4] if weight > max(found)[0] / 10]
    return f" The curves leave the line most for {'; '.join(places)}." if places else " No single curve stands out."


def _gains(errors: Any) -> list[str]:
    def change(model: str) -> str:
        gain, error = 1 - errors.ratio[model], errors.difference_se[model] / errors.mse["linear"]
        return f"{abs(gain):.1%} {'less' if gain >= 0 else 'more'} (standard error {error:.1%})"

    sentences = [f"On held-out cells, the squared error of curves is {change('additive')} than that of straight lines."]
    if _helps(errors, "wider linear") and errors.mse["wider linear"] < errors.mse["additive"]:
        sentences.append(
            "More neighbours help more than curves do: with straight lines on the next wider neighbourhood the error "
            f"is {change('wider linear')}."
            + " A missing neighbour can look like a bend, so widen the neighbourhood before reading the curves."
            * _helps(errors, "additive")
        )
    return sentences


def _direction(test: TestResult) -> str:
    if test.pvalue is None:
        return f"Whether direction matters cannot be tested. {test.notes[-1]}"
    p = f"p = {test.pvalue:.3g}"
    if test.pvalue > LEVEL:
        return f"There is no evidence that direction matters: neighbours at the same distance may act alike ({p})."
    return f"Direction matters{'' if (test.effect or 0) >= MATTERS else ', but little'} ({p}). {test.notes[0]}"


def cautions(field: np.ndarray, fit: AdditiveFit) -> list[str]:
    """What undermines the verdict, with the remedy. ``field`` is 2-D, with NaN for the cells that were not used."""
    found = []
    if (flat := flat_share(field)) > 0.15:
        found.append(
            f"About {flat:.0%} of the field is a flat background, so the field is not stationary, and the edges of "
            "that background may make the whole effect. Choose a window or a mask within one texture."
        )
    elif trend := clear_trend(field):
        found.append(
            f"{TRENDS[trend[0]]} takes {trend[1]:.0%} of the variance. Such a trend undermines stationarity, and can "
            f"pass for dependence or for a difference between directions. Compare with a run into another "
            f"folder, with detrend={trend[0]} (for the command, --detrend {trend[0]})."
        )
    if (alike := np.abs(np.triu(fit._smoother.tables.correlation, 1)).max()) > 0.98:
        found.append(
            f"The neighbours are too alike for single curves to mean much (correlation {alike:.3f}): a bend in one can "
            "cancel a bend in another. Rely on the tests and the held-out errors, or use neighbours further apart."
        )
    return found
