"""A model's formulas, by name, with their printers."""

import copy
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import sympy

from closedform.algebra.decimals import in_decimals
from closedform.algebra.evaluate import needed
from closedform.algebra.flatten import flatten
from closedform.cases.family import Family, method_of
from closedform.cases.formulas import covers, measure_values, picture_of, sheet_of
from closedform.cases.loads import set_by
from closedform.core.layout import plainly
from closedform.core.loops import Output
from closedform.core.nodes import Carried, Iterate
from closedform.core.parameters import Count, read_as, read_digits, read_seconds
from closedform.core.steps import Expr, Formula, Sheet, expression
from closedform.core.values import SHOWN_DIGITS
from closedform.export import files, latex, markdown, text
from closedform.export.alphabets import encoded
from closedform.export.code.generate import Origin, generate
from closedform.export.documents import save_latex
from closedform.export.names import latex_text
from closedform.export.paper import sides
from closedform.results.analysis import Analysis
from closedform.results.form import Form
from numeric.errors import InputError, LimitError, NoClosedFormError, chosen_name, shown, unknown

SHORT_TERMS, FLAT_TERMS = 5000, 100_000
SHORT_OPERATIONS = 2500
LONGEST = Fraction(10**6)
"""Seconds. A limit beyond float64's range must not overflow."""
FORMATS = {".tex": "latex", ".pdf": "pdf", ".md": "markdown"}


