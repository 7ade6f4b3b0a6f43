"""Waiting in Erlang A. A job in place k moves up at the rate cμ + (k − 1)θ, and gives up at the rate θ."""

import math
from functools import cached_property, partial
from typing import Any

from closedform.cases.family import Family
from closedform.core.values import evaluate
from closedform.times.line import Builtin
from numeric.chains.states import State
from numeric.chains.tagged import written
from numeric.errors import LimitError
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
from numeric.solvers.absorption import DONE, Absorption, geometric_bound
lazy from closedform.models.loss.abandonment_times import derive
lazy from closedform.times.formulas.system import Asked

MAX_PLACES = 300_000
WHOSE = {
    "all": "of all jobs, whether they are served or give up",
    "served": "of the jobs that are served",
    "patient": "of a job that never gives up",
}


class ImpatientLine(Builtin):
    names_parameters = True

    def __init__(self, method: Family, response: bool, of: str = "all") -> None:
        super().__init__(method, response, of)
        self.is_monotone = of == "patient" or (of == "all" and not response)

    @property
    def meaning(self) -> str:
        return f"{super().meaning} {WHOSE[self.of]}"

    @property
    def impatience(self) -> Any:
        return self.case["abandonment_rate"]

    def waiting(self, state: State) -> Any:
        return max(state - self.case["servers"], 0)

    def _weights(self, arithmetic: Arithmetic) -> dict[str, Number]:
        distribution, c = self.method.distribution(arithmetic), self.case["servers"]
        return {"free": distribution.head(c - 1), "just full": distribution.state(c)}

    @cached_property
    def _float_weights(self) -> list[Number]:
        """These two may need balls, which the rest of the law then does not."""
        found = evaluate(self._weights, None).values()
        if any(value.note for value in found):
            raise NeedsBalls
        return [value.number for value in found]

    def absorption(self, arithmetic: Arithmetic, stage: int, solving: bool) -> Absorption:
        """State 0 is service, and state k is place k."""
        c, arrival, service = (self.case[name] for name in ("servers", "arrival_rate", "service_rate"))
        number, theta = arithmetic.number, self.impatience
        # The weights fall off over this many places. If much is left out, balls are too wide to solve with.
        spread = math.isqrt(math.ceil(arrival / theta))
        spread = min(spread, arrival // (c * service - arrival)) if arrival < c * service else spread
        places = max(math.ceil((arrival - c * service) / theta), 0) + (max(32, 4 * spread) << stage)
        if places > MAX_PLACES:
            raise LimitError(f"the line is longer than the limit of {MAX_PLACES:,} jobs; lower the load")
        free, weight = self._weights(arithmetic).values() if arithmetic.bits else self._float_weights
        rows, start = [{DONE: number(service)}], {0 if self.response else DONE: free}
        for k in range(1, places + 1):
            leaving, ahead = number(c * service + k * theta), k - 1 if k > 1 or self.response else DONE
            # Given that the job will be served, it leaves place k as fast, but only forward.
            rows.append({ahead: leaving if self.of == "served" else number(c * service + (k - 1) * theta)})
            if self.of == "all":
                rows[-1][DONE] = leaving if ahead == DONE else number(theta)
            start[k] = weight * number(c * service) / leaving if self.of == "served" else weight
            weight = weight * number(arrival) / leaving
        if not (arithmetic.bits or weight > 1e-290):
            weight = 1e-290
        ratio = number(arrival / (c * service + (places + 1) * theta))
        lost = weight / (1 - ratio) * (number(c * service) / leaving if self.of == "served" else 1)
        total: Number = sum(start.values())
        total = total.union(total + lost) if arithmetic.bits else total
        bound = partial(geometric_bound, lost / total, ratio, places + 2, number(service))
        start = {state: chance / total for state, chance in start.items()}
        _, rows, start = written(start.items(), lambda k: rows[k].items(), {DONE: DONE})
        return Absorption.from_rows(rows, start, arithmetic, lost / total, beyond=bound)

    def derive(self, asked: Asked) -> None:
        derive(asked, self.method, self.response, self.of)
