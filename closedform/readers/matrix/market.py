"""Matrix Market files. They are read here, and not by SciPy, to keep each decimal exact and know its line."""

import io
import re
import warnings

import numpy as np

from closedform.readers.matrix.entries import (
    DECIMAL,
    Entries,
    Values,
    numbered,
    require_room,
    require_square,
    state_names,
)
from closedform.readers.sources import Mistake
from numeric.errors import shown

BANNER = re.compile(r"\s*%%?MatrixMarket\b(.*)", re.I)
STATE = re.compile(r"(?m)^% ?state ([0-9]{1,9}) (.*)")
"""A comment that names the state of a row, counted from 1."""
_INDEX = r"[0-9]{1,10}[ \t]+"


def _kind(text: str) -> tuple[bool, bool]:
    """Whether the file lists places, and whether it holds one triangle for both."""
    banner = BANNER.match(text)
    words = banner[1].lower().split() if banner else []
    line = text.count("\n", 0, banner.end() if banner else 0) + 1
    if len(words) < 3 or words[0] != "matrix" or words[1] not in ("coordinate", "array"):
        raise Mistake("it must begin as in %%MatrixMarket matrix coordinate real general", line)
    if words[2] not in ("real", "double", "integer", "unsigned-integer"):
        raise Mistake(f"the entries are of the kind {shown(words[2])}, but rates are real or integer", line)
    if words[3:] not in ([], ["general"], ["symmetric"]):
        raise Mistake(
            f"the matrix is {shown(' '.join(words[3:]))}, but a chain's is general or symmetric", line
        )
    return words[1] == "coordinate", words[3:] == ["symmetric"]


def _names(text: str, size: int) -> list[object] | None:
    named = STATE.findall(text)
    in_order = len(named) == size and all(int(row) == n for n, (row, _) in enumerate(named, 1))
    return state_names(name for _, name in named) if in_order else None


def _body(text: str, first: int, is_listed: bool) -> tuple[np.ndarray, np.ndarray]:
    """The entries as records, and the line of each. `first` is the line on which `text` begins."""
    fields = [("row", np.int64), ("column", np.int64)] * is_listed + [("value", float)]
    try:
        if text.encode().translate(None, b"0123456789+-.eE \t\n"):
            raise ValueError
        with warnings.catch_warnings(action="error"):
            records = np.loadtxt(io.StringIO(text), fields, ndmin=1) if text else np.zeros(0, fields)
    except ValueError, OverflowError, Warning:
        faulty = re.search(rf"(?m)^(?![ \t]*+(?>{_INDEX * 2 * is_listed}{DECIMAL}[ \t]*+)?$).*", text)
        wanted = "a row, a column and a finite number" if is_listed else "one finite number"
        line = first + text.count("\n", 0, faulty.start() if faulty else 0)
        raise Mistake(f"expected {wanted}, but found {shown(faulty and faulty[0])}", line) from None
    if len(records) == text.count("\n") + 1:
        return records, first + np.arange(len(records))
    return records, first + np.flatnonzero([bool(line.strip()) for line in text.split("\n")])


def _values(words: list[str], floats: np.ndarray) -> tuple[Values, np.ndarray]:
    """The values, and the place of each entry among them. Only where many repeat are they gathered."""
    if len(np.unique(floats)) > len(floats) / 4:
        return Values.of_decimals(words, floats), np.arange(len(words))
    texts, kinds = numbered(words)
    return Values.of_decimals(texts), kinds


def _plain(text: str) -> str:
    """Without comments, and with Fortran's exponents as others write them."""
    text = re.sub(r"[%#].*", "", text) if "%" in text or "#" in text else text
    text = re.sub(r"[dD](?=[-+0-9])", "e", text) if "d" in text or "D" in text else text
    return text.replace("\xa0", " ").rstrip()


def read(text: str) -> Entries:
    is_listed, is_symmetric = _kind(text)
    heading = re.search(r"(?m)^[^\S\n]*+[^%#\s].*", text)
    start, end = heading.span() if heading else (len(text), len(text))
    line, counts = text.count("\n", 0, start) + 1, _plain(text[start:end]).split()
    if len(counts) != 2 + is_listed or not all(re.fullmatch("[0-9]{1,30}", n) for n in counts):
        raise Mistake(f"expected the numbers of rows and columns{' and entries' * is_listed}", line)
    try:
        size = require_square([int(count) for count in counts[:2]])
        count = int(counts[2]) if is_listed else size * (size + 1) // 2 if is_symmetric else size**2
        require_room(size, max(count, text.count("\n") // 2))
    except Mistake as mistake:
        raise Mistake(str(mistake), line, mistake.kind) from None
    records, lines = _body(body := _plain(text[end + 1 :]), line + 1, is_listed)
    if len(lines) != count:
        raise Mistake(f"{count} entries are announced here, but {len(lines)} follow", line)
    if is_listed:
        rows, columns = records["row"] - 1, records["column"] - 1
    else:  # Column by column.
        columns, rows = np.triu_indices(size) if is_symmetric else np.divmod(np.arange(count), size)
    if (outside := (np.minimum(rows, columns) < 0) | (np.maximum(rows, columns) >= size)).any():
        cause = f"rows and columns count from 1 to {size}, and this entry is outside"
        raise Mistake(cause, int(lines[outside][0]))
    values, kinds = _values(body.split()[2::3] if is_listed else body.split(), records["value"])
    if is_symmetric:
        if (rows < columns).any() and (rows > columns).any():
            raise Mistake("a symmetric matrix lists one triangle only", int(lines[rows < columns][0]))
        twice = rows != columns
        rows, columns = np.append(rows, columns[twice]), np.append(columns, rows[twice])
        kinds, lines = np.append(kinds, kinds[twice]), np.append(lines, lines[twice])
    return Entries(size, rows, columns, kinds, values, lines, _names(text[:start], size))
