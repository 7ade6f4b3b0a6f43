"""The matrix-geometric tail of the last level: π at top + h jobs is π_top·Rʰ, over the active servers.

Phase i has i + 1 active servers. Its kernel λx² − (λ + s + a)x + s, with departure rate s and activation rate
a, has roots z ≤ 1 < ẑ. The gap ẑ − 1 and the deficit 1 − z are found directly, so that 1 − r_ii and the
divisors of the triangular recursion are sums.
"""

from collections.abc import Sequence

lazy import numpy as np

from numeric.kernels.generated.setup import gaps
from numeric.kernels.hysteresis.strip import Rates
from numeric.kernels.hysteresis.wide import dot
from numeric.numbers.arithmetic import Number
from numeric.solvers.triangular import Matrix, product, starting_servers_rate_matrix

# Above this, what underflows on the way to an entry of R is below its rounding error.
SMALLEST_ENTRY = 1e-180
FEWEST_FOR_ARRAYS = 45
"""With fewer servers, NumPy does not repay its import."""


class Tail:
    def __init__(self, rates: Rates) -> None:
        self.rates, policy = rates, rates.policy
        self.size = servers = policy.servers
        busy = [policy.capacity(active, servers) for active in range(1, servers + 1)]
        self.services = [rates.work[count] for count in busy]
        self.activations = [(servers - active) * rates.setup for active in range(1, servers + 1)]
        self.gaps = [self._gap(phase, count) for phase, count in enumerate(busy)]
        self.deficits = [
            a / (rates.arrival * gap) for a, gap in zip(self.activations, self.gaps, strict=True)
        ]
        blocks = rates.arrival, self.activations, self.services, (self.gaps, self.deficits)
        many = rates.floats and servers >= FEWEST_FOR_ARRAYS
        self.rate_matrix = self._by_diagonals() if many else starting_servers_rate_matrix(*blocks)
        if rates.floats and min(self.rate_matrix.values()) < SMALLEST_ENTRY:
            self.rate_matrix = starting_servers_rate_matrix(*blocks, rates.one)

    def _by_diagonals(self) -> Matrix:
        """The same R in NumPy. Its entry (i, i + d) is both rows[d, i] and columns[d, i + d]."""
        gaps, deficits, services, activations = map(
            np.array, (self.gaps, self.deficits, self.services, self.activations)
        )
        rows, columns = np.zeros((2, self.size, self.size))
        rows[0] = columns[0] = 1 / (1 + gaps)
        with np.errstate(under="ignore"):
            for d in range(1, self.size):
                i, j = slice(self.size - d), slice(d, None)
                between = (rows[1:d, i] * columns[d - 1 : 0 : -1, j]).sum(axis=0)
                divisor = self.rates.arrival * (1 + gaps[j]) * (gaps[i] + deficits[j]) / (1 + gaps[i])
                terms = rows[d - 1, i] * activations[d - 1 : -1] + between * services[j]
                rows[d, i] = columns[d, j] = terms / divisor
        return {
            (i, i + d): x for d, row in enumerate(rows.tolist()) for i, x in enumerate(row[: self.size - d])
        }

    def _gap(self, phase: int, busy: int) -> Number:
        """The positive root of λg² − (s + a − λ)g − a, by the branch that does not cancel."""
        rates = self.rates
        exact_drift = (
            rates.policy.work(busy) + (self.size - 1 - phase) * rates.exact_setup - rates.exact_arrival
        )
        drift, activation = rates.arithmetic.number(abs(exact_drift)), self.activations[phase]
        if phase == self.size - 1:
            return drift / rates.arrival
        forms = gaps(rates.arrival, drift, activation, rates.arithmetic.sqrt)
        return forms["rising" if exact_drift >= 0 else "falling"]

    def send_back(self, phase: int, weight: Number, returning: list[Number]) -> None:
        """Add the flows that leave the top in `phase`, which has `weight`, and return in a later phase."""
        for later in range(phase + 1, self.size):
            returning[later] += weight * self.rate_matrix[phase, later] * self.services[later]

    def beyond(self, row: Sequence[Number]) -> list[Number]:
        """row·(R + R² + …), by substitution."""
        sums: list[Number] = []
        through: list[Number] = []
        for j, gap in enumerate(self.gaps):
            fed = dot(through, [self.rate_matrix[i, j] for i in range(j)]) if j else 0
            sums.append((row[j] + fed * (1 + gap)) / gap)
            through.append(row[j] + sums[j])
        return sums

    def raised(self, row: Sequence[Number], height: int) -> list[Number]:
        """row·R^height: step by step, or by repeated squaring where that is less work."""
        found: Matrix = {(0, j): value for j, value in enumerate(row)}
        power = {place: self.rates.one * value for place, value in self.rate_matrix.items()}
        while height:
            if height & 1 or height < self.size:
                found, height = product(found, power), height - 1
            else:
                power, height = product(power, power), height >> 1
        return [found[0, j] for j in range(self.size)]
