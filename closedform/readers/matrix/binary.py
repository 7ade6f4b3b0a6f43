"""NumPy's and MATLAB's files. Sizes are checked before anything is unpacked, and nothing is unpickled."""

import io
import math
import os
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
lazy from scipy import sparse

from closedform.readers.matrix.arrays import entries_of
from closedform.readers.matrix.entries import Entries, require_room, require_square
from closedform.readers.sources import MAX_BYTES, Mistake, past_limit, require_size
from numeric.errors import ClosedformError, shown, unknown

MAX_ARRAYS = 1000
MATLAB_SECONDS = 120
NAMES = "states"


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """The libraries meet a damaged file with errors of every type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ClosedformError:
        raise
    except Exception as error:
        raise Mistake(f"it is damaged, or no {kind} file: {shown(error) or type(error).__name__}") from None


def _array(data: bytes) -> np.ndarray | None:
    """None for an array of Python objects."""
    stream = io.BytesIO(data)
    header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        return None
    require_size(math.prod(shape) * max(dtype.itemsize, 1))
    return npy.read_array(io.BytesIO(data), allow_pickle=False)


def _pickled() -> Mistake:
    return Mistake(
        "it holds pickled Python objects, which are never loaded; save an array of floats, or use "
        "scipy.sparse.save_npz"
    )


def read_npy(data: bytes) -> Entries:
    with _reading(".npy"):
        array = _array(data)
    if array is None:
        raise _pickled()
    return entries_of(array)


def _sparse(arrays: Mapping[str, Any]) -> Any:
    """The matrix that scipy.sparse.save_npz has taken apart."""
    form, data = arrays["format"].astype(str).item(), arrays["data"]
    shape = (require_square(arrays["shape"].tolist()),) * 2
    require_room(0, data.size)
    if form == "coo":
        places = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
        return sparse.coo_array((data, tuple(places)), shape=shape)
    if form == "dia":
        require_room(0, len(arrays["offsets"]) * shape[0])
        return sparse.dia_array((data, np.clip(arrays["offsets"], -shape[0], shape[0])), shape=shape).tocoo()
    kind = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[form]
    matrix = kind((data, arrays["indices"], arrays["indptr"]), shape=shape)
    if (np.diff(matrix.indptr) < 0).any():
        raise ValueError("its rows overlap")
    matrix.check_format(full_check=True)
    return matrix.tocoo()


def _archive(data: bytes) -> dict[str, Any]:
    """The arrays by name. The parts of a sparse matrix, which may share a folder, are put together."""
    with _reading(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
            raise Mistake("it is a workbook; save the sheet as CSV")
        if len(members) > MAX_ARRAYS:
            raise past_limit(f"it holds more arrays than the limit of {MAX_ARRAYS}")
        require_size(sum(member.file_size for member in members))
        folders: dict[str, dict[str, Any]] = {"": {}}
        for member in (member for member in members if member.filename.endswith(".npy")):
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("NumPy does not pack files in this way")
            folder, _, name = member.filename.removesuffix(".npy").rpartition("/")
            with archive.open(member) as stream:
                folders.setdefault(folder, {})[name] = _array(stream.read(member.file_size))
        arrays = folders[""]
        for folder, parts in folders.items():
            if {"format", "shape", "data"} <= parts.keys():
                arrays[folder or "matrix"] = _sparse(parts)
                for name in parts.keys() & {"data", "coords"}:
                    del parts[name]
        return arrays


def _chosen(arrays: Mapping[str, Any], name: str, source: str) -> Entries:
    square = [
        key
        for key, array in arrays.items()
        if array is not None and array.ndim == 2 and array.shape[0] == array.shape[1] > 1
        if array.dtype.kind in "fiubc"
    ]
    if name and name not in arrays:
        raise Mistake(str(unknown("matrix", name, square)))
    if not name and len(square) > 1:
        raise Mistake(
            f"it holds the matrices {shown(', '.join(square))}; choose one, as in {source}:{square[0]}"
        )
    name = name or next(iter(square or arrays), "")
    if not name:
        raise Mistake("it holds no matrix")
    if arrays[name] is None:
        raise _pickled()
    names = arrays.get(NAMES)
    is_list = isinstance(names, np.ndarray) and names.dtype.kind in "USiuf" and names.size in names.shape
    if is_list and name != NAMES:
        assert names is not None
        with _reading("NumPy"):
            texts = (np.char.decode(names) if names.dtype.kind == "S" else names).ravel().tolist()
        return entries_of(arrays[name], texts)
    return entries_of(arrays[name])


def read_npz(data: bytes, name: str, source: str) -> Entries:
    return _chosen(_archive(data), name, source)


def read_mat(data: bytes, name: str, source: str) -> Entries:
    """SciPy's reader can crash on a damaged file, so it runs in a process of its own."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1-")):
        raise Mistake("it is in MATLAB's format 7.3, or one of Octave's own; save it again with -v7")
    command = [sys.executable, "-P", str(Path(__file__).with_name("matlab.py")), str(MAX_BYTES)]
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(command, input=data, capture_output=True, env=settings, timeout=MATLAB_SECONDS)
    except subprocess.TimeoutExpired:
        raise past_limit(f"reading it takes longer than the limit of {MATLAB_SECONDS} s") from None
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if "MemoryError" in cause:
            require_size(MAX_BYTES + 1)
        raise Mistake(f"it is damaged, or no MATLAB file{f': {shown(cause)}' * bool(cause)}")
    return read_npz(done.stdout, name, source)
