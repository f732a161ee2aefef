"""One station against its neighbours over time: the last paragraph of section 5 of Lu et al. (2007)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._arguments import count, numbers
from spatialnb.fields.checks import check_values
from spatialnb.fields.field import Mask
from spatialnb.fields.wild import tamed
from spatialnb.sites.blocks import time_blocks
from spatialnb.sites.neighbourhoods import check_count
from spatialnb.sites.predictors import Table, is_frame
from spatialnb.sites.rows import Rows, predict_rows
from spatialnb.sites.rules import Predictor, Rule

if TYPE_CHECKING:
    from pandas import Index

Term = tuple[Hashable, int]  # a station's name, and a lag
UNEVEN = 1.5  # months, and days round a change of the clocks, differ by less; a missing row doubles a step


@dataclass(frozen=True)
class Lags(Rule):
    """Each neighbour is a station's value some steps back in time."""

    terms: tuple[Term, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(_label(name, lag) for name, lag in self.terms)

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
    complete = ~np.isnan(values).any(axis=0)
    sites = Rows(Lags(terms), values, time_blocks(complete))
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
    if np.ndim(series) != 2:
        raise ValueError(f"series must have shape (times, stations), but has shape {np.shape(series)}.")
    return list(series.columns if is_frame(series) else range(np.shape(series)[1]))


def _name(names: list[Hashable], station: Hashable) -> Hashable:
    """A column's name: from that name, from its text (as in a saved fit) or, among text names, from its position."""
    all_text = all(isinstance(name, str) for name in names)
    if all_text and isinstance(station, Integral) and 0 <= int(station) < len(names):
        return names[int(station)]
    found = [name for name in names if name == station]
    if not found:
        found = [name for name in names if str(name) == station]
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
    for name, _ in terms:
        if name not in records:
            column = table[:, names.index(_name(names, name))]
            records[name] = tamed(f"Station {name!r}", numbers("series", column))
    times = np.shape(series)[0]
    values = np.full((len(terms), times), np.nan)
    for row, (name, lag) in zip(values, terms, strict=True):
        row[lag:] = records[name][: max(times - lag, 0)]
    return values


def _evenly_spaced(times: "Index") -> bool:
    if times.dtype.kind == "M" and times.freq is not None:  # such as working days
        return bool(times.is_monotonic_increasing)
    if hasattr(times, "asi8"):  # dates, periods and durations, as whole numbers
        steps = np.diff(times.asi8)
    elif times.dtype.kind in "iuf":
        steps = np.diff(times.to_numpy(float))
    else:  # names, which say nothing of the spacing
        return True
    return len(steps) == 0 or bool(0 < steps.max() < UNEVEN * steps.min())
