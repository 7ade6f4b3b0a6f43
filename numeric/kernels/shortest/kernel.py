"""Threshold Jockeying and Threshold Blocking for any number of servers, solved matrix-geometrically.

The models are those of van Houtum, Adan, Wessels and Zijm, "On the precedence relation method for deriving
flexible bound models for queueing systems". The level is the longest queue. Above the threshold T the levels
are geometric (see `descent`); levels T down to 0 follow one by one, each from the flow that comes down to it.
With S = binomial(N + T, T) states up to level T, a solve takes O(S·T) operations for each term of the descent
and O(S) memory. Only 1 − η can cancel, and float64 hands over to balls when it does.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
lazy from scipy.optimize import brentq

from numeric.errors import LimitError, PrecisionError
from numeric.kernels.shortest.blocks import Blocks, Level
from numeric.kernels.shortest.descent import Descent, middle
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number
from numeric.progress import progress
from numeric.solvers.gth import in_range
lazy from numeric.numbers.balls import precisions, working_precision

MAX_STATES = 5_000_000
BALL_COST, FRACTION_COST = 50, 5000
"""A state in balls or in fractions counts as this many against the limit."""
MAX_SERVERS = 500
MAX_THRESHOLD = 400
LEAST_SLACK = 4e-3
"""Below this value of 1 − η, float64 would keep fewer than 12 digits."""


def phases(servers: int, threshold: int) -> int:
    """The states of one repeating level."""
    return math.comb(servers - 1 + threshold, threshold)


@dataclass(frozen=True)
class System:
    """A threshold model. `load` is the arrival rate over the total service rate, and is below 1."""

    servers: int
    load: Fraction
    threshold: int
    jockeying: bool

    @property
    def states(self) -> int:
        return math.comb(self.servers + self.threshold, self.servers)

    def excess(self, arithmetic: Arithmetic, max_states: int) -> str | None:
        """The limit that a solve would pass, in words; None if it would pass none."""
        if self.threshold > MAX_THRESHOLD:
            return f"threshold {self.threshold} is past the limit of {MAX_THRESHOLD}"
        cost = 1 if arithmetic.dtype is float else FRACTION_COST if arithmetic.is_rational else BALL_COST
        limit = max_states // cost
        if self.states <= limit:
            return None
        count = f"{self.states:,}" if self.states < 10**15 else "more than 10^15"
        return (
            f"threshold {self.threshold} with {self.servers} servers has {count} states, past the limit of "
            f"{limit:,}" + ("" if cost == 1 else f" outside float64 (max_states/{cost})")
        )

    def check_size(self, arithmetic: Arithmetic, max_states: int) -> None:
        if excess := self.excess(arithmetic, max_states):
            raise LimitError(f"{excess}; lower the threshold")


@dataclass(frozen=True)
class Means:
    """The mean numbers of jobs that wait, and of queues that are not empty."""

    waiting: Number
    occupied: Number


def _blocks(system: System, jockeying: bool, arithmetic: Arithmetic) -> Blocks:
    traffic = arithmetic.number(system.load * system.servers)
    return Blocks(system.servers, traffic, system.threshold, jockeying, arithmetic)


def _descent(system: System, blocks: Blocks, arithmetic: Arithmetic) -> Descent:
    # With jockeying no server idles above level T, so the number of jobs decays as in M/M/N.
    decay = arithmetic.number(system.load**system.servers) if system.jockeying else None
    landing = blocks.heights.of_level(system.threshold)[0] == 0
    return Descent(blocks.level(system.threshold), landing, decay)


def _settle(
    descent: Descent, system: System, enough: Callable[[], bool] = lambda: False, entrywise: bool = False
) -> None:
    name = "jockeying" if system.jockeying else "blocking"
    with progress(f"{name}, threshold {system.threshold}", 1) as report:
        for done in descent.steps(entrywise):
            report(done)
            if enough():
                return


def _slack(system: System, decay: Number, arithmetic: Arithmetic) -> Number | None:
    """1 − η, or None if the model is unstable."""
    if system.jockeying:
        return arithmetic.number(1 - system.load**system.servers)
    if arithmetic.dtype is float and -1e-9 < 1 - decay < LEAST_SLACK:
        raise NeedsBalls
    return None if decay > 1 else 1 - decay


def _next_level(level: Level, inflow: np.ndarray) -> np.ndarray:
    """The time in each state of a level, given the flow into it from above."""
    level.solve(inflow)
    # As much comes up as goes down, and the share of it that does not go down again climbs.
    crossing = level.flow_down(inflow).sum() / level.flow_up(level.from_below)
    return inflow + level.from_below * crossing


@contextmanager
def guarded() -> Iterator[None]:
    """Overflow hands over to balls. A state too rare for float64 adds nothing to a result in range."""
    with in_range(), np.errstate(under="ignore"):
        yield


class Walk:
    """The weights of the states, a level at a time. `slack` is 1 − η, or None if the model is unstable.

    `first_level` is level T + 1. With `entrywise` each weight is accurate, and not only their sums.
    """

    def __init__(self, system: System, arithmetic: Arithmetic, entrywise: bool = False) -> None:
        self.system, self.arithmetic = system, arithmetic
        blocks = _blocks(system, system.jockeying, arithmetic)
        descent = _descent(system, blocks, arithmetic)
        if not arithmetic.is_rational:
            _settle(descent, system, entrywise=entrywise)
        self.decay = descent.decay()
        self.slack = _slack(system, self.decay, arithmetic)
        if self.slack is None:
            return
        self.first_level = descent.first_level(self.decay)
        self._inflow = descent.level.zeros()
        self._inflow[descent.landing] = descent.level.flow_down(self.first_level)
        del descent
        # An empty queue takes no job from another.
        self._blocks = _blocks(system, False, arithmetic) if system.jockeying else blocks
        self.heights = self._blocks.heights

    def downwards(self) -> Iterator[tuple[int, np.ndarray, Number]]:
        """Yield (level, weights, scale) from T to 0. All weights so far are then to be divided by `scale`."""
        top, inflow = self.system.threshold, self._inflow
        with progress(f"levels up to {top}", top) as report:
            for height in range(top, 0, -1):
                level = self._blocks.level(height)
                times = _next_level(level, inflow)
                inflow = level.flow_down(times)
                scale = middle(inflow.sum())  # Dividing by a ball would double the radii at each level.
                inflow /= scale
                yield height, times, scale
                report(top + 1 - height)
        yield 0, inflow / self._blocks.traffic, 1


def solve(system: System, arithmetic: Arithmetic) -> Means | None:
    """The means of a threshold model, or None if it is unstable. Fractions suit only jockeying."""
    with guarded():
        walk = Walk(system, arithmetic)
        return None if walk.slack is None else _means(walk)


def _means(walk: Walk) -> Means:
    servers, arithmetic, times = walk.system.servers, walk.arithmetic, walk.first_level
    # In level T + 1 a queue of height 0 holds one job, so the heights count the jobs that wait.
    mass = times.sum() / walk.slack
    queued = times @ walk.heights.of_level(walk.system.threshold)[1]
    waiting = (queued + servers * walk.decay * mass) / walk.slack
    occupied = servers * mass
    for height, times, scale in walk.downwards():
        mass = (mass + times.sum()) / scale
        if height:
            empty, jobs = walk.heights.of_level(height)
            waiting = (waiting + times @ (jobs - servers + empty)) / scale
            occupied = (occupied + times @ (servers - empty)) / scale
    means = Means(waiting / mass, occupied / mass)
    if arithmetic.dtype is not float:
        return means
    if not 1e-200 < means.waiting < math.inf:
        raise NeedsBalls
    return Means(float(means.waiting), float(means.occupied))


@lru_cache(maxsize=256)
def is_stable(servers: int, load: Fraction, threshold: int) -> bool:
    """Whether a blocking model is stable. Balls decide what float64 cannot."""
    system = System(servers, load, threshold, jockeying=False)

    def decay(arithmetic: Arithmetic) -> Number:
        descent = _descent(system, _blocks(system, False, arithmetic), arithmetic)
        _settle(descent, system, descent.surely_stable)
        return 0 if descent.surely_stable() else descent.decay()

    # At any threshold blocking serves a longest queue at least, as a single server would.
    if load * servers < 1:
        return True
    try:
        if abs((rate := decay(FLOATS)) - 1) > 1e-9:
            return bool(rate < 1)
    except NeedsBalls:
        pass
    for bits in precisions(15):
        with working_precision(bits) as balls:
            if (rate := decay(balls)) < 1 or rate > 1:
                return bool(rate < 1)
    raise PrecisionError("the load is at the stability limit of blocking, or too near it to tell; lower it")


def stability_limit(servers: int, threshold: int) -> float:
    """The load from which Threshold Blocking is unstable, to about 12 digits."""
    full = System(servers, Fraction(1), threshold, jockeying=False)

    @lru_cache
    def excess(load: float) -> float:
        system = replace(full, load=Fraction(load))
        descent = _descent(system, _blocks(system, False, FLOATS), FLOATS)
        _settle(descent, system)
        return math.log(descent.decay())

    low = high = 1.0
    while excess(low) > 0:
        low, high = low * 0.85, low
    return float(brentq(excess, low, high, xtol=1e-14)) if low < high else 1.0
