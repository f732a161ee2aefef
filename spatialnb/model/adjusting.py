"""Allowing for what is known. The result is a field that remembers what was taken from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._arguments import Seed, generator
from spatialnb.fields.adjustment import Adjustment, adjusted
from spatialnb.fields.field import Field, FieldLike, Mask
from spatialnb.fields.given import as_field
from spatialnb.fields.layers import layers_on
from spatialnb.fields.lazy import stays_lazy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


def adjust(
    field: FieldLike,
    *,
    factors: Mapping[str, FieldLike] | None = None,
    covariates: Mapping[str, FieldLike] | None = None,
    mask: Mask = None,
    seed: Seed = None,
) -> "AdjustedArray | AdjustedField":
    """Return the field less the effects of factors, such as varieties, and of smooth covariates, such as height.

    All are estimated together, in a mixed model whose errors depend on their neighbours. What is subtracted is a random
    draw of the effects, given the data: their best estimates would leave too smooth a field, and plain means too rough
    a one. So the result is right for studying the dependence, on average, but no one cell of it is a best estimate.

    The effects are learnt mostly from how neighbours differ. So a factor that is confounded with the layout, as
    replicates in blocks are, is warned of, and only its steps that stand out from the field's own variation are
    removed. A factor with one cell for each level is refused. A covariate is hard to tell from a soil that is as smooth
    as itself: chance alone can then give it an effect, and its standard errors are too small.

    A field with over 65,536 cells present is read a tile at a time. The model is fitted to patches of about that many
    cells, and to plain sums over all of them. Its best estimates are subtracted, and have no standard errors.

    Parameters
    ----------
    field, mask : as for ``fit``.
    factors : by name, a grid of labels for each: text or numbers, with None, NaN or "" for missing ones. There may be
        5,000 levels in all. ``read_labels`` reads such a grid from a table.
    covariates : by name, a grid of numbers for each. Its effect is a curve, as smooth as the data allow.
    seed : for the draw.

    A grid has the field's shape, or else both say where they lie, as those from ``open`` may, and their cells coincide.

    Returns
    -------
    A NumPy array for an array; a lazy field for a lazy field, or for over 2**28 cells. It keeps the field's unit and
    mean, and is NaN where the field or any of the grids is missing. It also has:

    effects : a table, with a row for each ``level`` of each ``term``, or for each of 41 values of a covariate. It gives
        the level's ``cells``, the best estimate of its ``effect`` with a standard error ``se``, and what was
        ``subtracted``. ``plot()`` draws it.
    removed, removed_by : the share by which the variance fell; and by name, the same for each term alone. A share can
        be negative, if an effect happened to offset the soil.
    seed_noise : a cell's standard deviation from seed to seed, over that of the adjusted field.
    seed_error : the standard deviation, from seed to seed, of the share of the variance that lines on the rook predict.
        It is NaN with under 60 sites.
    summary : those in words.

    >>> import numpy as np, spatialnb as sn
    >>> rng = np.random.default_rng(1)
    >>> variety = rng.permutation(500).reshape(20, 25) % 125
    >>> trial = sn.sample("wheat") + rng.normal(0, 0.45, 125)[variety]
    >>> soil = sn.adjust(trial, factors={"variety": variety}, seed=1)
    >>> soil.shape, round(soil.removed, 1), len(soil.effects)
    ((20, 25), 0.5, 125)
    """
    rng = generator(seed)
    source = as_field(field, mask)
    left, adjustment = adjusted(source, layers_on(field, factors, covariates), rng)
    if stays_lazy(field, source):
        return AdjustedField(left.array, left.geometry, adjustment=adjustment)
    return _adjusted_array(left.load(), adjustment)


class _Adjusted:
    """What both kinds of result have. ``adjust`` describes it."""

    adjustment: Adjustment

    @property
    def effects(self) -> "DataFrame":
        return self.adjustment.effects.copy()

    @property
    def removed(self) -> float:
        return self.adjustment.removed

    @property
    def removed_by(self) -> dict[str, float]:
        return dict(self.adjustment.removed_by)

    @property
    def seed_noise(self) -> float:
        return self.adjustment.seed_noise

    @property
    def seed_error(self) -> float:
        return self.adjustment.seed_error

    @property
    def summary(self) -> str:
        from spatialnb.display.effects import what_was_removed

        return what_was_removed(self.adjustment)

    def plot(self, *, ax: "Axes | Sequence[Axes] | None" = None) -> "Figure":
        """The effects, with a panel for each term. ``ax`` takes that many axes."""
        from spatialnb.display.effects import plot_effects

        return plot_effects(self.adjustment, ax)


@dataclass(frozen=True, repr=False, kw_only=True)
class AdjustedField(Field, _Adjusted):
    adjustment: Adjustment


class AdjustedArray(np.ndarray, _Adjusted):
    """A slice or a copy of it tells of the whole adjustment. Arithmetic gives plain arrays and numbers."""

    def __array_finalize__(self, source: Any) -> None:
        if hasattr(source, "adjustment"):
            self.adjustment = source.adjustment

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        if array is self:  # as in +=
            return self
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __reduce__(self) -> tuple[Any, ...]:
        return _adjusted_array, (np.asarray(self), self.adjustment)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _adjusted_array(values: np.ndarray, adjustment: Adjustment) -> AdjustedArray:
    array = values.view(AdjustedArray)
    array.adjustment = adjustment
    return array
