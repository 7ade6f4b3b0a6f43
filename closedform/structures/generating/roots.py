"""The kernel's factors, sorted by where their roots lie, and names for the roots of those on both sides.

No root crosses the unit circle while the chain is stable, so they are counted at a few stable points.
"""

import math
import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy

from closedform.algebra.evaluate import BallEvaluator
from closedform.algebra.signs import Polynomial, factorise
from closedform.core.nodes import InnerRoots, Root
from closedform.core.steps import Expr, Sheet, expression
from closedform.structures.generating.kernel import Kernel
from closedform.structures.stability import doubtful_rates
from numeric.chains.rules import Moves
from numeric.errors import NoClosedFormError
from numeric.numbers.arithmetic import Number
from numeric.numbers.balls import working_precision
from numeric.numbers.disc import count_inside
from numeric.numbers.polynomials import Naming, divided

SAMPLES, DRAWS = 5, 3000
BITS = 512
Point = Mapping[Expr, Expr]


@dataclass(frozen=True)
class Factor:
    polynomial: Polynomial
    power: int
    degree: int
    inside: int
    """How many of its roots lie in the closed unit disc."""

    @property
    def is_mixed(self) -> bool:
        return 0 < self.inside < self.degree

    @property
    def by_ratios(self) -> bool:
        """Whether the reciprocals of the roots outside are named, rather than the roots inside."""
        return self.degree - self.inside < max(self.inside, 2)

    @property
    def named(self) -> int:
        return self.degree - self.inside if self.by_ratios else self.inside

    def split(self, whole: list[Any], named: list[Any], name: Naming) -> tuple[list[Any], list[Any]]:
        """Its parts with the roots inside and outside, from the monic polynomial of its named roots."""
        if self.by_ratios:
            return divided(whole[::-1], named, name)[0][::-1], named[::-1]
        return named, divided(whole, named, name)[0]


def stable_points(sheet: Sheet, rows: Iterable[Moves]) -> list[Point]:
    """With positive rates, and of no special kind, so that what vanishes there vanishes everywhere."""
    margins = [*sheet.requirements, *doubtful_rates(rows)]
    symbols, draws, found = list(sheet.arguments.values()), random.Random(0), list[Point]()
    with working_precision(64) as balls:
        for draw in range(DRAWS):
            spread = 0.5 + 4 * draw / DRAWS
            sizes = (10 ** draws.uniform(-spread, spread) for _ in symbols)
            point = {s: expression(Fraction(f"{size:.6g}")) for s, size in zip(symbols, sizes, strict=True)}
            if all(BallEvaluator(point, {}, balls)(margin) > 0 for margin in margins):
                found.append(point)
            if len(found) == (SAMPLES if symbols else 1):
                break
    if not found:
        raise NoClosedFormError(
            "no values of the symbols were found at which the chain is stable; give numbers"
        )
    return found


def value_at(polynomial: Polynomial, values: Sequence[Number]) -> Number:
    terms = (
        math.prod(
            (x**n for x, n in zip(values, map(int, powers), strict=False) if n), start=values[0] ** 0 * c
        )
        for powers, c in polynomial.terms()
    )
    return sum(terms, 0 * values[0] ** 0)


def variables_at(kernel: Kernel, evaluator: BallEvaluator) -> list[Number]:
    return [evaluator(sympy.S.One if symbol == kernel.z else symbol) for symbol in kernel.ring.symbols]


def _inside(kernel: Kernel, line: list[Polynomial], points: Sequence[Point]) -> int:
    if all(c.is_constant() for c in line):
        plain = sympy.Poly([int(c.coeffs()[0]) if c else 0 for c in line], kernel.z)
        if (
            plain.degree() < 1 or plain.is_cyclotomic or (-plain).is_cyclotomic
        ):  # All are 0, or on the circle.
            return len(line) - 1
    for bits in (BITS // 4, 4 * BITS):
        with working_precision(bits) as balls:
            places = (variables_at(kernel, BallEvaluator(point, {}, balls)) for point in points)
            counts = {count_inside([value_at(c, values) for c in line], bits) for values in places}
        if len(counts) == 1 and (count := counts.pop()) is not None:
            return count
    raise NoClosedFormError(
        "the roots of this chain's kernel do not keep to their sides of the unit circle; give numbers for "
        "more of the parameters, or use solve"
    )


def sorted_factors(kernel: Kernel, polynomial: Polynomial, points: Sequence[Point]) -> list[Factor]:
    """Those that hold z, the shortest first."""
    lines = [(part, power, kernel.line(part)) for part, power in factorise(polynomial)[1]]
    found = [Factor(p, power, len(c) - 1, _inside(kernel, c, points)) for p, power, c in lines if c[1:]]
    return sorted(found, key=lambda factor: (factor.degree, len(factor.polynomial), str(factor.polynomial)))


@dataclass(frozen=True)
class Named:
    """`line` is the polynomial whose roots inside the disc are named, positive at 1."""

    factor: Factor
    line: list[Expr]
    definitions: list[Expr]
    """The one root, or else the symmetric functions of them all."""
    computed: Expr | None = None


def written(line: Sequence[Expr], x: Expr) -> Expr:
    return sympy.Add(*(c * x**n for n, c in enumerate(line)))


def name_roots(kernel: Kernel, factor: Factor, point: Point) -> Named:
    parts = kernel.line(factor.polynomial)[:: -1 if factor.by_ratios else 1]
    with working_precision(BITS) as balls:
        values = variables_at(kernel, BallEvaluator(point, {}, balls))
        turn = 1 if value_at(sum(parts), values) > 0 else -1
    line, x = [kernel.ring.factored(turn * part) for part in parts], sympy.Dummy("x")
    if factor.named > 1:
        roots = InnerRoots(written(line, x), x, sympy.Integer(factor.named), sympy.S.One)
        return Named(factor, line, [roots.sibling(k + 1) for k in range(factor.named)])
    if factor.degree > 2:
        low = sympy.S.Zero if line[0].is_negative else -sympy.S.One
        return Named(factor, line, [Root(written([-c for c in line], x), x, low, sympy.S.One)])
    # With one root on each side, |b| > |a + c|, so b has the sign of a + b + c.
    c, b, a = line
    root = sympy.sqrt(b**2 - 4 * a * c)
    shown = (b - root) / (-2 * a) if a.is_negative else -2 * c / (b + root)
    # The same discriminant in terms that keep one sign, for where the two roots meet at 1.
    at_one = kernel.ring.factored(turn * sum(parts))
    apart = sympy.sqrt(at_one * (at_one - 2 * (a + c)) + (a - c) ** 2)
    return Named(factor, line, [shown], -2 * c / (b + (apart if a.is_negative and c.is_negative else root)))
