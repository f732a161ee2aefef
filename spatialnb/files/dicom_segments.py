"""A DICOM segmentation as a mask. It has a frame for each segment on each slice, and may leave out the empty ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.files import dicom_volumes as volumes
from spatialnb.files.dicom_tags import frame_count, length, number, settings, slice_of
from spatialnb.files.planes import Plane
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack

if TYPE_CHECKING:
    from pydicom import Dataset


def as_label_map(data: "Dataset", decoded: Callable[[int], np.ndarray], request: Request) -> Stack | None:
    """Evenly spaced slices, whose cells hold the segments' numbers; None if the file is no placed segmentation."""
    frames = range(frame_count(data))
    segments = [number(settings(data, k, "SegmentIdentificationSequence"), "ReferencedSegmentNumber") for k in frames]
    if None in segments:
        return None
    slices = [slice_of(data, k) for k in frames]
    if any(one.position is None or not one.is_parallel_to(slices[0]) for one in slices):
        return None

    heights = volumes.heights(slices)
    lowest, highest = slices[heights.argmin()], slices[heights.argmax()]
    levels = _levels(heights - heights.min(), data)
    count = int(levels.max()) + 1
    check_size(count)
    geometry = volumes.slice_geometry(lowest)
    if count > 1:
        positions = np.linspace(np.array(lowest.position), np.array(highest.position), count)
        geometry = volumes.volume_geometry([replace(lowest, position=at) for at in positions], request.notes)

    least = (number(data, "MaximumFractionalValue") or 1) / 2
    if data.get("SegmentationType") == "FRACTIONAL":
        request.notes.append("its segments are fractions, and cells of a half or more were taken to be in them")

    def frame(level: int) -> Plane:
        labels = np.zeros((data.Rows, data.Columns))
        on_this_slice = np.flatnonzero(levels == level).tolist()
        for k in sorted(on_this_slice, key=lambda k: segments[k] == request.label):  # segments may overlap
            labels[decoded(k) >= least] = segments[k]
        return request.plane(labels)

    return Stack(count, (data.Rows, data.Columns), frame, geometry)


def _levels(heights: np.ndarray, data: "Dataset") -> np.ndarray:
    """Which slice of an even stack each frame lies on, given its height above the lowest."""
    gaps = np.diff(np.sort(heights))
    gaps = gaps[gaps > volumes.SAME_PLACE]
    if not gaps.size:
        return np.zeros(len(heights), int)
    stated = length(settings(data, 0, "PixelMeasuresSequence"), "SpacingBetweenSlices")
    for step in filter(None, (stated, gaps.min())):
        levels = heights / step
        if np.abs(levels - levels.round()).max() <= volumes.OFF_GRID:
            return levels.round().astype(int)
    raise Refusal("its segments lie on slices that are not evenly spaced; export it as a NIfTI label map")
