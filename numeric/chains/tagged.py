"""The chain that one job sees: the model's state, and the job's place in line.

All follows from two counts, the jobs present and the jobs waiting. A move that raises the first brings
arrivals, and one that lowers it takes jobs out of service. What is left of the change in the second is jobs
that start service, oldest first.

Where the levels repeat, the chain is made finite with no error. Jobs behind the tagged one stop mattering
once they alone keep the level in the repeating part. A place j levels further back than a given one has the
weight v·R^j, so j is forgotten, and drawn one level at a time when the line has moved that far. Any other
linear recurrence for the weights serves as well as R, though its chances may be negative.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from numeric.chains.instants import pass_through
from numeric.chains.repeating import Repeating
from numeric.chains.rules import Rules
from numeric.chains.states import Levels, State
from numeric.errors import LimitError, ModelError
from numeric.numbers.arithmetic import Number
from numeric.numbers.expressions import expanded

ENDED, SERVED, OUTSIDE = "ended", "in service", "outside"
MAX_MOVES = 3_000_000


class Job(NamedTuple):
    """`place` is 0 in service. With a `phase`, the job is an unknown number of levels further back."""

    state: State
    place: int
    phase: int | None = None


class Step(NamedTuple):
    target: State
    rate: Any
    number: Number
    arrivals: int
    starts: int
    departures: int


@dataclass(frozen=True)
class Hidden:
    """For each phase: the chance that no level is hidden, and else that of each phase one level lower."""

    none: Mapping[int, Number]
    lower: Mapping[int, Mapping[int, Number]]


Sources = list[tuple[State, int | None, Number]]
"""States with their weights. One with a phase of `Hidden` stands for itself and for those further up."""


@dataclass(frozen=True)
class Weights:
    """A stationary law, up to a factor. `states` are those below the repeating levels of `chain`, if any.

    `hide` takes a height above the top, and gives all the weight from there up.
    """

    states: Sequence[State]
    chain: Repeating | None
    of: Callable[[State], Number]
    hide: Callable[[int], tuple[Sources, Hidden]]


class Tagging:
    """`rules.rewards` gives the counts "jobs" and "waiting". `number` reads a rate."""

    def __init__(
        self,
        rules: Rules,
        response: bool,
        number: Callable[[Any], Number],
        is_instant: Callable[[State], bool] = lambda state: False,
    ) -> None:
        self.is_instant = is_instant
        self.rules, self.response, self.number = rules, response, number
        self.counts, self.steps = cache(self._counts), cache(self._steps)
        self.service: Number | None = None
        """The rate at which a job in service leaves, if that is the same in every state."""
        self.exclusive = self.shared = False
        """Whether no job starts while another stays in service; and whether one of several ever leaves."""
        self.levels: Levels | None = None
        self.floor = self.slope = self.reach = self.enough = 0
        self.hidden = Hidden({}, {})
        self.resets: Collection[State] = ()
        """The states to which the chain falls back from any height."""

    def _counts(self, state: State) -> tuple[int, int]:
        jobs, waiting = (self.rules.earned(state)[name] for name in ("jobs", "waiting"))
        if not all(getattr(n, "denominator", 0) == 1 for n in (jobs, waiting)) or not 0 <= waiting <= jobs:
            raise ModelError(
                f"state {state} has waiting = {waiting} and jobs = {jobs}; waiting(state) must be a whole "
                "number from 0 to jobs(state), which counts those in service too"
            )
        return int(jobs), int(waiting)

    def _steps(self, state: State) -> list[Step]:
        (jobs, waiting), found = self.counts(state), []
        for target, rate in self.rules.moves(state).items():
            present, left = self.counts(target)
            arrivals = max(present - jobs, 0)
            if (starts := waiting + arrivals - left) < 0:
                raise ModelError(
                    f"the move from state {state} to {target} puts a job back to wait, so its wait is not "
                    "one stretch of time in order of arrival; solve gives the mean"
                )
            found.append(Step(target, rate, self.number(rate), arrivals, starts, max(jobs - present, 0)))
        return found

    def survey(self, states: Iterable[State]) -> None:
        """Find how jobs leave service. The `states` must meet every case of the rules."""
        rates, self.exclusive = set(), True
        for state in states:
            jobs, waiting = self.counts(state)
            steps = self.steps(state)
            if busy := jobs - waiting:
                flow = sum(step.rate * min(step.departures, busy) for step in steps if step.departures)
                leaving = expanded(flow * Fraction(1, busy))
                rates.update([0] * (leaving != 0) if self.is_instant(state) else [leaving])
                self.shared |= any(0 < step.departures < busy for step in steps)
                self.exclusive &= all(s.departures >= busy or not (s.departures or s.starts) for s in steps)
        if len(rates) == 1 and 0 not in rates:
            self.service = self.number(rates.pop())

    def repeat(self, levels: Levels, floor: int, below: Iterable[State], above: Sequence[State]) -> bool:
        """Cap the jobs behind, if that is exact. Moves repeat above the level `floor`, as in `above`."""
        slopes = {
            high - low
            for state in above
            for low, high in zip(self.counts(state), self.counts(levels.shifted(state, 1)), strict=True)
        }
        if len(slopes) != 1 or min(slopes) < 1:
            return False
        if self.response and self.service is None and not self.exclusive:
            return False
        steps = [step for state in above for step in self.steps(state)]
        if any(step.arrivals for step in steps if step.target in self.resets):
            return False
        self.levels, self.floor, self.slope = levels, floor, slopes.pop()
        self.reach = max((step.starts for step in steps if step.target not in self.resets), default=0)
        lowest = [*below, *(levels.shifted(state, floor - levels.of(state)) for state in above)]
        # A reset spares the youngest jobs, so as many behind the tagged one still matter.
        needed = [*(self.counts(state)[1] for state in lowest), *(self.counts(s)[0] for s in self.resets)]
        self.enough = max(needed) + (self.response and self.service is None)
        return True

    def fold(self, chain: Repeating) -> int | None:
        """The height from which levels can be hidden; None if they cannot. Counts are linear in the tail."""
        shifted, depth = chain.levels.shifted, max(chain.reach(-1), 1)
        self.resets = {target for row in chain.resets for target in row}

        def bends(state: State) -> bool:
            counts = zip(*(self.counts(shifted(state, n)) for n in range(3)), strict=True)
            return any(middle - low != high - middle for low, middle, high in counts)

        column = [[shifted(state, height) for state in chain.phases] for height in range(1, 8 + depth)]
        if any(bends(state) for states in column for state in states):
            return None
        self.survey([*chain.moves, *(state for states in column[: depth + 1] for state in states)])
        # From above the floor, no step may land where the counts bend.
        height = depth - (not self.resets and all(s in chain.moves and not bends(s) for s in chain.phases))
        below = [*chain.moves, *(state for states in column[:height] for state in states)]
        if not self.repeat(chain.levels, chain.top + height, below, column[height]):
            return None
        height += 1
        while any(self.counts(shifted(state, height))[1] < self.reach for state in chain.phases):
            height += 1
        return height

    def arrivals(self, weights: Weights) -> Iterator[tuple[Hashable, Number]] | None:
        """Where jobs begin, each with its flow, in a chain that needs no cut-off; None if there is none."""
        states, chain, hidden = list(weights.states), weights.chain, Sources()
        if not chain:
            self.survey(states)
        elif (height := self.fold(chain)) is None:
            return None
        else:
            states += [chain.levels.shifted(state, n) for n in range(1, height) for state in chain.phases]
            hidden, self.hidden = weights.hide(height)
        arriving = (state for state in states if any(step.arrivals for step in self.steps(state)))
        return (
            (job, share * rate)
            for state, phase, share in [*((state, None, weights.of(state)) for state in arriving), *hidden]
            if not share == 0  # noqa: SIM201
            for job, rate in self.entries(state, phase)
        )

    def cap(self, levels: Levels, states: Sequence[State]) -> None:
        """Cap the jobs behind, if the moves repeat over the upper half of the levels of these states."""

        def pattern(state: State, by: int) -> Any:
            counts = [count + by * self.slope for count in self.counts(state)]
            return counts, {
                levels.shifted(step.target, by): step[3:] + step[1:2] for step in self.steps(state)
            }

        self.slope = self.counts(levels.shifted(states[-1], 1))[1] - self.counts(states[-1])[1]
        heights = [levels.of(state) for state in states]
        odd = [levels.of(s) for s in states if pattern(s, 1) != pattern(levels.shifted(s, 1), 0)]
        if 2 * (floor := max(odd, default=min(heights)) + 1) < min(heights) + max(heights):
            below, above = ([s for s in states if (levels.of(s) > floor) is side] for side in (False, True))
            self.repeat(levels, floor, below, above)

    def _placed(self, state: State, place: int, phase: int | None) -> Iterator[tuple[Hashable, Any]]:
        """The tagged states that a job may be in, each with its chance."""
        if place <= 0 and (not self.response or self.service is not None):
            yield (SERVED if self.response else ENDED), 1
        elif (levels := self.levels) is None:
            yield Job(state, max(place, 0)), 1
        elif phase is None or (place > self.reach and levels.of(state) > self.floor):
            place = max(place, 0)
            spare = (self.counts(state)[1] - place - self.enough) // self.slope
            yield Job(levels.shifted(state, -spare) if spare > 0 else state, place, phase), 1
        else:
            if phase in self.hidden.none:
                yield next(self._placed(state, place, None))[0], self.hidden.none[phase]
            for lower, chance in self.hidden.lower[phase].items():
                for job, share in self._placed(levels.shifted(state, 1), place + self.slope, lower):
                    yield job, chance * share

    def entries(self, state: State, phase: int | None = None) -> Iterator[tuple[Hashable, Number]]:
        """Where the jobs that arrive in a state begin, each with its rate."""
        waiting = self.counts(state)[1]
        for step in self.steps(state):
            for rank in range(1, step.arrivals + 1):
                for job, chance in self._placed(step.target, waiting + rank - step.starts, phase):
                    yield job, step.number * chance

    def written(
        self, entries: Iterable[tuple[Hashable, Number]], moves: Any, sinks: Mapping[Hashable, int]
    ) -> Written:
        """`written`, in real time."""
        jobs, rows, start = found = written(entries, moves, sinks)
        if not (
            instants := [n for n, job in enumerate(jobs) if type(job) is Job and self.is_instant(job.state)]
        ):
            return found
        pass_through(rows := [*rows, start], instants)
        kept = written(rows[-1].items(), lambda n: rows[n].items(), {sink: sink for sink in sinks.values()})
        return kept._replace(jobs=[jobs[n] for n in kept.jobs])

    def moves(self, job: Any) -> Iterator[tuple[Hashable, Number]]:
        if job == SERVED:
            yield ENDED, self.service
            return
        state, place, phase = job
        jobs, waiting = self.counts(state)
        busy = jobs - waiting
        for target, rate, number, _, starts, departures in self.steps(state):
            if departures >= busy + place:
                yield ENDED, number
                continue
            if departures and not place:
                yield ENDED, self.number(rate * Fraction(departures, busy))
                number = self.number(rate * Fraction(busy - departures, busy))
            for after, chance in self._placed(
                target, place - starts, None if target in self.resets else phase
            ):
                yield after, number if phase is None else number * chance


class Written(NamedTuple):
    """Rows of rates by position, with the sinks at the positions given, and the weights to start from."""

    jobs: list[Any]
    rows: list[dict[int, Number]]
    start: dict[int, Number]


def written(
    entries: Iterable[tuple[Hashable, Number]],
    moves: Callable[[Any], Iterable[tuple[Hashable, Number]]],
    sinks: Mapping[Hashable, int],
    max_moves: int = MAX_MOVES,
) -> Written:
    """All that can be reached from the entries."""
    places, found = dict(sinks), Written([], [], {})

    def row(pairs: Iterable[tuple[Hashable, Number]]) -> dict[int, Number]:
        rates: dict[int, Number] = {}
        for job, rate in pairs:
            if (place := places.get(job)) is None:
                place = places[job] = len(found.jobs)
                found.jobs.append(job)
            rates[place] = rates[place] + rate if place in rates else rate
        return rates

    found.start.update(row(entries))
    for place, job in enumerate(found.jobs):
        found.rows.append(row(moves(job)))
        found.rows[-1].pop(place, None)
        if (max_moves := max_moves - len(found.rows[-1])) < 0:
            raise LimitError(
                "the chain that a waiting job sees is past the limit of size; make the model smaller"
            )
    if not found.start:
        raise ModelError("no move raises jobs(state) in the long run, so no job ever arrives")
    return found
