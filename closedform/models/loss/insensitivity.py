"""What a change of service distribution does to a model and to its bound models, by the reference solver."""

from dataclasses import dataclass, field
from typing import Any, cast

from closedform.core.findings import aligned
from closedform.core.values import Value, from_ball
from closedform.methods.phase_type import PhaseType, with_service
from closedform.model import DEFAULT_DIGITS
from closedform.models.loss.job_model import JobModel
from closedform.verification.compare import agree
from closedform.verification.reference import reference_means
from numeric.balls import bits_for, enclose, working_precision


@dataclass(frozen=True)
class Comparison:
    """One measure of one model: "exact", or a bound model. `moved` is False if the values agree."""

    measure: str
    model: str
    exponential: Any
    phase_type: Any
    moved: bool
    verdict: str
    _values: tuple[Value, Value] = field(repr=False)


@dataclass(frozen=True, repr=False)
class Insensitivity:
    """`between` says whether each bounded measure, under `service`, respects every bound that is claimed."""

    service: PhaseType
    comparisons: tuple[Comparison, ...]
    between: dict[str, bool]
    notes: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        return {
            "service": str(self.service),
            "comparisons": [
                {key: getattr(row, key) for key in ("measure", "model", "moved", "verdict")}
                | {"exponential": row._values[0].json, "phase_type": row._values[1].json}
                for row in self.comparisons
            ],
            "between": self.between,
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        variation = float(self.service.squared_variation)
        blocks = [f"service {self.service}, squared coefficient of variation {variation:.6g}"]
        for measure in dict.fromkeys(row.measure for row in self.comparisons):
            rows = [(measure, "exponential", "phase-type", "")]
            rows += [
                (f"  {row.model}", row._values[0].text, row._values[1].text, row.verdict)
                for row in self.comparisons
                if row.measure == measure
            ]
            blocks.append(aligned(rows))
            if measure in self.between:
                stays = "stays within" if self.between[measure] else "is OUTSIDE"
                blocks[-1] += f"\n  the exact value {stays} the bounds"
        return "\n\n".join([*blocks, *(f"note  {note}" for note in self.notes)])


def _solved(model: JobModel, service: PhaseType, digits: int) -> tuple[dict[str, Any], dict[str, Any]]:
    chain = with_service(model._job_chain, service)

    def phased(balls: Any) -> dict[str, Any]:
        return model._measured(reference_means(chain, lambda s: model._exact_rewards(s.base), balls), balls)

    return enclose(model._reference, digits), enclose(phased, digits)


def study(model: JobModel, service: PhaseType, digits: int | None) -> Insensitivity:
    reach = max(digits or 0, DEFAULT_DIGITS)
    bounds = model._bound_models()
    models = {"exact": cast(JobModel, model._bounded())} | {b.name: model._variant(b.name) for b in bounds}
    solved = {name: _solved(each, service, reach) for name, each in models.items()}
    comparisons, between = [], {}
    with working_precision(bits_for(reach) + 64):
        for measure, real in solved["exact"][1].items():
            for name, (exponential, phased) in solved.items():
                before, after = exponential[measure], phased[measure]
                moved = not agree(after, before, reach)
                change = from_ball(after - before, 3).text
                verdict = f"moves by {change}" if moved else f"unchanged: agrees to {reach} digits"
                old, new = from_ball(before, digits), from_ball(after, digits)
                numbers = old.read(measure), new.read(measure)
                comparisons.append(Comparison(measure, name, *numbers, moved, verdict, (old, new)))
            if claimed := [b for b in bounds if measure in b.measures and not b.no_claim]:
                values = [(b.side, solved[b.name][1][measure]) for b in claimed]
                between[measure] = all(
                    agree(value, real, reach) or (value > real) == (side == "upper") for side, value in values
                )
    notes = tuple(f"the {b.name} bound makes no claim: {b.no_claim}" for b in bounds if b.no_claim)
    return Insensitivity(service, tuple(comparisons), between, notes)
