"""The two simulated examples of Lu et al. (2007), section 4.1."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from spatialnb._arguments import Seed, count, generator, numbers

Curve = Callable[[np.ndarray], np.ndarray]
BURN_IN = 50  # rows and columns dropped, so that the field has forgotten its start
CORRELATION_LENGTHS = 8  # the torus is larger than the field by this many, which leaves a correlation of exp(-8) ...
WIDEST_MARGIN = 512  # ... but by at most this many cells, since the length has no bound as the coefficients grow
NEARLY_ZERO = 1e-9  # stands in for a coefficient of 0 as a divisor


def rows_and_columns(shape: Sequence[int]) -> tuple[int, int]:
    """Check a 2-D shape."""
    if np.shape(shape) != (2,):
        raise ValueError(f"shape={shape!r} must be (rows, columns).")
    return count("shape[0]", shape[0]), count("shape[1]", shape[1])


def unilateral(
    shape: Sequence[int], *, north: Curve = np.sin, west: Curve = np.cos, noise: float = 1.0, seed: Seed = None
) -> np.ndarray:
    """Simulate Example 1, equation (4.1): ``Y[u, v] = north(Y[u-1, v]) + west(Y[u, v-1]) + noise * N(0, 1)``.

    >>> import spatialnb as sn
    >>> sn.simulate.unilateral((25, 29), seed=1).shape
    (25, 29)
    """
    rows, columns = rows_and_columns(shape)
    if not 0 < noise < np.inf:
        raise ValueError(f"noise={noise!r} must be a positive standard deviation.")
    rows += BURN_IN
    columns += BURN_IN
    field = noise * generator(seed).standard_normal((rows, columns))
    for diagonal in range(2, rows + columns - 1):  # the cells with u + v equal do not depend on each other
        u = np.arange(max(1, diagonal - columns + 1), min(rows, diagonal))
        v = diagonal - u
        field[u, v] += north(field[u - 1, v]) + west(field[u, v - 1])
    return field[BURN_IN:, BURN_IN:].copy()


def autonormal(shape: Sequence[int], *, theta: Sequence[float] = (0.2, 0.25), seed: Seed = None) -> np.ndarray:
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
    vertical, horizontal = pair
    torus_rows = fft.next_fast_len(rows + _margin(along=vertical, across=horizontal), real=True)
    torus_columns = fft.next_fast_len(columns + _margin(along=horizontal, across=vertical), real=True)
    torus = (torus_rows, torus_columns)

    # On a torus the Fourier coefficients are independent, and each has variance 1 / precision.
    down = np.cos(2 * np.pi * fft.fftfreq(torus_rows))[:, None]
    across = np.cos(2 * np.pi * fft.rfftfreq(torus_columns))
    precision = 1 - 2 * vertical * down - 2 * horizontal * across
    noise = generator(seed).standard_normal(torus)
    field = fft.irfft2(fft.rfft2(noise) / np.sqrt(precision), torus)
    return field[:rows, :columns].copy()


def _margin(along: float, across: float) -> int:
    """The cells to add along one axis, given the coefficient along it and the one across it.

    At a distance of k cells the correlation falls as exp(-decay * k), where ``decay`` solves
    1 - 2 |along| cosh(decay) - 2 |across| = 0. The correlation length is 1 / decay.
    """
    decay = np.arccosh((0.5 - abs(across)) / max(abs(along), NEARLY_ZERO))
    slowest_decay = CORRELATION_LENGTHS / WIDEST_MARGIN
    return math.ceil(CORRELATION_LENGTHS / max(decay, slowest_decay))
