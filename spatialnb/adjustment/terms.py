"""From the user's factors and covariates to the terms of a mixed model.

A ``Layer`` is a grid of labels or numbers on the field's cells. If it passes the checks here, it becomes a ``Term``:
some columns of the design matrix, and a penalty on their coefficients. A factor becomes a random effect for each level,
and a covariate becomes a penalised spline.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import countOf
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._messages import Unsupported, listed, warn
from spatialnb.fields.convert import aligned_with, is_named
from spatialnb.fields.field import Field, FieldLike, cores
from spatialnb.fields.masks import region
from spatialnb.fields.summary import Summary, summarise
from spatialnb.files.tables.cells import plain_text
from spatialnb.files.tables.columns import BLOCK
from spatialnb.method.binning import midranks

if TYPE_CHECKING:
    from pandas import Index
    from scipy.sparse import csr_array

MAX_EXACT = 2**53  # larger integers would merge as floats
NO_LABEL = ("", "nan", "*", ".", "?")  # NumPy writes "nan" in text, and pandas leaves the others as a file has them

DEGREE = 3  # cubic splines
INTERVALS = 20  # between knots: more than any smooth effect needs, since the penalty decides how much it bends
CELLS_PER_INTERVAL = 20  # a small field gets fewer intervals, or the spline could pass through every cell
GRID_POINTS = 41  # the values of a covariate at which its effect is listed

MOST = 0.75  # of a level's cells, or of the levels, so that a stray plot or a gap does not hide a block
ACROSS_GAPS = 3  # cells: a block is still in one place if an alley or two missing plots cross it
SURE_ORDER = 4  # fewer levels of a randomised treatment too often have one order in every replicate
COLLINEAR = 1e-6  # covariates that differ by less than this proportion of their range say the same
AXES = ("frames", "rows", "columns")


# Layers


@dataclass(frozen=True)
class Layer:
    """A factor or a covariate, on the cells of the field that is to be adjusted."""

    name: str
    field: Field
    is_factor: bool
    labels: list[object] | None = None  # what 0, 1, 2, ... stand for, if a factor's labels are not numbers

    def __str__(self) -> str:
        return f"The {self.kind} {self.name!r}"

    @property
    def kind(self) -> str:
        return "factor" if self.is_factor else "covariate"

    def label(self, number: float) -> object:
        """Return a value of the layer as the user knows it."""
        if self.labels:
            return self.labels[int(number)]
        return int(number) if number.is_integer() else float(number)


def as_layers(field: FieldLike, factors: object, covariates: object) -> list[Layer]:
    """Check the arguments of ``adjust``, and align each of their grids with the field."""
    layers = []
    for argument, grids, is_factor in (("factors", factors, True), ("covariates", covariates, False)):
        if grids is None:
            continue
        if not isinstance(grids, Mapping):
            example = "{'name': array}, where the array has the field's shape"
            raise ValueError(f"{argument} must be a dict such as {example}, not a {type(grids).__name__}.")
        for name, grid in grids.items():
            grid = _indexed_like(field, grid)
            numbers, labels = _as_numbers(grid) if is_factor else (grid, None)
            aligned = aligned_with(field, f"{argument}[{name!r}]", numbers)
            layers.append(Layer(str(name), aligned, is_factor, labels))
    if not layers:
        raise ValueError("There is nothing to adjust for; pass factors={'name': labels} or covariates={'name': array}.")
    check_names(layers)
    return layers


def check_names(layers: list[Layer]) -> None:
    """Refuse two layers of one name."""
    for name, count in Counter(layer.name for layer in layers).items():
        if count > 1:
            raise ValueError(f"{name!r} is given twice; name each factor or covariate once.")


def _indexed_like(field: Any, grid: Any) -> Any:
    """Put a ``DataFrame``'s rows and columns in the order of the field's, if that is a ``DataFrame`` of the same."""
    import pandas as pd

    if not (isinstance(grid, pd.DataFrame) and isinstance(field, pd.DataFrame)):
        return grid
    pairs = zip(grid.axes, field.axes, strict=True)
    is_permutation = all(own.is_unique and Counter(own) == Counter(other) for own, other in pairs)
    return grid.reindex_like(field) if is_permutation else grid


def _as_numbers(grid: Any) -> tuple[Any, list[object] | None]:
    """Number a factor's labels unless they are numbers. What is no grid is left for ``aligned_with`` to refuse."""
    kind = getattr(getattr(grid, "dtype", None), "kind", "O")
    is_array = isinstance(grid, np.ndarray)
    would_merge = is_array and kind in "iu" and (np.abs(grid) > MAX_EXACT).any()
    if kind in "biuf" and not would_merge:
        return grid, None
    cells = grid if is_array else np.asarray(grid, dtype=object)
    if not cells.ndim:
        return grid, None  # such as a path
    numbers, labels = numbered(cells)
    return (grid.copy(data=numbers) if hasattr(grid, "coords") else numbers), labels


