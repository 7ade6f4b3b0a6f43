"""Number systems. A kernel takes one and is otherwise written with plain operators."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from numeric.exact import exact, intended, reflected

Number = Any
"""A float, a ball, a rational or a rational function, according to the arithmetic in use."""

SMALLEST_NORMAL = 2.2250738585072014e-308


class NeedsBalls(Exception):
    """float64 cannot be trusted with this input; the caller repeats the work in ball arithmetic."""


class Arithmetic:
    """How to make numbers of one system."""

    dtype: type = object
    """The NumPy dtype that holds them."""

    def number(self, value: Fraction | int) -> Number:
        raise NotImplementedError

    def sqrt(self, value: Number) -> Number:
        raise NotImplementedError


class Floats(Arithmetic):
    """float64. A kernel that may have left its range raises `NeedsBalls`."""

    dtype = float

    def number(self, value: Fraction | int) -> float:
        try:
            number = value.numerator / value.denominator
        except OverflowError:
            raise NeedsBalls from None
        if not 1e-100 < abs(number) < 1e100 and value:
            raise NeedsBalls
        return number

    def sqrt(self, value: float) -> float:
        return math.sqrt(value)


FLOATS = Floats()


def scaled(mantissa: float, exponent: int) -> Number:
    """mantissa · 2^exponent: a float if that is in range, otherwise an exact ball."""
    if not mantissa or -1021 <= math.frexp(mantissa)[1] + exponent <= 1024:
        return math.ldexp(mantissa, exponent)
    from flint import arb

    fraction, shift = math.frexp(mantissa)
    return arb((int(fraction * 2**53), exponent + shift - 53))


class Lifted:
    """A number that mixes with exact parameters, for formulas that users write with plain operators."""

    def __init__(self, value: Number, arithmetic: Arithmetic) -> None:
        self.value = value
        self.arithmetic = arithmetic

    def __neg__(self) -> "Lifted":
        return Lifted(-self.value, self.arithmetic)

    def __pow__(self, power: Any) -> "Lifted":
        ratio = exact(power)
        if ratio.denominator > 2:
            return NotImplemented
        base = self.value if ratio.denominator == 1 else self.arithmetic.sqrt(self.value)
        return Lifted(base**ratio.numerator, self.arithmetic)


def lowered(value: Any, arithmetic: Arithmetic) -> Number:
    """A `Lifted` or an exact constant, as a number of `arithmetic`."""
    return value.value if isinstance(value, Lifted) else arithmetic.number(intended(value))


def _lifting(operation: Callable[[Any, Any], Any]) -> Callable[[Lifted, Any], Lifted]:
    return lambda self, other: Lifted(operation(self.value, lowered(other, self.arithmetic)), self.arithmetic)


for _name in ("add", "sub", "mul", "truediv"):
    setattr(Lifted, f"__{_name}__", _lifting(getattr(operator, _name)))
    setattr(Lifted, f"__r{_name}__", _lifting(reflected(getattr(operator, _name))))