class Derivation(Mapping[str, Any]):
    """Named formulas in the order of their derivation. Measures go by their names, such as `mean_jobs`."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, model: Any, sheet: Sheet, altered: bool = False) -> None:
        self.model, self.sheet, self._altered = model, sheet, altered
        sheet.picture = partial(picture_of, method_of(model))
        self._analysis = Analysis(method_of(model), sheet)
        sheet.compact = self._analysis.short

    def __reduce__(self) -> tuple[Any, ...]:
        """The formulas are sent whole. The functions behind the claims are made again if `verify` asks."""
        sheet = copy.copy(self.sheet.complete())
        sheet.picture = sheet.compact = None
        again = partial(_claimed, self.model, sheet.time_limit)
        sheet.claims = [replace(claim, pairs=partial(again, n)) for n, claim in enumerate(sheet.claims)]
        return type(self), (self.model, sheet, self._altered)

    @property
    def notes(self) -> list[str]:
        """What the formulas rest on, besides the rules."""
        return self.sheet.basis.notes

    def _formula(self, name: str) -> Formula:
        if name not in self.sheet.formulas and name not in self.sheet.complete().formulas:
            name = chosen_name("formula", name, dict.fromkeys([*self.sheet.results, *self.sheet.formulas]))
        return self.sheet.formulas[name]

    def __getitem__(self, name: str) -> Expr:
        """A measure or a matrix in the parameters alone if that is short; otherwise in named quantities."""
        self.sheet.basis.warn()
        return self._short(name)

    def _short(self, name: str) -> Expr:
        value, definitions = self.definition(name), self.sheet.definitions
        is_matrix = self._formula(name).is_matrix
        if value.has(Output, Iterate, Carried) and self._formula(name).shown is not None and not is_matrix:
            # Loops compute it, so its formula is the printed one.
            return plainly(sides(self._formula(name))[2])
        if name in self.sheet.results or is_matrix:
            with suppress(LimitError):
                flat = self._flat(value if is_matrix else self.sheet.results[name], SHORT_TERMS)
                if sympy.count_ops(flat) <= SHORT_OPERATIONS:
                    return flat
        return value.xreplace(definitions) if is_matrix else value

    def _flat(self, value: Expr, max_terms: int) -> Expr:
        definitions = self.sheet.definitions
        parts = value, *(definitions[symbol] for symbol in needed([value], definitions))
        if self.sheet.is_long and any(part.has(Iterate, sympy.Sum) for part in parts):
            raise LimitError("the recursions are too long to write as one formula; use evaluate or code")

        def flat(e: Expr) -> Expr:
            domain = self._analysis.forms.domain
            return domain.with_positive_factors(flatten(e, self.sheet.definitions, max_terms))

        return value.applyfunc(flat) if isinstance(value, sympy.MatrixBase) else flat(value)

    def __contains__(self, name: object) -> bool:
        return name in self.sheet.formulas or name in self.sheet.complete().formulas

    def __iter__(self) -> Iterator[str]:
        return (formula.name for step in self.sheet.steps() for formula in step.formulas)

    def __len__(self) -> int:
        return len(self.sheet.complete().formulas)

    @property
    def measures(self) -> list[str]:
        return list(self.sheet.results)

    @property
    def symbols(self) -> dict[str, Expr]:
        """The symbol of each parameter that was left out."""
        return dict(self.sheet.arguments)

    def definition(self, name: str) -> Expr:
        """The right side as printed, in terms of other named quantities. An inequality comes whole."""
        formula = self._formula(name)
        if formula.relation != "=":
            return sympy.Rel(formula.left, formula.right, formula.relation)
        return (
            self.sheet.definitions.get(self.sheet.symbol(name), formula.right)
            if formula.left == 0
            else formula.right
        )

    def flatten(self, name: str, max_terms: int = FLAT_TERMS) -> Expr:
        """One formula in the parameters alone. It grows fast, and is refused past `max_terms`."""
        self._require_results("flattened")
        self.sheet.basis.warn()
        limit = read_as("max_terms", Count(), max_terms)
        return self._flat(self.definition(name), limit)

    def compact(self, name: str, time_limit: float | None = None) -> Form:
        """One short expression with at most four named quantities, proved equal to the derived formula.

        After `time_limit` seconds, by default 2, the search keeps the best form so far. If there is nothing
        short, it raises NoClosedFormError.
        """
        if name in ("level_probability", "generating_function") and name not in self:
            raise NoClosedFormError(f"this chain has no formula for {name}; use solve")
        formula = self._formula(name)
        if formula.relation != "=" or formula.left == 0 or formula.is_matrix:
            raise InputError(f"{name!r} is not the formula of one quantity, so it has no compact form")
        self._require_results("compacted")
        seconds = None if time_limit is None else float(min(read_seconds("time_limit", time_limit), LONGEST))
        return self._analysis.compact(formula, self.sheet.results.get(name, formula.right), seconds)

    def _varying(self, measure: str, parameter: str) -> Analysis:
        self._require_results("taken further")
        if self._altered and parameter not in self.sheet.arguments:
            raise InputError(f"{parameter} is no symbol in these altered formulas; leave it out of the model")
        return self._analysis.varying(measure, parameter)

    def limit(self, measure: str, parameter: str, to: Any) -> Form:
        """What the measure tends to as the parameter tends `to` 0, "infinity" or the "edge" of stability."""
        return self._varying(measure, parameter).limits(measure, parameter, to)[1]

    def leading_term(self, measure: str, parameter: str, to: Any) -> Form:
        """The multiple of a power of the distance from that limit whose ratio to the measure tends to 1."""
        return self._varying(measure, parameter).limits(measure, parameter, to)[0]

    def derivative(self, measure: str, parameter: str) -> Form:
        """If the model has a number for the parameter, the form's `evaluate` takes that by default."""
        return self._varying(measure, parameter).derivative(measure, parameter)

    def _require_results(self, purpose: str) -> None:
        if not self.sheet.results:
            raise InputError(f"these formulas cannot be {purpose}: {self.sheet.no_code}")

    def evaluate(self, digits: int | None = None, **parameters: Any) -> dict[str, Any]:
        """The measures by these formulas, to `digits` digits or as floats, at the parameters left out."""
        for name in (
            name for name in parameters if set_by(type(self.model), name) not in self.sheet.arguments
        ):
            raise unknown("symbolic parameter", name, self.sheet.arguments)
        self._require_results("evaluated")
        point = self.model.replace(**parameters)
        case = method_of(point).case
        case.require_numbers("evaluate")
        if parameters and not covers(self.sheet, case):
            if self._altered:
                raise InputError(f"these formulas do not hold for {point!r}; derive that model instead")
            return point.derive().evaluate(digits)  # It has formulas of its own, or says why not.
        digits = None if digits is None else read_digits(digits)
        values = measure_values(self.sheet, case, digits)
        (self.sheet.basis.of("sampled", "rounded") | case.basis).warn(digits or SHOWN_DIGITS)
        return {name: value.read(name) for name, value in values.items()}

    def replace(self, name: str, formula: Any) -> Derivation:
        """A copy with one definition changed. Pass it to `verify` to see whether the change is harmless."""
        if self._formula(name).left not in self.sheet.definitions:
            raise InputError(f"{name!r} states an equation and defines nothing, so it cannot be replaced")
        try:
            return Derivation(self.model, self.sheet.altered(name, expression(formula)), altered=True)
        except ValueError:
            raise InputError(f"formula = {shown(formula)} is not a SymPy expression or a number") from None

    def latex(
        self,
        name: str | None = None,
        document: bool = False,
        prefix: str | None = None,
        *,
        steps: bool = False,
        summary: bool = False,
    ) -> str:
        """A fragment to paste, a whole `document`, or the one equation `name`.

        Labels read `prefix:name`. By default a fragment gets a prefix of its own, and the others get `eq`.
        """
        view = _view(name, steps, summary)
        if name is None and not document:
            return latex.fragment(self.sheet, prefix, *view)
        prefix = "eq" if prefix is None else prefix
        if name is None:
            return latex.whole_document(self.sheet, prefix, *view)
        equation = latex.equation(self.sheet, self._alone(name), prefix)
        equation += "".join(f"Note: {encoded(latex_text(note))}.\n" for note in self.notes)
        return latex.document(self.sheet.title, equation) if document else equation

    def _alone(self, name: str) -> Formula:
        """The formula as it is shown without the others."""
        formula = self._formula(name)
        if formula.is_matrix and formula.right.free_symbols & self.sheet.definitions.keys():
            return replace(formula, shown=in_decimals(self.sheet, formula.right) or self._short(name))
        return replace(formula, shown=self._short(name)) if name in self.sheet.results else formula

    def markdown(self, name: str | None = None, *, steps: bool = False, summary: bool = False) -> str:
        """As `text`, in Markdown with LaTeX mathematics."""
        view = _view(name, steps, summary)
        if name is None:
            return markdown.markdown(self.sheet, *view)
        return markdown.equation(self.sheet, self._alone(name), self.notes)

    def text(self, name: str | None = None, *, steps: bool = False, summary: bool = False) -> str:
        """The results and their argument, with all `steps` if asked; or their `summary`; or one formula."""
        view = _view(name, steps, summary)
        if name is None:
            return text.text(self.sheet, *view)
        if not self._formula(name).right.is_Matrix:
            return text.equation(self.sheet, name, self[name])
        _, relation, matrix = sides(self._alone(name))
        return text.equation(self.sheet, name, matrix, relation)

    def code(self, language: str = "python", name: str = "evaluate") -> str:
        """One function of the parameters left out, in python (NumPy), mpmath, c or matlab."""
        return generate(self.sheet, origin_of(method_of(self.model)), language, name)

    def save(self, path: str | os.PathLike[str], *, steps: bool = False, summary: bool = False) -> None:
        """Write a .tex document, a .pdf, a .md file, or else text."""
        kind = FORMATS.get(Path(files.check_writable(path)).suffix.lower(), "text")
        if kind in ("latex", "pdf"):
            save_latex(path, self.latex(document=True, steps=steps, summary=summary))
        else:
            files.write(path, getattr(self, kind)(steps=steps, summary=summary))

    def __repr__(self) -> str:
        return self.text()

    def _repr_markdown_(self) -> str:
        return self.markdown()


def _view(name: str | None, steps: bool, summary: bool) -> tuple[bool, bool]:
    asked = {"one formula": name is not None, "steps": steps, "summary": summary}
    if len(chosen := [word for word, wanted in asked.items() if wanted]) > 1:
        raise InputError(f"{' and '.join(chosen)} do not go together; ask for one of them")
    return steps, summary


def origin_of(method: Family) -> Origin:
    case = method.case
    return Origin(case.parameters, case.texts(), case.command_line(), "; ".join(method.notes))


@lru_cache(maxsize=1)
def _derived_again(model: Any, seconds: float) -> Sheet:
    return sheet_of(method_of(model), seconds).complete()


def _claimed(model: Any, seconds: float, place: int) -> Any:
    return _derived_again(model, seconds).claims[place].pairs()
