"""The chain that one job sees where each waiting job gives up at the same rate."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from numeric.chains.states import Levels, State
from numeric.chains.tagged import ENDED, OUTSIDE, Job, Step, Tagging, Written, written
from numeric.numbers.arithmetic import Number
from numeric.numbers.expressions import expanded

GAVE_UP, GONE = "gave up", -2
"""A further sink, and its position."""
AWAY = -4
"""Stands for all moves out of one place in line."""


@dataclass(frozen=True)
class Desertion:
    """`without` takes one waiting job from a state, and `stripped` all that are behind a given place.

    The latter is None if those jobs matter. The tagged job itself never gives up if it `is_patient`.
    """

    rate: Any
    without: Callable[[State], State]
    stripped: Callable[[State, int], State] | None
    is_patient: bool


class Impatient(Tagging):
    """Its steps are the model's moves, less the jobs that give up."""

    def __init__(self, desertion: Desertion, *others: Any) -> None:
        super().__init__(*others)
        self.desertion = desertion

    def _deserting(self, state: State) -> int:
        return 0 if self.is_instant(state) else self.counts(state)[1]

    def _steps(self, state: State) -> list[Step]:
        found, waiting = [], self._deserting(state)
        for step in super()._steps(state):
            if not waiting or step.target != self.desertion.without(state):
                found.append(step)
            elif (rate := expanded(step.rate - waiting * self.desertion.rate)) != 0:
                found.append(step._replace(rate=rate, number=self.number(rate)))
        return found

    def cap(self, levels: Levels, states: Sequence[State]) -> None:
        """No number of jobs behind is as good as any larger one, since they may all give up."""

    def _placed(self, state: State, place: int, phase: int | None) -> Iterator[tuple[Hashable, Any]]:
        stripped = self.desertion.stripped
        return super()._placed(stripped(state, max(place, 0)) if stripped else state, place, phase)

    def moves(self, job: Any) -> Iterator[tuple[Hashable, Number]]:
        yield from super().moves(job)
        if not isinstance(job, Job) or not (waiting := self._deserting(job.state)):
            return
        rate, place, after = self.desertion.rate, job.place, self.desertion.without(job.state)
        for others, new in ((place - 1, place - 1), (waiting - place, place)):
            if others > 0:
                yield next(self._placed(after, new, None))[0], self.number(others * rate)
        if place and not self.desertion.is_patient:
            yield GAVE_UP, self.number(rate)

    def written(
        self, entries: Iterable[tuple[Hashable, Number]], moves: Any, sinks: Mapping[Hashable, int]
    ) -> Written:
        return super().written(entries, moves, {**sinks, GAVE_UP: GONE})


def _add(row: dict[int, Number], target: int, rate: Number) -> None:
    row[target] = row[target] + rate if target in row else rate


def either_way(chain: Written, sinks: Mapping[Hashable, int]) -> Written:
    """The time ends too if the job gives up."""
    for row in (*chain.rows, chain.start):
        if GONE in row:
            _add(row, sinks[ENDED], row.pop(GONE))
    return chain


def _ends(chain: Written) -> dict[int, dict[int, Number]]:
    """From each state, the chance of each sink. No job moves back, so elimination goes place by place."""

    def place(n: int) -> int:
        return job.place if isinstance(job := chain.jobs[n], Job) else -1

    found: dict[int, dict[int, Number]] = {}

    def resolved(row: Mapping[int, Number]) -> dict[int, Number]:
        rates: dict[int, Number] = {}
        for target, rate in row.items():
            for end, chance in found.get(target, {target: 1}).items():
                _add(rates, end, rate * chance)
        return rates

    for _, group in groupby(sorted(range(len(chain.rows)), key=place), place):
        shares: dict[int, dict[int, Number]] = {}
        for state in group:
            row = resolved(given := chain.rows[state])
            # The sum over the sinks is the same, but would double the width of a ball at each place.
            if leaving := [rate for target, rate in given.items() if target < 0 or target in found]:
                row[AWAY] = sum(leaving)
            while earlier := [target for target in row if target in shares]:
                rate = row.pop(first := min(earlier))
                for target, share in shares[first].items():
                    _add(row, target, rate * share)
            row.pop(state, None)
            total = sum(rate for target, rate in row.items() if target >= 0 or target == AWAY)
            shares[state] = {target: rate / total for target, rate in row.items()}
        for state in reversed(shares):
            shares[state].pop(AWAY, None)
            found[state] = resolved(shares[state])
    return found


def given_service(chain: Written, sinks: Mapping[Hashable, int]) -> Written:
    """The chain given that the job is served: each rate is weighted by the chance of that after the move.

    A job that leaves a cut-off may yet be served, so its whole weight starts outside.
    """
    done, lost = sinks[ENDED], sinks[OUTSIDE]
    ends = _ends(chain) | {done: {done: 1}, lost: {lost: 1}, GONE: {}}

    def weighted(row: Mapping[int, Number], end: int) -> Iterator[tuple[int, Number]]:
        return ((target, rate * ends[target][end]) for target, rate in row.items() if end in ends[target])

    def moves(state: int) -> Iterator[tuple[int, Number]]:
        return ((target, rate / ends[state][done]) for target, rate in weighted(chain.rows[state], done))

    entries = [*weighted(chain.start, done), *((lost, weight) for _, weight in weighted(chain.start, lost))]
    kept = written(entries, moves, {done: done, lost: lost})
    return kept._replace(jobs=[chain.jobs[n] for n in kept.jobs])
