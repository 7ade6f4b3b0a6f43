"""The balance equations of repeating levels as P(z)·K(z) = b(z), in integer polynomials.

The unknowns are the weights up to the top level, and the flow of resets from above it into each of their
targets. The flow that steps down into a state is what its own balance lacks, so b is linear in them.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from typing import Any

import sympy

from closedform.algebra.polynomials import Budget, Ring
from closedform.algebra.signs import Polynomial, coefficients
from closedform.core.steps import Expr, expression
from numeric.chains.repeating import Repeating
from numeric.chains.states import State
from numeric.errors import LimitError

MAX_PHASES, MAX_DEGREE, MAX_STATES = 30, 60, 400
MAX_TERMS = 20_000

Form = dict[Any, Any]
"""A linear form: the coefficient of each unknown."""


@dataclass(frozen=True)
class Inflow:
    """The unknown flow of resets into a state."""

    target: State


def require_derivable(chain: Repeating) -> None:
    spans = [[change for change, _ in row] + [0] for row in chain.steps]
    degree = sum(max(span) - min(span) for span in spans)
    for size, limit, what in (
        (len(chain.phases), MAX_PHASES, "phases"),
        (degree, MAX_DEGREE, "roots (the longest steps up and down, added over the phases)"),
        (len(chain.moves), MAX_STATES, "states below the repeating levels"),
    ):
        if size > limit:
            raise LimitError(
                f"generating functions are derived for at most {limit} {what}, and this chain has {size}; "
                "use solve, which gives any number of digits"
            )


def _deficits(chain: Repeating, targets: list[State]) -> dict[State, Form]:
    """For each state up to the top: its flow out, less all flow in but that which steps down from above."""
    found: dict[State, Form] = {s: {s: expression(sum(row.values()))} for s, row in chain.moves.items()}
    for state, row in chain.moves.items():
        for target in row.keys() & found.keys():
            found[target][state] = -expression(row[target])
    for target in targets:
        found[target][Inflow(target)] = -sympy.S.One
    return found


class Kernel:
    def __init__(self, chain: Repeating, z: Expr, budget: Budget) -> None:
        self.chain, self.z, self.size = chain, z, len(chain.phases)
        self.targets = list(dict.fromkeys(target for row in chain.resets for target in row))
        self.unknowns = [*chain.moves, *map(Inflow, self.targets)]
        self.depths = depths = [0] * self.size
        """The longest step down into each phase."""
        for change, phase in (step for row in chain.steps for step in row):
            depths[phase] = max(depths[phase], -change)

        self.matrix = sympy.zeros(self.size)
        for i, row in enumerate(chain.steps):
            self.matrix[i, i] += expression(sum([*row.values(), *chain.resets[i].values()])) * z ** depths[i]
            for (change, j), rate in row.items():
                self.matrix[i, j] -= expression(rate) * z ** (depths[j] + change)

        self.sources: list[Form] = [defaultdict(int) for _ in depths]
        """b(z)."""
        for state, moves in chain.moves.items():
            for target in (target for target in moves if target not in chain.moves):
                height, j = chain.place(target)
                self.sources[j][state] += expression(moves[target]) * z ** (depths[j] + height - 1)
        self.balances = _deficits(chain, self.targets)
        """Those of the states that no step down reaches. Each form is zero."""
        for j, depth in enumerate(depths):
            for below in range(depth):
                for unknown, rate in self.balances.pop(chain.state(-below, j), {}).items():
                    self.sources[j][unknown] -= rate * z ** (depth - below - 1)

        forms = [*self.sources, *self.balances.values(), *chain.resets]
        self.ring = Ring([z, *self.matrix, *(e for form in forms for e in form.values())], None, MAX_TERMS)
        self.variable = self.ring.variables[z]
        self.determinant, self.adjugate = self._inverted(budget)

    def _inverted(self, budget: Budget) -> tuple[Polynomial, list[list[Polynomial]]]:
        """K⁻¹ over its least denominator. The elimination divides only where that is exact."""
        ring, size = self.ring, self.size
        rows, before = [], ring.one
        for i in range(size):
            tops, bottom = ring.over_one_denominator(self.matrix.row(i))
            rows.append(tops + [bottom * int(i == j) for j in range(size)])
        with budget.stage("inverting the kernel", size) as done:
            for k in range(size):  # K is diagonally dominant on the unit circle, so no pivot is zero.
                pivot = rows[k][k]
                for i in (i for i in range(size) if i != k):
                    done(k)
                    factor = rows[i][k]
                    rows[i] = [
                        (pivot * a - factor * b) / before for a, b in zip(rows[i], rows[k], strict=True)
                    ]
                    ring.check_size(max(rows[i], key=len))
                before = pivot
        entries = sorted((entry for row in rows for entry in row[size:] if entry), key=len)
        common = reduce(lambda a, b: a if a.is_one() else a.gcd(b), entries, before)
        return before / common, [[entry / common for entry in row[size:]] for row in rows]

    def line(self, polynomial: Polynomial) -> list[Polynomial]:
        """The coefficients of the powers of z."""
        return coefficients(polynomial, self.variable)
