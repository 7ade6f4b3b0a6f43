"""The waiting and response times for any thresholds, by recursions that are stated once."""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import product
from typing import Any

import sympy
from sympy import Eq

from closedform.cases.family import Family
from closedform.core.prose import New
from closedform.core.steps import Expr, expression
from closedform.models.hysteresis import argument
from closedform.models.hysteresis.derivation import require_size
from closedform.models.hysteresis.tagged import Tagged, TaggedWriter
from closedform.models.hysteresis.tail import write_gaps
from closedform.times.formulas.system import Asked
from closedform.times.looped.passes import ended
from closedform.times.looped.results import Wait, write_results
from numeric.chains.tagged import ENDED, Job, Tagging
from numeric.errors import LimitError
from numeric.kernels.hysteresis.policy import State

MAX_CELLS = 1_000_000
OF_THE_QUEUE = {"s": "c", "Phi": "U", "Psi": "V"}
OF_THE_RESULTS = {"y": "v", "d": "q", "x": "z", "u": "w", "n": "m"}
"""Letters that the time and the queue would both use."""


def derive(asked: Asked, queue: Family, response: bool, tagging: Tagging) -> None:
    """`tagging` follows a job by the rules until its wait ends."""
    sheet = asked.sheet
    sheet.respelt = OF_THE_QUEUE
    g = Tagged(sheet, queue)
    require_size(g)
    if (cells := g.firsts[-1]) > MAX_CELLS:
        raise LimitError(
            f"with these thresholds a waiting job sees {cells:,} states, past the limit of {MAX_CELLS:,} for "
            "formulas; ask for numbers"
        )
    reached = {
        *queue.chain.moves,
        *(State(g.policy.top + 1, j, g.policy.servers) for j in range(1, g.policy.servers + 1)),
    }
    tagging.survey(sorted(reached))  # It refuses a move that puts a job back to wait.
    service = g.service * expression(g.policy.work(1)) if response else None
    argument.up_to_the_weights(g)
    argument.total_weight(g)
    sheet.section("One job's way through the line")
    _line(g, service, asked.s)
    sheet.claim(
        "the first moves of a waiting job are those of the rules", partial(_first_moves, g, tagging, reached)
    )
    sheet.section("The gaps", listed=True)
    gaps = write_gaps(sheet, queue)
    totals = [g.far(True).total, g.far(False).total, g.near(True).total, g.near(False).total]
    wait = Wait(
        g.arriving(),
        sheet.prose("the {$phi_a,b,j,ell} with {$a} < {} and the {$psi_j,b}", g.F[g.K]),
        sheet.prose("{#phi}–{#psi_full}"),
        sheet.prose("1 or {$epsilon_j}"),
        sheet.prose("{}, {}, {} and {}, for 1 ≤ {$j} ≤ {$ell} ≤ {$K}", *totals),
        g.clock,
        service,
        partial(TaggedWriter, g, gaps),
    )
    sheet.respelt = OF_THE_RESULTS
    write_results(asked, wait)
    sheet.respelt = {}


