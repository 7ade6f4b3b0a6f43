"""The precedence relation method: bound models for any model, with both of its steps checked.

G. J. van Houtum, I. J. B. F. Adan, J. Wessels and W. H. M. Zijm, "On the Precedence Relation Method for
Deriving Flexible Bound Models for Queueing Systems".
"""

import copyreg
import uuid
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import cloudpickle

from closedform.cases.family import Family, method_of
from closedform.core.bounding import BoundModel
from closedform.core.findings import Check
from closedform.core.parameters import Count, read_as
from closedform.model import Model
from closedform.precedence.check import WINDOW, check
from closedform.precedence.claims import Findings, Order, Thresholds, Truncation
from numeric.chains.rules import Rules
from numeric.chains.states import Levels, State, shaped
from numeric.errors import InputError, ModelError, caution, shown, unknown

MAX_WINDOW = 2000


def _not_negative(state: State) -> bool:
    parts = state if isinstance(state, tuple) else (state,)
    return all(part >= 0 for part in parts if hasattr(part, "__neg__"))


class Precedence:
    """The claim that a model's future costs are no higher from m than from n, whenever `precedes(m, n)`.

    `cost` is the name of one of the model's rewards, a list of names, or a function of the state. `states`
    says which states there are; by default, all with no negative coordinate. A rate that the model leaves out
    is any positive number, so what is proved holds for all its values.
    """

    def __init__(
        self,
        model: Model,
        *,
        cost: str | Sequence[str] | Callable[[State], Any],
        precedes: Callable[[State, State], Any],
        states: Callable[[State], Any] = _not_negative,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model = {shown(model)} is not a model; give an instance, such as MyModel(...)")
        rules = method_of(model).case.rules
        for name, given, call in (("precedes", precedes, "m, n"), ("states", states, "state")):
            if not callable(given):
                raise InputError(f"{name} = {shown(given)} is not a function; give {name}({call})")
        self.model, self.cost, self.precedes, self.states = model, cost, precedes, states
        if not callable(cost):
            self.cost = [*map(str, cost)] if isinstance(cost, list | tuple) and cost else [str(cost)]
            rewards = rules.names
            for name in self.cost:
                if name not in rewards:
                    raise unknown("reward", name, rewards)

    def costs(self, model: Model, state: State) -> dict[str, Any]:
        if callable(self.cost):
            return {"cost": self.cost(state)}
        rewards = model.rewards(state)
        return {name: rewards[name] for name in self.cost}

    def check(
        self,
        *truncations: Truncation | Callable[[int], Truncation],
        window: int = WINDOW,
        prove: bool = True,
    ) -> Findings:
        """Check that the order is a precedence relation, and that each truncation redirects the right way.

        A function from a threshold to a truncation is checked for every threshold from 1 up. If z3 cannot
        decide, or `prove` is false, the `window` states nearest the start are checked, which is no proof.
        """
        window = read_as("window", Count(minimum=2, maximum=MAX_WINDOW), window)
        model = self.model
        rules = Rules(model.start, model.transitions)
        order = Order(
            model.start,
            lambda state: [(shaped(target, state), rate) for target, rate in rules.events(state)],
            lambda state: self.costs(model, state),
            self.precedes,
            self.states,
        )
        return check(order, [_family(given) for given in truncations], window, prove)

    def bound_model(self, truncation: Truncation, window: int = WINDOW, prove: bool = True) -> Model:
        """The truncated model, whose measures are bounds on the means of the costs.

        A counterexample raises ModelError. Without a proof the model is returned with an AccuracyWarning. Its
        parameters are those that the original leaves out, and its `findings` are those of `check`.
        """
        if not isinstance(truncation, Truncation):
            raise InputError(f"truncation = {shown(truncation)} is not a Truncation(side, inside, redirect)")
        findings = self.check(truncation, window=window, prove=prove)
        if not findings.passed:
            raise ModelError(f"this truncation is not shown to be a bound: {findings.counterexample}")
        if caveat := _caveat(findings):
            caution(caveat)
        return _bound_class(self, truncation, findings)(**method_of(self.model).case.own_symbols)


def _shaping(truncation: Truncation) -> Truncation:
    """The same truncation, whose `redirect` may give a plain tuple for a named one."""
    return replace(
        truncation, redirect=lambda state, target: shaped(truncation.redirect(state, target), state)
    )


def _family(given: Any) -> Thresholds:
    if isinstance(given, Truncation):
        return Thresholds(lambda threshold: _shaping(given), flexible=False)
    if not callable(given) or not isinstance(given(1), Truncation):
        raise InputError(f"{shown(given)} is not a Truncation, nor a function from a threshold to one")
    side = given(1).side

    def at(threshold: int) -> Truncation:
        if (truncation := given(threshold)).side != side:
            raise InputError(
                "the side of a truncation changes with the threshold; check each side on its own"
            )
        return _shaping(truncation)

    return Thresholds(at, flexible=True)


def _caveat(findings: Findings) -> str:
    return next((f"that {one.name} {one.detail}" for one in findings.checks if not one.proved), "")


class _Made(type):
    """The kind of a class that is made while the program runs. It crosses to a worker by its recipe."""

    recipe: tuple[Any, ...]


_MADE: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()


def _bound_class(
    claim: Precedence, truncation: Truncation | None = None, findings: Findings | None = None, key: str = ""
) -> type[_Redirected]:
    model, key = claim.model, key or uuid.uuid4().hex
    members = {name: model.parameters[name] for name in model.left_out}
    title = model.title + (f": {truncation.side} bound model" if truncation else "")
    attributes = {"claim": claim, "title": title, "start": model.start, "max_states": model.max_states}
    attributes |= {
        "truncation": truncation,
        "findings": findings,
        "recipe": (claim, truncation, findings, key),
    }
    kind: Any = _Made(f"{type(model).__name__}Bound", (_Redirected,), members | attributes)
    _MADE[key] = kind
    return kind


def _received(key: str, recipe: bytes) -> Any:
    return _MADE.get(key) or _bound_class(*cloudpickle.loads(recipe))


# An order is usually a lambda, which only cloudpickle can send.
copyreg.pickle(_Made, lambda kind: (_received, (kind.recipe[-1], cloudpickle.dumps(kind.recipe))))


class _Bounding(Family):
    @property
    def caveat(self) -> str:  # type: ignore[override]
        return _caveat(findings) if (findings := self.case.rule("findings")) else ""

    def proofs(self) -> list[Check]:
        return list(self.case.rule("findings").as_checks())

    def bounded(self) -> Family:
        return method_of(_bound_class(self.case.rule("claim"))(**self.case.given, **self.case.own_symbols))

    def bound_models(self) -> Sequence[BoundModel]:
        return [
            BoundModel("truncation", self.case.rule("truncation").side, self.case.rules.names, self.measures)
        ]


class _Redirected(Model, method=_Bounding):
    """A model's rules under a truncation, if there is one, with the costs as its only rewards."""

    claim: ClassVar[Precedence]
    truncation: ClassVar[Truncation | None] = None
    findings: ClassVar[Findings]

    @cached_property
    def _original(self) -> Model:
        return self.claim.model.replace(**{name: getattr(self, name) for name in self.parameters})

    @property
    def level(self) -> Levels | None:
        levels = method_of(self._original).case.rules.levels
        return levels and replace(levels, repeats_from=None)

    def validate(self) -> None:
        original = method_of(self.claim.model).case.replace(**method_of(self).case.given)
        method_of(self).case.found.update(original.basis)

    def transitions(self, state: State) -> Any:
        for target, rate in Rules(state, self._original.transitions).events(state):
            target = shaped(target, state)
            yield (
                self.truncation.destination(state, target) if self.truncation and rate != 0 else target,
                rate,
            )

    def rewards(self, state: State) -> dict[str, Any]:
        return self.claim.costs(self._original, state)

    def jobs(self, state: State) -> int:
        return self._original.jobs(state)
