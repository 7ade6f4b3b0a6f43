"""Everything that closedform raises or warns of. It sits on the lowest floor so that kernels share it."""

import importlib
import re
import sys
import warnings
from collections.abc import Iterable
from types import ModuleType

ERRORS: dict[str, type] = {}


class ClosedformError(Exception):
    """The base of every error of the package."""

    __module__ = "closedform"

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith(("closedform.", "numeric.")):  # Tracebacks show the public name.
            cls.__module__, ERRORS[cls.__name__] = "closedform", cls


class InputError(ClosedformError, ValueError):
    """A value that cannot be used. The message names it and says what would work."""


class UnstableError(InputError):
    """The queue grows without bound, so it has no stationary distribution."""

    load: float | None = None
    """How many times as fast the level rises as it falls, if the refusal rests on those two rates."""


class LimitError(InputError):
    """A request is past a documented limit."""


class UnknownNameError(InputError, KeyError, AttributeError):
    """A misspelt model, parameter, measure or formula."""

    def __init__(self, message: str) -> None:
        super().__init__(message)

    def __str__(self) -> str:  # KeyError would quote the message.
        return str(self.args[0])


class ModelError(InputError):
    """The transition rules do not describe a chain that can be solved."""


class EndlessError(LimitError, ModelError):
    """The search for states reached its limit. Other rates will not help, and each attempt is slow."""


class BatchError(ModelError):
    """The rules have a geometric batch, which must be admitted job by job before they are followed."""


class NoClosedFormError(InputError):
    """The model can be solved, but there is no formula for it here."""


class PrecisionError(ClosedformError, ArithmeticError):
    """The digits asked for could not be reached."""


class ProofError(ClosedformError):
    """A stated formula does not satisfy the equation that it should solve."""


class MissingToolError(ClosedformError, ImportError):
    """An optional package or an outside program is needed and absent."""


class AccuracyWarning(UserWarning):
    """The value just read is not right to all of its digits, for the reason given."""

    __module__ = "closedform"


def caution(message: str) -> None:
    """An AccuracyWarning, shown at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith(("closedform.", "numeric.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def shown(value: object) -> str:
    """A user's value, short and on one line, for an error message."""
    try:
        text = repr(value) if isinstance(value, str) else str(value)
    except ValueError:  # Python refuses to print very long integers.
        text = "a very long number"
    text = " ".join(text.split())
    return text if len(text) <= 60 else text[:57] + "..."


def _folded(name: str) -> str:
    """A symbol keeps its case, since r_1 is not R_1; and p_1_11 stays apart from p_11_1."""
    bare = re.sub(r"(?<!\d)[-_ ]|[-_ ](?!\d)", "", name)
    return bare.casefold() if re.search(r"[^\W\d_]{2}", name) else bare


def matching(name: object, known: Iterable[str]) -> str | None:
    """The one known name that differs at most in letter case, hyphens and underscores."""
    names = list(known)
    if not isinstance(name, str):
        return None
    found = [name] if name in names else [other for other in names if _folded(other) == _folded(name)]
    return found[0] if len(set(found)) == 1 else None


def _is_slip(typed: str, known: str) -> bool:
    """One key missed, added or wrong, or two swapped; but erlang-c is not erlang-b, nor mu1 mu2."""
    first, second = (re.findall(r"[^\W\d_]+|\d+", name.casefold()) for name in (typed, known))
    if len(first) != len(second):  # Only words at the end may be left off.
        return bool(first) and first == second[: len(first)] and len(typed) > 3
    for one, other in zip(first, second, strict=True):
        if one != other:
            if max(len(one), len(other)) < 4 or one.isdigit():
                return False
            same = next(n for n in range(len(one) + 1) if one[n : n + 1] != other[n : n + 1])
            one, other = one[same:], other[same:]
            swapped = one[1:2] + one[:1] + one[2:]
            if one[1:] not in (other, other[1:]) and other not in (swapped, other[:1] + one):
                return False
    return True


def unknown(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """The error for a name that is not among `known`. A name that is merely alike is not suggested."""
    names = list(known)
    close = [other for other in names if _is_slip(str(name), other) or _folded(other) == _folded(str(name))]
    guess = f"did you mean {close[0]!r}? Choose" if len(close) == 1 else "choose"
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return UnknownNameError(f"unknown {kind} {name!r}; {guess} from: {listed}")


def chosen_name(kind: str, name: object, known: Iterable[str]) -> str:
    """The known name that is meant."""
    if (found := matching(name, names := list(known))) is None:
        raise unknown(kind, name, names)
    return found


def install_command(extra: str) -> str:
    return f'{sys.executable} -m pip install ".[{extra}]" in the closedform source folder'


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an optional extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingToolError(
            f"this needs {module.partition('.')[0]}, from the {extra!r} extra: run {install_command(extra)}"
        ) from None
