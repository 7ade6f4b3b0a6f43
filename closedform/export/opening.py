"""The opening of a derivation: the model, where its results hold, and the results in their shortest forms."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy

from closedform.core.layout import SumInOrder
from closedform.core.loops import Output
from closedform.core.nodes import Carried, InnerRoots, Root
from closedform.core.notation import parse
from closedform.core.prose import Cite, New, Prose, Words, series
from closedform.core.steps import Expr, Formula, Part, Sheet, Step, name_of, prose

PREFIX = "opening:"
"""Starts the names of the opening's formulas, which only repeat what the sheet has."""
MAX_CONDITIONS = 6
MAX_NAMED = 14
MAX_POINTED = 4
SHORT_OPERATIONS, FEATURED_OPERATIONS = 110, 40


def sides(margin: Expr) -> tuple[Expr, Expr]:
    """(a, b) with no minus sign in either, such that margin = b − a."""
    minus = sympy.Add(*(term for term in sympy.Add.make_args(margin) if term.could_extract_minus_sign()))
    return sympy.factor_terms(-minus), sympy.factor_terms(margin - minus)


def unequal(e: Expr) -> Expr:
    """That `e` is not zero, with a number on the right if there is one."""
    if (size := next((x for x in e.atoms(sympy.Abs) if e - x in (x.args[0], -x.args[0])), None)) is not None:
        return sympy.Le(*sides(e - size - 1), evaluate=False)  # It stands for an order of counts.
    return sympy.Ne(*sorted(sides(e), key=lambda side: bool(side.is_number)), evaluate=False)


def _is_own_name(sheet: Sheet, symbol: Expr) -> bool:
    """Whether the symbol is only its meaning over again, as `mean jobs` is."""
    return sheet.meanings[symbol].values == (Words(symbol.name.replace("_", " ")),)


def _parameters(sheet: Sheet, model: list[Step]) -> Iterator[Step]:
    marks = [new for step in model for new in (*step.reason.values, *(new for new, _ in step.meanings))]
    known = {name_of(mark.value) for mark in marks if isinstance(mark, New)}
    items = [
        prose("{}", New(s)) if _is_own_name(sheet, s) else prose("{} {}", sheet.meanings[s], New(s))
        for s in sheet.arguments.values()
        if s.name not in known and s not in sheet.unused
    ]
    if items:
        other = " other" * (len(items) < len(sheet.arguments) - len(sheet.unused))
        yield Step(prose(f"The{other} parameter{'s are' if items[1:] else ' is'} {{}}.", series(items)))


def _conditions(sheet: Sheet) -> Iterator[Step]:
    margins = list(dict.fromkeys(sheet.requirements))
    if sheet.stability:
        yield Step(sheet.stability)
    elif len(margins) > MAX_CONDITIONS:
        yield Step(prose("The results hold where every rate is positive and the system is stable."))
    elif margins:
        formulas = [Formula(f"{PREFIX}condition_{n}", *sides(m), "<") for n, m in enumerate(margins, 1)]
        yield Step(prose("The system is stable, and the results hold, when"), formulas)
    if sheet.notes:
        yield Step(prose("{}", Words(" ".join(sheet.notes))))


def _is_put_in_words(value: Expr) -> bool:
    return isinstance(value, InnerRoots | Output) or bool(value.has(Carried))


def definitions(where: Mapping[Expr, Expr]) -> list[Formula]:
    """A function of several roots, or what a recursion gives, is left out: words define it."""
    return [_definition(s, e) for s, e in where.items() if not _is_put_in_words(e)]


def _definition(symbol: Expr, value: Expr) -> Formula:
    if isinstance(value, Root):
        polynomial, x, low, high = value.args
        where = prose("{} < {} < {}", low, symbol, high)
        terms = sorted(sympy.Add.make_args(polynomial), key=lambda term: -sympy.degree(term, x))
        turn = -1 if terms[0].could_extract_minus_sign() else 1
        falling = SumInOrder(*((turn * term).xreplace({x: symbol}) for term in terms))
        return Formula(f"{PREFIX}where:{symbol}", sympy.S.Zero, falling, where=where)
    return Formula(f"{PREFIX}where:{symbol}", symbol, value)


def _range(form: Any, stated: Prose | None = None) -> Prose:
    poles = [prose("{}", unequal(pole)) for pole in form.poles]
    return series(([stated] if stated and stated.text else []) + poles, ", ")


