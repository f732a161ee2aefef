"""A mistyped row or column number, which puts a record far from all the others."""

from dataclasses import dataclass

import numpy as np

FEW = 0.1  # strays hold at most this share of the rows (or columns) that have records, or else just one of them
FAR = 5  # and the gap before them is more than this many times as wide as all those rows together


@dataclass(frozen=True)
class Slip:
    record: int  # the one that lies furthest out
    gap: int  # the number of empty rows, or columns, that part it from the rest


def find_slip(steps: np.ndarray) -> Slip | None:
    """The likely slip among the records' rows, or among their columns, if there is one."""
    used = np.unique(steps)
    if len(used) < 2:
        return None
    gaps = np.diff(used) - 1
    widest = int(gaps.argmax())
    before = widest + 1
    after = len(used) - before
    if gaps[widest] <= FAR * len(used) or min(before, after) > max(1, FEW * len(used)):
        return None
    most_lie_before = (steps <= used[widest]).mean() >= 0.5
    record = steps.argmax() if most_lie_before else steps.argmin()
    return Slip(int(record), int(gaps[widest]))
