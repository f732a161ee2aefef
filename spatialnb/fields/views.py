"""An array seen through a window, flipped or with its axes in another order, without reading any of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.pieces import Sliceable, fetch


@dataclass(frozen=True)
class View:
    """The indices may run backwards, or beyond the source, where the cells are masked."""

    source: Sliceable
    indices: tuple[range, ...]  # along each of the source's axes
    axes: tuple[int, ...]  # the source's axes that are seen, in order; each of the others has one index

    @classmethod
    def of_axes(cls, source: Sliceable, axes: Sequence[int], elsewhere: dict[int, int] | None = None) -> "View":
        """All of these axes. Along each of the others it is the index that ``elsewhere`` gives, or else 0."""
        indices = []
        for axis, side in enumerate(source.shape):
            index = (elsewhere or {}).get(axis, 0)
            indices.append(range(side) if axis in axes else range(index, index + 1))
        return cls(source, tuple(indices), tuple(axes))

    @property
    def shape(self) -> Shape:
        return tuple(len(self.indices[axis]) for axis in self.axes)

    def __getitem__(self, box: Box) -> np.ndarray:
        indices = list(self.indices)
        for axis, span in zip(self.axes, box, strict=True):
            indices[axis] = indices[axis][span]
        values = self._cells(indices)
        unseen = [axis for axis in range(len(indices)) if axis not in self.axes]
        return values.transpose(*unseen, *self.axes)[(0,) * len(unseen)]

    def _cells(self, indices: Sequence[range]) -> np.ndarray:
        shape = tuple(map(len, indices))
        inside = tuple(_inside(span, side) for span, side in zip(indices, self.source.shape, strict=True))
        found = [span[part] for span, part in zip(indices, inside, strict=True)]
        if not all(found):
            return np.ma.masked_all(shape)
        values = fetch(self.source, tuple(_forwards(span) for span in found))
        values = np.flip(values, tuple(axis for axis, span in enumerate(found) if span.step < 0))
        if values.shape == shape:
            return values
        padded = np.ma.masked_all(shape, values.dtype)
        padded[inside] = values
        return padded


def as_volume(array: Sliceable) -> Sliceable:
    """A 2-D array as a stack of one frame."""
    return array if len(array.shape) == 3 else Repeated(array, 1)


@dataclass(frozen=True)
class Repeated:
    """A stack in which every frame is the same."""

    frame: Sliceable  # (rows, columns)
    count: int

    @property
    def shape(self) -> Shape:
        return (self.count, *self.frame.shape)

    def __getitem__(self, box: Box) -> np.ndarray:
        frames, *rest = box
        return fetch(self.frame, tuple(rest))[None].repeat(len(range(self.count)[frames]), axis=0)


def _inside(indices: range, side: int) -> slice:
    """The part of the indices that an axis of this length has."""
    every = np.arange(indices.start, indices.stop, indices.step)
    positions = np.flatnonzero((every >= 0) & (every < side))
    return slice(int(positions[0]), int(positions[-1]) + 1) if positions.size else slice(0, 0)


def _forwards(indices: range) -> slice:
    """Few libraries read backwards."""
    first, last = sorted((indices[0], indices[-1]))
    return slice(first, last + 1, abs(indices.step))
