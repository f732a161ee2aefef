"""What DICOM headers say of where frames lie, and which of a folder's files make up one volume.

A garbled tag says nothing, and is no reason to refuse the cells. Messages name files, and quote nothing about the
patient. Positions are in DICOM's own system: x runs to the patient's left, y to the back and z to the head, in mm.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from statistics import mode
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._messages import Unsupported, listed, warn
from spatialnb.fields.geometry import AffineTransform, Geometry, vector
from spatialnb.files.source import first_bytes, libraries_silenced, stated_geometry, visible_files

if TYPE_CHECKING:
    from pydicom import Dataset

SIGNATURE = (
    rb".{128}DICM"
    rb"|[\x02\x08]\0.\0(UL|UI|CS|OB|.\0\0\0)"  # an old file starts straight away with a tag, little-endian ...
    rb"|\0\x08\0.(UL|CS)"  # ... or big-endian
)
HEAD = 132  # bytes, up to the end of the signature
FILM_TAGS = ("FrameTime", "FrameTimeVector", "CineRate")
DETECTOR_SPACING_TAGS = ("ImagerPixelSpacing", "NominalScannedPixelSpacing", "ImagePlanePixelSpacing")
CENTIMETRES = 3  # an ultrasound region's code for that unit; others are seconds, speeds and so on
TO_RAS = (-1, -1, 1)  # our x and y, like NIfTI's, run to the right and forwards
SAME_COSINES = 0.01  # about half a degree, which is far more than rounding and less than any deliberate turn
SAME_SPACING = 1e-3  # as a proportion
SAME_POSITION = 1e-3  # mm
OFF_GRID = 0.1  # in steps: rounding may leave a slice this far from where an even spacing puts it
SURE_STACK = 3  # beside this many parallel slices, a single image that lies otherwise is a reference picture
APART = "put the slices of one volume in a folder of their own"

Spacing = tuple[float, float] | None  # a cell's height and width, if they are stated


def frame_count(data: "Dataset") -> int:
    return int(data.get("NumberOfFrames") or 1)


def group_with(data: "Dataset", frame: int, name: str) -> "Dataset | None":
    """The frame's own functional group, or else the shared one, if it has the sequence of this name."""
    per_frame = data.get("PerFrameFunctionalGroupsSequence") or []
    shared = data.get("SharedFunctionalGroupsSequence") or []
    return next((group for group in [*per_frame[frame : frame + 1], *shared] if group.get(name)), None)


def settings(data: "Dataset", frame: int, name: str) -> "Dataset":
    """The tags of a frame's sequence of this name, or the top level if no functional group has that sequence."""
    group = group_with(data, frame, name)
    return group[name][0] if group else data


def number(data: "Dataset", tag: str) -> float | None:
    """A tag's value, if it is one finite number."""
    with suppress(Exception):  # pydicom has many errors for a damaged tag
        return np.asarray_chkfinite(data.get(tag), float).item()
    return None


def _numbers(data: "Dataset", tag: str, *shape: int) -> np.ndarray:
    """A tag's values, if they are finite numbers that fill this shape. Otherwise they are all NaN."""
    with suppress(Exception):
        return np.asarray_chkfinite(data.get(tag), float).reshape(shape)
    return np.broadcast_to(np.nan, shape)


def _length(data: "Dataset", tag: str) -> float | None:
    """A length. Some scanners give it a sign, and some write 0 for one that they do not know."""
    return abs(number(data, tag) or 0) or None


def _spacing(data: "Dataset", tag: str) -> Spacing:
    height, width = _numbers(data, tag, 2).tolist()
    return (height, width) if height > 0 and width > 0 else None


@dataclass(frozen=True)
class Slice:
    """Where one frame lies. An array that the header does not state is NaN."""

    position: np.ndarray  # the centre of the first cell
    cosines: np.ndarray  # (2, 3): the directions along a row and down a column
    spacing: Spacing
    thickness: float | None
    separation: float | None  # from one slice to the next

    @property
    def is_placed(self) -> bool:
        return all(np.isfinite(self.position))

    def is_parallel_to(self, other: "Slice") -> bool:
        return np.allclose(self.cosines, other.cosines, rtol=0, atol=SAME_COSINES, equal_nan=True)

    def has_cells_of(self, other: "Slice") -> bool:
        return np.allclose(self.spacing or 0, other.spacing or 0, rtol=SAME_SPACING, atol=0)

    def geometry(self, through: np.ndarray | None, depth: float | None, exact: bool = True) -> Geometry:
        """The geometry of a stack that starts with this slice. ``through`` is the step from one frame to the next."""
        if self.spacing is None:  # then a depth in mm has nothing to be compared with
            return Geometry(depth=depth if depth == math.inf else None)
        height, width = self.spacing
        across, down = self.cosines
        vectors = [self.position, height * down, width * across]
        if np.isnan(vectors).any():
            return Geometry(self.spacing, depth)
        origin, down, across = map(vector, np.multiply(vectors, TO_RAS))
        step = None if through is None else vector(through * TO_RAS)
        return Geometry(self.spacing, depth, AffineTransform("patient", origin, down, across, step, exact=exact))

    def slab_geometry(self) -> Geometry:
        """The geometry of this slice alone, which is a slab of its own thickness."""
        return self.geometry(self.thickness * np.cross(*self.cosines) if self.thickness else None, self.thickness)


