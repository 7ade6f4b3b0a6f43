"""Solves the points of a sweep one by one. This is the work that an executor is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from closedform.cases.family import method_of
from closedform.cases.overload import any_load
from closedform.core.values import Value, notes_of
from closedform.model import Model
from closedform.results.solution import shown_values
from closedform.study.grid import Point, instance
from closedform.times.statistics import Limit, Statistics, is_statistic
from numeric.basis import Basis
from numeric.chains.rules import reason
from numeric.errors import (
    ClosedformError,
    InputError,
    ModelError,
    UnknownNameError,
    UnstableError,
    chosen_name,
)
lazy from closedform.verification.bounds import bounds

SPREAD = "spread_percent"
"""Ends the name of a column with the percentage error of a measure's bounds."""


@dataclass(frozen=True)
class Job:
    """`measures` is empty for all of them. `bounds` names bound models, or is True for all."""

    model: Model | type[Model]
    fixed: Point
    measures: tuple[str, ...]
    bounds: bool | tuple[str, ...]
    digits: int | None
    limits: tuple[Limit, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Whether `solve` gives all that is asked."""
        return not (self.limits or any(map(is_statistic, self.measures)))

    def instance(self, point: Point) -> Model:
        """Passages alone need no steady state."""
        names = [*self.measures, *(limit.measure for limit in self.limits)]
        are_passages = bool(self.measures) and all(is_statistic(n) and n.startswith("passage") for n in names)
        with any_load(are_passages):
            return instance(self.model, self.fixed | point)


@dataclass
class Outcome:
    """`status` is ok, unstable or refused. Bounds are keyed `measure.name`, with their side and verdict."""

    status: str = "ok"
    values: dict[str, Value] = field(default_factory=dict)
    bounds: dict[str, tuple[str, bool | None]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    basis: Basis = field(default_factory=Basis)
    error: type[ClosedformError] = InputError
    """The kind of a refusal."""


def refusal(error: Exception) -> Outcome:
    if not isinstance(error, ClosedformError):  # It comes from a user's own code.
        error = ModelError(f"the model fails with {reason(error)}")
    status = "unstable" if isinstance(error, UnstableError) else "refused"
    return Outcome(
        status, notes=[str(error)], error=ModelError if isinstance(error, ModelError) else InputError
    )


def solved(model: Model, values: dict[str, Value]) -> Outcome:
    method = method_of(model)
    basis = method.case.basis
    return Outcome(values=values, notes=[*method.notes, *basis.notes], basis=basis)


def chosen(job: Job, values: dict[str, Any]) -> dict[str, Any]:
    names = [name if name in values else chosen_name("measure", name, values) for name in job.measures]
    return {name: values[name] for name in names or values}


def _with_bounds(job: Job, model: Model) -> Outcome:
    found = bounds(method_of(model), job.digits, job.bounds if isinstance(job.bounds, tuple) else ())
    measures = (
        chosen(job, found.shown)
        if job.measures
        else {b.measure: found.shown[b.measure] for b in found.bounds}
    )
    outcome = Outcome(notes=found.basis.notes, basis=found.basis)
    for measure, value in measures.items():
        outcome.values[measure] = value
        for bound in found.bounds:
            if bound.measure == measure:
                outcome.values[f"{measure}.{bound.name}"] = bound.shown
                outcome.bounds[f"{measure}.{bound.name}"] = bound.side, bound.holds
                if not bound.holds:
                    outcome.notes.append(f"{measure}.{bound.name} {bound.verdict}")
        if spread := found.shown_spreads.get(measure):
            outcome.values[f"{measure}.{SPREAD}"] = spread
    return outcome


def _with_laws(job: Job, model: Model) -> Outcome:
    found = Statistics(method_of(model), job.digits)
    names = [*(job.measures or model.solve()), *(limit.measure for limit in job.limits)]
    outcome = solved(model, {name: found[name] for name in names})
    if job.limits:
        met = int(not any(limit.excess(found) for limit in job.limits))
        outcome.values["within_limits"] = Value(met, str(met), met)
    outcome.notes += found.basis.notes
    outcome.basis |= found.basis
    return outcome


def solve_point(job: Job, point: Point) -> Outcome:
    """A fault at this point marks it, and costs no other row. A misspelt name is raised."""
    try:
        model = job.instance(point)
        if job.bounds:
            outcome = _with_bounds(job, model)
        elif not job.is_plain:
            outcome = _with_laws(job, model)
        else:
            outcome = solved(model, chosen(job, shown_values(model.solve(job.digits))[0]))
    except UnknownNameError:
        raise
    except Exception as error:
        return refusal(error)
    outcome.notes += notes_of(outcome.values)
    return outcome


def solve_points(job: Job, points: Sequence[Point]) -> list[Outcome]:
    return [solve_point(job, point) for point in points]
