"""A PRISM program with values for its constants: the start state, the transitions and the rewards."""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

from closedform.readers.prism.expressions import MAX_BITS, Compiler, Function, explained
from closedform.readers.prism.program import Program
from closedform.readers.prism.tree import Command, Module, Variable, names_in
from closedform.readers.sources import Mistake, past_limit
from numeric.chains.states import State
from numeric.errors import shown
from numeric.numbers.exact import Exact, is_expression, written

MAX_MOVES = 100_000
"""Out of one state. Each module that takes part in an action multiplies them."""
MAX_REMEMBERED = 50_000
MAX_CONSTANT_TERMS = 2000
Offer = tuple[Any, tuple[tuple[int, Any], ...] | Mistake]
"""A rate, and the new value for some places of the state. A mistake counts only if the move is made."""


class _State(tuple[Any, ...]):
    """Like a named tuple, for names that Python would not allow in one."""

    __slots__ = ()
    _fields: tuple[str, ...]

    @classmethod
    def _make(cls, values: Iterable[Any]) -> _State:
        return cls(values)

    def __repr__(self) -> str:
        pairs = zip(self._fields, self, strict=True)
        return f"({', '.join(f'{name}={str(value).lower()}' for name, value in pairs)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _state, (self._fields, tuple(self))


@cache
def _state_class(names: tuple[str, ...]) -> type[_State]:
    places = {name: property(itemgetter(n)) for n, name in enumerate(names) if not name.startswith("_")}
    return type("State", (_State,), {**places, "__slots__": (), "_fields": names})


def _state(names: tuple[str, ...], values: Iterable[Any]) -> _State:
    return _state_class(names)(values)


class _Rule(NamedTuple):
    action: str
    guard: Function
    branches: list[tuple[Function, list[tuple[int, Function]]]]
    line: int


def _remembering(compute: Function, places: list[int]) -> Function:
    """A module sees few of the variables, so it meets the same values of those in many states."""
    key_of, known = itemgetter(*places), dict[Any, Any]()

    def remembered(state: State) -> Any:
        if (found := known.get(key := key_of(state))) is None:
            if len(known) > MAX_REMEMBERED:
                known.clear()
            found = known[key] = compute(state)
        return found

    return remembered


