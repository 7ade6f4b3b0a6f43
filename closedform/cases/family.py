"""How a case is answered: by the structure of its chain, unless its family knows better."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

from closedform.cases.case import Case
from closedform.cases.states import read_state
from closedform.core.bounding import BoundModel
from closedform.core.findings import Check
from closedform.core.method import Method, Problem
from closedform.core.values import Value, evaluate
from closedform.structures import recognise
from closedform.structures.counted import Counted, Counts
from numeric.chains.chain import Chain, Distribution
from numeric.chains.discovery import Discovery
from numeric.chains.states import Levels, State
from numeric.errors import InputError
from numeric.numbers.arithmetic import Arithmetic, Number
lazy from closedform.core.steps import Sheet
lazy from closedform.core.witness import Witness
lazy from numeric.chains.classes import Shape
lazy from numeric.chains.rules import Rules
lazy from numeric.numbers.balls import Balls


class Family(Method):
    """The method of a model. By default all follows from the rules; a built-in overrides what it knows."""

    caveat = ""
    """What every output must say of the model, such as that it only approximates another."""
    finite = False
    """Whether the chain is known to be finite, without a look at the rules."""
    routes: tuple[str, ...] = ()
    """The ways to its formulas that a reader can choose between, the default first."""
    has_states = True
    """Whether it gives probabilities of states."""
    line = ""
    """Where a family says how its jobs wait: a subclass of `times.line.Line`, as "module:Class"."""
    no_line_formulas = ""
    """Why its waiting and response times have no formulas at any parameters, and what to ask instead."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @property
    def remarks(self) -> list[str]:
        """How the input was taken, such as in which unit."""
        return self.case.remarks

    @property
    def notes(self) -> list[str]:
        """What every output says."""
        return [*filter(None, [self.caveat]), *self.remarks]

    def at(self, **changes: Any) -> Self:
        """The same with some parameters changed."""
        return type(self)(self.case.replace(**changes))

    # The way from the rules to a structure.

    @cached_property
    def _discovery(self) -> Discovery:
        return Discovery(self.case.rules)

    @cached_property
    def chain(self) -> Chain:
        return self._discovery.chain()

    @cached_property
    def shape(self) -> Shape:
        return Shape(self.chain)

    @cached_property
    def general(self) -> Method:
        case, jobs = self.case, self.case.rule("jobs")
        if case.counts and case.is_watched:
            symbols = {name: case.symbols[name] for name in case.counts}
            minimums = {symbols[name]: least for name, least in case.minimums.items()}
            rules = lambda counts: case.at_counts(counts).rules  # noqa: E731
            return Counted(Counts(symbols, minimums, case.rule, rules, case.measures, case.found))
        own = not jobs.__module__.startswith("closedform.")
        plain, given = self._discovery.is_plain, self.finite or self.has_own("chain")
        return recognise(
            Problem(case.rules, lambda: self.shape, plain, case.measures, case.measured, jobs, own, given)
        )

    @property
    def levels(self) -> Levels | None:  # type: ignore[override]
        return self.general.levels

    def default_jobs(self, state: State) -> int | None:
        return None if self.has_own("derive") else self.general.default_jobs(state)

    def checkable_digits(self, digits: int) -> int:
        return digits if self.has_own("derive") else self.general.checkable_digits(digits)

    def states(self) -> Iterable[State]:
        return self.general.states()

    def outline(self) -> Chain:
        if chain := self.general.outline():
            return chain
        moves = {state: self.case.rules.moves(state) for state in self.states()}
        return Chain({state: {t: r for t, r in row.items() if t in moves} for state, row in moves.items()})

    def referee(self) -> Witness:
        return self.general.referee()

    @property
    def structure(self) -> str:
        return self.general.structure

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        return self.general.measures(arithmetic)

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        return self.general.distribution(arithmetic)

    def derive(self, sheet: Sheet) -> None:
        self.general.derive(sheet)

    def checks(self, digits: int, reference: Mapping[str, Number]) -> Iterable[Check]:
        return self.general.checks(digits, reference) if "general" in vars(self) else ()

    # For solve and sweeps.

    def values(
        self, digits: int | None = None, certified: bool = False, exact: bool = False
    ) -> dict[str, Value]:
        self.case.require_steady_state()
        return evaluate(self.measures, digits, exact)

    @classmethod
    def many(cls, cases: Sequence[Case]) -> dict[str, Any] | None:
        """Each measure as a float64 array, for cases that differ only in rates; None if it cannot."""
        return None

    def more_json(self, values: Mapping[str, Value]) -> dict[str, Any]:
        """Keys of its own, beside the measures."""
        return {}

    def read_state(self, state: Any) -> State:
        return read_state(state, self.case.rules.start, self.states)

    @property
    def servers(self) -> Any:
        """How many there are to pay for; None if the model does not say."""
        return self.case.given.get("servers")

    @property
    def capacity(self) -> Any:
        """The arrival rate at which the load is 1."""
        return self.case["servers"] * self.case["service_rate"]

    @property
    def erlang(self) -> Any:
        """The arrival rate that would keep one server busy."""
        return self.case["service_rate"]

    # For verify and bounds.

    def require_checkable(self) -> None:
        """Refuse a model that is too large for the reference solver. A built-in knows without its chain."""
        self.witness  # noqa: B018

    @cached_property
    def witness(self) -> Witness:
        return self.referee()

    def reference(self, balls: Balls) -> dict[str, Number]:
        """Every measure by the reference solver, in balls that cover its error."""
        self.require_checkable()
        return self.case.measured(self.witness.means(balls), balls)

    def proofs(self) -> Iterable[Check]:
        """Checks that need no test point, besides the claims on the derivation's sheet."""
        return ()

    @property
    def watched(self) -> Family | None:
        """The method whose rules are read in symbols, and may branch on them."""
        return self if self.case.is_watched else None

    def test_points(self) -> Sequence[Self] | None:
        """Numeric cases at which to check one with symbols; None for a few simple ones."""
        return None

    def own_comparisons(self, digits: int, sheet: Sheet | None, notes: list[str]) -> list[Check] | None:
        """For a model that the reference solver cannot take, what `verify` checks at a point instead."""
        return None

    def solving(self, result: str) -> tuple[Family, str]:
        """The model, and the measure of it, that a result of the derivation is about."""
        return self, result

    def bound_models(self) -> Sequence[BoundModel]:
        return ()

    def bounded(self) -> Family:
        """The model that the bounds are about: the exact variant, where there are several."""
        return self

    def to_draw(self) -> tuple[dict[str, Any], str]:
        """The parameters that a document's diagram changes, and the same in words. Counts are small."""
        counts = dict.fromkeys(self.case.counts, 3)
        with suppress(InputError):
            if counts and self.case.is_watched and isinstance(general := self.general, Counted):
                values = general.reading.counts(dict.fromkeys(general.counts.minimums, 2))
                counts = {name: int(values[symbol]) for name, symbol in general.counts.symbols.items()}
        return counts, " and ".join(f"{name.replace('_', ' ')} = {n}" for name, n in counts.items())

    def altered_rules(self) -> Rules | None:
        """For a bound model, the rules of the model that it alters."""
        return None if (exact := self.bounded()) is self else exact.case.rules

    @classmethod
    def has_own(cls, member: str) -> bool:
        return getattr(cls, member) is not getattr(Family, member)


def method_of(model: Any) -> Family:
    """The method of a `Model`, and through it the case."""
    found: Family = model.__method__
    return found
