"""The sites of an image or a volume: every cell that is present together with all its neighbours."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from spatialnb._arguments import numbers
from spatialnb._work import each, with_progress
from spatialnb.fields import boxes, checks
from spatialnb.fields.boxes import Box, Offsets
from spatialnb.fields.field import Field, FieldLike, Mask, blank
from spatialnb.fields.given import as_field
from spatialnb.fields.survey import Survey, cells_of, survey
from spatialnb.fields.tiles import Tile
from spatialnb.fields.transforms import normal_scores_among, rescaled
from spatialnb.sites.base import Blocking, Extent, Sites, span_of, typical
from spatialnb.sites.blocks import lattice_counts
from spatialnb.sites.gathering import Gatherer, Sample, TileSites
from spatialnb.sites.neighbourhoods import Neighbourhood, label, offsets_of
from spatialnb.sites.residuals import Residuals
from spatialnb.sites.rules import Predictor, Rule
from spatialnb.sites.windows import soft_blocks

NEARLY_FULLEST = 0.9  # tiles with this share of the fullest one's sites are as good a place for a window


@dataclass(frozen=True)
class Stencil(Rule):
    """The neighbours lie at fixed offsets from the cell."""

    offsets: Offsets

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(label, self.offsets))

    @property
    def places(self) -> Offsets:
        return self.offsets

    def predict(self, predictor: Predictor, data: FieldLike, mask: Mask) -> np.ndarray:
        return predict_cells(self.offsets, predictor, data, mask)


def predict_cells(offsets: Offsets, predictor: Predictor, data: FieldLike, mask: Mask) -> np.ndarray:
    field = as_field(data, mask)
    ndim = len(offsets[0])
    if field.ndim != ndim:
        raise ValueError(f"The fit is of a {ndim}-D field, but this one has shape {field.shape}.")
    predictions = blank(field.shape)
    gatherer = Gatherer(field.shape, offsets)
    for tile in with_progress(cells_of(field).field.tiles(offsets)):
        for chunk in gatherer.chunks(tile.read(), tile.core, need_response=False):
            predictions.reshape(-1)[chunk.index()] = predictor(chunk.x)
    return predictions


class Lattice(Sites):
    """The sites of a field that has been surveyed. They are read again, tile by tile, whenever they are needed."""

    rule: Stencil

    def __init__(self, gatherer: Gatherer, found: Survey[Extent]) -> None:
        self.survey = found
        self.field = found.field
        self.shape = found.field.shape
        self.geometry = found.field.geometry
        self.rule = Stencil(gatherer.offsets)
        self.extent = sum(found.extras[1:], found.extras[0])
        self.extent.check(self.labels)
        self.span = span_of(found.sample, self.extent.low.min(), self.extent.high.max())
        share = 1 if gatherer.sample is None else gatherer.sample.share
        self.gatherer = replace(gatherer, blocks=lattice_counts(gatherer.interior, self.n, share))

    @property
    def soft_blocking(self) -> Blocking:
        return partial(soft_blocks, self.gatherer)

    @cached_property
    def normal_scores(self) -> Callable[[np.ndarray], np.ndarray]:
        """The rising transform that gives the field's cells their normal scores, judged by the survey's sample."""
        return normal_scores_among(self.survey.sample)

    def parts(self) -> list[TileSites]:
        return [TileSites(tile, self.gatherer) for tile in self.field.tiles(self.rule.offsets)]

    def samples(self, d: int) -> np.ndarray:
        return typical(self.survey.sample)[None]

    def residual_field(self, predictor: Predictor) -> Field:
        return Field(Residuals(self.field, self.gatherer, predictor), self.field.geometry)

    def within(self, box: Box) -> TileSites:
        """The sites in a box."""
        return TileSites(self.field.tile(box, self.rule.offsets), self.gatherer)

    def with_neighbours(self, offsets: Offsets, executor: Executor | None = None) -> "Lattice":
        """The sites of another neighbourhood, in the same field."""
        if offsets == self.rule.offsets:
            return self
        return self._gathered_by(replace(self.gatherer, offsets=offsets), executor)

    def sampled(self, about: int, seed: int) -> "Lattice":
        """A random sample of about that many of the sites."""
        return self._gathered_by(replace(self.gatherer, sample=Sample(about / self.n, seed)))

    def rescaled(self, scale: Callable[[np.ndarray], np.ndarray]) -> "Lattice":
        """The same sites, after a rising transform of the field."""
        extents = [
            Extent(extent.n, scale(extent.low), scale(extent.high)) if extent.n else extent
            for extent in self.survey.extras
        ]
        found = Survey(rescaled(self.field, scale), scale(self.survey.sample), self.survey.repeats, extents)
        if self.gatherer.domain is None:
            return Lattice(self.gatherer, found)
        low, high = scale(np.array(self.gatherer.domain))
        return Lattice(replace(self.gatherer, domain=(low, high)), found)

    def _gathered_by(self, gatherer: Gatherer, executor: Executor | None = None) -> "Lattice":
        extents = each(partial(_extent_of, gatherer=gatherer), self.field.tiles(gatherer.offsets), executor)
        return Lattice(gatherer, replace(self.survey, extras=list(extents)))

    def window(self, cells: int) -> Box:
        """A box of at most that many cells, round the middle site of the middle one of the fullest tiles."""
        if math.prod(self.shape) <= cells:
            return boxes.whole(self.shape)
        sizes = np.array([extent.n for extent in self.survey.extras])
        fullest = np.flatnonzero(sizes >= NEARLY_FULLEST * sizes.max())
        part = self.parts()[fullest[len(fullest) // 2]]
        middle = middle_of(part.places())
        sides = np.rint(boxes.near_cube(self.shape, cells)).astype(int)
        starts = np.clip(middle - sides // 2, 0, self.shape - sides)
        return boxes.moved(boxes.whole(tuple(sides.tolist())), starts.tolist())


def middle_of(places: np.ndarray) -> np.ndarray:
    """Of places (sites, axes), the one nearest to their median, which may itself lie in a hole."""
    distance = np.abs(places - np.median(places, axis=0)).sum(axis=1)
    return places[distance.argmin()]


def lattice_of(
    field: FieldLike,
    neighbourhood: Neighbourhood,
    mask: Mask = None,
    domain: ArrayLike | None = None,
    executor: Executor | None = None,
) -> Lattice:
    """The sites of a user's field, with a refusal or a warning for whatever would spoil an analysis."""
    field = as_field(field, mask)
    gatherer = Gatherer(field.shape, offsets_of(neighbourhood, field.shape), _checked_domain(domain))
    found = survey(field, gatherer.extent, gatherer.offsets, executor)
    sites = Lattice(gatherer, found)
    checks.check_values(found.sample)
    checks.check_repeats(found.repeats)
    checks.check_not_colour(field.shape)
    return sites


def _extent_of(tile: Tile, gatherer: Gatherer) -> Extent:
    return gatherer.extent(tile.read(), tile.core)


def _checked_domain(domain: ArrayLike | None) -> tuple[float, float] | None:
    if domain is None:
        return None
    ends = numbers("domain", domain)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"domain={domain!r} must be (low, high), with low below high.")
    return ends[0], ends[1]
