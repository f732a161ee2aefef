"""Adjusting a field for factors, such as varieties or land cover, and for smooth covariates, such as height.

    terms        turns each factor or covariate into columns of a design matrix and a penalty, and checks them
    mixed_model  estimates their effects, with spatially correlated errors
    result       holds the adjusted field and the record of what was removed

This file reads the field, a tile at a time, and takes those steps in order: see ``adjusted``.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._arguments import Seed, generator
from spatialnb._messages import Unsupported, warn
from spatialnb._work import with_progress
from spatialnb.adjustment.mixed_model import augmented, cross_products, fit_mixed_model, residual_variance
from spatialnb.adjustment.result import (
    AdjustedArray,
    AdjustedField,
    Adjustment,
    adjusted_array,
    effects_table,
    proportion_removed,
    variation_between_seeds,
)
from spatialnb.adjustment.terms import (
    Layer,
    Term,
    as_layers,
    check_collinearity,
    check_confounding,
    check_nesting,
    check_replication,
    check_spelling,
    factor_term,
    ranks,
    spline_term,
    summarise_covariate,
)
from spatialnb.fields.convert import as_field
from spatialnb.fields.field import Field, FieldLike, Mask
from spatialnb.fields.geometry import Window, corner
from spatialnb.fields.lazy import stays_lazy, tiled
from spatialnb.fields.summary import Summary, check_values, summarise

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MODELLED = 2**16  # the most cells whose errors are modelled, which takes seconds and needs them all in memory
PATCHES = 9  # about so many hold those cells in a larger field: few, so that each is wide enough for far neighbours
MAX_LEVELS = 5000  # of all the factors together; the time grows with their cube
MIN_CELLS = 16  # a 4 x 4 Latin square
CELLS_PER_LEVEL = 100  # where the BLUP is subtracted, fewer than this make its errors matter
CHUNK = 2**17  # rows of the design matrix that are made at once
DRAWS = 40  # from the posterior. They measure the variation between seeds to about a tenth of itself
NOTHING_LEFT = 1e-8  # of the variance

Sample = tuple[np.ndarray, np.ndarray]  # positions, (cells, axes), and the values of the field and then of each layer


def adjust(
    field: FieldLike,
    *,
    factors: Mapping[str, FieldLike] | None = None,
    covariates: Mapping[str, FieldLike] | None = None,
    mask: Mask = None,
    seed: Seed = None,
) -> AdjustedArray | AdjustedField:
    """Remove from a field the effects of factors, such as varieties, and of smooth covariates, such as height.

    All the effects are estimated together, in a linear mixed model with spatially correlated errors. What is subtracted
    is a random draw from their posterior: their best estimates (the BLUP) would leave too smooth a field, and plain
    means too rough a one. So the result is right for studying the dependence, on average, but no one cell of it is a
    best estimate.

    Parameters
    ----------
    field : array_like or Field
        A 2-D or 3-D field, as for ``fit``.
    factors : dict of str to array_like or Field, optional
        A grid of labels for each factor, by name: text or numbers, with None, NaN, "", "*", "." or "?" for missing
        ones. Labels that differ only in white space are one level. There may be 5,000 levels in all. ``read_labels``
        reads such a grid from a table, and given ``"rep:block"`` it labels the blocks within each replicate.
    covariates : dict of str to array_like or Field, optional
        A grid of numbers for each covariate, by name. Its effect is a penalised spline, as smooth as the data allow.
    mask : array_like or Field, optional
        True for the cells to use, as for ``fit``.
    seed : int or numpy.random.Generator, optional
        The seed of the posterior draw.

    Returns
    -------
    ndarray or Field
        A NumPy array for an array; a lazy field for a lazy field, or for over 2**28 cells. It keeps the field's unit
        and mean, and is NaN where the field or any of the grids is missing. It also has these attributes:

        effects : DataFrame
            A row for each ``level`` of each ``term``, or for each of 41 values of a covariate. It gives the level's
            ``cells``, the BLUP of its ``effect`` with a standard error ``se``, and what was ``subtracted``. The method
            ``plot()`` draws it.
        removed : float
            The proportion by which the variance fell. It can be negative, if an effect happened to offset the errors.
        removed_by : dict of str to float
            That proportion for each term alone, by name.
        seed_noise : float
            A cell's standard deviation from seed to seed, divided by that of the adjusted field.
        seed_error : float
            The standard deviation, from seed to seed, of the R² of a linear regression on the rook neighbours. It is
            NaN with under 60 sites.
        summary : str
            Those figures in words.

    Notes
    -----
    Each grid has the field's shape. Or else both are georeferenced, as those from ``open`` may be, and their cells
    coincide.

    The effects are learnt mostly from how neighbours differ. So a factor that is confounded with the layout, as
    replicates in blocks are, is warned of, and only its steps that stand out from the field's own variation are
    removed. A factor with one cell for each level is refused. A covariate is hard to tell from errors that are as
    smooth as itself: chance alone can then give it an effect, and its standard errors are too small.

    A field with over 65,536 cells present is read a tile at a time. The model is fitted to patches of about that many
    cells, and to plain cross-products over all of them. The BLUP is then subtracted, and has no standard errors.

    Examples
    --------
    >>> import numpy as np, spatialnb as sn
    >>> rng = np.random.default_rng(1)
    >>> variety = rng.permutation(500).reshape(20, 25) % 125
    >>> trial = sn.sample("wheat") + rng.normal(0, 0.45, 125)[variety]
    >>> soil = sn.adjust(trial, factors={"variety": variety}, seed=1)
    >>> soil.shape, round(soil.removed, 1), len(soil.effects)
    ((20, 25), 0.5, 125)
    """
    rng = generator(seed)
    source = as_field(field, mask)
    (residuals, *_), adjustment = adjusted(source, as_layers(field, factors, covariates), rng)
    if stays_lazy(field, source):
        return AdjustedField(residuals.array, residuals.geometry, adjustment=adjustment)
    return adjusted_array(residuals.load(), adjustment)


def adjusted(field: Field, layers: list[Layer], rng: np.random.Generator) -> tuple[list[Field], Adjustment]:
    """Return the field minus the layers' effects, as a lazy field for each draw, and the record of the first draw."""
    summary = summarise(field)
    if not summary.low < summary.high:
        raise Unsupported("field has no two cells that differ, so there is nothing to adjust; check the mask.")
    # Few distinct values would not show after the adjustment. Two populations may be two levels of a factor.
    check_values(summary.sample, one_population=False)
    is_large = summary.n > MODELLED

    # 1. Make a term of each layer, and sum the cross-products of [X y] over the whole field.
    terms, (positions, values) = _terms_and_sample(summary, layers)
    unit = np.std(summary.sample) or summary.high - summary.low
    design = _Design(summary.field, terms, np.mean(summary.sample), unit)
    gram = design.gram()

    # 2. Fit the mixed model to the sample, which is all of a small field.
    X, y = design.matrices(values)
    posterior = fit_mixed_model(X, y, positions, terms, gram if is_large else None)

    # 3. Choose the coefficients to subtract: a draw from the posterior, or in a large field the BLUP.
    draws = posterior.draws(rng.standard_normal((X.shape[1], DRAWS)))
    choices = [posterior.blup] if is_large else list(draws.T)
    subtracted, *_ = choices
    if residual_variance(gram, subtracted) < NOTHING_LEFT:
        names = ", ".join(repr(layer.name) for layer in layers)
        raise Unsupported(f"Nothing is left of the field once {names} is removed. Is one of them the field itself?")

    # 4. Record what they remove.
    effects = effects_table(terms, gram, posterior, subtracted, unit)
    if is_large:
        effects = effects.assign(se=np.nan)  # the posterior of a large field is too approximate to give standard errors
        seed_noise, seed_error = 0.0, 0.0
    else:
        seed_noise, seed_error = variation_between_seeds(y[:, None] - X @ draws, positions)
    adjustment = Adjustment(
        effects=effects,
        kinds={layer.name: layer.kind for layer in layers},
        removed=proportion_removed(gram, subtracted),
        removed_by={term.layer.name: proportion_removed(gram, subtracted, term.columns) for term in terms},
        seed_noise=seed_noise,
        seed_error=seed_error,
    )

    # 5. Subtract them, with an intercept that keeps the field's mean.
    column_means = gram[0, :-1] / gram[0, 0]
    fields = []
    for coefficients in choices:
        centred = coefficients.copy()
        centred[0] -= column_means @ coefficients
        fields.append(Field(tiled(field.shape, design.residuals, centred), field.geometry))
    return fields, adjustment


