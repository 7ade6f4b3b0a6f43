"""The argument for a time, in words and general formulas, with the proofs that `verify` runs."""

from collections.abc import Iterator
from itertools import product

import sympy
from sympy import Eq, Sum

from closedform.core.layout import SumInOrder
from closedform.core.prose import New, Prose
from closedform.core.steps import Expr
from closedform.models.setup.argument import matrices
from closedform.models.setup.law.recursions import Recursions
from closedform.times.looped.passes import ended


def _matrices(g: Recursions, *names: str) -> list[Expr]:
    return [g.sheet.symbol(name, commutative=False) for name in names]


def _proved(
    g: Recursions, name: str, *pairs: tuple[Expr, Expr], also: dict[Expr, Expr] | None = None
) -> None:
    gaps = {g.gap[i]: g.zhat[i] - 1 for i in (g.i, g.k)}
    diagonal = {g.r[i, i]: g.rate_matrix()[g.r[g.i, g.i]].xreplace({g.i: i}) for i in (g.i, g.k)}
    g.proved(name, *pairs, also=gaps | diagonal | (also or {}))


def _quadratic(g: Recursions, x: Expr) -> tuple[Expr, Expr]:
    """The equation of the gap g_i."""
    return g.arrival * x, g.completion(g.i) * x / (1 + x) + g.activation(g.i)


def rate_matrix(g: Recursions) -> None:
    sheet, c, i, k, m, r, meanings = g.sheet, g.c, g.i, g.k, g.m, g.r, g.meanings(g.i)
    up, local, down, rate, below, row = _matrices(g, "Lambda", "K", "H", "R", "v_j-1", "v_j")
    sheet.say("From level {} on, a state of phase {$i} is left at the rate {+q_i}:", c)
    g.state(g.q[i], meanings[g.q[i]], "q_i")
    matrices.blocks(g)
    sheet.say(
        "Then {} for {$j} ≥ {}, where the rate matrix {} is the least nonnegative solution of",
        Eq(row, below * rate, evaluate=False),
        c,
        New(rate),
    )
    g.state(up + rate * local + rate**2 * down, sympy.S.Zero, "R_equation")
    sheet.say(
        "It is upper triangular. On its diagonal {#R_equation} is a quadratic, which we solve for a gap "
        "{+g_i} > 0. Above that it is linear in the entries {+r_i,k}:"
    )
    g.state(g.gap[i], SumInOrder(meanings[g.zhat[i]], -1), "g_i")
    entries = g.rate_matrix()
    g.state(r[i, i], entries[r[i, i]], "r_i,i")
    g.state(r[i, k], entries[r[i, k]], "r_i,k", "{$i} < {$k}")
    square = r[i, k] * (r[i, i] + r[k, k]) + Sum(r[i, m] * r[m, k], (m, i + 1, k - 1))
    _proved(
        g,
        "R satisfies its quadratic",
        _quadratic(g, g.gap[i]),
        (g.arrival + g.completion(i) * r[i, i] ** 2, g.q[i] * r[i, i]),
        (g.activation(k - 1) * r[i, k - 1] + g.completion(k) * square, g.q[k] * r[i, k]),
        also=entries,
    )


def weights(g: Recursions) -> None:
    sheet, c, i, j, w, a, h, found = g.sheet, g.c, g.i, g.j, g.w, g.a, g.h, g.weights()
    sheet.say(
        "Let {+M_i} be the weight of phase {$i} from level {} on. In phase 0, {#balance_boundary} is a plain "
        "product. A later phase is left downwards only from its state {}, and as often as it is entered:",
        c,
        (i, i),
    )
    g.state(w[0, j], g.first_phase(), "w_0,j", sheet.prose("1 ≤ {$j} ≤ {}", c))
    g.state(w[i, i], found[w[i, i]], "w_i,i", sheet.prose("1 ≤ {$i} ≤ {}", c))
    sheet.say("Its other weights each follow from the one below:")
    g.state(w[i, j], found[w[i, j]], "w_i,j", sheet.prose("{$i} < {$j} ≤ {}", c))
    sheet.say(
        "where {+h_i,j} is the rate at which the phase is left for good from level {$j}, and {+a_i,j} is the "
        "part of the weight that comes from earlier phases without passing the level below. At level {} they "
        "come from {$R}, and {#balance_boundary} carries them down:",
        c,
    )
    for letter, family in (("h", h), ("a", a)):
        g.state(family[i, c], found[family[i, c]], f"{letter}_i,c")
    for letter, family in (("h", h), ("a", a)):
        g.state(family[i, j], found[family[i, j]], f"{letter}_i,j", sheet.prose("{$i} < {$j} < {}", c))
    sheet.say(
        "The geometric series in {$R} completes the phase. With all phases, the total weight {+Z} follows:"
    )
    g.state(g.M[i], found[g.M[i]], "M_i")
    g.state(g.total, found[g.total], "Z")
    ties = {w[i, n]: found[w[i, j]].xreplace({j: n}) for n in (j, j + 1, c)}
    (earlier,) = found[g.M[i]].atoms(Sum)
    _proved(
        g,
        "the weights satisfy the balance equations",
        g.equation(False),
        tuple(e.subs(w[i - 1, j], 0).subs(i, 0).subs(w[0, j], g.first_phase()) for e in g.equation(False)),
        (w[i, c], a[i, c] + w[i, c - 1] * g.r[i, i]),
        (found[g.M[i]], w[i, c] + earlier + found[g.M[i]] * g.r[i, i]),
        also={x: found[x] for x in (h[i, c], h[i, j], a[i, j])} | ties,
    )


