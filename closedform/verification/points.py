"""Exact parameter values at which to test a model that has symbols."""

import random
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

from closedform.cases.family import Family
from closedform.core.parameters import Count, Parameter, Probability
from numeric.errors import EndlessError, InputError, UnstableError

TRIES = 400


def _draw(kind: Parameter, reach: int, generator: random.Random) -> Any:
    if isinstance(kind, Count):
        return kind.minimum + generator.randint(1, 4)
    if isinstance(kind, Probability):
        return Fraction(generator.randint(1, 6), 7)
    # Later draws range ever wider, in case the given parameters are on another scale.
    scale = Fraction(10) ** generator.randint(-(reach // 10), reach // 10)
    return scale * Fraction(generator.randint(1, 5 + reach), generator.randint(1, 1 + min(reach, 6)))


def is_excluded(method: Family, point: Family) -> bool:
    """Whether the rules take another branch at this point than they do on symbols."""
    values = {symbol: point.case.given[name] for name, symbol in method.case.symbols.items()}
    return any(one.subject.xreplace(values) == 0 for one in method.case.found.of("condition"))


def valid_points[AnyFamily: Family](method: AnyFamily) -> Iterator[AnyFamily]:
    """Distinct valid and stable instances, the simplest first. They are the same on every run."""
    generator, seen = random.Random(0), set[Any]()
    symbols, suited = method.case.symbols, lambda values, turn: values
    if watched := method.watched:
        with suppress(InputError):  # Reading the rules in symbols finds their branches, which points avoid.
            suited = watched.general.trial
    refusal: InputError = UnstableError("no stable point was found")
    for reach in range(TRIES):
        values = {
            name: _draw(method.case.parameters[name], reach // 2, generator) for name in method.case.left_out
        }
        with suppress(InputError):
            drawn = suited({symbols[name]: value for name, value in values.items()}, len(seen))
            values = {name: drawn[symbols[name]] for name in values}
        try:
            if (key := tuple(values.values())) in seen:
                continue
            point = method.at(**values)
            point.values()
            if is_excluded(method, point):
                continue
        except EndlessError:
            raise
        except InputError as error:
            refusal = error
            continue
        seen.add(key)
        yield point
    if not seen:
        raise type(refusal)(f"none of {TRIES} test points is valid; at the last, {refusal}")


def simple_points[AnyFamily: Family](method: AnyFamily, count: int = 3) -> list[AnyFamily]:
    return [point for _, point in zip(range(count), valid_points(method), strict=False)]
