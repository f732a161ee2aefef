"""What the files of plain arrays share: which array is the field, and what its axes are."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialnb.fields.boxes import Shape
from spatialnb.fields.pieces import Sliceable
from spatialnb.fields.views import View
from spatialnb.files.planes import Plane
from spatialnb.files.refusals import Refusal, choose
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack

MOST_CHANNELS = 4  # of a colour image: red, green, blue and opacity


@dataclass(frozen=True)
class Axes:
    """What each axis of an array is. Those of length 1 are left out."""

    frames: list[int]  # several are numbered as one series, the last of them running fastest
    row: int
    column: int
    channel: int | None = None


def pick_array(shapes: dict[str, Shape], request: Request) -> str:
    """The name of the array that is asked for, or else of the one that is most like an image."""
    if not shapes:
        raise Refusal("it has no array of numbers; save one by itself, outside any pickled object")
    names = list(shapes)
    images = [name for name in names if len(_long_axes(shapes[name])) >= 2]
    full_images = [name for name in images if min(shapes[name]) > 1]
    likely = full_images or images or names
    request.picked = choose(names, likely, request.take_variable(), "array")
    return request.picked


def axes_that_count(shape: Shape) -> list[int]:
    """The axes that are longer than 1, or both axes of a plain matrix."""
    axes = [0, 1] if len(shape) == 2 else _long_axes(shape)
    if len(axes) < 2 or 0 in shape:
        raise Refusal(f"its array has shape {tuple(map(int, shape))}; save one with rows and columns")
    return axes


def _long_axes(shape: Shape) -> list[int]:
    return [axis for axis, side in enumerate(shape) if side > 1]


def from_array(array: Sliceable, request: Request, *, frames_first: bool, **scaling: Any) -> Stack:
    """The frames' axes come before the rows and columns, or after them. ``scaling`` goes to ``Request.plane``."""
    shape = array.shape
    long = axes_that_count(shape)

    # An array does not say whether its last axis is colour, so only channel= makes it so.
    channel = None
    hint = ""
    if len(long) > 2 and request.channel is not None:
        channel = long.pop()
    elif len(long) > 2 and shape[long[-1]] <= MOST_CHANNELS:
        hint = "; if its last axis is colour, pass channel= instead"

    if frames_first:
        *frames, row, column = long
    else:
        row, column, *frames = long
        frames.reverse()
    return replace(along_axes(array, Axes(frames, row, column, channel), request, **scaling), hint=hint)


def along_axes(array: Sliceable, axes: Axes, request: Request, **scaling: Any) -> Stack:
    shape = array.shape
    counts = [shape[axis] for axis in axes.frames]
    if len(counts) > 1:
        fastest = "last" if axes.frames == sorted(axes.frames) else "first"
        sides = " x ".join(str(shape[axis]) for axis in sorted(axes.frames))
        request.notes.append(f"its {sides} frames were numbered as one series, the {fastest} running fastest")
    seen = [axes.row, axes.column] if axes.channel is None else [axes.row, axes.column, axes.channel]
    colour = axes.channel is not None and 3 <= shape[axes.channel] <= MOST_CHANNELS

    def frame(k: int) -> Plane:
        indices = map(int, np.unravel_index(k, counts))
        stored = View.of_axes(array, seen, dict(zip(axes.frames, indices, strict=True)))
        return request.plane(stored, colour=colour, **scaling)

    slices = counts[-1] if len(counts) > 1 else None
    return Stack(math.prod(counts), (shape[axes.row], shape[axes.column]), frame, in_pieces=True, slices=slices)
