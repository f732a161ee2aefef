"""From whatever a user passes as a field and its mask to a ``Field``."""

import math
import os
from dataclasses import replace
from typing import Any, cast

import numpy as np

from spatialnb._arguments import numbers
from spatialnb._messages import warn
from spatialnb.fields import boxes
from spatialnb.fields.field import COPIED, MAX_CELLS, Field, FieldLike, Mask
from spatialnb.fields.geometry import Place, Turn
from spatialnb.fields.labelled import Layout, cells_and_labels, is_labelled, layout_of
from spatialnb.fields.pieces import Sliceable
from spatialnb.fields.placing import Misplaced, can_be_placed, laid_over
from spatialnb.fields.regions import Labels, Region, not_zero, rule_for
from spatialnb.fields.tiles import check_boolean
from spatialnb.fields.views import View, as_volume


def as_field(given: FieldLike, mask: Mask = None) -> Field:
    """A user's 2-D or 3-D array, and its mask, as a field. A large array is left where it is.

    One with coordinates is turned north up, and its mask with it.
    """
    field, axes = _unturned("field", given)
    if field.ndim not in (2, 3):
        raise ValueError(f"field must be 2-D or 3-D, but has shape {field.shape}.")
    if 0 in field.shape:
        raise ValueError(f"field is empty: it has shape {field.shape}. Is a window empty or reversed?")
    if mask is not None:
        field = replace(field, masks=(*field.masks, _mask_for(field, axes, _named_alike(mask, given))))
    turn = Turn.to_north(field.geometry.place)
    if axes != sorted(axes):
        warn(f"field: its axes were put in the order {_names(given, axes)}, and results that have its shape are too.")
    if turn:
        warn(f"field: {turn}, and so are results that have its shape.")
    return field.turned(turn)


def _unturned(name: str, given: Any) -> tuple[Field, list[int]]:
    """The field, and which of the given axes it has."""
    if isinstance(given, str | os.PathLike):
        raise ValueError(f"{name}={str(given)!r} is text, not an array; read a file with sn.read(path) first.")
    if not is_labelled(given):
        field = given if isinstance(given, Field) else Field(_sliceable(name, given))
        return field, list(range(field.ndim))
    cells, labels = cells_and_labels(given)
    layout = layout_of(labels)
    if layout is None or len(layout.frames) > 1:
        sides = ", ".join(f"{axis}: {side}" for axis, side in labels.sizes.items())
        raise ValueError(f"{name} must be 2-D or 3-D, but has the axes ({sides}); pick from them, as with .isel().")
    return _labelled_field(name, cells, layout), layout.axes


def _labelled_field(name: str, cells: Sliceable, layout: Layout) -> Field:
    view = View.of_axes(cells, layout.axes)
    if math.prod(view.shape) <= COPIED:
        return Field(numbers(name, view[boxes.whole(view.shape)]), layout.geometry)
    numbers(name, view[(slice(0, 1),) * len(view.shape)])  # refuses text and complex numbers before more is read
    return Field(view, layout.geometry)


def _names(labelled: Any, axes: list[int]) -> str:
    _, labels = cells_and_labels(labelled)
    return ", ".join(str(labels.dims[axis]) for axis in axes)


def _named_alike(mask: Any, given: Any) -> Any:
    """A ``DataArray`` with its axes in the order in which the field has those of the same names."""
    if not (is_labelled(given) and is_labelled(mask) and hasattr(mask, "transpose")):
        return mask
    _, labels = cells_and_labels(given)
    return mask.transpose(..., *(axis for axis in labels.dims if axis in mask.dims))


def _mask_for(field: Field, axes: list[int], given: Any) -> Sliceable:
    """By its place if both have one. Otherwise it goes cell for cell with the array that the user holds."""
    mask, own_axes = _unturned("mask", given)
    cells: Sliceable = mask if isinstance(given, Field) else mask.array
    if can_be_placed(mask.geometry.place, field.geometry.place):
        cells = _placed(cells, cast(Place, mask.geometry.place), field)
        if not isinstance(given, Field):
            return Region(cells, _boolean)
    elif own_axes == sorted(own_axes):
        cells = _in_order_of(axes, cells, field)
    if tuple(cells.shape) != field.shape:
        raise ValueError(f"mask has shape {mask.shape}, but the field has shape {field.shape}; they must be the same.")
    return Region(cells, rule_for(Labels.of(cells), "mask")) if isinstance(given, Field) else cells


def _placed(mask: Sliceable, place: Place, field: Field) -> Sliceable:
    try:
        laid = laid_over(as_volume(mask), place, as_volume(field).shape, cast(Place, field.geometry.place))
    except Misplaced as reason:
        raise ValueError(f"mask: {reason}.") from None
    return laid if field.ndim == 3 else View.of_axes(laid, (1, 2))


def _boolean(mask: np.ndarray) -> np.ndarray:
    check_boolean(np.nan_to_num(mask))
    return not_zero(mask)


def _in_order_of(axes: list[int], mask: Sliceable, field: Field) -> Sliceable:
    """A plain mask has the axes of the array that was given, with or without those of length 1."""
    if len(mask.shape) == field.ndim:
        ranks = np.argsort(np.argsort(axes)).tolist()
        return mask if ranks == sorted(ranks) else View.of_axes(mask, ranks)
    others = [side for axis, side in enumerate(mask.shape) if axis not in axes]
    has_them = len(mask.shape) > max(axes) and set(others) == {1} and axes != list(range(field.ndim))
    return View.of_axes(mask, axes) if has_them else mask


def _sliceable(name: str, array: object) -> Sliceable:
    cells = np.prod(getattr(array, "shape", 0), dtype=float)
    if cells > MAX_CELLS:
        raise ValueError(f"{name} has {cells:.3g} cells, more than the limit of 2**38; use a window.")
    if cells > COPIED and hasattr(array, "dtype"):
        numbers(name, np.empty(0, array.dtype))  # refuses text and complex numbers before any is read
        return cast(Sliceable, array)
    return numbers(name, array)
