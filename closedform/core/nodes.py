"""Expressions that SymPy lacks and that generated code can compute: recursions, and roots named by place."""

from fractions import Fraction
from typing import Any

import sympy

from closedform.core.layout import SumOver
from numeric.numbers.balls import Balls, enclose
from numeric.numbers.disc import inner_functions


class Iterate(sympy.Expr):
    """Iterate(step, value, index, initial, count): start at `initial`, apply `step` for index = 1..count."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[Any]:
        step, value, index, initial, count = self.args
        return set((step.free_symbols - {value, index}) | initial.free_symbols | count.free_symbols)

    def doit(self, **hints: Any) -> Any:
        step, value, index, result, count = self.args
        if not count.is_Integer:
            return self
        for k in range(1, count + 1):
            result = step.xreplace({value: result, index: sympy.Integer(k)})
        return result

    def _eval_evalf(self, prec: int) -> Any:
        return self.doit()._eval_evalf(prec) if self.args[4].is_Integer else None


class Carried(sympy.Expr):
    """Carried(place, values, steps, index, initials, count): one value of a recursion that carries several.

    All take their steps together, for index = 0..count − 1. None is ever negative.
    """

    is_commutative = True

    @property
    def free_symbols(self) -> set[Any]:
        _, values, steps, index, initials, count = self.args
        return set((steps.free_symbols - {*values, index}) | initials.free_symbols | count.free_symbols)


class Root(sympy.Expr):
    """Root(polynomial, x, low, high): its only root in low < x < high, below which it is positive."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[Any]:
        polynomial, x, low, high = self.args
        return set((polynomial.free_symbols - {x}) | low.free_symbols | high.free_symbols)

    def doit(self, **hints: Any) -> Any:
        polynomial, x, low, high = self.args
        if self.free_symbols:
            return self
        inside = [root for root in sympy.Poly(polynomial, x).real_roots() if low < root < high]
        return inside[0] if inside else sympy.nan

    def _eval_evalf(self, prec: int) -> Any:
        return None if self.free_symbols else self.doit()._eval_evalf(prec)


class InnerRoots(sympy.Expr):
    """InnerRoots(polynomial, x, size, k): of its `size` roots with |x| < 1, the sum of all products of k."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[Any]:
        return set(self.args[0].free_symbols - {self.args[1]})

    @property
    def coefficients(self) -> list[Any]:
        """From the constant up."""
        powers = [term.as_coeff_exponent(self.args[1]) for term in sympy.Add.make_args(self.args[0])]
        degree = max(power for _, power in powers)
        return [sympy.Add(*(c for c, power in powers if power == n)) for n in range(degree + 1)]

    @property
    def size(self) -> int:
        return int(self.args[2])

    def sibling(self, k: int) -> InnerRoots:
        return InnerRoots(*self.args[:3], sympy.Integer(k))

    def _eval_evalf(self, prec: int) -> Any:
        if self.free_symbols:
            return None

        def compute(balls: Balls) -> dict[str, Any]:
            values = [balls.number(c if not c.is_Rational else Fraction(c.p, c.q)) for c in self.coefficients]
            return {"a root": inner_functions(values, self.size, balls.bits)[int(self.args[3]) - 1]}

        mantissa, exponent = enclose(compute, prec // 3)["a root"].mid().man_exp()
        return sympy.Float(int(mantissa), precision=prec) * sympy.Integer(2) ** int(exponent)


class OverRoots(SumOver):
    """OverRoots(term, x, polynomial): the sum of the term over all roots x, which are simple. It is real."""

    @property
    def index(self) -> Any:
        return sympy.Eq(self.args[2], 0, evaluate=False)

    @property
    def free_symbols(self) -> set[Any]:
        term, x, polynomial = self.args
        return set((term.free_symbols | polynomial.free_symbols) - {x})

    def _eval_evalf(self, prec: int) -> Any:
        term, x, polynomial = self.args
        if self.free_symbols:
            return None
        roots = sympy.Poly(polynomial, x).nroots(digits := prec // 3 + 30, maxsteps=1000)
        return sympy.re(sympy.Add(*(term.xreplace({x: root}) for root in roots)).evalf(digits))
