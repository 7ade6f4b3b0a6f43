"""A passage with the counts as symbols: one fall from each level on the way."""

from collections.abc import Sequence
from itertools import count

import sympy

from closedform.algebra.rational import cancel
from closedform.cases.family import Family
from closedform.core.steps import Expr
from closedform.structures.counted.reading import LEVEL, Reading
from closedform.structures.stability import write_positive_rates
from closedform.structures.stretches import Stretch, Weights, levels_text, weights_along
from closedform.structures.tails import Tails
from closedform.times.formulas import fall
from closedform.times.formulas.counted.downward import Step, downward, from_infinity
from closedform.times.formulas.counted.order import narrowing
from closedform.times.formulas.system import Asked, write_moments, write_transform
from numeric.chains.chain import Chain

ZERO, ONE = sympy.S.Zero, sympy.S.One


def _rates(own: Expr, level: Expr) -> tuple[Expr, Expr]:
    return sympy.factor(own[0].subs(LEVEL, level)), sympy.factor(own[1].subs(LEVEL, level))


def _own_sum(weights: Weights, back: Expr, first: Expr, past: Expr, j: Expr) -> Expr:
    """Σ w_n/(w_j·d_j) over first ≤ j ≤ n < past."""
    n, length = weights.n, past - first
    if weights.shape == 1 and not back.has(n):  # Each distance n − j occurs so many times.
        return weights._replace(first=ZERO, lead=ONE).total(length - n, ZERO, length) / back
    if length == 1:
        return 1 / back.subs(n, first)
    plain = weights._replace(lead=ONE)
    return sympy.Sum(plain.total(ONE, j, past) / (plain.at(j) * back.subs(n, j)), (j, first, past - 1))


