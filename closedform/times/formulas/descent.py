"""The time to fall one level of a QBD whose phase never falls. It needs only square roots."""

import math
from collections.abc import Callable
from itertools import product

import sympy

from closedform.core.steps import Expr, Sheet, expression
from closedform.times.formulas.absorbed import Row
from closedform.times.formulas.system import Asked
from numeric.chains.chain import Chain, Tail
from numeric.chains.classes import Shape
from numeric.chains.states import State
from numeric.errors import UnstableError
from numeric.solvers.absorption import DONE

Entries = dict[tuple[int, int], Expr]
Blocks = list[dict[int, Row]]
"""Up, local and down, by rows. The phase DONE stands for the target, on any level."""
MAX_PHASES = 12


def _blocks(tail: Tail, holds: Callable[[State], bool]) -> Blocks:
    ends = {j for j, state in enumerate(tail.phases) if holds(tail.levels.shifted(state, 1))}
    up, local, down = (
        {
            i: {j: expression(r) for j, r in row.items() if j not in ends}
            for i, row in enumerate(block)
            if i not in ends
        }
        for block in tail.blocks
    )
    for i, row in down.items():
        if rates := [block[i][j] for block in tail.blocks for j in ends if j in block[i]]:
            row[DONE] = expression(sum(rates))
    return [up, local, down]


def _outflow(blocks: Blocks, i: int) -> Expr:
    return sympy.Add(*(rate for block in blocks for rate in block[i].values()))


def _rising(sheet: Sheet, blocks: Blocks, order: list[int], s: Expr, mark: str) -> Entries:
    """The entries of G, each from those nearer the diagonal. The last phase of `order` comes first."""
    (up, local, down), found = blocks, {(DONE, DONE): sympy.S.One}
    for place in reversed(range(len(order))):
        i = order[place]
        u, d, q = up[i].get(i, 0), down[i].get(i, 0), s + _outflow(blocks, i)
        if q - s == u + d and not (margin := sympy.expand(d - u)).is_positive:
            if margin.is_nonpositive:
                raise UnstableError(
                    "the level may rise for ever, so there is no formula here; ask for numbers"
                )
            sheet.require(margin)
        if d != 0:
            root = sympy.sqrt(sympy.factor_terms(q**2 - 4 * u * d)) if u != 0 else q
            value = 1 if q == u + d else 2 * d / (q + root)
            found[i, i] = sheet.let(f"g{mark}_{i},{i}", value) if value != 1 else sympy.S.One
        for j in [*order[place + 1 :], DONE]:
            terms = [down[i].get(j, 0), *(rate * found.get((k, j), 0) for k, rate in local[i].items())]
            terms += [
                r * found.get((k, m), 0) * found.get((m, j), 0)
                for k, r in up[i].items()
                for m in (*order, DONE)
            ]
            if (gains := sympy.Add(*terms)) != 0:
                divisor = q - u * (found.get((i, i), 0) + found.get((j, j), 0))
                found[i, j] = sheet.let(f"g{mark}_{i},{_column(j)}", gains / divisor)
    return found


def _column(phase: int) -> str:
    return "*" if phase == DONE else str(phase)


def _moments(asked: Asked, blocks: Blocks, first: Entries) -> list[Entries]:
    """G's equation, differentiated at s = 0, is linear in each new order."""
    (up, local, _), sheet, found, solve = blocks, asked.sheet, [first], asked.solve
    places = [place for place in first if place[0] != DONE]
    phases, rows = [*up, DONE], list[Row]()
    for i, j in places:
        terms = [((k, j), rate) for k, rate in local[i].items()]
        for (k, rate), m in product(up[i].items(), phases):
            terms += [((k, m), rate * first.get((m, j), 0)), ((m, j), rate * first.get((k, m), 0))]
        rows.append({})
        for place, rate in terms:
            if place in places and rate != 0:
                rows[-1][places.index(place)] = rows[-1].get(places.index(place), 0) + rate
    leaks = [_outflow(blocks, i) - sympy.Add(*row.values()) for (i, _), row in zip(places, rows, strict=True)]

    def source(i: int, j: int, order: int) -> Expr:
        pairs = (
            math.comb(order, n) * rate * found[n].get((k, m), 0) * found[order - n].get((m, j), 0)
            for (k, rate), m, n in product(up[i].items(), phases, range(1, order))
        )
        return sympy.Add(order * found[-1][i, j], *pairs)

    def let(n: int, value: Expr) -> Expr:
        return sheet.let(f"g^({len(found)})_{places[n][0]},{_column(places[n][1])}", value)

    solve.announce(rows)
    sheet.say(
        "Its moments {~g^(k)_i,j} come from differentiating {#descent} at {}:",
        sympy.Eq(asked.s, 0, evaluate=False),
    )
    for order in range(1, asked.order + 1):
        values = solve(rows, leaks, [source(*place, order) for place in places], {}, let)
        found.append({places[n]: value for n, value in values.items()})
    return found


def has_rising_phases(chain: Chain) -> bool:
    return bool(chain.tail and len(chain.tail.phases) <= MAX_PHASES and Shape(chain).rising is not None)


def descents(asked: Asked, chain: Chain, holds: Callable[[State], bool]) -> list[Entries]:
    """For the time to fall one level: its transform, and then its moments from the order 0 on."""
    sheet, tail = asked.sheet, chain.tail
    assert tail
    blocks = _blocks(tail, holds)
    for index in "ijk":
        sheet.dummy(index)
    up, local, down, g = (sheet.symbol(name, commutative=False) for name in ("Lambda", "K", "H", "G"))
    ends = " The column ∗ is for reaching the target first." * any(DONE in row for row in blocks[2].values())
    sheet.say(
        "Above level {}, let {+Lambda}, {+K} and {+H} hold the rates up, within a level and down, with minus "
        "the total rate out on the diagonal of {$K}. Let {+g_i,j} be the transform of the time from phase "
        "{$i} until the level first falls, into phase {$j}." + ends + " By the first move, their matrix {~G} "
        "is the least solution of",
        tail.top,
    )
    sheet.state(asked.s * g, down + local * g + up * g**2, "descent")
    order = [i for i in Shape(chain).rising or () if i in blocks[0]]
    sheet.say("The phase never falls, so each entry follows from a quadratic or from those before it:")
    at_s = _rising(sheet, blocks, order, asked.s, "")
    sheet.say(
        "At {} these are the chances {~g^(0)_i,j} of each landing.", sympy.Eq(asked.s, 0, evaluate=False)
    )
    first = _rising(sheet, blocks, order, sympy.S.Zero, "^(0)")
    return [at_s, *_moments(asked, blocks, first)]
