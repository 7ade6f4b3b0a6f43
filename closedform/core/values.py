"""From a computation in any arithmetic to the numbers that users hold, each with its caveat if it has one."""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from numeric.errors import LimitError, caution
from numeric.memory import within_memory
from numeric.numbers.arithmetic import FLOATS, SMALLEST_NORMAL, Arithmetic, NeedsBalls, Number
from numeric.remarks import Remark, listening
lazy from numeric.numbers.balls import RATIONALS, enclose
lazy from numeric.numbers.decimals import decimal_text, endpoints, to_mpmath

FLOAT_DIGITS = 15
"""What ball arithmetic aims at when it stands in for float64."""
SHOWN_DIGITS = 12
"""What float64 results are held to."""
MAX_EXPONENT = 10**17


@dataclass(slots=True)
class Value:
    """One result. `text` has only digits that are right, and is right even where `number` cannot be."""

    number: Any
    text: str
    json: Any
    note: str = ""
    enclosure: tuple[Decimal, Decimal] | None = None
    remarks: tuple[str, ...] = ()
    """What the solver said of its whole run."""

    def read(self, name: str) -> Any:
        if self.note:
            caution(f"{name} {self.note}")
        return self.number


INFINITE = Value(math.inf, "inf", None)


def notes_of(values: Mapping[Any, Value]) -> list[str]:
    remarks = dict.fromkeys(text for value in values.values() for text in value.remarks)
    return [*remarks, *(f"{name} {value.note}" for name, value in values.items() if value.note)]


def from_float(number: float) -> Value:
    return Value(number, f"{number:.{SHOWN_DIGITS}g}", number)


def from_rational(number: Any) -> Value:
    return Value(Fraction(int(number.p), int(number.q)), str(number), str(number))


def from_ball(ball: Any, digits: int | None) -> Value:
    """An mpmath number of `digits` digits, or a float if that is None."""
    if abs(ball.mid().man_exp()[1]) > MAX_EXPONENT:
        raise LimitError("the value is too small to write: its decimal exponent is past the limit of 3e16")
    enclosure = endpoints(ball, digits or FLOAT_DIGITS)
    if ball.contains(0):
        size = max(map(abs, enclosure))
        note = f"cancels to zero; all that is proven is that its size is below {2 * size:.0e}" if size else ""
        zero = to_mpmath(type(ball)(0), digits) if digits else 0.0
        return Value(zero, "0", "0" if digits else 0.0, note, enclosure)
    if digits:
        text = decimal_text(ball, digits)
        return Value(to_mpmath(ball, digits), text, text, enclosure=enclosure)
    right = min(SHOWN_DIGITS, int(ball.rel_accuracy_bits() * math.log10(2)))
    number, text = float(ball.mid()), decimal_text(ball, max(right, 1))
    if not SMALLEST_NORMAL <= abs(number) < math.inf:
        note = f"is {text}, outside the range of float64; ask for digits to hold it as a number"
        return Value(
            number, text, Decimal(text if right < SHOWN_DIGITS else decimal_text(ball, FLOAT_DIGITS)), note
        )
    if right < SHOWN_DIGITS:
        return Value(
            number, text, float(text), f"has only {right} right digits in float64; ask for digits to get more"
        )
    return from_float(number)


def _from_float64(number: Number) -> Value:
    if not isinstance(number, float | int):  # A kernel returns a ball where a float would mislead.
        return from_ball(number, None)
    if not math.isfinite(number) or 0 < abs(number) < SMALLEST_NORMAL:
        raise NeedsBalls
    return from_float(float(number))


@within_memory()
def evaluate[Key](
    compute: Callable[[Arithmetic], Mapping[Key, Number]], digits: int | None, exact: bool = False
) -> dict[Key, Value]:
    """Run `compute` exactly, to `digits` proven digits, or in float64 where that can be trusted."""
    if exact:
        return {name: from_rational(number) for name, number in compute(RATIONALS).items()}
    if digits is None:
        with suppress(NeedsBalls, OverflowError, ZeroDivisionError), listening() as heard:
            return _remarked({name: _from_float64(number) for name, number in compute(FLOATS).items()}, heard)
    with listening() as heard:
        balls = enclose(compute, digits or FLOAT_DIGITS)
    return _remarked({name: from_ball(ball, digits) for name, ball in balls.items()}, heard)


def _remarked[Key](values: dict[Key, Value], remarks: Collection[Remark]) -> dict[Key, Value]:
    right = min((one.digits for one in remarks if one.digits is not None), default=SHOWN_DIGITS)
    for value in values.values() if remarks else ():
        value.remarks = tuple(one.text for one in remarks)
        if right < SHOWN_DIGITS:
            value.text = f"{Decimal(value.text):.{right}g}"
            value.json = type(value.json)(value.text)
            fewer = f"has only about {right} right digits in float64"
            value.note = f"{fewer}, and {value.note}" if value.note else fewer
    return values
