"""The sites of an ordinary regression, whose "neighbours" are any columns of numbers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from spatialnb._arguments import numbers
from spatialnb._messages import warn
from spatialnb.fields.field import Mask
from spatialnb.fields.wild import tamed
from spatialnb.sites.neighbourhoods import check_count
from spatialnb.sites.rows import Rows, predict_rows
from spatialnb.sites.rules import Predictor, Rule

if TYPE_CHECKING:
    from pandas import DataFrame

Table: TypeAlias = "ArrayLike | DataFrame"
POOLED_BLOCKS = 2000  # independent blocks stay independent when pooled, and so many give a good variance


@dataclass(frozen=True)
class Columns(Rule):
    """The predictors are the columns of a table: those with these names, or else all, in order."""

    names: tuple[str, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        return self.names

    def predict(self, predictor: Predictor, data: Table, mask: Mask) -> np.ndarray:
        if is_frame(data) and set(self.names) <= set(map(str, data.columns)):
            data = data.rename(columns=str)[list(self.names)]
        x = _columns(data)
        if x.shape[1] != len(self.names):
            raise ValueError(f"x has {x.shape[1]} columns, but the fit has {len(self.names)} predictors.")
        return predict_rows(predictor, x.T, mask)


def predictor_rows(x: Table, y: ArrayLike, weights: ArrayLike | None, blocks: ArrayLike | None) -> Rows:
    """The sites of a regression of ``y`` on the columns of ``x``."""
    columns = _columns(x)
    n, d = columns.shape
    check_count(d)
    names = tuple(map(str, x.columns)) if is_frame(x) else tuple(f"x{j + 1}" for j in range(d))
    _check_length("y", y, n)
    if weights is not None:
        _check_length("weights", weights, n)
        weights = numbers("weights", weights)
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("weights must be finite and not negative.")
    if blocks is None:
        block = np.arange(n)
    else:
        _check_length("blocks", blocks, n)
        _, block = np.unique(np.asarray(blocks), return_inverse=True)
    response = tamed("y", numbers("y", y))
    values = np.array([response, *map(tamed, names, columns.T)])
    incomplete = np.isnan(values).any(axis=0).sum()
    if incomplete:
        warn(f"{incomplete:,} of the {n:,} rows have a missing value, and are left out.")
    return Rows(Columns(names), values, block % POOLED_BLOCKS, weights)


def is_frame(table: object) -> TypeGuard["DataFrame"]:
    """Whether a table has named columns. Asking pandas would mean importing it."""
    return hasattr(table, "columns")


def _check_length(name: str, given: ArrayLike, n: int) -> None:
    if np.shape(given) != (n,):
        raise ValueError(f"{name} must have one value for each of the {n} rows of x, but has shape {np.shape(given)}.")


def _columns(x: Table) -> np.ndarray:
    array = numbers("x", x)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"x must have shape (rows, predictors), but has shape {array.shape}.")
    return array.reshape(len(array), -1)
