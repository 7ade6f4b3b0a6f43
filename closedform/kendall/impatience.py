"""Waiting in a queue of Kendall's notation whose jobs give up."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import count
from typing import Any

from closedform.kendall.line import KendallLine
from closedform.models.loss.abandonment_line import WHOSE
from closedform.times.line import SINKS
from closedform.times.time import Time
from numeric.chains.impatient import Desertion, Impatient, either_way, given_service
from numeric.chains.region import Region
from numeric.chains.states import State
from numeric.chains.tagged import Tagging, Written
from numeric.errors import NoClosedFormError
from numeric.numbers.arithmetic import Arithmetic, Number
lazy from closedform.times.formulas.system import Asked
lazy from numeric.reference.times import Queue, in_line, spelt_out


class DesertedLine(KendallLine):
    @property
    def meaning(self) -> str:
        return f"{super().meaning} {WHOSE[self.of]}"

    @property
    def impatience(self) -> Any:
        return self.case["abandonment_rate"]

    @property
    def least_moves(self) -> int:
        return min(super().least_moves, 1) if self.of == "all" else super().least_moves

    def _without(self, state: State) -> State:
        jobs, phase, held = self.case.rule("parts")(state)
        return self.case.rule("state")(jobs - 1, phase, held)

    def _stripped(self, inner: State, place: int) -> State:
        """Later arrivals matter only if they start servers, so their phase is forgotten too."""
        rule = self.case.rule
        jobs, _, held = rule("parts")(self.view.real(inner))
        jobs += place - self.pool.waiting(jobs, held)
        return self.view.inner(rule("state")(jobs, rule("laws")["arrival"].first, held))

    def _tagging(self, number: Callable[[Any], Number]) -> Tagging:
        view = self.view
        desertion = Desertion(
            self.impatience,
            lambda inner: view.inner(self._without(view.real(inner))),
            None if self.kind.has_setup else self._stripped,
            self.of == "patient",
        )
        return Impatient(
            desertion, self.rules, self.response and not self.adds_service, number, view.is_instant
        )

    def _finished(self, chain: Written, number: Callable[[Any], Number]) -> Written:
        if self.of == "served":
            chain = given_service(chain, SINKS)
        return either_way(super()._finished(chain, number), SINKS)

    @cached_property
    def _first_stage(self) -> int:
        """The first whose states reach the line that would be there without randomness."""
        excess = (self.case.rule("rate")("arrival") - self.method.capacity) * self.case.rule("sizes").mean
        region, line = Region(self.view.rules, self.rules.start), max(excess / self.impatience, 0)

        def reaches(stage: int) -> bool:
            region.grow(size := region.size_at(stage))
            return any(self.waiting(self.view.real(state)) > line for state in region.states[:size])

        return next(filter(reaches, count()))

    def _cut_off(self, arithmetic: Arithmetic, stage: int) -> Written:
        return super()._cut_off(arithmetic, self._first_stage + stage)

    def number(self, arithmetic: Arithmetic, kind: str, argument: Any) -> Number:
        """Little's law counts all jobs."""
        if self.of == "all":
            return super().number(arithmetic, kind, argument)
        return Time.number(self, arithmetic, kind, argument)

    def derive(self, asked: Asked) -> None:
        if not self.case.rule("is_finite"):
            raise NoClosedFormError(
                "where jobs give up, a time has formulas only in M/M/c+M, or with a capacity or population; "
                "ask for numbers"
            )
        if self.of != "all":  # With a count as a symbol there is only Little's law, which counts all jobs.
            self.require_states()
        super().derive(asked)
        if self.of == "served":
            asked.sheet.notes.append(
                "The job's chain is conditioned on its being served: each starting weight is multiplied by "
                "the chance of that, and each rate by the chance after the move over the chance before it."
            )

    def reference(self, questions: Sequence[tuple[str, Any]], bits: int) -> tuple[list[Any], int]:
        rules = self.case.rules
        queue = Queue(
            rules.start,
            spelt_out(rules, bits),
            lambda state: (self._jobs(state), self.waiting(state)),
            None if self.kind.has_setup else rules.levels,
            self.case["servers"] * self.case.given.get("service_batch_size", 1),
            self.impatience,
            self.service,
            self._without,
        )
        return in_line(queue, self.response and not self.service, self.of, questions, bits)
