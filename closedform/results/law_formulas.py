"""A law's formulas, and their checks."""

import copy
import re
from collections.abc import Callable, Collection, Mapping
from itertools import islice
from typing import Any

from closedform.algebra.evaluate import needed
from closedform.cases.formulas import covers, picture_of, sheet_of
from closedform.cases.loads import set_by
from closedform.cases.overload import any_load
from closedform.core.findings import Report
from closedform.core.nodes import OverRoots
from closedform.core.parameters import DEFAULT_DIGITS, Count, Rate, read_as, read_digits
from closedform.core.steps import TIME_LIMIT, Expr, Sheet
from closedform.results.derivation import Derivation
from closedform.times.formulas.forms import LawForms
from closedform.times.time import Time
from closedform.times.timed import Timed
from closedform.verification.claims import Verdict, check_claim
from closedform.verification.points import valid_points
from closedform.verification.verify import verify
from numeric.errors import InputError, LimitError, NoClosedFormError, unknown

MAX_ORDER, POINTS = 10, 2


def _with(sheet: Sheet, **changes: Any) -> Sheet:
    other = copy.copy(sheet)
    vars(other).update(changes)
    return other


def _poles_are_apart(sheet: Sheet, point: Timed) -> bool:
    return covers(_with(sheet, conditions=sheet.apart), point.case)


class Subject:
    """What a derivation needs of a model, for one of its times. `time` makes that from any such model."""

    def __init__(
        self,
        model: Any,
        time: Callable[[Any], Time],
        moments: Any = 2,
        given: Mapping[str, Any] | None = None,
    ) -> None:
        self.model, self._time, self._given = model, time, dict(given or {})
        self.order = read_as("moments", Count(maximum=MAX_ORDER), moments)
        self.__method__ = Timed(time(model), self.order, self._given)
        self.name, self.parameters = model.name, self.__method__.case.parameters

    def __reduce__(self) -> tuple[Any, ...]:
        return Subject, (self.model, self._time, self.order, self._given)

    def __repr__(self) -> str:
        return f"{self.__method__.time.meaning} of {self.model!r}"

    def replace(self, **changes: Any) -> Subject:
        own = {name: changes.pop(name) for name in (self.__method__.s, self.__method__.t) if name in changes}
        with any_load(bool(self.__method__.time.case.overload)):
            model = self.model.replace(**changes)
        return Subject(model, self._time, self.order, self._given | own)

    def derive(self, time_limit: Any = None, method: str | None = None) -> LawFormulas:
        limit = TIME_LIMIT if time_limit is None else min(read_as("time_limit", Rate(), time_limit), 10**9)
        return LawFormulas(self, sheet_of(self.__method__, float(limit), method))

    def verify(self, digits: Any = DEFAULT_DIGITS, derivation: Any = None) -> Report:
        method, digits = copy.copy(self.__method__), read_digits(digits)
        if derivation is not None and repr(getattr(derivation, "model", None)) != repr(self):
            raise InputError(f"derivation is not one of {self!r}; pass what its derive() returned")
        try:
            sheet = (derivation or self.derive()).sheet
            method.order = derivation.model.order if derivation else method.order
        except LimitError, NoClosedFormError:
            sheet = None
        points = (point for point in valid_points(method) if not sheet or _poles_are_apart(sheet, point))
        method.points = list(islice(points, POINTS))
        report = verify(method, digits, sheet)
        return Report(report.checks, (*report.notes, *method.time.premises.notes), report.basis)

    def check(self, measure: str, formula: Any, digits: Any = DEFAULT_DIGITS) -> Verdict:
        named: Collection[str] = {measure, *re.findall(r"\w+", str(formula))}
        orders = [int(name[7:]) for name in named if re.fullmatch(r"moment_\d{1,9}", name)]
        order = read_as("the order of a moment", Count(maximum=MAX_ORDER), max([2, *orders]))
        only = named if measure in ("mean", "variance", "transform", "tail") or orders else ()
        return check_claim(
            Timed(self.__method__.time, order, {}, only), measure, formula, read_digits(digits)
        )


class LawFormulas(Derivation):
    """`mean`, `moment_2`, `variance`, `transform` in s, and `tail` in t where the transform is rational."""

    def __init__(self, model: Any, sheet: Sheet, altered: bool = False) -> None:
        super().__init__(model, sheet, altered)
        sheet.picture = lambda: picture_of(model.__method__.time.method)
        self._analysis.forms_kind = LawForms

    def _flat(self, value: Expr, max_terms: int) -> Expr:
        if (tail := self.sheet.results.get("tail")) is None or value not in (
            tail,
            self.sheet.definitions[tail],
        ):
            return super()._flat(value, max_terms)
        if not self.sheet.terms or self.sheet.definitions[tail].has(OverRoots):
            raise LimitError("this tail has no form in the parameters alone; definition() gives it in steps")
        flat = super()._flat
        return self.sheet.definitions[tail].xreplace({x: flat(x, max_terms) for x in self.sheet.terms})

    def _only(self, keep: Callable[[list[Any]], bool]) -> Sheet:
        """The sheet with those results whose steps pass."""
        definitions = self.sheet.definitions
        steps = {n: [definitions[x] for x in needed([s], definitions)] for n, s in self.sheet.results.items()}
        return _with(self.sheet, results={n: s for n, s in self.sheet.results.items() if keep(steps[n])})

    def evaluate(self, digits: int | None = None, **parameters: Any) -> dict[str, Any]:
        """Without s there is no transform among the values, and without t no tail."""
        method = self.model.__method__
        absent = [name for name in (method.s, method.t) if parameters.get(name) is None]
        given = parameters | dict.fromkeys(absent, 1)
        sheet = self._only(lambda steps: not any(e.has(*map(method.case.symbols.get, absent)) for e in steps))
        rates = {name: x for name, x in parameters.items() if name not in (method.s, method.t)}
        for name in rates:
            if set_by(type(self.model.model), name) not in sheet.arguments:
                raise unknown("symbolic parameter", name, sheet.arguments)
        point = self.model.replace(**given)
        (case := point.__method__.case).require_numbers("evaluate")
        # A move is lost at the end of a parameter's range, and the job's chain may be another.
        at_edge = any(case[n] in case.parameters[n].edges for n in rates.keys() & case.parameters.keys())
        if rates and not (
            (self._altered or not at_edge)
            and covers(sheet, case)
            and ("tail" not in sheet.results or _poles_are_apart(sheet, point.__method__))
        ):
            if self._altered:
                raise InputError(f"these formulas do not hold for {point!r}; derive that model instead")
            own = self.model.replace(**rates).derive()  # It has formulas of its own, or says why not.
            return own.evaluate(digits, **{n: x for n, x in parameters.items() if n not in rates})
        return Derivation(point, sheet, self._altered).evaluate(digits)

    def code(self, language: str = "python", name: str = "evaluate") -> str:
        """A tail that is a sum over the roots of a polynomial is left out."""
        sheet = self._only(lambda steps: not any(e.has(OverRoots) for e in steps))
        return Derivation(self.model, sheet).code(language, name)
