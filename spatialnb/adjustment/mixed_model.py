"""A linear mixed model with spatially correlated errors: REML, the BLUP, and draws from the posterior.

The model is

    y = X b + e,    e ~ N(0, inv(Q)),    b_j ~ N(0, inv(lambda_j S_j)),

where b holds the intercept and then each term's coefficients b_j. S_j is the term's penalty, and lambda_j is an
inverse variance component, or smoothing parameter. The errors e are what is to be studied: in a trial, the soil. Given
Q and lambda, the posterior of b is normal, and Henderson's mixed model equations give its mean, the BLUP:

    C b = X'Q y,    where C = X'Q X + diag(0, lambda_1 S_1, lambda_2 S_2, ...) is the posterior's precision.

The BLUP absorbs whatever part of the errors looks like an effect, so its residuals are smoother than the errors. The
residuals of a draw from the posterior have the errors' own covariance.

Q is a Vecchia approximation. Each cell's error is a linear regression on some near and far cells that come before it in
reading order, plus an independent innovation. Then Q = W'W, where the sparse, triangular W turns the errors into
standardised innovations. Unlike slopes on all sides, any such slopes make a proper joint distribution, and edges and
gaps need no special care: a cell that lacks some neighbours is regressed on those that it has.

Throughout, y has a variance of about 1, and ``positions`` is an array of integers with the shape (cells, axes).
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spatialnb.adjustment.terms import Term

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_ITERATIONS = 60  # a trial of two replicates takes about half as many
TOLERANCE = 2e-3  # the iterations end when the residuals move by less than this, in innovations' standard deviations
ANTITHETIC_PAIRS = 4  # of posterior draws, from whose residuals each iteration estimates the errors' covariance
MAX_LAMBDA = 1e8  # at which a term is as good as gone
MIN_PRECISION = 1e-3  # of a cell outside the patches, so that a level which no patch holds is still estimated
RIDGE = 1e-10  # times each diagonal element of C: it settles the split between collinear terms

ABSENT = -1  # in place of the index of a neighbour that is missing
REACH = 2  # cells along each axis. A smooth soil with some noise in it needs more than the nearest neighbours
MAX_NEAR = 10  # near neighbours: in 2-D, the earlier half of a 5 x 5 square without its corners
SITES_PER_SLOPE = 15  # with fewer, the slopes would follow the noise, and the adjusted field would follow the slopes
FAR = (4, 8, 16)  # cells back. Near neighbours alone miss a soil's broad swells, which then pass for a smooth effect
FAR_DIRECTIONS = 4  # in 2-D, along the axes and the diagonals
SITES_PER_FAR_SLOPE = 40  # far neighbours cost many sites at the edges, which a small trial cannot spare
JITTER = 1e-9  # added to the variance, it keeps the regressions solvable where neighbours predict a cell exactly


@dataclass(frozen=True)
class Posterior:
    """The normal distribution of the coefficients b, given the data."""

    blup: np.ndarray  # its mean
    root: np.ndarray  # its covariance, inv(C), is root @ root.T

    def draws(self, noise: np.ndarray) -> np.ndarray:
        """Return a draw of the coefficients for each column of standard normal noise."""
        return self.blup[:, None] + self.root @ noise


def fit_mixed_model(
    X: "csr_array", y: np.ndarray, positions: np.ndarray, terms: list[Term], field_gram: np.ndarray | None = None
) -> Posterior:
    """Estimate Q and lambda by Monte Carlo EM, and return the posterior of the coefficients.

    If these cells are only patches of a field, ``field_gram`` holds the plain cross-products of [X y] over all of it.
    They inform broad differences in level, and so get the weight that Q gives to a constant: little if the errors are
    smooth.
    """
    errors = SpatialErrors(positions)
    data = augmented(X, y)
    # Every iteration uses the same noise, so the iterations converge, and their result depends on no seed.
    noise = np.random.default_rng(0).standard_normal((X.shape[1], ANTITHETIC_PAIRS))
    noise = np.hstack([noise, -noise])  # so that the draws' mean is exactly the BLUP
    lambdas = [1.0] * len(terms)
    response = y[:, None]
    residuals = response
    for _ in range(MAX_ITERATIONS):
        # 1. Estimate Q = W'W from the residuals. The cross-products of W [X y] then hold X'Q X and X'Q y.
        W = errors.whitening(residuals)
        gram = cross_products(W @ data)
        if field_gram is not None:
            precision = np.median(W.sum(axis=1) ** 2)
            gram += max(precision, MIN_PRECISION) * field_gram

        # 2. Solve the mixed model equations, and move each lambda towards its REML estimate.
        posterior = solve_mixed_model(gram, terms, lambdas)
        lambdas = [reml_update(posterior, term, old) for term, old in zip(terms, lambdas, strict=True)]

        # 3. Impute the errors, as the residuals of draws from the posterior.
        previous = residuals
        residuals = response - X @ posterior.draws(noise)
        change = residuals - previous
        if np.std(W @ (change - change.mean(axis=0))) < TOLERANCE:
            break
    return posterior


def augmented(X: "csr_array", y: np.ndarray) -> "csr_array":
    """Return [X y]: the design matrix, with the response as its last column."""
    from scipy.sparse import csr_array, hstack

    return hstack([X, csr_array(y[:, None])], format="csr")


def cross_products(data: "csr_array") -> np.ndarray:
    """Return the Gram matrix. That of [X y] holds X'X, with X'y and y'y in its last column."""
    return (data.T @ data).toarray()


