"""A field less what is known of it: factors, such as varieties or land cover, and smooth covariates, such as height."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.fields.boxes import Box
from spatialnb.fields.census import Census
from spatialnb.fields.checks import check_values
from spatialnb.fields.effects import Posterior, Prior, Sums, among_neighbours
from spatialnb.fields.field import Field
from spatialnb.fields.layers import Known, Layer, known_by_tile
from spatialnb.fields.layouts import check_distinct, check_layout, check_replication
from spatialnb.fields.lazy import Tiled
from spatialnb.fields.soil import share_predicted
from spatialnb.fields.terms import Factor, Smooth, Term

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.sparse import csr_array

MODELLED = 2**16  # the most cells whose soil is modelled, which takes seconds and needs them all in memory
PATCHES = 9  # about so many hold those cells in a larger field: few, so that each is wide enough for far neighbours
MOST_LEVELS = 5000  # of all the factors together; the time grows with their cube
FEWEST_CELLS = 16  # a 4 x 4 Latin square
CELLS_PER_LEVEL = 100  # without a model of the soil, fewer than this make the levels' errors matter
CHUNK = 2**17  # rows of the design that are made at once
OTHER_SEEDS = 40  # draws that measure the seed's part, to about a tenth of itself
NOTHING_LEFT = 1e-8  # of the variance


@dataclass(frozen=True)
class Model:
    """The mean and the terms. It describes the values once they are centred and scaled."""

    terms: list[Term]
    origin: float
    unit: float

    @property
    def layers(self) -> list[Layer]:
        return [term.layer for term in self.terms]

    @property
    def spans(self) -> list[slice]:
        """Of each term's coefficients. The mean's comes first."""
        ends = np.cumsum([1, *(term.size for term in self.terms)])
        return list(map(slice, ends[:-1], ends[1:]))

    def priors(self) -> list[Prior]:
        return [Prior(span, *term.penalty()) for term, span in zip(self.terms, self.spans, strict=True)]

    def design(self, layers: np.ndarray) -> "csr_array":
        from scipy.sparse import csr_array, hstack

        columns = [term.design(values) for term, values in zip(self.terms, layers, strict=True)]
        return hstack([csr_array(np.ones((layers.shape[1], 1))), *columns], format="csr")

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return (values - self.origin) / self.unit

    def sums(self, field: Field) -> Sums:
        """Over every cell."""
        shares = (
            Sums.of(self.design(known.layers[:, chunk]), self.scaled(known.values[chunk]))
            for _, known in known_by_tile(field, self.layers)
            for chunk in _chunks(known)
        )
        return reduce(add, shares)


def _chunks(known: Known) -> list[slice]:
    return [slice(start, start + CHUNK) for start in range(0, len(known.values), CHUNK)]


@dataclass(frozen=True)
class Adjustment:
    """What was removed. ``sn.adjust`` describes the attributes."""

    effects: "DataFrame"
    kinds: dict[str, str]  # "factor" or "covariate", for each term
    removed: float
    removed_by: dict[str, float]
    seed_noise: float
    seed_error: float


def adjusted(field: Field, layers: list[Layer], rng: np.random.Generator) -> tuple[Field, Adjustment]:
    """``adjust``, as a lazy field."""
    census = Census.of(field)
    if not census.low < census.high:
        raise Unsupported("field has no two cells that differ, so there is nothing to adjust; check the mask.")
    check_values(census.sample, one_population=False)  # few levels would not show afterwards; a factor may part two
    model, sample = _planned(census, layers)
    sums = model.sums(census.field)
    is_whole = census.n <= MODELLED
    design, values = model.design(sample.layers), model.scaled(sample.values)
    posterior = among_neighbours(design, values, sample.places, model.priors(), None if is_whole else sums)
    draws = posterior.draws(rng.standard_normal((design.shape[1], OTHER_SEEDS)))
    subtracted = draws[:, 0] if is_whole else posterior.mean
    if sums.variance_left(subtracted) < NOTHING_LEFT:
        names = ", ".join(repr(layer.name) for layer in layers)
        raise Unsupported(f"Nothing is left of the field once {names} is removed. Is one of them the field itself?")

    seed_noise, seed_error = 0.0, 0.0
    if is_whole:
        seed_noise, seed_error = _between_seeds(values[:, None] - design @ draws, sample.places)
    by_term = dict(zip((layer.name for layer in layers), model.spans, strict=True))
    adjustment = Adjustment(
        effects=_table(model, sums, posterior, subtracted, has_errors=is_whole),
        kinds={layer.name: "factor" if layer.is_factor else "covariate" for layer in layers},
        removed=_removed(sums, subtracted, slice(None)),
        removed_by={name: _removed(sums, subtracted, span) for name, span in by_term.items()},
        seed_noise=seed_noise,
        seed_error=seed_error,
    )
    centred = subtracted.copy()
    centred[0] -= sums.means @ subtracted  # so the field keeps its mean
    return Field(_LessEffects(census.field, model, centred), field.geometry), adjustment


@dataclass(frozen=True)
class _Sample:
    """Some of the known cells: all of them, unless the field is large."""

    places: np.ndarray
    values: np.ndarray
    layers: np.ndarray

    @classmethod
    def of(cls, places: list[np.ndarray], columns: list[np.ndarray]) -> "_Sample":
        table = np.hstack(columns)
        return cls(np.vstack(places), table[0], table[1:])


def _planned(census: Census, layers: list[Layer]) -> tuple[Model, _Sample]:
    """Find each covariate's range and each factor's levels, and refuse or warn of those that will not do."""
    smooths = {}
    tame = []
    for layer in layers:
        if not layer.is_factor:
            own = layer.census_over(census.field)
            layer = replace(layer, field=replace(layer.field, limits=own.field.limits))
            smooths[layer.name] = Smooth.of(layer, own)
        tame.append(layer)
    n, counts, sample, patches = _read(census, tame)
    _check_coverage(n, census, tame)

    terms: list[Term] = []
    scaled = []
    for layer, values in zip(tame, sample.layers, strict=True):
        if layer.is_factor:
            check_replication(layer, np.array(list(counts[layer.name].values())))
            check_layout(layer, sample.places, values)
            terms.append(Factor(layer, np.array(list(counts[layer.name]))))
        else:
            terms.append(smooths[layer.name])
            scaled.append(smooths[layer.name].along(values))
    check_distinct([smooth.layer for smooth in smooths.values()], np.array(scaled))
    levels = sum(map(len, counts.values()))
    if census.n > MODELLED and n < CELLS_PER_LEVEL * levels:
        warn(
            f"On a field of over {MODELLED:,} cells the best estimates are subtracted. With only {n / levels:.0f} "
            "cells to a level, they take some of the field's own variation too, and alter the dependence; try a window."
        )
    unit = float(np.std(census.sample)) or census.high - census.low
    return Model(terms, float(np.mean(census.sample)), unit), patches if len(patches.values) >= FEWEST_CELLS else sample


def _read(census: Census, layers: list[Layer]) -> tuple[int, dict[str, dict[float, int]], _Sample, _Sample]:
    """How many cells are known, and how many of them each level of each factor has.

    Then two samples: every so many rows and columns, which shows the layout; and patches, which show the soil.
    """
    thinning = max(1, census.n / MODELLED) ** (1 / census.field.ndim)
    step = math.ceil(thinning)
    side = round((MODELLED / PATCHES) ** (1 / census.field.ndim))
    period = math.ceil(side * thinning)
    corner = [np.flatnonzero(counts)[0] for counts in census.counts]
    n = 0
    counts: dict[str, dict[float, int]] = {layer.name: {} for layer in layers if layer.is_factor}
    places, columns, patch_places, patch_columns = [], [], [], []
    for box, known in known_by_tile(census.field, layers):
        n += len(known.values)
        for layer, values in zip(layers, known.layers, strict=True):
            if layer.is_factor:
                _count_levels(values, counts[layer.name])
                _check_few_levels(layer, counts, census.n)
        where = np.argwhere(known.present) + [span.start for span in box]
        table = np.vstack([known.values, known.layers])
        on_lines = ~(where % step).any(axis=1)
        places.append(where[on_lines] // step)
        columns.append(table[:, on_lines])
        in_patch = ((where - corner) % period < side).all(axis=1)
        patch_places.append(where[in_patch])
        patch_columns.append(table[:, in_patch])
    return n, counts, _Sample.of(places, columns), _Sample.of(patch_places, patch_columns)


def _count_levels(labels: np.ndarray, counts: dict[float, int]) -> None:
    """Add to the counts, which are kept in the order of first appearance."""
    levels, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
    for k in np.argsort(firsts)[: MOST_LEVELS + 1]:
        counts[levels[k]] = counts.get(levels[k], 0) + sizes[k]


def _check_few_levels(factor: Layer, counts: dict[str, dict[float, int]], cells: int) -> None:
    if sum(map(len, counts.values())) > MOST_LEVELS:
        raise Unsupported(
            f"{factor} brings the levels to over {MOST_LEVELS:,}, the most that can be removed, on {cells:,} cells. If "
            "it is unreplicated, leave it out; if it is a measurement, pass it as a covariate; or else use a window."
        )


def _check_coverage(n: int, census: Census, layers: list[Layer]) -> None:
    names = " or ".join(repr(layer.name) for layer in layers)
    if n < FEWEST_CELLS:
        raise Unsupported(f"Only {n} of the field's {census.n:,} cells lack no {names}: too few to adjust.")
    if n < census.n:
        warn(f"{census.n - n:,} of the field's {census.n:,} cells have no {names}, so they now count as missing.")


def _removed(sums: Sums, subtracted: np.ndarray, span: slice) -> float:
    """The share by which the variance falls if these coefficients alone are subtracted."""
    nothing = np.zeros_like(subtracted)
    alone = nothing.copy()
    alone[span] = subtracted[span]
    return 1 - sums.variance_left(alone) / sums.variance_left(nothing)


def _between_seeds(results: np.ndarray, places: np.ndarray) -> tuple[float, float]:
    """From (cells, seeds): how much a cell varies, in the field's standard deviations, and the neighbours' share."""
    results = results - results.mean(axis=0)
    noise = np.sqrt(results.var(axis=1, ddof=1).mean() / results.var())
    return float(noise), float(share_predicted(places, results).std(ddof=1))


def _table(model: Model, sums: Sums, posterior: Posterior, subtracted: np.ndarray, has_errors: bool) -> "DataFrame":
    """Each term's effects are measured from their mean over the cells."""
    import pandas as pd

    parts = []
    for term, span in zip(model.terms, model.spans, strict=True):
        rows = term.design(term.shown)
        coefficients = np.column_stack([posterior.mean[span], subtracted[span], posterior.root[span]])
        effect, taken, *root = model.unit * (rows @ coefficients - sums.means[span] @ coefficients).T
        part = {
            "term": term.layer.name,
            "level": pd.Series([term.layer.label(level) for level in term.shown], dtype=object),
            "cells": rows @ sums.gram[0, span] if term.layer.is_factor else np.nan,
            "effect": effect,
            "se": np.linalg.norm(root, axis=0) if has_errors else np.nan,
            "subtracted": taken,
        }
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True).astype({"cells": "Int64"})


class _LessEffects(Tiled):
    def __init__(self, field: Field, model: Model, coefficients: np.ndarray) -> None:
        super().__init__(field)
        self.field = field
        self.model = model
        self.coefficients = coefficients

    def piece(self, core: Box, box: Box) -> np.ndarray:
        known = Known.within(box, self.field, self.model.layers)
        left = known.values.copy()
        for chunk in _chunks(known):
            left[chunk] -= self.model.unit * (self.model.design(known.layers[:, chunk]) @ self.coefficients)
        values = np.full(known.present.shape, np.nan)
        values[known.present] = left
        return values
