"""Block cross-validation: each fold of interleaved blocks is predicted by a model fitted to the other folds.

The linear model needs only the cross-products of the values, and the additive model only the pair tables. Both add up
fold by fold, so one reading of the sites serves all five training sets.
"""

import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb.method.backfitting import fit_curves
from spatialnb.method.binning import Grid, PairTables, added, tabulate
from spatialnb.method.chunks import FOLDS, Chunk, Part, Predictor, Sites, block_totals, fewest_sites, sum_by_block

NEARLY_BEST = 0.01  # the smallest neighbourhood whose error is within this fraction of the least is chosen
JITTER = 1e-14  # of the diagonal, added to it: neighbours on a very smooth field are collinear to rounding
ROUNDING = 1e-9  # two models whose errors differ by a smaller fraction are the same model

Folds = dict[int, Predictor]  # for each fold, the model that was fitted without it


@dataclass(frozen=True)
class CrossProducts:
    """For each fold, the Gram matrix of the rows of ``design``: ones, the neighbours, and the response."""

    by_fold: np.ndarray  # (folds, rows, rows)
    origin: np.ndarray  # of the response, then of each neighbour
    unit: np.ndarray

    @classmethod
    def of(cls, sites: Sites, executor: Executor | None = None) -> "CrossProducts":
        extent = sites.extent
        medians = np.resize(np.median(sites.sample, axis=1), sites.d)
        origin = np.clip(np.r_[medians[0], medians], extent.low, extent.high)  # near the data, which keeps the digits
        rows = origin.size + 1
        empty = cls(np.zeros((FOLDS, rows, rows)), origin, extent.high - extent.low)
        return replace(empty, by_fold=sum(sites.map(empty._of_part, executor), empty.by_fold))

    def _of_part(self, part: Part) -> np.ndarray:
        by_fold = np.zeros_like(self.by_fold)
        for chunk in part.chunks():
            for gram, held in zip(by_fold, _split_by_fold(chunk), strict=True):
                design = self.design(held.values)
                gram += held.weighted(design) @ design.T
        return by_fold

    def design(self, values: np.ndarray) -> np.ndarray:
        scaled = (values - self.origin[:, None]) / self.unit[:, None]
        return np.vstack([np.ones(values.shape[1]), scaled[1:], scaled[0]])

    @property
    def folds(self) -> list[int]:
        """The folds that have any sites."""
        return np.flatnonzero(self.by_fold[:, 0, 0]).tolist()

    @property
    def y_sd(self) -> float:
        """The response's standard deviation."""
        gram = self.without()
        mean, mean_square = gram[[0, -1], -1] / gram[0, 0]
        return self.unit[0] * np.sqrt(mean_square - mean**2)

    def without(self, *folds: int) -> np.ndarray:
        """The Gram matrix of all the folds but these."""
        return np.delete(self.by_fold, folds, axis=0).sum(axis=0)

    def check_folds(self, sites: Sites) -> None:
        """Refuse sites that leave some training set too small."""
        if min(self.without(fold)[0, 0] for fold in self.folds) < fewest_sites(sites.d):
            raise Unsupported(f"Too few sites to hold some out: {sites.n} are complete; use more data.")

    def least_squares(self, neighbours: Sequence[int], *held_out: int) -> tuple[np.ndarray, float]:
        """The linear model's slopes on some neighbours and its intercept, in the data's units."""
        rows = 1 + np.array(neighbours, int)
        coefficients = _regression(self.without(*held_out), np.r_[0, rows])
        in_y_units = self.unit[0] * coefficients
        slopes = in_y_units[1:] / self.unit[rows]
        intercept = self.origin[0] + in_y_units[0] - slopes @ self.origin[rows]
        return slopes, float(intercept)

    def best_count(self, counts: Sequence[int], *held_out: int) -> int:
        """How many of the first neighbours to use, among ``counts``, by cross-validation on the other folds.

        All are scored, since one ring of neighbours may add nothing while those beyond it add much.
        """
        errors = np.zeros(len(counts))
        for fold in set(self.folds) - set(held_out):
            training = self.without(fold, *held_out)
            for k, count in enumerate(counts):
                errors[k] += residual_squares(self.by_fold[fold], _regression(training, np.arange(1 + count)))
        errors = errors.clip(0)
        return counts[int(np.argmax(errors <= (1 + NEARLY_BEST) * errors.min()))]


