"""Regular servers that overflow to faster ones, and the two job-local-balance bound models."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from closedform.core.bounding import BoundModel
from closedform.core.parameters import Count, Rate
from closedform.models.loss.bounded import BoundedLoss, variant_choice
from closedform.models.loss.job_model import JobModel
from closedform.models.loss.jobs import JobTransition
from closedform.models.loss.limits import MAX_SERVERS, require_exact_size
from numeric.chains.chain import Distribution
from numeric.errors import LimitError
from numeric.kernels.loss import overflow
from numeric.numbers.arithmetic import Arithmetic, Number
lazy from closedform.core.steps import Sheet
lazy from closedform.models.loss.overflow_derivation import derive

REGULAR, FAST = "regular job", "overflow job"
MAX_DERIVED_SERVERS = 10
MAX_DERIVED_STATES = 36


class Busy(NamedTuple):
    regular: int
    overflow: int


class _Method(BoundedLoss):
    @property
    def servers(self) -> int:
        return int(self.case["servers"] + self.case["overflow_servers"])

    @property
    def capacity(self) -> Any:
        return (self.case["servers"] + self.case["overflow_servers"] * self.case["speedup"]) * self.case[
            "service_rate"
        ]

    def size(self) -> int:
        return int((self.case["servers"] + 1) * (self.case["overflow_servers"] + 1))

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        require_exact_size(self.size(), arithmetic)
        load = self.case["arrival_rate"] / self.case["service_rate"]
        sizes = self.case["servers"], self.case["overflow_servers"]
        return {
            "loss_probability": overflow.loss_probability(
                *sizes, load, self.case["speedup"], self.case["variant"], arithmetic
            )
        }

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        if self.size() > self.case.rule("max_states"):
            raise LimitError(
                f"the distribution needs all {self.size()} states, past the limit of "
                f"{self.case.rules.max_states}; only loss_probability is available at this size"
            )
        return super().distribution(arithmetic)

    def bound_models(self) -> Sequence[BoundModel]:
        lower, upper = super().bound_models()
        if self.case["speedup"] < 1:
            lower = replace(
                lower, no_claim="the speed-up is below 1, so the overflow servers are the slower ones"
            )
        elif self.case["speedup"] == 1:
            lower = replace(lower, equal="with a speed-up of 1 the choice of server does not matter")
        return lower, upper

    @property
    def is_small(self) -> bool:
        """Whether the chain is solved as polynomials too, beside the formulas for any size."""
        sizes: list[Any] = [self.case.given.get(name) for name in ("servers", "overflow_servers")]
        return None not in sizes and max(sizes) <= MAX_DERIVED_SERVERS and self.size() <= MAX_DERIVED_STATES

    def derive(self, sheet: Sheet) -> None:
        derive(sheet, self)


class Overflow(JobModel, method=_Method):
    """A job takes a regular server, or else an overflow server, `speedup` times as fast, or is lost.

    In the lower model an arrival picks any free server at random. In the upper model a job at an overflow
    server starts afresh if a regular server is free when it ends.
    """

    name = "overflow"
    title = "A loss system with overflow servers"
    example = "--servers 3 --overflow-servers 1 --arrival-rate 2 --service-rate 1 --speedup 2"

    servers = Count("Regular servers.", maximum=MAX_SERVERS, symbol="c")
    overflow_servers = Count(
        "Servers for the jobs that find every regular server busy.", maximum=10_000, symbol="m"
    )
    arrival_rate = Rate("Arrivals per unit of time.")
    service_rate = Rate("Completions per unit of time at a busy regular server.")
    speedup = Rate("The speed of an overflow server over that of a regular one.", symbol="f", unitless=True)
    variant = variant_choice()

    start = Busy(0, 0)

    def jobs_present(self, state: Busy) -> dict[str, int]:
        return {REGULAR: state.regular, FAST: state.overflow}

    def arrivals(self, state: Busy) -> Iterator[JobTransition]:
        free, free_fast = self.servers - state.regular, self.overflow_servers - state.overflow
        if free and self.variant != "lower":
            free_fast = 0  # An overflow server is offered only when no regular one is free.
        if free:
            share = Fraction(free, free + free_fast)
            yield Busy(state.regular + 1, state.overflow), self.arrival_rate * share, REGULAR
        if free_fast:
            share = Fraction(free_fast, free + free_fast)
            yield Busy(state.regular, state.overflow + 1), self.arrival_rate * share, FAST

    def completions(self, state: Busy) -> Iterator[JobTransition]:
        regular, fast = state
        if regular:
            yield Busy(regular - 1, fast), regular * self.service_rate, REGULAR
        if fast:
            afresh = self.variant == "upper" and regular < self.servers
            yield state if afresh else Busy(regular, fast - 1), fast * self.speedup * self.service_rate, FAST

    def rewards(self, state: Busy) -> dict[str, bool]:
        return {"loss_probability": state == (self.servers, self.overflow_servers)}