def _named(sheet: Sheet, symbol: Expr) -> Prose:
    if _is_own_name(sheet, symbol):
        return sheet.meanings[symbol] if parse(symbol.name).is_words else prose("{}", New(symbol))
    return prose("{} {}", sheet.meanings[symbol], New(symbol))


def _results(sheet: Sheet, printed: list[str]) -> Iterator[Step]:
    formulas, where, meanings, long = list[Formula](), dict[Expr, Expr](), dict[Expr, Prose | str](), []
    for measure, symbol in sheet.results.items():
        if measure in sheet.auxiliary:
            continue
        value, condition = sheet.definitions[symbol], Prose()
        form = sheet.compact(measure) if sheet.compact else None
        if form and form.expression == symbol:  # It keeps its name, and is defined below.
            where, meanings = where | form.where, meanings | form.meanings
            continue
        known = {*sheet.arguments.values(), *where, *(formula.left for formula in formulas)}
        if (
            form
            and value.free_symbols <= known
            and 2 * sympy.count_ops(value) + 4 < sympy.count_ops(form.expression)
        ):
            pass  # It follows at once from a result before it.
        elif form:
            parts = getattr(form, "plain", None), getattr(form, "extra", None)
            value = form.expression if None in parts else SumInOrder(*parts)
            condition = _range(form)
            where |= form.where
            meanings |= form.meanings
        elif value.free_symbols - {*sheet.arguments.values()} or sympy.count_ops(value) > SHORT_OPERATIONS:
            long.append(measure)
            continue
        if sheet.arguments or not value.is_Integer:  # With no symbol, a table has the values.
            formulas.append(Formula(PREFIX + measure, symbol, value, where=condition))
    if formulas:
        named = [_named(sheet, f.left) for f in formulas]
        plain = all(_is_own_name(sheet, f.left) for f in formulas) or len(named) > MAX_NAMED
        reason = (
            prose(sheet.lead)
            if plain
            else prose(sheet.lead + " {} " + ("are" if named[1:] else "is"), series(named))
        )
        yield Step(reason, formulas)
    featured = []
    # Where the first measure is long, these are longer, and the search is spared.
    promising = formulas and sympy.count_ops(formulas[0].right) <= FEATURED_OPERATIONS
    for name in sheet.featured if sheet.arguments and promising else ():
        if (
            sheet.compact
            and (form := sheet.compact(name))
            and sympy.count_ops(form.expression) <= FEATURED_OPERATIONS
        ):
            formula = sheet.formulas[name]
            condition = _range(form, formula.where)
            featured.append(Formula(PREFIX + name, formula.left, form.expression, where=condition))
            where |= form.where
            meanings |= form.meanings
    if featured:
        named = [_named(sheet, left) for left in dict.fromkeys(f.left for f in featured)]
        yield Step(prose("and {} " + ("are" if named[1:] else "is"), series(named)), featured)
    for formula in formulas:  # One result may be written in another.
        where.pop(formula.left, None)
        meanings.pop(formula.left, None)
    if where:
        explained = [(New(s), m if isinstance(m, Prose) else sheet.prose(m)) for s, m in meanings.items()]
        yield Step(prose("with" if (own := definitions(where)) else ""), own, meanings=explained)
    if long and sheet.arguments:
        yield Step(_pointer(sheet, long, printed))


def _pointer(sheet: Sheet, measures: list[str], printed: list[str]) -> Prose:
    """Where to find the measures that have no short form."""
    some = (
        "the other measures"
        if len(measures) < len(sheet.results.keys() - sheet.auxiliary)
        else "the measures"
    )
    named = [sheet.meanings[sheet.results[measure]] for measure in measures]
    which = series(named, " or ") if len(named) <= MAX_POINTED else prose(some)
    if not (cited := [Cite(name) for name in printed if name in measures]):
        return prose("No short formula was found for {}; the full derivation gives a chain of steps.", which)
    ends = prose("{}–{}", cited[0], cited[-1]) if cited[1:] else prose("{}", cited[0])
    return prose("No short formula was found for {}; a chain of steps leads to {}.", which, ends)


def opening(sheet: Sheet, model: list[Step], headlines: list[Step], printed: list[str]) -> list[Step]:
    """`printed` names the formulas that can be cited. Results are marked as the headline."""
    first = [*model, *_parameters(sheet, model), *_conditions(sheet)]
    last = [*_results(sheet, printed), *headlines]
    return [replace(s, part=Part.OPENING) for s in first] + [replace(s, part=Part.HEADLINE) for s in last]
