"""Numbers for the formulas that users write with plain operators, on means and exact parameters."""

import math
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

lazy import sympy

from numeric.basis import assume
from numeric.numbers.arithmetic import SMALLEST_NORMAL, Arithmetic, NeedsBalls, Number
from numeric.numbers.exact import AS_FLOAT, NUMPY_FUNCTIONS, as_float, is_expression
from numeric.numbers.expressions import evaluated, read_value

MAX_GROWTH = 64


class Lifted:
    """A number of one arithmetic. For a float, `growth` is how much the formula has amplified its error."""

    __array_priority__ = 100

    def __init__(self, value: Number, arithmetic: Arithmetic, growth: float = 1.0) -> None:
        if growth > MAX_GROWTH:
            raise NeedsBalls
        self.value, self.arithmetic, self.growth = value, arithmetic, growth

    def __neg__(self) -> Lifted:
        return Lifted(-self.value, self.arithmetic, self.growth)

    def __abs__(self) -> Lifted:
        return Lifted(abs(self.value), self.arithmetic, self.growth)

    def __pow__(self, power: Any) -> Lifted:
        ratio: Any = power if isinstance(power, Lifted) else read_value(power)
        if getattr(ratio, "denominator", 3) > 2:
            return applied("exp", operator.mul(applied("log", self), ratio))
        return applied(ratio.numerator, self if ratio.denominator == 1 else applied("sqrt", self))

    def __rpow__(self, base: Any) -> Lifted:
        return lifted(base, self.arithmetic) ** self

    def __float__(self) -> float:
        assume(AS_FLOAT)
        if self.arithmetic.bits and self.value.contains(0) and self.value.rad() < 1e-300:
            return 0.0
        if self.arithmetic.bits and self.value.rel_accuracy_bits() < 60:
            raise NeedsBalls
        return float(self.value)

    def _mpmath_(self, *_: Any) -> float:
        return float(self)

    def _sympy_(self) -> Any:
        """SymPy's functions get a symbol that remembers this number."""
        symbol = _stand_in()()
        symbol.number = self
        return symbol

    def sign(self, other: Any) -> int:
        value = (self - other).value
        if self.arithmetic.bits and value.contains(0) and not value.is_zero():
            raise NeedsBalls
        return int(value > 0) - int(value < 0)

    def __bool__(self) -> bool:
        return self.sign(0) != 0


@cache
def _stand_in() -> type:
    return type("StandIn", (sympy.Dummy,), {})


def applied(name: str | int, x: Lifted) -> Lifted:
    """A function of `Arithmetic.function`, with the growth of its error."""
    result = x.arithmetic.function(name, x.value)
    if not isinstance(result, float):
        return Lifted(result, x.arithmetic)
    if name == "log":
        return Lifted(result, x.arithmetic, 1 + x.growth / abs(result) if result else math.inf)
    factor = abs(name if isinstance(name, int) else x.value if name == "exp" else 1)
    return Lifted(_in_range(result, x.value), x.arithmetic, max(1.0, factor * x.growth))


def _in_range(result: float, *factors: float) -> float:
    if all(factors) and not SMALLEST_NORMAL <= abs(result) < math.inf:
        raise NeedsBalls
    return result


def lifted(value: Any, arithmetic: Arithmetic) -> Lifted:
    """A `Lifted` as it is, and a constant or a SymPy expression in such numbers as one."""
    if isinstance(value, Lifted):
        return value
    if not is_expression(value := read_value(value)):
        return Lifted(arithmetic.number(value), arithmetic)
    found: Lifted = evaluated(value, lambda leaf: lifted(_number_behind(leaf), arithmetic), applied)
    return found


def _number_behind(leaf: Any) -> Any:
    if is_expression(leaf) and not hasattr(leaf, "number"):
        raise ValueError(f"holds the symbol {leaf}, which is no parameter")
    return getattr(leaf, "number", leaf)


def _combined(operation: Callable[[Any, Any], Any], a: Lifted, b: Lifted) -> Lifted:
    result = operation(a.value, b.value)
    if isinstance(a.value, float) != isinstance(b.value, float):  # One is a ball, being past float64's range.
        raise NeedsBalls
    if not isinstance(result, float):
        return Lifted(result, a.arithmetic)
    if operation in (operator.mul, operator.truediv):
        return Lifted(_in_range(result, a.value, b.value), a.arithmetic, a.growth + b.growth)
    error = a.growth * abs(a.value) + b.growth * abs(b.value)
    return Lifted(result, a.arithmetic, error / abs(result) if result else math.inf if error else 1.0)


def _method(operation: Callable[[Any, Any], Any], order: int) -> Callable[[Lifted, Any], Lifted]:
    return lambda self, other: _combined(operation, *(self, lifted(other, self.arithmetic))[::order])


def _comparison(operation: Callable[[Any, Any], Any]) -> Callable[[Lifted, Any], bool]:
    return lambda self, other: bool(operation(self.sign(other), 0))


for _name in ("add", "sub", "mul", "truediv"):
    setattr(Lifted, f"__{_name}__", _method(getattr(operator, _name), 1))
    setattr(Lifted, f"__r{_name}__", _method(getattr(operator, _name), -1))
for _name in ("eq", "ne", "lt", "le", "gt", "ge"):
    setattr(Lifted, f"__{_name}__", _comparison(getattr(operator, _name)))
for _name in NUMPY_FUNCTIONS:
    setattr(Lifted, _name, as_float(_name))