def slice_of(data: "Dataset", frame: int) -> Slice:
    """Where a frame of this file lies."""
    from pydicom import Dataset

    try:
        measures = settings(data, frame, "PixelMeasuresSequence")
        orientation = settings(data, frame, "PlaneOrientationSequence")
        placing = settings(data, frame, "PlanePositionSequence")
        has_own_position = placing is not data and frame < len(data.get("PerFrameFunctionalGroupsSequence") or [])
    except Exception:  # a damaged sequence says nothing
        return slice_of(Dataset(), 0)

    cosines = _numbers(orientation, "ImageOrientationPatient", 2, 3)
    if not np.allclose(cosines @ cosines.T, np.eye(2), atol=2 * SAME_COSINES):
        cosines = np.full_like(cosines, np.nan)
    position = _numbers(placing, "ImagePositionPatient", 3)
    if frame and not has_own_position:  # it is the first frame's; a grid of doses says how far the others lie from it
        offsets = _numbers(data, "GridFrameOffsetVector", frame_count(data))
        position = position + (offsets[frame] - offsets[0]) * np.cross(*cosines)
    thickness = _length(measures, "SliceThickness")
    separation = _length(measures, "SpacingBetweenSlices")
    return Slice(position, cosines, _spacing(measures, "PixelSpacing"), thickness, separation)


def other_spacing(data: "Dataset") -> Spacing:
    """For want of a spacing in the patient: that on the detector, an ultrasound scan's, or just a ratio."""
    on_detector = [_spacing(data, tag) for tag in DETECTOR_SPACING_TAGS]
    in_ultrasound = stated_geometry(lambda: _ultrasound_sides(data)).spacing
    return next(filter(None, [*on_detector, in_ultrasound, _spacing(data, "PixelAspectRatio")]), None)


def _ultrasound_sides(data: "Dataset") -> tuple[float, float, float]:
    """A cell's sides in cm, from the largest region that is a picture, and not a trace over time."""
    regions = data.SequenceOfUltrasoundRegions
    pictures = [one for one in regions if one.PhysicalUnitsXDirection == one.PhysicalUnitsYDirection == CENTIMETRES]
    largest = max(pictures, key=_area)
    return abs(largest.PhysicalDeltaY), abs(largest.PhysicalDeltaX), 0


def _area(region: "Dataset") -> int:
    width = region.get("RegionLocationMaxX1", 0) - region.get("RegionLocationMinX0", 0)
    height = region.get("RegionLocationMaxY1", 0) - region.get("RegionLocationMinY0", 0)
    return width * height


def heights_of(slices: Sequence[Slice]) -> np.ndarray:
    """How far each slice lies along the normal. If no orientation is stated, that is the axis they spread along."""
    positions = np.array([one.position for one in slices])
    normal = np.cross(*slices[0].cosines)
    if np.isnan(normal).any():
        return positions[:, np.ptp(positions, axis=0).argmax()]
    return positions @ normal


def gaps_between(heights: np.ndarray) -> np.ndarray:
    """The steps from each distinct height to the next above it."""
    steps = np.diff(np.sort(heights))
    return steps[steps > SAME_POSITION]


