"""Shrinking doubtful slopes, so that a neighbour that does not matter gets a flat curve and adds no noise."""

from dataclasses import replace

import numpy as np

from spatialnb.smoothing.likelihood import CAUTION
from spatialnb.smoothing.solver import Solution

CLEAR = 3  # a slope this many standard errors from zero is left alone
NOTHING = 1e-9  # the least share that is kept, so that the penalty stays finite


def shrunk(solution: Solution) -> Solution:
    """The same fit with a penalty on each doubtful slope.

    The weakest slope goes first and the rest are then judged afresh, since of two neighbours that are much alike,
    either looks doubtful only while the other is free. With v a slope's entry in the inverse of the system, the penalty
    (1 / kept - 1) / v leaves the share ``kept`` of it. The new inverse follows by Sherman and Morrison's formula.
    """
    if solution.variance == 0:
        return solution
    inverse = solution.inverse
    responses = solution.tables.responses(solution.functions)
    bases = list(solution.bases)
    waiting = {j: own.start for j, own in enumerate(solution.columns)}  # where each slope lies in the system
    while waiting:
        at = list(waiting.values())
        t_squared = (inverse[at] @ responses) ** 2 / (solution.variance * inverse[at, at])
        if t_squared.min() >= CLEAR**2:
            break
        j = list(waiting)[t_squared.argmin()]
        slope = waiting.pop(j)
        kept = _kept_share(t_squared.min())
        penalty = (1 / kept - 1) / inverse[slope, slope]
        bases[j] = replace(bases[j], penalty=np.r_[bases[j].penalty[0] + penalty, bases[j].penalty[1:]])
        inverse = inverse - (1 - kept) * np.outer(inverse[slope], inverse[slope]) / inverse[slope, slope]
    if len(waiting) == len(bases):
        return solution
    return Solution(solution.tables, bases)


def _kept_share(t_squared: float) -> float:
    """The likelihood would keep 1 - CAUTION / t^2 of a slope. That is scaled here, to reach 1 at a clear slope."""
    if t_squared <= CAUTION:
        return NOTHING
    return max((1 - CAUTION / t_squared) / (1 - CAUTION / CLEAR**2), NOTHING)
