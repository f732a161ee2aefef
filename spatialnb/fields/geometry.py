"""Where cells lie: in their array, as windows, and in the world, as far as the input says."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Shape = tuple[int, ...]
Window = tuple[slice, ...]  # a slice along each axis
Offset = tuple[int, ...]  # a step along each axis: (dr, dc) leads from field[r, c] to field[r + dr, c + dc]
Offsets = tuple[Offset, ...]
Vector = tuple[float, float, float]

SAME_SIZE = 0.01  # as a proportion: far more than rounding, and far less than units differ by


def whole(shape: Shape) -> Window:
    """The window that covers an array of this shape."""
    return tuple(slice(0, side) for side in shape)


def sides(window: Window) -> Shape:
    """The shape of a window that has no steps."""
    return tuple(max(span.stop - span.start, 0) for span in window)


def corner(window: Window) -> list[int]:
    """The indices of a window's first cell."""
    return [span.start for span in window]


def as_text(window: Window) -> str:
    """A window as the user types it: 98:159,98:159."""
    return ",".join(f"{span.start}:{span.stop}" for span in window)


def moved(window: Window, offset: Sequence[int]) -> Window:
    """A window shifted by an offset."""
    return tuple(slice(span.start + by, span.stop + by, span.step) for span, by in zip(window, offset, strict=True))


def overlap(one: Window, other: Window) -> Window:
    """The cells that two windows have in common, which may be none."""
    spans = []
    for a, b in zip(one, other, strict=True):
        start = max(a.start, b.start)
        stop = min(a.stop, b.stop)
        spans.append(slice(start, max(start, stop)))
    return tuple(spans)


def interior(shape: Shape, offsets: Offsets) -> Window:
    """The cells whose neighbours all lie inside the field."""
    by_axis = zip(shape, *offsets, strict=True)
    return tuple(slice(-min([0, *steps]), side - max([0, *steps])) for side, *steps in by_axis)


def with_halo(window: Window, shape: Shape, offsets: Offsets) -> Window:
    """A window and its cells' neighbours, as far as the field goes. Any steps are dropped."""
    by_axis = zip(window, *offsets, strict=True)
    grown = tuple(slice(span.start + min([0, *steps]), span.stop + max([0, *steps])) for span, *steps in by_axis)
    return overlap(grown, whole(shape))


def near_cube(shape: Sequence[int], cells: float) -> list[float]:
    """The sides of a window of that many cells, as near a cube as fits within ``shape``."""
    lengths = [0.0] * len(shape)
    for done, axis in enumerate(np.argsort(shape)):  # what a short axis cannot take is left for the longer ones
        axes_left = len(shape) - done
        length = min(shape[axis], cells ** (1 / axes_left))
        lengths[axis] = length
        cells /= length
    return lengths


def tiling(shape: Shape, cells: int) -> list[Window]:
    """Windows of about that many cells, which together cover the shape once."""
    cuts = []
    for side, length in zip(shape, near_cube(shape, cells), strict=True):
        step = round(length)
        cuts.append([slice(start, min(start + step, side)) for start in range(0, side, step)])
    return list(itertools.product(*cuts))


