"""A time as a method of its own: its measures are moments, the transform at s, and the tail at t.

So derivations, compact forms, code, `verify` and claims serve a law as they serve a model.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Self

lazy from flint import arb

from closedform.cases.case import Case
from closedform.cases.family import Family
from closedform.cases.overload import any_load
from closedform.core.parameters import Amount, Parameter
from closedform.times.time import Time
from numeric.basis import Basis, Collecting
from numeric.errors import InputError
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
lazy from closedform.algebra.polynomials import Budget
lazy from closedform.cases.conditions import settled
lazy from closedform.cases.formulas import list_given
lazy from closedform.core.steps import Sheet
lazy from closedform.times.formulas.system import Asked
lazy from numeric.numbers.balls import Balls
lazy from numeric.numbers.decimals import from_mpmath

MAX_CANCELLATION = 100


class _Case(Case):
    inner: Case
    options: str

    @property
    def basis(self) -> Basis:
        return super().basis | self.inner.basis.of("sampled", "rounded")

    def command_line(self) -> str:
        return f"{self.inner.command_line()} {self.options}"


class Timed(Family):
    """`only` limits the measures to those named, and may name the model's own too."""

    has_states = False
    points: Sequence[Any] | None = None

    def __init__(self, time: Time, order: int, given: Mapping[str, Any], only: Collection[str] = ()) -> None:
        self.time, self.order, self.only, inner = time, order, only, time.case
        own: dict[str, Parameter] = {}
        for name in "st":
            while name in inner.parameters:
                name += "_"
            own[name] = Amount(symbol=name[0])
            own[name].name = name
        self.s, self.t = own
        source = replace(
            inner.source,
            title=f"{inner.source.title}: {time.meaning}",
            parameters={**inner.parameters, **own},
            vary=lambda **changes: self.at(**changes).case,
            watched=False,
        )
        super().__init__(case := _Case(source, {**inner.given, **inner.own_symbols, **given}))
        case.inner, case.options = inner, time.options + f" --moments {order}" * (order != 2)
        self.caveat = "; ".join([*time.method.notes, *time.premises.notes])

    def at(self, **changes: Any) -> Self:
        given = {n: changes.pop(n, self.case.given.get(n)) for n in (self.s, self.t)}
        with any_load(bool(self.time.case.overload)):
            time = self.time.at(self.time.method.at(**changes)) if changes else self.time
        return type(self)(time, self.order, given, self.only)

    def _questions(self) -> dict[str, tuple[str, Any]]:
        if self.time.may_not_end():
            if any(re.fullmatch(r"mean|variance|moment_\d+", name) for name in self.only):
                raise InputError("the target may never be reached, so the moments are infinite")
            found: dict[str, tuple[str, Any]] = {"probability": ("transform", Fraction(0))}
            if self.time.answer("transform", Fraction(0), None).value.text != "0":
                found["mean_if_reached"] = "mean_if_reached", None
        else:
            found = {f"moment_{k}" if k > 1 else "mean": ("moment", k) for k in range(1, self.order + 1)}
        found |= {"transform": ("transform", self.case[self.s]), "tail": ("tail", self.case[self.t])}
        wanted = {*self.only, *(["mean", "moment_2"] if "variance" in self.only else [])}
        return {name: question for name, question in found.items() if name in wanted} or found

    def _with_variance(self, found: dict[str, Number], arithmetic: Arithmetic) -> dict[str, Number]:
        if {"mean", "moment_2"} <= found.keys():
            found["variance"] = found["moment_2"] - found["mean"] * found["mean"]
            if not arithmetic.bits and found["variance"] * MAX_CANCELLATION < found["moment_2"]:
                raise NeedsBalls
        return found

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        with Collecting(Basis()):  # They are compared with others, which is all that is said of them.
            found = {name: self.time.number(arithmetic, *asked) for name, asked in self._questions().items()}
        if any("_" in name and not name.startswith("moment_") for name in set(self.only) - found.keys()):
            found |= {n: x for n, x in self.time.method.measures(arithmetic).items() if n in self.only}
        return self._with_variance(found, arithmetic)

    def own_comparisons(self, digits: int, sheet: Sheet | None, notes: list[str]) -> Any:
        return self.time.own_comparisons(self, digits, sheet, notes)

    def require_checkable(self) -> None:
        """The reference refuses as it goes."""

    def reference(self, balls: Balls) -> dict[str, Number]:
        questions = self._questions()
        values, bits = self.time.reference(list(questions.values()), balls.bits)
        found = {name: from_mpmath(value, bits) for name, value in zip(questions, values, strict=True)}
        if "tail" in found:  # It is one minus a probability.
            found["tail"] += arb(0, (1, -bits - 22))
        return self._with_variance(found, balls)

    def derive(self, sheet: Sheet) -> None:
        s, t = self.case[self.s], self.case[self.t]
        sheet.meanings |= {s: sheet.prose("the transform's argument"), t: sheet.prose("the time")}
        sheet.lead = "For this time,"
        self.time.derive(Asked(sheet, s, t, self.order, Budget(sheet.time_limit)))
        if sheet.results:
            sheet.unused = {x for x, name in ((s, "transform"), (t, "tail")) if name not in sheet.results}
        sheet.notes += [f"{note[0].upper()}{note[1:]}." for note in self.time.premises.notes]
        if not self.time.names_parameters:
            list_given(sheet, self.time.case)
        if watched := self.watched or self.time.method.watched:
            try:
                conditions, invalid = settled(watched)
            except InputError:  # A passage needs no steady state.
                conditions, invalid = watched.case.found.of("condition"), []
            self.case.found.update(conditions)
            sheet.conditions += [*(one.subject for one in conditions), *invalid]

    @property
    def watched(self) -> Family | None:
        return self.time.counted

    def test_points(self) -> Sequence[Self] | None:
        return self.points
