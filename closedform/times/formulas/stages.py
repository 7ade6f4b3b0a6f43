"""The tail of a chain with no cycle, state by state. Its poles are the states' total rates.

That needs no common denominator, so it reaches where the partial fractions of the transform are too long.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations, count

import sympy

from closedform.algebra.polynomials import Budget
from closedform.core.steps import Expr, Sheet
from closedform.structures.outline import readable
from closedform.times.formulas.exponentials import vanishes
from closedform.times.formulas.terms import tail_symbol
from numeric.errors import LimitError
from numeric.solvers.absorption import DONE

MAX_POLES, MAX_STEPS = 40, 3000
Terms = dict[tuple[int, int], Expr]
"""By the number of a pole and the power of t."""


def _poles(sheet: Sheet, totals: Mapping[int, Expr]) -> tuple[list[Expr], dict[int, int]]:
    """The distinct totals, and each state's place among them. Two may be equal under different names."""
    poles: list[Expr] = []
    places: dict[Expr, int] = {}
    for total in dict.fromkeys(totals.values()):
        equal = (n for n, pole in enumerate(poles) if vanishes(sheet, pole - total))
        places[total] = next(equal, len(poles))
        poles += [total] * (places[total] == len(poles))
        if len(poles) > MAX_POLES:
            raise LimitError("the tail has too many rates of decay")
    return poles, {x: places[total] for x, total in totals.items()}


def _require_few_steps(rows: Mapping[int, Mapping[int, Expr]], own: Mapping[int, int]) -> None:
    powers: dict[int, dict[int, int]] = {}
    for x, row in rows.items():
        powers[x] = {}
        for pole, number in (pair for u in row for pair in powers.get(u, {}).items()):
            powers[x][pole] = max(number, powers[x].get(pole, 0))
        powers[x][own[x]] = powers[x].get(own[x], 0) + 1
    if sum(sum(found.values()) for found in powers.values()) > MAX_STEPS:
        raise LimitError("the tail has too many terms")


def _mixed(weights: Mapping[int, Expr], terms: Mapping[int, Terms]) -> Terms:
    found: Terms = {}
    for state, weight in weights.items():
        for key, factor in terms[state].items():
            found[key] = found.get(key, 0) + weight * factor
    return found


def write_stages(
    sheet: Sheet,
    rows: Mapping[int, Mapping[int, Expr]],
    start: Mapping[int, Expr],
    identities: Mapping[Expr, Expr],
    t: Expr,
    budget: Budget,
) -> None:
    """`rows` come each after those that it leads to, and all end. A LimitError for size writes nothing."""
    totals = {x: sympy.expand(sympy.Add(*row.values()).xreplace(identities)) for x, row in rows.items()}
    poles, own = _poles(sheet, totals)
    _require_few_steps(rows, own)
    sheet.dummy("k")
    sheet.say(
        "No state is visited twice, so the tail from each is a sum of exponential terms. Their rates "
        "{+delta_k} are the distinct total rates of the states:"
    )
    rates: Sequence[Expr] = [sheet.let(f"delta_{n}", readable(sheet, p)) for n, p in enumerate(poles, 1)]
    sheet.say(
        "The tail from a state starts at 1. Its slope is the sum of the tails from the next states, each "
        "times the rate to it, less its own times its total rate. Matching terms, from the end backward, "
        "gives their factors in steps numbered as {+zeta_k}."
    )
    numbers = count(1)

    def let(value: Expr) -> Expr:
        return value if value.is_Atom else sheet.let(f"zeta_{next(numbers)}", value)

    terms: dict[int, Terms] = {DONE: {}}
    with sheet.listing(), budget.stage("matching the terms of the tail", len(rows)) as done:
        sheet.say("They are")
        for x, row in rows.items():
            done(len(terms) - 1)
            terms[x] = found = {}
            for (pole, power), source in sorted(_mixed(row, terms).items(), reverse=True):
                if pole == own[x]:
                    found[pole, power + 1] = let(source / (power + 1))
                else:
                    higher = (power + 1) * found.get((pole, power + 1), 0)
                    found[pole, power] = let((source - higher) / (rates[own[x]] - rates[pole]))
            found[own[x], 0] = let(1 - sympy.Add(*(f for (_, power), f in found.items() if not power)))
    sheet.say("Weighted by the chances to start in each state, the factors {+gamma_k} are")
    tail = sympy.S.Zero
    for number, ((pole, power), factor) in enumerate(sorted(_mixed(start, terms).items()), 1):
        tail += sheet.let(f"gamma_{number}", factor) * t**power * sympy.exp(-rates[pole] * t)
    sheet.apart += [a - b for a, b in combinations(rates, 2)]
    sheet.say("So, where no two of those rates happen to be equal,")
    sheet.result("tail", tail, tail_symbol(sheet, t))
