"""The recursions as loops, for `evaluate` and for generated code. One pass costs O(c³), and never subtracts.

Each result has a scheme of its own, so that the moments depend on neither s nor t.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import sympy
from sympy import IndexedBase

from closedform.core.loops import Builder
from closedform.core.steps import Expr
from closedform.models.setup.law.recursions import Equation, Recursions

FIRST, MOMENTS = IndexedBase("first"), IndexedBase("moments")
ARGUMENT, ENDED, CLOCK, TAIL = sympy.symbols("argument ended clock tail", cls=sympy.Dummy)
ORDER = sympy.Dummy("order", integer=True)


class Writer:
    """It starts with R and the weights. All unknowns share one array, in which ψ stands at j = c."""

    def __init__(self, g: Recursions, gaps: Sequence[Expr], name: str) -> None:
        self.g, self.code, self.c = g, Builder(name), int(g.queue.servers)
        code, size = self.code, self.c + 1
        for index, letter in zip((g.i, g.j, g.k, g.m, g.b, ORDER), (*"ijkmb", "order"), strict=True):
            code.index(index, letter)
        code.scalar(g.c, self.c)
        code.scalar(g.total, "total")
        for rate, word in ((g.arrival, "arrival"), (g.service, "service"), (g.setup, "setup")):
            code.scalar(rate, word)
            code.take(rate, g.valued(rate))
        for family, word in ((g.gap, "gap"), (g.M, "mass"), (g.e, "rows")):
            code.array(family, word, (size,))
        for family, word in ((g.h, "leak"), (g.a, "fed")):
            code.array(family, word, (size,), lambda i, j: (j,))
        for family, word in ((g.r, "ratio"), (g.w, "weight")):
            code.array(family, word, (size, size))
        self.firsts = [0, *accumulate((size - i + 1) * (size - i) for i in range(size))]
        code.constants(FIRST, "first", self.firsts)
        for i, gap in enumerate(gaps):
            code.take(g.gap[i], gap)
        self._rate_matrix()
        self._weights()

    def _rate_matrix(self) -> None:
        g, code = self.g, self.code
        diagonal, above = g.rate_matrix().items()
        with code.loop(g.i, g.c, 0, -1):
            code.let(*diagonal)
            with code.loop(g.k, g.i + 1, g.c):
                code.let(*above, guarded=True)
            code.let(g.e[g.i], g.row_sum())

    def _weights(self) -> None:
        g, code, c, i, j = self.g, self.code, self.g.c, self.g.i, self.g.j
        weights = g.weights()

        def let(*targets: Expr) -> None:
            for target in targets:
                code.let(target, weights[target])

        code.let(g.w[0, 0], 1)
        with code.loop(j, 1, c):
            code.let(g.w[0, j], g.first_phase())
        code.let(g.M[0], weights[g.M[i]].xreplace({i: 0}).doit())
        with code.loop(i, 1, c):
            let(g.h[i, c], g.a[i, c])
            with code.loop(j, c - 1, i + 1, -1):
                let(g.h[i, j], g.a[i, j])
            let(g.w[i, i])
            with code.loop(j, i + 1, c):
                let(g.w[i, j])
            let(g.M[i])
        let(g.total)

    def place(self, i: Any, j: Any, b: Any) -> Any:
        """Within its phase. The row j = i − 1 is for a job whose wait has ended."""
        return (j - i + 1) * (self.c - i + 1) + b

    def unknowns(self, *terms: tuple[Expr, int]) -> None:
        """Each of `terms` is one more index, with its range."""
        g, shape = self.g, (self.firsts[-1], *(size for _, size in terms))
        more = tuple(index for index, _ in terms)
        self.code.array(g.phi, "value", shape, lambda i, j, b: (FIRST[i] + self.place(i, j, b), *more))
        self.code.shorthand(g.psi, lambda i, b: g.phi[i, g.c, b])

    def end(self, value: Any) -> None:
        g, code = self.g, self.code
        with code.loop(g.i, 0, g.c), code.loop(g.b, 0, g.c - g.i):
            code.let(g.phi[g.i, g.i - 1, g.b], value)

    def start(self, value: Any) -> None:
        """As if each state had the value 1, and the end this one."""
        g, code = self.g, self.code
        self.end(value)
        with code.loop(g.i, 0, g.c), code.loop(g.b, 0, g.c - g.i):
            code.let(g.psi[g.i, g.b], g.e[g.i])
            with code.loop(g.j, g.i, g.c - 1):
                code.let(g.phi[g.i, g.j, g.b], 1)

    def sweep(self, write: Callable[[Equation], None], step: int = -1) -> None:
        """Each unknown after those that it rests on; or with `step` 1, before them."""
        g, code = self.g, self.code

        def loop(index: Expr, first: Expr, last: Expr, way: int) -> Any:
            return code.loop(index, first, last) if way > 0 else code.loop(index, last, first, -1)

        def row(equation: Callable[[bool], Equation]) -> None:
            for full in (False, True)[::step]:
                if full:
                    write(equation(True))
                    continue
                with loop(g.b, 1, g.c - g.i - 1, step):
                    write(equation(False))

        with loop(g.i, 0, g.c, step):
            for near in (False, True)[::step]:
                if not near:
                    row(g.far)
                    continue
                with loop(g.j, g.i, g.c - 1, -step):
                    row(g.near)


def transform(g: Recursions, gaps: Sequence[Expr], s: Expr) -> Expr:
    writer = Writer(g, gaps, "transform")
    code = writer.code
    code.scalar(ARGUMENT, "s")
    code.take(ARGUMENT, s)
    writer.unknowns()
    writer.end(g.ended(ARGUMENT))
    writer.sweep(lambda e: code.let(e.unknown, e.inflow / (ARGUMENT + e.total)))
    return code.finish({0: g.arriving()})[0]


def moments(g: Recursions, gaps: Sequence[Expr], order: int) -> list[Expr]:
    """Those of each order take the place of the order before."""
    writer = Writer(g, gaps, "moments")
    code = writer.code
    code.array(MOMENTS, "moment", (order + 1,))
    code.scalar(ENDED, "ended")
    writer.unknowns()
    code.let(ENDED, int(g.response))
    writer.start(1)
    with code.loop(ORDER, 1, order):
        code.let(ENDED, ORDER * ENDED / g.service)
        writer.end(ENDED)
        writer.sweep(lambda e: code.let(e.unknown, (ORDER * e.unknown + e.inflow) / e.total))
        code.let(MOMENTS[ORDER], g.arriving())
    return list(code.finish({k: MOMENTS[k] for k in range(1, order + 1)}).values())


def tail(g: Recursions, gaps: Sequence[Expr], t: Expr) -> Expr:
    """By uniformisation. Each tick's values take the place of those of the tick before."""
    writer = Writer(g, gaps, "tail")
    code = writer.code
    for symbol, name in ((ARGUMENT, "t"), (CLOCK, "clock"), (TAIL, "tail"), (ENDED, "ended")):
        code.scalar(symbol, name)
    code.take(ARGUMENT, t)
    code.let(CLOCK, g.clock)
    writer.unknowns()
    code.let(ENDED, int(g.response))
    writer.start(ENDED)

    def tick() -> None:
        writer.sweep(lambda e: code.let(e.unknown, (e.idle * e.unknown + e.inflow) / CLOCK), 1)
        if g.response:
            code.let(ENDED, ENDED * g.idle(g.service) / CLOCK)
            writer.end(ENDED)

    code.poisson_mean(TAIL, CLOCK * ARGUMENT, g.arriving(), tick)
    return code.finish({0: TAIL})[0]
