"""A wait of several stages that all have one rate, and the service that may follow it."""

import math
from collections.abc import Callable, Sequence

import sympy

from closedform.core.steps import Expr, Sheet
from closedform.times.formulas.absorbed import System
from closedform.times.formulas.system import Asked, write_law, write_moments, write_transform
from closedform.times.formulas.terms import tail_symbol
from numeric.solvers.absorption import DONE

Summed = Callable[[int, Expr, Expr], Expr]
"""For a place, a source and a factor: the source plus the factor times that place's value one stage on."""


def write_no_wait(asked: Asked, service: Expr | None) -> None:
    """The time is one exponential service, or else zero."""
    orders = range(1, asked.order + 1)
    moments = [sympy.S.Zero if service is None else math.factorial(k) / service**k for k in orders]
    write_moments(asked.sheet, moments)
    write_transform(asked, served(service, asked.s))
    asked.sheet.say("Its tail is")
    tail = 0 if service is None else sympy.exp(-service * asked.t)
    asked.sheet.result("tail", tail, tail_symbol(asked.sheet, asked.t))


def write_geometric(asked: Asked, waits: Expr, birth: Expr, death: Expr, service: Expr | None) -> None:
    """With the chance `waits`, a job joins a line that grows and shrinks at constant rates."""
    sheet, after = asked.sheet, DONE if service is None else 1
    sheet.section("One job's way through the line")
    sheet.say(
        "A job that waits needs a geometric number of departures, which come at the rate {}. Each is its "
        "last with the chance {}, however many it has seen. So its time is that of a small chain.",
        death,
        1 - birth / death,
    )
    rows = [{after: sympy.expand(death - birth)}, *[{DONE: service}] * (service is not None)]
    sheet.respelt = {"x": "v"}
    write_law(asked, System(["waiting", "in service"], rows, {0: waits, after: 1 - waits}))


def say_stages(sheet: Sheet, n: Expr, first: Expr, speed: Expr, service: Expr | None) -> None:
    sheet.section("One job's way through the line")
    sheet.say(
        "A job that finds {} passes {} stages of the rate {}, whatever happens behind it."
        + " Then, like those that find fewer, it is served at the rate {}." * (service is not None),
        sympy.Ge(n, first),
        n - first + 1,
        speed,
        *[service] * (service is not None),
    )


def rising(stages: Expr, order: int) -> Expr:
    """The moment of that order of so many stages of the rate 1."""
    return sympy.Mul(*(stages + n for n in range(order)))


def served(service: Expr | None, s: Expr) -> Expr:
    return sympy.S.One if service is None else service / (service + s)


def with_service(waits: Sequence[Expr], service: Expr | None) -> list[Expr]:
    """The moments from the first on, of the wait and then of a service."""
    if service is None:
        return list(waits)
    return [
        sympy.Add(*(math.perm(k, k - j) * x / service ** (k - j) for j, x in enumerate([1, *waits[:k]])))
        for k in range(1, len(waits) + 1)
    ]


def ticks(ratio: Expr, stages: Expr, x: Expr, q: Expr, summed: Summed) -> list[Expr]:
    """One step of Horner's rule for the tail, where `x` stages are expected to end in the time.

    From so many `stages` on, it sums the weights and the jobs that still wait. If a service outlasts a stage
    with the chance `q`, it also sums that service's own series, and the jobs in service.
    """
    found = [summed(0, 1, ratio)]
    found.append(summed(1, found[0], ratio * x / stages))
    if q:
        found.append(summed(2, 1, q * x / (stages + 1)))
        found.append(summed(3, found[2], ratio * x / (stages + 1)))
    return found


def still_there(sums: Sequence[Expr], x: Expr) -> Expr:
    """From the `ticks` at one stage, the series in the tail."""
    return sums[1] + x * sums[3] if sums[2:] else sums[1]


def say_ticks(sheet: Sheet, q: Expr) -> None:
    sheet.say(
        "The stages end at the ticks of a Poisson clock."
        + " A service ends at each later tick with the chance {}." * bool(q)
        + " The series {#U} sums over the weights and the ticks so far, and so",
        *[1 - q] * bool(q),
    )
