"""The sites of an image or a volume: every cell that is present together with all its neighbours."""

import copy
import itertools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spatialnb._arguments import numbers
from spatialnb._messages import warn
from spatialnb.sites import checks
from spatialnb.sites.arrays import Piece, as_field, as_mask
from spatialnb.sites.base import Predictor, Sites, blank, block_count
from spatialnb.sites.neighbourhoods import Offsets, label, next_wider, offsets_of
from spatialnb.sites.tiles import Tile, interior, survey, with_margin

TILE = 2**20  # cells that one worker reads at a time
SAMPLE = 2**16  # cells kept for the checks on the values


class Lattice(Sites):
    """A field read tile by tile. Making one reads it once, or again if wild cells turn up."""

    def __init__(
        self, field: Any, offsets: Offsets, mask: Any, domain: Any = None, executor: Executor | None = None
    ) -> None:
        self.field, self.shape = field, tuple(field.shape)
        self.mask, self.domain = as_mask(mask, self.shape), _checked_domain(domain)
        self.offsets, self.labels = offsets, tuple(map(label, offsets))
        self.limits, self.n = checks.EVERYTHING, 1
        self._survey(executor)
        while limits := checks.tame_limits(self.sample, np.concatenate([s.extremes for s in self.surveys])):
            self.limits = max(limits[0], self.limits[0]), min(limits[1], self.limits[1])
            self._survey(executor)
        infinite, wild = sum(s.infinite for s in self.surveys), sum(s.wild for s in self.surveys)
        checks.warn_of_dropped("The field", infinite, wild, max(self.surveys, key=lambda s: s.wild).wild_example)

    def _survey(self, executor: Executor | None) -> None:
        self.surveys = list(self.map(partial(survey, quota=max(64, SAMPLE // len(self.parts()))), executor))
        self.sample = np.concatenate([s.sample for s in self.surveys])
        self.n = sum(s.n for s in self.surveys)
        self.low = np.min([s.low for s in self.surveys], axis=0)
        self.high = np.max([s.high for s in self.surveys], axis=0)

    def widened(self) -> "Lattice":
        """The sites of the next wider neighbourhood, whose first neighbours are these."""
        wider = copy.copy(self)
        wider.offsets = next_wider(self.offsets)
        wider.labels = tuple(map(label, wider.offsets))
        wider._survey(None)
        checks.check_sites(wider.n, wider.low, wider.high, wider.labels)
        return wider

    @classmethod
    def checked(
        cls, field: Any, neighbourhood: Any, mask: Any, domain: Any = None, executor: Executor | None = None
    ) -> "Lattice":
        """The sites of a user's field, with a refusal or a warning for whatever would spoil an analysis."""
        field = as_field(field)
        sites = cls(field, offsets_of(neighbourhood, tuple(field.shape)), mask, domain, executor)
        checks.check_sites(sites.n, sites.low, sites.high, sites.labels)
        checks.check_values(sites.sample)
        sites.span = checks.span_of(sites.sample, sites.low.min(), sites.high.max())
        lines = sum((s.lines for s in sites.surveys[1:]), sites.surveys[0].lines)
        names = ("slices", "rows", "columns")[-len(lines) :]
        repeated = [
            f"{same / seen:.0%} of the {name}"
            for name, (same, seen) in zip(names, lines, strict=True)
            if same > max(2, 0.02 * seen)
        ]
        if repeated:
            warn(
                f"{' and '.join(repeated)} are repeated exactly, as after resampling (or in stripes). The curves "
                "then describe the copying; go back to the original resolution."
            )
        if sites.shape[2:] in ((3,), (4,)):
            warn(f"The field, of shape {sites.shape}, is taken as a volume. If it is a colour image, pass one channel.")
        return sites

    def parts(self) -> list[Tile]:
        steps = map(round, _cube(self.shape, TILE))
        cuts = [
            [slice(at, min(at + step, side)) for at in range(0, side, step)]
            for side, step in zip(self.shape, steps, strict=True)
        ]
        blocks = self._blocks()
        return [self.tile(core, blocks) for core in itertools.product(*cuts)]

    def tile(self, core: tuple[slice, ...], blocks: tuple[int, ...] = ()) -> Tile:
        box = with_margin(core, self.shape, self.offsets)
        mask = None if self.mask is None else Piece(self.mask, box)
        return Tile(Piece(self.field, box), mask, core, self.shape, self.offsets, self.limits, self.domain, blocks)

    def _blocks(self) -> tuple[int, ...]:
        """Blocks along each axis: cubes where the field allows, of n^(1/2) cells."""
        n = max(self.n, 1)
        sides = [max(side.stop - side.start, 1) for side in interior(self.shape, self.offsets)]
        return tuple(round(side / length) for side, length in zip(sides, _cube(sides, n / block_count(n)), strict=True))

    def window(self, cells: int) -> tuple[slice, ...]:
        """A box of at most that many cells, round the middle site of the middle one of the fullest tiles."""
        if math.prod(self.shape) <= cells:
            return tuple(slice(0, side) for side in self.shape)
        sizes = np.array([s.n for s in self.surveys])
        fullest = np.flatnonzero(sizes >= 0.9 * sizes.max())
        index = np.concatenate([chunk.index() for chunk in self.parts()[fullest[len(fullest) // 2]].chunks()])
        places = np.transpose(np.unravel_index(index, self.shape))
        middle = places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()]
        sides = np.rint(_cube(self.shape, cells)).astype(int)
        starts = np.clip(middle - sides // 2, 0, self.shape - sides)
        return tuple(slice(int(start), int(start + side)) for start, side in zip(starts, sides, strict=True))

    def thinned(self, side: int) -> np.ndarray:
        """At most ``side`` cells along each axis, evenly spaced, with NaN for all that count as missing."""
        tile, box = self.parts()[0], (slice(None, None, math.ceil(max(self.shape) / side)),) * len(self.shape)
        tile = replace(tile, field=Piece(self.field, box), mask=tile.mask and Piece(self.mask, box))
        return tile.tamed(tile.masked())[0]

    def load(self) -> np.ndarray:
        """The whole field, with NaN for all that count as missing."""
        field = blank(self.shape)
        for tile in self.parts():
            field[tile.core] = tile.own(tile.tamed(tile.masked())[0])
        return field

    def predict(self, predictor: Predictor, data: Any, mask: Any) -> np.ndarray:
        field = as_field(data)
        if len(field.shape) != len(self.shape):
            raise ValueError(f"The fit is of a {len(self.shape)}-D field, but this one has shape {field.shape}.")
        predictions = blank(tuple(field.shape))
        for tile in Lattice(field, self.offsets, mask).map(lambda tile: tile):
            for chunk in tile.chunks_of(*tile.tamed(tile.masked()), need_response=False):
                predictions.reshape(-1)[chunk.index()] = predictor(chunk.values[1:])
        return predictions


def _cube(shape: Sequence[int], cells: float) -> list[float]:
    """The sides of a box of that many cells, as near a cube as fits within ``shape``."""
    sides = [0.0] * len(shape)
    for done, axis in enumerate(np.argsort(shape)):
        sides[axis] = min(shape[axis], cells ** (1 / (len(shape) - done)))
        cells /= sides[axis]
    return sides


def _checked_domain(domain: Any) -> tuple[float, float] | None:
    if domain is None:
        return None
    ends = numbers("domain", domain)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"domain={domain!r} must be (low, high), with low below high.")
    return ends[0], ends[1]
