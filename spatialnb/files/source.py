"""What all formats share: an open file as an array, the step from stored values to physical ones, and the refusals.

A format's code never names the file. It calls ``warn`` and raises ``Unsupported`` with a sentence that starts in lower
case, and ``Source.explained`` puts the name in front.
"""

import math
import re
import threading
import warnings
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from spatialnb._arguments import as_papermill_passes
from spatialnb._messages import Message, Unsupported, as_sides, collected, logs_withheld, warn
from spatialnb.fields.field import MAX_LOADED, TILE, Field, Sliceable
from spatialnb.fields.geometry import AffineTransform, Geometry, Reorientation, Window

BAND = 4 * TILE  # cells of the file that are decoded at once: a whole tile and its halo, with room to spare
COLOURS = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}
MOST_CHANNELS = 4  # of a colour image: red, green, blue and opacity
LUMINANCE = (0.299, 0.587, 0.114)  # ITU-R BT.601
ROUNDING = 1e-6  # arithmetic leaves a whole number no further than this from whole
SINGLE = 2**-22  # the relative error of two roundings to float32, in which files keep their scales and offsets
HUGE = 1e30  # a value beyond this is an extreme of float32, ...
SIX_DIGITS = 1e-5  # ... which is often written down with this relative error

LOGGERS = (
    "pydicom",
    "pydicom.pixels.decoders.base",
    "pydicom.pixels.utils",
    "rasterio._env",
    "rasterio._err",
    "rasterio._io",
    "nibabel.global",
    "tifffile",
    "imagecodecs",
)
# A library may warn in the name of its caller, so the readers are among these.
WARNING_MODULES = re.compile(
    r"(pydicom|nibabel|tifffile|imagecodecs|PIL|openpyxl|h5py|rasterio|xarray|netCDF4|scipy\.io"
    r"|spatialnb\.files|spatialnb\.fields\.coordinates)(\.|$)"
)
_reading = threading.RLock()


@dataclass(frozen=True)
class Frame:
    """The stored values of one frame, and what the file says that they mean."""

    stored: Sliceable  # (rows, columns) or (rows, columns, channels); it may mask the values that are missing
    colour: bool = False  # whether the first three channels are red, green and blue
    alpha: int | None = None  # the channel of opacity
    missing: np.ndarray | None = None  # (rows, columns): cells that are missing in all channels
    scale: Sequence[float] | float = 1.0  # for each channel, or for all
    offset: Sequence[float] | float = 0.0
    slack: float = 0.0  # how far a value may lie from the user's nodata, if a library has scaled the values already

    @property
    def n_channels(self) -> int:
        return math.prod(self.stored.shape[2:])

    def channels(self, channel: int | str | None) -> list[int]:
        """The indices of the channel that is asked for; or of red, green and blue; or of the only channel."""
        count = self.n_channels
        if channel is not None:
            name = str(channel).strip().lower()
            return [COLOURS[name] if self.colour and name in COLOURS else index_of(channel, count, "channel")]
        if self.colour:
            return [0, 1, 2]
        if count != (1 if self.alpha is None else 2):
            raise Unsupported(f"it holds {count} bands", ask="channel", how=f"with an index from 0 to {count - 1}")
        return [0]

    def read(self, window: Window, channels: list[int], nodata: float | None, as_labels: bool) -> np.ndarray:
        """The cells of a window in physical units, with NaN for the missing ones."""
        scales = np.full(self.n_channels, self.scale)
        offsets = np.full(self.n_channels, self.offset)
        layers, masks, matches = [], [], []
        for k in channels:
            scale, offset = scales[k], offsets[k]
            step = abs(scale)
            masked = self._channel(window, k)
            stored = np.asarray(masked)
            layer = np.array(stored, dtype=float) * scale + offset
            if as_labels and step < 1 and stored.dtype.kind != "f":  # packing leaves 1 as 0.9999999998
                whole = layer.round()
                layer = np.where(np.abs(layer - whole) <= step / 2 + ROUNDING, whole, layer)
            layers.append(layer)
            masks.append(np.ma.getmaskarray(masked))
            if nodata is not None:  # a scale of 0.1 is kept as 0.100000001, so a value is only near what the user sees
                slack = self.slack if (scale, offset) == (1, 0) else SINGLE * (abs(nodata) + abs(offset)) / step
                matches.append(equals(stored, (nodata - offset) / scale, slack))

        values = _grey(*layers)
        # A pure red has no green, so a colour is missing only where all its channels are.
        values[np.all(masks, axis=0)] = np.nan
        if matches:
            values[np.all(matches, axis=0)] = np.nan
        if self.missing is not None:
            values[self.missing[window]] = np.nan
        if self.alpha is not None and channels != [self.alpha]:
            values[np.asarray(self._channel(window, self.alpha)) == 0] = np.nan
        return values

    def _channel(self, window: Window, k: int) -> np.ndarray:
        has_channels = len(self.stored.shape) == 3
        stored = self.stored[(*window, slice(k, k + 1))][..., 0] if has_channels else self.stored[window]
        if stored.dtype.kind not in "biuf":
            raise Unsupported(f"its values are of type {stored.dtype}; save real numbers, such as the magnitude.")
        return stored


