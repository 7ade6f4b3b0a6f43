"""Waiting and response times, of a job that arrives in the long run."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

lazy import numpy as np

from closedform.cases.case import Case, is_default_jobs
from closedform.cases.family import Family
from closedform.core.parameters import Choice, read_as
from closedform.core.values import evaluate
from closedform.times.time import Time, jobs_of, repeats_along, require_continuous, written_out
from numeric.basis import Assumption, Basis
from numeric.chains.instants import Stepwise
from numeric.chains.repeating import Repeating
from numeric.chains.rules import Rules, reason
from numeric.chains.states import State, shaped
from numeric.chains.tagged import ENDED, OUTSIDE, Hidden, Job, Sources, Tagging, Weights, Written
from numeric.errors import ClosedformError, InputError, LimitError, ModelError
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
lazy from closedform.times.formulas.counted.waits import write_counted
lazy from closedform.times.formulas.dependent import write_line
lazy from closedform.times.formulas.stationary import arriving
lazy from closedform.times.formulas.system import Asked, write_law
lazy from closedform.times.views import by_jobs
lazy from numeric.chains.classes import Shape
lazy from numeric.chains.discovery import build_chain
lazy from numeric.chains.jumps import repeating_levels
lazy from numeric.chains.region import Region
lazy from numeric.chains.unrolled import unrolled
lazy from numeric.reference.times import Queue, in_line, spelt_out
lazy from numeric.solvers.absorption import Absorption
lazy from numeric.solvers.gth import in_range
lazy from numeric.solvers.stationary import Stationary

JOBS = ("all", "served", "patient")
SINKS: Mapping[Hashable, int] = {ENDED: -3, OUTSIDE: -1}
IN_ORDER = Assumption(
    "order",
    "jobs start service in order of arrival, and none gives up; arrivals that are lost do not count",
    "waiting",
)
AT_RANDOM = Assumption(
    "order", "each job in service is as likely as any other to be the next to leave", "service"
)


class Line(Time):
    """By the rule `waiting`. A built-in family names a subclass, as its `line`."""

    is_monotone: bool = False
    """Whether it is known that more servers, and fewer arrivals, never make a tail heavier."""

    impatience: Any = 0
    """The rate at which each waiting job gives up."""

    def __init__(self, method: Family, response: bool, of: str = "all") -> None:
        super().__init__(method)
        self.response, self.of = response, of
        self._found: dict[int, dict[str, Number] | None] = {}
        self.name = "response_time" if response else "waiting_time"

    def at(self, method: Family) -> Line:
        return type(self)(method, self.response, self.of)

    def worst_tail(self, time: Any) -> float:
        """A bound on the tail at any load."""
        is_cut_short = self.of == "all" and not self.response
        return math.exp(-min(self.impatience * time, 700)) if is_cut_short else 1.0

    def waiting(self, state: State) -> Any:
        try:
            return self.case.rule("waiting")(state)
        except ClosedformError:
            raise
        except Exception as error:
            raise ModelError(f"waiting fails in state {state} with {reason(error)}") from error

    def counts(self, state: State) -> dict[str, Any]:
        return {"jobs": self._jobs(state), "waiting": self.waiting(state)}

    @cached_property
    def _jobs(self) -> Callable[[State], Any]:
        return jobs_of(self.method)

    @cached_property
    def view(self) -> Stepwise:
        """A batch of geometric size arrives job by job."""
        return Stepwise.of(self.case.rules)

    @cached_property
    def rules(self) -> Rules:
        return replace(self.view.rules, rewards=lambda state: self.counts(self.view.real(state)))

    def _tagging(self, number: Callable[[Any], Number]) -> Tagging:
        return Tagging(self.rules, self.response, number, self.view.is_instant)

    @cached_property
    def _traced(self) -> Rules:
        if not is_default_jobs(self._jobs):
            return self.rules
        return replace(self.rules, rewards=lambda state: {"waiting": self.waiting(self.view.real(state))})

    @cached_property
    def jumping(self) -> Repeating | None:
        """The chain if it repeats with jumps, resets or batches. Its top is above the counts' thresholds."""
        with suppress(ModelError):
            if not written_out(self.method) and (levels := repeats_along(self.method)):
                own = self.view.batches and self._traced.levels  # Each view of batches has its own states.
                return repeating_levels(self._traced, own or levels)
        return None

    def _unrolled(self, chain: Repeating) -> Shape:
        return Shape(unrolled(chain, self.rules.start, self.rules.max_states))

    @cached_property
    def shape(self) -> Shape | None:
        """Of the chain written out for as long as the counts have thresholds, if it is finite or a QBD."""
        with suppress(ModelError):
            if chain := written_out(self.method):
                if not (tail := chain.tail):
                    return self.method.shape
                counted = build_chain(
                    replace(self._traced, levels=replace(tail.levels, repeats_from=tail.top))
                )
                return Shape(counted) if counted.tail and counted.tail.top > tail.top else self.method.shape
            if self.jumping and not any(self.jumping.resets):
                return self._unrolled(self.jumping)
        return None

    @property
    def premises(self) -> Basis:
        if not self.response:
            return Basis([IN_ORDER])
        if self.case.counts:
            return self.example.premises
        tagging = self.survey()
        tagging.survey(self.shape.chain.moves if self.shape else ())
        return Basis([IN_ORDER, AT_RANDOM] if tagging.shared else [IN_ORDER])

    def survey(self) -> Tagging:
        """Of the states near the start. It refuses counts that describe no line."""
        (tagging := self._tagging(lambda rate: rate)).survey(self.view.rules.scouted)
        return tagging

    def exactly(self, number: Callable[[Any], Number], weights: Weights) -> Written | None:
        """The tagged chain with no cut-off, if there is one."""
        entries = (tagging := self._tagging(number)).arrivals(weights)
        return None if entries is None else tagging.written(entries, tagging.moves, SINKS)

    def _solved_exactly(self, arithmetic: Arithmetic) -> Written | None:
        if not self.shape:
            return None
        solved, tail = Stationary(self.shape, arithmetic), self.shape.chain.tail

        def weight(state: State) -> Number:
            if not isinstance(found := solved.state(state), float) and not arithmetic.bits:
                raise NeedsBalls
            return found

        def hide(height: int) -> tuple[Sources, Hidden]:
            assert tail
            level = [tail.levels.shifted(state, height) for state in tail.phases]
            first: np.ndarray = np.array([weight(state) for state in level], arithmetic.dtype)
            rate = solved.geometric.rate
            with in_range():
                total = (first[:, None] * solved.geometric.sums).sum(axis=0)
                flows = total[:, None] * rate
            phases = np.flatnonzero(~(total == 0)).tolist()
            lower = {a: {b: flows[b, a] / total[a] for b in phases if not flows[b, a] == 0} for a in phases}  # noqa: SIM201
            none = {a: first[a] / total[a] for a in np.flatnonzero(~(first == 0)).tolist()}
            return [(level[a], a, total[a]) for a in phases], Hidden(none, lower)

        chain = Repeating.of(self.shape.chain) if tail else None
        try:
            return self.exactly(arithmetic.number, Weights(self.shape.recurrent, chain, weight, hide))
        except LimitError:
            if tail:  # With many phases, a cut-off may be smaller.
                return None
            raise

    @cached_property
    def _flows(self) -> Family:
        """The model with two measures only: the rate of arrivals, and the jobs that are in this time."""
        rules, count = self.view.rules, "jobs" if self.response else "waiting"

        def rewards(state: State) -> dict[str, Any]:
            now = self.counts(self.view.real(state))
            rises = (
                (self._jobs(self.view.real(shaped(t, state))) - now["jobs"], r)
                for t, r in rules.events(state)
                if r != 0
            )
            real = int(not self.view.is_instant(state))
            return {
                "arrivals": sum(rate * rise for rise, rate in rises if rise > 0),
                "present": now[count] * real,
            }

        own: dict[str, Any] = {"rewards": rewards, "measures": lambda means: means}
        if self.view.batches:
            own |= {
                "start": rules.start,
                "transitions": rules.transitions,
                "level": rules.levels,
                "repeats_from": None,
            }
        source = replace(self.case.source, rules=lambda _: lambda name: own.get(name, self.case.rule(name)))
        return Family(Case(source, self.case.given))

    def _means(self, arithmetic: Arithmetic) -> dict[str, Number] | None:
        """None if they cannot be found without a further assumption."""
        if arithmetic.bits not in self._found:
            try:  # Nothing is kept if this needs balls, or the next answer would only be tested.
                found = self._flows.measures(arithmetic)
                self._found[arithmetic.bits] = None if self._flows.case.found else found
            except ModelError, LimitError:
                self._found[arithmetic.bits] = None
        return self._found[arithmetic.bits]

    def number(self, arithmetic: Arithmetic, kind: str, argument: Any) -> Number:
        """Where the chain is cut off, the error of a mean is not known. Little's law needs no cut-off."""
        general = (kind, argument) == ("moment", 1) and not self.method.has_own("derive")
        if general and not self.shape:
            self.chain(arithmetic, 0)  # It finds any fault in the counts.
            if means := self._means(arithmetic):
                return means["present"] / means["arrivals"]
        return super().number(arithmetic, kind, argument)

    def _cut_off(self, arithmetic: Arithmetic, stage: int) -> Written:
        """In balls the arrivals that are left out start in the sink OUTSIDE, if their rate can be found."""
        region = Region(self.view.rules, self.rules.start)
        region.grow(size := region.size_at(stage))
        tagging, states = self._tagging(arithmetic.number), region.states[:size]
        tagging.survey(states)
        means = self._means(arithmetic) if arithmetic.bits else None
        if means:
            tagging.service = None  # The survey saw only these states.
        elif not self.view.batches and (levels := self.method.levels):
            tagging.cap(levels, states)

        def weights(system: Arithmetic) -> dict[State, Number]:
            distribution = (self._flows if self.view.batches else self.method).distribution(system)
            return {state: distribution.state(state) for state in states}

        found = (
            weights(arithmetic)
            if arithmetic.bits
            else {s: v.number for s, v in evaluate(weights, None).items()}
        )

        def moves(job: Any) -> Iterator[tuple[Hashable, Number]]:
            for after, rate in tagging.moves(job):
                inside = tagging.levels or not isinstance(after, Job) or after.state in found
                yield (after if inside else OUTSIDE), rate

        kept = (state for state in states if (found[state].mid() > 0 if arithmetic.bits else found[state]))
        entries = [(job, found[state] * rate) for state in kept for job, rate in tagging.entries(state)]
        if not (entries or arithmetic.bits or any(found.values())):
            raise NeedsBalls  # The weight lies so far out that none of it is here, in a float.
        if means:
            left = (means["arrivals"] - sum(rate for _, rate in entries)).nonnegative_part()
            entries.append((OUTSIDE, left))
        return tagging.written(entries, moves, SINKS)

    def absorption(self, arithmetic: Arithmetic, stage: int, solving: bool) -> Absorption:
        if solving:
            return self.chain(arithmetic, stage)
        exact = None if stage else self._solved_exactly(arithmetic)
        _, rows, start = exact or self._cut_off(arithmetic, stage)
        bounded = exact is not None or bool(arithmetic.bits and self._means(arithmetic))
        return Absorption.from_rows(rows, start, arithmetic, bounded=bounded, fastest=None)

    @property
    def options(self) -> str:
        return super().options + f" --of {self.of}" * (self.of != "all")

    @cached_property
    def counted(self) -> Family | None:
        return by_jobs(self) if self.case.counts and self.case.source.watched else None

    def derive(self, asked: Asked) -> None:
        if self.counted:
            return write_counted(asked, self, self.counted)
        self.require_states()
        if self.jumping:
            self._unrolled(self.jumping).recurrent  # noqa: B018  Several closed classes are refused.
        if not (chain := self.jumping or self.shape):
            return write_line(asked, self)
        return write_law(asked, arriving(asked, chain, self.exactly))

    @property
    def service(self) -> tuple[Mapping[int, Any], Sequence[Mapping[int, Any]]] | None:
        """If a service of its own follows the wait: its first phase, and its rates. −1 is the end."""
        return None

    def _forgets_those_behind(self) -> bool:
        """Whether the levels repeat, and no job can outlast a whole line of later ones."""
        chain = self.jumping or (self.shape and self.shape.chain.tail and Repeating.of(self.shape.chain))
        if not chain or not self.response or self.service:
            return bool(chain)
        (tagging := self._tagging(lambda rate: rate)).survey(chain.states())
        return tagging.service is not None or tagging.exclusive

    def reference(self, questions: Sequence[tuple[str, Any]], bits: int) -> tuple[list[Any], int]:
        def counts(state: State) -> tuple[int, int]:
            return int((found := self.counts(state))["jobs"]), int(found["waiting"])

        levels, top = None, 0
        if self.impatience:
            levels, top = self.method.levels, self.case["servers"]
        elif self._forgets_those_behind() and (levels := self.method.levels):
            chain = self.jumping
            states = self.shape.chain.moves if self.shape else chain.moves if chain else ()
            top = max(levels.of(self.view.real(state)) for state in states)
            if chain and not self.shape:  # A reset spares the youngest jobs.
                top += chain.reach(-1) + max(
                    counts(self.view.real(s))[0] for row in chain.resets for s in row
                )
        rules = self.case.rules
        queue = Queue(rules.start, spelt_out(rules, bits), counts, levels, top, self.impatience, self.service)
        return in_line(queue, self.response and not self.service, self.of, questions, bits)


class Builtin(Line):
    """A family whose order of service is part of its definition."""

    @property
    def premises(self) -> Basis:
        return Basis([replace(IN_ORDER, text="jobs start service in order of arrival")])


def has_line(model: Any) -> bool:
    """Whether a class of models says how its jobs wait."""
    return bool(model.__family__.line) or callable(getattr(model, "waiting", None))


def line_of(method: Family, response: bool, of: Any = "all") -> Line:
    """`of` matters only where jobs give up: all of them, those served, or one that never would."""
    case, of = method.case, read_as("of", Choice(JOBS), of)
    require_continuous(method, "a waiting or response time")
    if callable(case.rule("waiting")):
        return Line(method, response, of)
    if method.line:
        found: Line = resolve_name(method.line)(method, response, of)
        return found
    if method.has_own("derive"):
        raise InputError(
            f"no job waits in line in {case.name}; passage-time gives the time until a condition"
        )
    raise ModelError(
        f"{case.name} has no order of service; define waiting(state), the number of jobs that wait in order "
        "of arrival, or in a PRISM file a formula of that name"
    )
