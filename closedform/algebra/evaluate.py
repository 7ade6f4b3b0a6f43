"""Walks the definitions behind an expression, in any number system, visiting each once."""

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy
lazy from flint import acb_poly, arb

from closedform.algebra.endless import least_solution
from closedform.algebra.loops import run
from closedform.algebra.special import special_value
from closedform.core.loops import Output
from closedform.core.nodes import Carried, InnerRoots, Iterate, OverRoots, Root
from closedform.core.series import Endless
from closedform.core.steps import Expr
from numeric.errors import InputError, ModelError
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.numbers.balls import RATIONALS, Balls
from numeric.numbers.disc import inner_functions


def needed(expressions: Iterable[Expr], definitions: Mapping[Expr, Expr], known: Any = ()) -> Iterator[Expr]:
    """The defined symbols that `expressions` rest on, each after those that it needs. Chains may be long."""
    done, active = set(), set()
    stack = [(symbol, False) for e in expressions for symbol in _symbols(e)][::-1]
    while stack:
        symbol, ready = stack.pop()
        if ready:
            done.add(symbol)
            yield symbol
        elif symbol in definitions and symbol not in done and symbol not in known:
            if symbol in active:
                raise ModelError(f"{symbol} is defined in terms of itself")
            active.add(symbol)
            stack.append((symbol, True))
            stack.extend((inner, False) for inner in _symbols(definitions[symbol]))


@lru_cache(maxsize=2**14)
def _symbols(expression: Expr) -> tuple[Expr, ...]:
    # Sorted, so that generated code does not depend on hash order.
    return tuple(sorted(expression.free_symbols, key=lambda symbol: symbol.name))


class Evaluator:
    """Values of expressions, given `values` for the parameters. Subclasses treat other kinds of number."""

    def __init__(
        self, definitions: Mapping[Expr, Expr], values: Mapping[Expr, Number], arithmetic: Arithmetic
    ) -> None:
        self.definitions, self.arithmetic = definitions, arithmetic
        self.known: dict[Expr, Number] = dict(values)

    def __call__(self, expression: Expr) -> Number:
        for symbol in needed([expression], self.definitions, self.known):
            self.known[symbol] = self.value(self.definitions[symbol])
        return self.value(expression)

    def value(self, e: Expr) -> Number:
        if e not in self.known:
            self.known[e] = self.compute(e)
        return self.known[e]

    def compute(self, e: Expr) -> Number:
        if e.is_Rational:
            return self.arithmetic.number(Fraction(int(e.p), int(e.q)))
        if e.is_Add:
            return sum(map(self.value, e.args[1:]), self.value(e.args[0]))
        if e.is_Mul:
            return math.prod(map(self.value, e.args[1:]), start=self.value(e.args[0]))
        if e.is_Pow and e.exp.is_Rational and e.exp.q <= 2:
            base = self.value(e.base) if e.exp.q == 1 else self.arithmetic.sqrt(self.value(e.base))
            return self.power(base, int(e.exp.p))
        return self.special(e)

    def power(self, base: Number, exponent: int) -> Number:
        return base**exponent

    def special(self, e: Expr) -> Number:
        if isinstance(e, Output):
            held, place, *inputs = e.args
            if (call := sympy.Tuple(held, *inputs)) not in self.known:
                self.known[call] = run(held.scheme, list(map(self.value, inputs)), self.arithmetic)
            return self.known[call][int(place)]
        raise InputError(f"{e} cannot be evaluated here")


