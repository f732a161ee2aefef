"""Removing a trend, since the method assumes a stationary field."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from numpy.polynomial.polynomial import polyval

from spatialnb._arguments import choice
from spatialnb._messages import Unsupported
from spatialnb._work import with_progress
from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.census import Census, totals_by_axis
from spatialnb.fields.checks import check_values
from spatialnb.fields.field import Field, FieldLike, Mask
from spatialnb.fields.given import as_field
from spatialnb.fields.lazy import stays_lazy
from spatialnb.fields.transforms import rescaled

DEGREES = {"plane": 1, "quadratic": 2}
TRENDS = (*DEGREES, "rows-columns")
ROUNDING = 64  # in units of the last place of the largest value: what subtracting a trend may leave behind
SOLVED_TO = 1e-10  # the relative accuracy of the fitted trend

Trend = Callable[[Box], np.ndarray]  # its value at each cell of a box
Centred = Iterator[tuple[Box, np.ndarray, np.ndarray]]  # for each tile: its box, its values or 0, which are present


def detrend(field: FieldLike, trend: str = "plane", *, mask: Mask = None) -> np.ndarray | Field:
    """Return the field less its least-squares trend: a ``"plane"``, a ``"quadratic"`` or ``"rows-columns"`` effects.

    Missing, masked and wild cells take no part, and are NaN in the result. An array gives a new array in memory. A lazy
    field, as from ``open``, gives a lazy field with the same geometry, and so does any array of over 2**28 cells. The
    trend is fitted to all the cells, in two readings.

    >>> import numpy as np, spatialnb as sn
    >>> level = sn.detrend(sn.sample("wheat"), trend="rows-columns")
    >>> bool(np.allclose(level.mean(axis=0), 0) and np.allclose(level.mean(axis=1), 0))
    True
    """
    choice("trend", trend, TRENDS)
    source = as_field(field, mask)
    level = detrended(source, trend)
    return level if stays_lazy(field, source) else level.load()


def detrended(field: Field, trend: str) -> Field:
    """``detrend``, as a lazy field."""
    census = Census.of(field)
    if not census.n:
        raise Unsupported("field has no cell that is present, so it has no trend; check the mask.")
    if np.ptp(census.sample) > 0:
        check_values(census.sample)  # a flat background or few levels would not show once the trend is gone
    return _level(census, trend)


def less_trend(values: np.ndarray, trend: str) -> np.ndarray:
    """``detrend`` for an array in memory, with NaN for its missing cells, and with no checks."""
    return _level(Census.of_array(values), trend).load()


def _level(census: Census, trend: str) -> Field:
    origin = float(np.median(census.sample))
    unit = max(census.high - origin, origin - census.low) or 1.0
    tiles = _centred(census.field, origin, unit)
    fitted = _surface(tiles, census, DEGREES[trend]) if trend in DEGREES else _effects(tiles, census)
    level = Field(_LessTrend(census.field, fitted, origin, unit), census.field.geometry)
    noise = max(ROUNDING * np.spacing(max(-census.low, census.high)), SOLVED_TO * unit)
    if any((np.abs(tile.read().values) > noise).any() for tile in level.tiles()):
        return level
    return rescaled(census.field, _zero_if_present)  # the field was all trend, and rounding errors would look like data


def _zero_if_present(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), np.nan, 0.0)


@dataclass(frozen=True)
class _LessTrend:
    field: Field
    trend: Trend  # of the values once they are centred and scaled
    origin: float
    unit: float

    @property
    def shape(self) -> Shape:
        return self.field.shape

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.field.cut(box) - self.origin - self.unit * self.trend(box)


def _centred(field: Field, origin: float, unit: float) -> Centred:
    for tile in with_progress(field.tiles()):
        values = tile.read().values
        present = ~np.isnan(values)
        if present.any():
            yield tile.core, np.where(present, (values - origin) / unit, 0), present


def powers(ndim: int, degree: int) -> np.ndarray:
    """A row for each term of a polynomial, with the power of each coordinate in it."""
    return np.array([term for term in itertools.product(range(degree + 1), repeat=ndim) if sum(term) <= degree])


def _surface(tiles: Centred, census: Census, degree: int) -> Trend:
    """The least-squares polynomial, without a design matrix.

    Its normal equations hold only sums over the cells of u^a v^b, and of y u^a v^b.
    """
    coordinates = [_coordinate(counts) for counts in census.counts]
    ndim = len(coordinates)
    moments = np.zeros((2 * degree + 1,) * ndim)
    sums = np.zeros((degree + 1,) * ndim)
    for box, filled, present in tiles:
        moments += _power_sums(present.astype(float), _within(box, coordinates), 2 * degree)
        sums += _power_sums(filled, _within(box, coordinates), degree)
    terms = powers(ndim, degree).T
    products = terms[:, :, None] + terms[:, None, :]  # multiplying two terms adds their powers
    coefficients = np.zeros_like(sums)
    coefficients[*terms] = np.linalg.lstsq(moments[*products], sums[*terms])[0]
    return partial(_polynomial, coefficients, coordinates)


def _coordinate(counts: np.ndarray) -> np.ndarray:
    """The places along an axis, centred and scaled on those that hold any cell."""
    used = np.flatnonzero(counts)
    return (np.arange(len(counts)) - used.mean()) / (np.ptp(used) + 1)


def _power_sums(values: np.ndarray, coordinates: list[np.ndarray], highest: int) -> np.ndarray:
    """The sum of the values times u^a v^b, at [a, b]. On a lattice it can be taken along one axis at a time."""
    for along in coordinates:  # each step replaces the first axis, of cells, by a last axis of powers
        values = np.tensordot(values, np.vander(along, highest + 1, increasing=True), (0, 0))
    return values


def _polynomial(coefficients: np.ndarray, coordinates: list[np.ndarray], box: Box) -> np.ndarray:
    """By Horner's rule, which rounds a cell alike in whatever box it is read."""
    surface = coefficients
    for along in _within(box, coordinates):  # back again, from powers to cells
        surface = polyval(along, surface)
    return surface


