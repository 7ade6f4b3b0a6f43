"""The chain that a waiting job sees in M/M/c/Setup, on arrays, cut off where states are unlikely.

A state is (i, k, b): i servers are active, the job is k-th in line, and b jobs are behind it. Each of those
starts a server that may serve this job, until b = c − i. In float64 only.
"""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import nbdtrc

from numeric.errors import LimitError
from numeric.kernels.setup import stencil
from numeric.kernels.setup.sweep import Queue, Sweep, kernel_roots
from numeric.numbers.arithmetic import FLOATS, NeedsBalls
from numeric.progress import progress
from numeric.solvers.absorption import DONE, LOST, Absorption
from numeric.solvers.compiler import Compiled
from numeric.solvers.flow import FLOAT_TICKS, Network, poisson

MAX_STATES, MAX_CELLS, MAX_SWEPT = 12_000_000, 5_000_000, 200_000_000
COMPILED = Compiled(stencil.tick, [stencil.total], worthwhile=150_000)


def _probabilities(queue: Queue, least: float) -> tuple[np.ndarray, float]:
    """Probabilities by active servers and jobs, and the small one of more jobs than those."""
    gap = min(kernel_roots(queue, FLOATS)[1][0])  # No phase fades more slowly than by 1/(1 + gap) a level.
    extra = 16 + int(min(-1.1 * np.log(least) / np.log1p(gap), MAX_CELLS / 4 / queue.servers))
    while (top := queue.servers + extra) * queue.servers < MAX_CELLS:
        sweep = Sweep(queue, top, FLOATS, range(queue.servers + 1))
        if (beyond := sum(sweep.aligned(sweep.moments[0], sweep.moment_units)) / sweep.total) < least * 1e3:
            return np.array([sweep.aligned(*row) for row in sweep.rows.values()]) / sweep.total, beyond
        extra += extra // 2
    raise LimitError("the line is too long to follow, past the limit of size; lower the load")


def _risks(queue: Queue, active: int, places: np.ndarray) -> np.ndarray:
    """For each place in line, a bound on the chance that some server is not asked for before the wait ends.

    All are while at least c − i jobs wait. Each service takes one of those, and each arrival adds one.
    """
    spare, rising = (
        queue.servers - active,
        float(queue.arrival / (queue.arrival + queue.servers * queue.service)),
    )
    return np.where(places > spare, nbdtrc(np.maximum(places - spare, 0), max(spare, 1), rising), 1) * bool(
        spare
    )


def _nearest(queue: Queue, weights: np.ndarray, least: float) -> tuple[list[int], float]:
    """Far back in line it is all but sure that every server stays asked for, as if b were at its cap.

    For each phase, the last place that is not so far back; and the chance that this is wrong.
    """
    nearest, wrong = [0], 0.0
    for i in range(queue.servers + 1):
        risks = _risks(queue, i, np.arange(1, weights.shape[1] - i + 1)) * weights[i, i:]
        nearest.append(max(nearest[-1] - 1, int((np.cumsum(risks[::-1]) > least).sum())))
        wrong += risks[nearest[-1] :].sum()
    return nearest[1:], wrong


class _Swept:
    """As a `Flow` of an `Absorption`, by the compiled stencil. It leaves long times to the matrix."""

    def __init__(self, queue: Queue, response: bool, least: float, tick: Any) -> None:
        self._slow = cache(lambda: tagged(queue, response, least).flow)
        c, rates = queue.servers, np.array([queue.arrival, queue.service, queue.setup], float)
        self.clock = float(rates[0] + c * rates[1:].max()) * (1 + 2**-10)
        weights, lost = _probabilities(queue, least)
        nearest, wrong = _nearest(queue, weights, least)
        firsts = np.cumsum([0, *range(c + 1, 1, -1)])
        lines = [weights[i, i:][: (np.cumsum(weights[i, i:][::-1]) > least).sum()] for i in range(c + 1)]
        if (firsts[-1] + 1) * (width := max(map(len, lines)) + 1) > MAX_SWEPT:
            raise LimitError(
                f"a waiting job sees more than the limit of {MAX_SWEPT:,} states; take fewer servers"
            )
        mass, lengths, ending = np.zeros((firsts[-1] + 1, width)), np.zeros(firsts[-1] + 1, int), 0.0
        for i, (line, near) in enumerate(zip(lines, nearest, strict=True)):
            mass[firsts[i], : len(line[:near])], lengths[firsts[i]] = line[:near], len(line[:near])
            mass[firsts[i] + c - i, near : len(line)], lengths[firsts[i] + c - i] = line[near:], len(line)
            lost += weights[i, i + len(line) :].sum()
            ending += mass[firsts[i] : firsts[i] + c - i + 1, 0] @ (
                i * rates[1] + np.minimum(np.arange(1, c - i + 2), c - i) * rates[2]
            )
        self._tick = partial(tick, mass, firsts, lengths, tuple(rates / self.clock), least * 1e-4)
        self._leaving = rates[1] / self.clock if response else None
        self._now = [mass.sum(), ending / self.clock, 0.0, 0.0, lost + wrong]
        self._seen: list[list[float]] = []

    def _advance(self) -> None:
        waiting, starting, served, done, lost = self._now
        ending = starting if self._leaving is None else served * self._leaving
        self._seen.append([waiting + served, ending * self.clock, done, 0.0, lost])
        served = 0.0 if self._leaving is None else served * (1 - self._leaving) + starting
        waiting, starting, dropped = self._tick()
        self._now = [waiting, starting, served, done + ending, lost + dropped]

    def at(self, time: float, wanted: Sequence[int]) -> list[Any]:
        if (mean := time * self.clock) > FLOAT_TICKS:
            return self._slow().at(time, wanted)
        count = int(mean + 7 * math.sqrt(mean) + 4)
        while True:
            with progress("following the chain", count) as report:
                while len(self._seen) < count:
                    self._advance()
                    report(len(self._seen))
            weights, rest = poisson(np.longdouble(mean), count)
            found = (weights @ np.array(self._seen[:count])).astype(float).tolist()
            running = self._seen[count - 1][0]
            tops = [running, running * self.clock, 1, 0, 1]
            if all(rest * tops[n] <= 1e-15 * max(found[n], found[LOST], 1e-250) for n in wanted):
                return list(found)
            count += int(math.sqrt(mean) / 2) + 1


