"""The mixed model behind ``adjust``: y = X b + soil, where b holds the mean and then each term's coefficients.

A term's coefficients have the prior precision weight * penalty, and REML chooses the weights. Given the data, b is then
normal, with precision X'QX + the priors', where Q is the soil's precision.

Subtracting the mean of that distribution would take with it whatever part of the soil looks like an effect, and leave
a field that is smoother than the soil. Subtracting a random draw leaves one that is as rough as the soil.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.fields.soil import Soil

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_ROUNDS = 60  # a trial of two replicates takes about half as many
SETTLED = 2e-3  # the rounds end when the cells move by less than this share of their error given their neighbours
EXAMPLES = 8  # draws of the soil from which each round learns its covariance
HEAVIEST = 1e8  # a weight at which a term is as good as gone; the values have variance 1
LEAST_PRECISION = 1e-3  # so that a level which no patch holds is still estimated
RIDGE = 1e-10  # of each diagonal element: it settles the split between terms that say the same


@dataclass(frozen=True)
class Prior:
    """Of one term."""

    span: slice  # of its coefficients, among all
    penalty: "csr_array"
    rank: int  # of the penalty


@dataclass(frozen=True)
class Sums:
    """X'X, X'y and y'y. The first column of X is all ones, unless the cells have been whitened."""

    gram: np.ndarray
    cross: np.ndarray
    squares: float

    @classmethod
    def of(cls, design: "csr_array", values: np.ndarray) -> "Sums":
        return cls((design.T @ design).toarray(), design.T @ values, float(values @ values))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.gram + other.gram, self.cross + other.cross, self.squares + other.squares)

    def over(self, variance: float) -> "Sums":
        return Sums(self.gram / variance, self.cross / variance, self.squares / variance)

    @property
    def means(self) -> np.ndarray:
        """Of the columns of X."""
        return self.gram[0] / self.gram[0, 0]

    def variance_left(self, b: np.ndarray) -> float:
        """Of y - X b."""
        n = self.gram[0, 0]
        mean = self.cross[0] / n - self.means @ b
        return float((self.squares - 2 * b @ self.cross + b @ self.gram @ b) / n - mean**2)


@dataclass(frozen=True)
class Posterior:
    """The distribution of b."""

    mean: np.ndarray
    root: np.ndarray  # its covariance is root @ root.T

    @classmethod
    def of(cls, whitened: Sums, priors: list[Prior], weights: np.ndarray) -> "Posterior":
        from scipy.linalg import cholesky, lapack

        precision = whitened.gram.copy()
        precision[np.diag_indices_from(precision)] *= 1 + RIDGE
        for prior, weight in zip(priors, weights, strict=True):
            precision[prior.span, prior.span] += weight * prior.penalty.toarray()
        root, _ = lapack.dtrtri(cholesky(precision, check_finite=False))
        return cls(root @ (root.T @ whitened.cross), root)

    def draws(self, noise: np.ndarray) -> np.ndarray:
        """One for each column of standard normal noise."""
        return self.mean[:, None] + self.root @ noise

    def better_weights(self, priors: list[Prior], weights: np.ndarray) -> np.ndarray:
        """A step towards REML: a term's degrees of freedom over its penalised size (Fellner and Schall's update)."""
        better = []
        for prior, weight in zip(priors, weights, strict=True):
            mean, root = self.mean[prior.span], self.root[prior.span]
            freedom = prior.rank - weight * np.vdot(root, prior.penalty @ root)
            size = mean @ (prior.penalty @ mean)
            better.append(freedom / size if 0 < freedom < HEAVIEST * size else HEAVIEST)
        return np.array(better)


def among_neighbours(
    design: "csr_array", values: np.ndarray, places: np.ndarray, priors: list[Prior], whole: Sums | None = None
) -> Posterior:
    """Learn the soil and the effects in turn, by EM: the soil's covariance from draws, and then the effects under it.

    Every round uses the same noise for its draws, so the rounds settle, and their result depends on no seed.

    If these cells are only patches of a field, ``whole`` has the plain sums over all of it. They speak of broad levels,
    and so get the weight that the soil's precision gives to a constant: little if the soil is smooth.
    """
    soil = Soil.at(places)
    noise = np.random.default_rng(0).standard_normal((design.shape[1], EXAMPLES // 2))
    noise = np.hstack([noise, -noise])  # so that the draws' mean is exact
    weights = np.ones(len(priors))
    examples = values[:, None]
    for _ in range(MOST_ROUNDS):
        whitening = soil.whitening(examples)
        sums = Sums.of(whitening @ design, whitening @ values)
        if whole is not None:
            precision = np.median(whitening.sum(axis=1) ** 2)
            sums += whole.over(1 / max(precision, LEAST_PRECISION))
        posterior = Posterior.of(sums, priors, weights)
        weights = posterior.better_weights(priors, weights)
        before, examples = examples, values[:, None] - design @ posterior.draws(noise)
        moved = examples - before
        if np.std(whitening @ (moved - moved.mean(axis=0))) < SETTLED:
            break
    return posterior
