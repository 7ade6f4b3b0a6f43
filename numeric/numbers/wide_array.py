"""Arrays of non-negative floats, each with an exponent of its own, so that none leaves the range."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

NO_EXPONENT = -(2**60)
"""The exponent of zero."""
FLOAT_EXPONENT = 1000
BAND = 960
"""Two factors, each within 2^±(BAND/2), have a product that float64 holds and can add up."""
TERMS_PER_PRODUCT = 100
"""How many products in BLAS cost as much as one written out term by term."""
CHUNK = 2**14
"""Entries at a time, so that intermediate arrays stay in the cache."""
_POWERS = (np.arange(2047, dtype=np.int64) << 52).view(np.float64)
"""Entry n is 2^(n − 1023), but the first is zero. To look one up is several times quicker than `ldexp`."""


class WideArray:
    """mantissas · 2^exponents. It mixes with arrays of floats, rounds as they do, and has no subtraction."""

    __slots__ = ("exponents", "mantissas")
    __array_ufunc__ = None

    def __init__(self, mantissas: np.ndarray, exponents: np.ndarray) -> None:
        """The parts must be normal already; `wide` makes them so."""
        self.mantissas, self.exponents = mantissas, exponents

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mantissas.shape

    def __len__(self) -> int:
        return len(self.mantissas)

    def __getitem__(self, place: Any) -> WideArray:
        return WideArray(self.mantissas[place], self.exponents[place])

    def __setitem__(self, place: Any, value: Any) -> None:
        value = wide(value)
        self.mantissas[place], self.exponents[place] = value.mantissas, value.exponents

    def copy(self) -> WideArray:
        return WideArray(self.mantissas.copy(), self.exponents.copy())

    def floats(self, unit: Any = 0) -> np.ndarray:
        """The values in units of 2^unit. They may underflow, and must not overflow."""
        with np.errstate(under="ignore"):
            return self.mantissas * _POWERS.take(self.exponents - (unit - 1023), mode="clip")

    def reshape(self, *shape: int) -> WideArray:
        return WideArray(self.mantissas.reshape(shape), self.exponents.reshape(shape))

    def narrowed(self) -> Any:
        """Plain floats if they can hold the values, and otherwise this array."""
        lost = (self.exponents < -FLOAT_EXPONENT) & (self.exponents != NO_EXPONENT)
        return self if lost.any() or self.exponents.max(initial=0) > FLOAT_EXPONENT else self.floats()

    def __add__(self, other: Any) -> WideArray:
        top = np.maximum(self.exponents, (other := wide(other)).exponents)
        return wide(self.floats(top) + other.floats(top), top)

    def __mul__(self, other: Any) -> WideArray:
        other = wide(other)
        return wide(self.mantissas * other.mantissas, self.exponents + other.exponents)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> WideArray:
        other = wide(other)
        return wide(self.mantissas / other.mantissas, self.exponents - other.exponents)

    def sum(self, axis: int = 0) -> WideArray:
        top = self.exponents.max(axis=axis, keepdims=True, initial=NO_EXPONENT)
        return wide(self.floats(top).sum(axis=axis), top.squeeze(axis))

    def __matmul__(self, other: Any) -> WideArray:
        other = wide(other)
        found = WideArray(np.empty(shape := (len(self), other.shape[1])), np.empty(shape, np.int64))
        for rows, terms in _products(self, other):
            found[rows] = _total(terms)
        return found

    def __rmatmul__(self, other: np.ndarray) -> WideArray:
        return wide(other) @ self

    def add_product(self, left: WideArray, right: WideArray) -> None:
        for rows, terms in _products(left, right):
            self[rows] = _total([self[rows], *terms])


def _products(left: WideArray, right: WideArray) -> Iterator[tuple[slice, list[WideArray]]]:
    """Terms that add up to some rows of left @ right. BLAS multiplies bands of entries of like size."""
    if len(left) > 1 and left.mantissas.size * right.shape[1] > CHUNK // 4:
        rows = left.exponents.max(axis=1, keepdims=True)
        columns = right.exponents.max(axis=0, keepdims=True)
        deep, deeper = _depths(left, rows), _depths(right, columns)
        if (int(deep.max()) + 1) * (int(deeper.max()) + 1) <= TERMS_PER_PRODUCT:
            factors = _bands(right, columns, deeper)
            for part in chunks(len(left), right.shape[1], fewest=32):
                sums: dict[int, np.ndarray] = {}
                for depth, band in enumerate(_bands(left[part], rows[part], deep[part]), 1):
                    for n, factor in enumerate(factors, depth):
                        sums[n] = band @ factor + sums[n] if n in sums else band @ factor
                yield part, [wide(term, rows[part] - n * BAND + columns) for n, term in sums.items()]
            return
    for part in chunks(len(left), right.mantissas.size):
        some = left[part, :, None]
        yield part, [WideArray(some.mantissas * right.mantissas, some.exponents + right.exponents).sum(1)]


def _depths(array: WideArray, top: np.ndarray) -> np.ndarray:
    return (top - array.exponents) * (array.mantissas != 0) // BAND


def _bands(array: WideArray, top: np.ndarray, depths: np.ndarray) -> list[np.ndarray]:
    if not (deepest := depths.max()):
        return [array.floats(top - BAND // 2)]
    values = array.floats(top - BAND // 2 - depths * BAND)
    return [values * (depths == depth) for depth in range(deepest + 1)]


def chunks(rows: int, width: int, fewest: int = 1) -> Iterator[slice]:
    step = max(fewest, CHUNK // max(width, 1))
    return (slice(first, first + step) for first in range(0, rows, step))


def _total(terms: list[WideArray]) -> WideArray:
    if len(terms) == 1:
        return terms[0]
    top = reduce(np.maximum, (term.exponents for term in terms))
    return wide(reduce(np.add, (term.floats(top) for term in terms)), top)


def wide(values: Any, exponents: Any = 0) -> WideArray:
    """Floats times 2^exponents. A `WideArray` is returned as it is."""
    if isinstance(values, WideArray):
        return values
    mantissas, shifts = np.frexp(values)
    return WideArray(
        mantissas, np.where(mantissas != 0, np.add(shifts, exponents, dtype=np.int64), NO_EXPONENT)
    )
