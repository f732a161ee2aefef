"""Lay a mask over an image by where each lies in the world. Nothing is resampled: their cells must coincide."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.geometry import Place, vector
from spatialnb.fields.pieces import Sliceable, fetch
from spatialnb.fields.views import Repeated, View

COINCIDE = 0.1  # of a cell: how far apart two cells may lie and be the same, since files round their coordinates
PARALLEL = 1e-3  # radians
RESAMPLE = "resample it onto the image's grid, with the nearest neighbour"
UNEVEN = "it or the image has gaps or uneven spacing, so they must have the very same cells; export it with all of them"


class Misplaced(ValueError):
    """Why a mask does not fit, worded to follow its name."""


class Elsewhere(Misplaced):
    """It has no cell in common with the image."""


def can_be_placed(mask: Place | None, image: Place | None) -> bool:
    return mask is not None and image is not None and mask.system == image.system


def laid_over(mask: Sliceable, its_place: Place, shape: Shape, place: Place) -> Sliceable:
    """The mask's cells in the order of the image's, and masked where it has none. Both are (frames, rows, columns).

    Frames that do not lie side by side in space, such as times, are matched by their number.
    """
    _check_same_system(its_place, place, shape)
    if _are_scattered(its_place, mask.shape) and not _are_scattered(place, shape):
        raise Misplaced("its frames do not make one volume; save the region as one, or give the file to the report")
    if not (place.degrees or its_place.degrees):
        return _laid(mask, its_place, shape, place)

    layers = []
    reasons = []
    for turn in (0, -360, 360):  # longitudes may run from 0 to 360 in one, and from -180 to 180 in the other
        turned = replace(its_place, origin=vector(np.add(its_place.origin, (turn, 0, 0))))
        try:
            layers.append(_laid(mask, turned, shape, place))
        except Misplaced as reason:
            reasons.append(reason)
    if not layers:
        raise next((reason for reason in reasons if not isinstance(reason, Elsewhere)), reasons[0])
    return _Overlaid(tuple(layers))


def _are_scattered(place: Place, shape: Shape) -> bool:
    """Whether a scan's frames lie in several places, but in no one order, as those of a series of volumes do."""
    return place.system == "patient" and place.through is None and not place.exact and shape[0] > 1


def _laid(mask: Sliceable, its_place: Place, shape: Shape, place: Place) -> Sliceable:
    to_indices = np.linalg.inv(_steps_of_mask(its_place, mask.shape, place).T)
    start = to_indices @ np.subtract(place.origin, its_place.origin)
    in_space = its_place.through is not None and not _are_scattered(place, shape)
    if not in_space:
        start[0] = 0
    moves = [(place.down, shape[1]), (place.across, shape[2])]
    if in_space and place.through is not None and shape[0] > 1:
        moves.insert(0, (place.through, shape[0]))

    indices = [range(first, first + 1) for first in np.rint(start).astype(int).tolist()]
    axes = []
    for move, side in moves:
        axis, sign = _one_step(to_indices @ move, side, place, its_place)
        indices[axis] = range(indices[axis].start, indices[axis].start + sign * side, sign)
        axes.append(axis)
    _check_overlap(indices, mask.shape, place, its_place)
    if not (its_place.exact and place.exact):
        uneven = axes if place.system == "map" else axes[:-2]  # a scan is even within its slices
        _check_same_extent([(indices[axis], mask.shape[axis]) for axis in uneven])
        if place.system != "map" and not uneven and not its_place.exact and in_space:
            raise Misplaced(UNEVEN)
    shift = np.abs(start - np.rint(start)).max()
    if shift > COINCIDE:
        raise Misplaced(f"it is on another grid than the image, shifted by {shift:.2g} of a cell; {RESAMPLE}")

    if not in_space:
        if 0 in axes:
            raise Misplaced(f"it lies in another plane than the image; {RESAMPLE}")
        return frame_for_frame(View(mask, (range(mask.shape[0]), *indices[1:]), (0, *axes)), shape)
    view = View(mask, tuple(indices), tuple(axes))
    return view if len(axes) == len(shape) else Repeated(view, shape[0])


