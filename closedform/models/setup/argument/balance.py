"""What both routes start from: the model, its balance equations, and the kernel of each phase."""

import sympy

from closedform.core.prose import New, Source, series
from closedform.models.setup.argument.general import General

SOURCE = Source(
    "Phung-Duc (2014)", "T. Phung-Duc, “Exact solutions for M/M/c/Setup queues”, arXiv:1406.3084, 2014."
)


def model(g: General, priced: bool = True) -> None:
    """A time has no use for the powers, and its opening lists the values given."""
    sheet, values = g.sheet, g.values([g.c, g.arrival, g.service, g.setup, *g.prices] if priced else [])
    powers = " An active, a starting and an idle server draw the powers {}, {} and {}."
    with sheet.opening():
        sheet.say(
            "Jobs arrive in a Poisson stream of rate {} at a station with {} servers. An active server "
            "completes jobs at rate {}, and turns off when it finds none waiting. Each waiting job starts "
            "one server that is off, if there is one. A starting server becomes active at rate {}, or is "
            "turned off again if another server takes its job. All times are exponential.{} The model is "
            "that of {}.{}",
            *map(New, (g.arrival, g.c, g.service, g.setup)),
            sheet.prose(powers, *map(New, g.prices)) if priced else sheet.prose(""),
            SOURCE,
            sheet.prose(" Here {}.", series(values)) if values else sheet.prose(""),
        )
    condition = sympy.Lt(g.arrival, g.c * g.service, evaluate=False)
    sheet.require(g.valued(g.slack))
    if not g.valued(g.slack).free_symbols:
        sheet.stability = sheet.prose("The queue is stable, since {}.", condition)


def equations(g: General, priced: bool = True) -> None:
    sheet, c, i, j, w = g.sheet, g.c, g.i, g.j, g.w
    model(g, priced)
    sheet.say(
        "In state {} there are {+i} active servers (the phase) and {+j} jobs (the level), with 0 ≤ {$i} ≤ "
        "{}. Then {} servers are starting. We look for weights {+w_i,j} that are proportional to the "
        "stationary probabilities, with {}; a state that does not exist has weight 0. Flow out of a state "
        "equals flow into it:",
        (i, j),
        sympy.Min(j, c, evaluate=False),
        sympy.Min(j, c, evaluate=False) - i,
        sympy.Eq(w[0, 0], 1),
    )
    inflow = (
        g.rates(i - 1, i, False)[1] * w[i - 1, i]
        + g.rates(i, i + 1, False)[2] * w[i, i + 1]
        + g.rates_without_queue(i + 1)[1] * w[i + 1, i + 1]
    )
    g.state(sum(g.rates_without_queue(i)) * w[i, i], inflow, "balance_no_queue", sheet.prose("{$i} < {}", c))
    g.state(*g.equation(False), "balance_boundary", sheet.prose("{$i} < {$j} < {}", c))
    g.state(*g.equation(True), "balance_tail", sheet.prose("{$j} ≥ {}", c))


def kernels(g: General) -> None:
    sheet, c, i, j, m, x, w = g.sheet, g.c, g.i, g.j, g.m, g.x, g.w
    own, kernel, meanings = g.function("T_i")(x), g.function("f_i")(x), g.meanings(i)
    sheet.say(
        "From level {} on, a state of phase {$i} is left at a rate {+q_i}, and is entered from the phase "
        "before at a rate {+s_i}, that do not depend on the level:",
        c,
    )
    g.state(g.q[i], meanings[g.q[i]], "q_i")
    g.state(g.s[i], meanings[g.s[i]], "s_i", sheet.prose("{$i} ≥ 1"))
    sheet.say(
        "Let {} be the generating function of these levels, and {}. Multiplying {#balance_tail} by {} and "
        "summing over {$j} gives",
        New(sympy.Eq(own, sympy.Sum(w[i, c + m] * x**m, (m, 0, sympy.oo)))),
        sympy.Eq(g.function("T_-1")(x), 0),
        x ** (j - c + 1),
    )
    g.state(kernel * own, g.source(x, g.function("T_i-1")(x), w[i, c - 1], w[i, c]), "functional_equation")
    sheet.say("with the kernel {+f_i} and its roots {+z_i} ≤ 1 < {+zhat_i}:")
    g.state(kernel, g.kernel(i, x), "f_i")
    for symbol, name in ((g.z[i], "z_i"), (g.zhat[i], "zhat_i")):
        g.state(symbol, meanings[symbol], name)
    g.proved("the roots factor the kernel", (g.kernel(i, x), g.arrival * (x - g.z[i]) * (g.zhat[i] - x)))
    # The coefficient of x^(j − c + 1), and the terms that the first two powers lack.
    low, middle, high = (g.kernel(i, x).expand().coeff(x, power) for power in range(3))
    outflow, inflow = g.equation(True)
    g.proved(
        "the functional equation sums the balance equations",
        (low * w[i, j + 1] + middle * w[i, j] + high * w[i, j - 1] - g.s[i] * w[i - 1, j], outflow - inflow),
        (g.source(x, 0, w[i, c - 1], w[i, c]), low * w[i, c] - high * x * w[i, c - 1]),
    )


def moments(g: General) -> None:
    sheet, c, i, m, x, w = g.sheet, g.c, g.i, g.m, g.x, g.w
    sheet.say(
        "The measures will need the weights below level {}, and from the levels above only the binomial "
        "moments",
        c,
    )
    moment = sympy.Sum(sympy.binomial(m, g.n) * w[i, c + m], (m, 0, sympy.oo))
    g.state(g.M[i, g.n], moment, "binomial_moment")
    sheet.introduce(g.M[i, g.n], "also the coefficient of {} in {}", (x - 1) ** g.n, g.function("T_i")(x))
