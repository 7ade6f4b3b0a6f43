"""What every derivation with level-dependent rates says: its rules, where it holds, and its results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy

from closedform.algebra.polynomials import Ring
from closedform.algebra.rational import cancel
from closedform.core.method import Problem
from closedform.core.prose import Words, series
from closedform.core.steps import Expr, Sheet, expression
from closedform.core.watched import Watched
from closedform.export.opening import sides
from closedform.structures.description import FEW, MOVES_PER_ROW
from closedform.structures.outline import Mean, readable
from closedform.structures.stability import margin_of, write_positive_rates
from numeric.chains.atlas import Atlas, Cell
from numeric.chains.chain import Chain
from numeric.chains.states import State, coordinates
from numeric.numbers.ratios import Ratio, polynomial_at


def formula(function: Any, level: Any) -> Expr:
    """A cell's rate or reward at a level, which may be a symbol."""
    if not isinstance(function, Ratio):
        return expression(function)
    top, bottom = (
        expression(polynomial_at({m: expression(c) for m, c in terms.items()}, [level]))
        for terms in (function.top, function.bottom)
    )
    return top / bottom


def _tidy(value: Expr) -> Expr:
    rates = sorted((s for s in value.free_symbols if not s.is_integer), key=str)
    return min([value, cancel(value), sympy.collect(value, rates, sympy.factor)], key=sympy.count_ops)


def _state(sheet: Sheet, atlas: Atlas, phase: State, level: Any) -> Any:
    parts = [
        sheet.prose("{}", level if n in atlas.axes.places else Words(str(getattr(part, "name", part))))
        for n, part in enumerate(coordinates(phase).values())
    ]
    return sheet.prose(f"({', '.join(['{}'] * len(parts))})", *parts) if parts[1:] else parts[0]


def _range(sheet: Sheet, cell: Cell, n: Expr) -> Any:
    ((low, high),) = cell.box
    if low == high:
        return ""
    if cell.is_finite:
        return sheet.prose("{} ≤ {} ≤ {}", low, n, high)
    return sympy.Ge(n, low) if high == math.inf else sympy.Le(n, high)


def write_rules(sheet: Sheet, problem: Problem, atlas: Atlas, structure: str, n: Expr) -> None:
    names = problem.rules.names
    sheet.reserved |= set(problem.measures({name: sympy.Dummy() for name in names}))
    write_cells(sheet, atlas, structure, n, names)


def write_cells(sheet: Sheet, atlas: Atlas, structure: str, n: Expr, names: Sequence[str]) -> None:
    """The moves, and the rewards of these `names`."""
    start = atlas.rules.start
    fields = f" A state is ({', '.join(start._fields)})." if hasattr(start, "_fields") else ""
    sheet.section("The chain")
    with sheet.opening():
        sheet.say("The rules describe a {}.{}", Words(structure), Words(fields))
    symbols = [sheet.symbol(f"f_{place}") for place in range(1, len(names) + 1)]
    which = [
        sheet.prose("{} is {}", f, Words(name.replace("_", " ")))
        for f, name in zip(symbols, names, strict=True)
    ]
    sheet.dummy("k", integer=True, nonnegative=True)
    sheet.say("The level is {$n}. Each state earns the rewards {+f_k}, where {}.", series(which))
    moves, rewards = [], []
    for cell in (cell for cell in atlas.cells if not cell.void):
        level = n if cell.box[0][0] < cell.box[0][1] else sympy.Integer(cell.box[0][0])
        own = [_state(sheet, atlas, cell.phase, level), _range(sheet, cell, n)]
        each = [
            sheet.prose(
                "{} at {}",
                _state(sheet, atlas, move.phase, move.target([level])[0]),
                _tidy(formula(rate, level)),
            )
            for move, rate in cell.moves.items()
        ]
        for first in range(0, len(each), MOVES_PER_ROW - 1):
            moves.append(
                [*(["", ""] if first else own), series(each[first : first + MOVES_PER_ROW - 1], ", ")]
            )
        rewards.append([*own, *(_tidy(formula(cell.rewards[name], level)) for name in names)])
    with sheet.listing(past=0 if len(rewards) <= FEW else -1):
        sheet.say("The states have these moves.")
        sheet.table(["From", "For", "To, at the rate"], moves)
        sheet.say("These are their rewards.")
        sheet.table(["State", "For", *symbols], rewards)
    write_positive_rates(sheet, Chain({0: dict(enumerate(deciding_rates(atlas)))}))


def deciding_rates(atlas: Atlas) -> list[Expr]:
    """If these are positive, so is every rate: its values on a finite range, or its Taylor coefficients."""
    found, x = [], sympy.Dummy()
    for cell in atlas.cells:
        ((low, high),) = cell.box
        for rate in cell.moves.values():
            parts = sympy.fraction(sympy.together(formula(rate, cell.corner[0] + (x if low >= 0 else -x))))
            if not any(part.free_symbols - {x} for part in parts):
                continue
            if cell.is_finite:
                is_linear = not parts[1].has(x) and sympy.degree(parts[0], x) <= 1
                found += [
                    formula(rate, level) for level in ((low, high) if is_linear else range(low, high + 1))
                ]
            else:
                sign = sympy.Poly(parts[1], x).LC()
                found += [c / sign for part in parts for c in sympy.Poly(part, x).coeffs()]
    return [cancel(rate) for rate in dict.fromkeys(found) if rate.free_symbols]


def margin(atlas: Atlas, positive: Expr) -> Expr:
    """A polynomial with the same sign wherever the rates are positive; ±1 or 0 if that is plain."""
    ring = Ring([positive])
    top, bottom = ring.fraction(positive)
    return margin_of(top * bottom, ring, deciding_rates(atlas)) if top else sympy.S.Zero


def write_conditions(sheet: Sheet, reason: str, margins: Iterable[Expr]) -> None:
    doubtful = list(dict.fromkeys(one for one in margins if one.free_symbols))
    sheet.say(f"{reason} {'So the chain is stable when' if doubtful else 'Here that holds.'}")
    for place, one in enumerate(doubtful):
        sheet.state(
            *sides(one), name=sheet.symbol("stability" + f"_{place + 1}" * bool(place)).name, relation="<"
        )
        sheet.require(one)
    if not sheet.requirements:
        sheet.stability = sheet.prose(
            "The chain is stable" + " for all values of its parameters" * bool(sheet.arguments) + "."
        )


def write_known_results(sheet: Sheet, problem: Problem, means: Mapping[str, Mean]) -> None:
    """The measures that need no other means than these. A note names the rest."""
    unknown = {name: sympy.Dummy() for name in problem.rules.names if name not in means}
    every = {name: means.get(name) or Mean(unknown[name], unknown[name]) for name in problem.rules.names}
    shown = problem.measures({name: Watched(mean.shown, {}) for name, mean in every.items()})
    in_code = problem.measures({name: mean.in_code for name, mean in every.items()})
    known = [name for name in shown if not expression(shown[name]).has(*unknown.values())]
    if known:
        sheet.section("The measures")
        sheet.say("With these means, the measures are")
    for name in known:
        sheet.result(name, readable(sheet, expression(shown[name])), computed=in_code[name])
    if others := [name.replace("_", " ") for name in shown if name not in known]:
        sheet.notes.append(f"The equations give no formula for {', '.join(others)}; solve gives numbers.")
        sheet.no_code = "" if known else "no measure of this chain has a formula; use solve"
