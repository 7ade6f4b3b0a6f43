"""Proofs of identities between whole derivations, where square roots pile up in the denominators."""

from collections.abc import Callable, Mapping
from functools import partial

from closedform.core.steps import Expr
from closedform.methods.evaluate import needed
from closedform.methods.polynomials import Budget
from closedform.methods.rational import Field, Quotient

MAX_TERMS = 20_000


class _Rationalised(Field):
    """Keeps roots out of denominators. Each value then has one form, so common factors do cancel."""

    tick: Callable[[], None]

    def compute(self, e: Expr) -> Quotient:
        self.tick()
        return super().compute(e)

    def power(self, base: Quotient, exponent: int) -> Quotient:
        if exponent >= 0:
            return base**exponent
        value = base**-1
        for root, _ in reversed(self.squares):
            if (rational_part := value.bottom % root) != value.bottom:
                self.tick()
                conjugate = 2 * rational_part - value.bottom
                value = Quotient(self, value.top * conjugate, value.bottom * conjugate)
        return value**-exponent


def vanishes(value: Expr, definitions: Mapping[Expr, Expr], budget: Budget) -> bool:
    """True is a proof that `value` is identically zero. Work that grows too large raises LimitError."""
    field, symbols = _Rationalised([value], definitions, MAX_TERMS), list(needed([value], definitions))
    with budget.stage("looking for a proof", len(symbols) + 1) as done:
        for count, symbol in enumerate([*symbols, value]):
            field.tick = partial(done, count)
            found = field(symbol)
    return bool(found.top.is_zero())
