"""The sentences of a derivation: plain text, with mathematics, citations and new symbols set into it.

In a text, `{}` takes the next value, `{$z_i}` is the symbol of that name, `{+z_i}` introduces it, `{~R^(j)}`
introduces a relative of a letter that is already in use, and `{#name}` cites a formula by its number.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

_SLOT = re.compile(r"\{(?:([$+~#])([^{}\s]+))?\}")


@dataclass(frozen=True)
class New:
    """A symbol, or an equation with one on its left, in the sentence that says what it means.

    With indices, as `w_i,j`, it stands for the whole family. A `relative` shares the letter of an earlier
    symbol on purpose, as the matrix of one level shares that of the repeating levels.
    """

    value: Any
    relative: bool = False


@dataclass(frozen=True)
class Cite:
    """The number of the formula with this name."""

    name: str


@dataclass(frozen=True)
class Source:
    """A work, cited in prose as `label`, such as "Erlang (1917)", and listed in full as `entry`."""

    label: str
    entry: str


@dataclass(frozen=True)
class Words:
    """Text that stays text, such as a name that a user chose."""

    text: str


@dataclass(frozen=True)
class Prose:
    """`pieces` of text, with one of `values` between each two."""

    pieces: tuple[str, ...] = ("",)
    values: tuple[Any, ...] = ()

    @property
    def text(self) -> str:
        return "{}".join(self.pieces)

    def __add__(self, other: Prose) -> Prose:
        pieces = (*self.pieces[:-1], self.pieces[-1] + other.pieces[0], *other.pieces[1:])
        return Prose(pieces, self.values + other.values)

    def render(
        self, words: Callable[[str], str], mathematics: Callable[[Any], str], cite: Callable[[str], str] = str
    ) -> str:
        def shown(value: Any) -> str:
            if isinstance(value, Source | Words):
                return words(value.label if isinstance(value, Source) else value.text)
            if isinstance(value, Cite):
                return cite(value.name)
            return mathematics(value.value if isinstance(value, New) else value)

        filled = [*map(shown, self.values), ""]
        return "".join(words(piece) + value for piece, value in zip(self.pieces, filled, strict=True))


def compose(
    text: str, values: Iterable[Any], symbol: Callable[[str], Any], key: Callable[[str], str] = str
) -> Prose:
    """Fill the slots of `text`. A value that is itself prose is spliced in."""
    found, waiting, end = Prose(), list(values), 0
    for slot in _SLOT.finditer(text):
        kind, name = slot.groups()
        if not kind and not waiting:
            continue
        if not kind:
            value = waiting.pop(0)
        elif kind == "#":
            value = Cite(key(name))
        else:
            value = symbol(name) if kind == "$" else New(symbol(name), relative=kind == "~")
        found += Prose((text[end : slot.start()],))
        found += value if isinstance(value, Prose) else Prose(("", ""), (value,))
        end = slot.end()
    if waiting:
        raise ValueError(f"{text!r} has no place for {len(waiting)} of its values")
    return found + Prose((text[end:],))


def series(items: Sequence[Prose], last: str = " and ") -> Prose:
    """The items as a list within a sentence: a, b and c."""
    found = Prose()
    for n, item in enumerate(items):
        found += Prose(("" if not n else last if n == len(items) - 1 else ", ",)) + item
    return found
