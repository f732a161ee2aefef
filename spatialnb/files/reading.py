"""Read a field from a file."""

from pathlib import Path
from typing import Any

import numpy as np


def read(
    path: str | Path,
    *,
    window: Any = None,
    frame: Any = None,
    channel: Any = None,
    variable: Any = None,
    nodata: Any = None,
) -> np.ndarray:
    """Read a grey PNG or TIFF, an NPY or a plain CSV as a float64 array."""
    from PIL import Image

    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        field = np.loadtxt(path, delimiter=",")
    else:
        field = np.array(np.load(path) if suffix == ".npy" else Image.open(path), dtype=float)
    if window is not None:
        field = field[tuple(slice(*map(int, side.split(":"))) for side in window.split(","))]
    return field
