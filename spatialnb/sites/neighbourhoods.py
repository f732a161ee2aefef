"""Which cells count as neighbours, and what they are called."""

import itertools
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from spatialnb._arguments import choice, count
from spatialnb._messages import Unsupported
from spatialnb.fields.boxes import Offset, Offsets, Shape

Neighbourhood = str | int | Sequence[Sequence[int]] | np.ndarray  # a name, an order, or offsets

MAX_NEIGHBOURS = 80  # a 9 x 9 square. The tables grow as the square of this
MAX_LINES = 3 * MAX_NEIGHBOURS  # straight lines need no tables, so they can have more
UNILATERAL = ((-1, 0), (0, -1), (-1, -1))
DIRECTIONS = (("above", "below"), ("north", "south"), ("west", "east"))  # backwards and forwards along each axis


def offsets_of(neighbourhood: Neighbourhood, shape: Shape) -> Offsets:
    """The offsets that a name, an order or a list stands for, checked against the field's shape."""
    if isinstance(neighbourhood, str):
        offsets = _named(neighbourhood, len(shape))
    elif isinstance(neighbourhood, Integral):
        order = count("neighbourhood", neighbourhood)
        check_count(4 * order)  # each order adds at least four, so a huge one is refused before it is built
        offsets = of_order(order, len(shape))
    else:
        offsets = listed(neighbourhood, len(shape))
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
    """The cells at the ``order`` smallest distances: nearest first, then anticlockwise from north."""
    steps = range(-order, order + 1)
    cube = [offset for offset in itertools.product(steps, repeat=ndim) if any(offset)]
    distances = sorted(set(map(squared_length, cube)))
    near = [offset for offset in cube if squared_length(offset) <= distances[order - 1]]
    return tuple(sorted(near, key=_nearest_then_anticlockwise))


def next_wider(offsets: Offsets) -> Offsets:
    """``offsets``, followed by the rest of the smallest order that holds them and more."""
    for order in itertools.count(1):
        wider = of_order(order, len(offsets[0]))
        if len(wider) > MAX_LINES:
            raise Unsupported(f"The next wider neighbourhood has over {MAX_LINES} neighbours; use nearer offsets.")
        if set(offsets) < set(wider):
            break
    return offsets + tuple(offset for offset in wider if offset not in offsets)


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
    angle = np.arctan2(-across, -down) % (2 * np.pi)
    return squared_length(offset), abs(depth), depth, angle


def _named(name: str, ndim: int) -> Offsets:
    choice("neighbourhood", name, ("rook", "queen", "unilateral"))
    if name == "rook":
        return of_order(1, ndim)
    if name == "queen":
        return of_order(ndim, ndim)
    if ndim != 2:
        raise ValueError("neighbourhood='unilateral' needs a 2-D field; give a volume a list of offsets.")
    return UNILATERAL


def listed(neighbourhood: Neighbourhood, ndim: int) -> Offsets:
    try:
        array = np.array(neighbourhood, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    well_shaped = array.size and array.shape[1:] == (ndim,)
    if not (well_shaped and np.isfinite(array).all() and (array % 1 == 0).all()):
        raise ValueError(
            f"neighbourhood={neighbourhood!r} must be 'rook', 'queen', 'unilateral', an order such as 3, or a list "
            f"of offsets of {ndim} whole numbers each."
        )
    check_count(len(array))
    offsets = tuple(tuple(int(step) for step in offset) for offset in array)
    for offset in offsets:
        if not any(offset):
            raise ValueError(f"The neighbourhood's offset {offset} is the cell itself; leave it out.")
        if offsets.count(offset) > 1:
            raise ValueError(f"The neighbourhood's offset {offset} is repeated; give each once.")
    return offsets
