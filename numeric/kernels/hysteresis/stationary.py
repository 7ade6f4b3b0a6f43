"""The stationary distribution of any variant, and its measures."""

from functools import cached_property

from numeric.kernels.hysteresis import bounds, exact
from numeric.kernels.hysteresis.policy import EMPTY, Policy, State
from numeric.kernels.hysteresis.strip import Queue, Rates
from numeric.kernels.hysteresis.tail import FEWEST_FOR_ARRAYS, Tail
from numeric.kernels.hysteresis.totals import Summed, Weights
from numeric.kernels.hysteresis.wide import dot, narrowed
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
from numeric.progress import progress
lazy from numeric.kernels.hysteresis import arrays
lazy from numeric.kernels.hysteresis.arrays import Solved

# The relative error of Rʰ in float64 grows with h.
HIGHEST_IN_FLOATS = 2000
MOST_PADDING = 4


def _suits_arrays(policy: Policy) -> bool:
    servers = policy.servers
    if policy.variant != "exact" or servers < FEWEST_FOR_ARRAYS:
        return False
    widest = max(len(policy.span(level)) for level in range(1, servers + 1))
    return widest * servers * (servers + 1) / 2 < MOST_PADDING * policy.states


class Stationary:
    """A `numeric.chains.chain.Distribution`, with the measures."""

    def __init__(self, queue: Queue, arithmetic: Arithmetic) -> None:
        self.queue, self.policy = queue, queue.policy
        self.rates = Rates(queue, arithmetic)
        self._solved: Solved | Summed
        with progress(f"solving {self.policy.servers} servers", self.policy.states) as report:
            self.geometric = Tail(self.rates)
            if self.rates.floats and _suits_arrays(self.policy):
                self.empty, self._solved = self.rates.one, arrays.Solved(self.rates, self.geometric, report)
            else:
                method = exact if self.policy.variant == "exact" else bounds
                self.empty, strips = method.solve(self.rates, self.geometric, report)
                self._solved = Summed(self.rates, strips)
        self.top_row, self.totals = self._solved.top_row, self._solved.totals
        self.above_top = self.geometric.beyond(self.top_row)
        *lower, last = self.totals.levels
        self.levels = [self.empty, *lower, last + sum(self.above_top)]
        self.total = sum(self.levels)

    @property
    def strips(self) -> Weights:
        return self._solved.strips

    def _share(self, weight: Number) -> Number:
        return narrowed(weight / self.total)

    def measures(self) -> dict[str, Number]:
        policy, number = self.policy, self.rates.arithmetic.number
        _, active_servers, starting, jobs, removals = self.totals
        active_servers = active_servers + dot(self.above_top, range(1, policy.servers + 1))
        starting = starting + dot(self.above_top, range(policy.servers)[::-1])
        # Σ h·Rʰ = (I + R + R² + …)(R + R² + …).
        heights = self.geometric.beyond([a + b for a, b in zip(self.top_row, self.above_top, strict=True)])
        jobs = jobs + sum(self.above_top) * policy.top + sum(heights)
        return {
            "mean_jobs": self._share(jobs),
            "mean_response_time": self._share(jobs / number(self.queue.arrival)),
            "mean_active_servers": self._share(active_servers),
            "mean_setup_servers": self._share(starting),
            "switching_rate": self._share(starting * number(self.queue.setup)),
            "removal_rate": self._share(removals * number(self.queue.service)),
            **{f"level_probability_{level}": self._share(mass) for level, mass in enumerate(self.levels)},
        }

    @cached_property
    def _by_jobs(self) -> list[Number]:
        """The weight of each number of jobs up to the top."""
        weights = [self.empty] + [self.rates.zero] * self.policy.top
        for (_, level), profile in self.strips.items():
            for jobs, value in zip(self.policy.span(level), profile.values, strict=True):
                weights[jobs] = weights[jobs] + profile.scale * value
        return weights

    def _row(self, jobs: int) -> list[Number]:
        """The weights by active servers, for at least `top` jobs."""
        height = jobs - self.policy.top
        if self.rates.floats and height > HIGHEST_IN_FLOATS:
            raise NeedsBalls
        return self.geometric.raised(self.top_row, height)

    def state(self, state: State) -> Number:
        jobs, active, level = state
        weight = self.empty if state == EMPTY else self.rates.zero
        if (active, level) in self.strips:
            if jobs in (span := self.policy.span(level)):
                weight = self.strips[active, level].at(jobs - span.start)
            elif level == self.policy.servers and jobs > self.policy.top:
                weight = self._row(jobs)[active - 1]
        return self._share(weight)

    def mass(self, jobs: int) -> Number:
        return self._share(self._by_jobs[jobs] if jobs <= self.policy.top else sum(self._row(jobs)))

    def head(self, jobs: int) -> Number:
        if jobs <= self.policy.top:
            return self._share(sum(self._by_jobs[: jobs + 1]))
        rest = self.tail(jobs)
        if self.rates.floats and not rest < 0.9:  # The difference would cancel.
            raise NeedsBalls
        return 1 - (float(rest) if self.rates.floats else rest)

    def tail(self, jobs: int) -> Number:
        if jobs <= self.policy.top:
            return self._share(sum(self._by_jobs[jobs + 1 :]) + sum(self.above_top))
        return self._share(sum(self.geometric.beyond(self._row(jobs))))
