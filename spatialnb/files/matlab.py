"""MATLAB's MAT files, through SciPy; version 7.3, which is HDF5, through h5py."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialnb.fields.views import View
from spatialnb.files.arrays import from_array
from spatialnb.files.refusals import Refusal, check_size, matching
from spatialnb.files.request import Request
from spatialnb.files.stacks import Stack
from spatialnb.files.structs import pick_variable

if TYPE_CHECKING:
    from h5py import Group

NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")  # how MATLAB's classes of numbers begin
HDF5_VERSION = 2  # what SciPy calls version 7.3

Member = tuple[str, Any]  # a dotted name and its array, or None for a cell array or an array of structs


def read_mat(path: Path, request: Request) -> Stack:
    """An array at the top level or inside structs, laid out as MATLAB shows it."""
    from scipy import io, sparse

    major_version, _ = io.matlab.matfile_version(path)
    if major_version == HDF5_VERSION:
        return _read_hdf5(path, request)
    contents = io.whosmat(path)
    shapes = {name: shape for name, shape, matlab_class in contents if matlab_class.startswith(NUMBERS)}
    members: dict[str, Any] = {name: None for name, _, matlab_class in contents if matlab_class == "cell"}
    if not matching(list(shapes), request.variable or ""):  # a struct can only be loaded whole, so not without need
        for name, _, matlab_class in contents:
            if matlab_class == "struct":
                members |= _struct(path, name, request)
    name = _pick(members, shapes, request)
    if name in shapes:
        check_size(*shapes[name])
        members[name] = io.loadmat(path, variable_names=[name])[name]
    array = members[name]
    if sparse.issparse(array):
        check_size(*array.shape)
        array = array.toarray()
    return replace(from_array(array, request, frames_first=False), in_pieces=False)


def _pick(members: dict[str, Any], not_loaded: dict[str, tuple[int, ...]], request: Request) -> str:
    shapes = {name: array.shape for name, array in members.items() if array is not None}
    closed = [name for name, array in members.items() if array is None]
    return pick_variable(not_loaded | shapes, closed, request)


def _struct(path: Path, name: str, request: Request) -> dict[str, Any]:
    from scipy import io

    try:
        struct = io.loadmat(path, variable_names=[name])[name]
    except Exception:  # SciPy has many errors for what it cannot load, and the field may well be another variable
        request.notes.append(f"the struct {name!r} could not be read, and was passed over")
        return {}
    return dict(_members(name, struct))


def _members(name: str, value: Any) -> Iterator[Member]:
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


def _read_hdf5(path: Path, request: Request) -> Stack:
    try:
        import h5py
    except ImportError:
        raise Refusal("MAT 7.3 files need h5py; install it, or save the file again with -v7") from None

    file = request.opened.enter_context(h5py.File(path, "r"))
    members = dict(_hdf5_members(file))
    stored = members[_pick(members, {}, request)]
    array = View.of_axes(stored, range(stored.ndim)[::-1])  # MATLAB stores an array with its axes reversed
    return from_array(array, request, frames_first=False)


def _hdf5_members(group: "Group", prefix: str = "") -> Iterator[Member]:
    import h5py

    for name, item in group.items():
        if not isinstance(item, h5py.Dataset | h5py.Group):
            continue
        matlab_class = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()  # stored as text or as bytes
        if isinstance(item, h5py.Group):
            if matlab_class == "struct":
                yield from _hdf5_members(item, f"{prefix}{name}.")
        elif h5py.check_ref_dtype(item.dtype):  # cells, and the fields of an array of structs, only point to values
            yield prefix + name, None
        elif matlab_class.startswith(NUMBERS):
            yield prefix + name, item