def _effects(tiles: Centred, census: Census) -> Trend:
    """One effect for each row and each column (and slice), by conjugate gradients on the normal equations.

    Each iteration needs to know which cells are present, but not their values. That takes a bit for each cell of a
    tile that has gaps, and the field is not read again.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator, cg

    shape = census.field.shape
    size = sum(shape)

    def by_axis(vector: np.ndarray) -> list[np.ndarray]:
        return np.split(vector, np.cumsum(shape)[:-1])

    def add_totals(totals: np.ndarray, box: Box, values: np.ndarray) -> None:
        """One tile's share of X'y: the total of each row, then of each column."""
        for total, share in zip(_within(box, by_axis(totals)), totals_by_axis(values), strict=True):
            total += share

    observed = np.zeros(size)
    footprints = []
    for box, filled, present in tiles:
        add_totals(observed, box, filled)
        footprints.append(_Footprint.of(box, present))

    def normal(effects: np.ndarray) -> np.ndarray:
        """X'X b."""
        totals = np.zeros(size)
        for footprint in with_progress(footprints):
            add_totals(totals, footprint.box, footprint.keep(_sum_of_effects(by_axis(effects), footprint.box)))
        return totals

    system = LinearOperator((size, size), normal, dtype=float)
    scaling = diags_array(1 / np.maximum(np.concatenate(census.counts), 1))
    effects, _ = cg(system, observed, rtol=1e-12, atol=1e-13 * census.n**0.5, M=scaling)
    return partial(_sum_of_effects, by_axis(effects))


def _sum_of_effects(effects: list[np.ndarray], box: Box) -> np.ndarray:
    """X b."""
    return reduce(np.add, np.meshgrid(*_within(box, effects), indexing="ij", sparse=True))


@dataclass(frozen=True)
class _Footprint:
    """Which cells of a box are present."""

    box: Box
    bits: np.ndarray | None  # None: all

    @classmethod
    def of(cls, box: Box, present: np.ndarray) -> "_Footprint":
        return cls(box, None if present.all() else np.packbits(present))

    def keep(self, values: np.ndarray) -> np.ndarray:
        """The values at those cells, and 0 at the others."""
        if self.bits is None:
            return values
        return values * np.unpackbits(self.bits, count=values.size).reshape(values.shape)


def _within(box: Box, vectors: list[np.ndarray]) -> list[np.ndarray]:
    """A view of the box's stretch of a vector along each axis."""
    return [vector[span] for vector, span in zip(vectors, box, strict=True)]
