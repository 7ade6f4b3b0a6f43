"""Erlang A, or M/M/c+M: the delay system whose waiting jobs give up."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, ClassVar

from closedform.core.commands import Command
from closedform.core.parameters import Choice, Rate
from closedform.models.loss import sizing
from closedform.models.loss.erlang import Erlang
from closedform.models.loss.erlang_method import ErlangMethod
from numeric.chains.chain import Distribution
from numeric.numbers.arithmetic import Arithmetic, Number
lazy from closedform.core.steps import Sheet
lazy from closedform.core.witness import Truncated, Witness
lazy from closedform.models.loss.abandonment_derivation import derive
lazy from numeric.kernels.loss.abandonment import means, meets, most_load, weights
lazy from numeric.solvers.line import LineCounts

__rules__ = True
ABANDONING = "abandonment_probability"


class Abandonment(ErlangMethod):
    waiting, target, others = True, "wait_probability", (ABANDONING,)
    structure = "birth-death chain whose rates depend on the level"
    line = "closedform.models.loss.abandonment_line:ImpatientLine"

    @property
    def levels(self) -> Any:  # type: ignore[override]
        return self.case.rules.levels

    @property
    def impatience(self) -> Fraction:
        self.case.require_numbers("this question", "service_rate", "abandonment_rate")
        return Fraction(self.case["abandonment_rate"] / self.case["service_rate"])

    def _sums(self, arithmetic: Arithmetic) -> Any:
        return weights(self.case["servers"], self.load, self.impatience, arithmetic)

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        return self.case.measured(means(self.case["servers"], self._sums(arithmetic)), arithmetic)

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        return LineCounts(self._sums(arithmetic), int, lambda: [(((0, math.inf),), 0, [1])])

    def require_checkable(self) -> None:
        self.witness  # noqa: B018

    def states(self) -> range:
        return range(self.case["servers"] + 3)

    def derive(self, sheet: Sheet) -> None:
        derive(sheet, self)

    def referee(self) -> Witness:
        # The weights fall from here on.
        mode = self.case["servers"] + max(self.load - self.case["servers"], 0) / self.impatience
        return Truncated(self.case.rules, int, 0, math.ceil(mode))

    def meets(self, servers: int, load: Fraction, measure: str, goal: Fraction) -> bool:
        return meets(servers, Fraction(load), self.impatience, measure == ABANDONING, goal)

    def too_few(self, goal: Fraction) -> int:
        return math.floor(self.load * (1 - goal))

    def most_load(self, measure: str, goal: Fraction, balls: Any) -> Number:
        return most_load(self.case["servers"], self.impatience, measure == ABANDONING, goal, balls)


_MEASURE = {"measure": Choice([Abandonment.target, ABANDONING], "The probability that the target is for.")}


class ErlangA(Erlang, method=Abandonment):
    """Erlang A: a job that finds every server busy waits, and may give up. Any load is valid."""

    name = "erlang-a"
    title = "Erlang's delay system with abandonment"
    example = "--servers 3 --arrival-rate 2 --service-rate 1 --abandonment-rate 0.5"
    commands: ClassVar[Mapping[str, Command]] = {
        name: replace(command, options={**command.options, **_MEASURE})
        for name, command in sizing.COMMANDS.items()
    }

    abandonment_rate = Rate("One over the mean patience of a waiting job.", symbol="theta")

    level = "jobs"

    def transitions(self, state: int) -> Iterator[tuple[int, Any]]:
        yield state + 1, self.arrival_rate
        if state:
            busy = min(state, self.servers)
            yield state - 1, busy * self.service_rate + (state - busy) * self.abandonment_rate

    def rewards(self, state: int) -> dict[str, int]:
        return {"all_busy": state >= self.servers, "waiting": max(state - self.servers, 0), "jobs": state}

    def measures(self, means: Mapping[str, Any]) -> dict[str, Any]:
        """The times are means over all jobs, those that give up included."""
        return {
            "wait_probability": means["all_busy"],
            ABANDONING: means["waiting"] * self.abandonment_rate / self.arrival_rate,
            "mean_waiting_jobs": means["waiting"],
            "mean_waiting_time": means["waiting"] / self.arrival_rate,
            "mean_jobs": means["jobs"],
            "mean_response_time": means["jobs"] / self.arrival_rate,
        }
