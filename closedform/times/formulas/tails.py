"""The tail of a time whose transform is rational, by the shortest way that works."""

from dataclasses import dataclass
from functools import cached_property

import sympy

from closedform.algebra.polynomials import Budget
from closedform.core.steps import Expr, Sheet
from closedform.structures.generating.roots import stable_points
from closedform.times.formulas.absorbed import Row, System, classes_of
from closedform.times.formulas.exponentials import partial_fractions, write_tail
from closedform.times.formulas.lowest import Lowest, Probe, lowest, require_zero, write_lowest
from closedform.times.formulas.stages import write_stages
from closedform.times.formulas.terms import write_terms
from numeric.errors import LimitError, NoClosedFormError


@dataclass
class Tail:
    """`never` is the chance that the time does not end."""

    sheet: Sheet
    system: System
    transform: Expr
    never: Expr
    s: Expr
    t: Expr
    budget: Budget

    @cached_property
    def rows(self) -> list[Row]:
        return [{u: rate for u, rate in row.items() if u != x} for x, row in enumerate(self.system.rows)]

    @cached_property
    def classes(self) -> list[list[int]]:
        return list(classes_of(self.rows))

    @cached_property
    def probes(self) -> list[Probe]:
        return [Probe(self.sheet, point) for point in stable_points(self.sheet, self.system.rates)]

    @cached_property
    def rates(self) -> list[Expr]:
        """Those that may be rates of decay. At first, the totals of the states that lie on no cycle."""
        totals = (sympy.Add(*self.rows[x].values()) for x, *others in self.classes if not others)
        return [sympy.expand(total.xreplace(self.system.identities)) for total in totals]

    def _lowest(self) -> Lowest:
        return lowest(self.probes[0], self.rows, self.system.start, self.rates)

    def by_fractions(self) -> bool:
        if not self.system.is_signed:
            return write_tail(self.sheet, self.transform, self.never, self.s, self.t)
        if self._lowest().others <= 1:
            return False
        dropped = []

        def is_zero(value: Expr) -> bool:
            dropped.extend([value] * (found := self.probes[0].vanishes(value)))
            return found

        terms = partial_fractions(self.sheet, self.transform, self.s, is_zero)
        self.rates += terms.rational
        if self._lowest().others != terms.irrational:  # Some roots of a factor cancel.
            return False
        require_zero(self.sheet, dropped)
        write_terms(self.sheet, terms, self.never, self.s, self.t)
        return True

    def by_stages(self) -> bool:
        if self.never != 0 or len(self.classes) < len(self.rows) or self.system.is_signed:
            return False
        rows = {x: self.rows[x] for (x,) in self.classes}
        write_stages(self.sheet, rows, self.system.start, self.system.identities, self.t, self.budget)
        return True

    def by_derivatives(self) -> bool:
        if self.never != 0:
            return False
        with self.budget.stage("reducing the transform", 1) as done:
            found = self._lowest()
            terms, laplace = write_lowest(self.probes, found, self.rows, self.system.start, lambda: done(0))
        if found.degree < len(self.rows):
            require_zero(self.sheet, [self.transform - 1 + self.s * laplace.xreplace({terms.x: self.s})])
        write_terms(self.sheet, terms, self.never, self.s, self.t)
        return True

    def write(self) -> None:
        for way in (self.by_fractions, self.by_stages, self.by_derivatives):
            written = len(self.sheet.formulas)
            try:
                if way():
                    return
            except LimitError, NoClosedFormError:
                if len(self.sheet.formulas) > written:
                    raise
        self.sheet.say(
            "The transform is rational in {}, but the exponential terms of the tail are too long to give.",
            self.s,
        )
