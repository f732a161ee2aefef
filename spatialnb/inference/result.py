"""The result of a test."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

TIE = 1e-9  # a draw within this share of the statistic equals it, but for rounding


@dataclass(frozen=True)
class TestResult:
    """``pvalue`` is None where no test can be made, and ``notes`` then says why."""

    __test__ = False  # for pytest, which would collect it

    null: str
    statistic: float | None
    pvalue: float | None
    effect: float | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        pvalue = "no p-value" if self.pvalue is None else f"p = {self.pvalue:.3g}"
        return "\n".join([f"Null hypothesis: {self.null}; {pvalue}.", *self.notes])


def monte_carlo_pvalue(statistic: float, draws: ArrayLike) -> float:
    """The share of draws under the null that reach the statistic, counting the data as one of them."""
    reached = np.asarray(draws) >= statistic * (1 - TIE)
    return (1 + int(reached.sum())) / (1 + reached.size)
