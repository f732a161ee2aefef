"""The automatic bandwidths of the local constant and local linear estimators."""

import numpy as np

from spatialnb.smoothing.kernels import local_fit
from spatialnb.smoothing.likelihood import CANDIDATES, lowest
from spatialnb.smoothing.solver import Solution


def plug_in(pilot: Solution, degree: int, kernel: str) -> np.ndarray:
    """The widths at which a plain kernel regression would best recover the pilot's curves, were they the truth."""
    widths = []
    for j, spread in enumerate(pilot.tables.spread):
        risks = np.array([_risk(pilot, j, width, degree, kernel) for width in spread * CANDIDATES])
        widths.append(spread * lowest(CANDIDATES, risks))
    return np.array(widths)


def _risk(pilot: Solution, j: int, width: float, degree: int, kernel: str) -> float:
    """Squared bias plus variance of neighbour j's curve, summed over the sites."""
    counts = pilot.tables.counts[j]
    truth = pilot.curves[j]
    smoother = local_fit(pilot.tables.lines[j], counts, width, degree, kernel).smoother
    bias = smoother @ (counts * truth) - truth
    variance = pilot.variance * smoother**2 @ counts
    return float(counts @ (bias**2 + variance))
