"""From a model's transition rules to a chain with exact or symbolic rates."""

from collections.abc import Callable, Iterable
from typing import Any

from closedform.core.parameters import is_symbolic, shown
from numeric.chain import Chain, Levels, Moves, State, explore
from numeric.errors import ModelError
from numeric.exact import exact

Transitions = Callable[[State], Iterable[tuple[State, Any]]]


def exact_or_symbolic(value: Any, what: str) -> Any:
    """A rate or reward as a Fraction or a SymPy expression. True and False count as 1 and 0."""
    if is_symbolic(value):
        import sympy

        return value.xreplace({number: sympy.Rational(exact(number)) for number in value.atoms(sympy.Float)})
    try:
        return exact(int(value) if isinstance(value, bool) else value)
    except ValueError as error:
        raise ModelError(f"{what} = {shown(value)} {error}") from None


def moves_from(transitions: Transitions, state: State) -> Moves:
    """The total rate to each other state. Self-loops and zero rates change nothing, and are dropped."""
    moves: Moves = {}
    for target, given in transitions(state):
        rate = exact_or_symbolic(given, f"the rate from state {state} to {target}")
        if rate.is_negative if is_symbolic(rate) else rate < 0:
            raise ModelError(f"the rate from state {state} to {target} is negative: {shown(given)}")
        if rate != 0 and target != state:
            moves[target] = moves[target] + rate if target in moves else rate
    return moves


def levels_of(start: State, level: str | int | None, repeats_from: int) -> Levels | None:
    """How to read and shift the coordinate named (or numbered) `level`. A state may be a bare integer."""
    if level is None:
        return None
    if isinstance(start, int):
        return Levels(lambda state: state, lambda state, by: state + by, repeats_from)
    names = getattr(start, "_fields", ())
    place = names.index(level) if level in names else level
    if not isinstance(start, tuple) or not isinstance(place, int) or not 0 <= place < len(start):
        raise ModelError(
            f"level = {level!r} is not the name or position of a coordinate of the state {start}"
        )
    build = getattr(start, "_make", tuple)

    def shifted(state: State, by: int) -> State:
        return build((*state[:place], state[place] + by, *state[place + 1 :]))

    return Levels(lambda state: state[place], shifted, repeats_from)


def build_chain(start: State, transitions: Transitions, levels: Levels | None, max_states: int) -> Chain:
    return explore(start, lambda state: moves_from(transitions, state), levels, max_states)
