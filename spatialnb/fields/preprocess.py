"""Preparing a field for the method: changing the scale of its values, and removing a trend.

A dependence that is nonlinear on one scale may be linear on another, and the method assumes a stationary field.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np
from numpy.polynomial.polynomial import polyval

from spatialnb._arguments import Seed, choice, generator
from spatialnb._messages import Unsupported, warn
from spatialnb._work import with_progress
from spatialnb.fields.convert import as_field
from spatialnb.fields.field import Field, FieldLike, Mask, cores
from spatialnb.fields.geometry import Window
from spatialnb.fields.lazy import LazyArray, Scale, rescaled, stays_lazy
from spatialnb.fields.summary import Summary, add_margins, check_values, margins, present_values, summarise
from spatialnb.method.binning import midranks

# For each: the function, the comparison with 0 that finds the values that it cannot take, and words for those values
ELEMENTARY = {"log": (np.log, np.less_equal, "zero or negative"), "sqrt": (np.sqrt, np.less, "negative")}
TRANSFORMS = ("normal-scores", *ELEMENTARY)
RANKED = 2**22  # cells of a lazy field that are ranked. So many place a middling score to about 0.001
SCORE_STEP = 0.002  # a sample's scores are kept at about this spacing, since a long table is slow to look up

DEGREES = {"plane": 1, "quadratic": 2}
TRENDS = (*DEGREES, "rows-columns")
ROUNDING = 64  # in units of the last place of the largest value: what subtracting a trend may leave behind
SOLVED_TO = 1e-10  # the relative accuracy of the fitted trend

Trend = Callable[[Window], np.ndarray]  # its value at each cell of a window
Centred = Iterator[tuple[Window, np.ndarray, np.ndarray]]  # for each tile: its core, its values or 0, which are present


def transform(
    field: FieldLike, kind: str = "normal-scores", *, mask: Mask = None, seed: Seed = 0
) -> np.ndarray | Field:
    """Return a field's normal scores, its logarithm or its square root.

    Parameters
    ----------
    field : array_like or Field
        A 2-D or 3-D field. Missing cells, masked cells and sentinels take no part, and are NaN in the result.
    kind : {"normal-scores", "log", "sqrt"}, default "normal-scores"
        The normal score of the r-th smallest of n cells is the standard normal quantile at (r - 1/2) / n, and equal
        cells share their mean rank. So any increasing transform of a field has the same scores.
    mask : array_like of bool, or Field, optional
        True where a cell is to be used.
    seed : int, numpy.random.Generator or None, default 0
        If the result is lazy and has over 2**22 cells present, they are ranked against a random sample of about so
        many, which is drawn with this seed. A warning says so.

    Returns
    -------
    numpy.ndarray or Field
        An array gives a new array in memory. A lazy field, as from ``open``, gives a lazy field with the same geometry,
        and so does any array of over 2**28 cells.

    Raises
    ------
    ValueError
        If no cell is present, or if the logarithm or square root of some cell does not exist.

    Examples
    --------
    >>> import numpy as np, spatialnb as sn
    >>> sn.transform([[1, 10], [1000, np.nan]], "normal-scores").round(2)
    array([[-0.97,  0.  ],
           [ 0.97,   nan]])
    """
    choice("transform", kind, TRANSFORMS)
    rng = generator(seed)
    source = as_field(field, mask)
    if stays_lazy(field, source):
        return transformed(source, kind, rng, RANKED)
    return transformed(source, kind, rng, math.inf).load()


def transformed(field: Field, kind: str, rng: np.random.Generator, ranked: float = RANKED) -> Field:
    """A lazy field on one of the ``TRANSFORMS``. At most about ``ranked`` cells are held in memory to be ranked."""
    summary = summarise(field)
    field = summary.field
    if not summary.n:
        raise Unsupported("field has no cell that is present, so there is nothing to transform; check the mask.")
    if kind in ELEMENTARY:
        function, is_invalid, invalid = ELEMENTARY[kind]
        if is_invalid(summary.low, 0):
            count = sum(is_invalid(values, 0).sum() for values in present_values(field))
            raise Unsupported(
                f"The transform {kind!r} cannot take the {count:,} cell(s) that are {invalid} (the least is "
                f"{summary.low:.6g}). Leave them out with a mask or nodata, or use 'normal-scores'."
            )
        return rescaled(field, function)
    if summary.n > ranked:
        return rescaled(field, _scores_by_sample(summary, ranked / summary.n, rng))
    return rescaled(field, normal_scores_among(np.concatenate(list(present_values(field)))))


def normal_scores_among(cells: np.ndarray) -> Scale:
    """The function that gives these cells their normal scores. It is linear between them, and constant beyond."""
    values, scores = _normal_scores(cells)
    return partial(np.interp, xp=values, fp=scores)


def _normal_scores(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and their normal scores."""
    from scipy.special import ndtri

    values, counts = np.unique(cells, return_counts=True)
    return values, ndtri(midranks(counts) / cells.size)


