"""The two simulated examples of Lu et al. (2007), section 4.1."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spatialnb._arguments import count, generator, numbers

Curve = Callable[[np.ndarray], np.ndarray]
BURN_IN = 50  # rows and columns dropped, so that the field has forgotten its start


def rows_and_columns(shape: Any) -> tuple[int, int]:
    """Check a 2-D shape."""
    if np.shape(shape) != (2,):
        raise ValueError(f"shape={shape!r} must be (rows, columns).")
    return count("shape[0]", shape[0]), count("shape[1]", shape[1])


def unilateral(
    shape: Sequence[int], *, north: Curve = np.sin, west: Curve = np.cos, noise: float = 1.0, seed: Any = None
) -> np.ndarray:
    """Simulate Example 1, equation (4.1): ``Y[u, v] = north(Y[u-1, v]) + west(Y[u, v-1]) + noise * N(0, 1)``.

    >>> import spatialnb as sn
    >>> sn.simulate.unilateral((25, 29), seed=1).shape
    (25, 29)
    """
    rows, columns = (side + BURN_IN for side in rows_and_columns(shape))
    if not 0 < noise < np.inf:
        raise ValueError(f"noise={noise!r} must be a positive standard deviation.")
    field = noise * generator(seed).standard_normal((rows, columns))
    for diagonal in range(2, rows + columns - 1):  # the cells with u + v equal do not depend on each other
        u = np.arange(max(1, diagonal - columns + 1), min(rows, diagonal))
        v = diagonal - u
        field[u, v] += north(field[u - 1, v]) + west(field[u, v - 1])
    return field[BURN_IN:, BURN_IN:].copy()


def autonormal(shape: Sequence[int], *, theta: Sequence[float] = (0.2, 0.25), seed: Any = None) -> np.ndarray:
    """Simulate Example 2, equation (4.3): Besag's auto-normal scheme, with mean 0 and conditional variance 1.

    ``theta`` is (vertical, horizontal). White noise is filtered on a torus, and the field is cut from it. The torus
    is larger by eight correlation lengths (512 cells at most), so opposite edges do not feel each other.

    >>> import spatialnb as sn
    >>> field = sn.simulate.autonormal((300, 300), theta=(0.1, 0.3), seed=1)
    >>> sn.fit_autonormal(field).coefficients.round(1)
    array([0.1, 0.3])
    """
    from scipy import fft

    rows, columns = rows_and_columns(shape)
    pair = numbers("theta", theta)
    if pair.shape != (2,) or not np.abs(pair).sum() < 0.5:
        raise ValueError(
            f"theta={theta!r} must be (vertical, horizontal) with |vertical| + |horizontal| below 0.5; "
            "otherwise no stationary field exists."
        )
    decay = np.arccosh((0.5 - np.abs(pair[::-1])) / np.maximum(np.abs(pair), 1e-9))  # per cell, along each axis
    margin = 8 / np.maximum(decay, 8 / 512)
    torus = [fft.next_fast_len(int(side), real=True) for side in np.ceil(margin) + (rows, columns)]
    down = np.cos(2 * np.pi * fft.fftfreq(torus[0]))[:, None]
    across = np.cos(2 * np.pi * fft.rfftfreq(torus[1]))
    precision = 1 - 2 * pair[0] * down - 2 * pair[1] * across
    noise = generator(seed).standard_normal(torus)
    return fft.irfft2(fft.rfft2(noise) / np.sqrt(precision), torus)[:rows, :columns].copy()
