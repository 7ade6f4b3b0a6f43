"""The path that a user's code takes, instruction by instruction.

A stand-in for a number can be told from a real one, as by `type(n) is int`. Code that does so takes another
path on the stand-in, and that shows even where it happens to return the same.
"""

import dis
import gc
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

OURS = {"closedform", "numeric", "sympy"}
LIBRARIES = OURS | {"mpmath", "numpy", "z3", *sys.stdlib_module_names}
MAX_LANDMARKS = 200
_STANDARD = os.path.dirname(os.__file__)


def package(frame: FrameType) -> str:
    """The top of a frame's module name. A user's file may be named like one of Python's, such as queue.py."""
    if "__rules__" in frame.f_globals:  # One of our modules whose rules are to be read as a user's.
        return "rules"
    return _package(str(frame.f_globals.get("__name__", "")), frame.f_code.co_filename)


@lru_cache(maxsize=1024)
def _package(module: str, file: str) -> str:
    name = module.partition(".")[0]
    return f"{name}.py" if name in sys.stdlib_module_names and not file.startswith((_STANDARD, "<")) else name


def is_users(frame: FrameType | None, libraries: set[str] = LIBRARIES) -> bool:
    while frame and package(frame) == "abc":
        frame = frame.f_back
    return frame is not None and package(frame) not in libraries


def asked_by_user(libraries: set[str] = LIBRARIES) -> bool:
    """Whether the function that calls this was itself called from a user's code."""
    return is_users(sys._getframe(2), libraries)


def whole_numbers(value: Any, depth: int = 3) -> Iterator[int]:
    """The numbers in a value, as the levels at which a rule that uses it might change."""
    if type(value) is int or (type(value) is float and abs(value) < 1e15):
        yield int(value)
    elif depth and type(value) in (tuple, list, set, frozenset, dict, frozendict, range):
        parts = (value.start, value.stop) if type(value) is range else value
        for _, part in zip(range(MAX_LANDMARKS), parts, strict=False):
            yield from whole_numbers(part, depth - 1)


@lru_cache(maxsize=1024)
def _constants(code: CodeType) -> list[Any]:
    """Small whole numbers are part of an instruction, and not in the table of constants."""
    small = (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_SMALL_INT")
    return [*code.co_consts, *small]


def _within_reach(frame: FrameType) -> list[Any]:
    """The constants, variables and attributes that a function can see."""
    own = list(frame.f_locals.values())
    scopes: list[Mapping[str, Any]] = [frame.f_globals, *(vars(k) for x in own for k in type(x).__mro__)]
    scopes += [object.__getattribute__(x, "__dict__") for x in own if type(x).__dictoffset__]
    named = [scope[name] for scope in scopes for name in frame.f_code.co_names if name in scope]
    return [*_constants(frame.f_code), *own, *named]


def path_of(run: Callable[[], object], landmarks: set[int] | None = None) -> list[int]:
    """Call `run`, and list the instructions of users' code that it goes through."""
    path: list[int] = []
    seen = set()

    def step(frame: FrameType, event: str, _: Any) -> Any:
        if event == "opcode":
            path.append(frame.f_lasti)
        return step

    def enter(frame: FrameType, event: str, _: Any) -> Any:
        if package(frame) in LIBRARIES:
            return None
        if landmarks is not None and frame.f_code not in seen and len(landmarks) < MAX_LANDMARKS:
            seen.add(frame.f_code)
            landmarks.update(whole_numbers(_within_reach(frame)))
        path.append(-frame.f_code.co_firstlineno)
        frame.f_trace = step
        frame.f_trace_opcodes = True
        return step

    before, collecting = sys.gettrace(), gc.isenabled()
    gc.disable()  # A collection may run anyone's code in the middle of the rule.
    sys.settrace(enter)
    try:
        run()
    finally:
        sys.settrace(before)
        if collecting:
            gc.enable()
    return path


@contextmanager
def truth_in_view() -> Iterator[None]:
    """A symbol is true without running any code. Within this it runs some, which a hook can see."""
    sympy = sys.modules.get("sympy")
    if sympy is None or hasattr(sympy.Expr, "__bool__"):
        yield
        return

    def __bool__(self: Any) -> bool:
        return True

    sympy.Expr.__bool__ = __bool__
    try:
        yield
    finally:
        del sympy.Expr.__bool__
