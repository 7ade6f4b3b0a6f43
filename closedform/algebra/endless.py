"""Enclosures of a rising recursion that comes down from infinity.

Started from zero at a far level, it stays below its least solution. Started from values that no later step
can exceed, it stays above. That level doubles until the two runs agree.
"""

import math
from collections.abc import Callable, Sequence

from flint import arb, arb_poly, ctx

from closedform.algebra.special import MAX_TERMS, Value, most_ratio, polynomials, too_many_terms
from closedform.core.series import Endless
from closedform.core.steps import Expr

FEWEST, ROUNDS = 16, 8
Compiled = Callable[[Sequence[arb], Sequence[arb]], arb]
"""A function of the values, and of the factors that depend on k."""


class _Steps:
    def __init__(self, e: Endless, value: Value) -> None:
        _, afters, nows, steps, self.k, ratio = e.args
        self.value, self.size = value, len(nows)
        self.places = {name: place for place, name in enumerate([*afters, *nows])}
        self.factors: dict[Expr, tuple[arb_poly, arb_poly]] = {}
        self.steps = list(map(self._compiled, steps))
        self.ratio = polynomials(ratio, self.k, value)

    def _compiled(self, e: Expr) -> Compiled:
        if (place := self.places.get(e)) is not None:
            return lambda values, factors: values[place]
        if not e.free_symbols & self.places.keys():
            if not e.has(self.k):
                constant = self.value(e, {})
                return lambda values, factors: constant
            if e not in self.factors:
                self.factors[e] = polynomials(e, self.k, self.value)
            number = list(self.factors).index(e)
            return lambda values, factors: factors[number]
        if e.is_Pow:
            base, exponent = self._compiled(e.base), int(e.exp)
            if exponent > 0:  # FLINT's general power is undefined for a ball that holds zero.
                return lambda *given: math.prod([base(*given)] * exponent)
            return lambda *given: base(*given) ** exponent
        plain, rest = e.as_independent(*self.places, as_Add=e.is_Add)
        parts = [self._compiled(part) for part in (plain, *e.make_args(rest)) if part != e.identity]
        gathered = sum if e.is_Add else math.prod
        return lambda *given: gathered([part(*given) for part in parts])

    def before(self, afters: Sequence[arb], factors: Sequence[arb]) -> list[arb]:
        values = list(afters)
        for step in self.steps:
            values.append(step(values, factors))
        return values[self.size :]

    def ceiling(self, level: int) -> list[arb] | None:
        """Values that bound the solution from this level on, if they can be found."""
        if not (ratio := most_ratio(*self.ratio, level)) < 1:
            return None
        factors = [most_ratio(*pair, level) for pair in self.factors.values()]
        bounds = [arb(0)] * self.size
        for _ in range(ROUNDS * self.size):
            pairs = list(zip(self.before(bounds, factors), bounds, strict=True))
            if all(found <= bound for found, bound in pairs):
                return bounds
            bounds = [
                bound if found <= bound else (2 * found / (1 - ratio)).upper() for found, bound in pairs
            ]
        return None

    def is_finite(self) -> bool:
        parts = (part for pair in (self.ratio, *self.factors.values()) for part in pair)
        return all(c.is_finite() for part in parts for c in part.coeffs())


def least_solution(e: Endless, value: Value) -> list[arb]:
    """All its values at k = 0."""
    steps, level = _Steps(e, value), FEWEST
    if not steps.is_finite():
        return [arb.nan()] * steps.size
    while (level := 2 * level) <= MAX_TERMS:
        if not (high := steps.ceiling(level)):
            continue
        low = [arb(0)] * steps.size
        for k in reversed(range(level)):
            factors = [top(k) / bottom(k) for top, bottom in steps.factors.values()]
            low, high = steps.before(low, factors), steps.before(high, factors)
        pairs, slack = list(zip(low, high, strict=True)), arb((1, 4 - ctx.prec))
        if not any(b > a * (1 + slack) for a, b in pairs):
            return [a.union(b) for a, b in pairs]
    raise too_many_terms()
