"""The argument for any thresholds: one level, the tail, a pass down the levels and a pass up."""

from collections.abc import Iterator

import sympy
from sympy import Eq, Sum

from closedform.core.layout import SumInOrder, plainly
from closedform.core.prose import New, series
from closedform.core.steps import Expr, expression
from closedform.models.hysteresis.notation import Notation
from closedform.models.hysteresis.sources import CONFERENCE, JOURNAL
from numeric.kernels.hysteresis.policy import VARIANTS


def _matrices(g: Notation, *names: str) -> list[Expr]:
    return [g.sheet.symbol(name, commutative=False) for name in names]


def model(g: Notation) -> None:
    sheet, policy, (n, j, level) = g.sheet, g.policy, (g.n, g.j, g.level)
    values = [Eq(g.K, policy.servers), *(Eq(s, value, evaluate=False) for s, value in g.given.items())]
    sheet.say(
        "Jobs arrive in a Poisson stream of rate {} at a station with {} servers, which are called for and "
        "removed at thresholds. In state {} there are {+n} jobs, {+ell} servers are called for (the level), "
        "and {+j} of those are active (the phase). Each of the others becomes active at rate {}. The empty "
        "state is {}, and its first job leads to {}. With a service rate {}, jobs depart at rate",
        New(g.arrival),
        New(g.K),
        (n, j, level),
        New(g.setup),
        (0, 0, 0),
        (1, 1, 1),
        New(g.service),
    )
    g.state(g.d[n, j, level], g.departures(n, j, level), "departure_rate")
    sheet.introduce(g.d[n, j, level], "that rate in state {}", (n, j, level))
    if policy.speeds:
        speeds = series([sheet.prose("{}", speed) for speed in policy.speeds])
        sheet.introduce(
            g.speed(g.k), "the work done on {$k} jobs, which fill servers of speeds {} in that order", speeds
        )
    if policy.streams > 1 or policy.copy_streams:
        copying = f", and copying takes {policy.copy_streams} in all while a server is starting"
        streams = f"{policy.streams} stream" + "s" * (policy.streams > 1)
        sheet.say(f"Each active server has {streams}, of one job each{copying * bool(policy.copy_streams)}.")
    sheet.say(
        "An arrival that finds {+F_ell} jobs at level {$ell} raises the level, and leads to {}. A departure "
        "that leaves {+R_ell} jobs at level {} lowers it, and leads to {}. All times are exponential. {} "
        "Here {}" + (", and the thresholds are as follows." if policy.forward else "."),
        (g.F[level] + 1, g.after_rise(j, level), level + 1),
        level + 1,
        (g.R[level], g.after_fall(j, level), level),
        _origin(g),
        series([sheet.prose("{}", value) for value in values]),
    )
    if policy.forward:
        rows = [[g.F[level], *map(str, policy.forward)], [g.R[level], *map(str, policy.reverse)]]
        sheet.table([level, *map(str, range(1, policy.servers))], rows)
    sheet.claim("the stated rules are those of the model", lambda: _rules(g))


def _origin(g: Notation) -> object:
    variant, j, level = g.policy.variant, g.j, g.level
    if variant == "exact":
        return g.sheet.prose("The model is that of {} and {}.", CONFERENCE, JOURNAL)
    rises = variant.endswith("2")
    return g.sheet.prose(
        f"This is the altered model {variant} of {{}}: in the exact model {{}} servers are active after a "
        f"{'rise' if rises else 'fall'}. It was published as a bound on the exact model, but these bounds "
        "can fail, so no formula below is a guarantee for that.",
        JOURNAL if rises else CONFERENCE,
        j if rises else sympy.Min(j, level, evaluate=False),
    )


def _rules(g: Notation) -> Iterator[tuple[Expr, Expr]]:
    policy, variant = g.policy, VARIANTS[g.policy.variant]
    for level in range(1, policy.servers + 1):
        for j in range(1, level + 1):
            yield g.after_rise(j, level), variant.after_rise(j, level)
            if level > 1:
                yield expression(g.after_fall(j, level - 1)).doit(), variant.after_fall(j, level)
            for n in (policy.span(level)[0], policy.top + 1):
                yield g.busy(n, j, level).doit(), min(n, policy.capacity(j, level))


