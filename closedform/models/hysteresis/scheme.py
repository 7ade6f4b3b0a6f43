"""The argument's recursions as loops, for `evaluate` and for generated code.

Time is measured in mean service times. One level's arrays are held at a time, and its weights are summed as
soon as they are found. With W jobs to a level the cost is O(K³W + K⁴), and nothing is subtracted.
"""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Eq, IndexedBase, Sum

from closedform.core.layout import plainly
from closedform.core.loops import Builder, delta
from closedform.core.steps import Expr
from closedform.models.hysteresis.notation import Notation, Recursion
from numeric.kernels.hysteresis.policy import State

WORK, RETURNS, UP, DOWN, LOOPS, LOST = map(IndexedBase, ("work", "returns", "up", "down", "loops", "lost"))
VISITS, FALLS, BELOW, MASS, SUMS, KEPT = map(
    IndexedBase, ("visits", "falls", "below", "mass", "sums", "kept")
)
EMPTY, JOBS, REMOVALS, ALL = (SUMS[place] for place in range(4))
ROW, PIVOT = sympy.Symbol("row", integer=True), sympy.Symbol("pivot")


class Writer:
    """Rows 1 to K of a level's matrices are for its entry from above, and the next K for that from below."""

    def __init__(self, g: Notation, gaps: Sequence[Expr], states: Sequence[State], name: str = "") -> None:
        self.g, self.code, self.states = g, Builder(name), states
        code, policy, size = self.code, g.policy, g.policy.servers + 1
        # The loops' indices get plain names, since a user's symbol could have primed those on the page.
        for index, word in ((g.n, "n"), (g.j, "j"), (g.level, "level"), (g.i, "i"), (g.k, "k"), (ROW, "row")):
            code.index(index, word)
        for symbol, value in ((g.K, size - 1), (g.service, 1), (g.arrival, "arrival"), (g.setup, "setup")):
            code.scalar(symbol, value)
        code.scalar(PIVOT, "pivot")
        code.constants(g.F, "forward", (0, *policy.forward, policy.top))
        code.constants(g.R, "reverse", (0, *policy.reverse, policy.top))
        code.shorthand(g.d, self.departures)
        code.shorthand(g.s, lambda j: g.d[g.F[g.K], j, g.K])
        if policy.speeds:
            code.constants(
                WORK, "work", [policy.work(busy) for busy in range(g.policy.servers * policy.streams + 1)]
            )
        width = max(len(policy.span(level)) for level in range(1, size)) + 2
        for letter, word in ((g.e, "leak"), (g.f, "inflow"), (g.x, "weight"), (g.y, "partial")):
            code.array(letter, word, (size, width), lambda n, j: (j, n - g.first + 1))
        code.shorthand(g.omega, lambda n, j, level: g.x[n, j])
        for letter, word in ((g.g, "gap"), (g.tau, "tail"), (g.sigma, "height"), (BELOW, "below")):
            code.array(letter, word, (size,))
        for letter, word in ((g.r, "ratio"), (RETURNS, "returns"), (FALLS, "falls"), (MASS, "mass")):
            code.array(letter, word, (size, size))
        for letter in (UP, DOWN, LOOPS):
            code.array(letter, letter.name, (2 * size, size))
        code.array(VISITS, "visits", (size, size, size))
        code.array(LOST, "lost", (2 * size,))
        code.array(SUMS, "sums", (4,))
        self.scaled = ["below", "mass", "sums"]
        if states:
            code.array(KEPT, "kept", (len(states),))
            self.scaled.append("kept")
        for rate in (g.arrival, g.setup):
            code.take(rate, g.valued(rate / g.service))
        for j, gap in enumerate(gaps, 1):
            code.take(g.g[j], gap)

    def departures(self, n: Expr, j: Expr, level: Expr) -> Expr:
        return self.work(self.g.busy(n, j, level))

    def work(self, busy: Expr) -> Expr:
        return WORK[busy] if self.g.policy.speeds else busy

    def let(self, recursion: Recursion) -> None:
        self.code.let(recursion[0], plainly(recursion[1]))

    def phases(self, index: Expr, first: Any = 1) -> Any:
        return self.code.loop(index, first, self.g.level)

    def tail(self) -> None:
        g, code = self.g, self.code
        with code.loop(g.j, 1, g.K):
            self.let(g.diagonal())
            with code.loop(g.i, g.j - 1, 1, -1):
                self.let(g.off_diagonal())
            with code.loop(g.i, 1, g.j):
                code.let(RETURNS[g.i, g.j], g.r[g.i, g.j] * g.s[g.j] / g.arrival)

    def leaks(self) -> None:
        g, code = self.g, self.code
        with self.phases(g.j):
            self.let(g.leak(g.first, lowest=True))
            with code.loop(g.n, g.first + 1, g.last):
                self.let(g.leak(g.n))
            code.let(g.x[g.last + 1, g.j], 0)

    def solve_level(self, lowest: Any) -> None:
        """Solve the level for the inflow, which has no phase below `lowest`."""
        g, code = self.g, self.code
        with code.loop(g.n, g.first, g.last):
            code.let(g.x[g.n, lowest - 1], 0)
        with self.phases(g.j, lowest):
            with code.loop(g.n, g.first, g.last):
                self.let(g.forwards())
            with code.loop(g.n, g.last, g.first, -1):
                self.let(g.backwards())

    def exits(self, jobs: Expr, offset: Any) -> None:
        g, code, row = self.g, self.code, self.g.i + offset
        code.let(g.f[jobs, g.i], 1)
        self.solve_level(g.i)
        code.let(g.f[jobs, g.i], 0)
        with self.phases(g.j, g.i):
            for matrix, flow in zip((UP, DOWN), g.exits(), strict=True):
                code.let(matrix[row, g.j], flow)
        code.let(LOST[row], Sum(DOWN[row, g.j], (g.j, g.i, g.level)))
        with self.phases(g.k):
            code.let(LOOPS[row, g.k], Sum(UP[row, g.j] * RETURNS[g.j, g.k], (g.j, g.i, g.level)))

    def visits(self) -> None:
        """Y by state elimination: each pivot is the sum of what still leaves its row."""
        g, code, (i, j, k) = self.g, self.code, (self.g.i, self.g.j, self.g.k)
        with self.phases(k):
            code.let(PIVOT, LOST[k] + Sum(LOOPS[k, j], (j, k + 1, g.level)))
            for first, last in ((k + 1, g.level), (g.K + 1, g.K + g.level)):
                with code.loop(ROW, first, last):
                    code.let(LOOPS[ROW, k], LOOPS[ROW, k] / PIVOT, guarded=True)
                    code.let(LOST[ROW], LOST[ROW] + LOOPS[ROW, k] * LOST[k])
                    with self.phases(j, k + 1):
                        code.let(LOOPS[ROW, j], LOOPS[ROW, j] + LOOPS[ROW, k] * LOOPS[k, j])
        with self.phases(i), code.loop(k, g.level, 1, -1):
            later = Sum(VISITS[g.level, i, j] * LOOPS[j, k], (j, k + 1, g.level))
            code.let(VISITS[g.level, i, k], LOOPS[g.K + i, k] + later)

    def descend(self) -> None:
        g, code, (i, j, k) = self.g, self.code, (self.g.i, self.g.j, self.g.k)
        with code.loop(g.level, g.K, 1, -1):
            self.leaks()
            with self.phases(i):
                self.exits(g.R[g.level], 0)
                self.exits(g.F[g.level - 1] + 1, g.K)
            self.visits()
            with self.phases(i), self.phases(j):
                again = Sum(VISITS[g.level, i, k] * DOWN[k, j], (k, 1, j))
                code.let(FALLS[i, j], DOWN[g.K + i, j] + again)
            lower = g.level - 1
            with code.loop(i, 1, lower), code.loop(k, 1, lower):
                back = delta(g.after_fall(j, lower), k) * FALLS[g.after_rise(i, lower), j]
                code.let(RETURNS[i, k], Sum(back, (j, 1, g.level)))

    def ascend(self) -> None:
        g, code, (i, j, n) = self.g, self.code, (self.g.i, self.g.j, self.g.n)
        entry, door = g.f[g.F[g.level - 1] + 1, j], g.f[g.R[g.level], j]
        for cell, value in ((EMPTY, 1), (ALL, 1), (BELOW[1], g.arrival)):
            code.let(cell, value)
        with code.loop(g.level, 1, g.K):
            self.leaks()
            with self.phases(j):
                code.let(door, Sum(BELOW[i] * VISITS[g.level, i, j], (i, 1, g.level)))
                code.let(entry, entry + BELOW[j])
            self.solve_level(1)
            up, down = g.exits()
            with self.phases(j):
                code.let(entry, 0)
                code.let(door, 0)
                code.let(MASS[g.level, j], Sum(g.x[n, j], (n, g.first, g.last)))
                code.let(JOBS, JOBS + Sum(n * g.x[n, j], (n, g.first, g.last)))
                code.let(ALL, ALL + MASS[g.level, j])
                code.let(BELOW[j], Sum(delta(g.after_rise(i, g.level), j) * up.subs(j, i), (i, 1, g.level)))
                with code.when(g.level > 1):
                    code.let(REMOVALS, REMOVALS + down)
            self.keep()
            with code.when(g.level < g.K):
                code.let(PIVOT, ALL)
                code.rescale(self.scaled, PIVOT)
            with code.when(Eq(g.level, g.K)), self.phases(j):
                for recursion in g.tail_sums():
                    self.let(recursion)
                code.let(MASS[g.K, j], MASS[g.K, j] + g.tau[j])
                code.let(JOBS, JOBS + g.F[g.K] * g.tau[j] + g.sigma[j])
                code.let(ALL, ALL + g.tau[j])

    def keep(self) -> None:
        """Those weights of a level that are wanted later."""
        for place, state in enumerate(self.states):
            with self.code.when(Eq(self.g.level, state.called)):
                self.code.let(KEPT[place], self.g.x[state.jobs, state.active])

    def solve(self) -> None:
        """After this, PIVOT turns a weight into a probability."""
        self.tail()
        self.descend()
        self.ascend()
        self.code.let(PIVOT, 1 / ALL, guarded=True)

    def run(self, weights: dict[Any, Expr]) -> dict[Any, Expr]:
        self.solve()
        return self.code.finish({key: weight * PIVOT for key, weight in weights.items()})


def means(g: Notation, gaps: Sequence[Expr]) -> dict[str, Expr]:
    """The mean of each of the model's rewards."""
    j, level = g.j, g.level

    def servers(count: Expr) -> Expr:
        return Sum(count * MASS[level, j], (j, 1, level), (level, 1, g.K))

    levels = [EMPTY, *(Sum(MASS[k, j], (j, 1, k)) for k in range(1, g.policy.servers + 1))]
    weights = {"jobs": JOBS, "active": servers(j), "starting": servers(level - j), "removing": REMOVALS}
    return Writer(g, gaps, ()).run(weights | {f"level_probability_{k}": w for k, w in enumerate(levels)})


def probabilities(g: Notation, gaps: Sequence[Expr], states: Sequence[State]) -> dict[Any, Expr]:
    """Those of some nonempty states below the tail, and that of each pair (level, active servers)."""
    pairs = [(level, j) for level in range(1, g.policy.servers + 1) for j in range(1, level + 1)]
    weights: dict[Any, Expr] = {state: KEPT[place] for place, state in enumerate(states)}
    return Writer(g, gaps, states).run(weights | {pair: MASS[pair] for pair in pairs})
