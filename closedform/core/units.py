"""Units of time. A model works in one of them, so its rules and formulas see plain numbers."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from numeric.errors import InputError
from numeric.numbers.exact import Exact, exact, written
from numeric.numbers.spelling import plain_signs

RATE, TIME = -1, 1
"""Dimensions, as powers of time."""
UNITS = {
    "ns": (Fraction(1, 10**9), "nanosecond", "nsec"),
    "us": (Fraction(1, 10**6), "microsecond", "usec", "μs"),
    "ms": (Fraction(1, 1000), "millisecond", "msec"),
    "s": (Fraction(1), "second", "sec"),
    "min": (Fraction(60), "minute"),
    "h": (Fraction(3600), "hour", "hr"),
    "d": (Fraction(86_400), "day"),
    "week": (Fraction(7 * 86_400), "week", "wk"),
    "year": (Fraction(365 * 86_400), "year", "yr"),
}
"""The seconds in each, and its other names."""
_SPELLINGS = {f"{w}{s}": unit for unit, (_, *words) in UNITS.items() for w in words for s in ("", "s")}
_SPELLINGS |= {unit: unit for unit in UNITS}
UNIT = f"(?i:{'|'.join(_SPELLINGS)}|hz)"
_WORD = r"(?P<unit>[^\W\d_]+)"
_THINGS = "job|call|customer|request|req|arrival|packet|task|event|op|order|patient|message"
_PER = re.compile(rf"(?P<number>.*?[\d.])\s*(?:(?:{_THINGS})s?\s*)?(?:/|per)\s*(?P<span>[\d.]+)?\s*{_WORD}")
_AFTER = re.compile(rf"(?P<number>.*?[\d.])\s*{_WORD}(?P<inverse>\^-1)?")


@dataclass(frozen=True, order=True, repr=False)
class Timed:
    """A rate or a time with its unit. The unit is `settled` if a model already works in it."""

    number: Any
    unit: str
    dimension: int
    settled: bool = field(default=False, compare=False)

    def to(self, unit: str) -> Timed:
        scale = (UNITS[self.unit][0] / UNITS[unit][0]) ** self.dimension  # type: ignore[operator]
        return replace(self, number=self.number * scale, unit=unit)

    def __abs__(self) -> Any:
        return abs(self.number)

    def __float__(self) -> float:
        return float(Fraction(self.number))

    def __repr__(self) -> str:
        return written(self.number) + suffix(self.unit, self.dimension)


def suffix(unit: str, dimension: int) -> str:
    return "/" * (dimension == RATE) + unit


def unit_named(text: Any) -> str:
    if isinstance(text, str) and (word := plain_signs(text).strip().lower()) in _SPELLINGS:
        return _SPELLINGS[word]
    raise ValueError(f"has no known unit of time; choose from: {', '.join(UNITS)}")


def unit_note(unit: str) -> str:
    return f"unless marked, times are in {UNITS[unit][1]}s and rates per {UNITS[unit][1]}"


def dimension_of(measure: str) -> int:
    """0 unless the name leaves no doubt that it is a time or a rate."""
    if re.fullmatch(r"mean_(waiting|response|sojourn|service)_time|.*\.(mean|quantile\b.*)", measure):
        return TIME
    return RATE if measure in ("throughput", "switching_rate", "arrival_rate") else 0


def unit_after(measure: str, unit: str | None) -> str:
    """What follows a measure's value."""
    return f" {suffix(unit, dimension)}" if unit and (dimension := dimension_of(measure)) else ""


def timed(value: Any, dimension: int) -> Timed | None:
    """None if it has no unit. 1/3min is one in three minutes as a rate, and a third of one as a time."""
    if hasattr(value, "total_seconds"):
        return Timed(Exact(value / type(value)(microseconds=1)) / 10**6, "s", TIME)
    if not isinstance(value, str):
        return value if isinstance(value, Timed) else None
    if len(text := plain_signs(value).strip().replace(" ^", "^")) > 2000 or not re.search(r"(\D|-1)$", text):
        return None
    if (found := _PER.fullmatch(text)) and (dimension == RATE or not found["span"]):
        if not (span := exact(found["span"] or 1)):
            raise ValueError("divides by zero")
        return Timed(Exact.of(found["number"]) / span, unit_named(found["unit"]), RATE)
    if not (found := _AFTER.fullmatch(text)):
        return None
    number = Exact.of(found["number"])
    if found["unit"].lower() == "hz":
        return Timed(number, "s", RATE)
    return Timed(number, unit_named(found["unit"]), RATE if found["inverse"] else TIME)


def _parts(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        yield from ((name, part) for part in (value if type(value) is tuple else [value]))


def common_unit(values: Mapping[str, Any]) -> str | None:
    """Of rates and times, by name: the one that is settled, or else the smallest. Zero needs none."""
    parts = list(_parts(values))
    if not (found := [(name, value) for name, value in parts if type(value) is Timed]):
        return None
    for name, value in parts:
        if value and type(value) is not Timed:
            raise InputError(
                f"{name} = {written(value)} has no unit, but {found[0][0]} = {found[0][1]} has one; give "
                "every rate and time its unit, or none"
            )
    return min((value for _, value in found), key=lambda v: (not v.settled, UNITS[v.unit][0])).unit


def number_in(unit: str | None, value: Any) -> Any:
    if type(value) is tuple:
        return tuple(number_in(unit, part) for part in value)
    return value.to(unit).number if unit and type(value) is Timed else value


def settled_in(unit: str | None, dimension: int, value: Any) -> Any:
    """A plain number is taken to be in the unit."""
    if type(value) is tuple:
        return tuple(settled_in(unit, dimension, part) for part in value)
    if not unit or not dimension or not isinstance(value, Timed | Fraction | int | float):
        return value
    return Timed(Exact.of(number_in(unit, value)), unit, dimension, True)
