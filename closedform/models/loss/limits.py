"""Sizes that are refused before any work is done."""

from numeric.arithmetic import Arithmetic, Floats
from numeric.errors import LimitError

MAX_SERVERS = 10_000_000
MAX_EXACT_STATES = 3000


def is_rational(arithmetic: Arithmetic) -> bool:
    return not (isinstance(arithmetic, Floats) or hasattr(arithmetic, "bits"))


def require_exact_size(states: int, arithmetic: Arithmetic) -> None:
    if is_rational(arithmetic) and states > MAX_EXACT_STATES:
        raise LimitError(
            f"an exact fraction is limited to {MAX_EXACT_STATES} states, and this model has {states}; "
            "ask for digits instead"
        )


def require_checkable(states: int) -> None:
    from numeric.reference import MAX_STATES

    if states > MAX_STATES:
        raise LimitError(
            f"the reference solver takes at most {MAX_STATES} states, and this model has {states}; "
            "verify a smaller case, and certify this one"
        )
