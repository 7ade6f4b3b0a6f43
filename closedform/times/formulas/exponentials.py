"""The tail of a time whose transform is rational: minus the residues of exp(st)·transform/s at its poles."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import sympy

from closedform.algebra.evaluate import needed
from closedform.algebra.polynomials import Quotient, Ring
from closedform.algebra.rational import Field, cancel
from closedform.algebra.signs import factorise, pseudo_division
from closedform.core.steps import Expr, Sheet
from closedform.times.formulas.terms import GAP, Terms, discriminant, write_terms
from closedform.times.formulas.terms import tail_symbol as tail_symbol
from numeric.errors import LimitError

MAX_TERMS, MAX_TESTED_TERMS, MAX_OPENED_TERMS = 3000, 1500, 60


def _opened(sheet: Sheet, transform: Expr, s: Expr) -> dict[Expr, Expr]:
    """The definitions to put in: those that depend on s, and the short ones that hold no root."""
    found, varying = {}, {s}
    for symbol in needed([transform], sheet.definitions):
        if (value := sheet.definitions[symbol]).free_symbols & varying:
            varying.add(symbol)
            found[symbol] = value
        elif value.is_rational_function() and value.free_symbols <= {*found, *sheet.arguments.values()}:
            with suppress(LimitError):
                found[symbol] = cancel(value, found, MAX_OPENED_TERMS)
    return found


def vanishes(sheet: Sheet, value: Expr) -> bool:
    field = Field([value], sheet.definitions, MAX_TESTED_TERMS, sheet.requirements)
    return bool(field.is_zero(field(value)))


class _Fractions:
    """The transform over s, as top / (rest · Π (s + pole)^power). Polynomials in s are lists."""

    def __init__(self, sheet: Sheet, transform: Expr, s: Expr, is_zero: Callable[[Expr], bool]) -> None:
        self.s, self.is_zero = s, is_zero
        self.ring = ring = Ring([transform, s], _opened(sheet, transform, s), MAX_TERMS)
        value, variable = ring(transform), ring.variables[s]
        self.top, self.bottom = value.top, value.bottom * variable
        content, factors = factorise(value.bottom)
        rest, self.curved = variable * content, []
        self.poles: list[tuple[Quotient, int]] = []
        for factor, power in factors:
            if len(line := self.coefficients(factor)) == 2:
                rest *= line[1].top ** power
                self._add_pole(line[0] / line[1], power)
                continue
            rest *= factor**power
            if len(line) > 2:
                if power > 1:
                    raise LimitError("the transform has repeated poles that are not rational in the rates")
                self.curved.append(factor)
        self.rest = rest

    def coefficients(self, polynomial: Any) -> list[Quotient]:
        found = []
        while polynomial:
            polynomial, constant = divmod(polynomial, self.ring.variables[self.s])
            found.append(self.ring.whole(constant))
        return found

    def written(self, value: Quotient) -> Expr:
        return self.ring.ratio(value.top, value.bottom)

    def _add_pole(self, pole: Quotient, power: int) -> None:
        """Two poles may be equal under different names."""
        for place, (other, more) in enumerate(self.poles):
            if self.is_zero(self.written(pole - other)):
                self.poles[place] = other, power + more
                return
        self.poles.append((pole, power))

    def _near(self, polynomial: Any, point: Quotient, terms: int) -> list[Quotient]:
        """Its first Taylor coefficients, by Horner's rule."""
        found = [self.ring.number(0)] * terms
        for coefficient in reversed(self.coefficients(polynomial)):
            found = [x * point + lower for x, lower in zip(found, [coefficient, *found], strict=False)]
        return found

    def factors(self, place: int) -> list[Expr]:
        """Those of exp(−pole·t) times 1, t, t², ... in the tail."""
        pole, power = self.poles[place]
        below = self._near(self.rest, point := pole * -1, power)
        for other, repeats in self.poles[:place] + self.poles[place + 1 :]:
            for _ in range(repeats):
                below = [x * (other - pole) + lower for x, lower in zip(below, [0, *below], strict=False)]
        found: list[Quotient] = []
        for n, above in enumerate(self._near(self.top, point, power)):
            found.append((above - sum((below[n - k] * x for k, x in enumerate(found)), above * 0)) / below[0])
        return [self.written(x * -1) / math.factorial(k) for k, x in enumerate(reversed(found))]

    def polynomial(self, polynomial: Any, x: Expr) -> Expr:
        return sympy.Add(*(self.written(c) * x**k for k, c in enumerate(self.coefficients(polynomial))))

    def at_root(self, factor: Any, x: Expr) -> Expr:
        """The factor of exp(x·t), for a root x of a curved factor, reduced if that is shorter."""
        ring, variable = self.ring, self.ring.variables[self.s]
        slope = sum(k * c.top * variable ** (k - 1) for k, c in enumerate(self.coefficients(factor)) if k)
        parts = -self.top, slope * (self.bottom / factor)
        found = [ring.quotient(*parts)]
        with suppress(LimitError):
            (c, _, top), (d, _, bottom) = (pseudo_division(p, factor, variable, MAX_TERMS) for p in parts)
            found.append(ring.quotient(top * d, bottom * c))
        return min(
            (self._by_powers(q.top, x) / self._by_powers(q.bottom, x) for q in found), key=sympy.count_ops
        )

    def at_pair(self, factor: Any, x: Expr) -> Expr:
        """The same for a quadratic factor, as a line in x over the gap between its roots."""
        ring, variable, zero = self.ring, self.ring.variables[self.s], self.ring.number(0)
        *lower, lead = self.coefficients(factor)
        c, b = (part / lead for part in lower)

        def remainder(polynomial: Any) -> list[Quotient]:
            scale, _, rest = pseudo_division(polynomial, factor, variable, MAX_TERMS)
            return [part / ring.whole(scale) for part in [*self.coefficients(rest), zero, zero][:2]]

        (p, q), (u, v) = remainder(-self.top), remainder(self.bottom / factor)
        norm = (u * u - b * u * v + c * v * v) * lead  # The bottom times its conjugate.
        line = p * (u - b * v) + q * v * c, q * u - p * v
        return (self.written(line[0] / norm) + self.written(line[1] / norm) * x) / GAP

    def _by_powers(self, polynomial: Any, x: Expr) -> Expr:
        content, factors = factorise(polynomial)
        return sympy.Mul(int(content), *(self.polynomial(part, x) ** power for part, power in factors))


