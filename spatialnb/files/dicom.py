"""DICOM images, through pydicom.

pydicom decodes RLE itself and baseline JPEG with Pillow. For the other compressions this module is a decoder plugin
that calls imagecodecs, since pydicom's usual plugin for lossless JPEG is under the GPL.
"""

from pathlib import Path
from typing import Any

import numpy as np

from spatialnb.files.request import Refusal, Request

_CODECS = {
    f"1.2.840.10008.1.2.4.{number}": codec
    for codec, numbers in {"jpeg": (51, 57, 70), "jpegls": (80, 81), "jpeg2k": (90, 91, 201, 202, 203)}.items()
    for number in numbers
}


def read_dicom(path: Path, request: Request) -> np.ndarray:
    """Values after the modality's rescaling. Display settings (windowing, MONOCHROME1's inversion) are not applied."""
    from pydicom import dcmread, pixels

    data = dcmread(path, force=True, defer_size="16 MB")
    if not any(f"{kind}PixelData" in data for kind in ("", "Float", "DoubleFloat")):
        raise Refusal("this DICOM file has no pixels, so it is truncated or not an image; pick an image of the series")
    decoder = _decoder(data)

    def load(k: int) -> np.ndarray:
        stored = decoder.as_array(data, index=k)[0]
        missing = _padding(data, stored)
        rescale = _group(data, k, "PixelValueTransformationSequence")
        scale = float(rescale.get("RescaleSlope") or data.get("DoseGridScaling") or 1)
        offset = float(rescale.get("RescaleIntercept") or 0)
        if data.PhotometricInterpretation == "PALETTE COLOR":
            stored = pixels.apply_color_lut(stored, data)
        elif data.get("ModalityLUTSequence"):
            stored, scale, offset = pixels.apply_modality_lut(stored, data), 1, 0
        return request.plane(stored, missing=missing, colour=stored.ndim == 3, scale=scale, offset=offset)

    return request.frames(int(data.get("NumberOfFrames") or 1), (data.Rows, data.Columns), load)


def pixel_size(path: Path) -> tuple[float, float] | None:
    """The spacing of rows and of columns, or failing that their ratio."""
    from pydicom import dcmread

    data = dcmread(path, force=True, stop_before_pixels=True)
    size = _group(data, 0, "PixelMeasuresSequence").get("PixelSpacing")
    for tag in ("ImagerPixelSpacing", "NominalScannedPixelSpacing", "ImagePlanePixelSpacing", "PixelAspectRatio"):
        size = size or data.get(tag)
    return (float(size[0]), float(size[1])) if size else None


def _group(data: Any, frame: int, name: str) -> Any:
    """Where a frame's settings are: in its own functional group, in the shared one, or at the top level."""
    own = (data.get("PerFrameFunctionalGroupsSequence") or [])[frame : frame + 1]
    groups = [*own, *(data.get("SharedFunctionalGroupsSequence") or [])]
    return next((group.get(name)[0] for group in groups if group.get(name)), data)


def _padding(data: Any, stored: np.ndarray) -> Any:
    prefix = {"f4": "Float", "f8": "DoubleFloat"}.get(stored.dtype.str[1:], "")
    value, limit = data.get(f"{prefix}PixelPaddingValue"), data.get(f"{prefix}PixelPaddingRangeLimit")
    if value is None:
        return False
    ends = np.array([value, value if limit is None else limit])
    if stored.dtype.kind == "i":
        ends = ends.astype(np.int16)  # scanners often write -2000 as the unsigned 63536
    return (stored >= ends.min()) & (stored <= ends.max())


def _decoder(data: Any) -> Any:
    from pydicom import pixels, uid
    from pydicom.pixels.decoders.base import Decoder

    syntax = data.file_meta.get("TransferSyntaxUID")
    if not syntax:
        implicit, little = data.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        syntax = data.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    if syntax in _CODECS:
        decoder = Decoder(syntax)  # a private one, so that pydicom behaves as before for other callers
        decoder.add_plugin("imagecodecs", (__name__, "decode_frame"))
        return decoder
    try:
        return pixels.get_decoder(syntax)
    except NotImplementedError:
        raise Refusal("its compression, perhaps a video's, is not supported; export it uncompressed") from None


def is_available(syntax: str) -> bool:
    """Tell pydicom which transfer syntaxes this plugin decodes."""
    return syntax in _CODECS


def decode_frame(source: bytes, runner: Any) -> bytes:
    """Decode one frame for pydicom, which then sees to the sign and the colour space."""
    import imagecodecs

    codec = _CODECS[runner.transfer_syntax]
    # A buffer of the declared size stops a stream that claims to be larger.
    options: dict[str, Any] = {"out": bytearray(4 * runner.rows * runner.columns * runner.samples_per_pixel)}
    if codec == "jpeg" and runner.samples_per_pixel == 3:
        options.update(colorspace="RGB", outcolorspace="RGB")  # that is, no conversion
    frame = getattr(imagecodecs, f"{codec}_decode")(source, **options)
    if frame.shape[:2] != (runner.rows, runner.columns):
        frame = np.moveaxis(frame, 0, -1)
    runner.set_option("planar_configuration", 0)
    if codec != "jpeg2k" and runner.pixel_representation:  # these know no sign: it is the highest stored bit
        sign = 1 << (runner.bits_stored - 1)
        frame = ((frame.astype(np.int32) & (2 * sign - 1)) ^ sign) - sign
    return frame.astype(runner.pixel_dtype).tobytes()
