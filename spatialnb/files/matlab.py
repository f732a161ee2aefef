"""MATLAB's MAT files, through SciPy; version 7.3, which is HDF5, through h5py."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from spatialnb.fields.views import View
from spatialnb.files.arrays import from_array, pick_array
from spatialnb.files.refusals import Refusal, check_size
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack

NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")  # how MATLAB's classes of numbers begin
HDF5_VERSION = 2  # what SciPy calls version 7.3


def read_mat(path: Path, request: Request) -> Stack:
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
    return replace(from_array(array, request, frames_first=False), in_pieces=False)


def _read_hdf5(path: Path, request: Request) -> Stack:
    try:
        import h5py
    except ImportError:
        raise Refusal("MAT 7.3 files need h5py; install it, or save the file again with -v7") from None

    file = request.opened.enter_context(h5py.File(path, "r"))
    shapes = {}
    for name, item in file.items():
        if not isinstance(item, h5py.Dataset):
            continue
        matlab_class = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()  # stored as text or as bytes
        if matlab_class.startswith(NUMBERS):
            shapes[name] = item.shape
    stored = file[pick_array(shapes, request)]
    array = View.of_axes(stored, range(stored.ndim)[::-1])  # MATLAB stores an array with its axes reversed
    return from_array(array, request, frames_first=False)
