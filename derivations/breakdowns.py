"""M/M/1 whose server breaks down, busy or idle, and is repaired. Jobs go on arriving, and none is lost."""

from typing import NamedTuple

from closedform import Model, Rate

TITLE = "M/M/1 with breakdowns"


class State(NamedTuple):
    broken: int
    jobs: int


class Breakdowns(Model):
    title = TITLE
    arrival_rate = Rate()
    service_rate = Rate()
    failure_rate = Rate(symbol="gamma")
    repair_rate = Rate(symbol="beta")
    start = State(broken=0, jobs=0)

    def transitions(self, state):
        broken, jobs = state
        yield State(broken, jobs + 1), self.arrival_rate
        yield State(1 - broken, jobs), self.repair_rate if broken else self.failure_rate
        if jobs and not broken:
            yield State(broken, jobs - 1), self.service_rate

    def rewards(self, state):
        return {"mean_jobs": state.jobs, "broken_probability": state.broken}


def fragment() -> str:
    model = Breakdowns()
    assert model.verify(digits=50).passed
    known = "lambda*(beta + gamma + mu*gamma/(beta + gamma)) / (mu*beta - lambda*(beta + gamma))"
    assert model.check("mean_jobs", known).verdict == "proved"
    return model.derive().latex(prefix="breakdowns")
