"""The rates of a finite chain as the solvers take them: by rows, a few numbers for each move."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb, ctx
lazy from scipy.sparse import csr_array

from numeric.chains.chain import Block
from numeric.numbers.arithmetic import Number
from numeric.numbers.balls import Balls, enclose, working_precision
from numeric.numbers.wide_array import WideArray, wide

FLOAT_BITS = 53


def ball(rate: Number) -> arb:
    """At the working precision."""
    return arb(rate) if isinstance(rate, arb | float) else Balls(ctx.prec).number(rate)


def _parts(value: Number) -> tuple[float, int]:
    if isinstance(value, float):
        return value, 0
    if isinstance(value, arb):
        top, exponent, bottom = *map(int, value.mid().man_exp()), 1
    elif hasattr(value, "denominator"):
        top, exponent, bottom = int(value.numerator), 0, int(value.denominator)
    else:
        return _parts(enclose(lambda balls: {"a rate": balls.number(value)}, 15)["a rate"])
    shift = top.bit_length() - bottom.bit_length()
    return (top / (bottom << shift) if shift > 0 else (top << -shift) / bottom), exponent + shift


def rounded(values: Sequence[Number] | np.ndarray) -> WideArray:
    """Exact numbers, floats or the midpoints of balls, of any size, each to the nearest 53 bits."""
    if isinstance(values, np.ndarray) and values.dtype == float:
        return wide(values)
    mantissas, exponents = zip(*map(_parts, values), strict=True)
    return wide(np.array(mantissas), np.array(exponents))


def exact_balls(values: WideArray) -> np.ndarray:
    pairs = zip(
        (values.mantissas * 2.0**FLOAT_BITS).astype(np.int64).tolist(),
        (values.exponents - FLOAT_BITS).tolist(),
        strict=True,
    )
    with working_precision(64):
        return np.fromiter(map(arb, pairs), object, len(values))


@dataclass(frozen=True)
class RateMatrix:
    """Move m of state i, for starts[i] ≤ m < starts[i + 1], goes to targets[m] at the rate rates[kinds[m]].

    Rates are positive: exact numbers, floats or balls. No move is a loop, and no two have the same ends.
    """

    starts: np.ndarray
    targets: np.ndarray
    kinds: np.ndarray
    rates: Sequence[Number] | np.ndarray

    @classmethod
    def from_rows(cls, rows: Block) -> RateMatrix:
        rates = [rate for row in rows for rate in row.values()]
        targets = np.array([target for row in rows for target in row], int)
        return cls(np.cumsum([0, *map(len, rows)]), targets, np.arange(len(rates)), rates)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def sources(self) -> np.ndarray:
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.starts))

    def rows(self, number: Callable[[Number], Number]) -> Block:
        rates = [number(rate) for rate in self.rates]
        targets, values = self.targets.tolist(), [rates[kind] for kind in self.kinds.tolist()]
        return [dict(zip(targets[a:b], values[a:b], strict=True)) for a, b in pairwise(self.starts.tolist())]

    @cached_property
    def scaled(self) -> tuple[np.ndarray | WideArray, np.ndarray]:
        """(floats, units): the rate of each move is its float times 2^units of its source, and below that."""
        if isinstance(self.rates, np.ndarray) and self.rates.min() > 1e-150 and self.rates.max() < 1e100:
            unit = np.frexp(self.rates.max())[1]
            return np.ldexp(1.0, -unit) * self.rates[self.kinds], np.full(len(self), unit, np.int64)
        rates = rounded(self.rates)[self.kinds]
        units = np.maximum.reduceat(rates.exponents, self.starts[:-1])
        return WideArray(rates.mantissas, rates.exponents - units[self.sources]).narrowed(), units

    def scipy(self, values: np.ndarray) -> Any:
        """A SciPy matrix with one of `values` for each move."""
        parts = values, self.targets.astype(np.int32), self.starts.astype(np.int32)
        return csr_array(parts, shape=(len(self), len(self)), copy=True)
