"""State probabilities of M/M/c/Setup, and the distribution of its number of jobs.

Up to a moderate level, the kernel is simply run with more levels held one by one. Far out, where a heavy
load puts its quantiles, powers of R are cheaper; those are taken in ball arithmetic.
"""

from functools import cached_property
from typing import Any

lazy from flint import arb, arb_mat

from numeric.errors import LimitError
from numeric.kernels.setup.kernel import NO_EXPONENT, add
from numeric.kernels.setup.sweep import Queue, Sweep, kernel_roots
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number
from numeric.solvers.triangular import starting_servers_rate_matrix

MAX_POWER_SERVERS = 300
NEAR_LEVELS = 2000
"""Each level above c multiplies by the same rounded ratio, which costs float64 a unit in the last place."""
MAX_CELLS = 2_000_000_000
MAX_LEVELS = 2_000_000


class SetupDistribution:
    def __init__(self, queue: Queue, arithmetic: Arithmetic) -> None:
        self.queue, self.arithmetic = queue, arithmetic
        self._sweep: Sweep | None = None
        self._phase: tuple[int, Sweep] | None = None

    def _is_far(self, jobs: int) -> bool:
        c = self.queue.servers
        if c <= MAX_POWER_SERVERS:
            return jobs > c + NEAR_LEVELS
        if jobs > (limit := min(MAX_LEVELS, MAX_CELLS // c)):
            raise LimitError(
                f"jobs = {jobs} is too far out: with more than {MAX_POWER_SERVERS} servers the distribution "
                f"is limited, here to {limit} jobs"
            )
        return False

    def _with_error(self, value: Number, jobs: int) -> Number:
        """A float from far out becomes a ball, so that the digits which it has lost are not shown."""
        if self.arithmetic is not FLOATS or (height := jobs - self.queue.servers) <= NEAR_LEVELS:
            return value
        return arb(value) * arb(1, height * 2.0**-52)

    def _top(self, jobs: int) -> int:
        """A top above `jobs`, with room to spare so that a rising series of questions is cheap."""
        c = self.queue.servers
        return c + max(2 * (jobs + 1 - c), 16)

    def _reaching(self, jobs: int) -> Sweep:
        if self._sweep is None or self._sweep.top <= jobs:
            self._sweep = Sweep(self.queue, self._top(jobs), self.arithmetic)
        return self._sweep

    def _sum(self, sweep: Sweep, weights: list[Number], units: list[int]) -> Number:
        total, total_units = self.arithmetic.number(0), NO_EXPONENT
        for weight, own in zip(weights, units, strict=True):
            total, total_units = add(total, total_units, weight, own, sweep.wide)
        return sweep.probability(total, total_units)

    def state(self, state: tuple[int, int]) -> Number:
        active, jobs = state
        if not 0 <= active <= min(jobs, self.queue.servers):
            return self.arithmetic.number(0)
        if self._is_far(jobs):
            return self._far(jobs)[0, active]
        if self._phase is None or self._phase[0] != active or self._phase[1].top <= jobs:
            self._phase = active, Sweep(self.queue, self._top(jobs), self.arithmetic, [active])
        sweep = self._phase[1]
        weights, units = sweep.rows[active]
        return self._with_error(sweep.probability(weights[jobs], units[jobs]), jobs)

    def mass(self, jobs: int) -> Number:
        if self._is_far(jobs):
            return sum(self._far(jobs).entries())
        sweep = self._reaching(jobs)
        return self._with_error(sweep.probability(sweep.level[jobs], sweep.level_units[jobs]), jobs)

    def head(self, jobs: int) -> Number:
        if self._is_far(jobs):
            return 1 - self.tail(jobs)
        sweep = self._reaching(jobs)
        return self._with_error(
            self._sum(sweep, sweep.level[: jobs + 1], sweep.level_units[: jobs + 1]), jobs
        )

    def tail(self, jobs: int) -> Number:
        if self._is_far(jobs):
            return (self._far(jobs + 1) * self._geometric_sums)[0, 0]
        sweep = self._reaching(jobs)
        weights = sweep.level[jobs + 1 :] + sweep.moments[0]
        units = sweep.level_units[jobs + 1 :] + sweep.moment_units
        return self._with_error(self._sum(sweep, weights, units), jobs)

    @cached_property
    def _powers(self) -> list[Any]:
        """R, R², R⁴, …, extended as needed."""
        if self.arithmetic is FLOATS:  # Rounding R would cost a digit for each power of ten in the level.
            raise NeedsBalls
        (arrival, setup), (gap, _, deficit) = kernel_roots(self.queue, self.arithmetic)
        c = self.queue.servers
        phases = range(c + 1)
        r = starting_servers_rate_matrix(arrival, [(c - i) * setup for i in phases], phases, (gap, deficit))
        return [arb_mat([[r.get((i, j), 0) for j in phases] for i in phases])]

    @cached_property
    def _geometric_sums(self) -> Any:
        """(I − R)⁻¹·1, by back substitution."""
        r, size = self._powers[0], self.queue.servers + 1
        sums: list[Number] = [0] * size
        for i in reversed(range(size)):
            sums[i] = (1 + sum(r[i, j] * sums[j] for j in range(i + 1, size))) / (1 - r[i, i])
        return type(r)(size, 1, sums)

    @cached_property
    def _first_level(self) -> Any:
        """The probabilities at level c, as a row."""
        powers, c = self._powers, self.queue.servers
        at, above = Sweep(self.queue, c, self.arithmetic), Sweep(self.queue, c + 1, self.arithmetic)
        row = [(a - b) / at.total for a, b in zip(at.moments[0], above.moments[0], strict=True)]
        return type(powers[0])(1, c + 1, row)

    def _far(self, jobs: int) -> Any:
        row, powers, height = self._first_level, self._powers, jobs - self.queue.servers
        for bit in range(height.bit_length()):
            if bit == len(powers):
                powers.append(powers[-1] * powers[-1])
            if height >> bit & 1:
                row = row * powers[bit]
        return row
