"""Non-negative floats with an unbounded exponent, for the weights of whole levels."""

from math import frexp, ldexp
from typing import Any

from numeric.arithmetic import Number, scaled


class Wide:
    """mantissa · 2^exponent. It mixes with floats and integers, and has no subtraction."""

    __slots__ = ("exponent", "mantissa")

    def __init__(self, value: float, exponent: int = 0) -> None:
        self.mantissa, shift = frexp(value)
        self.exponent = exponent + shift

    def __add__(self, other: Any) -> "Wide":
        if type(other) is not Wide:
            other = Wide(other)
        if not other.mantissa:
            return self
        if not self.mantissa:
            return other
        if (gap := self.exponent - other.exponent) >= 0:
            return Wide(self.mantissa + ldexp(other.mantissa, -gap), self.exponent)
        return Wide(other.mantissa + ldexp(self.mantissa, gap), other.exponent)

    def __mul__(self, other: Any) -> "Wide":
        if type(other) is Wide:
            return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent)
        return Wide(self.mantissa * other, self.exponent)

    def __truediv__(self, other: Any) -> "Wide":
        if type(other) is Wide:
            return Wide(self.mantissa / other.mantissa, self.exponent - other.exponent)
        return Wide(self.mantissa / other, self.exponent)

    __radd__ = __add__
    __rmul__ = __mul__

    def __float__(self) -> float:
        return ldexp(self.mantissa, self.exponent)


def narrowed(value: Number) -> Number:
    """A result as its arithmetic hands it out."""
    return scaled(value.mantissa, value.exponent) if type(value) is Wide else value
