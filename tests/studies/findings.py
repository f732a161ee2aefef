"""How often `diagnose` gives each finding, on simulated fields whose truth is known."""

import warnings
from functools import partial

import numpy as np

import spatialnb as sn
from tests.cases import LINEAR_FIELDS, very_smooth_field
from tests.studies.common import replicate, save, standard_error

FIELDS = 200
WORDS = ["undecided", "independent", "linear", "scale", "values", "contrasts", "interactions", "spread"]
NONLINEAR = {"scale", "values", "contrasts", "interactions"}


def exponential(shape, seed):
    return np.exp(very_smooth_field(shape, seed))


def cube(shape, seed):
    return very_smooth_field(shape, seed) ** 3


CASES = [
    *((name, simulate, side) for side in (25, 61, 200) for name, simulate in LINEAR_FIELDS.items()),
    ("exponential of the smooth Gaussian", exponential, 128),
    ("cube of the smooth Gaussian", cube, 128),
    ("Example 1", sn.simulate.unilateral, 61),
]


def one(simulate, side, seed):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = sn.diagnose(simulate((side, side), seed=seed), seed=seed).findings
    return [bool(NONLINEAR & set(found)), *(word in found for word in WORDS)]


def row(name, simulate, side):
    results = replicate(partial(one, simulate, side), FIELDS)
    shares = {}
    for word, found in zip(["nonlinear", *WORDS], results.T, strict=True):
        shares[word] = found.mean()
        shares[f"{word}_se"] = standard_error(found)
    print(name, side, {word: float(shares[word]) for word in ["nonlinear", *WORDS]}, flush=True)
    return {"simulated field": name, "side": side, "fields": FIELDS} | shares


if __name__ == "__main__":
    save("findings", [row(*case) for case in CASES])
