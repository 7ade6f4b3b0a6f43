"""An infinite series of positive terms as two loops: one finds how many terms matter, and one sums them.

Horner's rule runs from the last term back and subtracts nothing. The reciprocal has a recursion of its own,
which stays in range where the sum would overflow. A recursion that comes down from infinity is run likewise.
"""

from fractions import Fraction
from functools import partial, reduce
from typing import Any, cast

import sympy

from closedform.core.series import Endless, ratio_in, taylor_pairs
from closedform.core.steps import Expr
from closedform.export.code.program import Node

FEWEST, DOUBLINGS = 16, 15
COUNTDOWN = sympy.Function("countdown")
"""The difference of two whole numbers, which is exact and never negative."""


def is_series(e: Expr) -> bool:
    return isinstance(e, Endless) or ratio_in(e.base if e.is_Pow and e.exp == -1 else e) is not None


def _terms(lowering: Any, ratio: Expr, k: Expr, quantity: Any) -> tuple[Node, Expr]:
    """Whether up to 2²⁰ terms are enough, and a symbol for how many."""
    program, number = lowering.program, lambda value: lowering.number(value).node
    decay = program("mul", number(Fraction(3, 2)), program("log", lowering.rounding()))

    def enough(half: Node) -> Node:
        """Whether the terms from `half` on fall so fast that as many again fall far below the rounding."""
        inner, most = lowering.within({k: quantity(half, True)}), program("exp", program("div", decay, half))
        tests = [
            program("at_least", program("mul", most, inner.value(q).node), inner.value(p).node)
            for p, q in taylor_pairs(ratio, k)
        ]
        return reduce(partial(program, "and"), tests)

    index, (half,) = program.open_loop(1)
    doubled = program("select", enough(half), half, program("mul", number(2), half))
    (half,) = program.close_loop(index, number(DOUBLINGS), [number(FEWEST)], [doubled])
    found, count = enough(half), sympy.Dummy(integer=True)
    lowering.known[count] = quantity(
        program("select", found, program("mul", number(2), half), number(0)), True
    )
    return found, count


def lower_series(lowering: Any, e: Expr, quantity: Any) -> Any:
    """NaN if it takes too many terms. `quantity` is the class of the lowering's values."""
    if isinstance(e, Endless):
        return _lower_endless(lowering, e, quantity)
    ratio, k = cast(tuple[Expr, Expr], ratio_in(e.base if e.is_Pow else e))
    found, count = _terms(lowering, ratio, k, quantity)
    before, turn = sympy.Dummy(), sympy.Dummy(integer=True)
    ratio = ratio.xreplace({k: COUNTDOWN(count, turn)})
    step = before / (before + ratio) if e.is_Pow else 1 + ratio * before
    total = lowering.iterate(step, before, turn, sympy.S.One, count)
    return lowering.select(found, total, quantity(lowering.program("nan"), True))


def _lower_endless(lowering: Any, e: Endless, quantity: Any) -> Any:
    """A quotient of two values of a linear recursion is kept in range: each round is scaled down."""
    value, afters, nows, steps, k, ratio = e.args
    program, unit, names = lowering.program, sympy.Dummy(), [*afters, *nows]
    is_linear = not any(
        step.diff(name).has(*names) for step in steps for name in step.free_symbols & {*names}
    )
    scaled = is_linear and not value.xreplace({now: now * unit for now in nows}).has(unit)
    if (loop := sympy.Tuple(sympy.Integer(scaled), *e.args[1:])) not in lowering.known:
        found, count = _terms(lowering, ratio, k, quantity)
        turn, carried = program.open_loop(len(afters) + scaled)
        level = program("sub", lowering.known[count].node, turn)
        bound = zip([k, *afters, *[unit] * scaled], [level, *carried], strict=True)
        inner = lowering.within({symbol: quantity(node, True) for symbol, node in bound})
        for now, step in zip(nows, steps, strict=True):
            constant, rest = step.as_independent(*names, as_Add=True)
            inner.known[now] = inner.value(constant * unit + rest if scaled else step)
        ends = [*nows, unit] if scaled else nows
        following = [lowering.untracked(inner.value(end)) for end in ends]
        following = [program("div", x, following[0]) for x in following] if scaled else following
        starts = [lowering.number(int(end == unit)).node for end in ends]
        last = program.close_loop(turn, lowering.rounds(count), starts, following)
        lowering.known[loop] = [quantity(program("select", found, x, program("nan")), True) for x in last]
    return lowering.within(dict(zip(nows, lowering.known[loop], strict=False))).value(value)
