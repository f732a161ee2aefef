"""Ever more flexible models of a cell, all scored on the same held-out sites.

For each fold, the wide neighbourhood, its slopes, the bandwidths, the trees and the varying weights are chosen from the
other folds alone.
"""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from functools import cache, cached_property, partial
from statistics import fmean
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb._work import remembered
from spatialnb.fields.geometry import Offsets
from spatialnb.method.backfitting import fit_curves
from spatialnb.method.binning import pair_tables
from spatialnb.method.chunks import Predictor, t_quantile
from spatialnb.method.heldout import (
    CrossProducts,
    HeldOutErrors,
    heldout_residuals,
    mean_and_error,
)
from spatialnb.model.orientation import PATCH, VaryingWeights, grams_by_fold
from spatialnb.model.questions import error_table
from spatialnb.sites.lattice import Lattice
from spatialnb.sites.linear_part import AfterLines, LinearResiduals, Lines, affordable_neighbourhoods
from spatialnb.sites.neighbourhoods import MAX_NEIGHBOURS
from spatialnb.sites.tabular import Rows

if TYPE_CHECKING:
    from pandas import DataFrame

MODELS = ("mean", "near lines", "wide lines", "curves of values", "curves of contrasts", "trees", "orientation")
MEAN, NEAR, WIDE, VALUES, CONTRASTS, TREES, ORIENTATION = MODELS
NONLINEAR = (CONTRASTS, ORIENTATION, VALUES, TREES)  # the likeliest to gain, and the quickest, come first

SAMPLE = 40_000  # sites in a comparison. They measure a gain on a photograph to about 1%, in a few seconds
MATTERS = 0.02  # a smaller reduction in squared error is called negligible
CONFIDENCE = 0.95  # of the intervals
LEVEL = 0.01  # of the tests. It is strict, since four questions are asked, and some by several tests
EXACT = 1e-12  # of the variance: a linear model with a smaller error leaves only rounding
GRID_POINTS = 32  # for each curve. On photographs, twice as many move no ratio by more than 0.002
GROUPS = 10  # the sites are ranked by roughness, and cut into tenths
SPREAD_MATTERS = 1.5  # at this ratio, a constant 95% interval covers 99% of the calm sites and 89% of the rough

TREE_CONTRASTS = 12  # the nearest neighbours whose contrasts the trees see; on raw values they find half as much
TREE_VALUES = 4  # the nearest whose values they see too
TREE_OPTIONS = {  # few, large trees at a brisk rate. On photographs, five times as many slower ones gain under 1% more
    "learning_rate": 0.2,
    "max_iter": 30,
    "max_leaf_nodes": 63,
    "min_samples_leaf": 30,  # or the first trees on a small field would fit noise
    "max_bins": 63,  # more cost time, and gain nothing measurable
    "early_stopping": True,
    "n_iter_no_change": 3,
}


@dataclass(frozen=True)
class Estimate:
    """A number with its standard error, and that error's degrees of freedom."""

    value: float
    se: float
    df: float = math.inf

    @classmethod
    def pooled(cls, draws: Sequence["Estimate"]) -> Self:
        """Combine the estimates from several random draws of one field, by Rubin's rules for multiple imputation."""
        values, errors, df = np.transpose([astuple(draw) for draw in draws])
        m = len(draws)
        between = (1 + 1 / m) * values.var(ddof=1) if m > 1 else 0
        return cls(values.mean(), math.sqrt(np.mean(errors**2) + between), df.min())

    @property
    def margin(self) -> float:
        """Half the width of its 95% confidence interval."""
        return t_quantile(self.df, CONFIDENCE) * self.se

    @property
    def low(self) -> float:
        return self.value - self.margin

    @property
    def high(self) -> float:
        return self.value + self.margin

    @property
    def pvalue(self) -> float:
        """That of the two-sided test that it is 0."""
        from scipy.special import stdtr

        return 2 * stdtr(self.df, -abs(self.value) / (self.se or sys.float_info.epsilon))


def joint_pvalue(estimates: Sequence[Estimate]) -> float:
    """The p-value of the chi-squared test that several uncorrelated estimates are all 0."""
    from scipy.special import chdtrc, chdtri

    return chdtrc(len(estimates), sum(chdtri(1, estimate.pvalue) for estimate in estimates))


