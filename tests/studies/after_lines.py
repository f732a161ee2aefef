"""Fits with `lines`: the linearity test's level and the robust band's coverage, on simulated fields.

On a linear field the true curves are 0. On a nonlinear one they are taken from a fit to a very large field.
"""

from functools import partial

import numpy as np

import spatialnb as sn
from tests.cases import very_smooth_field
from tests.studies.common import replicate, save, standard_error

FIELDS = 200
SIDE = 61
LARGE = 1500
LARGE_SEED = 10**6
SHARES = np.linspace(0.05, 0.95, 13)  # the band is judged at these quantiles of each curve's argument
CASES = {  # how to simulate, the lines' neighbourhood, and whether the field is linear
    "auto-normal": (sn.simulate.autonormal, "auto", True),
    "smooth Gaussian": (very_smooth_field, "auto", True),
    "Example 1": (sn.simulate.unilateral, 3, False),  # fixed, so that the large field has the same lines
}


def truth_of(name, curves):
    """Where the curves are judged, and their true heights there."""
    simulate, lines, linear = CASES[name]
    side = 3 * SIDE if linear else LARGE
    fit = sn.fit(simulate((side, side), seed=LARGE_SEED), lines=lines, curves=curves)
    x = fit.model.quantiles(SHARES)
    return x, np.zeros_like(x) if linear else fit.components(x)


def one(name, curves, x, truth, seed):
    simulate, lines, _ = CASES[name]
    fit = sn.fit(simulate((SIDE, SIDE), seed=seed), lines=lines, curves=curves)
    band = fit.bands(x)
    covered = (band.lower <= truth) & (truth <= band.upper)
    return sn.linearity_test(fit, seed=seed).pvalue <= 0.05, covered.mean(), (band.upper - band.lower).mean()


def row(name, curves):
    rejected, covered, width = replicate(partial(one, name, curves, *truth_of(name, curves)), FIELDS).T
    return {
        "simulated field": name,
        "curves": curves,
        "side": SIDE,
        "fields": FIELDS,
        "rejected": rejected.mean(),
        "rejected_se": standard_error(rejected),
        "coverage": covered.mean(),
        "coverage_se": standard_error(covered),
        "width": width.mean(),
    }


if __name__ == "__main__":
    save("after_lines", [row(name, curves) for name in CASES for curves in ("values", "contrasts")])
