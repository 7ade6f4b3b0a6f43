"""The faster routes of Erlang's two models."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, ClassVar, Self

from closedform.cases.family import Family
from closedform.core.capacity import has_room
from closedform.models.loss.job_method import Jobs
from closedform.models.loss.limits import require_exact_size
from numeric.chains.chain import Distribution
from numeric.kernels.loss import erlang
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.numbers.exact import is_symbolic
from numeric.reference.survey import require_checkable
lazy from closedform.core.steps import Sheet
lazy from closedform.models.loss.erlang_derivation import derive
lazy from numeric.kernels.loss.sizing import meets, most_load

TEST_LOADS = (Fraction(1, 2), Fraction(30), Fraction(450))


class ErlangMethod(Family):
    structure = "birth-death chain"
    waiting: ClassVar[bool]
    target: ClassVar[str]
    """The measure that the inverse questions hold down."""
    others: ClassVar[tuple[str, ...]] = ()
    """Those that they may hold down instead."""

    @property
    def load(self) -> Fraction:
        return Fraction(self.case["arrival_rate"] / self.case["service_rate"])

    def _all_busy(self, arithmetic: Arithmetic) -> tuple[Number, Number]:
        require_exact_size(self.case["servers"] + 1, arithmetic)
        return erlang.all_busy(self.case["servers"], self.load, self.waiting, arithmetic)

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        if arithmetic.is_rational:
            return super().distribution(arithmetic)
        return erlang.JobCount(self.case["servers"], self.load, self.waiting, arithmetic)

    def meets(self, servers: int, load: Fraction, measure: str, goal: Fraction) -> bool:
        """Whether `measure` is at most `goal` with these servers and this load."""
        stable = not self.waiting or has_room(load, Fraction(servers))
        return stable and meets(servers, Fraction(load), self.waiting, goal)

    def too_few(self, goal: Fraction) -> int:
        """So many servers miss the goal, since the load that they carry is less than their number."""
        return math.floor(self.load if self.waiting else self.load * (1 - goal))

    def most_load(self, measure: str, goal: Fraction, balls: Any) -> Number:
        return most_load(self.case["servers"], self.waiting, goal, balls)

    def require_checkable(self) -> None:
        require_checkable(self.case["servers"] + 1)

    def test_points(self) -> Sequence[Self] | None:
        """A large system gets modest loads: in balls, the code's recursion loses up to a bit per erlang."""
        if "servers" in self.case.left_out or self.case["servers"] <= max(TEST_LOADS):
            return None
        if "arrival_rate" not in self.case.left_out:
            return [self.at(service_rate=self.case["arrival_rate"] / load) for load in TEST_LOADS]
        service = self.case.given.get("service_rate", Fraction(3, 2))
        return [self.at(arrival_rate=load * service, service_rate=service) for load in TEST_LOADS]

    def derive(self, sheet: Sheet) -> None:
        derive(sheet, self, self.waiting)


class Loss(ErlangMethod, Jobs):
    waiting, target = False, "loss_probability"

    def size(self) -> int:
        return super().size() if is_symbolic(self.case["servers"]) else int(self.case["servers"] + 1)

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        lost, served = self._all_busy(arithmetic)
        return {"loss_probability": lost, "mean_jobs": arithmetic.number(self.load) * served}


class Delay(ErlangMethod):
    waiting, target = True, "wait_probability"
    line = "closedform.models.loss.erlang_line:DelayLine"

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        busy, _ = self._all_busy(arithmetic)
        waiting = busy * arithmetic.number(self.load / (self.case["servers"] - self.load))
        means = {"all_busy": busy, "waiting": waiting, "jobs": waiting + arithmetic.number(self.load)}
        return self.case.measured(means, arithmetic)
