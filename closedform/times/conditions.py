"""A set of states as a user names it: a function, one state, or a condition such as "jobs >= 12"."""

import operator
import re
from collections.abc import Callable, Mapping
from enum import Enum
from fractions import Fraction
from functools import cache, partial, reduce
from itertools import pairwise
from typing import Any

lazy from lark import Lark, LarkError

from closedform.cases.case import Lookup
from closedform.cases.family import Family
from closedform.cases.states import coordinates_of
from closedform.times.time import holds_state, jobs_of, written_out
from numeric.chains.instants import Stepwise
from numeric.chains.region import Region
from numeric.chains.rules import reason
from numeric.chains.states import State, coordinates, state_text
from numeric.errors import ClosedformError, InputError, LimitError, shown, unknown
from numeric.numbers.exact import exact

Term = Callable[[State], Any]
MAX_LENGTH = 1000
GRAMMAR = r"""
?any: all (("or" | "||" | "|") all)*
?all: negation (("and" | "&&" | "&") negation)*
?negation: ("not" | "!") negation -> opposite | comparison
?comparison: sum (RELATION sum)*
?sum: product (SIGN product)*
?product: atom (TIMES atom)*
?atom: NUMBER -> number | NAME -> name | NAME "[" NUMBER "]" -> part | QUOTED -> quoted | SIGN atom -> signed
    | "(" any ")"
RELATION.2: /[<>=!]=|[<>=≤≥≠]/
SIGN: /[-+−]/
TIMES: /[*\/%]/
NUMBER: /\d+(\.\d+)?([eE][-+]?\d+)?/
NAME: /[^\W\d]\w*/
QUOTED: /"[^"]*"|'[^']*'/
%ignore /\s+/
"""
OPERATORS = {
    sign: getattr(operator, name)
    for name, signs in {
        **{"lt": "<", "le": "<= ≤", "gt": ">", "ge": ">= ≥", "eq": "= ==", "ne": "!= ≠"},
        **{"add": "+", "sub": "- −", "mul": "*", "mod": "%"},
    }.items()
    for sign in signs.split()
} | {"/": lambda top, bottom: top * Fraction(1) / bottom}


@cache
def _parser() -> Any:
    return Lark(GRAMMAR, start="any", parser="lalr")


def _plain(value: Any) -> Any:
    """A member of an enumeration goes by its name."""
    return value.name if isinstance(value, Enum) and not isinstance(value, int) else value


def names_in(
    method: Family, values: Mapping[str, Any], rule: Lookup, earned: Term, jobs: Term
) -> dict[str, Term]:
    """Coordinates come before rewards, parameters and the words that coordinates take as values.

    The other arguments are the model's parameters and rules, which may see as a symbol what is a number here.
    """
    case, start = method.case, method.case.rules.start

    def constant(value: Any) -> Term:
        return lambda state: value

    def part(key: Any) -> Term:
        return lambda state: _plain(coordinates(state).get(key))

    def reward(name: str) -> Term:
        return lambda state: earned(state)[name]

    view = Stepwise.of(case.rules)
    seen = [value for state in view.rules.scouted for value in coordinates(view.real(state)).values()]
    found = {word: constant(_plain(v)) for v in seen if isinstance(word := getattr(v, "name", v), str)}
    found |= {"True": constant(True), "False": constant(False)}
    numbers = [name for name, value in case.given.items() if hasattr(value, "denominator")]
    found |= {str(case.parameters[name].symbol): constant(values[name]) for name in numbers}
    found |= {name: constant(values[name]) for name in numbers}
    found |= {name: reward(name) for name in case.rules.names if name.isidentifier()}
    found["jobs"] = jobs
    if callable(rule("waiting")):
        found["waiting"] = rule("waiting")
    keys = list(coordinates(start))
    found |= {f"state[{n}]": part(key) for n, key in enumerate(keys)}
    return found | {key if isinstance(key, str) else "state": part(key) for key in keys if key or keys == [0]}


