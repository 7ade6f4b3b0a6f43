"""From a computation in any arithmetic to the numbers that users hold, each with its caveat if it has one."""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from numeric.arithmetic import FLOATS, SMALLEST_NORMAL, Arithmetic, NeedsBalls, Number
from numeric.errors import AccuracyWarning

FLOAT_DIGITS = 15
Key = TypeVar("Key")


@dataclass(slots=True)
class Value:
    """One result. `text` has only digits that are right, and is right even where `number` cannot be."""

    number: Any
    text: str
    json: Any
    note: str = ""
    enclosure: tuple[Decimal, Decimal] | None = None

    def read(self, name: str) -> Any:
        if self.note:
            warnings.warn(f"{name} {self.note}", AccuracyWarning, stacklevel=3)
        return self.number


def from_float(number: float) -> Value:
    """Shown to 12 digits, which is what float64 results are held to."""
    return Value(number, f"{number:.12g}", number)


def from_rational(number: Any) -> Value:
    return Value(Fraction(int(number.p), int(number.q)), str(number), str(number))


def from_ball(ball: Any, digits: int | None) -> Value:
    """An mpmath number of `digits` digits, or a float if that is None."""
    from numeric.decimals import decimal_text, endpoints, to_mpmath

    enclosure = endpoints(ball, digits or FLOAT_DIGITS)
    if ball.contains(0):
        size = max(map(abs, enclosure))
        note = f"cancels to zero; all that is proven is that its size is below {2 * size:.0e}" if size else ""
        zero = to_mpmath(type(ball)(0), digits) if digits else 0.0
        return Value(zero, "0", "0" if digits else 0.0, note, enclosure)
    if digits:
        text = decimal_text(ball, digits)
        return Value(to_mpmath(ball, digits), text, text, enclosure=enclosure)
    if SMALLEST_NORMAL <= abs(number := float(ball.mid())) < math.inf:
        return from_float(number)
    text = decimal_text(ball, 12)
    note = f"is {text}, outside the range of float64; ask for digits to hold it as a number"
    return Value(number, text, Decimal(decimal_text(ball, FLOAT_DIGITS)), note)


def _from_float64(number: Number) -> Value:
    if not isinstance(number, float | int):  # A kernel returns a ball for a value past float64's range.
        return from_ball(number, None)
    if not math.isfinite(number) or 0 < abs(number) < SMALLEST_NORMAL:
        raise NeedsBalls
    return from_float(float(number))


def evaluate(compute: Callable[[Arithmetic], Mapping[Key, Number]], digits: int | None) -> dict[Key, Value]:
    """Run `compute` to `digits` proven digits; or in float64, and in balls where that cannot be trusted."""
    if digits is None:
        with suppress(NeedsBalls, OverflowError, ZeroDivisionError):
            return {name: _from_float64(number) for name, number in compute(FLOATS).items()}
    from numeric.balls import enclose

    return {name: from_ball(ball, digits) for name, ball in enclose(compute, digits or FLOAT_DIGITS).items()}