def strips(window: Window, cells: int) -> list[Window]:
    """A window that is not empty, cut into runs of whole rows (or frames) of about that many cells."""
    rows, *across = window
    height = max(1, cells // math.prod(sides(window)[1:]))
    return [(slice(top, min(top + height, rows.stop)), *across) for top in range(rows.start, rows.stop, height)]


def vector(coordinates: ArrayLike) -> Vector:
    """x, y and z as plain numbers. On a map there is no z, and it is 0."""
    x, y, z = map(float, np.append(coordinates, 0)[:3])
    return x, y, z


@dataclass(frozen=True)
class AffineTransform:
    """The map from a cell's indices to the world, with its coordinate reference system.

    The centre of the cell at (frame, row, column) is origin + frame * through + row * down + column * across. On a map
    x runs east and y north. In a patient they run to the right and forwards, and z to the head, in mm.
    """

    system: Literal["map", "patient"]
    origin: Vector
    down: Vector
    across: Vector
    through: Vector | None = None  # None if the frames do not lie side by side in space, as times do not
    crs: str | None = None  # a map's reference system, in a form that GDAL reads
    degrees: bool = False  # whether x and y are longitude and latitude
    exact: bool = True  # False for an uneven or curved grid, which this only outlines
    curved: bool = False  # whether it outlines a curved grid, and so says little of the shape of a cell
    unit: float | None = None  # the factor by which the input's own lengths were converted, if it named their unit

    @property
    def steps(self) -> np.ndarray:
        """The linear part, whose rows are the steps through, down and across."""
        return np.array([self.through or (0, 0, 0), self.down, self.across])

    @property
    def stated_steps(self) -> list[Vector]:
        """The steps down and across, and the step through if there is one."""
        return [step for step in (self.down, self.across, self.through) if step]

    def at(self, frame: float, row: float, column: float) -> Vector:
        """The centre of a cell."""
        return vector(self.origin + (frame, row, column) @ self.steps)

    def converted(self, factor: float) -> "AffineTransform":
        """The transform in another unit, in which all lengths are this many times as large."""
        origin, through, down, across = map(vector, np.multiply([self.origin, *self.steps], factor))
        return replace(self, origin=origin, down=down, across=across, through=self.through and through, unit=factor)

    def in_unit_of(self, other: "AffineTransform") -> "AffineTransform":
        """If only one of the two names its unit, and their cells are alike as written, both are in that unit."""
        if self.unit and other.unit:
            return self
        converted = self.converted((other.unit or 1) / (self.unit or 1))
        is_alike = math.isclose(math.hypot(*converted.down), math.hypot(*other.down), rel_tol=SAME_SIZE)
        return converted if is_alike else self

    def spacing(self, rows: int, columns: int) -> tuple[float, float]:
        """A cell's height and width. For degrees they are those on the ground at the middle, in degrees of latitude."""
        narrowing = 1.0
        if self.degrees:
            _, latitude, _ = self.at(0, (rows - 1) / 2, (columns - 1) / 2)
            narrowing = math.cos(math.radians(latitude))
        _, height, width = np.linalg.norm(self.steps * (narrowing, 1, 1), axis=1).tolist()
        return height, width


@dataclass(frozen=True)
class Geometry:
    """The size and position of a field's cells. Whatever the input does not state is None.

    Attributes
    ----------
    spacing : tuple of float, or None
        A cell's height and width, in one unit.
    """

    spacing: tuple[float, float] | None = None
    depth: float | None = None  # from one frame to the next, in that unit; infinite if the frames are times
    affine: AffineTransform | None = None
    variable: str | None = None  # the name of what was measured

    @property
    def place(self) -> AffineTransform | None:
        """Release 1.1.0's name for ``affine``."""
        return self.affine

    @property
    def aspect(self) -> float:
        """A cell's height divided by its width. Cells of unknown size are taken to be square."""
        height, width = self.spacing or (1.0, 1.0)
        return height / width

    def cut(self, frames: range, rows: range, columns: range) -> "Geometry":
        """The geometry of these cells alone. The ranges may have steps, and may run backwards."""
        spacing, depth, affine = self.spacing, self.depth, self.affine
        row_step, column_step = abs(rows.step), abs(columns.step)
        if spacing or row_step != column_step:
            height, width = spacing or (1.0, 1.0)
            spacing = (height * row_step, width * column_step)
        if depth:
            depth *= abs(frames.step)
        if affine:
            origin = affine.at(frames.start, rows.start, columns.start)
            through, down, across = map(vector, affine.steps * [[frames.step], [rows.step], [columns.step]])
            affine = replace(affine, origin=origin, down=down, across=across, through=affine.through and through)
            if affine.degrees and not affine.curved:
                spacing = affine.spacing(len(rows), len(columns))
        return Geometry(spacing, depth, affine, self.variable)

    def transposed(self) -> "Geometry":
        """The geometry with rows and columns swapped."""
        spacing = self.spacing and self.spacing[::-1]
        affine = self.affine and replace(self.affine, down=self.affine.across, across=self.affine.down)
        return Geometry(spacing, self.depth, affine, self.variable)


@dataclass(frozen=True)
class Reorientation:
    """A transposition perhaps, and then flips. It is false if it changes nothing."""

    transposed: bool = False
    rows_reversed: bool = False
    columns_reversed: bool = False

    @classmethod
    def to_north(cls, affine: AffineTransform | None) -> "Reorientation":
        """The reorientation that brings a map's north to the top and its east to the right."""
        if affine is None or affine.system != "map":
            return cls()
        down_east, down_north, _ = affine.down
        across_east, across_north, _ = affine.across
        transposed = abs(down_north * across_east) < abs(down_east * across_north)
        if transposed:
            down_north, across_east = across_north, down_east
        return cls(transposed, rows_reversed=down_north > 0, columns_reversed=across_east < 0)

    @property
    def flips(self) -> tuple[slice, slice]:
        """The slices for the rows and the columns, once they are transposed."""
        backwards, forwards = slice(None, None, -1), slice(None)
        return (backwards if self.rows_reversed else forwards, backwards if self.columns_reversed else forwards)

    def __bool__(self) -> bool:
        return self.transposed or self.rows_reversed or self.columns_reversed

    def __str__(self) -> str:
        """A clause to follow the name of what was reoriented."""
        changes = ("rows and columns were swapped", "the rows were reversed", "the columns were reversed")
        done = ", and ".join(itertools.compress(changes, astuple(self)))
        return f"it was turned so that row 0 is north and column 0 is west ({done})"
