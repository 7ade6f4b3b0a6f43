"""Judges a user's own formula for a measure: proved, agrees to N digits, or wrong.

The formula is first held against the reference solver at exact parameter points, the simplest first. If it
survives, its difference from the derived formula is tested for being identically zero. Failing a proof, it is
tried at the edges of the parameters' range too.
"""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import sympy

from closedform.algebra.evaluate import BallEvaluator, needed
from closedform.algebra.exponents import respelt
from closedform.algebra.identities import vanishes
from closedform.algebra.polynomials import Budget
from closedform.algebra.rational import cancel
from closedform.cases.family import Family
from closedform.cases.formulas import arguments_at
from closedform.core.steps import Expr, expression
from closedform.verification.compare import agree
from closedform.verification.extremes import extreme_points
from closedform.verification.points import is_excluded, valid_points
from closedform.verification.vocabulary import Vocabulary
from numeric.basis import Basis
from numeric.errors import InputError, LimitError, PrecisionError
from numeric.numbers.arithmetic import Number
from numeric.numbers.balls import Balls, enclose
from numeric.numbers.decimals import decimal_text

POINTS = 12
PROOF_SECONDS = 20
REFERENCE_SECONDS = 10
EXTREME_SECONDS = 10


@dataclass(frozen=True, repr=False)
class Verdict:
    """`verdict` is "proved", "agrees" or "wrong". A wrong formula has a `point` and both values there."""

    measure: str
    verdict: str
    detail: str
    point: Mapping[str, str] = field(default_factory=dict)
    claimed: str | None = None
    actual: str | None = None
    basis: Basis = field(default_factory=Basis, compare=False)
    reading: str = field(default="", compare=False)
    """The claim as it was read."""

    @property
    def passed(self) -> bool:
        return self.verdict != "wrong"

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self.detail

    def __repr__(self) -> str:
        return f"{self.detail}\nread as: {self.reading}"

    def as_json(self) -> dict[str, Any]:
        found = {
            "measure": self.measure,
            "verdict": self.verdict,
            "passed": self.passed,
            "detail": self.detail,
            "reading": self.reading,
            "assumptions": self.basis.as_json(),
        }
        if self.passed:
            return found
        return found | {"point": dict(self.point), "claimed": self.claimed, "actual": self.actual}


def _truth(point: Family, digits: int, by_reference: bool) -> dict[str, Number]:
    """Where the reference solver is too slow or the model too large for it, the model's own balls serve."""
    if by_reference:
        with suppress(LimitError, PrecisionError):
            if point.checkable_digits(digits) == digits:
                return enclose(point.reference, digits)
    return enclose(point.measures, digits)


def _value(formula: Expr, method: Family, point: Family, names: Vocabulary, digits: int) -> Number | None:
    """The formula at a point; None where it is undefined."""
    given = {names.symbols[name]: expression(point.case.given[name]) for name in method.case.left_out}
    if names.definitions and names.sheet:
        given |= names.definitions | names.sheet.computed | arguments_at(names.sheet, point.case)

    def compute(balls: Balls) -> dict[str, Number]:
        used = {name: symbol for name, symbol in names.measures.items() if formula.has(symbol)}
        measures = point.measures(balls) if used else {}
        return {"": BallEvaluator(given, {symbol: measures[n] for n, symbol in used.items()}, balls)(formula)}

    try:
        return enclose(compute, digits)[""]
    except PrecisionError:
        return None


def _texts(claimed: Number | None, actual: Number, digits: int) -> list[str]:
    """Both values, to as many digits as it takes to tell them apart."""
    for shown_digits in (*range(12, digits + 2, 6), digits + 2):
        texts = [
            "undefined" if ball is None else "0" if ball.contains(0) else decimal_text(ball, shown_digits)
            for ball in (claimed, actual)
        ]
        if texts[0] != texts[1]:
            break
    return texts


def _with_plain_exponents(
    gap: Expr, definitions: Mapping[Expr, Expr]
) -> tuple[Expr, dict[Expr, Expr]] | None:
    """Both again, with the argument of each exp written out in the parameters. None if there is no exp."""

    def plain(e: Expr) -> Expr:
        whole = sympy.powsimp(e, combine="exp") if e.has(sympy.exp) else e
        return whole.replace(sympy.exp, lambda power: sympy.exp(sympy.expand(cancel(power, definitions))))

    steps = {symbol: definitions[symbol] for symbol in needed([gap], definitions)}
    if not any(e.has(sympy.exp) for e in (gap, *steps.values())):
        return None
    return plain(gap), {**definitions, **{symbol: plain(e) for symbol, e in steps.items()}}


