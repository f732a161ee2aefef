"""Files of plain arrays: NumPy's NPY and NPZ, and MATLAB's MAT. Which array is the field, and what its axes are."""

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from spatialnb._messages import Unsupported, as_sides, listed, warn
from spatialnb.fields.field import Sliceable, View
from spatialnb.fields.geometry import Shape, Window
from spatialnb.fields.lazy import LazyArray
from spatialnb.files.source import MOST_CHANNELS, Frame, Source, check_size, choose, matching

if TYPE_CHECKING:
    from h5py import Group

MATLAB_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")  # how its classes of numbers begin
HDF5_VERSION = 2  # what SciPy calls version 7.3 of MAT
SMALL = 36  # cells: a matrix up to 6 x 6 is more likely a transform or a setting than an image

Member = tuple[str, Any]  # a dotted name, as in "scan.img", and its array; None for a cell array or an array of structs


class ArraySource(Source):
    """A file whose frames are cut from one array. Its ``read_header`` calls ``use_axes`` or ``use_plain_array``."""

    def pick_array(self, shapes: dict[str, Shape], variable: str | None) -> str:
        """The name of the array that is asked for, or else of the one that is most like an image."""
        if not shapes:
            raise Unsupported("it has no array of numbers; save one by itself, outside any pickled object.")
        images = _larger_than(0, shapes)
        full_images = [name for name, shape in images.items() if 1 not in shape]
        self.picked = choose([*shapes], [*(full_images or images or shapes)], variable, "array")
        self.unused_variable = None
        return self.picked

    def use_plain_array(self, array: Sliceable, *, frames_first: bool, **scaling: float) -> None:
        """Read an array whose axes have no names. Its frames' axes come before the rows and columns, or after them."""
        long = axes_that_count(array.shape)

        # An array does not say whether its last axis is colour, so only channel= makes it so.
        channel = None
        if len(long) > 2:
            if self.channel is not None:
                channel = long.pop()
            elif array.shape[long[-1]] <= MOST_CHANNELS:
                self.hint = {"channel": "its last axis is colour"}

        if frames_first:
            *frames, row, column = long
        else:
            row, column, *frames = long
            frames.reverse()
        self.use_axes(array, frames, row, column, channel, **scaling)

    def use_axes(
        self, array: Sliceable, frames: list[int], row: int, column: int, channel: int | None, **scaling: Any
    ) -> None:
        """Read an array along these axes; any others have length 1. ``scaling`` is passed on to each ``Frame``.

        Several axes of frames are numbered as one series, in which the last of them runs fastest.
        """
        shape = array.shape
        self._array = array
        self._scaling = scaling
        self._frame_axes = frames
        self._counts = [shape[axis] for axis in frames]
        self._cell_axes = [row, column] if channel is None else [row, column, channel]
        self._colour = channel is not None and 3 <= shape[channel] <= MOST_CHANNELS
        self.count = math.prod(self._counts)
        self.declared_shape = (shape[row], shape[column])
        if len(frames) > 1:
            *_, self.slices = self._counts
            in_order = sorted(frames)
            fastest = "last" if frames == in_order else "first"
            sides = as_sides(np.take(shape, in_order))
            warn(f"its {sides} frames were numbered as one series, the {fastest} running fastest.")

    def read_frame(self, k: int) -> Frame:
        indices = map(int, np.unravel_index(k, self._counts))
        stored = View.of_axes(self._array, self._cell_axes, dict(zip(self._frame_axes, indices, strict=True)))
        return Frame(stored, self._colour, **self._scaling)


def axes_that_count(shape: Shape) -> list[int]:
    """The axes that are longer than 1, or both axes of a plain matrix. An array with fewer than two is refused."""
    axes = [axis for axis, side in enumerate(shape) if side > 1 or len(shape) == 2]
    if len(axes) < 2 or 0 in shape:
        raise Unsupported(f"its array has shape {tuple(map(int, shape))}; save one with rows and columns.")
    return axes


def _image_cells(shape: Shape) -> int:
    """The number of cells in an array with rows and columns. A number or a vector has none, however long it is."""
    has_rows_and_columns = sum(side > 1 for side in shape) >= 2
    return math.prod(shape) if has_rows_and_columns else 0


class Npy(ArraySource):
    """One NumPy array, read through a memory map. Nothing is unpickled."""

    def read_header(self) -> None:
        with self.file.open("rb") as file:
            shape, dtype = _npy_header(file)
        if dtype.hasobject:
            raise Unsupported("it holds pickled Python objects, which are never loaded; save an array of numbers.")
        self.in_pieces = True
        self.use_plain_array(LazyArray(shape, _read_mapped, self.file), frames_first=True)


def _read_mapped(path: Path, window: Window) -> np.ndarray:
    """The file is mapped afresh for each window, so that what has been read does not stay in the process's memory.

    A truncated file cannot be mapped, and so is refused whatever the window.
    """
    return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[window])


class Npz(ArraySource):
    """A zip archive of NumPy arrays. Their headers are read first, and then only the chosen array."""

    def read_header(self) -> None:
        shapes = {}
        with zipfile.ZipFile(self.file) as archive:
            for member in archive.namelist():
                if member.endswith(".npy"):
                    with archive.open(member) as file:
                        shape, dtype = _npy_header(file)
                    if dtype.kind in "biufc":  # complex numbers too, so that their refusal can name the cause
                        shapes[member.removesuffix(".npy")] = shape
            name = self.pick_array(shapes, self.variable)
            check_size(*shapes[name])
            with archive.open(f"{name}.npy") as file:
                self.use_plain_array(np.lib.format.read_array(file, allow_pickle=False), frames_first=True)


