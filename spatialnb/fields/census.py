"""Where a field's cells are present, and the range of their values: what is known of it after one reading."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spatialnb._work import with_progress
from spatialnb.fields.boxes import Box
from spatialnb.fields.field import Field
from spatialnb.fields.survey import survey
from spatialnb.fields.tiles import Cells


@dataclass(frozen=True)
class _Tally:
    """The same for one tile."""

    core: Box
    counts: list[np.ndarray]
    low: float
    high: float


@dataclass(frozen=True)
class Census:
    field: Field  # with limits that shut its wild values out
    sample: np.ndarray  # of the cells that are present
    counts: list[np.ndarray]  # of the cells that are present in each row, then in each column
    low: float
    high: float

    @classmethod
    def of(cls, field: Field) -> "Census":
        """Survey the field, which warns of the values that are dropped."""
        found = survey(field, _tally)
        counts = [np.zeros(side, int) for side in field.shape]
        for tally in found.extras:
            for total, span, count in zip(counts, tally.core, tally.counts, strict=True):
                total[span] += count
        low = min(tally.low for tally in found.extras)
        high = max(tally.high for tally in found.extras)
        return cls(found.field, found.sample, counts, low, high)

    @classmethod
    def of_array(cls, values: np.ndarray) -> "Census":
        """For values in memory, of which only NaN is missing."""
        present = ~np.isnan(values)
        return cls(Field(values), values[present], totals_by_axis(present), np.nanmin(values), np.nanmax(values))

    @property
    def n(self) -> int:
        return int(self.counts[0].sum())

    def overview(self, side: int) -> np.ndarray:
        """At most ``side`` evenly spaced ones of the rows, columns and frames that hold anything."""
        used = [np.flatnonzero(counts) for counts in self.counts]
        kept = [places[:: math.ceil(len(places) / side)] for places in used]
        overview = np.empty([len(places) for places in kept])
        for tile in with_progress(self.field.tiles()):
            shares, within = [], []
            for places, span in zip(kept, tile.core, strict=True):
                share = slice(*np.searchsorted(places, [span.start, span.stop]))
                shares.append(share)
                within.append(places[share] - span.start)
            overview[*shares] = tile.read().values[np.ix_(*within)]
        return overview

    def histogram(self, edges: np.ndarray) -> np.ndarray:
        """How many of all the cells lie in each bin."""
        return np.sum([np.histogram(values, edges)[0] for values in present_values(self.field)], axis=0)


def present_values(field: Field) -> Iterator[np.ndarray]:
    """The values of the cells that are present, a tile at a time."""
    for tile in with_progress(field.tiles()):
        values = tile.read().values
        yield values[~np.isnan(values)]


def totals_by_axis(values: np.ndarray) -> list[np.ndarray]:
    """The total of each row, then of each column."""
    axes = range(values.ndim)
    return [values.sum(axis=tuple(other for other in axes if other != axis)) for axis in axes]


def _tally(cells: Cells, core: Box) -> _Tally:
    values = cells.at(core)
    low = np.fmin.reduce(values, axis=None, initial=np.inf)
    high = np.fmax.reduce(values, axis=None, initial=-np.inf)
    return _Tally(core, totals_by_axis(~np.isnan(values)), low, high)
