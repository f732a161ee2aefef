"""Fields that differ in brightness.

Pool a dark field of pure noise with a bright one, and a bright neighbour foretells a bright cell: a dependence that
neither field has. So the pooled fields are either standardised, or checked for such a difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialnb.fields.field import FieldLike, Mask
from spatialnb.fields.given import as_field
from spatialnb.fields.survey import cells_of
from spatialnb.fields.transforms import rescaled
from spatialnb.sites.rules import Predictor, Rule

STRIPS = 4  # of each field. They are few, so that their means are nearly independent even in a smooth field
MATTERS = 0.01  # of the variance: in noise, a smaller share between the fields fakes slopes of under 0.01
CHANCE = 0.001  # the share of groups of like fields that are warned of


@dataclass(frozen=True)
class Brightness:
    """One field's mean and standard deviation, and the means of its strips."""

    mean: float
    deviation: float
    strips: np.ndarray

    @classmethod
    def of(cls, sample: np.ndarray) -> "Brightness":
        """``sample`` is a survey's, in reading order."""
        span = np.ptp(sample) or 1  # dividing by it keeps the squares finite
        strips = np.array([strip.mean() for strip in np.array_split(sample, min(STRIPS, len(sample)))])
        deviation = span * np.std(sample / span)
        return cls(float(sample.mean()), float(deviation or span), strips)

    def standardised(self, values: np.ndarray) -> np.ndarray:
        return (values - self.mean) / self.deviation

    def restored(self, values: np.ndarray) -> np.ndarray:
        return self.mean + self.deviation * values


def predict_standardised(rule: Rule, predictor: Predictor, field: FieldLike, mask: Mask) -> np.ndarray:
    """Predict a field in its own units, by curves that were fitted to standardised ones."""
    found = cells_of(as_field(field, mask))
    if not found.sample.size:
        return rule.predict(predictor, found.field, None)
    brightness = Brightness.of(found.sample)
    return brightness.restored(rule.predict(predictor, rescaled(found.field, brightness.standardised), None))


def share_between(fields: Sequence[Brightness], sizes: Sequence[int]) -> float | None:
    """The share of the variance that lies between the fields' means; None if it is small, or may be chance.

    Chance is judged by an analysis of variance, against the differences between the strips of one field.
    """
    from scipy.special import fdtri

    if len(fields) < 2:
        return None
    unit = max(field.deviation for field in fields)
    means = np.array([field.mean for field in fields]) / unit
    between = np.average((means - np.average(means, weights=sizes)) ** 2, weights=sizes)
    within = np.average([(field.deviation / unit) ** 2 for field in fields], weights=sizes)
    share = float(between / (between + within))

    freedom = len(fields) - 1
    of_a_mean = [np.var(field.strips / unit, ddof=1) / STRIPS for field in fields]
    by_chance = np.mean(np.multiply(of_a_mean, sizes)) * freedom / sum(sizes)
    clear = between > by_chance * fdtri(freedom, len(fields) * (STRIPS - 1), 1 - CHANCE)
    return share if clear and share > MATTERS else None
