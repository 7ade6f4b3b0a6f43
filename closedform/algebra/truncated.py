"""Power series with exact coefficients, which know their own error."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import takewhile

from closedform.algebra.polynomials import Quotient
from closedform.algebra.rational import Field


class TooShortError(Exception):
    """All known terms have cancelled."""


@dataclass(frozen=True)
class Series:
    """t^low·(terms[0] + terms[1]·t + …), with an error of the next order. The first term is not zero."""

    field: Field
    low: int
    terms: Sequence[Quotient]

    def __add__(self, other: Series) -> Series:
        high = min(part.low + len(part.terms) for part in (self, other))
        low, zero = min(self.low, other.low), self.field.number(0)
        terms = [
            sum((p.terms[k - p.low] for p in (self, other) if k >= p.low), zero) for k in range(low, high)
        ]
        lost = len(list(takewhile(self.field.is_zero, terms)))
        return Series(self.field, low + lost, terms[lost:])

    def _convolved(self, left: Sequence[Quotient], right: Sequence[Quotient]) -> Quotient:
        return sum(
            (a * b for a, b in zip(left, reversed(right), strict=True) if a.top and b.top),
            self.field.number(0),
        )

    def __mul__(self, other: Series) -> Series:
        lengths = range(1, min(len(self.terms), len(other.terms)) + 1)
        terms = [self._convolved(self.terms[:n], other.terms[:n]) for n in lengths]
        return Series(self.field, self.low + other.low, terms)

    @property
    def first(self) -> Quotient:
        if not self.terms:
            raise TooShortError
        return self.terms[0]

    def raised(self, power: Fraction, first: Quotient) -> Series:
        """From f·g′ = power·f′·g, for g = f^power, which begins with `first`."""
        terms, inverse = [first], self.first**-1
        for n in range(1, len(self.terms)):
            weighted = [self.terms[k] * ((power + 1) * k / n - 1) for k in range(1, n + 1)]
            terms.append(self._convolved(weighted, terms) * inverse)
        return Series(self.field, int(self.low * power), terms)

    def __pow__(self, power: int) -> Series:
        if power > 0 and not self.terms:
            return Series(self.field, self.low * power, [])
        return self if power == 1 else self.raised(Fraction(power), self.first**power)
