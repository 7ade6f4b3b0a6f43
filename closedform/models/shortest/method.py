"""The faster routes of the shortest queue."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from closedform.cases.family import Family
from closedform.core.bounding import BoundModel
from closedform.core.findings import Check
from closedform.core.values import Value
from closedform.models.shortest import procedure
from closedform.models.shortest.order import Lengths, load_of
from numeric.chains.chain import Chain, Distribution, explore
from numeric.errors import InputError, LimitError, ModelError, UnstableError
from numeric.kernels.shortest import distribution, kernel, search
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.numbers.exact import written
lazy from closedform.core.steps import Sheet
lazy from closedform.models.shortest.checks import (
    bound_models,
    comparisons,
    exact_reference,
    precedence_checks,
    require_reference_size,
    test_points,
)
lazy from closedform.models.shortest.derivation import derive
lazy from closedform.models.shortest.rounded import few_digits
lazy from numeric.chains.growth import Growth
lazy from numeric.numbers.balls import Balls

MAX_PHASES = 500
QUICK_STATES = 100_000
"""The stability of a larger blocking model is tested when it is solved, not when it is made."""


class Shortest(Family):
    line = "closedform.models.shortest.line:ShortestLine"
    no_line_formulas = (
        "the exact shortest queue has no derivation, so its times have no formulas; waiting-time and "
        "response-time give numbers, and derive --servers 2 --threshold N gives bounds on the mean"
    )

    @property
    def _system(self) -> kernel.System:
        case = self.case
        return kernel.System(
            case["servers"], load_of(case), case["threshold"], case["variant"] == "jockeying"
        )

    @property
    def growth(self) -> Growth:
        """For transients. Only arrivals add jobs, and no reward exceeds their number."""
        return Growth(sum, self.case["arrival_rate"], 1, dict.fromkeys(self.case.rules.names, (1, 1)))

    def require_stable(self) -> None:
        sizes = self.case["servers"], load_of(self.case), self.case["threshold"]
        if self._system.states <= QUICK_STATES and not kernel.is_stable(*sizes):
            raise self._unstable()

    def values(
        self, digits: int | None = None, certified: bool = False, exact: bool = False
    ) -> dict[str, Value]:
        self.case.require_steady_state()
        may_round = self.case["variant"] == "exact" and not certified
        if may_round and digits and (found := few_digits(self.case, digits)):
            return found
        return super().values(digits, certified, exact)

    def _unstable(self) -> UnstableError:
        limit = kernel.stability_limit(self.case["servers"], self.case["threshold"])
        rate = procedure.figures(Fraction(limit) * self.case["servers"] * self.case["service_rate"], 10)
        return UnstableError(
            f"arrival_rate = {written(self.case['arrival_rate'])} is unstable under blocking with threshold "
            f"{self.case['threshold']}, which loses capacity: it must be below {rate} (a load of "
            f"{limit:.10g}). Lower it, or raise the threshold"
        )

    @property
    def structure(self) -> str:
        if self.case["variant"] == "exact":
            return "random walk in as many dimensions as servers, held between jockeying and blocking"
        return "quasi-birth-death process whose R has rank one"

    @cached_property
    def chain(self) -> Chain:
        if self.case["variant"] == "exact":
            raise ModelError(
                "the exact shortest queue is unbounded in every coordinate, so its chain cannot be written "
                "out; use variant jockeying or blocking"
            )
        if (phases := kernel.phases(self.case["servers"], self.case["threshold"])) > MAX_PHASES:
            raise LimitError(
                f"threshold {self.case['threshold']} gives {phases} phases, past the limit of {MAX_PHASES} "
                "for exact probabilities; lower it, or ask for digits"
            )
        return explore(self.case.rules, self.case.rules.levels)

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        if arithmetic.is_rational and self.case["variant"] != "jockeying":
            raise InputError(
                "only the jockeying variant is rational in the rates; for this one, ask for digits"
            )
        if self.case["variant"] == "exact":
            try:
                waiting = search.waiting_jobs(
                    self.case["servers"], load_of(self.case), arithmetic, self.case.rule("max_states")
                )
            except search.Stopped as stopped:
                raise procedure.out_of_reach(self.case, stopped) from None
            occupied = arithmetic.number(load_of(self.case) * self.case["servers"])
        else:
            self._system.check_size(arithmetic, self.case.rule("max_states"))
            if not (means := kernel.solve(self._system, arithmetic)):
                raise self._unstable()
            waiting, occupied = means.waiting, means.occupied
        return self.case.measured({"waiting": waiting, "jobs": waiting + occupied}, arithmetic)

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        if arithmetic.is_rational:
            return super().distribution(arithmetic)
        if self.case["variant"] == "exact":
            return distribution.Exact(
                self.case["servers"], load_of(self.case), arithmetic, self.case.rule("max_states")
            )
        self._system.check_size(arithmetic, self.case.rule("max_states"))
        if not (found := distribution.thresholded(self._system, arithmetic)):
            raise self._unstable()
        return found

    def read_state(self, state: Any) -> Lengths:
        lengths: Lengths = super().read_state(state)
        if lengths != (ordered := tuple(sorted(lengths))):
            raise InputError(
                f"state = {lengths} does not list the shortest queue first; give {ordered}, which stands for "
                "these lengths in any order"
            )
        return lengths

    def require_checkable(self) -> None:
        require_reference_size(
            self.case["servers"], 1 if self.case["variant"] == "exact" else self.case["threshold"]
        )

    def reference(self, balls: Balls) -> dict[str, Number]:
        return exact_reference(self, balls) if self.case["variant"] == "exact" else super().reference(balls)

    def own_comparisons(self, digits: int, sheet: Sheet | None, notes: list[str]) -> list[Check] | None:
        return comparisons(self, digits, sheet, notes) if self.case["variant"] == "exact" else None

    def derive(self, sheet: Sheet) -> None:
        derive(self, sheet)

    def proofs(self) -> Iterable[Check]:
        return precedence_checks(
            self.case.replace(**dict.fromkeys(self.case.parameters.keys() - {"servers"}))
        )

    def test_points(self) -> Sequence[Self]:
        return test_points(self)

    def bounded(self) -> Self:
        return self.at(variant="exact")

    def solving(self, result: str) -> tuple[Family, str]:
        variant, _, rest = result.partition("_")
        if rest != "waiting_time" or variant == "mean":
            return self, result
        return self.at(variant=variant, threshold=self.case["threshold"]), "mean_waiting_time"

    def bound_models(self) -> Sequence[BoundModel]:
        return bound_models(self)
