"""M/M/c/Setup in which only one server at a time may be starting."""

from typing import NamedTuple

from closedform import Count, Model, Rate

TITLE = "M/M/c/Setup, one server starting at a time"


class State(NamedTuple):
    active: int
    jobs: int


class StaggeredSetup(Model):
    title = TITLE
    servers = Count()
    arrival_rate = Rate()
    service_rate = Rate()
    setup_rate = Rate()
    start = State(active=0, jobs=0)

    def transitions(self, state):
        active, jobs = state
        yield State(active, jobs + 1), self.arrival_rate
        if active < min(jobs, self.servers):
            yield State(active + 1, jobs), self.setup_rate
        if active:  # A server that finds no job waiting turns off.
            yield State(min(active, jobs - 1), jobs - 1), active * self.service_rate

    def rewards(self, state):
        return {"mean_jobs": state.jobs, "mean_active_servers": state.active}


def fragment() -> str:
    model = StaggeredSetup(servers=2)
    assert model.verify(digits=50).passed
    # The mean of M/M/2, plus the arrivals during one setup.
    assert model.check("mean_jobs", "2*rho/(1 - rho^2) + lambda/alpha").verdict == "proved"
    return model.derive().latex(prefix="staggered_setup")
