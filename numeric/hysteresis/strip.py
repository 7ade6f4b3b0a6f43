"""A strip: the states of one level with one number of active servers, a birth-death chain with leaks.

The chain leaves a strip down from its first state, up from its last, and from anywhere by an activation. The
time spent in each state solves a tridiagonal system. Each pivot is the sum of the rates that still leave a
state, so nothing is subtracted and every weight has small relative error. Cost: O(width).

In float64 a strip's weights are plain floats under one `Wide` scale, so levels may differ by any factor. If
the weights within one strip span too much of the range, the work is handed to ball arithmetic.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import mul
from typing import NamedTuple

from numeric.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number
from numeric.hysteresis.policy import Policy
from numeric.hysteresis.wide import Wide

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

    def wide(self, value: Number) -> Number:
        return Wide(value) if self.floats else value


class Profile(NamedTuple):
    """The weights of a strip's states are scale · values, and they add up to `total`."""

    scale: Number
    values: list[Number]
    total: Number

    def at(self, place: int) -> Number:
        return self.scale * self.values[place]

    def times(self, factor: Number) -> "Profile":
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
        factors = [float(profile.scale / scale) for profile in profiles]
    else:
        scale, factors = 1, [profile.scale for profile in profiles]
    first = factors[0]
    values = [first * value for value in profiles[0].values]
    for factor, profile in zip(factors[1:], profiles[1:], strict=True):
        values = [old + factor * value for old, value in zip(values, profile.values, strict=True)]
    return Profile(scale, values, total)


class Fates(NamedTuple):
    """From each state of a strip: the mean number of moves out at each end, and the mean time in it."""

    up: list[Number]
    down: list[Number]
    time: list[Number]


class Strip:
    """The factorised system. `escape` is the chance that an arrival at the last state does not come back."""

    def __init__(self, rates: Rates, active: int, level: int, escape: Number = 1) -> None:
        self.rates, self.span, self.escape = rates, rates.policy.span(level), escape
        capacity, arrival = rates.policy.capacity(active, level), rates.arrival
        self.activation = activation = (level - active) * rates.setup
        self.deaths = deaths = rates.work[self.span.start : min(self.span.stop, capacity)]
        deaths += [rates.work[capacity]] * (len(self.span) - len(deaths))

        # A leak is the rate from a state that is lost for good, other than by stepping up. It appears once
        # in its own recurrence, so that balls do not widen.
        one = lost = rates.unit
        leaks = []
        try:
            for death in deaths:
                leaks.append(leak := activation + death * lost)
                lost = one / (one + arrival / leak)
        except ZeroDivisionError:
            raise NeedsBalls from None
        self.least_leak = min(leaks) if rates.floats else 0
        if rates.floats and self.least_leak < FLOOR:
            raise NeedsBalls
        self.pivots = [arrival + leak for leak in leaks]
        self.pivots[-1] = arrival * escape + leaks[-1]

    def occupancy(self, feed: Profile | None, entries: Sequence[tuple[int, Number]] = ()) -> Profile:
        """The weights that result from a flow into each state, and from (jobs, flow) into single states."""
        rates, start = self.rates, self.span.start
        sources = [rates.work[0]] * len(self.span)
        if rates.floats:
            scale = sum((flow for _, flow in entries), feed.total if feed else rates.zero)
            if not scale.mantissa:
                return Profile(rates.zero, sources, rates.zero)
            factor = float(feed.scale / scale) if feed else 0.0
            entries = [(jobs, float(flow / scale)) for jobs, flow in entries]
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
        """The transposed system, by the same pivots."""
        rates, deaths, pivots = self.rates, self.deaths, self.pivots
        one, arrival = rates.unit, rates.arrival
        down, time = one, rates.work[0]
        downs = [down := down * death / pivot for death, pivot in zip(deaths, pivots, strict=True)]
        times = [time := (one + death * time) / pivot for death, pivot in zip(deaths, pivots, strict=True)]
        up = arrival / pivots[-1]
        ups = [up] * len(pivots)
        for n in range(len(pivots) - 2, -1, -1):
            rises = arrival / pivots[n]
            ups[n] = up = rises * up
            downs[n] = down = downs[n] + rises * down
            times[n] = time = times[n] + rises * time
        if rates.floats and not min(ups[0], downs[-1]) * min(self.least_leak, 1) > FLOOR:
            raise NeedsBalls
        return Fates(ups, downs, times)

    def up(self, profile: Profile) -> Number:
        return profile.at(-1) * self.rates.arrival

    def down(self, profile: Profile) -> Number:
        return profile.at(0) * self.deaths[0]
