"""The fit functions. Each checks its options and makes sites of its own kind, and the method does the rest."""

import os
from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from spatialnb._arguments import choice, is_auto, is_path
from spatialnb._messages import warn
from spatialnb.fields.convert import as_field
from spatialnb.fields.field import FieldLike, Mask
from spatialnb.fields.geometry import Offsets, Shape
from spatialnb.method.binning import pair_tables
from spatialnb.method.kernels import DEGREES, KERNELS
from spatialnb.model import orientation, saving
from spatialnb.model.result import AdditiveFit, Bandwidth, checked_bandwidth, fit_sites
from spatialnb.sites.base import DataSites
from spatialnb.sites.lattice import StencilSites, lattice_of
from spatialnb.sites.linear_part import KINDS, after_lines
from spatialnb.sites.neighbourhoods import Neighbourhood, offsets_of
from spatialnb.sites.points import Cloud, Points, warn_of_degrees
from spatialnb.sites.tabular import Table, predictor_rows, station_rows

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
    """Fit an additive model of each cell of a field on its neighbours, as in section 2 of Lu et al. (2007).

    A site is a cell that is present together with all its neighbours; nothing is padded or imputed. The field is read
    twice, tile by tile, so time grows with the cells and memory does not. The fit keeps a copy of a field of up to
    2048 x 2048 cells, and refers to a larger one, which must not change while the fit is in use.

    Parameters
    ----------
    field : array_like
        A 2-D or 3-D array of any kind, including memory maps, Zarr and Dask. NaN and masked cells are missing.
    neighbourhood : {"rook", "queen", "unilateral"} or int or list of offsets
        The rook is north, west, south and east, or in a volume the six faces. "unilateral" is north, west and
        north-west. An integer is an order: 1 is the rook, 2 adds the diagonals, 3 the cells two steps away, and so on.
        A list may hold up to 80 offsets, where ``(dr, dc)`` is ``field[r + dr, c + dc]``.
    lines : "auto" or a neighbourhood, optional
        A wider neighbourhood, on which a linear model predicts the cell first. The curves are then fitted to its
        residuals, and ``predict`` gives the sum. "auto" scores every order within 5 cells (in a volume, up to 80
        neighbours) on held-out blocks, and takes the smallest within 1% of the best. It keeps to the neighbourhood's
        side, and to orders that keep half the sites and 25 for each neighbour. The field is read a few more times.
    curves : {"values", "contrasts"}
        The paper's curves are of each neighbour's value. A contrast is that value minus the linear prediction of the
        cell, which without ``lines`` is made from the neighbourhood itself.
    estimator : {"corrected", "local-constant", "local-linear"}
        "local-constant" is the paper's Nadaraya-Watson smooth backfitting. "corrected" is local linear with its
        smoothing bias removed, and with a wider kernel where data are scarce.
    bandwidth : {"auto", "cv"} or float or array_like
        The kernel's standard deviation in the field's units, for all the neighbours or for each. Infinity gives a
        straight line. "cv" chooses one for all, by leave-one-out cross-validation (2.13). "auto" chooses one for each
        by REML, from 0.06 to 1.6 standard deviations or a line; a large, sharp image often takes the narrowest. For the
        corrected estimator "auto" also shrinks a slope that is within three standard errors of zero, so a neighbour
        that does not matter tends to get a flat curve. ``fit.refit(bandwidth=fit.bandwidth)`` undoes that.
    kernel : {"gaussian", "epanechnikov"}
        The kernel.
    mask : array_like, optional
        A Boolean array of the field's shape, True where a cell is to be used.
    domain : (float, float), optional
        Sites with a neighbour outside this range are left out, in the spirit of the paper's section 3.2.
    executor : concurrent.futures.Executor, optional
        It spreads the tiles over threads, processes or a Dask cluster (``Client.get_executor()``).

    Returns
    -------
    AdditiveFit
        The intercept and the curves.

    Examples
    --------
    >>> import spatialnb as sn
    >>> field = sn.simulate.unilateral((200, 200), seed=1)
    >>> north, west, north_west = sn.fit(field, neighbourhood="unilateral").components([0, 1.57])
    >>> round(float(north[1] - north[0]), 1)  # sin(pi / 2) - sin(0)
    1.0
    """
    check_options(estimator, bandwidth, kernel, curves)
    _point_to_fit_many(field)
    field = as_field(field, mask)
    wide = checked_lines(lines, field.shape)
    sites = lattice_of(field, neighbourhood, domain=domain, executor=executor)
    return fitted(sites_for_curves(sites, wide, curves, executor), estimator, bandwidth, kernel, executor)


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
    """Fit an additive model of a response on any predictors.

    Parameters
    ----------
    x : array_like or pandas.DataFrame
        The predictors, of shape (n, d).
    y : array_like
        The response, of shape (n,).
    weights : array_like, optional
        Each row's weight. Only their ratios matter.
    blocks : array_like, optional
        A label for each row. Rows with the same label may be correlated. Without it, the bands and tests take the rows
        to be independent.
    estimator, bandwidth, kernel
        As for ``fit``.

    Returns
    -------
    AdditiveFit
        The intercept and the curves.

    Examples
    --------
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
    """Fit an additive model to values at irregular sites, as in section 5 of Lu et al. (2007).

    Each point takes as its neighbours the d distinct other points that best match the pattern. It is weighted by
    exp(-(lambda / b)^2 / 2), where lambda is their summed distance from where the pattern wants them.

    A misplaced neighbour is a predictor measured with error (errors in variables), so the curves are attenuated: they
    come out flatter and straighter than the truth. The confidence bands do not allow for this bias. On a simulated
    rough field, scattered points kept a quarter of a sine curve, and its 95% band had a coverage of 7% (notebook 9).
    So a flat or straight curve does not show that the dependence is weak or linear.

    Parameters
    ----------
    xy : array_like
        The locations (points, 2), east then north, in one unit of length: project longitudes and latitudes first.
        Points that look like those get a warning.
    values : array_like
        The value at each point. Values at a repeated location are averaged.
    pattern : "auto" or int or array_like
        An array (d, 2) of displacements; "auto", for a rook pattern at the points' own spacing; or a whole number d for
        the paper's average pattern, the mean displacement of each j-th nearest neighbour. On scattered points that is
        nearly zero, so it takes the d nearest points, in an order that means little.
    pattern_bandwidth : "auto" or float
        The bandwidth b, in the units of ``xy``. "auto" leaves an effective 80% of a few hundred points, and a
        proportion that falls as n^(-1/5) of more.
    trend : {"plane", "quadratic"}, optional
        A trend that is removed first. ``predict`` puts it back.
    estimator, bandwidth, kernel
        As for ``fit``.

    Returns
    -------
    AdditiveFit
        The fit. Its ``matching`` holds each point's neighbours and weight, and its ``predict`` takes new locations.

    Examples
    --------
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
    """Fit an additive model of one station on its neighbours, over time.

    Parameters
    ----------
    series : array_like or pandas.DataFrame
        The values, of shape (times, stations), with NaN for gaps.
    station : hashable
        The name or position of the response's column.
    neighbours : hashable or a sequence of them
        The names or positions of the neighbours' columns. List the station itself to use its own past.
    lags : int or sequence of int
        Steps back in time, or a number k for 0, 1, ..., k. Each neighbour gets a curve at each lag.
    estimator, bandwidth, kernel
        As for ``fit``.

    Returns
    -------
    AdditiveFit
        The fit. Its bands and tests use blocks of successive times.

    Examples
    --------
    >>> import numpy as np, spatialnb as sn
    >>> series = np.random.default_rng(1).normal(size=(500, 3))
    >>> sn.fit_station(series, 0, [0, 2], lags=1).labels
    ('station 0, lag 1', 'station 2', 'station 2, lag 1')
    """
    check_options(estimator, bandwidth, kernel)
    return fitted(station_rows(series, station, neighbours, lags), estimator, bandwidth, kernel)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a fit, or an orientation model, that its ``save`` wrote.

    A fit predicts, plots, and gives robust bands and frames. Residuals, refits, tests and the bootstrap need the data,
    and say so.

    Parameters
    ----------
    path : str or os.PathLike
        The file.

    Returns
    -------
    AdditiveFit or OrientationFit
        The model, without its data.

    Examples
    --------
    >>> import pathlib, tempfile, spatialnb as sn
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sn.fit(sn.sample("wheat")).save(pathlib.Path(folder, "fit.json"))
    ...     fit = sn.load(pathlib.Path(folder, "fit.json"))
    >>> fit.n_sites, fit.predict(sn.sample("wheat")).shape
    (414, (20, 25))
    """
    readers = {
        saving.CONTENT: lambda record: AdditiveFit(saving.as_model(record)),
        orientation.CONTENT: orientation.from_record,
    }
    return saving.read(path, readers)


def fitted(
    sites: DataSites,
    estimator: str = "corrected",
    bandwidth: Bandwidth = "auto",
    kernel: str = "gaussian",
    executor: Executor | None = None,
) -> AdditiveFit:
    """The first fit to some sites, which reads them into their pair tables and warns if they are few."""
    pair_tables(sites, executor=executor)
    if sites.n < AMPLE * (sites.d + 1):
        warn(f"There are only {sites.n} sites for {sites.d} curves, so the curves are rough guesses.")
    return fit_sites(sites, estimator, bandwidth, kernel)


def check_options(estimator: str, bandwidth: Bandwidth, kernel: str, curves: str = "values") -> None:
    """Refuse a bad option before any data are read."""
    choice("estimator", estimator, DEGREES)
    choice("kernel", kernel, KERNELS)
    checked_bandwidth(bandwidth)
    choice("curves", curves, KINDS)


def checked_lines(lines: Neighbourhood | None, shape: Shape) -> Offsets | str | None:
    """A user's ``lines`` as None, "auto" or offsets."""
    if lines is None or is_auto(lines):
        return lines
    return offsets_of(lines, shape, "lines")


def sites_for_curves(
    sites: StencilSites, lines: Offsets | str | None, curves: str, executor: Executor | None = None
) -> DataSites:
    """The sites themselves, or the residuals of a linear model at them. Contrasts need one even without ``lines``."""
    if lines is None and curves == "values":
        return sites
    return after_lines(sites, lines or sites.rule.offsets, curves, executor)


def _point_to_fit_many(field: object) -> None:
    """A list of images is a volume, which is seldom what was meant."""
    if not (isinstance(field, list | tuple) and field):
        return
    advice = "To fit one set of curves to separate images, use sn.fit_many."
    if all(map(is_path, field)):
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
