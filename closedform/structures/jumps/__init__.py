"""Repeating levels with jumps, resets, alternating phases, or a direction in several coordinates."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from closedform.core.method import Method, Problem
from closedform.core.witness import Surveyed, Witness
from numeric.basis import Collecting
from numeric.chains.chain import Chain, Distribution
from numeric.chains.classes import Shape
from numeric.chains.jumps import find_jumps, repeating_levels
from numeric.chains.repeating import Repeating
from numeric.chains.states import Levels, State
from numeric.chains.unrolled import Falling, Watching, grouped, unrolled
from numeric.errors import ModelError
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number
from numeric.reference.survey import require_checkable
from numeric.solvers.drift import require_stable
from numeric.solvers.ladder import ladder_means
from numeric.solvers.stationary import Stationary
lazy from closedform.core.steps import Sheet
lazy from closedform.structures.generating.derivation import derive
lazy from closedform.structures.generating.kernel import require_derivable

MOST_GROUPED = 40
"""With more states in a group of levels, float64 first tries the way that needs no grouping."""
REAL = ""


class Jumps(Method):
    def __init__(self, problem: Problem, chain: Repeating, levels: Levels | None) -> None:
        self.problem, self.chain, self.levels = problem, chain, levels
        self._group = len(chain.phases) * max(chain.reach(1), chain.reach(-1), 1)

    @property
    def structure(self) -> str:
        chain = self.chain
        count, (up, down) = len(chain.phases), map(chain.reach, (1, -1))
        parts = [f"{count} phase{'s' * (count > 1)}", f"steps of up to +{up} and −{down}"]
        parts += ["resets"] * any(chain.resets)
        sampled = " (tested at sample levels only)" * (not chain.proved)
        listed = f"{', '.join(parts[:-1])} and {parts[-1]}"
        return f"chain with {listed}, repeating above level {chain.top}{sampled}"

    def _shape(self, chain: Repeating) -> Shape:
        return Shape(unrolled(chain, self.problem.rules.start, self.problem.rules.max_states))

    @cached_property
    def _unrolled(self) -> Shape:
        return self._shape(self.chain)

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        chain, rules = self.chain, self.problem.rules
        with Collecting(rules.basis):
            require_stable(chain.drift, Shape(Chain({}, chain.drift)).phase_classes)
        if arithmetic is FLOATS and self._group > MOST_GROUPED:
            with suppress(NeedsBalls):
                return self.problem.measured(ladder_means(chain, rules.earned), FLOATS)

        def rewards(state: State) -> dict[str, Any]:
            real = type(state) is not Falling
            return (rules.earned(state) if real else dict.fromkeys(rules.names, 0)) | {REAL: int(real)}

        means = Stationary(self._unrolled, arithmetic).means(rewards)
        return self.problem.measured({name: means[name] / means[REAL] for name in rules.names}, arithmetic)

    @cached_property
    def _counted(self) -> Shape:
        """The chain, written out for as long as a user's count of the jobs has thresholds."""
        problem, chain = self.problem, self.chain
        if problem.own_jobs:
            chain = repeating_levels(
                replace(problem.rules, rewards=lambda s: {"jobs": problem.jobs(s)}), chain.levels
            )
        return self._shape(chain) if chain.top > self.chain.top else self._unrolled

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        solved, jobs = Stationary(self._counted, arithmetic), self.problem.jobs
        return Watching(
            lambda n: solved.counting(lambda s: n if type(s) is Falling else jobs(s)), lambda s: s
        )

    def derive(self, sheet: Sheet) -> None:
        require_derivable(self.chain)
        self._unrolled.recurrent  # noqa: B018  Several closed classes are refused.
        derive(sheet, self.problem, self.structure, self.chain, self.levels)

    def states(self) -> Iterator[State]:
        return self.chain.states()

    def outline(self) -> Chain:
        return self._unrolled.chain

    def referee(self) -> Witness:
        require_checkable(len(self.chain.moves), self._group)
        return Surveyed(self.problem.rules, replace(self.chain.drift, levels=grouped(self.chain), top=0))


def recognise(problem: Problem) -> Jumps | None:
    if problem.is_plain():
        with suppress(ModelError):  # A reward that alternates with the level is no fault here.
            problem.shape()
            return None
    found = find_jumps(problem.rules)
    return Jumps(problem, *found) if found else None
