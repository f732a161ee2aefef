"""The first pass over a field, and the checks that rest on it.

One pass finds the sentinels, counts the cells that are present, and keeps a sample of their values. A sentinel is a
value absurdly far from the rest, such as an undeclared nodata code or a hot pixel. It counts as missing.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from spatialnb._messages import Message, warn
from spatialnb._work import each
from spatialnb.fields.field import Cells, Field, Tile
from spatialnb.fields.geometry import Offsets, Shape, Window
from spatialnb.fields.lazy import Scale, rescaled

SAMPLE = 2**16  # cells kept for the checks on the values
FEWEST_PER_TILE = 64  # so that each part of a huge field has a say

# Sentinels
GAP = 20  # in ranges of the other values. Even a log-normal tail leaves no such gap
FEW_VALUES = 10  # fewer distinct values than this are classes, whose range says nothing of what is plausible
RARE = 0.01  # sentinels are at most this proportion of the cells ...
CODES = 2  # ... or else at most this many distinct codes

# Outliers that dominate the variance
BULK = (0.1, 0.5, 0.9)  # the median, and the quantiles round the data, even if a tenth of the cells hold a code
FAR = 3  # in widths of the bulk from the median: 7.7 standard deviations, which no normal value reaches
MOST = 0.5  # of the variance

# The distribution of the values
NEARLY_ALL = 0.9  # with this proportion of the cells at one value, that is the news, and not how few the others are
PILE_SHARE = 0.05  # a pile-up at an end of the range holds more than this proportion of the cells,
PILE_CELLS = 10  # at least this many of them,
PILE_HEIGHT = 2  # and this many times more than any of the next three values, which rounding alone would not make
POPULATION = 5  # fewer cells than this beyond a gap are outliers, and no second population

# Repeated rows and columns
COMPARED = 100  # two rows are compared at about this many cells
VARIED = 5  # a row with fewer changes of value is flat, and equals the next by nature
COPIED_SHARE = 0.02  # of the rows; a few may repeat by chance

Extra = TypeVar("Extra")


@dataclass(frozen=True)
class Summary(Generic[Extra]):
    """What is known of a field after one pass. Only the cells that are present count."""

    field: Field  # with limits that shut out its sentinels
    sample: np.ndarray  # evenly spaced values, in the order in which they were read
    counts: list[np.ndarray]  # of the cells in each row, then in each column
    low: float  # the least value; infinite if no cell is present
    high: float  # the greatest value
    repeats: np.ndarray  # (axes, 2): the rows or columns that repeat the one before, and those that were compared
    extras: list[Extra]  # what the caller's own task found in each tile

    @property
    def n(self) -> int:
        """The number of cells that are present."""
        return int(self.counts[0].sum())

    def rescaled(self, scale: Scale) -> "Summary[Extra]":
        """The summary of the field after an increasing transform, without another pass. The extras are unchanged."""
        low, high = scale(np.array([self.low, self.high]))
        return replace(self, field=rescaled(self.field, scale), sample=scale(self.sample), low=low, high=high)

    def overview(self, side: int) -> np.ndarray:
        """The field at no more than ``side`` of its rows, columns and frames, evenly spaced among those not empty."""
        kept = [used[:: math.ceil(len(used) / side)] for used in map(np.flatnonzero, self.counts)]
        overview = np.empty([len(indices) for indices in kept])
        for core, values in self.field.pieces():
            positions, within = [], []
            for indices, span in zip(kept, core, strict=True):
                inside = slice(*np.searchsorted(indices, [span.start, span.stop]))
                positions.append(inside)
                within.append(indices[inside] - span.start)
            overview[*positions] = values[np.ix_(*within)]
        return overview

    def histogram(self, edges: np.ndarray) -> np.ndarray:
        """How many of all the cells lie in each bin."""
        return np.sum([np.histogram(values, edges)[0] for values in present_values(self.field)], axis=0)

    def outlier_warning(self) -> Message | None:
        """A warning if a few far cells hold most of the variance, so that squared errors measure little else.

        It takes another pass, but only if the field has any far cell.
        """
        lower, median, upper = np.quantile(self.sample, BULK)
        width = upper - lower
        ends = {end: 0 for end in (self.low, self.high) if abs(end - median) > FAR * width}  # with their counts
        if not (width and ends):  # with no width nearly all cells are equal, which is warned of already
            return None
        sums = np.zeros((2, 3))  # the count, total and sum of squares: of all the cells, and of the far ones
        for values in present_values(self.field):
            distance = (values - median) / width
            sums += [(part.size, part.sum(), part @ part) for part in (distance, distance[np.abs(distance) > FAR])]
            for end in ends:
                ends[end] += (values == end).sum()
        (n, total, _), (count, _, _) = sums
        mean = total / n
        all_squares, far_squares = sums @ [mean**2, -2 * mean, 1]  # about the mean
        share = far_squares / all_squares
        if share <= MOST:
            return None

        farthest = max(ends, key=lambda end: abs((end - median) / width - mean))
        problem = (
            f"{count:,.0f} far cell(s), of which the farthest is {farthest:.6g}, hold {share:.0%} of the "
            "variance, so squared errors say little about the rest."
        )
        if ends[farthest] >= max(2, count / 2):  # one value again and again, as a code would be
            code = f"{farthest:.12g}"
            remedy = f"If {code} means 'missing', pass nodata={code}, or mask those cells."
            return Message(f"{problem} {remedy}", {"nodata": code, "mask": ""})
        remedy = "If they are faults, mask them or name them as nodata; for a long tail, use a transform."
        return Message(f"{problem} {remedy}", {"mask": "", "nodata": "", "transform": ""})


def summarise(
    field: Field,
    task: Callable[[Cells, Window], Any] | None = None,
    offsets: Offsets = (),
    executor: Executor | None = None,
    subject: str = "The field",
) -> Summary[Any]:
    """Read the field once, or again if sentinels turn up, and warn of the values that are dropped.

    So that the caller needs no pass of its own, ``task`` is also shown each tile: its cells, with their neighbours at
    ``offsets``, and its core. ``subject`` is what the warnings call the field.
    """
    tiles = field.tiles(offsets)
    quota = max(FEWEST_PER_TILE, SAMPLE // len(tiles))
    counts = [np.zeros(side, int) for side in field.shape]
    found = []
    results = each(partial(_summarise_tile, quota, task), tiles, executor)
    for tile, (tile_counts, tile_summary) in zip(tiles, results, strict=True):
        add_margins(counts, tile.core, tile_counts)
        found.append(tile_summary)
    samples, lows, highs, infinite, sentinels, examples, repeats, extras = zip(*found, strict=True)
    sample = np.concatenate(samples)

    limits = _valid_range(sample, lows + highs)
    if limits:
        low, high = np.clip(limits, *field.limits)
        return summarise(replace(field, limits=(low, high)), task, offsets, executor, subject)
    if count := sum(infinite):
        warn(f"{subject} has {count:,} infinite value(s), which count as missing.")
    if count := sum(sentinels):
        (example,) = examples[np.argmax(sentinels)]
        warn(
            f"{subject} has {count:,} wild value(s), such as {example:.6g}, over {GAP} times the range of the "
            "rest away from it: an undeclared nodata value, or a hot pixel? They count as missing."
        )
    return Summary(field, sample, counts, min(lows), max(highs), np.sum(repeats, axis=0), list(extras))


class _TileSummary(NamedTuple):
    sample: np.ndarray
    low: float
    high: float
    infinite: int
    sentinels: int
    example: np.ndarray  # the first sentinel, if there is one
    repeats: list[tuple[int, int]]
    extra: Any


def _summarise_tile(
    quota: int, task: Callable[[Cells, Window], Any] | None, tile: Tile
) -> tuple[Sequence[Any], _TileSummary]:
    """The number of cells in each of a tile's rows and columns, and the rest of its summary, which is small."""
    cells = tile.read()
    present = values = cells.at(tile.core)
    counts: Sequence[Any] = [values.size // side for side in values.shape]
    dropped = np.empty(0)
    if not cells.complete:
        is_present = np.isfinite(values)
        present = values[is_present]
        counts = margins(is_present)
        raw = cells.raw[cells.within(tile.core)]
        dropped = raw[~(is_present | np.isnan(raw))]
    sentinels = dropped[np.isfinite(dropped)]
    step = math.ceil(present.size / quota) | 1  # made odd, which is out of tune with most grids
    return counts, _TileSummary(
        sample=present.flat[::step],
        low=present.min(initial=np.inf),
        high=present.max(initial=-np.inf),
        infinite=np.isinf(dropped).sum(),
        sentinels=sentinels.size,
        example=sentinels.flat[:1],
        repeats=[_repeats(values, axis) for axis in range(values.ndim)],
        extra=task and task(cells, tile.core),
    )


def _repeats(values: np.ndarray, axis: int) -> tuple[int, int]:
    """How many rows (for axis 0) repeat the one before, and how many were compared."""
    rows = np.moveaxis(values, axis, 0)
    thinning = [slice(None, None, 1 + side // COMPARED) for side in rows.shape[1:]]
    rows = rows[:, *thinning].reshape(len(rows), -1)
    earlier, later = rows[:-1], rows[1:]
    changes = (np.abs(np.diff(later, axis=1)) > 0).sum(axis=1)
    varied = changes >= VARIED
    same = ((later == earlier) | (np.isnan(later) & np.isnan(earlier))).all(axis=1)
    return same[varied].sum(), varied.sum()


def present_values(field: Field) -> Iterator[np.ndarray]:
    """The values of the cells that are present, a tile at a time."""
    for _, values in field.pieces():
        yield values[np.isfinite(values)]


def margins(values: np.ndarray) -> list[np.ndarray]:
    """The marginal totals of an array: that of each row, then that of each column."""
    axes = range(values.ndim)
    return [values.sum(axis=tuple({*axes} - {axis})) for axis in axes]


def add_margins(totals: Sequence[np.ndarray], window: Window, parts: Sequence[np.ndarray]) -> None:
    """Add the marginal totals of a window to those of the whole field."""
    for total, span, part in zip(totals, window, parts, strict=True):
        total[span] += part


def without_sentinels(name: str, values: np.ndarray) -> np.ndarray:
    """A copy of values that are held in memory, with NaN for the infinite ones and the sentinels."""
    return summarise(Field(values), subject=name).field.load() if values.size else values


def _valid_range(sample: np.ndarray, extremes: Sequence[float]) -> tuple[float, float] | None:
    """The limits beyond which values are sentinels, or None if none is. ``extremes`` are values that a sample may miss.

    The valid values are the shortest run of distinct values that holds most cells, and has a wide gap on either side.
    So an undeclared nodata value goes, while a long tail and the upper half of a binary image stay.
    """
    if not sample.size:
        return None
    median = np.quantile(sample, 0.5, method="higher")
    values = np.union1d(sample, list(filter(math.isfinite, extremes)))
    with np.errstate(over="ignore"):
        room = np.diff(values, prepend=-np.inf, append=np.inf) / GAP
        room_below, room_above = room[:-1], room[1:]  # the longest run that could start at each value, or end at it
        firsts = np.flatnonzero((values <= median) & (room_below > median - values))
        lasts = np.flatnonzero((values >= median) & (room_above > values - median))
        for first, last in sorted(itertools.product(firsts, lasts), key=np.ptp):
            low, high = values[first], values[last]
            width = high - low
            stands_apart = min(room_below[first], room_above[last]) > width
            share = np.mean((sample >= low) & (sample <= high))
            kept = last - first + 1
            dropped = values.size - kept
            are_the_data = kept >= FEW_VALUES and share > 0.5
            others_are_mistakes = dropped and (share >= 1 - RARE or dropped <= CODES)
            if stands_apart and are_the_data and others_are_mistakes:
                gap = GAP * width
                return low - gap, high + gap
    return None


def check_values(sample: np.ndarray, one_population: bool = True) -> None:
    """Warn of few distinct values, a flat background, saturation, or two populations.

    Kernel smoothing assumes one continuous population, so any of these could make an analysis silently wrong.
    """
    values, counts = np.unique(sample, return_counts=True)
    commonest = counts.max() / sample.size
    if values.size < FEW_VALUES and commonest <= NEARLY_ALL:
        kind = "are binary: they take" if values.size == 2 else "have few levels: they take"
        warn(f"The data {kind} only {values.size} distinct values. Read the curves at those values, not between them.")
    elif commonest > 0.5:
        warn(
            f"Most cells ({commonest:.0%}) share one value, {values[counts.argmax()]:.6g}. If it is a flat "
            "background or means 'missing', leave it out with a mask or nodata: its edge can be the whole effect.",
            mask="",
            nodata="",
        )
    else:
        _check_saturation("lowest", values[0], counts)
        _check_saturation("highest", values[-1], counts[::-1])
        if one_population:
            _check_one_population(values.repeat(counts))


def _check_saturation(end: str, value: float, counts: np.ndarray) -> None:
    """Warn of a pile-up at one end of the range. ``counts`` are those of the distinct values, from that end inwards."""
    pile = counts[0]
    share = pile / counts.sum()
    if share > PILE_SHARE and pile >= PILE_CELLS and pile > PILE_HEIGHT * counts[1:4].max():
        warn(
            f"{share:.0%} of the cells are at the {end} value, {value:.6g}: saturated, or a flat "
            "background? A bend at that end may be an artefact; a mask leaves them out.",
            mask="",
        )


def _check_one_population(ordered: np.ndarray) -> None:
    """Warn of a gap that is wider than the values on either side of it, leaving out 1% at each end."""
    tail = ordered.size // 100
    trimmed = ordered[tail : ordered.size - tail]
    below, above = np.split(trimmed, [np.diff(trimmed).argmax() + 1])
    start, end = below[-1], above[0]
    if min(below.size, above.size) >= POPULATION and end - start > max(np.ptp(below), np.ptp(above)):
        warn(
            f"The data hold two populations far apart in value, with a gap from {start:.6g} to {end:.6g}. "
            "Bandwidths follow the overall spread, so each is oversmoothed; analyse them apart, with a mask.",
            mask="",
        )


def check_repeats(repeats: np.ndarray) -> None:
    """Warn of rows or columns that are copies of their neighbours. ``repeats`` is that of a ``Summary``."""
    names = ("slices", "rows", "columns")[-len(repeats) :]
    found = [
        f"{same / compared:.0%} of the {name}"
        for name, (same, compared) in zip(names, repeats, strict=True)
        if same > max(2, COPIED_SHARE * compared)
    ]
    if found:
        warn(
            f"{' and '.join(found)} are repeated exactly, as after resampling (or in stripes). The curves "
            "then describe the copying; go back to the original resolution."
        )


def check_not_colour(shape: Shape) -> None:
    """Warn of a volume that has the shape of a colour image."""
    if shape[2:] in ((3,), (4,)):
        warn(f"The field, of shape {shape}, is taken as a volume. If it is a colour image, pass one channel.")
