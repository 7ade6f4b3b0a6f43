"""A finite model's generator and its states, for other programs."""

import os
from collections import defaultdict
from contextlib import suppress
from decimal import Context
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
lazy from sympy import SparseMatrix

from closedform.cases.family import Family, method_of
from closedform.export import files, matrices
from closedform.model import Model
from closedform.readers.matrix.entries import MAX_ENTRIES
from closedform.readers.matrix.model import MatrixModel
from closedform.structures.batches import Batches
from closedform.structures.counted import Counted
from closedform.structures.explored import Explored
from numeric.chains.states import State, coordinates, state_text
from numeric.chains.table import Arrays, as_arrays
from numeric.errors import InputError, LimitError, shown
from numeric.numbers.arithmetic import SMALLEST_NORMAL
from numeric.numbers.exact import is_expression, is_symbolic, written

DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
ENDINGS = (*DELIMITERS, ".mtx", ".npy", ".npz", ".mat")
Path = str | os.PathLike[str]


def _finite(method: Family) -> Arrays:
    if isinstance(general := method.general, Batches):
        raise InputError("a matrix cannot be written for geometric batches; yield each size of batch instead")
    if not isinstance(general, Explored | Counted) or method.chain.tail:
        raise InputError(f"{method.case.name} has infinitely many states, and a matrix needs a finite chain")
    return as_arrays(method.chain.moves)


def _order(states: list[State], start: int) -> list[int]:
    """The start comes first, since a matrix that is read back starts in its first row."""
    others = [n for n in range(len(states)) if n != start]
    with suppress(TypeError):
        others = sorted(others, key=lambda n: tuple(coordinates(states[n]).values()))
    return [start, *others]


def _decimal(value: Any) -> str:
    """Exact if it is short, and otherwise with the digits that identify the nearest float."""
    if is_expression(value):
        value = Fraction(str(value.evalf(30)))
    if not value or SMALLEST_NORMAL <= abs(value) < 1e308:
        return repr(float(value)).removesuffix(".0")
    return f"{Context(prec=17).divide(value.numerator, value.denominator).normalize():e}"


def _formula(value: Any) -> str:
    """A spreadsheet would make a date of 1/3, and would run -mu."""
    text = str(value).replace("**", "^") if is_expression(value) else written(value)
    return f"'{text}" if "/" in text or (text[0] in "-(" and is_expression(value)) else text


