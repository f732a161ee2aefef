"""A first reading of a field. It finds the wild values, and keeps a sample of the rest for the checks."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from spatialnb._work import each
from spatialnb.fields.boxes import Box, Offsets
from spatialnb.fields.field import Field
from spatialnb.fields.tiles import Cells, Tile
from spatialnb.fields.wild import tame_limits, warn_of_dropped

SAMPLE = 2**16  # cells kept for the checks on the values
FEWEST_PER_TILE = 64  # so that each part of a huge field has a say
COMPARED = 100  # two rows are compared at about this many cells
VARIED = 5  # a row with fewer changes of value is flat, and equals the next by nature

Extra = TypeVar("Extra")


@dataclass(frozen=True)
class Survey(Generic[Extra]):
    field: Field  # with limits that shut its wild values out
    sample: np.ndarray  # of the cells that are present
    repeats: np.ndarray  # (axes, 2): the rows or columns that repeat the one before, and those that were compared
    extras: list[Extra]  # what the caller's own task found in each tile


@dataclass(frozen=True)
class _Found(Generic[Extra]):
    """What one tile holds."""

    sample: np.ndarray
    extremes: np.ndarray  # its least and greatest value, if it has any
    infinite: int
    wild: int
    wild_example: float
    repeats: np.ndarray
    extra: Extra


def survey(
    field: Field, task: Callable[[Cells, Box], Extra], offsets: Offsets = (), executor: Executor | None = None
) -> Survey[Extra]:
    """Read the field once, or again if wild values turn up, and warn of what is dropped.

    So that no further reading is needed, ``task`` is also shown each tile: its cells, with their neighbours at
    ``offsets``, and its core.
    """
    while True:
        tiles = field.tiles(offsets)
        quota = max(FEWEST_PER_TILE, SAMPLE // len(tiles))
        found = list(each(partial(_look_at, quota=quota, task=task), tiles, executor))
        sample = np.concatenate([tile.sample for tile in found])
        limits = tame_limits(sample, np.concatenate([tile.extremes for tile in found]))
        if limits is None:
            break
        field = replace(field, limits=(max(limits[0], field.limits[0]), min(limits[1], field.limits[1])))
    infinite = sum(tile.infinite for tile in found)
    wild = sum(tile.wild for tile in found)
    wildest = max(found, key=lambda tile: tile.wild)
    warn_of_dropped("The field", infinite, wild, wildest.wild_example)
    repeats = np.sum([tile.repeats for tile in found], axis=0)
    return Survey(field, sample, repeats, [tile.extra for tile in found])


def cells_of(field: Field) -> Survey[None]:
    """A survey of the cells alone."""
    return survey(field, lambda cells, core: None)


def _look_at(tile: Tile, quota: int, task: Callable[[Cells, Box], Extra]) -> _Found[Extra]:
    cells = tile.read()
    values = cells.at(tile.core)
    if cells.complete:
        present = values
        dropped = np.empty(0)
    else:
        raw = cells.raw[cells.within(tile.core)]
        present = values[~np.isnan(values)]
        dropped = raw[np.isnan(values) & ~np.isnan(raw)]
    wild = dropped[np.isfinite(dropped)]
    step = math.ceil(present.size / quota)
    if step % 2 == 0:
        step += 1  # an odd step is out of tune with most grids
    return _Found(
        sample=present.flat[::step],
        extremes=np.array([present.min(), present.max()] if present.size else []),
        infinite=dropped.size - wild.size,
        wild=wild.size,
        wild_example=wild[0] if wild.size else np.nan,
        repeats=np.array([_repeats(values, axis) for axis in range(values.ndim)]),
        extra=task(cells, tile.core),
    )


def _repeats(values: np.ndarray, axis: int) -> tuple[int, int]:
    """How many rows (for axis 0) repeat the one before, and how many were compared."""
    rows = np.moveaxis(values, axis, 0)
    thinning = [slice(None, None, 1 + side // COMPARED) for side in rows.shape[1:]]
    rows = rows[:, *thinning].reshape(len(rows), -1)
    earlier, later = rows[:-1], rows[1:]
    changes = (np.abs(np.diff(later, axis=1)) > 0).sum(axis=1)
    varied = changes >= VARIED
    same = ((later == earlier) | (np.isnan(later) & np.isnan(earlier))).all(axis=1)
    return int((same & varied).sum()), int(varied.sum())
