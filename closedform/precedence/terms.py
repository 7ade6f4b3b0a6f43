"""Plain Python functions of integers as z3 formulas.

A function is run on `Term`s. Each comparison returns an ordinary bool, and the function is run again for
every other outcome that is possible, so `if`, `min`, `max`, `sorted` and `all` need no special support. Code
that may treat a `Term` differently from a number ends the proof: `watch` looks out for it, and each path is
replayed on plain integers, at its edges and far out.
"""

import operator
import sys
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NoReturn

from closedform.precedence.interrupts import Interruptible
from closedform.precedence.watch import watched
from numeric.basis import Basis, Collecting
from numeric.chains.paths import package
from numeric.chains.rules import exact_or_symbolic
from numeric.errors import require
from numeric.numbers.exact import reflected

z3 = require("z3", "prove")

MAX_PATHS = 2000
MAX_BRANCHES = 200
SECONDS = 60
FAR = (10**3, 10**6)
FLOAT_NOISE = Fraction(1, 10**14)
ARITHMETIC = {"closedform", "numeric", "fractions", "sympy", "z3"}
"""The packages that may ask what a `Term` is, since they then leave the arithmetic to it."""

Formula = Any
Path = tuple[Formula, list[Formula]]


class Undecided(Exception):
    """z3 cannot settle the claim. The message says why."""


