"""What the user asked of a file, and the steps from stored values to a field that all formats share."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

MAX_CELLS = 2**28
LUMINANCE = (0.299, 0.587, 0.114)  # ITU-R BT.601
_COLOURS = {"r": "0", "red": "0", "g": "1", "green": "1", "b": "2", "blue": "2"}


class Refusal(Exception):
    """Why a file cannot be read, worded to follow its name. Unlike a library's message, it is safe to show."""


def check_size(*shape: float, advice: str = "cut it into smaller files") -> None:
    """Refuse an array of this shape if it is empty or over the limit. Call it before the array is made."""
    sides = " x ".join(f"{side:.12g}" for side in shape)
    if min(shape) < 1:
        raise Refusal(f"it holds no cells (its shape is {sides}); export it again")
    if math.prod(map(float, shape)) > MAX_CELLS:
        raise Refusal(f"its {sides} cells are too many (the limit is 2**28 = {MAX_CELLS:,}); {advice}")


def choose(names: Sequence[str], likely: Sequence[str], variable: str | None, kind: str) -> str:
    """The name that ``variable`` asks for, in any letter case, or else the only likely one."""
    if variable is None:
        found = list(likely)
    else:
        found = [name for name in names if name == variable]
        found = found or [name for name in names if name.strip().casefold() == variable.strip().casefold()]
    if len(found) == 1:
        return found[0]
    if not names:
        raise Refusal(f"it has no {kind} of numbers that could be a field; check that the right data were saved")
    problem = f"it is not clear which {kind} is the field" if variable is None else f"no single {kind} is {variable!r}"
    raise Refusal(f"{problem}; pass variable= with one of {', '.join(map(repr, found or names))}")


def equals(stored: np.ndarray, value: float) -> np.ndarray:
    """Where ``stored`` holds ``value``, at the precision of its own type."""
    if stored.dtype.kind != "f":
        return (stored >= value - 1e-6) & (stored <= value + 1e-6)
    if abs(value) > 1e30:  # the extremes of float32 are often written down to six digits
        return np.isclose(stored, np.float64(value), rtol=1e-5)
    return stored == stored.dtype.type(value)


def _index(value: Any, count: int, argument: str) -> int:
    if not re.fullmatch(r"-?\d+", str(value).strip()) or not -count <= int(value) < count:
        raise Refusal(f"it has {count} {argument}(s), so {argument}={value!r} is none of them; pass 0 to {count - 1}")
    return int(value) % count


@dataclass
class Request:
    """The arguments of ``read``, and the warnings that have gathered while meeting them."""

    window: Any = None
    frame: Any = None
    channel: Any = None
    variable: str | None = None
    nodata: float | None = None
    notes: list[str] = field(default_factory=list)

    def take_variable(self) -> str | None:
        """Hand over ``variable``. If no reader takes it, the user is told that it was ignored."""
        variable, self.variable = self.variable, None
        return variable

    def slices(self, shape: Sequence[int]) -> tuple[slice, slice]:
        """The window as two slices with explicit bounds, checked against an image of this shape."""
        sides = (slice(None), slice(None)) if self.window is None else self.window
        try:
            if isinstance(sides, str):
                parts = [side.split(":") for side in sides.strip(" []()").split(",")]
                sides = [slice(*(int(n) if n.strip() else None for n in part)) if part[1:] else None for part in parts]
            rows, columns = (slice(*side.indices(n)) for side, n in zip(sides, shape[:2], strict=True))
        except (AttributeError, TypeError, ValueError):
            raise Refusal(f"window={self.window!r} is not rows, then columns; write it like '98:159,98:159'") from None
        if any(abs(end or 0) > n for side, n in zip(sides, shape, strict=False) for end in (side.start, side.stop)):
            raise Refusal(f"window={self.window!r} reaches outside the image; keep within '0:{shape[0]},0:{shape[1]}'")
        if any(side.step < 0 or side.start >= side.stop for side in (rows, columns)):
            raise Refusal(f"window={self.window!r} is empty or reversed; each start must come before its stop")
        return rows, columns

    def frames(self, count: int, shape: Sequence[int], load: Callable[[int], np.ndarray], hint: str = "") -> np.ndarray:
        """The chosen frame, or all of them. ``load(k)`` decodes ``shape`` cells and returns frame k as a field."""
        everything = str(self.frame).strip().lower() == "all"
        check_size(count)
        check_size(*shape)
        if everything:
            check_size(count, *shape, advice="pass frame= with one index")
            planes = [load(k) for k in range(count)]
            if len({plane.shape for plane in planes}) > 1:
                raise Refusal(f"its frames differ in size; pass frame= with one index from 0 to {count - 1}")
            return np.stack(planes)
        if self.frame is None and count > 1:
            raise Refusal(f"it holds {count} frames; pass frame= with an index from 0 to {count - 1}, or 'all'{hint}")
        return load(_index(0 if self.frame is None else self.frame, count, "frame"))

    def plane(
        self,
        stored: np.ndarray,
        *,
        missing: Any = False,
        colour: bool = False,
        alpha: int | None = None,
        scale: Any = 1.0,
        offset: Any = 0.0,
        crop: bool = True,
    ) -> np.ndarray:
        """Turn stored values, (rows, columns) or (rows, columns, channels), into a field.

        ``missing`` marks cells, or single channels of cells; ``colour`` says that the first three channels are red,
        green and blue; ``alpha`` is the channel of opacity; ``scale`` and ``offset`` are for all channels or for each.
        """
        if stored.dtype.kind not in "biuf":
            raise Refusal(f"its values are of type {stored.dtype}; save real numbers, such as the magnitude")
        stored = np.atleast_3d(stored)
        count = stored.shape[2]
        window = self.slices(stored.shape) if crop else (slice(None), slice(None))
        missing, stored = np.broadcast_to(np.atleast_3d(missing), stored.shape)[window], stored[window]
        scale, offset = np.broadcast_to(scale, count), np.broadcast_to(offset, count)

        if self.channel is not None:
            name = str(self.channel).strip().lower()
            used = [_index(_COLOURS.get(name, self.channel) if colour else self.channel, count, "channel")]
        elif colour or count - (alpha is not None) == 1:
            used = [0, 1, 2] if colour else [0]
        else:
            raise Refusal(f"it holds {count} bands; pass channel= with an index from 0 to {count - 1}")

        values = [stored[..., k].astype(float) * scale[k] + offset[k] for k in used]
        result = values[0]
        if not all(np.array_equal(result, other, equal_nan=True) for other in values[1:]):
            result = sum(weight * value for weight, value in zip(LUMINANCE, values, strict=True))
            self.notes.append("colour became luminance (0.299 R + 0.587 G + 0.114 B); pass channel= to pick one")

        # A pure red has no green, so a colour is missing only where all its channels are.
        result[missing[..., used].all(axis=2)] = np.nan
        if self.nodata is not None:
            hits = [equals(stored[..., k], (self.nodata - offset[k]) / scale[k]) for k in used]
            result[np.all(hits, axis=0)] = np.nan
        if alpha is not None and used != [alpha]:
            result[stored[..., alpha] == 0] = np.nan
        return result
