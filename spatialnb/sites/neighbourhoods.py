"""Which cells count as neighbours, and what they are called."""

import itertools
from numbers import Integral
from typing import Any

import numpy as np

from spatialnb._arguments import choice, count

MAX_NEIGHBOURS = 80  # a 9 x 9 square
Offsets = tuple[tuple[int, ...], ...]
_DIRECTIONS = (("above", "below"), ("north", "south"), ("west", "east"))


def offsets_of(neighbourhood: Any, shape: tuple[int, ...]) -> Offsets:
    """The offsets that a name, an order or a list stands for, checked against the field's shape."""
    ndim = len(shape)
    if isinstance(neighbourhood, str):
        name = choice("neighbourhood", neighbourhood, ("rook", "queen", "unilateral"))
        if name == "unilateral" and ndim != 2:
            raise ValueError("neighbourhood='unilateral' needs a 2-D field; give a volume a list of offsets.")
        offsets = (
            ((-1, 0), (0, -1), (-1, -1)) if name == "unilateral" else of_order(1 if name == "rook" else ndim, ndim)
        )
    elif isinstance(neighbourhood, Integral):
        check_count(4 * count("neighbourhood", neighbourhood))  # each order adds at least four
        offsets = of_order(int(neighbourhood), ndim)
    else:
        offsets = _listed(neighbourhood, ndim)
    check_count(len(offsets))
    for offset in offsets:
        if any(abs(step) >= side for step, side in zip(offset, shape, strict=True)):
            raise ValueError(
                f"The neighbourhood's offset {offset} is larger than the field, of shape {shape}, so there is no "
                "complete site; use a larger field or nearer neighbours."
            )
    return offsets


def check_count(neighbours: int) -> None:
    if neighbours > MAX_NEIGHBOURS:
        raise ValueError(f"The neighbourhood has more than the limit of {MAX_NEIGHBOURS} neighbours; use fewer.")


def of_order(order: int, ndim: int) -> Offsets:
    """The cells at the ``order`` smallest distances: nearest first, then anticlockwise from north."""
    cube = [offset for offset in itertools.product(range(-order, order + 1), repeat=ndim) if any(offset)]
    reach = sorted(set(map(_squared_length, cube)))[order - 1]
    return tuple(sorted((offset for offset in cube if _squared_length(offset) <= reach), key=_anticlockwise))


def next_wider(offsets: Offsets) -> Offsets:
    """``offsets``, followed by the rest of the smallest order that holds them and more."""
    for order in itertools.count(1):
        wider = of_order(order, len(offsets[0]))
        if len(wider) > 3 * MAX_NEIGHBOURS:
            raise ValueError(
                f"The next wider neighbourhood has over {3 * MAX_NEIGHBOURS} neighbours; use nearer offsets."
            )
        if set(offsets) < set(wider):
            break
    return offsets + tuple(offset for offset in wider if offset not in offsets)


def label(offset: tuple[int, ...]) -> str:
    """A name such as 'north', 'north-west' or '2 north, 1 west'."""
    steps = [
        (abs(step), names[step > 0]) for step, names in zip(offset, _DIRECTIONS[-len(offset) :], strict=True) if step
    ]
    if all(size == 1 for size, _ in steps):
        return "-".join(name for _, name in steps)
    return ", ".join(f"{size} {name}" for size, name in steps)


def _squared_length(offset: tuple[int, ...]) -> int:
    return sum(step * step for step in offset)


def _anticlockwise(offset: tuple[int, ...]) -> tuple[float, ...]:
    *depth, down, across = offset
    return _squared_length(offset), *map(abs, depth), *depth, np.arctan2(-across, -down) % (2 * np.pi)


def _listed(neighbourhood: Any, ndim: int) -> Offsets:
    try:
        array = np.array(neighbourhood, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != ndim or not array.size or not np.isfinite(array).all() or (array % 1).any():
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
