"""Many points that differ only in their rates, by a model's array kernel or by generated NumPy code.

A point is taken from either only where that is as accurate as `solve`. The others are left to the caller.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

lazy import numpy as np

from closedform.cases.family import method_of
from closedform.cases.loads import set_by
from closedform.core.parameters import Rate
from closedform.core.values import from_float
from closedform.model import Model
from closedform.study.grid import Point, instance, load_among
from closedform.study.points import Job, Outcome, chosen, refusal, solved
from numeric.errors import ClosedformError
from numeric.numbers.arithmetic import NeedsBalls
lazy from closedform.export.code.generate import generate
lazy from closedform.results.derivation import origin_of

FEWEST, BLOCK = 50, 2048
WORTHWHILE = 1000
"""From about this many points, deriving and generating costs less than it saves."""
TIME_LIMIT = 3
TOLERANCE = 3e-13
NUDGE = 2.0**-30


def together(job: Job, points: Sequence[Point]) -> Iterator[tuple[int, Outcome]]:
    """(place, outcome) for the points that can be settled together."""
    if job.bounds or job.digits or not job.is_plain or len(points) < FEWEST:
        return
    rates = [
        name
        for name in points[0]
        if name not in job.model.parameters or type(job.model.parameters[name]) is Rate
    ]
    groups = defaultdict(list)
    for place, point in enumerate(points):
        groups[tuple(value for name, value in point.items() if name not in rates)].append(place)
    for places in groups.values():
        if len(places) < FEWEST:
            continue
        models = {}
        for place in places:
            try:
                models[place] = instance(job.model, job.fixed | points[place])
            except Exception as error:
                yield place, refusal(error)
        for place, outcome in _by_kernel(job, list(models.items())):
            del models[place]
            yield place, outcome
        # A model with no formulas, or with too long ones, is solved point by point.
        with suppress(ClosedformError):
            loads = ["arrival_rate"] * bool(load_among(job.model, job.fixed))
            kind = job.model if isinstance(job.model, type) else type(job.model)
            yield from _by_code(job, models, [set_by(kind, name) for name in rates] + loads)


def _outcome(model: Model, names: Iterable[str], row: Iterable[float]) -> Outcome:
    return solved(model, dict(zip(names, map(from_float, row), strict=True)))


def _by_kernel(job: Job, models: list[tuple[int, Model]]) -> Iterator[tuple[int, Outcome]]:
    for first in range(0, len(models), BLOCK):
        places, block = zip(*models[first : first + BLOCK], strict=True)
        with suppress(NeedsBalls):
            if found := job.model.__family__.many([method_of(model).case for model in block]):
                found = chosen(job, found)
                rows = zip(*(values.tolist() for values in found.values()), strict=True)
                for place, model, row in zip(places, block, rows, strict=True):
                    yield place, _outcome(model, found, row)


def _double(rate: Fraction) -> float:
    return (
        float(rate) if abs(rate.numerator.bit_length() - rate.denominator.bit_length()) < 1000 else math.nan
    )


def _by_code(job: Job, models: dict[int, Model], rates: list[str]) -> Iterator[tuple[int, Outcome]]:
    if len(models) < WORTHWHILE:
        return
    first = next(iter(models.values()))
    general = first.replace(**dict.fromkeys(rates))
    derivation = general.derive(TIME_LIMIT)
    wanted = job.measures or list(first.solve())
    doubts = method_of(general).case.found.of("sampled", "rounded")
    if derivation.model != general or doubts or not set(wanted) <= set(derivation.measures):
        return
    namespace: dict[str, Any] = {}
    exec(
        generate(derivation.sheet, origin_of(method_of(general)), "python", "evaluate", TOLERANCE), namespace
    )
    rows = [derivation.measures.index(name) for name in wanted]

    def at(arguments: Any) -> Any:
        return np.array(namespace["evaluate"](*arguments))[rows]

    given = [[getattr(model, name) for model in models.values()] for name in general.left_out]
    arguments = np.array([[_double(x) for x in column] for column in given])
    values = at(arguments)
    # The code sees each rate rounded to a double, which matters close to instability.
    with np.errstate(all="ignore"):
        nudged = (arguments * (1 + NUDGE * unit[:, None]) for unit in np.eye(len(arguments)))
        error = sum(abs(at(moved) / values - 1) for moved in nudged) / NUDGE * 2.0**-53
        trusted = np.all(error < TOLERANCE, axis=0)
    for place, good, row in zip(models, trusted, values.T.tolist(), strict=True):
        if good:
            yield place, _outcome(models[place], wanted, row)
