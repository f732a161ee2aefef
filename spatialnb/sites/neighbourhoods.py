"""Which cells count as neighbours, what they are called, and which of them lie at the same distance."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Integral

import numpy as np

from spatialnb._arguments import choice, count
from spatialnb._messages import Unsupported
from spatialnb.fields.geometry import Geometry, Offset, Offsets, Shape

Neighbourhood = str | int | Sequence[Sequence[int]] | np.ndarray  # a name, an order, or offsets

MAX_NEIGHBOURS = 80  # a 9 x 9 square. The tables grow as the square of this
MAX_LINEAR = 3 * MAX_NEIGHBOURS  # a linear model needs no pair tables, so it can have more
FARTHEST = 9  # cells: the ball of this radius holds more neighbours than that
UNILATERAL = ((-1, 0), (0, -1), (-1, -1))
DIRECTIONS = (("above", "below"), ("north", "south"), ("west", "east"))  # backwards and forwards along each axis
SAME_DISTANCE = 1e-3  # a pattern's displacements may have been typed to three digits
SQUARE = 0.01  # cells whose sides differ by a smaller fraction are square
NEARLY_SQUARE = 0.1  # up to this one, comparing rows with columns under a caution says more than not comparing them


def offsets_of(neighbourhood: Neighbourhood, shape: Shape, name: str = "neighbourhood") -> Offsets:
    """The offsets that a name, an order or a list stands for, checked against the field's shape."""
    ndim = len(shape)
    if isinstance(neighbourhood, str):
        offsets = _named(neighbourhood, ndim, name)
    elif isinstance(neighbourhood, Integral):
        order = count(name, neighbourhood)
        offsets = of_order(order, ndim)
    else:
        offsets = checked_offsets(neighbourhood, ndim, name)
    check_count(len(offsets))
    for offset in offsets:
        if (np.abs(offset) >= shape).any():
            raise Unsupported(
                f"The neighbourhood's offset {offset} is larger than the field, of shape {shape}, so there is no "
                "complete site; use a larger field or nearer neighbours."
            )
    return offsets


def check_count(neighbours: int) -> None:
    if neighbours > MAX_NEIGHBOURS:
        raise ValueError(f"The neighbourhood has more than the limit of {MAX_NEIGHBOURS} neighbours; use fewer.")


def of_order(order: int, ndim: int) -> Offsets:
    """The cells at the ``order`` smallest distances."""
    return sum(shells(ndim)[:order], ())


@cache
def shells(ndim: int) -> tuple[Offsets, ...]:
    """The cells at each distance: nearest first, and at one distance anticlockwise from north."""
    cube = itertools.product(range(-FARTHEST, FARTHEST + 1), repeat=ndim)
    ball = [offset for offset in cube if 0 < squared_length(offset) <= FARTHEST**2]
    ball.sort(key=_nearest_then_anticlockwise)
    return tuple(tuple(shell) for _, shell in itertools.groupby(ball, squared_length))


def wider_ones(offsets: Offsets, most: int) -> Iterator[Offsets]:
    """``offsets``, followed by more and more of the cells on their side, order by order, up to ``most`` neighbours."""
    wider = offsets
    for shell in shells(len(offsets[0])):
        added = tuple(offset for offset in shell if offset not in offsets and on_side(offset, offsets))
        if len(wider) + len(added) > most:
            return
        if added:
            wider += added
            yield wider


def on_side(offset: Offset, offsets: Offsets) -> bool:
    """Whether a cell may join a neighbourhood without crossing to a side that it leaves out.

    If along some axis the neighbours all lie one way or level, no cell may lie the other way. A cell that is level is
    judged by the neighbours that are level, on the other axes. So a unilateral neighbourhood grows in reading order,
    and one in earlier frames stays in earlier frames.
    """
    if not offsets:
        return False
    axes = enumerate(zip(*offsets, strict=True))
    for axis, steps in sorted(axes, key=lambda axis: 0 in axis[1]):  # an axis with none level draws the stricter line
        ways = {step > 0 for step in steps if step}
        if len(ways) == 1:
            if own := offset[axis]:
                return (own > 0) in ways
            return on_side(offset, tuple(other for other in offsets if not other[axis]))
    return True


def union(first: Offsets, second: Offsets) -> Offsets:
    """The first offsets, followed by those of the second that are new."""
    return tuple(dict.fromkeys(first + second))


def label(offset: Offset) -> str:
    """A name such as 'north', 'north-west' or '2 north, 1 west'."""
    moves = []
    for step, (backwards, forwards) in zip(offset, DIRECTIONS[-len(offset) :], strict=True):
        if step:
            moves.append((abs(step), forwards if step > 0 else backwards))
    if all(size == 1 for size, _ in moves):
        return "-".join(name for _, name in moves)
    return ", ".join(f"{size} {name}" for size, name in moves)


def squared_length(offset: Offset) -> int:
    return sum(step * step for step in offset)


