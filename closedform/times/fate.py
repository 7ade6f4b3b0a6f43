"""Whether a passage through infinitely many states is sure to end, which no cut-off can tell.

Send the chain back to its start whenever it reaches the target. It then has a steady state that visits the
target exactly if the passage ends surely and has a finite mean, and the solvers decide that far out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from closedform.cases.case import Case
from closedform.cases.family import Family
from closedform.core.values import evaluate
from numeric.basis import CUTOFF, assume
from numeric.chains.region import MAX_CUT_OFF
from numeric.chains.rules import Rules
from numeric.chains.states import State
from numeric.errors import InputError, PrecisionError, UnstableError
from numeric.numbers.arithmetic import Arithmetic, Number


class Renewed:
    """`rules` begin at the passage's start."""

    def __init__(self, case: Case, rules: Rules, holds: Callable[[State], bool]) -> None:
        source = replace(
            case.source, rules=lambda _: lambda name: dict if name == "measures" else case.rule(name)
        )
        self._method = Family(renewed := Case(source, case.given))
        renewed.rules = replace(
            rules,
            transitions=lambda state: [(rules.start, 1)] if holds(state) else rules.transitions(state),
            rewards=lambda state: {"reached": holds(state), "running": not holds(state)},
            basis=renewed.found,
            max_states=min(rules.max_states, MAX_CUT_OFF),
        )

    @cached_property
    def is_sure(self) -> bool | None:
        """Whether the passage has a finite mean. None if the solvers cannot tell."""
        try:
            if evaluate(self._method.measures, None)["reached"].text != "0":
                return True
            return None if self._method.case.found.of("sampled") else False  # A cut-off may just fall short.
        except UnstableError:
            return False
        except InputError, PrecisionError:
            return None

    def assumed(self) -> None:
        """Pass on what the solvers took for granted. A tested cut-off bars a certificate."""
        for one in self._method.case.found:
            assume(replace(one, kind="cutoff") if one.subject == CUTOFF else one)

    def mean(self, arithmetic: Arithmetic) -> Number:
        """Each visit to the target lasts 1 on average."""
        means = self._method.measures(arithmetic)
        self.assumed()
        return means["running"] / means["reached"]
