"""From the branches of the rules to stretches of levels, and the counts for which those are proved right.

The stretches are read off at one sample of the counts. Each is then held against every branch, in symbols.
Counts at which some branch says otherwise are excluded, by a linear inequality.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import sympy

from closedform.algebra.inequalities import follows, impossible, is_linear, opposite, shadow
from closedform.core.steps import Expr
from closedform.structures.counted.branches import Branch
from closedform.structures.stretches import Stretch
from numeric.chains.rules import reason
from numeric.errors import NoClosedFormError

MAX_STRETCHES = 24
ZERO = sympy.S.Zero


def inside(n: Expr, first: Expr, past: Expr) -> list[Expr]:
    return [n - first, *([past - 1 - n] if past != sympy.oo else [])]


def _failure(error: Exception) -> NoClosedFormError:
    return NoClosedFormError(
        str(error) if isinstance(error, NoClosedFormError) else f"a rule fails with {reason(error)}"
    )


class Line:
    """The levels `bottom` ≤ n < `past`. `ratios` has w(n)/w(n − 1). No `order` may be negative."""

    def __init__(
        self,
        n: Expr,
        start: Expr,
        moves: Sequence[Branch],
        facts: Sequence[Expr],
        sample: Mapping[Expr, Expr],
    ) -> None:
        self.n, self.facts, self.sample, self.order = n, facts, sample, list[Expr]()
        self.start = start
        self._claims: list[tuple[Sequence[Branch], Stretch]] = []
        up, down = ([b._replace(value=b.error or b.value.get(step, ZERO)) for b in moves] for step in (1, -1))
        self.bottom, top = self._end(down, start, -1), self._end(up, start, 1)
        if self.bottom == -sympy.oo:
            raise NoClosedFormError("the level has no lowest value")
        self.past = top + 1
        if self.at(top) == self.at(self.bottom):
            raise NoClosedFormError("the level cannot move")
        self._ordered([self.bottom, start, top])
        self._claims += [(down, Stretch(self.bottom, self.bottom + 1, ZERO))]
        self._claims += [(up, Stretch(top, top + 1, ZERO))] * (top != sympy.oo)
        self.births, self.deaths = (
            self.stretches(up, self.bottom, top),
            self.stretches(down, self.bottom + 1, self.past),
        )
        if any(one.value == 0 for one in (*self.births, *self.deaths)):
            raise NoClosedFormError("some levels are left for good")
        raised = [Stretch(first + 1, past + 1, rate.subs(n, n - 1)) for first, past, rate in self.births]
        self.ratios = self._merged(
            Stretch(first, past, sympy.factor(birth.value / death.value))
            for first, past, birth, death in self.common(raised, self.deaths)
        )
        cuts = [*(one.first - 1 for one in self.ratios), self.past]
        self.blocks = [
            Stretch(*ends, one.value) for ends, one in zip(pairwise(cuts), self.ratios, strict=True)
        ]
        """The ranges of the sums, with the same ratios. Each starts one level below its ratio."""

    def at(self, e: Expr) -> Expr:
        return sympy.S(e.xreplace(self.sample))

    def _ordered(self, cuts: Sequence[Expr]) -> None:
        self.order += [(b - a).expand() for a, b in pairwise(cuts) if b != sympy.oo]

    def _reach(self, branches: Sequence[Branch], level: Expr, way: int) -> tuple[Expr, Expr]:
        """The value at a level, and the last level in that direction with the same branch."""
        point = {**self.sample, self.n: self.at(level)}
        branch = next(b for b in branches if all(sympy.S(e.xreplace(point)) >= 0 for e in b.where))
        if branch.error:
            raise _failure(branch.error)
        limits = (e for e in shadow(branch.where, list(point)) if e.coeff(self.n) * way < 0)
        ends = [(self.n - e / e.coeff(self.n)).expand() for e in limits]
        end = min(ends, key=lambda end: way * self.at(end), default=way * sympy.oo)
        if end.is_finite and not end.is_integer:
            raise NoClosedFormError(f"a rule changes at the level {end}, which need not be a whole number")
        return branch.value, end

    def _end(self, rates: Sequence[Branch], level: Expr, way: int) -> Expr:
        for _ in range(len(rates)):
            if level.is_finite and (found := self._reach(rates, level, way))[0] != 0:
                level = found[1] + way
        return level

    def _merged(self, stretches: Iterable[Stretch]) -> list[Stretch]:
        """A single level joins a neighbour whose formula holds there too."""

        def covers(wide: Stretch, other: Stretch) -> bool:
            gap = wide.value - other.value
            return bool(
                sympy.cancel(gap.subs(self.n, other.first) if other.past - other.first == 1 else gap) == 0
            )

        found: list[Stretch] = []
        for one in stretches:
            while found and (
                wide := next((a for a, b in ((found[-1], one), (one, found[-1])) if covers(a, b)), None)
            ):
                one = Stretch(found.pop().first, one.past, wide.value)
            found.append(one)
        if len(found) > MAX_STRETCHES:
            raise NoClosedFormError(f"the rules change at more than {MAX_STRETCHES} levels")
        return found

    def stretches(self, branches: Sequence[Branch], first: Expr, past: Expr) -> list[Stretch]:
        """Those of one rate or reward. They are right only once `prove` has been called."""
        found = []
        while self.at(first) < self.at(past):
            value, last = self._reach(branches, first, 1)
            found.append(Stretch(first, past if self.at(last + 1) >= self.at(past) else last + 1, value))
            first = found[-1].past
        found = self._merged(found)
        self._ordered([*(one.first for one in found), past])
        self._claims += [(branches, one) for one in found]
        return found

    def _comes_first(self, one: Expr, other: Expr, is_last: bool, other_is_last: bool) -> bool:
        """Of two ends that meet at the sample only, one that ends the whole line comes last."""
        if self.at(one) == self.at(other) and one != other and is_last == other_is_last:
            return not follows((one - other).expand(), [*self.facts, *self.order])
        return bool((self.at(one), is_last) <= (self.at(other), other_is_last))

    def require_room(self) -> None:
        """Ends that met at the sample may have been put in both orders, which leaves a count one value."""
        known = [*self.facts, *self.order]
        if any(e.free_symbols and follows(-e, known) and not follows(e, self.facts) for e in self.order):
            raise NoClosedFormError("the rules change in another order at nearly every value")

    def common(
        self, left: Sequence[Stretch], right: Sequence[Stretch]
    ) -> Iterator[tuple[Expr, Expr, Stretch, Stretch]]:
        """The ranges on which neither of two partitions of the same levels changes."""
        i, j, first = 0, 0, left[0].first
        while i < len(left) and j < len(right):
            ends = left[i].past, right[j].past
            past = ends[not self._comes_first(*ends, i + 1 == len(left), j + 1 == len(right))]
            self._ordered([first, past])
            yield first, past, left[i], right[j]
            i, j, first = i + (ends[0] == past), j + (ends[1] == past), past

    def _doubts(self, branch: Branch, stretch: Stretch) -> list[list[Expr]]:
        """The regions in which a branch may contradict a stretch."""
        regions = [[*branch.where, *inside(self.n, stretch.first, stretch.past)]]
        if branch.error or impossible([*self.facts, *self.order, *regions[0]]):
            return regions
        if (gap := sympy.factor(branch.value - stretch.value)) == 0:
            return []
        for zero in (f.as_base_exp()[0] for f in sympy.Mul.make_args(sympy.numer(gap))):
            if zero.free_symbols and is_linear(zero):
                regions = [[*region, opposite(side * zero)] for region in regions for side in (1, -1)]
        return regions

    def prove(self) -> None:
        """Narrow `order` until every stretch is right, and drop what is implied."""
        counts = list(self.sample)
        for branches, stretch in self._claims:
            for branch in branches:
                for region in self._doubts(branch, stretch):
                    if not impossible([*self.facts, *self.order, *region]):
                        apart = [e for e in shadow([*self.facts, *region], counts) if self.at(e) < 0]
                        if not apart:
                            raise _failure(
                                branch.error or NoClosedFormError("the rules change in too many ways")
                            )
                        self.order.append(opposite(apart[0]))
        self.drop_implied()

    def drop_implied(self) -> None:
        self.order = shadow(self.order, list(self.sample))
        for e in list(self.order):
            if follows(e, [*self.facts, *(other for other in self.order if other != e)]):
                self.order.remove(e)
