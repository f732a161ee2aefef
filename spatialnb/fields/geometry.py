"""How a field's cells lie in the world, as far as the input says."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Vector = tuple[float, float, float]


def vector(coordinates: ArrayLike) -> Vector:
    """x, y and z as plain numbers. On a map there is no z, and it is 0."""
    x, y, z = map(float, np.append(coordinates, 0)[:3])
    return x, y, z


@dataclass(frozen=True)
class Place:
    """The centre of the cell at (frame, row, column) is origin + frame * through + row * down + column * across.

    On a map x runs east and y north. In a patient they run to the right and forwards, and z to the head, in mm.
    """

    system: Literal["map", "patient"]
    origin: Vector
    down: Vector
    across: Vector
    through: Vector | None = None  # None if the frames do not lie side by side in space, as times do not
    crs: str | None = None  # a map's reference system, in a form that GDAL reads
    degrees: bool = False  # whether x and y are longitude and latitude
    exact: bool = True  # False for an uneven or curved grid, which this only outlines

    def at(self, frame: float, row: float, column: float) -> Vector:
        steps = np.array([self.through or (0, 0, 0), self.down, self.across])
        return vector(self.origin + np.array([frame, row, column]) @ steps)

    def spacing(self, rows: int, columns: int) -> tuple[float, float]:
        """A cell's height and width. For degrees they are those on the ground at the middle, in degrees of latitude."""
        narrowing = 1.0
        if self.degrees:
            _, latitude, _ = self.at(0, (rows - 1) / 2, (columns - 1) / 2)
            narrowing = abs(math.cos(math.radians(latitude)))
        height, width = np.linalg.norm(np.array([self.down, self.across]) * (narrowing, 1, 1), axis=1)
        return float(height), float(width)


@dataclass(frozen=True)
class Geometry:
    spacing: tuple[float, float] | None = None  # a cell's height and width, in some one unit
    depth: float | None = None  # from one frame to the next, in that unit; infinite if frames are not places, but times
    place: Place | None = None
    variable: str | None = None  # the name of what was measured

    @property
    def aspect(self) -> float:
        """A cell's height over its width. Cells of unknown size are taken to be square."""
        if self.spacing is None:
            return 1.0
        height, width = self.spacing
        return height / width

    def cut(self, frames: range, rows: range, columns: range) -> "Geometry":
        """The geometry of these cells alone. The ranges may have steps, and may run backwards."""
        height, width = self.spacing or (1.0, 1.0)
        spacing = self.spacing
        if spacing is not None or abs(rows.step) != abs(columns.step):
            spacing = (height * abs(rows.step), width * abs(columns.step))
        depth = None if self.depth is None else self.depth * abs(frames.step)
        place = self.place
        if place is not None:
            place = replace(
                place,
                origin=place.at(frames.start, rows.start, columns.start),
                down=_times(place.down, rows.step),
                across=_times(place.across, columns.step),
                through=None if place.through is None else _times(place.through, frames.step),
            )
            if place.degrees:
                spacing = place.spacing(len(rows), len(columns))
        return replace(self, spacing=spacing, depth=depth, place=place)

    def transposed(self) -> "Geometry":
        """The geometry with rows for columns."""
        spacing = None if self.spacing is None else self.spacing[::-1]
        place = self.place
        if place is not None:
            place = replace(place, down=place.across, across=place.down)
        return replace(self, spacing=spacing, place=place)


def _times(step: Sequence[float], factor: int) -> Vector:
    return vector(np.multiply(step, factor))


@dataclass(frozen=True)
class Turn:
    """What brings north to the top and east to the right: a transposition perhaps, and then flips."""

    transposed: bool = False
    rows_reversed: bool = False
    columns_reversed: bool = False

    @classmethod
    def to_north(cls, place: Place | None) -> "Turn":
        if place is None or place.system != "map":
            return cls()
        down, across = place.down, place.across
        transposed = abs(down[1] * across[0]) < abs(down[0] * across[1])
        if transposed:
            down, across = across, down
        return cls(transposed, rows_reversed=down[1] > 0, columns_reversed=across[0] < 0)

    @property
    def flips(self) -> tuple[slice, slice]:
        """For the rows and the columns, once they are transposed."""
        backwards, forwards = slice(None, None, -1), slice(None)
        return (backwards if self.rows_reversed else forwards, backwards if self.columns_reversed else forwards)

    def __bool__(self) -> bool:
        return self.transposed or self.rows_reversed or self.columns_reversed

    def __str__(self) -> str:
        """Worded to follow the name of what was turned."""
        done = []
        if self.transposed:
            done.append("rows and columns were swapped")
        if self.rows_reversed:
            done.append("the rows were reversed")
        if self.columns_reversed:
            done.append("the columns were reversed")
        return f"it was turned so that row 0 is north and column 0 is west ({', and '.join(done)})"
