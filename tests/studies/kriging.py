"""Held-out error at scattered points: the curves beside inverse-distance weighting and ordinary kriging.

The points are dealt at random into ten folds. Each fold is removed entirely, and every method predicts it from the
locations and values of the other nine; whatever a method chooses (variogram, pattern, b, h) it chooses from those.
No method removes a trend. ``ratio`` is to ordinary kriging. Standard errors come from the spread between simulated
fields, or between 25 spatial blocks of a real data set; as the folds share their training points, those are rough.

If SPATIALNB_SAMPLES is set, its real/meuse.csv, sic97.csv and jura.csv (a header, then x, y, value) join in. They are
not in the repository, so otherwise their stored rows are kept.
"""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pykrige.ok import OrdinaryKriging
from scipy.optimize import curve_fit
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

import spatialnb as sn
from tests.studies.common import replicate, save, standard_error

FOLDS = 10
FIELDS = 20
FILES = {
    "meuse": ("Meuse zinc", "meuse in the R package sp 1.6-0"),
    "sic97": ("Swiss rainfall", "sic_full in the R package gstat 2.1-0"),
    "jura": ("Jura cobalt", "jura.pred in the R package gstat 2.1-0"),
}


def gaussian(seed):
    """600 uniform points, one to a unit of area, with covariance exp(-distance / 3) and a nugget of 0.1."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 600**0.5, (600, 2))
    return xy, np.linalg.cholesky(np.exp(-cdist(xy, xy) / 3) + 0.1 * np.eye(600)) @ rng.standard_normal(600)


def example_1(seed):
    """The paper's Example 1 as 900 points: the curves' home ground, with real bends and perfect matches."""
    rows, columns = np.indices((30, 30)).reshape(2, -1)
    return np.column_stack([columns, -rows]).astype(float), sn.simulate.unilateral((30, 30), seed=seed).ravel()


def inverse_distance(xy, values, at):
    """Weights of 1 / distance^2 on the twelve nearest points."""
    distance, nearest = KDTree(xy).query(at, k=12)
    return np.average(values[nearest], weights=distance**-2.0, axis=1)


def variogram(xy, values):
    """An exponential variogram with a nugget, fitted to 15 bins out to a third of the diagonal.

    Bins are weighted by pairs / distance^2, since short distances decide the prediction.
    """
    reach = np.hypot(*np.ptp(xy, axis=0)) / 3
    pairs = pd.DataFrame({"h": pdist(xy) / reach, "gamma": pdist(values[:, None], "sqeuclidean") / 2 / values.var()})
    pairs = pairs[pairs.h < 1]
    bins = pairs.groupby((15 * pairs.h).astype(int).to_numpy())
    h, gamma = bins.mean().to_numpy().T

    def model(h, psill, scale, nugget):
        return nugget + psill * (1 - np.exp(-3 * h / scale))  # as PyKrige defines it

    psill, scale, nugget = curve_fit(
        model, h, gamma, (0.8, 0.5, 0.2), sigma=h / bins.size().to_numpy() ** 0.5, bounds=(1e-6, 100), max_nfev=5000
    )[0]
    return {"psill": psill * values.var(), "range": scale * reach, "nugget": nugget * values.var()}


def predictions(xy, values, at):
    kriging = OrdinaryKriging(*xy.T, values, "exponential", variogram(xy, values))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of few sites, which are part of the trial
        curves, average = sn.fit_points(xy, values), sn.fit_points(xy, values, pattern=4)
    return {
        "mean": np.full(len(at), values.mean()),
        "inverse distance": inverse_distance(xy, values, at),
        "ordinary kriging": np.asarray(kriging.execute("points", *at.T)[0]),
        "straight lines": curves.refit(bandwidth=np.inf).predict(at),
        "curves": curves.predict(at),
        "curves, average pattern": average.predict(at),
    }


METHODS = ["mean", "inverse distance", "ordinary kriging", "straight lines", "curves", "curves, average pattern"]


def squared_errors(xy, values):
    """(points, methods)."""
    fold = np.random.default_rng(0).permutation(len(xy)) % FOLDS
    errors = np.empty((len(xy), len(METHODS)))
    for out in fold == np.arange(FOLDS)[:, None]:
        predicted = predictions(xy[~out], values[~out], xy[out])
        errors[out] = np.transpose([predicted[method] - values[out] for method in METHODS])
    return errors**2


def summary(data, source, points, fields, groups):
    """A row for each method, from its error in each of some nearly independent groups: (groups, methods)."""
    kriging = groups[:, METHODS.index("ordinary kriging")]
    for method, errors in zip(METHODS, groups.T, strict=True):
        ratio = errors.mean() / kriging.mean()
        yield {
            "data": data,
            "points": points,
            "fields": fields,
            "method": method,
            "mse": errors.mean(),
            "se": standard_error(errors),
            "ratio": ratio,
            "ratio_se": standard_error(errors - ratio * kriging) / kriging.mean(),
            "source": source,
        }


def real(data, source, table):
    xy, values = table[:, :2], table[:, 2]
    errors = squared_errors(xy, values)
    strips = np.array_split(np.argsort(xy[:, 0], kind="stable"), 5)
    blocks = [block for strip in strips for block in np.array_split(strip[np.argsort(xy[strip, 1], kind="stable")], 5)]
    shares = np.array([errors[block].sum(axis=0) for block in blocks]) * len(blocks) / len(xy)
    return summary(data, source, len(xy), 1, shares)


def one(simulate, seed):
    return squared_errors(*simulate(seed)).mean(axis=0)


def simulated(data, simulate):
    return summary(data, "simulated", len(simulate(0)[0]), FIELDS, replicate(partial(one, simulate), FIELDS))


if __name__ == "__main__":
    rows = [*real("turnout", "elect80 in the R package spData 2.2.1", np.asarray(sn.sample("turnout"), float))]
    if folder := os.environ.get("SPATIALNB_SAMPLES"):
        for name, (data, source) in FILES.items():
            rows += real(data, source, np.loadtxt(Path(folder, "real", f"{name}.csv"), delimiter=",", skiprows=1))
    else:
        stored = sn.sample("results/kriging")
        rows += stored[stored.data.isin([data for data, _ in FILES.values()])].to_dict("records")
    rows += [*simulated("simulated: Gaussian", gaussian), *simulated("simulated: Example 1", example_1)]
    save("kriging", rows)