class Gain(Estimate):
    """The reduction in held-out mean squared error from a baseline to a model, as a proportion of the baseline's."""

    @classmethod
    def of(cls, errors: "DataFrame", model: str) -> "Gain":
        """From a table such as ``compare`` gives, over that table's baseline."""
        row = errors.loc[model]
        baseline = row.mse - row.difference
        return cls(1 - row.ratio, row.difference_se / baseline)

    @property
    def counts(self) -> bool:
        """Whether it is both large enough to matter, and too large for chance."""
        return self.value > MATTERS and self.low > 0


@dataclass(frozen=True)
class Spread:
    """Heteroscedasticity: how the size of the wide linear model's error depends on the neighbours' roughness."""

    log_ratio: Estimate  # of the RMSE in the roughest tenth of the sites to that in the calmest
    correlation: Estimate  # Spearman's, of the error's size with the roughness. Unlike the ratio, it ignores long tails

    @property
    def counts(self) -> bool:
        """Whether the ratio is far from 1, either way, and the ranks show that this is no chance."""
        towards = self.log_ratio.value * np.sign(self.correlation.value)
        return towards > np.log(SPREAD_MATTERS) and self.correlation.pvalue < LEVEL


@dataclass(frozen=True)
class Plan:
    """Which neighbours each model uses. Each number counts the first ones in ``offsets``."""

    offsets: Offsets
    near: int
    curved: int
    orders: Sequence[int]  # the counts among which the wide linear model chooses
    patch: int  # the count that holds the orientation model's patch; 0 if they do not hold it

    @classmethod
    def of(cls, sites: Lattice, choose: bool) -> "Plan":
        """``sites`` are the near model's. If we may ``choose``, the curves of a 2-D field get the next order."""
        *_, widest = orders = [order for order in affordable_neighbourhoods(sites) if len(order) <= MAX_NEIGHBOURS]
        near, *wider = counts = [len(order) for order in orders]
        curved = wider[0] if choose and sites.field.ndim == 2 and wider else near
        patch = min((len(order) for order in orders if {*PATCH} <= {*order}), default=0)
        return cls(widest, near, curved, counts, patch)

    def scored(self, sites: Lattice, seed: int) -> Lattice:
        """The sites to score, with all the neighbours: a random sample of a large field's, or all of a small one's."""
        return sites.at_most(SAMPLE, seed).with_neighbours(self.offsets)


