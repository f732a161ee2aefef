"""Sites that are the rows of a table in memory: the ground for points, stations and any predictors."""

from collections.abc import Iterator

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.fields.field import Mask
from spatialnb.sites.base import CHUNK, Chunk, Extent, Sites, fewest_sites, span_of, typical
from spatialnb.sites.neighbourhoods import check_count
from spatialnb.sites.rules import Predictor, Rule

FEW_EFFECTIVE = 100  # weights that leave fewer effective sites than this are warned of
EVEN = 0.999  # weights that keep this share of the sites are as good as equal


class Rows(Sites):
    """``values`` is (1 + neighbours, rows). A row with a NaN, or with no weight, is no site."""

    def __init__(self, rule: Rule, values: np.ndarray, block: np.ndarray, weight: np.ndarray | None = None) -> None:
        check_count(len(rule.labels))
        keep = ~np.isnan(values).any(axis=0)
        if weight is not None:
            keep &= weight > 0
        self.rule = rule
        self.shape = (values.shape[1],)
        self.index = np.flatnonzero(keep)
        self.values = values.compress(keep, axis=1)
        self.block = block[keep]
        self.extent = Extent.of(self.values)
        self.extent.check(self.labels)
        self.span = max(map(span_of, self.values[1:], self.extent.low[1:], self.extent.high[1:]))
        self.weight = None if weight is None else _scaled(weight[keep], len(self.labels))

    def parts(self) -> list["Rows"]:
        return [self]

    def samples(self, d: int) -> np.ndarray:
        return typical(self.values[1 : 1 + d])

    def chunks(self) -> Iterator[Chunk]:
        for start in range(0, self.n, CHUNK):
            yield self._chunk(slice(start, start + CHUNK))

    def _chunk(self, rows: slice) -> Chunk:
        weight = None if self.weight is None else self.weight[rows]
        return Chunk(self.values[:, rows], weight, lambda: self.index[rows], lambda: self.block[rows])


def predict_rows(predictor: Predictor, neighbours: np.ndarray, mask: Mask) -> np.ndarray:
    """The predictions from ``neighbours`` (d, rows); NaN where one is missing."""
    if mask is not None:
        raise ValueError("mask applies only to a fit of a field; put NaN where a value is to be left out.")
    complete = np.isfinite(neighbours).all(axis=0)
    predictions = np.full(len(complete), np.nan)
    predictions[complete] = predictor(neighbours[:, complete])
    return predictions


def effective_number(weight: np.ndarray) -> float:
    """Kish's effective sample size: the number of equally weighted sites that would be as precise."""
    return float(weight.sum() ** 2 / (weight**2).sum())


def _scaled(weight: np.ndarray, neighbours: int) -> np.ndarray:
    """Weights that add up to their effective number, so that only their ratios matter."""
    weight = weight / weight.max()
    effective = effective_number(weight)
    problem = f"The weights leave an effective number of only {effective:.0f} sites, of {len(weight):,}"
    if effective < fewest_sites(neighbours):
        raise Unsupported(f"{problem}: too few sites. Use more even weights (a larger pattern_bandwidth).")
    if effective < min(FEW_EFFECTIVE, EVEN * len(weight)):
        warn(f"{problem}, so the curves are rough guesses.")
    return weight * effective / weight.sum()
