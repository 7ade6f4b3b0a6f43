"""Rates as FLINT polynomials and back, and the time limit on symbolic work with them."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import sympy
from flint import fmpz_mpoly, fmpz_mpoly_ctx
from sympy import Expr

from numeric.errors import InputError, LimitError
from numeric.progress import progress

LIMIT_VARIABLE = "CLOSEDFORM_SYMBOLIC_SECONDS"
DEFAULT_SECONDS = 60.0
ADVICE = "Give numbers for more of the parameters, take a smaller chain, or solve instead"


@contextmanager
def budget(label: str, total: int, seconds: float | None = None) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the work done. It shows progress, and stops the work at the limit."""
    if seconds is None:
        text = os.environ.get(LIMIT_VARIABLE, DEFAULT_SECONDS)
        try:
            seconds = float(text)
        except ValueError:
            seconds = 0
        if not seconds > 0:
            raise InputError(f"{LIMIT_VARIABLE} = {text!r} must be a positive number of seconds")
    limit, deadline = f"{seconds:g} s", time.monotonic() + seconds
    with progress(label, total, f"{label}; this stops at the limit of {limit}") as report:

        def done(amount: float) -> None:
            if time.monotonic() > deadline:
                raise LimitError(
                    f"{label} stopped at the limit of {limit}, {amount / total:.0%} of the way. {ADVICE}; "
                    f"or raise the limit with the environment variable {LIMIT_VARIABLE}"
                )
            report(amount)

        yield done


def _generators(expression: Expr) -> set[Expr]:
    if expression.is_Rational:
        return set()
    if expression.is_Add or expression.is_Mul:
        return set().union(*map(_generators, expression.args))
    if expression.is_Pow and expression.exp.is_Integer:
        return _generators(expression.base)
    return {expression}


class Ring:
    """Integer polynomials in the symbols of some expressions. A root or a function counts as a symbol."""

    def __init__(self, expressions: Iterable[Any]) -> None:
        found = set().union(*(_generators(sympy.sympify(e, strict=True)) for e in set(expressions)))
        self.symbols = sorted(found, key=sympy.default_sort_key)
        self.context = fmpz_mpoly_ctx.get(("x", max(len(found), 1)), "lex")
        self.one = self.context.constant(1)
        self._fractions = {s: (x, self.one) for s, x in zip(self.symbols, self.context.gens(), strict=False)}

    def fraction(self, value: Any) -> tuple[fmpz_mpoly, fmpz_mpoly]:
        """(numerator, denominator), in lowest terms."""
        expression = sympy.sympify(value, strict=True)
        if expression not in self._fractions:
            top, bottom = self._convert(expression)
            common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
            self._fractions[expression] = top / common, bottom / common
        return self._fractions[expression]

    def _convert(self, expression: Expr) -> tuple[fmpz_mpoly, fmpz_mpoly]:
        if expression.is_Rational:
            return self.one * expression.p, self.one * expression.q
        if expression.is_Pow:
            top, bottom = self.fraction(expression.base)[:: 1 if expression.exp > 0 else -1]
            return top ** abs(int(expression.exp)), bottom ** abs(int(expression.exp))
        if expression.is_Add:
            tops, bottom = self.over_one_denominator(expression.args)
            return sum(tops), bottom
        top = bottom = self.one
        for above, below in map(self.fraction, expression.args):
            top, bottom = top * above, bottom * below
        return top, bottom

    def over_one_denominator(self, values: Iterable[Any]) -> tuple[list[fmpz_mpoly], fmpz_mpoly]:
        fractions, common = [self.fraction(value) for value in values], self.one
        for _, bottom in fractions:
            common *= bottom / bottom.gcd(common)
        return [top * (common / bottom) for top, bottom in fractions], common

    def expression(self, polynomial: fmpz_mpoly) -> Expr:
        return sympy.Add(
            *(
                sympy.Mul(
                    int(coefficient), *(s ** int(n) for s, n in zip(self.symbols, powers, strict=False))
                )
                for powers, coefficient in polynomial.terms()
            )
        )

    def factored(self, polynomial: fmpz_mpoly) -> Expr:
        """A product of factors, but never one that brings in a minus sign."""
        content, factors = polynomial.factor()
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


def _has_minus(polynomial: fmpz_mpoly) -> bool:
    return any(coefficient < 0 for coefficient in polynomial.coeffs())
