"""Special functions and infinite series in ball arithmetic."""

from collections.abc import Callable, Mapping

import sympy
from flint import arb, arb_poly, ctx

from closedform.algebra.transcendental import slope_value
from closedform.core.series import ratio_in, taylor_pairs
from closedform.core.steps import Expr
from numeric.errors import LimitError

MAX_TERMS = 1_000_000
STRIDE = 16
Value = Callable[[Expr, Mapping[Expr, arb]], arb]
"""An expression's ball, given some more symbols."""


def special_value(e: Expr, value: Value) -> arb | None:
    """None if `e` is no such function."""
    if found := ratio_in(e):
        return _summed(*found, value)
    if isinstance(e, sympy.Derivative):
        return slope_value(e.expr, e.variables[0], lambda part: value(part, {}))
    if isinstance(e, sympy.hyper):
        tops, bottoms = ([value(part, {}) for part in parts] for parts in (e.ap, e.bq))
        own = {(1, 1): arb.hypgeom_1f1, (2, 1): arb.hypgeom_2f1}.get((len(tops), len(bottoms)))
        z = value(e.argument, {})
        return own(z, *tops, *bottoms) if own else z.hypgeom(tops, bottoms)
    names = {sympy.gamma: "gamma", sympy.lowergamma: "gamma_lower", sympy.besseli: "bessel_i"}
    if name := (names | {sympy.uppergamma: "gamma_upper"}).get(e.func):
        *orders, z = (value(argument, {}) for argument in e.args)
        result: arb = getattr(z, name)(*orders)
        return result
    return None


def polynomials(ratio: Expr, k: Expr, value: Value) -> tuple[arb_poly, arb_poly]:
    """The top and the bottom of a rational function of k."""
    pairs = [[value(part, {k: arb(0)}) for part in pair] for pair in taylor_pairs(ratio, k)]
    top, bottom = (
        arb_poly([pair[side] / arb.fac_ui(order) for order, pair in enumerate(pairs)]) for side in (0, 1)
    )
    return top, bottom


def too_many_terms() -> LimitError:
    return LimitError(f"a series here needs more than the limit of {MAX_TERMS} terms; use solve")


def _summed(ratio: Expr, k: Expr, value: Value) -> arb:
    """Term by term, until a geometric series bounds the rest below the precision."""
    top, bottom = polynomials(ratio, k, value)
    total, term, negligible = arb(0), arb(1), arb((1, -ctx.prec))
    for count in range(MAX_TERMS):
        if not term.is_finite():
            return term
        most = arb(1) if count % STRIDE else most_ratio(top, bottom, count)
        if most < 1 and (rest := abs(term) / (1 - most)).upper() <= (negligible * abs(total)).upper():
            return total + arb(0, rest.upper())
        total, term = total + term, term * top(count) / bottom(count)
    raise too_many_terms()


def most_ratio(top: arb_poly, bottom: arb_poly, start: int) -> arb:
    """A bound on |top/bottom| from `start` on; infinite if there is none yet."""
    shift, most = arb_poly([start, 1]), arb(0)
    top, bottom = top(shift), bottom(shift)
    for order in range(max(len(top), len(bottom))):
        if not (bottom[order] > 0 or (bottom[order] == 0 and top[order] == 0)):
            return arb.pos_inf()
        most = most.max((abs(top[order]) / bottom[order]).upper()) if bottom[order] > 0 else most
    return most
