"""Number systems. A kernel takes one and is otherwise written with plain operators."""

import math
from fractions import Fraction
from typing import Any

lazy from flint import arb

from numeric.errors import InputError

Number = Any
"""A float, a ball, a rational or a rational function, according to the arithmetic in use."""

SMALLEST_NORMAL = 2.2250738585072014e-308


class NeedsBalls(Exception):
    """This precision cannot be trusted here; the caller repeats the work in balls, or in finer ones."""


class Arithmetic:
    """How to make numbers of one system."""

    dtype: type = object
    """The NumPy dtype that holds them."""
    bits = 0
    """The working precision of balls; 0 in any other system."""
    is_rational = False

    def number(self, value: Fraction | int) -> Number:
        raise NotImplementedError

    def sqrt(self, value: Number) -> Number:
        raise NotImplementedError

    def function(self, name: str | int, value: Number) -> Number:
        """A whole power, or one of sqrt, exp, log and Abs; or pi, which takes no notice of `value`."""
        if isinstance(name, int):
            return value**name
        if name in ("sqrt", "Abs"):
            return self.sqrt(value) if name == "sqrt" else abs(value)
        raise InputError(f"the measures here involve {name}, so no fraction is exact; ask for digits")

    def by_sign(self, test: Number, if_negative: Number, otherwise: Number) -> Number:
        """One of two values, by the sign of `test`."""
        return if_negative if test < 0 else otherwise


class Floats(Arithmetic):
    """float64. A kernel that may have left its range raises `NeedsBalls`."""

    dtype = float

    def number(self, value: Fraction | int) -> float:
        try:
            number = value.numerator / value.denominator if type(value) is Fraction else float(value)
        except OverflowError:
            raise NeedsBalls from None
        if not 1e-100 < abs(number) < 1e100 and value:
            raise NeedsBalls
        return number

    def sqrt(self, value: float) -> float:
        return math.sqrt(value)

    def function(self, name: str | int, value: float) -> float:
        if not isinstance(value, float) or (name in ("sqrt", "log") and value <= 0):
            raise NeedsBalls
        if name in ("exp", "log", "pi"):
            return math.pi if name == "pi" else float(getattr(math, str(name))(value))
        return float(super().function(name, value))


FLOATS = Floats()


def scaled(mantissa: float, exponent: int) -> Number:
    """mantissa · 2^exponent: a float if that is in range, otherwise an exact ball."""
    if not mantissa or -1021 <= math.frexp(mantissa)[1] + exponent <= 1024:
        return math.ldexp(mantissa, exponent)
    fraction, shift = math.frexp(mantissa)
    return arb((int(fraction * 2**53), exponent + shift - 53))
