"""From the first-move equations to the results, on the sheet."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy
from sympy import Eq, Sum

from closedform.algebra.decimals import decimals, is_numeric
from closedform.core.layout import SumInOrder, SumOver
from closedform.core.prose import New, Prose
from closedform.core.steps import Expr, Sheet
from closedform.core.values import SHOWN_DIGITS
from closedform.times.formulas.system import Asked
from closedform.times.looped import passes
from closedform.times.looped.passes import Loops


@dataclass(frozen=True)
class Wait:
    """What the results need of the equations. Those are printed already."""

    arriving: Expr
    """The transform, in the unknowns."""
    unknowns: Prose
    equations: Prose
    at_zero: Prose
    """The values of the unknowns at s = 0."""
    totals: Prose
    """The total rates that occur."""
    clock: Expr
    """No total rate is above it."""
    service: Expr | None
    """For a response time, the rate of the service that follows the wait."""
    loops: Callable[[str], Loops] | None
    """A new scheme of this name. None if the sizes are symbols, so that the formulas are only for reading."""


class _Results:
    def __init__(self, asked: Asked, wait: Wait) -> None:
        self.asked, self.wait, self.sheet = asked, wait, asked.sheet
        self.k, self.n = (self.sheet.dummy(name, integer=True) for name in "kn")
        self.x, self.u = map(self.sheet.dummy, "xu")
        self.total, self.share = (self.sheet.family(letter)[self.x] for letter in ("d", "beta"))

    def onward(self, value: Expr) -> Expr:
        return SumOver(self.sheet.family("nu")[self.x, self.u] * value, self.u)

    def result(self, measure: str, name: str, meaning: str, shown: Expr, value: Expr | None) -> Expr:
        sheet, symbol = self.sheet, self.sheet.symbol(name)
        if not self.wait.loops:
            sheet.state(symbol, shown, measure)
            return symbol
        sheet.meanings[symbol] = sheet.prose(meaning)
        return sheet.result(measure, value, symbol.name, shown=shown)

    def transform(self) -> None:
        sheet, wait, s, y = self.sheet, self.wait, self.asked.s, self.sheet.family("y")
        sheet.say(
            "Poisson arrivals see the stationary weights. So the time {+T} has the Laplace–Stieltjes "
            "transform {+Phi}, the mean of {}:",
            sympy.exp(-s * sheet.symbol("T")),
        )
        value = wait.loops and passes.transform(wait.loops("transform"), wait.service, s)
        self.result("transform", "Phi", "the transform", wait.arriving, value)
        sheet.say(
            "Write {+y_x} for any of {}, {+d_x} for its total rate, and {+nu_x,u} ≥ 0 for the factors on the "
            "right. Let {+beta_x} be the factor of {$y_x} in {#transform}. Then {} read",
            wait.unknowns,
            wait.equations,
        )
        sheet.state((s + self.total) * y[self.x], self.onward(y[self.u]), "first_move")

    def moments(self) -> list[Expr]:
        sheet, wait, k, x, order = self.sheet, self.wait, self.k, self.x, self.asked.order
        own, lower = sheet.family("y^(k)"), sheet.family("y^(k-1)")
        sheet.say(
            "Differentiating {$k} times at {} = 0 gives the moments {~y^(k)_x}. Those of order 0 are {}, and "
            "at the end of the wait the others are {}.",
            self.asked.s,
            wait.at_zero,
            0 if wait.service is None else sympy.factorial(k) / wait.service**k,
        )
        sheet.state(
            self.total * own[x], SumInOrder(k * lower[x], self.onward(own[self.u])), "moment_recursion"
        )
        sheet.say("So")
        values = passes.moments(wait.loops("moments"), wait.service, order) if wait.loops else [None] * order
        found = []
        for n, value in enumerate(values, 1):
            names = f"moment_{n}", f"E[T^{n}]", f"the moment of order {n}"
            shown = SumOver(self.share * sheet.family(f"y^({n})")[x], x)
            found.append(self.result(*(names if n > 1 else ("mean", "E[T]", "the mean")), shown, value))
        if found[1:]:
            variance = found[1] - found[0] ** 2
            found.append(self.result("variance", "Var[T]", "the variance", variance, variance))
        return found

    def exponentials(self) -> None:
        sheet, wait, t, k, n, x = self.sheet, self.wait, self.asked.t, self.k, self.n, self.x
        factor, delta, gamma = map(sheet.family, ("A", "delta", "gamma"))
        sheet.say(
            "No unknown rests on itself, so the poles are at minus the total rates. Let {+delta_k} be the "
            "distinct ones among {}. The tail that belongs to {$y_x} is a sum of terms {}, with factors "
            "{+A_x,k,n}. At the end of the wait it is {}. Its slope is the right side of {#first_move}, in "
            "tails, less {$d_x} times itself. Matching terms, from the highest power down,",
            _rates_of_decay(sheet, wait),
            term := t**n * sympy.exp(-delta[k] * t) / sympy.factorial(n),
            0 if wait.service is None else sympy.exp(-wait.service * t),
        )
        inflow, higher = self.onward(factor[self.u, k, n]), factor[x, k, n + 1]
        apart, same = (sheet.prose(f"{{}} {sign} {{}}", delta[k], self.total) for sign in "≠=")
        sheet.state(
            factor[x, k, n], SumInOrder(inflow, -higher) / (self.total - delta[k]), "A_apart", where=apart
        )
        sheet.state(higher, inflow, "A_same", where=same)
        sheet.say(
            "The one factor that this leaves open follows from the value at {} = 0. Weighted as an arrival "
            "sees them, the factors are {+gamma_k,n}:",
            t,
        )
        sheet.state(SumOver(factor[x, k, 0], k), sheet.family("y^(0)")[x], "A_start")
        sheet.state(gamma[k, n], SumOver(self.share * factor[x, k, n], x), "gamma_k,n")
        sheet.say("So")
        value = wait.loops and passes.tail(wait.loops("tail"), wait.service, wait.clock, t)
        self.result("tail", f"P[T>{t.name}]", "the tail", SumOver(SumOver(gamma[k, n] * term, n), k), value)

    def series(self) -> None:
        sheet, wait, t, n, x = self.sheet, self.wait, self.asked.t, self.n, self.x
        clock, now, after = sheet.symbol("theta"), sheet.family("p^(n)"), sheet.family("p^(n+1)")
        sheet.say(
            "The {$gamma_k,n} are large and have both signs. So numbers and code take the same tail from a "
            "series with no subtraction. Let the chain move only at the ticks of a Poisson clock of rate {}, "
            "and let {+p^(n)_x} be the tail after {$n} ticks. It starts from {}, and at the end of the wait "
            "it is {}. Then",
            New(Eq(clock, wait.clock, evaluate=False)),
            sheet.family("y^(0)")[x],
            0 if wait.service is None else (1 - wait.service / clock) ** n,
        )
        sheet.state(
            clock * after[x], SumInOrder((clock - self.total) * now[x], self.onward(now[self.u])), "tick"
        )
        chance = sympy.exp(-clock * t) * (clock * t) ** n / sympy.factorial(n)
        mixed = Sum(chance * SumOver(self.share * now[x], x), (n, 0, sympy.oo))
        sheet.state(sheet.symbol(f"P[T>{t.name}]"), mixed, "tail_series")
        sheet.say(
            "The inner sums never rise with {$n}, so the Poisson tail bounds the relative error of a cut-off."
        )


def _rates_of_decay(sheet: Sheet, wait: Wait) -> Prose:
    return wait.totals if wait.service is None else sheet.prose("{}, {}", wait.service, wait.totals)


def _list_moments(moments: list[Expr], sheet: Sheet) -> None:
    with sheet.headline():
        sheet.say("The recursions give these values, which ball arithmetic proves to the digits shown.")
        values = decimals(sheet, moments, SHOWN_DIGITS)
        rows = [[sheet.prose("{}", New(symbol)), x] for symbol, x in zip(moments, values, strict=True)]
        sheet.table(["Measure", "Value"], rows)


def write_results(asked: Asked, wait: Wait, lead: Prose | None = None) -> None:
    """If a `lead` says what the total rates are made of, the opening lists them."""
    sheet, results = asked.sheet, _Results(asked, wait)
    sheet.is_long = True
    sheet.section("The transform and the moments")
    results.transform()
    moments = results.moments()
    sheet.section("The tail of the time")
    results.exponentials()
    results.series()
    with sheet.headline():
        sheet.say(
            "The transform is rational in {}. It and the moments follow from recursions with no subtraction. "
            "The tail is a finite sum of exponential terms, each times a power of {}.",
            asked.s,
            asked.t,
        )
        if lead:
            sheet.say("{}, their rates of decay are among {}.", lead, _rates_of_decay(sheet, wait))
    if wait.loops:
        for name in ("transform", "tail"):
            sheet.results[name] = sheet.results.pop(name)
        if is_numeric(sheet, moments):
            sheet.defer("", partial(_list_moments, moments))
