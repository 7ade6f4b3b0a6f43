"""Models from files: matrices, edge lists and PRISM's language. Nothing in a file is run or unpickled."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from closedform.model import Model
from closedform.readers.classes import Description, FileModel, made
from closedform.readers.sources import Mistake, contents, decoded
lazy from closedform.readers.matrix import arrays, binary, delimited, market, model
lazy from closedform.readers.prism.model import read

PRISM = (".prism", ".sm", ".pm", ".nm")
ARCHIVES = (".npz", ".mat")
ENDINGS = (*PRISM, *ARCHIVES, ".npy", ".mtx", ".csv", ".tsv", ".txt", ".dat", ".tra", ".gz", ".xlsx")


def _split(source: str) -> tuple[str, str]:
    """FILE.mat:NAME chooses among the matrices of one file."""
    path, _, name = source.rpartition(":")
    return (path, name) if path.lower().endswith(ARCHIVES) and not os.path.exists(source) else (source, "")


def is_model_file(source: str) -> bool:
    path = _split(source)[0]
    return path.lower().endswith(ENDINGS) or (os.path.exists(path) and not os.path.isdir(path))


def _described(data: bytes, path: str, chosen: str) -> Description:
    """What a file holds counts for more than its name."""
    ending = Path(path.lower().removesuffix(".gz")).suffix
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Mistake("it is a workbook; save the sheet as CSV")
    is_matlab = ending == ".mat" or data.startswith(b"MATLAB ")
    is_binary = is_matlab or data.startswith((b"\x93NUMPY", b"PK\x03\x04")) or ending in (".npy", ".npz")
    text = decoded(b"" if is_binary else data)
    if ending in PRISM or ("endmodule" in text.content and re.search(r"\bendmodule\b", text.content)):
        return read(text.content)
    if is_matlab:
        entries = binary.read_mat(data, chosen, path)
    elif is_binary:
        is_archive = data.startswith(b"PK")
        entries = binary.read_npz(data, chosen, path) if is_archive else binary.read_npy(data)
    elif ending == ".mtx" or market.BANNER.match(text.content):
        entries = market.read(text.content)
    else:
        entries = delimited.read(text)
    return model.described(entries)


def file_class(source: str) -> type[FileModel]:
    """The class of the model in a file."""
    path, chosen = _split(source)
    try:
        data = contents(path)
        key = f"{hashlib.sha256(data).hexdigest()} {source}"
        return made(key, Path(source).name, source, _described(data, path, chosen))
    except Mistake as mistake:
        raise mistake.located(source) from None


def matrix_class(matrix: Any, states: Iterable[Any] | None) -> type[FileModel]:
    try:
        return made(uuid.uuid4().hex, "Matrix", "Matrix", model.described(arrays.entries_of(matrix, states)))
    except Mistake as mistake:
        raise mistake.kind(str(mistake)) from None


def load_model(source: Any, /, **parameters: Any) -> Model:
    """The model in a matrix file, an edge list or a PRISM file; or that of an array or a list of rows.

    `parameters` are a PRISM file's constants, or the names in a matrix's entries. A real one that is left
    out is a symbol. For a matrix in memory, `states` may list the names of the states.
    """
    if isinstance(source, str | os.PathLike):
        return file_class(os.fsdecode(source))(**parameters)
    states = parameters.get("states")
    is_list = isinstance(states, Iterable) and not isinstance(states, str)
    return matrix_class(source, list(parameters.pop("states")) if is_list else None)(**parameters)
