"""A decoder plugin for pydicom, which calls imagecodecs.

pydicom decodes RLE itself and baseline JPEG with Pillow. Its usual plugin for lossless JPEG is under the GPL, so the
other compressions come here. ``is_available`` and ``decode_frame`` are called by pydicom.
"""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pydicom.pixels.decoders.base import Decoder, DecodeRunner
    from pydicom.uid import UID

CODECS = {  # by transfer syntax, which is DICOM's name for a way of storing the pixels
    "1.2.840.10008.1.2.4.51": "jpeg",  # extended
    "1.2.840.10008.1.2.4.57": "jpeg",  # lossless
    "1.2.840.10008.1.2.4.70": "jpeg",  # lossless, with the first predictor
    "1.2.840.10008.1.2.4.80": "jpegls",  # lossless
    "1.2.840.10008.1.2.4.81": "jpegls",  # nearly lossless
    "1.2.840.10008.1.2.4.90": "jpeg2k",  # lossless
    "1.2.840.10008.1.2.4.91": "jpeg2k",
    "1.2.840.10008.1.2.4.201": "jpeg2k",  # high-throughput, lossless
    "1.2.840.10008.1.2.4.202": "jpeg2k",  # high-throughput, lossless, by resolution
    "1.2.840.10008.1.2.4.203": "jpeg2k",  # high-throughput
}
WIDEST_SAMPLE = 4  # bytes


def plugin_decoder(syntax: "UID") -> "Decoder":
    """A private decoder with this plugin, so that pydicom behaves as before for other callers."""
    from pydicom.pixels.decoders.base import Decoder

    decoder = Decoder(syntax)
    decoder.add_plugin("imagecodecs", (__name__, "decode_frame"))
    return decoder


def is_available(syntax: str) -> bool:
    """Whether this plugin decodes a transfer syntax."""
    return syntax in CODECS


def decode_frame(source: bytes, runner: "DecodeRunner") -> bytes:
    """Decode one frame for pydicom, which then sees to the sign and the colour space."""
    import imagecodecs

    codec = CODECS[runner.transfer_syntax]
    decode = getattr(imagecodecs, f"{codec}_decode")
    # A buffer of the declared size stops a stream that claims to be larger.
    buffer = bytearray(WIDEST_SAMPLE * runner.rows * runner.columns * runner.samples_per_pixel)
    if codec == "jpeg" and runner.samples_per_pixel == 3:
        frame = decode(source, out=buffer, colorspace="RGB", outcolorspace="RGB")  # that is, no conversion
    else:
        frame = decode(source, out=buffer)

    channels_come_first = frame.shape[:2] != (runner.rows, runner.columns)
    if channels_come_first:
        frame = np.moveaxis(frame, 0, -1)
    runner.set_option("planar_configuration", 0)  # tells pydicom that they now come last

    is_signed = bool(runner.pixel_representation)
    if is_signed and codec != "jpeg2k":  # the other two know no sign
        frame = _signed(frame, runner.bits_stored)
    return frame.astype(runner.pixel_dtype).tobytes()


def _signed(frame: np.ndarray, bits: int) -> np.ndarray:
    """Two's complement: of the 2**bits stored values, the upper half stand for the negative numbers."""
    span = 2**bits
    unsigned = frame.astype(np.int32) & (span - 1)  # drops any higher bits
    return np.where(unsigned >= span // 2, unsigned - span, unsigned)
