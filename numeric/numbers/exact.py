"""Exact reading and writing of the numbers that users give. One rule reads every float."""

import math
import numbers
import operator
import re
import sys
from collections.abc import Callable, Iterator
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

lazy from mpmath import libmp

from numeric.basis import Assumption, assume
from numeric.numbers.spelling import plain_number, require_one_reading, why_not, without_thousands

MAX_EXPONENT = 1000
MAX_LENGTH = 2000
REMEMBERED = 4096
NEAR = 4
"""How many units in its last place a float may be from the short number that it is read as."""
AS_FLOAT = Assumption(
    "rounded",
    "a parameter or a mean is turned into a float, as by the functions of math and NumPy, so at most about "
    "15 digits of the results are right; SymPy's sqrt, exp and log keep them all",
    "function",
    2.0**-50,
)
_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?", re.ASCII)


def is_expression(value: Any) -> bool:
    """Whether a value is SymPy's. Asking does not import SymPy."""
    return hasattr(value, "free_symbols")


def is_symbolic(value: Any) -> bool:
    """Whether a value holds a SymPy symbol."""
    return bool(getattr(value, "free_symbols", None))


def is_float(value: Any) -> bool:
    """Whether a value is a binary float, of Python, NumPy, mpmath or SymPy."""
    if type(value) in (int, Fraction, Exact):
        return False
    if is_expression(value):
        return bool(getattr(value, "is_Float", False))
    return hasattr(value, "_mpf_") or (isinstance(value, numbers.Real) and not hasattr(value, "denominator"))


class Exact(Fraction):
    """A parameter's value. It reads a float operand as the number meant, so `0.1 * rate` stays exact."""

    __slots__ = ()
    __hash__ = Fraction.__hash__

    @staticmethod
    def of(value: Any) -> Exact:
        if type(value) is Fraction:
            return Exact(*value.as_integer_ratio())
        number = value if isinstance(value, Exact) else exact(value)
        return number if isinstance(number, Exact) else Exact(number)

    def __repr__(self) -> str:
        return written(self)

    def __float__(self) -> float:
        if (
            not sys._getframe(1)
            .f_globals.get("__name__", "")
            .startswith(("closedform.", "numeric.", "sympy."))
        ):
            assume(AS_FLOAT)
        return self.numerator / self.denominator

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return -self if self < 0 else self


class Rounded(Exact):
    """A float with no short form, as its shortest decimal; or a number computed from one."""

    __slots__ = ("assumption", "is_residue")
    assumption: Assumption
    is_residue: bool
    """Whether the float had only a few bits left, as after 1 - 0.9 - 0.1."""

    def named(self, name: str) -> Rounded:
        text = _rounding_note(f"{name} is a float with no short form", self.assumption.error)
        return rounded(self, Assumption("rounded", text, name, self.assumption.error), self.is_residue)

    def __reduce__(self) -> tuple[Any, ...]:
        return rounded, (Fraction(self), self.assumption, self.is_residue)

    def __deepcopy__(self, memo: Any = None) -> Rounded:
        return self

    __copy__ = __deepcopy__


def rounded(value: Fraction, assumption: Assumption, is_residue: bool) -> Rounded:
    number = Rounded(value)
    number.assumption, number.is_residue = assumption, is_residue
    return number


def rounded_in(value: Any) -> Iterator[Assumption]:
    """The assumptions of the rounded numbers in nested tuples."""
    if type(value) is Rounded:
        yield value.assumption
    elif type(value) is tuple:
        yield from (one for part in value if type(part) not in (int, Exact) for one in rounded_in(part))
    elif hasattr(value, "roundings"):  # An array knows its own.
        yield from value.roundings


def _rounding_note(subject: str, error: float) -> str:
    return (
        f"{subject}, and is taken as exactly its decimal; if it stands for another number, at most about "
        f"{math.floor(-math.log10(error))} digits of the results are right"
    )


