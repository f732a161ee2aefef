"""A folder with a DICOM file for each slice. Its messages name files, and quote nothing about the patient."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from spatialnb._messages import listed
from spatialnb.fields.geometry import Geometry
from spatialnb.files import dicom
from spatialnb.files import dicom_volumes as volumes
from spatialnb.files.dicom_tags import Slice, frame_count, number, slice_of
from spatialnb.files.planes import Plane
from spatialnb.files.quiet import libraries_silenced
from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack

HEAD = 132  # bytes, up to the end of the signature
SURE_STACK = 3  # beside this many parallel slices, a single image that lies otherwise is a reference picture
APART = "put the slices of one volume in a folder of their own"


@dataclass(frozen=True)
class Image:
    """What a file's header says."""

    path: Path
    series: str
    series_number: float | None
    instance: float | None
    is_localiser: bool
    frames: int
    shape: tuple[int, int]
    slice: Slice


def read_file_or_series(path: Path, request: Request) -> Stack:
    return _read_series(path, request) if path.is_dir() else dicom.read_dicom(path, request)


def _read_series(folder: Path, request: Request) -> Stack:
    """The slices in order along their normal, each with its own rescaling. ``variable`` is a series' number."""
    images = _images_in(folder, request.notes)
    images = _without(images, [one for one in images if one.is_localiser], "localisers", request.notes)
    multi_frame = [one for one in images if one.frames > 1]
    if len(images) - len(multi_frame) > 1:
        images = _without(images, multi_frame, "multi-frame files", request.notes)
    images = _one_series(images, request)
    if len(images) == 1:
        return dicom.read_dicom(images[0].path, request)
    if any(one.frames > 1 for one in images):
        raise Refusal("it is a folder with multi-frame DICOM files, which are not joined; give the name of one file")
    images, geometry = _in_order(_alike(images, request.notes), request.notes)
    return Stack(len(images), images[0].shape, lambda k: _plane(images[k].path, request), geometry)


def slices_among(files: Sequence[Path]) -> list[Path]:
    """The files that are DICOM images of one frame."""
    with libraries_silenced():
        images = [_image(path) for path in files]
    return [image.path for image in images if image is not None and image.frames == 1]


def _images_in(folder: Path, notes: list[str]) -> list[Image]:
    files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    found = {path: _image(path) for path in files if path.name.upper() != "DICOMDIR"}  # that is only an index
    images = [image for image in found.values() if image is not None]
    if not images:
        advice = "give the name of one file, or of the very folder that holds a DICOM series' slices"
        raise Refusal(f"it is a folder with no DICOM image directly in it; {advice}")
    strays = [path.name for path, image in found.items() if image is None]
    if strays:
        notes.append(f"files that cannot be read as DICOM images were left out: {listed(strays)}")
    return images


def _image(path: Path) -> Image | None:
    from pydicom import dcmread

    try:
        with path.open("rb") as file:
            if not re.match(dicom.SIGNATURE, file.read(HEAD), re.DOTALL):
                return None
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
    except Exception:  # it is no image, or pydicom has one of its many errors for a damaged header
        return None


def _without(images: list[Image], odd: list[Image], what: str, notes: list[str]) -> list[Image]:
    """Leave the odd ones out, unless there is nothing else."""
    if not odd or len(odd) == len(images):
        return images
    names = [image.path.name for image in odd]
    notes.append(f"{what} were left out: {listed(names)}")
    return [image for image in images if image.path.name not in names]


def _one_series(images: list[Image], request: Request) -> list[Image]:
    """The only series, or the one that is asked for. Without numbers that tell them apart, they count from 1."""
    by_identifier: dict[str, list[Image]] = {}
    for image in images:
        by_identifier.setdefault(image.series, []).append(image)
    groups = list(by_identifier.values())
    stated = [group[0].series_number for group in groups]
    if None in stated or len(set(stated)) < len(stated):
        stated = list(range(1, len(groups) + 1))
    series = {f"{label:.0f}": group for label, group in zip(stated, groups, strict=True)}

    wanted = request.take_variable()
    if wanted is None and len(groups) == 1:
        return images
    if wanted in series:
        return series[wanted]
    options = [f"{label} ({len(group)} file(s), such as {group[0].path.name})" for label, group in series.items()]
    problem = f"it holds {len(groups)} DICOM series" if wanted is None else f"it has no series {wanted!r}"
    raise Refusal(f"{problem}; {APART}, or pass variable= with one of {listed(options)}")


def _alike(images: list[Image], notes: list[str]) -> list[Image]:
    """The images, which must be placed, parallel and of one size."""
    unplaced = [image for image in images if image.slice.position is None]
    if len(unplaced) >= len(images) / 2:
        problem = f"{len(unplaced)} of its {len(images)} DICOM images do not say where they lie"
        raise Refusal(f"{problem}, so they have no spatial order; give the name of one file")
    images = _without(images, unplaced, "images that do not say where they lie", notes)

    askew = min((_not_parallel(images, model) for model in images[:2]), key=len)  # the first may be the odd one
    if len(askew) == 1 and len(images) > SURE_STACK:
        images = _without(images, askew, "images of another orientation", notes)
    elif askew:
        raise Refusal(f"its images differ in orientation (see {askew[0].path.name}); {APART}")

    [(usual_shape, _)] = Counter(image.shape for image in images).most_common(1)
    model = next(image for image in images if image.shape == usual_shape)
    for image in images:
        pair = f"{model.path.name} and {image.path.name}"
        if image.shape != model.shape:
            raise Refusal(f"{pair} differ in size, {model.shape} and {image.shape} cells; {APART}")
        if not image.slice.has_cells_of(model.slice):
            raise Refusal(f"{pair} differ in the size of their pixels; {APART}")
    return images


def _not_parallel(images: list[Image], model: Image) -> list[Image]:
    return [image for image in images if not image.slice.is_parallel_to(model.slice)]


def _in_order(images: list[Image], notes: list[str]) -> tuple[list[Image], Geometry]:
    slices = [image.slice for image in images]
    places = volumes.count_places(slices)
    if places == len(images):
        order = volumes.heights(slices).argsort()
        return [images[k] for k in order], volumes.volume_geometry([slices[k] for k in order], notes)
    instances = {image.instance for image in images} - {None}
    if places == 1 and len(instances) == len(images):
        notes.append("its images all lie at one position, as times or echoes do, and were put in order of instance")
        return sorted(images, key=lambda image: image.instance or 0), volumes.times_geometry(slices[0])
    problem = f"its {len(images)} images lie at only {places} position(s), as several times, echoes or copies do"
    raise Refusal(f"{problem}; {APART}")


def _plane(path: Path, request: Request) -> Plane:
    try:
        return dicom.read_dicom(path, request).frame(0)
    except Refusal as refusal:
        raise Refusal(f"in {path.name}, {refusal}") from None
    except (MemoryError, PermissionError):
        raise
    except Exception:  # pydicom's errors can quote a patient's details
        cause = f"{path.name} is truncated, damaged or of an unsupported kind"
        raise Refusal(f"{cause}; export or copy it again") from None
