"""The exponential terms of the tail, for given rates. They take O(c⁶) steps, and cancel: use balls."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import sympy
from sympy import IndexedBase

from closedform.core.steps import Expr
from closedform.models.setup.law.recursions import Recursions
from closedform.models.setup.law.scheme import FIRST, Writer
from closedform.times.looped.passes import Equation

RATE, OWN, BEGINS, KNOWN, FACTOR = map(IndexedBase, ("rate", "own", "begins", "known", "factor"))
POLE, TERM = (sympy.Dummy(name, integer=True) for name in ("pole", "term"))
HIGHER, LEFT = sympy.symbols("higher left", cls=sympy.Dummy)


class Term(NamedTuple):
    """factor · t^power / power! · exp(−rate · t)."""

    rate: Expr
    power: int
    factor: Expr


def _totals(g: Recursions, gaps: list[Expr]) -> Iterator[tuple[int, int, int, Expr]]:
    """For each unknown (i, j, b), from the last phase on, its total rate in a form that is canonical."""
    c = int(g.queue.servers)
    totals = {
        (near, full): (g.near if near else g.far)(full).total
        for near in (True, False)
        for full in (True, False)
    }
    for i in range(c, -1, -1):
        for j in range(i, c + 1):
            for b in range(min(1, c - i), c - i + 1):
                at = {
                    g.i: sympy.Integer(i),
                    g.j: sympy.Integer(j),
                    g.b: sympy.Integer(b),
                    g.gap[g.i]: gaps[i],
                }
                yield i, j, b, sympy.expand(totals[j < c, b == c - i].xreplace({**at, **g.given}))


def terms(g: Recursions) -> list[Term]:
    """All three rates must be numbers. Some factors are zero."""
    c = int(g.queue.servers)
    gaps = g.exact_gaps()
    writer = Writer(g, gaps, "terms")
    code, own, known = writer.code, [0] * writer.firsts[-1], [0] * (c + 1)
    poles = {g.valued(g.service): 0} if g.response else {}
    states = defaultdict[tuple[int, int], list[tuple[int, int]]](list)
    for i, j, b, total in _totals(g, gaps):
        own[writer.firsts[i] + writer.place(i, j, b)] = pole = poles.setdefault(total, len(poles))
        states[pole, i].append((j, b))
        known[i] = len(poles) - 1
    # A pole's order is at most the number of its states on one path, along which j falls and b rises.
    orders = [int(g.response and not pole) for pole in poles.values()]
    for (pole, _), pairs in states.items():
        orders[pole] += min(len(pairs), sum(len(set(axis)) for axis in zip(*pairs, strict=True)) - 1)
    begins = [0, *accumulate(orders)]

    for letter, numbers in ((OWN, own), (BEGINS, begins), (KNOWN, known)):
        code.constants(letter, letter.name, numbers)
    for symbol in (POLE, TERM):
        code.index(symbol, symbol.name)
    for symbol in (HIGHER, LEFT):
        code.scalar(symbol, symbol.name)
    code.array(RATE, "rate", (len(poles),))
    code.array(FACTOR, "factor", (begins[-1],))
    for rate, pole in poles.items():
        code.take(RATE[pole], rate)
    writer.unknowns((TERM, begins[-1]))
    if g.response:
        with code.loop(TERM, 0, 0):
            writer.end(1)

    def match(e: Equation) -> None:
        near = e.unknown.base == g.phi
        mine = OWN[FIRST[g.i] + writer.place(g.i, g.j if near else g.c, e.unknown.indices[-1])]
        code.let(LEFT, 1 if near else g.e[g.i])
        with code.loop(POLE, 0, KNOWN[g.i]), code.when(sympy.Ne(POLE, mine, evaluate=False)):
            code.let(HIGHER, 0)
            with code.loop(TERM, BEGINS[POLE + 1] - 1, BEGINS[POLE], -1):
                code.let(HIGHER, (e.inflow - HIGHER) / (RATE[mine] - RATE[POLE]))
                code.let(e.unknown, HIGHER)
            code.let(LEFT, LEFT - HIGHER)
        with code.loop(TERM, BEGINS[mine], BEGINS[mine + 1] - 1):
            code.let(e.unknown, LEFT)
            code.let(LEFT, e.inflow)

    writer.sweep(match)
    with code.loop(TERM, 0, begins[-1] - 1):
        code.let(FACTOR[TERM], g.arriving())
    found = code.finish({n: FACTOR[n] for n in range(begins[-1])})
    return [
        Term(rate, n, found[begins[pole] + n]) for rate, pole in poles.items() for n in range(orders[pole])
    ]
