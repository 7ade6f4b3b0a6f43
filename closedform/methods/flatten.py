"""One formula in the parameters alone, from a chain of definitions."""

from collections.abc import Mapping

import sympy

from closedform.core.nodes import Iterate
from closedform.core.steps import Expr
from closedform.methods.evaluate import needed
from closedform.methods.rational import cancel
from numeric.errors import LimitError

UNROLLED_TERMS = 500


def _is_algebraic(e: Expr) -> bool:
    if e.is_Pow:
        return bool(e.exp.is_Rational and e.exp.q <= 2 and _is_algebraic(e.base))
    return bool(e.is_Atom or ((e.is_Add or e.is_Mul) and all(map(_is_algebraic, e.args))))


def _is_short_loop(e: Expr) -> bool:
    if isinstance(e, Iterate):  # Unrolling nests, and SymPy recurses.
        return bool(e.args[4].is_Integer and e.args[4] <= 30)
    lengths = [high - low for _, low, high in e.limits] if isinstance(e, sympy.Sum) else [sympy.oo]
    return all(length.is_Integer and length <= UNROLLED_TERMS for length in lengths)


def _unrolled(e: Expr) -> Expr:
    return e.doit() if isinstance(e, Iterate) else e.doit(deep=False)


def flatten(e: Expr, definitions: Mapping[Expr, Expr], max_terms: int) -> Expr:
    """In lowest terms if it is algebraic; otherwise with each definition put in as it stands."""
    symbols = list(needed([e], definitions))
    if all(map(_is_algebraic, [e, *(definitions[symbol] for symbol in symbols)])):
        return cancel(e, definitions, max_terms)
    values: dict[Expr, Expr] = {}

    def written_out(formula: Expr) -> Expr:
        formula = formula.xreplace(values).replace(_is_short_loop, _unrolled)
        if _is_algebraic(formula):
            return cancel(formula, max_terms=max_terms)
        if sympy.count_ops(formula) > max_terms:
            raise LimitError(f"the formula grows past the limit of {max_terms} terms; take a smaller case")
        return formula

    for symbol in symbols:
        values[symbol] = written_out(definitions[symbol])
    return written_out(e)
