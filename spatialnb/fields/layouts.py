"""Whether the effects of factors and covariates can be told from the soil, and from each other."""

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.fields.layers import Layer
from spatialnb.fields.soil import ABSENT, neighbours_at, steps_back

MOST = 0.75  # of a level's cells, or of the levels; so a stray plot or a gap does not hide a block
SAME = 1e-6  # covariates that differ by less than this share of their range say the same
AXES = ("frames", "rows", "columns")


def check_replication(factor: Layer, counts: np.ndarray) -> None:
    """``counts`` are the cells of each level."""
    if len(counts) == 1:
        raise Unsupported(f"{factor} has only one level among the cells in use, so it explains nothing; leave it out.")
    single = int((counts == 1).sum())
    if single == len(counts):
        raise Unsupported(
            f"{factor} is unreplicated: each of its {single:,} levels has one cell, so its effects cannot be told from "
            "the cells' own noise. Leave it out, or if it is a measurement, pass it as a covariate."
        )
    if single > counts.sum() / 2:
        warn(
            f"{factor} is mostly unreplicated: {single:,} of its {len(counts):,} levels have one cell. The size of "
            "their effects rests on the few that have more, so the result is uncertain; compare several seeds."
        )


def check_distinct(covariates: list[Layer], values: np.ndarray) -> None:
    """``values`` is (covariates, cells), each on a scale from 0 to 1."""
    varying = [k for k, row in enumerate(values) if row.size and np.ptp(row)]
    for count, last in enumerate(varying, start=1):
        so_far = values[varying[:count]]
        if np.linalg.matrix_rank(so_far - so_far.mean(axis=1, keepdims=True), rtol=SAME) < count:
            raise Unsupported(f"{covariates[last]} is a straight line in the covariates before it; leave it out.")


def check_layout(factor: Layer, places: np.ndarray, labels: np.ndarray) -> None:
    """``places`` is (cells, axes), on the field's lattice or an even thinning of it."""
    levels = np.unique(labels, return_inverse=True)[1]
    if not levels.any():
        return
    how = _stripes(places, levels) or _blocks(places, levels)
    if how is None:
        return
    done = "Only the steps between levels that stand out from the field's own variation were removed"
    warn(
        f"{factor} is confounded with the layout: {how}, so its effects cannot be fully told from a trend. {done}. "
        "That suits replicates and other blocks, but do not read its effects as those of a treatment."
    )


def _stripes(places: np.ndarray, levels: np.ndarray) -> str | None:
    for name, along in zip(AXES[-places.shape[1] :], places.T, strict=True):
        lines = len(np.unique(along))
        one_level_each = len(np.unique(along * (levels.max() + 1) + levels)) == lines
        if one_level_each and len(along) >= 2 * lines:
            return f"its levels fill whole {name}"
    return None


def _blocks(places: np.ndarray, levels: np.ndarray) -> str | None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    neighbours = neighbours_at(places, steps_back(places.shape[1]))
    alike = (neighbours != ABSENT) & (levels[neighbours] == levels[:, None])
    links = coo_array((np.ones(alike.sum()), (np.nonzero(alike)[0], neighbours[alike])), (len(levels),) * 2)
    _, patch_of = connected_components(links, directed=False)
    counts = np.bincount(levels)
    largest_patch = np.zeros_like(counts)
    np.maximum.at(largest_patch, levels, np.bincount(patch_of)[patch_of])
    is_block = (largest_patch >= MOST * counts)[counts > 1]
    return "its levels lie in one block each" if is_block.sum() > MOST * len(is_block) else None