def _line(g: Tagged, service: Expr | None, s: Expr) -> None:
    sheet, b, j, level, top = g.sheet, g.b, g.j, g.level, g.F[g.K]
    ratio, m = sheet.symbol("Theta", commutative=False), sheet.dummy("m", integer=True)
    sheet.say(
        "Follow one job. Let {+a} count the jobs ahead of it, and {+b} the job itself and those behind it, "
        "which may raise the level. It waits while those ahead take all {} places in service, so that jobs "
        "depart at the rate {}. No move puts a job back to wait. Let {+phi_a,b,j,ell} be the transform of "
        "the time that is left. Once the wait has ended, that is {}.",
        g.places(j, level),
        New(Eq(g.full[j, level], g.d[top, j, level], evaluate=False)),
        ended(service, s),
    )
    sheet.say("After an arrival and after a departure, a waiting job has {~phi^+} and {~phi^-}:")
    for symbol, name, also, cases in zip(
        (g.later, g.sooner), ("rise", "fall"), (", {$ell} < {$K}", ""), g.next_values(b), strict=True
    ):
        (changed, test), (same, _) = cases
        g.state(symbol, changed, f"phi_{name}", sheet.prose("{} = {}" + also, *test.args))
        g.state(symbol, same, f"phi_no_{name}", "elsewhere")
    sheet.say(
        "Once {$b} reaches {}, the level stays at {$K} until the wait ends, so {$b} is counted no further. "
        "By the first move,",
        top,
    )
    below = sheet.prose("1 ≤ {$b} < {}", top)
    for name, e, where in (("phi", g.near(False), below), ("phi_full", g.near(True), None)):
        g.state((s + e.total) * e.unknown, e.inflow, name, where)
    sheet.say(
        "An arrival finds {} jobs with the weights of {} jobs times {}. So for {$a} ≥ {} only the sum over "
        "{$m} ≥ 0 of {} times the column of the {} is needed. Call its entries {+psi_j,b}. By "
        "{#tail_diagonal} and {#tail_balance}, summing {#phi} and {#phi_full} leaves finitely many "
        "equations:",
        top + m,
        top,
        ratio**m,
        top,
        ratio**m,
        g.phi[top + m, b, j, g.K],
    )
    for name, e, where in (("psi", g.far(False), below), ("psi_full", g.far(True), None)):
        g.state((s + e.total) * e.unknown, e.inflow, name, where)
    sheet.say(
        "They are solved for falling {$b}, rising {$ell}, falling {$j} and rising {$a}, with one division "
        "each. At {} = 0 each {$phi_a,b,j,ell} is 1, and {$psi_j,b} is the row sum {+epsilon_j} of the "
        "geometric series in {}:",
        s,
        ratio,
    )
    g.state(g.rows[j], g.row_sum(), "epsilon_j")
    sheet.say("For a job that arrives, {$phi^+} with {$a} = {$n} and {$b} = 0 is written {~phi^+_n,j,ell}.")
    (later,) = g.row_sum().atoms(sympy.Sum)
    drift = g.s[j] + g.activations(j, g.K) - g.arrival
    pairs = [
        (g.far(False).total, drift + 2 * g.arrival - g.s[j] * g.r[j, j]),
        (g.far(True).total, g.far(False).total - g.arrival),
        (g.row_sum(), 1 + later + g.r[j, j] * g.row_sum()),
    ]
    given = {g.g[j]: g.gap(), g.h[j]: drift, g.r[j, j]: g.diagonal()[1]}
    sheet.claim("for any thresholds, the tail adds up as stated", lambda: pairs, given=given)


def _first_moves(g: Tagged, tagging: Tagging, reached: Collection[State]) -> Iterator[tuple[Expr, Expr]]:
    """Rates by target, at and next to each threshold, for the jobs that are first and last in line."""
    policy, top = g.policy, g.policy.top
    thresholds = {g.F[k]: most for k, most in enumerate((*policy.forward, 0), 1)}
    thresholds |= {g.R[k]: fewest for k, fewest in enumerate((0, *policy.reverse))}

    def stated(a: int, b: int, j: int, level: int) -> dict[Any, Expr]:
        at = dict(zip((g.a, g.b, g.j, g.level), map(sympy.Integer, (a, b, j, level)), strict=True))
        moves = zip((g.later, g.sooner), g.next_values(g.b), strict=True)
        taken = {
            symbol: changed if test.lhs.xreplace(at) == test.rhs.xreplace(at).xreplace(thresholds) else same
            for symbol, ((changed, test), (same, _)) in moves
        }
        departures = g.service * expression(policy.work(int(g.busy(top, j, level).doit())))
        _, total, inflow, _ = (e.xreplace({g.full[g.j, g.level]: departures}) for e in g.near(False))
        inflow, found = g.valued(inflow.xreplace(taken).xreplace(at)), dict[Any, Expr]()
        for value in inflow.atoms(sympy.Indexed):
            ahead, behind, *servers = (int(index.doit()) for index in value.indices)
            place = ahead + 1 - int(g.places(*servers).doit())
            job = Job(State(ahead + behind, *servers), place) if place > 0 else ENDED
            found[job] = found.get(job, 0) + inflow.coeff(value)
        return found | {None: g.valued(total.xreplace(at))}

    for level in range(1, policy.servers + 1):
        span = policy.span(level)
        edges = sorted({*span[:2], *span[-2:], span[-1] + (level == policy.servers)})
        for j, n in product(range(1, level + 1), edges):
            places = policy.capacity(j, level)
            for a in sorted({places, n - 1}) if n > places and State(n, j, level) in reached else ():
                true = dict[Any, Expr]()
                for job, rate in tagging.moves(Job(State(n, j, level), a + 1 - places)):
                    true[job], true[None] = true.get(job, 0) + rate, true.get(None, 0) + rate
                own = stated(a, n - a, j, level)
                yield from ((own.get(job, 0), true.get(job, 0)) for job in own | true)
