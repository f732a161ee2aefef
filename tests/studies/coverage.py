"""How often 95% bands hold the true curves, at 13 points along each, on simulated fields."""

from functools import partial

import numpy as np

import spatialnb as sn
from tests.cases import CASES
from tests.studies.common import replicate, save, standard_error

FIELDS = 200
BANDS = ("robust", "robust, simultaneous", "bootstrap")  # the last with the paper's estimator at h = 0.4


def one(name, side, seed):
    """For each band: whether it holds the truth, and its width, at each point."""
    case = CASES[name]
    field = case.simulate((side, side), seed=seed)
    fit, truth = sn.fit(field, neighbourhood=case.offsets), case.truth(field)
    papers = fit.refit(estimator="local-constant", bandwidth=0.4)
    bands = (
        fit.bands(case.x),
        fit.bands(case.x, simultaneous=True, seed=seed),
        papers.bands(case.x, method="bootstrap", replicates=100, seed=seed),
    )
    return [((band.lower <= truth) & (truth <= band.upper), band.upper - band.lower) for band in bands]


def rows(name, side):
    CASES[name].curves()  # once, before the workers start
    for band, (held, width) in zip(
        BANDS, replicate(partial(one, name, side), FIELDS).transpose(1, 2, 0, 3, 4), strict=True
    ):
        coverage = (held.all(axis=2) if "simultaneous" in band else held.mean(axis=2)).mean(axis=1)
        neighbour, point = np.unravel_index(held.mean(axis=0).argmin(), held.shape[1:])
        yield {
            "case": name,
            "side": side,
            "band": band,
            "fields": FIELDS,
            "coverage": coverage.mean(),
            "se": standard_error(coverage),
            "width": width.mean(),
            "worst": held[:, neighbour, point].mean(),
            "worst_neighbour": neighbour + 1,
            "worst_x": CASES[name].x[point],
        }


if __name__ == "__main__":
    names = ("Example 1", "Example 2", "smooth linear", "Example 1, rook", "gentle bend", "sharp bend")
    settings = [(name, side) for name in names for side in (25, 61)] + [("Example 1", 256), ("Example 1", 1024)]
    save("coverage", [row for setting in settings for row in rows(*setting)])
