"""A random time in a model, and its numbers. Each is the time until some chain is absorbed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import count
from operator import attrgetter, itemgetter
from typing import Any, ClassVar, Self, cast

from closedform.cases.case import is_default_jobs
from closedform.cases.family import Family
from closedform.core.parameters import Amount, Count, Probability, read_as
from closedform.core.values import INFINITE, Value, evaluate
from numeric.basis import Basis, Collecting
from numeric.chains.chain import Chain
from numeric.chains.states import Levels, State
from numeric.errors import ClosedformError, InputError, shown
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number
lazy from closedform.structures.batches import Batches
lazy from closedform.structures.counted.reading import SAMPLE_SCALES, samples
lazy from closedform.structures.explored import Explored
lazy from closedform.structures.jumps import Jumps
lazy from closedform.times.formulas.system import Asked
lazy from numeric.chains.axes import unbounded_axes
lazy from numeric.chains.instants import Stepwise
lazy from numeric.solvers.absorption import MUCH_LOST, Absorption, Estimate
lazy from numeric.solvers.cutoffs import settled

MAX_ORDER = 100
AT_ZERO = {"head": 1, "density": 2}
"""Each is zero at time 0 if the time lasts for so many moves."""


@dataclass(frozen=True)
class Answer:
    """A value, and what it rests on besides the model."""

    value: Value
    basis: Basis


def _never_repeats(method: Family) -> bool:
    """A quick look, which spares following such rules to the limit of states."""
    if method.has_own("chain") or "chain" in vars(method):
        return False
    axes = unbounded_axes(Stepwise.of(method.case.rules).rules)
    return axes is not None and len(axes) == 1


def written_out(method: Family) -> Chain | None:
    """The model's chain, if it is finite or its levels repeat."""
    with suppress(ClosedformError):
        if _never_repeats(method):
            return None
        if isinstance(general := method.general, Explored) and general.problem.rules is method.case.rules:
            return general.chain
    found: Chain | None = vars(method).get("chain")  # It is known even where there is no steady state.
    return found


def holds_state(chain: Chain, state: State) -> bool:
    return state in chain.moves or bool(chain.tail and chain.tail.place(state))


def fastest_rate(method: Family, start: State) -> Any:
    """A bound on the rate of leaving any state that follows `start`; None if none is known."""
    if not (chain := written_out(method)) or not holds_state(chain, start):
        return None
    blocks = [chain.moves.values(), *(chain.tail.blocks if chain.tail else ())]
    return sum(max(sum(row.values()) for row in rows) for rows in blocks)


def repeats_along(method: Family) -> Levels | None:
    """For a chain with jumps or geometric batches, the level along which its stepwise rules repeat."""
    if _never_repeats(method):
        return None
    general = method.general.inner if isinstance(method.general, Batches) else method.general
    return (
        general.chain.levels
        if isinstance(general, Jumps)
        else general.levels
        if isinstance(general, Explored)
        else None
    )


def jobs_of(method: Family) -> Callable[[State], Any]:
    """The count of jobs, in a form that can be traced on the level."""
    jobs, start = method.case.rule("jobs"), method.case.rules.start
    if not is_default_jobs(jobs):
        return cast(Callable[[State], Any], jobs)
    if isinstance(start, int):
        return lambda state: state
    return attrgetter("jobs") if hasattr(start, "jobs") else cast(Callable[[State], Any], jobs)


def require_continuous(method: Family, purpose: str) -> None:
    if method.case.rule("discrete") is True:
        raise InputError(
            f"{purpose} needs a chain in continuous time, and {method.case.name} moves in steps; give rates"
        )


def read_time(method: Family, name: str, given: Any) -> Fraction:
    return Fraction(method.case.time(name, given))


def read_argument(method: Family, kind: str, given: Any) -> Any:
    """What a tail, head, density, quantile, moment or transform is asked at."""
    if kind == "moment":
        return read_as(kind, Count(maximum=MAX_ORDER), given)
    if kind == "transform":
        return Fraction(read_as("s", Amount(), given))
    if kind != "quantile":
        return read_time(method, "time", given)
    with suppress(InputError):
        if 0 < (level := read_as(kind, Probability(), given)) < 1:
            return Fraction(level)
    raise InputError(
        f"quantile = {shown(given)} is not strictly between 0 and 1; give a share, such as 0.99 or 99%"
    )


