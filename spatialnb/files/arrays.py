"""What the files of plain arrays (NPY, NPZ, MAT and NIfTI) share: which array is the field, and what its axes are."""

import math
from typing import Protocol

import numpy as np

from spatialnb.fields.boxes import Shape
from spatialnb.files.refusals import Refusal, check_size, choose
from spatialnb.files.request import Request
from spatialnb.files.windows import window_slices

Key = tuple[int | slice, ...]
MOST_CHANNELS = 4  # of a colour image: red, green, blue and opacity


class StoredArray(Protocol):
    """An array that may still be on disk, and that gives the part which it is asked for."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, key: Key, /) -> np.ndarray: ...


def pick_array(shapes: dict[str, Shape], request: Request) -> str:
    """The name of the array that is asked for, or else of the one that is most like an image."""
    if not shapes:
        raise Refusal("it has no array of numbers; save one by itself, outside any struct, cell or pickled object")
    names = list(shapes)
    images = [name for name in names if len(_long_axes(shapes[name])) >= 2]
    full_images = [name for name in images if min(shapes[name]) > 1]
    likely = full_images or images or names
    return choose(names, likely, request.take_variable(), "array")


def axes_that_count(shape: Shape) -> list[int]:
    """The axes that are longer than 1, or both axes of a plain matrix."""
    axes = [0, 1] if len(shape) == 2 else _long_axes(shape)
    if len(axes) < 2 or 0 in shape:
        raise Refusal(f"its array has shape {tuple(map(int, shape))}; save one with rows and columns")
    return axes


def _long_axes(shape: Shape) -> list[int]:
    return [axis for axis, side in enumerate(shape) if side > 1]


def from_array(array: StoredArray, request: Request, *, frames_first: bool) -> np.ndarray:
    """Slice the window out of each chosen frame. The frames' axes come before the rows and columns, or after them."""
    shape = array.shape
    axes = axes_that_count(shape)

    # An array does not say whether its last axis is colour, so only channel= makes it so.
    channel_axis = None
    hint = ""
    if len(axes) > 2 and request.channel is not None:
        channel_axis = axes.pop()
    elif len(axes) > 2 and shape[axes[-1]] <= MOST_CHANNELS:
        hint = "; if its last axis is colour, pass channel= instead"

    if frames_first:
        *frame_axes, row_axis, column_axis = axes
    else:
        row_axis, column_axis, *frame_axes = axes

    rows, columns = window_slices(request.window, shape[row_axis], shape[column_axis])
    key: list[int | slice] = [0] * len(shape)  # which is all there is along an axis of length 1
    key[row_axis] = rows
    key[column_axis] = columns
    frame_shape = [_length(rows), _length(columns)]
    if channel_axis is not None:
        key[channel_axis] = slice(None)
        frame_shape.append(shape[channel_axis])
    check_size(*frame_shape, advice="pass a smaller window=")

    counts = [shape[axis] for axis in frame_axes]
    if len(counts) > 1:
        fastest = "last" if frames_first else "first"
        sides = " x ".join(map(str, counts))
        request.notes.append(f"its {sides} frames were numbered as one series, the {fastest} running fastest")

    def load(k: int) -> np.ndarray:
        if frame_axes:
            place = np.unravel_index(k, counts, order="C" if frames_first else "F")
            for axis, index in zip(frame_axes, place, strict=True):
                key[axis] = int(index)
        stored = np.asarray(array[tuple(key)])
        colour = stored.ndim == 3 and 3 <= stored.shape[2] <= MOST_CHANNELS
        return request.plane(stored, colour=colour, crop=False)

    return request.frames(math.prod(counts), frame_shape, load, hint)


def _length(span: slice) -> int:
    return len(range(span.start, span.stop, span.step))
