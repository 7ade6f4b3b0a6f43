"""Means over a finite chain's state at a given time, with small relative error however small they are.

Uniformisation watches the chain at the ticks of a Poisson clock that is faster than every state. It only adds
and multiplies non-negative numbers, and a Poisson tail bounds what it leaves out. A stiff chain would need
too many ticks, so there the matrix of one tick's length is squared again and again. Either is done on fewer
states once the chain has left most of them for good.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, arb_mat
lazy from scipy.sparse import csr_array
lazy from scipy.sparse.csgraph import connected_components, dijkstra

from numeric.errors import LimitError
from numeric.memory import require_memory
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number, scaled
from numeric.progress import progress

FLOAT_TICKS = 2500
"""Each tick may cost half a unit in the last place, so more of them are taken in extended precision."""
EXTENDED_TICKS = 4_000_000 if np.finfo(np.longdouble).eps < 1e-18 else 0
MAX_SQUARED = 3500
MAX_SECONDS = 300
"""Work is refused if a count of its operations suggests more than this."""
FLUSHED, LEAST_SQUARED, LEAST_FLOAT = 1e-150, 1e-120, 1e-250
LEAST_POWER, MAX_FAR = -15000, 1500
"""Below that power of 2 a value needs balls. With more states than this, it is only bounded."""
OPENINGS, FADED = (600, 1200), 1e-60
"""After each such stretch of ticks, states are dropped that the chain has left but for this chance."""
QUICK_SECONDS = 0.3

Readout = tuple[Any, Any]
"""Some states, as a slice or an array, and a non-negative value in each; or None for 1 in each."""


@dataclass(frozen=True)
class Network:
    """Move m leads from sources[m] to targets[m] at rates[m]. `start` holds each state's probability."""

    sources: np.ndarray
    targets: np.ndarray
    rates: np.ndarray
    start: np.ndarray

    def summed(self, chosen: Any = slice(None), dtype: Any = None) -> np.ndarray:
        """The total rate of the chosen moves out of each state."""
        total = np.full(len(self.start), self.zero, dtype or self.start.dtype)
        np.add.at(total, self.sources[chosen], self.rates[chosen].astype(total.dtype))
        return total

    @property
    def zero(self) -> Number:
        return arb(0) if self.start.dtype == object else 0.0

    @cached_property
    def entered(self) -> np.ndarray:
        """Whether each state has a move into it or a chance to start."""
        found: np.ndarray = ~(self.start == 0)
        found[self.targets] = True
        return found

    @cached_property
    def graph(self) -> Any:
        return csr_array((np.ones(len(self.sources)), (self.sources, self.targets)), (len(self.start),) * 2)

    def reached(self, first: np.ndarray) -> np.ndarray:
        """Whether each state can be reached from one where `first` is true."""
        distances = dijkstra(self.graph, indices=np.flatnonzero(first), unweighted=True, min_only=True)
        found: np.ndarray = np.isfinite(distances)
        return found

    def within(self, kept: np.ndarray, start: np.ndarray) -> Network:
        """The states that are `kept`, which no move leaves."""
        places, moves = np.cumsum(kept) - 1, kept[self.sources]
        return Network(
            places[self.sources[moves]], places[self.targets[moves]], self.rates[moves], start[kept]
        )


class _Ticks:
    """The chain at the ticks of the clock, in one kind of number."""

    def __init__(
        self, network: Network, clock: float, dtype: Any, read: Callable[[Any], list[Number]]
    ) -> None:
        size, self.state, self._read = len(network.start), network.start.astype(dtype), read
        self.seen: list[list[Number]] = []
        rows = np.concatenate([network.targets, np.arange(size)])
        columns = np.concatenate([network.sources, np.arange(size)])
        values = np.concatenate([network.rates.astype(dtype), clock - network.summed(dtype=dtype)]) / clock
        if dtype is object:
            order = np.argsort(rows, kind="stable")
            self._parts = values[order], columns[order], np.searchsorted(rows[order], np.arange(size))
        else:
            self._matrix = csr_array(
                (values, (rows.astype(np.int32), columns.astype(np.int32))), (size, size)
            )

    def advance(self) -> None:
        self.seen.append(self._read(self.state))
        self.state = self.after(self.state)
        if self.state.dtype == float and not len(self.seen) % 8:  # Subnormal numbers are slow.
            self.state[self.state < 1e-280] = 0

    def after(self, state: np.ndarray) -> Any:
        if state.dtype != object:
            return self._matrix @ state
        values, columns, firsts = self._parts
        return np.add.reduceat(values * state[columns], firsts)


