"""The faster routes of the threshold queue, and its bound models."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any, Self

from closedform.cases.family import Family
from closedform.core.bounding import BoundModel
from closedform.core.findings import Check
from closedform.models.hysteresis import validation
from numeric.kernels.hysteresis.policy import VARIANTS, Policy
from numeric.kernels.hysteresis.stationary import Stationary
from numeric.kernels.hysteresis.strip import Queue
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.reference.survey import require_checkable
lazy from closedform.core.steps import Sheet
lazy from closedform.models.hysteresis.checks import invariants
lazy from closedform.models.hysteresis.derivation import derive
lazy from closedform.verification.points import valid_points

BOUNDED_MEASURES = ("mean_jobs", "mean_response_time")
MAX_DRAWN_THRESHOLD = 5
"""A diagram would end before a higher first threshold, and show only an M/M/1 queue."""


class Hysteresis(Family):
    line = "closedform.models.hysteresis.line:ThresholdLine"

    @cached_property
    def policy(self) -> Policy:
        return validation.policy_of(self.case)

    @property
    def servers(self) -> int:
        return self.policy.servers

    @property
    def capacity(self) -> Any:
        return self.policy.work(self.servers * self.case["streams"]) * self.case["service_rate"]

    @property
    def caveat(self) -> str:  # type: ignore[override]
        if self.case["variant"] == "exact":
            return ""
        return (
            f"{self.case['variant']} is an altered model that was published as a bound, but these bounds "
            "can fail; bounds tells whether it holds for given parameters"
        )

    structure = "quasi-birth-death process with thresholds and a triangular tail"

    def distribution(self, arithmetic: Arithmetic) -> Stationary:
        validation.check_memory(self.policy, arithmetic.bits)
        rates = (
            Fraction(rate)
            for rate in (self.case["arrival_rate"], self.case["service_rate"], self.case["setup_rate"])
        )
        return Stationary(Queue(self.policy, *rates), arithmetic)

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        return self.distribution(arithmetic).measures()

    def require_checkable(self) -> None:
        require_checkable(self.policy.states)

    def derive(self, sheet: Sheet) -> None:
        derive(self, sheet)

    def checks(self, digits: int, reference: Mapping[str, Number]) -> Iterable[Check]:
        return invariants(self, self.policy, digits)

    def test_points(self) -> Sequence[Self]:
        # Balls cannot tell that a load is exactly 1, where the first level's formulas change.
        speed, fixed = self.policy.work(1), self.case.left_out == ["setup_rate"]
        return list(
            islice(
                (
                    p
                    for p in valid_points(self)
                    if fixed or p.case["arrival_rate"] != speed * p.case["service_rate"]
                ),
                3,
            )
        )

    def to_draw(self) -> tuple[dict[str, Any], str]:
        if not self.policy.forward or self.policy.forward[0] <= MAX_DRAWN_THRESHOLD:
            return super().to_draw()
        rates = dict.fromkeys(("arrival_rate", "service_rate", "setup_rate"))  # Two servers may be too few.
        return {"forward": [3], "reverse": [1], **rates}, "two servers with the thresholds 3 and 1"

    def bounded(self) -> Self:
        return self.at(variant="exact")

    def bound_models(self) -> Sequence[BoundModel]:
        models = [self.at(variant=variant) for variant in VARIANTS if variant != "exact"]
        return [
            BoundModel(
                model.case["variant"],
                "upper" if model.case["variant"].startswith("upper") else "lower",
                BOUNDED_MEASURES,
                model.measures,
                equal="" if model.policy.alters_a_move() else "it alters no transition of this queue",
            )
            for model in models
        ]
