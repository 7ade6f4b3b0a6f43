"""What a result rests on, besides the rules and the numbers as they were given."""

import math
from collections.abc import Hashable, Iterable, Iterator
from contextvars import ContextVar, Token
from dataclasses import dataclass
from typing import Any

from numeric.errors import NoClosedFormError, caution

_SEALS = {"proved": "holds exactly", "certified": "enclosed"}
MAX_ASSUMPTIONS = 30
CUTOFF = "cut-off"
UNDER = "under the assumptions noted"


@dataclass(frozen=True)
class Assumption:
    """`kind` is "sampled", "rounded" or "condition". A basis keeps one for each kind and `subject`."""

    kind: str
    text: str
    subject: Any = ""
    """For a condition, the expression that must not be zero."""
    error: float = 0.0
    """For a rounded input, how far it may be from the number meant, relatively."""


def tested_cutoff(reason: str) -> Assumption:
    """For a chain that was cut off without a proof of the error. With it, `certify` is refused."""
    text = f"the cut-off was only tested, by moving it until the digits stayed the same: {reason}"
    return Assumption("sampled", text, CUTOFF)


class Basis:
    """The assumptions behind a result. With none, it may be called proved or certified."""

    def __init__(self, assumptions: Iterable[Assumption] = ()) -> None:
        self._kept: dict[tuple[str, Hashable], Assumption] = {}
        self.update(assumptions)

    def update(self, assumptions: Iterable[Assumption]) -> None:
        for new in assumptions:
            old = self._kept.get((new.kind, new.subject))
            if old is None or new.error > old.error:
                self._kept[new.kind, new.subject] = new

    def discard(self, assumption: Assumption) -> None:
        self._kept.pop((assumption.kind, assumption.subject), None)

    def __iter__(self) -> Iterator[Assumption]:
        return iter(list(self._kept.values()))

    def __len__(self) -> int:
        return len(self._kept)

    def __or__(self, other: Iterable[Assumption]) -> Basis:
        return Basis([*self, *other])

    def of(self, *kinds: str) -> Basis:
        return Basis(one for one in self if one.kind in kinds)

    @property
    def notes(self) -> list[str]:
        return [one.text for one in self]

    @property
    def rounding(self) -> float:
        return max((one.error for one in self if one.subject != "load"), default=0.0)

    def seal(self, word: str) -> str:
        """The word "proved" or "certified" if it is deserved, and otherwise what can be said."""
        return f"{_SEALS[word]} {UNDER}" if self else word

    def warn(self, digits: float = float("inf")) -> None:
        """For a bare number or formula, which has no place for a note. Rounding counts within `digits`."""
        for one in self:
            if not one.error or one.error > 10.0 ** -min(digits, 300):
                caution(one.text)

    def as_json(self) -> list[dict[str, str]]:
        return [{"kind": one.kind, "text": one.text} for one in self]


_OPEN: ContextVar[Basis | None] = ContextVar("basis", default=None)


class Collecting:
    """Within this context, what `assume` is told goes to `basis`."""

    __slots__ = ("basis", "token")
    token: Token[Basis | None]

    def __init__(self, basis: Basis) -> None:
        self.basis = basis

    def __enter__(self) -> Basis:
        self.token = _OPEN.set(self.basis)
        return self.basis

    def __exit__(self, *_: Any) -> None:
        _OPEN.reset(self.token)


def assume(assumption: Assumption) -> None:
    """Called from deep within a user's rules, where a float is read or a symbol is compared."""
    if (basis := _OPEN.get()) is not None:
        basis.update([assumption])
        if assumption.kind == "condition" and len(basis) > MAX_ASSUMPTIONS:
            raise NoClosedFormError(
                f"the rules compare symbols with more than {MAX_ASSUMPTIONS} values, as in "
                f"{assumption.subject} == 0; give those parameters numbers"
            )


def amplify(rounding: float, slack: float) -> None:
    """Near instability, a rounded rate costs as many more digits as the load has nines."""
    if rounding and slack < 0.01:
        error = rounding / slack
        text = (
            f"the load is within {slack:.0e} of 1, so the rounding of the floats given leaves only about "
            f"{max(0, math.floor(-math.log10(error)))} digits of the results right"
        )
        assume(Assumption("rounded", text, "load", error))
