"""The result of a test."""

from dataclasses import dataclass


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


def monte_carlo_pvalue(statistic: float, draws: list[float]) -> float:
    """The share of draws under the null that reach the statistic, counting the data as one of them."""
    return (1 + int(sum(draw >= statistic * (1 - 1e-9) for draw in draws))) / (1 + len(draws))