def _grey(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """One channel as it is, or the luminance of three that differ."""
    if all(np.array_equal(first, other, equal_nan=True) for other in others):
        return first
    warn("colour became luminance (0.299 R + 0.587 G + 0.114 B); pass channel= to pick one.", channel="")
    red, green, blue = map(np.multiply, LUMINANCE, (first, *others))
    return red + green + blue


def equals(stored: np.ndarray, value: float, slack: float = 0.0) -> np.ndarray:
    """Where ``stored`` holds ``value``, at the precision of its own type, or to within ``slack``."""
    size = abs(value)
    if stored.dtype.kind != "f":
        slack = min(slack, 0.5) + ROUNDING  # never as far as the next whole number
    elif HUGE < size < np.inf:
        slack = SIX_DIGITS * size
    elif not 0 < slack < np.inf:
        return stored == stored.dtype.type(value)
    return (stored >= np.float64(value - slack)) & (stored <= np.float64(value + slack))


@dataclass(eq=False)
class Source(ABC):
    """A file and the options for reading it. Once it is opened, it is an array of (frames, rows, columns).

    The array has physical values, on the file's own grid. Its frames have the shape of the chosen one, or of the first.
    The file stays open until ``close``, or until nothing refers to the source. A worker opens it again for itself.
    ``dataclasses.replace(source, as_labels=True).open()`` reads the same file with another option.

    Each format is a subclass, which defines ``read_header`` and ``read_frame``.
    """

    path: Path  # as it was given, for messages
    file: Path  # absolute, since the working folder may change
    kind: str  # the format's name
    window: str | tuple[slice, slice] | None = None
    frame: int | str | None = None
    channel: int | str | None = None
    variable: str | None = None
    nodata: float | None = None
    where: Any = None  # the conditions on a table's records
    as_labels: bool = False  # whether the file is a mask, so that a palette's indices are wanted, and not its colours
    label: float | None = None  # the label that a mask's cell should have if it has several
    layout_only: bool = False  # whether a table of records is read for its labels, so that it needs no column of values
    points: bool = False  # whether a table of scattered points is accepted, as one row of values

    def __post_init__(self) -> None:
        self.opened = ExitStack()  # whatever has to be closed
        self._pending: list[Message] = []
        self._given: list[Message] = []
        self._latest: tuple[int, Frame] | None = None

        # ``read_header`` sets those of these that its format knows.
        self.count = 1  # of frames
        self.declared_shape: tuple[int, ...] = (1, 1)  # of a frame, so that its size is checked before it is decoded
        self.geometry = Geometry()
        self.in_pieces = False  # whether a window is read without the rest of its frame
        self.is_coded = False  # whether ``as_labels`` changes the values, as it does those of a palette
        self.slices: int | None = None  # the frames in each volume, if the file holds one volume after another
        self.volumes = 1  # their number. It follows from ``slices``, unless they differ in length
        self.hint: dict[str, str] = {}  # what else the user might pass when asked for a frame, and on what condition
        self.picked: str | None = None  # the name of the array or column that is read
        self.unused_variable = self.variable
        self.records: Any = None  # the ``tables.Records``, if the file is a table of them

    @abstractmethod
    def read_header(self) -> None:
        """Find out what the file holds, and decode as little of it as possible."""

    @abstractmethod
    def read_frame(self, k: int) -> Frame:
        """The frame with this index."""

    def open(self) -> Self:
        """Read the header, and check the options against it, apart from the window."""
        self.close = weakref.finalize(self, self.opened.close)
        with self.explained():
            self.read_header()
            if self.records is None and (self.where or self.layout_only):
                wanted = "columns of labels" if self.layout_only else "records for where to pick from"
                advice = "that takes a table with a line for each plot, under row and col"
                raise Unsupported(f"it has no {wanted}; {advice}.")
            if self.unused_variable is not None:
                reason = "the file has no arrays or columns to pick from"
                warn(f"variable={self.unused_variable!r} was ignored, since {reason}.")
            check_size(self.count)
            if not self.in_pieces:
                check_size(*self.declared_shape)
            is_all = means_all(self.frame)
            chosen = None if is_all or self.frame is None else index_of(self.frame, self.count, "frame")
            first = chosen or 0
            frame = self._frame(first)
            frame.channels(self.channel)  # it refuses a channel that the frame lacks
        self.is_coded |= np.abs(frame.scale).min() < 1  # labels may have been packed
        self.shape = (self.count, *frame.stored.shape[:2])
        self.index = slice(None) if is_all else first  # what ``frame`` picks along the first axis

        if self.slices:
            self.volumes = math.ceil(self.count / self.slices)
        affine = self.geometry.affine
        self.turn = Reorientation.to_north(affine)
        if self.slices and affine and affine.through:  # of a series of volumes, only one lies where the file says
            if chosen is None:
                affine = replace(affine, through=None, exact=False)
            else:
                earlier_frames = chosen // self.slices * self.slices
                affine = replace(affine, origin=affine.at(-earlier_frames, 0, 0))
            self.geometry = replace(self.geometry, affine=affine)
        return self

    def stored(self) -> Field:
        """All the frames as a field, on the file's own grid."""
        return Field(self, self.geometry, format=self.kind)

    def __getitem__(self, window: Window) -> np.ndarray:
        frames, rows, columns = indices_in(window, self.shape)
        _, _, across = window
        # A band of rows is read at a time, since a library may decode all the cells between those it is asked for.
        _, n_rows, n_columns = shape = tuple(map(len, (frames, rows, columns)))
        height = max(1, BAND // (rows.step * n_columns * columns.step))
        with self.explained():
            values = np.empty(shape)
            for position, k in enumerate(frames):
                frame = self._frame(k)
                channels = frame.channels(self.channel)
                if frame.stored.shape[:2] != self.shape[1:]:
                    how = f"with one index from 0 to {self.count - 1}"
                    raise Unsupported("its frames differ in size", ask="frame", how=how)
                for top in range(0, n_rows, height):
                    part = slice(top, top + height)
                    band = rows[part]
                    down = slice(band.start, band.stop, band.step)
                    values[position, part] = frame.read((down, across), channels, self.nodata, self.as_labels)
        self.warn()
        return values

    def _frame(self, k: int) -> Frame:
        """The frame with this index. The latest one is kept, since tile after tile may ask for it."""
        if self._latest is None or self._latest[0] != k:
            self._latest = (k, self.read_frame(k))
        _, frame = self._latest
        return frame

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Within this block any failure is a refusal that names the file, and warnings are held until ``warn``."""
        with refusing(self.path, self.kind), collected() as messages:
            yield
            self._pending += messages

    def warn(self) -> None:
        """Give the warnings that have been held, once each in the source's life."""
        while self._pending:
            message = self._pending.pop(0)
            if message not in self._given:
                self._given.append(message)
                warn(message.about(self.path.name or str(self.path)))

    def __reduce__(self) -> tuple[object, ...]:
        options = [getattr(self, option.name) for option in fields(self)]
        return _opened_again, (type(self), options), {"_given": self._given}


def _opened_again(subclass: type[Source], options: list[Any]) -> Source:
    return subclass(*options).open()


@contextmanager
def refusing(path: Path, kind: str) -> Iterator[None]:
    """Turn any failure in this block into one line that names the file."""
    try:
        with libraries_silenced():
            yield
    except Unsupported as refusal:
        refusal.subject = str(path)
        raise refusal from None
    except PermissionError:
        raise Unsupported(f"{path}: permission to read it is denied; close it elsewhere, or change that.") from None
    except MemoryError:
        raise Unsupported(f"{path}: it does not fit in memory; cut it into smaller files.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        cause = f"this {kind} file is truncated, damaged or of an unsupported kind"
        shown = None if kind == "DICOM" else error  # pydicom's can quote a patient's details
        raise Unsupported(f"{path}: {cause}; export or copy it again.") from shown


@contextmanager
def libraries_silenced() -> Iterator[None]:
    """Withhold the format libraries' own warnings and logs, because they can quote a patient's details.

    The filters of warnings and of logs belong to the whole process. So one thread at a time is in this block, and the
    filters name only the modules that read files. ``warnings.catch_warnings`` would undo what other threads do to the
    filters in the meantime. NumPy is silent too, since a file may hold infinities.
    """
    with _reading, np.errstate(all="ignore"), logs_withheld(*LOGGERS):
        filters: Any = warnings.filters
        warnings.filterwarnings("ignore", module=WARNING_MODULES.pattern)
        try:
            yield
        finally:
            with suppress(ValueError):  # another thread may have reset the filters
                filters.remove(("ignore", None, Warning, WARNING_MODULES, 0))


def check_size(*shape: float, advice: str = "cut it into smaller files", ask: str = "") -> None:
    """Refuse an array of this shape if it is empty or over the limit. Call it before the array is made.

    With ``ask``, the refusal asks for that argument, and ``advice`` says which values would do.
    """
    sides = as_sides(shape, ".12g")
    if min(shape) < 1:
        raise Unsupported(f"it holds no cells (its shape is {sides}); export it again.")
    if math.prod(map(float, shape)) > MAX_LOADED:  # NumPy's integers could overflow
        problem = f"its {sides} cells are too many (the limit is 2**28 = {MAX_LOADED:,})"
        raise Unsupported(problem if ask else f"{problem}; {advice}.", ask=ask, how=advice)


def choose(names: Sequence[str], likely: Sequence[str], variable: str | None, kind: str) -> str:
    """The name that ``variable`` asks for, in any letter case, or else the only likely one."""
    if variable is None:
        found = likely
        problem = f"it is not clear which {kind} is the field"
    else:
        found = matching(names, variable)
        problem = f"no single {kind} is {variable!r}"
    if len(found) == 1:
        return found[0]
    if not names:
        raise Unsupported(f"it has no {kind} of numbers that could be a field; check that the right data were saved.")
    options = ", ".join(map(repr, found or names))
    if not found and variable in [as_papermill_passes(name) for name in names]:
        options += " (with papermill, use -r variable NAME, since -p turns such a name into a number)"
    raise Unsupported(problem, ask="variable", how=f"with one of {options}")


def matching(names: Collection[str], wanted: str) -> list[str]:
    """The names that are exactly the one wanted, or failing those, that differ only in case or white space."""
    exact = [name for name in names if name == wanted]
    return exact or [name for name in names if name.casefold().split() == wanted.casefold().split()]


def means_all(frame: int | str | None) -> bool:
    """Whether the ``frame`` argument asks for every frame."""
    return str(frame).strip().lower() == "all"


def index_of(value: int | str, count: int, argument: str) -> int:
    """The index of one of ``count`` frames or channels. A negative one counts from the end."""
    with suppress(ValueError, IndexError):
        return range(count)[int(str(value))]
    raise Unsupported(f"it has {count} {argument}(s), so {argument}={value!r} is none of them; pass 0 to {count - 1}.")


def indices_in(window: Window, shape: Sequence[int]) -> list[range]:
    """The indices that a window takes along each axis of an array of this shape."""
    return [range(side)[span] for span, side in zip(window, shape, strict=True)]


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file."""
    with path.open("rb") as file:
        return file.read(count)


def visible_files(folder: Path) -> list[Path]:
    """The files directly in a folder, in order, without the hidden ones."""
    return sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))


def stated_geometry(read_sides: Callable[[], Sequence[float]]) -> Geometry:
    """The geometry of cells whose height, width and depth a function reads from a header; the depth may be 0.

    A size that is absent or garbled says nothing about the cells, and is no reason to refuse them.
    """
    with suppress(Exception):  # each library has its own errors for such a tag
        height, width, depth = map(float, read_sides())
        if 0 < height < math.inf and 0 < width < math.inf:
            return Geometry((height, width), depth if depth > 0 else None)
    return Geometry()


def is_sound(affine: AffineTransform) -> bool:
    """Whether an affine transform is finite, and its steps lead in different directions."""
    steps = affine.stated_steps
    return bool(np.isfinite([affine.origin, *steps]).all() and np.linalg.matrix_rank(steps) == len(steps))
