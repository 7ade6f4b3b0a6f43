"""Runs a scheme of recursions in any arithmetic."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy

from closedform.core.loops import FOUND, GIVEN, Assign, Block, Expr, For, Rescale, Scheme, Series
from numeric.errors import LimitError
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.progress import progress

MAX_SERIES_WORK = 20_000_000
"""Rounds of a series times the cells that they update. That many take some minutes."""


def _value(e: Expr) -> str:
    if e.is_Rational:
        return f"({e.p})" if e.is_Integer else f"number(Fraction({e.p}, {e.q}))"
    if isinstance(e, sympy.Indexed):
        return f"a_{e.base.name}[{_value(e.indices[0])}]"
    if e.is_Symbol:
        return f"v_{e.name}"
    if e.is_Relational:
        return f"{_value(e.lhs)} {e.rel_op} {_value(e.rhs)}"
    if e.is_Pow:  # A whole number to a negative power would be a float.
        return f"({'zero + ' * (int(e.exp) < 0)}{_value(e.base)}) ** {int(e.exp)}"
    if isinstance(e, sympy.Min | sympy.Max):
        return f"{type(e).__name__.lower()}({', '.join(map(_value, e.args))})"
    return "(" + {sympy.Add: " + ", sympy.Mul: " * "}[e.func].join(map(_value, e.args)) + ")"


def _lines(body: Block, pad: str) -> Iterator[str]:
    for s in body:
        if isinstance(s, Assign):
            yield f"{pad}{_value(s.target)} = zero + {_value(s.value)}"
        elif isinstance(s, Rescale):
            yield f"{pad}rescale([{', '.join(f'a_{name}' for name in s.arrays)}], {_value(s.divisor)})"
        elif isinstance(s, Series):
            yield f"{pad}for _ in series({_value(s.rounds)}, lambda: {_value(s.rest)}):"
            yield from _lines(s.body, pad + " ")
            yield f"{pad}{_value(s.total)} *= 1 + zero.union({_value(s.rest)}).union(-{_value(s.rest)}) * 2"
        else:
            if isinstance(s, For):
                ends = f"{_value(s.first)}, {_value(s.last + s.step)}, {s.step}"
                yield f"{pad}for {_value(s.index)} in range({ends}):"
            else:
                yield f"{pad}if {_value(s.condition)}:"
            yield from _lines(s.body, pad + " ")


def _rescale(arrays: Sequence[list[Number]], divisor: Number) -> None:
    # Any common divisor will do, and an exact one does not widen a ball.
    divisor = divisor.mid() if hasattr(divisor, "mid") else divisor
    for array in arrays:
        array[:] = [cell / divisor for cell in array]


@lru_cache(maxsize=8)
def _compiled(scheme: Scheme) -> Callable[..., None]:
    """SymPy is too slow to consult in every round. A scheme holds no text of a user's."""
    names = (name for name, _ in (*scheme.arrays, *scheme.constants, (FOUND.name, 0), (GIVEN.name, 0)))
    header = f"def run(number, zero, series, {', '.join(f'a_{name}' for name in names)}):"
    scope: dict[str, Any] = {"Fraction": Fraction, "rescale": _rescale}
    exec("\n".join([header, *_lines(scheme.body, " ")]), scope)
    compiled: Callable[..., None] = scope["run"]
    return compiled


def run(scheme: Scheme, inputs: Sequence[Number], arithmetic: Arithmetic) -> list[Number]:
    def series(rounds: Number, rest: Callable[[], Number]) -> Iterator[None]:
        """For balls."""
        if rounds > (most := MAX_SERIES_WORK // scheme.cells):
            raise LimitError(
                f"the series of this formula is past the limit of {most:,} terms here; ask for numbers"
            )
        rounding, done = number(Fraction(1, 2**arithmetic.bits)), 0
        expected = int(float(rounds) + math.sqrt(2 * float(rounds) * arithmetic.bits) + arithmetic.bits / 4)
        with progress("summing a series", expected) as report:
            while rest() > rounding:
                yield
                report(min(done := done + 1, expected))

    number = arithmetic.number
    arrays = [[number(0)] * size for _, size in scheme.arrays]
    constants = [[v if isinstance(v, int) else number(v) for v in values] for _, values in scheme.constants]
    found = [number(0)] * scheme.outputs
    _compiled(scheme)(number, number(0), series, *arrays, *constants, found, inputs)
    return found
