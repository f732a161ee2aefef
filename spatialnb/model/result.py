"""The result of a fit."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from spatialnb import _arguments
from spatialnb._arguments import Seed, check_level, choice, generator, numbers
from spatialnb._messages import Unsupported, warn
from spatialnb._work import remembered
from spatialnb.fields.convert import as_field
from spatialnb.fields.field import Field, FieldLike, Mask
from spatialnb.fields.lazy import rescaled
from spatialnb.fields.summary import summarise
from spatialnb.method.backfitting import fit_curves, pilot_fit, sweeps
from spatialnb.method.bands import block_counts, bootstrap_band, estimate_uncertainty, robust_band
from spatialnb.method.binning import Grid, pair_tables
from spatialnb.method.chunks import random_sample
from spatialnb.method.cross_validation import best_bandwidth
from spatialnb.method.kernels import DEGREES, densities
from spatialnb.model import saving
from spatialnb.model.saving import POINTS, FittedModel
from spatialnb.sites.base import DataSites, Standardisation
from spatialnb.sites.linear_part import AfterLines
from spatialnb.sites.points import Cloud, Matching, Pattern, Points
from spatialnb.sites.tabular import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

Bandwidth = str | float | ArrayLike  # "auto", "cv", a number, or one for each neighbour
MOST_DRAWN = 2000  # partial residuals in a sample, about: more would merge into one blot in a panel


def checked_bandwidth(bandwidth: Bandwidth, d: int | None = None) -> str | np.ndarray:
    """``"auto"``, ``"cv"``, or an array of positive numbers: ``d`` of them, once ``d`` is known."""
    if isinstance(bandwidth, str):
        return choice("bandwidth", bandwidth, ("auto", "cv"))
    values = numbers("bandwidth", bandwidth)
    if values.ndim > 1 or not (values > 0).all():
        raise ValueError(f"bandwidth={bandwidth!r} must be 'auto', 'cv', a positive number, or one for each neighbour.")
    if d is None:
        return values
    if values.size not in (1, d):
        raise ValueError(f"bandwidth has {values.size} numbers, but there are {d} neighbours; give one, or one each.")
    return values * np.ones(d)


def fit_sites(sites: DataSites, estimator: str, bandwidth: Bandwidth, kernel: str) -> "AdditiveFit":
    """Fit the curves to sites of any kind, with a user's options. The sites keep their pair tables for the next fit."""
    choice("estimator", estimator, DEGREES)
    tables = pair_tables(sites)
    grid = tables.grid
    asked = checked_bandwidth(bandwidth, grid.d)
    h: np.ndarray | float | None = None
    if isinstance(asked, np.ndarray):
        h = asked
        half_step = 0.5 * grid.unit * np.diff(grid.t).min(axis=1)
        if (h < half_step).any():
            warn(f"The bandwidth is finer than the values are binned, so it acts as {half_step.max():.3g}.")
    elif asked == "cv":
        h = best_bandwidth(sites, estimator, kernel)

    curves = fit_curves(sites, estimator, h, kernel)

    model = FittedModel(
        grid=Grid(grid.low, grid.high, grid.t),
        intercept=float(curves.intercept),
        values=curves.values,
        flat_ends=curves.flat_ends,
        bandwidth=curves.bandwidth,
        rule=sites.rule,
        estimator=estimator,
        kernel=kernel,
        automatic=h is None,
        n_sites=sites.n,
        n_effective=tables.n,
        slopes=tables.slopes,
        means=grid.low + grid.unit * tables.x_means,
        densities=densities(tables) / grid.unit[:, None],
        pooling=sites.pooling,
    )
    return AdditiveFit(model, sites)


@remembered
def _pilot_scores(
    sites: DataSites, kernel: str, *, executor: Executor | None = None
) -> tuple[np.ndarray, np.ndarray | None]:
    """The blocks' scores under the pilot fit; and their counts, if the blocks are whole fields."""
    tables = pair_tables(sites)
    scores = sites.scores(tables, pilot_fit(tables, kernel).m, executor)
    return scores, block_counts(sites, tables.grid, executor) if sites.fields_are_blocks else None


