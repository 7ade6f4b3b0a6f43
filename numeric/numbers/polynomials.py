"""Polynomials in one variable, as lists of coefficients from the constant up, in any arithmetic."""

import math
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any

Coefficients = Sequence[Any]
Naming = Callable[[Any], Any]
"""Gives a value that is about to be used again a name, where values are formulas."""


def total(terms: Sequence[Any], zero: Any) -> Any:
    return sum(terms[1:], terms[0]) if terms else zero


def product(left: Coefficients, right: Coefficients, name: Naming = lambda x: x) -> list[Any]:
    return [
        name(total([a * right[n - i] for i, a in enumerate(left) if 0 <= n - i < len(right)], 0))
        for n in range(len(left) + len(right) - 1)
    ]


def divided(
    top: Coefficients, bottom: Coefficients, name: Naming = lambda x: x
) -> tuple[list[Any], list[Any]]:
    """The quotient and the remainder."""
    rest, quotient, degree = list(top), [], len(bottom) - 1
    for place in range(len(rest) - 1 - degree, -1, -1):
        quotient.append(factor := name(rest.pop() / bottom[-1]))
        for k, coefficient in enumerate(bottom[:-1]):
            rest[place + k] = rest[place + k] - factor * coefficient
    return quotient[::-1], list(map(name, rest))


def about_one(polynomial: Coefficients, order: int, zero: Any) -> Any:
    """The coefficient of (z − 1)^order."""
    return total([c * math.comb(n, order) for n, c in enumerate(polynomial) if n >= order], zero)


def series(top: Coefficients, bottom: Coefficients, name: Naming = lambda x: x) -> list[Any]:
    """As many terms of the power series of top/bottom as are given of the top."""
    found: list[Any] = []
    for order, term in enumerate(top):
        for k, earlier in enumerate(found):
            term = term - earlier * bottom[order - k]
        found.append(name(term / bottom[0]))
    return found


def with_roots(symmetric: Sequence[Any], one: Any) -> list[Any]:
    """The monic polynomial whose roots have these elementary symmetric functions, from the first on."""
    return [*reversed([e * (-1) ** k for k, e in enumerate(symmetric, 1)]), one]


def _inverse(value: Coefficients, modulus: Coefficients, name: Naming) -> list[Any]:
    """Modulo a monic polynomial, by Faddeev and LeVerrier. It divides by nothing but the resultant."""
    degree, zero = len(modulus) - 1, 0 * modulus[-1]
    power_sums = series([c * n for n, c in enumerate(modulus)][:0:-1], modulus[::-1], name)
    found = [modulus[-1]]
    for k in range(1, degree + 1):
        times = divided(product(value, found, name), modulus, name)[1]
        trace = name(total([a * p for a, p in zip(times, power_sums, strict=False)], zero) / k)
        found = [times[0] - trace, *times[1:]] if k < degree else [name(c / trace) for c in found]
    return found


def lifted(
    orders: Sequence[Coefficients], factor: Coefficients, name: Naming = lambda x: x
) -> tuple[list[Coefficients], list[Coefficients]]:
    """Hensel's lemma: the power series in s of two factors of Σ orders[k]·s^k, each by its orders.

    All lists in `orders` are equally long. The first factor is monic, and begins with `factor`, which divides
    orders[0] and shares no root with the quotient.
    """
    zero = 0 * factor[-1]
    own, other = [factor], list[Coefficients]([divided(orders[0], factor, name)[0]])
    inverse = _inverse(divided(other[0], factor, name)[1], factor, name) if factor[1:] else []

    def less(line: Coefficients, left: Coefficients, right: Coefficients) -> list[Any]:
        return [a - b for a, b in zip(line, product(left, right), strict=True)]

    for k, rest in enumerate(orders[1:], 1):
        for n in range(1, k):
            rest = list(map(name, less(rest, own[n], other[k - n])))
        change = divided(product(divided(rest, factor, name)[1], inverse, name), factor, name)[1]
        own.append([*change, *[zero] * (len(factor) - len(change))])
        other.append(divided(less(rest, own[k], other[0]), factor, name)[0])
    return own, other


def shortest_recurrence(
    terms: Coefficients, is_zero: Callable[[list[Any]], bool], name: Naming = lambda x: x
) -> tuple[list[Any], list[Any]]:
    """By Berlekamp and Massey: the least monic c with Σ c_k·terms[n + k] = 0, and what it divided by.

    `is_zero` judges a sum, from its terms.
    """
    one = 0 * terms[0] + 1
    found, before, divisors, degree, shift = [one], [one], [one], 0, 0
    for n in range(len(terms)):
        shift += 1
        if is_zero(parts := [c * terms[n - k] for k, c in enumerate(found) if k <= degree]):
            continue
        share = name((miss := name(total(parts, 0))) / divisors[-1])
        pairs = zip_longest(found, [0] * shift + before, fillvalue=0)
        better = [name(a - share * b) for a, b in pairs]
        if 2 * degree <= n:
            before, degree, shift = found, n + 1 - degree, 0
            divisors.append(miss)
        found = better
    return (found + [0 * one] * degree)[degree::-1], divisors[1:]
