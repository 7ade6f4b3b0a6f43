"""The sections of the derivation for given thresholds."""

from functools import partial

import sympy

from closedform.algebra.decimals import decimals, in_decimals
from closedform.cases.case import Case
from closedform.cases.family import Family
from closedform.core.matrices import abridged
from closedform.core.prose import New
from closedform.core.steps import Expr, Sheet
from closedform.models.hysteresis import argument, listing, scheme
from closedform.models.hysteresis.notation import RATES, Notation
from closedform.models.hysteresis.tail import Geometric, derive_rate_matrix
from numeric.errors import LimitError
from numeric.kernels.hysteresis.policy import EMPTY, State

MAX_SERVERS = 20
MAX_WORK = 1_500_000
"""The most visits to a state that the sweeps may make."""
MAX_LISTED_STATES = 120
MAX_TABLED_STATES = 16
MEASURES = {
    "mean_jobs": ("E[N]", "the mean number of jobs"),
    "mean_response_time": ("E[T]", "the mean response time"),
    "mean_active_servers": ("E[J]", "the mean number of active servers"),
    "mean_setup_servers": ("E[U]", "the mean number of starting servers"),
    "switching_rate": ("nu_on", "the rate at which servers finish starting"),
    "removal_rate": ("nu_off", "the rate at which the level falls from 2 or more"),
}
REUSED = {"jobs": "mean_jobs", "starting": "mean_setup_servers"}
"""Two means are measures as they stand, and the measures made from them refer to them by name."""


def derive(queue: Family, sheet: Sheet) -> None:
    g = Notation(sheet, queue)
    require_size(g)
    argument.up_to_the_weights(g)
    sheet.section("Normalisation and measures")
    argument.normalisation(g)
    measures_at = len(sheet.sections)

    sheet.section("The tail", listed=True)
    tail = derive_rate_matrix(sheet, queue)
    means = scheme.means(g, tail.all_gaps) | ({} if g.policy.forward else {"starting": 0, "removing": 0})
    first_level = listing.first_level(queue, sheet, whole := g.policy.states <= MAX_LISTED_STATES)
    if whole:
        sheet.route("the recursions", queue.case.measures(means))
        means = listing.every_state(queue, sheet, tail, first_level)
    auxiliary = {} if whole else sheet.results | {r.name: r for _, r in sorted(tail.rate_matrix.items())}

    sheet.results = {}
    sheet.section("")
    # The measures end the argument, though the listing had to be written first to define them.
    sheet.sections.insert(measures_at, sheet.sections.pop())
    _measures(g, means, whole)
    sheet.results |= auxiliary
    sheet.auxiliary, sheet.is_long = set(auxiliary), not whole
    sheet.defer("The values for these thresholds", partial(_values, g, tail))


def require_size(g: Notation) -> None:
    policy = g.policy
    if policy.servers > MAX_SERVERS:
        raise LimitError(
            f"forward makes {policy.servers} servers, past the limit of {MAX_SERVERS} for formulas; "
            "solve takes more"
        )
    work = sum(k * (k + 2) * len(policy.span(k)) for k in range(1, policy.servers + 1))
    if work > MAX_WORK:
        raise LimitError(
            f"with these thresholds the recursions would take {work} steps, past the limit of {MAX_WORK} for "
            "formulas; solve takes more"
        )


def _measures(g: Notation, means: dict[str, Expr], whole: bool) -> None:
    sheet = g.sheet
    symbols = {name: sheet.symbol(symbol) for name, (symbol, _) in MEASURES.items()}

    def measures(means: dict[str, Expr], case: Case) -> dict[str, Expr]:
        found = case.measures(means | {reward: symbols[measure] for reward, measure in REUSED.items()})
        return found | {measure: means[reward] for reward, measure in REUSED.items()}

    values = measures(means, g.case)
    shown = measures(argument.means(g), g.case.replace(**dict(zip(RATES, g.rates, strict=True))))

    def result(name: str, symbol: str, meaning: str, *parts: Expr) -> None:
        sheet.meanings[sheet.result(name, values[name], symbol, shown=shown[name])] = sheet.prose(
            meaning, *parts
        )

    sheet.say("Weighing the states by their rewards, and by Little’s law for the response time,")
    for name, (symbol, meaning) in MEASURES.items():
        result(name, symbol, meaning)
        sheet.introduce(New(symbols[name], relative=True), meaning)
    result("level_probability_0", "Pi_0", "the probability of no job")
    sheet.introduce(New(sheet.symbol("Pi_0"), relative=True), "the probability of no job")
    sheet.section("The measures", listed=True)
    sheet.say("The levels have the probabilities")
    for k in range(1, g.policy.servers + 1):
        result(f"level_probability_{k}", f"Pi_{k}", f"the probability of level {k}")
    if whole:
        sheet.say("The steps above give the measures as")
        for name, symbol in sheet.results.items():
            sheet.state(symbol, values[name], f"{name}_by_sets")


def _values(g: Notation, tail: Geometric, sheet: Sheet) -> None:
    policy, servers = g.policy, g.policy.servers
    blocks = [policy.span(k) for k in range(1, servers + 1)]
    departures = [
        g.valued(g.service) * policy.work(policy.capacity(j, servers)) for j in range(1, servers + 1)
    ]
    header = [g.k, sheet.prose("Jobs at level {$k}"), "States", g.s[g.k]]
    rows: list[list[object]] = [
        [str(k), f"{jobs[0]} to {jobs[-1]}", str(k * len(jobs)), rate]
        for k, (jobs, rate) in enumerate(zip(blocks, departures, strict=True), 1)
    ]
    sheet.say(f"With the empty state, the blocks hold {policy.states} states.")
    if not g.is_numeric:
        sheet.table(header, rows)
        return
    sheet.table(
        [*header, g.g[g.k]],
        [[*row, gap] for row, gap in zip(rows, decimals(sheet, tail.all_gaps), strict=True)],
    )
    states = [
        State(n, j, k)
        for k, jobs in enumerate(blocks if policy.states <= MAX_TABLED_STATES else (), 1)
        for j in range(1, k + 1)
        for n in jobs
    ]
    found = scheme.probabilities(g, tail.all_gaps, states)
    sheet.say(
        "By {#Q_l,j} and {#Q_K,j}, the matrix {} with a row for each level and a column for each phase is",
        New(sheet.symbol("Q", commutative=False), relative=True),
    )
    page = abridged(servers, servers, lambda k, j: found.get((k + 1, j + 1), sympy.S.Zero))
    sheet.matrix(
        "Q",
        sympy.Matrix(servers, servers, lambda k, j: found.get((k + 1, j + 1), 0)),
        in_decimals(sheet, page),
    )
    if states:
        values = decimals(sheet, [sheet.results["level_probability_0"], *map(found.get, states)])
        sheet.say("The states below the tail have these stationary probabilities.")
        header = [sheet.prose("State {}", (g.n, g.j, g.level)), sheet.family("pi")[g.n, g.j, g.level]]
        sheet.table(header, [[sympy.Tuple(*s), p] for s, p in zip([EMPTY, *states], values, strict=True)])