class Theory:
    """A private z3 context, and the parameters that were met as SymPy symbols."""

    def __init__(self, searches: Interruptible | None = None) -> None:
        self.context = z3.Context()
        self.parameters: dict[str, Formula] = {}
        self.facts: list[Formula] = []
        self.searches = searches or Interruptible()

    def integers(self, name: str, count: int) -> list[Formula]:
        return [z3.Int(f"{name}!{index}", self.context) for index in range(count)]

    def all(self, formulas: Sequence[Formula]) -> Formula:
        return z3.And(*formulas, self.context)

    def any(self, formulas: Sequence[Formula]) -> Formula:
        return z3.Or(*formulas, self.context)

    def formula(self, value: Any) -> Formula:
        if isinstance(value, Term):
            return value.formula
        number = exact_or_symbolic(value, "a number")
        if not isinstance(number, Fraction):
            if not number.is_Rational:
                return self._from_sympy(number)
            number = Fraction(int(number.p), int(number.q))
        if number.denominator == 1:
            return z3.IntVal(number.numerator, self.context)
        return z3.RealVal(str(number), self.context)

    def _from_sympy(self, value: Any) -> Formula:
        if value.is_Symbol:
            if value.name not in self.parameters:
                self.parameters[value.name] = symbol = z3.Real(value.name, self.context)
                if value.is_nonnegative:
                    self.facts.append(symbol > 0 if value.is_positive else symbol >= 0)
            return self.parameters[value.name]
        if value.is_Add or value.is_Mul:
            return (z3.Sum if value.is_Add else z3.Product)([self.formula(part) for part in value.args])
        if value.is_Pow and value.exp.is_Integer:
            power = z3.Product([self.formula(value.base)] * abs(int(value.exp)))
            return power if value.exp > 0 else 1 / power
        raise Undecided(f"{value} is not a rational function")

    def solver(self, *formulas: Formula) -> Any:
        solver = z3.Solver(ctx=self.context)
        solver.set(timeout=int(1000 * SECONDS), ctrl_c=False)
        solver.add(*self.facts, *formulas)
        return solver

    def possible(self, solver: Any, *formulas: Formula) -> bool:
        if (verdict := self.searches.check(solver, *formulas)) == z3.unknown:
            raise Undecided(f"z3 gave up ({solver.reason_unknown()})")
        return bool(verdict == z3.sat)

    def trace(
        self, function: Callable[..., Sequence[Any]], inputs: list[Formula], given: Formula
    ) -> list[Path]:
        """Each way through `function` when `given` holds: its condition, and the numbers that it returns."""
        paths: list[Path] = []
        pending: list[list[bool]] = [[]]
        solver = self.solver(given)
        while pending:
            if len(paths) == MAX_PATHS:
                raise Undecided(f"a rule has more than {MAX_PATHS} cases")
            solver.push()
            run = Run(self, solver, pending.pop(), pending)
            if self.possible(solver):
                outputs = self._outputs(function, [Term(value, run) for value in inputs], run)
                for model in self._samples(solver, inputs, run.conditions):
                    self._replay(function, inputs, outputs, model)
                paths.append((self.all(run.conditions), outputs))
            solver.pop()
        return paths

    def _outputs(
        self, function: Callable[..., Sequence[Any]], arguments: list[Any], run: Run | None = None
    ) -> list[Formula]:
        try:
            with watched(stand_ins=bool(run)) as doubts:
                values = function(*arguments)
            if run and run.lost:  # The rule caught the error, and went on as it would not with a number.
                raise run.lost
            if doubts:
                raise Undecided(doubts[0])
            return [self.formula(value) for value in values]
        except Undecided:
            raise
        except Exception as error:  # The rules are the user's code, and may fail in any way on a Term.
            raise Undecided(f"a rule is not piecewise linear in the state ({error})") from None

    def _samples(self, solver: Any, inputs: list[Formula], conditions: list[Formula]) -> Iterator[Any]:
        """Points of one path: any, one at the edge of each of its inequalities, and some far out."""
        tests = (test.arg(0) if z3.is_not(test) else test for test in conditions)
        margins = [
            test.arg(0) - test.arg(1) for test in tests if not (z3.is_eq(test) or z3.is_distinct(test))
        ]
        wishes = [
            self.all([]),
            *(z3.And(margin >= -1, margin <= 1) for margin in margins),
            *(self.any([z3.Or(x >= far, x <= -far) for x in inputs]) for far in FAR),
        ]
        models: list[Any] = []
        for wish in wishes:
            met = any(z3.is_true(model.eval(wish, model_completion=True)) for model in models)
            if not met and self.possible(solver, wish, *self.facts):
                models.append(solver.model())
                yield models[-1]

    def _replay(
        self, function: Callable[..., Any], inputs: list[Any], outputs: list[Any], model: Any
    ) -> None:
        point = [model.eval(value, model_completion=True).as_long() for value in inputs]
        with Collecting(Basis()):  # Far out, a sum of short floats need not be one.
            actual = self._outputs(function, point)
        noise = self.formula(FLOAT_NOISE)
        same = self.all(
            [
                a == b if b.is_int() else z3.Abs(a - b) <= noise * z3.Abs(b)
                for a, b in zip(actual, outputs, strict=False)
            ]
        )
        if len(actual) != len(outputs) or not z3.is_true(model.eval(same, model_completion=True)):
            raise Undecided("a rule treats an unknown integer differently from a known one")


class Run:
    """One pass through a function. It follows `script`, and leaves the branches not taken in `pending`."""

    def __init__(self, theory: Theory, solver: Any, script: list[bool], pending: list[list[bool]]) -> None:
        self.theory, self.solver, self.script, self.pending = theory, solver, script, pending
        self.conditions: list[Formula] = []
        self.lost: Undecided | None = None

    def give_up(self, reason: str) -> NoReturn:
        self.lost = Undecided(reason)
        raise self.lost

    def decide(self, condition: Formula) -> bool:
        if (step := len(self.conditions)) == MAX_BRANCHES:
            self.give_up(f"a rule makes more than {MAX_BRANCHES} comparisons in a row")
        if step == len(self.script):
            outcome = self.theory.possible(self.solver, condition)
            if outcome and self.theory.possible(self.solver, z3.Not(condition)):
                self.pending.append([*self.script, False])
            self.script.append(outcome)
        self.conditions.append(condition if self.script[step] else z3.Not(condition))
        self.solver.add(self.conditions[-1])
        return self.script[step]


