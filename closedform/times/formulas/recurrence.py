"""Far up in repeating levels, the transform of the time that is left obeys one recurrence in the level.

It is bounded, so it is a constant plus powers of the kernel's roots in the unit disc. The polynomial with
just those roots is needed at s for the transform, and as a power series in s for the moments.
"""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import count

import sympy

from closedform.algebra.rational import cancel
from closedform.algebra.signs import Polynomial, coefficients
from closedform.core.layout import SumInOrder
from closedform.core.matrices import ACROSS
from closedform.core.prose import New
from closedform.core.steps import Expr, expression
from closedform.structures.description import FEW
from closedform.structures.generating import prose
from closedform.structures.generating.kernel import Kernel, require_derivable
from closedform.structures.generating.roots import Factor, name_roots, sorted_factors, stable_points
from closedform.structures.stability import write_stability
from closedform.times.formulas.system import Asked
from numeric.chains.chain import Chain
from numeric.chains.classes import Shape
from numeric.chains.repeating import Repeating
from numeric.chains.rules import Moves
from numeric.errors import LimitError, UnstableError
from numeric.numbers.polynomials import lifted, product, series, with_roots

LEFT: Hashable = "left"
SHORT, SIMPLIFIED_TERMS, FEW_TERMS = 3, 12, 4
ONE, ZERO = sympy.S.One, sympy.S.Zero
Line = Sequence[Expr]


@dataclass(frozen=True)
class Recurrence:
    """From the height `first` on. Item k − 1 of `chances` is for falling k levels, in the same phase.

    It holds a transform and then moments from the order 0 on, like those of a time, but may be negative.
    """

    first: int
    chances: list[list[Expr]]


class _Inner:
    """The monic polynomial of the kernel's roots in the disc."""

    def __init__(self, asked: Asked, kernel: Kernel, s: Expr, chain: Repeating) -> None:
        self.sheet, self.kernel, self.order = asked.sheet, kernel, asked.order
        self.points = [{s: sympy.Rational(3, 7), **point} for point in stable_points(self.sheet, chain.rows)]
        self.factors = sorted_factors(kernel, kernel.determinant, self.points)
        self.s, self._named, self._numbers = kernel.ring.variables.get(s), dict[Expr, Expr](), count(1)

    def name(self, value: Expr) -> Expr:
        with suppress(LimitError):
            value = min(cancel(value, None, SIMPLIFIED_TERMS), expression(value), key=sympy.count_ops)
        if sympy.count_ops(value) > SHORT and value not in self._named:
            self._named[value] = self.sheet.let(f"chi_{next(self._numbers)}", value)
        return self._named.get(value, value)

    def _line(self, polynomial: Polynomial, degree: int) -> list[Expr]:
        found = [self.name(self.kernel.ring.factored(c)) for c in self.kernel.line(polynomial)]
        return found + [ZERO] * (degree + 1 - len(found))

    def _product(self, lines: Sequence[Line]) -> list[Expr]:
        return reduce(partial(product, name=self.name), lines, [ONE])

    def _monic(self, orders: Sequence[Line]) -> list[Line]:
        """Both are power series in s."""
        columns = list(zip(*orders, strict=True))
        return list(zip(*(series(column, columns[-1], self.name) for column in columns), strict=True))

    def roots(self, factors: Sequence[Factor], mark: str) -> dict[str, list[Expr]]:
        """For each factor with roots on both sides, the monic polynomial of those that it names."""
        mixed = {str(factor.polynomial): factor for factor in factors if factor.is_mixed}
        named = [name_roots(self.kernel, factor, self.points[0]) for factor in mixed.values()]
        symbols = prose.write_roots(self.sheet, named, mark) if named else []
        return {key: with_roots(own, ONE) for key, own in zip(mixed, symbols, strict=True)}

    def _split(self, factor: Factor, roots: dict[str, list[Expr]]) -> tuple[Line, Line]:
        whole = self._line(factor.polynomial, factor.degree)
        if factor.is_mixed:
            return factor.split(whole, roots[str(factor.polynomial)], self.name)
        return (whole, [ONE]) if factor.inside else ([ONE], whole)

    def at_s(self, roots: dict[str, list[Expr]]) -> Line:
        parts = ((self._monic([self._split(f, roots)[0]])[0], f.power) for f in self.factors if f.inside)
        return self._product([line for line, power in parts for _ in range(power)])

    def _orders(self, factor: Factor) -> list[Polynomial]:
        """The kernel lacks s if no phase takes time."""
        found = [factor.polynomial] if self.s is None else coefficients(factor.polynomial, self.s)
        return [*found, *[0 * factor.polynomial] * self.order][: self.order + 1]

    def at_zero(self, factor: Factor) -> list[Factor]:
        return sorted_factors(self.kernel, self._orders(factor)[0], self.points) if factor.is_mixed else []

    def _series_of(self, factor: Factor, roots: dict[str, list[Expr]]) -> list[Line]:
        orders = [self._line(term, factor.degree) for term in self._orders(factor)]
        if not factor.is_mixed:
            return self._monic(orders)
        parts = self.at_zero(factor)
        if sum(part.inside * part.power for part in parts) != factor.inside:
            raise UnstableError("the level may rise for ever, so there is no formula here; ask for numbers")
        side = self._product([self._split(f, roots)[factor.by_ratios] for f in parts for _ in range(f.power)])
        if not factor.by_ratios:
            return lifted(orders, self._monic([side])[0], self.name)[0]
        side += [ZERO] * (factor.named + 1 - len(side))  # A root may go to infinity as s falls to zero.
        inner = lifted([line[::-1] for line in orders], self._monic([side[::-1]])[0], self.name)[1]
        return self._monic([line[::-1] for line in inner])

    def series(self, roots: dict[str, list[Expr]]) -> list[Line]:
        found: list[Line] = [[ONE], *[[ZERO]] * self.order]
        for factor in (factor for factor in self.factors if factor.inside):
            for own in [self._series_of(factor, roots)] * factor.power:
                pairs = ([product(found[n], own[k - n]) for n in range(k + 1)] for k in range(len(found)))
                found = [[self.name(sum(c)) for c in zip(*lines, strict=True)] for lines in pairs]
        return found


