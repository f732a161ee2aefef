"""Masks: aligning one with a field, and choosing the cells that it marks.

A mask is aligned by where it lies in the world, if it and the field both say so, and otherwise cell for cell. Nothing
is resampled: the cells must coincide. A covariate or a factor is aligned in the same way.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spatialnb._messages import as_sides, warn
from spatialnb.fields.field import Field, Sliceable, View, as_boolean, cores, fetch, fetch_floats
from spatialnb.fields.geometry import AffineTransform, Shape, Window, vector
from spatialnb.fields.lazy import LazyArray, lazy_map

LISTED = 12  # labels that a message names
AS_PRINTED = 1e-5  # a label that is no whole number is typed back with six digits
LIKELY = 0.5  # the probability from which a cell is used
COINCIDE = 0.1  # of a cell: how far apart two cells may lie and be the same, since files round their coordinates
PARALLEL = 1e-3  # radians
RESAMPLE = "resample it onto the image's grid, with the nearest neighbour"
UNEVEN = "it or the image has gaps or uneven spacing, so they must have the very same cells; export it with all of them"

Rule = Callable[[np.ndarray], Any]  # from a mask's values to whether each cell is used


# Which cells a mask marks


def region(mask: Sliceable, rule: Rule) -> LazyArray:
    """True where the rule marks a cell. A cell that the mask has no value for is never marked."""
    return LazyArray(mask.shape, _marked, mask, rule)


def _marked(mask: Sliceable, rule: Rule, window: Window) -> np.ndarray:
    values = fetch_floats(mask, window)
    return rule(values) & ~np.isnan(values)


def not_zero(values: np.ndarray) -> np.ndarray:
    return values != 0


def at_least(threshold: float) -> Rule:
    return partial(np.less_equal, threshold)


def equal_to(label: float) -> Rule:
    """The rule that marks one label. A whole number must match exactly."""
    return partial(np.isclose, b=label, rtol=AS_PRINTED if label % 1 else 0, atol=0)


def _boolean(values: np.ndarray) -> np.ndarray:
    return as_boolean(np.nan_to_num(values))


def rule_for(mask: Field, cells: Sliceable, name: str, label: float | None = None) -> Rule:
    """How a mask marks those of its cells that lie on the image. Unless that is plain, a warning says what was done."""
    if mask.format == "JPEG":
        problem = f"{name} is a JPEG, whose compression blurs its values"
        if label is not None:
            raise ValueError(f"{problem}, so no label can be picked from them; save it as a PNG.")
        half = labels_in(mask).max(initial=2) / 2
        warn(f"{problem}, so its cells of {half:g} or more, half its largest value, were used. A PNG would be exact.")
        return at_least(half)
    if label is not None:
        return equal_to(label)
    labels = labels_in(cells)
    if labels.size <= 1:
        return not_zero
    if labels[0] > -AS_PRINTED and labels[-1] <= 1 + AS_PRINTED:
        warn(f"{name} holds probabilities, so its cells of {LIKELY} or more were used.")
        return at_least(LIKELY)
    problem = f"{name} holds several labels ({labels_as_text(labels)}), and all but 0 were pooled into one region."
    warn(f"{problem} For one region, give the report its label=.", label="")
    return not_zero


def labels_in(mask: Sliceable) -> np.ndarray:
    """A mask's distinct values besides 0, in order. Of very many, only the lowest few and the highest are kept."""
    labels = np.empty(0)
    for core in cores(mask.shape):
        values = fetch_floats(mask, core)
        marked = values[np.abs(values) > 0]
        labels = np.union1d(labels, marked[~np.isin(marked, labels)])
        labels = np.delete(labels, slice(LISTED, -1))
    return labels


def labels_as_text(labels: np.ndarray) -> str:
    """The first few labels, for a message."""
    listed = ", ".join(f"{label:.0f}" if label.is_integer() else f"{label:g}" for label in labels[:LISTED])
    return f"{listed} and more" if labels.size > LISTED else listed


def frames_marked(used: Sliceable) -> np.ndarray:
    """The numbers of the frames in which a region has any cell. A 2-D region has the one frame 0."""
    volume = used if len(used.shape) == 3 else _repeated(used, 1)
    marked = np.zeros(volume.shape[0], bool)
    for core in cores(volume.shape):
        marked[core[0]] |= volume[core].any(axis=(1, 2))
    return np.flatnonzero(marked)


# Aligning a user's arrays


class Input(NamedTuple):
    """A user's array, converted but not yet reoriented."""

    name: str  # of the argument
    field: Field
    cells: Sliceable  # the field itself if the user gave a ``Field``, and otherwise its bare array
    axes: list[int]  # the user's axes that became the frames, rows and columns
    dims: Sequence[Hashable] = ()  # the names of all the user's axes, if they have any