def residual_variance(gram: np.ndarray, b: np.ndarray) -> float:
    """Return the variance of y - X b, given the plain cross-products of [X y]."""
    weights = np.append(-b, 1)  # the residuals are [X y] @ weights
    moments = gram @ weights / gram[0, 0]  # the first column of X is all ones, so the first of these is their mean
    return float(weights @ moments - moments[0] ** 2)


def solve_mixed_model(gram: np.ndarray, terms: list[Term], lambdas: list[float]) -> Posterior:
    """Solve the mixed model equations C b = X'Q y, given the cross-products of W [X y]."""
    from scipy.linalg import cholesky, lapack

    C = gram[:-1, :-1].copy()
    C[np.diag_indices_from(C)] *= 1 + RIDGE
    for term, lambda_j in zip(terms, lambdas, strict=True):
        C[term.columns, term.columns] += lambda_j * term.penalty.toarray()
    root, _ = lapack.dtrtri(cholesky(C, check_finite=False))  # the inverse of the triangular factor
    return Posterior(root @ (root.T @ gram[:-1, -1]), root)


def reml_update(posterior: Posterior, term: Term, lambda_j: float) -> float:
    """Return a term's next lambda, by Fellner and Schall's update, whose fixed point is the REML estimate.

    It is the term's effective degrees of freedom, rank(S_j) - lambda_j trace(S_j Cov(b_j)), divided by b_j' S_j b_j.
    """
    b = posterior.blup[term.columns]
    root = posterior.root[term.columns]
    freedom = term.rank - lambda_j * np.vdot(root, term.penalty @ root)
    size = b @ (term.penalty @ b)
    return freedom / size if 0 < freedom < MAX_LAMBDA * size else MAX_LAMBDA


class SpatialErrors:
    """The Vecchia approximation for cells at given positions: which earlier cells each one is regressed on.

    Attributes
    ----------
    stencils : ndarray of shape (cells, 1 + neighbours)
        Each cell's own index, and then those of its neighbours, or ``ABSENT``.
    """

    def __init__(self, positions: np.ndarray) -> None:
        cells, ndim = positions.shape
        square = sorted(itertools.product(range(-REACH, REACH + 1), repeat=ndim), key=np.linalg.norm)
        near = [offset for offset in square if offset < (0,) * ndim][:MAX_NEAR]
        far = np.multiply.outer(FAR, near[:FAR_DIRECTIONS]).reshape(-1, ndim)

        # Take the nearest neighbours first, and pass over any that would leave too few cells with all of theirs.
        chosen = [np.arange(cells)]
        is_complete = np.ones(cells, bool)
        for offsets, sites_per_slope in ((near, SITES_PER_SLOPE), (far, SITES_PER_FAR_SLOPE)):
            for neighbour in neighbour_indices(positions, offsets):
                still_complete = is_complete & (neighbour != ABSENT)
                if still_complete.sum() >= sites_per_slope * len(chosen):
                    chosen.append(neighbour)
                    is_complete = still_complete

        self.stencils = np.column_stack(chosen)
        self._complete = self.stencils[is_complete]
        self._present = self.stencils != ABSENT
        # Cells with the same pattern of neighbours present share one regression.
        self._patterns, pattern_of = np.unique(self._present, axis=0, return_inverse=True)
        self._pattern_of = pattern_of.ravel()

    def whitening(self, residuals: np.ndarray) -> "csr_array":
        """Estimate W from residuals of the shape (cells, draws). It turns them into innovations of variance 1."""
        from scipy.sparse import csr_array

        # The covariance of a cell and its neighbours, over the cells that have them all.
        sites, size = self._complete.shape
        identity = np.eye(size)
        centred = residuals - residuals.mean(axis=0)
        tables = (draw[self._complete] for draw in centred.T)
        covariance = np.mean([table.T @ table for table in tables], axis=0) / sites + JITTER * identity

        # The first row of its inverse is (1, -slopes) divided by the innovation's variance. An absent neighbour is made
        # independent of the others, so that its slope is 0.
        both_present = self._patterns[:, :, None] & self._patterns[:, None, :]
        first_rows = np.linalg.solve(np.where(both_present, covariance, identity), identity[0])
        weights = first_rows / np.sqrt(first_rows[:, :1])

        entries = weights[self._pattern_of][self._present]
        row_starts = np.r_[0, np.cumsum(self._present.sum(axis=1))]
        return csr_array((entries, self.stencils[self._present], row_starts))


def neighbour_indices(positions: np.ndarray, offsets: Iterable[ArrayLike]) -> np.ndarray:
    """Return, for each offset and cell, the index of the cell that lies at that offset from it, or ``ABSENT``."""
    import pandas as pd

    cells = pd.MultiIndex.from_arrays(positions.T)
    return np.array([cells.get_indexer(pd.MultiIndex.from_arrays((positions + step).T)) for step in offsets])
