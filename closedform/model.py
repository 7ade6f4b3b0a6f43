"""The base class of every model, built in or a user's own."""

import copy
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, Self

from closedform.cases.case import Case, Lookup, Source
from closedform.cases.family import Family, method_of
from closedform.cases.loads import arrival_at, kinds_of, lacks_a_scale, overload_remarks, set_by
from closedform.cases.overload import is_overload_allowed
from closedform.cases.rewarded import Rewarded, rewarded, with_new_means
from closedform.core.aliases import LOADS, as_parameters
from closedform.core.commands import Command
from closedform.core.parameters import DEFAULT_DIGITS, Parameter, read_digits, read_seconds
from closedform.results.solution import Solution
from numeric.basis import Collecting
from numeric.chains.rules import MAX_STATES
from numeric.chains.states import State
from numeric.errors import InputError, ModelError, UnstableError
lazy from closedform.cases.formulas import sheet_of
lazy from closedform.core.findings import Report
lazy from closedform.core.steps import TIME_LIMIT
lazy from closedform.results.derivation import Derivation
lazy from closedform.verification.bounds import Bounds, bounds
lazy from closedform.verification.claims import Verdict, check_claim
lazy from closedform.verification.verify import verify

MEASURING = ("rewards", "measures", "jobs")
RULES = ("start", "transitions", *MEASURING, "arrivals", "completions", "jobs_present")


