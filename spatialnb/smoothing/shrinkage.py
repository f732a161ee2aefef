"""Shrinking doubtful slopes, so that a neighbour that does not matter gets a flat curve and adds no noise."""

from dataclasses import replace

import numpy as np

from spatialnb.smoothing.bandwidths import CAUTION
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import onto

CLEAR = 3  # a slope this many standard errors from zero is left alone


def shrunk(solution: Solution) -> Solution:
    """The same fit with a penalty on each doubtful slope.

    The likelihood would keep the share 1 - CAUTION / t^2 of a slope that is t standard errors from zero. That share is
    scaled to reach 1 at t = 3. The weakest slope goes first and the rest are then judged afresh, since of two
    neighbours that are much alike, either looks doubtful only while the other is free.
    """
    inverse, sums = solution.inverse, onto(solution.functions, solution.tables.centred_sums.ravel())
    bases, waiting = list(solution.bases), dict(enumerate(np.flatnonzero(solution.penalty == 0)))
    while waiting:
        signal = {j: (inverse[at] @ sums) ** 2 / inverse[at, at] for j, at in waiting.items()}  # t^2 times the variance
        j = min(signal, key=signal.__getitem__)
        if signal[j] >= CLEAR**2 * solution.variance:
            break
        at, excess = waiting.pop(j), signal[j] - CAUTION * solution.variance
        kept = max(excess / signal[j] / (1 - CAUTION / CLEAR**2), 1e-9) if excess > 0 else 1e-9
        bases[j] = replace(bases[j], penalty=np.r_[(1 / kept - 1) / inverse[at, at], bases[j].penalty[1:]])
        inverse = inverse - (1 - kept) * np.outer(inverse[at], inverse[at]) / inverse[at, at]
    return Solution(solution.tables, bases)
