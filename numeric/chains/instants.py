"""Rules with geometric batches in real time: a state that a batch only passes through takes none."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from numeric.chains.batches import Admitting
from numeric.chains.rules import Rules
from numeric.chains.states import State
from numeric.errors import BatchError
from numeric.numbers.arithmetic import Number


@dataclass(frozen=True)
class Stepwise:
    """Ordinary `rules` for those of a model. Without batches they are the same."""

    rules: Rules
    batches: Admitting | None = None

    @classmethod
    def of(cls, rules: Rules) -> Stepwise:
        try:
            rules.scouted  # noqa: B018
        except BatchError:
            return cls((batches := Admitting(rules)).rules, batches)
        return cls(rules)

    def inner(self, state: State) -> State:
        return self.batches.inner(state) if self.batches else state

    def real(self, state: State) -> State:
        return self.batches.real(state) if self.batches else state

    def is_instant(self, state: State) -> bool:
        return bool(self.batches and state[0])


def pass_through(rows: list[dict[int, Number]], instants: Collection[int]) -> None:
    """Send each move into an instant state on to where that leads. Their own rows are left empty."""
    entering: dict[int, set[int]] = defaultdict(set)
    for source, row in enumerate(rows):
        for target in row:
            entering[target].add(source)
    for state in sorted(instants, reverse=True):
        row, rows[state] = rows[state], {}
        row.pop(state, None)
        total: Any = sum(row.values())
        shares = {target: rate / total for target, rate in row.items()}
        for source in entering.pop(state, ()):
            if state in (own := rows[source]):
                rate = own.pop(state)
                for target, share in shares.items():
                    if target != source:
                        own[target] = own[target] + rate * share if target in own else rate * share
                        entering[target].add(source)
