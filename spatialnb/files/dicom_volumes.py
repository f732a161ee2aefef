"""Parallel DICOM slices as a volume: their order along the normal, and their place in the patient."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialnb.fields.geometry import Geometry, Place, vector
from spatialnb.files.dicom_tags import Slice

TO_RAS = np.array([-1, -1, 1])  # DICOM's x and y run to the left and back; ours, like NIfTI's, the other way
SAME_PLACE = 1e-3  # mm
OFF_GRID = 0.1  # in steps: rounding may leave a slice this far from where an even spacing puts it


def heights(slices: Sequence[Slice]) -> np.ndarray:
    """How far each slice lies along the normal. If no orientation is stated, that is the axis they spread along."""
    positions = np.array([one.position for one in slices])
    cosines = slices[0].cosines
    if cosines is None:
        return positions[:, np.ptp(positions, axis=0).argmax()]
    return positions @ np.cross(*cosines)


def count_places(slices: Sequence[Slice]) -> int:
    """The number of different heights."""
    steps = np.diff(np.sort(heights(slices)))
    return 1 + int((steps > SAME_PLACE).sum())


def slice_geometry(only: Slice) -> Geometry:
    """One slice is a slab of its own thickness."""
    if only.cosines is None or only.thickness is None:
        return _geometry(only, None, only.thickness)
    return _geometry(only, only.thickness * np.cross(*only.cosines), only.thickness)


def times_geometry(first: Slice) -> Geometry:
    """The same slice again and again."""
    return _geometry(first, None, math.inf)


def loose_geometry(first: Slice) -> Geometry:
    """Frames that make no volume, so that only the first has this place."""
    return _geometry(first, None, None, exact=False)


def volume_geometry(slices: Sequence[Slice], notes: list[str]) -> Geometry:
    """Two or more slices at different heights, in order either way. Those of a tilted gantry make a sheared grid."""
    positions = np.array([one.position for one in slices])
    through = (positions[-1] - positions[0]) / (len(slices) - 1)
    depth = float(np.linalg.norm(through))
    on_grid = np.linspace(positions[0], positions[-1], len(slices))
    if np.linalg.norm(positions - on_grid, axis=1).max() <= OFF_GRID * depth:
        return _geometry(slices[0], through, depth)
    steps = np.abs(np.diff(heights(slices)))
    notes.append(_unevenness(steps))
    return _geometry(slices[0], through, float(np.median(steps)), exact=False)


def _unevenness(steps: np.ndarray) -> str:
    multiples = steps / steps.min()
    whole = np.round(multiples)
    are_multiples = np.abs(multiples - whole).max() <= OFF_GRID
    gaps = np.flatnonzero(whole > 1)
    apart = f"{steps.min():.3g} to {steps.max():.3g} mm apart"
    if are_multiples and 0 < len(gaps) <= len(steps) / 2:
        missing = f"{(whole - 1).sum():.0f} slice(s) seem to be missing, first after frame {gaps[0]}"
        return f"{missing}, so neighbouring frames are {apart}; find them, or use the frames on one side of the gap"
    if np.ptp(steps) > SAME_PLACE:
        return f"its slices are unevenly spaced, {apart}, but count as equally near neighbours; resample the volume"
    return "its slices are shifted sideways by uneven amounts, but were stacked as they are; resample the volume"


def _geometry(first: Slice, through: np.ndarray | None, depth: float | None, exact: bool = True) -> Geometry:
    if first.millimetres is None:  # then a depth in mm has nothing to be compared with
        return Geometry(depth=depth if depth == math.inf else None)
    geometry = Geometry(first.millimetres, depth)
    if first.position is None or first.cosines is None:
        return geometry
    height, width = first.millimetres
    across, down = first.cosines * TO_RAS
    place = Place(
        "patient",
        origin=vector(first.position * TO_RAS),
        down=vector(height * down),
        across=vector(width * across),
        through=None if through is None else vector(through * TO_RAS),
        exact=exact,
    )
    return replace(geometry, place=place)
