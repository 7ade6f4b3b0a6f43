"""A queue with no steady state is refused as it is made, unless it is made for a question that needs none."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ALLOWED = ContextVar("overload", default=False)


@contextmanager
def any_load(allowed: bool = True) -> Iterator[None]:
    """A model made within keeps its refusal in `Case.overload`, for the first question about the long run."""
    token = _ALLOWED.set(allowed)
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def is_overload_allowed() -> bool:
    return _ALLOWED.get()