class Time(ABC):
    name: str
    """Such as waiting_time."""
    letter: ClassVar[str] = "T"
    names_parameters: ClassVar[bool] = False
    """Whether its derivation says by itself which parameters were given."""

    def __init__(self, method: Family) -> None:
        self.method, self.case = method, method.case
        self._chains: dict[tuple[int, int, bool], Absorption] = {}

    @abstractmethod
    def at(self, method: Family) -> Time:
        """The same time at other parameters."""

    @abstractmethod
    def absorption(self, arithmetic: Arithmetic, stage: int, solving: bool) -> Absorption:
        """A chain whose cut-off, if it has one, recedes with each stage. `solving` means for moments."""

    @abstractmethod
    def derive(self, asked: Asked) -> None:
        """Write the moments, the transform and, if it can be, the tail."""

    @abstractmethod
    def reference(self, questions: Sequence[tuple[str, Any]], bits: int) -> tuple[list[Any], int]:
        """By the reference solver: a value for each kind and argument, and how many bits are right."""

    @property
    def options(self) -> str:
        """How the command line names it."""
        return f"--law {self.command}"

    @property
    def command(self) -> str:
        """The one that gives its numbers."""
        return self.name.replace("_", "-")

    @property
    def least_moves(self) -> int:
        """It lasts for at least so many moves, which no cut-off could show. No job leaves as it arrives."""
        return int(self.name == "response_time")

    def require_states(self) -> None:
        if self.case.counts:
            self.case.require_numbers("the formula of a time", *self.case.counts)

    @property
    def counted(self) -> Family | None:
        """Where a count is a symbol, the birth-death chain from which the formulas come."""
        return None

    @cached_property
    def example(self) -> Self:
        """The same time with small numbers for the counts that are symbols, or else with larger ones."""
        if not self.case.counts:
            return self
        minimums = self.case.minimums
        refusals: list[tuple[bool, InputError]] = []
        for counts in (*samples(minimums, reversed(SAMPLE_SCALES)), minimums):
            method = None
            try:
                method = self.method.at(**{name: int(n) for name, n in counts.items()})
                return cast(Self, self.at(method))
            except InputError as error:
                refusals.append((method is None, error))
        raise min(refusals, key=itemgetter(0))[1]  # That the model refuses our numbers is of least help.

    @property
    def meaning(self) -> str:
        """What the time is, as a noun phrase."""
        return f"the {self.name.replace('_', ' ')}"

    @property
    def premises(self) -> Basis:
        """What defines this time, besides the rules. It takes nothing from a proof."""
        return Basis()

    def chain(self, arithmetic: Arithmetic, stage: int, solving: bool = False) -> Absorption:
        if (key := (arithmetic.bits, stage, solving)) not in self._chains:
            self._chains[key] = self.absorption(arithmetic, stage, solving)
        return self._chains[key]

    @cached_property
    def _mean(self) -> Answer:
        return self.answer("moment", 1, None)

    def is_checked_by_mean(self, chain: Absorption, kind: str) -> bool:
        """Two parts may agree because both miss where jobs wait. The mean is known without them."""
        return not chain.bounded

    def _parts(self, arithmetic: Arithmetic, kind: str, argument: Any) -> Iterator[Absorption]:
        """Ever larger chains, without those that are plainly too small for this question."""
        lost, mean_is_met = 0, (kind, argument) == ("moment", 1)
        for stage in count():
            chain = self.chain(arithmetic, stage, kind in ("moment", "transform"))
            if not (chain.whole or chain.can_end):
                continue
            if not mean_is_met and self.is_checked_by_mean(chain, kind):
                mean = float(self._mean.value.number)
                if abs(chain.moment(1).value - mean) > MUCH_LOST * mean:
                    continue
                mean_is_met = True
            if chain.bounded and not chain.whole and kind in ("tail", "head", "density"):
                is_doubtful = lost > MUCH_LOST and chain.flow.is_slow(argument)
                if is_doubtful and self.chain(FLOATS, stage).is_outrun(argument):
                    continue
                if (lost := chain.flow.at(arithmetic.number(argument), ())[-1]) > MUCH_LOST:
                    continue
            yield chain

    def _stages(self, arithmetic: Arithmetic, kind: str, argument: Any) -> Iterator[dict[str, Estimate]]:
        for chain in self._parts(arithmetic, kind, argument):
            if not (chain.whole or chain.size) and (kind, argument) != ("moment", 1):
                # The time is zero in this part. Its mean tells whether it is so in all the others.
                if self._mean.value.text == "0":
                    slack = None if self._mean.basis.of("cutoff") or self._mean.value.note else 0
                    yield {kind: Estimate(arithmetic.number(int(kind in ("head", "transform"))), slack)}
                continue
            found = getattr(chain, kind)(argument)
            # An infinite slack says that this part gives no value at all.
            if chain.whole and found.slack is math.inf:
                raise NeedsBalls
            is_known = chain.bounded or found.slack is math.inf
            # What no move of this part does at time 0 is exactly zero, and no slack is small beside that.
            if kind in AT_ZERO and not argument and found.value == 0 and not found.slack == 0:  # noqa: SIM201
                is_known = False
            yield {kind: found if is_known else found._replace(slack=None)}

    def number(self, arithmetic: Arithmetic, kind: str, argument: Any) -> Number:
        """A tail, head, density, quantile or transform; or a moment over the times that end."""
        if kind in AT_ZERO and not argument and self.least_moves >= AT_ZERO[kind]:
            return arithmetic.number(0)
        return settled(self._stages(arithmetic, kind, argument), arithmetic)[kind]

    def own_comparisons(self, point: Any, digits: int, sheet: Any, notes: list[str]) -> Any:
        """As a `Family`'s, for the `Timed` point of this time."""
        return None

    def may_not_end(self) -> bool:
        return False

    def _is_infinite(self, kind: str, argument: Any) -> bool:
        if kind == "moment":
            return self.may_not_end()
        return kind == "quantile" and self._beyond_reach(argument)

    def _beyond_reach(self, level: Fraction) -> bool:
        return False

    @cached_property
    def _assumed(self) -> Basis:
        """By whatever was found once for all answers."""
        return Basis()

    def answer(self, kind: str, argument: Any, digits: int | None) -> Answer:
        if missing := self.case.left_out:
            flags = " and ".join(f"{name} ({self.case.parameters[name].flag.strip()})" for name in missing)
            raise InputError(f"{self.command} needs a number for {flags}; derive --law gives formulas")
        with Collecting(Basis()) as basis:
            if self._is_infinite(kind, argument):
                return Answer(replace(INFINITE), self._assumed)
            value = evaluate(lambda system: {kind: self.number(system, kind, argument)}, digits)[kind]
        return Answer(value, basis)
