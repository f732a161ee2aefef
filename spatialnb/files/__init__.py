"""From a path to a field: images and rasters, tables and spreadsheets, and the bundled samples.

``reading`` recognises a file and calls its reader, and every reader hands its stored values to a ``Request``, which
applies the user's choices. The formats' libraries are imported only when a file needs them.
"""

from spatialnb.files.reading import pixel_size, read
from spatialnb.files.samples import bundled, sample

__all__ = ["bundled", "pixel_size", "read", "sample"]