def as_mask(mask: Input, image: Input) -> Sliceable:
    """An array of the image's shape that is 1 where a cell is to be used. Only a ``Field`` need not be Boolean."""
    cells = aligned(mask, image)
    if isinstance(mask.cells, Field):
        return region(cells, rule_for(mask.field, cells, mask.name))
    if can_be_placed(mask.field.geometry.affine, image.field.geometry.affine):
        return region(cells, _boolean)  # it may cover only a part of the image
    return cells


def aligned(other: Input, image: Input) -> Sliceable:
    """The cells of another array in the order of the image's."""
    cells, shape = other.cells, image.field.shape
    own: Any = other.field.geometry.affine
    target: Any = image.field.geometry.affine
    if can_be_placed(own, target):
        volume = cells if other.field.ndim == 3 else _repeated(cells, 1)
        try:
            cells = laid_over(volume, own, (1, *shape)[-3:], target)
        except Misplaced as reason:
            raise ValueError(f"{other.name}: {reason}.") from None
        if image.field.ndim == 2:
            cells = View.of_axes(cells, (1, 2))
    elif other.axes == sorted(other.axes):
        cells = _with_axes(cells, image.axes)
    if tuple(cells.shape) != shape:
        shapes = f"{other.name} has shape {other.field.shape}, but the field has shape {shape}"
        raise ValueError(f"{shapes}; they must be the same.")
    return cells


def _with_axes(cells: Sliceable, axes: list[int]) -> Sliceable:
    """Reorder an array that has the axes of the user's image, with or without those of length 1."""
    ndim = len(cells.shape)
    if ndim == len(axes):
        axes = np.argsort(np.argsort(axes)).tolist()
    is_as_given = axes == list(range(len(axes)))
    others = {side for axis, side in enumerate(cells.shape) if axis not in axes}
    if is_as_given or ndim <= max(axes) or others - {1}:
        return cells
    return View.of_axes(cells, axes)


# Aligning by position in the world


class Misplaced(ValueError):
    """Why a mask cannot be aligned with an image, worded to follow its name."""


class Elsewhere(Misplaced):
    """The mask has no cell in common with the image."""


def can_be_placed(mask: AffineTransform | None, image: AffineTransform | None) -> bool:
    """Whether both say where they lie, and both on a map or both in a patient."""
    return bool(mask and image and mask.system == image.system)


def laid_over(mask: Sliceable, own: AffineTransform, shape: Shape, image: AffineTransform) -> Sliceable:
    """The mask's cells in the order of the image's, and masked where it has none. Both are (frames, rows, columns).

    ``own`` is the mask's transform, and ``shape`` the image's shape. Frames that do not lie side by side in space, such
    as times, are matched by their number.
    """
    _check_same_crs(own, image, shape)
    own = own.in_unit_of(image)
    if _is_scattered(own, mask.shape) and not _is_scattered(image, shape):
        raise Misplaced("its frames do not make one volume; save the region as one, or give the file to the report")
    if not (image.degrees or own.degrees):
        return _laid(mask, own, shape, image)

    layers = []
    reasons = []
    for shift in (0, -360, 360):  # longitudes may run from 0 to 360 in one, and from -180 to 180 in the other
        shifted = replace(own, origin=vector(np.add(own.origin, (shift, 0, 0))))
        try:
            layers.append(_laid(mask, shifted, shape, image))
        except Misplaced as reason:
            reasons.append(reason)
    if not layers:
        raise min(reasons, key=lambda reason: isinstance(reason, Elsewhere))  # any other reason says more
    return lazy_map(_first_unmasked, *layers)


def _first_unmasked(values: np.ndarray, *others: np.ndarray) -> np.ndarray:
    for other in others:
        values = np.ma.where(np.ma.getmaskarray(values), other, values)
    return values


def _is_scattered(affine: AffineTransform, shape: Shape) -> bool:
    """Whether a scan's frames lie in several places, but in no one order, as those of a series of volumes do."""
    return affine.system == "patient" and not (affine.through or affine.exact) and shape[0] > 1


