"""One additive model for several fields. No site has a neighbour in another field.

Given enough fields, each is one block. The scatter of the blocks then holds the variation between the fields, and so do
the bands, the tests and the held-out errors that are built on it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spatialnb._messages import warn
from spatialnb.fields.geometry import Geometry, Offsets
from spatialnb.fields.lazy import DiskCache
from spatialnb.groups.inputs import LEAVE_OUT, SAME_SIZE, Group, Reader, naming
from spatialnb.method.chunks import SAMPLE, Chunk, Extent, Predictor, evenly_sampled, fewest_sites
from spatialnb.model.fitting import check_options, checked_lines, fitted, sites_for_curves
from spatialnb.model.result import AdditiveFit, Bandwidth
from spatialnb.sites.base import Pooling, Standardisation
from spatialnb.sites.lattice import Gatherer, Lattice, StencilSites, TileSites, lattice_of
from spatialnb.sites.neighbourhoods import Neighbourhood

BUNDLE = 2**18  # cells: smaller fields share a part, since each part has tables of its own to make and add
ROOM = 10**7 + 1  # block numbers for each field that has blocks of its own; the 1 starts each in the next fold
STRIPS = 4  # of each field. They are few, so that their means are nearly independent even in a smooth field
MATTERS = 0.01  # of the variance: in noise, a smaller proportion between the fields fakes slopes of under 0.01
CHANCE = 0.001  # the proportion of groups of like fields that are warned of


def fit_many(
    fields: Group,
    *,
    masks: Group | None = None,
    standardise: bool = False,
    neighbourhood: Neighbourhood = "rook",
    lines: Neighbourhood | None = None,
    curves: str = "values",
    estimator: str = "corrected",
    bandwidth: Bandwidth = "auto",
    kernel: str = "gaussian",
    domain: tuple[float, float] | None = None,
    executor: Executor | None = None,
) -> AdditiveFit:
    """Fit one additive model to several fields of any shapes. Every site weighs the same.

    With six fields or more, the robust bands and the tests allow for the variation between the fields, so they are
    about fields of this kind, and ``compare`` holds out whole fields. With fewer, or if one or two hold most of the
    sites, they are about these fields alone, and a warning says so.

    The fields are read one at a time. The fit keeps a copy of each of up to 2048 x 2048 cells, in a temporary file once
    they pass a million cells in all, and refers to a larger one.

    Parameters
    ----------
    fields : list or dict or generator
        The fields, or files that ``open`` can read. All are 2-D, or all 3-D.
    masks : list or dict or array_like, optional
        A mask for each field, with None for a field without; or one 2-D mask for all. Given one field and several
        masks, each of those regions counts as a field.
    standardise : bool
        Whether to bring each field to mean 0 and standard deviation 1 first. The curves are then in standard
        deviations, while ``predict``, ``residuals`` and ``domain`` keep to each field's own units. Without it the
        values are pooled as they are, which is right if a value means the same in every field. Fields that differ in
        brightness then show a dependence that none of them has, and a warning says how much they differ.
    neighbourhood, lines, curves, estimator, bandwidth, kernel, domain, executor
        As for ``fit``. ``lines="auto"`` keeps to the orders for which every field has enough sites.

    Returns
    -------
    AdditiveFit
        The fit. Its ``residuals`` gives a list, with an array for each field.

    Examples
    --------
    >>> import spatialnb as sn
    >>> fields = [sn.simulate.unilateral((40, 30 + 5 * seed), seed=seed) for seed in range(8)]
    >>> north, west, north_west = sn.fit_many(fields, neighbourhood="unilateral").components([0, 1.57])
    >>> round(float(north[1] - north[0]), 1)  # sin(pi / 2) - sin(0)
    1.0
    """
    check_options(estimator, bandwidth, kernel, curves)
    if standardise not in (True, False):
        raise ValueError(f"standardise={standardise!r} must be True or False.")

    cache = DiskCache()
    members = []
    with Reader() as reader:
        for member in reader.members(fields, masks):
            with reader.about(member.name, LEAVE_OUT):
                wide = checked_lines(lines, member.field.shape)
                own = lattice_of(cache.keep(member.field), neighbourhood, domain=domain, executor=executor)
            members.append(Pooled.of(member.name, own, standardise))
    sites = sites_for_curves(Pool(members, bool(standardise)), wide, curves, executor)
    assert sites.pooling
    for caution in sites.pooling.cautions:
        warn(caution)
    return fitted(sites, estimator, bandwidth, kernel, executor)


@dataclass(frozen=True)
class Pooled:
    """One field of a pool."""

    name: str
    sites: Lattice
    scale: Standardisation  # its mean and standard deviation, as it was given
    strip_means: np.ndarray  # likewise

    @classmethod
    def of(cls, name: str, sites: Lattice, standardise: bool) -> "Pooled":
        sample = sites.summary.sample  # in reading order
        scale = Standardisation.of(sample)
        strip_means = np.array([strip.mean() for strip in np.array_split(sample, min(STRIPS, len(sample)))])
        sites = Lattice(sites.gatherer, replace(sites.summary, sample=evenly_sampled(sample).copy()))  # there are many
        return cls(name, sites.rescaled(scale.standardised) if standardise else sites, scale, strip_means)


class Pool(StencilSites):
    """The sites of several fields together."""

    pooling: Pooling

    def __init__(self, members: Sequence[Pooled], standardised: bool) -> None:
        first, *_ = lattices = [member.sites for member in members]
        sizes = tuple(sites.n for sites in lattices)
        self.members = members
        self.pooling = Pooling(sizes, standardised, None if standardised else _between_means(members, sizes))
        self.rule = first.rule
        self.labels = self.rule.labels
        self.geometry = _shared([sites.geometry for sites in lattices])
        self.extent = Extent.joined(sites.extent for sites in lattices)
        quotas = np.ceil(SAMPLE * (np.array(sizes) / self.n)).astype(int)
        samples = (sites.summary.sample for sites in lattices)
        self.sample = np.concatenate(list(map(evenly_sampled, samples, quotas)))[None]

        if not self.pooling.by_field:
            self.tapered_blocks = partial(_tapered_blocks, [sites.gatherer for sites in lattices])

    def parts(self) -> list["_Bundle"]:
        by_field = self.pooling.by_field
        bundles: list[_Bundle] = []
        cells = math.inf
        for number, member in enumerate(self.members):
            for tile in member.sites.parts():
                if cells >= BUNDLE:
                    bundles.append(_Bundle([], by_field))
                    cells = 0
                bundles[-1].tiles.append((number, tile))
                cells += member.sites.field.size
        return bundles

    def residuals(self, predictor: Predictor) -> list[np.ndarray]:
        """An array for each field, in its own units."""
        units = [member.scale.sd if self.pooling.standardised else 1 for member in self.members]
        return [unit * member.sites.residuals(predictor) for unit, member in zip(units, self.members, strict=True)]

    def with_neighbours(self, offsets: Offsets, executor: Executor | None = None) -> "Pool":
        members = []
        for member in self.members:
            with naming(member.name, LEAVE_OUT):
                members.append(replace(member, sites=member.sites.with_neighbours(offsets, executor)))
        return Pool(members, self.pooling.standardised)

    def site_counts(self, nested: Sequence[Offsets], executor: Executor | None = None) -> np.ndarray:
        """A neighbourhood has no sites if any one field would have too few."""
        counts = np.array([member.sites.site_counts(nested, executor) for member in self.members])
        enough = counts >= [fewest_sites(len(offsets)) for offsets in nested]
        return np.where(enough.all(axis=0), counts.sum(axis=0), 0)


@dataclass(frozen=True)
class _Bundle:
    """One part of a pool: some tiles, each with the number of its field."""

    tiles: list[tuple[int, TileSites]]
    by_field: bool

    def chunks(self) -> Iterator[Chunk]:
        for number, tile in self.tiles:
            for chunk in tile.chunks():
                if self.by_field:
                    yield replace(chunk, block=partial(np.full, chunk.y.shape, number))
                else:
                    yield _in_field(number, chunk)


def _in_field(number: int, chunk: Chunk) -> Chunk:
    """The chunk with its own blocks, numbered apart from those of other fields."""
    return replace(chunk, block=lambda: number * ROOM + chunk.block())


def _tapered_blocks(gatherers: Sequence[Gatherer], chunk: Chunk) -> Iterable[Chunk]:
    number = chunk.block()[0] // ROOM
    return [_in_field(number, piece) for piece in gatherers[number].tapered_blocks(chunk)]


def _shared(geometries: Sequence[Geometry]) -> Geometry:
    """The size of the cells, if the fields that state it agree on their shape."""
    first, *_ = stated = [geometry for geometry in geometries if geometry.spacing] or geometries
    if not np.allclose([geometry.aspect for geometry in stated], first.aspect, rtol=SAME_SIZE):
        return Geometry()
    return Geometry(first.spacing, first.depth)


def _between_means(members: Sequence[Pooled], sizes: Sequence[int]) -> float | None:
    """The proportion of the variance that lies between the fields' means; None if it is small, or may be chance.

    Pool a dark field of pure noise with a bright one, and a bright neighbour foretells a bright cell: a dependence that
    neither field has. Chance is judged by an analysis of variance, against the differences between one field's strips.
    """
    from scipy.special import fdtri

    count = len(members)
    if count < 2:
        return None
    means, sds = np.transpose([(member.scale.mean, member.scale.sd) for member in members])
    unit = sds.max()
    between = np.cov(means / unit, fweights=sizes, ddof=0)
    within = np.average((sds / unit) ** 2, weights=sizes)
    proportion = float(between / (between + within))

    df = count - 1
    of_a_mean = [np.var(member.strip_means / unit, ddof=1) / STRIPS for member in members]
    by_chance = np.average(of_a_mean, weights=sizes) * df / count
    clear = between > by_chance * fdtri(df, count * (STRIPS - 1), 1 - CHANCE)
    return proportion if clear and proportion > MATTERS else None
