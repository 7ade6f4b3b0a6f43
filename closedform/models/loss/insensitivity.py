"""What a change of service distribution does to a model and to its bound models."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

from flint import arb

from closedform.core.findings import aligned
from closedform.core.parameters import DEFAULT_DIGITS
from closedform.core.values import Value, from_ball
from closedform.core.witness import Surveyed
from closedform.models.loss.job_method import Jobs
from closedform.models.loss.phase_type import Phased, PhaseType, with_service
from closedform.verification.compare import agree
from numeric.chains.chain import Chain
from numeric.chains.classes import Shape
from numeric.chains.rules import Rules
from numeric.errors import LimitError
from numeric.numbers.arithmetic import FLOATS, NeedsBalls
from numeric.numbers.balls import bits_for, enclose, working_precision
from numeric.solvers.sparse import cheapest_first, indexed
from numeric.solvers.stationary import Stationary

QUICK_OPERATIONS, MAX_OPERATIONS = 300_000, 5_000_000
FLOAT_REACH = 9
"""A change that shows in these digits is itself right to three."""

Cases = dict[str, tuple[Jobs, Chain]]
Solved = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Comparison:
    """One measure of one model: "exact", or a bound model. `moved` is False if the values agree."""

    measure: str
    model: str
    exponential: Any
    phase_type: Any
    moved: bool
    verdict: str
    shown: tuple[Value, Value] = field(repr=False)


@dataclass(frozen=True, repr=False)
class Insensitivity:
    """`between` says whether each bounded measure, under `service`, respects every bound that is claimed."""

    service: PhaseType
    comparisons: tuple[Comparison, ...]
    between: dict[str, bool]
    remarks: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        return {
            "service": str(self.service),
            "comparisons": [
                {key: getattr(row, key) for key in ("measure", "model", "moved", "verdict")}
                | {"exponential": row.shown[0].json, "phase_type": row.shown[1].json}
                for row in self.comparisons
            ],
            "between": self.between,
            "notes": list(self.remarks),
        }

    def __repr__(self) -> str:
        variation = float(self.service.squared_variation)
        blocks = [f"service {self.service}, squared coefficient of variation {variation:.6g}"]
        for measure in dict.fromkeys(row.measure for row in self.comparisons):
            rows = [(measure, "exponential", "phase-type", "")]
            rows += [
                (f"  {row.model}", row.shown[0].text, row.shown[1].text, row.verdict)
                for row in self.comparisons
                if row.measure == measure
            ]
            blocks.append(aligned(rows))
            if measure in self.between:
                stays = "stays within" if self.between[measure] else "is OUTSIDE"
                blocks[-1] += f"\n  the exact value {stays} the bounds"
        return "\n\n".join([*blocks, *(f"note  {note}" for note in self.remarks)])


def _is_cheap(chain: Chain, operations: int) -> bool:
    """Whether eliminating its states, the cheapest first, takes at most so many operations."""
    rows = indexed(chain.moves, list(chain.moves), lambda rate: None)
    for state, sources in cheapest_first(rows):
        if (operations := operations - len(sources) * len(rows[state])) < 0:
            return False
        for source in sources:
            rows[source] |= rows[state]
            del rows[source][state]
            rows[source].pop(source, None)
    return True


def _by_reference(cases: Cases, digits: int, operations: int) -> Solved | None:
    """None, before anything is solved, if a chain would take more than `operations`."""
    if not all(_is_cheap(chain, operations) for _, chain in cases.values()):
        return None

    def phased(model: Jobs, chain: Chain) -> dict[str, Any]:
        witness = Surveyed(Rules(next(iter(chain.moves)), chain.moves.__getitem__, partial(_rewards, model)))
        return enclose(lambda balls: model.case.measured(witness.means(balls), balls), digits)

    return {name: phased(*case) for name, case in cases.items()}


def _in_floats(cases: Cases) -> Solved | None:
    """None if float64 cannot be trusted."""
    solved = {}
    try:
        for name, (model, chain) in cases.items():
            means = Stationary(Shape(chain), FLOATS).means(partial(_rewards, model))
            solved[name] = {
                measure: arb(value) for measure, value in model.case.measured(means, FLOATS).items()
            }
    except NeedsBalls, OverflowError, ZeroDivisionError:
        return None
    return solved


def _rewards(model: Jobs, state: Phased) -> dict[str, Any]:
    return model.case.rules.earned(state.base)


def _phased(cases: Cases, digits: int | None) -> tuple[Solved, int]:
    """The measures under phase-type service, and the digits to which they are to be compared."""
    reach = max(digits or 0, DEFAULT_DIGITS)
    if digits is None:
        if solved := _by_reference(cases, reach, QUICK_OPERATIONS):
            return solved, reach
        if solved := _in_floats(cases):
            return solved, FLOAT_REACH
    if solved := _by_reference(cases, reach, MAX_OPERATIONS):
        return solved, reach
    advice = "leave out digits, or " if digits else ""
    states = max(len(chain.moves) for _, chain in cases.values())
    raise LimitError(
        f"this service gives {states} states, whose reference solve would pass the limit of "
        f"{MAX_OPERATIONS:,} operations; {advice}use fewer servers or phases"
    )


def study(model: Jobs, service: PhaseType, digits: int | None) -> Insensitivity:
    bounds = model.bound_models()
    models = {"exact": cast(Jobs, model.bounded())} | {b.name: model.variant(b.name) for b in bounds}
    cases = {name: (each, with_service(each.job_chain, service)) for name, each in models.items()}
    solved, reach = _phased(cases, digits)
    exponential = {name: enclose(each.reference, max(reach, DEFAULT_DIGITS)) for name, each in models.items()}
    comparisons, between = [], {}
    with working_precision(bits_for(reach) + 64):
        for measure, real in solved["exact"].items():
            for name, phased in solved.items():
                before, after = exponential[name][measure], phased[measure]
                moved = not agree(after, before, reach)
                change = from_ball(after - before, 3).text
                verdict = f"moves by {change}" if moved else f"unchanged: agrees to {reach} digits"
                old, new = from_ball(before, digits), from_ball(after, digits)
                numbers = old.read(measure), new.read(measure)
                comparisons.append(Comparison(measure, name, *numbers, moved, verdict, (old, new)))
            if claimed := [b for b in bounds if measure in b.measures and not b.no_claim]:
                values = [(b.side, solved[b.name][measure]) for b in claimed]
                between[measure] = all(
                    agree(value, real, reach) or (value > real) == (side == "upper") for side, value in values
                )
    notes = tuple(f"the {b.name} bound makes no claim: {b.no_claim}" for b in bounds if b.no_claim)
    if reach == FLOAT_REACH:
        notes += ("the phase-type chains are large, so they were solved in float64 and not by the reference",)
    return Insensitivity(service, tuple(comparisons), between, (*notes, *model.case.basis.notes))
