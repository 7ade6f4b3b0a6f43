"""Erlang's loss and delay formulas for c servers and a erlangs.

Both follow from x = a·E(c − 1, a), the load that overflows all servers but the last: the loss probability
is x/(c + x) and the waiting probability x/(c − a + x). With c − a taken exactly, nothing cancels.

Floats use the recurrence E(n) = x/(n + x), x = a·E(n − 1), which adds at most four roundings a step and
never amplifies one. In a large system the rounding of a alone can cost five digits, so that takes balls.
"""

from fractions import Fraction
from typing import Any

from numeric.numbers.arithmetic import Arithmetic, Floats, NeedsBalls, Number
lazy from numeric.kernels.loss import poisson
lazy from numeric.kernels.loss.poisson import last_share

MAX_FLOAT_STEPS = 200
"""Keeps the worst case of the rounding error below 1e-13."""
SMALLEST_FLOAT = 1e-100
"""Leaves room to multiply by two more parameters."""


def loss_probability(servers: int, load: Fraction, arithmetic: Arithmetic) -> Number:
    """E(c, a), for c ≥ 0."""
    offered = arithmetic.number(load)
    if bits := arithmetic.bits:
        return last_share(offered, servers, bits)
    floats = isinstance(arithmetic, Floats)
    if floats and servers > MAX_FLOAT_STEPS:
        raise NeedsBalls
    loss = arithmetic.number(1)
    for n in range(1, servers + 1):
        overflow = offered * loss
        loss = overflow / (n + overflow)
    if floats and loss < SMALLEST_FLOAT:
        raise NeedsBalls
    return loss


def all_busy(servers: int, load: Fraction, waiting: bool, arithmetic: Arithmetic) -> tuple[Number, Number]:
    """The probability that every server is busy, and its complement. Jobs then wait, or are lost."""
    overflow = arithmetic.number(load) * loss_probability(servers - 1, load, arithmetic)
    spare = arithmetic.number(servers - load if waiting else servers)
    busy = overflow / (spare + overflow)
    if isinstance(arithmetic, Floats) and busy < SMALLEST_FLOAT:
        raise NeedsBalls
    return busy, spare / (spare + overflow)


class JobCount:
    """The distribution of the number of jobs: Poisson weights up to c, then none or a geometric tail."""

    def __init__(self, servers: int, load: Fraction, waiting: bool, arithmetic: Any) -> None:
        if isinstance(arithmetic, Floats):
            raise NeedsBalls
        self._poisson, self._bits = poisson, arithmetic.bits
        self.servers, self.load = servers, arithmetic.number(load)
        self.ratio = arithmetic.number(load / servers if waiting else 0)
        self.full = poisson.weight(self.load, servers)
        self.queued = self.full * arithmetic.number(load / (servers - load) if waiting else 0)
        self.total = self._served(0, servers) + self.queued

    def _served(self, first: int, last: int) -> Number:
        return self._poisson.weight_sum(self.load, max(first, 0), min(last, self.servers), self._bits)

    def state(self, state: int) -> Number:
        return self.mass(state)

    def mass(self, jobs: int) -> Number:
        if jobs <= self.servers:
            return self._served(jobs, jobs) / self.total
        return self.full * self.ratio ** (jobs - self.servers) / self.total

    def head(self, jobs: int) -> Number:
        queued = self.queued * (1 - self.ratio ** max(jobs - self.servers, 0))
        return (self._served(0, jobs) + queued) / self.total

    def tail(self, jobs: int) -> Number:
        queued = self.queued * self.ratio ** max(jobs - self.servers, 0)
        return (self._served(jobs + 1, self.servers) + queued) / self.total
