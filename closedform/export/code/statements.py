"""A Program as lines in one language's syntax, with unused nodes dropped and variables reused."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from closedform.core.loops import Scheme
from closedform.export.code.program import Node, Program

ARITHMETIC = {"add", "sub", "mul", "div", "sqrt", "pow", "exp", "log"}
LEAVES = {"constant", "argument", "nan", "halvings", "pi", "rounding"}
LONGEST = 48
"""A subexpression that is used once is written in place, up to this many characters."""
# How tightly each infix operation binds. All else is written as a call.
BINDING = {"and": 1, "above": 2, "at_least": 2, "equal": 2, "add": 3, "sub": 3, "neg": 3, "mul": 4, "div": 4}


@dataclass(frozen=True)
class Syntax:
    """Templates. `operations` take their operands by position, and `~` marks a name of the code's own."""

    operations: Mapping[str, str]
    literal: Callable[[Any], str]
    assign: str
    loop: str
    end_loop: str = ""
    elementwise: bool = False
    """Whether values are arrays, so that a loop runs to the largest count and finished elements wait."""
    call: str = "~found{suffix} = ~recursions{suffix}([{inputs}])"
    output: Callable[[int], str] = "[{}]".format


class Statements:
    """`lines` compute the `outputs`, using the temporaries `variables`."""

    def __init__(
        self, program: Program, roots: Sequence[Node], syntax: Syntax, arguments: Sequence[str]
    ) -> None:
        self.program, self.syntax, self.arguments = program, syntax, arguments
        self.lines: list[str] = []
        self.variables: list[str] = []
        self.schemes: list[Scheme] = []
        """The recursions that the lines call."""
        self._uses = Counter(roots)
        for node in range(max(roots), -1, -1):
            if self._uses[node]:
                self._uses.update(program.operations[node].operands)
        live = [node for node in sorted(self._uses) if self._uses[node]]
        self.kinds = Counter(program.operations[node].kind for node in live)
        self._inside: dict[int | None, list[Node]] = defaultdict(list)
        for node in live:
            self._inside[program.scopes[node]].append(node)
        counted = [node for node in live if program.operations[node].kind in ARITHMETIC]
        self.looped = sum(program.scopes[node] is not None for node in counted)
        self.straight = len(counted) - self.looped
        # What a loop reads is computed before it, once, and kept to the end.
        looping = (
            node
            for node in live
            if program.scopes[node] is not None or program.operations[node].kind in ("loop", "call")
        )
        self._kept = {operand for node in looping for operand in program.operations[node].operands}
        self._text: dict[Node, tuple[str, int]] = {}
        self._held: dict[Node, list[Node]] = {}
        self._slots: dict[Node, int] = {}
        self._free: list[int] = []
        self._loop_variables: dict[tuple[int, int | None], str] = {}
        for node in self._inside[None]:
            self._emit(node, "")
        self.outputs = [self._text[root][0] for root in roots]

    def _variable(self, fresh: bool = False) -> int:
        if self._free and not fresh:
            return heapq.heappop(self._free)
        self.variables.append(f"~t{len(self.variables)}")
        return len(self.variables) - 1

    def _operand(self, node: Node, binding: int) -> str:
        text, own = self._text[node]
        return f"({text})" if own < binding else text

    def _emit(self, node: Node, indent: str) -> None:
        operation = self.program.operations[node]
        kind, operands = operation.kind, operation.operands
        if kind == "loop":
            self._loop(node, indent)
        elif kind == "call":
            scheme, inputs = operation.payload, ", ".join(self._text[x][0] for x in operands)
            assert all(other.name != scheme.name for other in self.schemes), "each scheme needs its own name"
            self.schemes.append(scheme)
            call = self.syntax.call.format(inputs=inputs, count=scheme.outputs, suffix=scheme.suffix)
            self.lines += call.split("\n")
        elif kind == "output":
            suffix = self.program.operations[operands[0]].payload.suffix
            self._text[node] = f"~found{suffix}{self.syntax.output(operation.payload)}", 9
        elif kind in ("index", "carried", "after"):
            self._text[node] = self._loop_variables[operation.payload], 9
        elif kind == "argument":
            self._text[node] = self.arguments[operation.payload], 9
        elif kind == "constant":
            text = self.syntax.literal(operation.payload)
            self._text[node] = text, 3 if text.startswith("-") else 4 if "/" in text else 9
        else:
            binding = BINDING.get(kind, 0)
            # Floating-point sums and products do not associate, so a right operand keeps its brackets.
            bindings = [9] * 2 if kind in ("and", "neg") else [binding, binding + bool(binding), 0]
            text = self.syntax.operations[kind].format(*map(self._operand, operands, bindings))
            held = [h for operand in operands for h in self._held.pop(operand, [operand])]
            if kind in LEAVES or (
                self._uses[node] == 1
                and node not in self._kept
                and len(text) <= LONGEST
                and kind != "require"
            ):
                self._text[node] = text, binding or 9
                self._held |= {node: held} if held else {}
                return
            for used in held:
                self._uses[used] -= 1
                if not self._uses[used] and used in self._slots and used not in self._kept:
                    heapq.heappush(self._free, self._slots[used])
            if kind == "require":
                self._text[node] = "", 9
                self.lines.append(text)
                return
            self._slots[node] = self._variable()
            self._text[node] = self.variables[self._slots[node]], 9
            self._assign(self._text[node][0], text, indent)

    def _assign(self, name: str, text: str, indent: str) -> None:
        self.lines.append(indent + self.syntax.assign.format(name, text))

    def _loop(self, node: Node, indent: str) -> None:
        operation, syntax = self.program.operations[node], self.syntax
        (scope, _), (count, *values) = operation.payload, operation.operands
        initial, following = values[: len(values) // 2], values[len(values) // 2 :]
        names = [self.variables[self._variable(fresh=True)] for _ in initial]
        index, inside = "~k" + "k" * (len(indent) // 4), indent + "    "
        self._loop_variables |= {(scope, None): index} | {(scope, n): name for n, name in enumerate(names)}
        for name, start in zip(names, initial, strict=True):
            self._assign(name, self._text[start][0], indent)
        self.lines.append(indent + syntax.loop.replace("~k", index).format(self._text[count][0]))
        for inner in self._inside[scope]:
            self._emit(inner, inside)
        for name, value in zip(names, following, strict=True):
            text = self._text[value][0]
            if syntax.elementwise and self.program.operations[count].kind not in ("constant", "halvings"):
                running = syntax.operations["at_least"].format(self._text[count][0], index)
                text = syntax.operations["select"].format(running, text, name)
            self._assign(name, text, inside)
        self.lines += [indent + syntax.end_loop] * bool(syntax.end_loop)
