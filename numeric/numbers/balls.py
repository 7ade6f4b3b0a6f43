"""Ball arithmetic, and the loop that raises its precision until the digits asked for are proven."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction

from flint import arb, ctx, fmpq

from numeric.errors import InputError, PrecisionError
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
from numeric.numbers.expressions import evaluated

GUARD_DIGITS = 5
DOUBLINGS = 7

# FLINT has one precision for the whole process.
_LOCK = threading.RLock()


class Rationals(Arithmetic):
    """Exact rationals."""

    is_rational = True

    def number(self, value: Fraction | int) -> fmpq:
        if not hasattr(value, "denominator"):
            raise InputError(f"the rules hold {value}, so no fraction is exact; ask for digits")
        return fmpq(value.numerator, value.denominator)

    def sqrt(self, value: fmpq) -> fmpq:
        if value < 0 or not (value.p.is_square() and value.q.is_square()):
            raise InputError(
                "the measures here involve square roots, so no fraction is exact; ask for digits"
            )
        return fmpq(value.p.isqrt(), value.q.isqrt())


RATIONALS = Rationals()


class Balls(Arithmetic):
    """Intervals that are proven to hold the true value. Use them inside `working_precision`."""

    def __init__(self, bits: int) -> None:
        self.bits = bits

    def number(self, value: Fraction | int) -> arb:
        if not hasattr(value, "denominator"):
            return evaluated(value, self.number, self.function)
        return arb(fmpq(value.numerator, value.denominator))

    def sqrt(self, value: arb) -> arb:
        return value.sqrt()

    def function(self, name: str | int, value: arb) -> arb:
        if name in ("exp", "log", "pi"):
            return getattr(value, str(name))()
        if value.contains(0) and name == "sqrt":  # As for a variance that cancels to zero.
            return arb(0).union(value.upper().sqrt())
        if value.contains(0) and isinstance(name, int) and name > 0:  # FLINT's power is undefined there.
            return arb(0, (abs(value).upper() ** name).upper())
        return super().function(name, value)

    def by_sign(self, test: arb, if_negative: arb, otherwise: arb) -> arb:
        return (
            if_negative.union(otherwise)
            if test.contains(0)
            else super().by_sign(test, if_negative, otherwise)
        )


@contextmanager
def working_precision(bits: int) -> Iterator[Balls]:
    with _LOCK, ctx.workprec(bits):
        yield Balls(bits)


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10))


def precisions(digits: int, doublings: int = DOUBLINGS) -> list[int]:
    """The working precisions to try, in bits."""
    return [bits_for(digits + GUARD_DIGITS) + (64 << step) for step in range(doublings + 1)]


def is_accurate(ball: arb, digits: int) -> bool:
    return bool(ball.is_finite() and ball.rel_accuracy_bits() >= bits_for(digits + GUARD_DIGITS))


def enclose[Key](compute: Callable[[Balls], Mapping[Key, Number]], digits: int) -> dict[Key, arb]:
    """Run `compute` at rising precision until each ball that it returns has `digits` right digits.

    A value that cancels to exactly zero has no relative accuracy at any precision. It is returned as a
    tiny ball around zero, which `is_accurate` tells apart.
    """
    lost: list[object] = []
    for bits in precisions(digits):
        with working_precision(bits) as balls:
            try:
                values = {name: arb(value) for name, value in compute(balls).items()}
            except NeedsBalls:
                lost = ["a comparison"]
                continue
            loose = [name for name, ball in values.items() if not is_accurate(ball, digits)]
            if not loose:
                return values
            lost = [
                n for n in loose if not (values[n].contains(0) and values[n].rad() < arb((1, -bits // 4)))
            ]
    if lost:
        raise PrecisionError(
            f"{lost[0]} did not reach {digits} digits at {bits} bits of working precision; "
            "the parameters are at or next to a point where it is undefined"
        )
    return values