def volume_geometry(slices: Sequence[Slice]) -> Geometry:
    """The geometry of two or more slices in order, either way. Those of a tilted gantry make a sheared grid."""
    first, *_, last = slices
    positions = np.array([one.position for one in slices])
    on_grid, through = np.linspace(first.position, last.position, len(slices), retstep=True)
    depth = math.hypot(*through)
    if np.linalg.norm(positions - on_grid, axis=1).max() <= OFF_GRID * depth:
        return first.geometry(through, depth)

    steps = np.abs(np.diff(heights_of(slices)))
    least, most = steps.min(), steps.max()
    skipped = _multiples(steps, least) - 1
    gaps = np.flatnonzero(skipped > 0)
    apart = f"{least:.3g} to {most:.3g} mm apart"
    if 0 < gaps.size <= steps.size / 2:
        missing = f"{skipped.sum():.0f} slice(s) seem to be missing, first after frame {gaps[0]}"
        warn(f"{missing}, so neighbouring frames are {apart}; find them, or use the frames on one side of the gap.")
    elif most - least > SAME_POSITION:
        warn(f"its slices are unevenly spaced, {apart}, but count as equally near neighbours; resample the volume.")
    else:
        warn("its slices are shifted sideways by uneven amounts, but were stacked as they are; resample the volume.")
    return first.geometry(through, float(np.median(steps)), exact=False)


def _multiples(lengths: np.ndarray, step: float) -> np.ndarray:
    """How many steps each length is, if they are all whole numbers of steps. Otherwise it is empty."""
    exact = lengths / step
    whole = exact.round()
    return whole if np.abs(exact - whole).max() <= OFF_GRID else np.empty(0)


def levels_of(slices: Sequence[Slice]) -> np.ndarray:
    """For each frame of a segmentation, the slice of an evenly spaced stack that it lies on, from the lowest."""
    heights = heights_of(slices)
    gaps = gaps_between(heights)
    if not gaps.size:
        return np.zeros_like(heights)
    for step in filter(None, (slices[0].separation, gaps.min())):
        levels = _multiples(heights - heights.min(), step)
        if levels.size:
            return levels
    raise Unsupported("its segments lie on slices that are not evenly spaced; export it as a NIfTI label map.")


def frame_layout(data: "Dataset") -> tuple[Sequence[int], Geometry, int | None]:
    """How the frames of one file lie: as a volume, as times, or in no one way.

    It returns where each frame is stored, the geometry, and the slices in each volume if there are several volumes.
    """
    count = frame_count(data)
    as_stored = range(count)
    first = slice_of(data, 0)
    if count == 1:
        return as_stored, first.slab_geometry(), None
    slices = list(takewhile(lambda one: one.is_placed, (slice_of(data, k) for k in as_stored)))
    if len(slices) < count:  # they are a film, or slices a stated way apart, or do not say
        depth = math.inf if any(tag in data for tag in FILM_TAGS) else first.separation
        return as_stored, replace(first.geometry(None, depth), affine=None), None
    if not all(one.is_parallel_to(first) and one.has_cells_of(first) for one in slices):
        warn("its frames differ in orientation or pixel size, so they are no volume, and were left as stored.")
        return as_stored, Geometry(first.spacing), None

    heights = heights_of(slices)
    places = len(gaps_between(heights)) + 1
    if places == 1:
        return as_stored, first.geometry(None, math.inf), None
    steps = np.diff(heights[:places])
    starts_in_order = steps.min() > SAME_POSITION or steps.max() < -SAME_POSITION
    if places < count:
        problem = f"its {count} frames lie at only {places} positions, as times, echoes or segments do"
        warn(f"{problem}, so they are not one volume, and were left as stored.")
        if starts_in_order and np.allclose(heights[places:], heights[:-places], rtol=0, atol=SAME_POSITION):
            return as_stored, volume_geometry(slices[:places]), places
        return as_stored, first.geometry(None, None, exact=False), None
    order: Sequence[int] = as_stored
    if not starts_in_order:
        warn("its frames are not stored in spatial order, and were put into it; frame= counts in that order.")
        order = heights.argsort().tolist()
    return order, volume_geometry([slices[k] for k in order]), None


@dataclass(frozen=True, eq=False)
class Image:
    """What the header of one file in a folder says."""

    path: Path
    series: str
    series_number: float | None
    instance: float | None
    is_localiser: bool
    frames: int
    shape: tuple[int, int]
    slice: Slice


def _image(path: Path) -> Image | None:
    """The header of a file, or None if it is not a DICOM image."""
    from pydicom import dcmread

    with suppress(Exception):  # it has no pixels, or pydicom has one of its many errors for a damaged header
        if re.match(SIGNATURE, first_bytes(path, HEAD), re.DOTALL):
            data = dcmread(path, force=True, stop_before_pixels=True)
            return Image(
                path,
                series=str(data.get("SeriesInstanceUID")),
                series_number=number(data, "SeriesNumber"),
                instance=number(data, "InstanceNumber"),
                is_localiser="LOCALIZER" in (data.get("ImageType") or ""),
                frames=frame_count(data),
                shape=(int(data.Rows), int(data.Columns)),
                slice=slice_of(data, 0),
            )
    return None


