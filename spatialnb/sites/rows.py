"""Sites that are the rows of a table in memory: the ground for points, stations and any predictors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spatialnb._arguments import numbers
from spatialnb._messages import warn
from spatialnb.sites import checks
from spatialnb.sites.base import CHUNK, Chunk, Predictor, Sites
from spatialnb.sites.neighbourhoods import check_count


class Rows(Sites):
    """``values`` is (1 + neighbours, rows). A row with a NaN, or with no weight, is no site."""

    def __init__(
        self, values: np.ndarray, labels: tuple[str, ...], block: np.ndarray, weight: np.ndarray | None = None
    ) -> None:
        check_count(len(labels))
        self.labels, self.offsets, self.shape = labels, None, (values.shape[1],)
        keep = ~np.isnan(values).any(axis=0)
        if weight is not None:
            keep &= weight > 0
        self.index, self.values, self.block = np.flatnonzero(keep), values.compress(keep, axis=1), block[keep]
        self.n, self.weight = len(self.index), None
        self.low, self.high = self.values.min(axis=1, initial=np.inf), self.values.max(axis=1, initial=-np.inf)
        checks.check_sites(self.n, self.low, self.high, labels)
        self.span = max(map(checks.span_of, self.values[1:], self.low[1:], self.high[1:]))
        if weight is not None:
            weight = weight[keep] / weight[keep].max()
            effective = effective_number(weight)
            self.weight = weight * effective / weight.sum()  # they add up to it, so their scale does not matter
            advice = f"The weights leave an effective number of only {effective:.0f} sites, of {self.n:,}"
            if effective < 3 * (len(labels) + 1):
                raise ValueError(f"{advice}: too few sites. Use more even weights (a larger pattern_bandwidth).")
            if effective < 100 and effective < 0.999 * self.n:
                warn(f"{advice}, so the curves are rough guesses.")

    def parts(self) -> list["Rows"]:
        return [self]

    def chunks(self) -> Iterator[Chunk]:
        for start in range(0, self.n, CHUNK):
            some = slice(start, start + CHUNK)
            weight = None if self.weight is None else self.weight[some]
            yield Chunk(self.values[:, some], weight, self.index[some].copy, self.block[some].copy)

    def predict(self, predictor: Predictor, data: Any, mask: Any) -> np.ndarray:
        if mask is not None:
            raise ValueError("mask applies only to a fit of a field; put NaN where a value is to be left out.")
        neighbours = self.neighbours_in(data)
        complete = np.isfinite(neighbours).all(axis=0)
        predictions = np.full(len(complete), np.nan)
        predictions[complete] = predictor(neighbours[:, complete])
        return predictions

    def neighbours_in(self, data: Any) -> np.ndarray:
        """The neighbours' values, (neighbours, rows), that new data give."""
        if hasattr(data, "columns") and set(self.labels) <= set(map(str, data.columns)):
            data = data.rename(columns=str)[list(self.labels)]
        x = _columns(data)
        if x.shape[1] != len(self.labels):
            raise ValueError(f"x has {x.shape[1]} columns, but the fit has {len(self.labels)} predictors.")
        return x.T


def effective_number(weight: np.ndarray) -> float:
    """Kish's effective sample size: the number of equally weighted sites that would be as precise."""
    return float(weight.sum() ** 2 / (weight**2).sum())


def predictor_rows(x: Any, y: Any, weights: Any, blocks: Any) -> Rows:
    """The sites of an ordinary regression of ``y`` on the columns of ``x``."""
    columns = _columns(x)
    n, d = columns.shape
    check_count(d)
    labels = tuple(map(str, x.columns)) if hasattr(x, "columns") else tuple(f"x{j + 1}" for j in range(d))
    for name, given in (("y", y), ("weights", weights), ("blocks", blocks)):
        if (given is not None or name == "y") and np.shape(given) != (n,):
            raise ValueError(
                f"{name} must have one value for each of the {n} rows of x, but has shape {np.shape(given)}."
            )
    if weights is not None:
        weights = numbers("weights", weights)
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("weights must be finite and not negative.")
    values = np.array(list(map(checks.tamed, ("y", *labels), (numbers("y", y), *columns.T))))
    if incomplete := np.isnan(values).any(axis=0).sum():
        warn(f"{incomplete:,} of the {n:,} rows have a missing value, and are left out.")
    block = np.arange(n) if blocks is None else np.unique(np.asarray(blocks), return_inverse=True)[1]
    return Rows(values, labels, block % 2000, weights)  # blocks that are independent may be pooled


def _columns(x: Any) -> np.ndarray:
    array = numbers("x", x)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"x must have shape (rows, predictors), but has shape {array.shape}.")
    return array.reshape(len(array), -1)