class Term:
    """An unknown number. It cannot pass for a known one: a rule that needs its value ends the proof."""

    __array_ufunc__ = None  # A NumPy scalar then leaves the arithmetic to this class.

    def __init__(self, formula: Formula, run: Run, rounded: bool = False) -> None:
        self.formula, self.run = formula, run
        self.rounded = rounded
        """Whether plain integers would make this a float that may be slightly off."""

    def _unknown(self, *_: Any) -> NoReturn:
        self.run.give_up(
            "a rule is not piecewise linear in the state (it makes a key, an index or text of it)"
        )

    __hash__ = __index__ = __repr__ = __str__ = __format__ = _unknown

    def _inspected(self) -> None:
        caller = sys._getframe(2)
        while package(caller) == "abc" and caller.f_back:
            caller = caller.f_back
        if package(caller) not in ARITHMETIC:
            self.run.give_up("a rule tests the type of a coordinate")

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` asks this before it says no."""
        self._inspected()
        return Term

    def __getattr__(self, name: str) -> NoReturn:
        if name in dir(int):
            self._inspected()
        raise AttributeError(name)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __neg__(self) -> Term:
        return Term(-self.formula, self.run, self.rounded)

    def __abs__(self) -> Term:
        return Term(z3.Abs(self.formula), self.run, self.rounded)

    def __floordiv__(self, divisor: int) -> Term:
        # z3 and Python round alike only for a positive divisor.
        if type(divisor) is not int or divisor <= 0 or self.rounded or not self.formula.is_int():
            return NotImplemented
        return Term(self.formula / divisor, self.run)

    def __mod__(self, divisor: int) -> Term:
        return Term(self.formula - (self // divisor).formula * divisor, self.run)

    def __pow__(self, power: int) -> Term:
        if type(power) is not int or power < 1:
            return NotImplemented
        return Term(z3.Product([self.formula] * power), self.run, self.rounded)


def _is_rounded(value: Any) -> bool:
    """Floats such as 0.5 and 0.75 multiply and add without error. One such as 0.1 does not."""
    if type(value) is Term:
        return value.rounded
    return hasattr(value, "as_integer_ratio") and not hasattr(value, "denominator") and value * 1024 % 1 != 0


def _combined(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Term:
    run = (left if type(left) is Term else right).run
    a, b = run.theory.formula(left), run.theory.formula(right)
    rounded = _is_rounded(left) or _is_rounded(right)
    if operation is operator.truediv:
        if not run.decide(b != 0):
            run.give_up("a rule may divide by zero")
        halving = type(right) is int and right.bit_count() == 1
        rounded = rounded or not (halving or Fraction in (*type(left).__mro__, *type(right).__mro__))
        a = z3.ToReal(a) if a.is_int() else a
    return Term(operation(a, b), run, rounded)


def _comparison(operation: Callable[[Any, Any], Any]) -> Callable[[Term, Any], bool]:
    def compare(self: Term, other: Any) -> bool:
        if self.rounded or (type(other) is Term and other.rounded):
            self.run.give_up("a rule compares a rounded float, such as 0.1 * jobs; use a Fraction")
        if type(other) is str:
            self._unknown()
        # Python compares with a float's binary value: 3 < 0.1 * 3 * 10.
        other = Fraction(*other.as_integer_ratio()) if _is_rounded(other) else other
        return self.run.decide(operation(self.formula, self.run.theory.formula(other)))

    return compare


def _arithmetic(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Term]:
    return lambda left, right: _combined(operation, left, right)


for _name in ("add", "sub", "mul", "truediv"):
    setattr(Term, f"__{_name}__", _arithmetic(getattr(operator, _name)))
    setattr(Term, f"__r{_name}__", reflected(_arithmetic(getattr(operator, _name))))
for _name in ("lt", "le", "eq", "ne", "ge", "gt"):
    setattr(Term, f"__{_name}__", _comparison(getattr(operator, _name)))
