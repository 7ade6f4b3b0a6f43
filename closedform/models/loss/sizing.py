"""The inverse Erlang questions, for Python and for the command line."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from closedform.cases.family import method_of
from closedform.core.parameters import Choice, read_as, read_digits
from closedform.core.values import FLOAT_DIGITS, SHOWN_DIGITS, Value, from_ball, from_float
from closedform.model import Model
from closedform.models.loss.erlang_method import ErlangMethod
from closedform.models.loss.limits import MAX_SERVERS
from closedform.results.sizing import COMMANDS as BY_TIMES
from closedform.results.sizing import Answer, Target, size_load, size_servers
from numeric.errors import InputError, LimitError
from numeric.numbers.exact import Exact
lazy from numeric.kernels.loss import sizing
lazy from numeric.numbers.balls import enclose


def _measure(method: ErlangMethod, measure: str | None) -> str:
    return str(read_as("measure", Choice([method.target, *method.others]), measure or method.target))


def _is_for_a_time(measure: str | None, time: dict[str, Any]) -> bool:
    if measure and time:
        raise InputError(f"measure and {next(iter(time))} do not go together; the target is for one of them")
    return bool(time)


def fewest_servers(model: Model, target: Any, measure: str | None = None, **time: Any) -> Answer:
    """The number of servers, and the probability that it achieves."""
    if _is_for_a_time(measure, time):
        return size_servers(model, target, **time)
    method = cast(ErlangMethod, method_of(model))
    method.case.require_numbers("the fewest servers", "arrival_rate", "service_rate")
    goal, name = read_as("target", Target(), target), _measure(method, measure)
    load = method.case["arrival_rate"] / method.case["service_rate"]  # It keeps the rounding of any float.
    servers = sizing.fewest_servers(
        lambda count: method.meets(count, load, name, goal), method.too_few(goal), MAX_SERVERS
    )
    if servers is None:
        raise LimitError(f"this load needs more than the limit of {MAX_SERVERS} servers to meet the target")
    achieved = method.at(servers=servers).values()[name]
    return Answer(goal, {"servers": Value(servers, str(servers), servers), name: achieved})


def most_load(
    model: Model, target: Any, digits: int | None = None, measure: str | None = None, **time: Any
) -> Answer:
    """The load, and the arrival rate if the service rate is known. A float is rounded to meet the target."""
    if _is_for_a_time(measure, time):
        return size_load(model, target, digits, **time)
    method = cast(ErlangMethod, method_of(model))
    method.case.require_numbers("the most load", "servers")
    goal, digits = read_as("target", Target(), target), None if digits is None else read_digits(digits)
    units, held = {"load": Fraction(1)}, _measure(method, measure)
    if "service_rate" not in model.left_out:
        units["arrival_rate"] = Fraction(method.case["service_rate"])

    def compute(balls: Any) -> dict[str, Any]:
        load = method.most_load(held, goal, balls)
        return {name: load * balls.number(unit) for name, unit in units.items()}

    values = {}
    for name, ball in enclose(compute, digits or FLOAT_DIGITS).items():
        value = from_ball(ball, digits)
        if digits is None and not value.note:
            while not method.meets(method.case["servers"], Exact.of(value.number) / units[name], held, goal):
                value = from_float(math.nextafter(value.number, 0))
        values[name] = value
    method.case.basis.warn(digits or SHOWN_DIGITS)
    return Answer(goal, values, tuple(method.remarks))


COMMANDS = {
    name: replace(BY_TIMES[name], run=run, example="--target 0.01")
    for name, run in (("fewest-servers", fewest_servers), ("most-load", most_load))
}
