"""The forms that follow from a derivation: compact results, leading terms, limits and derivatives."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy

from closedform.algebra.compact import MAX_OPERATIONS, Compact
from closedform.cases.family import Family
from closedform.cases.forms import Forms
from closedform.cases.formulas import sheet_of
from closedform.cases.limits import Asymptote, asymptote
from closedform.cases.slopes import slope
from closedform.core.parameters import Rate
from closedform.core.steps import Expr, Formula, Sheet, prose
from closedform.results.form import Finding, Form
from numeric.errors import InputError, NoClosedFormError, unknown


class Analysis:
    forms_kind = Forms

    def __init__(self, method: Family, sheet: Sheet, defaults: dict[str, Any] | None = None) -> None:
        self.method, self.sheet, self.defaults = method, sheet, defaults or {}
        self._freed: dict[str, Analysis] = {}
        self._limits: dict[tuple[str, str, str], tuple[Form, Form]] = {}

    @cached_property
    def forms(self) -> Forms:
        return self.forms_kind(self.sheet, self.method.case)

    def _form(self, *finding: Any) -> Form:
        return Form(Finding(*finding), self.sheet, self.method.case, self.defaults)

    def short(self, name: str) -> Compact | None:
        """For the opening, by the name of a measure or of another formula."""
        return self.forms.brief(self.sheet.results.get(name, self.sheet.formulas[name].right))

    def compact(self, formula: Formula, value: Expr, seconds: float | None) -> Form:
        if not (found := self.forms.compact(value, seconds)):
            raise NoClosedFormError(
                f"no formula of at most {MAX_OPERATIONS} operations was found for {formula.name}; it is "
                f"given by a chain of steps, which definition({formula.name!r}) ends and derive --steps "
                "prints"
            )
        check = f"{self.sheet.basis.seal('proved')}, as an identity with the derived formula"
        return self._form(formula, found.with_few_names(), check, self.sheet.requirements, found.poles)

    def varying(self, measure: str, name: str) -> Analysis:
        """One in which the parameter is a symbol. If it is a number here, the model is derived again."""
        case = self.method.case
        if measure not in self.sheet.results:
            raise unknown("measure", measure, self.sheet.results)
        if self.sheet.is_long:
            raise NoClosedFormError(
                f"at this size {measure} is given by recursions, which have no limit or derivative in closed "
                "form; take a smaller case, or use sweep"
            )
        if not (rates := [n for n, kind in case.parameters.items() if isinstance(kind, Rate)]):
            raise InputError("this model declares no rate, amount or probability, so nothing in it can vary")
        if name not in case.parameters:
            raise unknown("parameter", name, rates)
        if not isinstance(kind := case.parameters[name], Rate) or case[name] is None:
            raise InputError(
                f"{name} is not a rate, an amount or a probability of this model, so it cannot vary"
            )
        if name not in self.sheet.arguments and name not in self._freed:
            letter, taken = str(kind.symbol), {symbol.name for symbol in self.sheet.arguments.values()}
            while letter in taken:
                letter += "_"
            method = self.method.at(**{name: sympy.Symbol(letter, **kind.assumptions)})
            self._freed[name] = Analysis(
                method, sheet_of(method, self.sheet.time_limit), {name: case.given[name]}
            )
        return self._freed.get(name, self)

    def _cases(self, found: Asymptote, values: Sequence[Compact], formula: Formula) -> Form:
        """One branch for each case, unless all agree."""
        quantities = {q.symbol: q for value in values for q in value.quantities}
        if any(quantities[q.symbol] != q for value in values for q in value.quantities):
            values = [Compact(value.written_out) for value in values]
            quantities = {}
        expression = values[0].expression
        if any(value.expression != expression for value in values):
            tests = (sympy.And(*(case > 0 for case in term.cases)) for term, *_ in found.terms)
            expression = sympy.Piecewise(*zip((value.expression for value in values), tests, strict=True))
        cases = [case for term, *_ in found.terms for case in term.cases if case not in term.required]
        ties = [case for case in cases if not case.could_extract_minus_sign()]
        for term, *_ in found.terms:  # A finite limit holds where the coefficient is zero, too.
            zeros = term.divisors + term.factors * bool(formula.relation == "~~" or term.power < 0)
            for zero in zeros:
                ties += [zero] * all(sympy.expand(zero + s * tie) != 0 for tie in ties for s in (1, -1))
        compact = Compact(expression, tuple(quantities.values()))
        return self._form(formula, compact, found.check, found.conditions, ties)

    def limits(self, measure: str, name: str, to: Any) -> tuple[Form, Form]:
        """The leading term, and the limit."""
        if (key := (measure, name, str(to))) not in self._limits:
            self._limits[key] = self._towards(measure, name, to)
        return self._limits[key]

    def _towards(self, measure: str, name: str, to: Any) -> tuple[Form, Form]:
        found = asymptote(self.method, self.forms, measure, name, to)
        x, approach, terms, limits = self.sheet.arguments[name], found.approach, [], []
        for term, short, sign in found.terms:
            factor = approach.distance if term.power else Compact(sympy.S.One)
            named = tuple(dict.fromkeys((*factor.quantities, *short.quantities)))
            terms.append(Compact(short.expression * factor.expression**term.power, named))
            if term.power < 0:
                limits.append(Compact(sign * sympy.oo))
            else:
                limits.append(Compact(sympy.S.Zero) if term.power else short)
        left, towards = self.sheet.results[measure], prose("as {} → {}", x, approach.limit)
        return (
            self._cases(found, terms, Formula(f"{measure}_leading_term", left, 0, "~~", towards)),
            self._cases(found, limits, Formula(f"{measure}_limit", left, 0, "->", towards)),
        )

    def derivative(self, measure: str, name: str) -> Form:
        x = self.sheet.arguments[name]
        found = slope(
            self.method, self.forms, measure, name, {x: self.defaults[name]} if self.defaults else {}
        )
        remark = (
            "" if found.is_short else "No short formula was found. A prime marks the derivative of a step."
        )
        formula = Formula(f"{measure}_derivative", sympy.Derivative(self.sheet.results[measure], x), 0)
        return self._form(formula, found.form, found.check, self.sheet.requirements, found.exceptions, remark)
