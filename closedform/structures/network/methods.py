"""The two ways to answer for several unbounded coordinates."""

from collections.abc import Callable, Iterable
from functools import cached_property
from operator import attrgetter
from typing import Any

from closedform.core.method import Method, Problem
from closedform.core.witness import Witness
from numeric.chains.atlas import MAX_CELLS, Atlas, chart
from numeric.chains.axes import Axes, values_of
from numeric.chains.chain import Chain, Distribution
from numeric.chains.outlook import compares_coordinates
from numeric.chains.states import State
from numeric.chains.stations import Stations, stations_of
from numeric.errors import LimitError, ModelError, NoClosedFormError
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.solvers.orthant import UNTRACED, Orthant
from numeric.solvers.orthant_drift import last_changes
from numeric.solvers.product import Product, lines_of
lazy from closedform.core.steps import Sheet
lazy from closedform.structures.network.derivation import derive
lazy from closedform.structures.network.witness import Estimated

LIGHTER = 12
MAX_UNTRACED = 5
MAX_COORDINATES = 11
"""Each doubles the cells of the atlas."""


class Several(Method):
    def __init__(self, problem: Problem, axes: Axes, atlas: Atlas | None) -> None:
        self.problem, self.axes, self.atlas, self.rules = problem, axes, atlas, problem.rules

    def states(self) -> Iterable[State]:
        return self.atlas.states() if self.atlas else self.rules.scouted

    def default_jobs(self, state: State) -> int | None:
        point = self.axes.point(state)
        return sum(point) if len(point) in (1, len(values_of(state))) else None

    def trial(self, values: dict[Any, Any], turn: int) -> dict[Any, Any]:
        """At a light load, where a cut-off with few states gives many digits."""
        rising, size = set[Any](), lambda state: sum(map(abs, self.axes.point(state)))
        falling = set[Any]()
        for state, moves in list(self.rules.scouted.items())[:50]:
            for target, rate in moves.items():
                (rising if size(target) > size(state) else falling).update(getattr(rate, "free_symbols", ()))
        return {
            s: v / (LIGHTER * max(len(self.axes) - 1, 1) ** 2) if s in rising - falling else v
            for s, v in values.items()
        }

    @cached_property
    def _witness(self) -> Any:
        return Estimated(
            self.rules, self.axes, last_changes(self.atlas) if self.atlas else [0] * len(self.axes)
        )

    def referee(self) -> Witness:
        found: Witness = self._witness
        return found

    def checkable_digits(self, digits: int) -> int:
        return int(self._witness.digits(digits))


class CutOff(Several):
    @property
    def structure(self) -> str:
        if len(self.axes) == 1:
            return "chain whose rates depend on the level, in a way that cannot be traced"
        return f"chain with {len(self.axes)} unbounded coordinates"

    @cached_property
    def _solver(self) -> Orthant:
        return Orthant(self.rules, self.axes, self.atlas)

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        return self.problem.measured(self._solver.means(arithmetic), arithmetic)

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        return _Events(
            self,
            lambda event, point: self._solver.means(arithmetic, {"event": event}, point)["event"],
            arithmetic,
        )

    def derive(self, sheet: Sheet) -> None:
        why = "no product form was found" if self.atlas else UNTRACED
        raise NoClosedFormError(f"{self.axes.phrase(self.rules.start)}, and {why}; use solve for numbers")


class _Events:
    def __init__(
        self, method: CutOff, chance: Callable[[Callable[[State], bool], Any], Number], arithmetic: Arithmetic
    ) -> None:
        self._method, self._chance, self._zero = method, chance, arithmetic.number(0)

    def state(self, state: State) -> Number:
        atlas, axes = self._method.atlas, self._method.axes
        return (
            self._zero
            if atlas and not atlas.cell_of(state)
            else self._chance(lambda s: s == state, axes.point(state))
        )

    def _counted(self, holds: Callable[[int], bool], reach: int) -> Number:
        size, count = len(self._method.axes), self._method.problem.jobs
        return self._chance(lambda state: holds(count(state)), [max(reach, 0) / size] * size)

    def mass(self, jobs: int) -> Number:
        return self._counted(lambda n: n == jobs, jobs)

    def head(self, jobs: int) -> Number:
        return self._counted(lambda n: n <= jobs, 0)

    def tail(self, jobs: int) -> Number:
        return self._counted(lambda n: n > jobs, jobs + 1)


