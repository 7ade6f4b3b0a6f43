"""The smallest asymmetric grading, and its two job-local-balance bound models."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from closedform.core.parameters import Rate
from closedform.models.loss.bounded import BoundedLoss, variant_choice
from closedform.models.loss.job_model import JobModel
from closedform.models.loss.jobs import JobTransition
lazy from closedform.core.steps import Sheet
lazy from closedform.models.loss.grading_derivation import derive


class Occupants(NamedTuple):
    """The stream of the job at each server; 0 if it is free."""

    first: int
    second: int


class Counts(NamedTuple):
    """The jobs of each stream, in the lower model."""

    stream_1: int
    stream_2: int


def job(stream: int, server: int) -> str:
    return f"stream-{stream} job at server {server}"


class _Method(BoundedLoss):
    @property
    def servers(self) -> int:
        return 2

    @property
    def capacity(self) -> Any:
        return self.case["service_rate"]  # Two streams share two servers.

    def derive(self, sheet: Sheet) -> None:
        derive(sheet, self)


class Grading(JobModel, method=_Method):
    """Two streams and two servers. Stream 1 tries server 1 and then server 2; stream 2 has only server 2.

    In the lower model the streams never meet: stream 1 has two servers to itself, and stream 2 has one.
    In the upper model a stream-1 job at server 2 starts afresh if server 1 is free when it ends.
    """

    name = "grading"
    title = "A grading with two streams and two servers"
    example = "--arrival-rate 0.5 --service-rate 1"

    arrival_rate = Rate("Arrivals per unit of time, in each stream.")
    service_rate = Rate("Completions per unit of time at a busy server.")
    variant = variant_choice()

    @property
    def start(self) -> Occupants | Counts:
        return Counts(0, 0) if self.variant == "lower" else Occupants(0, 0)

    def jobs_present(self, state: Occupants | Counts) -> dict[str, int]:
        if isinstance(state, Counts):
            return {"stream-1 job": state.stream_1, "stream-2 job": state.stream_2}
        return {job(stream, server): 1 for server, stream in enumerate(state, 1) if stream}

    def arrivals(self, state: Occupants | Counts) -> Iterator[JobTransition]:
        if isinstance(state, Counts):
            if state.stream_1 < 2:
                yield Counts(state.stream_1 + 1, state.stream_2), self.arrival_rate, "stream-1 job"
            if state.stream_2 < 1:
                yield Counts(state.stream_1, 1), self.arrival_rate, "stream-2 job"
            return
        first, second = state
        if not first:
            yield Occupants(1, second), self.arrival_rate, job(1, 1)
        elif not second:
            yield Occupants(first, 1), self.arrival_rate, job(1, 2)
        if not second:
            yield Occupants(first, 2), self.arrival_rate, job(2, 2)

    def completions(self, state: Occupants | Counts) -> Iterator[JobTransition]:
        if isinstance(state, Counts):
            if busy := state.stream_1:
                yield Counts(busy - 1, state.stream_2), busy * self.service_rate, "stream-1 job"
            if state.stream_2:
                yield Counts(state.stream_1, 0), self.service_rate, "stream-2 job"
            return
        first, second = state
        if first:
            yield Occupants(0, second), self.service_rate, job(1, 1)
        if second:
            afresh = self.variant == "upper" and second == 1 and not first
            yield state if afresh else Occupants(first, 0), self.service_rate, job(second, 2)

    def rewards(self, state: Occupants | Counts) -> dict[str, bool]:
        # Poisson arrivals see time averages, so a stream loses the share of time in which it is blocked.
        if isinstance(state, Counts):
            return {"loss_probability_1": state.stream_1 == 2, "loss_probability_2": state.stream_2 == 1}
        return {"loss_probability_1": all(state), "loss_probability_2": state.second > 0}
