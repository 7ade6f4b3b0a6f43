"""Runs the kernel in a chosen arithmetic and turns its weights into the measures of M/M/c/Setup."""

import operator
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

lazy import numpy as np

from numeric.errors import LimitError
from numeric.kernels.generated import setup as generated
from numeric.kernels.setup import kernel
from numeric.kernels.setup.kernel import NO_EXPONENT, STEP, shrink
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number, scaled
from numeric.progress import progress
from numeric.solvers.compiler import Compiled, speed_hint
lazy from numeric.numbers.columns import COLUMNS

COMPILED = Compiled(kernel.sweep, kernel.HELPERS, worthwhile=250 * 250)
# Within these ratios of rates, no single step of the kernel can leave float64's range.
SMALLEST_RATIO = 1e-25
CHEAP_CELLS = 50_000
"""A sweep of this size takes well under a second in ball arithmetic."""
MAX_BITS = 200_000_000
"""Of one array of balls. A sweep holds about fifteen."""


@dataclass(frozen=True)
class Queue:
    """Exact parameters. For `COLUMNS`, each rate is a column of them."""

    servers: int
    arrival: Fraction
    service: Fraction
    setup: Fraction


def _split(load: Fraction, arithmetic: Arithmetic) -> tuple[Number, Number]:
    """The nearest whole number, and the rest."""
    nearest = (2 * load + 1) // 2
    return arithmetic.number(nearest), arithmetic.number(load - nearest)


def kernel_roots(
    queue: Queue, arithmetic: Arithmetic, arrays: bool = False
) -> tuple[tuple[Number, Number], Any]:
    """(λ, α) in units of μ, and for each phase ẑ − 1, z and 1 − z, none of them by subtraction."""
    c, load = queue.servers, queue.arrival / queue.service
    arrival, setup = arithmetic.number(load), arithmetic.number(queue.setup / queue.service)
    slack = arithmetic.number(c - load)
    if arithmetic is FLOATS and min(arrival, setup, 1 / setup, slack) < SMALLEST_RATIO:
        raise NeedsBalls
    # i − λ is formed from the nearest integer, so that rounding λ does not spoil it.
    nearest, offset = _split(load, arithmetic)

    def roots(i: Any, system: Arithmetic) -> tuple[Number, Number, Number]:
        starting = (c - i) * setup
        drift = (i - nearest) - offset + starting
        rising, falling = generated.gaps(arrival, drift, starting, system.sqrt).values()
        gap = system.by_sign(drift, falling, rising)
        return gap, i / (arrival * (1 + gap)), starting / (arrival * gap)

    last = slack / arrival, arithmetic.number(1), arithmetic.number(0)
    if arrays:
        return (arrival, setup), tuple(map(np.append, roots(np.arange(c), COLUMNS), last))
    return (arrival, setup), tuple(zip(*(roots(i, arithmetic) for i in range(c)), last, strict=True))


class Sweep:
    """One pass over the phases, with the levels below `top` held one by one. `rows` has the phases `kept`."""

    def __init__(self, queue: Queue, top: int, arithmetic: Arithmetic, kept: Collection[int] = ()) -> None:
        self.wide, self.top = arithmetic is FLOATS, top
        if top * arithmetic.bits > MAX_BITS:
            raise LimitError(
                f"servers = {queue.servers} at this precision needs too much memory; ask for fewer digits"
            )
        phases, zero = queue.servers + 1, arithmetic.number(0)
        twin = COMPILED.choose(phases * top) if self.wide else None
        rates, roots = kernel_roots(queue, arithmetic, arrays=bool(twin))

        def numbers(count: int, value: Any = zero) -> Any:
            return np.full(count, value) if twin else [value] * count

        def exponents(count: int) -> Any:
            return numbers(count, NO_EXPONENT)

        def plain(values: Any) -> list[Any]:
            return values.tolist() if twin else list(values)

        row = (numbers(top), exponents(top), numbers(top), numbers(top), exponents(top))
        tails = (*(numbers(phases) for _ in range(4)), exponents(phases))
        results = (numbers(phases), exponents(phases), numbers(3 * phases), exponents(phases))
        arguments = (rates, roots, row, tails, results, self.wide)
        stride = max(1, (2_000_000 if twin else 20_000) // top)
        stops = {*range(stride, phases, stride), phases, *(phase + 1 for phase in kept)}
        self.rows = {}
        hint = speed_hint() if self.wide and not twin else ""
        with progress(f"solving {queue.servers} servers", phases * top - phases**2 / 2, hint) as report:
            first = 0
            for last in sorted(stops):
                (twin or kernel.sweep)(first, last, *arguments)
                if last - 1 in kept:
                    self.rows[last - 1] = plain(row[0]), plain(row[1])
                report(last * top - last**2 / 2)
                first = last
        self.level, self.level_units = plain(row[3]), plain(row[4])
        self.starting, self.starting_units, moments, self.moment_units = (plain(part) for part in results)
        self.moments = moments[0::3], moments[1::3], moments[2::3]
        self.units = max(self.level_units + self.moment_units + self.starting_units)
        self.total = sum(self.aligned(self.level, self.level_units))
        self.total += sum(self.aligned(self.moments[0], self.moment_units))

    def aligned(self, values: list[Number], units: list[int]) -> list[Number]:
        """Weights on the scale of the largest. What underflows is far below its rounding error."""
        if not self.wide:
            return values
        scales = {own: shrink(self.units - own) for own in set(units)}
        return list(map(operator.mul, values, map(scales.__getitem__, units)))

    def probability(self, weight: Number, units: int) -> Number:
        share = weight / self.total
        if not self.wide:
            return share
        value = scaled(share, bits := STEP * (units - self.units))
        if isinstance(value, float):
            return value
        # The error grows with the logarithm of a probability, and reaches the twelfth digit out of range.
        if self.top * len(self.starting) <= CHEAP_CELLS:
            raise NeedsBalls
        return value * type(value)(1, -bits * 2.0**-50)


def measures(queue: Queue, prices: tuple[Fraction, ...], arithmetic: Arithmetic) -> dict[str, Number]:
    """Every measure. `prices` are the power of an active, a starting and an idle server."""
    c, number = queue.servers, arithmetic.number
    exact = (queue.arrival, queue.service, queue.setup, c * queue.service - queue.arrival, *prices)
    parameters = [number(value) for value in exact]
    sweep = Sweep(queue, c, arithmetic)
    level = sweep.aligned(sweep.level, sweep.level_units)
    mass, first, second = (sweep.aligned(moment, sweep.moment_units) for moment in sweep.moments)
    starting = sum(sweep.aligned(sweep.starting, sweep.starting_units))
    starting += sum((c - i) * weight for i, weight in enumerate(mass))
    beyond = sum(first)
    # The second moment is taken about the mean number of busy servers; about zero, the variance would cancel.
    centre, offset = _split(queue.arrival / queue.service, arithmetic)
    spread = sum((j - centre) ** 2 * weight for j, weight in enumerate(level))
    spread += (c - centre) ** 2 * sum(mass) + (2 * (c - centre) + 1) * beyond + 2 * sum(second)
    last = (moment[c - 1] for moment in sweep.moments)
    found = generated.measures(*[*parameters, sweep.total, starting, beyond, spread, offset, *last])
    return found | {"empty_probability": sweep.probability(sweep.level[0], sweep.level_units[0])}
