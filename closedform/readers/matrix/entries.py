"""The entries of a matrix as a file gives them, before it is known whether they make a chain."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from closedform.readers.matrix.formulas import Formulas
from closedform.readers.sources import Mistake, past_limit
from numeric.chains.rules import MAX_STATES
from numeric.errors import shown
from numeric.numbers.exact import MAX_EXPONENT, exact, is_expression, is_float

MAX_ENTRIES = 10_000_000
DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
SMALLEST, LARGEST = 1e-300, 1e300
SUMMING = 1e-12
"""How far a sum of doubles may be off, relatively."""


def require_room(states: int, entries: int = 0) -> None:
    if states > MAX_STATES:
        raise past_limit(f"it has {shown(states)} states, past the limit of {MAX_STATES}")
    if entries > MAX_ENTRIES:
        raise past_limit(f"it has {shown(entries)} entries, past the limit of {MAX_ENTRIES}")


def require_square(shape: Sequence[int]) -> int:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        size = " × ".join(map(shown, shape)) or "a single value"
        raise Mistake(f"the matrix is {size}, but a chain's is square, with a row for each state")
    require_room(shape[0])
    return int(shape[0])


@dataclass
class Values:
    """Distinct entries. They are checked as floats, and read exactly only when they are needed."""

    given: Any
    """Decimals as text, binary floats, exact numbers or SymPy expressions."""
    floats: np.ndarray
    """Two rows: the entries at two settings of the parameters. Only what is zero is 0."""
    is_formula: np.ndarray
    tolerance: float = SUMMING
    symbols: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_floats(cls, numbers: np.ndarray) -> Values:
        """From an array of finite floats or of integers."""
        tolerance = 64 * float(np.finfo(numbers.dtype).eps) if numbers.dtype.kind == "f" else 0
        with np.errstate(over="ignore", under="ignore"):
            floats = np.tile(_in_range(numbers.astype(float), numbers != 0), (2, 1))
        return cls(numbers, floats, np.zeros(len(numbers), bool), max(tolerance, SUMMING))

    @classmethod
    def of_decimals(cls, texts: Sequence[str], floats: np.ndarray | None = None) -> Values:
        """From texts that match DECIMAL, and their floats if those are known."""
        floats = np.fromiter(map(float, texts), float, len(texts)) if floats is None else floats
        is_nonzero = floats != 0
        zeros = np.flatnonzero(~is_nonzero)  # Some may have underflowed.
        is_nonzero[zeros] = _digits([texts[n] for n in zeros.tolist()]) > 0
        return cls(texts, np.tile(_in_range(floats, is_nonzero), (2, 1)), np.zeros(len(texts), bool))

    @classmethod
    def of_any(cls, given: Sequence[Any], formulas: Formulas) -> Values:
        values = cls.of_decimals([one if isinstance(one, str) else "0" for one in given])
        for n, one in ((n, one) for n, one in enumerate(given) if not isinstance(one, str)):
            values.is_formula[n] = is_expression(one) and not is_float(one) and bool(one.free_symbols)
            if is_expression(one):
                values.floats[:, n] = formulas.samples[one]
            elif one:
                size = min(max(abs(one), SMALLEST), LARGEST)
                values.floats[:, n] = float(size) if one > 0 else -float(size)
        values.given, values.symbols = given, formulas.symbols
        return values

    @cached_property
    def digits(self) -> np.ndarray:
        """The significant digits of each decimal, and 0 for anything else."""
        return _digits([one if isinstance(one, str) else "" for one in self.given])

    def faulty(self) -> tuple[int, str] | None:
        """A decimal that is too long or too large to read, and why."""
        sizes = np.abs(self.floats[0])
        is_long = [type(one) is str and len(one) > MAX_EXPONENT / 2 for one in self.given]
        suspects = (sizes == SMALLEST) | (sizes == LARGEST) | np.array(is_long, bool)
        for kind in np.flatnonzero(suspects).tolist():
            try:
                exact(self.given[kind]) if isinstance(self.given[kind], str) else None
            except ValueError as error:
                return kind, f"{shown(self.given[kind])} {error}"
        return None


def _digits(texts: Sequence[str]) -> np.ndarray:
    figures = np.strings.lstrip(np.array(texts, np.dtypes.StringDType()), "+-0.")
    end = np.maximum(np.strings.find(figures, "e"), np.strings.find(figures, "E"))
    return np.where(end < 0, np.strings.str_len(figures), end) - (np.strings.find(figures, ".") >= 0)


def _in_range(floats: np.ndarray, is_nonzero: np.ndarray) -> np.ndarray:
    return np.where(is_nonzero, np.copysign(np.clip(np.abs(floats), SMALLEST, LARGEST), floats), 0)


def numbered(items: Sequence[Any]) -> tuple[list[Any], np.ndarray]:
    """The distinct items, and for each item its place among those."""
    places = {item: n for n, item in enumerate(dict.fromkeys(items))}
    return list(places), np.fromiter(map(places.__getitem__, items), np.int32, len(items))


def state_names(texts: Iterable[Any]) -> list[Any]:
    """As whole numbers if all are such, and otherwise as text."""
    names = [str(int(t)) if isinstance(t, float | Fraction) and t % 1 == 0 else str(t).strip() for t in texts]
    if len(set(names)) < len(names) or "" in names:
        seen: set[str] = set()
        twice = next(name for name in names if not name or name in seen or seen.add(name))  # type: ignore[func-returns-value]
        raise Mistake(f"two states are called {shown(twice)}" if twice else "a state has a blank name")
    whole = all(len(n) < 19 and n.removeprefix("-").isdecimal() and n == str(int(n)) for n in names)
    return list(map(int, names)) if whole else names


@dataclass
class Entries:
    """Entry m stands in row rows[m] and column columns[m], and is the value of place kinds[m].

    Entries in one place add up. `meaning` is "rates" or "probabilities" if the file says which they are.
    """

    size: int
    rows: np.ndarray
    columns: np.ndarray
    kinds: np.ndarray
    values: Values
    lines: np.ndarray | None = None
    names: Sequence[Any] | None = None
    meaning: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def states(self) -> Sequence[Any]:
        return range(self.size) if self.names is None else self.names

    def line(self, entry: int) -> int:
        return 0 if self.lines is None else int(self.lines[entry])

    def move(self, entry: int) -> str:
        source, target = (shown(self.states[int(ends[entry])]) for ends in (self.rows, self.columns))
        return f"from state {source} to {target}"

    def text(self, entry: int) -> str:
        return shown(str(self.values.given[self.kinds[entry]])).strip("'")

    def keep(self, chosen: np.ndarray) -> None:
        self.rows, self.columns, self.kinds = self.rows[chosen], self.columns[chosen], self.kinds[chosen]
        self.lines = None if self.lines is None else self.lines[chosen]
