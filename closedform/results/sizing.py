"""The fewest servers, and the most load, that meet a target on a tail or a quantile."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Context
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any

from closedform.cases.family import Family
from closedform.cases.loads import kinds_of
from closedform.core.aliases import by_own_names
from closedform.core.commands import Command
from closedform.core.findings import aligned
from closedform.core.parameters import (
    LEFT_OUT,
    MAX_DIGITS,
    Amount,
    Choice,
    Count,
    Parameter,
    read_as,
    read_digits,
)
from closedform.core.units import unit_after
from closedform.core.values import SHOWN_DIGITS, Value, from_ball, from_float, notes_of
from closedform.results.answers import Answers
from closedform.results.law import family_of
from closedform.times.line import JOBS, has_line, line_of
from closedform.times.statistics import Limit, Statistics, comparable
from closedform.times.time import read_argument, read_time
from numeric.errors import InputError, LimitError, PrecisionError, UnstableError, unknown
from numeric.numbers.exact import exact, written
from numeric.progress import progress
lazy from numeric.numbers.balls import enclose

ONE_BY_ONE = 32
"""Up to so many servers, every number is tried."""
NEVER_ASKED = 1e-15
GRID = 16
LEAST_SLOPE = Fraction(1, 20)
"""Where a tail changes less than this with the load, relatively, float64 cannot place the crossing."""


class Target(Parameter):
    metavar = "PROBABILITY"

    def convert(self, value: Any) -> Fraction:
        if not 0 < (number := exact(value)) < 1:
            raise ValueError("is not strictly between 0 and 1; give a share, such as 0.01 or 1%")
        return number


@dataclass(frozen=True)
class Answer:
    target: Fraction
    values: dict[str, Value]
    notes: tuple[str, ...] = ()
    model: Any = None
    """With the servers that were found."""
    unit: str | None = None

    def as_json(self) -> dict[str, Any]:
        notes = [*notes_of(self.values), *self.notes]
        return {"target": written(self.target), **{n: v.json for n, v in self.values.items()}, "notes": notes}

    def __str__(self) -> str:
        return aligned(
            (name, value.text + unit_after(name, self.unit)) for name, value in self.values.items()
        )


class _Goal:
    """A quantile p is at most t exactly if the tail at t is at most 1 − p, so every goal is on a tail."""

    def __init__(
        self,
        method: Family,
        target: Any,
        tail: Any = None,
        quantile: Any = None,
        law: str = "waiting-time",
        of: str = "all",
    ) -> None:
        if tail is not None and quantile is not None:
            raise InputError("tail and quantile do not go together; the target is for one of them")
        law = read_as("law", OPTIONS["law"], str(law).replace("_", "-")).replace("-", "_")
        self.line = line_of(method, law == "response_time", of)
        unit = method.case.unit or ""
        law = law if of == "all" else f"{of}_{law}"
        if quantile is None:
            time = read_time(method, "tail", 0 if tail is None else tail)
            self.target = chance = read_as("target", Target(), target)
            self.name = f"{law}.tail({str(tail).strip() if unit and tail else written(time)})"
        else:
            chance = 1 - read_argument(method, "quantile", quantile)
            self.target = time = read_time(method, "target", target)
            self.name = f"{law}.quantile({written(1 - chance)})"
        self.chance, self.time = chance, time
        self.limit = Limit(f"{law}.tail({time}{unit})", chance)

    def is_met(self, at: Statistics | None) -> bool:
        with suppress(UnstableError):
            return at is not None and not self.limit.excess(at)
        return False

    def answer(self, values: dict[str, Value], at: Statistics, notes: list[str]) -> Answer:
        values = values | {self.name: at[self.name]}
        notes = [*notes, *at.method.remarks, *(at.basis | at.method.case.basis).notes]
        return Answer(self.target, values, tuple(notes), unit=at.method.case.unit)

    def missed(self, what: str, best: Statistics, where: str) -> InputError:
        return InputError(
            f"target = {written(self.target)} is not met by {what}: {self.name} is still "
            f"{best[self.name].text} {where}"
        )


def _varied(method: Family, name: str, digits: int | None = None) -> Callable[[Any], Statistics | None]:
    """From a parameter's value to the model there; None where it is unstable."""
    if name not in method.case.parameters:
        raise InputError(f"{method.case.name} has no parameter called {name}, so there is none to choose")
    if others := [other for other in method.case.left_out if other != name]:
        method.case.require_numbers("sizing", *others)

    @cache
    def at(value: Any) -> Statistics | None:
        with suppress(UnstableError):
            found = Statistics(method.at(**{name: value}), digits)
            if not method.has_own("derive"):
                found.method.values()
            return found
        return None

    return at


