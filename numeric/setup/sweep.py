"""Runs the kernel in a chosen arithmetic and turns its weights into the measures of M/M/c/Setup."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numeric.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number, scaled
from numeric.compiler import Compiled, speed_hint
from numeric.generated import setup as generated
from numeric.progress import progress
from numeric.setup import kernel
from numeric.setup.kernel import NO_EXPONENT, STEP, shrink

COMPILED = Compiled(kernel.sweep, kernel.HELPERS, worthwhile=250 * 250)
# Within these ratios of rates, no single step of the kernel can leave float64's range.
SMALLEST_RATIO = 1e-25


@dataclass(frozen=True)
class Queue:
    """Exact parameters."""

    servers: int
    arrival: Fraction
    service: Fraction
    setup: Fraction


def kernel_roots(queue: Queue, arithmetic: Arithmetic) -> tuple[tuple[Number, Number], list[list[Number]]]:
    """(λ, α) in units of μ, and for each phase ẑ − 1, z and 1 − z, none of them by subtraction."""
    c, load = queue.servers, queue.arrival / queue.service
    arrival, setup = arithmetic.number(load), arithmetic.number(queue.setup / queue.service)
    slack = arithmetic.number(c - load)
    if arithmetic is FLOATS and min(arrival, setup, 1 / setup, slack) < SMALLEST_RATIO:
        raise NeedsBalls
    # i − λ is formed from the nearest integer, so that rounding λ does not spoil it.
    nearest = round(load)
    offset = arithmetic.number(nearest - load)
    gaps, deficits = [], []
    for i in range(c):
        starting = (c - i) * setup
        drift = (i - nearest) + offset + starting
        rising, falling = generated.gaps(arrival, drift, starting, arithmetic.sqrt).values()
        # A ball around zero has no sign, and then the form without |drift| does not cancel either.
        if not (drift > 0 or drift < 0):
            rising = (drift + arithmetic.sqrt(drift * drift + 4 * arrival * starting)) / (2 * arrival)
        gaps.append(falling if drift < 0 else rising)
        deficits.append(starting / (arrival * gaps[-1]))
    small = [i / (arrival * (1 + gap)) for i, gap in enumerate(gaps)]
    one = arithmetic.number(1)
    return (arrival, setup), [[*gaps, slack / arrival], [*small, one], [*deficits, 0 * one]]


class Sweep:
    """One pass over the phases, with the levels below `top` held one by one."""

    def __init__(self, queue: Queue, top: int, arithmetic: Arithmetic, keep_phase: int | None = None) -> None:
        self.wide, self.top = arithmetic is FLOATS, top
        phases, zero = queue.servers + 1, arithmetic.number(0)
        rates, roots = kernel_roots(queue, arithmetic)
        twin = COMPILED.choose(phases * top) if self.wide else None
        array: Any = list
        if twin:
            from numpy import array

        def numbers(count: int) -> Any:
            return array([zero] * count)

        def exponents(count: int) -> Any:
            return array([NO_EXPONENT] * count)

        def plain(values: Any) -> list[Any]:
            return values.tolist() if twin else list(values)

        row = (numbers(top), exponents(top), numbers(top), numbers(top), exponents(top))
        tails = (*(numbers(phases) for _ in range(4)), exponents(phases))
        results = (numbers(phases), exponents(phases), numbers(3 * phases), exponents(phases))
        arguments = (rates, tuple(array(values) for values in roots), row, tails, results, self.wide)
        stride = max(1, (2_000_000 if twin else 20_000) // top)
        stops = {*range(stride, phases, stride), phases} | (
            {keep_phase + 1} if keep_phase is not None else set()
        )
        hint = speed_hint() if self.wide and not twin else ""
        with progress(f"solving {queue.servers} servers", phases * top - phases**2 / 2, hint) as report:
            first = 0
            for last in sorted(stops):
                (twin or kernel.sweep)(first, last, *arguments)
                if last - 1 == keep_phase:
                    self.kept = plain(row[0]), plain(row[1])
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
        return [value * shrink(self.units - own) for value, own in zip(values, units, strict=True)]

    def probability(self, weight: Number, units: int) -> Number:
        share = weight / self.total
        return scaled(share, STEP * (units - self.units)) if self.wide else share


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
    centre = round(queue.arrival / queue.service)
    spread = sum((j - centre) ** 2 * weight for j, weight in enumerate(level))
    spread += (c - centre) ** 2 * sum(mass) + (2 * (c - centre) + 1) * beyond + 2 * sum(second)
    offset = number(queue.arrival / queue.service - centre)
    last = (moment[c - 1] for moment in sweep.moments)
    found = generated.measures(*[*parameters, sweep.total, starting, beyond, spread, offset, *last])
    return found | {"empty_probability": sweep.probability(sweep.level[0], sweep.level_units[0])}
