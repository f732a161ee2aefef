"""Prediction by the best model, with an interval that is wide in rough places and narrow in calm ones.

The interval comes from a location-scale model: the error is a *scale* that depends on the neighbours, times noise that
does not. A gamma regression with a log link, of the held-out errors' sizes, gives the scale. The quantiles of the
held-out errors divided by their scales give the noise's distribution, which may be skewed.
"""

import sys
from dataclasses import dataclass

import numpy as np

from spatialnb.diagnosis.comparison import MODELS, WIDE, Comparison
from spatialnb.fields.field import FieldLike, Mask
from spatialnb.sites.lattice import predict_cells

RINGS = (4, 12, 24)  # the roughness is measured over so many of the nearest neighbours, since each says something new
FLOOR = 1e-3  # of the mean: added to an error's size or a roughness, so that it has a logarithm on flat ground
TINY = sys.float_info.min  # so that nothing is divided by 0
RIDGE = 3  # sites' worth of shrinkage towards a constant scale, which keeps a small field's regression stable


@dataclass(frozen=True)
class Prediction:
    """Each cell's prediction from its neighbours, with a prediction interval.

    The arrays have the field's shape and units, and are NaN where a neighbour is missing.

    Attributes
    ----------
    estimate : numpy.ndarray
        The prediction.
    lower, upper : numpy.ndarray
        The ends of the interval.
    model : str
        The model that made it: a row name of the diagnosis's ``errors``.
    """

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    model: str


class BestPredictor:
    """The comparison's best model, fitted again to all its sites, with a model for the scale of its errors."""

    def __init__(self, comparison: Comparison) -> None:
        from sklearn.linear_model import GammaRegressor

        self.model = comparison.best(among=MODELS)
        self.unit = comparison.unit
        self.mean = comparison.fitted(self.model)
        self.lines = comparison.wide_lines()
        self.offsets = comparison.plan.offsets[: comparison.neighbours_used(self.model)]

        # The errors are held-out ones, so that a flexible model does not seem surer than it is.
        errors = comparison.residuals[self.model]
        y, x = comparison.sites.values[0], comparison.sites.values[1 : 1 + len(self.offsets)]
        w = y - comparison.residuals[WIDE]
        self.floor = FLOOR * np.mean((x[0] - w) ** 2) + TINY
        measures = self._measures(x, w)
        self.limits = measures.min(axis=0), measures.max(axis=0)
        self.centre = measures.mean(axis=0)
        self.spread = measures.std(axis=0) + TINY
        sizes = np.abs(errors)
        design = self._design(measures)
        self.regression = GammaRegressor(alpha=RIDGE / len(y), solver="newton-cholesky")
        self.regression.fit(design, sizes + FLOOR * sizes.mean() + TINY)
        self.noise = errors / self.regression.predict(design)

    def _measures(self, x: np.ndarray, w: np.ndarray) -> np.ndarray:
        """(sites, measures): the linear prediction w, and the log mean square of the contrasts in each ring."""
        squares = (x[: max(RINGS)] - w) ** 2
        return np.column_stack([w, *(np.log(squares[:ring].mean(axis=0) + self.floor) for ring in RINGS)])

    def _design(self, measures: np.ndarray) -> np.ndarray:
        """The measures and their squares. Beyond the range of the fitted sites, the scale stays as it is at its end."""
        standardised = (measures.clip(*self.limits) - self.centre) / self.spread
        return np.hstack([standardised, standardised**2])

    def _estimate(self, x: np.ndarray) -> np.ndarray:
        return self.unit * self.mean(x / self.unit)

    def _scale(self, x: np.ndarray) -> np.ndarray:
        x = x / self.unit
        return self.unit * self.regression.predict(self._design(self._measures(x, self.lines.predict(x))))

    def predict(self, field: FieldLike, mask: Mask, level: float) -> Prediction:
        estimate, scale = predict_cells(self.offsets, [self._estimate, self._scale], field, mask)
        low, high = np.quantile(self.noise, [(1 - level) / 2, (1 + level) / 2], method="weibull")
        # Skewed noise may have a narrow interval that lies wholly on one side, so it is stretched to hold the estimate.
        return Prediction(estimate, estimate + min(low, 0) * scale, estimate + max(high, 0) * scale, self.model)
