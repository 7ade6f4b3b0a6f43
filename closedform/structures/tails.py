"""The sums over an endless run of levels of a birth-death chain, written on a sheet."""

import sympy

from closedform.algebra.hypergeometric import Terms
from closedform.algebra.rational import cancel
from closedform.core.notation import parse
from closedform.core.prose import New
from closedform.core.series import series
from closedform.core.steps import Expr, Sheet

FUNCTIONS = {
    sympy.lowergamma: "the lower incomplete gamma function",
    sympy.besseli: "the modified Bessel function of the first kind",
    sympy.hyper: "a hypergeometric function",
}


class Tails:
    """Each basic series is named once. `k` counts the levels from the start of a run."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.names = sheet, dict[Expr, Expr]()
        self.k, self.j = (sheet.dummy(name, integer=True, nonnegative=True) for name in "kj")
        taken = {parse(symbol.name).letter for symbol in sheet.arguments.values()}
        self.named = not taken & {parse(name).letter for name in ("gamma", "Gamma", "I")}

    def summed(self, terms: Terms) -> Expr:
        return series(terms.ratio, self.k, self.j)

    def basic(self, terms: Terms, name: str = "") -> Expr:
        """The symbol of Σ t_k."""
        sheet, summed = self.sheet, self.summed(terms)
        if (key := cancel(terms.ratio)) not in self.names:
            name, closed = name or f"F_{len(self.names) + 1}", terms.closed(self.named)
            if closed is None:
                sheet.say("The series {} has no closed form here:", New(sheet.symbol(name)))
                self.names[key] = sheet.let(name, summed)
                sheet.kept[self.names[key]] = sheet.prose("a sum of weights")
                return self.names[key]
            how = next(
                (f", in terms of {words}" for kind, words in FUNCTIONS.items() if closed.has(kind)), ""
            )
            sheet.say(f"The series {{}} has a closed form {{}}{how}:", summed, New(sheet.symbol(name)))
            self.names[key] = sheet.let(name, closed, computed=summed)
            sheet.meanings[self.names[key]] = sheet.prose("a sum of weights")
            if closed.has(*FUNCTIONS):
                sheet.kept[self.names[key]] = sheet.prose("a sum of weights")
            sheet.claim(f"the closed form of {name} is its series", lambda: [(closed, summed)], prove=False)
        return self.names[key]

    def _polynomial(self, terms: Terms, reward: Expr) -> tuple[Terms, Expr]:
        """A reward's denominator goes into the terms."""
        divisor = sympy.fraction(cancel(reward))[1].as_independent(self.k, as_Add=False)[1]
        return terms.divided(divisor), cancel(reward * divisor / terms.at(divisor, 0))

    def total(self, terms: Terms, reward: Expr) -> Expr:
        """Σ reward(k)·t_k, in the fewest basic series."""
        terms, polynomial = self._polynomial(terms, reward)
        g, rest = terms.reduced(polynomial)
        h, known = terms.telescoping(g)
        if g != 0:
            pairs = [(h + rest, polynomial)]
            self.sheet.claim(f"the sum of {reward} telescopes", lambda: pairs)
        return cancel(known) + sympy.Add(
            *(
                cancel(d * terms.term(order)) * self.basic(terms.weighted(order))
                for order, d in enumerate(terms.differences(rest))
                if d != 0
            )
        )

    def in_code(self, terms: Terms, reward: Expr) -> Expr:
        """The same, with a series for each binomial, so that nothing is subtracted."""
        terms, polynomial = self._polynomial(terms, reward)
        return sympy.Add(
            *(
                d * terms.term(order) * self.summed(terms.weighted(order))
                for order, d in enumerate(terms.differences(polynomial))
            )
        )
