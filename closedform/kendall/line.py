"""Waiting in a queue of Kendall's notation."""

from collections.abc import Callable
from typing import Any

from closedform.cases.family import Family
from closedform.times.line import SINKS, Builtin
from numeric.chains.rules import exact_or_symbolic
from numeric.chains.states import State
from numeric.chains.tagged import ENDED, Tagging, Written
from numeric.errors import InputError
from numeric.numbers.arithmetic import Arithmetic, Number


class KendallLine(Builtin):
    """Jobs in different phases are not equally likely to leave next, so a service is added to the wait."""

    def __init__(self, method: Family, response: bool, of: str = "all") -> None:
        super().__init__(method, response, of)
        rule = self.case.rule
        self.kind, self.law, self.pool = rule("kind"), rule("laws")["service"], rule("pool")
        self.adds_service = response and bool(self.pool.fields) and self.law.initial is not None
        if response and self.law.initial is None and self.pool.count != 1:
            raise InputError(
                "with MAP service, the law of the response time needs one server; solve gives the mean"
            )

    def waiting(self, state: State) -> Any:
        jobs, _, held = self.case.rule("parts")(state)
        return self.pool.waiting(jobs, held)

    @property
    def least_moves(self) -> int:
        """With setups no job starts at once; and a service may have no way to end in its first phase."""
        is_slow = self.adds_service and not any(self.law.ends[phase] for phase in self.law.initial)
        return int(self.kind.has_setup + self.response + is_slow)

    def _tagging(self, number: Callable[[Any], Number]) -> Tagging:
        return Tagging(self.rules, self.response and not self.adds_service, number, self.view.is_instant)

    @property
    def service(self) -> Any:
        speed, rows = self.case.rule("rate")("service"), zip(self.law.moves, self.law.ends, strict=True)
        rates = [
            {to: rate * speed for to, rate in (moves | {-1: sum(ends.values())}).items()}
            for moves, ends in rows
        ]
        return (self.law.initial, rates) if self.adds_service else None

    def _served(self, wait: Written, read: Callable[[Any], Number]) -> Written:
        def number(value: Any) -> Number:
            return read(exact_or_symbolic(value, "a rate"))

        law, first, done, speed = self.law, len(wait.rows), SINKS[ENDED], self.case.rule("rate")("service")

        def into_service(row: dict[int, Number]) -> dict[int, Number]:
            starts = {first + i: row[done] * number(p) for i, p in law.initial.items()} if done in row else {}
            return {place: rate for place, rate in row.items() if place != done} | starts

        rows = list(map(into_service, wait.rows))
        for moves, ends in zip(law.moves, law.ends, strict=True):
            rates = {first + phase: rate for phase, rate in moves.items()} | {done: sum(ends.values())}
            rows.append({place: number(rate * speed) for place, rate in rates.items() if rate})
        phases = [f"service phase {phase + 1}" for phase in range(len(law.moves))]
        return Written([*wait.jobs, *phases], rows, into_service(wait.start))

    def _finished(self, chain: Written, number: Callable[[Any], Number]) -> Written:
        return self._served(chain, number) if self.adds_service else chain

    def exactly(self, number: Callable[[Any], Number], *others: Any) -> Written | None:
        return (chain := super().exactly(number, *others)) and self._finished(chain, number)

    def _solved_exactly(self, arithmetic: Arithmetic) -> Written | None:
        if self.pool.count is None:  # No job waits, whatever the state.
            none = Written([], [], {SINKS[ENDED]: arithmetic.number(1)})
            return self._served(none, arithmetic.number) if self.response else none
        return super()._solved_exactly(arithmetic)

    def _cut_off(self, arithmetic: Arithmetic, stage: int) -> Written:
        return self._finished(super()._cut_off(arithmetic, stage), arithmetic.number)
