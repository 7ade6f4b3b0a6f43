"""The generating functions in partial fractions, with simple poles and with coinciding ones."""

from collections.abc import Mapping, Sequence

import sympy

from closedform.core.steps import Expr
from closedform.models.setup.notation import PROVED_SERVERS, Notation

Terms = Sequence[Sequence[tuple[Expr, Expr, int]]]
"""For each phase, the (coefficient, pole, power) of each fraction."""


def write(n: Notation) -> None:
    sheet, c, x = n.sheet, n.c, n.x
    k, w = sheet.symbol("n", integer=True), sympy.IndexedBase("w")
    i = sheet.symbol("i", integer=True)
    series = sympy.Sum(w[i, c + k] * x**k, (k, 0, sympy.oo))
    sheet.say(
        "Let {}. Multiplying each repeating equation by a power of {} and summing gives one functional "
        "equation for each phase.",
        sympy.Eq(sympy.Function("T_i")(x), series, evaluate=False),
        x,
    )
    unknown = [sympy.Function(f"T_{i}")(x) for i in range(c + 1)]
    for i in range(c + 1):
        right = _right_side(n, i, unknown[i - 1], n.weight(i, c))
        sheet.state(sympy.Function(f"f_{i}")(x) * unknown[i], right, f"functional_equation_{i}")
    # The poles all coincide where this is zero, and are all distinct elsewhere.
    apart = c * n.setup - n.slack
    if apart != 0:
        _simple(n, unknown, sympy.Ne(apart, 0, evaluate=False))
    fixing = {n.setup: n.slack / c, n.service: n.setup + n.arrival / c, n.arrival: c * (n.service - n.setup)}
    free = [
        rate for rate in (n.setup, n.service, n.arrival) if rate.is_Symbol and not fixing[rate].is_nonpositive
    ]
    if apart == 0 or free:
        _coinciding(n, unknown, sympy.Eq(apart, 0, evaluate=False), {rate: fixing[rate] for rate in free[:1]})


def _right_side(n: Notation, i: int, before: Expr, at_zero: Expr) -> Expr:
    return (
        n.activation(i - 1) * n.x * before
        + n.arrival * n.x * n.weight(i, n.c - 1)
        - n.completion(i) * at_zero
    )


def _value(terms: Sequence[tuple[Expr, Expr, int]], x: Expr, slope: bool = False) -> Expr:
    return sympy.Add(*((m * a / (p - x) ** (m + 1) if slope else a / (p - x) ** m) for a, p, m in terms))


def _simple(n: Notation, unknown: Sequence[Expr], applies: Expr) -> None:
    sheet, c, x = n.sheet, n.c, n.x
    terms = [[(n("A", i, k), n("zhat", k), 1) for k in range(i + 1)] for i in range(c + 1)]
    sheet.say(
        "A generating function has no pole in the unit disc, so the smaller root must cancel. Each phase "
        "keeps the poles of the one before and adds its own larger root. The poles are distinct as long as "
        "{}.",
        sympy.Ne(n.setup, n.service - n.arrival / c, evaluate=False),
    )
    for i in range(c + 1):
        sheet.state(unknown[i], _value(terms[i], x), f"T_{i}")
    sheet.say(
        "The kernels differ by equal steps, so at a pole of phase {} the kernel of phase {} is {} times this "
        "step.",
        *map(sheet.symbol, "ki"),
        sheet.symbol("i") - sheet.symbol("k"),
    )
    for k in range(c):
        step = (n.outflow(k + 1) - n.outflow(k)) * n("zhat", k) - (n.completion(k + 1) - n.completion(k))
        n.let("kappa", (k,), step)
    sheet.say(
        "Residues give each inherited coefficient, and the growth of the functional equation for large {} "
        "gives the new one. The weights at level {} are found in the next section.",
        x,
        c - 1,
    )
    for i in range(c + 1):
        inherited = [
            n.let(
                "A", (i, k), n.activation(i - 1) * n("zhat", k) * n("A", i - 1, k) / ((i - k) * n("kappa", k))
            )
            for k in range(i)
        ]
        n.let("A", (i, i), n.weight(i, c - 1) - sympy.Add(*inherited))

    def product(i: Expr, k: Expr, first: Expr, pole: Expr, step: Expr) -> Expr:
        return sympy.binomial(c - k, i - k) * first * (n.setup * pole / step) ** (i - k)

    i, k = (sheet.symbol(name, integer=True) for name in "ik")
    sheet.say("The recursion closes into a product.")
    general = product(i, k, *map(sheet.symbol, ("A_k,k", "zhat_k", "kappa_k")))
    sheet.state(sheet.symbol("A_i,k"), general, "product_form")
    sheet.claim(
        "the product form solves the recursion",
        lambda: [
            (n("A", i, k), product(i, k, n("A", k, k), n("zhat", k), n("kappa", k)))
            for i in range(c + 1)
            for k in range(i)
        ],
        prove=c <= PROVED_SERVERS,
        opaque={n.weight(i, c - 1) for i in range(c)},
        applies=applies,
    )
    _checks(n, "partial fractions", terms, applies, {})


