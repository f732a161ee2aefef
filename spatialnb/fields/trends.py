"""Removing a trend, since the method assumes a stationary field."""

import itertools
from functools import reduce

import numpy as np

from spatialnb._arguments import choice
from spatialnb._messages import Unsupported
from spatialnb.fields.checks import check_values
from spatialnb.fields.field import FieldLike, Mask, as_field, check_fits_in_memory
from spatialnb.fields.survey import cells_of

DEGREES = {"plane": 1, "quadratic": 2}
TRENDS = (*DEGREES, "rows-columns")
ROUNDING = 64  # in units of the last place of the largest value: what subtracting a trend may leave behind
SOLVED_TO = 1e-10  # the relative accuracy of the fitted trend


def detrend(field: FieldLike, trend: str = "plane", *, mask: Mask = None) -> np.ndarray:
    """Return the field less its least-squares trend: a ``"plane"``, a ``"quadratic"`` or ``"rows-columns"`` effects.

    Missing, masked and wild cells take no part, and are NaN in the result, which is a new array in memory.

    >>> import numpy as np, spatialnb as sn
    >>> level = sn.detrend(sn.sample("wheat"), trend="rows-columns")
    >>> bool(np.allclose(level.mean(axis=0), 0) and np.allclose(level.mean(axis=1), 0))
    True
    """
    choice("trend", trend, TRENDS)
    field = as_field(field, mask)
    check_fits_in_memory(field.shape)
    cells = cells_of(field)
    if not cells.sample.size:
        raise Unsupported("field has no cell that is present, so it has no trend; check the mask.")
    if np.ptp(cells.sample) > 0:
        check_values(cells.sample)  # a flat background or few levels would not show once the trend is gone
    return less_trend(cells.field.load(), trend)


def less_trend(values: np.ndarray, trend: str) -> np.ndarray:
    """``detrend`` for an array in memory, with NaN for its missing cells."""
    present = ~np.isnan(values)
    centred = values - np.nanmean(values)
    scale = np.nanmax(np.abs(centred)) or 1.0
    filled = np.where(present, centred / scale, 0)
    fitted = _surface(filled, present, DEGREES[trend]) if trend in DEGREES else _effects(filled, present)
    left = centred - scale * fitted
    noise = max(ROUNDING * np.spacing(np.nanmax(np.abs(values))), SOLVED_TO * scale)
    if np.nanmax(np.abs(left)) <= noise:  # the field was all trend, and rounding errors would look like data
        return np.where(present, 0.0, np.nan)
    return left


def powers(ndim: int, degree: int) -> np.ndarray:
    """A row for each term of a polynomial, with the power of each coordinate in it."""
    return np.array([term for term in itertools.product(range(degree + 1), repeat=ndim) if sum(term) <= degree])


def _surface(filled: np.ndarray, present: np.ndarray, degree: int) -> np.ndarray:
    """The least-squares polynomial, without a design matrix.

    Its normal equations hold only sums over the cells of u^a v^b, and of y u^a v^b. On a lattice such a sum can be
    taken along one axis at a time.
    """
    axis_powers = [_coordinate_powers(present, axis, 2 * degree) for axis in range(filled.ndim)]
    moments = present.astype(float)
    sums = filled
    for along in axis_powers:  # each step replaces the first axis, of cells, by a last axis of powers
        moments = np.tensordot(moments, along, (0, 0))
        sums = np.tensordot(sums, along, (0, 0))
    terms = powers(filled.ndim, degree).T
    products = terms[:, :, None] + terms[:, None, :]  # multiplying two terms adds their powers
    coefficients = np.zeros_like(sums)
    coefficients[*terms] = np.linalg.lstsq(moments[*products], sums[*terms])[0]
    surface = coefficients
    for along in axis_powers:  # and back again, from powers to cells
        surface = np.tensordot(surface, along, (0, 1))
    return surface


def _coordinate_powers(present: np.ndarray, axis: int, highest: int) -> np.ndarray:
    """1, u, u^2, ... for each place along an axis, with u centred and scaled on the cells that are present."""
    used = np.flatnonzero(totals_along(present, axis))
    coordinate = (np.arange(present.shape[axis]) - used.mean()) / (np.ptp(used) + 1)
    return np.vander(coordinate, highest + 1, increasing=True)


def _effects(filled: np.ndarray, present: np.ndarray) -> np.ndarray:
    """One effect for each row and each column (and slice), by conjugate gradients on the normal equations."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator, cg

    def at_cells(effects: np.ndarray) -> np.ndarray:
        """X b: each cell's sum of effects."""
        by_axis = np.split(effects, np.cumsum(filled.shape)[:-1])
        return reduce(np.add, np.meshgrid(*by_axis, indexing="ij", sparse=True))

    def totals(values: np.ndarray) -> np.ndarray:
        """X'y: the total of each row, then of each column."""
        return np.concatenate([totals_along(values, axis) for axis in range(values.ndim)])

    size = sum(filled.shape)
    normal = LinearOperator((size, size), lambda effects: totals(present * at_cells(effects)), dtype=float)
    scaling = diags_array(1 / np.maximum(totals(present), 1))
    effects, _ = cg(normal, totals(filled), rtol=1e-12, atol=1e-13 * present.sum() ** 0.5, M=scaling)
    return at_cells(effects)


def totals_along(values: np.ndarray, axis: int) -> np.ndarray:
    """A total for each place along one axis."""
    others = tuple(other for other in range(values.ndim) if other != axis)
    return values.sum(axis=others)