def _scores_by_sample(summary: Summary, share: float, rng: np.random.Generator) -> Scale:
    """Normal scores from a random proportion of the cells. They go on rising as far as the field's own extremes."""
    from scipy.special import ndtri

    sample = np.concatenate([values[rng.random(values.size) < share] for values in present_values(summary.field)])
    warn(f"The normal scores rank each cell against a random sample of {sample.size:,} of the {summary.n:,} cells.")
    values, scores = _normal_scores(sample)
    steps_up = np.diff(scores // SCORE_STEP) > 0
    keep = np.r_[True, steps_up] | np.r_[steps_up, True]  # both ends of each step, so a common value keeps its score
    lowest = ndtri(0.5 / summary.n)
    # An extreme that is in the sample keeps its score there, since the first of two equal values is taken.
    values, first = np.unique(np.r_[values[keep], summary.low, summary.high], return_index=True)
    scores = np.r_[scores[keep], lowest, -lowest][first]
    return partial(np.interp, xp=values, fp=scores)


def detrend(field: FieldLike, trend: str = "plane", *, mask: Mask = None) -> np.ndarray | Field:
    """Return a field minus its least-squares trend.

    Parameters
    ----------
    field : array_like or Field
        A 2-D or 3-D field. Missing cells, masked cells and sentinels take no part, and are NaN in the result.
    trend : {"plane", "quadratic", "rows-columns"}, default "plane"
        A polynomial in the coordinates, or one effect for each row and each column (and each slice of a volume). It
        is fitted to all the cells, in two passes.
    mask : array_like of bool, or Field, optional
        True where a cell is to be used.

    Returns
    -------
    numpy.ndarray or Field
        An array gives a new array in memory. A lazy field, as from ``open``, gives a lazy field with the same geometry,
        and so does any array of over 2**28 cells.

    Raises
    ------
    ValueError
        If no cell is present.

    Examples
    --------
    >>> import numpy as np, spatialnb as sn
    >>> level = sn.detrend(sn.sample("wheat"), trend="rows-columns")
    >>> bool(np.allclose(level.mean(axis=0), 0) and np.allclose(level.mean(axis=1), 0))
    True
    """
    choice("trend", trend, TRENDS)
    source = as_field(field, mask)
    residuals = detrended(source, trend)
    return residuals if stays_lazy(field, source) else residuals.load()


def detrended(field: Field, trend: str) -> Field:
    """A field minus one of the ``TRENDS``, as a lazy field."""
    summary = summarise(field)
    if not summary.n:
        raise Unsupported("field has no cell that is present, so it has no trend; check the mask.")
    if np.ptp(summary.sample):
        check_values(summary.sample)  # a flat background or few levels would not show once the trend is gone
    return _residuals(summary.field, trend, summary.counts, np.median(summary.sample), summary.low, summary.high)


def minus_trend(values: np.ndarray, trend: str) -> np.ndarray:
    """An array in memory minus one of the ``TRENDS``, with no checks. Only NaN counts as missing."""
    is_present = np.isfinite(values)
    present = values[is_present]
    return _residuals(
        Field(values), trend, margins(is_present), np.median(present), present.min(), present.max()
    ).load()


def _residuals(field: Field, trend: str, counts: list[np.ndarray], median: float, low: float, high: float) -> Field:
    """Fit a trend to the centred and scaled values, and subtract it. The other arguments are as in a ``Summary``."""
    unit = max(high - median, median - low) or 1.0
    tiles = _centred(field, median, unit)
    fitted = _fit_polynomial(tiles, counts, DEGREES[trend]) if trend in DEGREES else _fit_effects(tiles, counts)
    residuals = Field(LazyArray(field.shape, _subtract, field, fitted, median, unit), field.geometry)
    noise = max(ROUNDING * np.spacing(max(-low, high)), SOLVED_TO * unit)
    if any((np.abs(residuals.cut(core)) > noise).any() for core in cores(field.shape)):
        return residuals
    return rescaled(field, _zero_if_present)  # the field was all trend, and rounding errors would look like data


def _centred(field: Field, origin: float, unit: float) -> Centred:
    for core, values in field.pieces():
        present = np.isfinite(values)
        if present.any():
            yield core, np.where(present, (values - origin) / unit, 0), present


def _subtract(field: Field, trend: Trend, origin: float, unit: float, window: Window) -> np.ndarray:
    return field.cut(window) - origin - unit * trend(window)


def _zero_if_present(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), np.nan, 0.0)


