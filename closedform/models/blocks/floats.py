"""Large blocks of floats, which stay arrays unless exact entries are needed."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import Any

lazy import numpy as np

from numeric.basis import Assumption
from numeric.numbers.exact import Rounded, exact, is_expression

Rows = Sequence[Sequence[Any]]
FEWEST_ENTRIES = 256
"""A smaller matrix is read entry by entry."""
MOST_VALUES = 10**4
"""Among more distinct entries, some would lie next to a short decimal by chance."""


class FloatRows(Sequence[Sequence[Any]]):
    """A large matrix, kept as the array of floats that it was. A row is read exactly when it is asked for."""

    def __init__(self, name: str, floats: Any) -> None:
        self.name, self.floats, self._rows = name, floats, dict[int, tuple[Any, ...]]()

    def _read(self, entry: float) -> Any:
        return number.named(self.name) if isinstance(number := exact(entry), Rounded) else number

    def __len__(self) -> int:
        return len(self.floats)

    def __getitem__(self, row: Any) -> Any:
        if row not in self._rows:
            self._rows[row] = tuple(map(self._read, self.floats[row].tolist()))
        return self._rows[row]

    @cached_property
    def roundings(self) -> list[Assumption]:
        """What `rounded_in` would find: one entry with no short form, and any that a subtraction left."""
        values = np.unique(self.floats)
        values = np.abs(values[values != 0])

        def off(some: Any, digits: int) -> Any:
            """The relative distance of each to a decimal of that many digits."""
            scales = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(some)), 0, 22)
            return np.abs(np.round(some * scales) / scales / some - 1) + (some > 1e10)

        def candidates() -> Iterator[float]:
            yield from values[:: len(values) // 8 + 1].tolist()
            yield from values[off(values, 10) > 0].tolist()

        rounded = (number for number in map(self._read, candidates()) if isinstance(number, Rounded))
        found = list(islice(rounded, 1))
        if found and len(values) <= MOST_VALUES:
            found += map(self._read, values[((gaps := off(values, 4)) > 0) & (gaps < 1e-10)].tolist())
        return [number.assumption for number in found if isinstance(number, Rounded)]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, FloatRows) and self.floats.tobytes() == other.floats.tobytes():
            return len(self) == len(other)
        return isinstance(other, Sequence) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rows": {}}


def width(matrix: Rows) -> int:
    return int(matrix.floats.shape[1]) if isinstance(matrix, FloatRows) else len(matrix[0])


def without_diagonal(matrix: Rows) -> Rows:
    if not isinstance(matrix, FloatRows):
        return tuple(tuple(x * int(i != j) for j, x in enumerate(row)) for i, row in enumerate(matrix))
    np.fill_diagonal(floats := matrix.floats.copy(), 0)
    return FloatRows(matrix.name, floats)


def as_floats(value: Any) -> Any:
    """A large matrix of plain numbers as an array of its own; None for anything else."""
    if isinstance(value, list | tuple):
        if not all(isinstance(row, list | tuple) and len(row) == len(value[0]) for row in value):
            return None
        if sum(map(len, value)) < FEWEST_ENTRIES or not {int, float}.issuperset(map(type, chain(*value))):
            return None
    elif not hasattr(value, "dtype"):
        return None
    array = np.array(value.toarray() if hasattr(value, "toarray") else value)
    if (
        array.ndim != 2
        or array.size < FEWEST_ENTRIES
        or not (array.dtype.kind in "iu" or array.dtype == float)
    ):
        return None
    # A whole number must stay exact, and so be short enough to be read back from a float.
    limit = np.inf if hasattr(value, "dtype") and array.dtype == float else 1e11
    return array.astype(float, copy=False) if -limit < array.min() and array.max() < limit else None


def rates_of(matrix: Rows, within: bool) -> Any:
    """A block in floats, without its diagonal if it is `within` a level. None unless the rates are ordinary.

    Any that is symbolic, negative, extreme, or like the residue of a cancellation, needs the exact reading.
    """
    if isinstance(matrix, FloatRows):
        floats = matrix.floats.copy() if within else matrix.floats
    elif any(is_expression(x) or (x and not 1e-99 < abs(x) < 1e99) for row in matrix for x in row):
        return None
    else:
        floats = np.array(matrix, float)
    if within:
        np.fill_diagonal(floats, 0)
    faint = floats[(floats < 1e-13 * max(floats.max(), 1e-3)) & (floats != 0)]
    if floats.max() > 1e99 or (faint < 1e-99).any() or (np.frexp(faint)[0] * 256 % 1 == 0).any():
        return None
    return floats