def stability(g: Notation) -> None:
    policy = g.policy
    capacity = expression(policy.work(policy.servers * policy.streams)) * g.service
    margin = g.valued(capacity - g.arrival)
    g.sheet.require(margin)
    if not margin.free_symbols:
        g.sheet.stability = g.sheet.prose(
            "The queue is stable, since {}.", sympy.Lt(g.arrival, capacity, evaluate=False)
        )
        return
    with g.sheet.listing():
        g.sheet.say("The queue is stable if")
        g.sheet.state(g.valued(g.arrival), g.valued(capacity), "stability", "<")


def one_level(g: Notation) -> None:
    sheet, (n, j, level), x = g.sheet, (g.n, g.j, g.level), g.x
    sheet.say(
        "We look for weights {+omega_n,j,ell} that are proportional to the stationary probabilities, with "
        "{}. The rules repeat above {} jobs. We call those states the tail, and put {} = {} = {} and {} = "
        "{} = 0. Then each level {$ell} from 1 to {$K} is a finite block of states with {} ≤ {$n} ≤ {} and 1 "
        "≤ {$j} ≤ {$ell}. It is entered from below at {} jobs and from above at {} jobs. It is left by an "
        "arrival at its most jobs, and by a departure at its fewest.",
        Eq(g.omega[0, 0, 0], 1),
        g.policy.top,
        g.F[g.K],
        g.R[g.K],
        g.policy.top,
        g.F[0],
        g.R[0],
        g.first,
        g.last,
        g.F[level - 1] + 1,
        g.R[level],
    )
    sheet.say(
        "Fix a level, and let {+f_n,j} be any flows into its states from outside. The weights {+x_n,j} that "
        "they cause, taken as 0 outside the block, satisfy the balance equations"
    )
    g.state(*g.balance(), "balance")
    sheet.say(
        "Within a level the phase only rises, so these are tridiagonal systems, one for each {$j} in turn. "
        "Let {+e_n,j} be the rate of those activations and departures after which the chain does not come "
        "back to {$n} jobs within this phase and level. Elimination from the left gives"
    )
    g.state(*g.leak(g.first, lowest=True), "first_leak")
    g.state(*g.leak(n), "leak", sheet.prose("{} < {$n} ≤ {}", g.first, g.last))
    sheet.say(
        "and then, with {+y_n,j} running upwards from {} and {$x_n,j} downwards from {},",
        Eq(g.y[g.first - 1, j], 0),
        Eq(x[g.last + 1, j], 0),
    )
    g.state(*g.forwards(), "forwards")
    g.state(*g.backwards(), "backwards")
    sheet.claim("for any thresholds, the sweeps solve a level's balance equations", lambda: _sweeps(g))
    up, down, up_again, down_again = _matrices(g, "Lambda", "Gamma", "Lambdahat", "Gammahat")
    sheet.say(
        "Send a unit flow into the level from below in phase {$i}: {}, and all other flows are 0. It leaves "
        "in phase {$j}, upwards and downwards, with the probabilities",
        Eq(g.f[g.F[level - 1] + 1, g.i], 1),
    )
    for letter, flow, name in zip(("Lambda", "Gamma"), g.exits(), ("exit_up", "exit_down"), strict=True):
        g.state(sheet.family(letter)[g.i, j], flow, name)
    sheet.say(
        "which form square matrices {} and {} of order {$ell}. A unit flow from above, {}, gives {} and {} "
        "in the same way.",
        New(up),
        New(down),
        Eq(g.f[g.R[level], g.i], 1),
        New(up_again),
        New(down_again),
    )


def _sweeps(g: Notation) -> Iterator[tuple[Expr, Expr]]:
    """The balance equation at n, given the recursions at n and n − 1: within a level, and at its start."""
    n, j = g.n, g.j
    outflow, inflow = map(plainly, g.balance())
    below = [e.subs(n, n - 1) for e in map(plainly, g.backwards())]
    for lowest in (False, True):
        edge = [(g.x[n - 1, j], 0), (g.y[n - 1, j], 0)] if lowest else []
        steps = [*([] if lowest else [below]), g.backwards(), g.forwards(), *edge, g.leak(n, lowest)]
        residual = outflow - inflow
        for symbol, value in steps:
            residual = residual.xreplace({symbol: plainly(expression(value))})
        yield residual, sympy.S.Zero


