"""Withhold the format libraries' own warnings and logs, because they can quote a patient's details.

The filters of warnings and of logs belong to the whole process. So threads take turns to read, and the filters name
only the modules that read files: whatever else another thread has to say meanwhile is still heard.
"""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

import numpy as np

LOGGERS = (
    *("pydicom", "pydicom.pixels.decoders.base", "pydicom.pixels.utils"),
    *("rasterio._env", "rasterio._err", "rasterio._io"),
    *("nibabel.global", "tifffile", "imagecodecs"),
)
# A library may warn in the name of its caller, so the readers are among these.
MODULES = (
    r"(pydicom|nibabel|tifffile|imagecodecs|PIL|openpyxl|h5py|rasterio|xarray|netCDF4|scipy\.io"
    r"|spatialnb\.files|spatialnb\.fields\.labelled)(\.|$)"
)

_turn = threading.RLock()


@contextmanager
def libraries_silenced() -> Iterator[None]:
    """One thread at a time is in this block. NumPy is silent in it too, since a file may hold infinities."""
    with _turn, _logs_withheld(), _warnings_withheld(), np.errstate(all="ignore"):
        yield


@contextmanager
def _logs_withheld() -> Iterator[None]:
    def withhold(record: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(name) for name in LOGGERS]
    for logger in loggers:
        logger.addFilter(withhold)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(withhold)


@contextmanager
def _warnings_withheld() -> Iterator[None]:
    """Add one filter, and take that one away again.

    ``warnings.catch_warnings`` would put back all the filters as it found them, and so undo what other threads have
    done to them in the meantime.
    """
    filters = warnings.filters
    warnings.filterwarnings("ignore", module=MODULES)
    ours = ("ignore", None, Warning, re.compile(MODULES), 0)  # as it stands in the list
    try:
        yield
    finally:
        with suppress(ValueError):  # another thread may have reset the filters
            cast(list, filters).remove(ours)
