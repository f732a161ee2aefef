"""Simulated variety trials of 20 x 24 plots: what each remedy leaves of the soil's dependence, and of its bends."""

import itertools
from functools import partial

import numpy as np

import spatialnb as sn
from tests.cases import share_predicted, smooth_field, variety_trial
from tests.studies.common import replicate, save, standard_error

SHAPE = (20, 24)
SOILS = {  # name: (simulate, trials)
    "smooth": (smooth_field, 400),
    "rough": (partial(sn.simulate.autonormal, theta=(0.2, 0.25)), 400),
    "bent": (sn.simulate.unilateral, 100),  # Example 1; the other two are linear
}
DESIGNS = list(itertools.product((2, 3, 4), (0, 1)))  # replicates; the varieties' standard deviation over the soil's
REMEDIES = ("none", "subtract means", "adjust")


def measured(field, seed):
    """The share of the variance that lines on the rook predict, and whether the linearity test rejects at 5%."""
    return share_predicted(field), sn.linearity_test(sn.fit(field), replicates=199, seed=seed).pvalue <= 0.05


def one(name, seed):
    """The soil alone, and then each remedy in each design. All share one soil, but no other random numbers."""
    for_draws, for_tests = np.random.SeedSequence(seed).spawn(2)
    soil = SOILS[name][0](SHAPE, seed=seed)
    own = measured(soil, for_tests)
    results = [own]
    for replicates, spread in DESIGNS:
        yields, varieties = variety_trial(soil, replicates, spread, seed)
        means = np.bincount(varieties.ravel(), yields.ravel()) / replicates
        results.append(measured(yields, for_tests) if spread else own)
        results.append(measured(yields - means[varieties], for_tests))
        results.append(measured(sn.adjust(yields, factors={"variety": varieties}, seed=for_draws), for_tests))
    return results


def rows(name):
    trials = SOILS[name][1]
    (own_share, own_rejected), *results = replicate(partial(one, name), trials).transpose(1, 2, 0)
    for (design, remedy), (share, rejected) in zip(itertools.product(DESIGNS, REMEDIES), results, strict=True):
        yield {
            "soil": name,
            "replicates": design[0],
            "variety_effects": bool(design[1]),
            "remedy": remedy,
            "trials": trials,
            "soil_share": own_share.mean(),
            "share": share.mean(),
            "bias": (share - own_share).mean(),
            "bias_se": standard_error(share - own_share),
            "soil_rejected": own_rejected.mean(),
            "rejected": rejected.mean(),
            "rejected_se": standard_error(rejected),
        }


if __name__ == "__main__":
    save("trials", [row for name in SOILS for row in rows(name)])
