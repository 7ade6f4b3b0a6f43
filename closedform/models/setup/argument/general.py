"""The symbols of the argument, and its rates, from running the rules on whole regions of states."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy

from closedform.core.layout import plainly
from closedform.core.matrices import abridged
from closedform.core.prose import Prose
from closedform.core.steps import Expr, Sheet

NAMES = ("c", "lambda", "mu", "alpha")
PRICES = ("P_a", "P_s", "P_idle")


@dataclass(frozen=True)
class Queue:
    """Each value is a number or a symbol. `rules` takes c, λ, μ, α and a state, and yields its moves."""

    servers: Expr
    arrival: Expr
    service: Expr
    setup: Expr
    prices: tuple[Expr | None, ...]
    """None leaves a price as a symbol, which is possible only if `servers` is one."""
    rules: Callable[..., Iterable[tuple[Any, Any]]]


_GAPS = tuple(sympy.Dummy(integer=True, nonnegative=True) for _ in range(3))


class General:
    """A parameter that has a value is still printed as its symbol; `given` holds the values."""

    def __init__(self, sheet: Sheet, queue: Queue) -> None:
        self.sheet, self.queue, self.sized = sheet, queue, bool(queue.servers.is_Integer)
        values = (queue.servers, queue.arrival, queue.service, queue.setup, *queue.prices)
        symbols = [
            value
            if value is not None and value.is_Symbol
            else sheet.symbol(name, positive=True, **{"integer": True} if name == "c" else {})
            for name, value in zip(NAMES + PRICES, values, strict=True)
        ]
        self.c, self.arrival, self.service, self.setup, *self.prices = symbols
        self.given = {s: value for s, value in zip(symbols, values, strict=True) if value not in (s, None)}
        self.slack = self.c * self.service - self.arrival
        self.i, self.j = (sheet.symbol(name, integer=True) for name in "ij")
        self.k, self.m, self.n = (sheet.dummy(name, integer=True) for name in "kmn")
        self.x = sheet.dummy("x")
        self.w, self.q, self.s, self.z, self.zhat, self.M = map(
            sheet.family, ("w", "q", "s", "z", "zhat", "M")
        )

    def function(self, name: str) -> Expr:
        return sympy.Function(self.sheet.symbol(name).name)

    def valued(self, e: Expr) -> Expr:
        return e.xreplace(self.given)

    def state(self, left: Any, right: Expr, name: str, where: Prose | str | None = None) -> None:
        self.sheet.state(left, self.valued(plainly(right)), name, where=where, shown=right)

    def square(self, name: str, entry: Callable[[Expr, Expr], Expr], key: str = "") -> None:
        """Show a matrix with a row and a column for each phase."""
        size, beyond = self.valued(self.c) + 1, sympy.Dummy(integer=True, positive=True)
        if self.sized:
            whole = sympy.ImmutableMatrix(size, size, entry)
        else:
            whole = sympy.FunctionMatrix(size, size, sympy.Lambda((self.i, self.k), entry(self.i, self.k)))

        def shown(i: Expr, k: Expr) -> Expr:
            """A symbolic last phase is taken to lie well past the first few."""
            found = entry(i.subs(self.c, beyond + 3), k.subs(self.c, beyond + 3))
            return found.subs(beyond, self.c - 3).subs(self.c, size - 1)

        self.sheet.matrix(name, self.valued(whole), abridged(size, size, shown), key)

    def values(self, symbols: Iterable[Expr]) -> list[Prose]:
        return [
            self.sheet.prose("{}", sympy.Eq(s, self.given[s], evaluate=False))
            for s in symbols
            if s in self.given
        ]

    def moves(self, servers: Expr, active: Expr, jobs: Expr) -> dict[tuple[Expr, Expr], Expr]:
        """The rates of a state, by the changes in phase and level."""
        moves = self.queue.rules(servers, self.arrival, self.service, self.setup, active, jobs)
        return {(target[0] - active, target[1] - jobs): rate for target, rate in moves}

    @cached_property
    def _inner_moves(self) -> dict[bool, dict[tuple[Expr, Expr], Expr]]:
        first, second, third = _GAPS
        active, middle, last = first + 1, first + second + 2, first + second + third + 3
        return {True: self.moves(middle, active, last), False: self.moves(last, active, middle)}

    def rates(self, i: Expr, j: Expr, in_tail: bool = True) -> tuple[Expr, Expr, Expr]:
        """Arrival, activation and completion in a state with 0 < i < c and j > i, above or below level c."""
        (first, second, third), moves = _GAPS, dict(self._inner_moves[in_tail])
        nearer, further = (self.c, j) if in_tail else (j, self.c)
        back = {first: i - 1, second: nearer - i - 1, third: further - nearer - 1}
        up, on, down = (moves.pop(step).xreplace(back) for step in ((0, 1), (1, 0), (0, -1)))
        assert not moves
        return up, on, down

    def rates_without_queue(self, i: Expr) -> tuple[Expr, Expr]:
        """Arrival, and the completion that turns a server off, in the state (i, i)."""
        active, spare = (sympy.Dummy(integer=True, positive=True) for _ in range(2))
        moves = self.moves(active + spare, active, active)
        up, off = (moves.pop(step).xreplace({active: i}) for step in ((0, 1), (-1, -1)))
        assert not moves
        return up, off

    def completion(self, i: Expr) -> Expr:
        return self.rates(i, self.j)[2]

    def equation(self, in_tail: bool) -> tuple[Expr, Expr]:
        """The flows out of and into the state (i, j)."""
        i, j, w = self.i, self.j, self.w
        sources = ((i, j - 1), (i - 1, j), (i, j + 1))
        inflow = sympy.Add(*(self.rates(*state, in_tail)[n] * w[state] for n, state in enumerate(sources)))
        return sum(self.rates(i, j, in_tail)) * w[i, j], inflow

    def kernel(self, i: Expr, x: Expr) -> Expr:
        return self.q[i] * x - self.arrival * x**2 - self.completion(i)

    def source(self, x: Expr, before: Expr, below: Expr, at_zero: Expr) -> Expr:
        """The right side of the functional equation of phase i."""
        return self.s[self.i] * x * before + self.arrival * x * below - self.completion(self.i) * at_zero

    def meanings(self, i: Expr) -> dict[Expr, Expr]:
        """The indexed symbols of phase i, in the parameters."""
        q, twice = self.q[i], 2 * self.arrival
        root = sympy.sqrt(q**2 - 4 * self.arrival * self.completion(i))
        return {
            q: sum(self.rates(i, self.j)),
            self.s[i]: self.rates(i - 1, self.j)[1],
            self.zhat[i]: (q + root) / twice,
            self.z[i]: (q - root) / twice,
        }

    def proved(self, name: str, *pairs: tuple[Any, Any], also: Mapping[Expr, Expr] | None = None) -> None:
        given = {s: value for i in (self.i, self.k, self.i + 1) for s, value in self.meanings(i).items()}
        self.sheet.claim(f"for every c, {name}", lambda: pairs, given=given | dict(also or {}))
