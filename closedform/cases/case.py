"""One model at one setting, as plain values and functions: its parameters, rules and measures."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from closedform.cases.lifted import Lifted, lifted
from closedform.core.parameters import Count, Parameter
from closedform.core.setting import Setting
from numeric.basis import Basis, Collecting
from numeric.chains.rules import Rules, exact_or_symbolic, reason
from numeric.chains.states import levels_of, plain
from numeric.errors import ClosedformError, InputError, ModelError, NoClosedFormError, UnstableError, shown
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
from numeric.numbers.exact import is_expression, rounded_in
lazy from closedform.core.watched import Watched

Lookup = Callable[[str], Any]
"""From the name of one of a model's rules, such as "transitions", to that rule; None if it has none."""


def is_default_jobs(jobs: Any) -> bool:
    """Whether this is the rule `jobs` of a model that has none of its own."""
    return getattr(jobs, "__qualname__", "") == "Model.jobs"


@dataclass(frozen=True)
class Source:
    """Where a case comes from."""

    name: str
    title: str
    spelling: str
    """MODEL on the command line."""
    parameters: Mapping[str, Parameter]
    rules: Callable[[Mapping[str, Any]], Lookup]
    """Takes stand-ins for the parameters that were left out, if the rules are to see those."""
    vary: Callable[..., Case]
    watched: bool
    """Whether the rules are a user's, and so may branch on a symbol."""


class Case(Setting):
    def __init__(self, source: Source, values: Mapping[str, Any]) -> None:
        super().__init__(source.parameters, values)
        self.source, self.name, self.replace = source, source.name, source.vary
        self.found = Basis()
        """What reading the rules has assumed so far."""
        self.overload = ""
        """Why there is no steady state, if the model was made all the same."""

    def require_steady_state(self) -> None:
        if self.overload:
            raise UnstableError(self.overload)

    @property
    def basis(self) -> Basis:
        return Basis([*rounded_in(tuple(self.given.values())), *self.found])

    @property
    def is_watched(self) -> bool:
        return self.source.watched and bool(self.left_out)

    @property
    def counts(self) -> list[str]:
        """The names of the whole numbers that were left out."""
        return [name for name in self.left_out if isinstance(self.parameters[name], Count)]

    @property
    def minimums(self) -> dict[str, int]:
        """The least value of each of those."""
        return {name: vars(self.parameters[name])["minimum"] for name in self.counts}

    def at_counts(self, values: Mapping[Any, Any]) -> Case:
        """With numbers for those, given by their symbols."""
        return self.replace(**{name: int(values[self.symbols[name]]) for name in self.counts})

    @cached_property
    def rule(self) -> Lookup:
        if not self.is_watched:
            return self.source.rules({})
        with Collecting(self.found):
            return self.source.rules({name: Watched(s, self.edges) for name, s in self.symbols.items()})

    @cached_property
    def rules(self) -> Rules:
        with Collecting(self.found):
            if (start := plain(self.rule("start"))) is None:
                raise ModelError(f"{self.name} defines no start state; set start")
            for name in self.left_out:
                if isinstance(kind := self.parameters[name], Count):
                    raise InputError(f"{name} is missing: the states depend on it, so give {kind.flag}N")
            levels = levels_of(start, self.rule("level"), self.rule("repeats_from"))
            transitions, rewards, limit = map(self.rule, ("transitions", "rewards", "max_states"))
            return Rules(start, transitions, rewards, levels, limit, list(self.given.values()), self.found)

    def measures(self, means: Mapping[str, Any]) -> dict[str, Any]:
        """The model's measures of these means, checked."""
        try:
            with Collecting(self.found):
                found = self.rule("measures")(means)
                if isinstance(found, Mapping) and found and all(isinstance(name, str) for name in found):
                    return {
                        name: v if isinstance(v, Lifted) else exact_or_symbolic(v, f"the measure {name}")
                        for name, v in found.items()
                    }
        except ClosedformError, NeedsBalls, ArithmeticError:
            raise
        except Exception as error:
            # It may well work on numbers.
            kind = NoClosedFormError if any(map(is_expression, means.values())) else ModelError
            raise kind(
                f"measures fails with {reason(error)}. It may combine the means ({', '.join(means)}) and the "
                "parameters by + - * / ** and SymPy's sqrt, exp and log"
            ) from error
        raise ModelError(f"measures gives {shown(found)}; return a dict from names to values")

    def measured(self, means: Mapping[str, Number], arithmetic: Arithmetic) -> dict[str, Number]:
        """`measures` in any arithmetic."""
        found = self.measures({name: Lifted(value, arithmetic) for name, value in means.items()})
        try:
            return {name: lifted(value, arithmetic).value for name, value in found.items()}
        except ValueError as error:
            raise error if isinstance(error, ClosedformError) else ModelError(f"a measure {error}") from None

    def command_line(self) -> str:
        """MODEL and its options."""
        given = (self.parameters[name].flag + text for name, text in self.texts(defaults=False).items())
        words = [word for pair in given for word in pair.split(" ", 1)]
        return shlex.join([self.source.spelling, *words])
