"""Rules with geometric batches, on whichever structure they have once each batch is admitted job by job."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

from closedform.core.method import Method, Problem
from closedform.core.witness import Witness
from numeric.chains.batches import OUTSIDE, Admitting
from numeric.chains.chain import Chain, Distribution
from numeric.chains.classes import Shape
from numeric.chains.discovery import Discovery
from numeric.chains.states import Levels, State
from numeric.chains.unrolled import Watching
from numeric.errors import UnstableError
from numeric.numbers.arithmetic import Arithmetic, Number
lazy from closedform.core.steps import Sheet
lazy from numeric.numbers.balls import Balls


def _watched(means: Mapping[str, Any]) -> dict[str, Any]:
    return {name: mean / means[OUTSIDE] for name, mean in means.items() if name != OUTSIDE}


@contextmanager
def _in_real_time() -> Iterator[None]:
    """The inner chain has other states and another clock. Only the ratio of its drifts means anything."""
    try:
        yield
    except UnstableError as error:
        if load := error.load:
            error.args = (
                f"the chain is unstable: far up, the level rises {load:.12g} times as fast as it falls, with "
                "each job of a batch counted; it must fall faster than it rises",
            )
        raise


class Batches(Method):
    def __init__(self, problem: Problem, recognise: Callable[[Problem], Method]) -> None:
        self.own = own = Admitting(problem.rules)
        discovery = Discovery(own.rules)
        inner = Problem(
            own.rules,
            cache(lambda: Shape(discovery.chain())),
            discovery.is_plain,
            lambda means: problem.measures(_watched(means)),
            lambda means, arithmetic: problem.measured(_watched(means), arithmetic),
            problem.jobs,
            problem.own_jobs,
            passing=lambda state: bool(state[0]),
        )
        self._counting = cache(
            lambda n: recognise(replace(inner, jobs=lambda s: n if s[0] else problem.jobs(own.real(s))))
        )
        self.inner = self._counting(0)
        if levels := self.inner.levels:
            self.levels = Levels(
                lambda state: levels.of(own.inner(state)),
                lambda state, by: own.real(levels.shifted(own.inner(state), by)),
                None,
            )

    @property
    def structure(self) -> str:
        return f"geometric batches, admitted job by job in a {self.inner.structure}"

    @_in_real_time()
    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        return self.inner.measures(arithmetic)

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        return Watching(lambda n: self._counting(n).distribution(arithmetic), self.own.inner)

    @_in_real_time()
    def derive(self, sheet: Sheet) -> None:
        sheet.notes.append(
            "A batch of geometric size is admitted one job at a time. Meanwhile the first coordinate of the "
            "state is not 0, and that time is left out: each mean is divided by the share of time "
            f"{OUTSIDE}."
        )
        self.inner.derive(sheet)

    def states(self) -> Iterator[State]:
        return (self.own.real(state) for state in self.inner.states() if not state[0])

    def outline(self) -> Chain | None:
        return self.inner.outline()

    def referee(self) -> Witness:
        return _Watched(self.inner.referee(), self.own)


class _Watched:
    def __init__(self, whole: Witness, own: Admitting) -> None:
        self.whole, self.own = whole, own

    def means(self, balls: Balls) -> dict[str, Number]:
        return _watched(self.whole.means(balls))

    def states(self, balls: Balls) -> dict[State, Number]:
        share = self.whole.means(balls)[OUTSIDE]
        return {self.own.real(s): p / share for s, p in self.whole.states(balls).items() if not s[0]}
