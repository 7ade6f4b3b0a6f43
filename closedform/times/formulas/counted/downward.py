"""A recursion that comes down the levels, with one loop for each stretch."""

from collections.abc import Callable, Sequence

import sympy

from closedform.core.nodes import Carried
from closedform.core.series import Recursion
from closedform.core.steps import Expr
from closedform.structures.counted.running import STEP
from closedform.structures.stretches import Stretch

Step = Callable[[Expr, Expr, Sequence[Expr]], Sequence[Expr]]
"""From a level, its stretch's value, and the values one level up, to those on that level."""


def downward(stretches: Sequence[Stretch], step: Step, above: Sequence[Expr]) -> Sequence[Expr]:
    """The values on the lowest level, from those `above` the highest. No stretch may be endless."""
    values = sympy.Tuple(*(sympy.Dummy(f"value{n}") for n in range(len(above))))
    for first, past, own in reversed(stretches):
        if past - first == 1:
            above = step(first, own, above)
            continue
        steps = sympy.Tuple(*step(past - 1 - STEP, own, values))
        loop = values, steps, STEP, sympy.Tuple(*above), past - first
        above = [Carried(sympy.S(place), *loop) for place in range(len(values))]
    return above


def from_infinity(far: Stretch, step: Step, size: int, k: Expr, ratio: Expr) -> Sequence[Expr]:
    """The same for one endless stretch. `ratio` is that of an `Endless`, `k` levels above its first."""
    recursion = Recursion(k, ratio)
    nows, afters = zip(*(recursion.pair() for _ in range(size)), strict=True)
    for now, value in zip(nows, step(far.first + k, far.value, afters), strict=True):
        recursion.set(now, value)
    return list(recursion.at_start(dict(enumerate(nows))).values())
