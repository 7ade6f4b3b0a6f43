"""A birth-death chain as stretches of levels, each with one formula: its weights, and their sums.

The ends of a stretch may be symbols. Sums are closed where they are geometric.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import sympy

from closedform.algebra.hypergeometric import Terms
from closedform.algebra.inequalities import follows
from closedform.algebra.polynomials import Ring
from closedform.algebra.rational import cancel
from closedform.algebra.telescoping import product_of, telescoped
from closedform.core.prose import Prose, Words
from closedform.core.steps import Expr, Sheet
from closedform.export.opening import sides
from closedform.structures.stability import margin_of
from closedform.structures.tails import Tails
from numeric.errors import NoClosedFormError, UnstableError

MAX_WRITTEN = 6
"""A sum of up to this many terms is written out."""


class Stretch(NamedTuple):
    """`value` holds for first ≤ n < past. `past` may be infinite."""

    first: Expr
    past: Expr
    value: Expr


class Weights(NamedTuple):
    """For first ≤ n ≤ last, the weight is lead·rate^(n − first)·shape(n), and w(n)/w(n − 1) is `ratio`."""

    n: Expr
    first: Expr
    last: Expr
    ratio: Expr
    lead: Expr
    rate: Expr
    shape: Expr

    def at(self, level: Expr) -> Expr:
        shape = self.shape.xreplace({self.n: level})
        return self.lead * self.rate ** (level - self.first) * shape if level != self.first else self.lead

    def times(self, z: Expr, origin: Expr) -> Weights:
        """Each multiplied by z to the power of its level's distance from the `origin`."""
        return self._replace(
            ratio=self.ratio * z, lead=self.lead * z ** (self.first - origin), rate=self.rate * z
        )

    def over(self, reward: Expr, first: Expr, past: Expr, tails: Tails) -> Expr:
        """The sum of reward·weight over first ≤ n < past."""
        return self.endless(reward, first, tails) if past == sympy.oo else self.total(reward, first, past)

    def total(self, reward: Expr, first: Expr, past: Expr) -> Expr:
        """Of reward·weight over first ≤ n < past, which is finite."""
        n, length = self.n, past - first
        if reward == 0 or (length.is_Integer and length <= MAX_WRITTEN):
            return sympy.Add(
                *(reward.subs(n, first + k) * self.at(first + k) for k in range(length if reward else 0))
            )
        if reward.is_polynomial(n) and self.shape == 1:
            return self.at(first) * _geometric(reward.subs(n, first + n), n, self.rate, length)
        outside, term = sympy.factor_terms(reward * self.at(n)).as_independent(n, as_Add=False)
        return outside * sympy.Sum(term, (n, first, past - 1))

    def endless(self, reward: Expr, first: Expr, tails: Tails, in_code: bool = False) -> Expr:
        """The same from `first` on. Code gets a form that subtracts only in the condition of stability."""
        n, lead = self.n, self.at(first).doit()
        lead = lead.replace(lambda e: e.is_Add, lambda e: min(e, e.expand(), key=sympy.count_ops))
        if not self.ratio.has(n) and reward.is_polynomial(n):
            found = _geometric(reward.subs(n, first + n), n, self.rate, sympy.oo)
            return lead * (sympy.factor(found) if in_code else found)
        terms = Terms(self.ratio.subs(n, first + tails.k + 1), tails.k)
        return lead * (tails.in_code if in_code else tails.total)(terms, reward.subs(n, first + tails.k))


def _shorter(polynomial: Expr, r: Expr) -> Expr:
    """As a product, or in powers of 1 − r."""
    product, gap = sympy.factor(polynomial), sympy.Dummy()
    powers = sympy.Poly(product.subs(r, 1 - gap), gap).terms()
    in_gaps = sympy.Add(*(sympy.factor(c) * gap**k for (k,), c in powers)).xreplace({gap: 1 - r})
    return in_gaps if sympy.count_ops(in_gaps) + 2 < sympy.count_ops(product) else product