def _identity(method: Family, measure: str, formula: Expr, names: Vocabulary) -> Basis | None:
    """If the formula is identically the derived one, what that one rests on."""
    budget, symbols = Budget(PROOF_SECONDS), method.case.symbols
    if (sheet := names.sheet) is None:
        return None
    try:
        meanings = {s: sheet.results[name] for name, s in names.measures.items() if name in sheet.results}
        meanings |= {names.symbols[name]: symbol for name, symbol in symbols.items()}
        chances = [1 - symbol for name, symbol in symbols.items() if 1 in method.case.parameters[name].edges]
        facts = [*sheet.requirements, *symbols.values(), *chances, *sheet.facts]
        # A function counts as one more symbol, so it must be spelt as the sheet spells it.
        functions = (f for f in formula.atoms(sympy.exp, sympy.log) if f.args[0].is_rational_function())
        formula = formula.xreplace({f: f.xreplace(meanings) for f in functions})
        definitions = sheet.definitions | meanings
        if measure not in sheet.results:
            return None
        if vanishes(gap := sheet.results[measure] - formula, definitions, budget, facts):
            return sheet.basis
        if (alike := _with_plain_exponents(gap, definitions)) and vanishes(*alike, budget, facts):
            return sheet.basis
        # At an edge of a parameter's range a base may vanish, and its powers cannot be taken apart.
        if any(method.case.parameters[name].edges for name in symbols):
            return None
        if (gap := respelt(gap, definitions, facts)) is not None and vanishes(gap, {}, budget, facts):
            return sheet.basis
    except InputError, ZeroDivisionError:  # The proof is too large.
        pass
    return None


def check_claim(method: Family, measure: str, formula: Any, digits: int) -> Verdict:
    """Judge `formula`, as text or SymPy, as the value of `measure` for all values of the model's symbols."""
    points = list(islice(valid_points(method), POINTS)) if method.case.left_out else [method]
    measures = list(points[0].values())
    names = Vocabulary(method, measures, PROOF_SECONDS)
    measure, formula = names.measure(measure), names.read(formula)
    remarks = "".join(f"; {remark}" for remark in sorted(names.remarks))
    basis = method.case.basis.of("rounded") | points[0].case.basis

    def verdict(word: str, detail: str, *where: Any) -> Verdict:
        found = Verdict(measure, word, "; ".join([detail + remarks, *basis.notes]), *where)
        return replace(found, basis=basis, reading=f"{measure} = {names.reading}")

    def where(point: Family) -> dict[str, str]:
        return {name: point.case.texts()[name] for name in method.case.left_out}

    def at(point: Family) -> str:
        return " at " * bool(method.case.left_out) + ", ".join(
            f"{name} = {text}" for name, text in where(point).items()
        )

    def wrong(point: Family, claimed: Number | None, actual: Number) -> Verdict:
        mine, true = _texts(claimed, actual, digits)
        detail = f"wrong{at(point)}: the formula is {mine}, but the true value is {true}"
        return verdict("wrong", detail, where(point), mine, true)

    undefined, inexact, deadline = [], False, time.monotonic() + REFERENCE_SECONDS
    for point in points:
        if (claimed := _value(formula, method, point, names, digits)) is None:
            undefined.append(point)
            continue
        actual = _truth(point, digits, by_reference=time.monotonic() < deadline)[measure]
        if not agree(claimed, actual, digits):
            return wrong(point, claimed, actual)
        inexact |= not claimed.overlaps(actual)
    # A right formula may be 0/0 at a special point, such as a load of 1, but not at most points.
    if 2 * len(undefined) > len(points):
        return wrong(undefined[0], None, _truth(undefined[0], digits, by_reference=False)[measure])
    if undefined:
        remarks += f"; as written it is undefined{at(undefined[0])}"
    if not inexact and (derived := _identity(method, measure, formula, names)) is not None:
        if basis := basis | derived:
            return verdict(
                "agrees", "agrees with the derived formula identically, but that rests on assumptions"
            )
        return verdict("proved", "proved, as an identity with the derived formula")
    count, deadline = len(points) - len(undefined), time.monotonic() + EXTREME_SECONDS
    seen = [point.case.given for point in points]
    for point in extreme_points(points[0], method.case.left_out):
        if (
            point.case.given not in seen
            and not is_excluded(method, point)
            and (claimed := _value(formula, method, point, names, digits)) is not None
        ):
            with suppress(LimitError):  # Near instability a cut-off may have no room for these digits.
                if not agree(claimed, actual := _truth(point, digits, by_reference=False)[measure], digits):
                    return wrong(point, claimed, actual)
                count, inexact = count + 1, inexact or not claimed.overlaps(actual)
        if time.monotonic() > deadline:
            break
    if watched := method.watched:  # The points kept to the order in which the formulas have the counts.
        basis |= (one for one in watched.case.found.of("condition") if one.subject.has(sympy.Abs))
    proof = "but is not exact" if inexact else "but is not proved"
    return verdict("agrees", f"agrees to {digits} digits at {count} point{'s' * (count > 1)}, {proof}")
