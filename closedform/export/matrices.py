"""A sparse square matrix and the names of its states, in the formats that other programs read."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
lazy from scipy.io import savemat
lazy from scipy.sparse import csr_array

from closedform.export.files import inert

_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NO_TEXT = re.compile(
    rf"(?:true|false|(?:{_MONTH})[a-z]*[-./ ]*\d.*|\((?!.*, |.*[a-z]).*|[^(\w].*|\d.*)", re.I
)
_WHOLE = re.compile("0|[1-9][0-9]{0,10}")


class Listed(NamedTuple):
    """Entry m stands in row rows[m] and column columns[m], and is of the kind kinds[m]. Rows are in order."""

    names: Sequence[str]
    rows: np.ndarray
    columns: np.ndarray
    kinds: np.ndarray

    def entries(self) -> Iterator[tuple[int, int, int]]:
        return zip(self.rows.tolist(), self.columns.tolist(), self.kinds.tolist(), strict=True)

    def sparse(self, floats: np.ndarray) -> Any:
        return csr_array((floats[self.kinds], (self.rows, self.columns)), shape=(len(self.names),) * 2)


def as_text(name: str) -> str:
    """Marked as text, if a spreadsheet would run it or show it otherwise: 007, 1-2, MAR1, (3), =A1."""
    return f"'{name}" if _NO_TEXT.fullmatch(name) and not _WHOLE.fullmatch(name) else inert(name)


def delimited(rows: Iterable[Iterable[Any]], delimiter: str) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def table(matrix: Listed, texts: Sequence[str]) -> list[list[str]]:
    names = list(map(as_text, matrix.names))
    rows = [[name, *["0"] * len(names)] for name in names]
    for row, column, kind in matrix.entries():
        rows[row][column + 1] = texts[kind]
    return [["state", *names], *rows]


def edges(matrix: Listed, texts: Sequence[str]) -> list[tuple[str, str, str]]:
    names = list(map(as_text, matrix.names))
    moves = (
        (names[row], names[column], texts[kind]) for row, column, kind in matrix.entries() if row != column
    )
    return [("from", "to", "rate"), *moves]


def market(matrix: Listed, texts: Sequence[str]) -> str:
    """The format has no place for names, so they stand in comments."""
    size = len(matrix.names)
    lines = [
        "%%MatrixMarket matrix coordinate real general",
        *(f"% state {row} {name}" for row, name in enumerate(matrix.names, 1)),
        f"{size} {size} {len(matrix.rows)}",
        *(f"{row + 1} {column + 1} {texts[kind]}" for row, column, kind in matrix.entries()),
    ]
    return "\n".join(lines) + "\n"


def binary(matrix: Listed, floats: np.ndarray, ending: str) -> bytes:
    """An .npz is what scipy.sparse.load_npz reads. It and a .mat hold the names too, as `states`."""
    buffer, sparse = io.BytesIO(), matrix.sparse(floats)
    if ending == ".npy":
        np.save(buffer, sparse.toarray())
    elif ending == ".npz":
        parts = {key: getattr(sparse, key) for key in ("format", "shape", "data", "indices", "indptr")}
        np.savez_compressed(buffer, **parts, states=np.array(matrix.names))
    else:
        names = np.array(matrix.names, object)[:, None]
        savemat(buffer, {"Q": sparse.tocsc(), "states": names}, do_compression=True)
    return buffer.getvalue()
