"""Bound models beside the exact value, each with a verdict decided in ball arithmetic."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Context
from typing import Any

from closedform.cases.family import Family
from closedform.core.bounding import BoundModel, Compute
from closedform.core.findings import aligned
from closedform.core.values import FLOAT_DIGITS, INFINITE, Value, from_ball, notes_of
from numeric.basis import Basis
from numeric.errors import InputError, LimitError, PrecisionError, unknown
from numeric.numbers.arithmetic import Arithmetic, Number
lazy from numeric.numbers.balls import enclose, working_precision
lazy from numeric.numbers.decimals import decimal_text, endpoints

DOUBLINGS = 5


@dataclass(frozen=True)
class Bound:
    """One model's value for one measure. `holds` is None if undecided or if no claim is made.

    `gap` is the value less the exact one, relative to the size of the exact one; None if the two were not
    told apart, or if the exact one is zero.
    """

    measure: str
    name: str
    side: str
    value: Any
    holds: bool | None
    verdict: str
    gap: Any
    enclosure: Any
    _value: Value = field(repr=False)

    @property
    def shown(self) -> Value:
        return self._value


@dataclass(frozen=True, repr=False)
class Bounds:
    """The exact measures and the bounds.

    A spread is (least upper − greatest lower) / |greatest lower|. There is none if that divisor is zero.
    """

    bounds: tuple[Bound, ...]
    _exact: dict[str, Value]
    _spread: dict[str, Value]
    basis: Basis = field(default_factory=Basis)

    def resting_on(self, basis: Basis) -> Bounds:
        sealed = (
            replace(b, verdict=b.verdict.replace("certified", basis.seal("certified"))) for b in self.bounds
        )
        return replace(self, bounds=tuple(sealed), basis=basis)

    @property
    def notes(self) -> list[str]:
        return [*notes_of(self._exact), *self.basis.notes]

    @property
    def shown(self) -> dict[str, Value]:
        return self._exact

    @property
    def measures(self) -> dict[str, Any]:
        return {name: value.read(name) for name, value in self._exact.items()}

    @property
    def enclosures(self) -> dict[str, Any]:
        """Decimals (low, high) that are proven to hold each exact measure."""
        return {name: value.enclosure for name, value in self._exact.items()}

    @property
    def shown_spreads(self) -> dict[str, Value]:
        return self._spread

    @property
    def spread_percent(self) -> dict[str, Any]:
        return {name: value.number for name, value in self._spread.items()}

    @property
    def violated(self) -> tuple[Bound, ...]:
        return tuple(bound for bound in self.bounds if bound.holds is False)

    def as_json(self) -> dict[str, Any]:
        def entry(bound: Bound) -> dict[str, Any]:
            plain = {key: getattr(bound, key) for key in ("measure", "name", "side", "holds", "verdict")}
            ends = bound.enclosure and [str(end) for end in bound.enclosure]
            return plain | {"value": bound.shown.json, "enclosure": ends}

        return {
            "measures": {name: value.json for name, value in self._exact.items()},
            "enclosures": {name: [str(end) for end in ends] for name, ends in self.enclosures.items()},
            "bounds": [entry(bound) for bound in self.bounds],
            "spread_percent": {name: value.json for name, value in self._spread.items()},
            "notes": self.notes,
            "assumptions": self.basis.as_json(),
        }

    def __repr__(self) -> str:
        blocks = []
        for measure in dict.fromkeys(bound.measure for bound in self.bounds):
            own = [bound for bound in self.bounds if bound.measure == measure]
            rows = [("  exact", "", self._exact[measure].text, "")]
            rows += [(f"  {b.name}", f"meant as {b.side} bound", b.shown.text, b.verdict) for b in own]
            lines = [measure, aligned(rows)]
            if spread := self._spread.get(measure):
                caveat = "; NOT a guarantee, as a bound fails" if any(b.holds is False for b in own) else ""
                lines.append(f"  spread between the closest lower and upper models: {spread.text}%{caveat}")
            blocks.append("\n".join(lines))
        return "\n\n".join([*blocks, *(f"note: {note}" for note in self.notes)])


def bounds(method: Family, digits: int | None, names: Sequence[str] = ()) -> Bounds:
    """Of the bound models named, or else of all."""
    method.case.require_numbers("bounds")
    if not (models := method.bound_models()):
        raise InputError(f"{method.case.name} has no bound models; solve gives its exact values")
    known = {model.name: model for model in models}
    for name in set(names) - known.keys():
        raise unknown("bound", name, known)
    exact, models = method.bounded(), [model for model in models if model.name in names or not names]
    return judge(exact.measures, models, digits).resting_on(method.case.basis | exact.case.basis)


def judge(exact: Compute, models: Sequence[BoundModel], digits: int | None) -> Bounds:
    """Raise the precision until every value has its digits and every bound is apart from the exact value."""

    def values(arithmetic: Arithmetic, wanted: Sequence[BoundModel]) -> dict[tuple[str, str], Number]:
        found = {("", name): value for name, value in exact(arithmetic).items()}
        for model in wanted:
            if model.compute:
                own = model.compute(arithmetic)
                found |= {(model.name, name): own[name] for name in model.measures}
        return found

    def excess(model: BoundModel, measure: str) -> Any:
        return balls[model.name, measure] - balls["", measure]

    def gap(model: BoundModel, measure: str) -> Any:
        """Undefined, and so holding every number, if the exact value may be zero."""
        return excess(model, measure) / abs(balls["", measure])

    reached = digits or FLOAT_DIGITS
    balls = enclose(lambda arithmetic: values(arithmetic, models), reached)
    for _ in range(DOUBLINGS):
        with working_precision(4 * reached + 128):
            close = [
                model
                for model in models
                if model.compute and not (model.equal or model.no_claim)
                if not all(excess(model, name).rel_accuracy_bits() > 16 for name in model.measures)
            ]
        if not close:
            break
        try:
            balls |= enclose(lambda arithmetic: values(arithmetic, close), 2 * reached + 20)  # noqa: B023
        except PrecisionError, LimitError:
            break
        reached = 2 * reached + 20

    with working_precision(4 * reached + 128):
        bounds = []
        for model in models:
            for measure in model.measures:
                if not model.compute:
                    verdict = "holds, but says nothing: this bound model is unstable"
                    bounds.append(
                        Bound(
                            measure,
                            model.name,
                            model.side,
                            INFINITE.number,
                            True,
                            verdict,
                            None,
                            None,
                            INFINITE,
                        )
                    )
                    continue
                ball, apart = balls[model.name, measure], gap(model, measure)
                holds, verdict = _verdict(model, excess(model, measure), apart, reached)
                shown = _telling(ball, apart, digits)
                size = None if apart.contains(0) else from_ball(apart, 3).number
                bounds.append(
                    Bound(
                        measure,
                        model.name,
                        model.side,
                        shown.number,
                        holds,
                        verdict,
                        size,
                        shown.enclosure,
                        shown,
                    )
                )
        exact_values = {}
        for (owner, measure), ball in balls.items():
            if not owner:
                gaps = [gap(m, measure) for m in models if m.compute and measure in m.measures]
                nearest = min(
                    (g for g in gaps if not g.contains(0)), key=lambda g: abs(g.mid()), default=None
                )
                exact_values[measure] = _telling(ball, nearest, digits)
        return Bounds(tuple(bounds), exact_values, _spreads(models, balls))


def _telling(ball: Any, gap: Any, digits: int | None) -> Value:
    """The value, with an enclosure fine enough to show on which side of its neighbour it lies."""
    fine = digits or FLOAT_DIGITS
    if gap is not None and not gap.contains(0):
        fine = max(fine, 2 - int(float(abs(gap).log()) / math.log(10)))
    return replace(from_ball(ball, digits), enclosure=endpoints(ball, fine))


def _verdict(model: BoundModel, excess: Any, gap: Any, digits: int) -> tuple[bool | None, str]:
    if model.no_claim:
        return None, f"makes no claim: {model.no_claim}"
    if excess.contains(0):
        if model.equal:
            return True, f"holds, equal by construction: {model.equal}"
        return None, f"undecided: not told apart from the exact value at {digits} digits"
    size, unit = (excess, "") if gap.contains(0) else (100 * gap, "%")
    figures = 3 if size.rel_accuracy_bits() > 16 else 1
    distance = (
        f"{decimal_text(abs(size), figures)}{unit} {'above' if excess > 0 else 'below'} the exact value"
    )
    if (excess > 0) == (model.side == "upper"):
        return True, f"holds (certified): {distance}"
    return False, f"VIOLATED (certified): {distance}"


def _spreads(models: Sequence[BoundModel], balls: Mapping[tuple[str, str], Any]) -> dict[str, Value]:
    spreads = {}
    claimed = [model for model in models if model.compute and not model.no_claim]
    for measure in dict.fromkeys(name for model in claimed for name in model.measures):
        lower, upper = (
            [balls[m.name, measure] for m in claimed if m.side == side and measure in m.measures]
            for side in ("lower", "upper")
        )
        if lower and upper:
            low, high = max(lower, key=lambda ball: ball.mid()), min(upper, key=lambda ball: ball.mid())
            if low.contains(0):
                continue
            value = from_ball(100 * (high - low) / abs(low), None)
            short = f"{Context(prec=4).create_decimal(value.text):g}"
            spreads[measure] = replace(value, text="about 0" if (high - low).contains(0) else short)
    return spreads
