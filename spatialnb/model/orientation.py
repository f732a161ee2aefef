"""The orientation model: a linear autoregression whose weights turn with the local direction of the edges.

It is a varying-coefficient regression, and one least-squares fit. With w the linear prediction of the cell Y:

1. The *structure tensor* sums the products of the gradients in the 5 x 5 patch round the cell. It has w in place of the
   cell itself, or the response would leak in.
2. The tensor gives p = r cos 2a and q = r sin 2a, for the direction a along the edges and its *coherence* r, from 0 for
   none to 1 for a clean edge. It also gives s, the standardised logarithm of the gradients' mean square.
3. Each pair of opposite neighbours gives the second difference z = x(+) + x(-) - 2w.
4. Y - w is regressed on each z times each of p, q, p² - q², 2pq, p² + q², s, sp and sq, and on the neighbours.

So a pair's weight is a short Fourier series in the direction, whose size follows the strength of the edge. Filters that
adapt in this way are known in image processing; notebook 11 credits them.
"""

import dataclasses
import itertools
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._arguments import count, is_auto
from spatialnb._messages import Unsupported
from spatialnb.fields.convert import as_2d_field
from spatialnb.fields.field import FieldLike, Mask
from spatialnb.fields.geometry import Offset, Offsets
from spatialnb.method.chunks import Chunk, Sites, block_totals, sum_by_block, t_quantile
from spatialnb.method.heldout import residual_squares
from spatialnb.model import saving
from spatialnb.sites.base import Standardisation
from spatialnb.sites.lattice import Lattice, Stencil, lattice_of
from spatialnb.sites.linear_part import Lines, after_lines
from spatialnb.sites.neighbourhoods import Neighbourhood, checked_offsets, of_order, offsets_of, union

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONTENT = "spatialnb orientation model"  # of its saved file
PATCH = of_order(5, 2)  # the 5 x 5 square
PAIRS = tuple(offset for offset in of_order(7, 2) if offset < (0, 0))  # one of each pair of the nearest 36 neighbours
OPPOSITES = tuple((-down, -across) for down, across in PAIRS)
PAIR_COUNTS = (2, 4, 6, 10, 12, 14, 18)  # those that fill an order, so that no direction is favoured
TERMS = 8  # for each pair
TENSOR_SD = 1.1  # cells, of the Gaussian weights in the tensor. From 0.8 to 1.5, no photograph's ratio moves by 0.02
CALM = 0.1  # the quantile of the gradients' mean square that is added to it, so that noise in calm places is no edge
RIDGE = 30  # sites' worth of shrinkage of each varying weight towards 0. It matters only on small fields
BAND_RIDGE = 0.01  # the same for the bands, which any real shrinkage would bias
JITTER = 1e-12  # of the diagonal, for the neighbours themselves, and as the least mean square of the gradients
FEWEST_SITES = 200  # about ten for each coefficient of the smallest model
SAMPLE = 40_000  # sites from which the scale of s and the typical edge are found
NEAR = of_order(2, 2)  # the neighbours whose weights get confidence bands
ANGLES = np.linspace(0, 180, 37)  # of those bands, in degrees
LEVEL = 0.95  # of those bands


