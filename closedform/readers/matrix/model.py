"""A matrix as a model. The names in its entries are the parameters, and the probabilities the measures."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
lazy import sympy

from closedform.cases.family import Family, method_of
from closedform.core.parameters import Parameter
from closedform.core.values import Value
from closedform.readers.classes import FileModel, Real
from closedform.readers.matrix.entries import Entries
from closedform.readers.matrix.generator import is_discrete
from closedform.readers.sources import Mistake
from numeric.basis import Collecting
from numeric.chains.chain import Chain
from numeric.chains.distinct import NOWHERE
from numeric.chains.rules import Moves
from numeric.chains.states import State
from numeric.chains.table import Arrays, StoredMoves
from numeric.errors import LimitError, ModelError, shown, unknown
from numeric.memory import uncollected
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.numbers.exact import Rounded, exact, is_expression, is_float, written
from numeric.numbers.expressions import read_value
lazy from numeric.solvers.stationary import Stationary

MAX_REWARDS = 1000
"""Each state has a reward of its own, so the work of collecting them grows with the square."""
SEARCHED_FLOATS = 5000
"""Past this many, floats are taken as their decimals as soon as one has no short form."""


class _Moves(StoredMoves):
    """The entries off the diagonal by rows, with values for the parameters."""

    def __init__(self, entries: Entries, rates: list[Any]) -> None:
        self.states, self.rates = list(entries.states), rates
        self.places = {state: n for n, state in enumerate(self.states)}
        is_move = (entries.rows != entries.columns) & np.array([bool(rate) for rate in rates], bool)[
            entries.kinds
        ]
        ends = (entries.rows.astype(np.int64) * entries.size + entries.columns)[is_move]
        order = np.argsort(ends, kind="stable")
        ends, kinds = ends[order], entries.kinds[is_move][order]
        is_first = np.diff(ends, prepend=-1) > 0
        for n in np.flatnonzero(~is_first)[::-1].tolist():
            rates.append(rates[kinds[n - 1]] + rates[kinds[n]])
            kinds[n - 1] = len(rates) - 1
        used, self.kinds = np.unique(kinds[is_first], return_inverse=True)
        self.rates = [rates[kind] for kind in used.tolist()]
        self.sources, self.targets = np.divmod(ends[is_first], entries.size)
        self.starts = np.searchsorted(self.sources, np.arange(entries.size + 1))

    def __len__(self) -> int:
        return len(self.states)

    def __iter__(self) -> Iterator[State]:
        return iter(self.states)

    def __contains__(self, state: object) -> bool:
        return state in self.places

    def __getitem__(self, state: State) -> Moves:
        own = slice(*self.starts[(row := self.places[state]) : row + 2])
        pairs = zip(self.targets[own].tolist(), self.kinds[own].tolist(), strict=True)
        return {self.states[target]: self.rates[kind] for target, kind in pairs}

    def arrays(self) -> Arrays:
        sources, targets, kinds = (part.astype(np.int32) for part in (self.sources, self.targets, self.kinds))
        return Arrays(
            self.states, lambda state: self.places.get(state, NOWHERE), sources, targets, kinds, self.rates
        )


def _spelling(state: Any) -> str:
    text = ",".join(map(str, state)) if isinstance(state, list | tuple) else str(state)
    return re.sub(r"\s*,\s*", ",", text.strip().strip("()")).casefold()


class _Method(Family):
    finite = True

    @property
    def _file(self) -> MatrixFile:
        found: MatrixFile = self.case.rule("_description")
        return found

    @property
    def remarks(self) -> list[str]:
        return [*self._file.entries.notes, *super().remarks]

    @cached_property
    def chain(self) -> Chain:
        """Every row is a state, whether or not the first leads to it."""
        try:
            with Collecting(self.case.found), uncollected():
                return Chain(_Moves(self._file.entries, self._rates()))
        except Mistake as mistake:
            raise mistake.located(self.case.source.spelling) from None

    def _rates(self) -> list[Any]:
        """The exact value of each kind of entry that is needed."""
        entries, values = self._file.entries, self._file.entries.values
        is_needed = entries.rows != entries.columns
        is_needed |= self._file.discrete & values.is_formula[entries.kinds]
        kinds = np.unique(entries.kinds[is_needed]).tolist()
        rates: list[Any] = [0] * len(values.given)
        setting, is_searched = self._setting(), True
        for kind in kinds:
            if type(given := values.given[kind]) is str:
                rates[kind] = Fraction(*Decimal(given).as_integer_ratio())
            elif is_expression(given):
                rates[kind] = self._worked_out(given, setting, is_needed & (entries.kinds == kind))
            elif not is_searched and is_float(given):
                rates[kind] = Fraction(*Decimal(str(given)).as_integer_ratio())
            else:
                is_searched &= not isinstance(rate := exact(given), Rounded) or len(kinds) <= SEARCHED_FLOATS
                rates[kind] = Fraction(rate)
        return rates

    def _setting(self) -> dict[Any, Any]:
        if not (symbols := self._file.entries.values.symbols):
            return {}
        names = self.case.rule("_spellings")
        return {
            symbol: sympy.sympify(self.case[names[name]], strict=True) for name, symbol in symbols.items()
        }

    def _worked_out(self, formula: Any, setting: Mapping[Any, Any], places: np.ndarray) -> Any:
        try:
            value = read_value(formula.xreplace(setting))
            if not (value.is_negative if is_expression(value) else value < 0):
                return value if is_expression(value) else Fraction(value)
            cause = f"is negative here: {shown(value) if is_expression(value) else written(value)}"
        except ValueError:
            cause = "has no real value here"
        entries, entry = self._file.entries, int(np.argmax(places))
        raise Mistake(f"the entry {shown(formula)}, {entries.move(entry)}, {cause}", entries.line(entry))

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        with Collecting(self.case.found):
            solved = Stationary(self.shape, arithmetic)
            found = solved.probabilities()
        return {f"p_{state}": found.get(state, solved.zero) for state in self._file.entries.states}

    def more_json(self, values: Mapping[str, Value]) -> dict[str, Any]:
        return {"probabilities": {name.removeprefix("p_"): value.json for name, value in values.items()}}

    def read_state(self, state: Any) -> State:
        states: Sequence[Any] = self._file.entries.states
        for same in (lambda one: str(one) == str(state), lambda one: _spelling(one) == _spelling(state)):
            if len(found := list(filter(same, states))) == 1:
                return found[0]
        text = ",".join(map(str, state)) if isinstance(state, list) else state
        raise unknown("state", text, map(str, states))


class MatrixModel(FileModel, method=_Method):
    """A chain given by its matrix. The measure p_NAME is the probability of the state NAME."""

    @property
    def start(self) -> State:
        return self._description.entries.states[0]

    @property
    def discrete(self) -> bool:
        return bool(self._description.discrete)

    def jobs(self, state: State) -> int:
        if not isinstance(state, int):
            raise ModelError(
                f"{self.name} does not say how many jobs a state holds; name each by that number"
            )
        return state

    def transitions(self, state: State) -> list[tuple[State, Any]]:
        if state not in (moves := method_of(self).chain.moves):
            raise ModelError(f"{self.name} has no state {state}")
        return list(moves[state].items())

    def rewards(self, state: State) -> dict[str, int]:
        states = self._description.entries.states
        if len(states) > MAX_REWARDS:
            raise LimitError(
                f"this takes a matrix of at most {MAX_REWARDS} states, and {self.name} has {len(states)}; "
                "solve it instead"
            )
        return {f"p_{other}": int(other == state) for other in states}


@dataclass(frozen=True)
class MatrixFile:
    entries: Entries
    discrete: bool
    base = MatrixModel

    def parameters(self) -> dict[str, Parameter]:
        return {name: Real("a name in the matrix") for name in self.entries.values.symbols}


def described(entries: Entries) -> MatrixFile:
    return MatrixFile(entries, is_discrete(entries))
