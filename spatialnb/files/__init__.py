"""From a path to a field: images and rasters, tables and spreadsheets, and the bundled samples.

``reading`` has ``formats`` recognise a file, and calls that format's reader. Every reader hands its stored values to a
``Request``, which applies the user's choices. The formats' libraries are imported only when a file needs them.

A table takes the longest way. ``text`` or ``spreadsheets`` gives its ``rows``, and ``cells`` reads their numbers. If
``headers`` finds the names of a row and a column, it holds ``records``. Otherwise it is one of the ``grids``, from
which ``margins`` peels whatever ``labels`` recognises.
"""

from spatialnb.files.reading import read, read_field
from spatialnb.files.samples import bundled, sample

__all__ = ["bundled", "read", "read_field", "sample"]
