"""Erlang's loss model M/M/c/c and delay model M/M/c."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from closedform.core.capacity import require_capacity
from closedform.core.commands import Command
from closedform.core.parameters import Count, Rate
from closedform.model import Model
from closedform.models.loss import sizing
from closedform.models.loss.erlang_method import Delay, Loss
from closedform.models.loss.job_model import JobModel
from closedform.models.loss.jobs import JobTransition
from closedform.models.loss.limits import MAX_SERVERS

__rules__ = True


class Erlang(Model):
    """c equal servers with Poisson arrivals. A state is the number of jobs."""

    commands: ClassVar[Mapping[str, Command]] = sizing.COMMANDS

    servers = Count("Servers.", maximum=MAX_SERVERS, symbol="c")
    arrival_rate = Rate("Arrivals per unit of time.")
    service_rate = Rate("Completions per unit of time at a busy server.")

    start = 0

    def fewest_servers(self, target: Any, measure: str | None = None, **time: Any) -> int:
        """The fewest servers whose loss or waiting probability, at this load, is at most `target`."""
        return int(sizing.fewest_servers(self, target, measure, **time).values["servers"].number)

    def most_load(
        self, target: Any, digits: int | None = None, measure: str | None = None, **time: Any
    ) -> Any:
        """The most erlangs, λ/μ, whose loss or waiting probability is at most `target`."""
        return sizing.most_load(self, target, digits, measure, **time).values["load"].read("the load")


class ErlangLoss(Erlang, JobModel, method=Loss):
    """Erlang B: a job that finds every server busy is lost. Any load is valid."""

    name = "erlang-loss"
    title = "Erlang's loss system"
    example = "--servers 3 --arrival-rate 2 --service-rate 1"
    commands: ClassVar[Mapping[str, Command]] = {**Erlang.commands, **JobModel.commands}

    def jobs_present(self, state: int) -> dict[str, int]:
        return {"job": state}

    def arrivals(self, state: int) -> Iterator[JobTransition]:
        if state < self.servers:
            yield state + 1, self.arrival_rate, "job"

    def completions(self, state: int) -> Iterator[JobTransition]:
        if state:
            yield state - 1, state * self.service_rate, "job"

    def rewards(self, state: int) -> dict[str, int]:
        return {"loss_probability": state == self.servers, "mean_jobs": state}


class ErlangDelay(Erlang, method=Delay):
    """Erlang C: a job that finds every server busy waits. The load must be below the number of servers."""

    name = "erlang-delay"
    title = "Erlang's delay system"
    example = "--servers 3 --arrival-rate 2 --service-rate 1"

    level = "jobs"

    @property
    def repeats_from(self) -> Any:
        return self.servers

    def validate(self) -> None:
        if not self.left_out:
            require_capacity(self.arrival_rate, self.servers * self.service_rate)

    def transitions(self, state: int) -> Iterator[tuple[int, Any]]:
        yield state + 1, self.arrival_rate
        if state:
            yield state - 1, min(state, self.servers) * self.service_rate

    def rewards(self, state: int) -> dict[str, int]:
        return {"all_busy": state >= self.servers, "waiting": max(state - self.servers, 0), "jobs": state}

    def measures(self, means: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "wait_probability": means["all_busy"],
            "mean_waiting_jobs": means["waiting"],
            "mean_waiting_time": means["waiting"] / self.arrival_rate,
            "mean_jobs": means["jobs"],
            "mean_response_time": means["jobs"] / self.arrival_rate,
        }
