"""A chain whose levels repeat, in general: the level may jump, or fall to a fixed state from any height."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numeric.chains.chain import MAX_DEGREE, Chain, Tail
from numeric.chains.rules import Moves
from numeric.chains.states import Levels, State

Steps = dict[tuple[int, int], Any]
"""The rate of each (change of level, next phase)."""


@dataclass(frozen=True)
class Repeating:
    """`moves` holds the states up to the level `top`. Above it, phase i has `steps[i]` and `resets[i]`."""

    moves: Mapping[State, Moves]
    levels: Levels
    top: int
    phases: list[State]
    """As states of the level `top`, where they need not occur."""
    steps: list[Steps]
    resets: list[Moves]
    proved: bool = True
    rounding: float = 0.0

    @classmethod
    def of(cls, chain: Chain) -> Repeating:
        tail = chain.tail
        assert tail
        blocks = {1: tail.up, 0: tail.local, -1: tail.down}
        rows = range(len(tail.phases))
        steps = [{(k, j): rate for k, block in blocks.items() for j, rate in block[i].items()} for i in rows]
        return cls(chain.moves, tail.levels, tail.top, tail.phases, steps, [{} for _ in rows], tail.proved)

    @property
    def rows(self) -> list[dict[Any, Any]]:
        """Every rate of the chain is a value in one of these."""
        return [*self.moves.values(), *self.steps, *self.resets]

    def reach(self, sign: int) -> int:
        """The longest step up, for +1, or down."""
        return max([0, *(sign * change for row in self.steps for change, _ in row)])

    def state(self, height: int, phase: int) -> State:
        return self.levels.shifted(self.phases[phase], height)

    @cached_property
    def _numbers(self) -> dict[State, int]:
        return {state: phase for phase, state in enumerate(self.phases)}

    def place(self, state: State) -> tuple[int, int]:
        """(levels above the top, phase) of a state that has one of the phases."""
        height = self.levels.of(state) - self.top
        return height, self._numbers[self.levels.shifted(state, -height)]

    def moves_from(self, state: State) -> Moves:
        if state in self.moves:
            return self.moves[state]
        height, phase = self.place(state)
        found = dict(self.resets[phase])
        for (change, to), rate in self.steps[phase].items():
            target = self.state(height + change, to)
            found[target] = found[target] + rate if target in found else rate
        return found

    def states(self) -> Iterator[State]:
        """Enough to meet every case of the rules and the rewards."""
        yield from self.moves
        yield from (self.state(n + 1, i) for i in range(len(self.phases)) for n in range(MAX_DEGREE + 1))

    @cached_property
    def drift(self) -> Tail:
        """A tail with steps of one that has the same phases and drift, and so is stable exactly when this is.

        A reset leads to one more phase, in which the level only falls.
        """
        falling = len(self.phases)
        blocks: dict[int, list[dict[int, Any]]] = {1: [], 0: [], -1: []}
        for i, row in enumerate(self.steps):
            rows: dict[int, dict[int, Any]] = {sign: defaultdict(int) for sign in blocks}
            for (change, j), rate in row.items():
                if change:
                    rows[1 if change > 0 else -1][i] += abs(change) * rate
                if j != i:
                    rows[0][j] += rate
            for rate in self.resets[i].values():
                rows[0][falling] += rate
            for sign, block in blocks.items():
                block.append(dict(rows[sign]))
        phases = self.phases
        if any(self.resets):
            phases = [*phases, phases[0]]
            for sign, block in blocks.items():
                block.append({falling: 1} if sign < 0 else {})
        return Tail(
            self.levels, self.top, phases, blocks[1], blocks[0], blocks[-1], self.proved, self.rounding
        )