def _nearest_then_anticlockwise(offset: Offset) -> tuple[float, ...]:
    """At one distance, a volume's own slice comes first, then the slices above and below."""
    depth, down, across = (0, *offset)[-3:]
    angle = math.atan2(-across, -down) % math.tau
    return squared_length(offset), abs(depth), depth, angle


def _named(name: str, ndim: int, argument: str) -> Offsets:
    choice(argument, name, ("rook", "queen", "unilateral"))
    if name == "rook":
        return of_order(1, ndim)
    if name == "queen":
        return of_order(ndim, ndim)
    if ndim != 2:
        raise ValueError(f"{argument}='unilateral' needs a 2-D field; give a volume a list of offsets.")
    return UNILATERAL


def checked_offsets(neighbourhood: Neighbourhood, ndim: int, argument: str = "neighbourhood") -> Offsets:
    """A user's list of offsets, as tuples."""
    try:
        array = np.array(neighbourhood, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    well_shaped = array.size and array.shape[1:] == (ndim,)
    if not (well_shaped and np.isfinite(array).all() and (array % 1 == 0).all()):
        raise ValueError(
            f"{argument}={neighbourhood!r} must be 'rook', 'queen', 'unilateral', an order such as 3, or a list "
            f"of offsets of {ndim} whole numbers each."
        )
    offsets = tuple(tuple(map(int, offset)) for offset in array)
    counts = Counter(offsets)
    for offset in offsets:
        if not any(offset):
            raise ValueError(f"The neighbourhood's offset {offset} is the cell itself; leave it out.")
        if counts[offset] > 1:
            raise ValueError(f"The neighbourhood's offset {offset} is repeated; give each once.")
    return offsets


@dataclass(frozen=True)
class Distances:
    """The true distances of the neighbours, given the shape of a cell."""

    places: np.ndarray  # (neighbours, axes), in cells
    aspect: float  # a cell's height divided by its width
    depth: float | None  # from one frame to the next, in widths; infinite for times, None if it is not known

    @classmethod
    def of(cls, places: Offsets | np.ndarray | None, geometry: Geometry) -> "Distances":
        places = np.empty((0, 2)) if places is None else np.asarray(places, dtype=float)
        depth = geometry.depth
        if places.shape[1] != 3 or not places[:, 0].any():  # no neighbour lies in another frame
            depth = 1.0
        elif depth and depth < math.inf:
            depth = depth / geometry.spacing[1] if geometry.spacing else None
        return cls(places, geometry.aspect, depth)

    @property
    def groups(self) -> list[np.ndarray]:
        """The neighbours' numbers, in groups that lie at one distance, and if frames are times, at one lag."""
        if not self.places.size:
            return []
        sides = np.ones(self.places.shape[1])
        if not _is_near_1(self.aspect, NEARLY_SQUARE):
            sides[-2] = self.aspect
        lag = np.zeros(len(self.places))
        if self.depth == math.inf:
            sides[0] = 0
            lag = np.abs(self.places[:, 0])
        elif self.depth and not _is_near_1(self.depth, NEARLY_SQUARE):
            sides[0] = self.depth
        distance = np.linalg.norm(self.places * sides, axis=1)
        alike = np.isclose(distance, distance[:, None], rtol=SAME_DISTANCE, atol=0) & (lag == lag[:, None])
        first_alike = alike.argmax(axis=1)
        return [np.flatnonzero(first_alike == first) for first in np.unique(first_alike)]

    @property
    def only_opposites(self) -> bool:
        """Whether the cells' shape leaves nothing to compare but each neighbour and its mirror images."""
        reaches = [np.unique(np.abs(self.places[group]), axis=0) for group in self.groups]
        return not _is_near_1(self.aspect, NEARLY_SQUARE) and all(len(reach) == 1 for reach in reaches)

    @property
    def remarks(self) -> list[str]:
        """What a reader of the test has to know of the cells."""
        remarks = []
        if not _is_near_1(self.aspect, SQUARE):
            shape = f"The pixels are not square (their height is {self.aspect:.3g} times their width)"
            remarks.append(_with_consequence(shape, self.aspect))
        if self.depth == math.inf:
            remarks.append("The frames are not slices of a volume, so a step between them is not compared with a cell.")
        elif self.depth and not _is_near_1(self.depth, SQUARE):
            shape = f"The voxels are not square in section (the slices' spacing is {self.depth:.3g} times their width)"
            remarks.append(_with_consequence(shape, self.depth))
        return remarks


def _with_consequence(shape: str, ratio: float) -> str:
    start = f"{shape}, so neighbours one cell away lie at different distances"
    if _is_near_1(ratio, NEARLY_SQUARE):
        return f"{start}, which by itself makes direction matter a little."
    return f"{start}, and only those at the same true distance were compared."


def _is_near_1(ratio: float, tolerance: float) -> bool:
    return abs(ratio - 1) <= tolerance
