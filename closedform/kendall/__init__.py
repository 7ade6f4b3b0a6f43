"""Queues by Kendall's notation: the built-in model where there is one, and otherwise ordinary rules."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from closedform.cases.loads import kinds_of, set_by
from closedform.kendall.notation import LETTERS, read
from closedform.model import Model
from closedform.models import built_in
from numeric.errors import InputError, shown
lazy from closedform.kendall.classes import class_of

BUILT_IN = {"M/M/c": "erlang-delay", "M/M/c/c": "erlang-loss", "M/M/c+M": "erlang-a", "M/M/c/Setup": "setup"}


def queue_class(notation: str) -> tuple[type[Model], dict[str, int]]:
    """A model's class, and the values that the notation gives to its parameters."""
    kind, counts = read(notation)
    if name := BUILT_IN.get(str(replace(kind, letters=LETTERS))):
        return built_in(name), counts
    return class_of(kind), counts


def usual_letters(notation: str) -> dict[str, str]:
    """A built-in model calls its servers c, whatever letter the notation gives them."""
    kind = read(notation)[0]
    return {kind.letters[0]: LETTERS[0]} if str(replace(kind, letters=LETTERS)) in BUILT_IN else {}


def with_counts(kind: type[Model], counts: Mapping[str, int], values: Mapping[str, Any]) -> dict[str, Any]:
    """A value may repeat what the notation says, but not differ from it."""
    found = dict(counts)
    for text, value in values.items():
        if (name := set_by(kind, text)) not in counts:
            found[text] = value
        elif value is not None and not _is_count(kind, name, value, counts[name]):
            raise InputError(
                f"{text} is given, but the notation already says that {name} is {counts[name]}; put a letter "
                "in its place there, as in M/M/c/K"
            )
    return found


def _is_count(kind: type[Model], name: str, value: Any, count: int) -> bool:
    try:
        return bool(kinds_of(kind)[name].read(value) == count)
    except InputError:
        return False


def Queue(notation: str, /, **values: Any) -> Model:
    """The queue that Kendall's notation names, as in Queue("M/E3/2", arrival_rate=1, service_rate=1).

    Each rate is one over the mean of the whole time, whatever its law. A letter in place of a count is a
    parameter: servers, capacity or population.
    """
    if not isinstance(notation, str):
        raise InputError(f"notation = {shown(notation)} is not text such as 'M/M/2'")
    kind, counts = queue_class(notation)
    usual = {typed: letter for typed, letter in usual_letters(notation).items() if letter not in values}
    values = {usual.get(name, name): value for name, value in values.items()}
    return kind(**with_counts(kind, counts, values))
