"""Waiting in the threshold queue."""

from functools import cached_property
from typing import Any

from closedform.cases.family import Family
from closedform.models.hysteresis.validation import policy_of
from closedform.times.line import Builtin
from numeric.chains.states import State
from numeric.chains.tagged import Tagging
from numeric.errors import InputError
from numeric.kernels.hysteresis.policy import Policy
from numeric.numbers.arithmetic import Arithmetic, Number
lazy from closedform.core.steps import expression
lazy from closedform.models.hysteresis.waiting import derive
lazy from closedform.times.formulas.system import Asked
lazy from closedform.verification.recursions import comparisons

MAX_REFERENCE_STATES = 100
MAX_WRITTEN_STATES = 16
"""Up to here a derivation goes state by state, which gives each term of the tail a formula of its own."""


class ThresholdLine(Builtin):
    def __init__(self, method: Family, response: bool, of: str = "all") -> None:
        super().__init__(method, response, of)
        if response and len(set(self.policy.speeds)) > 1:
            raise InputError(
                "with unequal speeds, the response time depends on which job has which server, which the "
                "model does not say; ask for waiting-time, or for the mean from solve"
            )

    @cached_property
    def policy(self) -> Policy:
        return policy_of(self.case)

    def derive(self, asked: Asked) -> None:
        if self.policy.states <= MAX_WRITTEN_STATES:
            return super().derive(asked)
        derive(asked, self.method, self.response, Tagging(self.rules, False, expression))

    def own_comparisons(self, point: Any, digits: int, sheet: Any, notes: list[str]) -> Any:
        def little(arithmetic: Arithmetic) -> Number:
            means = self._flows.measures(arithmetic)
            return means["present"] / means["arrivals"]

        if not sheet or self.policy.states <= MAX_REFERENCE_STATES:
            return None
        return comparisons(point, digits, sheet, notes, little)

    def waiting(self, state: State) -> Any:
        jobs, active, called = state
        return max(jobs - self.policy.capacity(active, called), 0)
