"""What ``adjust`` returns: an array or a lazy field that carries a record of what was removed from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._messages import in_a_row, percent
from spatialnb.adjustment.mixed_model import ABSENT, SITES_PER_SLOPE, Posterior, neighbour_indices, residual_variance
from spatialnb.adjustment.terms import Term
from spatialnb.fields.field import Field

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Adjustment:
    """The record of what was removed from a field. ``Adjusted`` describes the attributes."""

    effects: "DataFrame"
    kinds: dict[str, str]  # "factor" or "covariate", by the term's name
    removed: float
    removed_by: dict[str, float]
    seed_noise: float
    seed_error: float

    @property
    def summary(self) -> str:
        """Two sentences: how much of the variance was removed, and how much the result depends on the seed."""
        terms = in_a_row(map(self._described, self.kinds))
        alone = ", ".join(f"{name} {removed:.1%}" for name, removed in self.removed_by.items())
        aside = f" (each alone: {alone})" if len(self.kinds) > 1 else ""
        first = f"Adjusting for {terms} {change_in_variance(self.removed)}{aside}."
        if not self.seed_noise:
            return f"{first} The effects are the best estimates, and depend on no seed."
        varies = f"a cell varies by {self.seed_noise:.2f} of the adjusted field's standard deviation"
        if not math.isnan(self.seed_error):
            points = "under 0.1" if self.seed_error < 0.001 else f"about {100 * self.seed_error:.1f}"
            varies += f", and the neighbours' R-squared by {points} percentage points"
        return f"{first} The effects are a random draw: from seed to seed, {varies}."

    def _described(self, name: str) -> str:
        if self.kinds[name] == "covariate":
            return f"{name} (a smooth covariate)"
        return f"{name} (a factor of {(self.effects.term == name).sum():,} levels)"


def change_in_variance(removed: float) -> str:
    """Put a proportion of the variance that was removed into words that follow the name of a term."""
    if removed < 0:
        return f"raised the variance by {-removed:.1%}"
    return f"removed {percent(removed)} of the variance"


def proportion_removed(gram: np.ndarray, coefficients: np.ndarray, columns: slice = slice(None)) -> float:
    """Return the proportion by which the variance of y falls if the effects of some columns of X are subtracted."""
    nothing = np.zeros_like(coefficients)
    alone = nothing.copy()
    alone[columns] = coefficients[columns]
    return 1 - residual_variance(gram, alone) / residual_variance(gram, nothing)


def effects_table(
    terms: list[Term], gram: np.ndarray, posterior: Posterior, subtracted: np.ndarray, unit: float
) -> "DataFrame":
    """Tabulate each term's effects, measured from their mean over the cells and multiplied by ``unit``.

    ``gram`` holds the cross-products of [X y], and ``subtracted`` the coefficients that were subtracted.
    """
    import pandas as pd

    stacked = np.column_stack([posterior.blup, subtracted, posterior.root])
    parts = []
    for term in terms:
        columns = term.columns
        totals = gram[0, columns]  # of the term's columns over the cells, since the first column of X is all ones
        means = totals / gram[0, 0]
        basis = term.basis(term.listed)
        coefficients = stacked[columns]
        effect, taken, *root = unit * (basis @ coefficients - means @ coefficients).T
        part = {
            "term": term.layer.name,
            "level": pd.Series([term.layer.label(value) for value in term.listed], dtype=object),
            "cells": basis @ totals if term.layer.is_factor else np.nan,
            "effect": effect,
            "se": np.linalg.norm(root, axis=0),
            "subtracted": taken,
        }
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True).astype({"cells": "Int64"})


def variation_between_seeds(residuals: np.ndarray, positions: np.ndarray) -> tuple[float, float]:
    """Return ``seed_noise`` and ``seed_error`` from the residuals of many draws, of the shape (cells, draws)."""
    residuals = residuals - residuals.mean(axis=0)
    seed_noise = math.sqrt(residuals.var(axis=1, ddof=1).mean() / residuals.var())

    steps = np.eye(positions.shape[1], dtype=int)
    rook = neighbour_indices(positions, np.vstack([-steps, steps]))
    is_site = (rook != ABSENT).all(axis=0)
    if is_site.sum() < SITES_PER_SLOPE * len(rook):
        return seed_noise, math.nan
    neighbours = rook[:, is_site].T
    unexplained = []  # 1 - R², for each draw
    for values in residuals.T:
        response = values[is_site]
        predictors = np.column_stack([np.ones_like(response), values[neighbours]])
        slopes, *_ = np.linalg.lstsq(predictors, response)
        unexplained.append(np.var(response - predictors @ slopes) / response.var())
    return seed_noise, float(np.std(unexplained, ddof=1))


class Adjusted:
    """The attributes that a result of ``adjust`` has, whether it is an array or a lazy field."""

    adjustment: Adjustment

    @property
    def effects(self) -> "DataFrame":
        """A table with a row for each ``level`` of each ``term``, or for each of 41 values of a covariate.

        It gives the level's ``cells``, the BLUP of its ``effect`` with a standard error ``se``, and what was
        ``subtracted``. Each term's effects are measured from their mean over the cells.
        """
        return self.adjustment.effects.copy()

    @property
    def removed(self) -> float:
        """The proportion by which the variance fell. It is negative if the effects happened to offset the errors."""
        return self.adjustment.removed

    @property
    def removed_by(self) -> dict[str, float]:
        """For each term, by name, the proportion by which the variance falls if that term alone is subtracted."""
        return dict(self.adjustment.removed_by)

    @property
    def seed_noise(self) -> float:
        """A cell's standard deviation from seed to seed, divided by the adjusted field's standard deviation."""
        return self.adjustment.seed_noise

    @property
    def seed_error(self) -> float:
        """The standard deviation, from seed to seed, of the R² of a linear regression on the rook neighbours.

        It is NaN with under 60 sites.
        """
        return self.adjustment.seed_error

    @property
    def summary(self) -> str:
        """How much of the variance was removed, and how much the result depends on the seed, in words."""
        return self.adjustment.summary

    def plot(self, *, ax: "Axes | Sequence[Axes] | None" = None) -> "Figure":
        """Draw the estimated effects, with a panel for each term.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One for each term. By default, a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the panels.
        """
        from spatialnb.display.result_plots import plot_effects

        return plot_effects(self.adjustment, ax)


@dataclass(frozen=True, repr=False, kw_only=True)
class AdjustedField(Field, Adjusted):
    """A lazy field from ``adjust``. The effects are subtracted from each window as it is read."""

    adjustment: Adjustment


class AdjustedArray(np.ndarray, Adjusted):
    """An array from ``adjust``.

    A slice or a copy keeps the record of the whole adjustment. Arithmetic gives plain arrays and numbers.
    """

    def __array_finalize__(self, source: Any) -> None:
        if hasattr(source, "adjustment"):
            self.adjustment = source.adjustment

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        if array is self:  # as in +=
            return self
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __reduce__(self) -> tuple[Any, ...]:
        return adjusted_array, (np.asarray(self), self.adjustment)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def adjusted_array(values: np.ndarray, adjustment: Adjustment) -> AdjustedArray:
    """Return a view of the values that carries the record of their adjustment."""
    array = values.view(AdjustedArray)
    array.adjustment = adjustment
    return array
