"""The fall of a birth-death chain from one level to the next, towards a target."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from closedform.algebra.rational import cancel
from closedform.core.prose import Prose, Words
from closedform.core.steps import Expr, Sheet
from closedform.structures.stretches import write_drift
from closedform.times.formulas.system import Asked
from numeric.errors import NoClosedFormError, UnstableError


def _tidy(rate: Expr, n: Expr) -> Expr:
    symbols = sorted(rate.free_symbols - {n}, key=str)
    return min(cancel(rate), sympy.collect(sympy.expand(rate), symbols, sympy.factor), key=sympy.count_ops)


def write_rates(
    sheet: Sheet,
    n: Expr,
    target: Prose,
    distance: Expr,
    rows: Iterable[Sequence[Any]],
    end: Prose | None = None,
) -> None:
    """`end` is a sentence on the last level, if there is one."""
    tidied = [[levels, *(_tidy(rate, n) for rate in rates)] for levels, *rates in rows]
    sheet.section("The falls")
    with sheet.opening():
        sheet.say("Until the target, the rules describe a birth-death chain.")
    with sheet.headline():
        sheet.say(
            "At the distance {$n} from {}, the chain moves away at the rate {+u_n} and back at the rate "
            "{+d_n}. It starts at {}.{}",
            target,
            sympy.Eq(n, distance, evaluate=False),
            end or Words(""),
        )
        sheet.table(["For", sheet.symbol("u_n"), sheet.symbol("d_n")], tidied)


def require_return(sheet: Sheet, up: Expr, down: Expr, n: Expr, doubtful: list[Expr]) -> None:
    """Of a chain with no last level, by its rates far out."""
    try:
        write_drift(sheet, up / down, n, doubtful, "Far out, the chain must drift back.")
    except UnstableError, NoClosedFormError:
        raise NoClosedFormError("far out, the level moves away as often as back, or more often") from None
    top, bottom = sympy.fraction(cancel(down))
    if sympy.degree(top, n) < sympy.degree(bottom, n):
        raise NoClosedFormError("far out, the rates fall to zero")


def tail_transform(s: Expr, up: Expr, down: Expr, after: Expr) -> Expr:
    return 1 / (s + 1 / (1 / down + cancel(up / down) * after))


def transform(s: Expr, up: Expr, down: Expr, after: Expr) -> Expr:
    """1 − s times the above, with nothing subtracted."""
    return down / (down + s * (1 + up * after))


def moment(up: Expr, down: Expr, lower: Sequence[Expr], afters: Sequence[Expr]) -> Expr:
    """The next of a fall's moments, from the `lower` ones and those one level out. Both start at order 0."""
    k = len(lower)
    again = sympy.Add(*(math.comb(k, j) * afters[j] * lower[k - j] for j in range(1, k + 1)))
    return k * lower[-1] / down + cancel(up / down) * again


def moments(up: Expr, down: Expr, afters: Sequence[Expr]) -> list[Expr]:
    """As many as there are one level out, from the order 0 on."""
    found = [sympy.S.One]
    for _ in afters[1:]:
        found.append(moment(up, down, found, afters))
    return found


def of_sum(first: Sequence[Expr], second: Sequence[Expr]) -> list[Expr]:
    """The moments of the sum of two independent times, from the order 0 on."""
    orders = range(len(first))
    return [sympy.Add(*(math.comb(k, j) * first[j] * second[k - j] for j in range(k + 1))) for k in orders]


def settled_moments(up: Expr, down: Expr, order: int) -> list[Expr]:
    """Where the rates stay the same, so that a fall is like that from one level out."""
    found = [sympy.S.One]
    for _ in range(order):
        found.append(sympy.factor(moment(up, down, found, [*found, 0]) * down / (down - up)))
    return found


def write_settled(asked: Asked, up: Expr, down: Expr) -> Expr:
    """Likewise the transform of its tail."""
    sheet, s = asked.sheet, asked.s
    with sheet.headline():
        sheet.say("Far out the rates stay the same, so {#fall} is a quadratic. Its positive root {+H} is")
        value = 2 / (s + down - up + sympy.sqrt((s + down - up) ** 2 + 4 * s * up))
        root = sheet.keep("H", "the transform of the tail of a fall far out", value)
    sheet.claim(
        "the root obeys the recursion of the falls", lambda: [(root, tail_transform(s, up, down, root))]
    )
    return root


def write_recursions(asked: Asked, n: Expr) -> None:
    sheet, s = asked.sheet, asked.s
    k, j = (sheet.dummy(name, integer=True, nonnegative=True) for name in "kj")
    up, down, h = sheet.family("u")[n], sheet.family("d")[n], sheet.family("h")

    def named(order: str, level: str) -> Expr:
        return sheet.symbol(f"m^({order})_{level}")

    with sheet.headline():
        sheet.say(
            "The fall from {$n} to {} has the moments {+m^(k)_n}, and its tail has the Laplace transform "
            "{+h_n}. With {}, they are the least solutions of",
            n - 1,
            sympy.Eq(named("0", "n"), 1, evaluate=False),
        )
        sheet.state(1 / h[n], s + down / (1 + up * h[n + 1]), "fall")
        again = sympy.Sum(sympy.binomial(k, j) * named("j", "n+1") * named("k-j", "n"), (j, 1, k))
        sheet.state(down * named("k", "n"), k * named("k-1", "n") + up * again, "fall_moments")
    sheet.say(
        "A fall ends with its first move, or else goes on with a fall from one level out and then a new one "
        "of its own. For its transform {+g_n}, which is {}, that is the continued fraction {#fall}. Its "
        "derivatives at {} are {#fall_moments}.",
        1 - s * h[n],
        sympy.Eq(s, 0, evaluate=False),
    )
