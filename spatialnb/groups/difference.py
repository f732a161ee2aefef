"""The test of a difference between two groups of fields: which units are compared, and what is said of the result."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from statistics import harmonic_mean
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb._arguments import Seed, choice, count, generator, is_auto
from spatialnb.fields.field import Field
from spatialnb.fields.geometry import Offsets, Window, as_text, moved, whole, with_halo
from spatialnb.fields.lazy import DiskCache
from spatialnb.fields.summary import summarise
from spatialnb.groups.inputs import LEAVE_OUT, Group, Member, Reader
from spatialnb.groups.permutation import LEVEL, Difference, Profile, difference_of
from spatialnb.groups.pooled import Pool, Pooled
from spatialnb.method.heldout import CrossProducts
from spatialnb.method.shape_tests import TestResult
from spatialnb.model.fitting import checked_lines, sites_for_curves
from spatialnb.model.result import tidy_frame
from spatialnb.sites.lattice import Gatherer, Lattice, TileSites, lattice_of, middle_of
from spatialnb.sites.linear_part import KINDS, affordable_neighbourhoods
from spatialnb.sites.neighbourhoods import Neighbourhood

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# A lone field is cut into few tiles, so that they are large beside the reach of whatever makes neighbouring ones alike.
TILES = 6
CLEARLY_LARGER = 1.5  # times the sites: below that the test bears the difference, and every site is used
SPARE = 2**20  # cells: the most that are kept of one field, so that many photographs do not fill the disk
OFF_CENTRE = 0.25  # of a cell: a window round such a point grows by one row at a time, and not by two


@dataclass(frozen=True, repr=False)
class DifferenceResult(TestResult):
    """The result of ``difference_test``: a ``TestResult`` with the curves that were compared.

    Attributes
    ----------
    slopes_pvalue, bends_pvalue : float
        The p-values for the linear models' slopes, and for the curves minus their straight lines. Both allow for there
        being two, and ``pvalue`` is the smaller.
    """

    difference: Difference = field(compare=False)
    names: tuple[str, str]
    curves: str  # "values" or "contrasts"
    after_lines: bool

    @property
    def slopes_pvalue(self) -> float:
        return self.difference.slopes.pvalue

    @property
    def bends_pvalue(self) -> float:
        return self.difference.bends.pvalue

    def to_frame(self) -> "DataFrame":
        """Tabulate both groups' mean curves and their difference, in standard deviations.

        Returns
        -------
        pandas.DataFrame
            A tidy frame with the columns ``neighbour, x, a, b, difference, lower, upper``. ``difference`` is b minus a.
            Its 95% band holds for all the rows at once, and is infinite if the fields are too few.
        """
        found = self.difference
        gap = found.b - found.a
        lower, upper = gap - found.margin, gap + found.margin
        return tidy_frame(found.labels, x=found.x, a=found.a, b=found.b, difference=gap, lower=lower, upper=upper)

    def plot(self, *, title: str = "") -> "Figure":
        """Draw both groups' curves for each neighbour, and under them their difference with its simultaneous band.

        Parameters
        ----------
        title : str
            A title for the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from spatialnb.display.result_plots import plot_difference

        return plot_difference(self, title)


