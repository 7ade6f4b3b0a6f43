"""Waiting in Erlang's delay system."""

from typing import Any

lazy import sympy

from closedform.times.line import Builtin
from numeric.chains.states import State
from numeric.kernels.loss.erlang import all_busy
from numeric.numbers.arithmetic import Arithmetic
from numeric.solvers.absorption import DONE, Absorption
lazy from closedform.core.steps import expression
lazy from closedform.models.loss.erlang_derivation import MAX_WRITTEN_OUT, derive, rates_of
lazy from closedform.times.formulas.equal_stages import write_geometric
lazy from closedform.times.formulas.system import Asked


class DelayLine(Builtin):
    is_monotone = names_parameters = True

    def waiting(self, state: State) -> Any:
        return max(state - self.case["servers"], 0)

    def absorption(self, arithmetic: Arithmetic, stage: int, solving: bool) -> Absorption:
        """A geometric number of departures at the rate cμ takes an exponential time with the rate cμ − λ."""
        servers, arrival, service = (self.case[name] for name in ("servers", "arrival_rate", "service_rate"))
        busy, free = all_busy(servers, arrival / service, True, arithmetic)
        after, number = 1 if self.response else DONE, arithmetic.number
        rows = [{after: number(servers * service - arrival)}, {DONE: number(service)}]
        return Absorption.from_rows(rows[: 1 + self.response], {0: busy, after: free}, arithmetic)

    def derive(self, asked: Asked) -> None:
        derive(sheet := asked.sheet, self.method, waiting=True, means=False)
        c, arrival, service = (expression(self.case[n]) for n in ("servers", "arrival_rate", "service_rate"))
        birth, death = rates_of(self.method, sympy.Dummy(), c, arrival, service).above
        waits = sheet.results["wait_probability"]
        if "servers" in self.case.left_out or self.case["servers"] > MAX_WRITTEN_OUT:
            sheet.kept[waits] = sheet.prose("Erlang's probability of waiting")
        write_geometric(asked, waits, birth, death, service if self.response else None)