class Generator:
    """The matrix Q of a finite model: Q[i, j] is the rate from `states[i]` to `states[j]`."""

    def __init__(self, model: Model) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model = {shown(model)} is not an instance of a model")
        self.model, self._method = model, method_of(model)
        states, place, sources, targets, kinds, rates = _finite(self._method)
        is_ordered = isinstance(model, MatrixModel)
        order = range(len(states)) if is_ordered else _order(states, place(self._method.case.rules.start))
        self.states: list[State] = [states[n] for n in order]
        row_of, self._values = np.argsort(order), list(rates)
        diagonal = self._diagonal(row_of[sources], kinds)
        rows, columns = (np.append(row_of[ends], list(diagonal)).astype(int) for ends in (sources, targets))
        kinds, by_row = np.append(kinds, list(diagonal.values())).astype(int), np.lexsort((columns, rows))
        self._listed = matrices.Listed(self._names(), rows[by_row], columns[by_row], kinds[by_row])

    def _diagonal(self, rows: np.ndarray, kinds: np.ndarray) -> dict[int, int]:
        """The kind of each diagonal entry. Many states have the same rates, which are added once."""
        of_row, known = defaultdict(list), dict[tuple[int, ...], int]()
        for row, kind in zip(rows.tolist(), kinds.tolist(), strict=True):
            of_row[row].append(kind)
        for own in map(tuple, of_row.values()):
            if own not in known:
                known[own] = len(self._values)
                self._values.append(-sum(self._values[kind] for kind in own))
        return {row: known[tuple(own)] for row, own in of_row.items()}

    def _names(self) -> list[str]:
        for spelling in (state_text, repr):
            names = [" ".join(spelling(state).split()) for state in self.states]
            if all(names) and len(set(names)) == len(names):
                return names
        return list(map(str, range(len(self.states))))

    @property
    def notes(self) -> list[str]:
        """What to know before using the matrix."""
        steps = "the generator is P − I, for the matrix P of probabilities"
        own = [*self._method.notes, steps * (self._method.case.rule("discrete") is True)]
        return [*filter(None, own), *self._method.case.basis.notes]

    @cached_property
    def _decimals(self) -> list[str]:
        if any(map(is_symbolic, self._values)):
            self._method.case.require_numbers("a matrix of numbers", *self._method.case.left_out)
        return list(map(_decimal, self._values))

    @cached_property
    def _floats(self) -> np.ndarray:
        floats = np.array(list(map(float, self._decimals)))
        for kind in np.flatnonzero(~np.isfinite(floats) | (np.abs(floats) < SMALLEST_NORMAL))[:1]:
            raise InputError(
                f"the entry {self._decimals[kind]} is outside the range of float64; write .csv or .mtx"
            )
        return floats

    def _require_dense(self) -> None:
        if (size := len(self.states)) ** 2 > MAX_ENTRIES:
            raise LimitError(
                f"a full matrix of {size} states has more cells than the limit of {MAX_ENTRIES}; write "
                "an edge list (--edges), or a .mtx, .npz or .mat file"
            )

    def sparse(self) -> Any:
        """A SciPy array in float64."""
        return self._listed.sparse(self._floats)

    def sympy(self) -> Any:
        """An exact SymPy matrix, in which a parameter that was left out is a symbol."""
        entries = {(row, column): self._values[kind] for row, column, kind in self._listed.entries()}
        return SparseMatrix(len(self.states), len(self.states), entries)

    def csv(self, edges: bool = False, exact: bool = False, delimiter: str = ",") -> str:
        """The matrix headed by its states, or the columns from, to and rate. `exact` keeps fractions."""
        if not edges:
            self._require_dense()
        is_exact = exact or any(map(is_symbolic, self._values))
        texts = list(map(_formula, self._values)) if is_exact else self._decimals
        return matrices.delimited(
            (matrices.edges if edges else matrices.table)(self._listed, texts), delimiter
        )

    def save(self, path: Path, edges: bool = False, exact: bool = False) -> None:
        """Write delimited text (.csv, .tsv, .txt), Matrix Market (.mtx), or a .npy, .npz or .mat file."""
        ending = ending_of(path, ENDINGS)
        if ending in DELIMITERS:
            _write_table(path, self.csv(edges, exact, DELIMITERS[ending]))
        elif edges or exact:
            raise InputError(
                f"{'an edge list' if edges else 'a fraction'} needs a .csv or .tsv file, not {ending}"
            )
        elif ending == ".mtx":
            files.write(path, matrices.market(self._listed, self._decimals))
        else:
            if ending == ".npy":
                self._require_dense()
            files.write(path, matrices.binary(self._listed, self._floats, ending))

    def save_states(self, path: Path) -> None:
        """Write a table (.csv, .tsv, .txt) with each state's row, counted from 0, name and coordinates."""
        delimiter = DELIMITERS[ending_of(path, tuple(DELIMITERS))]
        parts = [coordinates(state) for state in self.states]
        keys = [] if all(list(own) == [0] for own in parts) else list({k: 0 for own in parts for k in own})
        rows = [["row", "state", *(key if isinstance(key, str) else f"coordinate_{key}" for key in keys)]]
        for row, (name, own) in enumerate(zip(self._listed.names, parts, strict=True)):
            values = (int(value) if isinstance(value := own.get(key, ""), int) else value for key in keys)
            texts = (v if isinstance(v, int) else matrices.as_text(state_text(v)) for v in values)
            rows.append([row, matrices.as_text(name), *texts])  # type: ignore[list-item]
        _write_table(path, matrices.delimited(rows, delimiter))


def ending_of(path: Path, known: tuple[str, ...]) -> str:
    """A stream such as /dev/stdout gets the first."""
    ending = files.check_writable(path).suffix.lower() or known[0] * files.is_stream(path)
    if ending not in known:
        raise InputError(f"output = {str(path)!r} has no known ending; use {', '.join(known)}")
    return ending


def _write_table(path: Path, text: str) -> None:
    """Without a byte-order mark, a spreadsheet takes the file to be in its own code page."""
    files.write(path, text if text.isascii() else f"\ufeff{text}")
