"""The order in which a paper would write terms and factors: 2λπ₀, (c − i)α, μ − λ."""

import re
from functools import lru_cache
from typing import Any

import sympy
lazy from flint import fmpz

from closedform.core.layout import Decimal, ProductInOrder, SumInOrder, SumOver
from closedform.core.steps import Expr

RATES = ("lambda", "mu", "alpha", "beta", "rho")
DECIMALS = 9


@lru_cache(maxsize=1 << 16)
def _rank(base: Expr) -> tuple[Any, ...]:
    if base.is_Number or isinstance(base, Decimal):
        return (0,)
    counting = all(symbol.is_integer for symbol in base.free_symbols) and not base.has(sympy.Indexed)
    if isinstance(base, sympy.Symbol | sympy.Indexed):
        name = str(base)
        if name in RATES:
            return (3, RATES.index(name))
        parts = tuple(
            (int(part), "") if part.isdigit() else (-1, part) for part in re.split(r"(\d+)", name.swapcase())
        )
        return (1 if counting else 5 if name.startswith(("pi", "w_")) else 4, parts)
    if base.is_Add:
        rates = all(str(symbol) in RATES or symbol.is_integer for symbol in base.free_symbols)
        return (2 if counting else 3.5 if rates else 6, tuple(_term_key(term) for term in terms(base)))
    if isinstance(base, sympy.binomial | sympy.factorial):
        return (2, (), str(base))
    return (8 if isinstance(base, sympy.Sum | sympy.Product | SumOver) else 7, str(base).swapcase())


@lru_cache(maxsize=1 << 16)
def _factor_key(factor: Expr) -> tuple[Any, ...]:
    base, exponent = factor.as_base_exp() if factor.is_Pow else (factor, sympy.S.One)
    if not exponent.is_Integer:
        return ((7, "") if exponent.is_Rational else _rank(base), 0, _rank(base))
    return (_rank(base), -int(exponent), ())


def _term_key(term: Expr) -> tuple[Any, ...]:
    keys = sorted(_factor_key(factor) for factor in sympy.Mul.make_args(term) if not factor.is_Number)
    # Counts are coefficients: λ + iμ + (c − i)α.
    return (*(key for key in keys if key[0][0] > 2), ((9,),), *keys, ((9,),))


def is_negative(term: Expr) -> bool:
    lead = sympy.Mul.make_args(term)[0]
    return bool(lead.is_Number and lead.is_negative)


def terms(total: Expr) -> list[Expr]:
    """Positive terms first, except that a polynomial in one symbol keeps its falling powers."""
    if isinstance(total, SumInOrder):
        return [term for part in total.args for term in (terms(part) if part.is_Add else [part])]
    if not total.is_commutative:
        return sorted(total.args, key=lambda term: (is_negative(term), sympy.count_ops(term), str(term)))
    ordered = sorted(total.args, key=_term_key)
    ordered.sort(key=lambda term: term.has(sympy.Piecewise))  # Nothing can follow a list of cases.
    if len(ordered) > 2 and len(total.free_symbols) == 1:
        return ordered[::-1] if is_negative(ordered[0]) and not is_negative(ordered[-1]) else ordered
    if len(ordered) == 2 and ordered[1] == 1 and not ordered[0].is_integer and not ordered[0].is_Mul:
        ordered.reverse()
    return sorted(ordered, key=is_negative)


def _divides(e: Expr) -> bool:
    """Whether `e` is a power that is written below the line."""
    return bool(e.is_Pow and e.is_commutative and all(map(is_negative, sympy.Add.make_args(e.exp))))


def _without_fractions(e: Expr) -> Expr:
    """Within a fraction, 3/10 is written 0.3 again."""
    if e.is_Pow and e.base.is_Add:
        return sympy.Pow(_without_fractions(e.base), e.exp, evaluate=False)
    if not e.is_Add or isinstance(e, SumInOrder):
        return e
    parts = []
    for term in terms(e):
        number, rest = term.as_coeff_Mul()
        if (
            number.is_Rational
            and number.q != 1
            and 10**DECIMALS % number.q == 0
            and abs(number) < 10**DECIMALS
        ):
            whole, part = divmod(int(abs(number) * 10**DECIMALS), 10**DECIMALS)
            term = sympy.sign(number) * Decimal(f"{whole}.{part:0{DECIMALS}}".rstrip("0")) * rest
        parts.append(term)
    return SumInOrder(*parts) if any(part.has(Decimal) for part in parts) else e


def quotient(term: Expr, printed: bool = True) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line, without the sign. Matrices come last, and keep their order.

    Factors that are to be `printed` may hold decimals, which are names and cannot be computed with.
    """
    if isinstance(term, ProductInOrder):
        return list(term.args), []
    above, below, matrices = [], [], []
    for factor in sympy.Mul.make_args(term):
        if factor.is_commutative is False:
            matrices.append(factor)
        elif factor.is_Rational:
            above += [sympy.Integer(abs(factor.p))] * (abs(factor.p) != 1)
            below += [sympy.Integer(factor.q)] * (factor.q != 1)
        elif _divides(factor):
            below.append(
                factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False)
            )
        else:
            above.append(factor)
    if below and printed:
        above, below = (list(map(_without_fractions, side)) for side in (above, below))
    return sorted(above, key=_factor_key) + matrices or [sympy.S.One], sorted(below, key=_factor_key)


def is_quotient(e: Expr) -> bool:
    """Whether `e` is written as a signed product or fraction."""
    if e.is_Rational:
        return bool(e.q != 1 or e.p < 0)
    return bool(e.is_Mul or _divides(e))


def is_atom(e: Expr) -> bool:
    """Whether `e` needs no brackets as the base of a power."""
    if isinstance(e, sympy.Symbol | sympy.Indexed) and "^" in str(e):
        return False
    return bool(
        not is_quotient(e) and (e.is_Atom or isinstance(e, sympy.Indexed | sympy.Abs | sympy.binomial))
    )


def digits(number: Expr) -> str:
    """A whole number in full. Python's own `str` refuses very long ones."""
    return str(fmpz(int(number)))


def interval(e: Expr) -> tuple[Expr, Expr, Expr] | None:
    """(a, x, b), if `e` says that a ≤ x ≤ b."""
    sides = {type(one): one for one in e.args} if isinstance(e, sympy.And) and len(e.args) == 2 else {}
    if sides.keys() == {sympy.Ge, sympy.Le} and sides[sympy.Ge].lhs == sides[sympy.Le].lhs:
        return sides[sympy.Ge].rhs, sides[sympy.Ge].lhs, sides[sympy.Le].rhs
    return None
