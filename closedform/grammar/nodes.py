"""The tree of a formula, and its echo: the formula as it was read, with every product and bracket shown."""

from dataclasses import dataclass, field

from closedform.grammar.plain import LETTERS
from numeric.errors import LimitError

MAX_DEPTH = 100
_TOTAL, _PRODUCT, _POWER, _ATOM = range(1, 5)
_RANKS = {"where": 0, "if": 0, "+": _TOTAL, "*": _PRODUCT, "^": _POWER}


@dataclass
class Node:
    """What `text` and `parts` hold depends on `kind`:

    number, name   its text
    +, *           the terms or factors, and one sign for each: + and -, or * and /
    ^              base and exponent
    call           the function, and its arguments
    sum, product   the index; the body, and the index's first and last values
    if, relation   a value, its condition and perhaps the value otherwise; the sign, and both sides
    where          the formula, then each definition, which holds a name and its value
    list           several items in one pair of brackets
    """

    kind: str
    text: str = ""
    parts: tuple[Node, ...] = ()
    style: str = ""
    """How it was written, where that decides whether its neighbour is ambiguous."""
    depth: int = field(init=False)

    def __post_init__(self) -> None:
        self.depth = 1 + max((part.depth for part in self.parts), default=0)
        if self.depth > MAX_DEPTH:
            raise LimitError(f"the formula's operations are nested past the limit of {MAX_DEPTH}")


def _name(name: str) -> str:
    base, line, rest = name.partition("_")
    return LETTERS.get(base, base) + line + rest


def echo(node: Node, rank: int = 0) -> str:
    """Text that reads back as the same formula. It is bracketed if it binds less tightly than `rank`."""
    text = _echo(node)
    return f"({text})" if _RANKS.get(node.kind, _ATOM) < rank else text


def _echo(node: Node) -> str:
    parts, signed = node.parts, zip(node.text, node.parts, strict=False)
    match node.kind:
        case "number":
            return node.text.rstrip(".")
        case "name":
            return _name(node.text)
        case "+":
            text = "".join(f" {sign} {echo(part, _PRODUCT)}" for sign, part in signed).replace(" - ", " − ")
            return text[3:] if node.text[0] == "+" else "−" + text[3:]
        case "*":
            return "".join(
                sign.replace("*", "·") + echo(part, _POWER if "/" in sign + part.text else _PRODUCT)
                for sign, part in signed
            )[1:]
        case "^":
            return f"{echo(parts[0], _ATOM)}^{echo(parts[1], _ATOM)}"
        case "sum" | "product":
            body, first, last = (echo(part, _TOTAL) for part in parts)
            return f"{node.kind}({body}, {_name(node.text)} = {first}..{last})"
        case "if":
            return f"{echo(parts[0], _TOTAL)} if {echo(parts[1])}" + "".join(
                f" else {echo(p)}" for p in parts[2:]
            )
        case "relation":
            return f"{echo(parts[0], _TOTAL)} {node.text} {echo(parts[1], _TOTAL)}"
        case "definition":
            return f"{_name(node.text)} = {echo(parts[0])}"
        case "where":
            return f"{echo(parts[0])} where {', '.join(map(echo, parts[1:]))}"
    return f"{node.text}({', '.join(echo(part, _TOTAL) for part in parts)})"
