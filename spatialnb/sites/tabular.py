"""Sites that are the rows of a table: those of an ordinary regression, and a station's times.

The latter follow the last paragraph of section 5 of Lu et al. (2007).
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from spatialnb._arguments import count, numbers
from spatialnb._messages import Unsupported, warn
from spatialnb.fields.field import Mask
from spatialnb.fields.summary import check_values, without_sentinels
from spatialnb.method.chunks import ArraySites, Predictor, block_count, effective_number, fewest_sites
from spatialnb.sites.base import DataSites, Rule
from spatialnb.sites.neighbourhoods import check_count

if TYPE_CHECKING:
    from pandas import DataFrame, Index

Table: TypeAlias = "ArrayLike | DataFrame"
Term = tuple[Hashable, int]  # a station's name, and a lag
FEW_EFFECTIVE = 100  # weights that leave fewer effective sites than this are warned of
EVEN = 0.999  # weights that keep this fraction of the sites are as good as equal
POOLED_BLOCKS = 2000  # independent blocks stay independent when pooled, and so many give a good variance
UNEVEN = 1.5  # months, and days round a change of the clocks, differ by less; a missing row doubles a step


class Rows(ArraySites, DataSites):
    """``values`` is (1 + neighbours, rows). A row with a NaN, or with no weight, is no site."""

    def __init__(self, rule: Rule, values: np.ndarray, block: np.ndarray, weight: np.ndarray | None = None) -> None:
        check_count(len(rule.labels))
        keep = np.isfinite(values).all(axis=0)
        if weight is not None:
            keep &= weight > 0
        super().__init__(values.compress(keep, axis=1), rule.labels, block[keep], index=np.flatnonzero(keep))
        self.rule = rule
        self.shape = keep.shape
        if weight is not None:
            self.weight = _scaled(weight[keep], self.d)


def _scaled(weight: np.ndarray, neighbours: int) -> np.ndarray:
    """Weights that add up to their effective number, so that only their ratios matter."""
    weight = weight / weight.max()
    effective = effective_number(weight)
    problem = f"The weights leave an effective number of only {effective:.0f} sites, of {weight.size:,}"
    if effective < fewest_sites(neighbours):
        raise Unsupported(f"{problem}: too few sites. Use more even weights (a larger pattern_bandwidth).")
    if effective < min(FEW_EFFECTIVE, EVEN * weight.size):
        warn(f"{problem}, so the curves are rough guesses.")
    return weight * effective / weight.sum()


def predict_rows(predictor: Predictor, neighbours: np.ndarray, mask: Mask) -> np.ndarray:
    """The predictions from ``neighbours`` (d, rows); NaN where one is missing."""
    if mask is not None:
        raise ValueError("mask applies only to a fit of a field; put NaN where a value is to be left out.")
    complete = np.isfinite(neighbours).all(axis=0)
    predictions = np.full(len(complete), np.nan)
    predictions[complete] = predictor(neighbours[:, complete])
    return predictions


@dataclass(frozen=True)
class Columns(Rule):
    """The predictors are the columns of a table: those with these names, or else all, in order."""

    labels: tuple[str, ...]
    places = None

    def predict(self, predictor: Predictor, data: Table, mask: Mask) -> np.ndarray:
        if is_frame(data) and set(map(str, data.columns)).issuperset(self.labels):
            data = data.rename(columns=str)[list(self.labels)]
        x = _columns(data).T
        given, fitted = len(x), len(self.labels)
        if given != fitted:
            raise ValueError(f"x has {given} columns, but the fit has {fitted} predictors.")
        return predict_rows(predictor, x, mask)


def predictor_rows(x: Table, y: ArrayLike, weights: ArrayLike | None, blocks: ArrayLike | None) -> Rows:
    """The sites of a regression of ``y`` on the columns of ``x``."""
    columns = _columns(x)
    n, d = columns.shape
    check_count(d)
    names = tuple(map(str, x.columns)) if is_frame(x) else tuple(f"x{j + 1}" for j in range(d))
    _check_length("y", y, n)
    if weights is not None:
        _check_length("weights", weights, n)
        weights = numbers("weights", weights)
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("weights must be finite and not negative.")
    if blocks is None:
        block = np.arange(n)
    else:
        _check_length("blocks", blocks, n)
        _, block = np.unique(np.asarray(blocks), return_inverse=True)
    response = without_sentinels("y", numbers("y", y))
    values = np.array([response, *map(without_sentinels, names, columns.T)])
    incomplete = np.isnan(values).any(axis=0).sum()
    if incomplete:
        warn(f"{incomplete:,} of the {n:,} rows have a missing value, and are left out.")
    return Rows(Columns(names), values, block % POOLED_BLOCKS, weights)


def is_frame(table: object) -> TypeGuard["DataFrame"]:
    """Whether a table has named columns. Asking pandas would mean importing it."""
    return hasattr(table, "columns")


def _check_length(name: str, given: ArrayLike, n: int) -> None:
    shape = np.shape(given)
    if shape != (n,):
        raise ValueError(f"{name} must have one value for each of the {n} rows of x, but has shape {shape}.")


def _columns(x: Table) -> np.ndarray:
    array = numbers("x", x)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"x must have shape (rows, predictors), but has shape {array.shape}.")
    return array.reshape(len(array), -1)


@dataclass
class Lags(Rule):
    """Each neighbour is a station's value some steps back in time."""

    terms: tuple[Term, ...]
    places = None

    def __post_init__(self) -> None:
        self.labels = tuple(_label(name, lag) for name, lag in self.terms)

    def predict(self, predictor: Predictor, data: Table, mask: Mask) -> np.ndarray:
        return predict_rows(predictor, _lagged(data, self.terms), mask)


