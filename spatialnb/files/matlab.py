"""MATLAB's MAT files, through SciPy; version 7.3, which is HDF5, through h5py."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spatialnb.fields.boxes import Shape
from spatialnb.fields.field import Field
from spatialnb.files.arrays import Key, StoredArray, from_array, pick_array
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request

NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")  # how MATLAB's classes of numbers begin
HDF5_VERSION = 2  # what SciPy calls version 7.3


def read_mat(path: Path, request: Request) -> Field:
    """A top-level array, laid out as MATLAB shows it."""
    from scipy import io, sparse

    major_version, _ = io.matlab.matfile_version(path)
    if major_version == HDF5_VERSION:
        return _read_hdf5(path, request)
    shapes = {name: shape for name, shape, matlab_class in io.whosmat(path) if matlab_class.startswith(NUMBERS)}
    name = pick_array(shapes, request)
    check_size(*shapes[name])
    array = io.loadmat(path, variable_names=[name])[name]
    if sparse.issparse(array):
        array = array.toarray()
    return Field(from_array(array, request, frames_first=False))


def _read_hdf5(path: Path, request: Request) -> Field:
    try:
        import h5py
    except ImportError:
        raise Refusal("MAT 7.3 files need h5py; install it, or save the file again with -v7") from None

    with h5py.File(path, "r") as file:
        shapes = {}
        for name, item in file.items():
            if not isinstance(item, h5py.Dataset):
                continue
            matlab_class = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()  # stored as text or as bytes
            if matlab_class.startswith(NUMBERS):
                shapes[name] = item.shape
        array = _Transposed(file[pick_array(shapes, request)])
        return Field(from_array(array, request, frames_first=False))


@dataclass(frozen=True)
class _Transposed:
    """An HDF5 data set with its axes reversed, which is how MATLAB 7.3 stores an array."""

    stored: StoredArray

    @property
    def shape(self) -> Shape:
        return self.stored.shape[::-1]

    def __getitem__(self, key: Key) -> np.ndarray:
        return self.stored[key[::-1]].T
