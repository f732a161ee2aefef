"""How the frames of one DICOM file lie: as a volume, as times, or in no one way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.fields.geometry import Geometry
from spatialnb.files import dicom_volumes as volumes
from spatialnb.files.dicom_tags import Slice, frame_count, length, other_spacing, settings, slice_of

if TYPE_CHECKING:
    from pydicom import Dataset

FILM_TAGS = ("FrameTime", "FrameTimeVector", "CineRate")


@dataclass(frozen=True)
class Layout:
    order: Sequence[int]  # for each frame, where it is stored
    geometry: Geometry
    slices: int | None = None  # as in a Stack


def layout_of(data: "Dataset", notes: list[str]) -> Layout:
    layout = _layout(data, notes)
    if layout.geometry.spacing is not None:
        return layout
    return replace(layout, geometry=replace(layout.geometry, spacing=other_spacing(data)))


def _layout(data: "Dataset", notes: list[str]) -> Layout:
    as_stored = range(frame_count(data))
    first = slice_of(data, 0)
    if len(as_stored) == 1:
        return Layout(as_stored, volumes.slice_geometry(first))
    slices = []
    for k in as_stored:
        slices.append(slice_of(data, k))
        if slices[-1].position is None:
            return Layout(as_stored, _unplaced_geometry(data, first))

    if not all(one.is_parallel_to(first) and one.has_cells_of(first) for one in slices):
        notes.append("its frames differ in orientation or pixel size, so they are no volume, and were left as stored")
        return Layout(as_stored, Geometry(first.millimetres))
    places = volumes.count_places(slices)
    if places == 1:
        return Layout(as_stored, volumes.times_geometry(first))
    if places < len(slices):
        return _repeated(slices, places, notes)
    if _in_order(slices):
        return Layout(as_stored, volumes.volume_geometry(slices, notes))
    notes.append("its frames are not stored in spatial order, and were put into it; frame= counts in that order")
    order = volumes.heights(slices).argsort().tolist()
    return Layout(order, volumes.volume_geometry([slices[k] for k in order], notes))


def _in_order(slices: Sequence[Slice]) -> bool:
    steps = np.diff(volumes.heights(slices))
    return bool((steps > volumes.SAME_PLACE).all() or (steps < -volumes.SAME_PLACE).all())


def _repeated(slices: list[Slice], places: int, notes: list[str]) -> Layout:
    """Frames that share positions stay as they are stored. They have a place if they are one volume after another."""
    notes.append(
        f"its {len(slices)} frames lie at only {places} positions, as times, echoes or segments do, so they are "
        "not one volume, and were left as stored"
    )
    as_stored = range(len(slices))
    heights = volumes.heights(slices)
    repeats_the_first = np.allclose(heights[places:], heights[:-places], rtol=0, atol=volumes.SAME_PLACE)
    if repeats_the_first and _in_order(slices[:places]):
        return Layout(as_stored, volumes.volume_geometry(slices[:places], notes), places)
    return Layout(as_stored, volumes.loose_geometry(slices[0]))


def _unplaced_geometry(data: "Dataset", first: Slice) -> Geometry:
    """Frames without positions are a film, or slices a stated way apart, or do not say."""
    if any(tag in data for tag in FILM_TAGS):
        return Geometry(first.millimetres, math.inf)
    if first.millimetres is None:
        return Geometry()
    return Geometry(first.millimetres, length(settings(data, 0, "PixelMeasuresSequence"), "SpacingBetweenSlices"))
