"""Removing a trend, since the method assumes a stationary field."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from spatialnb._arguments import choice
from spatialnb.sites.arrays import as_field
from spatialnb.sites.base import blank
from spatialnb.sites.checks import check_values
from spatialnb.sites.lattice import Lattice

DEGREES = {"plane": 1, "quadratic": 2}
TRENDS = (*DEGREES, "rows-columns")


def detrend(field: Any, trend: str = "plane", *, mask: Any = None) -> np.ndarray:
    """Return the field less its least-squares trend: a ``"plane"``, a ``"quadratic"`` or ``"rows-columns"`` effects.

    Missing, masked and wild cells take no part, and are NaN in the result, which is a new array in memory.

    >>> import numpy as np, spatialnb as sn
    >>> level = sn.detrend(sn.sample("wheat"), trend="rows-columns")
    >>> bool(np.allclose(level.mean(axis=0), 0) and np.allclose(level.mean(axis=1), 0))
    True
    """
    choice("trend", trend, TRENDS)
    field = as_field(field)
    blank(tuple(field.shape))  # refuses a field that memory cannot hold, before reading it
    cells = Lattice(field, (), mask)
    if not cells.n:
        raise ValueError("field has no cell that is present, so it has no trend; check the mask.")
    if np.ptp(cells.sample) > 0:
        check_values(cells.sample)  # a flat background or few levels would not show once the trend is gone
    return less_trend(cells.load(), trend)


def less_trend(values: np.ndarray, trend: str) -> np.ndarray:
    present = ~np.isnan(values)
    rounding = 64 * np.spacing(np.nanmax(np.abs(values)))
    values = values - np.nanmean(values)
    scale = np.nanmax(np.abs(values)) or 1.0
    filled = np.where(present, values / scale, 0)
    values -= scale * (_surface(filled, present, DEGREES[trend]) if trend in DEGREES else _effects(filled, present))
    # If the field was all trend, leave zeros and not rounding errors, which would look like data.
    return values if np.nanmax(np.abs(values)) > max(rounding, 1e-10 * scale) else values * 0


def _powers(ndim: int, degree: int) -> np.ndarray:
    return np.array([p for p in itertools.product(range(degree + 1), repeat=ndim) if sum(p) <= degree])


def _surface(filled: np.ndarray, present: np.ndarray, degree: int) -> np.ndarray:
    """A polynomial on a lattice. Its normal equations are sums of powers, which separate by axis."""
    moments, sums, axes = present.astype(float), filled, []
    for axis, side in enumerate(filled.shape):
        used = np.nonzero(present.any(axis=tuple(set(range(filled.ndim)) - {axis})))[0]
        axes.append(np.vander((np.arange(side) - used.mean()) / (np.ptp(used) + 1), 2 * degree + 1, increasing=True))
        moments, sums = np.tensordot(moments, axes[-1], (0, 0)), np.tensordot(sums, axes[-1], (0, 0))
    powers = _powers(filled.ndim, degree).T
    surface = np.zeros_like(sums)
    surface[*powers] = np.linalg.lstsq(moments[*(powers[:, :, None] + powers[:, None])], sums[*powers])[0]
    for along in axes:
        surface = np.tensordot(surface, along, (0, 1))
    return surface


def _effects(filled: np.ndarray, present: np.ndarray) -> np.ndarray:
    """One effect for each row and each column (and slice), by conjugate gradients on the normal equations."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator, cg

    def spread(effects: np.ndarray) -> Any:
        return sum(np.meshgrid(*np.split(effects, np.cumsum(filled.shape)[:-1]), indexing="ij", sparse=True))

    def totals(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values.sum(axis=tuple(set(range(values.ndim)) - {a})) for a in range(values.ndim)])

    normal = LinearOperator((sum(filled.shape),) * 2, lambda effects: totals(present * spread(effects)), dtype=float)
    scaling = diags_array(1 / np.maximum(totals(present), 1))
    return spread(cg(normal, totals(filled), rtol=1e-12, atol=1e-13 * present.sum() ** 0.5, M=scaling)[0])


def point_trend(xy: np.ndarray, values: np.ndarray, trend: str | None) -> Callable[[np.ndarray], np.ndarray]:
    """The least-squares trend of scattered values, as a function of location."""
    if trend is None:
        return lambda at: np.zeros(len(at))
    powers = _powers(2, DEGREES[choice("trend", trend, DEGREES)])

    def design(at: np.ndarray) -> np.ndarray:
        return (((at - xy.mean(axis=0)) / np.ptp(xy, axis=0).max())[:, None] ** powers).prod(axis=2)

    coefficients = np.linalg.lstsq(design(xy), values - values.mean())[0]
    return lambda at: values.mean() + design(at) @ coefficients
