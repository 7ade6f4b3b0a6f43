"""The rules of M/M/c/Setup."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from closedform.cases.family import method_of
from closedform.core.capacity import require_capacity
from closedform.core.parameters import Amount, Count, Rate
from closedform.model import Model
from closedform.models.setup.method import Setup


class State(NamedTuple):
    active: int
    jobs: int


class SetupQueue(Model, method=Setup):
    """c servers that turn off when idle, and take an exponential time to start again."""

    name = "setup"
    title = "The M/M/c queue with setup times"
    example = "--servers 3 --arrival-rate 2 --service-rate 1 --setup-rate 0.5"

    servers = Count("Number of servers.", symbol="c", maximum=100_000)
    arrival_rate = Rate("Jobs arriving per unit of time.")
    service_rate = Rate("Jobs that one active server completes per unit of time.")
    setup_rate = Rate("One over the mean time that a server takes to start.")
    active_power = Rate("Power drawn by an active server.", symbol="P_a", default=1, unitless=True)
    setup_power = Amount("Power drawn by a starting server.", symbol="P_s", default=1)
    idle_power = Amount("Power drawn by an idle server, were all kept on.", symbol="P_i", default="0.6")

    start = State(0, 0)
    level = "jobs"

    @property
    def repeats_from(self) -> int:
        return self.servers

    def transitions(self, state: State) -> Iterator[tuple[State, Any]]:
        active, jobs = state
        starting = min(jobs, self.servers) - active
        yield State(active, jobs + 1), self.arrival_rate
        if starting:
            yield State(active + 1, jobs), starting * self.setup_rate
        if active:  # A server that finds no job waiting turns off.
            yield State(min(active, jobs - 1), jobs - 1), active * self.service_rate

    def rewards(self, state: State) -> dict[str, Any]:
        active, jobs = state
        full = int(active == self.servers)
        return {
            "jobs": jobs,
            "jobs squared": jobs * jobs,
            "waiting": jobs - active,
            "active": active,
            "starting": min(jobs, self.servers) - active,
            "turning off": active * self.service_rate if jobs == active else 0,
            "empty": int(jobs == 0),
            "all active": full,
            "queue when all active": full * (jobs - active),
        }

    def measures(self, means: Mapping[str, Any]) -> dict[str, Any]:
        """By their definitions, for the reference solver. The faster routes use identities instead."""
        active, arrival = means["active"], self.arrival_rate
        power = self.active_power * active + self.setup_power * means["starting"]
        always_on = self.active_power * active + self.idle_power * (self.servers - active)
        queue = means["queue when all active"] / means["all active"]
        due = {}
        if not method_of(self).case.overload:  # It is measured from M/M/c in the long run.
            due["mean_queue_due_to_setup"] = queue - arrival / (self.servers * self.service_rate - arrival)
        return {
            "mean_jobs": means["jobs"],
            "mean_response_time": means["jobs"] / arrival,
            "mean_waiting_time": means["waiting"] / arrival,
            "variance_jobs": means["jobs squared"] - means["jobs"] ** 2,
            "mean_active_servers": active,
            "mean_setup_servers": means["starting"],
            "switching_rate": means["turning off"],
            "power_cost": power,
            "always_on_power_cost": always_on,
            "power_ratio": power / always_on,
            **due,
            "mean_queue_all_active": queue,
            "empty_probability": means["empty"],
        }

    def validate(self) -> None:
        if not {"servers", "arrival_rate", "service_rate"}.intersection(self.left_out):
            require_capacity(self.arrival_rate, self.servers * self.service_rate)
