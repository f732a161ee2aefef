"""DICOM images, through pydicom."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.files import dicom_codecs
from spatialnb.files.planes import Plane
from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Request
from spatialnb.files.spacing import Spacing, stated_geometry
from spatialnb.files.stacks import Stack

if TYPE_CHECKING:
    from pydicom import Dataset
    from pydicom.pixels.decoders.base import Decoder
    from pydicom.uid import UID

LEFT_ON_DISK = "16 MB"  # larger elements are read only when they are needed, which is after the check on the size
PIXEL_TAGS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
OTHER_SPACING_TAGS = ("ImagerPixelSpacing", "NominalScannedPixelSpacing", "ImagePlanePixelSpacing", "PixelAspectRatio")
PADDING_PREFIXES = {"float32": "Float", "float64": "DoubleFloat"}  # the tags for whole numbers have none


def read_dicom(path: Path, request: Request) -> Stack:
    """Values after the modality's rescaling. Display settings (windowing, MONOCHROME1's inversion) are not applied."""
    from pydicom import dcmread, pixels

    data = dcmread(path, force=True, defer_size=LEFT_ON_DISK)
    if not any(tag in data for tag in PIXEL_TAGS):
        raise Refusal("this DICOM file has no pixels, so it is truncated or not an image; pick an image of the series")
    decoder = _decoder(data)

    def frame(k: int) -> Plane:
        stored, _ = decoder.as_array(data, index=k)
        missing = _padding(data, stored)
        rescaling = _settings(data, k, "PixelValueTransformationSequence")
        scale = float(rescaling.get("RescaleSlope") or data.get("DoseGridScaling") or 1)
        offset = float(rescaling.get("RescaleIntercept") or 0)
        if data.PhotometricInterpretation == "PALETTE COLOR":
            stored = pixels.apply_color_lut(stored, data)
        elif data.get("ModalityLUTSequence"):  # a look-up table takes the place of the rescaling
            stored = pixels.apply_modality_lut(stored, data)
            scale, offset = 1, 0
        return request.plane(stored, missing=missing, colour=stored.ndim == 3, scale=scale, offset=offset)

    count = int(data.get("NumberOfFrames") or 1)
    return Stack(count, (data.Rows, data.Columns), frame, stated_geometry(lambda: _spacing(data)))


def _spacing(data: "Dataset") -> Spacing:
    """The spacing of the first frame's rows and columns, or failing that their ratio."""
    size = _settings(data, 0, "PixelMeasuresSequence").get("PixelSpacing")
    for tag in OTHER_SPACING_TAGS:
        size = size or data.get(tag)
    if not size:
        return None
    return float(size[0]), float(size[1])


def _settings(data: "Dataset", frame: int, name: str) -> "Dataset":
    """Where a frame's settings are: in its own functional group, in the shared one, or at the top level."""
    per_frame = data.get("PerFrameFunctionalGroupsSequence") or []
    own = per_frame[frame : frame + 1]
    shared = data.get("SharedFunctionalGroupsSequence") or []
    for group in [*own, *shared]:
        if group.get(name):
            return group.get(name)[0]
    return data


def _padding(data: "Dataset", stored: np.ndarray) -> np.ndarray | bool:
    """The cells that only pad the scan out to a rectangle. They have one declared value, or a range of values."""
    prefix = PADDING_PREFIXES.get(stored.dtype.name, "")
    value = data.get(f"{prefix}PixelPaddingValue")
    limit = data.get(f"{prefix}PixelPaddingRangeLimit")
    if value is None:
        return False
    if limit is None:
        limit = value
    ends = np.array([value, limit])
    if stored.dtype.kind == "i":
        ends = ends.astype(np.int16)  # scanners often write -2000 as the unsigned 63536
    return (stored >= ends.min()) & (stored <= ends.max())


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