def _write_kernel(asked: Asked, kernel: Kernel) -> None:
    sheet, several = asked.sheet, kernel.size > 1
    for letter in "j" + "i" * several:
        sheet.dummy(letter, integer=True)
    sheet.say(
        "On those levels, try {} as the transform of the time that is left on level {}"
        + (
            ", times a factor for each phase. It fits where the determinant of"
            if several
            else ". It fits where"
        )
        + " the kernel {} is zero. Here {} counts as one more rate out.",
        kernel.z ** (n := sheet.dummy("n", integer=True)),
        n,
        New(prose.kernel_entry(sheet, kernel)),
        asked.s,
    )
    prose.write_entries(sheet, kernel)


def _write_rule(asked: Asked, z: Expr, degree: int, leaves: bool) -> None:
    sheet, k = asked.sheet, asked.sheet.dummy("k")
    powers = [sheet.symbol(f"omega_{n}") * z ** (degree - n) for n in range(1, degree + 1)]
    terms = [-term for term in powers] if degree <= FEW_TERMS else [-powers[0], ACROSS, -powers[-1]]
    sheet.say(
        "A transform is bounded, so only roots in the disc occur in it"
        + ", and the root 1 for the constant that leaving these levels brings" * leaves
        + ". Let {} be the polynomial with just those roots. Then far up, in each phase, the transform on a "
        "level is the sum of {+omega_k} times that {} levels lower. So {$omega_k} acts as the transform of a "
        "fall by {$k} levels, though it may be negative. Its moments {~omega^(j)_k} come from the power "
        "series of that polynomial in {}, by Hensel's lemma.",
        SumInOrder(z**degree, *terms),
        k,
        asked.s,
    )


def recurrence(asked: Asked, chain: Repeating, timed: Sequence[bool]) -> Recurrence:
    """`chain.resets` hold all that leaves the repeating levels for good. Only `timed` phases take time."""
    sheet, leaves = asked.sheet, any(chain.resets)
    require_derivable(chain)
    write_stability(sheet, Shape(Chain({}, chain.drift)), asked.budget, resets=leaves)
    s = asked.s if asked.s.is_Symbol else sheet.let("s", asked.s)
    out = [{LEFT: sum(row.values()) + s * int(own)} for row, own in zip(chain.resets, timed, strict=True)]
    kernel = Kernel(replace(chain, moves={LEFT: {}}, resets=out), sheet.dummy("z"), asked.budget)
    inner = _Inner(asked, kernel, s, chain)
    _write_kernel(asked, kernel)
    prose.write_factors(sheet, kernel, inner.factors, named=True)
    rows: Sequence[Moves] = [*chain.steps, *chain.resets]
    sheet.vital += dict.fromkeys(expression(rate) for row in rows for rate in row.values())
    roots = inner.roots(inner.factors * (asked.s != 0), "")
    parts = [part for factor in inner.factors for part in inner.at_zero(factor)]
    if any(part.is_mixed for part in parts):
        sheet.say(
            "The moments need the roots at {}, where a factor may split.", sympy.Eq(s, 0, evaluate=False)
        )
    at_zero, degree = inner.roots(parts, "^(0)"), sum(f.inside * f.power for f in inner.factors) + leaves
    _write_rule(asked, kernel.z, degree, leaves)

    def let(mark: str, scale: int, line: Line) -> list[Expr]:
        values = [scale * c for c in reversed(product(line, [-ONE, ONE]) if leaves else line)][1:]
        return [x if x.is_Number else sheet.let(f"omega{mark}_{k}", x) for k, x in enumerate(values, 1)]

    with sheet.listing(past=FEW), asked.budget.stage("factoring the kernel", 2) as done:
        sheet.say("With parts numbered as {+chi_k}, they are")
        orders = inner.series(at_zero)
        done(1)
        columns = [let("", -1, orders[0] if asked.s == 0 else inner.at_s(roots))]
        columns += [let(f"^({n})", -((-1) ** n) * math.factorial(n), line) for n, line in enumerate(orders)]
    return Recurrence(max(degree - min(kernel.depths), 0) + 1, list(map(list, zip(*columns, strict=True))))
