"""The one interface for a way to answer. Each structure of chain has one, and so has each built-in family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from closedform.core.findings import Check
from numeric.chains.chain import Chain, Distribution
from numeric.chains.rules import Rules
from numeric.chains.states import Levels, State
from numeric.numbers.arithmetic import Arithmetic, Number
lazy from closedform.core.steps import Sheet
lazy from closedform.core.witness import Witness
lazy from numeric.chains.axes import Axes, unbounded_axes
lazy from numeric.chains.classes import Shape

type Exploring = Callable[[], Shape]
"""A dataclass reads its annotations at once, which without this alias would import NumPy."""


@dataclass(frozen=True)
class Problem:
    """What a structure is given."""

    rules: Rules
    shape: Exploring
    """The chain, and what its graph decides. It is explored on the first call, and kept."""
    is_plain: Callable[[], bool]
    """Whether `shape` is known to succeed. If not, it may follow the rules up to `max_states` in vain."""
    measures: Callable[[Mapping[str, Any]], Mapping[str, Any]]
    """From the rewards' means as SymPy expressions."""
    measured: Callable[[Mapping[str, Number], Arithmetic], dict[str, Number]]
    """Likewise from numbers."""
    jobs: Callable[[State], int]
    own_jobs: bool
    """Whether `jobs` is a user's, and so must be traced like a reward."""
    is_given: bool = False
    """Whether the chain is known to be finite, or comes ready made. The rules are then not probed."""
    passing: Callable[[State], bool] | None = None
    """The states whose time does not count, if there are any. `measures` already leaves it out."""

    @cached_property
    def axes(self) -> Axes | None:
        """The unbounded coordinates, if there are several or the rules go on changing along one."""
        return unbounded_axes(self.rules)


class Method(ABC):
    levels: Levels | None = None
    """The unbounded coordinate, if there is just one."""

    @property
    @abstractmethod
    def structure(self) -> str:
        """The kind of chain, as a phrase."""

    @abstractmethod
    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        """Every measure. Balls must enclose any error of truncation; float64 may raise `NeedsBalls`."""

    @abstractmethod
    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        """The probabilities of states, and of numbers of jobs."""

    @abstractmethod
    def derive(self, sheet: Sheet) -> None:
        """Write the derivation, with a result for each measure."""

    @abstractmethod
    def states(self) -> Iterable[State]:
        """Enough states to meet every case of the rules and rewards: all of a finite chain."""

    @abstractmethod
    def referee(self) -> Witness:
        """The reference solver, on the rules alone. A chain that is too large for it is refused."""

    def outline(self) -> Chain | None:
        """A chain with this one's closed classes, whichever rates vanish. By default, its `states`."""
        return None

    def trial(self, values: dict[Any, Any], turn: int) -> dict[Any, Any]:
        """From values drawn for the symbols, a test point that suits this structure better."""
        return values

    def checkable_digits(self, digits: int) -> int:
        """How many of these the reference solver can give."""
        return digits

    def default_jobs(self, state: State) -> int | None:
        """The jobs in a state, for a model that has no one level and does not count them."""
        return None

    def checks(self, digits: int, reference: Mapping[str, Number]) -> Iterable[Check]:
        """More for `verify` to check at a numeric point, given its reference measures as balls."""
        return ()