@dataclass(frozen=True)
class VaryingWeights:
    """The model as a function of a site's neighbours. ``x`` has a row for each of ``offsets``, and may have more."""

    offsets: Offsets
    lines: Lines
    origin: float  # the values' mean ...
    unit: float  # ... and standard deviation, by which all that follows is scaled
    calm: float = 0.0  # what is added to the gradients' mean square
    log_mean: float = 0.0  # the mean and standard deviation that make s
    log_sd: float = 1.0
    coherence: float = 0.0  # r at a typical clear edge: the median over the more coherent half of the sites
    strength: float = 0.0  # and s there
    pairs: int = 0  # how many of ``PAIRS`` have varying weights
    coefficients: np.ndarray = dataclasses.field(default_factory=partial(np.empty, 0))  # of the rows of ``design``

    @classmethod
    def scaled_to(cls, offsets: Offsets, lines: Lines, x: np.ndarray) -> "VaryingWeights":
        """The model with every pair that the offsets allow, scaled to the neighbours ``x`` but not yet fitted."""
        values = x[0]
        if not np.ptp(values):
            raise Unsupported("The sites are flat, so they have no edges; choose a region where the values vary.")
        scale = Standardisation.of(values)
        model = cls(offsets, lines, scale.mean, scale.sd)
        *_, energy = model._tensor(*model._scaled(x))
        calm = np.quantile(energy, CALM) + JITTER * energy.mean()
        logs = np.log(energy + calm)
        model = replace(model, calm=calm, log_mean=logs.mean(), log_sd=logs.std() or 1)

        p, q, s = model.edges(x)
        r = np.hypot(p, q)
        is_clear = r >= np.median(r)
        pairs = max(n for n in PAIR_COUNTS if {*PAIRS[:n], *OPPOSITES[:n]} <= {*offsets})
        return replace(model, coherence=np.median(r[is_clear]), strength=np.median(s[is_clear]), pairs=pairs)

    def _rows(self, offsets: Sequence[Offset]) -> list[int]:
        return [*map(self.offsets.index, offsets)]

    def _scaled(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The neighbours, and the linear prediction w."""
        w = self.lines.predict(x[self._rows(self.lines.offsets)])
        return (x[: len(self.offsets)] - self.origin) / self.unit, (w - self.origin) / self.unit

    def _tensor(self, x: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Step 1: for the gradients (east, north), the means of north² - east², -2 east north, and north² + east²."""
        patch = np.empty((5, 5, len(w)))
        patch[*np.transpose(PATCH) + 2] = x[self._rows(PATCH)]
        patch[2, 2] = w
        rising = patch[:-1, 1:] - patch[1:, :-1]  # across each 2 x 2 square, towards the north-east ...
        falling = patch[:-1, :-1] - patch[1:, 1:]  # ... and towards the north-west
        east = (rising - falling) / 2
        north = (rising + falling) / 2
        along = np.exp(-0.5 * ((np.arange(4) - 1.5) / TENSOR_SD) ** 2)
        mean = partial(np.tensordot, np.outer(along, along) / along.sum() ** 2)
        east_squared, north_squared = mean(east**2), mean(north**2)
        return north_squared - east_squared, -2 * mean(east * north), north_squared + east_squared

    def _edges(self, x: np.ndarray, w: np.ndarray) -> np.ndarray:
        """Step 2: p, q and s."""
        cosine, sine, energy = self._tensor(x, w)
        energy = energy + self.calm
        return np.array([cosine / energy, sine / energy, (np.log(energy) - self.log_mean) / self.log_sd])

    def edges(self, x: np.ndarray) -> np.ndarray:
        """Each site's p, q and s."""
        return self._edges(*self._scaled(x))

    def angles(self, x: np.ndarray) -> np.ndarray:
        """Each site's direction a, in degrees."""
        p, q, _ = self.edges(x)
        return np.degrees(np.arctan2(q, p)) / 2 % 180

    def design(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Steps 3 and 4: the regression's rows, which are 1, the neighbours and each pair's terms; and w."""
        x, w = self._scaled(x)
        z = x[self._rows(PAIRS[: self.pairs])] + x[self._rows(OPPOSITES[: self.pairs])] - 2 * w
        design = np.empty((self.fixed + TERMS * self.pairs, len(w)))
        design[0] = 1
        design[1 : self.fixed] = x[self._rows(self.lines.offsets)]
        np.multiply(z[:, None], _terms(*self._edges(x, w)), out=design[self.fixed :].reshape(self.pairs, TERMS, -1))
        return design, w

    @property
    def fixed(self) -> int:
        """The number of rows that do not vary with the direction."""
        return 1 + len(self.lines.offsets)

    def regression(self, chunk: Chunk) -> np.ndarray:
        """The rows of ``design``, above the response Y - w."""
        design, w = self.design(chunk.x)
        return np.vstack([design, (chunk.y - self.origin) / self.unit - w])

    def penalised(self, gram: np.ndarray, size: int, ridge: float) -> np.ndarray:
        """X'X plus the ridge penalty for the first rows of the design, from the Gram matrix of ``regression``."""
        system = gram[:size, :size]
        n = gram[0, 0]
        penalty = np.where(np.arange(size) < self.fixed, JITTER, ridge / n)
        return system + np.diag(penalty * np.diag(system) + JITTER * n)

    def solved(self, gram: np.ndarray, pairs: int, ridge: float = RIDGE) -> "VaryingWeights":
        """The model with that many pairs, fitted by least squares to the Gram matrix of ``regression``."""
        size = self.fixed + TERMS * pairs
        coefficients = np.linalg.solve(self.penalised(gram, size, ridge), gram[:size, -1])
        return replace(self, pairs=pairs, coefficients=coefficients)

    def fitted(self, grams: Sequence[np.ndarray]) -> "VaryingWeights":
        """The model fitted to some folds' Gram matrices. Cross-validation among them chooses the number of pairs."""
        folds = len(grams)
        if folds < 2:
            raise Unsupported("The sites lie in too few blocks to hold some out; use a larger region.")
        whole = np.sum(grams, axis=0)
        trainings = [np.delete(grams, fold, axis=0).sum(axis=0) for fold in range(folds)]

        def heldout_error(pairs: int) -> float:
            fits = (self.solved(training, pairs).coefficients for training in trainings)
            return sum(map(residual_squares, grams, fits))

        return self.solved(whole, min((n for n in PAIR_COUNTS if n <= self.pairs), key=heldout_error))

    def predict(self, x: np.ndarray) -> np.ndarray:
        design, w = self.design(x)
        return self.origin + self.unit * (w + self.coefficients @ design)

    def weight(self, offset: Offset, angle: float) -> float:
        """A neighbour's whole weight, at a typical clear edge in the direction ``angle``."""
        return float(self.lines.slope_of(offset) + self.gradient(offset, angle) @ self.coefficients)

    def gradient(self, offset: Offset, angle: float) -> np.ndarray:
        """How that weight changes with each of the coefficients. It is linear in them.

        The prediction is w, plus the neighbours' own terms, plus c z for each pair. Since each z holds -2w, the weights
        of the linear model are multiplied by 1 - 2 (the sum of the c).
        """
        own_term = [offset == other for other in self.lines.offsets]
        in_pair = [offset in pair for pair in zip(PAIRS[: self.pairs], OPPOSITES, strict=False)]
        twice = np.radians(2 * angle)
        terms = _terms(self.coherence * np.cos(twice), self.coherence * np.sin(twice), self.strength)
        by_pair = np.subtract(in_pair, 2 * self.lines.slope_of(offset))
        return np.r_[0, own_term, np.outer(by_pair, terms).ravel()]


def _terms(p: Any, q: Any, s: Any) -> np.ndarray:
    p_squared, q_squared = p * p, q * q
    return np.array([p, q, p_squared - q_squared, 2 * p * q, p_squared + q_squared, s, s * p, s * q])


def grams_by_fold(model: VaryingWeights, sites: Sites, *held_out: int) -> list[np.ndarray]:
    """The Gram matrix of the model's regression, for each fold that has any sites and is not held out."""
    grams: dict[int, np.ndarray] = {}
    for chunk in sites.chunks():
        fold = chunk.fold
        for number in np.setdiff1d(fold, held_out).tolist():
            rows = model.regression(chunk.subset(fold == number))
            grams[number] = grams.get(number, 0) + rows @ rows.T
    return list(grams.values())


def fit_orientation(field: FieldLike, *, mask: Mask = None, lines: Neighbourhood = "auto") -> "OrientationFit":
    """Fit a linear autoregression whose weights vary with the local direction of the edges.

    In a photograph, the neighbours along an edge tell more about a cell than those across it. No additive model can
    show that, and it is most of what boosted trees find. The direction is that of the structure tensor of the 5 x 5
    patch round the cell, without the cell itself. The model is fitted by least squares, a tile at a time, so memory
    does not grow with the field. Cross-validation chooses how many pairs of neighbours get varying weights, up to 18.

    Parameters
    ----------
    field : array_like
        A 2-D field. A site is a cell that is present together with its 5 x 5 patch and the neighbours of ``lines``.
    mask : array_like, optional
        As for ``fit``.
    lines : "auto" or a neighbourhood
        The neighbours of the fixed linear model that the varying weights are added to, as for ``fit``.

    Returns
    -------
    OrientationFit
        The model. Its ``plot`` shows how the weights turn.

    Examples
    --------
    >>> import spatialnb as sn
    >>> model = sn.fit_orientation(sn.sample("gravel"))
    >>> [round(model.weights(angle)[-1, 0], 1) for angle in (0, 90)]  # the north neighbour, across and along an edge
    [0.2, 0.7]
    """
    field = as_2d_field(field, mask, "The orientation model")
    wide = lines if is_auto(lines) else offsets_of(lines, field.shape, "lines")
    return orientation_of(lattice_of(field, "rook"), wide)


def orientation_of(sites: Lattice, wide: Offsets | str) -> "OrientationFit":
    """The model for some sites' cells, after a linear model on the offsets ``wide``, or on the best for "auto"."""
    lines = after_lines(sites, wide, "values").rule.lines
    offsets = union(lines.offsets, PATCH)
    offsets_of(PATCH, sites.shape)  # it refuses a field that is narrower than the patch
    sites = sites.with_neighbours(offsets)
    if sites.n < FEWEST_SITES:
        raise Unsupported(
            f"Too few sites for the orientation model: {sites.n} cells are present with their whole 5 x 5 patch, and "
            f"it needs {FEWEST_SITES}. Use more data."
        )
    sample = np.hstack([chunk.x for chunk in sites.at_most(SAMPLE, seed=0).chunks()])
    unfitted = VaryingWeights.scaled_to(offsets, lines, sample)
    grams = grams_by_fold(unfitted, sites)
    model = unfitted.fitted(grams)

    return OrientationFit(model, _bands(model, unfitted, np.sum(grams, axis=0), sites), sites.n, sites)


def _bands(model: VaryingWeights, unfitted: VaryingWeights, gram: np.ndarray, sites: Sites) -> np.ndarray:
    """The lower and upper confidence limits for the weight of each of ``NEAR``, at each of ``ANGLES``.

    Shrinking the weights biases them, and so does leaving out pairs. So the bands are those of the plain least-squares
    fit with every pair, stretched if need be to hold the model's own weights. Their width is by the sandwich estimator,
    with blocks for its clusters.
    """
    full = unfitted.solved(gram, unfitted.pairs, BAND_RIDGE)
    scores = sum_by_block(sites, partial(_block_scores, full))
    blocks, size = scores.shape
    influence = np.linalg.solve(full.penalised(gram, size, BAND_RIDGE), scores.T)
    df = blocks - 1
    inflation = np.sqrt(blocks / df * sites.n / max(sites.n - size, 1))  # for the mean's and the fit's df
    quantile = t_quantile(df, LEVEL)
    limits = []
    for offset, angle in itertools.product(NEAR, ANGLES):
        centre, own = full.weight(offset, angle), model.weight(offset, angle)
        margin = quantile * inflation * np.linalg.norm(full.gradient(offset, angle) @ influence)
        limits.append((min(centre - margin, own), max(centre + margin, own)))
    return np.transpose(limits).reshape(2, len(NEAR), len(ANGLES))


def _block_scores(model: VaryingWeights, chunk: Chunk, block: np.ndarray, blocks: int) -> np.ndarray:
    """X'e for each block."""
    rows = model.regression(chunk)
    design, response = rows[:-1], rows[-1]
    residuals = response - model.coefficients @ design
    return block_totals(design * residuals, block, blocks)


class OrientationFit:
    """A linear autoregression whose weights vary with the local direction, from ``fit_orientation`` or ``load``.

    Angles are in degrees from 0 to 180, anticlockwise from east, and give the direction along an edge or a stripe. They
    are measured in cells, as if the cells were square.

    Attributes
    ----------
    offsets : tuple of tuple of int
        The neighbours that a prediction needs.
    lines : Lines
        The ``offsets``, ``slopes`` and ``intercept`` of the fixed linear model.
    n_sites : int
        The number of sites that were fitted.

    Notes
    -----
    ``model``, ``limits`` and ``sites`` are for the package's own use, and may change.
    """

    def __init__(self, model: VaryingWeights, limits: np.ndarray, n_sites: int, sites: Lattice | None = None) -> None:
        self.model = model
        self.limits = limits  # of the bands: lower and upper, for each of ``NEAR`` at each of ``ANGLES``
        self.sites = sites
        self.offsets = model.offsets
        self.lines = model.lines
        self.n_sites = n_sites

    def weights(self, angle: float) -> dict[Offset, float]:
        """Give each neighbour's whole weight at a typical clear edge of some direction.

        Such an edge has the median coherence and strength of the more coherent half of the fitted sites.

        Parameters
        ----------
        angle : float
            The direction along the edge, in degrees anticlockwise from east.

        Returns
        -------
        dict
            The weights by offset: ``weights(90)[-1, 0]`` is the north neighbour's, at an edge from north to south.
        """
        if not (isinstance(angle, Real) and np.isfinite(float(angle))):
            raise ValueError(f"angle={angle!r} must be a number of degrees, such as 45.")
        return {offset: self.model.weight(offset, angle) for offset in self.offsets}

    def angles(self, field: FieldLike, *, mask: Mask = None) -> np.ndarray:
        """Find the local direction at each site of a field.

        Parameters
        ----------
        field, mask
            As for ``fit_orientation``.

        Returns
        -------
        numpy.ndarray
            The direction along the edges, in degrees from 0 to 180; NaN where a neighbour is missing.
        """
        return Stencil(self.offsets).predict(self.model.angles, field, mask)

    def predict(self, field: FieldLike, *, mask: Mask = None) -> np.ndarray:
        """Predict each cell of a field from its neighbours. The cell's own value is never used, and may be missing.

        Parameters
        ----------
        field, mask
            As for ``fit_orientation``.

        Returns
        -------
        numpy.ndarray
            The predictions; NaN where a neighbour is missing.
        """
        return Stencil(self.offsets).predict(self.model.predict, field, mask)

    def residuals(self) -> np.ndarray:
        """Compute the residuals: the fitted field minus its predictions.

        Returns
        -------
        numpy.ndarray
            The residuals, with NaN where there is no site.
        """
        if self.sites is None:
            raise ValueError(
                "residuals needs the data, and a loaded model holds none; use field - model.predict(field)."
            )
        return self.sites.residuals(self.model.predict)

    def plot(self) -> "Figure":
        """Draw the weights at four directions of edge, the near weights against the direction, and the directions.

        The bands are pointwise, cluster-robust 95% confidence intervals. A loaded model has no field to draw.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from spatialnb.display.orientation import plot_orientation

        return plot_orientation(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and its bands as JSON, for ``load``. The data are not written.

        Parameters
        ----------
        path : str or os.PathLike
            The file. It appears whole or not at all.
        """
        saving.write(CONTENT, {**asdict(self.model), "limits": self.limits, "n_sites": self.n_sites}, path)

    def __repr__(self) -> str:
        across, along = (self.weights(angle)[-1, 0] for angle in (0, 90))
        return (
            f"OrientationFit: {self.n_sites:,} sites, {len(self.offsets)} neighbours, of which {2 * self.model.pairs} "
            f"have varying weights\n"
            f"the north neighbour's weight: {along:.2f} along a clear edge, and {across:.2f} across one"
        )


def from_record(record: saving.Record) -> OrientationFit:
    """The model that ``save`` wrote."""
    offsets = checked_offsets(record["offsets"], 2)
    lines = saving.as_lines(record["lines"])
    pairs = PAIR_COUNTS[PAIR_COUNTS.index(record["pairs"])]
    if not {*lines.offsets, *PATCH, *PAIRS[:pairs], *OPPOSITES[:pairs]} <= {*offsets}:
        raise ValueError("'offsets' must hold every neighbour that the model uses")
    names = "origin", "unit", "calm", "log_mean", "log_sd", "coherence", "strength"
    numbers: dict[str, Any] = {name: saving.number(record, name) for name in names}
    coefficients = saving.array(record, "coefficients", 1 + len(lines.offsets) + TERMS * pairs)
    model = VaryingWeights(offsets, lines, pairs=pairs, coefficients=coefficients, **numbers)
    limits = saving.array(record, "limits", 2, len(NEAR), len(ANGLES))
    return OrientationFit(model, limits, count("n_sites", record["n_sites"]))