def _geometric(polynomial: Expr, m: Expr, ratio: Expr, length: Expr) -> Expr:
    """Σ polynomial(m)·ratio^m over 0 ≤ m < length."""
    if length != sympy.oo:
        g = telescoped(polynomial, m, sympy.S.One, sympy.S.One)[0]
        level = cancel(g.subs(m, length) - g.subs(m, 0))
        if ratio == 1:
            return level
    r = sympy.Dummy()
    g = telescoped(polynomial, m, r, sympy.S.One)[0]
    gap = (1 - r) ** (sympy.degree(polynomial, m) + 1)
    ends = [_shorter(-gap * g.subs(m, end), r) for end in (0, length) if end != sympy.oo]
    if length == sympy.oo:
        return (ends[0] / gap).subs(r, ratio)
    closed = sympy.powsimp((ends[0] - ends[1] * r**length) / gap).subs(r, ratio)
    is_level = sympy.Eq(ratio.base if ratio.is_Pow and ratio.exp == -1 else ratio, 1)
    return closed if ratio.is_number else sympy.Piecewise((level, is_level), (closed, True))


def levels_text(sheet: Sheet, n: Expr, first: Expr, past: Expr) -> Prose:
    if past == sympy.oo or past - first == 1:
        return sheet.prose("{} ≥ {}" if past == sympy.oo else "{} = {}", n, first)
    return sheet.prose("{} ≤ {} ≤ {}", first, n, past - 1)


def write_drift(
    sheet: Sheet, ratio: Expr, n: Expr, rates: list[Expr], reason: str, name: str = "stability"
) -> None:
    """The condition under which weights with this last ratio have a sum, given that `rates` are positive."""
    top, bottom = (sympy.Poly(part, n) for part in sympy.fraction(sympy.cancel(ratio)))
    if top.degree() < bottom.degree():
        return
    limit = top.LC() / bottom.LC() if top.degree() == bottom.degree() else sympy.S(2)
    if limit == 1 and ratio.has(n):
        raise NoClosedFormError("the weights fall more slowly than any geometric series, if at all")
    above, below = (ring := Ring([limit])).fraction(1 - limit)
    doubtful = [rate for rate in rates if rate.free_symbols and not rate.is_positive]
    if not above or (margin := margin_of(above * below, ring, doubtful)).is_nonpositive:
        raise UnstableError(
            f"the chain is unstable{' for all values of its symbols' * bool(sheet.arguments)}. {reason}"
        )
    if margin.free_symbols and margin not in sheet.requirements:
        sheet.say("{} That is so when", Words(reason))
        sheet.state(*sides(margin), name=sheet.symbol(name).name, relation="<")
        sheet.require(margin)


def _side(inside: list[Expr], factor: Expr) -> bool:
    if not (rises := follows(factor - 1, inside)) and not follows(-factor - 1, inside):
        raise NoClosedFormError(f"the factor {factor} of a rate may change its sign")
    return rises


def weights_along(
    ratios: Sequence[Stretch],
    n: Expr,
    index: Expr,
    named: Callable[[str, int, Expr], Expr],
    facts: Sequence[Expr] = (),
) -> list[Weights]:
    """`ratios` give w(n)/w(n − 1). `named(kind, place, value)` may put a symbol for a "lead" or a "rate"."""
    found: list[Weights] = []
    for place, (first, past, ratio) in enumerate(ratios):
        lead = named("lead", place, found[-1].at(first - 1)) if found else sympy.S.One
        inside = [*facts, index - first, *([past - 1 - index] if past != sympy.oo else [])]
        rate, shape = product_of(ratio.subs(n, index), index, first - 1, n, partial(_side, inside))
        found.append(Weights(n, first - 1, past - 1, ratio, lead, named("rate", place, rate), shape))
    return found
