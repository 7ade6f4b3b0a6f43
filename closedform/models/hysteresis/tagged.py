"""The first moves of a waiting job: the equations that the page prints, and their loops."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import sympy
from sympy import Eq, IndexedBase, Max, Min, Piecewise, Sum

from closedform.cases.family import Family
from closedform.core.layout import SumInOrder, plainly
from closedform.core.steps import Expr, Sheet, expression
from closedform.models.hysteresis.notation import Notation
from closedform.models.hysteresis.scheme import EMPTY, PIVOT, Writer
from closedform.times.looped.passes import Equation

FIRST, HEIGHT, RISES, STORED, SPARE = map(IndexedBase, ("first", "heights", "rises", "stored", "spare"))
UNUSED = IndexedBase("unused")


class Tagged(Notation):
    """A job in line has a jobs ahead. With those behind it, it makes b jobs."""

    def __init__(self, sheet: Sheet, queue: Family) -> None:
        super().__init__(sheet, queue)
        self.a, self.b = (sheet.symbol(name, integer=True) for name in "ab")
        self.phi, self.psi, self.full, self.rows = map(sheet.family, ("phi", "psi", "kappa", "epsilon"))
        self.later, self.sooner, self.joined = (
            sheet.symbol("phi^+"),
            sheet.symbol("phi^-"),
            sheet.family("phi^+"),
        )
        self.most = expression(self.policy.work(self.policy.servers * self.policy.streams))
        self.clock = self.arrival + self.most * self.service + (self.policy.servers - 1) * self.setup

    @cached_property
    def heights(self) -> list[int]:
        """For each level, how many numbers of jobs a waiting job may see, with one to spare at each end."""
        policy = self.policy
        spans = map(policy.span, range(1, policy.servers + 1))
        return [0, *(len(span) + 2 + policy.top * (k == policy.servers) for k, span in enumerate(spans, 1))]

    @cached_property
    def firsts(self) -> list[int]:
        """Where each level begins in the array of unknowns, and where the last one ends."""
        widths = (0, *self.policy.forward, self.policy.top)
        return [0, *accumulate(k * self.heights[k] * (most + 1) for k, most in enumerate(widths))]

    def next_values(self, b: Expr) -> list[list[tuple[Expr, Any]]]:
        """After an arrival and after a departure: at a threshold, and elsewhere."""
        a, j, level, phi = self.a, self.j, self.level, self.phi
        rise = phi[a, b + 1, self.after_rise(j, level), level + 1], Eq(a + b, self.F[level], evaluate=False)
        fall = phi[a - 1, b, self.after_fall(j, level - 1), level - 1], Eq(a + b, self.first, evaluate=False)
        return [[rise, (phi[a, b + 1, j, level], True)], [fall, (phi[a - 1, b, j, level], True)]]

    def _idle(self, full: bool, level: Expr) -> Expr:
        unused = (self.K - 1 - level + self.j) * self.setup
        return self.arrival * int(full) + SPARE[self.j, level] * self.service + unused

    def near(self, full: bool) -> Equation:
        """If `full`, b = F_K, and further arrivals change nothing."""
        a, j, phi = self.a, self.j, self.phi
        b, level = (self.F[self.K], self.K) if full else (self.b, self.level)
        up, on, down = self.arrival * int(not full), self.activations(j, level), self.full[j, level]
        sooner = phi[a - 1, b, j, level] if full else self.sooner
        inflow = up * self.later + down * sooner + on * phi[a, b, j + 1, level]
        return Equation(phi[a, b, j, level], up + down + on, inflow, self._idle(full, level))

    def far(self, full: bool) -> Equation:
        """For all a ≥ F_K at once."""
        j, k, psi, top = self.j, self.k, self.psi, self.F[self.K]
        b, on = top if full else self.b, self.activations(j, self.K)
        later = Sum(self.r[j, k] * self.full[k, self.K] * psi[k, b], (k, j + 1, self.K))
        down = self.full[j, self.K] * self.phi[top - 1, b, j, self.K]
        return Equation(
            psi[j, b],
            self.arrival * (self.g[j] + int(not full)),
            self.arrival * int(not full) * psi[j, b + 1] + down + on * psi[j + 1, b] + later,
            self._idle(full, self.K) + self.full[j, self.K] * self.r[j, j],
        )

    def row_sum(self) -> Expr:
        j, k = self.j, self.k
        return (1 + Sum(self.r[j, k] * self.rows[k], (k, j + 1, self.K))) * (1 + 1 / self.g[j])

    def arriving(self, empty: Any = 1) -> Expr:
        """The unknowns, weighted as an arrival sees them. One that finds F_K jobs stands for the tail."""
        n, j, level, weight = self.n, self.j, self.level, self.omega[self.n, self.j, self.level]
        below = (
            (n, self.first, Min(self.last, self.F[self.K] - 1, evaluate=False)),
            (j, 1, level),
            (level, 1, self.K),
        )
        far = Sum(self.omega[self.F[self.K], j, self.K] * self.psi[j, 1], (j, 1, self.K))
        return (
            SumInOrder(empty * self.phi[0, 1, 1, 1], Sum(weight * self.joined[n, j, level], *below), far)
            / self.total
        )


class TaggedWriter(Writer):
    """It keeps the weights of all levels. All unknowns share one array, in which ψ stands at a = F_K."""

    g: Tagged

    def __init__(self, g: Tagged, gaps: Sequence[Expr], name: str) -> None:
        super().__init__(g, gaps, (), name)
        code, policy, size = self.code, g.policy, g.policy.servers + 1
        width = max(len(policy.span(level)) for level in range(1, size))
        code.array(STORED, "stored", (size, size, width), lambda n, j, k: (k, j, n - g.R[k - 1] - 1))
        self.scaled.append("stored")
        self.solve()
        code.shorthand(g.omega, lambda n, j, level: STORED[n, j, level])
        code.scalar(g.total, "total")
        code.let(g.total, 1 / PIVOT)
        # From here on the rates are in the user's unit of time.
        code.scalar(g.service, "service")
        for rate in g.rates:
            code.take(rate, g.valued(rate))
        code.array(g.rows, "rows", (size,))
        with code.loop(g.j, g.K, 1, -1):
            code.let(g.rows[g.j], g.row_sum())
        self._unknowns()

    def keep(self) -> None:
        g = self.g
        with self.phases(g.j), self.code.loop(g.n, g.first, g.last):
            self.code.let(STORED[g.n, g.j, g.level], g.x[g.n, g.j])

    def _unknowns(self) -> None:
        g, code, policy = self.g, self.code, self.g.policy
        for index in (g.a, g.b):
            code.index(index, "ahead" if index == g.a else "behind")
        code.constants(FIRST, "first", g.firsts)
        code.constants(HEIGHT, "heights", g.heights)
        code.constants(RISES, "rises", (0, *policy.forward, 0))
        code.shorthand(g.full, lambda j, level: g.service * self.work(g.places(j, level)))
        pairs = [(j, level) for level in range(policy.servers + 1) for j in range(policy.servers + 1)]
        most = policy.work(policy.servers * policy.streams)
        spare = [most - policy.work(policy.capacity(j, level)) if 0 < j <= level else 0 for j, level in pairs]
        code.constants(UNUSED, "unused", spare)
        code.shorthand(SPARE, lambda j, level: UNUSED[level * (g.K + 1) + j])

        def place(a: Expr, b: Expr, j: Expr, level: Expr) -> tuple[Expr]:
            row = (Min(j, level, evaluate=False) - 1) * HEIGHT[level] + a + b - g.R[level - 1]
            return (FIRST[level] + row * (g.F[level] + 1) + a,)

        code.array(g.phi, "value", (g.firsts[-1],), place)
        code.shorthand(g.psi, lambda j, b: g.phi[g.F[g.K], b, j, g.K])
        code.shorthand(g.joined, lambda n, j, level: self._next(0, sympy.S.Zero).xreplace({g.a: n}))

    def _next(self, move: int, b: Expr) -> Expr:
        """The last level has no threshold above."""
        g = self.g
        (changed, condition), same = g.next_values(b)[move]
        condition = Eq(condition.lhs, condition.rhs.xreplace({g.F[g.level]: RISES[g.level]}), evaluate=False)
        return Piecewise((changed, condition), same, evaluate=False)

    def _fill(self, value: Any, most: Expr) -> None:
        g, code = self.g, self.code
        lowest = g.R[g.level - 1]
        highest = lowest + HEIGHT[g.level] - 1
        with (
            code.loop(g.level, 1, g.K),
            self.phases(g.j),
            code.loop(g.a, 0, most),
            code.loop(g.n, lowest, highest),
        ):
            code.let(g.phi[g.a, g.n - g.a, g.j, g.level], value)

    def end(self, value: Any) -> None:
        g = self.g
        self._fill(value, Min(g.places(g.j, g.level) - 1, g.last, evaluate=False))

    def start(self, value: Any) -> None:
        g, code = self.g, self.code
        self._fill(1, g.last)
        self.end(value)
        with code.loop(g.j, 1, g.K), code.loop(g.b, 1, g.F[g.K]):
            code.let(g.psi[g.j, g.b], g.rows[g.j])

    def sweep(self, write: Callable[[Equation], None], step: int = -1) -> None:
        g, code, top = self.g, self.code, self.g.F[self.g.K]

        def near(full: bool) -> None:
            level, b = (g.K, top) if full else (g.level, g.b)
            fewest = Max(g.places(g.j, level), g.R[level - 1] + 1 - b, evaluate=False)
            most = top - 1 if full else Min(top - 1, g.R[level - 1] + HEIGHT[level] - 2 - b, evaluate=False)
            e = g.near(full)
            inflow = e.inflow.xreplace({g.later: self._next(0, b), g.sooner: self._next(1, b)})
            with code.either_way(g.j, 1, level, step), code.either_way(g.a, fewest, most, -step):
                write(e._replace(inflow=inflow))

        def row(full: bool) -> None:
            for far in (True, False)[::step]:
                if far:
                    with code.either_way(g.j, 1, g.K, step):
                        write(g.far(full))
                elif full:
                    near(True)
                else:
                    with code.either_way(g.level, 1, g.K, -step):
                        near(False)

        for full in (False, True)[::step]:
            if full:
                row(True)
                continue
            with code.either_way(g.b, 1, top - 1, step):
                row(False)

    def arriving(self) -> Expr:
        return plainly(self.g.arriving(EMPTY))