def tail(g: Notation) -> None:
    sheet, (i, j, k), r = g.sheet, (g.i, g.j, g.k), g.r
    (ratio,), activations = _matrices(g, "Theta"), g.activations(j, g.K)
    sheet.say(
        "In the tail, jobs depart in phase {$j} at the rate {}, and the phase never falls. So one more job "
        "multiplies the row of weights by an upper triangular matrix {} with entries {+r_i,j}, from {} jobs "
        "on. For {$i} ≤ {$j}, balance asks that",
        New(Eq(g.s[j], g.d[g.F[g.K], j, g.K])),
        New(ratio),
        g.F[g.K],
    )
    square = Sum(r[i, k] * r[k, j], (k, i, j))
    outflow = (g.arrival + g.s[j] + activations) * r[i, j]
    g.state(outflow.subs(i, j), g.arrival + g.s[j] * r[j, j] ** 2, "tail_diagonal")
    g.state(outflow, g.activations(j - 1, g.K) * r[i, j - 1] + g.s[j] * square, "tail_balance", "{$i} < {$j}")
    sheet.say(
        "The least root of {#tail_diagonal} is written through a gap {+g_j} > 0, so that nothing cancels "
        "near instability. With the drift {},",
        New(Eq(g.h[j], drift := g.s[j] + activations - g.arrival)),
    )
    g.state(g.g[j], gap := g.gap(), "g_j")
    g.state(*g.diagonal(), "r_j,j")
    sheet.say("and {#tail_balance} gives each column from its diagonal upwards:")
    g.state(*g.off_diagonal(), "r_i,j", "{$i} < {$j}")

    (_, diagonal), (_, beside) = g.diagonal(), g.off_diagonal()
    inner = next(iter(beside.atoms(Sum)))
    inflow = g.activations(j - 1, g.K) * r[i, j - 1] + g.s[j] * (r[i, j] * (r[i, i] + r[j, j]) + inner)
    free = {inner: sympy.Dummy("between")}
    pairs = [(outflow.subs(i, j), g.arrival + g.s[j] * r[j, j] ** 2), (outflow, inflow.xreplace(free))]
    given = {r[j, j]: diagonal, r[i, i]: diagonal.subs(j, i), r[i, j]: beside.xreplace(free)}
    sheet.claim(
        "for any thresholds, the tail's recursions solve its balance equations",
        lambda: pairs,
        given=given | {g.g[j]: gap, g.h[j]: drift},
    )


def levels(g: Notation) -> None:
    sheet, (i, j, level) = g.sheet, (g.i, g.j, g.level)
    up, down, up_again, down_again, unit = _matrices(g, "Lambda", "Gamma", "Lambdahat", "Gammahat", "Id")
    returns, visits, falls, rise, fall, row = _matrices(
        g, *(f"{letter}^(ell)" for letter in ("G", "Y", "H", "Phi", "Psi", "u"))
    )
    sheet.say(
        "Every trip above level {$ell} comes back at {} jobs, so it can be folded into the level, as in "
        "the stochastic complements of {}. Let {} hold the probabilities that a trip which leaves in phase "
        "{$i} comes back in phase {$j}. For the tail,",
        g.R[level],
        CONFERENCE,
        New(returns),
    )
    g.state(sheet.family("G^(K)")[i, j], g.r[i, j] * g.s[j] / g.arrival, "tail_returns")
    sheet.say(
        "The rules for a change of level are two matrices of zeros and ones. Row {$j} of {}, for {$j} ≤ "
        "{$ell}, has its one in column {}, out of {}. Row {$j} of {}, for {$j} ≤ {}, has it in column {}, "
        "out of {$ell}. After an entry from below in phase {$i}, let {} count the mean number of returns "
        "from above in each phase, and let {} give the phase in which the level is left downwards. With {} "
        "for the identity, for {$ell} = {$K}, …, 1,",
        New(rise),
        g.after_rise(j, level),
        level + 1,
        New(fall),
        level + 1,
        g.after_fall(j, level),
        New(visits),
        New(falls),
        New(unit),
    )
    higher, higher_row, first_row = _matrices(g, "H^(ell+1)", "u^(ell+1)", "u^(1)")
    g.state(returns, rise * higher * fall, "returns", "{$ell} < {$K}")
    g.state(visits, up * returns * (unit - up_again * returns) ** -1, "visits")
    g.state(falls, down + visits * down_again, "falls")
    sheet.say(
        "The rows of {} and {} together sum to 1. So the inverse in {#visits} is found by state "
        "elimination, with each pivot the sum of what still leaves its row, and no step subtracts.",
        up_again * returns,
        down_again,
    )
    sheet.say(
        "Now let {} be the row of the true flows into level {$ell} from below, by phase. Those from above "
        "are then {}. Take these two rows as {} and {}, adding them if they fall on the same states. The "
        "sweeps {#forwards} and {#backwards} then give the weights, and the flows into the next level. From "
        "{}, for {$ell} = 1, …, {$K},",
        New(row),
        row * visits,
        g.f[g.F[level - 1] + 1, j],
        g.f[g.R[level], j],
        Eq(first_row, g.arrival, evaluate=False),
    )
    g.state(g.omega[g.n, j, level], g.x[g.n, j], "weights")
    g.state(higher_row, row * (up + visits * up_again) * rise, "flows_up", "{$ell} < {$K}")


