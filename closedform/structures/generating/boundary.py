"""The unknowns, from the condition that P(z) has no pole in the closed unit disc; then P(z) and its moments.

The same steps run three times. In balls at a stable point they choose the equations and their pivots, which
proves that those are independent. Then they run on rational functions, or on named steps if those grow long.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce
from typing import Any

from closedform.algebra.signs import Polynomial
from closedform.core.steps import Expr
from closedform.structures.generating.kernel import Form, Inflow, Kernel
from closedform.structures.generating.roots import Factor
from numeric.numbers.polynomials import Naming, about_one, divided, product, series, total, with_roots

Plan = list[tuple[tuple[Any, ...], Any]]
"""Each equation that is used, and the unknown that it is solved for."""


@dataclass(frozen=True)
class Numbers:
    lift: Callable[[Polynomial], Any]
    symbol: Callable[[Expr], Any]
    name: Naming = lambda x: x


@dataclass(frozen=True)
class Solved:
    unknowns: dict[Any, Any]
    numerators: list[list[Any]]
    denominator: list[Any]
    factors: list[tuple[list[Any], Any]]
    """Those of the denominator, each with its value at 1."""
    moments: list[list[Any]]
    """By phase: the Taylor coefficients of P at z = 1."""
    leftovers: list[Any]
    """What must be zero for this to be a solution."""


class Boundary:
    """The factors in `roots` are split by their named roots. Any other with a root inside must cancel."""

    def __init__(
        self,
        kernel: Kernel,
        factors: Sequence[Factor],
        roots: Mapping[int, Sequence[Expr]],
        numbers: Numbers,
        tick: Callable[[], None],
    ) -> None:
        self.kernel, self.numbers, self.name, self.tick = kernel, numbers, numbers.name, tick
        self.zero, self.one = numbers.lift(0 * kernel.ring.one), numbers.lift(kernel.ring.one)
        self.pieces: list[list[Any]] = []
        """The factors that must cancel."""
        rest, outer, self.gaps = kernel.determinant, [], {}
        for place, factor in ((n, factor) for n, factor in enumerate(factors) if factor.inside):
            rest /= factor.polynomial**factor.power
            inner = whole = self.line(factor.polynomial)
            if place in roots:
                named = with_roots(list(map(numbers.symbol, roots[place])), self.one)
                inner, own = factor.split(whole, named, self.name)
                # Near the limit of stability the outer part is tiny at 1, and this way finds it without loss.
                at_one = numbers.lift(sum(kernel.line(factor.polynomial)))
                self.gaps[place] = self.name(at_one / total(inner, self.zero))
                outer += [(own, self.gaps[place])] * factor.power
            self.pieces.append(self._product([inner] * factor.power))
        outer.append((self.line(rest), numbers.lift(sum(kernel.line(rest)))))
        self._split_parts, self._whole = outer[:-1], [factor for factor in factors if not factor.inside]
        self.outer = self._product([line for line, _ in outer])
        self.outer_at_one = self._product([[value] for _, value in outer])[0]
        self.column, self.remainders = cache(self._column), cache(self._remainders)

    def line(self, polynomial: Polynomial) -> list[Any]:
        return [self.name(self.numbers.lift(c)) for c in self.kernel.line(polynomial)] or [self.zero]

    def _rate(self, value: Any) -> Any:
        top, bottom = map(self.numbers.lift, self.kernel.ring.fraction(value))
        return top / bottom

    def _product(self, lines: Sequence[list[Any]]) -> list[Any]:
        return reduce(partial(product, name=self.name), lines)

    def _column(self, phase: int) -> tuple[dict[Any, Polynomial], Polynomial]:
        """The determinant times P of one phase, as a form over a denominator without z."""
        kernel = self.kernel
        places = [(i, unknown) for i, form in enumerate(kernel.sources) for unknown in form]
        tops, bottom = kernel.ring.over_one_denominator(kernel.sources[i][unknown] for i, unknown in places)
        found: dict[Any, Polynomial] = {}
        for (i, unknown), top in zip(places, tops, strict=True):
            found[unknown] = found.get(unknown, 0) + top * kernel.adjugate[i][phase]
        return {unknown: part for unknown, part in found.items() if part}, bottom

    def _remainders(self, phase: int, piece: int) -> dict[Any, list[Any]]:
        divisor, (form, _) = self.pieces[piece], self.column(phase)
        return {unknown: divided(self.line(part), divisor, self.name)[1] for unknown, part in form.items()}

    def linear_moment(self, phase: int, order: int) -> Form:
        """A Taylor coefficient of P at 1 as a form in the unknowns, by l'Hôpital's rule. It needs no root."""
        kernel, zero, (form, bottom) = self.kernel, 0 * self.kernel.ring.one, self.column(phase)
        line = kernel.line(kernel.determinant * bottom)
        skipped = next(n for n in range(len(line)) if about_one(line, n, zero))

        def taylor(line: list[Polynomial]) -> list[Any]:
            return [self.numbers.lift(about_one(line, skipped + n, zero)) for n in range(order + 1)]

        below = taylor(line)
        return {u: series(taylor(kernel.line(part)), below, self.name)[-1] for u, part in form.items()}

    def _resets(self, target: Any) -> Form:
        found = {Inflow(target): self.zero - self.one}
        for phase, row in enumerate(self.kernel.chain.resets):
            for unknown, share in self.linear_moment(phase, 0).items() if target in row else ():
                found[unknown] = found.get(unknown, self.zero) + share * self._rate(row[target])
        return found

    def _labels(self) -> Iterator[tuple[Any, ...]]:
        """Those of all equations, the simplest first."""
        yield from (("balance", state) for state in self.kernel.balances)
        yield from (("resets", target) for target in self.kernel.targets)
        for phase in range(self.kernel.size):
            for piece, divisor in enumerate(self.pieces):
                yield from (("root", phase, piece, power) for power in range(len(divisor) - 1))

    def _equation(self, label: tuple[Any, ...]) -> Form:
        match label:
            case ("balance", state):
                return {unknown: self._rate(rate) for unknown, rate in self.kernel.balances[state].items()}
            case ("resets", target):
                return self._resets(target)
        _, phase, piece, power = label
        return {
            unknown: rest[power] for unknown, rest in self.remainders(phase, piece).items() if rest[power:]
        }

    def _reduced(self, label: tuple[Any, ...], pivots: Mapping[Any, Form]) -> Form:
        form = self._equation(label)
        for unknown, row in pivots.items():
            self.tick()
            if unknown in form:
                factor = self.name(form.pop(unknown))
                form |= {other: form.get(other, self.zero) + factor * c for other, c in row.items()}
        return form

    def _solved_for(self, unknown: Any, form: Form) -> Form:
        pivot = self.name(self.zero - form.pop(unknown))
        return {other: self.name(c / pivot) for other, c in form.items()}

    def plan(self) -> Plan | None:
        """In balls. None if this precision does not show that all unknowns but one are fixed."""
        unknowns, pivots, found = self.kernel.unknowns, dict[Any, Form](), list[Any]()
        for label in self._labels():
            if len(found) < len(unknowns) - 1:
                form = self._reduced(label, pivots)
                for unknown in [u for u in unknowns if u in form and not form[u].contains(0)][-1:]:
                    pivots[unknown] = self._solved_for(unknown, form)
                    found.append((label, unknown))
        return found if len(found) == len(unknowns) - 1 else None

    def solve(self, plan: Plan, moments: int) -> Solved:
        pivots: dict[Any, Form] = {}
        for label, unknown in plan:
            pivots[unknown] = self._solved_for(unknown, self._reduced(label, pivots))
        values = {unknown: self.one for unknown in self.kernel.unknowns if unknown not in pivots}

        def value_of(form: Form) -> Any:
            return self.name(total([c * values[other] for other, c in form.items()], self.zero))

        for unknown in reversed(pivots):
            values[unknown] = value_of(pivots[unknown])
        plain = [label for label in self._labels() if label[0] != "root"]
        leftovers = [value_of(self._equation(label)) for label in plain]
        inner, numerators = self._product([[self.one], *self.pieces]), []
        for phase in range(self.kernel.size):
            self.tick()
            form, bottom = self.column(phase)
            lines = {unknown: self.line(part) for unknown, part in form.items()}
            sums = [
                value_of({unknown: line[n] for unknown, line in lines.items() if line[n:]})
                for n in range(max(map(len, lines.values()), default=0))
            ]
            quotient, rest = divided(sums, [c * self.numbers.lift(bottom) for c in inner], self.name)
            numerators.append(quotient)
            leftovers += rest
        ordered = {unknown: values[unknown] for unknown in self.kernel.unknowns}
        below = [self.outer_at_one, *(about_one(self.outer, n, self.zero) for n in range(1, moments))]
        above = ([about_one(line, n, self.zero) for n in range(moments)] for line in numerators)
        whole = [factor.polynomial for factor in self._whole for _ in range(factor.power)]
        factors = self._split_parts + [
            (self.line(p), self.numbers.lift(sum(self.kernel.line(p)))) for p in whole
        ]
        sums = [series(a, below, self.name) for a in above]
        return Solved(ordered, numerators, self.outer, factors, sums, leftovers)
