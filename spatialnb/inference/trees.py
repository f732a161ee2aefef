"""Boosted trees for what straight lines leave. They cannot be read, but they show what any model might gain."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.sites.leftovers import AfterLines

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

CONTRASTS = 12  # the nearest neighbours whose contrasts the trees see; on raw values they find half as much
VALUES = 4  # the nearest whose values they see too
# Few, large trees at a brisk rate. On photographs, five times as many at a slower one gain under 1% more.
LEARNING_RATE = 0.2
MOST_TREES = 30
LEAVES = 63
LEAF_SITES = 30  # at least, or the first trees on a small field would fit noise
PATIENCE = 3  # trees in a row that may fail to help on the validation sites
BINS = 63  # for each feature. More cost time, and gain nothing measurable


@dataclass(frozen=True)
class Trees:
    """Lines plus trees."""

    rule: AfterLines
    model: Callable[[np.ndarray], np.ndarray]  # from the features to what the lines leave

    def __call__(self, x: np.ndarray) -> np.ndarray:
        prediction, _ = self.rule.split(x)
        return prediction + self.model(_features(x, prediction))


def grown(rule: AfterLines, values: np.ndarray, seed: int) -> Trees:
    """``values`` are the training sites' responses, above their neighbours as the rule gathers them, nearest first."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    y, x = values[0], values[1:]
    prediction, _ = rule.split(x)
    unit = np.std(y - prediction) or 1.0  # the early stop has an absolute tolerance
    model = HistGradientBoostingRegressor(
        learning_rate=LEARNING_RATE,
        max_iter=MOST_TREES,
        max_leaf_nodes=LEAVES,
        min_samples_leaf=LEAF_SITES,
        max_bins=BINS,
        early_stopping=True,
        n_iter_no_change=PATIENCE,
        random_state=seed,
    )
    with _one_thread():
        model.fit(_features(x, prediction), (y - prediction) / unit)

    def predict(features: np.ndarray) -> np.ndarray:
        with _one_thread():
            return unit * model.predict(features)

    return Trees(rule, predict)


def _one_thread() -> AbstractContextManager:
    """On so few sites, the trees' threads would mostly wait for each other."""
    return _thread_pools().limit(limits=1, user_api="openmp")


@cache
def _thread_pools() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _features(x: np.ndarray, prediction: np.ndarray) -> np.ndarray:
    return np.vstack([x[:CONTRASTS] - prediction, prediction, x[:VALUES]]).T
