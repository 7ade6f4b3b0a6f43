"""The parts of a PRISM model, as plain data."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from closedform.readers.sources import past_limit

MAX_DEPTH = 120
MAX_SIZE = 300_000


class Node(NamedTuple):
    """An expression. `kind` is "value", "name", an operator or a function."""

    kind: str
    parts: tuple[Node, ...]
    value: Any
    line: int
    depth: int
    size: int


def leaf(kind: str, value: Any, line: int) -> Node:
    return Node(kind, (), value, line, 1, 1)


def require_small(size: int, line: int) -> None:
    if size > MAX_SIZE:
        raise past_limit(
            f"with formulas and renamed modules written out, the model has more than the limit of {MAX_SIZE} "
            "terms",
            line,
        )


def node(kind: str, parts: Sequence[Node], line: int) -> Node:
    depth, size = 1 + max((part.depth for part in parts), default=0), 1 + sum(part.size for part in parts)
    if depth > MAX_DEPTH:
        raise past_limit(f"an expression is nested deeper than the limit of {MAX_DEPTH}", line)
    require_small(size, line)
    return Node(kind, tuple(parts), None, line, depth, size)


def names_in(tree: Node) -> Iterator[str]:
    waiting = [tree]
    while waiting:
        if (tree := waiting.pop()).kind == "name":
            yield tree.value
        waiting += tree.parts


def substituted(tree: Node, values: Mapping[str, Node | str]) -> Node:
    """With names replaced by expressions, or by other names."""
    if tree.kind == "name":
        new = values.get(tree.value, tree)
        return tree._replace(value=new) if isinstance(new, str) else new
    return (
        node(tree.kind, [substituted(part, values) for part in tree.parts], tree.line) if tree.parts else tree
    )


class Constant(NamedTuple):
    name: str
    type: str
    value: Node | None
    line: int


class Definition(NamedTuple):
    """`kind` is "formula", "label" or "init"."""

    kind: str
    name: str
    value: Node
    line: int


class Variable(NamedTuple):
    name: str
    type: str
    ends: tuple[Node, ...]
    """The lowest and the highest value; empty for a bool and for an int without a range."""
    start: Node | None
    line: int


class Branch(NamedTuple):
    rate: Node
    update: tuple[tuple[str, Node], ...]


class Command(NamedTuple):
    action: str
    """Empty for a command that synchronises with none."""
    guard: Node
    branches: tuple[Branch, ...]
    line: int

    def expressions(self) -> Iterator[Node]:
        yield self.guard
        for rate, update in self.branches:
            yield rate
            yield from (value for _, value in update)


class Module(NamedTuple):
    name: str
    variables: list[Variable]
    commands: list[Command]
    line: int


class Renamed(NamedTuple):
    name: str
    original: str
    pairs: tuple[tuple[str, str], ...]
    line: int


class Reward(NamedTuple):
    action: str | None
    """None for a reward that is earned in a state, and not by a transition."""
    guard: Node
    value: Node


class Rewards(NamedTuple):
    name: str
    items: tuple[Reward, ...]
    line: int
