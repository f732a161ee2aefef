"""Files of plain arrays: NPY and NPZ through NumPy, MAT through SciPy and h5py, NIfTI through NiBabel."""

import gzip
import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from spatialnb.files.request import Refusal, Request, check_size, choose

_MATLAB_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")


def read_npy(path: Path, request: Request) -> np.ndarray:
    """Through a memory map, so only the window is read."""
    with path.open("rb") as file:
        shape, dtype = _npy_header(file)
        whole = file.tell() + math.prod(shape) * dtype.itemsize <= path.stat().st_size
    if dtype.hasobject:
        raise Refusal("it holds pickled Python objects, which are never loaded; save an array of numbers")
    if shape and not whole:
        check_size(*shape, advice="it is also truncated, so export or copy it again")
    return _field(np.load(path, mmap_mode="r", allow_pickle=False), request, frames_first=True)


def read_npz(path: Path, request: Request) -> np.ndarray:
    """The headers are read first, and then only the chosen array."""
    with zipfile.ZipFile(path) as archive:
        headers = {name[:-4]: _npy_header(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}
        name = _pick({name: shape for name, (shape, dtype) in headers.items() if dtype.kind in "biufc"}, request)
        check_size(*headers[name][0])
        array = np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)
    return _field(array, request, frames_first=True)


def read_mat(path: Path, request: Request) -> np.ndarray:
    """A top-level array, laid out as MATLAB shows it."""
    from scipy import io, sparse

    if io.matlab.matfile_version(path)[0] == 2:
        return _read_hdf5_mat(path, request)
    shapes = {name: shape for name, shape, kind in io.whosmat(path) if kind.startswith(_MATLAB_NUMBERS)}
    name = _pick(shapes, request)
    check_size(*shapes[name])
    array = io.loadmat(path, variable_names=[name])[name]
    return _field(array.toarray() if sparse.issparse(array) else array, request, frames_first=False)


def _read_hdf5_mat(path: Path, request: Request) -> np.ndarray:
    try:
        import h5py
    except ImportError:
        raise Refusal("MAT 7.3 files need h5py; install it, or save the file again with -v7") from None

    with h5py.File(path, "r") as file:
        shapes = {
            name: item.shape
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
            and np.bytes_(item.attrs.get("MATLAB_class", "double")).decode().startswith(_MATLAB_NUMBERS)
        }
        return _field(_Transposed(file[_pick(shapes, request)]), request, frames_first=False)


class _Transposed:
    """An HDF5 data set with its axes reversed, which is how MATLAB 7.3 stores an array."""

    def __init__(self, data: Any) -> None:
        self.data, self.shape = data, data.shape[::-1]

    def __getitem__(self, key: tuple) -> np.ndarray:
        return self.data[key[::-1]].T


def read_nifti(path: Path, request: Request) -> np.ndarray:
    """Frame k is ``data[:, :, k]``, in the stored orientation and after scaling."""
    with unzipped(path) as stream:
        return _field(_nifti(stream).dataobj, request, frames_first=False)


def nifti_pixel_size(path: Path) -> tuple[float, float]:
    """The voxel's sides along the axes that become rows and columns."""
    with unzipped(path) as stream:
        image = _nifti(stream)
    rows, columns = _axes(image.shape)[:2]
    return image.header.get_zooms()[rows], image.header.get_zooms()[columns]


def unzipped(path: Path) -> Any:
    """Open a file that may be gzipped, whatever its name."""
    with path.open("rb") as file:
        return gzip.open(path) if file.read(2) == b"\x1f\x8b" else path.open("rb")


def _nifti(stream: Any) -> Any:
    import nibabel

    kind = nibabel.Nifti2Image if stream.read(8)[4:7] == b"n+2" else nibabel.Nifti1Image
    stream.seek(0)
    return kind.from_file_map(kind.make_file_map({"image": stream}), mmap=False)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    shape, _, dtype = (npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0)(file)
    return shape, dtype


def _pick(shapes: dict[str, tuple[int, ...]], request: Request) -> str:
    if not shapes:
        raise Refusal("it has no array of numbers; save one by itself, outside any struct, cell or pickled object")
    images = [name for name, shape in shapes.items() if sum(side > 1 for side in shape) > 1]
    likely = [name for name in images if min(shapes[name]) > 1] or images or list(shapes)
    return choose(list(shapes), likely, request.take_variable(), "array")


def _axes(shape: tuple[int, ...]) -> list[int]:
    """The axes that count: those longer than 1, unless the array is a plain matrix."""
    axes = [axis for axis, side in enumerate(shape) if side > 1 or len(shape) == 2]
    if len(axes) < 2 or 0 in shape:
        raise Refusal(f"its array has shape {tuple(map(int, shape))}; save one with rows and columns")
    return axes


def _field(array: Any, request: Request, *, frames_first: bool) -> np.ndarray:
    """Slice the window out of each chosen frame of an array that may still be on disk."""
    shape, axes = array.shape, _axes(array.shape)
    # An array does not say whether its last axis is colour, so only channel= makes it so.
    could_be_colour = len(axes) > 2 and shape[axes[-1]] <= 4
    bands = [axes.pop()] if request.channel is not None and len(axes) > 2 else []
    image, stack = (axes[-2:], axes[:-2]) if frames_first else (axes[:2], axes[2:])
    window = request.slices([shape[axis] for axis in image])
    size = [len(range(side.start, side.stop, side.step)) for side in window] + [shape[axis] for axis in bands]
    check_size(*size, advice="pass a smaller window=")
    counts = [shape[axis] for axis in stack]
    if len(counts) > 1:
        order = f"the {'last' if frames_first else 'first'} running fastest"
        request.notes.append(f"its {' x '.join(map(str, counts))} frames were numbered as one series, {order}")

    def load(k: int) -> np.ndarray:
        place = np.unravel_index(k, counts, order="C" if frames_first else "F") if counts else ()
        key = dict(zip([*stack, *image, *bands], [*map(int, place), *window, slice(None)], strict=False))
        stored = np.asarray(array[tuple(key.get(axis, 0) for axis in range(len(shape)))])
        return request.plane(stored, colour=stored.shape[2:] in ((3,), (4,)), crop=False)

    hint = "; if its last axis is colour, pass channel= instead" if could_be_colour and not bands else ""
    return request.frames(math.prod(counts), size, load, hint)