def powers(ndim: int, degree: int) -> np.ndarray:
    """A row for each term of a polynomial, with the power of each coordinate in it."""
    return np.array([term for term in itertools.product(range(degree + 1), repeat=ndim) if sum(term) <= degree])


def _fit_polynomial(tiles: Centred, counts: list[np.ndarray], degree: int) -> Trend:
    """The least-squares polynomial, without a design matrix.

    Its normal equations hold only sums over the cells of u^a v^b, and of y u^a v^b.
    """
    coordinates = []
    for along in counts:  # centred and scaled on the rows, or columns, that hold any cell
        used = np.flatnonzero(along)
        coordinates.append((np.arange(along.size) - used.mean()) / (np.ptp(used) + 1))
    terms = powers(len(counts), degree).T
    products = terms[:, :, None] + terms[:, None, :]  # multiplying two terms adds their powers
    gram = moments = 0.0
    for core, values, present in tiles:
        gram += _power_sums(present, coordinates, core, products)
        moments += _power_sums(values, coordinates, core, terms)
    coefficients = np.zeros(terms.max(axis=1) + 1)
    coefficients[*terms], *_ = np.linalg.lstsq(gram, moments)
    return partial(_polynomial, coefficients, coordinates)


def _power_sums(values: np.ndarray, coordinates: list[np.ndarray], window: Window, wanted: np.ndarray) -> np.ndarray:
    """The sum of the values times u^a v^b, for each (a, b) wanted. On a lattice it is taken one axis at a time."""
    for along, span in zip(coordinates, window, strict=True):  # each step turns the first axis, of cells, into powers
        values = np.tensordot(values, np.vander(along[span], wanted.max() + 1, increasing=True), (0, 0))
    return values[*wanted]


def _polynomial(coefficients: np.ndarray, coordinates: list[np.ndarray], window: Window) -> np.ndarray:
    """Evaluate a polynomial by Horner's rule, which rounds a cell alike in whatever window it is read."""
    surface = coefficients
    for along, span in zip(coordinates, window, strict=True):  # each step turns the first axis, of powers, into cells
        surface = polyval(along[span], surface)
    return surface


def _fit_effects(tiles: Centred, counts: list[np.ndarray]) -> Trend:
    """One effect for each row and each column (and slice), by conjugate gradients on the normal equations.

    Each iteration needs to know which cells are present, but not their values. That takes a bit for each cell of a
    tile that has gaps, and the field is not read again.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator, cg

    diagonal = np.concatenate(counts)  # of X'X
    *starts, size = np.cumsum([along.size for along in counts])  # one vector holds the effects of every axis

    observed = np.zeros(size)  # X'y
    footprints = []
    for core, values, present in tiles:
        add_margins(np.split(observed, starts), core, margins(values))
        footprints.append((core, None if present.all() else np.packbits(present)))

    def times_gram(effects: np.ndarray) -> np.ndarray:
        """X'X b."""
        totals = np.zeros(size)
        for core, bits in with_progress(footprints):
            fitted = _sum_of_effects(np.split(effects, starts), core)
            if bits is not None:
                fitted *= np.unpackbits(bits, count=fitted.size).reshape(fitted.shape)
            add_margins(np.split(totals, starts), core, margins(fitted))
        return totals

    gram = LinearOperator((size, size), times_gram, dtype=float)
    preconditioner = diags_array(1 / np.maximum(diagonal, 1))
    effects, _ = cg(gram, observed, rtol=1e-12, atol=1e-13 * counts[0].sum() ** 0.5, M=preconditioner)
    return partial(_sum_of_effects, np.split(effects, starts))


def _sum_of_effects(effects: list[np.ndarray], window: Window) -> np.ndarray:
    """X b, at the cells of a window."""
    return reduce(np.add.outer, [along[span] for along, span in zip(effects, window, strict=True)])
