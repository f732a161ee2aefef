"""The fit functions: each makes sites of its own kind, and all share the rest."""

import os
from collections.abc import Hashable, Sequence
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from spatialnb._arguments import choice
from spatialnb._messages import warn
from spatialnb.fields.boxes import Offsets, Shape
from spatialnb.fields.field import FieldLike, Mask
from spatialnb.fields.given import as_field
from spatialnb.model.data import Data
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.base import Sites
from spatialnb.sites.degrees import warn_of_degrees
from spatialnb.sites.lattice import Lattice, lattice_of
from spatialnb.sites.leftovers import KINDS, leftovers_of
from spatialnb.sites.neighbourhoods import Neighbourhood, offsets_of
from spatialnb.sites.points import Cloud, Points
from spatialnb.sites.pool import Pool
from spatialnb.sites.predictors import Table, predictor_rows
from spatialnb.sites.stations import station_rows
from spatialnb.smoothing.settings import Bandwidth, check_options
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.tabulation import tables_of

AMPLE = 10  # sites for each curve and for the intercept: the usual rule of thumb for a regression


def fit(
    field: FieldLike,
    *,
    neighbourhood: Neighbourhood = "rook",
    lines: Neighbourhood | None = None,
    curves: str = "values",
    estimator: str = "corrected",
    bandwidth: Bandwidth = "auto",
    kernel: str = "gaussian",
    mask: Mask = None,
    domain: tuple[float, float] | None = None,
    executor: Executor | None = None,
) -> AdditiveFit:
    """Approximate each cell of a field by a sum of curves, one for each neighbour: section 2 of Lu et al. (2007).

    A site is a cell that is present together with all its neighbours; nothing is padded or imputed. The field is read
    twice, tile by tile, so time grows with the cells and memory does not. The fit keeps a copy of a field of up to
    2048 x 2048 cells, and refers to a larger one, which must not change while the fit is in use.

    Parameters
    ----------
    field : a 2-D or 3-D array of any kind (memory maps, Zarr and Dask too). NaN and masked cells are missing.
    neighbourhood : ``"rook"`` (north, west, south, east; in a volume, the six faces), ``"queen"``, ``"unilateral"``
        (north, west, north-west), an order (1 is rook, 2 adds the diagonals, 3 the cells two steps away, ...), or
        a list of up to 80 offsets, where ``(dr, dc)`` is ``field[r + dr, c + dc]``.
    lines : a wider neighbourhood, on which straight lines predict the cell first. The curves then show only what those
        lines leave, and ``predict`` gives the sum. ``"auto"`` scores every order within 5 cells (in a volume, up to 80
        neighbours) on held-out blocks, and takes the smallest within 1% of the best. It keeps to the neighbourhood's
        side, and to orders that keep half the sites and 25 for each neighbour. The field is read a few more times.
    curves : ``"values"`` (the paper's) are curves of each neighbour's value. ``"contrasts"`` are curves of its value
        less the straight-line prediction of the cell; without ``lines``, that is made from the neighbourhood itself.
    estimator : ``"local-constant"`` (the paper's), ``"local-linear"``, or ``"corrected"``: local linear with its
        smoothing bias removed, and a wider kernel where data are scarce.
    bandwidth : the kernel's standard deviation in the field's units; inf is a straight line. A number, one for each
        neighbour, ``"cv"`` (one for all, by (2.13)), or ``"auto"``: one for each, by restricted likelihood, from 0.06
        to 1.6 standard deviations or a line. A large, sharp image often takes the narrowest. For the corrected
        estimator ``"auto"`` also shrinks a slope that is within three standard errors of zero, so a neighbour that
        does not matter tends to get a flat curve; ``fit.refit(bandwidth=fit.bandwidth)`` undoes that.
    kernel : ``"gaussian"`` or ``"epanechnikov"``.
    mask : Boolean, of the field's shape, True where a cell is to be used.
    domain : ``(low, high)``; sites with a neighbour outside it are left out, in the spirit of section 3.2.
    executor : spreads the tiles over threads, processes or a Dask cluster (``Client.get_executor()``).

    >>> import spatialnb as sn
    >>> field = sn.simulate.unilateral((200, 200), seed=1)
    >>> north, west, north_west = sn.fit(field, neighbourhood="unilateral").components([0, 1.57])
    >>> round(float(north[1] - north[0]), 1)  # sin(pi / 2) - sin(0)
    1.0
    """
    check_options(estimator, bandwidth, kernel)
    choice("curves", curves, KINDS)
    _point_to_fit_many(field)
    field = as_field(field, mask)
    wide = lines_offsets(lines, field.shape)
    sites = lattice_of(field, neighbourhood, domain=domain, executor=executor)
    return fitted(sites_for_curves(sites, lines, wide, curves, executor), estimator, bandwidth, kernel, executor)


def _point_to_fit_many(field: object) -> None:
    """A list of images is a volume, which is seldom what was meant."""
    if not (isinstance(field, list | tuple) and field):
        return
    advice = "To fit one set of curves to separate images, use sn.fit_many."
    if all(isinstance(item, str | os.PathLike) for item in field):
        raise ValueError(f"field is a list of names, not an array. {advice}")
    shapes = {tuple(getattr(item, "shape", ())) for item in field}
    if any(len(shape) != 2 for shape in shapes):
        return
    if len(shapes) > 1:
        raise ValueError(f"field must be an array of real numbers, but is a list of images of several shapes. {advice}")
    warn(
        "field is a list of images, and is taken as one volume, in which each is a neighbour of the next. "
        f"{advice} If it is a volume, pass np.stack(field)."
    )


