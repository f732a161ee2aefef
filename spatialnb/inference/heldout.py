"""Held-out error: each fold of interleaved blocks is predicted by models fitted to the other folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.inference.scores import over_blocks
from spatialnb.sites.base import Chunk, Part, Sites, fewest_sites
from spatialnb.sites.blocks import FOLDS
from spatialnb.smoothing.levels import Levels
from spatialnb.smoothing.settings import Settings
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Tables
from spatialnb.smoothing.tabulation import added, tabulate

if TYPE_CHECKING:
    from pandas import DataFrame

MODELS = ("mean", "linear", "additive", "wider linear")


@dataclass(frozen=True)
class _Fold:
    """The sums over one fold's sites."""

    tables: Tables
    products: np.ndarray  # of the rows of ``_design``

    def __add__(self, other: "_Fold") -> "_Fold":
        return _Fold(self.tables + other.tables, self.products + other.products)


@dataclass(frozen=True)
class _Models:
    """What is fitted to all the folds but one."""

    lines: np.ndarray  # for the mean, the lines and the wider lines: the mixture of ``_design`` that is the residual
    curves: Solution


def heldout_errors(sites: Sites, d: int, settings: Settings) -> "DataFrame":
    """The table of ``compare``. The models use the first ``d`` neighbours of the sites, and the wider one uses all."""
    scale = Levels.of(sites)
    parts = sites.map(partial(_folds_of, levels=Levels.of(sites, d), scale=scale))
    folds = next(parts)
    for more in parts:
        folds = [one + other for one, other in zip(folds, more, strict=True)]

    models = {}
    for number, fold in enumerate(folds):
        if not fold.products.any():
            continue
        others = folds[:number] + folds[number + 1 :]
        products = np.sum([other.products for other in others], axis=0)
        if products[0, 0] < fewest_sites(scale.d):
            raise Unsupported(
                f"Too few sites to hold some out: {sites.n} are complete in the widest model; use more data."
            )
        tables = added(other.tables for other in others)
        tables.check(sites.labels[:d])
        lines = np.array([_residual_mixture(products, neighbours) for neighbours in (0, d, scale.d)])
        models[number] = _Models(lines, settings.solve(Smoother(tables, settings.kernel)))

    sums = over_blocks(sites, partial(_squared_errors, models=models, scale=scale))
    table = error_table(MODELS, sizes=sums[:, 0], errors=sums[:, 1:], baseline="linear")
    return table if scale.d > d else table.drop("wider linear")


def error_table(names: Sequence[str], sizes: np.ndarray, errors: np.ndarray, baseline: str) -> "DataFrame":
    """From each block's size and its sum of squared errors under each model, (blocks, models)."""
    import pandas as pd

    base = names.index(baseline)
    mse, se = _mean_and_error(errors, sizes)
    difference, difference_se = _mean_and_error(errors - errors[:, [base]], sizes)
    columns = {"mse": mse, "se": se, "ratio": mse / mse[base], "difference": difference, "difference_se": difference_se}
    return pd.DataFrame(columns, index=pd.Index(names, name="model"))


def _mean_and_error(totals: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the sites, and its standard error if the blocks are independent."""
    mean = totals.sum(axis=0) / sizes.sum()
    departures = (totals - sizes[:, None] * mean) / sizes.sum()
    unit = np.abs(departures).max() or 1.0  # their squares could overflow
    return mean, unit * np.std(departures / unit, axis=0, ddof=1) * np.sqrt(len(sizes))


def _design(chunk: Chunk, scale: Levels) -> np.ndarray:
    """A row of ones, the response, and the neighbours, each running from 0 to 1."""
    x = (chunk.x - scale.low[:, None]) / scale.unit[:, None]
    return np.vstack([np.ones_like(chunk.y), scale.response(chunk.y), x])


def _residual_mixture(products: np.ndarray, neighbours: int) -> np.ndarray:
    """Least squares on the first few neighbours, as the mixture of the design's rows that is its residual."""
    response = 1
    used = np.r_[0, 2 : 2 + neighbours]
    mixture = np.zeros(len(products))
    mixture[response] = 1
    mixture[used] = -np.linalg.lstsq(products[np.ix_(used, used)], products[used, response])[0]
    return mixture


def _folds_of(part: Part, levels: Levels, scale: Levels) -> list[_Fold]:
    chunks: list[list[Chunk]] = [[] for _ in range(FOLDS)]
    products = np.zeros((FOLDS, scale.d + 2, scale.d + 2))
    for chunk in part.chunks():
        fold = chunk.block() % FOLDS
        for number in range(FOLDS):
            held = chunk.subset(fold == number)
            design = _design(held, scale)
            products[number] += held.weighted(design) @ design.T
            chunks[number].append(held)
    return [_Fold(tabulate(chunks[number], levels), products[number]) for number in range(FOLDS)]


def _squared_errors(
    chunk: Chunk, place: np.ndarray, blocks: int, models: dict[int, _Models], scale: Levels
) -> np.ndarray:
    """For each block, its size and each model's sum of squared errors."""
    fold = chunk.block() % FOLDS
    sums = np.zeros((1 + len(MODELS), blocks))
    for number, fitted in models.items():
        inside = fold == number
        held = chunk.subset(inside)
        mean, linear, wider = scale.y_unit * (fitted.lines @ _design(held, scale))
        additive = held.y - fitted.curves.predict(held.x[: len(fitted.curves.bases)])
        terms = held.weighted(np.array([np.ones_like(mean), mean, linear, additive, wider]) ** 2)
        sums += [np.bincount(place[inside], term, blocks) for term in terms]
    return sums.T