class Comparison:
    """The held-out residuals of several models at some sites, which are held in memory.

    The mean and the linear models are fitted at once, and each nonlinear one by ``add``. Nothing else fits anything.
    ``scale`` is applied to every value first. If the field is a random draw, as after ``adjust``, ``others`` holds the
    comparisons of further draws, and the gains and the spread are pooled over them all.
    """

    def __init__(
        self, sites: Lattice, plan: Plan, seed: int, scale: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> None:
        chunks = list(sites.chunks())
        values = scale(np.hstack([chunk.values for chunk in chunks]))
        self.plan = plan
        self.seed = seed
        self.others: list[Comparison] = []
        self.is_sample = sites.gatherer.fraction is not None
        _, exponent = np.frexp(np.ptp(values))
        self.unit = 2.0**exponent  # of all that follows, so that no square can overflow
        self.index = np.concatenate([chunk.index() for chunk in chunks])
        self.sites = Rows(sites.rule, values / self.unit, np.concatenate([chunk.block() for chunk in chunks]))
        self.n = self.sites.n
        self._everything = self.sites.chunk(slice(None))
        _, self._block = np.unique(self.sites.block, return_inverse=True)
        self.df = self._block.max()  # one fewer than there are blocks

        self.residuals: dict[str, np.ndarray] = {}  # of the models that have been fitted
        self.failures: dict[str, str] = {}  # the models that the data could not support, with the reasons
        self.errors = no_errors(np.bincount(self._block))

        self._products = CrossProducts.of(self.sites)
        self._products.check_folds(self.sites)
        self.wide_offsets = self.wide_lines().offsets  # as all the folds together choose
        for model in (MEAN, NEAR, WIDE):
            self._score(model)
        self.is_exact = self.errors.mse(WIDE)[0] <= EXACT * self.errors.mse(MEAN)[0]

    def add(self, model: str) -> None:
        """Fit a nonlinear model without each fold in turn, and score it. The orientation model may not apply."""
        if model == ORIENTATION and not self.plan.patch:
            return
        try:
            if self.is_exact:
                raise Unsupported("The wide linear model leaves only rounding errors.")
            self._score(model)
        except Unsupported as error:
            self.failures[model] = str(error)
        for other in self.others:
            other.add(model)
            self.failures |= other.failures

    def _score(self, model: str) -> None:
        folds = {fold: self.fitted(model, fold) for fold in self._products.folds}
        self.residuals[model] = heldout_residuals(self._everything, folds)
        self.errors.squares[model] = np.bincount(self._block, self.residuals[model] ** 2)

    @remembered
    def wide_lines(self, *held_out: int) -> Lines:
        """The wide linear model, with its neighbourhood chosen and its slopes fitted on the folds not held out."""
        return self._lines(self._products.best_count(self.plan.orders, *held_out), *held_out)

    def _lines(self, count: int, *held_out: int) -> Lines:
        return Lines(self.plan.offsets[:count], *self._products.least_squares(range(count), *held_out))

    def neighbours_used(self, model: str, *held_out: int) -> int:
        """How many of the first neighbours suffice for a model, and for the wide linear one."""
        own = {TREES: TREE_CONTRASTS, ORIENTATION: self.plan.patch}.get(model, 0)
        return max(own, self.plan.curved, len(self.wide_lines(*held_out).offsets))

    def fitted(self, model: str, *held_out: int) -> Predictor:
        """A model, fitted to all the folds but those held out. Each nonlinear one is added to the wide linear model."""
        if model in (MEAN, NEAR):
            return self._lines(0 if model == MEAN else self.plan.near, *held_out).predict
        lines = self.wide_lines(*held_out)
        if model == WIDE:
            return lines.predict
        if model in (VALUES, CONTRASTS):
            rule = AfterLines(
                self.plan.offsets[: self.plan.curved], lines, "values" if model == VALUES else "contrasts"
            )
            training = LinearResiduals(self.sites, rule, self._products, held_out)
            curves = fit_curves(pair_tables(training, GRID_POINTS), coarse=True)  # only its errors are read
            return partial(rule.whole, curves.predict)
        used = self.neighbours_used(model, *held_out)
        values = self.sites.values[: 1 + used].compress(~np.isin(self._everything.fold, held_out), axis=1)
        if model == TREES:
            return _boosted_trees(lines, values, self.seed)
        weights = VaryingWeights.scaled_to(self.plan.offsets[:used], lines, values[1:])
        return weights.fitted(grams_by_fold(weights, self.sites, *held_out)).predict

    @property
    def tried(self) -> list[str]:
        """The nonlinear models that have been fitted, or have failed."""
        return [model for model in NONLINEAR if model in self.residuals or model in self.failures]

    def gain(self, model: str, over: str = WIDE) -> Gain:
        """One model's gain over another. It is NaN, and so does not count, unless both have been fitted."""
        draws = []
        for draw in (self, *self.others):
            difference, se = draw.errors.difference(model, over)
            baseline, _ = draw.errors.mse(over)
            draws.append(Gain(-difference / baseline, se / baseline, draw.df))
        return Gain.pooled(draws)

    def best(self, among: Sequence[str] = NONLINEAR) -> str:
        """The fitted model with the least held-out error; the wide linear model if none of them was fitted."""
        fitted = [model for model in among if model in self.residuals and model not in self.failures]
        return max(fitted, key=lambda model: self.gain(model, over=MEAN).value, default=WIDE)

    @property
    def best_gain(self) -> Gain:
        """The gain of the best nonlinear model over the wide linear one."""
        return self.gain(self.best())

    @property
    def predictor(self) -> str:
        """The wide linear model, or whatever clearly beats it."""
        return self.best() if self.best_gain.counts else WIDE

    def dependence(self) -> Gain:
        """The held-out R² of the ``predictor``."""
        return self.gain(self.predictor, over=MEAN)

    def rmse(self, model: str) -> float:
        """A model's held-out root mean squared error, in the field's units."""
        return fmean(draw.unit * math.sqrt(draw.errors.mse(model)[0]) for draw in (self, *self.others))

    def table(self) -> "DataFrame":
        """The errors as ``compare`` gives them, beside the wide linear model's."""
        table = error_table(self.errors, WIDE)
        return (table * self.unit * self.unit).assign(ratio=table.ratio)

    @cached_property
    def _roughness(self) -> np.ndarray:
        """The mean square of each site's contrasts."""
        w = self._everything.y - self.residuals[WIDE]
        return ((self._everything.x[: self.plan.curved] - w) ** 2).mean(axis=0)

    @cached_property
    def _tenth(self) -> np.ndarray:
        """Each site's group by roughness, from 0 for the calmest to 9 for the roughest."""
        return _ranks(self._roughness) * GROUPS // self.n

    def rmse_by_tenth(self, model: str) -> np.ndarray:
        """A model's root mean squared error in each tenth of the sites, from the calmest to the roughest."""
        return self.unit * np.sqrt(np.bincount(self._tenth, self.residuals[model] ** 2) / np.bincount(self._tenth))

    def spread(self) -> Spread:
        """How much the size of the error depends on the neighbours. In a Gaussian field it does not."""
        draws = self, *self.others
        log_ratio = Estimate.pooled([draw.log_ratio() for draw in draws])
        return Spread(log_ratio, Estimate.pooled([draw._rank_correlation() for draw in draws]))

    def log_ratio(self) -> Estimate:
        """The logarithm of the wide linear model's RMSE in the roughest tenth divided by that in the calmest."""
        calm, rough = (self._mean(self.residuals[WIDE] ** 2, self._tenth == k) for k in (0, GROUPS - 1))
        if not (calm.value and rough.value):  # a flat background, which is predicted exactly
            return Estimate(np.inf, 0.0)
        se = math.hypot(calm.se / calm.value, rough.se / rough.value)
        return Estimate(math.log(rough.value / calm.value) / 2, se / 2, self.df)

    def _rank_correlation(self) -> Estimate:
        roughness = centred_ranks(self._roughness)
        size = centred_ranks(np.abs(self.residuals[WIDE]))
        return self._mean(roughness * size / roughness.var(), np.ones(self.n))

    def _mean(self, values: np.ndarray, chosen: np.ndarray) -> Estimate:
        """The mean over the chosen sites."""
        totals = np.bincount(self._block, values * chosen)
        return Estimate(*mean_and_error(totals, np.bincount(self._block, chosen)), self.df)


def centred_ranks(values: np.ndarray) -> np.ndarray:
    """Each value's rank, minus the mean rank."""
    return _ranks(values) - (len(values) - 1) / 2


def _ranks(values: np.ndarray) -> np.ndarray:
    """Each value's rank, from 0. Ties keep their order."""
    return np.argsort(np.argsort(values, kind="stable"))


def no_errors(sizes: np.ndarray) -> HeldOutErrors:
    """The errors in blocks of these sizes, before any model has been scored."""
    return HeldOutErrors(sizes, dict.fromkeys(MODELS, np.nan * sizes))


def blank_table() -> "DataFrame":
    """The table of a comparison in which no model could be fitted."""
    return error_table(no_errors(np.ones(2)), WIDE)


def _boosted_trees(lines: Lines, values: np.ndarray, seed: int) -> Predictor:
    """The linear model plus boosted trees for its residuals. They cannot be read, but are a benchmark for what can.

    ``values`` are the training sites' responses, above their neighbours, nearest first.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor

    y, x = values[0], values[1:]
    w = lines.predict(x)
    residuals = y - w
    unit = np.std(residuals) or 1.0  # the early stop has an absolute tolerance
    trees = HistGradientBoostingRegressor(**TREE_OPTIONS, random_state=seed)
    with _one_thread():
        trees.fit(_tree_features(x, w), residuals / unit)
    return partial(_tree_prediction, lines, trees, unit)


def _tree_prediction(lines: Lines, trees: Any, unit: float, x: np.ndarray) -> np.ndarray:
    w = lines.predict(x)
    with _one_thread():
        return w + unit * trees.predict(_tree_features(x, w))


def _tree_features(x: np.ndarray, w: np.ndarray) -> np.ndarray:
    return np.vstack([x[:TREE_CONTRASTS] - w, w, x[:TREE_VALUES]]).T


def _one_thread() -> Any:
    """On so few sites, the trees' threads would mostly wait for each other."""
    return _thread_pools().limit(limits=1, user_api="openmp")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