def _first_moves(g: Recursions) -> Iterator[tuple[Expr, Expr]]:
    """The equations against the rules, which are run on each region of the states in which a job waits."""
    some, ahead, b, spare, extra = (1 + sympy.Dummy(integer=True, nonnegative=True) for _ in range(5))
    for i, further, more in product((sympy.S.Zero, some), (0, ahead), (0, extra)):
        # Each is c, j and b: with fewer jobs than servers, with at least as many, and with b from c − i on.
        regions = [
            (i + further + b + spare, i + further, b, False),
            (i + ahead + b, i + ahead + more, b, False),
        ]
        regions += [(i + b, i + further, b + more, True)] + [(i, i + further, b, True)] * bool(i)
        for c, j, count, full in regions:
            at = {g.c: c, g.i: i, g.j: j, g.b: count}
            _, total, inflow, _ = (part.xreplace(at) for part in g.near(full))
            yield inflow - total * g.phi[i, j, c - i if full else count], _by_rules(g, c, i, j, count, full)


def _by_rules(g: Recursions, c: Expr, i: Expr, j: Expr, b: Expr, full: bool) -> Expr:
    """The drift of φ. A job that arrives joins those behind, and one that leaves was ahead."""

    def value(phases: int, jobs: int) -> Expr:
        return g.phi[i + phases, j + min(jobs, 0), c - i - phases if full else b + max(jobs, 0)]

    return sympy.Add(*(rate * (value(*step) - value(0, 0)) for step, rate in g.moves(c, i, j + b).items()))


def line(g: Recursions, s: Expr) -> None:
    sheet, c, i, b, m = g.sheet, g.c, g.i, g.b, g.m
    local, down, rate = _matrices(g, "K", "H", "R")
    sheet.say(
        "Follow one waiting job. Let {$j} now count the jobs ahead of it, of which {$i} are in service, and "
        "let {+b} count the job itself and those behind it. Those matter, since each starts a server that "
        "may serve this job. A completion lowers {$j}, an activation raises {$i}, and the wait ends when "
        "{$j} < {$i}. Let {+phi_i,j,b} be the transform of the time that is left. "
        + (
            "At the end of the wait that is one service, so"
            if g.response
            else "At the end of the wait none is, so"
        )
    )
    g.state(g.phi[i, i - 1, b], ended(g.own_service, s), "phi_end")
    sheet.say(
        "Once {$b} reaches {}, all servers are asked for until the wait ends, so it is counted no further. "
        "By the first move, for {$j} ≥ {$i},",
        c - i,
    )
    for full, name, where in ((False, "phi", "1 ≤ {$b} < {}"), (True, "phi_full", "")):
        e = g.near(full)
        g.state((s + e.total) * e.unknown, e.inflow, name, sheet.prose(where, *[c - i] * bool(where)))
    sheet.say(
        "An arrival finds the level {} with the weights of level {} times {}. So for {$j} ≥ {} only the sum "
        "over {$m} ≥ 0 of {} times the column of the {} is needed. Call its entries {+psi_i,b}. By "
        "{#R_equation}, {} is a multiple of the inverse of {$R}, and commutes with it. So summing {#phi} and "
        "{#phi_full} leaves finitely many equations:",
        c + m,
        c,
        rate**m,
        c,
        rate**m,
        g.phi[i, c + m, b],
        local + rate * down,
    )
    for full, name, where in ((False, "psi", "1 ≤ {$b} < {}"), (True, "psi_full", "")):
        e = g.far(full)
        g.state((s + e.total) * e.unknown, e.inflow, name, sheet.prose(where, *[c - i] * bool(where)))
    sheet.say(
        "They are solved for falling {$i}, rising {$j} < {} and falling {$b}, with one division each. At "
        "{} = 0 each {$phi_i,j,b} is 1, and {$psi_i,b} is the row sum {+e_i} of the geometric series in "
        "{$R}:",
        c,
        s,
    )
    g.state(g.e[i], g.row_sum(), "e_i")
    sheet.claim(
        "for every c, the first moves of a waiting job are those of the rules", lambda: _first_moves(g)
    )
    equations = [equation(full) for equation in (g.near, g.far) for full in (False, True)]
    (later,) = g.row_sum().atoms(Sum)
    _proved(
        g,
        "the levels that repeat add up as stated",
        (g.far(False).total, g.q[i] - g.completion(i) * g.r[i, i]),
        (g.far(True).total, g.far(False).total - g.arrival),
        (g.row_sum(), 1 + later + g.r[i, i] * g.row_sum()),
        *((_at_once(e.total + e.idle), g.clock) for e in equations),
    )


def _at_once(e: Expr) -> Expr:
    """With a minimum as one more symbol."""
    return e.replace(lambda part: isinstance(part, sympy.Min), lambda _: sympy.Symbol("least"))


def totals(g: Recursions) -> Prose:
    c, i, m = g.c, g.i, g.m
    near = g.near(False).total.xreplace({sympy.Min(g.j + g.b, c, evaluate=False): i + m})
    rates = g.far(True).total, g.far(False).total, g.near(True).total, near
    return g.sheet.prose("{}, {}, {} and {}, for 0 ≤ {$i} ≤ {} and 1 ≤ {$m} ≤ {}", *rates, c, c - i)


def gaps_in_brief(g: Recursions) -> Prose:
    return g.sheet.prose(
        "With {+g_i} for the larger root {$x} of {}, for a number {+i} of active servers",
        Eq(*_quadratic(g, g.x), evaluate=False),
    )