def _compiled(tree: Any, names: dict[str, Term], operators: Mapping[str, Any]) -> Term:
    kind, words = tree.data, [str(child) for child in tree.children if isinstance(child, str)]
    parts = [_compiled(child, names, operators) for child in tree.children if not isinstance(child, str)]
    if kind in ("name", "part"):
        if (name := words[0] if kind == "name" else "{}[{}]".format(*words)) not in names:
            raise unknown("name in the condition", name, reversed(names))
        return names[name]
    if kind in ("number", "quoted"):
        value = exact(words[0]) if kind == "number" else words[0][1:-1]
        return lambda state: value
    if kind in ("any", "all", "opposite"):
        test: Any = {"any": any, "all": all, "opposite": lambda truths: not all(truths)}[kind]
        return lambda state: test(part(state) for part in parts)
    steps = [operators[word] for word in words]
    if kind == "signed":
        return lambda state: steps[0](0, parts[0](state))
    if kind == "comparison":
        return lambda state: all(
            step(*pair) for step, pair in zip(steps, pairwise(part(state) for part in parts), strict=True)
        )
    rest = list(zip(steps, parts[1:], strict=True))
    return lambda state: reduce(lambda total, one: one[0](total, one[1](state)), rest, parts[0](state))


def parsed(text: str, names: dict[str, Term], operators: Mapping[str, Any] = OPERATORS) -> Term:
    if len(text) > MAX_LENGTH:
        raise LimitError(f"to is longer than the limit of {MAX_LENGTH} characters; pass a function")
    try:
        return _compiled(_parser().parse(text), names, operators)
    except LarkError, RecursionError:
        raise InputError(f'to = {shown(text)} is not a condition; write one such as "jobs >= 12"') from None


def read_state(method: Family, given: Any) -> State:
    """As `solve --state` reads one."""
    return method.read_state(coordinates_of(given) if isinstance(given, str) else given)


def _can_be_in(method: Family, state: State) -> bool:
    """For a built-in queue, whose coordinates count things."""
    rules = method.case.rules
    if any(isinstance(count, int) and count < 0 for count in coordinates(state).values()):
        return False
    if own := getattr(method, "can_be_in", None):
        return bool(own(state))
    region = Region(rules, rules.start)
    if (inner := region.view.inner(state)) in region.view.rules.scouted:
        return True
    whole = region.is_small()
    if inner in region.states:
        return True
    return not whole and (not (chain := written_out(method)) or holds_state(chain, state))


def read_start(method: Family, given: Any) -> State:
    """A user's rules say what follows any state. Those of a built-in queue hold only in its own states."""
    rules = method.case.rules
    if given is None:
        return rules.start
    start, home = read_state(method, given), getattr(method.case.rule("transitions"), "__module__", "")
    if home.startswith(("closedform.models.", "closedform.kendall.")) and not _can_be_in(method, start):
        raise InputError(
            f"start = {state_text(start)} is not a state of {method.case.name}; give one that can be reached "
            f"from {rules.start}"
        )
    return start


def numbers_in(given: Any) -> set[int]:
    """The whole numbers that a target names, as text or as a state."""
    text = "" if callable(given) else str(given)[:MAX_LENGTH]
    return {int(float(word)) for word in re.findall(r"\d{1,15}(?:\.\d+)?(?:[eE]\+?\d(?!\d))?", text)}


def named_state(method: Family, given: Any) -> State | None:
    """None if `given` is a condition."""
    is_text = isinstance(given, str)
    if is_text and re.search(r"[<>=≤≥≠&|!\"]|\b(and|or|not)\b", given):
        return None
    try:
        return read_state(method, given)
    except InputError:
        if is_text and given.strip().isidentifier():
            return None
        raise


def read_condition(method: Family, given: Any) -> Callable[[State], bool]:
    case = method.case
    if callable(given):
        holds = given
    elif (state := named_state(method, given)) is not None:
        holds = partial(operator.eq, state)
    elif callable(own := case.rule("condition")):
        holds = own(given)
    else:
        holds = parsed(given, names_in(method, case.given, case.rule, case.rules.earned, jobs_of(method)))

    def checked(state: State) -> bool:
        try:
            found = holds(state)
        except ClosedformError:
            raise
        except Exception as error:
            raise InputError(f"to fails in state {state} with {reason(error)}") from error
        if found not in (0, 1):
            raise InputError(
                f"to = {shown(given)} gives {shown(found)} in state {state}, not true or false; compare it, "
                'as in "jobs >= 12"'
            )
        return bool(found == 1)

    return checked