def tidy_frame(labels: Sequence[str], **columns: np.ndarray) -> "DataFrame":
    """A tidy frame of arrays that have a row for each neighbour, and a column for each value of ``x``."""
    import pandas as pd

    neighbour = np.repeat(labels, columns["x"].shape[1])
    return pd.DataFrame({"neighbour": neighbour} | {name: values.ravel() for name, values in columns.items()})


@dataclass(frozen=True)
class Bands:
    """Confidence bands for the curves.

    Attributes
    ----------
    x : numpy.ndarray
        The values at which the bands are given.
    lower, upper : numpy.ndarray
        The bands' ends, with a row for each neighbour and a column for each value.
    level : float
        The confidence level.
    method : str
        "robust" or "bootstrap".
    simultaneous : bool
        Whether each band covers the whole of its curve at once.
    """

    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    level: float
    method: str
    simultaneous: bool


class AdditiveFit:
    """An additive model: an intercept, and a component function, or curve, for each neighbour.

    It is returned by ``fit`` and its relatives, and by ``load``.

    Attributes
    ----------
    intercept : float
        The mean response, equation (2.10). Each curve has mean 0 over the sites, which differs by a small constant from
        the paper's mean 0 under the smoothed density.
    labels : tuple of str
        Each neighbour's name.
    offsets : tuple or numpy.ndarray or None
        Where each neighbour lies; None for stations and plain predictors.
    lines : Lines or None
        The ``offsets``, ``slopes`` and ``intercept`` of the linear model that comes before the curves, if there is one.
        The fit's own intercept and slopes are then those of its residuals.
    curves, estimator, kernel : str
        The options of those names, as they were asked for.
    bandwidth : numpy.ndarray
        The kernel's standard deviation for each neighbour, in its units. Infinity is a straight line.
    ranges : numpy.ndarray
        (neighbours, 2): the least and the greatest value that each neighbour takes.
    slopes : numpy.ndarray
        The slopes of the linear model on the same sites and neighbours.
    n_sites : int
        The number of sites.
    n_effective : float
        The number of equally weighted sites that they are worth.
    matching : Matching or None
        For ``fit_points``: each point's ``neighbours``, ``discrepancy`` and ``weight``, and the ``bandwidth`` b.

    Notes
    -----
    ``model``, ``sites_for`` and ``with_uncertainty`` are for the package's own use, and may change.

    Examples
    --------
    >>> import spatialnb as sn
    >>> fit = sn.fit(sn.sample("wheat"))
    >>> fit.labels, fit.n_sites, fit.components([3.5, 4.0, 4.5]).shape
    (('north', 'west', 'south', 'east'), 414, (4, 3))
    """

    def __init__(self, model: FittedModel, sites: DataSites | None = None) -> None:
        self.model = model
        self._sites = sites
        self.intercept = model.intercept
        self.labels = model.rule.labels
        self.offsets = model.rule.places
        self.lines = model.rule.lines if isinstance(model.rule, AfterLines) else None
        self.curves = model.kind
        self.estimator = model.estimator
        self.kernel = model.kernel
        self.bandwidth = model.bandwidth.copy()
        self.slopes = model.slopes.copy()
        self.ranges = np.column_stack([model.grid.low, model.grid.high])
        self.n_sites = model.n_sites
        self.n_effective = model.n_effective

    def sites_for(self, purpose: str) -> DataSites:
        """The sites that were fitted. A loaded fit has none, and then refuses in the name of ``purpose``."""
        if self._sites is None:
            raise ValueError(
                f"{purpose} needs the data, and a fit that was loaded from a file holds none; fit the data again. "
                "Without them it can predict, plot, and give robust bands and frames."
            )
        return self._sites

    def with_uncertainty(self, executor: Executor | None = None) -> FittedModel:
        """The model with the uncertainty of its curves, for which the first call reads the data."""
        model = self.model
        if self._sites and not model.uncertainty:
            scores, counts = _pilot_scores(self._sites, model.kernel, executor=executor)
            # After a linear model the neighbours are often so alike that an allowance for hidden bias would be most of
            # the band.
            hidden_bias = self.lines is None
            tables = pair_tables(self._sites)
            uncertainty = estimate_uncertainty(tables, model.kernel, model.bandwidth, scores, counts, hidden_bias)
            self.model = replace(model, uncertainty=uncertainty)
        return self.model

    @property
    def matching(self) -> Matching | None:
        """For a fit of points, how each was matched to the pattern; otherwise None."""
        if not isinstance(self.model.rule, Pattern):
            return None
        return cast(Points, self.sites_for("matching")).matching

    def refit(self, *, estimator: str | None = None, bandwidth: Bandwidth = "auto") -> "AdditiveFit":
        """Fit the same sites with another bandwidth or estimator. Only ``"cv"`` reads the data again.

        Parameters
        ----------
        estimator : str, optional
            As for ``fit``. By default it is this fit's.
        bandwidth : {"auto", "cv"} or float or array_like
            As for ``fit``.

        Returns
        -------
        AdditiveFit
            A new fit. This one is unchanged.

        Examples
        --------
        >>> import numpy as np, spatialnb as sn
        >>> sn.fit(sn.sample("brick")).refit(bandwidth=np.inf).bandwidth
        array([inf, inf, inf, inf])
        """
        return fit_sites(self.sites_for("refit"), estimator or self.estimator, bandwidth, self.kernel)

    def components(self, x: ArrayLike) -> np.ndarray:
        """Evaluate the component functions.

        Beyond a neighbour's range its curve goes on as a straight line, or as a constant for ``"local-constant"``.

        Parameters
        ----------
        x : array_like
            The values, for all the neighbours alike; or a 2-D array with a row for each neighbour.

        Returns
        -------
        numpy.ndarray
            The curves at ``x``, with a row for each neighbour; NaN where ``x`` is not finite.
        """
        rows = self._rows(x)
        known = np.isfinite(rows)
        stand_ins = np.where(known, rows, self.model.means[:, None])
        return np.where(known, self.model.components(stand_ins), np.nan)

    def density(self, x: ArrayLike) -> np.ndarray:
        """Evaluate each neighbour's estimated density, which shows where the curves have data behind them.

        Parameters
        ----------
        x : array_like
            The values, as for ``components``.

        Returns
        -------
        numpy.ndarray
            The densities, with a row for each neighbour.
        """
        return self.model.density(self._finite_rows(x))

    def sweeps(self, x: ArrayLike, *, count: int = 20) -> np.ndarray:
        """Evaluate the curves after 0, 1, ..., ``count`` sweeps of the backfitting algorithm (2.12).

        Parameters
        ----------
        x : array_like
            The values, as for ``components``.
        count : int
            The number of sweeps.

        Returns
        -------
        numpy.ndarray
            The curves, of shape (count + 1, neighbours, values).

        Examples
        --------
        >>> import numpy as np, spatialnb as sn
        >>> fit = sn.fit(sn.sample("wheat"), estimator="local-constant", bandwidth=0.2)
        >>> bool(np.allclose(fit.sweeps([3.5, 4.5])[-1], fit.components([3.5, 4.5])))
        True
        """
        rows = self._finite_rows(x)
        sites = self.sites_for("sweeps")
        solution = fit_curves(sites, self.estimator, self.model.bandwidth_asked_for, self.kernel)
        history = sweeps(pair_tables(sites), solution, _arguments.count("count", count))
        return np.array([solution.grid.evaluate(solution.grid.y_unit * m, rows, solution.flat_ends) for m in history])

    def predict(
        self, field: "FieldLike | Table", *, mask: Mask = None, points: tuple[ArrayLike, ArrayLike] | None = None
    ) -> np.ndarray:
        """Predict each cell of a field from its neighbours. The cell itself may be missing.

        Parameters
        ----------
        field : array_like
            A field. A fit of stations takes a series instead, one of ``fit_additive`` an ``x``, and one of points the
            locations (m, 2).
        mask : array_like, optional
            As for ``fit``.
        points : (xy, values), optional
            For a fit of points: those among which each location's neighbours are found. By default they are the fit's
            own, which a loaded fit does not have.

        Returns
        -------
        numpy.ndarray
            The predictions; NaN where a neighbour is missing.
        """
        rule = self.model.rule
        if isinstance(rule, Pattern):
            return rule.predict(self.model.predict, (field, self._cloud(points)), mask)
        if points is not None:
            raise ValueError("points applies only to a fit of points; leave it out.")
        if not (self.model.pooling and self.model.pooling.standardised):
            return rule.predict(self.model.predict, field, mask)
        summary = summarise(as_field(field, mask))
        scale = Standardisation.of(summary.sample)
        return scale.restored(rule.predict(self.model.predict, rescaled(summary.field, scale.standardised), None))

    def residuals(self) -> Any:
        """Compute the residuals: the data minus their predictions.

        Returns
        -------
        numpy.ndarray or list of numpy.ndarray
            The residuals, laid out as the data were, with NaN where there is no site. A fit from ``fit_many`` gives an
            array for each field.
        """
        return self.sites_for("residuals").residuals(self.model.predict)

    def residual_field(self) -> Field:
        """Give the residuals as a lazy field, which is worked out for each window as it is read.

        So the field may be of any size. A fit of a sample of the sites, as ``diagnose`` makes on a large field, gives
        the residuals of all of them.

        Returns
        -------
        Field
            The residuals, in the fitted field's shape and geometry; NaN where there is no site.

        Examples
        --------
        >>> import spatialnb as sn
        >>> residuals = sn.fit(sn.sample("wheat")).residual_field()
        >>> residuals.shape, sn.fit(residuals).n_sites
        ((20, 25), 336)
        """
        return self.sites_for("residual_field").residual_field(self.model.predict)

    def bands(
        self,
        x: ArrayLike | None = None,
        *,
        level: float = 0.95,
        method: str = "robust",
        simultaneous: bool = False,
        replicates: int = 1000,
        seed: Seed = None,
        executor: Executor | None = None,
    ) -> Bands:
        """Compute confidence bands for the curves.

        Parameters
        ----------
        x : array_like, optional
            The values, as for ``components``. By default they are 101 points over the neighbours' range.
        level : float
            The confidence level.
        method : {"robust", "bootstrap"}
            The robust band is bias-corrected and cluster-robust: it allows for smoothing bias, unequal variances,
            correlated residuals, and ``lines`` being estimated. Its level holds on average along a curve, not at a
            tight bend. It is a band for the true curve, stretched if need be to hold the estimate, so a biased estimate
            lies at its edge. The bootstrap is the paper's (3.13)-(3.14), which covers less than its level.
        simultaneous : bool
            Whether a band is to cover the whole of its curve over ``x``, and not each point by itself.
        replicates : int
            The number of draws, for the bootstrap and for a simultaneous band.
        seed : int or numpy.random.Generator, optional
            The source of those draws.
        executor : concurrent.futures.Executor, optional
            As for ``fit``.

        Returns
        -------
        Bands
            The bands, with ``x``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import spatialnb as sn
        >>> band = sn.fit(sn.sample("wheat")).bands([3.5, 4.0, 4.5])
        >>> band.lower.shape, bool((band.lower < band.upper).all())
        ((4, 3), True)
        """
        check_level(level)
        choice("method", method, ("robust", "bootstrap"))
        replicates = _arguments.count("replicates", replicates, 2)
        rng = generator(seed)
        x = np.linspace(self.ranges.min(), self.ranges.max(), POINTS) if x is None else np.atleast_1d(numbers("x", x))
        rows = self._finite_rows(x)
        if method == "robust":
            model = self.with_uncertainty(executor)
            if model.uncertainty is None:
                raise Unsupported(
                    "A robust band needs at least 2 blocks of sites; use more blocks, or method='bootstrap'."
                )
            lower, upper = robust_band(model, model.uncertainty, rows, level, simultaneous, replicates, rng)
        else:
            sites = self.sites_for("The bootstrap band")
            if sites.fields_are_blocks:
                warn("The bootstrap band does not allow for the variation between the fields; the robust band does.")
            # At given bandwidths no slope is shrunk. One that was is no surer for it.
            solution = fit_curves(sites, self.estimator, self.model.bandwidth, self.kernel)
            lower, upper = bootstrap_band(sites, solution, rows, level, simultaneous, replicates, rng, executor)
        return Bands(x, lower, upper, level, method, simultaneous)

    def to_frame(self, x: ArrayLike | None = None, **band_options: Any) -> "DataFrame":
        """Tabulate the curves and their bands.

        Parameters
        ----------
        x : array_like, optional
            The values, as for ``components``. By default they are 101 points over each neighbour's own range.
        **band_options
            The options of ``bands``.

        Returns
        -------
        pandas.DataFrame
            A tidy frame with the columns ``neighbour, x, estimate, lower, upper, line, density``, where ``line`` is the
            linear model's component.
        """
        rows = self.model.full_grid() if x is None else self._finite_rows(x)
        band = self.bands(rows, **band_options)
        return tidy_frame(
            self.labels,
            x=rows,
            estimate=self.model.components(rows),
            lower=band.lower,
            upper=band.upper,
            line=self.model.line(rows),
            density=self.model.density(rows),
        )

    def plot(
        self, *, relative: bool = False, ax: "Axes | Sequence[Axes] | np.ndarray | None" = None, **options: Any
    ) -> "Figure":
        """Draw a panel for each neighbour, with its curve, its band and the linear model's component.

        Parameters
        ----------
        relative : bool
            Whether to subtract the linear model's component.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            One for each neighbour. To overlay several fits, draw them into the same axes, each with its ``label``.
        **options
            The options of ``display.plot_curves`` and of ``bands``. With ``residuals=True``, each curve is drawn over
            its partial residuals.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from spatialnb.display.curves import plot_curves

        return plot_curves(self, relative=relative, ax=ax, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the curves and their uncertainty as JSON, for ``load``.

        The data are not written: of the values themselves, the file holds only each neighbour's range, mean and
        smoothed density.

        Parameters
        ----------
        path : str or os.PathLike
            The file. It appears whole or not at all.
        """
        saving.write(saving.CONTENT, saving.as_record(self.with_uncertainty()), path)

    def __repr__(self) -> str:
        sites = f"{self.n_sites:,} sites"
        if round(self.n_effective) != self.n_sites:
            sites += f" (effective {self.n_effective:,.0f})"
        if pooling := self.model.pooling:
            kind = "standardised field" if pooling.standardised else "field"
            count = len(pooling.sizes)
            sites += f" in {count:,} {kind}s" if count > 1 else f" in 1 {kind}"
        widths = ", ".join(f"{label} {h:.3g}" for label, h in zip(self.labels, self.bandwidth, strict=True))
        if self.lines is None:
            model = f"intercept {self.intercept:.6g}"
        else:
            model = f"curves of {self.curves} after a linear model on {len(self.lines.offsets)} neighbours"
        return f"AdditiveFit: {self.estimator}, {sites}, {model}\nbandwidths: {widths}"

    def _repr_html_(self) -> str:
        from spatialnb.display.text import fit_as_html

        return fit_as_html(self)

    def _cloud(self, points: tuple[ArrayLike, ArrayLike] | None) -> Cloud:
        if points is None and isinstance(self._sites, Points):
            return self._sites.cloud
        if not (isinstance(points, tuple | list) and len(points) == 2):
            raise ValueError(
                "A saved fit holds no data, so a fit of points needs them again to find each location's neighbours; "
                "pass points=(xy, values)."
            )
        return Cloud(*points)

    def _rows(self, x: ArrayLike) -> np.ndarray:
        """``x`` with a row for each neighbour."""
        rows = np.atleast_2d(numbers("x", x))
        d = len(self.labels)
        if rows.ndim > 2 or len(rows) not in (1, d):
            raise ValueError(f"x must be 1-D, or have a row for each of the {d} neighbours; it has shape {rows.shape}.")
        return np.broadcast_to(rows, (d, rows.shape[1]))

    def _finite_rows(self, x: ArrayLike) -> np.ndarray:
        rows = self._rows(x)
        if not (rows.size and np.isfinite(rows).all()):
            raise ValueError("x must hold at least one value, and only finite ones.")
        return rows


@dataclass(frozen=True)
class PartialResiduals:
    """The data behind each curve: the response, minus the intercept and all the other curves."""

    x: np.ndarray  # (d, sites): each neighbour's values
    heights: np.ndarray  # (d, sites)
    weight: np.ndarray  # (sites,)
    is_sample: bool


def partial_residuals(fit: AdditiveFit) -> PartialResiduals:
    """The partial residuals at all the sites; or, of many, at a random sample that is the same each time."""
    sites = fit.sites_for("residuals=True")
    chance = MOST_DRAWN / sites.n
    values, weight = random_sample(sites, lambda x: chance)
    y, x = values[0], values[1:]
    residuals = y - fit.model.predict(x)
    return PartialResiduals(x, fit.model.components(x) + residuals, weight, is_sample=chance < 1)