def numbered(cells: np.ndarray) -> tuple[np.ndarray, list[object]]:
    """Return a number for each cell's label, or NaN where it has none, and the labels that the numbers stand for."""
    import pandas as pd

    numbers = np.empty(cells.shape, np.float32)
    seen: dict[object, int] = {}
    for tile in cores(cells.shape):  # as Python objects, all the labels at once would take much memory
        part = np.ma.filled(cells[tile].astype(object), "")
        codes, labels = pd.factorize(np.ravel(part))
        labels = [plain_text(label) if isinstance(label, str) else label for label in labels]
        own = [np.nan if label in NO_LABEL else seen.setdefault(label, len(seen)) for label in labels]
        numbers[tile] = np.append(own, np.nan)[codes].reshape(part.shape)  # a missing label has the code -1
    return numbers, list(seen)


def summarise_covariate(covariate: Layer, field: Field) -> Summary:
    """Summarise a covariate over the cells where the field is present, and refuse one that is missing or constant."""
    masked = replace(covariate.field, masks=(region(field, np.isfinite),))
    summary = summarise(masked, subject=str(covariate))
    if not summary.n:
        raise Unsupported(f"{covariate} is missing wherever the field has a value; check that the two belong together.")
    if summary.low == summary.high:
        raise Unsupported(f"{covariate} is {summary.low:.6g} throughout, so it explains nothing; leave it out.")
    return summary


# Terms


@dataclass(frozen=True)
class Term:
    """A layer's part in the mixed model."""

    layer: Layer
    columns: slice  # its columns of the design matrix, and so its coefficients
    basis: Callable[[np.ndarray], "csr_array"]  # makes those columns from values of the layer
    penalty: "csr_array"  # the coefficients' prior precision, up to a factor
    rank: int  # of the penalty
    listed: np.ndarray  # the values of the layer at which the effect is reported


def factor_term(factor: Layer, levels: list[float], first_column: int) -> Term:
    """Return a term whose effects, one for each level, are independent draws from one normal distribution."""
    import pandas as pd
    from scipy.sparse import eye_array

    size = len(levels)
    identity = eye_array(size, format="csr")
    basis = partial(_indicators, identity, pd.Index(levels))
    columns = slice(first_column, first_column + size)
    by_label = np.array(sorted(levels, key=lambda level: _numbers_first(factor.label(level))))
    return Term(factor, columns, basis, identity, size, by_label)


def _indicators(identity: "csr_array", levels: "Index", values: np.ndarray) -> "csr_array":
    return identity[levels.get_indexer(values)]


def _numbers_first(label: object) -> tuple[float, str]:
    """Return a key that sorts labels of any types, with 2 before 10."""
    text = str(label)
    try:
        return float(text), ""
    except ValueError:
        return np.inf, text


