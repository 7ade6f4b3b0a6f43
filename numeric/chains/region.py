"""The states nearest to a start, as arrays, with the moves that leave them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from numeric.chains.instants import Stepwise, pass_through
from numeric.chains.rules import Rules
from numeric.chains.search import Search
from numeric.chains.states import State, coordinates
from numeric.errors import LimitError
from numeric.numbers.arithmetic import Arithmetic

FIRST_SIZE, SMALL = 64, 3000
MAX_CUT_OFF, MAX_WITH_BATCHES = 300_000, 5000
FAR, FEW_WITH_BATCHES = 2**15, 2**10
"""So many states are explored for no better reason than that the rules name a level out there."""


def as_moves(
    rows: Sequence[Mapping[int, Any]], arithmetic: Arithmetic
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sources, targets and rates."""
    sources = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    targets = np.array([target for row in rows for target in row], int)
    return sources, targets, np.array([rate for row in rows for rate in row.values()], arithmetic.dtype)


class Region:
    """States are numbered by their distance from `start`. Nothing leaves a state where `stop` holds."""

    def __init__(self, rules: Rules, start: State, stop: Callable[[State], bool] | None = None) -> None:
        self.stopped: set[State] = set()
        self.view = view = Stepwise.of(rules)

        def transitions(state: State) -> Any:
            if stop and not view.is_instant(state) and stop(view.real(state)):
                self.stopped.add(state)
                return ()
            return view.rules.transitions(state)

        own = transitions if stop else view.rules.transitions
        self._search = Search(replace(view.rules, start=view.inner(start), transitions=own))
        self.rules, self.states = rules, self._search.table.states

    def grow(self, size: float) -> bool:
        """Explore the first `size` states, and say whether those are all."""
        self._search.spread(lambda number, state: number < size)
        return len(self.states) <= size

    def is_small(self) -> bool:
        """Whether a quick search finds the whole chain."""
        return self.grow(min(SMALL, self.rules.max_states - 1))

    def stage_past(self, landmarks: Iterable[int], most: int = FAR) -> int:
        """The first whose states pass each of these levels that `most` states can pass."""
        most = min(most, self.rules.max_states // 4, FEW_WITH_BATCHES if self.view.batches else most)
        goal, stage = max((abs(mark) for mark in landmarks if abs(mark) < most), default=0), 0
        while 2 * (size := FIRST_SIZE << stage) <= most and not self.grow(size):
            values = (x for state in self.states[:size] for x in coordinates(self.view.real(state)).values())
            if any(type(x) is int and abs(x) > goal + 1 for x in values):
                break
            stage += 1
        return stage

    def size_at(self, stage: int) -> int:
        size: int = FIRST_SIZE << stage
        if size > (limit := min(self.rules.max_states, MAX_CUT_OFF)):
            raise LimitError(
                f"the answer does not settle within the {limit:,} states nearest the start, so the chain may "
                "drift away for ever, or be near to that; bound the model"
            )
        return size

    def moves(self, size: int, arithmetic: Arithmetic) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Sources, targets and rates out of the first `size` states. Later states all count as `size`."""
        table = self._search.table
        starts = np.array(table.starts[: size + 1])
        kinds = np.array(table.kinds[: starts[-1]], int)
        used = np.flatnonzero(np.bincount(kinds))
        rates: np.ndarray = np.empty(len(table.rates.values), arithmetic.dtype)
        rates[used] = [arithmetic.number(table.rates.values[kind]) for kind in used]
        targets = np.minimum(np.array(table.targets[: starts[-1]], int), size)
        if not self.view.batches:
            return np.repeat(np.arange(size), np.diff(starts)), targets, rates[kinds]
        if size > MAX_WITH_BATCHES:
            raise LimitError(
                f"with geometric batches, times are limited to the nearest {MAX_WITH_BATCHES:,} states"
            )
        rows: list[dict[int, Any]] = [{} for _ in range(size)]
        for source, target, rate in zip(
            np.repeat(range(size), np.diff(starts)), targets.tolist(), rates[kinds], strict=True
        ):
            rows[source][target] = rows[source].get(target, 0) + rate
        pass_through(rows, [n for n in range(size) if self.view.is_instant(self.states[n])])
        return as_moves(rows, arithmetic)
