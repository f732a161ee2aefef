"""DICOM through pydicom: one image, a segmentation, or a folder with a file for each slice.

Settings for display, such as a window or MONOCHROME1's inversion, are not applied.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.files import dicom_headers as headers
from spatialnb.files.dicom_headers import frame_count, number, settings
from spatialnb.files.source import Frame, Source, check_size

if TYPE_CHECKING:
    from pydicom import Dataset
    from pydicom.pixels.decoders.base import Decoder, DecodeRunner

LEFT_ON_DISK = "16 MB"  # larger elements are read only when they are needed, which is after the check on the size
PIXEL_TAGS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
PADDING_PREFIXES = {"float32": "Float", "float64": "DoubleFloat"}  # the tags for whole numbers have none
MAPPINGS = "RealWorldValueMappingSequence"

# pydicom decodes RLE itself and baseline JPEG with Pillow. Its usual plugin for lossless JPEG is under the GPL, so the
# other compressions go to imagecodecs, and this module is the plugin: see ``is_available`` and ``decode_frame``.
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


class Dicom(Source):
    """The frames are in spatial order, where they make a volume. In a folder, ``variable`` is a series' number."""

    def read_header(self) -> None:
        self._series: list[headers.Image] = []
        self._segments: list[float | None] = []  # each stored frame's, if a segmentation is read as labels
        if not self.file.is_dir():
            self._read_file(self.file)
            return
        images = headers.series_in(self.file, self.variable)
        self.unused_variable = None
        first, *others = images
        if not others:
            self._read_file(first.path)
            return
        self._series, self.geometry = headers.stacked(images)
        self.count = len(self._series)
        self.declared_shape = self._series[0].shape

    def _read_file(self, path: Path) -> None:
        from pydicom import dcmread

        self._data = data = dcmread(path, force=True, defer_size=LEFT_ON_DISK)
        if not any(tag in data for tag in PIXEL_TAGS):
            problem = "this DICOM file has no pixels, so it is truncated or not an image"
            raise Unsupported(f"{problem}; pick an image of the series.")
        if "MOSAIC" in (data.get("ImageType") or ""):
            warn("it is a mosaic, with the slices of a volume side by side; convert it to NIfTI, as dcm2niix does.")
        self.count = frame_count(data)
        check_size(self.count)
        self._decoder = _decoder(data)
        self._all_frames: np.ndarray | None = None
        self.declared_shape = (data.Rows, data.Columns)
        if self.as_labels:
            self._find_segments()
        if not self._segments:
            self._order, geometry, self.slices = headers.frame_layout(data)
            self.geometry = replace(geometry, spacing=geometry.spacing or headers.other_spacing(data))

    def _find_segments(self) -> None:
        """If the file is a segmentation that says where it lies, make its frames evenly spaced slices of labels.

        A segmentation stores a frame for each segment on each slice, and may leave out the empty ones.
        """
        data = self._data
        stored = range(self.count)
        identified = [settings(data, k, "SegmentIdentificationSequence") for k in stored]
        segments = [number(tags, "ReferencedSegmentNumber") for tags in identified]
        if None in segments:
            return
        slices = [headers.slice_of(data, k) for k in stored]
        if not all(one.is_placed and one.is_parallel_to(slices[0]) for one in slices):
            return

        self._segments = segments
        self._levels = headers.levels_of(slices)
        heights = headers.heights_of(slices)
        lowest, highest = slices[heights.argmin()], slices[heights.argmax()]
        top_level = int(self._levels.max())
        self.count = top_level + 1
        if top_level:
            through = (highest.position - lowest.position) / top_level
            self.geometry = lowest.geometry(through, math.hypot(*through))
        else:
            self.geometry = lowest.slab_geometry()
        if data.get("SegmentationType") == "FRACTIONAL":
            warn("its segments are fractions, and cells of a half or more were taken to be in them.")

    def read_frame(self, k: int) -> Frame:
        if self._series:
            return self._slice_in(self._series[k].path)
        if self._segments:
            return self._labels_on(k)
        return self._physical(self._order[k])

    def _slice_in(self, path: Path) -> Frame:
        """The frame in one file of a series, with its own rescaling. A refusal names that file."""
        try:
            one = replace(self, file=path)
            one.read_header()
            frame = one.read_frame(0)
            self.is_coded = one.is_coded
            return frame
        except Unsupported as refusal:
            raise Unsupported(f"in {path.name}, {refusal}") from None
        except (MemoryError, PermissionError):
            raise
        except Exception:  # pydicom's errors can quote a patient's details
            problem = f"{path.name} is truncated, damaged or of an unsupported kind"
            raise Unsupported(f"{problem}; export or copy it again.") from None

    def _labels_on(self, level: int) -> Frame:
        """One slice of a segmentation, whose cells hold the segments' numbers. Where they overlap, ``label`` wins."""
        least = (number(self._data, "MaximumFractionalValue") or 1) / 2
        labels = np.zeros(self.declared_shape)
        on_this_slice = np.flatnonzero(self._levels == level).tolist()
        for k in sorted(on_this_slice, key=lambda k: self._segments[k] == self.label):
            labels[self._decoded(k) >= least] = self._segments[k]
        return Frame(labels)

    def _decoded(self, k: int) -> np.ndarray:
        """The stored values of the frame that is stored at this index."""
        data = self._data
        # Frames of single bits can start within a byte, and pydicom then fails to cut one out.
        if data.get("BitsAllocated") == 1 and data.Rows * data.Columns % 8:
            if self._all_frames is None:
                stored, _ = self._decoder.as_array(data)
                self._all_frames = stored.reshape(-1, data.Rows, data.Columns)
            return self._all_frames[k]
        stored, _ = self._decoder.as_array(data, index=k)
        return stored

    def _physical(self, k: int) -> Frame:
        """A frame with the modality's rescaling or look-up table, or else with the mapping to real-world values."""
        from pydicom import pixels

        data = self._data
        stored = self._decoded(k)
        padding = _padding(data, stored)
        rescaling = settings(data, k, "PixelValueTransformationSequence")
        scale = float(rescaling.get("RescaleSlope") or data.get("DoseGridScaling") or 1)
        offset = float(rescaling.get("RescaleIntercept") or 0)
        if data.PhotometricInterpretation == "PALETTE COLOR":
            self.is_coded = True
            if self.as_labels:
                return Frame(stored, missing=padding)
            return Frame(pixels.apply_color_lut(stored, data), True, missing=padding, scale=scale, offset=offset)
        if data.get("ModalityLUTSequence"):  # a look-up table takes the place of the rescaling
            stored = pixels.apply_modality_lut(stored, data)
            scale, offset = 1, 0
        elif stored.ndim == 2 and not self.as_labels:
            mappings = (headers.group_with(data, k, MAPPINGS) or data).get(MAPPINGS) or []
            is_rescaled = (scale, offset) != (1, 0) or rescaling.get("RescaleType") == "HU"
            count = len(mappings)
            if count == 1 and not is_rescaled:
                return _mapped(mappings[0], stored, padding)
            if any(_line(mapping) != (scale, offset) for mapping in mappings):
                given = "those of its rescaling" if is_rescaled else "as stored"
                warn(f"its values are {given}; its {count} real-world mapping(s) were not applied.")
        return Frame(np.ma.array(stored, mask=padding), stored.ndim == 3, scale=scale, offset=offset)


