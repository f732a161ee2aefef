"""Reasons for not reading a file that all formats share."""

import math
from collections.abc import Sequence

from spatialnb._arguments import as_papermill_passes

MAX_CELLS = 2**28  # 2 GB as float64


class Refusal(Exception):
    """Why a file cannot be read, worded to follow its name. Unlike a library's message, it is safe to show."""


def check_size(*shape: float, advice: str = "cut it into smaller files") -> None:
    """Refuse an array of this shape if it is empty or over the limit. Call it before the array is made."""
    sides = " x ".join(f"{side:.12g}" for side in shape)
    if min(shape) < 1:
        raise Refusal(f"it holds no cells (its shape is {sides}); export it again")
    cells = math.prod(float(side) for side in shape)  # NumPy's integers could overflow
    if cells > MAX_CELLS:
        raise Refusal(f"its {sides} cells are too many (the limit is 2**28 = {MAX_CELLS:,}); {advice}")


def choose(names: Sequence[str], likely: Sequence[str], variable: str | None, kind: str) -> str:
    """The name that ``variable`` asks for, in any letter case, or else the only likely one."""
    if variable is None:
        found = list(likely)
        problem = f"it is not clear which {kind} is the field"
    else:
        found = matching(names, variable)
        problem = f"no single {kind} is {variable!r}"
    if len(found) == 1:
        return found[0]
    if not names:
        raise Refusal(f"it has no {kind} of numbers that could be a field; check that the right data were saved")
    options = ", ".join(repr(name) for name in found or names)
    if not found and any(as_papermill_passes(name) == variable for name in names):
        options += " (with papermill, use -r variable NAME, since -p turns such a name into a number)"
    raise Refusal(f"{problem}; pass variable= with one of {options}")


def matching(names: Sequence[str], wanted: str) -> list[str]:
    """The names that are exactly the one wanted, or failing those, that differ only in case or outer spaces."""
    if wanted in names:
        return [name for name in names if name == wanted]
    return [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
