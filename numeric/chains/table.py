"""Moves by the million: states are numbered, and a move is its target and the kind of its rate."""

from abc import abstractmethod
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

lazy import numpy as np

from numeric.chains.distinct import NOWHERE, Distinct
from numeric.chains.rules import Moves
from numeric.chains.states import State


class Arrays(NamedTuple):
    """The moves among `states`, by position: from sources[m] to targets[m] at the rate rates[kinds[m]].

    `place` gives the position of a state, or NOWHERE.
    """

    states: list[State]
    place: Callable[[State], int]
    sources: Any
    targets: Any
    kinds: Any
    rates: Sequence[Any]


class StoredMoves(Mapping[State, Moves]):
    """Moves that are kept as arrays. The dict of a state is made when it is asked for."""

    @abstractmethod
    def arrays(self) -> Arrays: ...


class MoveTable(StoredMoves):
    """A state has a number once it is met, and a row once its moves are known."""

    def __init__(self) -> None:
        self.states: list[State] = []
        self.numbers: dict[State, int] = {}
        self.rows, self.order = array("i"), array("i")
        """The row of each number, or NOWHERE; and the numbers that have rows."""
        self.starts, self.targets, self.kinds = array("q", [0]), array("i"), array("i")
        self.rates = Distinct()

    def number(self, state: State) -> int:
        number = self.numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            self.states.append(state)
            self.rows.append(NOWHERE)
        return number

    def numbered(self, moves: Moves) -> dict[int, int]:
        return {self.number(t): self.rates.kind(rate, lambda same: same) for t, rate in moves.items()}

    def add(self, number: int, row: dict[int, int]) -> None:
        """`row` is from the numbers of targets to the kinds of rates."""
        self.rows[number] = len(self.order)
        self.order.append(number)
        self.targets.fromlist([*row])
        self.kinds.fromlist([*row.values()])
        self.starts.append(len(self.targets))

    def only(self, numbers: Iterable[int]) -> MoveTable:
        """The moves of some states, in the given order. Nothing can be added to it."""
        part = copy(self)
        part.order, part.rows = array("i", numbers), array("i", [NOWHERE]) * len(self.rows)
        for number in part.order:
            part.rows[number] = self.rows[number]
        return part

    def __len__(self) -> int:
        return len(self.order)

    def __iter__(self) -> Iterator[State]:
        return map(self.states.__getitem__, self.order)

    def __contains__(self, state: object) -> bool:
        return state in self.numbers and self.rows[self.numbers[state]] != NOWHERE

    def __getitem__(self, state: State) -> Moves:
        if (row := self.rows[self.numbers[state]]) == NOWHERE:
            raise KeyError(state)
        moves, states, rates = slice(*self.starts[row : row + 2]), self.states, self.rates.values
        return {
            states[t]: rates[kind] for t, kind in zip(self.targets[moves], self.kinds[moves], strict=True)
        }

    def arrays(self) -> Arrays:
        rows, starts, numbers = np.asarray(self.rows), np.asarray(self.starts), np.asarray(self.order)
        places, by_row = np.full(len(rows), NOWHERE, np.int32), np.full(len(starts) - 1, NOWHERE, np.int32)
        places[numbers] = by_row[rows[numbers]] = np.arange(len(numbers))
        sources, targets = np.repeat(by_row, np.diff(starts)), places[np.asarray(self.targets)]
        kept = (sources != NOWHERE) & (targets != NOWHERE)
        return Arrays(
            [self.states[number] for number in numbers.tolist()],
            lambda state: int(places[self.numbers[state]]) if state in self.numbers else NOWHERE,
            sources[kept],
            targets[kept],
            np.asarray(self.kinds)[kept],
            self.rates.values,
        )


def as_arrays(moves: Mapping[State, Moves]) -> Arrays:
    if isinstance(moves, StoredMoves):
        return moves.arrays()
    table = MoveTable()
    for state, row in moves.items():
        table.add(table.number(state), table.numbered({t: r for t, r in row.items() if t != state}))
    return table.arrays()
