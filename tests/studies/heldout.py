"""What the default curves cost where a line is enough or tails are long: additive over linear held-out error."""

import warnings
from functools import partial

import numpy as np
from skimage import data

import spatialnb as sn
from tests.cases import smooth_field
from tests.studies.common import replicate, save, standard_error

FIELDS = 200
KINDS = {"auto-normal": sn.simulate.autonormal, "smooth linear": smooth_field}


def one(kind, side, log_normal, seed):
    field = KINDS[kind]((side, side), seed=seed)
    return sn.compare(np.exp(field) if log_normal else field).ratio["additive"]


def simulated(kind, side, log_normal):
    ratios = replicate(partial(one, kind, side, log_normal), FIELDS)
    name = f"simulated: exp({kind})" if log_normal else f"simulated: {kind}"
    return {
        "field": name,
        "shape": f"{side} x {side}",
        "fields": FIELDS,
        "ratio": ratios.mean(),
        "se": standard_error(ratios),
        "worst": ratios.max(),
    }


def real(name, field):
    table = sn.compare(field)
    se = table.difference_se["additive"] / table.mse["linear"]
    return {
        "field": name,
        "shape": "{} x {}".format(*field.shape),
        "fields": 1,
        "ratio": table.ratio["additive"],
        "se": se,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # of backgrounds and the like, which are part of the trial
    images = {"moon": data.moon(), "gravel": data.gravel()} | {
        name: sn.sample(name) for name in ("brick", "mr", "wheat")
    }
    rows = [simulated(kind, side, log_normal) for log_normal in (False, True) for kind in KINDS for side in (25, 61)]
    save("heldout", rows + [real(*image) for image in images.items()])
