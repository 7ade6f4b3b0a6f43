"""What an optimiser minimises, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from closedform.cases.family import method_of
from closedform.core.findings import aligned
from closedform.core.parameters import Amount, Duration, Parameter, PerTime
from closedform.core.units import unit_after
from closedform.core.values import Value
from closedform.model import Model
from closedform.results.solution import Solution, shown_values
from closedform.times.statistics import Limit, Statistics
from numeric.errors import InputError

PRICED = {
    "holding_price": "mean_jobs",
    "active_price": "mean_active_servers",
    "starting_price": "mean_setup_servers",
    "switch_price": "switching_rate",
}
SETTINGS: dict[str, Parameter] = {
    "holding_price": PerTime("Cost of one job in the system, per unit of time. [default: 1]", default=None),
    "active_price": PerTime("Cost of one active server, per unit of time. [default: 1]", default=None),
    "starting_price": PerTime("Cost of one starting server, per unit of time. [default: 1]", default=None),
    "switch_price": Amount("Cost of turning one server on. [default: 0]", default=None),
    "server_price": PerTime("Cost of owning one server, per unit of time. [default: 0]", default=None),
    "max_response_time": Duration("The greatest mean response time allowed.", default=None),
}
TIE = 1e-12
"""Costs that are closer than this, relatively, are not told apart in float64."""


class Score(NamedTuple):
    """Ordered so that any setting within the limits beats any that is not."""

    excess: float
    cost: float

    def beats(self, other: Score) -> bool:
        if self.excess or other.excess:
            return self.excess < other.excess * (1 - TIE)
        return self.cost < other.cost * (1 - TIE)


@dataclass(frozen=True)
class Costs:
    """The SETTINGS that were given. A default price applies only where the model has its measure."""

    given: Mapping[str, Fraction]
    limits: tuple[Limit, ...] = ()
    prices: Mapping[str, Fraction] = field(default_factory=dict)
    """Of any other measures, by their names."""

    def price(self, name: str) -> Fraction:
        return Fraction(self.given.get(name, name in ("holding_price", "active_price", "starting_price")))

    def parts(self, solution: Solution, values: Statistics) -> dict[str, float]:
        model = solution.model
        amounts = {
            name: shown_values(solution)[0][measure].number
            for name, measure in PRICED.items()
            if measure in solution
        }
        if servers := method_of(model).servers:
            amounts["server_price"] = servers
        for name in self.given.keys() - {*amounts, "max_response_time"}:
            if self.given[name]:
                raise InputError(
                    f"{name} prices {PRICED.get(name, 'servers')}, which {model.name} does not have"
                )
        parts = {
            name.removesuffix("_price"): float(price * x)
            for name, x in amounts.items()
            if (price := self.price(name))
        }
        parts |= {name: float(price * values[name].number) for name, price in self.prices.items() if price}
        if not parts:
            raise InputError(f"nothing that {model.name} measures has a price; give one above 0")
        return parts

    def score(self, solution: Solution, values: Statistics) -> Score:
        excess = sum(limit.excess(values) for limit in self.limits)
        # As a plain fraction, it does not stop to read each float as a decimal.
        if limit := Fraction(self.given.get("max_response_time") or 0):
            time = solution["mean_response_time"]
            if abs(time - limit) < TIE * time:  # Too close for float64 to say which side it is on.
                low, _ = solution.model.solve(30, certify=True).enclosures["mean_response_time"]
                time = Fraction(low)
            excess += max(0.0, float((time - limit) / limit))
        return Score(excess, sum(self.parts(solution, values).values()))


class Search:
    """Keeps the best of the models that it is shown."""

    def __init__(self, costs: Costs) -> None:
        self.costs, self.tried = costs, 0
        self.best: tuple[Score, Solution] | None = None

    def consider(self, model: Model) -> tuple[Score, Solution]:
        solution, values = model.solve(), Statistics(method_of(model))
        found = self.costs.score(solution, values), solution
        self.tried += 1
        if self.best is None or found[0].beats(self.best[0]):
            self.best, self._values = found, values
        return found

    def optimum(self, chosen: list[str], kind: str, reason: str) -> Optimum:
        assert self.best
        score, solution = self.best
        values = {limit.measure: self._values[limit.measure] for limit in self.costs.limits}
        for limit in (limit for limit in self.costs.limits if limit.excess(self._values)):
            raise InputError(
                f"none of the {self.tried} settings tried meets the limits; at the nearest, {limit.text} is "
                f"missed, with {values[limit.measure].text}"
            )
        if score.excess:
            raise InputError(
                f"max_response_time = {self.costs.given['max_response_time']!r} is not met by any of the "
                f"{self.tried} settings tried; the least mean response time among them is "
                f"{solution.mean_response_time:.6g}"
            )
        choice = {name: getattr(solution.model, name) for name in chosen}
        parts, notes = self.costs.parts(solution, self._values), tuple(self._values.basis.notes)
        return Optimum(
            solution.model, choice, score.cost, parts, solution, kind, reason, self.tried, {}, notes, values
        )


@dataclass(frozen=True, repr=False)
class Optimum:
    """The best setting found. `kind` is "global" or "local", and `reason` says what that rests on.

    `break_even` holds setup rates at which turning servers off costs the same as keeping them on, or None.
    """

    model: Model
    choice: dict[str, Any]
    cost: float
    cost_parts: dict[str, float]
    solution: Solution
    kind: str
    reason: str
    tried: int
    break_even: dict[str, float | None] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    limited: Mapping[str, Value] = field(default_factory=dict)
    """The measures that have limits."""

    def as_json(self) -> dict[str, Any]:
        found = {
            key: getattr(self, key) for key in ("cost", "cost_parts", "kind", "reason", "tried", "break_even")
        }
        choice = {name: self.model.parameters[name].json(value, False) for name, value in self.choice.items()}
        solved = self.solution.as_json()
        return {
            "choice": choice,
            **found,
            "measures": solved["measures"] | {name: value.json for name, value in self.limited.items()},
            "notes": [*self.notes, *solved["notes"]],
        }

    def __repr__(self) -> str:
        rows = [(name, method_of(self.model).case.texts()[name]) for name in self.choice]
        rows += [
            ("cost", f"{self.cost:.10g}"),
            *((f"  {name}", f"{x:.10g}") for name, x in self.cost_parts.items()),
        ]
        rows += [
            (name, value.text + unit_after(name, method_of(self.model).case.unit))
            for name, value in (shown_values(self.solution)[0] | dict(self.limited)).items()
            if name in ("mean_response_time", *self.limited)
        ]
        rows += [
            (f"break-even setup rate ({k})", f"{x:.8g}" if x else "none") for k, x in self.break_even.items()
        ]
        notes = (f"note: {note}" for note in (*self.notes, *self.solution.notes))
        return "\n".join([aligned(rows), f"A {self.kind} optimum: {self.reason}.", *notes])