def slices_among(files: Sequence[Path]) -> list[Path]:
    """The files that are DICOM images of one frame."""
    with libraries_silenced():
        return [image.path for image in map(_image, files) if image and image.frames == 1]


def series_in(folder: Path, variable: str | None) -> list[Image]:
    """The images of a folder's only series, or of the series whose number is ``variable``."""
    found = {path: _image(path) for path in visible_files(folder) if path.name.upper() != "DICOMDIR"}  # only an index
    images = [image for image in found.values() if image]
    if not images:
        advice = "give the name of one file, or of the very folder that holds a DICOM series' slices"
        raise Unsupported(f"it is a folder with no DICOM image directly in it; {advice}.")
    strays = [path.name for path, image in found.items() if image is None]
    if strays:
        warn(f"files that cannot be read as DICOM images were left out: {listed(strays)}.")
    images = _without(images, [image for image in images if image.is_localiser], "localisers")
    multi_frame = [image for image in images if image.frames > 1]
    if len(images) - len(multi_frame) > 1:
        images = _without(images, multi_frame, "multi-frame files")

    by_identifier: dict[str, list[Image]] = {}
    for image in images:
        by_identifier.setdefault(image.series, []).append(image)
    groups = by_identifier.values()
    count = len(groups)
    if variable is None and count == 1:
        return images
    numbered = {group[0].series_number: group for group in groups}
    if None in numbered or len(numbered) < count:  # their numbers do not tell them apart
        numbered = dict(enumerate(groups, start=1))
    series = {f"{label:.0f}": group for label, group in numbered.items()}
    if variable in series:
        return series[variable]
    options = [f"{label} ({len(group)} file(s), such as {group[0].path.name})" for label, group in series.items()]
    problem = f"it holds {count} DICOM series" if variable is None else f"it has no series {variable!r}"
    raise Unsupported(problem, ask="variable", how=f"with one of {listed(options)}, or {APART}")


def _without(images: list[Image], odd: list[Image], what: str) -> list[Image]:
    """Leave the odd images out, with a warning, unless there is nothing else."""
    if len(odd) in (0, len(images)):
        return images
    warn(f"{what} were left out: {listed([image.path.name for image in odd])}.")
    return [image for image in images if image not in odd]


def stacked(images: list[Image]) -> tuple[list[Image], Geometry]:
    """The images of a series in order along their normal, and their geometry. They must be alike, and be placed."""
    if any(image.frames > 1 for image in images):
        problem = "it is a folder with multi-frame DICOM files, which are not joined"
        raise Unsupported(f"{problem}; give the name of one file.")
    unplaced = [image for image in images if not image.slice.is_placed]
    silent, count = len(unplaced), len(images)
    if silent >= count / 2:
        problem = f"{silent} of its {count} DICOM images do not say where they lie"
        raise Unsupported(f"{problem}, so they have no spatial order; give the name of one file.")
    images = _without(images, unplaced, "images that do not say where they lie")

    # Either of the first two images may be the odd one.
    against = [[image for image in images if not image.slice.is_parallel_to(model.slice)] for model in images[:2]]
    askew = min(against, key=len)
    if len(askew) == 1 and len(images) > SURE_STACK:
        images = _without(images, askew, "images of another orientation")
    elif askew:
        raise Unsupported(f"its images differ in orientation (see {askew[0].path.name}); {APART}.")

    usual_shape = mode(image.shape for image in images)
    model = next(image for image in images if image.shape == usual_shape)
    for image in images:
        pair = f"{model.path.name} and {image.path.name}"
        if image.shape != usual_shape:
            raise Unsupported(f"{pair} differ in size, {usual_shape} and {image.shape} cells; {APART}.")
        if not image.slice.has_cells_of(model.slice):
            raise Unsupported(f"{pair} differ in the size of their pixels; {APART}.")

    count = len(images)
    heights = heights_of([image.slice for image in images])
    places = len(gaps_between(heights)) + 1
    if places == count:
        images = [images[k] for k in heights.argsort()]
        return images, volume_geometry([image.slice for image in images])
    by_instance = {image.instance: image for image in images if image.instance is not None}
    if places == 1 and len(by_instance) == count:
        warn("its images all lie at one position, as times or echoes do, and were put in order of instance.")
        return [by_instance[instance] for instance in sorted(by_instance)], images[0].slice.geometry(None, math.inf)
    problem = f"its {count} images lie at only {places} position(s), as several times, echoes or copies do"
    raise Unsupported(f"{problem}; {APART}.")
