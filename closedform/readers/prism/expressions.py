"""PRISM's expressions: their types, and their values as closures. No text becomes Python code.

Only plain arithmetic and comparisons touch a variable, so that a rule can be traced on an unbounded one.
"""

import operator
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple

lazy import sympy

from closedform.readers.prism.tree import Node
from closedform.readers.sources import Mistake, past_limit
from numeric.errors import unknown
from numeric.numbers.exact import is_expression, is_symbolic
lazy from closedform.core.watched import Watched

MAX_BITS = 20_000
MAX_SYMBOLIC_POWER = 1000
Function = Callable[[Any], Any]
_HALF = Fraction(1, 2)
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}
_LOGIC = ("!", "&", "|", "=>", "<=>")
_ARGUMENTS = {"min": 0, "max": 0, "floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
"""How many each function takes; 0 for any number."""
_WORDS = {"bool": "true or false", "int": "a whole number", "double": "a number"}


def require_type(tree: Node, wanted: str, types: Mapping[str, str], what: str) -> None:
    """`types` holds the names that may be used. An int serves as a double."""
    if (found := type_of(tree, types)) != wanted and (found, wanted) != ("int", "double"):
        advice = "; round it with floor or ceil" * ((found, wanted) == ("double", "int"))
        raise Mistake(f"{what} must be {_WORDS[wanted]}, but is of type {found}{advice}", tree.line)


def type_of(tree: Node, types: Mapping[str, str]) -> str:
    kind = tree.kind
    if kind == "value":
        return {bool: "bool", int: "int"}.get(type(tree.value), "double")
    if kind == "name":
        if tree.value not in types:
            raise Mistake(str(unknown("name", tree.value, types)).removesuffix("; choose from: "), tree.line)
        return types[tree.value]
    found = [type_of(part, types) for part in tree.parts]
    if kind.endswith("()") or (kind.isidentifier() and kind != "negative"):
        if kind not in _ARGUMENTS:
            raise Mistake(str(unknown("function", kind.removesuffix("()"), _ARGUMENTS)), tree.line)
        if len(found) != (count := _ARGUMENTS[kind] or len(found) or 2):
            raise Mistake(f"{kind} takes {count} argument{'s' * (count > 1)}, not {len(found)}", tree.line)
    if kind == "?" and found.pop(0) != "bool":
        raise Mistake("what stands before ? must be true or false", tree.line)
    if kind in _LOGIC or (kind in ("?", "=", "!=") and "bool" in found):
        if set(found) != {"bool"}:
            raise Mistake(f"{kind} is given a number where it needs true or false", tree.line)
        return "bool"
    if "bool" in found:
        sign = kind.replace("negative", "-")
        raise Mistake(f"{sign} is given true or false where it needs a number; write (b ? 1 : 0)", tree.line)
    if kind == "mod" and "double" in found:
        raise Mistake("mod takes whole numbers; round with floor or ceil", tree.line)
    if kind in _COMPARISONS:
        return "bool"
    if kind in ("floor", "ceil", "round"):
        return "int"
    return "double" if kind in ("/", "log") or "double" in found else "int"


class Undefined(ArithmeticError):
    """An operation has no value. The text completes a sentence about the expression."""


def _bits(value: Any) -> int:
    if isinstance(value, int | Fraction):
        return max(value.numerator.bit_length(), value.denominator.bit_length())
    if is_expression(value):
        return max(
            (max(x.p.bit_length(), x.q.bit_length()) for x in value.atoms() if x.is_Rational), default=1
        )
    return 1


def _fitting(value: Any) -> Any:
    if _bits(value) > MAX_BITS:
        raise OverflowError
    return value


def _plain(value: Any) -> Any:
    """A result of SymPy's, as Python's number if it is rational."""
    if is_symbolic(value) or not is_expression(value):
        return value
    if value.is_Rational:
        return int(value) if value.is_Integer else Fraction(value.p, value.q)
    if not value.is_real:
        raise Undefined("is not a real number")
    return value


def _sympy(value: Any) -> Any:
    return sympy.Rational(value.numerator, value.denominator) if isinstance(value, int | Fraction) else value


def _divide(top: Any, bottom: Any) -> Any:
    if type(top) is int and type(bottom) is int:
        return Fraction(top, bottom)
    if is_expression(top) and not is_expression(bottom) and bottom == 0:
        raise ZeroDivisionError
    return _plain(top / bottom)


def _floor(value: Any) -> Any:
    if is_symbolic(value):
        raise Undefined("rounds a constant that was left out; give that a number")
    return int(value // 1) if is_expression(value) else value // 1


def _power(base: Any, power: Any) -> Any:
    if not isinstance(power, int | Fraction):
        if not is_symbolic(power) and is_expression(power) and abs(power) * _bits(base) > MAX_BITS:
            raise OverflowError
        return _plain(_sympy(base) ** power)
    size = max(power, -power)
    if not (isinstance(base, int | Fraction) and base in (0, 1, -1)) and (
        size * max(_bits(base) - 1, 1) > MAX_BITS or (is_expression(base) and size > MAX_SYMBOLIC_POWER)
    ):
        raise OverflowError
    if power.denominator != 1:
        if max(_bits(base), _bits(power)) > 200:  # SymPy would look for the factors.
            raise OverflowError
        return _plain(_sympy(base) ** _sympy(power))
    return _divide(1, base ** -int(power)) if power < 0 else base ** int(power)


def _logarithm(value: Any, base: Any) -> Any:
    if not all(is_symbolic(x) or x > 0 for x in (value, base)) or base == 1:
        raise Undefined("takes a logarithm that has no real value")
    return _plain(sympy.log(_sympy(value), _sympy(base)))


def _remainder(value: Any, divisor: Any) -> Any:
    if divisor <= 0:
        raise Undefined("takes mod by a number that is not positive")
    return value % divisor


def _compared(compare: Callable[[Any, Any], Any], left: Any, right: Any) -> bool:
    """Where a side may hold a symbol. What the answer takes for granted is noted with the result."""
    if not (is_expression(left) or is_expression(right)):
        return bool(compare(left, right))
    difference = left - right
    try:
        return Watched(getattr(difference, "expression", difference), {}).compare(compare, 0)
    except TypeError:
        raise Undefined("compares a constant that was left out; give that a number") from None


def _extreme(compare: Callable[[Any, Any], Any], *values: Any) -> Any:
    return reduce(lambda best, other: other if _compared(compare, other, best) else best, values)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **_COMPARISONS,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "negative": operator.neg,
    "!": operator.not_,
    "<=>": operator.eq,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "floor": _floor,
    "ceil": lambda value: -_floor(-value),
    "round": lambda value: _floor(value + _HALF),
    "pow": _power,
    "mod": _remainder,
    "log": _logarithm,
}
_WITH_SYMBOLS: dict[str, Callable[..., Any]] = {
    **{sign: partial(_compared, compare) for sign, compare in _COMPARISONS.items()},
    "min": partial(_extreme, operator.lt),
    "max": partial(_extreme, operator.gt),
}


def explained(error: ArithmeticError, what: str, line: int) -> Mistake:
    if isinstance(error, OverflowError):
        return past_limit(f"{what} reaches a number past the limit of {MAX_BITS} bits", line)
    return Mistake(f"{what} {'divides by zero' if isinstance(error, ZeroDivisionError) else error}", line)


class _Code(NamedTuple):
    run: Function
    is_fixed: bool = False
    """Whether it is the same in all states."""
    is_sympy: bool = False
    """Whether its value may be SymPy's."""


def _fixed(value: Any) -> _Code:
    return _Code(lambda state: value, True, is_expression(value))


class Compiler:
    """Makes functions of a state, which is a tuple with a place for each variable."""

    def __init__(self, variables: Collection[str]) -> None:
        self.places = {name: place for place, name in enumerate(variables)}
        self.constants: dict[str, Any] = {}

    def function(self, tree: Node) -> Function:
        """It raises an ArithmeticError where the expression has no value."""
        return self._code(tree).run

    def value(self, tree: Node, what: str) -> Any:
        """Of an expression in constants alone."""
        try:
            return self.function(tree)(())
        except ArithmeticError as error:
            raise explained(error, what, tree.line) from None

    def _code(self, tree: Node) -> _Code:
        if tree.kind == "name" and tree.value in self.places:
            return _Code(operator.itemgetter(self.places[tree.value]))
        if not tree.parts:
            return _fixed(tree.value if tree.kind == "value" else self.constants[tree.value])
        parts = [self._code(part) for part in tree.parts]
        is_sympy = any(part.is_sympy for part in parts)
        run = _combined(tree.kind, parts, is_sympy)
        if all(part.is_fixed for part in parts):
            try:
                return _fixed(_fitting(run(())))
            except OverflowError:
                run = _overflow
            except ArithmeticError:  # It is no fault unless it is needed.
                pass
        return _Code(run, False, is_sympy or tree.kind in ("pow", "log"))


def _overflow(state: Any) -> Any:
    raise OverflowError


def _combined(kind: str, parts: list[_Code], is_sympy: bool) -> Function:
    runs = [part.run for part in parts]
    first, second, third = (*runs, *runs, *runs)[:3]
    match kind:
        case "&":
            return lambda state: first(state) and second(state)
        case "|":
            return lambda state: first(state) or second(state)
        case "=>":
            return lambda state: not first(state) or second(state)
        case "?":
            return lambda state: second(state) if first(state) else third(state)
    operation = (_WITH_SYMBOLS.get(kind) if is_sympy else None) or _OPERATIONS[kind]
    if kind == "*" and not any(part.is_fixed for part in parts):  # Formulas can square again and again.
        return lambda state: _fitting(first(state) * second(state))
    if len(runs) == 1:
        return lambda state: operation(first(state))
    if len(runs) > 2:
        return lambda state: operation(*[run(state) for run in runs])
    if parts[1].is_fixed:
        value = second(())
        return lambda state: operation(first(state), value)
    return lambda state: operation(first(state), second(state))
