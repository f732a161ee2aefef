"""From the sites to pair tables: all that a fit needs of the data, in a size that does not grow with them.

Each neighbour gets a *grid* of points t over its range. A value is split between the two grid points around it, in
proportion to its nearness (linear binning). The same *binning weights* read a function off at that value (linear
interpolation), so a straight line loses nothing by the grid.

Let W hold the binning weights, with a row for each grid point of each neighbour and a column for each site. The pair
tables are WW' and WY. They are the sums of (2.9) before any kernel is applied: smoothing a neighbour's counts gives its
density f_j, smoothing its part of WY gives f_j times the kernel regression, and smoothing a block of WW' gives the
density f_jk of a pair.

``tables_by_definition`` makes them just so. ``tabulate`` gets the same numbers faster, and can be skipped at first.
"""

import itertools
import operator
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from spatialnb._messages import Unsupported
from spatialnb._work import remembered
from spatialnb.method.chunks import Chunk, Part, Sites

USUAL_POINTS = 128  # on a grid: for normal data a step is under a tenth of a standard deviation
LONG_RANGE = 16  # an even grid over more standard deviations than this has twice as many points
ALL_POINTS = 2048  # over all the neighbours, which keeps the tables within 32 MB ...
FEWEST_POINTS = 32  # ... unless that would leave a neighbour fewer than this
BULK = (0.01, 0.5, 0.99)  # the quantiles between which the data are, with the median
STRETCHED = 4  # a range of more bulks than this gets an uneven grid; normal data stay under 3 at any size
EVEN_PART = 0.25  # of the bulk: the distance from the median beyond which an uneven grid starts to spread out
JUST_UNDER = 1 - 1e-15  # keeps the greatest value below the last grid point, so that it too has a point above it
EMPTY = 1e-12  # of the largest count: a smaller one is what rounding leaves at an empty grid point
NO_SPREAD = 1e-9  # of the range: a neighbour with a smaller standard deviation varies at next to no site
COLLINEAR = 1e-11  # a smaller eigenvalue of the neighbours' correlations is rounding
INVOLVED = 0.05  # a neighbour with more weight than this in such an eigenvector is named in the refusal


