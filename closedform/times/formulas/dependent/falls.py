"""A passage towards the end of an endless birth-death chain: one fall from each level on the way."""

from collections.abc import Callable
from dataclasses import replace

import sympy

from closedform.algebra.hypergeometric import Terms
from closedform.algebra.rational import cancel
from closedform.core.series import Recursion
from closedform.core.steps import Expr, Sheet
from closedform.structures.dependent.description import deciding_rates
from closedform.structures.description import FEW
from closedform.structures.stability import write_positive_rates
from closedform.structures.stretches import levels_text
from closedform.structures.tails import Tails
from closedform.times.formulas import fall
from closedform.times.formulas.dependent.rates import Rates, require_few
from closedform.times.formulas.system import Asked, write_moments, write_transform
from numeric.chains.atlas import chart
from numeric.chains.axes import unbounded_axes
from numeric.chains.chain import Chain
from numeric.chains.rules import Rules
from numeric.chains.states import State
from numeric.errors import NoClosedFormError

MAX_WRITTEN = 4


def _refusal(why: str) -> NoClosedFormError:
    return NoClosedFormError(f"there is no formula here for this passage: {why}; passage-time gives numbers")


def _write_rates(sheet: Sheet, rules: Rules, holds: Callable[[State], bool], n: Expr) -> tuple[Rates, int]:
    """By the distance from the target; and the distance of the start."""
    until = replace(
        rules,
        transitions=lambda state: () if holds(state) else rules.transitions(state),
        rewards=lambda state: {"reached": holds(state)},
    )
    other = _refusal("before the target, the chain is not finite, repeating or a birth-death chain")
    if not (axes := unbounded_axes(until)) or len(axes) > 1 or not (atlas := chart(until, axes)):
        raise other
    (start,) = axes.point(rules.start)
    targets = [x for cell in atlas.cells if cell.rewards.get("reached") for x in cell.box[0]]
    if len(atlas.phases) > 1 or not targets:
        raise other
    end = min(targets, key=lambda level: abs(level - start))
    way = 1 if start > end else -1
    cells = [cell for cell in atlas.cells if (cell.corner[0] - end) * way > 0]
    if any({(*move.keeps, *move.steps) for move in cell.moves} != {(True, 1), (True, -1)} for cell in cells):
        raise other
    rates, distance = Rates.of(cells, n, end, way), (start - end) * way
    require_few(distance)
    last = rates.settled(1)
    firsts = [sympy.S(x) for x in (*(x for x, *_ in rates.pieces if x < last), last)]
    rows = []
    for first, past in zip(firsts, [*firsts[1:], sympy.oo], strict=True):
        own = next(one[1:] for one in reversed(rates.pieces) if one[0] <= first or past == sympy.oo)
        own = rates.at(first) if past == first + 1 else own
        rows.append([levels_text(sheet, n, first, past), *own])
    fall.write_rates(sheet, n, sheet.prose("level {}", end), distance, rows)
    doubtful = deciding_rates(replace(atlas, phases={cells[0].phase: cells}))
    write_positive_rates(sheet, Chain({0: dict(enumerate(doubtful))}))
    try:
        fall.require_return(sheet, *rates.at(n), n, doubtful)
    except NoClosedFormError as error:
        raise _refusal(str(error)) from None
    return rates, distance


