"""Watches a user's rules run, for what would make that run untypical of the numbers that it stands for.

No replay finds a case hidden at one far state, or at one value of a parameter. But to hide one, a rule has to
ask for a type, catch an error, or test a symbol, and Python's tracing hook sees each of those.
"""

import dis
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType
from typing import Any

lazy import sympy

from numeric.chains.paths import package

LIBRARIES = {"closedform", "numeric", "mpmath", "sympy", "z3", *sys.stdlib_module_names}
# `getit` answers is_zero and its like, and `wrapper` is the way into functions such as sign and Max.
TESTS = {f"__{name}__" for name in ("eq", "ne", "lt", "le", "gt", "ge", "bool", "hash")} | {
    "equals",
    "getit",
    "wrapper",
}
DECORATORS = {"_func", "__sympifyit_wrapper"}


@lru_cache(maxsize=1024)
def _globals_used(code: CodeType) -> set[str]:
    """The global names that `code` reads, other than to call them on `self`."""
    return {
        first.argval
        for first, second in pairwise(dis.get_instructions(code))
        if first.opname == "LOAD_GLOBAL" and second.argval != "self"
    }


def _tests_a_symbol(frame: FrameType) -> bool:
    if frame.f_code.co_name not in TESTS:
        return False
    caller = frame.f_back
    while caller and caller.f_code.co_name in DECORATORS:
        caller = caller.f_back
    if not caller or package(caller) in LIBRARIES:
        return False
    given = [*frame.f_locals.values(), *frame.f_locals.get("args", ())]
    return any(issubclass(type(value), sympy.Basic) and value.free_symbols for value in given)


@contextmanager
def watched(stand_ins: bool) -> Iterator[list[str]]:
    """Collect the reasons for doubt. Types and errors matter only if the states are `stand_ins`."""
    doubts: list[str] = []

    def within(frame: FrameType, event: str, detail: Any) -> Any:
        if event == "exception" and not issubclass(detail[0], StopIteration | GeneratorExit):
            doubts.append("a rule catches an error, which a known integer might not raise")
        return within

    def called(frame: FrameType, *_: Any) -> Any:
        if package(frame) in LIBRARIES:
            if _tests_a_symbol(frame):
                doubts.append("a rule tests a parameter that was left out; give that a number")
            return None
        if not stand_ins:
            return None
        names = _globals_used(frame.f_code)
        if any(frame.f_globals.get(name, frame.f_builtins.get(name)) is type for name in names):
            doubts.append("a rule asks for a type, and may treat an unknown integer differently")
        frame.f_trace_lines = False
        return within

    before = sys.gettrace()
    sys.settrace(called)
    try:
        yield doubts
    finally:
        sys.settrace(before)
