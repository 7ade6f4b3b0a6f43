"""The chain up to a target, made finite. A visit to the repeating levels is a step with a known transform."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import sympy

from closedform.core.steps import Expr, expression
from closedform.structures.generating.prose import write_steps
from closedform.structures.stability import write_positive_rates
from closedform.times.formulas.absorbed import System
from closedform.times.formulas.descent import descents, has_rising_phases
from closedform.times.formulas.recurrence import LEFT, recurrence
from closedform.times.formulas.system import MAX_STATES, Asked, too_many
from numeric.chains.chain import Chain
from numeric.chains.instants import Stepwise
from numeric.chains.repeating import Repeating, Steps
from numeric.chains.states import State, state_text
from numeric.chains.unrolled import unrolled
from numeric.solvers.absorption import DONE, NEVER

Test = Callable[[State], bool]
Ways = Mapping[State, list[Expr]]
"""By next state: the transform of the time to it, and then its moments from the order 0 on."""
_TARGET = object()


def _reaching(links: Mapping[State, Mapping[State, object]], is_end: Test) -> set[State]:
    sources: dict[State, list[State]] = {}
    for x, y in ((x, y) for x, row in links.items() for y in row):
        sources.setdefault(y, []).append(x)
    live, waiting = set[State](), list(filter(is_end, sources))
    for y in waiting:
        waiting += (fresh := set(sources.get(y, ())) - live)
        live |= fresh
    return live


def _by_descents(asked: Asked, chain: Chain, holds: Test) -> Callable[[State], Ways | None]:
    tail, found = chain.tail, descents(asked, chain, holds)
    assert tail
    ways: dict[State, dict[State, list[Expr]]] = {tail.levels.shifted(state, 1): {} for state in tail.phases}
    for i, j in (place for place in found[0] if place[0] != DONE):
        landing = _TARGET if j == DONE else tail.phases[j]
        ways[tail.levels.shifted(tail.phases[i], 1)][landing] = [g[i, j] for g in found]
    return ways.get


def _by_recurrence(
    asked: Asked, chain: Repeating, holds: Test, is_instant: Test
) -> Callable[[State], Ways | None]:
    """The phases of the target are left out, and so are those from which the level never falls."""
    running = [i for i in range(len(chain.phases)) if not holds(chain.state(1, i))]
    links = {
        i: dict.fromkeys(
            [*(j if change >= 0 else LEFT for change, j in chain.steps[i]), *map(str, chain.resets[i])]
        )
        for i in running
    }
    kept = sorted(_reaching(links, lambda j: j not in links))
    steps = [
        Steps({(n, kept.index(j)): r for (n, j), r in chain.steps[i].items() if j in kept}) for i in kept
    ]
    lost = (
        [*chain.resets[i].values(), *(r for (_, j), r in chain.steps[i].items() if j not in kept)]
        for i in kept
    )
    resets = [{LEFT: sum(rates)} if rates else {} for rates in lost]
    write_steps(asked.sheet, chain)
    inner = replace(chain, phases=[chain.phases[i] for i in kept], steps=steps, resets=resets)
    found = recurrence(asked, inner, [not is_instant(state) for state in inner.phases]) if kept else None

    def ways(state: State) -> Ways | None:
        if state in chain.moves:
            return None
        height, phase = chain.place(state)
        if not found or phase not in kept:
            return {}
        lower = {chain.state(height - k, phase): own for k, own in enumerate(found.chances, 1) if any(own)}
        return lower if height >= found.first else None

    return ways


def _far_up(
    asked: Asked, chain: Chain | Repeating, view: Stepwise, start: State, holds: Test
) -> tuple[Chain | Repeating, Callable[[State], Ways | None]]:
    """The chain whose moves count, and the ways from any state that has those instead."""
    if isinstance(chain, Repeating) and not view.batches and not any(chain.resets):
        grouped = unrolled(chain, start, view.rules.max_states)
        chain = grouped if has_rising_phases(grouped) else chain
    if all(target in chain.moves or holds(target) for row in chain.moves.values() for target in row):
        return chain, lambda state: None
    if isinstance(chain, Chain) and not view.batches and has_rising_phases(chain):
        return chain, _by_descents(asked, chain, holds)
    chain = Repeating.of(chain) if isinstance(chain, Chain) else chain
    return chain, _by_recurrence(asked, chain, holds, view.is_instant)


def stopped(asked: Asked, chain: Chain | Repeating, view: Stepwise, start: State, holds: Test) -> System:
    """`chain` is in the states of the `view`, and has no moves out of the target."""
    sheet = asked.sheet
    sheet.section("The chain until the target")
    write_positive_rates(sheet, chain if isinstance(chain, Chain) else Chain(dict(enumerate(chain.rows))))
    chain, far_up = _far_up(asked, chain, view, start, holds)

    def is_end(state: State) -> bool:
        return state is _TARGET or holds(state)

    moves, ways, met = dict[State, dict[State, Expr]](), dict[State, Ways](), {start: None}
    for state in (waiting := [start]):
        if is_end(state):
            continue
        if (own := far_up(state)) is not None:
            ways[state] = own
        else:
            row = chain.moves_from(state) if isinstance(chain, Repeating) else chain.moves[state]
            moves[state] = {target: expression(rate) for target, rate in row.items()}
        waiting += (fresh := [t for t in (moves[state] if own is None else own) if t not in met])
        met |= dict.fromkeys(fresh)
        if len(met) > 20 * MAX_STATES:
            raise too_many(f"more than {20 * MAX_STATES}")
    live = _reaching({**moves, **ways}, is_end)
    places = {state: n for n, state in enumerate(state for state in met if state in live)}

    def place(state: State) -> int:
        return DONE if is_end(state) else places.get(state, NEVER)

    names = [state_text(view.real(x)) + ", within a batch" * view.is_instant(x) for x in places]
    system = System(names, [{} for _ in places], {place(start): sympy.S.One})
    for state, n in places.items():
        if view.is_instant(state) and state in moves:
            whole = sympy.Add(*(row := moves.pop(state)).values())
            shares = {target: sympy.cancel(rate / whole) for target, rate in row.items()}
            ways[state] = {target: [p, p, *[sympy.S.Zero] * asked.order] for target, p in shares.items()}
        for target, rate in moves.get(state, {}).items():
            system.rows[n][place(target)] = system.rows[n].get(place(target), 0) + rate
        for target, parts in ways.get(state, {}).items():
            steps = system.excursions.setdefault(n, {})
            before = steps.get(place(target), [0] * len(parts))
            steps[place(target)] = [a + b for a, b in zip(before, parts, strict=True)]
    system.rates = list(moves.values())
    sheet.say("The time is that until a finite chain reaches its end.")
    return system
