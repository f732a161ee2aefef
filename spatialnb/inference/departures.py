"""Where the curves clearly leave the straight line."""

from dataclasses import dataclass

import numpy as np

from spatialnb.inference import bands
from spatialnb.smoothing.curves import Curves

LEVEL = 0.95  # of the simultaneous band that must leave the line out
DRAWS = 1000  # for that band's quantile
MOST_NAMED = 4  # neighbours; a sentence holds no more
WORTH_NAMING = 0.1  # of the largest departure's size


@dataclass(frozen=True)
class Departure:
    """A run of one neighbour's values over which its band lies wholly on one side of the line."""

    label: str
    above: bool
    low: float
    high: float
    span: float  # of all the neighbour's values
    size: float  # the squared distance from the line, weighted by the data's density and summed over the run


def departures(curves: Curves) -> list[Departure]:
    """The largest departure of each curve, for the few curves that have the largest, in falling order."""
    x = curves.grid()
    lower, upper = bands.robust(curves, x, LEVEL, True, DRAWS, np.random.default_rng(0))
    line = curves.line(x)
    side = np.select([lower > line, upper < line], [1, -1], 0)
    size = (curves.components(x) - line) ** 2 * curves.density(x) * np.abs(side)
    found = []
    for j, label in enumerate(curves.rule.labels):
        runs = np.split(np.arange(x.shape[1]), 1 + np.flatnonzero(np.diff(side[j])))
        sizes = [size[j, run].sum() for run in runs]
        run = runs[int(np.argmax(sizes))]
        if max(sizes) > 0:
            above = bool(side[j, run[0]] > 0)
            found.append(Departure(label, above, x[j, run[0]], x[j, run[-1]], np.ptp(x[j]), max(sizes)))
    found.sort(key=lambda departure: departure.size, reverse=True)
    return [departure for departure in found[:MOST_NAMED] if departure.size > WORTH_NAMING * found[0].size]