class BallEvaluator(Evaluator):
    """In ball arithmetic, where loops, sums, roots and branches can be evaluated too."""

    arithmetic: Balls

    def power(self, base: Number, exponent: int) -> Number:
        # FLINT's general power is undefined for a ball that holds zero.
        if exponent > 0 and base.contains(0):
            return math.prod([base] * exponent)
        return base**exponent

    def holds(self, relation: Expr) -> bool | None:
        """The truth of a relation; None if the balls cannot tell."""
        if relation in (sympy.true, sympy.false):
            return bool(relation)
        difference = self(relation.lhs) - self(relation.rhs)
        if difference.contains(0) and not difference.is_zero():
            try:  # As for a load of exactly 1, which no ball can tell.
                exact = Evaluator(self.definitions, {}, RATIONALS)(relation.lhs - relation.rhs)
            except InputError, ZeroDivisionError:
                return None
            return bool(relation.func(int(exact.p), 0))
        return bool(relation.func(0 if difference.is_zero() else 1 if difference > 0 else -1, 0))

    def _whole(self, e: Expr) -> int:
        if (number := self.value(e).unique_fmpz()) is None:
            raise InputError(f"{e} is not a whole number")
        return int(number)

    def _at(self, e: Expr, values: Mapping[Expr, Number]) -> Number:
        outer = {symbol: self.known[symbol] for symbol in e.free_symbols if symbol in self.known}
        return BallEvaluator({}, outer | dict(values), self.arithmetic).value(e)

    def special(self, e: Expr) -> Number:
        number = self.arithmetic.number
        if e.is_Pow:
            exponent = self.value(e.exp)
            whole = exponent.unique_fmpz() if exponent.is_exact() else None
            return (
                self.value(e.base) ** exponent
                if whole is None
                else self.power(self.value(e.base), int(whole))
            )
        if isinstance(e, sympy.Abs):
            return abs(self.value(e.args[0]))
        if isinstance(e, sympy.Piecewise):
            return self._branches(e.args)
        if e in (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
            return number(1) / 0
        if e in (sympy.E, sympy.pi):
            return number(1).exp() if e == sympy.E else number(1).pi()
        if isinstance(e, sympy.exp | sympy.log):
            return getattr(self.value(e.args[0]), type(e).__name__)()
        # The gamma function takes any argument in little time, and is undefined where it should be.
        if isinstance(e, sympy.factorial):
            return (self.value(e.args[0]) + 1).gamma()
        if isinstance(e, sympy.binomial):
            n, k = map(self.value, e.args)
            return (n - k + 1).rising(k) * (k + 1).rgamma() if k >= 0 else number(0)
        if (found := special_value(e, self._at)) is not None:
            return found
        if isinstance(e, sympy.Sum | sympy.Product):
            index, low, high = e.limits[-1]
            body = e.func(e.function, *e.limits[:-1]) if len(e.limits) > 1 else e.function
            terms = [
                self._at(body, {index: number(k)}) for k in range(self._whole(low), self._whole(high) + 1)
            ]
            return sum(terms, number(0)) if isinstance(e, sympy.Sum) else math.prod(terms, start=number(1))
        if isinstance(e, Endless):
            if (loop := sympy.Tuple(*e.args[1:])) not in self.known:
                self.known[loop] = dict(zip(e.args[2], least_solution(e, self._at), strict=True))
            return self._at(e.args[0], self.known[loop])
        if isinstance(e, Iterate):
            step, before, index, initial, count = e.args
            result = self.value(initial)
            for k in range(1, self._whole(count) + 1):
                result = self._at(step, {before: result, index: number(k)})
            return result
        if isinstance(e, Carried):
            place, values, steps, index, initials, count = e.args
            if (loop := sympy.Tuple(*e.args[1:])) not in self.known:
                state = list(map(self.value, initials))
                for k in range(self._whole(count)):
                    state = [
                        self._at(s, {**dict(zip(values, state, strict=True)), index: number(k)})
                        for s in steps
                    ]
                self.known[loop] = state
            return self.known[loop][int(place)]
        if isinstance(e, OverRoots):
            terms = [term for _, term in self.at_roots(*e.args)]
            return sum(terms).real if terms else number(1) / 0
        if isinstance(e, Root):
            return self._root(*e.args)
        if isinstance(e, InnerRoots):
            found = inner_functions(list(map(self.value, e.coefficients)), e.size, self.arithmetic.bits)
            self.known |= {e.sibling(k): value for k, value in enumerate(found, 1)}
            return self.known[e]
        return super().special(e)

    def at_roots(self, term: Expr, x: Expr, polynomial: Expr) -> list[tuple[Number, Number]]:
        """Each complex root, and the term there. Nothing if they cannot be told apart at this precision."""
        coefficients = [self(one) for one in reversed(sympy.Poly(polynomial, x).all_coeffs())]
        for symbol in term.free_symbols - {x}:
            self(symbol)
        try:
            roots = acb_poly(coefficients).roots(tol=arb((1, 40 - self.arithmetic.bits)))
        except ValueError:
            return []
        return [(root, self._at(term, {x: root})) for root in roots]

    def _branches(self, branches: Any) -> Number:
        value, condition = branches[0]
        if (taken := self.holds(condition)) is None:
            return self.value(value).union(self._branches(branches[1:]))
        return self.value(value) if taken else self._branches(branches[1:])

    def _root(self, polynomial: Expr, x: Expr, low: Expr, high: Expr) -> Number:
        """Bisection. Each end moves only on a proven sign, so the result encloses the root."""
        below, above = self.value(low).lower(), self.value(high).upper()
        if self._at(polynomial, {x: self.value(low)}) < 0 or self._at(polynomial, {x: self.value(high)}) > 0:
            return self.arithmetic.number(1) / 0
        for _ in range(8 * self.arithmetic.bits + 2000):  # A root at zero could be halved for ever.
            if not below < (middle := ((below + above) / 2).mid()) < above:
                break
            if not (sign := self._at(polynomial, {x: middle})).contains(0):
                below, above = (middle, above) if sign > 0 else (below, middle)
                continue
            left, right = ((below + middle) / 2).mid(), ((middle + above) / 2).mid()
            if not (below < left and self._at(polynomial, {x: left}) > 0 > self._at(polynomial, {x: right})):
                break
            below, above = left, right
        return below.union(above)
