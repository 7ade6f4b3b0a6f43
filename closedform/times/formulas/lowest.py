"""A tail from its derivatives at time 0. They obey a recurrence whose roots are the transform's poles.

Which poles cancel is seen in balls, at rates of no special kind. That is a test, so a proof is tried too.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from itertools import count, islice, pairwise
from typing import Any

import sympy

from closedform.algebra.evaluate import BallEvaluator
from closedform.core.steps import Expr, Sheet, expression
from closedform.structures.description import FEW
from closedform.structures.generating.roots import Point, written
from closedform.times.formulas.exponentials import vanishes
from closedform.times.formulas.terms import Rates, Terms, discriminant
from numeric.errors import LimitError
from numeric.numbers.balls import working_precision
from numeric.numbers.polynomials import Naming, divided, product, series, shortest_recurrence, total

BITS, SURE_DIGITS = 1500, 100
MAX_DEGREE, SPARE_TERMS = 24, 8
ONLY_TESTED = f"That the tail has no further terms was tested to {SURE_DIGITS} digits, and not proved."
Rows = Sequence[Mapping[int, Any]]


class Probe:
    """The values of a sheet's quantities at one point."""

    def __init__(self, sheet: Sheet, point: Point) -> None:
        self.sheet = sheet
        with working_precision(BITS) as balls:
            values = {x: BallEvaluator({}, {}, balls)(value) for x, value in point.items()}
            self._evaluator = BallEvaluator(sheet.definitions, values, balls)

    def __call__(self, value: Expr) -> Any:
        with working_precision(BITS):
            return self._evaluator(expression(value))

    def cancels(self, terms: Sequence[Expr]) -> bool:
        with working_precision(BITS):
            return _cancels(list(map(self, terms)))

    def vanishes(self, value: Expr) -> bool:
        return self.cancels([value, 1, -1])


def require_zero(sheet: Sheet, values: Sequence[Expr]) -> None:
    """They have passed a test. If they cannot be proved too, the sheet says so."""
    with suppress(LimitError):
        if all(vanishes(sheet, value) for value in values):
            return
    sheet.notes.append(ONLY_TESTED)


def _cancels(terms: Sequence[Any]) -> bool:
    """Whether these balls add up to zero."""
    if not (whole := total(terms, 0)).contains(0):
        return False
    if not whole.rad() * 10**SURE_DIGITS <= max(abs(term).upper() for term in terms):
        raise LimitError("the poles of the transform could not be told apart")
    return True


def _derivatives(rows: Rows, start: Mapping[int, Any], one: Any, name: Naming) -> Iterator[Any]:
    """Of the tail at 0, from the order 0 on. Every state leads to the end."""
    values = dict.fromkeys(range(len(rows)), one)
    for order in count():
        yield name(total([chance * values[x] for x, chance in start.items() if x >= 0], 0 * one))
        values = {
            x: name(
                total([r * (values.get(y, 0) - values[x]) for y, r in row.items() if order or y < 0], 0 * one)
            )
            for x, row in enumerate(rows)
        }


@dataclass(frozen=True)
class Lowest:
    """`poles` are the rates of decay that are a state's total rate, as often as they occur."""

    poles: list[Expr]
    others: int

    @property
    def degree(self) -> int:
        return len(self.poles) + self.others


def lowest(probe: Probe, rows: Rows, start: Mapping[int, Expr], totals: Sequence[Expr]) -> Lowest:
    """It writes nothing. `totals` may be poles."""
    with working_precision(BITS):
        numbers = [{y: probe(rate) for y, rate in row.items()} for row in rows]
        terms = _derivatives(numbers, {x: probe(p) for x, p in start.items()}, probe(1), lambda x: x)
        line, _ = shortest_recurrence(
            list(islice(terms, 2 * min(len(rows), MAX_DEGREE) + SPARE_TERMS)), _cancels
        )
        if len(line) - 1 > MAX_DEGREE:
            raise LimitError("the tail has too many rates of decay")
        poles = []
        for pole in dict.fromkeys(totals):
            while line[1:] and _cancels([c * (-probe(pole)) ** k for k, c in enumerate(line)]):
                line = divided(line, [probe(pole), probe(1)])[0]
                poles.append(pole)
    return Lowest(poles, len(line) - 1)


def _near(line: Sequence[Expr], rate: Expr, terms: int, name: Naming) -> list[Expr]:
    """Its first Taylor coefficients at minus the rate."""
    found = []
    for _ in range(terms):
        line, rest = divided(line, [rate, sympy.S.One], name)
        found.append(rest[0] if rest else sympy.S.Zero)
    return found


def _residues(top: Sequence[Expr], line: Sequence[Expr], poles: Counter[Expr], name: Naming) -> Rates:
    """Of top/(line·Π (s + pole)), at those poles."""
    found: Rates = []
    for pole, power in poles.items():
        below = _near(line, pole, power, name)
        for other in (other for other in poles.elements() if other != pole):
            below = product(below, [name(other - pole), 1], name)[:power]
        parts = series(_near(top, pole, power, name), below, name)
        found.append((pole, {k: part / math.factorial(k) for k, part in enumerate(reversed(parts))}))
    return found


def write_lowest(
    probes: Sequence[Probe], found: Lowest, rows: Rows, start: Mapping[int, Expr], tick: Callable[[], None]
) -> tuple[Terms, Expr]:
    """The tail's terms, and its Laplace transform in their variable.

    `found` is that of the first probe. A quadratic is solved if its roots are real at all of them.
    """
    sheet, numbers, named = probes[0].sheet, count(1), dict[Expr, Expr]()

    def name(value: Expr) -> Expr:
        tick()
        if sympy.count_ops(value := expression(value)) > 1 and value not in named:
            named[value] = sheet.let(f"kappa_{next(numbers)}", value)
        return named.get(value, value)

    sheet.dummy("k")
    sheet.say(
        f"In its lowest terms, the transform has {found.degree} pole{'s' * (found.degree != 1)}. The first "
        "moves give the derivatives of the tail at time 0, and the shortest linear recurrence that those "
        "obey has the denominator as its polynomial. The steps are numbered as {+kappa_k}."
    )
    terms, line = Terms(sheet.dummy("z")), [sympy.S.One]
    with sheet.listing(past=FEW):
        sheet.say("They are")
        slopes = list(islice(_derivatives(rows, start, sympy.S.One, name), found.degree + found.others))
        poles, rest = Counter(map(name, found.poles)), slopes
        if found.others:
            for pole in poles.elements():
                rest = [name(after + pole * own) for own, after in pairwise(rest)]
            line, divisors = shortest_recurrence(rest, probes[0].cancels, name)
            sheet.apart += divisors
            terms.provided = " and no step divides by zero" * (found.others > 1)
        if found.others == 1:
            poles[line[0]], line = 1, line[1:]
        bottom = reduce(partial(product, name=name), ([pole, 1] for pole in poles.elements()), line)
        top = [name(sympy.Add(*map(sympy.Mul, bottom[k + 1 :], slopes))) for k in range(found.degree)]
        terms.rates = _residues(top, line, poles, name)
    x, known = terms.x, sympy.Mul(*(terms.x + pole for pole in poles.elements()))
    if line[1:]:
        are_real = len(line) == 3 and all(probe(discriminant(line)) > 0 for probe in probes)
        terms.add_roots(line, written(top, x) / (written(line, x).diff(x) * known), are_real)
        terms.provided = ", all are real," * (are_real and len(probes) > 1) + terms.provided
    return terms, written(top, x) / (written(line, x) * known)
