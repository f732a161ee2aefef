"""The ladder: ever freer predictors of a cell, all scored on the same held-out sites.

For each fold, the wide neighbourhood, its slopes, the bandwidths and the trees are chosen from the other folds alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.fields.boxes import Offsets
from spatialnb.inference import trees
from spatialnb.inference.heldout import (
    Folds,
    after_lines,
    check_folds,
    error_table,
    heldout_residuals,
    line_folds,
    mean_and_error,
)
from spatialnb.inference.judgements import Gain
from spatialnb.sites.base import Chunk, Sites
from spatialnb.sites.blocks import FOLDS
from spatialnb.sites.lattice import Lattice
from spatialnb.sites.leftovers import AfterLines
from spatialnb.sites.lines import Lines, Products
from spatialnb.sites.neighbourhoods import MAX_NEIGHBOURS
from spatialnb.sites.rows import Rows
from spatialnb.sites.widening import ladder_of
from spatialnb.smoothing.levels import Levels
from spatialnb.smoothing.smoother import Smoother
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tabulation import tables_of

if TYPE_CHECKING:
    from pandas import DataFrame

RUNGS = ("mean", "near lines", "wide lines", "curves of values", "curves of contrasts", "trees")
MEAN, NEAR, WIDE, VALUES, CONTRASTS, TREES = RUNGS
LEVELS = 32  # for each curve. On photographs, twice as many move no ratio by more than 0.002
EXACT = 1e-12  # of the variance: lines with a smaller error leave only rounding


@dataclass(frozen=True)
class Plan:
    """Which neighbours each rung uses. Each is a count of the first ones in ``offsets``."""

    offsets: Offsets
    near: int
    curved: int
    orders: Sequence[int]  # the counts among which the wide lines choose


def plan_for(sites: Lattice, choose: bool) -> Plan:
    """``sites`` are those of the near lines. If we may ``choose``, the curves of a 2-D field get the next order."""
    orders = [order for order in ladder_of(sites) if len(order) <= MAX_NEIGHBOURS]
    curved = orders[1] if choose and len(sites.shape) == 2 and len(orders) > 1 else orders[0]
    return Plan(orders[-1], len(orders[0]), len(curved), [len(order) for order in orders])


def blank_table() -> "DataFrame":
    """The ladder's table, where no rung could be climbed."""
    return error_table(RUNGS, np.ones(2), np.full((2, len(RUNGS)), np.nan), WIDE)


class Ladder:
    """The sites of a lattice, in memory. A rung is climbed when it is first asked for."""

    def __init__(
        self, sites: Lattice, plan: Plan, seed: int, scale: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> None:
        """``scale`` is applied to every value first."""
        chunks = list(sites.chunks())
        self.plan = plan
        self.seed = seed
        self.index = np.concatenate([chunk.index() for chunk in chunks])
        self.block = np.concatenate([chunk.block() for chunk in chunks])
        values = scale(np.hstack([chunk.values for chunk in chunks]))
        self.unit = 2.0 ** np.frexp(np.ptp(values))[1]  # of all that follows, so that no square can overflow
        self.values = values / self.unit
        self.sites = Rows(sites.rule, self.values, self.block)
        self.products = Products.of(self.sites)
        check_folds(self.sites, self.products)
        self.gaps: dict[str, str] = {}  # the rungs that the data could not support, with the reasons
        self._residuals: dict[str, np.ndarray] = {}

    def residuals(self, rung: str) -> np.ndarray:
        """Each site's error when its fold is held out."""
        if rung not in self._residuals:
            everything = Chunk(self.values, None, lambda: self.index, lambda: self.block)
            try:
                self._residuals[rung] = heldout_residuals(everything, self._models(rung))
            except Unsupported as error:
                self.gaps[rung] = str(error)
                self._residuals[rung] = np.full(self.sites.n, np.nan)
        return self._residuals[rung]

    def has(self, rung: str) -> bool:
        """Whether the rung can be climbed."""
        self.residuals(rung)
        return rung not in self.gaps

    def gain(self, rung: str, over: str = WIDE) -> Gain:
        """It is NaN, and so does not count, if either rung cannot be climbed."""
        baseline = self.residuals(over) ** 2
        fall = self.block_sums(baseline - self.residuals(rung) ** 2)
        (mean,), (error,) = mean_and_error(fall[:, None], self.block_sums(None))
        return Gain(float(mean / baseline.mean()), float(error / baseline.mean()))

    def table(self) -> "DataFrame":
        squares = np.transpose([self.block_sums(self.residuals(rung) ** 2) for rung in RUNGS])
        table = error_table(RUNGS, self.block_sums(None), squares, WIDE)
        for column in table.columns.drop("ratio"):
            table[column] = table[column] * self.unit * self.unit
        return table

    @cached_property
    def is_exact(self) -> bool:
        return bool(np.mean(self.residuals(WIDE) ** 2) <= EXACT * np.mean(self.residuals(MEAN) ** 2))

    def block_sums(self, values: np.ndarray | None) -> np.ndarray:
        """Of a value for each site; or, for None, the blocks' sizes."""
        return np.bincount(self._block_numbers, values)

    @cached_property
    def wide_offsets(self) -> Offsets:
        """The wide neighbourhood that all the folds together choose."""
        return self.plan.offsets[: self.products.best_count(self.plan.orders)]

    @cached_property
    def roughness(self) -> np.ndarray:
        """The mean square of each site's contrasts."""
        prediction = self.values[0] - self.residuals(WIDE)
        return ((self.values[1 : 1 + self.plan.curved] - prediction) ** 2).mean(axis=0)

    @cached_property
    def _block_numbers(self) -> np.ndarray:
        return np.unique(self.block, return_inverse=True)[1]

    @cached_property
    def _wide_lines(self) -> dict[int, Lines]:
        lines = {}
        for fold in self.products.folds:
            count = self.products.best_count(self.plan.orders, fold)
            lines[fold] = Lines(self.plan.offsets[:count], *self.products.fit(range(count), fold))
        return lines

    def _models(self, rung: str) -> Folds:
        if rung == MEAN:
            return line_folds(self.products, [])
        if rung == NEAR:
            return line_folds(self.products, range(self.plan.near))
        return {fold: self._after_wide_lines(rung, fold) for fold in self.products.folds}

    def _after_wide_lines(self, rung: str, fold: int) -> Callable[[np.ndarray], np.ndarray]:
        kind = "contrasts" if rung == CONTRASTS else "values"
        rule = AfterLines(self.plan.offsets[: self.plan.curved], self._wide_lines[fold], kind)
        if rung == WIDE:
            return lambda x: rule.split(x)[0]
        if self.is_exact:
            raise Unsupported("The wide lines leave only rounding errors.")
        if rung == TREES:
            return trees.grown(rule, self.values.compress(self.block % FOLDS != fold, axis=1), self.seed)
        return after_lines(self.sites, self.products, rule, fold, _quick_fit)


def _quick_fit(sites: Sites) -> Solution:
    """The default fit, on fewer levels and with a rougher search. Ten are made, and only their errors are read."""
    tables = tables_of(sites, levels=Levels.of(sites, most=LEVELS))
    return Smoother(tables, "gaussian", rough=True).automatic("corrected")
