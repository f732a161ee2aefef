"""The result of a fit. It joins the stages and holds no mathematics."""

from concurrent.futures import Executor
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._arguments import choice, generator, numbers
from spatialnb._arguments import count as _count
from spatialnb._messages import warn
from spatialnb.inference import bands
from spatialnb.inference.scores import block_scores
from spatialnb.sites.base import Sites
from spatialnb.sites.matching import Matching
from spatialnb.smoothing.bases import DEGREES
from spatialnb.smoothing.leave_one_out import LeaveOneOut
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def checked_bandwidth(bandwidth: Any, d: int | None = None) -> Any:
    """``"auto"``, ``"cv"``, or an array of positive numbers: ``d`` of them, once ``d`` is known."""
    if isinstance(bandwidth, str):
        return choice("bandwidth", bandwidth, ("auto", "cv"))
    values = numbers("bandwidth", bandwidth)
    if values.ndim > 1 or not (values > 0).all():
        raise ValueError(f"bandwidth={bandwidth!r} must be 'auto', 'cv', a positive number, or one for each neighbour.")
    if d is not None and values.size not in (1, d):
        raise ValueError(f"bandwidth has {values.size} numbers, but there are {d} neighbours; give one, or one each.")
    return values if d is None else values * np.ones(d)


class AdditiveFit:
    """An intercept and one curve for each neighbour, as ``fit`` and its relatives return them.

    Attributes
    ----------
    intercept : the mean response, equation (2.10). Each curve has mean 0 over the sites, which differs
        by a small constant from the paper's mean 0 under the smoothed density.
    labels, offsets : each neighbour's name, and where it lies (None for stations and plain predictors).
    bandwidth : the kernel's standard deviation for each neighbour, in its units; inf is a straight line.
    ranges : (neighbours, 2), the least and the greatest value that each neighbour takes.
    slopes : the slopes of the straight-line fit to the same sites.
    n_sites, n_effective : the number of sites, and the number of equally weighted sites that they are worth.
    matching : for ``fit_points``, each point's ``neighbours``, ``discrepancy`` and ``weight``, and the ``bandwidth`` b.

    >>> import spatialnb as sn
    >>> fit = sn.fit(sn.sample("wheat"))
    >>> fit.labels, fit.n_sites, fit.components([3.5, 4.0, 4.5]).shape
    (('north', 'west', 'south', 'east'), 414, (4, 3))
    """

    def __init__(self, sites: Sites, smoother: Smoother, estimator: str, bandwidth: Any) -> None:
        self._sites, self._smoother, self._shared = sites, smoother, dict[str, np.ndarray]()
        self.estimator, self.kernel = choice("estimator", estimator, DEGREES), smoother.kernel
        self.labels, self.offsets, self.n_sites, self.n_effective = (
            sites.labels,
            sites.rule.places,
            sites.n,
            smoother.tables.n,
        )
        self.ranges = np.column_stack([sites.extent.low, sites.extent.high])[1:]
        self.matching: Matching | None = getattr(sites, "matching", None)
        self._unit = smoother.tables.levels.unit[1:]
        bandwidth = checked_bandwidth(bandwidth, len(self.labels))
        self._automatic = isinstance(bandwidth, str) and bandwidth == "auto"
        if isinstance(bandwidth, np.ndarray):
            if (bandwidth < (finest := 0.5 * self._unit / (smoother.tables.levels.size - 1))).any():
                warn(f"The bandwidth is finer than the values are binned, so it acts as {finest.max():.3g}.")
        elif self._automatic:
            bandwidth = smoother.auto(estimator) * self._unit
        else:
            bandwidth = np.full(len(self.labels), LeaveOneOut(sites, smoother, estimator).best())
        self.bandwidth: np.ndarray = bandwidth.copy()
        self._solution = self._solved(smoother)
        self.intercept = self._solution.intercept

    def _solved(self, smoother: Smoother) -> Solution:
        """These options, on this fit's tables or on part of them."""
        if self._automatic:
            return smoother.automatic(self.estimator)
        return smoother.solve(self.estimator, self.bandwidth / smoother.tables.levels.unit[1:])

    @property
    def slopes(self) -> np.ndarray:
        return np.diff(self._smoother.line.components(self.ranges))[:, 0] / self._unit

    def refit(self, *, estimator: str | None = None, bandwidth: Any = "auto") -> "AdditiveFit":
        """Fit the same sites with another bandwidth or estimator. Only ``"cv"`` reads the data again.

        >>> import numpy as np, spatialnb as sn
        >>> sn.fit(sn.sample("brick")).refit(bandwidth=np.inf).bandwidth
        array([inf, inf, inf, inf])
        """
        fit = AdditiveFit(self._sites, self._smoother, estimator or self.estimator, bandwidth)
        fit._shared = self._shared
        return fit

    def components(self, x: Any) -> np.ndarray:
        """The curves at ``x``, as an array (neighbours, len(x)). A 2-D ``x`` gives each neighbour its own row.

        Beyond a neighbour's range its curve goes on as a straight line, or as a constant for ``"local-constant"``.
        """
        x = self._rows(x)
        known = np.isfinite(x)
        return np.where(known, self._solution.components(np.where(known, x, self.ranges[:, :1])), np.nan)

    def density(self, x: Any) -> np.ndarray:
        """Each neighbour's density at ``x``, laid out as by ``components``: where the curves have data behind them."""
        return self._smoother.density(self._rows(x, finite=True))

    def sweeps(self, x: Any, *, count: int = 20) -> np.ndarray:
        """The curves at ``x`` after 0, 1, ..., ``count`` backfitting sweeps (2.12): (count + 1, neighbours, len(x)).

        >>> import numpy as np, spatialnb as sn
        >>> fit = sn.fit(sn.sample("wheat"), estimator="local-constant", bandwidth=0.2)
        >>> bool(np.allclose(fit.sweeps([3.5, 4.5])[-1], fit.components([3.5, 4.5])))
        True
        """
        x = self._rows(x, finite=True)
        return np.array(
            [self._solution.components(x, curves) for curves in self._solution.sweeps(_count("count", count))]
        )

    def predict(self, field: Any, *, mask: Any = None) -> np.ndarray:
        """Predict each cell of a field from its neighbours; NaN where one is missing. The cell itself may be missing.

        A fit of points takes locations (m, 2) instead, a fit of stations a series, and ``fit_additive`` an ``x``.
        """
        data = (field, self._sites.cloud) if hasattr(self._sites, "cloud") else field
        return self._sites.rule.predict(self._solution.predict, data, mask)

    def residuals(self) -> np.ndarray:
        """The data less their predictions, laid out as the data were; NaN where there is no site."""
        return self._sites.residuals(self._solution.predict)

    def bands(
        self,
        x: Any = None,
        *,
        level: float = 0.95,
        method: str = "robust",
        simultaneous: bool = False,
        replicates: int = 1000,
        seed: Any = None,
        executor: Executor | None = None,
    ) -> bands.Bands:
        """Confidence bands at ``x`` (by default, 101 points over the range), with ``.x``, ``.lower`` and ``.upper``.

        ``"robust"`` allows for smoothing bias, unequal variances and correlated residuals. Its level holds on average
        along a curve, not at a tight bend. It is a band for the true curve, stretched if need be to hold the estimate,
        so a biased estimate lies at its edge. ``"bootstrap"`` is the paper's (3.13)-(3.14), which covers less than its
        level. A ``simultaneous`` band covers the whole of one curve, over ``x``. ``replicates`` and ``seed`` matter
        only for the bootstrap and for a simultaneous band.

        >>> import spatialnb as sn
        >>> band = sn.fit(sn.sample("wheat")).bands([3.5, 4.0, 4.5])
        >>> band.lower.shape, bool((band.lower < band.upper).all())
        ((4, 3), True)
        """
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise ValueError(f"level={level!r} must lie between 0 and 1, such as 0.95.")
        replicates, rng = _count("replicates", replicates, 2), generator(seed)
        x = np.linspace(self.ranges.min(), self.ranges.max(), 101) if x is None else np.atleast_1d(numbers("x", x))
        at, smoother, widths = self._rows(x, finite=True), self._smoother, self.bandwidth / self._unit
        if choice("method", method, ("robust", "bootstrap")) == "bootstrap":
            free = smoother.solve(self.estimator, widths)  # a slope that was shrunk is no surer for it
            lower, upper = bands.bootstrap(self._sites, free, at, level, replicates, rng, simultaneous, executor)
        else:
            if "scores" not in self._shared:
                self._shared["scores"] = block_scores(self._sites, smoother.tables, smoother.default.curves, executor)
            estimate = self.components(at)
            lower, upper = bands.robust(
                smoother, widths, self._shared["scores"], at, level, replicates, rng if simultaneous else None
            )
            lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
        return bands.Bands(x, lower, upper, level, method, simultaneous)

    def to_frame(self, x: Any = None, **band_options: Any) -> "DataFrame":
        """A tidy frame: ``neighbour, x, estimate, lower, upper, line, density``.

        By default ``x`` is 101 points over each neighbour's own range. ``line`` is the straight-line fit, and the
        other options go to ``bands``.
        """
        import pandas as pd

        x = np.linspace(self.ranges[:, 0], self.ranges[:, 1], 101).T if x is None else self._rows(x, finite=True)
        band, line = self.bands(x, **band_options), self._smoother.line.components(x)
        columns = {
            "x": x,
            "estimate": self.components(x),
            "lower": band.lower,
            "upper": band.upper,
            "line": line,
            "density": self.density(x),
        }
        return pd.DataFrame(
            {"neighbour": np.repeat(self.labels, x.shape[1])} | {name: a.ravel() for name, a in columns.items()}
        )

    def plot(self, *, relative: bool = False, **band_options: Any) -> "Figure":
        """A panel for each neighbour: its curve, its band and the straight-line fit, which ``relative`` subtracts."""
        from spatialnb.display import plot_curves

        return plot_curves(self, relative=relative, **band_options)

    def __repr__(self) -> str:
        widths = ", ".join(f"{label} {h:.3g}" for label, h in zip(self.labels, self.bandwidth, strict=True))
        effective = f" (effective {self.n_effective:,.0f})" * (round(self.n_effective) != self.n_sites)
        head = f"AdditiveFit: {self.estimator}, {self.n_sites:,} sites{effective}, intercept {self.intercept:.6g}"
        return f"{head}\nbandwidths: {widths}"

    def _repr_html_(self) -> str:
        from spatialnb.display.words import fit_as_html

        return fit_as_html(self)

    def _rows(self, x: Any, finite: bool = False) -> np.ndarray:
        x = np.atleast_2d(numbers("x", x))
        if x.ndim > 2 or len(x) not in (1, len(self.labels)):
            raise ValueError(
                f"x must be 1-D, or have a row for each of the {len(self.labels)} neighbours; it has shape {x.shape}."
            )
        if finite and not (x.size and np.isfinite(x).all()):
            raise ValueError("x must hold at least one value, and only finite ones.")
        return np.repeat(x, len(self.labels) // len(x), axis=0)