class Machine:
    """`given` holds values, numbers or symbols, for the constants that lack one or are to have another."""

    def __init__(self, program: Program, given: Mapping[str, Any]) -> None:
        self.variables = program.variables
        self.compiler = compiler = Compiler([one.name for one in program.variables])
        for name, _, tree, line in program.constants:
            value = given[name] if name in given or not tree else compiler.value(tree, f"the constant {name}")
            if is_expression(value) and len(str(value)) > 10 * MAX_CONSTANT_TERMS:
                raise past_limit(f"the constant {name} is too long a formula", line)
            compiler.constants[name] = Fraction(value) if type(value) is Exact else value
        self.ranges = [
            [compiler.value(end, f"the range of {one.name}") for end in one.ends] for one in self.variables
        ]
        self.start = _state(tuple(compiler.places), map(self._first, self.variables, self.ranges))
        self._modules = [self._module(module) for module in program.modules]
        self._partners: dict[str, list[int]] = {}
        for number, module in enumerate(program.modules):
            for action in dict.fromkeys(command.action for command in module.commands if command.action):
                self._partners.setdefault(action, []).append(number)
        self._rewards = {
            name: [(a, compiler.function(g), compiler.function(v), g.line or v.line) for a, g, v in items]
            for name, items in program.measures.items()
        }

    def _first(self, variable: Variable, ends: list[int]) -> Any:
        name, line = variable.name, variable.line
        if ends and ends[0] > ends[1]:
            raise Mistake(f"the range of {name} is empty: {shown(ends[0])}..{shown(ends[1])}", line)
        if not variable.start:
            return ends[0] if ends else False if variable.type == "bool" else 0
        value = self.compiler.value(variable.start, f"the start value of {name}")
        if fault := self._outside(self.compiler.places[name], value):
            raise Mistake(f"{name} starts at {fault}", line)
        return value

    def _outside(self, place: int, value: Any) -> str:
        if type(value) is Fraction:
            return f"{shown(written(value))}, which is not a whole number"
        if ends := self.ranges[place]:
            inside = ends[0] <= value <= ends[1]
            return "" if inside else f"{shown(value)}, outside its range {shown(ends[0])}..{shown(ends[1])}"
        if type(value) is int and value.bit_length() > MAX_BITS // 10:
            return f"a number past the limit of {MAX_BITS // 10} bits"
        return ""

    def _rule(self, command: Command) -> _Rule:
        function, places = self.compiler.function, self.compiler.places
        branches = [
            (function(rate), [(places[name], function(value)) for name, value in update])
            for rate, update in command.branches
        ]
        return _Rule(command.action, function(command.guard), branches, command.line)

    def _module(self, module: Module) -> Callable[[State], dict[str, list[Offer]]]:
        rules, places = list(map(self._rule, module.commands)), self.compiler.places

        def offers(state: State) -> dict[str, list[Offer]]:
            found: dict[str, list[Offer]] = {}
            for rule in rules:
                try:
                    if rule.guard(state) and (own := self._offers(rule, state)):
                        found.setdefault(rule.action, []).extend(own)
                except ArithmeticError as error:
                    found.setdefault(rule.action, []).append((1, explained(error, "the command", rule.line)))
            return found

        trees = (tree for command in module.commands for tree in command.expressions())
        seen = sorted({places[name] for tree in trees for name in names_in(tree) if name in places})
        bounded = all(self.ranges[place] or self.variables[place].type == "bool" for place in seen)
        return _remembering(offers, seen) if bounded and 0 < len(seen) < len(places) else offers

    def _offers(self, rule: _Rule, state: State) -> list[Offer]:
        found: list[Offer] = []
        for rate_of, update in rule.branches:
            rate = rate_of(state)
            is_number = isinstance(rate, int | Fraction)
            if rate < 0 if is_number else is_expression(rate) and rate.is_negative:
                size = shown(written(rate) if is_number else rate).strip("'")
                return [(1, Mistake(f"the rate is negative: {size}", rule.line))]
            if is_number and not rate:
                continue
            changes = tuple([(place, value_of(state)) for place, value_of in update])
            for place, value in changes:
                if fault := self._outside(place, value):
                    name = self.variables[place].name
                    return [(1, Mistake(f"the update sets {name} to {fault}", rule.line))]
            found.append((rate, changes))
        return found

    def _joint(self, offers: list[dict[str, list[Offer]]], action: str, state: State) -> list[Offer]:
        """The moves of an action: one offer of each module that has it, at the product of their rates."""
        if not action:
            parts = [[offer for own in offers for offer in own.get("", ())]]
        else:
            parts = []
            for number in self._partners[action]:
                if not (part := offers[number].get(action)):
                    return []
                parts.append(part)
            if math.prod(map(len, parts)) > MAX_MOVES:
                raise past_limit(f"the action {action} makes more moves than the limit of {MAX_MOVES}")
        joint: list[Any] = []
        for part in parts:
            for _, changes in part:
                if isinstance(changes, Mistake):
                    raise Mistake(f"in state {state}, {changes}", changes.line, changes.kind)
            joint = [(_times(a, b), x + y) for a, x in joint for b, y in part] if joint else part
        return joint

    def transitions(self, state: State) -> list[tuple[State, Any]]:
        offers, found, kind = [module(state) for module in self._modules], [], type(self.start)
        for action in ("", *self._partners):
            for rate, changes in self._joint(offers, action, state):
                target = list(state)
                for place, value in changes:  # type: ignore[union-attr]
                    target[place] = value
                found.append((kind(target), rate))
        return found

    def rewards(self, state: State) -> dict[str, Any]:
        """A transition's reward is earned at the transition's rate, even if it leads to the same state."""
        found, offers = {}, None
        for name, items in self._rewards.items():
            total: Any = 0
            for action, guard, value, line in items:
                try:
                    if action is None:
                        total = total + value(state) if guard(state) else total
                        continue
                    offers = offers or [module(state) for module in self._modules]
                    if (moves := self._joint(offers, action, state)) and guard(state):
                        total = total + sum(rate for rate, _ in moves) * value(state)
                except ArithmeticError as error:
                    raise explained(error, f"in state {state}, the reward", line) from None
            found[name] = total
        return found


def _times(first: Any, second: Any) -> Any:
    """Most partners only consent, at the rate 1."""
    if type(second) is int and second == 1:
        return first
    return second if type(first) is int and first == 1 else first * second