def _absorbing(operation: Callable[[Any, Any], Any]) -> Callable[[Exact, Any], Any]:
    """Rules repeat a few operations in every state, so those on short numbers are remembered."""
    known: dict[tuple[int, Any], tuple[Any, Any, Any]] = {}

    def remembering(self: Exact, other: Any) -> Any:
        kind = type(other)
        key = id(self), other if kind is int else (kind, other if kind is float else id(other))
        if found := known.get(key):
            return found[0]
        result = method(self, other)
        plain = kind in (int, bool, Fraction, Exact, Rounded) or (
            kind is float and math.isfinite(other) and type(exact(other)) is not Rounded
        )
        if plain and all(_is_short(number) for number in (self, result, 0 if kind is float else other)):
            if len(known) >= REMEMBERED:
                known.clear()
            known[key] = result, self, other  # They are kept alive, so that their ids are not used again.
        return result

    def method(self: Exact, other: Any) -> Any:
        if not isinstance(other, int | Fraction):
            if isinstance(other, float) and not math.isfinite(other):
                return operation(float(self), other)
            if not is_float(other) and (is_expression(other) or not isinstance(other, numbers.Integral)):
                return NotImplemented
            other = exact(other)
        result = operation(Fraction(self), Fraction(other))
        if not isinstance(result, Fraction):
            if isinstance(result, float):  # A root.
                assume(AS_FLOAT)
            return result
        source = other if type(other) is Rounded else self
        return (
            rounded(result, source.assumption, source.is_residue)
            if type(source) is Rounded
            else Exact(result)
        )

    return remembering


def _comparing(operation: Callable[[Any, Any], Any]) -> Callable[[Exact, Any], Any]:
    absorbing = _absorbing(operation)

    def method(self: Exact, other: Any) -> Any:
        if type(other) in (int, Fraction, Exact, Rounded):
            return operation(self.numerator * other.denominator, other.numerator * self.denominator)
        return absorbing(self, other)

    return method


def _is_short(number: Any) -> bool:
    return isinstance(number, int | Fraction) and abs(number.numerator) | number.denominator < 2**512


