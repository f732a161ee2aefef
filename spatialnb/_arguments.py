"""Checks on arguments that several stages share."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import TypeGuard

import numpy as np

Seed = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | None


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name}={value!r} is not known; use one of {', '.join(map(repr, options))}.")
    return value


def is_auto(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and value == "auto"  # an array would be compared cell by cell


def count(name: str, value: object, least: int = 1) -> int:
    """Return ``value`` if it is a whole number, ``least`` or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or (number := int(value)) < least:
        raise ValueError(f"{name}={value!r} must be a whole number, {least} or more.")
    return number


def check_level(level: object) -> None:
    """Refuse a confidence level that is no proportion."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(f"level={level!r} must lie between 0 and 1, such as 0.95.")


def generator(seed: Seed) -> np.random.Generator:
    """Turn a seed into a random generator, leaving NumPy's global state alone."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed={seed!r} must be None, a whole number from 0 up, or a Generator.") from None


def numbers(name: str, value: object) -> np.ndarray:
    """A new float64 array, with NaN for masked cells and for pandas' missing values."""
    if hasattr(value, "compute") and hasattr(value, "chunks"):  # NumPy would drop the mask of a Dask array
        value = value.compute()
    try:
        if hasattr(value, "notna") and hasattr(value, "astype"):
            value = value.astype(object).where(value.notna(), np.nan)
        array: np.ma.MaskedArray = np.ma.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its values have type {array.dtype}")
        return np.asarray(np.ma.filled(array.astype(float), np.nan))  # astype has made the copy
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers, with NaN for missing ones ({error}).") from None


def is_path(given: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(given, str | os.PathLike)


def as_path(name: object) -> Path:
    """A user's name for a file or a folder, in which ``~`` stands for the home folder."""
    if not is_path(name):
        raise ValueError(f"path must be the name of a file, not a {type(name).__name__}.")
    return Path(name).expanduser()


def existing_path(name: object) -> Path:
    """The path of a file or folder that exists."""
    path = as_path(name)
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file; check the name, and the working folder {Path.cwd()}.")
    return path


def as_papermill_passes(name: str) -> str:
    """What is left of a name after papermill's ``-p``, which makes a number of whatever Python can read as one."""
    for kind in (int, float):
        with suppress(ValueError):
            return str(kind(name))
    return name