def _regression(gram: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The coefficients of the design's last row on some of the others."""
    system = gram[np.ix_(rows, rows)]
    jitter = JITTER * np.diag(system) + sys.float_info.min
    return np.linalg.solve(system + np.diag(jitter), gram[rows, -1])


def residual_squares(gram: np.ndarray, coefficients: np.ndarray) -> float:
    """The sum of squared residuals of a design's last row, given its coefficients on the first few rows."""
    residual = np.zeros(len(gram))  # as a combination of the design's rows
    residual[: coefficients.size] = -coefficients
    residual[-1] = 1
    return residual @ gram @ residual


def _split_by_fold(chunk: Chunk) -> list[Chunk]:
    fold = chunk.fold
    return [chunk.subset(fold == number) for number in range(FOLDS)]


def linear_folds(products: CrossProducts, neighbours: Sequence[int]) -> Folds:
    """The linear model on some neighbours, fitted without each fold in turn. With no neighbours it is the mean."""
    return {
        fold: partial(_linear_prediction, list(neighbours), *products.least_squares(neighbours, fold))
        for fold in products.folds
    }


def _linear_prediction(neighbours: list[int], slopes: np.ndarray, intercept: float, x: np.ndarray) -> np.ndarray:
    return intercept + slopes @ x[neighbours]


def additive_folds(
    sites: Sites, d: int, folds: Sequence[int], estimator: str, bandwidth: np.ndarray | None, kernel: str
) -> Folds:
    """The additive model on the first d neighbours, fitted without each fold in turn."""
    of_parts = sites.map(partial(_tables_by_fold, grid=Grid.of(sites, d)))
    tables = next(of_parts)
    for more in of_parts:
        tables = [one + other for one, other in zip(tables, more, strict=True)]
    models: Folds = {}
    for fold in folds:
        training = added(tables[:fold] + tables[fold + 1 :])
        training.check(sites.labels[:d])
        models[fold] = partial(_from_first, d, fit_curves(training, estimator, bandwidth, kernel).predict)
    return models


def _from_first(d: int, predictor: Predictor, x: np.ndarray) -> np.ndarray:
    return predictor(x[:d])


def _tables_by_fold(part: Part, grid: Grid) -> list[PairTables]:
    """A whole part's sites are held at once, so the neighbours that have no curve are let go first."""
    pieces = [_split_by_fold(replace(chunk, values=chunk.values[: 1 + grid.d].copy())) for chunk in part.chunks()]
    return [tabulate((piece[fold] for piece in pieces), grid) for fold in range(FOLDS)]


def heldout_residuals(chunk: Chunk, model: Folds) -> np.ndarray:
    """Each site's response, minus its prediction by the model that did not see its fold."""
    fold = chunk.fold
    residuals = chunk.y.copy()
    for number, predictor in model.items():
        inside = fold == number
        residuals[inside] -= predictor(chunk.x.compress(inside, axis=1))
    return residuals


@dataclass(frozen=True)
class HeldOutErrors:
    """Each block's size, and its sum of squared held-out residuals under each model."""

    sizes: np.ndarray
    squares: dict[str, np.ndarray]

    @classmethod
    def of(cls, sites: Sites, models: Mapping[str, Folds]) -> "HeldOutErrors":
        """Score the models, in one reading of the sites."""
        sizes, *squares = sum_by_block(sites, partial(_squares_by_block, models=list(models.values()))).T
        return cls(sizes, dict(zip(models, squares, strict=True)))

    def mse(self, model: str) -> tuple[float, float]:
        """The model's mean squared error, and its standard error."""
        return mean_and_error(self.squares[model], self.sizes)

    def difference(self, model: str, baseline: str) -> tuple[float, float]:
        """The model's mean squared error minus the baseline's, and the standard error of that."""
        squares = self.squares[model]
        gaps = squares - self.squares[baseline]
        gaps[np.abs(gaps) < ROUNDING * squares] = 0
        return mean_and_error(gaps, self.sizes)


def _squares_by_block(chunk: Chunk, block: np.ndarray, blocks: int, models: Sequence[Folds]) -> np.ndarray:
    terms = [np.ones_like(chunk.y), *(heldout_residuals(chunk, model) ** 2 for model in models)]
    return block_totals(map(chunk.weighted, terms), block, blocks)


def mean_and_error(totals: np.ndarray, sizes: np.ndarray) -> tuple[float, float]:
    """From each block's total and size: the mean over the sites, and its standard error for independent blocks."""
    n = sizes.sum()
    mean = totals.sum() / n
    influence = (totals - sizes * mean) / n
    blocks = len(sizes)
    return mean, np.hypot.reduce(influence) * np.sqrt(blocks / (blocks - 1))  # hypot, since squares could overflow
