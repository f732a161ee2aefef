"""From a DICOM frame's stored values to physical ones. Display settings, such as a window, are not applied."""

from typing import TYPE_CHECKING

import numpy as np

from spatialnb.files.dicom_tags import group_with, number, settings
from spatialnb.files.planes import Plane
from spatialnb.files.request import Request

if TYPE_CHECKING:
    from pydicom import Dataset

PADDING_PREFIXES = {"float32": "Float", "float64": "DoubleFloat"}  # the tags for whole numbers have none
MAPPINGS = "RealWorldValueMappingSequence"


def physical(data: "Dataset", frame: int, stored: np.ndarray, request: Request) -> Plane:
    """The modality's rescaling or look-up table; or, where there is none, the mapping to real-world values."""
    from pydicom import pixels

    missing = _padding(data, stored)
    rescaling = settings(data, frame, "PixelValueTransformationSequence")
    scale = float(rescaling.get("RescaleSlope") or data.get("DoseGridScaling") or 1)
    offset = float(rescaling.get("RescaleIntercept") or 0)
    if data.PhotometricInterpretation == "PALETTE COLOR":
        if request.indices:
            return request.plane(stored, missing=missing)
        stored = pixels.apply_color_lut(stored, data)
    elif data.get("ModalityLUTSequence"):  # a look-up table takes the place of the rescaling
        stored = pixels.apply_modality_lut(stored, data)
        scale, offset = 1, 0
    elif stored.ndim == 2 and not request.indices:
        mappings = (group_with(data, frame, MAPPINGS) or data).get(MAPPINGS) or []
        is_rescaled = (scale, offset) != (1, 0) or rescaling.get("RescaleType") == "HU"
        if len(mappings) == 1 and not is_rescaled:
            return _mapped(mappings[0], stored, missing, request)
        if any(_line(mapping) != (scale, offset) for mapping in mappings):
            given = "those of its rescaling" if is_rescaled else "as stored"
            request.notes.append(f"its values are {given}; its {len(mappings)} real-world mapping(s) were not applied")
    return request.plane(stored, missing=missing, colour=stored.ndim == 3, scale=scale, offset=offset)


def _mapped(mapping: "Dataset", stored: np.ndarray, padding: np.ndarray | bool, request: Request) -> Plane:
    line = _line(mapping)
    table = mapping.get("RealWorldValueLUTData")
    first = _end(mapping, "First", stored)
    last = _end(mapping, "Last", stored)
    if line == (1, 0):
        return request.plane(stored, missing=padding)
    if line is None and (table is None or first is None):
        request.notes.append("its values are as stored, since its real-world mapping is incomplete")
        return request.plane(stored, missing=padding)

    means = "look-up table" if line is None else "slope and intercept"
    request.notes.append(f"its stored values became real-world values{_in_unit(mapping)}, by its own {means}")
    unmapped = np.zeros(stored.shape, bool)
    if first is not None and last is not None and first < last:
        unmapped = (stored < first) | (stored > last)
    if np.any(unmapped & ~np.asarray(padding)):
        request.notes.append("cells outside the range of its real-world mapping were taken as missing")
    if line is None:
        looked_up = np.take(np.array(table, dtype=float), stored.astype(int) - int(first or 0), mode="clip")
        return request.plane(looked_up, missing=padding | unmapped)
    slope, intercept = line
    return request.plane(stored, missing=padding | unmapped, scale=slope, offset=intercept)


def _line(mapping: "Dataset") -> tuple[float, float] | None:
    slope = number(mapping, "RealWorldValueSlope")
    return (slope, number(mapping, "RealWorldValueIntercept") or 0.0) if slope else None


def _end(mapping: "Dataset", which: str, stored: np.ndarray) -> float | None:
    """The first or last stored value that is mapped. A file may not say whether that has a sign, but its cells do."""
    value = number(mapping, f"RealWorldValue{which}ValueMapped")
    if value is None or stored.dtype.kind == "f":
        return number(mapping, f"DoubleFloatRealWorldValue{which}ValueMapped")
    return float(np.array(int(value)).astype(np.int16 if stored.dtype.kind == "i" else np.uint16))


def _in_unit(mapping: "Dataset") -> str:
    codes = mapping.get("MeasurementUnitsCodeSequence")
    unit = codes[0].get("CodeValue") if codes else None
    return f" in {unit}" if unit and unit != "1" else ""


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
