"""The stability condition of a repeating tail, from the mean drift of its level."""

import sympy

from closedform.core.steps import Expr, Sheet, expression
from closedform.methods.finite import polynomial_weights
from closedform.methods.polynomials import Budget, Ring
from numeric.chain import Tail
from numeric.errors import UnstableError
from numeric.general.classes import closed_classes, phase_moves
from numeric.general.drift import require_stable


def drift_margins(tail: Tail, budget: Budget) -> list[Expr]:
    """Polynomials that are all positive exactly when the tail is stable. Constants are left out."""
    moves, margins = phase_moves(tail), []
    for phases in closed_classes(moves):
        falls = [expression(sum(tail.down[i].values()) - sum(tail.up[i].values())) for i in phases]
        ring = Ring([*falls, *(rate for i in phases for rate in moves[i].values())])
        if not any(generator.free_symbols for generator in ring.symbols):
            require_stable(tail, [phases])
            continue
        weights = polynomial_weights({i: moves[i] for i in phases}, ring, budget)
        tops, bottom = ring.over_one_denominator(falls)
        drift = sum(weights[i] * top for i, top in zip(phases, tops, strict=True))
        # The sum of the weights fixes the sign, should a rate such as 1 − p have hidden it.
        content, factors = (drift * bottom * sum(weights.values())).factor()
        parts = (ring.expression(factor) for factor, power in factors if power % 2)
        margin = sympy.expand(sympy.Mul(sympy.sign(int(content)), *(p for p in parts if not p.is_positive)))
        if margin.is_nonpositive:
            raise UnstableError(
                "the chain is unstable for all values of its symbols: from state "
                f"{tail.levels.shifted(tail.phases[phases[0]], 1)} on, the level never falls faster than it "
                "rises"
            )
        if margin.free_symbols and margin not in margins:
            margins.append(margin)
    return margins


def sides(margin: Expr) -> tuple[Expr, Expr]:
    """(a, b) with no minus sign in either, such that margin = b − a."""
    minus = sympy.Add(*(term for term in sympy.Add.make_args(margin) if term.could_extract_minus_sign()))
    return sympy.factor_terms(-minus), sympy.factor_terms(margin - minus)


def write_stability(sheet: Sheet, tail: Tail, budget: Budget) -> None:
    reason = "Far up, with the phase in its own equilibrium, the level must fall faster than it rises."
    margins = drift_margins(tail, budget)
    sheet.say(f"{reason} {'So the chain is stable exactly when' if margins else 'Here it does.'}")
    for n, margin in enumerate(margins):
        sheet.state(*sides(margin), name="stability" + f"_{n + 1}" * bool(n), relation="<")
        sheet.require(margin)