def _padding(data: "Dataset", stored: np.ndarray) -> np.ndarray:
    """The cells that only pad the scan out to a rectangle. They have one declared value, or a range of values."""
    prefix = PADDING_PREFIXES.get(stored.dtype.name, "")
    value = data.get(f"{prefix}PixelPaddingValue")
    if value is None:
        return np.zeros(stored.shape, bool)
    limit = data.get(f"{prefix}PixelPaddingRangeLimit")
    ends = np.array([value, value if limit is None else limit])
    if stored.dtype.kind == "i":
        ends = ends.astype(np.int16)  # scanners often write -2000 as the unsigned 63536
    return (stored >= ends.min()) & (stored <= ends.max())


def _mapped(mapping: "Dataset", stored: np.ndarray, missing: np.ndarray) -> Frame:
    """A frame in real-world values, by a mapping's straight line or its look-up table."""
    line = _line(mapping)
    table = mapping.get("RealWorldValueLUTData")
    first, last = (_end(mapping, which, stored) for which in ("First", "Last"))
    as_stored = Frame(stored, missing=missing)
    if line == (1, 0):
        return as_stored
    if line is None and (table is None or np.isnan(first)):
        warn("its values are as stored, since its real-world mapping is incomplete.")
        return as_stored

    codes = mapping.get("MeasurementUnitsCodeSequence")
    unit = codes and codes[0].get("CodeValue")
    in_unit = f" in {unit}" if unit and unit != "1" else ""
    means = "slope and intercept" if line else "look-up table"
    warn(f"its stored values became real-world values{in_unit}, by its own {means}.")
    if first < last:
        unmapped = (stored < first) | (stored > last)
        if np.any(unmapped & ~missing):
            warn("cells outside the range of its real-world mapping were taken as missing.")
        missing = missing | unmapped
    if line:
        slope, intercept = line
        return Frame(stored, missing=missing, scale=slope, offset=intercept)
    return Frame(np.array(table, dtype=float).take(stored.astype(int) - int(first), mode="clip"), missing=missing)


