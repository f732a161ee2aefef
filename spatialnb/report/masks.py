"""The report's mask: a file that is laid over the image, of which some cells are used."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from spatialnb._messages import warn
from spatialnb.fields import regions
from spatialnb.fields.boxes import Offsets
from spatialnb.fields.field import Field
from spatialnb.fields.geometry import Place
from spatialnb.fields.pieces import Sliceable
from spatialnb.fields.placing import Misplaced, can_be_placed, frame_for_frame, laid_over
from spatialnb.fields.regions import Labels, Region, frames_marked
from spatialnb.fields.views import View
from spatialnb.files.choosing import Choice, as_stored
from spatialnb.files.reading import loaded, source_of
from spatialnb.files.sources import Source

UNSTATED = Place("patient", (0, 0, 0), (1, 0, 0), (0, 1, 0))  # what a NIfTI file that is saved with np.eye(4) says
ALIKE = 1e-3  # of a cell: a header that was copied differs by no more than rounding
FRAMES_FIRST = ("NPY", "NPZ")
FRAMES_LAST = ("NIfTI", "MAT")
NOT_FOR_MASKS = re.compile(r"pass (channel|variable)=.*")  # those parameters are the image's


class MaskFile:
    """The mask over every frame of the image's window. It is read only there, and only when that is needed."""

    def __init__(self, path: str, label: float | None, image: Source, choice: Choice) -> None:
        self._name = f"The mask {path!r}"
        self._label = label
        self._choice = choice
        self._image_kind = image.kind
        try:
            self._source = source_of(path, indices=True, label=label)
        except ValueError as error:
            raise ValueError(NOT_FOR_MASKS.sub("save the mask alone in a file of its own.", str(error))) from None
        self._mask = as_stored(self._source)
        if not self._source.stack.in_pieces:
            self._mask = loaded(self._mask, self._source)
        try:
            self._cells = self._laid_over(as_stored(image))
        except Misplaced as reason:
            raise ValueError(f"{self._name} cannot be used: {reason}.") from None

    def region(self, offsets: Offsets) -> Sliceable:
        """The cells to use, in the shape of the chosen field."""
        frame = self._choice.frame
        chosen = self._cells if frame is None else View(self._cells, _one_frame(frame, self._cells), (0, 1, 2))
        region = Region(chosen, self._rule(chosen))
        marked = frames_marked(region)
        if not marked.size:
            raise ValueError(self._why_empty(region.rule))
        if frame is not None:
            return View.of_axes(region, (1, 2))
        if not any(all(k + step in marked for step, _, _ in offsets) for k in marked):
            raise ValueError(f"{self._name} is too thin for neighbours in other frames. {_advice(marked)}")
        return region

    def advice(self) -> str:
        """Which frame to choose; nothing if they are all alike in being marked or not."""
        rule = regions.not_zero if self._label is None else regions.equal_to(self._label)
        marked = frames_marked(Region(self._cells, rule))
        return _advice(marked) if 0 < marked.size < self._cells.shape[0] else ""

    def _laid_over(self, image: Field) -> Sliceable:
        every_frame = replace(self._choice, frame=None)
        window = every_frame.of(image)
        if not can_be_placed(self._mask.geometry.place, image.geometry.place):
            return self._cell_for_cell(image, every_frame)
        is_cut = self._mask.shape[1:] == window.shape[1:] != image.turned(every_frame.turn).shape[1:]
        if is_cut and _is_at(self._place, image) and not _is_at(self._place, window):
            warn(f"{self._name} has the window's shape but the whole image's place, and was laid on the window.")
            return self._cell_for_cell(image, every_frame)
        if is_cut:  # a window with steps is a grid of its own
            with suppress(Misplaced):
                return self._placed_on(window)
        is_alike = self._has_shape_of(image, window) and self._mask.shape[0] in (1, image.shape[0])
        is_astray = is_alike and not self._fills(image)
        if is_astray and _same(self._place, UNSTATED):
            warn(f"{self._name} does not say where it lies (its affine is the identity), and was laid cell for cell.")
            return self._cell_for_cell(image, every_frame)
        cells = self._placed_on(image)
        if is_astray and not is_cut:
            warn(f"{self._name} has the image's shape, but lies over only a part of it. It was laid where it lies.")
        return every_frame.of(Field(cells))

    def _fills(self, image: Field) -> bool:
        """Whether the mask's frames lie over as many of the image's, from corner to corner."""
        everywhere = np.broadcast_to(True, self._mask.shape)
        try:
            laid = laid_over(everywhere, self._place, image.shape, cast(Place, image.geometry.place))
        except Misplaced:
            return False
        corners = laid[(slice(None), *(slice(None, None, max(side - 1, 1)) for side in image.shape[1:]))]
        return bool(np.ma.filled(corners, False).all(axis=(1, 2)).sum() >= self._mask.shape[0])

    @property
    def _place(self) -> Place:
        return cast(Place, self._mask.geometry.place)

    def _has_shape_of(self, *fields: Field) -> bool:
        return any(self._mask.shape[1:] == field.shape[1:] for field in fields)

    def _placed_on(self, image: Field) -> Sliceable:
        return laid_over(self._mask.array, self._place, image.shape, cast(Place, image.geometry.place))

    def _cell_for_cell(self, image: Field, choice: Choice) -> Sliceable:
        """A mask that does not say where it lies has the shape of the whole image as stored, or of the window."""
        window = choice.of(image)
        if not self._has_shape_of(image, window):
            shapes = f"the image's, {image.shape[1:]}, nor the window's, {window.shape[1:]}"
            raise Misplaced(f"it has shape {self._mask.shape[1:]}, which is neither {shapes}")
        if self._source.kind in FRAMES_FIRST and self._image_kind in FRAMES_LAST and len(set(self._mask.shape)) == 1:
            order = f"its first axis was taken for the frames, which are the third of a {self._image_kind} array"
            warn(f"{self._name} is a cube, and {order}. If it has that array's order, save it in that format.")
        cells = frame_for_frame(self._mask.array, image.shape)
        if not self._has_shape_of(image):
            return cells
        if choice.turn:
            warn(f"{self._name} does not say where north is. It was laid on the image as stored, and turned with it.")
        return choice.of(Field(cells))

    def _rule(self, chosen: Sliceable) -> Callable[[np.ndarray], np.ndarray]:
        if self._source.kind == "JPEG":
            return self._rule_for_jpeg()
        if self._label is not None:
            return regions.equal_to(self._label)
        return regions.rule_for(Labels.of(chosen), self._name)

    def _rule_for_jpeg(self) -> Callable[[np.ndarray], np.ndarray]:
        problem = f"{self._name} is a JPEG, whose compression blurs its values"
        if self._label is not None:
            raise ValueError(f"{problem}, so label= cannot pick from them; save it as a PNG.")
        half = max(Labels.of(self._mask).highest / 2, 1)
        warn(f"{problem}, so its cells of {half:g} or more, half its largest value, were used. A PNG would be exact.")
        return regions.at_least(half)

    def _why_empty(self, rule: Callable[[np.ndarray], np.ndarray]) -> str:
        which = "no cell" if self._label is None else f"no cell with label {self._label:g}"
        elsewhere = frames_marked(Region(self._cells, rule))
        if elsewhere.size:
            return f"{self._name} has {which} in frame {self._choice.frame}. {_advice(elsewhere)}"
        labels = Labels.of(self._cells)
        found = f"its values there are {labels}" if labels.lowest.size else "it is 0 or missing there"
        return f"{self._name} has {which} to use where it lies over the image and the window: {found}."


def _one_frame(frame: int, cells: Sliceable) -> tuple[range, ...]:
    _, rows, columns = cells.shape
    return range(frame, frame + 1), range(rows), range(columns)


def _advice(marked: np.ndarray) -> str:
    if marked.size == 1:
        return f"The mask is drawn on frame {marked[0]} alone; pass frame={marked[0]}."
    middle = marked[marked.size // 2]
    return f"The mask is drawn on {marked.size} frames, from {marked[0]} to {marked[-1]}; pass frame={middle}, say."


def _is_at(place: Place, field: Field) -> bool:
    return _same(place, cast(Place, field.geometry.place))


def _same(one: Place, other: Place) -> bool:
    """Whether the first frames lie alike."""
    apart = np.subtract([one.origin, one.down, one.across], [other.origin, other.down, other.across])
    return one.system == other.system and bool(np.abs(apart).max() <= ALIKE * np.linalg.norm(one.down))