def _has_real_roots(sheet: Sheet, line: Sequence[Expr]) -> bool:
    """Whether that is proved, for a quadratic."""
    if len(line) != 3:
        return False
    facts = [*sheet.arguments.values(), *sheet.requirements]
    field = Field([square := discriminant(line)], sheet.definitions, MAX_TESTED_TERMS, facts)
    proved = (value := field(square)).top and field.sign(value.top) * field.sign(value.bottom) > 0
    return bool(proved or (square.is_number and square > 0))


def partial_fractions(sheet: Sheet, transform: Expr, s: Expr, is_zero: Callable[[Expr], bool]) -> Terms:
    """A LimitError if the terms are too long."""
    fractions, terms = _Fractions(sheet, transform, s, is_zero), Terms(sheet.dummy("z"))
    for n, (pole, _) in enumerate(fractions.poles):
        terms.rates.append((fractions.written(pole), dict(enumerate(fractions.factors(n)))))
    for factor in fractions.curved:
        whole = fractions.coefficients(factor)
        line = [fractions.written(c / whole[-1] if len(whole) == 3 else c) for c in whole]
        residue, are_real = fractions.at_root(factor, terms.x), _has_real_roots(sheet, line)
        # A term with a root among its parameters may cancel, which only the form for one root shows.
        if are_real and not any(x in sheet.definitions for x in residue.free_symbols):
            with suppress(LimitError):
                residue = fractions.at_pair(factor, terms.x)
        terms.add_roots(line, residue, are_real)

    def counts(factor: Expr, rate: Expr) -> bool:
        with suppress(LimitError):
            return factor.has(GAP) or not is_zero(factor.xreplace({terms.x: -rate}))
        return True

    terms.rates = [(rate, {k: f for k, f in own.items() if counts(f, rate)}) for rate, own in terms.rates]
    return terms


def write_tail(sheet: Sheet, transform: Expr, never: Expr, s: Expr, t: Expr) -> bool:
    """False, with nothing written, if the terms are too long."""
    try:
        terms = partial_fractions(sheet, transform, s, partial(vanishes, sheet))
    except LimitError:
        return False
    write_terms(sheet, terms, never, s, t)
    return True
