"""DICOM images, through pydicom."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.files import dicom_codecs
from spatialnb.files.dicom_frames import layout_of
from spatialnb.files.dicom_segments import as_label_map
from spatialnb.files.dicom_tags import frame_count
from spatialnb.files.dicom_values import physical
from spatialnb.files.planes import Plane
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack

if TYPE_CHECKING:
    from pydicom import Dataset
    from pydicom.pixels.decoders.base import Decoder
    from pydicom.uid import UID

SIGNATURE = (
    rb".{128}DICM"
    rb"|[\x02\x08]\0.\0(UL|UI|CS|OB|.\0\0\0)"  # an old file starts straight away with a tag, little-endian ...
    rb"|\0\x08\0.(UL|CS)"  # ... or big-endian
)
LEFT_ON_DISK = "16 MB"  # larger elements are read only when they are needed, which is after the check on the size
PIXEL_TAGS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")


def read_dicom(path: Path, request: Request) -> Stack:
    """Frames in spatial order, where they make a volume. MONOCHROME1's inversion is for display, and is not applied."""
    from pydicom import dcmread

    data = dcmread(path, force=True, defer_size=LEFT_ON_DISK)
    if not any(tag in data for tag in PIXEL_TAGS):
        raise Refusal("this DICOM file has no pixels, so it is truncated or not an image; pick an image of the series")
    check_size(frame_count(data))
    decoded = _frames(data)
    segmentation = as_label_map(data, decoded, request) if request.indices else None
    if segmentation is not None:
        return segmentation
    layout = layout_of(data, request.notes)

    def frame(k: int) -> Plane:
        stored_at = layout.order[k]
        return physical(data, stored_at, decoded(stored_at), request)

    return Stack(len(layout.order), (data.Rows, data.Columns), frame, layout.geometry, slices=layout.slices)


def _frames(data: "Dataset") -> Callable[[int], np.ndarray]:
    """What gives a frame's stored values."""
    decoder = _decoder(data)

    def alone(k: int) -> np.ndarray:
        stored, _ = decoder.as_array(data, index=k)
        return stored

    @cache
    def together() -> np.ndarray:
        stored, _ = decoder.as_array(data)
        return stored.reshape(-1, data.Rows, data.Columns)

    # Frames of single bits can start within a byte, and pydicom then fails to cut one out.
    if data.get("BitsAllocated") == 1 and data.Rows * data.Columns % 8:
        return lambda k: together()[k]
    return alone


def _decoder(data: "Dataset") -> "Decoder":
    from pydicom import pixels

    if not data.file_meta.get("TransferSyntaxUID"):
        data.file_meta.TransferSyntaxUID = _syntax_as_found(data)
    syntax = data.file_meta.TransferSyntaxUID
    if dicom_codecs.is_available(syntax):
        return dicom_codecs.plugin_decoder(syntax)
    try:
        return pixels.get_decoder(syntax)
    except NotImplementedError:
        raise Refusal("its compression, perhaps a video's, is not supported; export it uncompressed") from None


def _syntax_as_found(data: "Dataset") -> "UID":
    """An old file does not say how it is stored. It is not compressed, and pydicom has worked out the rest."""
    from pydicom import uid

    implicit, little_endian = data.original_encoding
    if implicit:
        return uid.ImplicitVRLittleEndian
    if little_endian:
        return uid.ExplicitVRLittleEndian
    return uid.ExplicitVRBigEndian
