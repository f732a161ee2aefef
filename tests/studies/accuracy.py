"""The error of the curves, beside mgcv's on the same simulated fields."""

import hashlib
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import spatialnb as sn
from tests.cases import CASES, centred, site_table
from tests.studies.common import ROOT, replicate, save, standard_error

FIELDS = 200
OURS = {
    "default": {},
    "local-linear, auto": {"estimator": "local-linear"},
    "local-constant, auto": {"estimator": "local-constant"},
    "local-constant, h = 0.4": {"estimator": "local-constant", "bandwidth": 0.4},
}


def ours(name, seed):
    case = CASES[name]
    fit = sn.fit(case.simulate(case.shape, seed=seed), neighbourhood=case.offsets)
    return [fit.refit(**options).components(case.x) for options in OURS.values()]


def mgcv(case):
    """mgcv's curves, (fields, 2 settings, neighbours, points). They take minutes, so they are kept in .cache/."""
    script = Path(__file__).with_name("mgcv.R")
    sites = np.array(
        [np.column_stack(site_table(case.simulate(case.shape, seed=s), case.offsets)).T for s in range(FIELDS)]
    )
    kept = ROOT / ".cache" / hashlib.sha256(sites.tobytes() + case.x.tobytes() + script.read_bytes()).hexdigest()
    if not kept.exists():
        with tempfile.NamedTemporaryFile() as file:
            sites.tofile(file.name)
            command = ["Rscript", script, file.name, *map(str, (len(case.offsets), FIELDS, *case.ends))]
            output = subprocess.run(command, capture_output=True, check=True).stdout
        kept.parent.mkdir(exist_ok=True)
        kept.write_bytes(output)
    return np.loadtxt(kept).reshape(FIELDS, 2, len(case.offsets), -1)


def rows(name):
    case = CASES[name]
    curves = np.concatenate([mgcv(case), replicate(partial(ours, name), FIELDS)], axis=1)
    errors = np.array([[np.sqrt(np.mean((centred(c) - case.truth()) ** 2)) for c in field] for field in curves]).T
    for method, error in zip(["mgcv REML", "mgcv select=TRUE", *OURS], errors, strict=True):
        ratio = error.mean() / errors[0].mean()
        yield {
            "case": name,
            "shape": "{} x {}".format(*case.shape),
            "method": method,
            "fields": FIELDS,
            "rmse": error.mean(),
            "se": standard_error(error),
            "ratio": ratio,
            "ratio_se": standard_error(error - ratio * errors[0]) / errors[0].mean(),
        }


if __name__ == "__main__":
    save(
        "accuracy",
        [row for name in ("Example 1", "linear", "sharp bend", "bimodal", "gentle bend") for row in rows(name)],
    )
