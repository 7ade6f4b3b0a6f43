"""M/M/c/Setup in which an idle server waits for an exponential time before it switches off."""

from typing import NamedTuple

from closedform import Count, Model, Rate

TITLE = "M/M/c/Setup with delayed switch-off"


class State(NamedTuple):
    on: int
    jobs: int


class DelayedOff(Model):
    title = TITLE
    servers = Count()
    arrival_rate = Rate()
    service_rate = Rate()
    setup_rate = Rate()
    off_rate = Rate("the rate at which an idle server switches off", symbol="beta")
    start = State(on=0, jobs=0)

    def transitions(self, state):
        on, jobs = state
        busy = min(on, jobs)
        yield State(on, jobs + 1), self.arrival_rate
        yield State(on, jobs - 1), busy * self.service_rate
        yield State(on + 1, jobs), (min(jobs, self.servers) - busy) * self.setup_rate
        yield State(on - 1, jobs), (on - busy) * self.off_rate

    def rewards(self, state):
        busy = min(state.on, state.jobs)
        return {"mean_jobs": state.jobs, "mean_busy_servers": busy, "mean_idle_servers": state.on - busy}


def fragment() -> str:
    model = DelayedOff(servers=2)
    assert model.verify(digits=50).passed
    # Little's law for the servers.
    assert model.check("mean_busy_servers", "lambda/mu").verdict == "proved"
    return model.derive().latex(prefix="delayed_off")
