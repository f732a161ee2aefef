"""Laying a file over the window of the report's image: a mask, or a layer to adjust for.

``fields.masks`` aligns two whole fields. A file may also have been cut to the window, or have lost its position.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.fields import masks
from spatialnb.fields.field import Field, Sliceable
from spatialnb.fields.geometry import AffineTransform, Offsets
from spatialnb.fields.masks import Misplaced
from spatialnb.files import reading
from spatialnb.files.source import Source

UNSTATED = AffineTransform("patient", (0, 0, 0), (1, 0, 0), (0, 1, 0))  # what a NIfTI file saved with np.eye(4) says
ALIKE = 1e-3  # of a cell: a header that was copied differs by no more than rounding
FRAMES_FIRST = ("NPY", "NPZ")
FRAMES_LAST = ("NIfTI", "MAT")


class Overlay:
    """A file on every frame of the image's window. It is read only there, and only when that is needed."""

    def __init__(self, path: str, image: Source, role: str = "mask", label: float | None = None) -> None:
        self._name = f"The {role} {path!r}"
        self._label = label
        self._image = image
        self._file = reading.stored_mask(path, role, label)
        try:
            self._cells = Field(self._aligned())
        except Misplaced as reason:
            raise ValueError(f"{self._name} cannot be used: {reason}.") from None
        self.values = self._cells.part(image.index)  # the file's numbers, in the shape of the chosen field

    def region(self, offsets: Offsets) -> Sliceable:
        """The cells to use, in the shape of the chosen field."""
        rule = masks.rule_for(self._file, self.values, self._name, self._label)
        region = masks.region(self.values, rule)
        marked = masks.frames_marked(region)
        if not marked.size:
            raise self._refusal_as_empty(rule)
        if self.values.ndim == 3 and not any(all(k + step in marked for step, _, _ in offsets) for k in marked):
            raise _ask_for_frame(f"{self._name} is too thin for neighbours in other frames.", marked)
        return region

    def suggest_frame(self, problem: str) -> None:
        """Refuse for this reason, and say which frame to choose, unless the mask marks all of them or none."""
        rule = masks.not_zero if self._label is None else masks.equal_to(self._label)
        marked = masks.frames_marked(masks.region(self._cells, rule))
        if 0 < marked.size < self._image.count:
            raise _ask_for_frame(problem, marked)

    def _refusal_as_empty(self, rule: masks.Rule) -> ValueError:
        which = "no cell" if self._label is None else f"no cell with label {self._label:g}"
        elsewhere = masks.frames_marked(masks.region(self._cells, rule))
        if elsewhere.size:
            return _ask_for_frame(f"{self._name} has {which} in frame {self._image.index}.", elsewhere)
        labels = masks.labels_in(self._cells)
        found = f"its values there are {masks.labels_as_text(labels)}" if labels.size else "it is 0 or missing there"
        return ValueError(f"{self._name} has {which} to use where it lies over the image and the window: {found}.")

    def _in_window(self, cells: Sliceable) -> Field:
        """Cut the window out of cells that lie on the image's own grid."""
        return reading.cut(self._image, Field(cells, self._image.geometry))

    def _aligned(self) -> Sliceable:
        file = self._file
        image = self._image.stored()
        window = self._in_window(self._image)
        if not masks.can_be_placed(file.geometry.affine, image.geometry.affine):
            return self._cell_for_cell(window)

        sides, window_sides = file.shape[1:], window.shape[1:]
        is_cut = sides == window_sides != image.reoriented(self._image.turn).shape[1:]
        if is_cut and _lies_at(file, image.geometry.affine) and not _lies_at(file, window.geometry.affine):
            warn(f"{self._name} has the window's shape but the whole image's position, and was laid on the window.")
            return self._cell_for_cell(window)
        if is_cut:  # a window with steps is a grid of its own
            with suppress(Misplaced):
                return _laid_over(file.array, file, window)

        is_alike = sides in (image.shape[1:], window_sides) and file.shape[0] in (1, self._image.count)
        is_astray = is_alike and not _fills(file, image)
        if is_astray and _lies_at(file, UNSTATED):
            warn(f"{self._name} does not say where it lies (its affine is the identity), and was laid cell for cell.")
            return self._cell_for_cell(window)
        cells = _laid_over(file.array, file, image)
        if is_astray and not is_cut:
            warn(f"{self._name} has the image's shape, but lies over only a part of it. It was laid where it lies.")
        return self._in_window(cells)

    def _cell_for_cell(self, window: Field) -> Sliceable:
        """A file that does not say where it lies must have the shape of the whole image as stored, or of the window."""
        file, image = self._file, self._image
        sides, image_sides, window_sides = file.shape[1:], image.shape[1:], window.shape[1:]
        if sides not in (image_sides, window_sides):
            shapes = f"the image's, {image_sides}, nor the window's, {window_sides}"
            raise Misplaced(f"it has shape {sides}, which is neither {shapes}")
        if file.format in FRAMES_FIRST and image.kind in FRAMES_LAST and len(set(file.shape)) == 1:
            order = f"its first axis was taken for the frames, which are the third of a {image.kind} array"
            warn(f"{self._name} is a cube, and {order}. If it has that array's order, save it in that format.")
        cells = masks.frame_for_frame(file.array, image.shape)
        if sides != image_sides:
            return cells
        if image.turn:
            warn(f"{self._name} does not say where north is. It was laid on the image as stored, and turned with it.")
        return self._in_window(cells)


def _laid_over(cells: Sliceable, file: Any, image: Any) -> Sliceable:
    """Cells on the file's grid, in the order of the image's. Both are fields that say where they lie."""
    return masks.laid_over(cells, file.geometry.affine, image.shape, image.geometry.affine)


def _fills(file: Field, image: Field) -> bool:
    """Whether the file's frames lie over as many of the image's, from corner to corner."""
    try:
        covered = _laid_over(np.broadcast_to(True, file.shape), file, image)
    except Misplaced:
        return False
    ends = [slice(None, None, max(side - 1, 1)) for side in image.shape[1:]]
    corners = np.ma.filled(covered[(slice(None), *ends)], False)
    return corners.all(axis=(1, 2)).sum() >= file.shape[0]


def _lies_at(file: Any, other: Any) -> bool:
    """Whether the file's first frame lies where another affine transform puts it."""
    own = file.geometry.affine
    apart = np.subtract([own.origin, own.down, own.across], [other.origin, other.down, other.across])
    return own.system == other.system and np.abs(apart).max() <= ALIKE * np.linalg.norm(own.down)


def _ask_for_frame(problem: str, marked: np.ndarray) -> Unsupported:
    """A refusal that asks for the middle one of the frames that a mask marks."""
    middle = marked[marked.size // 2]
    frames = f"frame {middle} alone" if marked.size == 1 else f"{marked.size} frames, from {marked[0]} to {marked[-1]}"
    return Unsupported(f"{problem} The mask is drawn on {frames}", ask="frame", value=middle)