def station_rows(
    series: Table, station: Hashable, neighbours: Hashable | Sequence[Hashable], lags: int | Sequence[int]
) -> Rows:
    """A site is a time at which the station and every lagged neighbour have a value."""
    steps = _checked_lags(lags)
    names = _names(series)
    station = _name(names, station)
    others = [_name(names, name) for name in _as_list(neighbours)]
    if station in others and not any(steps):
        raise ValueError(f"neighbours holds the station itself, {station!r}; leave it out, or give lags for its past.")
    response = (station, 0)
    terms = tuple((name, lag) for name in others for lag in steps if (name, lag) != response)
    if not terms or len(set(terms)) < len(terms):
        raise ValueError("neighbours and lags must each hold at least one entry, and none may be repeated.")
    values = _lagged(series, (response, *terms))
    complete = np.isfinite(values).all(axis=0)
    n = max(complete.sum(), 1)
    rank = np.cumsum(complete) - 1
    block = rank * round(block_count(n)) // n  # runs of successive times, each with as many complete ones
    sites = Rows(Lags(terms), values, block)
    check_values(sites.values[0])
    return sites


def _as_list(given: object) -> list:
    """One entry or several, as a list."""
    return [given] if np.ndim(given) == 0 else list(given)  # type: ignore[arg-type, call-overload]


def _checked_lags(lags: int | Sequence[int]) -> list[int]:
    if np.ndim(lags) > 0:
        return [count("lags", lag, 0) for lag in _as_list(lags)]
    longest = count("lags", lags, 0)
    check_count(longest)
    return list(range(longest + 1))


def _label(name: Hashable, lag: int) -> str:
    title = f"station {name}" if isinstance(name, Integral) else str(name)
    return f"{title}, lag {lag}" if lag else title


def _names(series: Table) -> list[Hashable]:
    shape = np.shape(series)
    if len(shape) != 2:
        raise ValueError(f"series must have shape (times, stations), but has shape {shape}.")
    return list(series.columns if is_frame(series) else range(shape[1]))


def _name(names: list[Hashable], station: Hashable) -> Hashable:
    """A column's name: from that name, from its text (as in a saved fit) or, among text names, from its position."""
    all_text = all(isinstance(name, str) for name in names)
    if all_text and isinstance(station, Integral) and 0 <= (position := int(station)) < len(names):
        return names[position]
    found = [name for name in names if name == station] or [name for name in names if str(name) == station]
    if len(found) != 1:
        raise ValueError(f"The station {station!r} must be exactly one of the columns of series: {names}.")
    return found[0]


def _lagged(series: Table, terms: Sequence[Term]) -> np.ndarray:
    """A row of values for each term, with NaN before its record starts."""
    names = _names(series)
    if is_frame(series) and any(lag for _, lag in terms) and not _evenly_spaced(series.index):
        raise ValueError(
            "The times of series are not in even, rising steps, so a lag of one row is not a fixed time. Sort them, "
            "and fill the gaps with rows of NaN (asfreq or reindex)."
        )
    table = series.iloc if is_frame(series) else np.ma.asarray(series)
    records = {}
    for name in dict(terms):  # each station once
        column = table[:, names.index(_name(names, name))]
        records[name] = without_sentinels(f"Station {name!r}", numbers("series", column))
    times, _ = np.shape(series)
    values = np.full((len(terms), times), np.nan)
    for row, (name, lag) in zip(values, terms, strict=True):
        row[lag:] = records[name][: max(times - lag, 0)]
    return values


def _evenly_spaced(times: "Index") -> bool:
    if times.dtype.kind == "M" and times.freq is not None:  # such as working days
        return times.is_monotonic_increasing
    if hasattr(times, "asi8"):  # dates, periods and durations, as whole numbers
        steps = np.diff(times.asi8)
    elif times.dtype.kind in "iuf":
        steps = np.diff(times.to_numpy(float))
    else:  # names, which say nothing of the spacing
        return True
    return not steps.size or 0 < steps.max() < UNEVEN * steps.min()
