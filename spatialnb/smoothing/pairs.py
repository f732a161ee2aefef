"""One pair's table, by scattered additions.

A value gives the share u to the level above it, and 1 - u to the level below. So for a pair of neighbours, with shares
u and v, a site adds to four cells of their table:

    (1 - u)(1 - v)    (1 - u) v
       u (1 - v)         u v

Each is a combination of 1, u, v and uv. We add those four at the first cell alone, which takes one address for each
site, and ``shared`` moves them to their own cells at the end.

Nearly all the time goes into the additions, and NumPy adds a complex number almost as fast as a real one. So two sums
that share an address travel as one: w + i wu, say, where w is the site's weight.
"""

import numpy as np

from spatialnb.smoothing.levels import shared


class PairSums:
    def __init__(self, size: int) -> None:
        self.size = size
        self.plain = np.zeros(size * size, complex)  # 1 and u
        self.times_v = np.zeros_like(self.plain)  # v and uv

    def add(self, cell: np.ndarray, plain: np.ndarray, times_v: np.ndarray) -> None:
        """For each site: its first cell, counted along the rows; 1 + iu; and that times v."""
        np.add.at(self.plain, cell, plain)
        np.add.at(self.times_v, cell, times_v)

    def add_located(self, row: np.ndarray, u: np.ndarray, column: np.ndarray, v: np.ndarray) -> None:
        self.add(row * self.size + column, packed(u), packed(u, v))

    def table(self) -> np.ndarray:
        """Its rows are the first neighbour's levels."""
        plain = shared_out(self.plain.reshape(self.size, self.size))  # over the rows
        times_v = shared_out(self.times_v.reshape(self.size, self.size))
        return shared(plain.T, times_v.T).T  # and then over the columns


def packed(u: np.ndarray, factor: np.ndarray | float = 1) -> np.ndarray:
    """(1 + iu) times the factor, as a flat array. Complex arithmetic would take twice as long to make it."""
    terms = np.empty(u.shape, complex)
    terms.real = factor
    np.multiply(u, factor, out=terms.imag)
    return terms.ravel()


def shared_out(sums: np.ndarray) -> np.ndarray:
    return shared(whole=sums.real, upper=sums.imag)