class _Falls:
    """Levels count from the target. A stretch's value is its rates away and back, and if it is passed."""

    def __init__(self, asked: Asked, reading: Reading) -> None:
        self.asked, self.sheet, self.reading, self.line = asked, asked.sheet, reading, reading.line
        self.n, self.tails, line = asked.sheet.dummy("n", integer=True), Tails(asked.sheet), reading.line
        *births, last = line.births
        # Nothing lies past the top level, so any finite rate away will do there, but for the target's own.
        if last.past == sympy.oo or (
            last.past != line.bottom + 1 and last.value.subs(LEVEL, last.past).is_finite is not False
        ):
            births.append(last._replace(past=line.past))
        else:
            births += [last, Stretch(last.past, line.past, ZERO)]
        rates = self._joined(births, [Stretch(line.bottom, line.bottom + 1, ZERO), *line.deaths])
        self.rates = self._moved(rates[1:])
        self.stretches = self._moved(self._joined(rates, self._split(line.bottom, line.start + 1))[1:])
        self.passed = [one for one in self.stretches if one.value[2]]
        self.beyond = self.stretches[len(self.passed) :]
        self.distance = self.passed[-1].past - 1

    def _split(self, first: Expr, past: Expr) -> list[Stretch]:
        """1 on these levels, and 0 on all above."""
        return [Stretch(first, past, ONE), *[Stretch(past, self.line.past, ZERO)] * (past != self.line.past)]

    def _joined(self, left: Sequence[Stretch], right: Sequence[Stretch]) -> list[Stretch]:
        return [
            Stretch(first, past, sympy.Tuple(*sympy.flatten([one.value, other.value])))
            for first, past, one, other in self.line.common(left, right)
        ]

    def _moved(self, stretches: Sequence[Stretch], way: int = 1) -> list[Stretch]:
        by = way * self.line.bottom
        return [Stretch(a - by, b - by, value.subs(LEVEL, LEVEL + by)) for a, b, value in stretches]

    def write_chain(self) -> None:
        sheet, n, (_, past, far) = self.sheet, self.n, self.rates[-1]
        rows = [
            [levels_text(sheet, n, a, b), *_rates(own, a if b - a == 1 else n)] for a, b, own in self.rates
        ]
        last = sheet.prose(" It goes no further than {}.", sympy.Eq(n, past - 1, evaluate=False))
        end = last if past.is_finite else None
        fall.write_rates(sheet, n, sheet.prose("the target"), self.distance, rows, end)
        write_positive_rates(sheet, Chain({0: dict(enumerate(self.reading.scales))}))
        if past == sympy.oo:
            fall.require_return(sheet, *_rates(far, n), n, self.reading.scales)
        elif not sheet.requirements:
            sheet.stability = sheet.prose(
                "The target is sure to be reached, given that the rates are positive."
            )
        sheet.facts += self.reading.facts

    def _weights(self) -> list[Stretch]:
        """From 1 on level 1, each with the rate back and whether it is passed."""
        n, lowest = self.n, self._split(self.line.bottom + 1, self.line.bottom + 2)
        joined = self._moved(self._joined(self.line.ratios, lowest))
        ratios = [Stretch(a, b, ratio.subs(LEVEL, n)) for a, b, (ratio, is_lowest) in joined if not is_lowest]
        ratios = ratios or [Stretch(sympy.S(2), sympy.S(2), ONE)]  # There is only one level.
        named: dict[Expr, Expr] = {}

        def name(kind: str, _: int, value: Expr) -> Expr:
            if kind == "rate" and not value.is_Atom and value not in named:
                named[value] = self.sheet.keep(f"r_{len(named) + 1}", "a factor from weight to weight", value)
            return named.get(value, value)

        found = weights_along(ratios, n, self.tails.j, name, self.reading.facts)
        blocks = [Stretch(a if k else ONE, b, sympy.S(k)) for k, (a, b, _) in enumerate(ratios)]
        for (first, past, k), weights in zip(blocks, found, strict=True):
            where = levels_text(self.sheet, n, first, past)
            self.sheet.state(self.sheet.family("w")[n], weights.at(n), f"weights_{k + 1}", where=where)
        # The line puts stretches in order on its own levels.
        parts = self._moved(self._joined(self._moved(self.stretches, -1), self._moved(blocks, -1)))
        return [Stretch(a, b, (found[k], d.subs(LEVEL, n), passed)) for a, b, (_, d, passed, k) in parts]

    def write_mean(self) -> Expr:
        sheet, n, j = self.sheet, self.n, self.sheet.dummy("i", integer=True)
        w, u, d = map(sheet.family, "wud")
        sheet.section("The mean")
        sheet.say(
            "For the mean, {#fall_moments} unrolls. The fall from {$n} lasts the sum of the weights {+w_n} "
            "from {$n} out, over {}. They start from 1 at {} and go on by {}, which gives",
            w[n] * d[n],
            sympy.Eq(n, 1, evaluate=False),
            sympy.Eq(w[n + 1] * d[n + 1], w[n] * u[n]),
        )
        parts, further, mean, numbers = self._weights(), ZERO, ZERO, count(1)

        def named(value: Expr) -> Expr:
            value = min(sympy.powsimp(value, deep=True, combine="exp"), value, key=sympy.count_ops)
            if len(self.passed) == 1 or not value.has(sympy.Piecewise, sympy.Sum):
                return value
            if (number := next(numbers)) == 1:
                sheet.say("Stretch by stretch, the sums {+S_k} that this takes are")
            return sheet.keep(f"S_{number}", "a sum over one stretch", value)

        for place, (first, past, (weights, back, is_passed)) in reversed(list(enumerate(parts))):
            if is_passed:
                inverse = weights._replace(**{x: 1 / getattr(weights, x) for x in ("lead", "rate", "shape")})
                mean += named(_own_sum(weights, back, first, past, j))
                mean += further and further * named(inverse.total(1 / back, first, past))
            further += named(weights.over(ONE, first, past, self.tails)) if place else 0
        return mean

    def _from_beyond(self, step: Step, size: int, settled: Sequence[Expr] | None) -> Sequence[Expr]:
        """The values on the first level that is not passed. `settled` are those of constant rates far out."""
        if self.line.past != sympy.oo:
            return downward(self.beyond, step, [ZERO] * size)
        (*near, far), k = self.beyond, self.tails.k
        up, down = _rates(far.value, far.first + k)
        return downward(near, step, settled or from_infinity(far, step, size, k, cancel(up / down)))

    @property
    def _constant(self) -> tuple[Expr, Expr] | None:
        """The rates far out, if there is no last level and they do not depend on it."""
        far = self.rates[-1]
        return _rates(far.value, ZERO) if far.past == sympy.oo and not far.value.has(LEVEL) else None

    def moments(self) -> Sequence[Expr]:
        order = self.asked.order

        def step(level: Expr, own: Expr, afters: Sequence[Expr]) -> list[Expr]:
            nows = fall.moments(*_rates(own, level), [ONE, *afters[:order]])
            return [*nows[1:], *(fall.of_sum([ONE, *afters[order:]], nows)[1:] if own[2] else ())]

        settled = self._constant and fall.settled_moments(*self._constant, order)[1:]
        return downward(self.passed, step, [*self._from_beyond(step, order, settled), *[ZERO] * order])[
            order:
        ]

    def transform(self) -> Expr:
        s = self.asked.s

        def step(level: Expr, own: Expr, afters: Sequence[Expr]) -> list[Expr]:
            given = s, *_rates(own, level), afters[0]
            return [fall.tail_transform(*given), *([afters[1] * fall.transform(*given)] if own[2] else ())]

        settled = self._constant and [fall.write_settled(self.asked, *self._constant)]
        return downward(self.passed, step, [*self._from_beyond(step, 1, settled), ONE])[1]

    def _write_leibniz(self) -> None:
        sheet, k, j = self.sheet, self.tails.k, self.tails.j
        sheet.say(
            "The first {$n} of them together have the moments {+M^(k)_n}. Of none, that of order 0 is 1 "
            "and the others are 0. By Leibniz's rule,"
        )
        terms = sheet.symbol("M^(j)_n-1") * sheet.symbol("m^(k-j)_n") * sympy.binomial(k, j)
        sheet.state(sheet.symbol("M^(k)_n"), sympy.Sum(terms, (j, 0, k)), "leibniz")

    def write(self) -> None:
        sheet, is_one = self.sheet, self.distance == 1
        sheet.as_written = True
        self.write_chain()
        fall.write_recursions(self.asked, self.n)
        transform, moments = self.transform(), self.moments()
        each = 1 - self.asked.s * sheet.family("h")[1 if is_one else self.n]
        with sheet.headline():
            several = "The falls are independent, so the product {+G} of their transforms is"
            sheet.say("The one fall has the transform {+G}:" if is_one else several)
            product = each if is_one else sympy.Product(each, (self.n, 1, self.distance))
            transform = sheet.keep("G", "the transform by the recursion", transform, shown=product)
            if moments[1:] and not is_one:
                self._write_leibniz()
        named = [self.write_mean()]
        with sheet.unprinted():
            for order, moment in enumerate(moments[1:], 2):
                name = f"{'m' if is_one else 'M'}^({order})_{str(self.distance).replace(' ', '')}"
                named.append(sheet.keep(name, "a moment by the recursion", moment))
        sheet.section("The law")
        write_moments(sheet, named, moments[:1])
        write_transform(self.asked, transform)
        sheet.meanings |= sheet.kept


def write_falls(asked: Asked, view: Family) -> None:
    with narrowing(view) as reading:
        _Falls(asked, reading).write()
