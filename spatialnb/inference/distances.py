"""Which neighbours lie at the same distance, given the shape of a cell."""

import math
from dataclasses import dataclass

import numpy as np

from spatialnb.fields.boxes import Offsets
from spatialnb.fields.geometry import Geometry

SAME_DISTANCE = 1e-3  # a pattern's displacements may have been typed to three digits
SQUARE = 0.01  # cells whose sides differ by a smaller share are square
NEARLY_SQUARE = 0.1  # up to this share, comparing rows with columns under a caution says more than not comparing them


@dataclass(frozen=True)
class Distances:
    places: np.ndarray  # (neighbours, axes), in cells
    aspect: float  # a cell's height over its width
    depth: float | None  # from one frame to the next, over that width; infinite for times, None if it is not known

    @classmethod
    def of(cls, places: Offsets | np.ndarray | None, geometry: Geometry) -> "Distances":
        places = np.empty((0, 2)) if places is None else np.asarray(places, dtype=float)
        depth = geometry.depth
        if places.shape[1] != 3 or not places[:, 0].any():  # no neighbour lies in another frame
            depth = 1.0
        elif depth is not None and depth < math.inf:
            depth = None if geometry.spacing is None else depth / geometry.spacing[1]
        return cls(places, geometry.aspect, depth)

    @property
    def groups(self) -> list[np.ndarray]:
        """The neighbours' numbers, in groups that lie at one distance, and if frames are times, at one lag."""
        if not self.places.size:
            return []
        sides = np.ones(self.places.shape[1])
        if not _is_near_1(self.aspect, NEARLY_SQUARE):
            sides[-2] = self.aspect
        lag = np.zeros(len(self.places))
        if self.depth == math.inf:
            sides[0] = 0
            lag = np.abs(self.places[:, 0])
        elif self.depth is not None and not _is_near_1(self.depth, NEARLY_SQUARE):
            sides[0] = self.depth
        distance = np.linalg.norm(self.places * sides, axis=1)
        alike = np.isclose(distance, distance[:, None], rtol=SAME_DISTANCE, atol=0) & (lag == lag[:, None])
        first_alike = alike.argmax(axis=1)
        return [np.flatnonzero(first_alike == first) for first in np.unique(first_alike)]

    @property
    def only_opposites(self) -> bool:
        """Whether the cells' shape leaves nothing to compare but each neighbour and its mirror images."""
        reaches = [np.unique(np.abs(self.places[group]), axis=0) for group in self.groups]
        return not _is_near_1(self.aspect, NEARLY_SQUARE) and all(len(reach) == 1 for reach in reaches)

    @property
    def depth_is_assumed(self) -> bool:
        return self.depth is None

    @property
    def remarks(self) -> list[str]:
        """What a reader of the test has to know of the cells."""
        remarks = []
        if not _is_near_1(self.aspect, SQUARE):
            shape = f"The pixels are not square (their height is {self.aspect:.3g} times their width)"
            remarks.append(_with_consequence(shape, self.aspect))
        if self.depth == math.inf:
            remarks.append("The frames are not slices of a volume, so a step between them is not compared with a cell.")
        elif self.depth is not None and not _is_near_1(self.depth, SQUARE):
            shape = f"The voxels are not square in section (the slices' spacing is {self.depth:.3g} times their width)"
            remarks.append(_with_consequence(shape, self.depth))
        return remarks


def _with_consequence(shape: str, ratio: float) -> str:
    start = f"{shape}, so neighbours one cell away lie at different distances"
    if _is_near_1(ratio, NEARLY_SQUARE):
        return f"{start}, which by itself makes direction matter a little."
    return f"{start}, and only those at the same true distance were compared."


def _is_near_1(ratio: float, share: float) -> bool:
    return abs(ratio - 1) <= share
