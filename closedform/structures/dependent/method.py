"""The numbers of such a chain: by sums if its states form a line, and otherwise by a cut-off."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

from closedform.core.findings import Check
from closedform.core.method import Method, Problem
from numeric.basis import Collecting
from numeric.chains.atlas import Atlas, Count
from numeric.chains.chain import Chain, Distribution
from numeric.chains.states import Levels, State
from numeric.chains.strip import Strip
from numeric.errors import LimitError, ModelError, NoClosedFormError
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.solvers.line import Line, LineCounts, Stretch, Sums, ratios_of, stretches_of
lazy from closedform.core.steps import Sheet
lazy from closedform.core.witness import Truncated, Witness
lazy from closedform.structures.dependent.checks import check_equations
lazy from numeric.solvers.cutoff import Cutoff, CutoffCounts

FAR_BELOW = -(10**9)


class Dependent(Method):
    def __init__(self, problem: Problem, atlas: Atlas) -> None:
        self.problem, self.atlas, axes = problem, atlas, atlas.axes
        self.levels: Levels = Levels(
            lambda state: axes.point(state)[0],
            lambda state, by: axes.at(state, [axes.point(state)[0] + by]),
            None,
        )

    @property
    def extent(self) -> str:
        """To end the phrase of the structure."""
        if self.atlas.hull[0] == (-math.inf, math.inf):
            return "whose level is unbounded both ways"
        return (
            "whose level is unbounded below"
            if self.atlas.hull[0][1] < math.inf
            else "whose rates depend on the level"
        )

    @cached_property
    def strip(self) -> Strip:
        return Strip(self.atlas)

    def states(self) -> Iterator[State]:
        yield from self.atlas.states()
        # A count of jobs may fall without end.
        cells = (cell for cell in self.atlas.cells if cell.box[0][0] == -math.inf and not cell.void)
        yield from (self.atlas.axes.at(cell.phase, [min(FAR_BELOW, cell.corner[0])]) for cell in cells)

    def outline(self) -> Chain:
        return self.strip.outline()

    def require_rational(self) -> None:
        if not self.atlas.is_rational:
            raise ModelError(
                "where the rates depend on the level, the constants in the rules must be rational; give "
                "a root or "
                "an exponential as a decimal, with as many digits as you need"
            )

    @cached_property
    def counts(self) -> list[tuple[State, Count]]:
        """The number of jobs, by phase."""
        own = (
            self.problem.jobs
            if self.problem.own_jobs
            else lambda state: getattr(state, "jobs", self.levels.of(state))
        )
        if (found := self.atlas.lines(own)) is None:
            raise ModelError("the count of jobs must be a whole number that changes evenly with the level")
        return found

    def _referee(self, low: int, high: int) -> Truncated:
        start = self.levels.of(self.problem.rules.start)
        return Truncated(self.problem.rules, self.levels.of, min(low, high, start), max(low, high, start))


class DependentLine(Dependent):
    def __init__(self, problem: Problem, atlas: Atlas, stretches: list[Stretch]) -> None:
        super().__init__(problem, atlas)
        self.stretches = stretches

    @property
    def structure(self) -> str:
        return f"birth-death chain {self.extent}"

    @cached_property
    def line(self) -> Line:
        self.require_rational()
        with Collecting(basis := self.problem.rules.basis):
            return Line(ratios_of(self.stretches), basis.rounding)

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        sums, cells = Sums(self.line, arithmetic), self.atlas.cells
        means = {
            name: sum(sums.mean(*cell.box[0], cell.rewards[name]) for cell in cells)
            for name in self.problem.rules.names
        }
        return self.problem.measured(means, arithmetic)

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        def level(state: State) -> int | None:
            return self.levels.of(state) if self.atlas.cell_of(state) else None

        return LineCounts(Sums(self.line, arithmetic), level, lambda: [count for _, count in self.counts])

    def derive(self, sheet: Sheet) -> None:
        from closedform.structures.dependent.line_derivation import derive

        if not sheet.arguments:
            self.line  # noqa: B018  It decides stability.
        derive(sheet, self.problem, self.atlas, self.structure)

    def referee(self) -> Witness:
        return self._referee(*self.line.core)


class DependentPhases(Dependent):
    @property
    def structure(self) -> str:
        count = len(self.atlas.phases)
        return f"chain with {f'{count} phases' if count > 1 else 'jumps'} {self.extent}"

    @cached_property
    def cut(self) -> Cutoff:
        self.require_rational()
        return Cutoff(self.strip)

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        return self.problem.measured(self.cut.means(self.strip.rewards, arithmetic), arithmetic)

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        numbers = self.strip.numbers
        return CutoffCounts(
            self.cut, arithmetic, lambda: [(numbers[phase], count) for phase, count in self.counts]
        )

    def derive(self, sheet: Sheet) -> None:
        from closedform.structures.dependent.derivation import derive

        if not sheet.arguments:
            self.cut  # noqa: B018  It decides stability.
        derive(sheet, self.problem, self.strip, self.structure)

    def checks(self, digits: int, reference: Mapping[str, Number]) -> Iterator[Check]:
        with suppress(LimitError, NoClosedFormError):  # There are no equations then.
            yield check_equations(self.strip, self._witness, digits)

    def referee(self) -> Witness:
        return self._witness

    @cached_property
    def _witness(self) -> Truncated:
        return self._referee(*self.cut.levels(0))


def method_for(problem: Problem, atlas: Atlas) -> Dependent:
    stretches = stretches_of(atlas)
    return DependentLine(problem, atlas, stretches) if stretches else DependentPhases(problem, atlas)