# Reading the field


def _terms_and_sample(summary: Summary, layers: list[Layer]) -> tuple[list[Term], Sample]:
    """Return a term for each layer, and the cells to fit them to. Layers that will not do are refused or warned of."""
    layers = layers.copy()
    covariates = {}
    for k, layer in enumerate(layers):
        if not layer.is_factor:
            covariates[k] = own = summarise_covariate(layer, summary.field)
            layers[k] = replace(layer, field=replace(layer.field, limits=own.field.limits))  # without its sentinels

    n, counts, thinned, patches = _count_and_sample(summary, layers)
    names = " or ".join(repr(layer.name) for layer in layers)
    if n < MIN_CELLS:
        raise Unsupported(f"Only {n} of the field's {summary.n:,} cells lack no {names}: too few to adjust.")
    if n < summary.n:
        warn(
            f"{summary.n - n:,} of the field's {summary.n:,} cells have no {names}, so they now count as missing. To "
            "keep them, fill in the gaps; in a factor, a label such as 'filler' will do."
        )

    terms = []
    factors = {}
    positions, values = thinned
    layer_values = values[1:]
    column = 1  # the intercept comes first
    for k, layer in enumerate(layers):
        if layer.is_factor:
            replicates = counts[k]
            check_replication(layer, replicates)
            check_spelling(layer)
            factors[layer.name] = own_levels = ranks(layer_values[k])
            check_confounding(layer, positions, own_levels)
            term = factor_term(layer, list(replicates), column)
        else:
            term = spline_term(layer, covariates[k], column)
        terms.append(term)
        column = term.columns.stop
    check_collinearity(terms, layer_values)
    check_nesting(factors, positions)

    levels = sum(map(len, counts.values()))
    if summary.n > MODELLED and n < CELLS_PER_LEVEL * levels:
        warn(
            f"On a field of over {MODELLED:,} cells the best estimates are subtracted. With only {n / levels:.0f} "
            "cells to a level, they take some of the field's own variation too, and alter the dependence; "
            "try a window.",
            window="",
        )
    in_patches, _ = patches
    return terms, patches if len(in_patches) >= MIN_CELLS else thinned


