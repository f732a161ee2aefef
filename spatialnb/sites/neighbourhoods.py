"""Which cells count as neighbours, and what they are called."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from numbers import Integral

import numpy as np

from spatialnb._arguments import choice, count
from spatialnb._messages import Unsupported
from spatialnb.fields.boxes import Offset, Offsets, Shape

Neighbourhood = str | int | Sequence[Sequence[int]] | np.ndarray  # a name, an order, or offsets

MAX_NEIGHBOURS = 80  # a 9 x 9 square. The tables grow as the square of this
MAX_LINES = 3 * MAX_NEIGHBOURS  # straight lines need no tables, so they can have more
FARTHEST = 9  # cells: the ball of this radius holds more neighbours than that
UNILATERAL = ((-1, 0), (0, -1), (-1, -1))
DIRECTIONS = (("above", "below"), ("north", "south"), ("west", "east"))  # backwards and forwards along each axis


def offsets_of(neighbourhood: Neighbourhood, shape: Shape, name: str = "neighbourhood") -> Offsets:
    """The offsets that a name, an order or a list stands for, checked against the field's shape."""
    if isinstance(neighbourhood, str):
        offsets = _named(neighbourhood, len(shape), name)
    elif isinstance(neighbourhood, Integral):
        order = count(name, neighbourhood)
        offsets = of_order(order, len(shape))
    else:
        offsets = listed(neighbourhood, len(shape), name)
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
    axes = list(enumerate(zip(*offsets, strict=True)))
    axes.sort(key=lambda axis: 0 in axis[1])  # an axis on which none is level draws the stricter line
    for axis, steps in axes:
        ways = {step > 0 for step in steps if step}
        if len(ways) == 1:
            if offset[axis]:
                return (offset[axis] > 0) in ways
            return on_side(offset, tuple(other for other in offsets if not other[axis]))
    return True


def union(first: Offsets, second: Offsets) -> Offsets:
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


def listed(neighbourhood: Neighbourhood, ndim: int, argument: str = "neighbourhood") -> Offsets:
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
    offsets = tuple(tuple(int(step) for step in offset) for offset in array)
    counts = Counter(offsets)
    for offset in offsets:
        if not any(offset):
            raise ValueError(f"The neighbourhood's offset {offset} is the cell itself; leave it out.")
        if counts[offset] > 1:
            raise ValueError(f"The neighbourhood's offset {offset} is repeated; give each once.")
    return offsets
