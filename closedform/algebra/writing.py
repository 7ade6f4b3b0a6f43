"""The search for a short way to write a rational function.

A function is a product of factors, or is split into two such functions, as by partial fractions. A factor is
multiplied out, or is split by one variable or by another factor. Splits are ranked by a rough cost, and only
the best few are followed.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import attrgetter, itemgetter

import sympy
from flint import fmpq

from closedform.algebra.factors import POLE, Change, Factors, Product, changed, times
from closedform.algebra.polynomials import Quotient
from closedform.algebra.signs import Polynomial, coefficients, substituted, variables
from closedform.core.steps import Expr

NEGATIVE_TERM, NEW_DENOMINATOR, FAVOURED = 3, 4, -0.3
MAX_SPLIT_TERMS = 150


@dataclass(frozen=True)
class Sum:
    """Each term is a product, with how each of its factors is written unless it is a variable."""

    cost: float
    terms: Sequence[tuple[Product, dict[str, Sum]]]

    def __add__(self, other: Sum) -> Sum:
        return Sum(self.cost + other.cost + 1, [*self.terms, *other.terms])


_NOTHING = Sum(-1, [])


def _by_powers(polynomial: Polynomial, x: Polynomial) -> list[Polynomial]:
    return [c * x**k for k, c in enumerate(coefficients(polynomial, x)) if c]


def _parts(polynomial: Polynomial, hints: Iterable[Polynomial]) -> Iterator[list[Polynomial]]:
    """Ways to split a polynomial: by the powers of a variable, or into a multiple of a hint and a rest."""
    for x in (own := variables(polynomial)):
        yield (parts := _by_powers(polynomial, x))
        if len(parts) > 2 and len(own) > 1:
            yield from ([part, polynomial - part] for part in (parts[0], parts[-1]))
    for hint in hints:
        for x in variables(hint):
            if x in own and len(line := coefficients(hint, x)) == 2 and line[1] in (1, -1):
                rest = substituted(polynomial, x, -line[0] * line[1], x**0)
                yield [polynomial - rest, rest] if rest else [polynomial]


class Writer:
    """The variables need not be independent: each of `units` equals 1, and each of `views` keeps the value.

    Factors may be written in the `hints`, such as 1 − ρ. A reader knows the `favoured` terms, such as
    ρ/(1 − ρ). `spend` is told of the work that may be left out, and says whether there is room for it.
    """

    def __init__(
        self,
        factors: Factors,
        views: Sequence[Change] = (),
        units: Iterable[Quotient] = (),
        hints: Sequence[Polynomial] = (),
        favoured: Sequence[Quotient] = (),
    ) -> None:
        self.factors, self.views, self.hints, self.favoured = factors, views, hints, favoured
        self.spend: Callable[[int], bool] = lambda terms: True
        self._favoured = list(map(factors.product, favoured))
        self._viewed: dict[tuple[str, int], Product] = {}
        self._best: dict[tuple[str, int], Sum] = {}
        self._units: list[Product] = []
        for unit in units:
            self._units += [p for p in self._in_views(factors.product(unit)) if p[1] and p not in self._units]

    def _in_views(self, product: Product) -> Iterator[Product]:
        yield product
        for view, change in enumerate(self.views):
            found: Product = product[0], {}
            for key, power in product[1].items():
                if (key, view) not in self._viewed:
                    factor = self.factors.ring.whole(self.factors.polynomials[key])
                    self._viewed[key, view] = self.factors.product(changed(factor, change))
                found = times(found, self._viewed[key, view], power)
            yield found

    def _by_units(self, product: Product, whole: bool = False) -> tuple[float, Product]:
        """Multiplied by units for as long as that shortens it. A `whole` product gets no denominator."""
        least = self.factors.cost(product)
        for unit in self._units:
            shared = [product[1][key] * n for key, n in unit[1].items() if key in product[1]]
            for power in sorted({-1 if n > 0 else 1 for n in shared}):
                while True:
                    other = times(product, unit, power)
                    if whole and (other[0].q > 1 or min(other[1].values(), default=0) < 0):
                        break
                    if (cost := self.factors.cost(other)) >= least:
                        break
                    least, product = cost, other
        return least, product

    def _term(self, product: Product, width: int) -> Sum:
        inside = {key: self._factor(key, width) for key in product[1] if key not in self.factors.prices}
        if abs(product[0]) == 1 and inside and list(product[1].values()) == [1]:  # It needs no brackets.
            (only,) = inside.values()
            return Sum(
                only.cost, [((scale * product[0], powers), own) for (scale, powers), own in only.terms]
            )
        return Sum(self.factors.cost(product, lambda key: inside[key].cost), [(product, inside)])

    def _factor(self, key: str, width: int) -> Sum:
        if (key, width) not in self._best:
            factors, polynomial = self.factors, self.factors.polynomials[key]
            best = Sum(factors.expanded_cost(key), [(monomial, {}) for monomial in factors.monomials(key)])
            self._best[key, width] = best
            if 2 < len(polynomial) <= MAX_SPLIT_TERMS:
                found = [
                    parts for parts in _parts(polynomial, self.hints) if 1 < len(parts) < len(polynomial)
                ]
                if self.spend(len(found) * len(polynomial) if width > 1 else 0):
                    splits = [[self._by_units(factors.of(p), whole=True) for p in parts] for parts in found]
                    for split in sorted(splits, key=lambda split: sum(cost + 1 for cost, _ in split))[:width]:
                        other = sum((self._term(part, width) for _, part in split), _NOTHING)
                        best = min(best, other, key=attrgetter("cost"))
            self._best[key, width] = best
        return self._best[key, width]

    def _charge(self, product: Product) -> float:
        """A term that is subtracted cancels part of another, which hides the size of the whole."""
        if product in self._favoured:
            return FAVOURED
        return NEGATIVE_TERM * (self.factors.sign(product) < 0)

    def _variants(self, value: Quotient) -> list[tuple[float, Product]]:
        return sorted(map(self._by_units, self._in_views(self.factors.product(value))), key=itemgetter(0))

    def estimate(self, value: Quotient) -> float:
        return self._variants(value)[0][0] if value.top else 0

    def _pieces(self, value: Quotient) -> Iterator[Quotient]:
        """Terms to take out: a favoured one, the leading one at a pole or at infinity, or part of the top."""
        ring = value.ring
        yield from self.favoured
        factors = [(self.factors.polynomials[key], n) for key, n in self.factors.product(value)[1].items()]
        below = [(factor, -power) for factor, power in factors if power < 0 and len(factor) > 1]
        for x in variables(value.top, value.bottom):
            top, bottom = _by_powers(value.top, x), _by_powers(value.bottom, x)
            yield from (ring.quotient(top[end], bottom[end]) for end in (0, -1))
            for factor, power in below:
                if len(line := coefficients(factor, x)) == 2 and len(factor) < 6:
                    pole, divisor = ring.quotient(-line[0], line[1]), ring.whole(factor**power)
                    piece = changed(value * divisor, (x, pole)) / divisor
                    yield from (piece * (ring.whole(x) / pole) ** k for k in range(3))
        largest = max((factor for factor, power in factors if power == 1), key=len, default=ring.one)
        for parts in _parts(largest, [factor for factor, _ in below]):
            yield value * ring.quotient(parts[0], largest)

    def _splits(self, value: Quotient) -> list[tuple[float, float, Quotient, Quotient]]:
        """The rough cost, the part of it that is a charge for the split itself, and the two terms."""
        found, seen, whole, sign = [], [], self.factors.product(value), self.factors.sign
        limit = 1.5 * (len(value.top) + len(value.bottom)) + 4
        for piece in self._pieces(value):
            if not self.spend(len(value.top)):
                break
            if piece.top and (piece.top, piece.bottom) not in seen and (rest := value - piece).top:
                seen += [(part.top, part.bottom) for part in (piece, rest)]
                if len(rest.top) + len(rest.bottom) <= limit:
                    products = [self.factors.product(part) for part in (piece, rest)]
                    below = sum(n < 0 <= whole[1].get(key, 0) for key, n in products[0][1].items())
                    new = NEW_DENOMINATOR * below * (products[0] not in self._favoured)
                    new += NEGATIVE_TERM * abs(sign(whole)) * sum(not sign(p) for p in products)
                    if (cost := sum(self._by_units(p)[0] + self._charge(p) for p in products)) < POLE / 2:
                        found.append((cost + new, new, piece, rest))
        return sorted(found, key=itemgetter(0))

    def write(self, value: Quotient, width: int = 1, depth: int = 3) -> Sum:
        """The best form found by following `width` splits at each turn, and at most `depth` in a row."""
        if not value.top:
            return Sum(0, [((fmpq(0), {}), {})])
        if (memo := (f"{value.top}/{value.bottom}, {depth > 0}", width)) not in self._best:
            variants, product = self._variants(value), self.factors.product(value)
            best = min((self._term(one, width) for _, one in variants[:width]), key=attrgetter("cost"))
            best, own = Sum(best.cost + self._charge(product), best.terms), self._by_units(product)[0]
            if depth and best.cost > 3 and len(value.top) <= MAX_SPLIT_TERMS:
                for cost, charge, piece, rest in self._splits(value)[:width]:
                    if cost < own + 3 * width:
                        split = self.write(piece, width, depth - 1) + self.write(rest, width, depth - 1)
                        best = min(best, Sum(split.cost + charge, split.terms), key=attrgetter("cost"))
            self._best[memo] = best
        return self._best[memo]

    def value(self, written: Sum) -> Quotient:
        """What is written, with the variables taken as independent. Units may have brought in new factors."""
        ring, total = self.factors.ring, self.factors.ring.number(0)
        for (number, powers), inside in written.terms:
            term = ring.number(Fraction(int(number.p), int(number.q)))
            for key, n in powers.items():
                term *= (self.value(inside[key]) if key in inside else self.factors.variable(key)) ** n
            total += term
        return total

    def expression(self, written: Sum, symbols: Sequence[Expr] = (), turn: int = 1) -> Expr:
        """As SymPy, with each factor that keeps its sign written positive."""
        names, terms = dict(zip(self.factors.prices, symbols or self.factors.ring.symbols, strict=False)), []
        for (number, powers), inside in written.terms:
            turns = {key: self.factors.side(key) or 1 for key in powers}
            sign = turn * math.prod(turns[key] for key, n in powers.items() if n % 2)
            # A minus sign goes into a factor that has either sign, if there is one.
            for key in [key for key, n in powers.items() if n % 2 and not self.factors.side(key)][
                : sign * number < 0
            ]:
                turns[key], sign = -1, -sign
            scale = sign * sympy.Rational(int(number.p), int(number.q))
            factors = [
                (self.expression(inside[key], symbols, turns[key]) if key in inside else names[key]) ** n
                for key, n in powers.items()
            ]
            terms.append(scaled(scale, sympy.Mul(*factors)))
        return sympy.Add(*terms)


def scaled(number: Expr, e: Expr) -> Expr:
    """SymPy would multiply a number into a sum."""
    return sympy.Mul(number, e, evaluate=False) if e.is_Add and abs(number) != 1 else number * e
