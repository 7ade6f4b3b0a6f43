"""Short forms of a law. A tail stays a sum of exponential terms: over one line it would overflow."""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

import sympy

from closedform.algebra.compact import Compact
from closedform.cases.forms import Forms
from closedform.core.nodes import OverRoots
from closedform.core.steps import Expr
from closedform.times.formulas.lowest import ONLY_TESTED


def _joined(expression: Expr, forms: dict[Expr, Compact]) -> Compact | None:
    """With each form in its place, unless their names clash or the whole is long."""
    named = tuple(dict.fromkeys(q for form in forms.values() for q in form.quantities))
    poles = tuple(dict.fromkeys(pole for form in forms.values() for pole in form.poles))
    found = Compact(
        expression.xreplace({x: form.expression for x, form in forms.items()}), named, poles=poles
    )
    return found if len(found.where) == len(named) and found.is_short else None


def _shortest(*forms: Compact | None) -> Compact | None:
    return min(filter(None, forms), key=attrgetter("operations"), default=None)


def _with_common_factor(tail: Expr) -> Expr:
    """What all terms have is taken out, as is the gap between two rates, which they have with either sign."""
    gaps = sorted((e.base for e in tail.atoms(sympy.Pow) if e.exp == -1 and e.base.is_Add), key=str)
    turned = {1 / gap: -1 * (1 / -gap) for place, gap in enumerate(gaps) if -gap in gaps[:place]}
    marks = {decay: sympy.Dummy() for decay in tail.atoms(sympy.exp)}
    common = sympy.factor_terms(tail.xreplace(marks).xreplace(turned), sign=False)
    return common.xreplace({mark: decay for decay, mark in marks.items()})


class LawForms(Forms):
    def compact(self, value: Expr, seconds: float | None = None) -> Compact | None:
        sheet = self.sheet
        if value != sheet.results.get("tail") or not (sheet.terms or sheet.apart):
            found = super().compact(value, seconds)
            return _shortest(found, *self._by_routes(value, seconds, is_needed=not found))
        if not sheet.terms or (tail := sheet.definitions[value]).has(OverRoots):
            return None
        return self._tail(tail, seconds)

    def _of_term(self, symbol: Expr, seconds: float | None) -> Compact:
        # The search passes over a factor whose sign changes, as at two poles that meet.
        return super().compact(symbol, seconds) or self._as_written(symbol)

    def _by_terms(self, e: Expr, seconds: float | None) -> Compact | None:
        """With the short form of each rate and factor of the tail, and of each other result, put in."""
        named = *self.sheet.terms, *self.sheet.results.values()
        return _joined(e, {x: self._of_term(x, seconds) for x in named if e.has(x)})

    def _by_routes(self, value: Expr, seconds: float | None, is_needed: bool) -> Iterator[Compact | None]:
        """The terms of the tail may give a result more briefly than the states do."""
        is_proved = self.sheet.terms and ONLY_TESTED not in self.sheet.notes
        for route in self.sheet.routes if is_proved else ():
            for own in (e for name, e in route.measures.items() if self.sheet.results[name] == value):
                if is_needed:
                    yield super().compact(own, seconds)
                if len(self.sheet.terms) == 2:  # With a second rate, the gap between them would be a pole.
                    yield self._by_terms(own, seconds)
                    yield self._by_terms(self.domain.with_positive_factors(sympy.factor(own)), seconds)

    def _tail(self, tail: Expr, seconds: float | None) -> Compact | None:
        """The terms of one rate are searched together."""
        decays = {decay: sympy.Dummy() for decay in sorted(tail.atoms(sympy.exp), key=str)}
        forms = {mark: self._by_terms(decay, seconds) for decay, mark in decays.items()}
        whole = sympy.S.Zero
        for mark, factor in sympy.collect(tail.xreplace(decays), [*forms], evaluate=False).items():
            together = super().compact(factor, seconds) if factor.is_Add else None
            forms[place := sympy.Dummy()] = _shortest(self._by_terms(factor, seconds), together)
            whole += mark * place
        known = {place: form for place, form in forms.items() if form}
        found = _joined(whole, known) if len(known) == len(forms) else None
        found = found and _shortest(found, replace(found, expression=_with_common_factor(found.expression)))
        return found and found.with_poles(self.domain)
