"""M/M/c/K: c servers and room for K jobs in all. An arrival that finds no room is lost."""

from closedform import Count, Model, Rate

TITLE = "M/M/c/K"


class FiniteBuffer(Model):
    title = TITLE
    servers = Count()
    capacity = Count("the most jobs present, those in service included")
    arrival_rate = Rate()
    service_rate = Rate()
    start = 0

    def transitions(self, jobs):
        if jobs < self.capacity:
            yield jobs + 1, self.arrival_rate
        yield jobs - 1, min(jobs, self.servers) * self.service_rate

    def rewards(self, jobs):
        return {"mean_jobs": jobs, "loss_probability": jobs == self.capacity}

    def measures(self, means):
        throughput = self.arrival_rate * (1 - means["loss_probability"])
        return {**means, "mean_response_time": means["mean_jobs"] / throughput}


def fragment() -> str:
    model = FiniteBuffer(servers=2, capacity=4)
    assert model.verify(digits=50).passed
    known = "2*rho^4 / (1 + 2*rho + 2*rho^2 + 2*rho^3 + 2*rho^4)"
    assert model.check("loss_probability", known).verdict == "proved"
    return model.derive().latex(prefix="finite_buffer")