def total_weight(g: Notation) -> None:
    """What a time needs of `normalisation`."""
    g.sheet.say(
        "Let {+tau_j} be the weight of the tail in phase {$j}. Summing the powers of {} gives it for {$j} = "
        "1, …, {$K}, and then the total weight {}:",
        *_matrices(g, "Theta"),
        New(g.total),
    )
    g.state(*g.tail_sums()[0], "tau_j")
    _state_total(g)


def _state_total(g: Notation) -> None:
    blocks = _over_states(g, g.omega[g.n, g.j, g.level])
    g.state(g.total, SumInOrder(1, blocks, Sum(g.tau[g.j], (g.j, 1, g.K))), "Omega")


def normalisation(g: Notation) -> None:
    sheet, (n, j, level), weight = g.sheet, (g.n, g.j, g.level), g.omega[g.n, g.j, g.level]
    sheet.say(
        "Let {+tau_j} be the weight of the tail in phase {$j}, and {+sigma_j} the same with each state "
        "counted {} times. Summing the powers of {} gives, for {$j} = 1, …, {$K},",
        n - g.F[g.K],
        *_matrices(g, "Theta"),
    )
    for recursion, name in zip(g.tail_sums(), ("tau_j", "sigma_j"), strict=True):
        g.state(*recursion, name)
    sheet.say("The total weight {} then gives the stationary probabilities {+pi_n,j,ell}:", New(g.total))
    _state_total(g)
    g.state(sheet.family("pi")[n, j, level], weight / g.total, "pi_n,j,l")
    sheet.say(
        "The probability {+Q_ell,j} of {$j} active servers at level {$ell} sums these over {$n}, with the "
        "tail counted in level {$K}. The probability {+Pi_ell} of the level sums them over {$j} too:"
    )
    within = Sum(weight, (n, g.first, g.last))
    g.state(g.Q[level, j], within / g.total, "Q_l,j", "{$ell} < {$K}")
    g.state(g.Q[g.K, j], SumInOrder(g.tau[j], within.subs(level, g.K)) / g.total, "Q_K,j")
    g.state(sheet.family("Pi")[level], Sum(g.Q[level, j], (j, 1, level)), "Pi_l", "{$ell} ≥ 1")


def _over_states(g: Notation, term: Expr) -> Expr:
    return Sum(term, (g.n, g.first, g.last), (g.j, 1, g.level), (g.level, 1, g.K))


def means(g: Notation) -> dict[str, Expr]:
    """The mean of each of the model's rewards, as it is printed."""
    n, j, level = g.n, g.j, g.level
    in_tail = Sum(SumInOrder(g.F[g.K] * g.tau[j], g.sigma[j]), (j, 1, g.K))
    falling = g.d[g.first, j, level] * g.omega[g.first, j, level]
    found = {
        "jobs": SumInOrder(_over_states(g, n * g.omega[n, j, level]), in_tail) / g.total,
        "active": Sum(j * g.Q[level, j], (j, 1, level), (level, 1, g.K)),
        "starting": Sum((level - j) * g.Q[level, j], (j, 1, level), (level, 1, g.K)),
        "removing": Sum(falling, (j, 1, level), (level, 2, g.K)) / (g.service * g.total),
        "level_probability_0": 1 / g.total,
    }
    return found | {
        f"level_probability_{k}": Sum(g.Q[k, j], (j, 1, k)) for k in range(1, g.policy.servers + 1)
    }


def up_to_the_weights(g: Notation) -> None:
    """The sections that the measures and the times both rest on."""
    sheet = g.sheet
    sheet.section("The balance equations of one level")
    with sheet.opening():
        model(g)
    one_level(g)
    sheet.section("The tail")
    tail(g)
    stability(g)
    sheet.section("Down the levels, and up again")
    levels(g)
