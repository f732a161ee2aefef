"""What the curves show: where they clearly leave the straight line, and which neighbours they discount."""

from dataclasses import dataclass

import numpy as np

from spatialnb.inference import bands
from spatialnb.inference.judgements import CLEAR
from spatialnb.sites.leftovers import AfterLines
from spatialnb.sites.neighbourhoods import squared_length
from spatialnb.smoothing.curves import Curves

LEVEL = 0.95  # of the simultaneous band that must leave the line out
DRAWS = 1000  # for that band's quantile
MOST_NAMED = 4  # neighbours; a sentence holds no more
WORTH_NAMING = 1 / 3  # of the largest departure's size
EMPTY = 0.05  # sites in a step of the grid: with fewer, the curve there is only drawn across a gap
FEWEST = 5  # sites in a run that is worth naming; a hot pixel's is not
NEAR_AND_FAR = (0.01, 0.25, 0.75, 0.99)  # quantiles: the middle half of the contrasts, and nearly all of them


@dataclass(frozen=True)
class Departure:
    """A run of one neighbour's values over which its band lies wholly on one side of the line."""

    label: str
    above: bool
    low: float
    high: float
    size: float  # the curve's greatest distance from the line there


def departures(curves: Curves) -> list[Departure]:
    """The largest departure of each curve, as its picture shows it, for the few with the largest, in falling order."""
    x = curves.drawn_grid()
    lower, upper = bands.robust(curves, x, LEVEL, True, DRAWS, np.random.default_rng(0))
    line = curves.line(x)
    side = np.select([lower > line, upper < line], [1, -1], 0)
    sites = curves.n_effective * curves.density(x) * np.gradient(x, axis=1)  # about each x
    side[sites < EMPTY] = 0
    distance = side * (curves.components(x) - line)
    found = []
    for j, label in enumerate(curves.rule.labels):
        runs = np.split(np.arange(x.shape[1]), 1 + np.flatnonzero(np.diff(side[j])))
        sizes = [distance[j, run].max() if len(run) > 1 and sites[j, run].sum() >= FEWEST else 0 for run in runs]
        run = runs[int(np.argmax(sizes))]
        if max(sizes) > 0:
            found.append(Departure(label, bool(side[j, run[0]] > 0), x[j, run[0]], x[j, run[-1]], max(sizes)))
    found.sort(key=lambda departure: departure.size, reverse=True)
    return [departure for departure in found[:MOST_NAMED] if departure.size > WORTH_NAMING * found[0].size]


def discounted(curves: Curves) -> list[str]:
    """The nearest neighbours that clearly count for less when their contrast is large than when it is small.

    The lines give a neighbour one weight. Its curve's chord over some contrasts is what is added to that weight there.
    """
    rule, uncertainty = curves.rule, curves.uncertainty
    if not isinstance(rule, AfterLines) or rule.curves != "contrasts" or uncertainty is None:
        return []
    x = curves.quantiles(NEAR_AND_FAR)
    heights = curves.components(x)
    errors = uncertainty.errors_at(curves.levels, x)
    weights = dict(zip(rule.lines.offsets, rule.lines.slopes, strict=True))
    nearest = min(map(squared_length, rule.offsets))
    found = []
    for j, offset in enumerate(rule.offsets):
        far_chord = np.array([-1, 0, 0, 1]) / (x[j, 3] - x[j, 0])
        near_chord = np.array([0, -1, 1, 0]) / (x[j, 2] - x[j, 1])
        fall = (near_chord - far_chord) @ heights[j]
        error = np.linalg.norm((near_chord - far_chord) @ errors[j])
        if squared_length(offset) == nearest and weights.get(offset, 0) > 0 and fall > CLEAR * error:
            found.append(rule.labels[j])
    return found
