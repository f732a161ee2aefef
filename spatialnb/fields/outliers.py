"""A few far cells that hold most of the variance. Squared errors then measure little but those cells."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from spatialnb.fields.census import present_values
from spatialnb.fields.field import Field

BULK = (0.1, 0.9)  # the quantiles between which the data are, even if a tenth of the cells hold a code
FAR = 3  # in bulks from the median: 7.7 standard deviations, which no normal value reaches
MOST = 0.5  # of the variance


@dataclass(frozen=True)
class Outliers:
    count: int
    share: float  # of the variance
    value: float  # the farthest
    repeats: int  # how many of them have just that value, as a code would

    @property
    def warning(self) -> str:
        if self.repeats > 1 and self.repeats >= self.count / 2:
            remedy = f"If {self.value:.12g} means 'missing', pass nodata={self.value:.12g}, or mask those cells."
        else:
            remedy = "If they are faults, mask them or name them as nodata; for a long tail, use a transform."
        return (
            f"{self.count:,} far cell(s), of which the farthest is {self.value:.6g}, hold {self.share:.0%} of the "
            f"variance, so squared errors say little about the rest. {remedy}"
        )


def dominant_outliers(field: Field, sample: np.ndarray) -> Outliers | None:
    """The far cells, if they hold most of the variance. ``sample`` shows where the bulk is."""
    low, median, high = np.quantile(sample, [BULK[0], 0.5, BULK[1]])
    if low == high:  # nearly all cells are equal, which is warned of already
        return None
    everything, far = np.zeros(3), np.zeros(3)
    ends: Counter[float] = Counter()  # how often each tile's least and greatest far values come in it
    for values in present_values(field):
        distance = (values - median) / (high - low)
        is_far = np.abs(distance) > FAR
        everything += _sums(distance)
        far += _sums(distance[is_far])
        if is_far.any():
            for end in {values[is_far].min(), values[is_far].max()}:
                ends[float(end)] += int((values == end).sum())
    mean = everything[1] / everything[0]
    share = _squares_about(mean, far) / _squares_about(mean, everything)
    if share <= MOST:
        return None
    value = max(ends, key=lambda end: abs((end - median) / (high - low) - mean))
    return Outliers(int(far[0]), float(share), value, ends[value])


def _sums(values: np.ndarray) -> np.ndarray:
    """The count, the total and the sum of squares."""
    return np.array([len(values), values.sum(), values @ values])


def _squares_about(mean: float, sums: np.ndarray) -> float:
    n, total, squares = sums
    return squares - 2 * mean * total + n * mean**2
