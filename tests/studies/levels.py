"""How often the shape tests reject at 5%, on simulated fields where the null holds and where it does not."""

from functools import partial

import numpy as np

import spatialnb as sn
from tests.cases import smooth_field
from tests.studies.common import replicate, save, standard_error

FIELDS = 500


def log_normal(shape, seed):
    return np.exp(sn.simulate.autonormal(shape, theta=(0.2, 0.2), seed=seed))


def skewed_noise(shape, seed):
    return np.random.default_rng(seed).exponential(size=shape)


KINDS = {  # name: (simulate, linear, isotropic)
    "auto-normal (0.2, 0.2)": (partial(sn.simulate.autonormal, theta=(0.2, 0.2)), True, True),
    "smooth linear": (smooth_field, True, True),
    "skewed noise": (skewed_noise, True, True),
    "auto-normal (0.15, 0.3)": (partial(sn.simulate.autonormal, theta=(0.15, 0.3)), True, False),
    "log-normal": (log_normal, False, True),
    "Example 1": (sn.simulate.unilateral, False, False),
}


def one(kind, side, seed):
    fit = sn.fit(KINDS[kind][0]((side, side), seed=seed))
    return [test(fit, seed=seed + FIELDS).pvalue <= 0.05 for test in (sn.linearity_test, sn.isotropy_test)]


def rows(kind, side):
    rejected = replicate(partial(one, kind, side), FIELDS).T
    for test, null, row in zip(("linearity", "isotropy"), KINDS[kind][1:], rejected, strict=True):
        yield {
            "test": test,
            "field": kind,
            "side": side,
            "null_holds": null,
            "fields": FIELDS,
            "rejected": row.mean(),
            "se": standard_error(row),
        }


if __name__ == "__main__":
    settings = [(kind, side) for kind in KINDS for side in (25, 61)] + [
        (kind, side) for kind in list(KINDS)[:2] for side in (13, 200)
    ]
    save(
        "levels",
        sorted(
            (row for setting in settings for row in rows(*setting)),
            key=lambda row: (row["test"], not row["null_holds"]),
        ),
    )