class Model:
    """A continuous-time Markov chain: parameters, a start state, transition rules and rewards.

    A subclass declares its parameters as class attributes, and defines `start`, `transitions` and `rewards`.
    If one coordinate is unbounded, `level` names it and `repeats_from` says above which level the rules
    repeat; both are found if left out, and checked if given.
    """

    name: ClassVar[str] = "Model"
    title: ClassVar[str] = ""
    example: ClassVar[str] = ""
    """Command-line options that make a small, stable instance, for `--help`."""
    commands: ClassVar[Mapping[str, Command]] = {}
    parameters: ClassVar[dict[str, Parameter]] = {}
    __family__: ClassVar[type[Family]] = Family
    """A built-in model names its own, as in `class SetupQueue(Model, method=Setup)`."""

    start: Any = None
    level: Any = None
    repeats_from: Any = None
    max_states: Any = MAX_STATES

    def __init_subclass__(cls, method: type[Family] | None = None) -> None:
        cls.__family__ = method or cls.__family__
        cls.name = vars(cls).get("name", cls.__name__)
        cls.title = vars(cls).get("title", cls.name)
        names = dict.fromkeys(name for base in reversed(cls.__mro__) for name in vars(base))
        cls.parameters = {
            name: kind for name in names if isinstance(kind := getattr(cls, name, None), Parameter)
        }
        if taken := [name for name in cls.parameters if hasattr(Model, name)]:
            raise ModelError(f"a parameter cannot be called {taken[0]!r}, which Model uses; rename it")
        # A built-in's kernel and formulas would go on answering for the rules that it had.
        if not method and (cls.__family__.has_own("derive") or issubclass(cls.__family__, Rewarded)):
            parent = next(base for base in cls.__mro__[1:] if issubclass(base, Model))
            changed = [n for n in RULES if getattr(cls, n, None) is not getattr(parent, n, None)]
            if moves := [name for name in changed if name not in MEASURING]:
                raise ModelError(
                    f"{cls.name} changes {moves[0]} of {parent.__name__}, whose solver assumes its own; "
                    "subclass Model instead, and write the rules there"
                )
            if changed and cls.__family__.has_own("derive"):
                cls.__family__ = rewarded(cls.__family__)
            if "rewards" in changed and "measures" not in changed:
                cls.measures = with_new_means(parent)  # type: ignore[assignment]

    def __new__(cls, *arguments: Any, **values: Any) -> Self:
        model = super().__new__(cls)
        # What a constructor of the user's own was given, and what is set later, goes into every copy.
        own = {name: value for name, value in values.items() if name not in cls.parameters}
        vars(model)["__extras__"] = arguments, own, {}
        return model

    def __init__(self, **values: Any) -> None:
        if values.keys() <= self.parameters.keys():
            self.__setstate__({"__method__": values})
        else:
            self.__restate(values)
        try:
            # A comparison of counts that are symbols is made again where it can be answered.
            with Collecting(self.__case.found), suppress(*[TypeError] * bool(self.__case.counts)):
                self.validate()
        except UnstableError as error:
            error.args = ("; ".join([str(error), *self.__case.remarks]),)
            if not is_overload_allowed():
                raise
            self.__case.overload = str(error)

    def __restate(self, values: dict[str, Any]) -> None:
        """From other names, mean times and a load. Copies are made from the parameters alone."""
        arguments, own, later = vars(self)["__extras__"]
        vars(self)["__extras__"] = arguments, {n: v for n, v in own.items() if n not in values}, later
        values = as_parameters(values, kinds_of(type(self)), self.parameters)
        loads = {name: values.pop(name) for name in LOADS if name in values and name not in self.parameters}
        self.__setstate__({"__method__": values})
        for name, load in loads.items():
            if assumed := lacks_a_scale(method_of(self)):
                self.__setstate__({"__method__": (values := values | {"service_rate": 1})})
            values["arrival_rate"] = arrival_at(method_of(self), name, load)
            self.__setstate__({"__method__": values})
            self.__case.remarks += ["times count in mean service times, since no rate is given"] * assumed
            self.__case.remarks += overload_remarks(method_of(self), name, load)

    # What a model defines.

    def transitions(self, state: State) -> Iterable[tuple[State, Any]]:
        """Yield (next state, rate) for each event that can happen in `state`."""
        raise ModelError(f"{self.name} defines no transitions(state)")

    def rewards(self, state: State) -> Mapping[str, Any]:
        """Quantities whose stationary means are wanted, by name. Each is a polynomial in the level."""
        raise ModelError(f"{self.name} defines no rewards(state), so it has no measures")

    def measures(self, means: Mapping[str, Any]) -> Mapping[str, Any]:
        """The measures, as arithmetic on the rewards' means and the parameters. By default, those means."""
        return means

    def validate(self) -> None:
        """Raise InputError for parameters that do not fit together. Some of them may be symbols."""

    def jobs(self, state: State) -> int:
        """The jobs in a state: by default the coordinate `jobs`, the level, or the sum of all queues."""
        if isinstance(state, int) or hasattr(state, "jobs"):
            return state if isinstance(state, int) else int(state.jobs)
        if levels := self.__case.rules.levels or method_of(self).levels:
            return levels.of(state)
        if (jobs := method_of(self).default_jobs(state)) is None:
            raise ModelError(f"{self.name} does not say how many jobs a state holds; define jobs(state)")
        return jobs

    # What a model offers.

    def replace(self, **changes: Any) -> Self:
        """The same model with some parameters changed. None leaves one out."""
        others = {set_by(type(self), name) for name in changes.keys() - self.parameters.keys()}
        values = {name: v for name, v in self.__case.stated.items() if name not in others} | changes
        arguments, own, later = vars(self)["__extras__"]
        try:
            other = type(self)(*arguments, **own, **values)
        except TypeError:  # Its constructor does not take the parameters.
            if type(self).__init__ is Model.__init__:
                raise
            Model.__init__(other := copy.copy(self), **values)
        for name, value in later.items():
            setattr(other, name, value)
        return other

    @property
    def left_out(self) -> list[str]:
        """The names of the parameters that are symbols: the three customary rates first."""
        return self.__case.left_out

    @property
    def symbols(self) -> dict[str, Any]:
        """The SymPy symbol of each parameter that was left out."""
        return self.__case.symbols

    def solve(self, digits: int | None = None, certify: bool = False, exact: bool = False) -> Solution:
        """The measures in float64, to `digits` right digits, or as exact fractions where they are rational.

        With `certify`, `Solution.enclosures` holds a proven interval for each.
        """
        self.__case.require_numbers("solve")
        if exact and (certify or digits is not None):
            raise InputError("an exact solution has no digits to choose or certify; ask for one or the other")
        if digits is not None or certify:
            digits = DEFAULT_DIGITS if digits is None else read_digits(digits)
        return Solution(self, digits, certify, exact)

    def derive(self, time_limit: float | None = None, method: str | None = None) -> Derivation:
        """The formulas, in order, each with its reason. Long algebra stops after `time_limit` seconds.

        Where a model has several routes to its results, `method` names the one to print.
        """
        limit: Any = TIME_LIMIT if time_limit is None else read_seconds("time_limit", time_limit)
        return Derivation(self, sheet_of(method_of(self), float(min(limit, 10**9)), method))

    def verify(self, digits: int = DEFAULT_DIGITS, derivation: Derivation | None = None) -> Report:
        """Prove what can be proved, and hold every route against the reference solver at `digits` digits."""
        if derivation is not None and getattr(derivation, "model", None) != self:
            raise InputError(f"derivation is not one of {self!r}; pass what its derive() returned")
        return verify(self.__steady, read_digits(digits), None if derivation is None else derivation.sheet)

    def check(self, measure: str, formula: Any, digits: int = DEFAULT_DIGITS) -> Verdict:
        """Judge your own formula for a measure, given as text or SymPy: proved, agrees, or wrong."""
        return check_claim(self.__steady, measure, formula, read_digits(digits))

    def bounds(self, digits: int | None = None) -> Bounds:
        """The model's bounds beside the exact value, each with a verdict."""
        return bounds(self.__steady, None if digits is None else read_digits(digits))

    # A model is its class and its parameters. All else is made from those when it is needed.

    @property
    def __case(self) -> Case:
        return method_of(self).case

    @property
    def __steady(self) -> Family:
        """The method, for a question about the long run."""
        self.__case.require_steady_state()
        return method_of(self)

    def __rules(self, symbols: Mapping[str, Any]) -> Lookup:
        own = self.replace(**symbols) if symbols else self
        method_of(self).case.found.update(method_of(own).case.found)
        return lambda name: getattr(own, name, None)

    def __varied(self, **changes: Any) -> Case:
        return method_of(self.replace(**self.__case.with_units(changes))).case

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"__method__": self.__case.stated, "__overload__": self.__case.overload}

    def __setstate__(self, state: dict[str, Any]) -> None:
        kind, family = type(self), self.__family__
        names = self.name, self.title, vars(kind).get("__source__", self.name)
        source = Source(*names, self.parameters, self.__rules, self.__varied, not family.has_own("derive"))
        case = Case(source, state["__method__"])
        case.overload = state.get("__overload__", "")
        vars(self).update(state | case.given, __method__=family(case))
        for name in self.parameters.keys() - case.given.keys():
            vars(self).pop(name, None)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.parameters:
            raise InputError(f"a model cannot be changed; make another with replace({name}=...)")
        super().__setattr__(name, value)
        if sys._getframe(1).f_locals.get("self") is not self:
            arguments, own, later = vars(self)["__extras__"]
            vars(self)["__extras__"] = arguments, own, later | {name: value}
            self.__setstate__(self.__getstate__())  # The rules may have changed.

    def __repr__(self) -> str:
        texts = self.__case.texts(defaults=False) | self.__case.own_symbols
        return f"{type(self).__name__}({', '.join(f'{name}={text}' for name, text in texts.items())})"

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return False
        ours, theirs = self.__case, method_of(other).case
        extras = vars(self)["__extras__"], vars(other)["__extras__"]
        same = ours.stated == theirs.stated
        return same and repr(extras[0]) == repr(extras[1])

    def __hash__(self) -> int:
        return hash((type(self), *self.__case.given.values()))
