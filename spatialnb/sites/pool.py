"""The sites of several fields together. No site has a neighbour in another field.

Given enough fields, each is one block. The scatter of the blocks then holds the variation between the fields, and so do
the bands, the tests and the held-out errors that are built on it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from spatialnb.fields.boxes import Offsets
from spatialnb.fields.geometry import Geometry
from spatialnb.sites.base import TYPICAL, Blocking, Chunk, Sites, own_blocks, span_of, typical
from spatialnb.sites.brightness import Brightness, share_between
from spatialnb.sites.gathering import Gatherer, TileSites
from spatialnb.sites.group import LEAVE_OUT, SAME_SIZE, naming
from spatialnb.sites.lattice import Lattice, Stencil
from spatialnb.sites.pooling import Pooling
from spatialnb.sites.rules import Predictor
from spatialnb.sites.windows import soft_blocks

BUNDLE = 2**18  # cells: smaller fields share a part, since each part has tables of its own to make and add
ROOM = 10**7 + 1  # block numbers for each field that has blocks of its own; the 1 starts each in the next fold


@dataclass(frozen=True)
class Pooled:
    """One field of a pool."""

    name: str
    sites: Lattice
    brightness: Brightness  # as it was given

    @classmethod
    def of(cls, name: str, sites: Lattice, standardise: bool) -> "Pooled":
        found = sites.survey
        brightness = Brightness.of(found.sample)
        sites = Lattice(sites.gatherer, replace(found, sample=typical(found.sample).copy()))  # many must fit in memory
        return cls(name, sites.rescaled(brightness.standardised) if standardise else sites, brightness)


@dataclass(frozen=True)
class _Bundle:
    """Tiles, each with the number of its field."""

    tiles: list[tuple[int, TileSites]]
    by_field: bool

    def chunks(self) -> Iterator[Chunk]:
        for number, tile in self.tiles:
            for chunk in tile.chunks():
                if self.by_field:
                    yield replace(chunk, block=partial(np.full, len(chunk.y), number))
                else:
                    yield _in_field(number, chunk)


class Pool(Sites):
    rule: Stencil
    pooling: Pooling

    def __init__(self, members: Sequence[Pooled], standardised: bool) -> None:
        first, *others = (member.sites for member in members)
        sizes = tuple(member.sites.n for member in members)
        brightness = None if standardised else share_between([member.brightness for member in members], sizes)
        self.members = members
        self.pooling = Pooling(sizes, standardised, brightness)
        self.rule = first.rule
        self.shape = ()  # there is no one layout
        self.geometry = _shared([member.sites.geometry for member in members])
        self.extent = sum((sites.extent for sites in others), first.extent)
        self.span = span_of(self._sample, self.extent.low.min(), self.extent.high.max())

    @cached_property
    def _sample(self) -> np.ndarray:
        quotas = np.ceil(TYPICAL * self.pooling.shares).astype(int)
        samples = (member.sites.survey.sample for member in self.members)
        return np.concatenate(list(map(typical, samples, quotas)))

    @property
    def soft_blocking(self) -> Blocking:
        if self.pooling.by_field:
            return own_blocks
        return partial(_soft_blocks, [member.sites.gatherer for member in self.members])

    def parts(self) -> list[_Bundle]:
        by_field = self.pooling.by_field
        bundles: list[_Bundle] = []
        cells = math.inf
        for number, member in enumerate(self.members):
            for tile in member.sites.parts():
                if cells >= BUNDLE:
                    bundles.append(_Bundle([], by_field))
                    cells = 0
                bundles[-1].tiles.append((number, tile))
                cells += math.prod(member.sites.shape)
        return bundles

    def samples(self, d: int) -> np.ndarray:
        return self._sample[None]

    def residuals(self, predictor: Predictor) -> list[np.ndarray]:
        """An array for each field, in its own units."""
        units = [member.brightness.deviation if self.pooling.standardised else 1 for member in self.members]
        return [unit * member.sites.residuals(predictor) for unit, member in zip(units, self.members, strict=True)]

    def with_neighbours(self, offsets: Offsets, executor: Executor | None = None) -> "Pool":
        """The sites of another neighbourhood, in the same fields."""
        members = []
        for member in self.members:
            with naming(member.name, LEAVE_OUT):
                members.append(replace(member, sites=member.sites.with_neighbours(offsets, executor)))
        return Pool(members, self.pooling.standardised)


def _in_field(number: int, chunk: Chunk) -> Chunk:
    """The chunk with its own blocks, numbered apart from those of other fields."""
    return replace(chunk, block=lambda: number * ROOM + chunk.block())


def _soft_blocks(gatherers: Sequence[Gatherer], chunk: Chunk) -> Iterable[Chunk]:
    number = chunk.block()[0] // ROOM
    return [_in_field(number, piece) for piece in soft_blocks(gatherers[number], chunk)]


def _shared(geometries: Sequence[Geometry]) -> Geometry:
    """The size of the cells, if the fields that state it agree on their shape."""
    stated = [geometry for geometry in geometries if geometry.spacing is not None] or geometries
    first = stated[0]
    if not np.allclose([geometry.aspect for geometry in stated], first.aspect, rtol=SAME_SIZE):
        return Geometry()
    return Geometry(first.spacing, first.depth)
