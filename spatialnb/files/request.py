"""What the user asked of a file, and what has gathered while it is read."""

import re
from contextlib import ExitStack
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from spatialnb.fields.pieces import Sliceable
from spatialnb.files.planes import Plane
from spatialnb.files.refusals import Refusal
from spatialnb.files.stacks import Stack

Frame = int | str | None  # an index, or "all"
Channel = int | str | None  # an index, or a colour's name

COLOURS = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}


@dataclass
class Request:
    """The choices that a reader has to know of. The frame and the window are cut out later."""

    channel: Channel = None
    variable: str | None = None
    nodata: float | None = None
    indices: bool = False  # whether the file is a mask, so that labels are wanted: a palette's indices, not its colours
    label: float | None = None  # the one that a mask's cell should have if it has several
    where: dict[str, list[str]] = field(default_factory=dict)  # for some columns of a table, the values to keep
    layout_only: bool = False  # whether a table of records is read for its labels, so that no value column is needed
    points: bool = False  # whether a table of scattered points is welcome, as one row of values
    picked: str | None = field(default=None, init=False)  # the name of the array or column that a reader took
    notes: list[str] = field(default_factory=list, init=False)  # warnings, worded to follow the file's name
    opened: ExitStack = field(default_factory=ExitStack, init=False)  # closed once the field is no longer needed

    def choices(self) -> dict[str, Any]:
        """The arguments that make the same request afresh."""
        return {choice.name: getattr(self, choice.name) for choice in fields(self) if choice.init}

    def take_variable(self) -> str | None:
        """Hand over ``variable``. If no reader takes it, the user is told that it was ignored."""
        variable = self.variable
        self.variable = None
        return variable

    def only_frame(self, stored: np.ndarray, missing: np.ndarray | bool = False) -> Stack:
        """A file that holds one plain grid of numbers."""
        rows, columns = stored.shape
        return Stack(1, (rows, columns), lambda _: self.plane(stored, missing=missing))

    def plane(
        self,
        stored: Sliceable,
        *,
        missing: np.ndarray | bool = False,
        colour: bool = False,
        alpha: int | None = None,
        scale: np.ndarray | float = 1.0,
        offset: np.ndarray | float = 0.0,
        slack: float = 0.0,
    ) -> Plane:
        """Turn stored values, (rows, columns) or (rows, columns, channels), into one frame of the field.

        ``missing`` marks cells, or single channels of cells, of an array in memory; ``colour`` says that the first
        three channels are red, green and blue; ``alpha`` is the channel of opacity; ``scale`` and ``offset`` are for
        all channels or for each.
        """
        count = stored.shape[2] if len(stored.shape) == 3 else 1
        if np.any(missing):
            stored = np.atleast_3d(np.asarray(stored))
            stored = np.ma.array(stored, mask=np.broadcast_to(np.atleast_3d(missing), stored.shape))
        used = self._channels(count, colour, alpha)
        scales = np.broadcast_to(scale, count)
        offsets = np.broadcast_to(offset, count)
        return Plane(stored, used, alpha, scales, offsets, self.nodata, slack, self.indices, self.notes)

    def _channels(self, count: int, colour: bool, alpha: int | None) -> list[int]:
        """The one channel that is asked for or is there, or else red, green and blue."""
        if self.channel is not None:
            name = str(self.channel).strip().lower()
            if colour and name in COLOURS:
                return [COLOURS[name]]
            return [index_of(self.channel, count, "channel")]
        if colour:
            return [0, 1, 2]
        besides_alpha = count if alpha is None else count - 1
        if besides_alpha != 1:
            raise Refusal(f"it holds {count} bands; pass channel= with an index from 0 to {count - 1}")
        return [0]


def means_all(frame: Frame) -> bool:
    return str(frame).strip().lower() == "all"


def index_of(value: int | str, count: int, argument: str) -> int:
    """One of ``count`` frames or channels. A negative index counts from the end."""
    is_whole = re.fullmatch(r"-?\d+", str(value).strip())
    if not (is_whole and -count <= int(value) < count):
        raise Refusal(f"it has {count} {argument}(s), so {argument}={value!r} is none of them; pass 0 to {count - 1}")
    return int(value) % count