def difference_test(
    fields_a: Group,
    fields_b: Group,
    *,
    masks_a: Group | None = None,
    masks_b: Group | None = None,
    names: tuple[str, str] = ("a", "b"),
    neighbourhood: Neighbourhood = "rook",
    lines: Neighbourhood | None = None,
    curves: str = "values",
    replicates: int = 999,
    seed: Seed = None,
    executor: Executor | None = None,
) -> DifferenceResult:
    """Test whether a cell depends on its neighbours in the same way in two groups of fields.

    The field is the unit: each is fitted by itself, one at a time, and weighs the same. Its curves are measured in its
    own standard deviations, so brightness and contrast play no part. The fields are then permuted between the groups,
    to see how large a difference comes by chance. So they must be independent: several images of one specimen count as
    one. Three fields on each side are too few for a p-value below 0.05.

    Given one field on each side, the test cuts each into six tiles, and its answer is about these two fields alone. To
    compare two regions of one image, give the image twice, with a mask for each.

    Small fields give noisier curves than large ones, which could pass for a difference. So if one group's typical field
    (or tile) has over 1.5 times the sites of the other's, only a window of the smaller size is used from the middle of
    each, and the notes say so. For that, up to a million cells of each field are kept meanwhile, in a temporary file.

    Parameters
    ----------
    fields_a, fields_b, masks_a, masks_b
        Each group's fields and masks, as for ``fit_many``.
    names : (str, str)
        What the notes and the figure call the groups.
    neighbourhood, lines, curves, executor
        As for ``fit``. With ``lines``, the slopes that are compared are those of that linear model. "auto" chooses one
        neighbourhood for all the fields, and keeps copies of them meanwhile, as ``fit_many`` does.
    replicates : int
        The number of random permutations. If there are no more than that in all, each is tried once.
    seed : int or numpy.random.Generator, optional
        The source of the permutations.

    Returns
    -------
    DifferenceResult
        Its ``effect`` is the gap between the groups' curves for a typical neighbour: a root mean square in standard
        deviations of the field (for curves of contrasts too), minus what chance adds. ``plot`` and ``to_frame`` show
        the curves, whose bandwidth is half a standard deviation.

    Examples
    --------
    >>> import spatialnb as sn
    >>> linear = [sn.simulate.autonormal((40, 40), seed=seed) for seed in range(6)]
    >>> bent = [sn.simulate.unilateral((40, 40), seed=seed) for seed in range(6)]
    >>> sn.difference_test(linear, bent).bends_pvalue < 0.01
    True
    >>> sn.difference_test(linear[:3], [5 * field + 100 for field in linear[:3]]).effect
    0.0
    """
    choice("curves", curves, KINDS)
    replicates = count("replicates", replicates)
    rng = generator(seed)
    if not (isinstance(names, tuple | list) and len(names) == 2):
        raise ValueError(f"names={names!r} must be a name for each of the two groups, such as ('grass', 'gravel').")
    name_a, name_b = map(str, names)
    names = name_a, name_b

    with Reader() as reader:
        groups, tiled = _units(reader, reader.members(fields_a, masks_a, "_a"), reader.members(fields_b, masks_b, "_b"))
        profiler = _Profiler(reader, neighbourhood, lines, curves, executor, remedy="" if tiled else LEAVE_OUT)
        (a, b), sizes = profiler.profiles(groups)
    found = difference_of(a, b, replicates, rng)
    null = f"the two {'fields' if tiled else 'groups'} have the same curves, in standard deviations"
    statistic = max(found.slopes.statistic, found.bends.statistic)
    after_lines = lines is not None or curves == "contrasts"
    notes = _notes(found, names, tiled, sizes)
    return DifferenceResult(null, statistic, found.pvalue, found.gap, notes, found, names, curves, after_lines)


def _units(reader: Reader, *groups: Iterator[Member]) -> tuple[Sequence[Iterable[Member]], bool]:
    """Each group's fields, or the tiles of its one field if each has only one; and whether they are tiles."""
    firsts = [list(itertools.islice(group, 2)) for group in groups]
    if any(len(first) > 1 for first in firsts):
        return list(map(_chained, firsts, groups)), False
    return [_tiles(reader, member) for (member,) in firsts], True


def _chained(first: list[Member], rest: Iterator[Member]) -> Iterator[Member]:
    """The first members and then the rest. Unlike ``itertools.chain``, it lets go of each as it hands it on."""
    while first:
        yield first.pop(0)
    yield from rest


def _tiles(reader: Reader, member: Member) -> list[Member]:
    with reader.about(member.name):
        pieces = even_pieces(member.field, TILES)
        if len(pieces) < TILES:
            raise ValueError(
                f"It has too few cells to be cut into {TILES} tiles; check the missing values and the mask."
            )
    return [Member(f"{member.name}, tile {as_text(window)}", member.field.part(window)) for window in pieces]


