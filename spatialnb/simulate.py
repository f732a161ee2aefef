"""Simulated fields with a known truth: the two examples of Lu et al. (2007), and a scan of straws as in section 4.2."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from spatialnb._arguments import Seed, choice, count, generator, numbers

__all__ = ["autonormal", "straws", "unilateral"]

Curve = Callable[[np.ndarray], np.ndarray]
BURN_IN = 50  # rows and columns dropped, so that the field has forgotten its start
CORRELATION_LENGTHS = 8  # the torus is larger than the field by this many, which leaves a correlation of exp(-8) ...
WIDEST_MARGIN = 512  # ... but by at most this many cells, since the length has no bound as the coefficients grow
NEARLY_ZERO = 1e-9  # stands in for a coefficient of 0 as a divisor

# The scan of straws:
PIXEL_MM = 0.6  # the paper's in-plane resolution
WALL_MM = 0.2  # a third of a pixel, so that a wall is a sharp edge that rings
FINE = 10  # the object is drawn this many times finer than the pixels
GEL = 2600.0  # the gel's signal, which leaves room for ringing within 12 bits
MARGIN = 8  # pixels dropped at each edge, where the Fourier transform wraps round
BRIGHTEST = 4095  # the largest value in 12 bits
MAX_PIXELS = 1100**2  # with the margins; the spectrum of the fine drawing then takes 1 GB

# The packings of the straws:
PITCH = 2.1  # in the honeycomb, from one centre to the next, in radii: at 2 the circles would touch
JITTER = 0.05  # the standard deviation of a centre about its place, in radii, so that the honeycomb is not perfect

COVERED = 0.75  # the share of the plane inside disordered circles; by 0.8 they settle into patches of honeycomb
SPARE = 12  # radii between the rectangle and its next copy, over which their correlation dies out
REACH = 2.04  # in radii; circles are pushed until a little past touching, or an overlap would shrink but never close
PUSH = 0.25  # the share of a pair's shortfall by which each is pushed; small, since several pushes add up
MOMENTUM = 0.85  # the share of its last step that a circle keeps, so that a crowded patch spreads out quickly
MAX_ROUNDS = 5000  # of pushing; about 50 are needed for a window, and a few hundred for the largest scan


def _rows_and_columns(shape: Sequence[int]) -> tuple[int, int]:
    """Check a 2-D shape."""
    if np.shape(shape) != (2,):
        raise ValueError(f"shape={shape!r} must be (rows, columns).")
    rows, columns = shape
    return count("shape[0]", rows), count("shape[1]", columns)


def unilateral(
    shape: Sequence[int], *, north: Curve = np.sin, west: Curve = np.cos, noise: float = 1.0, seed: Seed = None
) -> np.ndarray:
    """Simulate the paper's Example 1, equation (4.1).

    The field is ``Y[u, v] = north(Y[u-1, v]) + west(Y[u, v-1]) + noise * N(0, 1)``.

    Parameters
    ----------
    shape : (int, int)
        The numbers of rows and columns.
    north, west : callable
        The true component functions.
    noise : float
        The standard deviation of the innovations.
    seed : int or numpy.random.Generator, optional
        The source of the innovations.

    Returns
    -------
    numpy.ndarray
        The simulated field.

    Examples
    --------
    >>> import spatialnb as sn
    >>> sn.simulate.unilateral((25, 29), seed=1).shape
    (25, 29)
    """
    rows, columns = _rows_and_columns(shape)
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


def autonormal(
    shape: Sequence[int], *, theta: Sequence[float] | np.ndarray = (0.2, 0.25), seed: Seed = None
) -> np.ndarray:
    """Simulate the paper's Example 2, equation (4.3): Besag's auto-normal scheme.

    The field has mean 0 and conditional variance 1. White noise is filtered on a torus, and the field is cut from it.
    The torus is larger by eight correlation lengths (512 cells at most), so opposite edges do not feel each other.

    Parameters
    ----------
    shape : (int, int)
        The numbers of rows and columns.
    theta : (float, float)
        The coefficients of the vertical and of the horizontal neighbours. Their sizes must add up to less than 0.5.
    seed : int or numpy.random.Generator, optional
        The source of the noise.

    Returns
    -------
    numpy.ndarray
        The simulated field.

    Examples
    --------
    >>> import spatialnb as sn
    >>> field = sn.simulate.autonormal((300, 300), theta=(0.1, 0.3), seed=1)
    >>> sn.fit_autonormal(field).coefficients.round(1)
    array([0.1, 0.3])
    """
    from scipy import fft

    rows, columns = _rows_and_columns(shape)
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
    down = np.cos(math.tau * fft.fftfreq(torus_rows))[:, None]
    across = np.cos(math.tau * fft.rfftfreq(torus_columns))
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


def straws(
    shape: Sequence[int],
    *,
    diameter_mm: float = 5.0,
    taper: float = 0.0,
    noise: float = 0.03,
    packing: str = "honeycomb",
    seed: Seed = None,
) -> np.ndarray:
    """Simulate a magnetic resonance scan across a bundle of plastic straws in gel, with pixels of 0.6 mm.

    The gel gives signal and the walls give none. The scanner records only the frequencies that the pixels can hold,
    and that sharp cut makes Gibbs ringing: very bright pixels beside dark walls.

    Parameters
    ----------
    shape : (int, int)
        The numbers of rows and columns, up to 1024 x 1024.
    diameter_mm : float
        The straws' diameter, from 1 to 50 mm.
    taper : float
        The proportion of the frequencies that fade out before the cut. At 1 (a Hann window) the ringing is all but
        gone, and the picture is softer.
    noise : float
        The standard deviation of the complex Gaussian noise, as a fraction of the gel's signal. It is added after the
        taper, so that the taper changes the object's image alone.
    packing : {"honeycomb", "disordered"}
        The honeycomb is a crystal: cells a hundred apart are still strongly correlated, which the theory of the bands
        and tests rules out. In the disordered packing the straws cover three quarters of the plane without
        overlapping, and the correlation dies out within a few diameters.
    seed : int or numpy.random.Generator, optional
        With the same seed, scans that differ only in ``taper`` or ``noise`` show the same straws.

    Returns
    -------
    numpy.ndarray
        The simulated scan, in 12-bit values.

    Examples
    --------
    >>> import spatialnb as sn
    >>> scan = sn.simulate.straws((61, 61), diameter_mm=3, seed=1)
    >>> scan.shape, bool(0 <= scan.min() < scan.max() <= 4095)
    ((61, 61), True)
    >>> sn.simulate.straws((61, 61), packing="disordered", seed=1).shape
    (61, 61)
    """
    from scipy import fft

    size = np.add(_rows_and_columns(shape), 2 * MARGIN)
    if size.prod() > MAX_PIXELS:
        raise ValueError(f"shape={shape!r} is too large to draw {FINE} times finer; use at most 1024 x 1024.")
    if not 1 <= diameter_mm <= 50:
        raise ValueError(f"diameter_mm={diameter_mm!r} must lie between 1 and 50.")
    if not (0 <= taper <= 1 and 0 <= noise < np.inf):
        raise ValueError(f"taper={taper!r} must lie between 0 and 1, and noise={noise!r} must not be negative.")
    choice("packing", packing, PACKINGS)
    rng = generator(seed)
    gel = _gel(FINE * size, diameter_mm, packing, rng)
    spectrum = _recorded(fft.fft2(gel, norm="forward"), size, taper)
    real_noise, imaginary_noise = noise * rng.standard_normal((2, *size))
    signal = fft.ifft2(spectrum, norm="forward") + real_noise + 1j * imaginary_noise
    scan = np.rint(GEL * np.abs(signal)).clip(0, BRIGHTEST)
    return scan[MARGIN:-MARGIN, MARGIN:-MARGIN]


def _recorded(spectrum: np.ndarray, size: np.ndarray, taper: float) -> np.ndarray:
    """The low frequencies that a scan of ``size`` pixels holds, with the highest share ``taper`` of them faded."""
    for axis, side in enumerate(size):
        frequency = np.fft.fftfreq(side)  # cycles per pixel, up to 1/2 either way
        cycles = np.rint(frequency * side).astype(int)  # across the scan; negative ones index from the end
        spectrum = spectrum.take(cycles, axis=axis)

        into_taper = 2 * np.abs(frequency) - 1 + taper
        faded = np.clip(into_taper / max(taper, NEARLY_ZERO), 0, 1)  # 0 where the taper starts, and 1 at the cut
        gain = np.cos(np.pi / 2 * faded) ** 2
        other_axis = 1 - axis
        spectrum = spectrum * np.expand_dims(gain, other_axis)
    return spectrum


def _gel(size: np.ndarray, diameter_mm: float, packing: str, rng: np.random.Generator) -> np.ndarray:
    """1 in the gel and 0 in the straws' walls. Lengths are in the cells of this fine drawing."""
    radius = float(diameter_mm) / 2 * FINE / PIXEL_MM
    wall = WALL_MM * FINE / PIXEL_MM
    centres = PACKINGS[packing](size, radius, rng)
    in_view = ((centres > -radius) & (centres < size + radius)).all(axis=1)
    gel = np.ones(size, dtype=np.float32)
    for centre in centres[in_view]:
        top, left = np.clip(centre - radius, 0, size).astype(int)
        bottom, right = np.clip(centre + radius + 1, 0, size).astype(int)
        square = np.s_[top:bottom, left:right]
        distance = np.hypot(*map(np.subtract, np.ogrid[square], centre))
        in_wall = (distance < radius) & (distance > radius - wall)
        gel[square][in_wall] = 0
    return gel


