"""Bringing two groups of fields to one size, so that a field of one could pass for a field of the other.

A small field's curves are noisier than a large one's, and a little biased. Between groups that differ in size, a
permutation test takes that for a difference in dependence. So the larger fields give only a window each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import harmonic_mean

import numpy as np

from spatialnb.fields import boxes
from spatialnb.fields.boxes import Offsets
from spatialnb.fields.field import Field
from spatialnb.fields.shelf import Shelf
from spatialnb.sites.gathering import Gatherer, TileSites
from spatialnb.sites.group import Member
from spatialnb.sites.lattice import Lattice, middle_of

CLEARLY_LARGER = 1.5  # times the sites: below that the test bears the difference, and every site is used
SPARE = 2**20  # cells: the most that are kept of one field, so that many photographs do not fill the disk
OFF_CENTRE = 0.25  # of a cell: a window round such a point grows by one row at a time, and not by two


@dataclass(frozen=True)
class Spare:
    """A copy of a field, or of the middle of a large one, from which a window can still be cut."""

    name: str
    field: Field
    offsets: Offsets
    n: int  # sites in the copy
    n_whole: int  # and in the whole field

    @classmethod
    def of(cls, name: str, sites: Lattice, shelf: Shelf) -> "Spare":
        box = sites.window(SPARE)
        offsets = sites.rule.offsets
        n = sum(len(chunk.y) for chunk in sites.within(box).chunks())
        field = sites.field.part(boxes.with_margin(box, sites.shape, offsets))
        return cls(name, shelf.kept(field), offsets, n, sites.n)

    def window(self, n: int) -> Member:
        """The smallest square round the middle site that holds that many sites, whatever is missing in it."""
        shape = self.field.shape
        sites = TileSites(self.field.tile(boxes.whole(shape)), Gatherer(shape, self.offsets))
        places = sites.places()
        distance = np.abs(places - middle_of(places) - OFF_CENTRE).max(axis=1)
        nearest = places[distance <= np.sort(distance)[:n].max()]
        box = tuple(slice(int(along.min()), int(along.max()) + 1) for along in nearest.T)
        return Member(f"{self.name}, middle window", self.field.part(boxes.with_margin(box, shape, self.offsets)))


@dataclass(frozen=True)
class Sizes:
    """Numbers of sites. A group's typical one is the harmonic mean, since noise and bias both go as 1 / sites."""

    typical: tuple[int, ...]  # of each group, as it was given
    common: int  # the most that both groups' spares can give

    @classmethod
    def of(cls, groups: Sequence[Sequence[Spare]]) -> "Sizes":
        typical = tuple(round(harmonic_mean([spare.n_whole for spare in group])) for group in groups)
        common = min(round(harmonic_mean([spare.n for spare in group])) for group in groups)
        return cls(typical, common)

    @property
    def cut(self) -> list[int]:
        """The groups that are to give windows. It is both only if the spares are much smaller than all the fields."""
        if max(self.typical) <= CLEARLY_LARGER * min(self.typical):
            return []
        return [group for group, n in enumerate(self.typical) if n > CLEARLY_LARGER * self.common]
