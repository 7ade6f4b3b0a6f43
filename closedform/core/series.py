"""Infinite series of positive terms whose ratio is rational, and recursions that come down from infinity."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy

from closedform.core.loops import Output

Expr = Any


def series(ratio: Expr, k: Expr, j: Expr) -> Expr:
    """1 + r(0) + r(0)·r(1) + …, where r(k) is `ratio`. It is an ordinary sum over j of a product over k."""
    return sympy.Sum(sympy.Product(ratio, (k, 0, j - 1)), (j, 0, sympy.oo))


def ratio_in(e: Expr) -> tuple[Expr, Expr] | None:
    """(ratio, k) if `e` is such a series."""
    if isinstance(e, sympy.Sum) and e.limits[0][2] == sympy.oo and isinstance(e.function, sympy.Product):
        return e.function.function, e.function.limits[0][0]
    return None


@lru_cache(maxsize=256)
def taylor_pairs(ratio: Expr, k: Expr) -> Sequence[tuple[Expr, Expr]]:
    """The Taylor coefficients (p, q) at k of the ratio's top and bottom, up to common factors.

    If p ≤ s·q in each pair, the ratio is at most s from k on.
    """
    top, bottom = (sympy.Poly(part, k) for part in sympy.fraction(sympy.together(ratio)))
    if bottom.LC().could_extract_minus_sign() and not bottom.LC().is_Add:
        top, bottom = -top, -bottom
    orders = range(max(top.degree(), bottom.degree()) + 1)
    return tuple((top.diff((k, order)).as_expr(), bottom.diff((k, order)).as_expr()) for order in orders)


class Endless(Output):
    """Endless(value, afters, nows, steps, k, ratio): `value` at k = 0, in the least solution of a recursion.

    The `steps` give the `nows` in turn, from k, from the `afters`, which are the values at k + 1, and from
    the earlier `nows`. A step is never negative. It rises with those values, and with each of its factors
    that depend on k, which are rational. No step rises faster with its own value at k + 1 than by `ratio`.
    """

    @property
    def free_symbols(self) -> set[Any]:
        value, afters, nows, steps, k, ratio = self.args
        return set(sympy.Tuple(value, steps, ratio).free_symbols - {*afters, *nows, k})


class Recursion:
    """Gathers the steps of an `Endless`. Values that are asked for at the end share one run."""

    def __init__(self, k: Expr, ratio: Expr) -> None:
        self.k, self.ratio = k, ratio
        self._steps: dict[tuple[Expr, Expr], Expr] = {}

    def pair(self) -> tuple[Expr, Expr]:
        """A new value, at k and at k + 1."""
        now, after = (sympy.Symbol(f"_{name}{len(self._steps):03}") for name in ("now", "after"))
        self._steps[now, after] = sympy.S.Zero
        return now, after

    def set(self, now: Expr, step: Expr) -> None:
        self._steps[next(pair for pair in self._steps if pair[0] == now)] = step

    def summed(self, source: Expr, ratio: Expr) -> Expr:
        """A new value, which is `source` plus `ratio` times itself at k + 1."""
        now, after = self.pair()
        self.set(now, source + ratio * after)
        return now

    def at_start(self, values: Mapping[Any, Expr]) -> dict[Any, Expr]:
        nows, afters = (sympy.Tuple(*column) for column in zip(*self._steps, strict=True))
        loop = afters, nows, sympy.Tuple(*self._steps.values()), self.k, self.ratio
        return {key: Endless(value, *loop) for key, value in values.items()}