@dataclass(frozen=True, eq=False)
class Grid:
    """Each neighbour's grid points, and the scale of the tables, on which Y and each neighbour run from 0 to 1."""

    low: np.ndarray  # each neighbour's least value
    high: np.ndarray
    t: np.ndarray  # (d, size): the grid points, from 0 to 1
    y_low: float = 0.0
    y_unit: float = 1.0

    @classmethod
    def spanning(cls, low: np.ndarray, high: np.ndarray, t: np.ndarray) -> "Grid":
        """``low`` and ``high`` are the response's, then each neighbour's."""
        return cls(low[1:], high[1:], t, low[0], (high - low)[0])

    @classmethod
    def of(cls, sites: Sites, d: int | None = None, size: int | None = None) -> "Grid":
        """The grid for all the neighbours, or for the first d. ``size`` replaces the usual number of points.

        The points are evenly spaced, unless a long tail or a hot pixel would leave few of them where the data are.
        """
        d = d or sites.d
        low, high = sites.extent.low[: d + 1], sites.extent.high[: d + 1]
        sample, ranges = sites.sample[:d], (high - low)[1:]
        firsts, medians, lasts = (np.quantile(sample, BULK, axis=1) - low[1:]) / ranges
        bulks = lasts - firsts
        is_stretched = (bulks > 0) & (bulks < 1 / STRETCHED)
        is_crowded = np.std(sample / ranges[:, None], axis=1).min() <= 1 / LONG_RANGE and not is_stretched.all()
        wanted = size or (2 * USUAL_POINTS if is_crowded else USUAL_POINTS)
        size = min(wanted, max(FEWEST_POINTS, ALL_POINTS // d))
        t = np.tile(np.linspace(0, 1, size), (d, 1))
        for j in np.flatnonzero(is_stretched):
            t[j, 1:-1] = _uneven_points(medians[j].clip(0, 1), bulks[j], size)[1:-1]
        return cls.spanning(low, high, t)

    @property
    def d(self) -> int:
        return len(self.low)

    @property
    def size(self) -> int:
        return self.t.shape[1]

    @cached_property
    def unit(self) -> np.ndarray:
        return self.high - self.low

    @cached_property
    def is_even(self) -> bool:
        return (self.t == np.linspace(0, 1, self.size)).all()

    def scaled_y(self, y: np.ndarray) -> np.ndarray:
        return (y - self.y_low) / self.y_unit

    def scaled_x(self, x: np.ndarray) -> np.ndarray:
        return (x - self.low[:, None]) / self.unit[:, None]

    def locate(self, x: np.ndarray, inside: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """For neighbours (d, sites): the grid point below each value, and the binning weight u of the point above.

        Beyond the range, u leaves [0, 1], which extrapolates. ``inside`` promises that no value lies there.
        """
        if self.is_even:
            steps_per_unit = (self.size - 1) * JUST_UNDER / self.unit
            position = x - self.low[:, None]
            position *= steps_per_unit[:, None]
            whole_steps = np.floor(position if inside else position.clip(0, self.size - 2))
            position -= whole_steps
            return whole_steps.astype(np.intp), position
        below = np.empty(x.shape, np.intp)
        u = self.scaled_x(x)
        for j, t in enumerate(self.t):
            below[j] = point = np.searchsorted(t[1:-1], u[j], "right")
            u[j] = (u[j] - t[point]) / np.diff(t)[point]
        return below, u

    def evaluate(self, m: np.ndarray, x: np.ndarray, flat_ends: np.ndarray | None = None) -> np.ndarray:
        """Functions on the grid (d, size, ...) at x (d, k). Beyond the range they go on straight, or else flat."""
        below, u = self.locate(x)
        if flat_ends is not None:
            u[flat_ends] = u[flat_ends].clip(0, 1)
        return interpolate(m, below, u)


def _uneven_points(median: float, bulk: float, size: int) -> np.ndarray:
    """Points from 0 to 1 whose steps are even within a narrow bulk, and grow geometrically in the tails."""
    scale = EVEN_PART * bulk
    start, stop = np.arcsinh([-median / scale, (1 - median) / scale])
    return median + scale * np.sinh(np.linspace(start, stop, size))


def interpolate(m: np.ndarray, below: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Functions on the grid (d, size, ...) at values that ``Grid.locate`` has located, as an array (d, values, ...)."""
    d, size, *more = m.shape
    stacked = m.reshape(d * size, *more)
    rises = np.diff(stacked, axis=0)
    row = below + size * np.arange(d)[:, None]
    u = u.reshape(*u.shape, *(1 for _ in more))
    return stacked.take(row, axis=0) + u * rises.take(row, axis=0)


def centred(functions: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Functions (columns) on a grid with these counts, each shifted so that its mean over the sites is 0."""
    return functions - counts @ functions / counts.sum()


def length(functions: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each function's length as a column of a regression: the root of its sum of squares over the sites."""
    return np.sqrt(counts @ functions**2)


def standard_deviation(t: np.ndarray, counts: np.ndarray) -> float:
    """That of binned values, whose grid points ``t`` are measured from their mean."""
    return length(t, counts) / np.sqrt(counts.sum())


def midranks(counts: np.ndarray) -> np.ndarray:
    """At each of some ordered values (the last axis): the count below it, plus half its own."""
    return np.cumsum(counts, axis=-1) - counts / 2


def binning_weights(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(values, points): each value's weights on the two points around it. Beyond the ends, the end point has it all."""
    numbers = np.arange(len(points))
    position = np.interp(values, points, numbers)
    return (1 - np.abs(position[:, None] - numbers)).clip(0)


@dataclass(frozen=True, eq=False)
class PairTables:
    """The sums WW', WY and Y'Y over the sites, on the scale of the grid, and what follows from them at once."""

    grid: Grid
    gram: np.ndarray  # WW', (d * size, d * size)
    sums: np.ndarray  # WY, (d, size)
    squares: float  # Y'Y
    slope_penalty: float = 0.0  # a ridge penalty on the standardised slopes; usually 0

    def __add__(self, other: "PairTables") -> "PairTables":
        """The tables of both sets of sites together."""
        if not all(map(np.array_equal, astuple(self.grid), astuple(other.grid))):
            raise ValueError("Tables on different grids cannot be added; tabulate both on the same grid.")
        return replace(
            self, gram=self.gram + other.gram, sums=self.sums + other.sums, squares=self.squares + other.squares
        )

    def rows(self, j: int) -> slice:
        """Where neighbour j's grid points lie in ``gram``."""
        return slice(j * self.grid.size, (j + 1) * self.grid.size)

    @cached_property
    def counts(self) -> np.ndarray:
        """The sites at each grid point, (d, size). A site's weights add up to 1, so these are margins of ``gram``."""
        counts = self.gram[:, self.rows(0)].sum(axis=1).reshape(self.sums.shape)
        return np.where(counts > EMPTY * counts.max(), counts, 0)

    @cached_property
    def n(self) -> float:
        """n, the number of sites; or their total weight."""
        return float(self.counts[0].sum())

    @cached_property
    def y_mean(self) -> float:
        return self.sums[0].sum() / self.n

    @cached_property
    def centred_sums(self) -> np.ndarray:
        """W (Y - mean Y), as one vector."""
        return (self.sums - self.y_mean * self.counts).ravel()

    @cached_property
    def total_squares(self) -> float:
        """The response's sum of squares about its mean."""
        return self.squares - self.n * self.y_mean**2

    @cached_property
    def x_means(self) -> np.ndarray:
        return np.vecdot(self.counts, self.grid.t) / self.n

    @cached_property
    def centred_t(self) -> np.ndarray:
        """The grid points minus each neighbour's mean. As a function on the grid, that is a line with mean 0."""
        return self.grid.t - self.x_means[:, None]

    @cached_property
    def sd(self) -> np.ndarray:
        """Each neighbour's standard deviation, on the scale of the grid."""
        return np.array(list(map(standard_deviation, self.centred_t, self.counts)))

    @property
    def x_sd(self) -> np.ndarray:
        """Each neighbour's standard deviation, in the data's units."""
        return self.sd * self.grid.unit

    @cached_property
    def standard_lines(self) -> np.ndarray:
        """(d, size, 1): each standardised neighbour as a function on its grid. They make the linear model's X."""
        return (self.centred_t / self.sd[:, None])[..., None]

    @cached_property
    def correlation(self) -> np.ndarray:
        """The correlations between the neighbours."""
        return self.cross_products(self.standard_lines) / self.n

    @cached_property
    def linear_system(self) -> np.ndarray:
        return self.correlation + self.slope_penalty * np.eye(self.grid.d)

    @cached_property
    def slopes(self) -> np.ndarray:
        """The slopes of the linear model by least squares, in the data's units."""
        covariances = project(self.standard_lines, self.centred_sums) / self.n
        return np.linalg.solve(self.linear_system, covariances) * self.grid.y_unit / self.x_sd

    def cross_products(self, functions: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """X'X for a regression on ``functions``: for each neighbour, some centred columns over its grid."""
        return project(functions, project(functions, self.gram).T)

    def residual_squares(self, m: np.ndarray) -> float:
        """The residual sum of squares of centred component functions, given by their values on the grid."""
        m = m.ravel()
        return max(self.total_squares - 2 * m @ self.centred_sums + m @ self.gram @ m, 0.0)

    def check(self, labels: Sequence[str]) -> None:
        """Refuse neighbours that cannot be told apart."""
        if not self.sd.min() > NO_SPREAD:
            raise Unsupported(f"The values of {labels[int(self.sd.argmin())]!r} vary at too few sites; use more data.")
        values, vectors = np.linalg.eigh(self.linear_system)
        null_space = vectors[:, values < COLLINEAR]
        if null_space.size:
            involved = np.abs(null_space).max(axis=1) > INVOLVED
            raise Unsupported(
                f"The neighbours {', '.join(np.array(labels)[involved])} are collinear: one is the same variable as "
                "another or follows from the others, as in stripes, a chequerboard or a pure trend. Their curves "
                "cannot be told apart; leave one out of the neighbourhood."
            )


def project(functions: Sequence[np.ndarray] | np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Turn sums for each grid point (the first axis) into sums for each function. From WY, that gives X'Y."""
    by_neighbour = np.split(sums, len(functions))
    return np.concatenate([own.T @ own_sums for own, own_sums in zip(functions, by_neighbour, strict=True)])


@remembered
def pair_tables(sites: Sites, size: int | None = None, *, executor: Executor | None = None) -> PairTables:
    """The pair tables of all the sites, from one reading of them. ``size`` replaces the usual number of grid points."""
    grid = Grid.of(sites, size=size)
    tables = added(sites.map(partial(_tables_of, grid=grid), executor))
    tables = replace(tables, slope_penalty=sites.slope_penalty)
    tables.check(sites.labels)
    return tables


def _tables_of(part: Part, grid: Grid) -> PairTables:
    """The tables of one part of the sites, which may know a shortcut of its own."""
    return part.tables(grid) if hasattr(part, "tables") else tabulate(part.chunks(), grid)


def added(tables: Iterable[PairTables]) -> PairTables:
    return reduce(operator.add, tables)


def tables_by_definition(chunk: Chunk, grid: Grid) -> PairTables:
    """WW', WY and Y'Y, as they are written. W has a column for each site, so this suits a few sites only."""
    y = grid.scaled_y(chunk.y)
    x = grid.scaled_x(chunk.x)
    w = np.vstack([binning_weights(t, values).T for t, values in zip(grid.t, x, strict=True)])
    weighted_w = chunk.weighted(w)
    gram = weighted_w @ w.T
    sums = weighted_w @ y
    return PairTables(grid, gram, sums.reshape(grid.t.shape), chunk.weighted(y) @ y)


def tabulate(chunks: Iterable[Chunk], grid: Grid) -> PairTables:
    """The tables of ``tables_by_definition``, by scattered additions and without forming W: see ``PairSums``."""
    d, size = grid.t.shape
    neighbour_pairs = list(itertools.combinations(range(d), 2)) or [(0, 0)]  # a lone neighbour needs its counts too
    pairs = {pair: PairSums(size) for pair in neighbour_pairs}
    between = np.zeros((d, size))  # u (1 - u), the product of one value's own two weights
    sums = np.zeros((d, size))
    squares = 0.0

    for chunk in chunks:
        y = grid.scaled_y(chunk.y)
        below, u = grid.locate(chunk.x[:d], inside=True)
        weighted_y = chunk.weighted(y)
        weighted_u = chunk.weighted(u)
        squares += weighted_y @ y
        sums += binned(weighted_y, below, u, size)
        for total, point, product in zip(between, below, weighted_u * (1 - u), strict=True):
            np.add.at(total, point, product)
        row = below * size
        plain = [packed(own, 1 if chunk.weight is None else chunk.weight) for own in u]
        for (j, k), pair in pairs.items():
            pair.add(row[j] + below[k], plain[j], packed(u[j], weighted_u[k]))

    gram = np.zeros((d, size, d, size))
    for (j, k), pair in pairs.items():
        gram[j, :, k] = table = pair.table()
        gram[k, :, j] = table.T
    for j in range(d):
        # A neighbour's table with itself has three diagonals. Like any of its tables, it has the counts as margins.
        counts = gram[j, :, j - 1].sum(axis=1)
        above = np.diag(between[j, :-1], 1)
        beside = above + above.T
        gram[j, :, j] = beside + np.diag(counts - beside.sum(axis=1))
    return PairTables(grid, gram.reshape(d * size, -1), sums, squares)


def binned(terms: np.ndarray, below: np.ndarray, u: np.ndarray, size: int) -> list[np.ndarray]:
    """W times a term for each site: for each neighbour, the terms' sums at its ``size`` grid points."""
    return [
        split_upwards(np.bincount(cell, terms, size), np.bincount(cell, terms * upper, size))
        for cell, upper in zip(below, u, strict=True)
    ]


class PairSums:
    """The running sums for the table of one pair of neighbours.

    A value gives the weight u to the grid point above it, and 1 - u to the point below. So with weights u and v for the
    two neighbours, a site adds to four cells of their table:

        (1 - u)(1 - v)    (1 - u) v
           u (1 - v)         u v

    Each is a combination of 1, u, v and uv. We add those four at the first cell alone, which takes one address for each
    site, and move them to their own cells at the end. Nearly all the time goes into the additions, and NumPy adds a
    complex number almost as fast as a real one. So two sums that share an address travel as one, such as 1 + iu.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.plain = np.zeros(size * size, complex)  # 1 and u
        self.times_v = np.zeros_like(self.plain)  # v and uv

    def add(self, cell: np.ndarray, plain: np.ndarray, times_v: np.ndarray) -> None:
        """For each site: its first cell, counted along the rows; 1 + iu; and that times v."""
        np.add.at(self.plain, cell, plain)
        np.add.at(self.times_v, cell, times_v)

    def table(self) -> np.ndarray:
        """The table, with a row for each grid point of the first neighbour."""
        plain = split_upwards(self.plain.real, self.plain.imag, self.size)  # to the next row
        times_v = split_upwards(self.times_v.real, self.times_v.imag, self.size)
        return split_upwards(plain, times_v).reshape(self.size, self.size)  # and then to the next column


def packed(u: np.ndarray, factor: np.ndarray | float = 1) -> np.ndarray:
    """(1 + iu) times the factor, as a flat array. Complex arithmetic would take twice as long to make it."""
    terms = np.empty(u.shape, complex)
    terms.real = factor
    np.multiply(u, factor, out=terms.imag)
    return terms.ravel()


def split_upwards(whole: np.ndarray, upper: np.ndarray, step: int = 1) -> np.ndarray:
    """From sums credited wholly to the grid point below, move the parts ``upper`` to the next, ``step`` places on.

    No value lies above a grid's last point, so several grids may be laid end to end.
    """
    sums = whole - upper
    sums[step:] += upper[:-step]
    return sums
