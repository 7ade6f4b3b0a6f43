"""A chain's stationary weights on a sheet, in the form that the wait of an arriving job needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import zip_longest

import sympy

from closedform.algebra.censoring import labels, named_weights
from closedform.core.steps import Expr, expression
from closedform.structures.birth_death.product_form import product_form
from closedform.structures.description import FEW, write_model
from closedform.structures.generating.kernel import require_derivable
from closedform.structures.generating.writer import solution
from closedform.structures.outline import write_weights
from closedform.structures.qbd.derivation import write_boundary
from closedform.structures.stability import write_positive_rates, write_stability
from closedform.times.formulas.absorbed import Row
from closedform.times.formulas.system import Asked
from numeric.chains.chain import Chain
from numeric.chains.classes import Shape
from numeric.chains.repeating import Repeating
from numeric.chains.states import State
from numeric.chains.tagged import Hidden, Sources, Weights
from numeric.solvers.triangular import Matrix

Let = Callable[..., Expr]
"""Names a value. It may also take a form for code."""
Advance = Callable[[Row, Callable[[str, Expr], Expr]], Row]


def _write_weights(asked: Asked, shape: Shape) -> tuple[Mapping[State, Expr], Matrix, Advance | None]:
    """The weights up to the top level, R, and the way from a row v to v·R·(I − R)⁻¹."""
    sheet, chain, label = asked.sheet, shape.chain, labels(list(shape.chain.moves))
    write_model(sheet, chain, "chain whose levels repeat" if chain.tail else "finite chain", label)
    write_positive_rates(sheet, chain)
    if chain.tail:
        write_stability(sheet, shape, asked.budget)
    if shape.line:
        form = product_form(shape)
        sheet.say("The states form a line, so the flows across each cut are equal.")
        weights = write_weights(sheet, label, form.weights)
        if not (tail := chain.tail):
            return weights, {}, None
        up, down = expression(tail.up[0][0]), expression(tail.down[0][0])
        sheet.say("Above level {}, each level has {} times the weight of the one below.", tail.top, up / down)
        return weights, {(0, 0): up / down}, lambda row, let: {0: row[0] * up / (down - up)}
    if chain.tail:
        return write_boundary(sheet, shape, label, asked.budget)
    sheet.dummy("k")
    with sheet.listing(past=FEW):
        sheet.say(
            "Removing the states one by one, with the rates {+q^(k)_s,u} and outflows {+p_s} that are left, "
            "and then restoring them, gives"
        )
        moves = {state: chain.moves[state] for state in shape.recurrent}
        return named_weights(moves, label, sheet.let, asked.budget), {}, None


def by_rate_matrix(asked: Asked, shape: Shape, let: Let) -> Weights:
    """For a finite chain, and a QBD whose R is explicit."""
    (weights, r, advance), tail = _write_weights(asked, shape), shape.chain.tail

    def row(height: int) -> Row:
        assert tail
        if not height:
            return {i: weights[state] for i, state in enumerate(tail.phases) if state in weights}
        below, found = row(height - 1), dict[int, Expr]()
        for (i, j), entry in r.items():
            if i in below:
                found[j] = found.get(j, 0) + below[i] * entry
        return {j: let(value) for j, value in found.items()}

    def weight(state: State) -> Expr:
        place = tail and tail.place(state)
        return row(place[0]).get(place[1], 0) if place else weights.get(state, 0)

    def hide(height: int) -> tuple[Sources, Hidden]:
        assert tail and advance
        first, sums = row(height), advance(row(height - 1), lambda _, value: let(value))
        sums = {a: let(total) for a, total in sums.items() if total != 0}
        lower = {a: {b: let(sums[b] * r[b, a] / sums[a]) for b in sums if (b, a) in r} for a in sums}
        none = {a: let(first[a] / sums[a]) for a in first}
        return [(tail.levels.shifted(tail.phases[a], height), a, sums[a]) for a in sums], Hidden(none, lower)

    return Weights(shape.recurrent, Repeating.of(shape.chain) if tail else None, weight, hide)


def _in_stages(stages: Sequence[tuple[Expr, Sequence[Expr]]], let: Let) -> Hidden:
    """A distance that is drawn in stages. Each has its chance to stop, and those to go 1, 2, … levels on.

    A stage's first phase draws. Each of its others has one more level to go before that.
    """
    none, lower = dict[int, Expr](), dict[int, Row]()
    first = sum(len(chances) for _, chances in stages)
    stops, onward = sympy.S.One, Row()
    for stop, chances in reversed(stages):
        first -= len(chances)
        onward = {first + k: chance for k, chance in enumerate(chances) if chance != 0} | {
            phase: let(stop * chance) for phase, chance in onward.items()
        }
        stops = let(stop * stops)
        none[first], lower[first] = stops, onward
        lower |= {first + k: {first + k - 1: sympy.S.One} for k in range(1, len(chances))}
    return Hidden(none, lower)


def by_generating_functions(asked: Asked, chain: Repeating, let: Let) -> Weights:
    """Each phase's weights are its numerator's coefficients, spread upward by the common denominator."""
    require_derivable(chain)
    sheet, outline = asked.sheet, Chain(chain.moves, replace(chain.drift, phases=chain.phases))
    write_model(sheet, outline, "chain whose levels repeat", labels(list(chain.moves)))
    with solution(sheet, chain, asked.budget, 0, recurrence=True) as writer:
        solved, zero = writer.solved, writer.lift(0)
    bottom = [c / solved.denominator[0] for c in solved.denominator]

    def named(value: object) -> Expr:
        return let(shown := writer.shown(value), writer.stabilised(shown))

    @cache
    def below() -> list[Expr]:
        return list(map(named, bottom))

    @cache
    def split(phase: int, levels: int) -> tuple[list[Expr], list[Expr]]:
        """The weights of so many levels, and the numerator of those that follow."""
        if not levels:
            return [], [named(c / solved.denominator[0]) for c in solved.numerators[phase] or [zero]]
        head, (weight, *top) = split(phase, levels - 1)
        pairs = zip_longest(top, below()[1:], fillvalue=0)
        return [*head, weight], [let(c - weight * d) for c, d in pairs] or [sympy.S.Zero]

    def weight(state: State) -> Expr:
        if state in chain.moves:
            return writer.unknowns[state]
        height, phase = chain.place(state)
        return split(phase, height - 1)[1][0]

    def hide(height: int) -> tuple[Sources, Hidden]:
        stages = [
            (named(at_one / first), [named((zero - c) / first) for c in rest])
            for (first, *rest), at_one in solved.factors
        ]
        hidden = _in_stages(stages, let)
        arrives = range(len(chain.phases))
        return [
            (chain.state(height + n, j), 0 if stages else None, c / hidden.none.get(0, 1))
            for j in arrives
            for n, c in enumerate(split(j, height - 1)[1])
        ], hidden

    return Weights(list(chain.moves), chain, weight, hide)