class _Falls:
    """From the level `top` down. From `settled` on, the rates have one formula."""

    def __init__(self, asked: Asked, rates: Rates, distance: int) -> None:
        self.asked, self.sheet, self.rates, self.distance = asked, asked.sheet, rates, distance
        self.tails, self.settled = Tails(asked.sheet), rates.settled(1)
        self.top = max(self.settled, distance)
        up, down = map(cancel, rates.at(rates.n))
        slope = cancel(down.diff(rates.n))
        self.slope = slope if slope != 0 and not (slope.has(rates.n) or up.has(rates.n)) else None
        """Of the rate back, if that is linear and the rate away is constant."""

    def _far(self, level: Expr) -> tuple[Expr, Expr]:
        up, down = (cancel(rate.xreplace({self.rates.n: level})) for rate in self.rates.at(self.rates.n))
        return up, down

    def _recursion(self, level: int) -> tuple[Recursion, Expr, Expr]:
        up, down = self._far(self.tails.k + level)
        return Recursion(self.tails.k, cancel(up / down)), up, down

    def _keep(self, name: str, value: Expr, meaning: str) -> Expr:
        """What only its recursion defines."""
        with self.sheet.unprinted():
            return self.sheet.keep(name, meaning, value)

    def far_moments(self) -> list[Expr]:
        """Of the fall from the top, from the order 0 on."""
        sheet, top = self.sheet, self.top
        recursion, up, down = self._recursion(top)
        nows, afters = [sympy.S.One], [sympy.S.One]
        for _ in range(self.asked.order):
            now, after = recursion.pair()
            recursion.set(now, fall.moment(up, down, nows, [*afters, after]))
            nows, afters = [*nows, now], [*afters, after]
        terms = Terms(cancel(up / self._far(self.tails.k + top + 1)[1]), self.tails.k)
        sheet.say("For the mean, {#fall_moments} unrolls to a series.")
        series = self.tails.basic(terms)
        sheet.say("So")
        found = [sympy.S.One, sheet.let(f"m^(1)_{top}", series / self._far(sympy.S(top))[1])]
        for k, value in recursion.at_start(dict(enumerate(nows[2:], 2))).items():
            found.append(self._keep(f"m^({k})_{top}", value, "a moment of one fall by its recursion"))
        return found

    def kummer(self, first: int, last: int) -> Expr:
        """The transform of the falls from `last` down to `first`, where the rates are linear."""
        up, low = (rate / self.slope for rate in self._far(sympy.S(first)))
        s, low, count, k = self.asked.s / self.slope, sympy.expand(low), last - first + 1, self.tails.k
        stages = sympy.Product((low + k) / (low + k + s), (k, 0, count - 1))
        if count <= MAX_WRITTEN:
            stages = sympy.Mul(*(cancel(stages.function.xreplace({k: j})) for j in range(count)))
        above, below = (sympy.hyper([s], [s + low + shift], up) for shift in (count, 0))
        return stages * above / below

    def _claim_kummer(self) -> None:
        """Term by term in the argument, the functions obey the recursion of the first move."""
        n, j, s = self.rates.n, sympy.Dummy(), self.asked.s
        (up, down), sigma = self._far(n), s / self.slope
        order, z = down / self.slope, up / self.slope

        def term(shift: int, back: int) -> Expr:
            """That of z^(j − back) in Γ(ν + 1)/Γ(ν + 1 + σ)·M(σ, ν + 1 + σ, z) at ν = order + shift."""
            scale = sympy.rf(order, shift + 1) / sympy.rf(order + sigma + j - 1, shift + 2 - back)
            return sympy.expand_func(scale) * (j / (z * (sigma + j - 1))) ** back

        pairs = [((down + s) * term(0, 0) + up * term(0, 1), up * term(1, 1) + down * term(-1, 0))]
        self.sheet.claim("Kummer's function obeys the recursion of the falls", lambda: pairs)

    def far_transforms(self) -> tuple[Expr, Expr]:
        """g and h at the top."""
        sheet, s, top = self.sheet, self.asked.s, self.top
        recursion, up, down = self._recursion(top + 1)
        now, after = recursion.pair()
        recursion.set(now, fall.tail_transform(s, up, down, after))
        own = s, *self._far(sympy.S(top)), now
        g, h = recursion.at_start({"g": fall.transform(*own), "h": fall.tail_transform(*own)}).values()
        if self.slope is None:
            tail = self._keep(f"h_{top}", h, "the continued fraction of one fall")
            sheet.say("The transform of that fall is")
            transform = sheet.let(f"g_{top}", 1 - s * tail, computed=g)
            sheet.kept[transform] = sheet.prose("the transform of one fall")
            return transform, tail
        self._claim_kummer()
        sheet.say(
            "From level {} out, the rate back is linear. Then Kummer's function obeys the recursion, and is "
            "its solution that falls to zero:",
            self.settled,
        )
        transform = sheet.let(f"g_{top}", self.kummer(top, top), computed=g)
        sheet.kept[transform] = sheet.prose("the transform of one fall")
        return transform, sheet.let(f"h_{top}", (1 - transform) / s, computed=h) if top > 1 else h

    def write(self) -> tuple[list[Expr], Expr]:
        """The moments of the whole passage from the first on, and its transform."""
        sheet, s, moments = self.sheet, self.asked.s, {self.top: self.far_moments()}
        g, h = self.far_transforms()
        transforms = {self.top: g}
        with sheet.listing(past=FEW):
            sheet.say("Nearer to the target, the recursions give")
            for level in reversed(range(1, self.top)):
                up, down = map(cancel, self.rates.at(level))
                moments[level] = own = [sympy.S.One]
                for k in range(1, self.asked.order + 1):
                    own.append(sheet.let(f"m^({k})_{level}", fall.moment(up, down, own, moments[level + 1])))
                if level <= self.distance:
                    transforms[level] = sheet.let(f"g_{level}", fall.transform(s, up, down, h))
                if level > 1:
                    h = sheet.let(f"h_{level}", 1 / (s + down / (1 + up * h)))
        total = moments[1]
        if self.distance > 1:
            sheet.say(
                "The falls are independent. So the sum of those from the levels up to {$n} has the moments "
                "{+M^(k)_n} that Leibniz's rule gives."
            )
        with sheet.listing(past=FEW):
            sheet.say("They are")
            for level in range(2, self.distance + 1):
                sums = fall.of_sum(total, moments[level])[1:]
                total = [sympy.S.One, *(sheet.let(f"M^({k})_{level}", x) for k, x in enumerate(sums, 1))]
        return total[1:], sympy.Mul(*(transforms[level] for level in range(1, self.distance + 1)))


def write_fall(asked: Asked, rules: Rules, start: State, holds: Callable[[State], bool]) -> None:
    sheet = asked.sheet
    rates, distance = _write_rates(
        sheet, replace(rules, start=start), holds, n := sheet.dummy("n", integer=True)
    )
    fall.write_recursions(asked, n)
    moments, product = (falls := _Falls(asked, rates, distance)).write()
    if falls.slope is not None and falls.settled == 1 < distance:
        sheet.say("The product of the transforms telescopes to {+G}:")
        product = sheet.let("G", falls.kummer(1, distance), computed=product)
        sheet.kept[product] = sheet.prose("the transform of all the falls")
    sheet.section("The law")
    write_moments(sheet, moments)
    write_transform(asked, product)
