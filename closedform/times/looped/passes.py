"""The transform, the moments and the tail as loops over the first-move equations. None of them subtracts.

Each has a scheme of its own, so that the moments depend on neither s nor t.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import sympy

from closedform.core.loops import Builder
from closedform.core.steps import Expr

MOMENTS, ORDER = sympy.IndexedBase("moments"), sympy.Dummy("order", integer=True)
ARGUMENT, ENDED, CLOCK, TAIL = sympy.symbols("argument ended clock tail", cls=sympy.Dummy)


class Equation(NamedTuple):
    """(s + total)·unknown = inflow. `idle` is the clock's rate less the total, with no cancelling."""

    unknown: Expr
    total: Expr
    inflow: Expr
    idle: Expr


class Loops(Protocol):
    """A scheme that has the stationary weights, and an array for the unknowns."""

    code: Builder

    def end(self, value: Any) -> None:
        """Give this value to the states in which the wait has ended."""

    def start(self, value: Any) -> None:
        """The same, and give each unknown its value at s = 0."""

    def sweep(self, write: Callable[[Equation], None], step: int = -1) -> None:
        """Each unknown after those that it rests on; or with `step` 1, before them."""

    def arriving(self) -> Expr:
        """The unknowns, weighted as an arrival sees them."""


def ended(service: Expr | None, s: Expr) -> Expr:
    """The transform of what is left when the wait ends: nothing, or a service of this rate."""
    return sympy.S.One if service is None else service / (service + s)


def transform(loops: Loops, service: Expr | None, s: Expr) -> Expr:
    code = loops.code
    code.scalar(ARGUMENT, "s")
    code.take(ARGUMENT, s)
    loops.end(ended(service, ARGUMENT))
    loops.sweep(lambda e: code.let(e.unknown, e.inflow / (ARGUMENT + e.total)))
    return code.finish({0: loops.arriving()})[0]


def moments(loops: Loops, service: Expr | None, order: int) -> list[Expr]:
    """Those of each order take the place of the order before."""
    code = loops.code
    code.array(MOMENTS, "moment", (order + 1,))
    code.index(ORDER, "order")
    code.scalar(ENDED, "ended")
    code.let(ENDED, int(service is not None))
    loops.start(ENDED)
    with code.loop(ORDER, 1, order):
        if service is not None:
            code.let(ENDED, ORDER * ENDED / service)
            loops.end(ENDED)
        loops.sweep(lambda e: code.let(e.unknown, (ORDER * e.unknown + e.inflow) / e.total))
        code.let(MOMENTS[ORDER], loops.arriving())
    return list(code.finish({k: MOMENTS[k] for k in range(1, order + 1)}).values())


def tail(loops: Loops, service: Expr | None, clock: Expr, t: Expr) -> Expr:
    """By uniformisation. Each tick's values take the place of those of the tick before."""
    code = loops.code
    for symbol, name in ((ARGUMENT, "t"), (CLOCK, "clock"), (TAIL, "chance"), (ENDED, "ended")):
        code.scalar(symbol, name)
    code.take(ARGUMENT, t)
    code.let(CLOCK, clock)
    code.let(ENDED, int(service is not None))
    loops.start(ENDED)

    def tick() -> None:
        loops.sweep(lambda e: code.let(e.unknown, (e.idle * e.unknown + e.inflow) / CLOCK), 1)
        if service is not None:
            code.let(ENDED, ENDED * (clock - service) / CLOCK)
            loops.end(ENDED)

    code.poisson_mean(TAIL, CLOCK * ARGUMENT, loops.arriving(), tick)
    return code.finish({0: TAIL})[0]