def reflected(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda left, right: operation(right, left)


def as_float(name: str) -> Callable[[Any], float]:
    """The method that NumPy's function of this name looks for on an object."""

    def method(self: Any) -> float:
        assume(AS_FLOAT)
        return float(getattr(math, name)(self))

    return method


NUMPY_FUNCTIONS = (
    "sqrt",
    "cbrt",
    "exp",
    "exp2",
    "expm1",
    "log",
    "log2",
    "log10",
    "log1p",
    "sin",
    "cos",
    "tanh",
)
for _name in ("add", "sub", "mul", "truediv", "pow", "floordiv", "mod"):
    setattr(Exact, f"__{_name}__", _absorbing(getattr(operator, _name)))
    setattr(Exact, f"__r{_name}__", _absorbing(reflected(getattr(operator, _name))))
for _name in ("eq", "lt", "le", "gt", "ge"):
    setattr(Exact, f"__{_name}__", _comparing(getattr(operator, _name)))
for _name in NUMPY_FUNCTIONS:
    setattr(Exact, _name, as_float(_name))


def exact(value: Any) -> Fraction:
    """The rational that `value` stands for. A ValueError completes the sentence "<value> ..."."""
    if type(value) is Fraction or type(value) is Rounded:
        number = value
    elif isinstance(value, bool):
        raise ValueError("is not a number")
    elif type(value) is int or isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    elif is_float(value):
        number = _from_float(*_decimal_and_bits(value))
    elif isinstance(value, str | Decimal):
        return _read(str(value))
    elif hasattr(value, "p") and hasattr(value, "q"):  # FLINT's rationals
        return Fraction(int(value.p), int(value.q))
    elif getattr(value, "shape", None) == ():
        return exact(value[()]) if hasattr(value, "__len__") else _read(str(value))
    else:
        raise ValueError("is not a rational number; write it like 0.1, 1/10 or 1e-1")
    if type(number) is Rounded:
        assume(number.assumption)
    return number


def _decimal_and_bits(value: Any) -> tuple[str, int]:
    """The shortest decimal that rounds to a float, as `repr` gives for a double; and its precision."""
    if isinstance(value, float):
        return repr(float(value)), 53
    if not hasattr(value, "_mpf_"):
        return str(value), {2: 11, 4: 24, 16: 64}.get(getattr(value, "itemsize", 8), 53)
    raw = value._mpf_
    bits = getattr(value, "_prec", max(raw[3], 53))
    for digits in range(min(libmp.prec_to_dps(bits), 15), min(libmp.repr_dps(bits), MAX_LENGTH // 2) + 1):
        text: str = libmp.to_str(raw, digits)
        if not raw[1] or libmp.from_str(text, bits, "n") == raw:
            break
    return text, bits


@lru_cache(maxsize=4096)
def _from_float(text: str, bits: int) -> Fraction:
    """A short decimal or a simple fraction, if the float is one or just misses one; else it is `Rounded`.

    Short is so short that only one in thousands of other floats passes for it by chance.
    """
    literal, digits = _read(text), round(bits * math.log10(2))
    short = max(1, min(digits - 4, 3 * digits // 4))
    if not literal or (Context(prec=short).create_decimal(text) == Decimal(text)):
        return literal
    if bits >= 24:
        unit = Fraction(2) ** (
            math.floor(math.log2(abs(literal.numerator)) - math.log2(literal.denominator)) + 1 - bits
        )
        size = max(100, 10 ** min(short - 2, 10))
        fraction = literal.limit_denominator(max(1, math.isqrt(math.floor(size / abs(literal)))))
        decimal = Fraction(Context(prec=max(1, short - 2)).create_decimal(text))
        for guess in (decimal, *[fraction] * (abs(fraction.numerator) * fraction.denominator <= size)):
            if abs(guess - literal) <= NEAR * unit:
                return guess
    is_residue = 1e-30 < abs(literal) < 1 and (math.frexp(float(literal))[0] * 256).is_integer()
    error = math.ldexp(1.5 * NEAR, -min(bits, 1000))
    if (
        len(Decimal(text).as_tuple().digits) > 15
    ):  # What a subtraction leaves, such as 1 - 0.9999, is further off.
        miss = abs(float(Fraction(Context(prec=4).create_decimal(text)) / literal - 1))
        error = max(error, 2 * miss) if miss < 1e-10 and bits == 53 else error
    note = _rounding_note(f"the float {text:.40} has no short form", error)
    return rounded(literal, Assumption("rounded", note, error=error), is_residue)


def _read(text: str) -> Fraction:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_LENGTH} characters")
    if not _DECIMAL.fullmatch(text) and (text := plain_number(text)).endswith("%"):
        if "," in text:
            raise ValueError("has a comma; write a percentage like 99.5%")
        return _decimal(text[:-1].strip()) / 100
    top, slash, bottom = text.partition("/")
    if not slash:
        return _decimal(top)
    require_one_reading(text)
    if re.search(r"\d[, ]+\d", text):
        raise ValueError("has a comma or a space within a fraction; write it like 1500/7 or 1.5/7")
    if not (denominator := _decimal(bottom.strip())):
        raise ValueError("divides by zero")
    return _decimal(top.strip()) / denominator


def _decimal(text: str) -> Fraction:
    if not (match := _DECIMAL.fullmatch(text) or _DECIMAL.fullmatch(without_thousands(text))):
        raise ValueError(why_not(text))
    if abs(int(match[1] or 0)) > MAX_EXPONENT:
        raise ValueError(f"has an exponent past the limit of ±{MAX_EXPONENT}")
    return Fraction(match[0])


def written(value: Fraction | int) -> str:
    """Text that `exact` reads back: a decimal where one ends, otherwise p/q."""
    top, bottom = value.numerator, value.denominator
    if pow(10, bottom.bit_length(), bottom):
        return f"{Decimal(top)}/{Decimal(bottom)}"
    context = Context(prec=top.bit_length() + bottom.bit_length() + 1)
    number = context.divide(top, bottom).normalize(context)
    return format(number, "f" if -7 < number.adjusted() < 16 else "e")
