"""What the tests and the held-out errors add up to. All the verdict's thresholds are here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.inference.result import TestResult
from spatialnb.inference.stationarity import Trend, clear_trend, flat_share

if TYPE_CHECKING:
    from pandas import DataFrame

LEVEL = 0.05  # of the tests
MATTERS = 0.02  # a smaller share of the squared error is called negligible
CLEAR = 2  # standard errors, by which a gain must pass 0
STRENGTHS = {"negligible": MATTERS, "weak": 0.2, "moderate": 0.5, "strong": 0.9, "very strong": 1}  # up to this share
SQUARE = 0.01  # cells whose sides differ by a smaller share are square
BACKGROUND = 0.15  # a flat region with more of the field than this is a background
TOO_ALIKE = 0.98  # neighbours that correlate more can bend as mirror images, and cancel


@dataclass(frozen=True)
class Gain:
    """The share of the baseline's held-out error that a model removes."""

    share: float
    error: float  # its standard error

    @classmethod
    def of(cls, errors: "DataFrame", model: str) -> "Gain":
        row = errors.loc[model]
        baseline = row.mse - row.difference
        return cls(float(1 - row.ratio), float(row.difference_se / baseline))

    @property
    def counts(self) -> bool:
        """Whether it is both large enough to matter, and too large for chance."""
        return self.share > MATTERS and self.share > CLEAR * self.error


@dataclass(frozen=True)
class Heldout:
    """The table of ``compare``, judged."""

    predicted: float  # the share of the variance that the better of lines and curves predicts
    curves: Gain
    wider: Gain

    @classmethod
    def of(cls, errors: "DataFrame") -> "Heldout":
        best = min(errors.mse["linear"], errors.mse["additive"])
        predicted = max(0, 1 - best / errors.mse["mean"])
        return cls(predicted, Gain.of(errors, "additive"), Gain.of(errors, "wider linear"))

    @property
    def strength(self) -> str:
        return list(STRENGTHS)[np.searchsorted(list(STRENGTHS.values()), self.predicted)]

    @property
    def wider_is_best(self) -> bool:
        return self.wider.counts and self.wider.share > self.curves.share


@dataclass(frozen=True)
class Cautions:
    """What undermines a verdict. Each is None where it was looked for and not found."""

    background: float | None  # the share of the field that is flat
    trend: Trend | None  # not looked for beside a background, which would pass for one
    correlation: float | None  # the largest between two neighbours, if they are too alike

    @classmethod
    def of(cls, field: np.ndarray, correlations: np.ndarray) -> "Cautions":
        """``field`` is 2-D, with NaN for the cells that were not used."""
        largest = float(np.abs(np.triu(correlations, 1)).max())
        correlation = largest if largest > TOO_ALIKE else None
        flat = flat_share(field)
        if flat > BACKGROUND:
            return cls(flat, None, correlation)
        return cls(None, clear_trend(field), correlation)


def rejects(test: TestResult) -> bool:
    return test.pvalue is not None and test.pvalue <= LEVEL


def matters(test: TestResult) -> bool:
    return test.effect is not None and test.effect >= MATTERS


def is_square(aspect: float) -> bool:
    return abs(aspect - 1) <= SQUARE
