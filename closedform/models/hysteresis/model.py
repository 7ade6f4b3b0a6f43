"""The rules of the threshold queue.

L. Golubchik and J. C. S. Lui, "Bounding of Performance Measures for a Threshold-based Queueing System with
Hysteresis", SIGMETRICS 1997. Their paper of 2002 (see `sources`) adds upper2, lower2 and video on demand.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from closedform.cases.family import method_of
from closedform.core.capacity import require_capacity
from closedform.core.parameters import DEFAULT_DIGITS, Choice, Count, ListOf, Rate
from closedform.model import Model
from closedform.models.hysteresis import validation
from closedform.models.hysteresis.method import Hysteresis
from closedform.models.hysteresis.validation import policy_of
from numeric.errors import InputError
from numeric.kernels.hysteresis.policy import EMPTY, VARIANTS, Policy, State
lazy from closedform.core.findings import Report
lazy from closedform.models.hysteresis.first_level_model import FirstLevel
lazy from closedform.results.derivation import Derivation

MAX_SERVERS = 300


def _thresholds(help: str) -> ListOf:
    return ListOf(Count(), help, longest=MAX_SERVERS - 1, default=None)


class HysteresisQueue(Model, method=Hysteresis):
    """Servers are called for as the queue grows, take time to start, and are removed as it shrinks.

    A state is (jobs, active, called): the jobs present, the servers active, and the servers called for, which
    is the level. With no thresholds, `derive` gives the first level for symbolic ones.
    """

    name = "hysteresis"
    title = "Threshold queue with hysteresis"
    example = "--forward 2,3 --reverse 1,2 --arrival-rate 2 --service-rate 1 --setup-rate 0.5"

    forward = _thresholds("An arrival that finds the l-th of these numbers of jobs calls for server l + 1.")
    reverse = _thresholds("A departure that leaves the l-th of these numbers of jobs removes server l + 1.")
    arrival_rate = Rate("Jobs that arrive per unit time.")
    service_rate = Rate("One over the mean service time.")
    setup_rate = Rate("One over the mean time that a server takes to start.")
    variant = Choice(VARIANTS, "The exact model or a published bound model, which may fail to be a bound.")
    streams = Count("Jobs that one server serves at once.", default=1)
    copy_streams = Count("Streams lost to copying while a server starts.", minimum=0, default=0)
    speeds = ListOf(
        Rate(),
        "Each server's speed as a multiple of the service rate, in the order of switching on.",
        longest=MAX_SERVERS,
        default=None,
    )

    start = EMPTY
    level = "jobs"

    @property
    def repeats_from(self) -> int:
        return self._policy.top

    def transitions(self, state: State) -> Iterator[tuple[State, Any]]:
        jobs, active, called = state = State(*state)
        yield self._policy.after_arrival(state), self.arrival_rate
        if active < called:
            yield State(jobs, active + 1, called), (called - active) * self.setup_rate
        if work := self._policy.service(state):
            yield self._policy.after_departure(state), work * self.service_rate

    def rewards(self, state: State) -> dict[str, Any]:
        jobs, active, called = state = State(*state)
        removes = called > 1 and self._policy.after_departure(state).called < called
        return {
            "jobs": jobs,
            "active": active,
            "starting": called - active,
            "removing": self._policy.service(state) if removes else 0,
            **{f"level_probability_{k}": called == k for k in range(self._policy.servers + 1)},
        }

    def measures(self, means: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "mean_jobs": means["jobs"],
            "mean_response_time": means["jobs"] / self.arrival_rate,
            "mean_active_servers": means["active"],
            "mean_setup_servers": means["starting"],
            "switching_rate": means["starting"] * self.setup_rate,
            "removal_rate": means["removing"] * self.service_rate,
            **{name: mean for name, mean in means.items() if name.startswith("level_probability")},
        }

    def validate(self) -> None:
        validation.check_streams(self.streams, self.copy_streams)
        if self._has_thresholds:
            validation.check_thresholds(self.forward, self.reverse)
            validation.check_servers(self._policy, self.speeds)
            if not {"arrival_rate", "service_rate"}.intersection(self.left_out):
                require_capacity(
                    self.arrival_rate,
                    method_of(self).capacity,
                    "{}, the service rate of all servers together",
                )

    def derive(self, time_limit: float | None = None, method: str | None = None) -> Derivation:
        return (
            super().derive(time_limit, method)
            if self._has_thresholds
            else self._first_level().derive(time_limit, method)
        )

    def verify(self, digits: int = DEFAULT_DIGITS, derivation: Derivation | None = None) -> Report:
        if self._has_thresholds:
            return super().verify(digits, derivation)
        return self._first_level().verify(digits, derivation)

    @property
    def _has_thresholds(self) -> bool:
        return self.forward is not None or self.reverse is not None

    @cached_property
    def _policy(self) -> Policy:
        return policy_of(method_of(self).case)

    def _first_level(self) -> Model:
        if self.streams > 1 or self.speeds or not self.__family__.has_own("derive"):
            raise InputError(
                "with streams, speeds or your own rewards, the formulas need the thresholds: give --forward "
                "and --reverse"
            )
        case = method_of(self).case
        return FirstLevel(
            **{n: (case.given | case.own_symbols).get(n) for n in ("arrival_rate", "service_rate")}
        )