def _npy_header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    major_version, _ = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if major_version == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    return shape, dtype


class Mat(ArraySource):
    """An array at the top level of a MAT file or inside its structs, laid out as MATLAB shows it."""

    def read_header(self) -> None:
        from scipy import io

        major_version, _ = io.matlab.matfile_version(self.file)
        self.in_pieces = major_version == HDF5_VERSION
        self.use_plain_array(self._open_hdf5() if self.in_pieces else self._load(), frames_first=False)

    def _load(self) -> np.ndarray:
        """The chosen array of a version before 7.3, through SciPy."""
        from scipy import io, sparse

        contents = io.whosmat(self.file)
        shapes = {name: shape for name, shape, matlab_class in contents if matlab_class.startswith(MATLAB_NUMBERS)}
        members: dict[str, Any] = {name: None for name, _, matlab_class in contents if matlab_class == "cell"}
        if not matching(shapes, self.variable or ""):  # a struct can only be loaded whole, so not without need
            for name, _, matlab_class in contents:
                if matlab_class == "struct":
                    try:
                        members.update(_members(name, io.loadmat(self.file, variable_names=[name])[name]))
                    except Exception:  # SciPy has many errors for what it cannot load, and the field may lie elsewhere
                        warn(f"the struct {name!r} could not be read, and was passed over.")
        name = self._pick_member(members, shapes)
        if name in shapes:
            check_size(*shapes[name])
            members[name] = io.loadmat(self.file, variable_names=[name])[name]
        array = members[name]
        if sparse.issparse(array):
            check_size(*array.shape)
            return array.toarray()
        return array

    def _open_hdf5(self) -> Sliceable:
        """The chosen array of version 7.3, which is HDF5, through h5py."""
        try:
            import h5py
        except ImportError:
            raise Unsupported("MAT 7.3 files need h5py; install it, or save the file again with -v7.") from None

        members = dict(_hdf5_members(self.opened.enter_context(h5py.File(self.file, "r"))))
        stored = members[self._pick_member(members, {})]
        return View.of_axes(stored, range(stored.ndim)[::-1])  # MATLAB stores an array with its axes reversed

    def _pick_member(self, members: dict[str, Any], not_loaded: dict[str, Shape]) -> str:
        """The name of the field. An image at the top level comes before one in a struct."""
        shapes = not_loaded | {name: array.shape for name, array in members.items() if array is not None}
        closed = [name for name in members if name not in shapes]
        advice = "save the array by itself, or in a plain struct."
        not_searched = f"cell arrays and arrays of structs are not looked into ({listed(closed)})"

        wanted = self.variable
        if wanted is not None:
            if matching(closed, wanted):
                raise Unsupported(f"{not_searched}; {advice}")
            prefix = f"{wanted.strip().casefold()}."
            fields = {name: shape for name, shape in shapes.items() if name.casefold().startswith(prefix)}
            is_struct = fields and not matching(shapes, wanted)
            return self._pick_from_structs(fields) if is_struct else self.pick_array(shapes, wanted)

        top = {name: shape for name, shape in shapes.items() if "." not in name}
        largest = max(map(_image_cells, top.values()), default=0)
        rivals = _larger_than(largest, shapes)  # they all lie in structs
        is_small = largest <= SMALL
        if rivals and is_small:
            return self._pick_from_structs(rivals)
        if closed and largest == 0:
            raise Unsupported(f"it has no image outside its cells or structs, and {not_searched}; {advice}")
        if not top:
            raise Unsupported("it has no array of numbers with rows and columns, in a struct or outside; save one.")
        name = self.pick_array(top, None)
        if rivals:
            warn(f"{name!r} was read; variable= picks a larger array in a struct: {listed(rivals)}.")
        if closed and is_small:
            warn(f"the small matrix {name!r} was read, and {not_searched}; if the image is there, {advice}")
        return name

    def _pick_from_structs(self, shapes: dict[str, Shape]) -> str:
        name = self.pick_array(_larger_than(SMALL, shapes) or shapes, None)
        warn(f"{name!r} was read, from inside a struct; pass variable= for another array.", variable="")
        return name


def _larger_than(cells: int, shapes: dict[str, Shape]) -> dict[str, Shape]:
    return {name: shape for name, shape in shapes.items() if _image_cells(shape) > cells}


def _members(name: str, value: Any) -> Iterator[Member]:
    """The arrays in a value that SciPy has loaded, however deep in structs they lie."""
    from scipy import sparse

    if sparse.issparse(value):
        yield name, value
    elif type(value) is not np.ndarray:  # MATLAB's objects and functions are subclasses
        return
    elif value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _members(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "OV":
        yield name, None


def _hdf5_members(group: "Group", prefix: str = "") -> Iterator[Member]:
    """The arrays in a group of a version 7.3 file, however deep in structs they lie."""
    import h5py

    for name, item in group.items():
        if not isinstance(item, h5py.Dataset | h5py.Group):
            continue
        matlab_class = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()  # stored as text or as bytes
        dotted = prefix + name
        if isinstance(item, h5py.Group):
            if matlab_class == "struct":
                yield from _hdf5_members(item, f"{dotted}.")
        elif h5py.check_ref_dtype(item.dtype):  # cells, and the fields of an array of structs, only point to values
            yield dotted, None
        elif matlab_class.startswith(MATLAB_NUMBERS):
            yield dotted, item
