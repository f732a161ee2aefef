"""A simulated magnetic resonance scan of plastic straws in gel, after section 4.2 of Lu et al. (2007)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spatialnb._arguments import generator
from spatialnb.simulate.examples import rows_and_columns

PIXEL_MM = 0.6  # the paper's in-plane resolution
WALL_MM = 0.2
FINE = 10  # the object is drawn this many times finer than the pixels
GEL = 2600.0  # the gel's signal, which leaves room for ringing within 12 bits
MARGIN = 8  # pixels dropped at each edge, where the Fourier transform wraps round


def straws(
    shape: Sequence[int], *, diameter_mm: float = 5.0, taper: float = 0.0, noise: float = 0.03, seed: Any = None
) -> np.ndarray:
    """Simulate a scan across a bundle of straws, in 12-bit values, with pixels of 0.6 mm.

    The gel gives signal and the walls give none. The scanner records only the frequencies that the pixels can hold,
    and that sharp cut makes Gibbs ringing: very bright pixels beside dark walls. ``taper`` is the share of the
    frequencies that fade out before the cut; at 1 (a Hann window) the ringing is all but gone, and the picture is
    softer. ``noise`` is the standard deviation of the complex Gaussian noise, as a share of the gel's signal. It is
    added after the taper, so that the taper changes the object's image alone.

    >>> import spatialnb as sn
    >>> scan = sn.simulate.straws((61, 61), diameter_mm=3, seed=1)
    >>> scan.shape, bool(0 <= scan.min() < scan.max() <= 4095)
    ((61, 61), True)
    """
    from scipy import fft

    size = np.add(rows_and_columns(shape), 2 * MARGIN)
    if size.prod() > 1100**2:
        raise ValueError(f"shape={shape!r} is too large to draw {FINE} times finer; use at most 1024 x 1024.")
    if not 1 <= diameter_mm <= 50:
        raise ValueError(f"diameter_mm={diameter_mm!r} must lie between 1 and 50.")
    if not (0 <= taper <= 1 and 0 <= noise < np.inf):
        raise ValueError(f"taper={taper!r} must lie between 0 and 1, and noise={noise!r} must not be negative.")
    rng = generator(seed)
    spectrum = fft.fft2(_gel(FINE * size, diameter_mm, rng), norm="forward")
    for axis, side in enumerate(size):
        frequency = fft.fftfreq(side)
        fading = np.clip((2 * np.abs(frequency) - 1 + taper) / max(taper, 1e-9), 0, 1)
        spectrum = spectrum.take(np.rint(frequency * side).astype(int), axis=axis)
        spectrum = spectrum * np.expand_dims(np.cos(np.pi / 2 * fading) ** 2, 1 - axis)
    real, imaginary = noise * rng.standard_normal((2, *size))
    magnitude = np.abs(fft.ifft2(spectrum, norm="forward") + real + 1j * imaginary)
    return np.rint(GEL * magnitude).clip(0, 4095)[MARGIN:-MARGIN, MARGIN:-MARGIN]


def _gel(size: np.ndarray, diameter_mm: float, rng: np.random.Generator) -> np.ndarray:
    """1 in the gel and 0 in the walls, for circles in a loose hexagonal packing, jittered and turned at random."""
    outer, wall = np.array([diameter_mm / 2, WALL_MM]) * FINE / PIXEL_MM
    pitch = 2.1 * outer
    reach = int(np.hypot(*size) / pitch) + 2
    i, j = np.mgrid[-reach:reach, -reach:reach].reshape(2, -1) + rng.random((2, 1))
    centres = pitch * (i + j * np.exp(1j * np.pi / 3)) * np.exp(2j * np.pi * rng.random())
    centres = np.column_stack([centres.real, centres.imag]) + size / 2
    centres += rng.normal(scale=0.05 * outer, size=centres.shape)
    gel = np.ones(size, dtype=np.float32)
    for centre in centres[((centres > -outer) & (centres < size + outer)).all(axis=1)]:
        (top, left), (bottom, right) = np.clip([centre - outer, centre + outer + 1], 0, size).astype(int)
        radius = np.hypot(np.arange(top, bottom)[:, None] - centre[0], np.arange(left, right) - centre[1])
        gel[top:bottom, left:right][(radius < outer) & (radius > outer - wall)] = 0
    return gel