def spline_term(covariate: Layer, summary: Summary, first_column: int) -> Term:
    """Return a spline whose changes of slope are penalised, so that it is linear unless the data ask for more.

    The first B-spline is left out, since the B-splines add up to 1 and the model has an intercept.
    """
    from scipy.sparse import csr_array

    # The knots lie halfway between evenly spaced ones and quantiles, so that both a peak and a long tail get some.
    ends = (summary.low, summary.high)
    values, counts = np.unique(np.append(summary.sample, ends), return_counts=True)
    scaled = _from_0_to_1(values, ends)
    middles = midranks(counts)
    blend = (scaled + _from_0_to_1(middles, middles[[0, -1]])) / 2
    intervals = min(INTERVALS, math.ceil(summary.n / CELLS_PER_INTERVAL))
    breaks = np.interp(np.linspace(0, 1, intervals + 1), blend, scaled)
    knots = np.pad(breaks, DEGREE, mode="edge")

    # A spline is linear if its coefficients are linear in the Greville abscissae, the running means of its knots.
    abscissae = np.convolve(knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")
    slopes = np.diff(np.eye(len(abscissae)), axis=0) / np.diff(abscissae)[:, None]
    changes = np.diff(slopes, axis=0)[:, 1:]
    penalty = changes.T @ changes

    rank, size = changes.shape
    columns = slice(first_column, first_column + size)
    basis = partial(_b_splines, knots, ends)
    return Term(covariate, columns, basis, csr_array(penalty / penalty.max()), rank, np.linspace(*ends, GRID_POINTS))


def _b_splines(knots: np.ndarray, ends: tuple[float, float], values: np.ndarray) -> "csr_array":
    from scipy.interpolate import BSpline

    return BSpline.design_matrix(_from_0_to_1(values, ends), knots, DEGREE, extrapolate=True)[:, 1:]


def _from_0_to_1(values: np.ndarray, ends: Any) -> np.ndarray:
    low, high = ends
    return (values - low) / (high - low)


# Whether the terms' effects can be told from the errors, and from each other


def check_replication(factor: Layer, counts: Counter[float]) -> None:
    """Refuse a factor with one level, or with one cell for each, and warn if most cells are alone in their level."""
    levels = len(counts)
    if levels == 1:
        raise Unsupported(f"{factor} has only one level among the cells in use, so it explains nothing; leave it out.")
    single = countOf(counts.values(), 1)
    if single == levels:
        raise Unsupported(
            f"{factor} is unreplicated: each of its {single:,} levels has one cell, so its effects cannot be told from "
            "the cells' own noise. Leave it out, or if it is a measurement, pass it as a covariate."
        )
    if single > counts.total() / 2:
        warn(
            f"{factor} is mostly unreplicated: {single:,} of its {levels:,} levels have one cell. The size of "
            "their effects rests on the few that have more, so the result is uncertain; compare several seeds."
        )


def check_spelling(factor: Layer) -> None:
    """Warn of levels whose labels differ only in case."""
    labels = [*map(str, factor.labels or ())]
    spellings = Counter(map(str.casefold, labels))
    if alike := [repr(label) for label in labels if spellings[label.casefold()] > 1]:
        warn(
            f"{factor} has labels that differ only in case: {listed(sorted(alike, key=str.casefold))}. They were "
            "taken as different levels; if they mean the same, write them alike."
        )


def check_collinearity(terms: list[Term], values: np.ndarray) -> None:
    """Refuse a covariate that is a linear function of earlier ones. ``values`` has the shape (terms, cells)."""
    centred = []
    for term, own in zip(terms, values, strict=True):
        if not term.layer.is_factor and own.size and np.ptp(own):
            centred.append((own - own.mean()) / np.ptp(term.listed))
            if np.linalg.matrix_rank(centred, rtol=COLLINEAR) < len(centred):
                raise Unsupported(f"{term.layer} is a straight line in the covariates before it; leave it out.")


def ranks(values: np.ndarray) -> np.ndarray:
    """Return 0 for the least of the distinct values, 1 for the next, and so on."""
    _, indices = np.unique(values, return_inverse=True)
    return indices


def check_confounding(factor: Layer, positions: np.ndarray, levels: np.ndarray) -> None:
    """Warn if a factor's levels lie in stripes or blocks.

    ``positions`` has the shape (cells, axes), and is on the field's lattice or an even thinning of it. ``levels``
    numbers each cell's level from 0.
    """
    if levels.any() and (layout := _stripes(positions, levels) or _blocks(positions, levels)):
        warn(
            f"{factor} is confounded with the layout: {layout}, so its effects cannot be fully told from a trend. Only "
            "the steps between levels that stand out from the field's own variation were removed. That suits "
            "replicates and other blocks, but do not read its effects as those of a treatment."
        )


def check_nesting(factors: dict[str, np.ndarray], positions: np.ndarray) -> None:
    """Warn of a factor whose labels seem to start again in each replicate. ``factors`` has each one's levels, by name.

    Its levels then lie in several patches. So do those of a treatment on main plots, but that is not called a block,
    and is randomised afresh in each replicate.
    """
    for name, levels in factors.items():
        around = [outer for outer, own in factors.items() if _restarts(positions, own, levels)]
        if (around or is_named(name, BLOCK)) and not _blocks(positions, levels, ACROSS_GAPS):
            outer, *_ = *around, "rep"
            warn(
                f"The factor {name!r} looks nested: each of its levels lies in several places, which were given one "
                f"effect. If its labels start again in each replicate, use {outer}:{name} in its place, in the "
                "report's adjust or in sn.read_labels, or else give each block a label of its own."
            )


def _restarts(positions: np.ndarray, outer: np.ndarray, inner: np.ndarray) -> bool:
    """Whether each level of the outer factor holds a patch of each level of the inner one, always in the same order."""
    orders = {tuple(dict.fromkeys(inner[outer == level])) for level in set(outer)}
    order, *others = orders or [()]  # the thinned sample of a sparse field may be empty
    pairs = ranks(outer * inner.size + inner)
    return not others and len(order) >= SURE_ORDER and _blocks(positions, pairs, ACROSS_GAPS) is not None


def _stripes(positions: np.ndarray, levels: np.ndarray) -> str | None:
    cells, ndim = positions.shape
    for name, line_of in zip(AXES[-ndim:], positions.T, strict=True):
        lines = np.unique(line_of).size
        pairs = np.unique(line_of * cells + levels).size  # of a line and a level that it holds
        if pairs == lines and cells >= 2 * lines:
            return f"its levels fill whole {name}"
    return None


def _blocks(positions: np.ndarray, levels: np.ndarray, reach: int = 1) -> str | None:
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    # With the level as one more axis, only cells of the same level lie within reach of each other.
    tree = KDTree(np.column_stack([positions, (reach + 1) * levels]))
    _, patch_of = connected_components(tree.sparse_distance_matrix(tree, reach, output_type="coo_matrix"))
    counts = np.bincount(levels)
    largest_patch = np.zeros_like(counts)
    np.maximum.at(largest_patch, levels, np.bincount(patch_of)[patch_of])
    is_block = (largest_patch >= MOST * counts)[counts > 1]
    return "its levels lie in one block each" if is_block.sum() > MOST * is_block.size else None