def poisson(mean: Number, count: int) -> tuple[np.ndarray, Number]:
    """The first `count` Poisson probabilities, which reach past the mean, and a bound on all the others."""
    if isinstance(mean, arb):
        weights = np.cumprod(np.array([(-mean).exp(), *(mean / k for k in range(1, count + 1))], object))
    else:
        # They are scaled to sum to 1, so all that matter to that sum are needed, however few are asked for.
        last = max(count, int(mean + 10 * math.sqrt(mean)) + 30)
        mode, k = int(mean), np.arange(1, last + 1, dtype=np.longdouble)
        below = np.cumprod(k[:mode][::-1] / mean)[::-1]
        weights = np.concatenate([below, [1], np.cumprod(mean / k[mode:])])
        weights = weights[: count + 1] / weights.sum()
    return weights[:-1], weights[-1] / (1 - mean / (count + 1))


class Flow:
    """One chain and its readouts. Work is kept, so further times cost little."""

    def __init__(self, network: Network, readouts: Sequence[Readout], arithmetic: Arithmetic) -> None:
        self.network, self.readouts, self.bits = network, readouts, arithmetic.bits
        self.size, leaving = len(network.start), network.summed()
        fastest = max(float(rate.upper()) for rate in leaving) if self.bits else leaving.max()
        if not fastest < 1e300 or (len(network.rates) and not fastest > 1e-300):
            raise LimitError("the rates are past the limit of 1e±300 for times; change the unit of time")
        self.clock = float(fastest) * (1 + 2**-10) or 1.0
        self._tops = [self._top(*readout) for readout in readouts]
        self._ticks: dict[Any, _Ticks] = {}
        self._ladder: list[Any] = []
        self._opened, self._state = 0, network.start
        self.later: tuple[float, Flow] | None = None
        """A time from which fewer states will do, and their flow."""

    def _top(self, states: Any, values: Any) -> Number:
        """A bound on a readout: zero exactly if the readout always is."""
        entered = self.network.entered[states]
        if values is None or not entered.any():
            return int(entered.any())
        return max(value.upper() for value in values[entered]) if self.bits else values[entered].max()

    def _read(self, state: np.ndarray) -> list[Number]:
        return [
            (state[states] if values is None else state[states] * values).sum(initial=self.network.zero)
            for states, values in self.readouts
        ]

    def at(self, time: Number, wanted: Sequence[int]) -> list[Number]:
        """Every readout: the `wanted` with small relative error, the others with small absolute error.

        Balls enclose all errors. In float64, a wanted value below the range of floats comes as a ball.
        """
        if time == 0:
            return [value if self.bits else float(value) for value in self._read(self.network.start)]
        mean, wanted = float(time) * self.clock, [n for n in wanted if self._tops[n]]
        if not mean < 1e300:
            raise LimitError("the time is past the limit of 1e300 events; ask for an earlier one")
        if not self.bits and (later := self._on_fewer_states(time, wanted)):
            return later
        ticking, squaring = self._costs(mean)
        if min(ticking, squaring) > MAX_SECONDS:
            raise self._too_long(mean)
        with np.errstate(under="ignore"):
            if squaring < ticking:
                found = self._read(self._squared(time))
                if not self.bits and any(found[n] < LEAST_SQUARED * self._tops[n] for n in wanted):
                    raise NeedsBalls
                return found if self.bits else [float(value) for value in found]
            if self.bits:
                return self._ticked(time, wanted, object)
            if mean < FLOAT_TICKS:
                found = self._ticked(time, wanted, float)
                if all(found[n] > LEAST_FLOAT * self._tops[n] for n in wanted):
                    return [float(value) for value in found]
            if mean > EXTENDED_TICKS:
                raise NeedsBalls
            found = self._ticked(time, wanted, np.longdouble)
            lost = [n for n in wanted if found[n] < np.longdouble(2) ** LEAST_POWER]
            if lost and self.size <= MAX_FAR:
                raise NeedsBalls
        parts = [(float(mantissa), int(power)) for mantissa, power in map(np.frexp, found)]
        found = [scaled(*part) if n in wanted else math.ldexp(*part) for n, part in enumerate(parts)]
        return [arb(0, (1, LEAST_POWER + 1)) if n in lost else value for n, value in enumerate(found)]

    def seconds(self, time: Any) -> float:
        """Roughly, on all the states."""
        return min(self._costs(min(float(time) * self.clock, 1e300)))

    def is_slow(self, time: Any) -> bool:
        """Whether the work is worth sparing. What is past the limit is left to `at`, which refuses it."""
        return QUICK_SECONDS / 10 < self.seconds(time) <= MAX_SECONDS and time * self.clock > FLOAT_TICKS / 4

    @cached_property
    def _moves_on(self) -> bool:
        """Whether most states lie outside the largest class."""
        classes = connected_components(self.network.graph, connection="strong")[1]
        return bool(2 * np.bincount(classes).max() < self.size)

    def _open(self) -> None:
        """Follow the chain through one more of the OPENINGS, and see what is left of it."""
        length, ticks, state = OPENINGS[self._opened], self._clocked(float), self._state
        weights = poisson(np.longdouble(length), int(length + 19 * math.sqrt(length)))[0]  # All but FADED.
        self._opened, self._state = self._opened + 1, 0 * state
        for tick, weight in enumerate(weights.astype(float)):
            if weight > FADED / len(weights):
                self._state += weight * state
            state = ticks.after(state)
            if not tick % 8:
                state[state < 1e-200] = 0
        kept = self.network.reached(self._state > FADED / self.size) | (self.network.summed() == 0)
        if 2 * kept.sum() < self.size:
            places, readouts = np.cumsum(kept) - 1, list[Readout]()
            for states, values in self.readouts:
                inside = kept[states]
                readouts.append((places[states][inside], None if values is None else values[inside]))
            rest = Flow(self.network.within(kept, self._state), readouts, FLOATS)
            self.later = sum(OPENINGS[: self._opened]) / self.clock, rest

    def _on_fewer_states(self, time: float, wanted: Sequence[int]) -> list[Number] | None:
        """None if no states can be dropped, or if a wanted value is so small that they might matter."""
        with np.errstate(under="ignore"):
            while (
                not self.later
                and self._opened < len(OPENINGS)
                and time * self.clock > 2 * (length := sum(OPENINGS[: self._opened + 1]))
                and self.seconds(time) > max(QUICK_SECONDS, 2 * length * self._tick_cost(False))
                and 2 * length * self._tick_cost(False) < MAX_SECONDS
                and self._moves_on
            ):
                self._open()
        if self.later and time > self.later[0]:
            with suppress(NeedsBalls):
                found = self.later[1].at(time - self.later[0], wanted)
                if all(found[n] > 1e16 * FADED * self._tops[n] for n in wanted):
                    return found
        return None

    def _too_long(self, mean: float) -> LimitError:
        return LimitError(
            f"following {self.size:,} states through about {mean:.3g} events is past the limit of work; ask "
            f"for an earlier time{', or for float64' * bool(self.bits)}, or make the model smaller"
        )

    def _tick_cost(self, extended: bool) -> float:
        moves = len(self.network.rates) + self.size * (1 + len(self.readouts) / 4)
        return 3e-5 + moves * (4e-7 * (1 + self.bits / 1000) if self.bits else 4e-9 if extended else 1.5e-9)

    def _costs(self, mean: float) -> tuple[float, float]:
        """Rough seconds by ticks and by squaring."""
        ticking = (mean + 10 * math.sqrt(mean)) * self._tick_cost(mean > FLOAT_TICKS)
        if self.size > MAX_SQUARED or mean < 200 + self.size:  # Far states need ticks, to be reached at all.
            return ticking, math.inf
        product = self.size**3 * (3e-8 * (self.bits / 200) ** 1.5 if self.bits else 1e-10) + 1e-4
        return ticking, product * (max(math.log2(mean) - len(self._ladder), 0) + 20 * (not self._ladder))

    def _clocked(self, dtype: Any) -> _Ticks:
        if dtype not in self._ticks:
            self._ticks[dtype] = _Ticks(self.network, self.clock, dtype, self._read)
        return self._ticks[dtype]

    def _ticked(self, time: Number, wanted: Sequence[int], dtype: Any) -> list[Number]:
        ticks, mean = self._clocked(dtype), (time if self.bits else np.longdouble(time)) * self.clock
        spread = math.sqrt(float(mean)) + 1
        count = int(float(mean) + 8 * spread + 4)
        tolerance = arb((1, -self.bits)) if self.bits else 1e-15
        least = 0 if self.bits else np.finfo(dtype).tiny
        while True:
            if count * self._tick_cost(dtype is np.longdouble) > 2 * MAX_SECONDS:
                raise self._too_long(count)
            with progress("following the chain", count) as report:
                while len(ticks.seen) < count:
                    ticks.advance()
                    report(len(ticks.seen))
            weights, rest = poisson(mean, count)
            found = list(weights @ np.array(ticks.seen[:count], dtype))
            if rest < least or all(rest * self._tops[n] < tolerance * found[n] for n in wanted):
                break
            count += int(max(spread, (count - float(mean)) / 3))
        if not self.bits:
            return found
        return [value.union(value + rest * top) for value, top in zip(found, self._tops, strict=True)]

    def _briefly(self, state: np.ndarray, time: Number) -> Any:
        """A distribution, or a matrix of them in columns, after less than one tick's mean length."""
        ticks = self._clocked(object if self.bits else float)
        weights, rest = poisson(time * self.clock, 30 + self.bits // 4)
        total = 0 * state
        for weight in weights.astype(state.dtype):
            total, state = total + weight * state, ticks.after(state)
        if self.bits:
            total[self.network.entered] += arb(0, rest.upper())
        return total

    def _squared(self, time: Number) -> np.ndarray:
        unit = 2.0 ** -math.frexp(self.clock)[1]
        whole = max(int((time / unit).lower().floor().unique_fmpz()), 0) if self.bits else int(time / unit)
        if self.bits and not time - whole * arb(unit) < 2 * unit:
            raise NeedsBalls
        state = self._briefly(self.network.start, time - whole * (arb(unit) if self.bits else unit))
        each = self.size**2 * (50 + self.bits / 8 if self.bits else 8)
        require_memory(each * (whole.bit_length() - len(self._ladder)), "a stiff chain", "make it smaller")
        column = arb_mat(self.size, 1, list(state)) if self.bits else state
        with progress("squaring", whole.bit_length()) as report:
            for bit in range(whole.bit_length()):
                if bit == len(self._ladder):
                    self._ladder.append(self._doubled() if bit else self._first_rung(unit))
                if whole >> bit & 1:
                    column = self._ladder[bit] * column if self.bits else self._ladder[bit] @ column
                report(bit)
        return np.array(column.entries(), object) if self.bits else column

    def _first_rung(self, unit: float) -> Any:
        if not self.bits:
            return self._stochastic(self._briefly(np.eye(self.size), unit))
        network, rates = self.network, np.diag(-self.network.summed())
        np.add.at(rates, (network.targets, network.sources), network.rates)
        return (arb_mat(rates.tolist()) * arb(unit)).exp()

    def _doubled(self) -> Any:
        last = self._ladder[-1]
        return last * last if self.bits else self._stochastic(last @ last)

    @staticmethod
    def _stochastic(matrix: np.ndarray) -> Any:
        """Columns are made to sum to 1, or else their rounding errors would double with each squaring."""
        matrix[matrix < FLUSHED] = 0
        return matrix / matrix.sum(axis=0)
