"""A state as a user gives it, in Python or as text, matched to the states of a model."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import is_dataclass
from typing import Any

from closedform.core.parameters import Count, read_as
from numeric.chains.states import State, coordinates, plain, state_text
from numeric.errors import ClosedformError, InputError, shown, unknown

LARGEST = 10**40


def _coordinate(given: Any, seen: list[Any], start: State) -> Any:
    """The one of the values `seen` that `given` is or spells. A whole number need not have been seen."""
    spellings = {str(getattr(value, "name", value)): value for value in seen}
    for text, value in spellings.items():
        if given == value or (isinstance(given, str) and given.strip() in (text, str(value))):
            return value
    if any(type(value) is int for value in seen):
        with suppress(InputError):
            return read_as("state", Count(minimum=-LARGEST, maximum=LARGEST), given)
        raise InputError(
            f"the state has {shown(given)} where a whole number of at most 40 digits belongs; give a state "
            f"like {state_text(start)}"
        )
    raise unknown("value in the state", given, spellings)


def _words(state: Any) -> list[str]:
    return [
        word.strip()
        for word in state_text(tuple(state) if isinstance(state, list) else state, False).split(",")
    ]


def coordinates_of(text: str) -> list[str]:
    """Whole numbers may be written as any list. A word may hold spaces, so only commas part those."""
    if re.fullmatch(r"[\[({]?\s*[-−]?\d+([\s;,]+[-−]?\d+)*\s*[\])}]?", text := text.strip()):
        return re.findall(r"-?\d+", text.replace("−", "-"))
    return text.strip("()").split(",")


def read_state(given: Any, start: State, states: Callable[[], Iterable[State]]) -> State:
    """`states` lists the model's states; it is asked only if some coordinate is not a whole number."""
    like, words = coordinates(start), _words(given := plain(given))
    if len(words) != len(like) or not all(re.fullmatch(r"-?\d+", word) for word in words + _words(start)):
        with suppress(ClosedformError):  # The states may be of several kinds.
            if same := [state for state in states() if _words(state) == words]:
                return given if given in same else same[0]
    if is_dataclass(given) or not isinstance(given, list | tuple):
        given = list(coordinates(given).values())
    if len(given) != len(like):
        wanted = f"{len(like)} coordinate{'s' * (len(like) > 1)}"
        raise InputError(f"state = {shown(','.join(map(str, given)))} does not have {wanted}, like {start}")
    whole = all(type(value) is int for value in like.values())
    columns = zip(*(coordinates(state).values() for state in ([start] if whole else states())), strict=False)
    parts = [_coordinate(x, list(dict.fromkeys(seen)), start) for x, seen in zip(given, columns, strict=True)]
    if isinstance(start, tuple):
        return getattr(start, "_make", tuple)(parts)
    kind: Any = type(start)
    return kind(**dict(zip(like, parts, strict=True))) if is_dataclass(start) else parts[0]
