"""M/M/1 with multiple vacations: a server that finds no job leaves, and on its return looks again."""

from typing import NamedTuple

from closedform import Model, Rate

TITLE = "M/M/1 with vacations"


class State(NamedTuple):
    working: int
    jobs: int


class Vacations(Model):
    title = TITLE
    arrival_rate = Rate()
    service_rate = Rate()
    return_rate = Rate("the rate at which a vacation ends", symbol="gamma")
    start = State(working=0, jobs=0)

    def transitions(self, state):
        working, jobs = state
        yield State(working, jobs + 1), self.arrival_rate
        if working:
            yield State(int(jobs > 1), jobs - 1), self.service_rate
        elif jobs:
            yield State(1, jobs), self.return_rate

    def rewards(self, state):
        return {"mean_jobs": state.jobs, "vacation_probability": 1 - state.working}

    def measures(self, means):
        return {**means, "mean_response_time": means["mean_jobs"] / self.arrival_rate}


def fragment() -> str:
    model = Vacations()
    assert model.verify(digits=50).passed
    assert model.check("mean_response_time", "1/(mu - lambda) + 1/gamma").verdict == "proved"
    assert model.check("vacation_probability", "1 - lambda/mu").verdict == "proved"
    return model.derive().latex(prefix="vacations")
