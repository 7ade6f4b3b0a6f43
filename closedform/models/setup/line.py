"""Waiting in M/M/c/Setup. A job that arrives later starts a server, which may serve an earlier one."""

from fractions import Fraction
from typing import Any, cast

from closedform.times.line import Builtin
from numeric.chains.states import State
from numeric.errors import LimitError
from numeric.kernels.setup.sweep import Queue
from numeric.kernels.setup.waiting import swept, tagged
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.solvers.absorption import Absorption
lazy from closedform.models.setup.law.derivation import derive
lazy from closedform.times.formulas.system import Asked
lazy from closedform.verification.recursions import comparisons

FEW_SERVERS, MAX_EXACT_SERVERS = 16, 40
MAX_WRITTEN_SERVERS = 4
"""Up to here a derivation goes state by state, which gives each term of the tail a formula of its own."""
MAX_REFERENCE_SERVERS = 7
SHORT_LINE = 50
"""With a mean line longer than this, and than c², a chain with no cut-off is quicker."""


class SetupLine(Builtin):
    def waiting(self, state: State) -> Any:
        return state[1] - state[0]

    def derive(self, asked: Asked) -> None:
        queue = cast(Any, self.method).in_symbols()
        if queue.servers.is_Integer and queue.servers <= MAX_WRITTEN_SERVERS:
            return super().derive(asked)
        derive(asked, queue, self.response)

    def own_comparisons(self, point: Any, digits: int, sheet: Any, notes: list[str]) -> Any:
        if not (sheet and sheet.results) or self.case["servers"] <= MAX_REFERENCE_SERVERS:
            return None
        return comparisons(point, digits, sheet, notes, lambda balls: self.number(balls, "moment", 1))

    def number(self, arithmetic: Arithmetic, kind: str, argument: Any) -> Number:
        if (kind, argument) == ("moment", 1):
            return self.method.measures(arithmetic)[f"mean_{self.name}"]
        return super().number(arithmetic, kind, argument)

    def absorption(self, arithmetic: Arithmetic, stage: int, solving: bool) -> Absorption:
        c, *rates = (self.case[name] for name in ("servers", "arrival_rate", "service_rate", "setup_rate"))
        if arithmetic.bits and c > MAX_EXACT_SERVERS:
            raise LimitError(
                f"servers = {c} is past the limit of {MAX_EXACT_SERVERS} for a law to chosen digits, which "
                "the far tail needs too; use float64"
            )
        line = self.method.values()["mean_waiting_time"].number * float(rates[0])
        exactly = arithmetic.bits or (solving and c <= FEW_SERVERS) or line > max(SHORT_LINE, c * c)
        if c > MAX_EXACT_SERVERS or not exactly:
            cut = Queue(c, *map(Fraction, rates)), self.response, 10.0 ** -(19 + 6 * stage**2)
            return (None if solving else swept(*cut, line)) or tagged(*cut)
        return super().absorption(arithmetic, stage, False)
