"""SymPy definitions as a Program, operation for operation."""

import copy
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Self

import sympy

from closedform.algebra.evaluate import needed
from closedform.algebra.inequalities import is_linear
from closedform.core.loops import Output
from closedform.core.nodes import Carried, InnerRoots, Iterate, Root
from closedform.core.steps import Expr
from closedform.export.code.disc import DiscRoots
from closedform.export.code.program import Node, Program, Quantity
from closedform.export.code.series import COUNTDOWN, is_series, lower_series
from closedform.export.order import is_negative, is_quotient, quotient, terms
from numeric.errors import InputError

COMPARISONS = {">": "above", ">=": "at_least", "==": "equal"}


class Lowering:
    """For arithmetic without limits of range or precision. `Guarded` adds what float64 needs."""

    squarings = 128
    """Enough to tell a root from the unit circle, to about as many bits."""

    def __init__(self, definitions: Mapping[Expr, Expr], arguments: Iterable[Expr]) -> None:
        self.definitions, self.program = definitions, Program()
        self.arguments = {
            s: Quantity(self.program("argument", payload=n), True) for n, s in enumerate(arguments)
        }
        self.known = dict(self.arguments)
        self.amounts: set[Expr] = set()
        """The arguments that may be zero. A scheme takes them as they are."""

    def __call__(self, e: Expr) -> Quantity:
        for symbol in needed([e], self.definitions, self.known):
            self.define(symbol)
        return self.value(e)

    def define(self, symbol: Expr) -> None:
        self.known[symbol] = self.value(self.definitions[symbol])

    def value(self, e: Expr) -> Quantity:
        if e not in self.known:
            self.known[e] = self.compute(e)
        return self.known[e]

    def compute(self, e: Expr) -> Quantity:
        if e.is_Rational:
            return self.number(Fraction(int(e.p), int(e.q)))
        if e.is_Add:
            return self.total([(is_negative(term), self.unsigned(term)) for term in terms(e)])
        if is_series(e):
            return lower_series(self, e, Quantity)
        if e.func == COUNTDOWN:
            return Quantity(self.program("sub", *(self.value(part).node for part in e.args)), True)
        if is_quotient(e):
            return self.total([(is_negative(e), self.unsigned(e))])
        if e.is_Pow and e.exp.is_Rational and e.exp.q <= 2:
            return self.power(
                self.value(e.base) if e.exp.q == 1 else self.sqrt(self.value(e.base)), int(e.exp.p)
            )
        if e.is_Pow:
            return self.general_power(self.value(e.base), self.value(e.exp))
        if e == sympy.E or isinstance(e, sympy.exp):
            return self.exp(self.value(e.args[0] if e.args else sympy.S.One))
        if isinstance(e, sympy.log) and len(e.args) == 1:
            return self.log(self.value(e.args[0]))
        if e == sympy.pi:
            return Quantity(self.program("pi"), True)
        if isinstance(e, sympy.Abs):
            inner = self.value(e.args[0])
            return Quantity(self.size(inner), True, inner.error)
        if isinstance(e, sympy.Piecewise):
            chosen = self.value(e.args[-1][0])
            for branch, condition in reversed(e.args[:-1]):
                chosen = self.select(self.holds(condition), self.value(branch), chosen)
            return chosen
        if isinstance(e, Iterate):
            return self.iterate(*e.args)
        if isinstance(e, sympy.Sum) and len(e.limits) == 1:
            (index, low, high), before, k = e.limits[0], sympy.Dummy("sum"), sympy.Dummy("k", integer=True)
            term = e.function.xreplace({index: k + low - 1})
            return self.iterate(before + term, before, k, sympy.S.Zero, high - low + 1)
        if isinstance(e, Carried):
            if (loop := sympy.Tuple(*e.args[1:])) not in self.known:
                for place, node in enumerate(self.carry(*loop)):
                    self.known[Carried(sympy.S(place), *loop)] = self.known[loop] = Quantity(node, True)
            return self.known[e]
        if isinstance(e, Root):
            return self.root(*e.args)
        if isinstance(e, InnerRoots):
            if e.sibling(1) not in self.known:
                roots = DiscRoots(self, list(map(self.value, e.coefficients)), e.size, self.squarings)
                self.known |= {e.sibling(k): found for k, found in enumerate(roots.found(), 1)}
            return self.known[e]
        if isinstance(e, Output):
            held, place, *inputs = e.args
            nodes = (self.value(x).node if x in self.amounts else self.passed(self.value(x)) for x in inputs)
            call = self.program("call", *nodes, payload=held.scheme)
            return Quantity(self.returned(self.program("output", call, payload=int(place))), True)
        raise InputError(f"code cannot be generated for {e}; give the parameters on which it depends")

    def unsigned(self, term: Expr) -> Quantity:
        if term.is_Rational or not is_quotient(term):
            return self.value(abs(term) if term.is_Rational else term)
        above, below = quotient(term, printed=False)
        top = reduce(self.multiply, map(self.value, above))
        return self.divide(top, reduce(self.multiply, map(self.value, below))) if below else top

    def holds(self, relation: Expr) -> Node:
        relation = relation.reversed if getattr(relation, "rel_op", "") in ("<", "<=") else relation
        if getattr(relation, "rel_op", "") == "!=":
            return self.program("not", self.holds(sympy.Eq(*relation.args, evaluate=False)))
        if getattr(relation, "rel_op", "") not in COMPARISONS:
            raise InputError(f"code cannot be generated for the condition {relation}")
        difference = self.value(relation.lhs - relation.rhs).node
        return self.program(COMPARISONS[relation.rel_op], difference, self.number(0).node)

    def number(self, value: Fraction | int) -> Quantity:
        return Quantity(self.program.constant(Fraction(value)), value >= 0)

    def size(self, x: Quantity) -> Node:
        return x.node if x.positive else self.program("abs", x.node)

    def total(self, signed: list[tuple[bool, Quantity]]) -> Quantity:
        """A sum of (is subtracted, term)."""
        node = self.program("neg", signed[0][1].node) if signed[0][0] else signed[0][1].node
        for minus, term in signed[1:]:
            node = self.program("sub" if minus else "add", node, term.node)
        return Quantity(node, all(term.positive and not minus for minus, term in signed))

    def multiply(self, a: Quantity, b: Quantity) -> Quantity:
        return Quantity(self.program("mul", a.node, b.node), (a.positive and b.positive) or a == b)

    def divide(self, a: Quantity, b: Quantity) -> Quantity:
        return Quantity(self.program("div", a.node, self.checked(b)), a.positive and b.positive)

    def checked(self, x: Quantity) -> Node:
        """x, or NaN where it cannot be divided by."""
        if self.program.operations[x.node].kind == "constant":
            return x.node
        return self.program("checked" if x.positive else "checked_signed", x.node)

    def passed(self, x: Quantity) -> Node:
        """An input of a scheme."""
        return x.node

    def returned(self, output: Node) -> Node:
        return output

    def sqrt(self, x: Quantity) -> Quantity:
        return Quantity(self.program("sqrt", self.checked(Quantity(x.node, True))), True)

    def exp(self, x: Quantity) -> Quantity:
        return Quantity(self.program("exp", x.node), True)

    def log(self, x: Quantity) -> Quantity:
        return Quantity(self.program("log", self.checked(Quantity(x.node, True))))

    def power(self, base: Quantity, exponent: int) -> Quantity:
        if exponent == 1:
            return base
        half = self.power(base, exponent // 2)
        return self.multiply(self.multiply(half, half), base) if exponent % 2 else self.multiply(half, half)

    def general_power(self, base: Quantity, exponent: Quantity) -> Quantity:
        return Quantity(self.program("pow", self.checked(Quantity(base.node, True)), exponent.node), True)

    def select(self, condition: Node, a: Quantity, b: Quantity) -> Quantity:
        return Quantity(self.program("select", condition, a.node, b.node), a.positive and b.positive)

    def within(self, bound: Mapping[Expr, Quantity]) -> Self:
        """A copy in which a loop's own symbols have values."""
        inner = copy.copy(self)
        inner.known = {e: value for e, value in self.known.items() if e.is_Symbol} | dict(bound)
        return inner

    def at(self, arguments: Mapping[Expr, Quantity]) -> Self:
        """A copy in which some arguments have other values, and nothing is computed yet."""
        other = copy.copy(self)
        other.arguments, other.known = {}, self.arguments | dict(arguments)
        return other

    def nonzero(self, e: Expr) -> Node:
        """Whether `e` is further from zero than a rounding of the arguments could move it."""
        program, value, reach = self.program, self(e), self.number(0).node
        for symbol, x in self.arguments.items():
            if not symbol.is_integer:
                lower = program("sub", x.node, program("mul", x.node, program("rounding")))
                moved = self.at({symbol: Quantity(lower, True)})(e)
                if moved.node != value.node:
                    reach = program("add", reach, program("abs", program("sub", moved.node, value.node)))
        return program("above", self.size(value), reach)

    def rounding(self) -> Node:
        return self.program("rounding")

    def rounds(self, count: Expr) -> Node:
        return self.value(count).node

    def off_by(self, x: Quantity, step: Quantity) -> Quantity:
        """x, given that Newton's method would next move it by `step`."""
        return x

    def iterate(self, step: Expr, before: Expr, index: Expr, initial: Expr, count: Expr) -> Quantity:
        k, (carried,) = self.program.open_loop(1)
        following = self.within({before: Quantity(carried), index: Quantity(k, True)}).value(step)
        ends = [self.value(initial).node], [following.node]
        return Quantity(self.program.close_loop(k, self.rounds(count), *ends)[0])

    def carry(self, values: Expr, steps: Expr, index: Expr, initials: Expr, count: Expr) -> list[Node]:
        program, start = self.program, [self.value(e).node for e in initials]
        k, carried = program.open_loop(len(values))
        bound = dict(zip((index, *values), (program("sub", k, self.number(1).node), *carried), strict=True))
        inner = self.within({symbol: Quantity(node, True) for symbol, node in bound.items()})
        for whole in sorted(filter(is_linear, steps.atoms(sympy.Add)), key=str):  # These are exact.
            inner.known[whole] = Quantity(inner.value(whole).node)
        return program.close_loop(
            k, self.rounds(count), start, [self.untracked(inner.value(e)) for e in steps]
        )

    def untracked(self, x: Quantity) -> Node:
        """A value whose error is not followed any further."""
        return x.node

    def root(self, polynomial: Expr, x: Expr, low: Expr, high: Expr) -> Quantity:
        """Bisection, for as many rounds as the language's `halvings`."""
        program, start = self.program, [self.value(low), self.value(high)]
        k, (below, above) = program.open_loop(2)
        middle = program("div", program("add", below, above), self.number(2).node)
        sign = self.within({x: Quantity(middle, start[0].positive)}).value(polynomial)
        short = program("above", sign.node, self.number(0).node)
        following = [program("select", short, middle, below), program("select", short, above, middle)]
        _, found = program.close_loop(k, program("halvings"), [end.node for end in start], following)
        return Quantity(found, start[0].positive)