def _laid(mask: Sliceable, own: AffineTransform, shape: Shape, image: AffineTransform) -> Sliceable:
    """Express the image's grid in the mask's indices, and view the mask along it."""
    frames, rows, columns = shape
    to_indices = np.linalg.inv(_steps_of_mask(own, mask.shape, image).T)
    start = to_indices @ np.subtract(image.origin, own.origin)
    in_space = own.through and not _is_scattered(image, shape)
    moves = [(image.down, rows), (image.across, columns)]
    if not in_space:
        start[0] = 0
    elif image.through and frames > 1:
        moves.insert(0, (image.through, frames))

    corner = [round(index) for index in start]
    indices = [range(first, first + 1) for first in corner]
    axes = []
    for move, side in moves:
        axis, sign = _one_step(to_indices @ move, side, own, image)
        first = corner[axis]
        indices[axis] = range(first, first + sign * side, sign)
        axes.append(axis)

    # The lowest and highest index that the image reaches along each of the mask's axes, and the mask's own highest
    lowest, highest = np.sort([(along.start, along[-1]) for along in indices]).T
    last = np.subtract(mask.shape, 1)
    if (highest < 0).any() or (lowest > last).any():
        where = f"its first cell is at {_origin(own)}, and the image's at {_origin(image)}"
        raise Elsewhere(f"it lies elsewhere than the image ({where}); check that the two belong together")
    if not (own.exact and image.exact):  # an uneven grid is known by its ends alone, so no part of it can be found
        uneven = axes if image.system == "map" else axes[:-2]  # a scan is even within its slices
        ends_differ = (lowest != 0) | (highest != last)
        image_is_one_slice = in_space and not uneven
        if ends_differ[uneven].any() or (image_is_one_slice and not own.exact):
            raise Misplaced(UNEVEN)
    shift = np.abs(start - corner).max()
    if shift > COINCIDE:
        raise Misplaced(f"it is on another grid than the image, shifted by {shift:.2g} of a cell; {RESAMPLE}")

    if in_space:
        view = View(mask, indices, axes)
        return view if len(axes) == 3 else _repeated(view, frames)
    if 0 in axes:
        raise Misplaced(f"it lies in another plane than the image; {RESAMPLE}")
    indices[0] = range(mask.shape[0])
    return frame_for_frame(View(mask, indices, (0, *axes)), shape)


def frame_for_frame(mask: Sliceable, shape: Shape) -> Sliceable:
    """A mask for each of the image's frames, from one that has as many frames, or one for all."""
    own, _, _ = mask.shape
    frames, _, _ = shape
    if own == frames:
        return mask
    if own == 1:
        return _repeated(View.of_axes(mask, (1, 2)), frames)
    problem = f"it has {own} frames and the image {frames}, and nothing says which lies on which"
    raise Misplaced(f"{problem}; give it the image's frames, or one for all")


def _repeated(frame: Sliceable, count: int) -> LazyArray:
    """A stack in which every frame is the same."""
    return LazyArray((count, *frame.shape), _repeat, frame, range(count))


def _repeat(frame: Sliceable, frames: range, window: Window) -> np.ndarray:
    through, rows, columns = window
    return fetch(frame, (rows, columns))[None].repeat(len(frames[through]), axis=0)


def _steps_of_mask(own: AffineTransform, shape: Shape, image: AffineTransform) -> np.ndarray:
    """The mask's steps through, down and across. A single slice is as thick as the image's, if they are parallel."""
    normal = np.cross(own.down, own.across)
    normal *= math.hypot(*own.down) / np.linalg.norm(normal)
    through = own.through or normal
    is_parallel = np.linalg.matrix_rank([own.down, own.across, image.down, image.across], rtol=PARALLEL) == 2
    if shape[0] == 1 and image.through and is_parallel:
        through = image.through
    return np.array([through, own.down, own.across])


def _one_step(move: np.ndarray, side: int, own: AffineTransform, image: AffineTransform) -> tuple[int, int]:
    """The mask's axis along which this move is one cell, and 1 if it is forwards or -1 if backwards."""
    lengths = np.abs(move)
    axis = int(lengths.argmax())
    tolerance = COINCIDE / side  # since an error adds up to the far end of the image
    if np.delete(lengths, axis).max() > tolerance:
        raise Misplaced(f"it is on another grid than the image, at an angle to it; {RESAMPLE}")
    if abs(lengths[axis] - 1) > tolerance:
        sizes = f"its cells measure {_cell_size(own)}, the image's {_cell_size(image)}"
        raise Misplaced(f"it is on another grid: {sizes}; {RESAMPLE}")
    return axis, round(move[axis])


def _cell_size(affine: AffineTransform) -> str:
    return as_sides((math.hypot(*step) for step in affine.stated_steps), ".6g")


def _origin(affine: AffineTransform) -> str:
    coordinates = affine.origin[:2] if affine.system == "map" else affine.origin
    return f"({', '.join(f'{coordinate:.8g}' for coordinate in coordinates)})"


def _check_same_crs(own: AffineTransform, image: AffineTransform, shape: Shape) -> None:
    """One reference system can be written in many ways, so see whether going to the other moves the image's corners."""
    if None in (own.crs, image.crs) or own.crs == image.crs:
        return
    import rasterio.warp

    corners = np.array([image.origin, image.at(0, *shape[1:])])[:, :2].T
    try:
        with rasterio.Env():
            moved = np.abs(rasterio.warp.transform(image.crs, own.crs, *corners) - corners).max()
    except Exception:  # GDAL's errors have no public class; it knows no way from one to the other
        moved = math.inf
    if not moved <= COINCIDE * math.hypot(*image.down):
        remedy = "reproject it onto the image's grid, as gdalwarp does"
        raise Misplaced(f"it is in another coordinate reference system than the image; {remedy}")
