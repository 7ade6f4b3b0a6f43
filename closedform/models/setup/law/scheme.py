"""The recursions as loops, for `evaluate` and for generated code. One pass costs O(c³)."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

from sympy import IndexedBase

from closedform.core.loops import Builder
from closedform.core.steps import Expr
from closedform.models.setup.law.recursions import Recursions
from closedform.times.looped.passes import Equation

FIRST = IndexedBase("first")


class Writer:
    """It starts with R and the weights. All unknowns share one array, in which ψ stands at j = c."""

    def __init__(self, g: Recursions, gaps: Sequence[Expr], name: str) -> None:
        self.g, self.code, self.c = g, Builder(name), int(g.queue.servers)
        code, size = self.code, self.c + 1
        for index, letter in zip((g.i, g.j, g.k, g.m, g.b), "ijkmb", strict=True):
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
        self.unknowns()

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
        g, code = self.g, self.code
        self.end(value)
        with code.loop(g.i, 0, g.c), code.loop(g.b, 0, g.c - g.i):
            code.let(g.psi[g.i, g.b], g.e[g.i])
            with code.loop(g.j, g.i, g.c - 1):
                code.let(g.phi[g.i, g.j, g.b], 1)

    def sweep(self, write: Callable[[Equation], None], step: int = -1) -> None:
        g, code = self.g, self.code

        def row(equation: Callable[[bool], Equation]) -> None:
            for full in (False, True)[::step]:
                if full:
                    write(equation(True))
                    continue
                with code.either_way(g.b, 1, g.c - g.i - 1, step):
                    write(equation(False))

        with code.either_way(g.i, 0, g.c, step):
            for near in (False, True)[::step]:
                if not near:
                    row(g.far)
                    continue
                with code.either_way(g.j, g.i, g.c - 1, -step):
                    row(g.near)

    def arriving(self) -> Expr:
        return self.g.arriving()