def swept(queue: Queue, response: bool, least: float, line: float) -> Absorption | None:
    """For tails and quantiles, given the mean `line`. None without a compiler, or if a matrix is quick."""
    work = int(queue.servers**2 * (queue.servers + 3 * min(line, MAX_CELLS)))
    if least < 1e-200 or work < COMPILED.worthwhile or not (tick := COMPILED.choose(work)):
        return None
    flow = _Swept(queue, response, least, tick)
    found = Absorption.from_rows([{DONE: 1.0}], {0: 1.0}, FLOATS, flow.at(0.0, [])[LOST])
    vars(found)["flow"] = flow
    return found


def tagged(queue: Queue, response: bool, least: float) -> Absorption:
    """States with probabilities below `least` are left out. Whatever comes to them goes to the sink LOST."""
    if least < 1e-200:
        raise NeedsBalls
    c, arrival, service, setup = queue.servers, *map(float, (queue.arrival, queue.service, queue.setup))
    weights, lost = _probabilities(queue, least)
    numbers = np.zeros((0, 0), np.int32)
    size, moves, starts = int(response), [], []
    served = 0 if response else DONE
    if response:
        moves.append((np.array([0]), np.array([DONE]), np.array([service])))
    nearest, wrong = _nearest(queue, weights, least)
    for i in range(c, -1, -1):
        by_waiting, spare = weights[i, i:], c - i
        longest = int((np.cumsum(by_waiting[::-1]) > least).sum())
        k, b = np.arange(longest + 1)[:, None], np.arange(spare + 1)
        near = nearest[i]
        likely = np.append(by_waiting, np.zeros(spare + 2))[np.maximum(k + b - 1, 0)] > least
        likely |= np.append(by_waiting, np.zeros(spare + 2))[k + b] > least
        kept = (k > 0) & ((b == spare) | (likely & (k <= near)))
        above, numbers = numbers, np.full((longest + 1, spare + 1), LOST, np.int32)
        numbers[kept], numbers[0] = size + np.arange(kept.sum()), served
        if (size := size + int(kept.sum())) > MAX_STATES:
            raise LimitError(
                f"a waiting job sees more than the limit of {MAX_STATES:,} states; lower the load"
            )
        first = np.arange(1, longest + 1)
        starts.append((numbers[first, np.where(first > near, spare, 0)], by_waiting[:longest]))
        lost += by_waiting[longest:].sum()
        k, b = np.nonzero(kept)
        here, rising = numbers[k, b], b < spare
        moves.append((here[rising], numbers[k[rising], b[rising] + 1], np.full(rising.sum(), arrival)))
        if i:
            moves.append((here, numbers[k - 1, b], np.full(len(k), i * service)))
        if spare:
            onward = np.where(
                k <= len(above), above[np.minimum(k, len(above)) - 1, np.minimum(b, spare - 1)], LOST
            )
            moves.append((here, onward, np.minimum(k + b, spare) * setup))
    start = np.zeros(size + 3)
    np.add.at(start, *map(np.concatenate, zip(*starts, strict=True)))
    start[LOST] += lost + wrong
    sources, targets, rates = map(np.concatenate, zip(*moves, strict=True))
    return Absorption(Network(sources, targets % (size + 3), rates, start), FLOATS)
