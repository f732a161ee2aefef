"""One station against its neighbours over time: the last paragraph of section 5 of Lu et al. (2007)."""

from numbers import Integral
from typing import Any

import numpy as np

from spatialnb._arguments import count, numbers
from spatialnb.sites import checks
from spatialnb.sites.base import block_count
from spatialnb.sites.neighbourhoods import check_count
from spatialnb.sites.rows import Rows


class Station(Rows):
    """A site is a time at which the station and every lagged neighbour have a value."""

    def __init__(self, series: Any, station: Any, neighbours: Any, lags: Any) -> None:
        if np.ndim(lags) == 0:
            check_count(count("lags", lags, 0))
            lags = range(lags + 1)
        lags = [count("lags", lag, 0) for lag in lags]
        names = _names(series)
        station = _name(names, station)
        neighbours = [_name(names, name) for name in ([neighbours] if np.ndim(neighbours) == 0 else neighbours)]
        if station in neighbours and not any(lags):
            raise ValueError(
                f"neighbours holds the station itself, {station!r}; leave it out, or give lags for its past."
            )
        self.terms = [(name, lag) for name in neighbours for lag in lags if (name, lag) != (station, 0)]
        if not self.terms or len(set(self.terms)) < len(self.terms):
            raise ValueError("neighbours and lags must each hold at least one entry, and none may be repeated.")
        values = _lagged(series, [(station, 0), *self.terms])
        complete = ~np.isnan(values).any(axis=0)
        n = max(complete.sum(), 1)
        block = ((np.cumsum(complete) - 1) * round(block_count(n)) // n).astype(int)  # runs of successive times
        titles = {name: f"station {name}" if isinstance(name, Integral) else str(name) for name in neighbours}
        super().__init__(values, tuple(titles[name] + f", lag {lag}" * (lag > 0) for name, lag in self.terms), block)
        checks.check_values(self.values[0])

    def neighbours_in(self, data: Any) -> np.ndarray:
        return _lagged(data, self.terms)


def _names(series: Any) -> list[Any]:
    if np.ndim(series) != 2:
        raise ValueError(f"series must have shape (times, stations), but has shape {np.shape(series)}.")
    return list(getattr(series, "columns", range(np.shape(series)[1])))


def _name(names: list[Any], station: Any) -> Any:
    """A column's name, from that name or, where the names are text, from its position."""
    if (
        isinstance(station, Integral)
        and all(isinstance(name, str) for name in names)
        and 0 <= int(station) < len(names)
    ):
        return names[station]
    if names.count(station) != 1:
        raise ValueError(f"The station {station!r} must be exactly one of the columns of series: {names}.")
    return station


def _lagged(series: Any, terms: list[tuple[Any, int]]) -> np.ndarray:
    names = _names(series)
    if any(lag for _, lag in terms) and hasattr(series, "columns") and not _evenly_spaced(series.index):
        raise ValueError(
            "The times of series are not in even, rising steps, so a lag of one row is not a fixed time. Sort them, "
            "and fill the gaps with rows of NaN (asfreq or reindex)."
        )
    table = series.iloc if hasattr(series, "columns") else np.ma.asarray(series)
    records = {
        name: checks.tamed(f"Station {name!r}", numbers("series", table[:, names.index(_name(names, name))]))
        for name in dict(terms)
    }
    times = len(series)
    return np.array([np.r_[np.full(min(lag, times), np.nan), records[name]][:times] for name, lag in terms])


def _evenly_spaced(times: Any) -> bool:
    """Months, and days round a change of the clocks, differ a little; a missing row doubles a step."""
    if times.dtype.kind == "M" and times.freq is not None:  # such as working days
        return bool(times.is_monotonic_increasing)
    if not hasattr(times, "asi8") and times.dtype.kind not in "iuf":  # names, which say nothing of the spacing
        return True
    steps = np.diff(times.asi8 if hasattr(times, "asi8") else times.to_numpy(float))
    return len(steps) == 0 or bool(0 < steps.max() < 1.5 * steps.min())
