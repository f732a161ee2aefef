"""What the user asked of a file, and the steps from stored values to a field's values that all formats share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.windows import EVERYTHING, Window, window_slices

Frame = int | str | None  # an index, or "all"
Channel = int | str | None  # an index, or a colour's name

LUMINANCE = (0.299, 0.587, 0.114)  # ITU-R BT.601
COLOURS = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}
ROUNDING = 1e-6  # undoing a scale and an offset leaves a stored whole number no further than this from whole
HUGE = 1e30  # a value beyond this is an extreme of float32, ...
SIX_DIGITS = 1e-5  # ... which is often written down with this relative error


@dataclass
class Request:
    """The arguments of ``read``, and the warnings that have gathered while meeting them."""

    window: Window = None
    frame: Frame = None
    channel: Channel = None
    variable: str | None = None
    nodata: float | None = None
    notes: list[str] = field(default_factory=list)

    def take_variable(self) -> str | None:
        """Hand over ``variable``. If no reader takes it, the user is told that it was ignored."""
        variable = self.variable
        self.variable = None
        return variable

    def frames(self, count: int, shape: Sequence[int], load: Callable[[int], np.ndarray], hint: str = "") -> np.ndarray:
        """The chosen frame, or all of them. ``load(k)`` decodes ``shape`` cells and returns frame k's values."""
        check_size(count)
        check_size(*shape)
        if self.frame is None:
            if count > 1:
                advice = f"pass frame= with an index from 0 to {count - 1}, or 'all'{hint}"
                raise Refusal(f"it holds {count} frames; {advice}")
            return load(0)
        if str(self.frame).strip().lower() != "all":
            return load(_index(self.frame, count, "frame"))

        check_size(count, *shape, advice="pass frame= with one index")
        planes = [load(k) for k in range(count)]
        if len({plane.shape for plane in planes}) > 1:
            raise Refusal(f"its frames differ in size; pass frame= with one index from 0 to {count - 1}")
        return np.stack(planes)

    def only_frame(self, stored: np.ndarray, missing: np.ndarray | bool = False) -> np.ndarray:
        """The values of a file that holds one plain grid of numbers."""
        return self.frames(1, stored.shape, lambda _: self.plane(stored, missing=missing))

    def plane(
        self,
        stored: np.ndarray,
        *,
        missing: np.ndarray | bool = False,
        colour: bool = False,
        alpha: int | None = None,
        scale: np.ndarray | float = 1.0,
        offset: np.ndarray | float = 0.0,
        crop: bool = True,
    ) -> np.ndarray:
        """Turn stored values, (rows, columns) or (rows, columns, channels), into one frame of the field.

        ``missing`` marks cells, or single channels of cells; ``colour`` says that the first three channels are red,
        green and blue; ``alpha`` is the channel of opacity; ``scale`` and ``offset`` are for all channels or for each.
        ``crop`` is False if the reader has cut out the window already.
        """
        if stored.dtype.kind not in "biuf":
            raise Refusal(f"its values are of type {stored.dtype}; save real numbers, such as the magnitude")
        stored = np.atleast_3d(stored)
        height, width, count = stored.shape
        window = window_slices(self.window, height, width) if crop else EVERYTHING
        marked = np.broadcast_to(np.atleast_3d(missing), stored.shape)[window]
        stored = stored[window]
        scales = np.broadcast_to(scale, count)
        offsets = np.broadcast_to(offset, count)

        used = self._channels(count, colour, alpha)
        values = self._grey([stored[..., k].astype(float) * scales[k] + offsets[k] for k in used])

        # A pure red has no green, so a colour is missing only where all its channels are.
        values[marked[..., used].all(axis=2)] = np.nan
        if self.nodata is not None:
            hits = [equals(stored[..., k], (self.nodata - offsets[k]) / scales[k]) for k in used]
            values[np.all(hits, axis=0)] = np.nan
        if alpha is not None and used != [alpha]:
            values[stored[..., alpha] == 0] = np.nan
        return values

    def _channels(self, count: int, colour: bool, alpha: int | None) -> list[int]:
        """The one channel that is asked for or is there, or else red, green and blue."""
        if self.channel is not None:
            name = str(self.channel).strip().lower()
            if colour and name in COLOURS:
                return [COLOURS[name]]
            return [_index(self.channel, count, "channel")]
        if colour:
            return [0, 1, 2]
        besides_alpha = count if alpha is None else count - 1
        if besides_alpha != 1:
            raise Refusal(f"it holds {count} bands; pass channel= with an index from 0 to {count - 1}")
        return [0]

    def _grey(self, channels: list[np.ndarray]) -> np.ndarray:
        """One channel as it is, or the luminance of three that differ."""
        first, *others = channels
        if all(np.array_equal(first, other, equal_nan=True) for other in others):
            return first
        self.notes.append("colour became luminance (0.299 R + 0.587 G + 0.114 B); pass channel= to pick one")
        luminance = np.zeros_like(first)
        for weight, channel in zip(LUMINANCE, channels, strict=True):
            luminance += weight * channel
        return luminance


def equals(stored: np.ndarray, value: float) -> np.ndarray:
    """Where ``stored`` holds ``value``, at the precision of its own type."""
    if stored.dtype.kind != "f":
        return (stored >= value - ROUNDING) & (stored <= value + ROUNDING)
    if abs(value) > HUGE:
        return np.isclose(stored, np.float64(value), rtol=SIX_DIGITS)
    return stored == stored.dtype.type(value)


def _index(value: int | str, count: int, argument: str) -> int:
    """One of ``count`` frames or channels. A negative index counts from the end."""
    is_whole = re.fullmatch(r"-?\d+", str(value).strip())
    if not (is_whole and -count <= int(value) < count):
        raise Refusal(f"it has {count} {argument}(s), so {argument}={value!r} is none of them; pass 0 to {count - 1}")
    return int(value) % count
