"""The sections of the derivation of a waiting or response time."""

from dataclasses import replace
from functools import partial

import sympy

from closedform.algebra.evaluate import BallEvaluator
from closedform.core.steps import Expr, Sheet
from closedform.core.values import SHOWN_DIGITS
from closedform.models.setup.argument import balance
from closedform.models.setup.argument.general import Queue
from closedform.models.setup.law import argument
from closedform.models.setup.law.recursions import Recursions
from closedform.models.setup.law.scheme import Writer
from closedform.models.setup.law.terms import terms
from closedform.structures.qbd.triangular import write_gap
from closedform.times.formulas.system import Asked
from closedform.times.looped.passes import tail
from closedform.times.looped.results import Wait, write_results
from numeric.numbers.balls import is_accurate, working_precision
from numeric.numbers.decimals import decimal_text

MAX_EXPANDED_SERVERS = 12
"""Up to here the factors of the exponential terms are computed. They number about c³/6."""
TABLE_BITS, MAX_DIGITS = 1024, 40


def derive(asked: Asked, queue: Queue, response: bool) -> None:
    sheet, s = asked.sheet, asked.s
    g = Recursions(sheet, queue, response)
    sheet.section("Balance equations")
    balance.equations(g, priced=False)
    sheet.defer("The levels that repeat", lambda _: argument.rate_matrix(g))
    sheet.defer("The weights below the repeating levels", lambda _: argument.weights(g))
    sheet.defer("One job's way through the line", lambda _: argument.line(g, s))
    gaps = _gaps(g) if g.sized else []

    wait = Wait(
        g.arriving(),
        sheet.prose("the {$phi_i,j,b} with {$j} < {} and the {$psi_i,b}", g.c),
        sheet.prose("{#phi}–{#psi_full}"),
        sheet.prose("1 or {$e_i}"),
        argument.totals(g),
        g.clock,
        g.own_service,
        partial(Writer, g, gaps) if g.sized else None,
    )
    write_results(asked, wait, argument.gaps_in_brief(g))
    if not g.sized:
        sheet.no_code = (
            "the recursions for a symbolic number of servers are for reading; give servers (--servers)"
        )
    if not g.sized or queue.servers > MAX_EXPANDED_SERVERS:
        return
    name = "the exponential terms add up to the series, for λ = 2c/3, μ = 1, α = 1/2 and t = 1"
    sheet.claim(name, partial(_both_ways, g), prove=False)
    if all(g.valued(rate).is_Rational for rate in (g.arrival, g.service, g.setup)):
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


def _both_ways(g: Recursions) -> list[tuple[Expr, Expr]]:
    """Which poles are equal is settled for given rates. At these, some are."""
    c, one = g.queue.servers, sympy.S.One
    queue = replace(g.queue, arrival=2 * c / 3, service=one, setup=one / 2)
    own = Recursions(Sheet("", {}), queue, g.response)
    total = sympy.Add(*(x.factor * sympy.exp(-x.rate) / sympy.factorial(x.power) for x in terms(own)))
    return [(total, tail(Writer(own, own.exact_gaps(), "tail"), own.own_service, own.clock, one))]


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
