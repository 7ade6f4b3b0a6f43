"""A strip: the states of one level with one number of active servers, a birth-death chain with leaks.

The time spent in each state solves a tridiagonal system. With the pivots of `elimination` nothing is
subtracted, so every weight has small relative error. Cost: O(width).

In float64 a strip's weights are plain floats under one `Wide` scale, so levels may differ by any factor. If
the weights within one strip span too much of the range, the work is handed to ball arithmetic.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from operator import mul
from typing import NamedTuple

from numeric.kernels.hysteresis.batch import Eliminated, eliminate_together
from numeric.kernels.hysteresis.censoring import Fates, eliminate, fates
from numeric.kernels.hysteresis.policy import Policy
from numeric.kernels.hysteresis.wide import Wide
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number

# With rates within these ratios and values between these limits, what underflows is below the rounding error.
LARGEST_RATIO = 1e20
FLOOR = 1e-220
CEILING = 1e30
# The weight of n jobs is a product of n rounded ratios, so past this it may keep fewer than 12 digits.
MOST_JOBS = 5000


@dataclass(frozen=True)
class Queue:
    """Exact parameters."""

    policy: Policy
    arrival: Fraction
    service: Fraction
    setup: Fraction


class Rates:
    """The rates in units of the service rate, as numbers of one arithmetic."""

    def __init__(self, queue: Queue, arithmetic: Arithmetic) -> None:
        self.policy = policy = queue.policy
        self.arithmetic, self.floats = arithmetic, arithmetic is FLOATS
        self.exact_arrival, self.exact_setup = queue.arrival / queue.service, queue.setup / queue.service
        self.arrival, self.setup = arithmetic.number(self.exact_arrival), arithmetic.number(self.exact_setup)
        self.work = [
            arithmetic.number(policy.work(busy)) for busy in range(policy.servers * policy.streams + 1)
        ]
        if self.floats:
            rates = (self.arrival, self.setup, self.work[1], self.work[-1])
            if max(rates) > LARGEST_RATIO or min(rates) < 1 / LARGEST_RATIO or policy.top > MOST_JOBS:
                raise NeedsBalls
        self.unit = arithmetic.number(1)
        self.zero, self.one = self.wide(self.work[0]), self.wide(self.unit)

    @cached_property
    def batched(self) -> dict[tuple[int, int], Eliminated]:
        return eliminate_together(self.policy, self.work, self.arrival, self.setup) if self.floats else {}

    def wide(self, value: Number) -> Number:
        return Wide(value) if self.floats else value


class Profile(NamedTuple):
    """The weights of a strip's states are scale · values, and they add up to `total`."""

    scale: Number
    values: list[Number]
    total: Number

    def at(self, place: int) -> Number:
        return self.scale * self.values[place]

    def times(self, factor: Number) -> Profile:
        return Profile(self.scale * factor, self.values, self.total * factor)

    def dot(self, rewards: Iterable[Number]) -> Number:
        return self.scale * sum(map(mul, rewards, self.values))


def combined(profiles: Sequence[Profile]) -> Profile:
    """The sum of profiles of one strip."""
    total = sum(profile.total for profile in profiles)
    if type(total) is Wide:
        if not total.mantissa:
            return profiles[0]
        # Under the largest scale no factor exceeds 1, and that profile keeps every value above the floor.
        scale = max((p.scale for p in profiles if p.scale.mantissa), key=lambda s: (s.exponent, s.mantissa))
        factors = [profile.scale.share(scale) for profile in profiles]
    else:
        scale, factors = 1, [profile.scale for profile in profiles]
    first = factors[0]
    values = [first * value for value in profiles[0].values]
    for factor, profile in zip(factors[1:], profiles[1:], strict=True):
        values = [old + factor * value for old, value in zip(values, profile.values, strict=True)]
    return Profile(scale, values, total)


class Strip:
    """The factorised system. At the last level, `escape` is the chance that the tail changes the phase."""

    def __init__(self, rates: Rates, active: int, level: int, escape: Number = 1) -> None:
        self.rates, self.span, self.escape = rates, rates.policy.span(level), escape
        capacity, arrival = rates.policy.capacity(active, level), rates.arrival
        self.activation = activation = (level - active) * rates.setup
        self.deaths = deaths = rates.work[self.span.start : min(self.span.stop, capacity)]
        deaths += [rates.work[capacity]] * (len(self.span) - len(deaths))
        self._batched = rates.batched.get((active, level))
        if self._batched:
            self.least_leak, self.pivots = self._batched.least_leak, self._batched.table[0].tolist()
        else:
            try:
                leaks, self.pivots = eliminate(deaths, activation, arrival, escape, rates.unit)
            except ZeroDivisionError:
                raise NeedsBalls from None
            self.least_leak = min(leaks) if rates.floats else 0
        if rates.floats and not self.least_leak > FLOOR:
            raise NeedsBalls

    def occupancy(self, feed: Profile | None, entries: Sequence[tuple[int, Number]] = ()) -> Profile:
        """The weights that result from a flow into each state, and from (jobs, flow) into single states."""
        rates, start = self.rates, self.span.start
        sources = [rates.work[0]] * len(self.span)
        if rates.floats:
            scale = feed.total if feed else rates.zero
            for _, flow in entries:
                scale += flow
            if not scale.mantissa:
                return Profile(rates.zero, sources, rates.zero)
            factor = feed.scale.share(scale) if feed else 0.0
            entries = [(jobs, flow.share(scale)) for jobs, flow in entries]
        else:
            scale, factor = rates.one, feed.scale if feed else 0
        if feed:
            sources = [factor * value for value in feed.values]
        for jobs, flow in entries:
            sources[jobs - start] += flow

        arrival, pivots, deaths = rates.arrival, self.pivots, self.deaths
        value = rates.work[0]
        values = [
            value := (source + arrival * value) / pivot for source, pivot in zip(sources, pivots, strict=True)
        ]
        for n in range(len(values) - 2, -1, -1):
            values[n] = value = values[n] + deaths[n + 1] * value / pivots[n]
        mass = sum(values)
        if rates.floats:
            if not min(values) * min(self.least_leak, 1 / mass, 1) > FLOOR:
                raise NeedsBalls
            if mass > CEILING:
                scale, values, mass = scale * mass, [value / mass for value in values], 1.0
        return Profile(scale, values, scale * mass)

    def fates(self) -> Fates:
        if self._batched:
            found = Fates(*self._batched.table[1:].tolist())
        else:
            found = fates(self.deaths, self.pivots, self.rates.arrival, self.rates.unit)
        if self.rates.floats and not min(found.up[0], found.down[-1]) * min(self.least_leak, 1) > FLOOR:
            raise NeedsBalls
        return found

    def up(self, profile: Profile) -> Number:
        return profile.at(-1) * self.rates.arrival

    def down(self, profile: Profile) -> Number:
        return profile.at(0) * self.deaths[0]
