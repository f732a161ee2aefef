"""Changing the scale of a field's values. A dependence that bends on one scale may be straight on another."""

import math
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from spatialnb._arguments import Seed, choice, generator
from spatialnb._messages import Unsupported, warn
from spatialnb.fields.census import Census, present_values
from spatialnb.fields.field import Field, FieldLike, Mask
from spatialnb.fields.given import as_field
from spatialnb.fields.lazy import Rescaled, stays_lazy

TRANSFORMS = ("normal-scores", "log", "sqrt")
RANKED = 2**22  # cells of a lazy field that are ranked. So many place a middling score to about 0.001
SCORE_STEP = 0.002  # a sample's scores are kept at about this spacing, since a long table is slow to look up

Scale = Callable[[np.ndarray], np.ndarray]


def transform(
    field: FieldLike, kind: str = "normal-scores", *, mask: Mask = None, seed: Seed = 0
) -> np.ndarray | Field:
    """Return the field's ``"normal-scores"``, its ``"log"`` or its ``"sqrt"``.

    The normal score of the r-th smallest of n cells is the standard normal quantile at (r - 1/2) / n, and equal cells
    share their mean rank. So any rising transform of a field has the same scores. Missing, masked and wild cells take
    no part, and are NaN in the result.

    An array gives a new array in memory. A lazy field, as from ``open``, gives a lazy field with the same geometry, and
    so does any array of over 2**28 cells. If that has over 2**22 cells present, they are ranked against a random sample
    of about so many, drawn with ``seed``; a warning says so.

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
    """``transform``, as a lazy field. At most about ``ranked`` cells are held in memory to be ranked."""
    census = Census.of(field)
    if not census.n:
        raise Unsupported("field has no cell that is present, so there is nothing to transform; check the mask.")
    if kind == "log":
        _refuse(census, lambda values: values <= 0, "log", "zero or negative")
        return rescaled(census.field, np.log)
    if kind == "sqrt":
        _refuse(census, lambda values: values < 0, "sqrt", "negative")
        return rescaled(census.field, np.sqrt)
    if census.n > ranked:
        return rescaled(census.field, _scores_by_sample(census, ranked / census.n, rng))
    return rescaled(census.field, normal_scores_among(np.concatenate(list(present_values(census.field)))))


def rescaled(field: Field, scale: Scale) -> Field:
    """The field on another scale, worked out for each box as it is read."""
    return Field(Rescaled(field, scale), field.geometry)


def normal_scores_among(cells: np.ndarray) -> Scale:
    """The function that gives these cells their normal scores. It runs straight between them, and level beyond."""
    return _through(*_ranked(cells))


def _scores_by_sample(census: Census, share: float, rng: np.random.Generator) -> Scale:
    """The same from a random share of the cells. It goes on rising as far as the field's own extremes."""
    from scipy.special import ndtri

    sample = np.concatenate([values[rng.random(len(values)) < share] for values in present_values(census.field)])
    warn(f"The normal scores rank each cell against a random sample of {len(sample):,} of the {census.n:,} cells.")
    values, scores = _ranked(sample)
    steps_up = np.diff(scores // SCORE_STEP) > 0
    keep = np.r_[True, steps_up] | np.r_[steps_up, True]  # both ends of each step, so a common value keeps its score
    values, scores = values[keep], scores[keep]
    lowest = ndtri(0.5 / census.n)
    if census.low < values[0]:
        values, scores = np.r_[census.low, values], np.r_[lowest, scores]
    if census.high > values[-1]:
        values, scores = np.r_[values, census.high], np.r_[scores, -lowest]
    return _through(values, scores)


def _ranked(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and their normal scores."""
    from scipy.special import ndtri

    values, counts = np.unique(cells, return_counts=True)
    return values, ndtri((np.cumsum(counts) - counts / 2) / len(cells))


def _through(values: np.ndarray, scores: np.ndarray) -> Scale:
    return cast(Scale, partial(np.interp, xp=values, fp=scores))


def _refuse(census: Census, is_bad: Callable[[np.ndarray], np.ndarray], kind: str, what: str) -> None:
    if is_bad(np.array(census.low)):
        count = sum(is_bad(values).sum() for values in present_values(census.field))
        raise Unsupported(
            f"The transform {kind!r} cannot take the {count:,} cell(s) that are {what} (the least is "
            f"{census.low:.6g}). Leave them out with a mask or nodata, or use 'normal-scores'."
        )
