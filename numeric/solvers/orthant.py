"""Means in a chain with several unbounded or untraced coordinates, from a cut-off that grows as needed.

A move out of the cut-off restarts the chain at its likeliest state z. The weights of that finite chain are
then the mean times spent in each state between two visits to z, on the paths that stay inside. What is
missing is gathered after an exit. A drift function bounds it; without one, two cut-offs must agree.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, fmpq
lazy from scipy.sparse import csr_array
lazy from scipy.sparse.csgraph import breadth_first_order

from numeric.basis import Collecting, tested_cutoff
from numeric.chains.atlas import Atlas
from numeric.chains.axes import Axes
from numeric.chains.distinct import NOWHERE
from numeric.chains.induced import last_rises
from numeric.chains.outlook import first_earning, harder_push, turning_points
from numeric.chains.rules import Rules
from numeric.chains.search import Search
from numeric.chains.states import State
from numeric.errors import InputError, LimitError, ModelError, UnstableError
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number
from numeric.remarks import Remark, remark
from numeric.solvers.finite import Finite
from numeric.solvers.matrix import RateMatrix, rounded
from numeric.solvers.orthant_drift import Drift, find_drift, growing, last_changes

FIRST_LENGTH = 6
PILOT_STATES = 1200
"""From this size on, the decay seen so far is trusted to tell how far the cut-off must go."""
LONG_JUMP, SHORT_JUMP = 25, 4
"""How much a cut-off may grow at once: if the decay has settled, and if it is still slowing."""
ABREAST = 0.6
FLOAT_ERROR, WORST_ERROR = 1e-13, 1e-4
SHARES = {True: 8, False: 3}
"""The part of `max_states` that a cut-off may have, in float64 and otherwise."""
SPARE_BITS = 60
TINY = 1e-280
LARGEST_REWARD = 1e200
"""A larger one could matter where the weights underflow."""
UNTRACED = (
    "the rules cannot be traced, which takes + - * /, whole powers, and min, max or comparisons of one "
    "coordinate with a constant"
)


class _Cut:
    """The states explored so far, and those just outside, each of which leads to `centre`."""

    def __init__(self, search: Search, centre: State) -> None:
        table, outside = search.table, np.array(search.waiting, int)
        z, total = table.numbers[centre], len(table.states)
        sources = np.r_[np.repeat(np.array(table.order), np.diff(np.array(table.starts))), outside]
        targets = np.r_[np.array(table.targets), np.full(len(outside), z)]
        kinds = np.r_[np.array(table.kinds), np.zeros(len(outside), int)]
        graph = csr_array((np.ones(len(sources)), (sources, targets)), shape=(total, total))
        returning = np.zeros(total, bool)
        returning[breadth_first_order(graph.T, z, return_predecessors=False)] = True
        if not returning.all():
            raise ModelError(
                f"from state {table.states[int(np.argmin(returning))]} the chain stays among finitely many "
                "states for good; if that is meant, start it there"
            )
        kept = breadth_first_order(graph, z, return_predecessors=False)
        is_exit = np.array(table.rows)[kept] == NOWHERE
        kept, places = np.r_[kept[~is_exit], kept[is_exit]], np.full(total, NOWHERE)
        places[kept] = np.arange(len(kept))
        moves = np.flatnonzero(places[sources] != NOWHERE)
        moves = moves[np.argsort(places[sources[moves]], kind="stable")]
        starts = np.searchsorted(places[sources[moves]], np.arange(len(kept) + 1))
        self.finite = Finite(
            RateMatrix(starts, places[targets[moves]], kinds[moves], list(table.rates.values))
        )
        states, self.size = [table.states[n] for n in kept.tolist()], int((~is_exit).sum())
        self.centre, self.inside, self.exits = centre, states[: self.size], states[self.size :]
        self.restart = table.rates.values[0]
        """The rate from outside to the centre, so that a weight there times this is the flow into it."""

    @cached_property
    def floats(self) -> np.ndarray:
        """The weights, with those inside adding up to 1."""
        try:
            weights = self.finite.weights(FLOATS).values
        except NeedsBalls:
            raise LimitError(
                "the chain mixes too slowly to be cut off; bring its rates nearer together"
            ) from None
        found: np.ndarray = weights.floats(weights.exponents.max())
        return found / found[: self.size].sum()


@dataclass(frozen=True)
class _Sums:
    """Weighted sums on one cut-off, with the total weight under the name ""."""

    cut: _Cut
    kinds: dict[str, np.ndarray]
    values: list[Any]

    @cached_property
    def _floats(self) -> np.ndarray:
        found: np.ndarray = rounded(self.values).floats()
        if not np.abs(found).max() < LARGEST_REWARD:
            raise LimitError(
                f"a reward passes {LARGEST_REWARD:.0e} before the cut-off settles, so its mean may be "
                "infinite; bound the reward or the chain"
            )
        return found

    @cached_property
    def sizes(self) -> dict[str, float]:
        """The mean size of each reward."""
        weights = self.cut.floats[: self.cut.size]
        return {name: float(weights @ np.abs(self._floats[kinds])) for name, kinds in self.kinds.items()}

    def is_zero(self, name: str) -> bool:
        return not any(self.values[kind] for kind in np.unique(self.kinds[name]))

    def totals(self, arithmetic: Arithmetic) -> tuple[dict[str, Number], Sequence[Number]]:
        """Those, and the weights outside."""
        size, rewards = self.cut.size, self._floats
        if arithmetic is FLOATS:
            weights = self.cut.floats
            found = {
                name: float((weights[:size] * rewards[kinds]).sum()) for name, kinds in self.kinds.items()
            }
            if any(
                not abs(found[n]) > max(self.sizes[n] / 100, 1e-200) and not self.is_zero(n) for n in found
            ):
                raise NeedsBalls
            return found | {"": 1.0}, weights[size:].tolist()
        weights, values = (
            self.cut.finite.weights(arithmetic).values,
            list(map(arithmetic.number, self.values)),
        )
        found = {
            name: sum(w * values[kind] for w, kind in zip(weights, kinds.tolist(), strict=False))
            for name, kinds in self.kinds.items()
        }
        return found | {"": sum(weights[:size])}, weights[size:]


class Orthant:
    """The cut-off holds the states with Σ (|x_i| − `bases[i]`)⁺/`lengths[i]` ≤ 1. It only ever grows."""

    def __init__(self, rules: Rules, axes: Axes, atlas: Atlas | None) -> None:
        self.rules, self.axes, self.atlas, self.search = rules, axes, atlas, Search(rules)
        if atlas and (weights := growing(atlas)):
            named = zip(weights, axes.names(rules.start), strict=True)
            total = " + ".join(
                name if w == max(weights) else f"{float(w / max(weights)):.4g}·{name}"
                for w, name in named
                if w
            )
            raise UnstableError(
                f"the chain is unstable: in the long run {total} never falls faster than it rises"
            )
        self.bases = np.maximum(last_changes(atlas) if atlas else 0, turning_points(rules, axes))
        self.drift: Drift | None = find_drift(atlas, self.bases.tolist()) if atlas else None
        if not self.drift:
            self.bases = np.maximum(self.bases, self._last_rises)
        self.bases = np.maximum(self.bases, np.abs(axes.point(rules.start)))
        self.lengths, self.slopes = np.full(len(axes), float(FIRST_LENGTH)), np.zeros(len(axes))
        self._offsets: dict[State, fmpq | None] = {}
        self._cut: _Cut | None = None
        self._pair: tuple[_Cut, _Cut] | None = None
        self._rounds, self._density = 0, 1.0

    @cached_property
    def _last_rises(self) -> list[int]:
        boxes = (cell.box for cell in self.atlas.cells) if self.atlas else ()
        return last_rises(self.rules, self.axes, {low for box in boxes for low, _ in box if low > -math.inf})

    def _volume(self, lengths: np.ndarray) -> float:
        """The number of points, about: a polynomial whose k-th coefficient is for k slanted sides."""
        terms = np.ones(1)
        for base, length in zip(self.bases, lengths, strict=True):
            terms = np.convolve(terms, [base + 1.0, length])
        return float(sum(term / math.factorial(k) for k, term in enumerate(terms)))

    def _states_at(self, lengths: np.ndarray) -> float:
        return self._volume(lengths) * self._density

    def _too_large(self, most: int, why: str) -> LimitError:
        return LimitError(
            f"{self.axes.phrase(self.rules.start)}, and {why} would "
            f"take a cut-off of more than {most} states; lower the load or the digits, "
            "or raise max_states" + ". It may also be unstable" * (not self.drift)
        )

    def _grow(self, lengths: np.ndarray) -> _Cut:
        self.lengths, axes = lengths, self.axes
        sides = list(zip(self.bases.tolist(), lengths.tolist(), strict=True))

        def inside(_: int, state: State) -> bool:
            return (
                sum(
                    (abs(x) - a) / b for x, (a, b) in zip(axes.point(state), sides, strict=True) if abs(x) > a
                )
                <= 1
            )

        self.search.spread(inside)
        self._rounds, self._density = self._rounds + 1, len(self.search.table) / self._volume(lengths)
        self._cut = _Cut(self.search, self._likeliest(self._cut or _Cut(self.search, self.rules.start)))
        return self._cut

    def _likeliest(self, cut: _Cut) -> State:
        ranked = (cut.inside[n] for n in np.argsort(-cut.floats[: cut.size], kind="stable"))
        return next(
            (s for s in ranked if not self.drift or self.drift.is_near(self.axes.point(s))), cut.centre
        )

    def _bounds(self, cut: _Cut) -> list[fmpq] | None:
        """For each exit, what its weight is multiplied by to bound the f that is missed."""
        if self.drift and cut.centre not in self._offsets:
            self._offsets[cut.centre] = self.drift.offset(cut.centre)
        if not self.drift or (offset := self._offsets[cut.centre]) is None:
            return None
        rate = fmpq(*Fraction(cut.restart / self.drift.unit).as_integer_ratio())
        return [rate * (self.drift.value(state) + offset) for state in cut.exits]

    def _by_axis(self, cut: _Cut, scales: Any) -> np.ndarray:
        """The weights outside times their scales, shared by the coordinates that have gone furthest."""
        points = np.abs(np.array([self.axes.point(state) for state in cut.exits], float)).reshape(
            -1, len(self.axes)
        )
        gone = (points - self.bases) / self.lengths
        owners = gone >= ABREAST * gone.max(axis=1, keepdims=True)
        if scales is None:  # Slow exits take about this long to come back.
            out = sum(self.search.table[cut.centre].values())
            scales = (1 + points.sum(axis=1)) ** 2 * float(cut.restart / out) * 10
        return np.maximum((cut.floats[cut.size :] * scales / owners.sum(axis=1)) @ owners, 1e-305)

    def _planned(self, errors: np.ndarray, goal: float) -> np.ndarray:
        """The lengths at which each error would meet the goal. One that does not fall yet is doubled."""
        needed = np.log(errors * len(errors) / goal)
        steps = np.where(self.slopes > 0, 1.04 * needed / np.maximum(self.slopes, 1e-9) + 1, self.lengths)
        return self.lengths + np.where(needed > 0, np.maximum(steps, self.lengths / 20), 0)

    def _settle(
        self, rules: Rules, scale: Callable[[str], Any], goal: float, most: int, lenient: bool
    ) -> tuple[_Sums, float]:
        """Grow until the error meets the goal, or if `lenient` a lower one that there is room for."""
        cut, before = self._cut or self._grow(self.lengths), None
        while True:
            sums, bounds = self._sums(rules, cut), self._bounds(cut)
            shares = [
                float(scale(n) if bounds else 1) / max(size, TINY)
                for n, size in sums.sizes.items()
                if not sums.is_zero(n)
            ]
            errors = self._by_axis(cut, (bounds and [float(b) for b in bounds]) or None)
            # Even without any drift the flow out falls as 1/length, so that is no decay.
            fading = np.log(self._by_axis(cut, 1.0) * self.lengths)
            earlier = self.slopes.copy()
            if before and (moved := self.lengths > before[0]).any():
                self.slopes[moved] = (before[1] - fading)[moved] / (self.lengths - before[0])[moved]
            errors, before = np.minimum(errors * 2 * max([1, *shares]), 1e250), (self.lengths, fading)
            if errors.sum() <= goal:
                return sums, goal
            wanted, trusted = self._planned(errors, goal), cut.size >= PILOT_STATES and self._rounds > 2
            if (
                trusted
                and (self.slopes[(wanted > self.lengths) & (self.lengths > 6 * FIRST_LENGTH)] <= 0).any()
            ):
                name = self.axes.names(rules.start)[int(np.argmax(errors))]
                end, unstable = (self.bases + self.lengths)[np.argmax(errors)], "unstable, or " * (not bounds)
                raise LimitError(
                    f"the probability does not die away as {name} grows to {end:.0f}, so the chain is "
                    f"{unstable}too near to instability; lower the load"
                )
            lower = goal
            if not trusted:
                wanted = np.minimum(wanted, min(2, 5 ** (1 / len(wanted))) * self.lengths)
            while self._states_at(wanted) > most:
                if not lenient or (lower := lower * 10) > WORST_ERROR * 1.01:
                    raise self._too_large(
                        most,
                        f"{round(-math.log10(WORST_ERROR))} digits" if lenient else "the digits asked for",
                    )
                if errors.sum() <= lower:
                    return sums, lower
                wanted = self._planned(errors, lower)
            # Before a long jump, one more look corrects the decay.
            is_slowing = ((self.slopes < 0.85 * earlier) & (wanted > 2 * self.lengths)).any()
            is_far = self._states_at(wanted) > (SHORT_JUMP if is_slowing else LONG_JUMP) * cut.size
            cut = self._grow(np.minimum(wanted, 6 ** (1 / len(wanted)) * self.lengths) if is_far else wanted)

    @staticmethod
    def _sums(rules: Rules, cut: _Cut) -> _Sums:
        columns = rules.columns(cut.inside)
        return _Sums(
            cut, {n: np.array(c.kinds) for n, c in columns.items()}, next(iter(columns.values())).values
        )

    def _reach(self, point: Sequence[float], most: int) -> None:
        lengths = np.maximum(self.lengths, np.count_nonzero(point) * (np.abs(point) - self.bases + 1))
        if self._states_at(lengths) > most:
            far = self.axes.at(self.rules.start, np.maximum(self.bases, np.abs(point)).astype(int).tolist())
            raise self._too_large(most, f"reaching as far as state {far}")
        if not self._cut or (lengths > self.lengths).any():
            self._grow(lengths)

    def means(
        self,
        arithmetic: Arithmetic,
        events: Mapping[str, Callable[[State], bool]] | None = None,
        point: Sequence[float] = (),
    ) -> dict[str, Number]:
        """Those of the rewards; or the probabilities of `events`, which may lie as far out as `point`."""
        if arithmetic.is_rational:
            raise InputError("a chain that is cut off has no exact fractions; ask for digits")
        rules = (
            replace(self.rules, rewards=lambda s: {n: int(e(s)) for n, e in events.items()})
            if events
            else self.rules
        )
        floats, drift = arithmetic is FLOATS, self.drift
        most = self.rules.max_states // SHARES[floats]
        scale = (lambda name: 1) if events or not drift else drift.scale
        if (goal := FLOAT_ERROR if floats else 2.0 ** (SPARE_BITS - arithmetic.bits)) < 1e-200:
            raise LimitError("this chain is cut off for at most 190 digits")
        with Collecting(self.rules.basis):
            self._reach(point or [0] * len(self.axes), most)
            sums, goal = self._settle(rules, scale, goal, most, floats)
            if far := not self.atlas and first_earning(
                rules, self.axes, list(filter(sums.is_zero, sums.kinds))
            ):
                self._reach(far, most)
                sums, goal = self._settle(rules, scale, goal, most, floats)
            totals, outside = sums.totals(arithmetic)
            if (bounds := self._bounds(sums.cut)) is None:
                return self._tested(rules, sums, totals, goal, arithmetic)
        if any(sums.is_zero(name) and scale(name) for name in sums.kinds):
            self.rules.basis.update(
                [tested_cutoff("a value is zero on every state within it, and is taken as 0")]
            )
        if floats:
            self._state_error(goal, "is proved to be below")
            return {name: totals[name] for name in sums.kinds}
        missed = sum((w * b for w, b in zip(outside, bounds, strict=True)), arb(0)).upper()
        gaps = {
            n: 0 if sums.is_zero(n) else (missed * arithmetic.number(scale(n))).upper() for n in sums.kinds
        }
        return {
            name: (totals[name] + arb(0, gap)) / (totals[""] + arb(0, missed)) for name, gap in gaps.items()
        }

    def _state_error(self, error: float, how: str) -> None:
        digits = math.floor(-math.log10(error) + 1e-9)
        where = f"the chain was cut off at {len(self.search.table):,} states"
        text = f"{where}; the relative error from that {how} {10.0**-digits:.0e}"
        remark(Remark(text, digits - 1 if digits < 13 else None))

    def _pairs(self, cut: _Cut, most: int) -> Iterator[tuple[_Cut, _Cut]]:
        """A cut-off and a larger one. The last pair comes first, or else each question would add states."""
        if self._pair and self._pair[1] is cut:
            yield self._pair
        while self._states_at(lengths := self.lengths * (1 + 0.3 / len(self.axes)) + 1) <= most:
            self._pair = _, cut = cut, self._grow(lengths)
            yield self._pair

    def _tested(
        self, rules: Rules, sums: _Sums, first: dict[str, Number], goal: float, arithmetic: Arithmetic
    ) -> dict[str, Number]:
        """The means on a larger cut-off, once they agree with those on the one before."""
        self._last_rises  # noqa: B018  A drift function that gives no bound here has not called for it yet.
        edge = int((self.bases + self.lengths).max())
        if state := harder_push(self.rules, self.axes, sums.cut.inside, edge):
            raise LimitError(
                f"the rules push outward harder in state {state} than at the cut-off, so the probability may "
                "return out there, and no drift function was found that rules it out"
            )
        why = "no drift function was found that bounds its error" if self.atlas else UNTRACED
        self.rules.basis.update([tested_cutoff(why)])
        floats, most = arithmetic is FLOATS, self.rules.max_states // 2
        for smaller, larger in self._pairs(sums.cut, most):
            before, totals = (
                first if cut is sums.cut else self._sums(rules, cut).totals(arithmetic)[0]
                for cut in (smaller, larger)
            )
            means = {name: totals[name] / totals[""] for name in sums.kinds}
            gaps = {name: abs(mean - before[name] / before[""]) for name, mean in means.items()}
            if all(
                float(gaps[name]) <= max(goal, 3e-13 * floats) * size for name, size in sums.sizes.items()
            ):
                if floats:
                    self._state_error(goal, "is estimated at")
                return (
                    means
                    if floats
                    else {name: means[name] + arb(0, gap.upper()) for name, gap in gaps.items()}
                )
        raise self._too_large(most, "means that stop changing")
