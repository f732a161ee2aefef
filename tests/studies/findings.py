"""How often `diagnose` gives each answer and each finding, on simulated fields whose truth is known."""

import warnings
from functools import partial

import numpy as np

import spatialnb as sn
from tests import cases
from tests.studies.common import replicate, save, standard_error

QUESTIONS = ["dependent", "nonlinear", "anisotropic", "heteroscedastic"]
NONLINEAR = ["scale", "values", "contrasts", "interactions", "orientation"]
WORDS = ["undecided", "independent", "weak", "linear", *NONLINEAR, "spread"]
NEAR_ENOUGH = 15  # degrees
AUTONORMAL = partial(sn.simulate.autonormal, theta=(0.22, 0.22))


def exponential(shape, seed):
    return np.exp(cases.very_smooth_field(shape, seed))


def cube(shape, seed):
    return cases.very_smooth_field(shape, seed) ** 3


def slight_bends(shape, seed):
    """The best predictor from the two earlier neighbours has about 5% less error than the linear one."""
    return sn.simulate.unilateral(shape, north=_slight_bend, west=_slight_bend, seed=seed)


def _slight_bend(x):
    return 0.25 * x + 0.34 * (np.cos(x) - 0.55)


# Each kind's name, its simulator, and the questions whose true answer is yes.
WHITE = ("white noise", cases.white_noise, "")
INDEPENDENT = [
    WHITE,
    ("log-normal noise", cases.independent("lognormal"), ""),
    ("exponential noise", cases.independent("exponential"), ""),
    ("t noise with 2 df", cases.independent("standard_t", 2), ""),
]
LINEAR = [
    ("auto-normal", AUTONORMAL, "dependent"),
    ("smooth Gaussian", cases.very_smooth_field, "dependent"),
    ("smooth Gaussian in 8 bits", cases.in_eight_bits, "dependent"),
    ("streaks at any angle", cases.streaks_at_any_angle, "dependent anisotropic"),
]
RECORDED = [
    ("rounded", cases.rounded, "dependent"),
    ("clipped", cases.clipped, "dependent"),
    ("enlarged", cases.enlarged, "dependent"),
]
BENT = ("slight bends", slight_bends, "dependent nonlinear anisotropic")
CASES = [
    *((*kind, side, 200) for side in (25, 61) for kind in [*INDEPENDENT, *LINEAR, *RECORDED, BENT]),
    *((*kind, 200, 100) for kind in [WHITE, *LINEAR]),
    ("exponential of the smooth Gaussian", exponential, "dependent nonlinear heteroscedastic", 128, 100),
    ("cube of the smooth Gaussian", cube, "dependent nonlinear heteroscedastic", 128, 100),
    ("Example 1", sn.simulate.unilateral, "dependent nonlinear anisotropic", 61, 100),
]


def one(simulate, side, seed):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = sn.diagnose(simulate((side, side), seed=seed), seed=seed)
    answers = found.answers.answer
    outcomes = {f"{question} {word}": answers[question] == word for question in QUESTIONS for word in ("yes", "no")}
    outcomes |= {word: word in found.findings for word in WORDS}
    outcomes["nonlinear"] = any(outcomes[word] for word in NONLINEAR)
    if simulate is cases.streaks_at_any_angle:
        outcomes["angle found"] = abs((found.angle - cases.angle_for(seed) + 90) % 180 - 90) <= NEAR_ENOUGH
    return outcomes


def row(name, simulate, truth, side, fields):
    results = replicate(partial(one, simulate, side), fields)
    rates = {}
    for outcome in results[0]:
        found = [result[outcome] for result in results]
        rates[outcome] = np.mean(found)
        rates[f"{outcome}_se"] = standard_error(found)
    print(name, side, {question: float(rates[f"{question} yes"]) for question in QUESTIONS}, flush=True)
    return {"simulated field": name, "side": side, "fields": fields, "truly": truth} | rates


if __name__ == "__main__":
    save("findings", [row(*case) for case in CASES])
