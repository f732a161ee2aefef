"""Dealing the fields into two groups again. If the groups are alike, the given split is just one among all of them."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

ROUNDING = 1e-7  # of numbers of about size 1: a smaller scatter between fields is rounding


@dataclass(frozen=True)
class Splits:
    in_a: np.ndarray  # (splits, fields), 1 for a field of the first group. The first row is the given split

    @classmethod
    def of(cls, size_a: int, size_b: int, replicates: int, rng: np.random.Generator) -> "Splits":
        """All the splits if they are no more than the replicates, and otherwise that many at random."""
        fields = np.arange(size_a + size_b)
        given = fields < size_a
        if distinct_splits(size_a, size_b) > replicates + 1:
            others = rng.permuted(np.tile(given, (replicates, 1)), axis=1)
            return cls(np.vstack([given, others]).astype(float))
        chosen = itertools.islice(itertools.combinations(fields, size_a), distinct_splits(size_a, size_b))
        return cls(np.array([np.isin(fields, group) for group in chosen], float))  # mirror images would come last

    def contrast(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For values (fields, k): the second group's mean less the first's, and its standard error, each (splits, k).

        The error is Welch's, so a group whose fields are only smaller or more varied does not pass for a different one.
        A lone field has no scatter of its own, and is taken to have that of the other group.
        """
        values = values - values.mean(axis=0)
        size_a, mean_a, variance_a = _moments(self.in_a, values)
        size_b, mean_b, variance_b = _moments(1 - self.in_a, values)
        if size_a == 1:
            variance_a = variance_b
        if size_b == 1:
            variance_b = variance_a
        return mean_b - mean_a, np.sqrt(variance_a / size_a + variance_b / size_b + ROUNDING**2)

    def t(self, values: np.ndarray) -> np.ndarray:
        difference, error = self.contrast(values)
        return difference / error


def distinct_splits(size_a: int, size_b: int) -> int:
    """With groups of one size, a split and its mirror image show the same difference."""
    splits = math.comb(size_a + size_b, size_a)
    return splits // 2 if size_a == size_b else splits


def _moments(members: np.ndarray, values: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    size = round(members[0].sum())
    mean = members @ values / size
    squares = (members @ values**2 - size * mean**2).clip(0)
    return size, mean, squares / max(size - 1, 1)