def _line(mapping: "Dataset") -> tuple[float, float] | None:
    """A real-world mapping's slope and intercept, if it has them."""
    slope = number(mapping, "RealWorldValueSlope")
    return (slope, number(mapping, "RealWorldValueIntercept") or 0.0) if slope else None


def _end(mapping: "Dataset", which: str, stored: np.ndarray) -> float:
    """The first or last stored value that is mapped, or NaN. It has a sign if the stored values have one."""
    value = number(mapping, f"RealWorldValue{which}ValueMapped")
    if value is None or stored.dtype.kind == "f":
        value = number(mapping, f"DoubleFloatRealWorldValue{which}ValueMapped")
        return np.nan if value is None else value
    return float(np.array(int(value)).astype(np.int16 if stored.dtype.kind == "i" else np.uint16))


def _decoder(data: "Dataset") -> "Decoder":
    from pydicom import pixels, uid
    from pydicom.pixels.decoders.base import Decoder

    if not data.file_meta.get("TransferSyntaxUID"):  # an old file is not compressed, and pydicom has found out the rest
        implicit, little_endian = data.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little_endian else uid.ExplicitVRBigEndian
        data.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    syntax = data.file_meta.TransferSyntaxUID
    if is_available(syntax):
        decoder = Decoder(syntax)  # a private one, so that pydicom behaves as before for other callers
        decoder.add_plugin("imagecodecs", (__name__, "decode_frame"))
        return decoder
    try:
        return pixels.get_decoder(syntax)
    except NotImplementedError:
        raise Unsupported("its compression, perhaps a video's, is not supported; export it uncompressed.") from None


def is_available(syntax: str) -> bool:
    """Tell pydicom whether this plugin decodes a transfer syntax."""
    return syntax in CODECS


def decode_frame(source: bytes, runner: "DecodeRunner") -> bytes:
    """Decode one frame for pydicom, which then sees to the colour space."""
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

    # Only JPEG 2000 knows of signs. In two's complement, the upper half of the stored values are the negative numbers.
    if runner.pixel_representation and codec != "jpeg2k":
        half = 2 ** (runner.bits_stored - 1)
        frame = (frame.astype(np.int32) + half) % (2 * half) - half
    return frame.astype(runner.pixel_dtype).tobytes()