def frame_for_frame(mask: Sliceable, shape: Shape) -> Sliceable:
    """A mask has the image's frames, or one for all."""
    if mask.shape[0] == shape[0]:
        return mask
    if mask.shape[0] == 1:
        return Repeated(View.of_axes(mask, (1, 2)), shape[0])
    problem = f"it has {mask.shape[0]} frames and the image {shape[0]}, and nothing says which lies on which"
    raise Misplaced(f"{problem}; give it the image's frames, or one for all")


def _steps_of_mask(mask: Place, shape: Shape, image: Place) -> np.ndarray:
    """Its steps through, down and across. A single slice is as thick as the image's, if it is parallel to them."""
    normal = np.cross(mask.down, mask.across)
    normal *= math.hypot(*mask.down) / np.linalg.norm(normal)
    through = normal if mask.through is None else mask.through
    if shape[0] == 1 and image.through is not None:
        is_parallel = np.linalg.matrix_rank([mask.down, mask.across, image.down, image.across], rtol=PARALLEL) == 2
        through = image.through if is_parallel else through
    return np.array([through, mask.down, mask.across])


def _one_step(move: np.ndarray, side: int, image: Place, mask: Place) -> tuple[int, int]:
    """The mask's axis along which this move is one cell, and whether forwards or backwards."""
    axis = int(np.abs(move).argmax())
    sign = 1 if move[axis] > 0 else -1
    drift = np.abs(move - sign * np.eye(len(move))[axis]).max() * side  # at the far end of the image
    if drift <= COINCIDE:
        return axis, sign
    if np.delete(np.abs(move), axis).max() * side > COINCIDE:
        raise Misplaced(f"it is on another grid than the image, at an angle to it; {RESAMPLE}")
    raise Misplaced(f"it is on another grid: its cells measure {_sides(mask)}, the image's {_sides(image)}; {RESAMPLE}")


def _sides(place: Place) -> str:
    steps = [step for step in (place.down, place.across, place.through) if step is not None]
    return " x ".join(f"{math.hypot(*step):.6g}" for step in steps)


def _check_overlap(indices: list[range], shape: Shape, image: Place, mask: Place) -> None:
    for span, side in zip(indices, shape, strict=True):
        if max(span[0], span[-1]) < 0 or min(span[0], span[-1]) >= side:
            where = f"its first cell is at {_point(mask)}, and the image's at {_point(image)}"
            raise Elsewhere(f"it lies elsewhere than the image ({where}); check that the two belong together")


def _check_same_extent(spans: list[tuple[range, int]]) -> None:
    """An uneven grid is known by its ends alone, so a part of one cannot be found in another."""
    if any(sorted((span[0], span[-1])) != [0, side - 1] for span, side in spans):
        raise Misplaced(UNEVEN)


def _point(place: Place) -> str:
    coordinates = place.origin[:2] if place.system == "map" else place.origin
    return f"({', '.join(f'{coordinate:.8g}' for coordinate in coordinates)})"


def _check_same_system(mask: Place, image: Place, shape: Shape) -> None:
    """One reference system can be written in many ways, so see whether going to the other moves the corners."""
    if mask.crs is None or image.crs is None or mask.crs == image.crs:
        return
    import rasterio.warp

    corners = np.array([image.origin, image.at(0, *shape[1:])])[:, :2].T
    try:
        with rasterio.Env():
            moved = np.abs(rasterio.warp.transform(image.crs, mask.crs, *corners) - corners).max()
    except Exception:  # GDAL's errors have no public class; it knows no way from one to the other
        moved = math.inf
    if not moved <= COINCIDE * math.hypot(*image.down):
        remedy = "reproject it onto the image's grid, as gdalwarp does"
        raise Misplaced(f"it is in another coordinate reference system than the image; {remedy}")


@dataclass(frozen=True)
class _Overlaid:
    """Each cell from the first layer in which it is not masked."""

    layers: tuple[Sliceable, ...]

    @property
    def shape(self) -> Shape:
        return self.layers[0].shape

    def __getitem__(self, box: Box) -> np.ndarray:
        values, *others = (fetch(layer, box) for layer in self.layers)
        for other in others:
            values = np.ma.where(np.ma.getmaskarray(values), other, values)
        return values
