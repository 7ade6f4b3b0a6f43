"""A tail as a sum of exponential terms, and how it is written."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import sympy

from closedform.algebra.domain import Domain, side
from closedform.algebra.evaluate import BallEvaluator
from closedform.core.nodes import OverRoots
from closedform.core.steps import Expr, Sheet
from closedform.core.values import SHOWN_DIGITS
from closedform.structures.generating.roots import written
from closedform.structures.outline import readable
from numeric.numbers.balls import working_precision

GAP = sympy.Dummy("gap")
Rates = list[tuple[Expr, Mapping[int, Expr]]]


class Pair(NamedTuple):
    """Two rates of decay that solve a quadratic: the smaller as a book has it, their sum, and the larger."""

    smaller: Expr
    total: Expr
    larger: Expr


@dataclass
class Terms:
    """A factor may hold `x`, which stands for the pole: minus its rate of decay.

    In a `Pair` it may hold `GAP` too, which stands for the other rate less its own.
    """

    x: Expr
    rates: Rates = field(default_factory=list)
    """Each rate of decay, with its factors by the power of t. Where it has none, it cancels."""
    sums: list[tuple[Sequence[Expr], Expr]] = field(default_factory=list)
    """Each is a polynomial's coefficients, and the factor of exp(x·t) at each of its roots."""
    pairs: dict[Expr, Pair] = field(default_factory=dict)
    """By the smaller rate, in a form that does not cancel."""
    provided: str = ""
    """What else the terms need, beside distinct poles."""
    irrational: int = 0
    """How many poles are roots of a factor of higher degree."""

    @property
    def rational(self) -> list[Expr]:
        return [rate for rate, _ in self.rates if rate.is_rational_function()]

    def add_roots(self, line: Sequence[Expr], factor: Expr, are_real: bool) -> None:
        """Those of a polynomial. A quadratic is solved if they `are_real`."""
        self.irrational += len(line) - 1
        if not are_real:
            self.sums.append((line, factor))
            return
        c, b = (part / line[2] for part in line[:2])  # Both are positive.
        forms = b**2 - 4 * c, discriminant(line) / line[2] ** 2
        root = sympy.sqrt(min(forms, key=sympy.count_ops))
        self.pairs[2 * c / (b + root)] = Pair(
            sympy.Mul(sympy.S.Half, b - root, evaluate=False), b, (b + root) / 2
        )
        self.rates += [(2 * c / (b + root), {0: factor}), ((b + root) / 2, {0: factor})]


def discriminant(line: Sequence[Expr]) -> Expr:
    return sympy.expand(line[1] ** 2 - 4 * line[0] * line[2])


def tail_symbol(sheet: Sheet, t: Expr) -> str:
    symbol = sheet.symbol(f"P[T>{t.name}]")
    sheet.meanings[symbol] = sheet.prose("the tail")
    return str(symbol.name)


def _integrals(parts: Sequence[tuple[Expr, int, Expr]], s: Expr, results: Collection[str]) -> dict[str, Expr]:
    """The other results again, from terms that are each a factor, a power of t and a rate."""

    def integral(extra: int, shift: Expr = 0) -> Expr:
        return sympy.Add(
            *(c * math.factorial(n + extra) / (rate + shift) ** (n + extra + 1) for c, n, rate in parts)
        )

    found = {
        "mean": integral(0),
        "variance": 2 * integral(1) - integral(0) ** 2,
        "transform": 1 - s * integral(0, s),
    }
    found |= {f"moment_{k}": k * integral(k - 1) for k in range(2, len(results))}
    return {name: found[name] for name in results if name in found}


