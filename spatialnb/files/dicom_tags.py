"""What a DICOM header says of where a frame lies. A garbled tag says nothing, and is no reason to refuse the cells."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.files.spacing import stated_geometry

if TYPE_CHECKING:
    from pydicom import Dataset

Sides = tuple[float, float] | None  # a cell's height and width, if they are stated

DETECTOR_SPACING_TAGS = ("ImagerPixelSpacing", "NominalScannedPixelSpacing", "ImagePlanePixelSpacing")
CENTIMETRES = 3  # an ultrasound region's code for that unit; others are seconds, speeds and so on
SAME_COSINES = 0.01  # about half a degree, which is far more than rounding and less than any deliberate turn
SAME_SPACING = 1e-3  # as a share


@dataclass(frozen=True)
class Slice:
    """In DICOM's own system: x runs to the patient's left, y to the back and z to the head, in mm."""

    position: np.ndarray | None  # the centre of the first cell
    cosines: np.ndarray | None  # (2, 3): the directions along a row and down a column
    millimetres: Sides
    thickness: float | None

    def is_parallel_to(self, other: "Slice") -> bool:
        if self.cosines is None or other.cosines is None:
            return self.cosines is other.cosines
        return np.allclose(self.cosines, other.cosines, rtol=0, atol=SAME_COSINES)

    def has_cells_of(self, other: "Slice") -> bool:
        if self.millimetres is None or other.millimetres is None:
            return self.millimetres is other.millimetres
        return np.allclose(self.millimetres, other.millimetres, rtol=SAME_SPACING, atol=0)


def frame_count(data: "Dataset") -> int:
    return int(data.get("NumberOfFrames") or 1)


def settings(data: "Dataset", frame: int, name: str) -> "Dataset":
    """Where a frame's settings are: in its own functional group, in the shared one, or at the top level."""
    group = group_with(data, frame, name)
    return data if group is None else group.get(name)[0]


def group_with(data: "Dataset", frame: int, name: str) -> "Dataset | None":
    """The frame's own functional group, or else the shared one, if it has this sequence."""
    per_frame = data.get("PerFrameFunctionalGroupsSequence") or []
    own = per_frame[frame : frame + 1]
    shared = data.get("SharedFunctionalGroupsSequence") or []
    for group in [*own, *shared]:
        if group.get(name):
            return group
    return None


def numbers(data: "Dataset", tag: str, count: int) -> np.ndarray | None:
    """A tag's values, if they are so many finite numbers."""
    try:
        values = np.array(data.get(tag), dtype=float).reshape(count)
    except Exception:  # pydicom has many errors for a damaged tag
        return None
    return values if np.isfinite(values).all() else None


def number(data: "Dataset", tag: str) -> float | None:
    values = numbers(data, tag, 1)
    return None if values is None else float(values[0])


def length(data: "Dataset", tag: str) -> float | None:
    """Some scanners give a length a sign, and some write 0 for one that they do not know."""
    return abs(number(data, tag) or 0) or None


def slice_of(data: "Dataset", frame: int) -> Slice:
    try:
        measures = settings(data, frame, "PixelMeasuresSequence")
        cosines = _cosines(settings(data, frame, "PlaneOrientationSequence"))
        position = _position(data, frame, cosines)
    except Exception:  # a damaged sequence
        return Slice(None, None, None, None)
    return Slice(position, cosines, _pair(measures, "PixelSpacing"), length(measures, "SliceThickness"))


def _cosines(tags: "Dataset") -> np.ndarray | None:
    values = numbers(tags, "ImageOrientationPatient", 6)
    if values is None:
        return None
    cosines = values.reshape(2, 3)
    are_square = np.allclose(cosines @ cosines.T, np.eye(2), atol=2 * SAME_COSINES)
    return cosines if are_square else None


def _position(data: "Dataset", frame: int, cosines: np.ndarray | None) -> np.ndarray | None:
    tags = settings(data, frame, "PlanePositionSequence")
    position = numbers(tags, "ImagePositionPatient", 3)
    has_own_group = frame < len(data.get("PerFrameFunctionalGroupsSequence") or [])
    if frame == 0 or (has_own_group and tags is not data):
        return position
    # Any other position is the first frame's alone. A grid of doses says how far the others lie from it.
    offsets = numbers(data, "GridFrameOffsetVector", frame_count(data))
    if position is None or cosines is None or offsets is None:
        return None
    return position + (offsets[frame] - offsets[0]) * np.cross(*cosines)


def other_spacing(data: "Dataset") -> Sides:
    """For want of a spacing in the patient: that on the detector, an ultrasound scan's, or just a ratio."""
    on_detector = [_pair(data, tag) for tag in DETECTOR_SPACING_TAGS]
    in_ultrasound = stated_geometry(lambda: _ultrasound_spacing(data)).spacing
    stated = [*on_detector, in_ultrasound, _pair(data, "PixelAspectRatio")]
    return next((spacing for spacing in stated if spacing is not None), None)


def _pair(data: "Dataset", tag: str) -> Sides:
    sides = numbers(data, tag, 2)
    if sides is None or sides.min() <= 0:
        return None
    return float(sides[0]), float(sides[1])


def _ultrasound_spacing(data: "Dataset") -> Sides:
    """In cm, from the largest region that is a picture, and not a trace over time."""
    regions = data.get("SequenceOfUltrasoundRegions") or []
    pictures = [r for r in regions if r.PhysicalUnitsXDirection == r.PhysicalUnitsYDirection == CENTIMETRES]
    if not pictures:
        return None
    largest = max(pictures, key=_area)
    return abs(largest.PhysicalDeltaY), abs(largest.PhysicalDeltaX)


def _area(region: "Dataset") -> int:
    width = region.get("RegionLocationMaxX1", 0) - region.get("RegionLocationMinX0", 0)
    height = region.get("RegionLocationMaxY1", 0) - region.get("RegionLocationMinY0", 0)
    return width * height
