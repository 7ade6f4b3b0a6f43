"""The time until a finite chain is absorbed: tails, quantiles, moments and the transform.

The last three states are sinks: the time has ended, it never will, or the chain has left the part that was
written out. Each answer comes with its slack, which is how far that last sink may have moved it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from numeric.basis import Assumption, assume
from numeric.chains.region import as_moves
from numeric.errors import LimitError
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
from numeric.solvers.finite import Finite
from numeric.solvers.flow import MAX_SQUARED, Flow, Network, Readout
from numeric.solvers.matrix import RateMatrix

DONE, NEVER, LOST = -3, -2, -1
RUNNING, DENSITY = 0, 1
MAX_CONDITION = 30
"""A quantile on a flatter stretch than this needs balls."""
MUCH_LOST = 1e-6
"""A part of a chain that loses more than this is of no use, and the next may well be outrun too."""
FASTER = 1000
NO_FASTER = Assumption(
    "cutoff",
    f"the chain was cut off, and the density supposes that no state beyond ends {FASTER} times as fast as "
    "those within",
    "density",
)
LONG_SEARCH, MANY_STATES = 1e4, 500
"""After so many ticks of the clock, a search for a quantile in so large a chain jumps to a lower bound."""


class Estimate(NamedTuple):
    """The truth is within `slack` of `value`. None means that no bound is known."""

    value: Number
    slack: Number | None


def geometric_bound(chance: Number, ratio: Number, stages: int, rate: Number, order: int) -> Number:
    """Bounds E[T^order] over events of at most chance·(1 − ratio)·ratio^j, for j = 0, 1, ...

    In event j, the time has at most `stages` + j exponential stages, each at least as fast as `rate`.
    """
    return chance * math.factorial(order) * ((stages + order) / rate / (1 - ratio)) ** order


class Absorption:
    """Every state can reach a sink.

    `bounded` says that all that the cut-off leaves out is in the sink LOST. `beyond(k)` bounds E[T^k; lost].
    No state that is left out ends faster than `fastest`, or than those within; None if that is not known.
    """

    def __init__(
        self,
        network: Network,
        arithmetic: Arithmetic,
        bounded: bool = True,
        beyond: Callable[[int], Number] | None = None,
        fastest: Number | None = 0,
    ) -> None:
        self.fastest = fastest
        self.network, self.arithmetic, self.bounded, self.beyond = network, arithmetic, bounded, beyond
        self.size = len(network.start) - 3
        self.whole = bounded and not network.entered[LOST]
        self.can_end = bool(network.entered[DONE])
        self._times = [network.start[:DONE]]

    @classmethod
    def from_rows(
        cls,
        rows: Sequence[Mapping[int, Number]],
        start: Mapping[int, Number],
        arithmetic: Arithmetic,
        lost: Number = None,
        **more: Any,
    ) -> Absorption:
        """Sinks may be named. `start` holds weights; or chances, if at most `lost` is missing."""
        size = len(rows) + 3
        weights: np.ndarray = np.full(size, arithmetic.number(0), arithmetic.dtype)
        weights[list(start)] = list(start.values())
        sources, targets, rates = as_moves(rows, arithmetic)
        if lost is None:
            weights /= weights.sum()
        else:
            weights[LOST] = lost
        return cls(Network(sources, targets % size, rates, weights), arithmetic, **more)

    def _into(self, sink: int) -> np.ndarray:
        return self.network.summed(self.network.targets == self.size + 3 + sink)[:DONE]

    @cached_property
    def flow(self) -> Flow:
        last = np.flatnonzero(~((exits := self._into(DONE)) == 0))
        readouts: list[Readout] = [(slice(DONE), None), (last, exits[last])]
        return Flow(
            self.network, readouts + [([sink], None) for sink in (DONE, NEVER, LOST)], self.arithmetic
        )

    def _at(self, time: Number, *wanted: int) -> list[Number]:
        found = self.flow.at(time, [n % 5 for n in wanted])
        if not self.arithmetic.bits and not all(isinstance(value, float) for value in found):
            raise NeedsBalls
        return found

    def tail(self, time: Fraction) -> Estimate:
        found = self._at(self.arithmetic.number(time), RUNNING, NEVER)
        return Estimate(self._capped(found[RUNNING] + found[NEVER]), found[LOST])

    def head(self, time: Fraction) -> Estimate:
        found = self._at(self.arithmetic.number(time), DONE)
        return Estimate(self._capped(found[DONE]), found[LOST])

    def density(self, time: Fraction) -> Estimate:
        found = self._at(self.arithmetic.number(time), DENSITY)
        if self.fastest is None and not self.whole and (time or not found[LOST] == 0):  # noqa: SIM201
            assume(NO_FASTER)
        return Estimate(found[DENSITY], found[LOST] * (self.flow.clock * FASTER + (self.fastest or 0)))

    def _capped(self, probability: Number) -> Number:
        return probability if self.arithmetic.bits else min(float(probability), 1.0)

    # Quantiles.

    def quantile(self, level: Fraction) -> Estimate:
        """By Newton's method on the logarithm of the smaller side. Balls then prove a bracket."""
        number, bits, start = self.arithmetic.number, self.arithmetic.bits, self.network.start
        early = 2 * level < 1
        goal = number(level if early else 1 - level)

        def side(found: Sequence[Number]) -> Number:
            return found[DONE] if early else found[RUNNING] + found[NEVER]

        def at(time: Number) -> list[Number]:
            return self._at(time, *([DONE] if early else [RUNNING, NEVER]), DENSITY)

        def short(found: Sequence[Number]) -> Number:
            """How far the time is from having ended with probability `level`."""
            return goal - side(found) if early else side(found) - goal

        first, unknown = self._at(number(0)), Estimate(number(0), math.inf)
        if not bits and abs(short(first)) * MAX_CONDITION < goal:
            raise NeedsBalls
        if short(first) + start[LOST] * (not early) < 0:
            return Estimate(number(0), number(0))
        if bits and short(first).contains(0):  # A tie with the chance of a time of zero.
            if not short(found := at(time := arb((1, -bits // 2)) / self.flow.clock)) < 0:
                raise NeedsBalls
            return Estimate(arb(0, time.upper()), arb(0)) if short(found) + found[LOST] < 0 else unknown
        if not short(first) > 0 or start[LOST] * 10**6 > goal:
            return unknown
        point = (lambda x: x.mid()) if bits else float
        low, high, time = number(0), None, point(number(1) / self.flow.clock)
        close = arb((1, 24 - bits)) if bits else 1e-9
        for _ in range(5000):
            found = at(time)
            gap = point(short(found))
            if gap > 0 and high is None and not (found[RUNNING] > gap if early else goal > found[NEVER]):
                return unknown
            low, high = (time, high) if gap > 0 else (low, time)
            value, slope = point(side(found)), point(found[DENSITY])
            step = None
            if value > 0 and slope > 0:
                step = self.arithmetic.function("log", value / goal) * value / slope * (-1 if early else 1)
                if abs(point(step)) < close * time or abs(gap) <= (short(found).rad() if bits else 0):
                    return self._bracketed(point(time + step), found, goal, at, short)
            is_long = time * self.flow.clock > LONG_SEARCH
            later = getattr(self.flow, "later", None)
            is_large = later[1].size > MAX_SQUARED if later else self.size > MANY_STATES
            if is_long and high is None and is_large and time < (least := self._least(level)):
                time = least  # The way there is squared or refused now, and not after minutes of ticks.
                continue
            ceiling = time * (16 if is_long else 2) if high is None else high
            time = point(time + step) if step is not None else ceiling
            if not low < time < ceiling:
                time = point(ceiling if high is None else (low + high) / 2)
            if high is not None and not high - low > close * close * high + (0 if bits else 1e-15 * high):
                break
        if not (bits or self.whole) and self.chance(LOST) > goal:  # A larger part is of more use than balls.
            return unknown
        raise NeedsBalls

    def _least(self, level: Fraction) -> Number:
        """A lower bound on a quantile: P(T > θ·E[T]) ≥ (1 − θ)²·E[T]²/E[T²], by Paley and Zygmund."""
        if later := getattr(self.flow, "later", None):
            return later[0] + Absorption(later[1].network, self.arithmetic)._least(level)  # noqa: SLF001
        mean, second = self.moment(1).value, self.moment(2).value
        least = mean - (second * self.arithmetic.number(1 - level)) ** 0.5
        return least.mid() if self.arithmetic.bits else least

    def _bracketed(
        self,
        time: Number,
        found: list[Number],
        goal: Number,
        at: Callable[..., Any],
        short: Callable[..., Any],
    ) -> Estimate:
        slack = found[LOST] / found[DENSITY]
        if not (bits := self.arithmetic.bits):
            if goal > MAX_CONDITION * time * found[DENSITY]:
                raise NeedsBalls
            return Estimate(time, slack)
        if not slack < time * arb((1, 56 - bits)):
            return Estimate(time, slack)
        reach = (4 * (slack + short(found).rad() / found[DENSITY]) + time * arb((1, 26 - bits))).upper()
        if not reach < time:
            raise NeedsBalls
        before, after = at(time - reach), at(time + reach)
        if not (short(before) > before[LOST] and -short(after) > after[LOST]):
            raise NeedsBalls
        return Estimate(time + arb(0, reach), arb(0))

    # Moments and the transform.

    @cached_property
    def _reachable(self) -> tuple[np.ndarray, Absorption] | None:
        """The states that can be reached, and their chain, if a cut-off has left others behind."""
        kept = self.network.reached(self.network.start > 0)
        kept[DONE:] = True
        if kept.all():
            return None
        return kept[:DONE], Absorption(self.network.within(kept, self.network.start), self.arithmetic)

    def _occupied(self, start: np.ndarray, killing: Number = 0) -> np.ndarray:
        """The mean time in each state: the stationary weights of the chain that restarts when it ends."""
        network, floats = self.network, not self.arithmetic.bits
        if not self.size:
            return start
        if floats and self._reachable:
            kept, part = self._reachable
            times = np.zeros(self.size)
            times[kept] = part._occupied(start[kept], killing)  # noqa: SLF001
            return times
        inner = network.targets < self.size
        exits = network.summed(~inner)[:DONE] + killing
        ending, starting = np.flatnonzero(~(exits == 0)), np.flatnonzero(~(start == 0))
        scale = start.max() if floats else 1
        restarts = np.maximum(start[starting] / scale, 1e-120) if floats else start[starting]
        sources = np.concatenate([0 * starting, network.sources[inner] + 1, ending + 1])
        targets = np.concatenate([starting + 1, network.targets[inner] + 1, 0 * ending])
        rates = np.concatenate([restarts, network.rates[inner], exits[ending]])
        # A network may have several moves with the same ends, and a matrix may not.
        pairs, places = np.unique(sources.astype(np.int64) * (self.size + 1) + targets, return_inverse=True)
        np.add.at(merged := np.full(len(pairs), network.zero, rates.dtype), places, rates)
        sources, targets = np.divmod(pairs, self.size + 1)
        firsts = np.searchsorted(sources, np.arange(self.size + 2))
        matrix = RateMatrix(firsts, targets, np.arange(len(pairs)), merged if floats else list(merged))
        weights = Finite(matrix).weights(self.arithmetic).values
        if not floats:
            return np.array(weights[1:], object) / weights[0]
        shares = weights[1:] / weights[:1]
        if not -600 < shares.exponents.max() + math.frexp(scale)[1] < 600:
            raise NeedsBalls
        with np.errstate(under="ignore"):
            return np.maximum(shares.floats() * scale, 1e-300)

    def _spent(self, order: int) -> np.ndarray:
        """start·N^order, where N holds the mean times in states."""
        while len(self._times) <= order:
            self._times.append(self._occupied(self._times[-1]))
        return self._times[order]

    def _ending(self, times: np.ndarray, sink: int) -> Number:
        with np.errstate(under="ignore"):
            found = (times * self._into(sink)).sum(initial=self.network.zero)
        if not self.arithmetic.bits and sink == DONE and 0 < found < 1e-200:
            raise NeedsBalls
        return found

    def chance(self, sink: int, killing: Number = 0) -> Number:
        """The probability of ending in a sink, before a clock of the rate `killing` rings."""
        times = self._spent(1) if killing == 0 else self._occupied(self._times[0], killing)
        return self._capped(self.network.start[sink] + self._ending(times, sink))

    def is_outrun(self, time: Fraction) -> bool:
        """Whether the chain is in LOST by then with a chance that no answer could neglect.

        One linear system tells, however stiff the chain: P(T ≤ t) ≥ E[exp(−sT)] − exp(−st).
        """
        with suppress(NeedsBalls, LimitError, OverflowError):
            return bool(self.chance(LOST, self.arithmetic.number(32 / time)) > 1e-12)
        return False

    def transform(self, argument: Fraction) -> Estimate:
        killing = self.arithmetic.number(argument)
        return Estimate(self.chance(DONE, killing), 0 if self.whole else self.chance(LOST, killing))

    def moment(self, order: int) -> Estimate:
        """E[T^order; the time ends]."""
        value = self._ending(self._spent(order + 1), DONE) if self.network.entered[NEVER:].any() else None
        value = self._spent(order).sum(initial=self.network.zero) if value is None else value
        slack = 0 if self.whole else self.beyond(order) if self.beyond else None
        return Estimate(math.factorial(order) * (value if self.arithmetic.bits else float(value)), slack)
