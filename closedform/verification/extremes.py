"""Points at the edges of a model's range, where a formula that is only a good approximation gives way."""

from bisect import bisect_left
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from closedform.cases.family import Family
from closedform.core.parameters import Count, Parameter, Probability
from numeric.errors import InputError, PrecisionError, UnstableError

FACTORS = (30, 1000, 10**6)
LADDER = range(-9000, 9000)
"""Places in the list of all numbers with three digits, from 1e-10 to 1e10."""


def _rung(place: int) -> Fraction:
    exponent, step = divmod(place, 900)
    return (100 + step) * Fraction(10) ** (exponent - 2)


def _rays(kind: Parameter, value: Any) -> list[list[Any]]:
    """Values that lead away from `value`, in each direction."""
    if isinstance(kind, Count):
        return [[kind.minimum], [kind.minimum + n for n in (6, 12, 24)]]
    if isinstance(kind, Probability):
        return [[Fraction(1, f) for f in FACTORS], [1 - Fraction(1, f) for f in FACTORS]]
    return [[value / f for f in FACTORS], [value * f for f in FACTORS]]


def _stable[AnyFamily: Family](point: AnyFamily, name: str, value: Any) -> AnyFamily | None:
    try:
        moved = point.at(**{name: value})
        moved.values()
    except UnstableError:
        return None
    return moved


def _last_stable[AnyFamily: Family](
    point: AnyFamily, name: str, stable: Any, unstable: Any
) -> AnyFamily | None:
    """The point with the value of three digits that is nearest to the stability limit."""
    low, high = (bisect_left(LADDER, value, key=_rung) for value in sorted((stable, unstable)))
    places = LADDER[low:high][:: 1 if stable < unstable else -1]
    count = bisect_left(places, True, key=lambda place: _stable(point, name, _rung(place)) is None)
    return _stable(point, name, _rung(places[count - 1])) if count else None


def extreme_points[AnyFamily: Family](point: AnyFamily, names: list[str]) -> Iterator[AnyFamily]:
    """`point` with one parameter at a time made very small, very large, or barely stable."""
    for name in names:
        kind = point.case.parameters[name]
        for ray in _rays(kind, point.case.given[name]):
            last = point.case.given[name]
            try:
                for value in ray:
                    if moved := _stable(point, name, value):
                        last = value
                        yield moved
                    elif not isinstance(kind, Count):
                        if moved := _last_stable(point, name, last, value):
                            yield moved
                        break
            except InputError, PrecisionError:  # The model ends here.
                continue
