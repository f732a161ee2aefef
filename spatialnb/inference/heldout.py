"""Held-out error: each fold of interleaved blocks is predicted by models fitted to the other folds."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.inference.scores import Sums, add_by_block, distinct_blocks, over_blocks
from spatialnb.sites.base import Chunk, Part, Sites
from spatialnb.sites.blocks import FOLDS
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Levels, Tables, distinct, tabulate

MODELS = ("mean", "linear", "additive", "wider linear")


def heldout_errors(sites: Sites, d: int, solve: Callable[[Tables], Solution]) -> Any:
    """The table of ``compare``. The models use the first ``d`` neighbours of the sites, and the wider one uses all."""
    import pandas as pd

    whole = Levels.of(sites)
    parts = sites.map(partial(_by_fold, levels=Levels.of(sites, d), whole=whole))
    tables, grams = reduce(lambda a, b: (list(map(Tables.__add__, a[0], b[0])), a[1] + b[1]), parts)
    models = {}
    for fold in np.flatnonzero(grams[:, 0, 0]).tolist():
        gram = np.delete(grams, fold, axis=0).sum(axis=0)
        if gram[0, 0] < 3 * (len(sites.labels) + 1):
            raise Unsupported(
                f"Too few sites to hold some out: {sites.n} are complete in the widest model; use more data."
            )
        training = distinct(reduce(Tables.__add__, tables[:fold] + tables[fold + 1 :]), sites.labels[:d])
        models[fold] = np.array([_residual_weights(gram, k) for k in (0, d, len(sites.labels))]), solve(training)
    blocks = over_blocks(sites, partial(_by_block, models=models, d=d, whole=whole))
    sizes, errors, unit = blocks[:, :1], blocks[:, 1:], whole.unit[0] ** 2

    def mean_and_error(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = totals.sum(axis=0) / sizes.sum()
        return mean, np.std(totals - sizes * mean, axis=0, ddof=1) * len(sizes) ** 0.5 / sizes.sum()

    (mse, se), (change, change_se) = mean_and_error(errors), mean_and_error(errors - errors[:, 1:2])
    columns = {"mse": unit * mse, "se": unit * se, "ratio": mse / mse[1]}
    columns |= {"difference": unit * change, "difference_se": unit * change_se}
    return pd.DataFrame(columns, index=pd.Index(MODELS, name="model")).iloc[: 3 + (len(sites.labels) > d)]


def _scaled(chunk: Chunk, whole: Levels) -> np.ndarray:
    """A row of ones, the response, and the neighbours."""
    return np.vstack([np.ones(chunk.values.shape[1]), (chunk.values - whole.low[:, None]) / whole.unit[:, None]])


def _folds(chunk: Chunk) -> list[Chunk]:
    fold = chunk.block() % FOLDS
    return [chunk.subset(fold == number) for number in range(FOLDS)]


def _by_fold(part: Part, levels: Levels, whole: Levels) -> tuple[list[Tables], np.ndarray]:
    folds = list(zip(*map(_folds, part.chunks()), strict=True)) or [()] * FOLDS
    grams = np.zeros((FOLDS, len(whole.low) + 1, len(whole.low) + 1))
    for gram, chunks in zip(grams, folds, strict=True):
        for chunk in chunks:
            scaled = _scaled(chunk, whole)
            gram += chunk.weighted(scaled) @ scaled.T
    return [tabulate(chunks, levels) for chunks in folds], grams


def _residual_weights(gram: np.ndarray, neighbours: int) -> np.ndarray:
    """Least squares on the first few neighbours, as the combination of the scaled rows that is its residual."""
    used, weights = np.r_[0, 2 : 2 + neighbours], np.eye(len(gram))[1]
    weights[used] = -np.linalg.lstsq(gram[np.ix_(used, used)], gram[used, 1])[0]
    return weights


def _by_block(part: Part, models: dict[int, tuple[np.ndarray, Solution]], d: int, whole: Levels) -> Sums:
    sums: Sums = {}
    for both in part.chunks():
        for fold, chunk in enumerate(_folds(both)):
            if chunk.values.size:
                weights, solution = models[fold]
                mean, linear, wider = weights @ _scaled(chunk, whole)
                additive = (chunk.values[0] - solution.predict(chunk.values[1 : d + 1])) / whole.unit[0]
                numbers, place = distinct_blocks(chunk.block())
                terms = chunk.weighted(np.array([np.ones_like(mean), mean, linear, additive, wider]) ** 2)
                add_by_block(
                    sums, zip(numbers, np.transpose([np.bincount(place, term) for term in terms]), strict=True)
                )
    return sums
