"""Rules with a count as a symbol, as a time sees them: on a level and with rewards of its own.

Each view is a model like any other, so its stretches are proved and replayed as a user's are.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from closedform.cases.case import Case, is_default_jobs
from closedform.cases.family import Family
from closedform.structures.counted import Counted
from closedform.structures.counted.reading import Reading, only_coordinate
from closedform.times.conditions import OPERATORS, named_state, names_in, parsed
from numeric.chains.axes import rebuilt, values_of
from numeric.chains.rules import Rules
from numeric.chains.states import State, plain, shaped
from numeric.errors import NoClosedFormError

__rules__ = True
ONE_SIDED = "the target must lie on one side of the start, with a way to it from every level"


def _asked(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A symbol answers a comparison only if rules make it."""
    return lambda left, right: operation(left, right)


class _View:
    """The level is `way` times the model's one coordinate, plus a constant."""

    level = repeats_from = None

    def __init__(self, time: Any, way: int) -> None:
        self.time, self.way, case = time, way, time.case
        self.case = case if case.source.watched else Case(replace(case.source, watched=True), case.stated)
        self.validate, self.max_states = map(self.case.rule, ("validate", "max_states"))
        self.events = Rules(0, self.case.rule("transitions")).events

    @cached_property
    def origin(self) -> State:
        return plain(self.case.rule("start"))

    @cached_property
    def start(self) -> Any:
        return self.way * only_coordinate(self.origin)

    def state(self, level: Any) -> State:
        return rebuilt(self.origin, {0: plain(values_of(self.origin)[0] + self.way * (level - self.start))})

    def transitions(self, level: Any) -> list[tuple[Any, Any]]:
        own = values_of(state := self.state(level))[0]
        return [(level + self.way * (values_of(shaped(t, state))[0] - own), r) for t, r in self.events(state)]

    def measures(self, means: Any) -> Any:
        return means

    def jobs(self, level: Any) -> Any:
        return self.counting(self.state(level))

    def counting(self, state: State) -> Any:
        own = self.case.rule("jobs")
        return values_of(state)[0] if is_default_jobs(own) else own(state)

    @classmethod
    def family(cls, time: Any, way: int) -> Family:
        view = cls(time, way)
        source = replace(
            view.case.source,
            rules=lambda _: lambda name: getattr(view, name),
            vary=lambda **changes: cls.family(time.at(time.method.at(**changes)), way).case,
        )
        return Family(Case(source, view.case.given | view.case.own_symbols))


class _ByJobs(_View):
    @cached_property
    def start(self) -> Any:
        only_coordinate(self.origin)
        return plain(self.counting(self.origin))

    def rewards(self, level: Any) -> dict[str, Any]:
        moves = self.transitions(level)
        up = sum(rate for target, rate in moves if level < target)
        down = sum(rate for target, rate in moves if level > target)
        jobs, waiting = self.jobs(level), self.time.waiting(self.state(level))
        is_delayed = up != 0 and self.time.waiting(self.state(level + 1)) > 0
        return {
            "jobs": jobs,
            "waiting": waiting,
            "prompt": 0 if is_delayed else up,
            "delayed": up if is_delayed else 0,
            "arrivals": up,
            "speed": down if waiting > 0 else 0,
            "service": down / (jobs - waiting) if jobs > waiting else 0,
        }


class _Towards(_View):
    """The target is the lowest level. A move back from it makes the chain one that has weights."""

    @cached_property
    def origin(self) -> State:
        return super().origin if self.time.given is None else self.time.start

    @cached_property
    def holds(self) -> Callable[[State], Any]:
        if callable(to := self.time.to):
            return cast(Callable[[State], Any], to)
        method, rule = self.time.example.method, self.case.rule
        if (state := named_state(method, to)) is not None:
            return lambda other: values_of(other)[0] == values_of(state)[0]
        values = {name: rule(name) for name in method.case.given}
        names = names_in(method, values, rule, lambda state: rule("rewards")(state), self.counting)
        return parsed(to, names, {sign: _asked(operation) for sign, operation in OPERATORS.items()})

    def transitions(self, level: Any) -> list[tuple[Any, Any]]:
        if self.holds(self.state(level)):
            return [(level + 1 if level < self.start else level - 1, 1)]
        return super().transitions(level)

    def rewards(self, level: Any) -> dict[str, Any]:
        return {"reached": bool(self.holds(self.state(level)))}


def by_jobs(line: Any) -> Family:
    """The level of a `Line` counts its jobs, though the state may count the machines that work."""
    example = _ByJobs(line.example, 1)
    with suppress(NoClosedFormError):  # Reading the view says why.
        if example.jobs(example.start + 1) < example.start:
            return _ByJobs.family(line, -1)
    return _ByJobs.family(line, 1)


def _require_one_side(reading: Reading) -> None:
    (first, past, reached), *others = reading.rewards["reached"]
    is_lowest = past - first == 1 and reached == 1 and all(one.value == 0 for one in others)
    if not is_lowest or first == reading.line.start:
        raise NoClosedFormError(ONE_SIDED)


def towards(passage: Any) -> Family:
    """The level of a `Passage` falls towards its target."""
    faults = []
    for view in (_Towards.family(passage, way) for way in (1, -1)):
        view.general = Counted(replace(cast(Counted, view.general).counts, require=_require_one_side))
        try:
            view.general.reading  # noqa: B018
            return view
        except NoClosedFormError as error:
            faults.append(error)
    raise min(faults, key=lambda error: ONE_SIDED in str(error))
