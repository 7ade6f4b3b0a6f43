"""The repeating levels of a threshold model: their decay rate, and the one non-zero row of R.

The chain climbs only from the state of equal queues, so it starts afresh at each climb. Let the vector d_k
hold the probabilities that it then falls k levels before it climbs again, by the phase it falls from; let s_k
be their sum and a = 1 − s_1. The levels decay at the rate η that solves

    F(η) = s_2·η + s_3·η² + ... = a,

the model is stable if and only if η < 1, and Σ η^(k−1)·d_k is the flow that comes down from a level for each
unit that goes up to it. Each d_k costs one solve. They soon shrink by a steady ratio θ, and the rest is
summed as a geometric series. In balls that is rigorous: one step is a non-negative matrix, so if θ holds the
ratio of every entry at one step, it does so at all later steps (Collatz and Wielandt).
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
lazy from flint import fmpq_mat

from numeric.errors import PrecisionError
from numeric.kernels.shortest.blocks import Level
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number

STEPS_PER_BIT = 20
SPARE_BITS = 52
EXTRA_BITS = 24
"""In balls, single entries are this much finer than `resolution`, since their users take differences."""


def resolution(arithmetic: Arithmetic) -> Number:
    """The relative error worth leaving in a truncation. The last bits of a ball are a margin for rounding."""
    bits = arithmetic.bits
    return arithmetic.number(2) ** -(max(bits - SPARE_BITS, bits // 3) if bits else 53)


def middle(value: Number) -> Number:
    return value.mid() if hasattr(value, "mid") else value


def log(value: Number) -> float:
    """The logarithm of a positive number, which may lie outside float64's range."""
    return math.log(value) if isinstance(value, float) else float(value.mid().log())


class Descent:
    """`landing` marks the states of a level that are entered from the one above. `decay` is η, if known."""

    def __init__(self, level: Level, landing: np.ndarray, decay: Number | None = None) -> None:
        self.level, self.landing = level, landing
        self.floats = level.arithmetic.dtype is float
        self.epsilon = resolution(level.arithmetic)
        self.climb = level.flow_up(level.from_below)
        if self.floats and self.climb < 1e-200:
            raise NeedsBalls
        self.falls = [level.flow_down(level.from_below)]
        self.sums = [self.falls[0].sum()]
        self.known = decay
        self.estimate = level.arithmetic.number(1) if decay is None else middle(decay)
        self.ratio: Number = 0

    def _after(self, fall: np.ndarray) -> np.ndarray:
        times = self.level.zeros()
        times[self.landing] = fall
        self.level.solve(times)
        return times

    def steps(self, entrywise: bool = False) -> Iterator[float]:
        """Add terms until the rest is known to working precision: in sum, or else in every entry.

        Yields the share of the digits reached.
        """
        if entrywise and not self.floats:
            self.epsilon /= 2**EXTRA_BITS
        for step in range(most := STEPS_PER_BIT * math.ceil(-log(self.epsilon) / math.log(2))):
            self.falls.append(self.level.flow_down(self._after(self.falls[-1])))
            self.sums.append(self.falls[-1].sum())
            # The root of a partial sum lies above η, and Newton's method stays there. It soon stops moving.
            if self.known is None and step % (1 + step // 16) == 0:
                bound = min(self.estimate, middle(self.climb / self.sums[1]))
                self.estimate = min(bound, self._newton(bound, 0))
            ratio, spread = self._ratio()
            if (room := 1 - self.estimate * ratio) > 0:
                error = (
                    spread * self.sums[-1] * self.estimate ** (len(self.sums) - 1) / room**2 / self.sums[1]
                )
                if entrywise and error < self.epsilon:
                    error = self._worst_entry() / room**2
                if error < self.epsilon:
                    self.ratio = ratio
                    return
                yield max(0.0, log(error) / log(self.epsilon))
            else:
                yield 0.0
        raise PrecisionError(f"the decay rate did not settle in {most} steps; ask for fewer digits")

    def _ratio(self) -> tuple[Number, Number]:
        """θ, and how far the entries are from sharing it."""
        before, last = self.falls[-2:]
        if self.floats:
            ratio = self.sums[-1] / self.sums[-2]
            return ratio, np.abs(last - ratio * before).sum() / self.sums[-2]
        ratios = last / before
        ratio = min(entry.lower() for entry in ratios).union(max(entry.upper() for entry in ratios))
        return ratio, ratio.rad()

    def _worst_entry(self) -> Number:
        """The last term's doubtful part, relative to the series, in the entry where that is largest."""
        before, last = self.falls[-2:]
        total, power = self._series(self.falls, self.estimate, 0), self.estimate ** (len(self.falls) - 1)
        if not self.floats:
            return self._ratio()[1] * power * max(map(middle, last / total))
        kept = (total > 1e-250) & (before > 1e-290)
        spread = np.ptp(last[kept] / before[kept]) if kept.any() else 0
        return float(spread * (last[kept] * power / total[kept]).max(initial=0))

    @staticmethod
    def _series(terms: list[Any], point: Number, ratio: Number) -> Any:
        """Σ terms[k]·point^k, where the terms go on shrinking by `ratio`."""
        total = terms[-1] / (1 - point * ratio)
        for term in reversed(terms[:-1]):
            total = total * point + term
        return total

    def _newton(self, point: Number, ratio: Number) -> Number:
        value = self.sums[-1] / (1 - point * ratio)
        slope = value * ratio / (1 - point * ratio)
        for term in reversed(self.sums[1:-1]):
            value, slope = value * point + term, slope * point + value
        return middle((self.climb + point * point * slope) / (value + point * slope))

    def surely_stable(self) -> bool:
        """Whether the terms so far already show that η < 1."""
        return bool(sum(self.sums[1:]) > self.climb * (1 + 1e-9))

    def decay(self) -> Number:
        """η, once `steps` has ended. For an unstable model it is a/F(1), which is at least 1."""
        if self.known is not None:
            return self.known
        point = self.estimate
        while (better := self._newton(point, middle(self.ratio))) < point * (1 - 16 * self.epsilon):
            point = better
        # F is convex and F(0) = 0, so η lies between any point x and x·a/F(x).
        other = self.climb / self._series(self.sums[1:], point, self.ratio)
        return other if self.floats or (point == 1 and other > 1) else other.union(point)

    def first_level(self, decay: Number) -> np.ndarray:
        """The time in each state of a level, per climb to it: R's row over the arrival rate."""
        rational = self.level.arithmetic.is_rational
        returning = self._exact_sum(decay) if rational else self._series(self.falls, decay, self.ratio)
        return self.level.from_below + self._after(returning * decay)

    def _exact_sum(self, decay: Number) -> np.ndarray:
        """Σ η^(k−1)·d_k in fractions, from a linear system. It needs no `steps`."""
        units = np.eye(len(self.falls[0]), dtype=object) * self.level.arithmetic.number(1)
        rows = [(unit - self.level.flow_down(self._after(unit)) * decay).tolist() for unit in units]
        return np.array(fmpq_mat(rows).transpose().solve(fmpq_mat([[d] for d in self.falls[0]])).entries())
