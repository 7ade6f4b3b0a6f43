"""A chain that is cut off at its outer levels, with a proved bound on what that leaves out.

Take the cycles between visits to a heavy state, the home. Sending every exit home gives weights u that count
each cycle up to its first exit, and the flow ε of those exits. So the true weights give a reward f the sum
u·f + ε·h, where h bounds what f gathers between an exit and the home. A drift bound V covers the way back to
the core of inner levels. From there on, a second solution k, restarted at every entry to the core, gathers
k·f, and leaves again with a chance of at most δ. Hence h ≤ (V + k·|f|)/(1 − δ). A second mode far out lies
within the core, and makes k large, so it cannot be missed.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from flint import arb

from numeric.basis import Collecting, amplify, tested_cutoff
from numeric.chains.atlas import levels_between
from numeric.chains.states import State
from numeric.chains.strip import Piece, Side, Strip
from numeric.chains.window import Window
from numeric.errors import InputError, LimitError, UnstableError
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number, scaled
from numeric.numbers.balls import working_precision
from numeric.numbers.wide_array import wide
from numeric.remarks import Remark, remark
from numeric.solvers import lyapunov
from numeric.solvers.finite import Finite
from numeric.solvers.line import SPARE_BITS, Ranged
from numeric.solvers.matrix import RateMatrix
from numeric.solvers.stationary import MAX_CANCELLATION
lazy from numeric.solvers.killed import Killed

FLOAT_BITS = 47
AGREEING_BITS = 42
"""Two eliminations in float64 differ by their rounding. The wider window is then far better than this."""
ROUGH_BITS = 64
FIRST_MARGIN = 24
QUICK_FROM = 1000
MAX_GROWTH = 16
SURE_STATES = 20_000
"""From this size on, the decay seen so far is trusted to say that the limit will not do."""
Rewards = Mapping[Any, list[Piece]]


def _far(strip: Strip, side: Side, phase: int) -> str:
    way = "rises" if side.way > 0 else "falls"
    return f"from state {strip.state((phase, side.way * (side.edge + 1)))} on, the level {way}"


def _bound(strip: Strip, side: Side) -> lyapunov.DriftBound | None:
    """Decides stability, or raises. None leaves it to the mean drift."""
    if found := lyapunov.drift_bound(side):
        return found
    if (phase := lyapunov.escaping_phase(side)) is not None:
        raise UnstableError(
            f"the chain is unstable: {_far(strip, side, phase)} without end, with a positive chance"
        )
    (near, far) = (dict(lyapunov.mean_drifts(side, x)) for x in (lyapunov.FARTHEST, lyapunov.FARTHEST**2))
    for phase, drift in far.items():
        if not drift < 0 or (abs(drift) < abs(near[phase]) / 2 and min(_speeds(side)) >= 0):
            if side.has_resets:
                raise LimitError(
                    f"{_far(strip, side, phase)} faster than its resets take it back, so its probabilities "
                    "fall as a power at best, which is too slowly to sum; bound the level"
                )
            raise UnstableError(
                f"the chain is unstable or on the edge: {_far(strip, side, phase)} in the end as fast as it "
                "returns, or faster; it must return faster"
            )
    return None


def _speeds(side: Side) -> Iterable[int]:
    rates = (lyapunov.quotient(rate) for row in side.moves.values() for _, _, rate in row)
    return (top.degree() - bottom.degree() for top, bottom in rates)


class _Weights:
    """Those of some states of a window, each to within `floor`. Their sums are balls, in float64 too."""

    def __init__(
        self, window: Window, members: Any, values: Any, arithmetic: Arithmetic, floor: float = 0
    ) -> None:
        self.members, self.values, self.arithmetic, self.floor = members, values, arithmetic, floor
        self.remark: Remark | None = None
        self.total = self.sum(np.ones(window.size, arithmetic.dtype))
        self.leak = self.sum(window.exit_rates(arithmetic))

    def sum(self, values: np.ndarray) -> arb:
        values = values[self.members]
        if self.arithmetic is not FLOATS:
            used = np.flatnonzero([type(value) is arb or value != 0 for value in values])
            return sum(self.values[used] * values[used], arb(0))
        few = np.flatnonzero(values) if np.count_nonzero(values) == 1 else slice(None)
        total = (self.values[few] * wide(values[few])).sum()
        slip = arb(0, self.floor * np.abs(values).sum())
        return slip + (arb(float(total.mantissas)) * arb((1, int(total.exponents))) if total.mantissas else 0)

    def heaviest(self) -> int:
        sizes = self.values.exponents if self.arithmetic is FLOATS else [x.mid() for x in self.values]
        return int(self.members[np.argmax(sizes)])


def _eliminated(window: Window, home: int, arithmetic: Arithmetic, entries: Any = None) -> _Weights:
    members, *moves = window.closed(home, entries)
    values, said = Finite(RateMatrix(*moves)).weights(arithmetic)
    values, at = (
        values if arithmetic is FLOATS else np.array(values, object),
        int(np.searchsorted(members, home)),
    )
    counted = ((members != home) | (entries is None)).astype(int).astype(arithmetic.dtype)
    found = _Weights(window, members, values / values[at : at + 1] * counted, arithmetic)
    found.remark = said
    return found


class _Tally:
    """A reward in one solved window: its sum, the sum of its size, and what those may lack."""

    def __init__(self, solved: _Solved, pieces: list[Piece]) -> None:
        column = solved.window.values(pieces, solved.arithmetic)
        self.sum, self.size = solved.weights.sum(column), solved.weights.sum(sizes := np.abs(column))
        self.error = cache(partial(solved.error, pieces, sizes))


class _Solved:
    """One window in one arithmetic."""

    def __init__(self, cut: Cutoff, margin: int, arithmetic: Arithmetic) -> None:
        self.cut, self.margin, self.arithmetic = cut, margin, arithmetic
        self.window = window = cut.window(margin)
        self.home, self._killed = window.number(cut.home), None
        if arithmetic is FLOATS and cut.is_quick and window.size > QUICK_FROM:
            with suppress(RuntimeError):
                self.home = self.home if cut.is_settled else Killed(window, self.home).heaviest()
                self._killed = Killed(window, self.home)
        self.weights = self._weights(arithmetic)
        self.returns = [
            arb(bound.gathered(range(core + margin + 1, core + margin + side.reach + 1)))
            for side, core, bound in zip(cut.strip.sides, cut.cores, cut.bounds, strict=False)
        ]

    def _weights(self, arithmetic: Arithmetic, entries: Any = None) -> _Weights:
        if self._killed and (times := self._killed.times(entries)) is not None:
            return _Weights(self.window, np.arange(len(times)), wide(times), FLOATS, self._killed.floor)
        return _eliminated(self.window, self.home, arithmetic, entries)

    @cached_property
    def everything(self) -> _Tally:
        """Kept, since it divides every mean and the probability of every state."""
        return _Tally(self, self.cut.strip.everywhere)

    @cached_property
    def detours(self) -> _Weights | None:
        """None if some state of the core is not yet known to lead home."""
        core = self.window.within(*self.cut.levels(0))
        if not self.window.leads_to(self.home)[core].all():
            return None
        with working_precision(ROUGH_BITS) as balls:
            return self._weights(FLOATS if self.arithmetic is FLOATS else balls, self.window.entries(core))

    def error(self, pieces: list[Piece], sizes: np.ndarray, whole: bool) -> arb:
        """What the sum of a reward may lack. Unless `whole`, only the part that needs no second solution."""
        outside = [
            size * way_back for size, way_back in zip(self.cut.sizes(pieces), self.returns, strict=True)
        ]
        most = max((x.upper() for x in outside), default=arb(0))
        if not whole:
            return self.weights.leak * most
        if not (self.detours and self.detours.leak < 0.5):
            return arb("inf")
        return self.weights.leak * (most + self.detours.sum(sizes)) / (1 - self.detours.leak)


class Cutoff:
    """Making one decides stability. Without a drift bound, the basis says that the cut-off is only tested."""

    def __init__(self, strip: Strip) -> None:
        self.strip, self._limit = strip, strip.atlas.rules.max_states
        found = [_bound(strip, side) for side in strip.sides]
        self.bounds = [
            bound for bound in found if bound and bound.core * len(bound.functions) < self._limit / 2
        ]
        self.cores = [bound.core for bound in self.bounds]
        self.is_proved = len(self.bounds) == len(found)
        if not self.is_proved:
            self.bounds, self.cores = [], [lyapunov.last_rise(side) + side.reach for side in strip.sides]
            why = "the drift bound found holds only too far out" if all(found) else "no drift bound was found"
            strip.atlas.rules.basis.update([tested_cutoff(why)])
        self.home = min(strip.support, key=lambda place: abs(place[1]))
        self.is_settled, self.is_quick = False, True
        """Whether the home is known to be heavy, and whether float64 may take the quick way."""
        self._solved: dict[int, _Solved] = {}
        self._decay: dict[int, float] = {}
        """By margin, the logarithm of the flow out of the window."""

    def levels(self, margin: int) -> tuple[int, int]:
        ends = {side.way: core + margin for side, core in zip(self.strip.sides, self.cores, strict=True)}
        least, most = self.strip.ends
        return -ends.get(-1, -least), ends.get(1, most)

    def _states(self, margin: int) -> int:
        return sum(
            (core + margin) * len(side.moves) for side, core in zip(self.strip.sides, self.cores, strict=True)
        )

    def _too_wide(self) -> LimitError:
        return LimitError(
            f"the probabilities fall too slowly: a cut-off that is right to these digits takes more than the "
            f"limit of {self._limit} states; lower the load, ask for less, or raise max_states"
        )

    def window(self, margin: int) -> Window:
        if self._states(margin) > self._limit:
            raise self._too_wide()
        return Window(self.strip, *self.levels(margin))

    def sizes(self, pieces: list[Piece]) -> list[arb]:
        """For each side, a bound on a reward past the core, in units of the drift bound's power."""
        found = []
        for side, bound in zip(self.strip.sides, self.bounds, strict=True):
            outer = (
                p
                for p in pieces
                if p.phase in side.lasting and max(side.way * p.low, side.way * p.high) > bound.core
            )
            found.append(arb(max((bound.size(side.function(piece.value)) for piece in outer), default=0)))
        return found

    def _solve(self, margin: int, arithmetic: Arithmetic) -> _Solved:
        solved = self._solved[arithmetic.bits] = _Solved(self, margin, arithmetic)
        self.home = solved.window.place(solved.weights.heaviest())
        self.is_settled = self.is_settled or len(self._decay) > 0
        if (leak := solved.weights.leak / solved.weights.total) > 0:
            self._decay[margin] = float(leak.log_base(2))
        return solved

    def _further(self, margin: int, missing: float) -> int:
        """The margin at which the error should have `missing` fewer bits, if the decay goes on as it did."""
        before = max((m for m in self._decay if m < margin), default=None)
        if before is None or margin not in self._decay or missing == math.inf or not self.is_proved:
            return margin * (2 if before else 4)
        slope = (self._decay[before] - self._decay[margin]) / (margin - before)
        wanted = margin + math.ceil((missing + 4) / max(slope, 1e-9))
        if self._states(margin) > SURE_STATES and self._states(wanted) > 2 * self._limit:
            raise self._too_wide()
        most = max(2 * margin, min(MAX_GROWTH * margin, SURE_STATES * 4 // len(self.strip.phases)))
        return min(max(wanted, margin + margin // 8), most)

    def means(self, rewards: Rewards, arithmetic: Arithmetic) -> dict[Any, Number]:
        if arithmetic.is_rational:
            raise InputError("the measures here are infinite series, so no fraction is exact; ask for digits")
        with working_precision(arithmetic.bits or ROUGH_BITS):
            sums = self._sums({**rewards, None: self.strip.everywhere}, arithmetic)
            remark(self._solved[arithmetic.bits].weights.remark)
            with Collecting(basis := self.strip.atlas.rules.basis):
                amplify(basis.rounding, FLOAT_BITS / self._solved[arithmetic.bits].margin)
            means = {name: sums[name] / sums[None] for name in rewards}
        return {name: _as_float(mean) for name, mean in means.items()} if arithmetic is FLOATS else means

    def _sums(self, rewards: Rewards, arithmetic: Arithmetic) -> dict[Any, arb]:
        floats = FLOAT_BITS if self.is_proved else AGREEING_BITS
        bits = arithmetic.bits - SPARE_BITS if arithmetic.bits else floats
        first = (
            FIRST_MARGIN + self.strip.period + 2 * max((side.reach for side in self.strip.sides), default=0)
        )
        solved = self._solved.get(arithmetic.bits) or self._solve(max([first, *self._decay]), arithmetic)
        pieces = (piece for own in rewards.values() for piece in own)
        needed = max((min(abs(p.low), abs(p.high)) for p in pieces if p.low > 0 or p.high < 0), default=0)
        if needed > min(self.cores, default=needed) + solved.margin:
            solved = self._solve(needed - min(self.cores) + solved.margin, arithmetic)
        before: dict[Any, arb] = {}
        while True:
            tallies = {
                n: solved.everything if n is None else _Tally(solved, own) for n, own in rewards.items()
            }
            sums = {name: tally.sum for name, tally in tallies.items()}
            sizes = {name: tally.size for name, tally in tallies.items()}
            if solved.weights.floor and any(size.rel_accuracy_bits() < bits for size in sizes.values()):
                self.is_quick = False
                solved = self._solve(solved.margin, arithmetic)
                continue
            for whole in (False, True):
                errors = {
                    name: tally.error(whole)
                    if self.is_proved
                    else abs(sums[name] / sums[None] - before.get(name, arb("inf"))) * sums[None]
                    for name, tally in tallies.items()
                }
                missing = bits + max(_bits(errors[name], sizes[name]) for name in rewards)
                if missing > 0:
                    break
            else:
                if arithmetic is FLOATS and any(sizes[n] > MAX_CANCELLATION * abs(sums[n]) for n in rewards):
                    raise NeedsBalls
                return {name: sums[name] + arb(0, errors[name].upper()) for name in rewards}
            before = {name: value / sums[None] for name, value in sums.items()}
            solved = self._solve(self._further(solved.margin, missing), arithmetic)


def _bits(error: arb, size: arb) -> float:
    """The logarithm of a relative error."""
    if error == 0:
        return -math.inf
    return float((error / size).upper().log_base(2)) if error.is_finite() and size > 0 else math.inf


def _as_float(value: arb) -> Number:
    mantissa, exponent = map(int, value.mid().man_exp())
    return scaled(float(mantissa), exponent)


class CutoffCounts(Ranged):
    """The distribution of a count that is linear in the level on each of some ranges, by phase."""

    def __init__(
        self, cut: Cutoff, arithmetic: Arithmetic, lines: Callable[[], Iterable[tuple[int, Any]]]
    ) -> None:
        self._cut, self._arithmetic, self._lines = cut, arithmetic, lines

    def _mean(self, pieces: list[Piece]) -> Number:
        pieces = [piece for piece in pieces if self._cut.strip.meets(piece.phase, piece.low, piece.high)]
        return self._cut.means({"": pieces}, self._arithmetic)[""] if pieces else self._arithmetic.number(0)

    def state(self, state: State) -> Number:
        place = self._cut.strip.place(state)
        return self._mean([Piece(place[0], place[1], place[1], Fraction(1))] if place else [])

    def between(self, least: Any, most: Any) -> Number:
        return self._mean(
            [Piece(phase, *levels_between(line, least, most), 1) for phase, line in self._lines()]
        )
