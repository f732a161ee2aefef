"""What every reader gives: the frames of a file, as they are stored and not yet decoded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spatialnb.fields.geometry import Geometry
from spatialnb.files.planes import Plane

if TYPE_CHECKING:
    from spatialnb.files.plots import Plots


@dataclass(frozen=True)
class Stack:
    count: int  # of frames
    shape: tuple[int, int]  # of a frame as the header declares it, so that its size is checked before it is decoded
    frame: Callable[[int], Plane]
    geometry: Geometry = Geometry()
    in_pieces: bool = False  # whether a box of a frame is read without the rest
    slices: int | None = None  # the frames in each volume, if the file holds one volume after another
    hint: str = ""  # what else the user might have meant, when asked to choose a frame
    plots: "Plots | None" = None  # if the file is a table of records