def asks_for_auto(lines: Neighbourhood | None) -> bool:
    return isinstance(lines, str) and lines == "auto"


def lines_offsets(lines: Neighbourhood | None, shape: Shape) -> Offsets | None:
    """Those that ``lines`` names, if it names any."""
    return None if lines is None or asks_for_auto(lines) else offsets_of(lines, shape, "lines")


def sites_for_curves(
    sites: Lattice | Pool, lines: Neighbourhood | None, wide: Offsets | None, curves: str, executor: Executor | None
) -> Sites:
    """The sites themselves, or what straight lines leave at them. ``wide`` is from ``lines_offsets``."""
    if lines is None and curves == "values":
        return sites
    return leftovers_of(sites, sites.rule.offsets if lines is None else wide, curves, executor)


def fit_additive(
    x: Table,
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    estimator: str = "corrected",
    bandwidth: Bandwidth = "auto",
    kernel: str = "gaussian",
) -> AdditiveFit:
    """Fit an additive model of ``y`` (n,) on any predictors ``x`` (n, d), with the options of ``fit``.

    Only the ratios of the ``weights`` matter. Bands and tests take the rows to be independent, unless ``blocks`` gives
    each a label: rows with the same label may then be correlated.

    >>> import numpy as np, spatialnb as sn
    >>> x = np.random.default_rng(1).uniform(-1, 1, (500, 2))
    >>> fit = sn.fit_additive(x, x[:, 0] ** 2 + x[:, 1])
    >>> fit.predict([[0.5, 0.25]]).round(2)
    array([0.5])
    """
    check_options(estimator, bandwidth, kernel)
    return fitted(predictor_rows(x, y, weights, blocks), estimator, bandwidth, kernel)


def fit_points(
    xy: ArrayLike,
    values: ArrayLike,
    *,
    pattern: str | int | ArrayLike = "auto",
    pattern_bandwidth: str | float = "auto",
    trend: str | None = None,
    estimator: str = "corrected",
    bandwidth: Bandwidth = "auto",
    kernel: str = "gaussian",
) -> AdditiveFit:
    """Fit values at irregular sites: section 5 of Lu et al. (2007), with the options of ``fit``.

    Each point takes as its neighbours the d distinct other points that best match the pattern, and is weighted by
    exp(-(lambda / b)^2 / 2), where lambda is their summed distance from where the pattern wants them. ``fit.matching``
    holds the details, and ``predict`` takes new locations. Values at a repeated location are averaged.

    Parameters
    ----------
    xy : (points, 2), east then north, in one unit of length: project longitudes and latitudes first. Points that
        look like those get a warning.
    pattern : an array (d, 2) of displacements; ``"auto"``, a rook pattern at the points' own spacing; or a whole
        number d for the paper's average pattern, the mean displacement of each j-th nearest neighbour. On scattered
        points that is nearly zero, so it takes the d nearest points, in an order that means little.
    pattern_bandwidth : b, in the units of ``xy``. ``"auto"`` leaves an effective 80% of a few hundred points, and a
        share that falls as n^(-1/5) of more.
    trend : ``"plane"`` or ``"quadratic"`` is removed first, and ``predict`` puts it back.

    >>> import numpy as np, spatialnb as sn
    >>> rng = np.random.default_rng(1)
    >>> xy = rng.uniform(0, 10, (2000, 2))
    >>> fit = sn.fit_points(xy, np.sin(xy[:, 0]) + 0.1 * rng.normal(size=2000))
    >>> fit.labels, fit.predict([[1.57, 5.0]]).round()
    (('north', 'west', 'south', 'east'), array([1.]))
    """
    check_options(estimator, bandwidth, kernel)
    sites = Points(Cloud(xy, values), pattern, pattern_bandwidth, trend)
    warn_of_degrees(xy, sites.cloud.xy)
    return fitted(sites, estimator, bandwidth, kernel)


def fit_station(
    series: Table,
    station: Hashable,
    neighbours: Hashable | Sequence[Hashable],
    *,
    lags: int | Sequence[int] = 0,
    estimator: str = "corrected",
    bandwidth: Bandwidth = "auto",
    kernel: str = "gaussian",
) -> AdditiveFit:
    """Fit one station against its neighbours over time, with the options of ``fit``.

    ``series`` is (times, stations), an array or a DataFrame, with NaN for gaps. ``station`` and ``neighbours`` are
    column names or positions. ``lags`` is a list of steps back in time, or a number k for 0, 1, ..., k; each neighbour
    gets a curve at each lag. List the station among its neighbours to use its own past. Bands and tests use blocks of
    successive times.

    >>> import numpy as np, spatialnb as sn
    >>> series = np.random.default_rng(1).normal(size=(500, 3))
    >>> sn.fit_station(series, 0, [0, 2], lags=1).labels
    ('station 0, lag 1', 'station 2', 'station 2, lag 1')
    """
    check_options(estimator, bandwidth, kernel)
    return fitted(station_rows(series, station, neighbours, lags), estimator, bandwidth, kernel)


def fitted(
    sites: Sites, estimator: str, bandwidth: Bandwidth, kernel: str, executor: Executor | None = None
) -> AdditiveFit:
    """From sites of any kind, by way of their tables, to curves."""
    data = Data(sites, Smoother(tables_of(sites, executor), kernel))
    if sites.n < AMPLE * (len(sites.labels) + 1):
        warn(f"There are only {sites.n} sites for {len(sites.labels)} curves, so the curves are rough guesses.")
    return AdditiveFit(data.curves(estimator, bandwidth), data)