class ProductForm(CutOff):
    """With a rate that is irrational, its numbers come from a cut-off."""

    def __init__(self, problem: Problem, stations: Stations) -> None:
        super().__init__(problem, stations.atlas.axes, stations.atlas)
        self.stations = stations

    @property
    def structure(self) -> str:
        return f"network of {len(self.axes)} stations with a product form"

    def outline(self) -> Chain:
        """The way of one job."""
        return Chain({n: dict(row) for n, row in self.stations.shares.items()})

    @cached_property
    def terms(self) -> dict[str, Any]:
        return {name: self.stations.terms(lambda cell: cell.rewards[name]) for name in self.rules.names}  # noqa: B023

    @cached_property
    def _lines(self) -> Any:
        return lines_of(self.stations)

    def _count(self) -> tuple[int, list[int]]:
        """The number of jobs as (constant, slopes)."""
        self.problem.jobs(start := self.rules.start)
        plain = attrgetter("jobs") if hasattr(start, "jobs") else lambda state: sum(self.axes.point(state))
        by_phase = self.stations.atlas.lines(self.problem.jobs if self.problem.own_jobs else plain)
        lines = [line for _, line in by_phase or ()]
        far = [(c, slopes) for box, c, slopes in lines if all(low < high for low, high in box)]
        for constant, slopes in far[-1:]:
            fits = (
                constant - c == sum((b - a) * low for a, b, (low, _) in zip(slopes, own, box, strict=True))
                and all(a == b or low == high for a, b, (low, high) in zip(slopes, own, box, strict=True))
                for box, c, own in lines
            )
            if min(slopes) >= 0 and all(fits):
                return constant, slopes
        raise ModelError("in a network, jobs(state) must add up whole multiples of the stations' counts")

    def _product(self, arithmetic: Arithmetic) -> Product:
        return Product(self.stations, self._lines, arithmetic, self._count)

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        if not self.stations.atlas.is_rational:
            return super().measures(arithmetic)
        product = self._product(arithmetic)
        return self.problem.measured(
            {name: product.mean(terms) for name, terms in self.terms.items()}, arithmetic
        )

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        return (
            self._product(arithmetic) if self.stations.atlas.is_rational else super().distribution(arithmetic)
        )

    def derive(self, sheet: Sheet) -> None:
        derive(sheet, self.stations, self.terms, self.problem.measures)


def method_for(problem: Problem, axes: Axes) -> Method | None:
    rules = problem.rules
    if len(axes) > MAX_COORDINATES:
        raise LimitError(
            f"{len(axes)} coordinates are unbounded, and the limit is {MAX_COORDINATES}; split the network"
        )
    if compares_coordinates(rules, axes):
        return CutOff(problem, axes, None)
    is_long = len(axes) > MAX_UNTRACED
    whole = chart(rules, axes, orthant=True) if len(axes) > 3 and min(axes.point(rules.start)) >= 0 else None
    if whole and (stations := stations_of(whole)):
        return ProductForm(problem, stations)
    if not (atlas := None if is_long and not whole else chart(rules, axes)) and is_long:
        raise LimitError(
            f"{len(axes)} coordinates are unbounded, and the rules cannot be traced in {MAX_CELLS} cases, "
            "which a product form takes; split the network"
        )
    if atlas and (len(atlas.axes) < 2 or all(cell.is_finite for cell in atlas.cells)):
        return None
    if atlas and (stations := stations_of(atlas)):
        return ProductForm(problem, stations)
    return CutOff(problem, atlas.axes if atlas else axes, atlas)
