"""The formats that can be read, and how a file's content tells them apart."""

import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from spatialnb.files import dicom, esri, gdal, matlab, netcdf, nifti, npy, pictures, spreadsheets, tables, text, tiff
from spatialnb.files.dicom_series import read_file_or_series
from spatialnb.files.refusals import Refusal
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack

READERS: dict[str, Callable[[Path, Request], Stack]] = {
    "DICOM": read_file_or_series,
    "NIfTI": nifti.read_nifti,
    "TIFF": tiff.read_tiff,
    "PNG": pictures.read_png,
    "JPEG": pictures.read_jpeg,
    "ESRI ASCII": esri.read_esri,
    "NetCDF": netcdf.read_netcdf,
    "GIS raster": gdal.read_raster,
    "NPY": npy.read_npy,
    "NPZ": npy.read_npz,
    "MAT": matlab.read_mat,
    "CSV/TSV": tables.read_text,
    "xlsx": spreadsheets.read_xlsx,
}
WITHOUT_GEOMETRY = ("NPY", "NPZ", "MAT", "CSV/TSV", "xlsx")
SIGNATURES = {  # how each kind of file begins, as a regular expression
    "DICOM": dicom.SIGNATURE,  # first, since its preamble may be a TIFF
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "NPY": rb"\x93NUMPY",
    "MAT": rb"MATLAB \d.{116}(\0[\x01\x02]IM|[\x01\x02]\0MI)",
    "NIfTI": nifti.SIGNATURE,
    "NetCDF": rb"CDF[\x01\x02\x05]|\x89HDF",
    "VRT": rb"\s*<VRTDataset",
    "gzip": nifti.GZIP_SIGNATURE,
    "zip": rb"PK\x03\x04",
}
HEAD = 4096  # bytes: enough for every signature, and to tell text from anything else
BINARY_SUFFIX = re.compile(r"\.(dcm|nii|gz|tiff?|png|jpe?g|np[yz]|mat|nc|xlsx)", re.IGNORECASE)
UNKNOWN = f"its content is not recognised, whatever its name says; save it as one of {', '.join(READERS)}"
VIRTUAL = "it is a virtual raster, which only points to other files; make a GeoTIFF of it with gdal_translate"


def recognise(path: Path) -> str:
    """The file's format, as a key of ``READERS``."""
    if path.is_dir():
        return "DICOM"  # a series is the only thing that is read from a folder
    with path.open("rb") as file:
        head = file.read(HEAD)
    if not head:
        raise Refusal("the file is empty; export or copy it again")
    if nifti.is_half_of_pair(path):
        return "NIfTI"
    kind = _by_signature(head)
    if kind == "VRT":
        raise Refusal(VIRTUAL)
    if kind == "zip":
        return _within_zip(path)
    if kind == "gzip":
        return _within_gzip(path)
    if kind is not None:
        return kind
    is_text = text.is_text(head)
    if (not is_text or _has_header_file(path)) and gdal.is_raster(path):
        return "GIS raster"
    if is_text:
        return "ESRI ASCII" if esri.is_esri(head) else "CSV/TSV"
    if path.suffix.lower() == ".mat":
        return "MAT"  # version 4 has no signature
    raise Refusal(UNKNOWN)


def is_misnamed_text(path: Path, kind: str | None) -> bool:
    """Whether text has a binary format's name, as the error page of a failed download has."""
    return kind == "CSV/TSV" and BINARY_SUFFIX.fullmatch(path.suffix) is not None


def _has_header_file(path: Path) -> bool:
    """The bare cells of an ENVI or BIL raster can pass for text."""
    return path.suffix.lower() in (".bil", ".bip", ".bsq", ".flt", ".img") and path.with_suffix(".hdr").exists()


def _by_signature(head: bytes) -> str | None:
    for kind, signature in SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    return None


def _within_zip(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return "xlsx"
    if any(member.endswith(".npy") for member in members):
        return "NPZ"
    raise Refusal(UNKNOWN)


def _within_gzip(path: Path) -> str:
    if nifti.is_nifti(path):
        return "NIfTI"
    raise Refusal(UNKNOWN)