def _count_and_sample(summary: Summary, layers: list[Layer]) -> tuple[int, dict[int, Counter[float]], Sample, Sample]:
    """Read the cells that have a value in the field and in every layer, in one pass.

    Returns
    -------
    n : int
        The number of those cells.
    counts : dict of int to Counter
        The cells of each level, by the factor's index among the layers. Levels are in the order of first appearance, so
        that their names do not affect the draw.
    thinned, patches : Sample
        Two samples of about ``MODELLED`` cells, or of all if there are no more. Evenly spaced rows and columns show the
        factors' layout, and square patches show the errors' correlation.
    """
    import pandas as pd

    field = summary.field
    root = 1 / field.ndim
    thinning = max(1, summary.n / MODELLED) ** root
    step = math.ceil(thinning)
    side = round((MODELLED / PATCHES) ** root)
    period = math.ceil(side * thinning)
    first_cell = [np.flatnonzero(present)[0] for present in summary.counts]

    n = 0
    counts: dict[int, Counter[float]] = {k: Counter() for k, layer in enumerate(layers) if layer.is_factor}
    thinned, patches = [], []
    for tile in with_progress(field.tiles()):
        is_complete, values = _complete_cells(field, layers, tile.core)
        positions = np.argwhere(is_complete) + corner(tile.core)
        n += len(positions)
        for k, levels in counts.items():
            in_tile = pd.Series(values[1 + k]).value_counts(sort=False)
            levels.update(in_tile.head(MAX_LEVELS + 1).to_dict())
            if sum(map(len, counts.values())) > MAX_LEVELS:
                raise Unsupported(
                    f"{layers[k]} brings the levels to over {MAX_LEVELS:,}, the most that can be removed, on "
                    f"{summary.n:,} cells. If it is unreplicated, leave it out; if it is a measurement, pass it as a "
                    "covariate; or else use a window."
                )
        on_lines = ~(positions % step).any(axis=1)
        thinned.append((positions[on_lines] // step, values[:, on_lines]))
        in_patch = ((positions - first_cell) % period < side).all(axis=1)
        patches.append((positions[in_patch], values[:, in_patch]))
    return n, counts, _joined(thinned), _joined(patches)


def _joined(samples: list[Sample]) -> Sample:
    positions, values = zip(*samples, strict=True)
    return np.vstack(positions), np.hstack(values)


def _complete_cells(field: Field, layers: list[Layer], window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Return where in a window the field and all the layers are present, and their values, as (1 + layers, cells)."""
    stack = np.array([field.cut(window), *(layer.field.cut(window) for layer in layers)])
    is_complete = np.isfinite(stack).all(axis=0)
    return is_complete, stack[:, is_complete]


@dataclass(frozen=True)
class _Design:
    """The design matrix X and the response y of a field, which are never whole in memory.

    The response is the field minus ``origin``, divided by ``unit``, so that results depend on neither.
    """

    field: Field
    terms: list[Term]
    origin: float
    unit: float

    def matrices(self, values: np.ndarray) -> tuple["csr_array", np.ndarray]:
        """Return X and y for cells whose values are given as (1 + layers, cells)."""
        from scipy.sparse import csr_array, hstack

        response, *layers = values
        intercept = csr_array(np.ones((len(response), 1)))
        bases = [term.basis(own) for term, own in zip(self.terms, layers, strict=True)]
        return hstack([intercept, *bases], format="csr"), (response - self.origin) / self.unit

    def gram(self) -> np.ndarray:
        """Return the cross-products of [X y], over all the cells."""
        gram: Any = 0
        for tile in with_progress(self.field.tiles()):
            _, chunks = self._read(tile.core)
            for values in chunks:
                gram += cross_products(augmented(*self.matrices(values)))
        return gram

    def residuals(self, coefficients: np.ndarray, window: Window) -> np.ndarray:
        """Return a window of the field minus X @ coefficients, in the field's unit, with NaN for incomplete cells."""
        is_complete, chunks = self._read(window)
        parts = []
        for values in chunks:
            X, _ = self.matrices(values)
            parts.append(values[0] - self.unit * (X @ coefficients))
        residuals = np.full(is_complete.shape, np.nan)
        residuals[is_complete] = np.concatenate(parts)
        return residuals

    def _read(self, window: Window) -> tuple[np.ndarray, list[np.ndarray]]:
        is_complete, values = _complete_cells(self.field, [term.layer for term in self.terms], window)
        return is_complete, np.split(values, range(CHUNK, values.shape[1], CHUNK), axis=1)
