"""The symbols of the argument and its recursions. The page and the code both take them from here."""

from typing import Any

import sympy
from sympy import Min, Sum

from closedform.cases.family import Family
from closedform.core.layout import SumInOrder, plainly
from closedform.core.prose import Prose
from closedform.core.steps import Expr, Sheet, expression
from closedform.models.hysteresis.validation import policy_of

RATES = {"arrival_rate": "lambda", "service_rate": "mu", "setup_rate": "alpha"}
Recursion = tuple[Expr, Expr]
"""A quantity with its indices, and its value."""


class Notation:
    """A rate that has a value is still printed as its symbol; `given` holds the values."""

    def __init__(self, sheet: Sheet, queue: Family) -> None:
        self.sheet, self.case, self.policy = sheet, queue.case, policy_of(queue.case)
        values = [expression(queue.case[name]) for name in RATES]
        symbols = [
            value if value.is_Symbol else sheet.symbol(letter, positive=True)
            for value, letter in zip(values, RATES.values(), strict=True)
        ]
        self.arrival, self.service, self.setup = self.rates = symbols
        self.given = {s: value for s, value in zip(symbols, values, strict=True) if s != value}
        self.K, self.n, self.j, self.level = (sheet.symbol(x, integer=True) for x in ("K", "n", "j", "ell"))
        self.i, self.k = (sheet.dummy(name, integer=True) for name in "ik")
        self.F, self.R = (sheet.family(letter, integer=True) for letter in "FR")
        self.d, self.omega, self.Q = map(sheet.family, ("d", "omega", "Q"))
        self.e, self.f, self.x, self.y = map(sheet.family, "efxy")
        self.s, self.h, self.g, self.r = map(sheet.family, "shgr")
        self.tau, self.sigma, self.total = sheet.family("tau"), sheet.family("sigma"), sheet.symbol("Omega")
        self.speed = sympy.Function(sheet.symbol("chi").name)
        self.first, self.last = self.R[self.level - 1] + 1, self.F[self.level]

    @property
    def is_numeric(self) -> bool:
        return len(self.given) == len(RATES)

    def valued(self, e: Expr) -> Expr:
        return plainly(e).xreplace(self.given)

    def state(self, left: Any, right: Expr, name: str, where: Prose | str | None = None) -> None:
        self.sheet.state(left, self.valued(right), name, where=where, shown=right)

    # The rules.

    def after_rise(self, j: Expr, level: Expr) -> Expr:
        """The active servers after a rise from `level`."""
        return {"upper2": sympy.S.One, "lower2": level}.get(self.policy.variant, j)

    def after_fall(self, j: Expr, level: Expr) -> Expr:
        """The active servers after a fall to `level`."""
        return {"upper1": sympy.S.One, "lower1": level}.get(
            self.policy.variant, Min(j, level, evaluate=False)
        )

    def places(self, j: Expr, level: Expr) -> Expr:
        """The most jobs in service."""
        return self.policy.streams * j - self.policy.copy_streams * Min(level - j, 1, evaluate=False)

    def busy(self, n: Expr, j: Expr, level: Expr) -> Expr:
        """The jobs in service."""
        return Min(n, self.places(j, level), evaluate=False)

    def departures(self, n: Expr, j: Expr, level: Expr) -> Expr:
        busy = self.busy(n, j, level)
        return self.service * (self.speed(busy) if self.policy.speeds else busy)

    def activations(self, j: Expr, level: Expr) -> Expr:
        return (level - j) * self.setup

    # One level, for a given inflow f.

    def balance(self) -> tuple[Expr, Expr]:
        n, j, level, x, d = self.n, self.j, self.level, self.x, self.d
        inflow = SumInOrder(
            self.arrival * x[n - 1, j],
            d[n + 1, j, level] * x[n + 1, j],
            self.activations(j - 1, level) * x[n, j - 1],
            self.f[n, j],
        )
        return (self.arrival + d[n, j, level] + self.activations(j, level)) * x[n, j], inflow

    def leak(self, n: Expr, lowest: bool = False) -> Recursion:
        j, level = self.j, self.level
        kept = 1 if lowest else SumInOrder(1, self.arrival / self.e[n - 1, j])
        return self.e[n, j], self.activations(j, level) + self.d[n, j, level] / kept

    def forwards(self) -> Recursion:
        n, j = self.n, self.j
        fed = self.f[n, j] + self.activations(j - 1, self.level) * self.x[n, j - 1]
        return self.y[n, j], (fed + self.arrival * self.y[n - 1, j]) / (self.arrival + self.e[n, j])

    def backwards(self) -> Recursion:
        n, j = self.n, self.j
        above = self.d[n + 1, j, self.level] * self.x[n + 1, j] / (self.arrival + self.e[n, j])
        return self.x[n, j], SumInOrder(self.y[n, j], above)

    def exits(self) -> tuple[Expr, Expr]:
        """The flows out of the level with j active servers: up, and down."""
        j = self.j
        return self.arrival * self.x[self.last, j], self.d[self.first, j, self.level] * self.x[self.first, j]

    # The tail.

    def gap(self) -> Expr:
        drift, starting = self.h[self.j], self.activations(self.j, self.K)
        return (drift + sympy.sqrt(drift**2 + 4 * self.arrival * starting)) / (2 * self.arrival)

    def diagonal(self) -> Recursion:
        return self.r[self.j, self.j], 1 / (1 + self.g[self.j])

    def off_diagonal(self) -> Recursion:
        i, j, k, r, g = self.i, self.j, self.k, self.r, self.g
        fed = self.activations(j - 1, self.K) * r[i, j - 1] + self.s[j] * Sum(
            r[i, k] * r[k, j], (k, i + 1, j - 1)
        )
        return r[i, j], (1 + g[i]) * fed / (
            (1 + g[j]) * (self.arrival * g[i] + self.activations(j, self.K) / g[j])
        )

    def tail_sums(self) -> list[Recursion]:
        i, j, tau, sigma = self.i, self.j, self.tau, self.sigma

        def summed(own: Expr, *earlier: Expr) -> Expr:
            def row(phase: Expr, *letters: Expr) -> list[Expr]:
                return [self.omega[self.F[self.K], phase, self.K], *(letter[phase] for letter in letters)]

            fed = Sum(SumInOrder(*row(i, *earlier, own)) * self.r[i, j], (i, 1, j - 1))
            return SumInOrder(*row(j, *earlier), (1 + self.g[j]) * fed) / self.g[j]

        return [(tau[j], summed(tau)), (sigma[j], summed(sigma, tau))]
