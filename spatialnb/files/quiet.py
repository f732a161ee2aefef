"""Withhold the format libraries' own warnings and logs, because they can quote a patient's details."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

LOGGERS = ("pydicom", "pydicom.pixels.decoders.base", "nibabel.global", "imagecodecs")


@contextmanager
def libraries_silenced() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in LOGGERS]
    for logger in loggers:
        logger.addFilter(_withhold)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        for logger in loggers:
            logger.removeFilter(_withhold)


def _withhold(record: logging.LogRecord) -> bool:
    return False
