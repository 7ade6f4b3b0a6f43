"""The sections of the derivation of a waiting or response time."""

from dataclasses import replace
from functools import partial

import sympy

from closedform.algebra.decimals import decimals
from closedform.algebra.evaluate import BallEvaluator
from closedform.core.layout import SumOver
from closedform.core.prose import New
from closedform.core.steps import Expr, Sheet
from closedform.core.values import SHOWN_DIGITS
from closedform.models.setup.argument import balance
from closedform.models.setup.argument.general import Queue
from closedform.models.setup.law import argument, scheme
from closedform.models.setup.law.recursions import Recursions
from closedform.models.setup.law.terms import terms
from closedform.structures.qbd.triangular import write_gap
from closedform.times.formulas.system import Asked
from numeric.numbers.balls import is_accurate, working_precision
from numeric.numbers.decimals import decimal_text

MAX_EXPANDED_SERVERS = 12
"""Up to here the factors of the exponential terms are computed. They number about c³/6."""
TABLE_BITS, MAX_DIGITS = 1024, 40


def derive(asked: Asked, queue: Queue, response: bool) -> None:
    sheet, s, t = asked.sheet, asked.s, asked.t
    g = Recursions(sheet, queue, response)
    sheet.is_long = True
    sheet.section("Balance equations")
    balance.equations(g, priced=False)
    sheet.defer("The levels that repeat", lambda _: argument.rate_matrix(g))
    sheet.defer("The weights below the repeating levels", lambda _: argument.weights(g))
    sheet.defer("One job's way through the line", lambda _: argument.line(g, s))
    gaps = _gaps(g) if g.sized else []

    def result(measure: str, name: str, meaning: str, shown: Expr, value: Expr) -> Expr:
        symbol = sheet.symbol(name)
        if g.sized:
            sheet.meanings[symbol] = sheet.prose(meaning)
            return sheet.result(measure, value, symbol.name, shown=shown)
        sheet.state(symbol, shown, measure)
        return symbol

    sheet.section("The transform and the moments")
    sheet.say(
        "Poisson arrivals see the stationary weights. So the time {+T} has the Laplace–Stieltjes transform "
        "{}, the mean of {}:",
        New(sheet.symbol("Phi")),
        sympy.exp(-s * sheet.symbol("T")),
    )
    result("transform", "Phi", "the transform", g.arriving(), gaps and scheme.transform(g, gaps, s))
    argument.in_brief(g, s)
    argument.moments(g, s)
    sheet.say("So")
    found = []
    for k, value in enumerate(scheme.moments(g, gaps, asked.order) if gaps else [None] * asked.order, 1):
        names = (
            (f"moment_{k}", f"E[T^{k}]", f"the moment of order {k}")
            if k > 1
            else ("mean", "E[T]", "the mean")
        )
        shown = SumOver(sheet.family("beta")[g.x] * sheet.family(f"y^({k})")[g.x], g.x)
        found.append(result(*names, shown, value))
    if found[1:]:
        result("variance", "Var[T]", "the variance", *[found[1] - found[0] ** 2] * 2)

    sheet.section("The tail")
    shown = argument.exponentials(g, t)
    sheet.say("So")
    result("tail", f"P[T>{t.name}]", "the tail", shown, gaps and scheme.tail(g, gaps, t))
    argument.series(g, t)
    argument.headline(g, s, t)
    if not g.sized:
        sheet.no_code = (
            "the recursions for a symbolic number of servers are for reading; give servers (--servers)"
        )
        return
    for name in ("transform", "tail"):
        sheet.results[name] = sheet.results.pop(name)
    numeric = all(g.valued(rate).is_Rational for rate in (g.arrival, g.service, g.setup))
    if numeric:
        sheet.defer("", partial(_list_moments, list(sheet.results.values())[:-2]))
    if queue.servers > MAX_EXPANDED_SERVERS:
        return
    name = "the exponential terms add up to the series, for λ = 2c/3, μ = 1, α = 1/2 and t = 1"
    sheet.claim(name, partial(_both_ways, g), prove=False)
    if numeric:
        sheet.section("")
        sheet.say("For the rates given, the listing of every step has the terms.")
        sheet.defer("The terms of the tail", partial(_list_terms, g), listed=True)


def _gaps(g: Recursions) -> list[Expr]:
    g.sheet.section("The gaps", listed=True)
    g.sheet.say(
        "For {} servers, {#g_i} gives these gaps. Each has a drift {+f_i}, and {+Delta_i} is the root of a "
        "discriminant:",
        g.queue.servers,
    )
    found = []
    for i in map(sympy.Integer, range(g.queue.servers + 1)):
        rates = map(g.valued, (g.arrival, g.completion(i), g.activation(i)))
        found.append(write_gap(g.sheet, (f"g_{i}", f"f_{i}", f"Delta_{i}"), *rates))
    return found


def _list_moments(moments: list[Expr], sheet: Sheet) -> None:
    with sheet.headline():
        sheet.say("The recursions give these values, which ball arithmetic proves to the digits shown.")
        values = decimals(sheet, moments, SHOWN_DIGITS)
        rows = [[sheet.prose("{}", New(symbol)), x] for symbol, x in zip(moments, values, strict=True)]
        sheet.table(["Measure", "Value"], rows)


def _both_ways(g: Recursions) -> list[tuple[Expr, Expr]]:
    """Which poles are equal is settled for given rates. At these, some are."""
    c, one = g.queue.servers, sympy.S.One
    queue = replace(g.queue, arrival=2 * c / 3, service=one, setup=one / 2)
    own = Recursions(Sheet("", {}), queue, g.response)
    total = sympy.Add(*(x.factor * sympy.exp(-x.rate) / sympy.factorial(x.power) for x in terms(own)))
    return [(total, scheme.tail(own, own.exact_gaps(), one))]


def _list_terms(g: Recursions, sheet: Sheet) -> None:
    with working_precision(TABLE_BITS) as balls:
        value = BallEvaluator({}, {}, balls)
        found = [(value(x.rate), x.power, value(x.factor)) for x in terms(g)]
        # No term is ever larger than its factor over that power of its rate.
        sizes = [abs(factor / rate**power).upper() for rate, power, factor in found]
        digits = SHOWN_DIGITS + len(str(min(max(sizes), balls.number(10**MAX_DIGITS)).ceil().unique_fmpz()))
        found = [term for term, size in zip(found, sizes, strict=True) if size * 2 ** (TABLE_BITS // 4) > 1]
        if digits > MAX_DIGITS or not all(is_accurate(factor, digits) for *_, factor in found):
            sheet.say(f"At these rates the terms cancel so far that they need more than {MAX_DIGITS} digits.")
            return
        found.sort(key=lambda term: (term[0].mid(), term[1]))
        rows = [
            [decimal_text(rate, digits), str(power), decimal_text(factor, digits)]
            for rate, power, factor in found
        ]
    sheet.say(
        "These are the terms of {#tail}, the slowest first, but for those whose factor vanishes. They "
        f"cancel, so it takes {digits} digits to give the tail to about {SHOWN_DIGITS} decimal places."
    )
    sheet.table([sheet.family("delta")[g.k], g.n, sheet.family("gamma")[g.k, g.n]], rows)
