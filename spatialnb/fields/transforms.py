"""Changing the scale of a field's values. A dependence that bends on one scale may be straight on another."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from spatialnb._arguments import choice
from spatialnb._messages import Unsupported
from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.field import Field, FieldLike, Mask, as_field, check_fits_in_memory
from spatialnb.fields.survey import cells_of

TRANSFORMS = ("normal-scores", "log", "sqrt")


def transform(field: FieldLike, kind: str = "normal-scores", *, mask: Mask = None) -> np.ndarray:
    """Return the field's ``"normal-scores"``, its ``"log"`` or its ``"sqrt"``.

    The normal score of the r-th smallest of n cells is the standard normal quantile at (r - 1/2) / n, and equal cells
    share their mean rank. So any rising transform of a field has the same scores. Missing, masked and wild cells take
    no part, and are NaN in the result, which is a new array in memory.

    >>> import numpy as np, spatialnb as sn
    >>> sn.transform([[1, 10], [1000, np.nan]], "normal-scores").round(2)
    array([[-0.97,  0.  ],
           [ 0.97,   nan]])
    """
    choice("transform", kind, TRANSFORMS)
    field = as_field(field, mask)
    check_fits_in_memory(field.shape)
    values = cells_of(field).field.load()
    present = values[~np.isnan(values)]
    if not present.size:
        raise Unsupported("field has no cell that is present, so there is nothing to transform; check the mask.")
    if kind == "normal-scores":
        return normal_scores_among(present)(values)
    if kind == "log":
        _refuse(present[present <= 0], "log", "zero or negative")
        return np.log(values)
    _refuse(present[present < 0], "sqrt", "negative")
    return np.sqrt(values)


def normal_scores_among(cells: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The function that gives these cells their normal scores. It runs straight between them, and level beyond."""
    from scipy.special import ndtri

    values, counts = np.unique(cells, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(cells))
    return cast(Callable[[np.ndarray], np.ndarray], partial(np.interp, xp=values, fp=scores))


def rescaled(field: Field, scale: Callable[[np.ndarray], np.ndarray]) -> Field:
    """The field on another scale, worked out for each box as it is read."""
    return Field(_Rescaled(field, scale), field.geometry)


@dataclass(frozen=True)
class _Rescaled:
    field: Field
    scale: Callable[[np.ndarray], np.ndarray]

    @property
    def shape(self) -> Shape:
        return self.field.shape

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.scale(self.field.cut(box))


def _refuse(bad: np.ndarray, kind: str, what: str) -> None:
    if bad.size:
        raise Unsupported(
            f"The transform {kind!r} cannot take the {bad.size:,} cell(s) that are {what} (the least is "
            f"{bad.min():.6g}). Leave them out with a mask or nodata, or use 'normal-scores'."
        )
