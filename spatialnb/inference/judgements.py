"""When a number counts. The thresholds that all the verdicts share are here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.inference.result import TestResult

if TYPE_CHECKING:
    from pandas import DataFrame

LEVEL = 0.05  # of the tests
MATTERS = 0.02  # a smaller share of the squared error is called negligible
CLEAR = 2  # standard errors, by which a gain must pass 0
STRENGTHS = {"negligible": MATTERS, "weak": 0.2, "moderate": 0.5, "strong": 0.9, "very strong": 1}  # up to this share


@dataclass(frozen=True)
class Gain:
    """The share of a baseline's held-out error that a model removes."""

    share: float
    error: float  # its standard error

    @classmethod
    def of(cls, errors: "DataFrame", model: str) -> "Gain":
        """From a table such as ``compare`` gives, over that table's baseline."""
        row = errors.loc[model]
        baseline = row.mse - row.difference
        return cls(float(1 - row.ratio), float(row.difference_se / baseline))

    @property
    def counts(self) -> bool:
        """Whether it is both large enough to matter, and too large for chance."""
        return self.share > MATTERS and self.share > CLEAR * self.error

    @property
    def bound(self) -> float:
        """The data rule out a larger gain than this."""
        return self.share + CLEAR * self.error


def strength(share: float) -> str:
    """A word for a share of the variance."""
    return list(STRENGTHS)[np.searchsorted(list(STRENGTHS.values()), share)]


def rejects(test: TestResult) -> bool:
    return test.pvalue is not None and test.pvalue <= LEVEL


def matters(test: TestResult) -> bool:
    return test.effect is not None and test.effect >= MATTERS