def even_pieces(field: Field, count: int, window: Window | None = None) -> list[Window]:
    """Cut a field, or a window of it, into compact windows of about as many cells. They are fewer if the cells run out.

    The cells are cut in two across their longest side, and then each part likewise. So a region of any shape gives
    pieces of its own, whatever is missing round it.
    """
    window = window or whole(field.shape)
    summary = summarise(field.part(window))
    if not summary.n:
        return []
    counts = [np.trim_zeros(along) for along in summary.counts]
    starts = [span.start + int(np.argmax(along > 0)) for span, along in zip(window, summary.counts, strict=True)]
    window = moved(whole(tuple(map(len, counts))), starts)
    variances = [np.cov(range(along.size), fweights=along, ddof=0) for along in counts]  # of the cells' positions
    axis = np.argmax(variances)
    along = counts[axis]
    if count == 1 or along.size == 1:
        return [window]

    before = count // 2
    share_before = np.cumsum(along)[:-1] / summary.n
    span = window[axis]
    cut = span.start + 1 + int(np.abs(share_before - before / count).argmin())
    first, second = list(window), list(window)
    first[axis] = slice(span.start, cut)
    second[axis] = slice(cut, span.stop)
    return even_pieces(field, before, tuple(first)) + even_pieces(field, count - before, tuple(second))


@dataclass(frozen=True)
class Spare:
    """A copy of a field, or of the middle of a large one, from which a window can still be cut.

    A small field's curves are noisier than a large one's, and a little biased. Between groups that differ in size, a
    permutation test takes that for a difference in dependence. So the larger fields give only a window each.
    """

    name: str
    field: Field
    offsets: Offsets
    n: int  # sites in the copy
    n_whole: int  # and in the whole field

    @classmethod
    def of(cls, name: str, sites: Lattice, cache: DiskCache) -> "Spare":
        window = sites.middle_window(SPARE)
        offsets = sites.rule.offsets
        n = sites.within(window).extent().n
        field = sites.field.part(with_halo(window, sites.shape, offsets))
        return cls(name, cache.keep(field), offsets, n, sites.n)

    def window(self, n: int) -> Member:
        """The smallest square round the middle site that holds that many sites, whatever is missing in it."""
        shape = self.field.shape
        sites = TileSites(self.field.tile(whole(shape)), Gatherer(shape, self.offsets))
        positions = sites.positions()
        distance = np.abs(positions - middle_of(positions) - OFF_CENTRE).max(axis=1)
        nearest = positions[distance <= np.sort(distance)[:n].max()]
        window = tuple(slice(along.min(), along.max() + 1) for along in nearest.T)
        return Member(f"{self.name}, middle window", self.field.part(with_halo(window, shape, self.offsets)))


@dataclass(frozen=True)
class Sizes:
    """The groups' typical numbers of sites. Those are harmonic means, since noise and bias both go as 1 / sites."""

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


@dataclass(frozen=True)
class _Profiler:
    """It takes each field of both groups to its profile."""

    reader: Reader
    neighbourhood: Neighbourhood
    lines: Neighbourhood | None
    curves: str
    executor: Executor | None
    remedy: str  # for a field that cannot be fitted

    def profiles(self, groups: Sequence[Iterable[Member]]) -> tuple[list[list[Profile]], Sizes]:
        """With ``lines="auto"``, every field must be kept until one neighbourhood has been chosen for them all."""
        keeps_all = is_auto(self.lines)
        cache, spare_cache = DiskCache(), DiskCache()

        def read(member: Member) -> tuple[Any, Lattice]:
            with self.reader.about(member.name, self.remedy):
                field = cache.keep(member.field) if keeps_all else member.field
                sites = lattice_of(field, self.neighbourhood, executor=self.executor)
            if keeps_all:
                return Pooled.of(member.name, sites, standardise=True), sites
            return self._profile(member.name, sites, self.lines), sites

        made: list[list[Any]] = [[], []]
        spares: list[list[Spare]] = [[], []]
        for group, results, copies in zip(groups, made, spares, strict=True):
            for member in group:
                result, sites = read(member)
                results.append(result)
                copies.append(Spare.of(member.name, sites, spare_cache))
        sizes = Sizes.of(spares)
        for side in sizes.cut:
            for number, spare in enumerate(spares[side]):
                if spare.n_whole > sizes.common:
                    made[side][number], _ = read(spare.window(sizes.common))
        if keeps_all:
            wide = self._best_lines([*itertools.chain(*made)])
            made = [[self._profile(member.name, member.sites, wide) for member in group] for group in made]
        return made, sizes

    def _best_lines(self, members: Sequence[Pooled]) -> Offsets:
        """The best neighbourhood for all the fields together, among those that each can afford by itself."""
        *_, widest = orders = min(
            (affordable_neighbourhoods(member.sites, self.executor) for member in members), key=len
        )
        pool = Pool(members, standardised=True).with_neighbours(widest, self.executor)
        return widest[: CrossProducts.of(pool, self.executor).best_count([*map(len, orders)])]

    def _profile(self, name: str, sites: Lattice, lines: Neighbourhood | None) -> Profile:
        with self.reader.about(name, self.remedy):
            wide = checked_lines(lines, sites.shape)
            return Profile.of(sites_for_curves(sites, wide, self.curves, self.executor), self.executor)


