"""A few far cells that hold most of the variance. Squared errors then measure little but those cells."""

from dataclasses import dataclass

import numpy as np

from spatialnb._work import with_progress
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
    far_parts = []
    n, total, squares = 0, 0.0, 0.0
    for tile in with_progress(field.tiles()):
        values = tile.read().values
        values = values[~np.isnan(values)]
        distance = (values - median) / (high - low)
        far_parts.append(values[np.abs(distance) > FAR])
        n += len(distance)
        total += distance.sum()
        squares += distance @ distance
    far = np.concatenate(far_parts)
    mean = total / n
    departures = (far - median) / (high - low) - mean
    share = departures @ departures / (squares - n * mean**2)
    if share <= MOST:
        return None
    value = far[np.abs(departures).argmax()]
    return Outliers(len(far), float(share), float(value), int((far == value).sum()))