def _coinciding(n: Notation, unknown: Sequence[Expr], applies: Expr, given: Mapping[Expr, Expr]) -> None:
    sheet, c = n.sheet, n.c
    pole = n("zhat", c)
    terms = [[(n("B", i, m), pole, m) for m in range(1, i + 2)] for i in range(c + 1)]
    sheet.say(
        ("When" if given else "Here")
        + " the setup rate equals {}"
        + (", " if given else ", so that ")
        + "every "
        "larger root equals {}, and the smaller root of phase {} is {}. Each generating function is then a "
        "sum of powers of the one pole.",
        n.service - n.arrival / c,
        pole,
        sheet.symbol("i"),
        sheet.symbol("i") / c,
    )
    for i in range(c + 1):
        sheet.state(unknown[i], _value(terms[i], n.x), f"T_{i}_coinciding")
    sheet.say(
        "Matching powers in the functional equation gives the coefficients, from the highest power down."
    )
    for i in range(c + 1):
        feed, distance = n("t", i), pole - sympy.Rational(i, c)
        higher = sympy.S.Zero
        for m in range(i, 0, -1):
            fed = pole * n("B", i - 1, m) - (n("B", i - 1, m + 1) if m < i else 0)
            higher = n.let("B", (i, m + 1), (higher + feed * fed) / distance)
        n.let("B", (i, 1), n.weight(i, c - 1))
    _checks(n, "coinciding poles", terms, applies, given)


def _checks(n: Notation, name: str, terms: Terms, applies: Expr, given: Mapping[Expr, Expr]) -> None:
    sheet, c, x, phases = n.sheet, n.c, n.x, range(n.c + 1)

    def equations() -> list[tuple[Expr, Expr]]:
        values = [_value(own, x) for own in terms]
        return [
            (n.kernel(i, x) * values[i], _right_side(n, i, values[i - 1], _value(terms[i], 0)))
            for i in phases
        ]

    small = c <= PROVED_SERVERS
    sheet.claim(
        f"{name} satisfy the functional equations",
        equations,
        prove=small,
        opaque={n.weight(i, c - 1) for i in range(c)},
        given=given if small else {x: sympy.Rational(-1, 3)},
        applies=applies,
    )
    sheet.claim(
        f"{name} match the subtraction-free route",
        lambda: (
            [(_value(terms[i], 0), n.weight(i, c)) for i in phases]
            + [(_value(terms[i], 1), n.moment(1, i)) for i in phases]
        ),
        prove=False,
        applies=applies,
    )
    mass = [_value(own, 1) for own in terms]
    total = sympy.Add(*map(n.level, range(c)), *mass)
    jobs = [j * n.level(j) for j in range(c)] + [
        c * mass[i] + _value(terms[i], 1, slope=True) for i in phases
    ]
    starting = n.starting_below() + [(c - i) * mass[i] for i in phases]
    measures = {
        "mean_jobs": sympy.Add(*jobs),
        "mean_setup_servers": sympy.Add(*starting),
        "empty_probability": 1,
    }
    sheet.route(name, {measure: value / total for measure, value in measures.items()}, applies)