def _notes(found: Difference, names: tuple[str, str], tiled: bool, sizes: Sizes) -> tuple[str, ...]:
    """What the test found, and what it could not, in sentences."""
    verdict = _verdict(found, names) if found.can_tell else [_cannot_tell(found)]
    windows = [_windows(sizes, names, tiled)] if sizes.cut else []
    return (*verdict, _size(found), *windows, _unit(found, names, tiled))


def _verdict(found: Difference, names: tuple[str, str]) -> list[str]:
    slopes = f"the slopes (p = {found.slopes.pvalue:.3g})"
    bends = f"the bends (p = {found.bends.pvalue:.3g})"
    in_slopes = found.slopes.pvalue < LEVEL
    in_bends = found.bends.pvalue < LEVEL
    a, b = found.clearest_slopes
    name_a, name_b = names
    clearest = f"The slope that differs most clearly is {found.clearest!r}: {a:.3f} in {name_a}, {b:.3f} in {name_b}."
    if in_slopes and in_bends:
        return [f"They differ in {slopes} and in {bends}.", clearest]
    if in_slopes:
        return [f"They differ in {slopes}. A difference in {bends} is neither shown nor ruled out.", clearest]
    if in_bends:
        return [f"They differ in {bends}. A difference in {slopes} is neither shown nor ruled out."]
    return [
        f"No difference is shown, in {slopes} or in {bends}. That does not make them the same: the band that plot() "
        "draws shows how far apart the curves could be."
    ]


def _cannot_tell(found: Difference) -> str:
    consequence = f"no p-value below {1 / found.permutations:.3g} is possible, and the test cannot show a difference"
    if found.tried_all:
        return f"The groups are too small: {consequence} at {LEVEL}. Four fields on each side are enough for that."
    return f"The replicates are too few: {consequence} at {LEVEL}. Use more."


def _size(found: Difference) -> str:
    if not found.gap:
        return "The estimated gap between their curves is 0, once what chance adds is taken off."
    return (
        f"For a typical neighbour, the estimated gap between their curves is {found.gap:.2g} standard deviations: "
        f"{found.slopes.gap:.2g} from the slopes and {found.bends.gap:.2g} from the bends."
    )


def _windows(sizes: Sizes, names: tuple[str, str], tiled: bool) -> str:
    unit = "tile" if tiled else "field"
    in_a, in_b = sizes.typical
    name_a, name_b = names
    cut = " and ".join(names[group] for group in sizes.cut)
    return (
        f"A typical {unit} has {in_a:,} sites in {name_a} and {in_b:,} in {name_b}, which could itself pass for a "
        f"difference. So of each larger {unit} of {cut}, only a window of about {sizes.common:,} sites was used, from "
        "its middle."
    )


def _unit(found: Difference, names: tuple[str, str], tiled: bool) -> str:
    size_a, size_b = found.sizes
    name_a, name_b = names
    standardised = "Each was standardised, so shifting or rescaling its values changes nothing."
    if tiled:
        return (
            f"The answer is about these two fields alone, and not about others of their kind: each was cut into "
            f"{size_a} tiles. {standardised} If the dependence drifts across a field, its tiles are not independent, "
            "and two parts of that one field can be found to differ."
        )
    unit = f"The unit is the field: {size_a} of {name_a}, and {size_b} of {name_b}. {standardised}"
    if 1 in found.sizes:
        return f"{unit} With one field on a side, the test asks only whether it could be one of the others."
    return unit
