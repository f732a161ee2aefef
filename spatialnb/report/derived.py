"""What the report's figures show that no result holds as it stands."""

import numpy as np

from spatialnb.fields.boxes import Offsets
from spatialnb.inference.autonormal import AutonormalFit

SQUARES_ACROSS = 40  # the gain is averaged over about this share of the shorter side: it evens out noise, not edges
SMALLEST_SQUARE = 3


def fullest_slice(array: np.ndarray) -> np.ndarray:
    """Of a volume, the middle one of the slices with the most cells present. A 2-D array is its own."""
    if array.ndim == 2:
        return array
    sizes = np.isfinite(array).sum(axis=(1, 2))
    fullest = np.flatnonzero(sizes == sizes.max())
    return array[fullest[len(fullest) // 2]]


def autonormal_slopes(scheme: AutonormalFit, offsets: Offsets) -> np.ndarray:
    """Each neighbour's slope in (4.6), which is 0 for all but the nearest four."""
    vertical, horizontal = scheme.coefficients
    slopes: dict[tuple[int, ...], float] = {
        (-1, 0): vertical,
        (1, 0): vertical,
        (0, -1): horizontal,
        (0, 1): horizontal,
    }
    return np.array([slopes.get(offset, 0.0) for offset in offsets])


def square_side(shape: tuple[int, ...]) -> int:
    """The side of the squares for ``local_gain``. It is odd, so that a square has a middle cell."""
    side = max(SMALLEST_SQUARE, min(shape) // SQUARES_ACROSS)
    return side if side % 2 == 1 else side + 1


def local_gain(residuals: np.ndarray, line_residuals: np.ndarray, side: int) -> np.ndarray:
    """The fall in squared error from lines to curves, averaged over the sites in a square round each site.

    Its unit is the lines' mean squared error. It is NaN where there is no site.
    """
    from scipy.ndimage import uniform_filter

    is_site = np.isfinite(residuals)
    if not is_site.any():
        return np.full(residuals.shape, np.nan)
    fall = np.nan_to_num(line_residuals**2 - residuals**2) / np.nanmean(line_residuals**2)
    mean_over_cells = uniform_filter(fall, side, mode="constant")
    share_of_sites = uniform_filter(is_site.astype(float), side, mode="constant")
    return mean_over_cells / np.where(is_site, share_of_sites, np.nan)
