"""Non-negative floats with an unbounded exponent, for the weights of whole levels."""

from collections.abc import Sequence
from math import frexp, ldexp
from operator import mul
from typing import Any

from numeric.numbers.arithmetic import Number, scaled


class Wide:
    """mantissa · 2^exponent. It mixes with floats and integers, and has no subtraction."""

    __slots__ = ("exponent", "mantissa")

    def __init__(self, value: float, exponent: int = 0) -> None:
        self.mantissa, shift = frexp(value)
        self.exponent = exponent + shift

    def __add__(self, other: Any) -> Wide:
        if type(other) is not Wide:
            other = Wide(other)
        if not other.mantissa:
            return self
        if not self.mantissa:
            return other
        if (gap := self.exponent - other.exponent) >= 0:
            return Wide(self.mantissa + ldexp(other.mantissa, -gap), self.exponent)
        return Wide(other.mantissa + ldexp(self.mantissa, gap), other.exponent)

    def __mul__(self, other: Any) -> Wide:
        if type(other) is Wide:
            return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent)
        return Wide(self.mantissa * other, self.exponent)

    def __truediv__(self, other: Any) -> Wide:
        if type(other) is Wide:
            return Wide(self.mantissa / other.mantissa, self.exponent - other.exponent)
        return Wide(self.mantissa / other, self.exponent)

    __radd__ = __add__
    __rmul__ = __mul__

    def share(self, whole: Wide) -> float:
        """self / whole, which is at most about 1, as a float that may underflow."""
        return ldexp(self.mantissa / whole.mantissa, self.exponent - whole.exponent)


def dot(weights: Sequence[Number], factors: Sequence[Number]) -> Number:
    """Σ weight·factor over at least one weight, without making a `Wide` for each term."""
    if type(weights[0]) is not Wide or type(factors[0]) is Wide:
        return sum(map(mul, weights, factors))
    terms = [(part, w.exponent) for w, f in zip(weights, factors, strict=True) if (part := w.mantissa * f)]
    top = max((exponent + frexp(part)[1] for part, exponent in terms), default=0)
    return Wide(sum([ldexp(part, exponent - top) for part, exponent in terms]), top)


def narrowed(value: Number) -> Number:
    """A result as its arithmetic hands it out."""
    return scaled(value.mantissa, value.exponent) if type(value) is Wide else value
