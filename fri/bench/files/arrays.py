"""NumPy's .npy and .npz files, and MATLAB's .mat. Nothing is unpickled, so no code runs."""

import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fri.bench.files.matlab import check_structure
from fri.bench.files.table import Table
from fri.bench.files.variables import is_real, table_of_array, table_of_variables
from fri.errors import FriError
from fri.limits import check_limit

NPY = re.compile(rb"\A\x93NUMPY")
NPZ = re.compile(rb"\APK(\x03\x04|\x05\x06)")
# Level 4 has no mark, but begins with five small numbers and a variable's name.
MAT = re.compile(
    rb"\AMATLAB 5\.0|\A.{124}(\0\x01IM|\x01\0MI)"
    rb"|\A([\0-\x34]\0{3}.{8}[\0\x01]\0{3}.\0{3}|\0\0[\x03\x04].{9}\0{3}[\0\x01]\0{3}.)[A-Za-z]\w*\0",
    re.DOTALL,
)


def read_npy(path: Path, rows: bool, notes: list[str]) -> Table:
    """Read one array. It may have named fields."""
    with _opening("is cut off or damaged, or holds Python objects"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    _check_shape(array.shape)
    if array.dtype.names:
        return table_of_variables(_flattened({"": array}), rows, notes)
    if not (array.size and is_real(array) and array.ndim in (1, 2)):
        raise FriError(f"holds {array.dtype} of shape {array.shape}, not a table of real numbers")
    return table_of_array("", array, rows, notes)


def read_npz(path: Path, rows: bool, notes: list[str]) -> Table:
    """Read the arrays of `numpy.savez`."""
    variables = {}
    with _opening("is cut off or damaged"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise FriError(f"is a zip archive, with {members[0].filename!r} in it: unpack it")
        check_limit("bytes in a capture", sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as file:
                first_version = np.lib.format.read_magic(file) == (1, 0)
                read = f"read_array_header_{1 if first_version else 2}_0"
                shape, _, dtype = getattr(np.lib.format, read)(file)
                _check_shape(shape)
                name = member.filename.removesuffix(".npy")
                if dtype.hasobject:
                    notes.append(f"{name!r} holds Python objects, and is left out")
                elif math.prod(shape) * dtype.itemsize > member.file_size:
                    raise EOFError
                else:
                    file.seek(0)
                    variables[name] = np.lib.format.read_array(file, allow_pickle=False)
    if members and not variables:
        raise FriError("holds only Python objects, which are not loaded")
    return table_of_variables(_flattened(variables), rows, notes)


def read_mat(path: Path, rows: bool, notes: list[str]) -> Table:
    """Read the variables of a file up to version 7, and the fields of its structures."""
    from scipy import io

    with _opening("is cut off or damaged"), path.open("rb") as file:
        for _, shape, _ in io.whosmat(file):
            _check_shape(shape)
        check_structure(path)
        variables = io.loadmat(file, simplify_cells=True)
    return table_of_variables(_flattened(variables), rows, notes)


@contextmanager
def _opening(cause: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FriError:
        raise
    except Exception as error:  # A damaged header fails in many ways.
        raise FriError(cause) from error


def _check_shape(shape: tuple[int, ...]) -> None:
    check_limit("rows in a capture", max(shape, default=0))


def _flattened(variables: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return every array, and a structure's fields as "structure.field"."""
    arrays: dict[str, np.ndarray] = {}
    for name, value in variables.items():
        if name.startswith("__"):  # SciPy's notes on the file.
            continue
        if isinstance(value, np.ndarray) and value.dtype.names and not value.dtype.hasobject:
            value = {field: value[field] for field in value.dtype.names}
        if isinstance(value, dict):
            fields = {f"{name}.{key}" if name else key: inner for key, inner in value.items()}
            arrays |= _flattened(fields)
        elif isinstance(value, np.ndarray | np.generic | str | int | float):
            arrays[name] = np.squeeze(value)
        else:
            arrays[name] = np.array([None, None])  # Such as cells: named in messages, never read.
    return arrays
