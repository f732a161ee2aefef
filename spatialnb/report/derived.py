"""What the report's figures show that no result holds as it stands."""

import math
from dataclasses import dataclass

import numpy as np

from spatialnb.fields.boxes import Box, Offsets, Shape
from spatialnb.fields.field import Field
from spatialnb.inference.autonormal import AutonormalFit

SQUARES_ACROSS = 40  # the gain is averaged over about this share of the shorter side: it evens out noise, not edges
SMALLEST_SQUARE = 3
MAPPED = 2**22  # the most cells behind a map; a larger field is thinned


@dataclass(frozen=True)
class Maps:
    """Of a 2-D field, or of one slice of a volume."""

    residuals: np.ndarray
    gain: np.ndarray  # see ``local_gain``
    side: int  # of the squares for that, in the field's cells
    step: int  # the arrays hold one in so many of the rows and columns

    @classmethod
    def of(cls, residuals: Field, line_residuals: Field) -> "Maps":
        step = 1
        while _size(_thinning(residuals.shape, step), residuals.shape) > MAPPED and step < max(residuals.shape[-2:]):
            step += 1
        box = _thinning(residuals.shape, step)
        curves = residuals.cut(box)
        if curves.ndim == 2:
            lines = line_residuals.cut(box)
        else:
            fullest = _fullest_slice(curves)
            curves = curves[fullest]
            (lines,) = line_residuals.cut((slice(fullest, fullest + 1), *box[1:]))
        side = square_side(curves.shape)
        return cls(curves, local_gain(curves, lines, side), side * step, step)


def _thinning(shape: Shape, step: int) -> Box:
    """All the slices, and one in ``step`` of the rows and columns, centred so that a narrow field keeps its sites."""
    *slices, rows, columns = shape
    thinned = [slice((side - 1) % step // 2, side, step) for side in (rows, columns)]
    return *(slice(0, count) for count in slices), *thinned


def _size(box: Box, shape: Shape) -> int:
    return math.prod(len(range(side)[span]) for side, span in zip(shape, box, strict=True))


def _fullest_slice(volume: np.ndarray) -> int:
    """The middle one of the slices with the most cells present."""
    sizes = np.isfinite(volume).sum(axis=(1, 2))
    fullest = np.flatnonzero(sizes == sizes.max())
    return int(fullest[len(fullest) // 2])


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
