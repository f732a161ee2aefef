"""An open file, as an array of (frames, rows, columns) that is read a box at a time. Whatever goes wrong is worded."""

import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np

from spatialnb._messages import Unsupported, warn
from spatialnb.fields.boxes import Box, Shape
from spatialnb.fields.field import TILE
from spatialnb.fields.geometry import Geometry
from spatialnb.files.planes import Plane
from spatialnb.files.quiet import libraries_silenced
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Frame, Request, index_of, means_all

BAND = 4 * TILE  # cells of the file that are worked on at once: a whole tile and its margin, with room to spare


class Source:
    """The cells as they are stored. Its frames have the shape of the chosen one, or of the first if all are chosen.

    The file stays open until ``close``, or until nothing refers to it. A worker that is sent one opens it again.
    """

    def __init__(self, path: Path, request: Request, frame: Frame, said: tuple[str, ...] = ()) -> None:
        from spatialnb.files import formats  # two dozen readers, which importing the package should not wait for

        self.path = path
        self._arguments = (path.absolute(), request.choices(), frame)
        self._said = list(said)
        self._notes = request.notes
        self.close = weakref.finalize(self, request.opened.close)
        with _explained(path, None):
            self.kind = formats.recognise(path)
        with self.explained():
            self.stack = formats.READERS[self.kind](path.absolute(), request)
            self.variable = self.stack.geometry.variable or request.picked
            if self.stack.plots is None and (request.where or request.layout_only):
                wanted = "columns of labels" if request.layout_only else "records for where to pick from"
                raise Refusal(f"it has no {wanted}; that takes a table with a line for each plot, under row and col")
            if request.variable is not None:
                reason = "the file has no arrays or columns to pick from"
                self.note(f"variable={request.variable!r} was ignored, since {reason}")
            check_size(self.stack.count)
            if not self.stack.in_pieces:
                check_size(*self.stack.shape)
            self._frame = lru_cache(maxsize=1)(self.stack.frame)
            self.chosen = None if frame is None or means_all(frame) else index_of(frame, self.stack.count, "frame")
            self.shape: Shape = (self.stack.count, *self._frame(self.chosen or 0).shape)

    def __reduce__(self) -> tuple[object, ...]:
        return _opened_again, (*self._arguments, tuple(self._said))

    def __getitem__(self, box: Box) -> np.ndarray:
        frames, rows, columns = (range(side)[span] for span, side in zip(box, self.shape, strict=True))
        with self.explained():
            values = np.empty((len(frames), len(rows), len(columns)))
            for position, k in enumerate(frames):
                _fill(values[position], self._alike(k), rows, columns)
        self.warn()
        return values

    def _alike(self, k: int) -> Plane:
        plane = self._frame(k)
        if plane.shape != self.shape[1:]:
            raise Refusal(f"its frames differ in size; pass frame= with one index from 0 to {self.stack.count - 1}")
        return plane

    def note(self, remark: str) -> None:
        self._notes.append(remark)

    def warn(self) -> None:
        """Give each note that has not been given yet."""
        while self._notes:
            note = self._notes.pop(0)
            if note not in self._said:
                self._said.append(note)
                warn(f"{self.path.name or self.path}: {note}.")

    def explained(self) -> AbstractContextManager[None]:
        return _explained(self.path, self.kind)


def stated_by(path: Path) -> Geometry:
    """The geometry of a file, whichever of its frames or channels is wanted."""
    from spatialnb.files import formats

    with _explained(path, None):
        kind = formats.recognise(path)
    if kind in formats.WITHOUT_GEOMETRY:
        return Geometry()
    request = Request()
    with _explained(path, kind), request.opened:
        return formats.READERS[kind](path.absolute(), request).geometry


@contextmanager
def _explained(path: Path, kind: str | None) -> Iterator[None]:
    """Turn any failure into one line that names the file."""
    from spatialnb.files import formats

    try:
        with libraries_silenced():
            yield
    except Refusal as refusal:
        cause = formats.UNKNOWN if formats.is_misnamed_text(path, kind) else str(refusal)
        raise Unsupported(f"{path}: {cause}.") from None
    except PermissionError:
        raise Unsupported(f"{path}: permission to read it is denied; close it elsewhere, or change that.") from None
    except MemoryError:
        raise Unsupported(f"{path}: it does not fit in memory; cut it into smaller files.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        cause = f"this {kind or 'compressed'} file is truncated, damaged or of an unsupported kind"
        shown = None if kind == "DICOM" else error  # pydicom's can quote a patient's details
        raise Unsupported(f"{path}: {cause}; export or copy it again.") from shown


def _opened_again(path: Path, choices: dict, frame: Frame, said: tuple[str, ...]) -> Source:
    return Source(path, Request(**choices), frame, said)


def _fill(values: np.ndarray, plane: Plane, rows: range, columns: range) -> None:
    """A band of rows at a time, since a library may decode all the cells that lie between those it is asked for."""
    height = max(1, BAND // (rows.step * len(columns) * columns.step))
    across = slice(columns.start, columns[-1] + 1, columns.step)
    for first in range(0, len(rows), height):
        band = rows[first : first + height]
        values[first : first + height] = plane[slice(band.start, band[-1] + 1, band.step), across]