def write_terms(sheet: Sheet, terms: Terms, never: Expr, s: Expr, t: Expr) -> None:
    x, sums = terms.x, terms.sums
    sheet.dummy("k")
    if any(factors for _, factors in terms.rates):
        sheet.say(
            "The transform is rational in {}. Each pole {} gives the tail an exponential term, whose factors "
            "{+gamma_k} come from its residue:",
            s,
            -sheet.symbol("delta_k"),
        )
        sheet.introduce("delta_k", "a rate of decay")
    else:
        sheet.say("The transform is rational in {}. Each pole gives the tail an exponential term.", s)
    domain = Domain(list(sheet.arguments.values()), sheet.definitions, sheet.requirements)

    def let(name: str, value: Expr) -> Expr:
        sheet.terms.append(sheet.let(name, domain.with_positive_factors(readable(sheet, value))))
        return sheet.terms[-1]

    parts: list[tuple[Expr, int, Expr]] = []
    poles, rates, gaps = [pair for pair in terms.rates if pair[1]], dict[Expr, Expr](), dict[Expr, Expr]()
    for pole, factors in poles:
        name = f"delta_{len(rates) + 1}"
        if (pair := terms.pairs.get(pole)) and dict(poles).get(pair.larger):
            rates[pole] = smaller = sheet.let(name, pair.smaller, pole)
            rates[pair.larger] = larger = sheet.let(
                f"delta_{len(rates) + 1}", pair.total - smaller, pair.larger
            )
            sheet.terms += [smaller, larger]
            gaps |= {smaller: larger - smaller, larger: smaller - larger}
        elif pole not in rates:
            rates[pole] = let(name, pole)
        if any(factor.has(x, GAP) for factor in factors.values()):
            sheet.kept[rates[pole]] = sheet.prose("a rate of decay")
    named: dict[Expr, Expr] = {}

    def gamma(value: Expr) -> Expr:
        if value not in named:
            named[value] = let(f"gamma_{len(named) + 1}", value)
        return named[value]

    for pole, factors in poles:
        for power, factor in factors.items():
            if not factor.has(GAP):
                factor = gamma(factor.xreplace({x: -rates[pole]}))
            else:  # The two terms of a pair share their coefficients.
                constant, slope = ((factor * GAP).diff(x, order).subs(x, 0) for order in (0, 1))
                factor = (gamma(constant) - gamma(slope) * rates[pole]) / gaps[rates[pole]]
            parts.append((factor, power, rates[pole]))
    tail = never + sympy.Add(*(factor * t**power * sympy.exp(-rate * t) for factor, power, rate in parts))
    if never == 0 and not sums:
        sheet.route("the terms of the tail", _integrals(parts, s, sheet.results))
    sheet.apart += [a - b for (a, _), (b, _) in combinations(terms.rates, 2)]
    for line, factor in sums:
        turn = -1 if side(domain.values(line[-1], 1)) < 0 else 1  # Then all coefficients are positive.
        polynomial = written([domain.with_positive_factors(turn * c) for c in line], x)
        tail += OverRoots(domain.with_positive_factors(factor) * sympy.exp(x * t), x, polynomial)
    several = len(terms.rates) > 1 or sums
    sheet.say(f"So, where no two poles happen to be equal{terms.provided}," if several else "So")
    sheet.result("tail", tail, tail_symbol(sheet, t))
    if sums and sheet.arguments.keys() <= {n for n, symbol in sheet.arguments.items() if symbol in (s, t)}:
        sheet.defer("", partial(_list_roots, sums, x))


def _list_roots(sums: Sequence[tuple[Sequence[Expr], Expr]], x: Expr, sheet: Sheet) -> None:
    with working_precision(1024) as balls:
        value = BallEvaluator(sheet.definitions, {}, balls)
        rows = [
            [part.str(SHOWN_DIGITS, radius=False).replace("j", "i") for part in map(_real_if_so, pair)]
            for line, factor in sums
            for pair in value.at_roots(factor, x, written(line, x))
        ]
    with sheet.headline():
        sheet.say("In the sum over roots, each root {} has this factor before its exponential.", x)
        sheet.table(["Root", "Factor"], rows)


def _real_if_so(number: Any) -> Any:
    return number.real if number.imag.contains(0) else number
