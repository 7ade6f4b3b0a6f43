"""Expressions as quotients of FLINT polynomials and back, and the time limit on symbolic work with them."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import sympy
from flint import fmpz_mpoly, fmpz_mpoly_ctx

from closedform.algebra.evaluate import Evaluator, needed
from closedform.algebra.signs import factorise, require_terms
from closedform.core.steps import TIME_LIMIT, Expr, expression
from numeric.errors import LimitError
from numeric.numbers.arithmetic import Arithmetic
from numeric.progress import progress

ADVICE = "Give numbers for more of the parameters, take a smaller chain, or solve instead"
MAX_TERMS = 200_000
MAX_WRITTEN_TERMS = 50_000
MAX_FACTORED_TERMS = 2000


class Budget:
    """The time allowed for one piece of symbolic work."""

    def __init__(self, seconds: float = TIME_LIMIT) -> None:
        self.limit, self.deadline = f"{seconds:g} s", time.monotonic() + seconds

    @contextmanager
    def stage(self, label: str, total: int) -> Iterator[Callable[[float], None]]:
        """Yield a function to call with the work done. It shows progress, and stops the work at the limit."""
        with progress(
            label, total, f"this is a long derivation; it stops at a limit of {self.limit}"
        ) as report:

            def done(amount: float) -> None:
                if time.monotonic() > self.deadline:
                    raise LimitError(
                        f"{label} stopped at the limit of {self.limit}, {amount / total:.0%} of the way. "
                        f"{ADVICE}; or raise --time-limit (time_limit= in Python)"
                    )
                report(amount)

            yield done


class Quotient:
    """top/bottom in lowest terms, as `Ring.quotient` makes it. The other operand may be an integer."""

    def __init__(self, ring: Ring, top: fmpz_mpoly, bottom: fmpz_mpoly) -> None:
        self.ring, self.top, self.bottom = ring, top, bottom

    def __add__(self, other: Any) -> Quotient:
        top, bottom = self.ring.fraction(other)
        common = self.bottom.gcd(bottom)
        left, right = self.bottom / common, bottom / common
        return self.ring.quotient(self.top * right + top * left, left * bottom)

    __radd__ = __add__

    def __sub__(self, other: Quotient) -> Quotient:
        return self + Quotient(self.ring, -other.top, other.bottom)

    def __mul__(self, other: Any) -> Quotient:
        top, bottom = self.ring.fraction(other)
        return self.ring.quotient(self.top * top, self.bottom * bottom)

    def __truediv__(self, other: Quotient) -> Quotient:
        return self.ring.quotient(self.top * other.bottom, self.bottom * other.top)

    def __pow__(self, power: int) -> Quotient:
        top, bottom = (self.top, self.bottom) if power >= 0 else (self.bottom, self.top)
        return self.ring.quotient(top ** abs(power), bottom ** abs(power))


class Ring(Evaluator, Arithmetic):
    """Integer polynomials in the symbols of some expressions. A root or a function counts as a symbol."""

    def __init__(
        self,
        expressions: Iterable[Any],
        definitions: Mapping[Expr, Expr] | None = None,
        max_terms: int = MAX_TERMS,
    ) -> None:
        definitions, given = definitions or {}, [expression(e) for e in dict.fromkeys(expressions)]
        super().__init__(definitions, {}, self)
        given += [definitions[symbol] for symbol in needed(given, definitions)]
        self.symbols = self.ordered({atom for e in given for atom in self.atoms(e)})
        self.context = fmpz_mpoly_ctx.get(("x", max(len(self.symbols), 1)), "lex")
        self.one, self.max_terms = self.context.constant(1), max_terms
        self.variables = dict(zip(self.symbols, self.context.gens(), strict=False))

    def atoms(self, e: Expr) -> Iterator[Expr]:
        """The parts that need a variable."""
        if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer):
            yield from (atom for argument in e.args for atom in self.atoms(argument))
        elif not e.is_Rational and e not in self.definitions:
            yield e

    def ordered(self, atoms: set[Expr]) -> list[Expr]:
        return sorted(atoms, key=sympy.default_sort_key)

    def compute(self, e: Expr) -> Quotient:
        return self.whole(self.variables[e]) if e in self.variables else super().compute(e)

    def number(self, value: Fraction | int) -> Quotient:
        return Quotient(self, self.one * value.numerator, self.one * value.denominator)

    def whole(self, polynomial: fmpz_mpoly) -> Quotient:
        return Quotient(self, polynomial, self.one)

    def check_size(self, *polynomials: fmpz_mpoly) -> None:
        require_terms(self.max_terms, *polynomials)

    def quotient(self, top: fmpz_mpoly, bottom: fmpz_mpoly) -> Quotient:
        if not bottom:
            raise ZeroDivisionError("a formula divides by zero")
        self.check_size(top, bottom)
        if bottom.is_one():
            return self.whole(top)
        common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
        return Quotient(self, top / common, bottom / common)

    def fraction(self, value: Any) -> tuple[fmpz_mpoly, fmpz_mpoly]:
        """(numerator, denominator), in lowest terms."""
        found = value if isinstance(value, Quotient) else self(expression(value))
        return found.top, found.bottom

    def over_one_denominator(self, values: Iterable[Any]) -> tuple[list[fmpz_mpoly], fmpz_mpoly]:
        fractions, common = [self.fraction(value) for value in values], self.one
        for _, bottom in fractions:
            common *= bottom / bottom.gcd(common)
        return [top * (common / bottom) for top, bottom in fractions], common

    def expression(self, polynomial: fmpz_mpoly) -> Expr:
        if len(polynomial) > MAX_WRITTEN_TERMS:
            raise LimitError(
                f"a formula has {len(polynomial)} terms, past the limit of {MAX_WRITTEN_TERMS}. {ADVICE}"
            )
        return sympy.Add(
            *(
                sympy.Mul(
                    int(coefficient), *(s ** int(n) for s, n in zip(self.symbols, powers, strict=False) if n)
                )
                for powers, coefficient in polynomial.terms()
            )
        )

    def factored(self, polynomial: fmpz_mpoly) -> Expr:
        """A product of factors, but never one that brings in a minus sign."""
        if len(polynomial) > MAX_FACTORED_TERMS:
            return self.expression(polynomial)
        content, factors = factorise(polynomial)
        parts, rest = [], self.one * content
        for factor, power in factors:
            if _has_minus(factor) and not _has_minus(polynomial):
                rest *= factor**power
            else:
                parts.append((factor, power))
        while parts and _has_minus(rest) and not _has_minus(polynomial):
            factor, power = parts.pop(max(range(len(parts)), key=lambda n: len(parts[n][0])))
            rest *= factor**power
        constant, rest = rest.primitive()
        return sympy.Mul(
            int(constant), self.expression(rest), *(self.expression(f) ** int(n) for f, n in parts)
        )

    def ratio(self, top: fmpz_mpoly, bottom: fmpz_mpoly) -> Expr:
        common = bottom.gcd(top)
        return self.factored(top / common) / self.factored(bottom / common)


def _has_minus(polynomial: fmpz_mpoly) -> bool:
    return any(coefficient < 0 for coefficient in polynomial.coeffs())
