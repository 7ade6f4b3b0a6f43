"""Sums of hypergeometric terms: their reduction to a few basic series, and the closed forms of those."""

from dataclasses import dataclass
from functools import cached_property

import sympy

from closedform.algebra.rational import cancel
from closedform.core.steps import Expr

MAX_SHIFT = 6


@dataclass(frozen=True)
class Terms:
    """t_0 = 1 and t_(k+1) = `ratio`·t_k. The ratio is rational in k, positive, and ends up below 1."""

    ratio: Expr
    k: Expr

    def at(self, e: Expr, place: Expr) -> Expr:
        return e.xreplace({self.k: sympy.sympify(place)})

    @cached_property
    def parts(self) -> tuple[Expr, Expr]:
        top, bottom = sympy.fraction(cancel(self.ratio))
        return top, bottom

    def term(self, count: int) -> Expr:
        return sympy.Mul(*(self.at(self.ratio, n) for n in range(count)))

    def divided(self, divisor: Expr) -> Terms:
        """Those proportional to t_k/divisor(k)."""
        return Terms(cancel(self.ratio * divisor / self.at(divisor, self.k + 1)), self.k)

    def weighted(self, order: int) -> Terms:
        """Those proportional to binomial(k, order)·t_k, from k = order on."""
        k = self.k
        return Terms(cancel(self.at(self.ratio, k + order) * (k + order + 1) / (k + 1)), k) if order else self

    def differences(self, polynomial: Expr) -> list[Expr]:
        """The d_m for which the polynomial is Σ d_m·binomial(k, m)."""
        found = []
        while (polynomial := sympy.expand(polynomial)) != 0:
            found.append(cancel(self.at(polynomial, 0)))
            polynomial = self.at(polynomial, self.k + 1) - polynomial
        return found

    def telescoping(self, g: Expr) -> tuple[Expr, Expr]:
        """(h, Σ h(k)·t_k): with the ratio p/q, h(k)·t_k is a step in q(k − 1)·g(k)·t_k."""
        (p, q), k = self.parts, self.k
        return self.at(q, k - 1) * g - p * self.at(g, k + 1), self.at(q, -1) * self.at(g, 0)

    def reduced(self, polynomial: Expr) -> tuple[Expr, Expr]:
        """(g, rest): the polynomial is the h of `telescoping(g)`, plus a rest of lower degree than p or q."""
        k, g = self.k, sympy.S.Zero
        degree = max(sympy.degree(part, k) for part in self.parts)
        rest = sympy.Poly(polynomial, k).all_coeffs()[::-1]
        while len(rest) > degree:
            power = k ** (len(rest) - 1 - degree)
            h = sympy.Poly(self.telescoping(power)[0], k).all_coeffs()[::-1]
            share = cancel(rest[-1] / h[-1])
            rest, g = (
                [cancel(a - share * b) for a, b in zip(rest[:-1], h[:-1], strict=True)],
                g + share * power,
            )
        return g, sympy.Add(*(value * k**n for n, value in enumerate(rest)))

    def _factored(self) -> tuple[Expr, list[Expr], list[Expr]] | None:
        """(z, a, b) if the ratio is z·Π(k + a)/Π(k + b)."""
        z, shifts = sympy.S.One, ([], [])  # type: ignore[var-annotated]
        for factor in sympy.Mul.make_args(cancel(self.ratio)):
            base, power = factor.as_base_exp()
            if not base.has(self.k):
                z *= factor
                continue
            slope, *others = sympy.Poly(base, self.k).all_coeffs()
            if len(others) > 1:
                return None
            z *= slope**power
            shifts[bool(power < 0)].extend([_spread(others[0] / slope)] * abs(power))
        return cancel(z), *shifts

    def closed(self, named: bool = True) -> Expr | None:
        """The sum, or None if the ratio has a factor that is not linear. If not `named`, no γ, Γ or I."""
        if not (factored := self._factored()):
            return None
        z, tops, bottoms = factored
        back = min((b for b in bottoms if b.is_Integer and b > 0), default=MAX_SHIFT + 1) - 1
        if 0 < back < MAX_SHIFT and all(x.is_Rational for x in (*tops, *bottoms)):
            # The terms are the later ones of a series with a plain k! below the line.
            earlier = Terms(self.at(self.ratio, self.k - back), self.k)
            last = earlier.term(back)
            if last != 0 and not last.has(sympy.zoo, sympy.nan) and (whole := earlier.closed(named)):
                return (whole - sum(map(earlier.term, range(back)))) / last
        if 1 in bottoms:
            bottoms.remove(1)
        else:
            tops.insert(0, sympy.S.One)
        return _named(tops, bottoms, z, named)


def _spread(shift: Expr) -> Expr:
    """(θ + μ)/θ as 1 + μ/θ."""
    return sympy.expand(cancel(shift))


def _named(tops: list[Expr], bottoms: list[Expr], z: Expr, named: bool) -> Expr:
    if not bottoms:
        return (1 - z) ** -tops[0] if tops else sympy.exp(z)
    if (tops, bottoms) == ([1, 1], [2]):
        return -sympy.log(1 - z) / z
    order = bottoms[0] - 1
    if named and len(bottoms) == 1 and not tops and bottoms[0].is_positive:
        return (
            sympy.gamma(order + 1, evaluate=order in range(MAX_SHIFT))
            * z ** (-order / 2)
            * sympy.besseli(order, 2 * sympy.sqrt(z))
        )
    # SymPy would write γ out for a whole or half order, however large.
    if named and len(bottoms) == 1 and tops == [1] and order.is_positive and not (2 * order).is_Integer:
        return order * sympy.exp(z) * z**-order * sympy.lowergamma(order, z)
    if named and len(bottoms) == 1 and tops == [1] and bottoms[0].is_positive and not (2 * order).is_Integer:
        return 1 + sympy.exp(z) * z**-order * sympy.lowergamma(bottoms[0], z)
    return sympy.hyper(tops, bottoms, z)