def honeycomb(size: np.ndarray, radius: float, rng: np.random.Generator) -> np.ndarray:
    """The (row, column) of circles that cover a rectangle in a loose hexagonal packing, turned and jittered at random.

    Points of the plane are complex numbers here, since multiplying by exp(i angle) then turns them.
    """
    pitch = PITCH * radius
    reach = int(np.hypot(*size) / pitch) + 2  # in circles: enough to cover the rectangle, however it is turned
    steps = np.mgrid[-reach:reach, -reach:reach].reshape(2, -1)
    along, aslant = steps + rng.random((2, 1))
    sixty_degrees = np.exp(1j * np.pi / 3)
    packing = pitch * (along + aslant * sixty_degrees)
    turned = packing * np.exp(2j * np.pi * rng.random())

    centres = np.column_stack([turned.real, turned.imag]) + size / 2
    return centres + rng.normal(scale=JITTER * radius, size=centres.shape)


def disordered(size: np.ndarray, radius: float, rng: np.random.Generator) -> np.ndarray:
    """The (row, column) of circles that are dropped on a rectangle at random, and pushed apart until none overlap.

    They lie in a larger box whose opposite sides are joined, so that there is no wall for them to line up along.
    Lengths are in radii until the end.
    """
    from scipy.spatial import KDTree

    box = size / radius + SPARE
    circles = round(COVERED * box.prod() / np.pi)
    centres = box * rng.random((circles, 2))
    step = np.zeros_like(centres)
    for _ in range(MAX_ROUNDS):
        first, second = KDTree(centres, boxsize=box).query_pairs(REACH, output_type="ndarray").T
        apart = centres[first] - centres[second]
        apart -= box * np.rint(apart / box)  # the shorter way round the box
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        if (distance >= 2).all():
            return radius * (centres - SPARE / 2)
        push = PUSH * (REACH - distance) * apart / distance
        step *= MOMENTUM
        np.add.at(step, first, push)
        np.subtract.at(step, second, push)
        centres = (centres + step) % box
    raise RuntimeError("The straws jammed while some still overlapped; use another seed.")


PACKINGS = {"honeycomb": honeycomb, "disordered": disordered}
