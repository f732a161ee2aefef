"""From a path to a field: images and rasters, tables and spreadsheets, and the bundled samples."""

from spatialnb.files.reading import read
from spatialnb.files.samples import bundled, sample

__all__ = ["bundled", "read", "sample"]