def size_servers(model: Any, target: Any, **asked: Any) -> Answer:
    method = family_of(model)
    goal, at = _Goal(method, target, **asked), _varied(method, "servers")
    kind: Any = method.case.parameters["servers"]

    def first(low: int, high: int, holds: Callable[[int], Any]) -> int:
        while high - low > 1:
            low, high = (low, middle) if holds(middle := (low + high) // 2) else (middle, high)
        return high

    def beyond(servers: int, step: int) -> int:
        if servers >= kind.maximum:
            raise LimitError(
                f"this load needs more than the limit of {kind.maximum} servers to meet the target"
            )
        return min(servers + step, kind.maximum)

    low, servers = kind.minimum - 1, kind.minimum
    while not at(servers):
        low, servers = servers, beyond(servers, servers + 1)
    low = (servers := first(low, servers, at)) - 1
    step = math.isqrt(servers)
    with progress("sizing", 1):
        while not goal.is_met(found := at(servers)):
            if found and _has_spare(found, servers, goal):
                spare = f"with {servers}, and more would be asked for less than {NEVER_ASKED:g} of the time"
                raise goal.missed("any number of servers tried", found, spare)
            step = 1 if servers < ONE_BY_ONE and not goal.line.is_monotone else 2 * step
            low, servers = servers, beyond(servers, step)
            while found and not _fits(at, servers):
                if (servers := (low + servers) // 2) == low:
                    raise goal.missed(
                        "any number of servers", found, f"with {low}, the most that fit the model"
                    )
        skipped = servers - low > 1
        servers = first(low, servers, lambda n: goal.is_met(at(n)))
    notes = ["one server fewer misses the target; not every smaller number was tried"]
    found = at(servers)
    assert found
    values = {"servers": Value(servers, str(servers), servers)}
    answer = goal.answer(values, found, notes * (skipped and not goal.line.is_monotone))
    return replace(answer, model=model.replace(servers=servers))


def with_any_servers(kind: Any, values: Mapping[str, Any]) -> Any:
    """A model that cannot leave out its number of servers gets one with which it is stable."""
    own = kind.parameters.get("servers")
    given = by_own_names(values, kinds_of(kind))
    if own is None or own.assumptions or own.default is not LEFT_OUT or given.keys() & {"servers", "load"}:
        return kind(**values)
    servers = own.minimum
    while servers < own.maximum:
        with suppress(UnstableError):
            return kind(**values, servers=servers)
        servers += servers // 2 + 1
    return kind(**values, servers=own.maximum)


def _fits(at: Callable[[int], Any], servers: int) -> bool:
    """Whether the other parameters, such as a capacity, allow so many."""
    try:
        at(servers)
    except InputError as error:
        if type(error) is not InputError:
            raise
        return False
    return True


def _has_spare(at: Statistics, servers: int, goal: _Goal) -> bool:
    """Whether so few jobs would find a use for another server that the tail cannot be their doing."""
    crowded = Answers(at.method, None, False).of_jobs("tail", servers - 1).number
    return bool(crowded < NEVER_ASKED * at[goal.limit.measure].number)


def size_load(model: Any, target: Any, digits: Any = None, **asked: Any) -> Answer:
    """The load need not lengthen a wait, so the search comes down from above."""
    method, digits = family_of(model), None if digits is None else read_digits(digits)
    goal, at = _Goal(method, target, **asked), _varied(method, "arrival_rate")
    if goal.line.worst_tail(goal.time) <= goal.chance:
        raise InputError("jobs give up so soon that every load meets the target, so there is no most load")
    unit = Fraction(method.case.given.get("service_rate") or 1)
    high = unit * (method.servers or 1)
    with suppress(KeyError, TypeError, InputError):  # Not every model has one.
        high = Fraction(method.capacity)
    for _ in range(40):
        if not goal.is_met(at(high)):
            break
        high *= 2
    else:
        raise InputError(
            f"every arrival rate up to {float(high):.3g} meets the target, so there is no most load"
        )
    low, high = _bracket(goal, at, high)
    rate = _crossing(goal, at, low, high, SHOWN_DIGITS + 1)
    reach = rate / 10**8
    if digits or abs(_gap(goal, at(rate - reach)) or 0) < goal.chance * LEAST_SLOPE * reach / rate:
        exactly = _varied(method, "arrival_rate", (wanted := max(digits or 0, SHOWN_DIGITS)) + 12)
        rate = _crossing(goal, exactly, rate - reach, rate + reach, wanted + 2)
    notes = []
    if not goal.line.is_monotone:
        notes.append(
            f"higher loads were tried at steps of at most {float(high - low) / unit:.3g}, and missed it"
        )
        if not goal.is_met(at(low / 1024)):
            notes.append("a very light load misses the target too")
    values = {"load": rate / unit} if "service_rate" in method.case.given else {}
    found = at(rate)
    assert found
    return goal.answer(
        {n: _value(x, digits) for n, x in (values | {"arrival_rate": rate}).items()}, found, notes
    )


def _value(number: Fraction, digits: int | None) -> Value:
    if digits:
        return from_ball(enclose(lambda balls: {"": balls.number(number)}, digits)[""], digits)
    return from_float(float(number))


def _gap(goal: _Goal, at: Statistics | None) -> Fraction | None:
    return None if at is None else comparable(at[goal.limit.measure]) - goal.chance


def _bracket(
    goal: _Goal, at: Callable[[Any], Statistics | None], high: Fraction
) -> tuple[Fraction, Fraction]:
    """The highest rate found to meet the goal, and the next that does not."""
    if goal.line.is_monotone and goal.is_met(at(low := high / 2)):  # Heavy loads are the costly ones.
        for _ in range(60):
            if not goal.is_met(at(middle := (low + high) / 2)):
                return low, middle
            low = middle
        return low, high
    high /= 1 + goal.line.is_monotone
    rates = [high * n / GRID for n in range(GRID, 0, -1)] + [high / GRID / 8**n for n in range(1, 14)]
    for _ in range(8):
        for above, rate in pairwise(rates):
            if goal.is_met(at(rate)):
                return rate, above
        gaps = {gap: n for n, rate in enumerate(rates) if (gap := _gap(goal, at(rate))) is not None}
        if not gaps:
            raise UnstableError("the model is unstable at every load tried")
        best = rates[place := gaps[min(gaps)]]
        if best == rates[-1] and (found := _far_down(goal, at, best)):
            return found
        if best < high / GRID / 8**3 or not place:
            break
        rates = [
            rates[place - 1],
            (rates[place - 1] + best) / 2,
            best,
            (best + rates[place + 1]) / 2,
            rates[place + 1],
        ]
    nearest = at(best)
    assert nearest
    raise goal.missed("any load tried", nearest, f"at best, at arrival_rate = {float(best):.4g}")


def _far_down(
    goal: _Goal, at: Callable[[Any], Statistics | None], rate: Fraction
) -> tuple[Fraction, Fraction] | None:
    """A bracket below this rate, for as long as the tail falls with the load."""
    while (gap := _gap(goal, at(rate))) is not None and (lower := _gap(goal, at(rate / 8))) is not None:
        if goal.is_met(at(rate / 8)):
            return rate / 8, rate
        if 2 * (lower + goal.chance) > gap + goal.chance:
            break
        rate /= 8
    return None


def _crossing(
    goal: _Goal, at: Callable[[Any], Statistics | None], low: Fraction, high: Fraction, digits: int
) -> Fraction:
    """A rate that meets the goal, within 10^−digits of one that does not. By the Illinois method."""

    def misses(rate: Fraction) -> bool:
        return (gap := _gap(goal, at(rate))) is None or gap > 0

    context, gaps, last = Context(digits + 2), [_gap(goal, at(low)), _gap(goal, at(high))], None
    if not (misses(high) or gaps[1] == 0) or (misses(low) and not goal.is_met(at(low))):
        raise PrecisionError("the target is met so narrowly that the load cannot be found to these digits")
    while high - low > (least := low / 10**digits):
        below, above = gaps
        share = (
            Fraction(1, 2) if below is None or above is None or above <= below else below / (below - above)
        )
        rate = min(max(low + share * (high - low), low + least / 2), high - least / 2)
        rate = Fraction(context.divide(rate.numerator, rate.denominator))
        side = int(misses(rate))
        low, high = (low, rate) if side else (rate, high)
        if side == last and (other := gaps[1 - side]):
            gaps[1 - side] = other / 2
        gaps[side], last = _gap(goal, at(rate)), side
    return low


OPTIONS: dict[str, Parameter] = {
    "target": Target("The highest acceptable probability: of loss, of waiting, or of the tail. Or a time."),
    "tail": Amount("The target is for the probability of a time above this.", default=None),
    "quantile": Amount("The target is a time, to be kept with this probability.", default=None),
    "law": Choice(["waiting-time", "response-time"], "Which time."),
    "of": Choice(JOBS, "Where jobs give up: all jobs, those served, or one that never would."),
}
OPTIONS["target"].metavar = "NUMBER"
DIGITS = Count("Give this many right digits.", maximum=MAX_DIGITS, default=None)
EXAMPLE = "--quantile 0.9 --target 10"
COMMANDS = {
    "fewest-servers": Command(
        "Find the fewest servers that meet a target.", size_servers, EXAMPLE, OPTIONS, with_any_servers
    ),
    "most-load": Command(
        "Find the most load, in erlangs, that meets a target.",
        size_load,
        EXAMPLE,
        OPTIONS | {"digits": DIGITS},
    ),
}


def commands_of(model: Any) -> dict[str, Command]:
    """Those that a class of models declares, and sizing if its jobs wait in line."""
    needs = {"fewest-servers": "servers", "most-load": "arrival_rate"}
    return {n: c for n, c in COMMANDS.items() if has_line(model) and needs[n] in model.parameters} | {
        **model.commands
    }


def _sized(name: str, model: Any, target: Any, **asked: Any) -> Value:
    if isinstance(model, type) and hasattr(model, "__family__"):
        values = {key: asked.pop(key) for key in list(asked) if key not in (*OPTIONS, "digits", "measure")}
        model = COMMANDS[name].make(model, values)
    method = family_of(model)
    command = commands_of(type(model)).get(name) or COMMANDS[name]
    for key in asked.keys() - command.options.keys():
        raise unknown("option", key, command.options)
    answer = command.run(model, target, **asked)
    method.case.basis.warn(asked.get("digits") or SHOWN_DIGITS)
    value: Value = next(iter(answer.values.values()))
    return value


def fewest_servers(model: Any, target: Any, **asked: Any) -> int:
    """The fewest servers with P(wait > `tail`) at most `target`, or with that `quantile` at most `target`.

    `law="response-time"` and `of=` choose another time. A class of models may be given with its parameters.
    """
    return int(_sized("fewest-servers", model, target, **asked).number)


def most_load(model: Any, target: Any, **asked: Any) -> Any:
    """The greatest λ/μ that meets a target, given as for `fewest_servers`; to `digits` digits, if asked."""
    return _sized("most-load", model, target, **asked).read("the load")
