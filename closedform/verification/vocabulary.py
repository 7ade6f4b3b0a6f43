"""What a claim may name: parameters, measures, the quantities of the derivation, and a few by custom."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import sympy

from closedform.cases.family import Family
from closedform.cases.formulas import sheet_of
from closedform.core.notation import parse
from closedform.core.parameters import Count
from closedform.core.steps import Expr, Sheet, expression
from closedform.export.names import latex_name, unicode_name
from closedform.export.text import written
from closedform.grammar.nodes import echo
from closedform.grammar.words import Names, spelt, words
from closedform.verification.formula import Valuation, tree_of
from numeric.chains.rules import exact_or_symbolic
from numeric.errors import InputError, UnknownNameError, shown, unknown

CUSTOMARY_MEASURES = {
    "mean_jobs": ("E[N]", "E[L]", "L"),
    "mean_waiting_jobs": ("E[Q]", "E[N_q]", "E[L_q]", "L_q", "N_q"),
    "mean_response_time": ("E[T]",),
    "mean_waiting_time": ("E[W]", "E[W_q]", "E[T_q]", "W_q"),
    "variance_jobs": ("Var[N]",),
    "wait_probability": ("P[wait]", "P[W > 0]", "P_wait"),
    "loss_probability": ("P[loss]", "P[block]", "P_loss", "P_block"),
    "empty_probability": ("P[N = 0]",),
}


def split_claim(text: str) -> tuple[str, str]:
    """(measure, formula) from "measure = formula". The = of a measure such as P(N = 0) is its own."""
    depth = 0
    for sign in re.finditer(r"\\.|[][(){}]|:?==?", text):
        depth += (sign[0] in "([{") - (sign[0] in ")]}")
        if "=" in sign[0] and not depth:
            measure, formula = text[: sign.start()].strip(), text[sign.end() :].strip()
            if measure and formula:
                return measure, formula
            break
    raise InputError(f'the claim {shown(text)} is not of the form "measure = formula"')


def spellings(names: Iterable[tuple[str, str]]) -> dict[str, str]:
    """From (a symbol's name, what it means): each way in which that symbol is typed or printed."""
    pairs = list(names)
    found = {symbol.replace(" ", "_"): meaning for symbol, meaning in reversed(pairs)}
    for symbol, meaning in pairs:
        braced = re.sub(r"_(\w+(?:,\w+)+)", r"_{\1}", symbol)  # As a terminal without Unicode shows it.
        for text in (symbol, braced, unicode_name(parse(symbol)), latex_name(parse(symbol))):
            found.setdefault(text, meaning)
            found.setdefault(text.replace("[", "(").replace("]", ")"), meaning)
    return found


class Vocabulary:
    """`remarks` gather what was taken by custom, and `reading` is the last formula as it was read."""

    def __init__(self, method: Family, measures: list[str], seconds: float) -> None:
        self.method, self.seconds, case = method, seconds, method.case
        # SymPy would simplify 0^p to 0 for a positive p, though a probability may be 0.
        self.symbols = {
            name: sympy.Dummy(
                symbol.name, nonnegative=True, integer=isinstance(case.parameters[name], Count) or None
            )
            for name, symbol in case.symbols.items()
        }
        values = {
            name: self.symbols[name] if name in case.left_out else expression(value)
            for name in case.parameters
            if name in case.left_out or hasattr(value := case[name], "denominator")
        }
        self.measures = {name: sympy.Dummy(name) for name in measures}
        self.parameters = {spelt(str(case.parameters[n].symbol)): v for n, v in values.items()}
        self.parameters |= values | {spelt(symbol.name): symbol for symbol in self.symbols.values()}
        self.known, self.remarks, self.reading = self.measures | self.parameters, set[str](), ""
        self.customs: dict[str, str] = {}
        self.definitions: dict[Expr, Expr] = {}
        """Of the derivation's own quantities, once the formula is found to name one."""
        if "servers" in values and "c" not in self.known:
            self.known["c"] = values["servers"]
        if {"lambda", "mu"} <= self.known.keys() and "rho" not in self.known:
            self.known["rho"] = self.known["lambda"] / (values.get("servers", 1) * self.known["mu"])
            self.customs["rho"] = "rho is lambda/" + ("(servers*mu)" if "servers" in values else "mu")

    @cached_property
    def sheet(self) -> Sheet | None:
        try:
            return sheet_of(self.method, self.seconds)
        except InputError, ZeroDivisionError:  # No derivation, or one that is too large.
            return None

    def _measure_symbols(self) -> dict[str, str]:
        """The derivation's symbols go before the customary ones."""
        customary = {text: name for name, texts in CUSTOMARY_MEASURES.items() for text in texts}
        own = {symbol.name: name for name, symbol in self.sheet.results.items()} if self.sheet else {}
        return {text: name for text, name in (customary | own).items() if name in self.measures}

    def measure(self, text: Any) -> str:
        """The measure that the left side of a claim stands for."""
        if not isinstance(text, str):
            raise unknown("measure", text, self.measures)
        if text in self.measures:
            return text
        given = words(text)
        for symbols in (dict, self._measure_symbols):
            names = Names(spellings([*((name, name) for name in self.measures), *symbols().items()]))
            for word in found if len(found := list(names.joined(given))) == 1 else ():
                if name := word.text if word.kind == "known" else names.one(word.text):
                    return name
        if [word.text for word in given] == ["W"]:
            raise InputError(
                "W is ambiguous: write mean_waiting_time, or mean_response_time with the service"
            )
        raise unknown("measure", text, self.measures)

    def _widen(self) -> None:
        """Brings in the names that may take a derivation to find."""
        for text, name in self._measure_symbols().items():
            if self.known.setdefault(text, self.measures[name]) is self.measures[name]:
                self.customs[text] = f"{text} is {name}"
        self.definitions = dict(self.sheet.definitions) if self.sheet else {}
        for symbol in self.definitions:
            if symbol.is_Symbol and self.known.setdefault(symbol.name, symbol) is symbol:
                self.customs[symbol.name] = ""

    def __call__(self, name: str) -> Expr:
        if name not in self.known:
            raise unknown("name in the formula", name, self.known)
        if name in self.customs:
            self.remarks.add(self.customs[name] or "the other names are those of the derivation")
        return self.known[name]

    def _text(self, text: str) -> Expr:
        self.remarks.clear()
        tree = tree_of(text, spellings((name, name) for name in self.known))
        found = Valuation(tree, self)
        for name, value in found.defined.items():
            if name in self.parameters and value != self.parameters[name]:
                raise InputError(
                    f"the formula defines {name}, which is a parameter; give it its value with the model, "
                    "or use another name"
                )
        self.reading = echo(tree)
        return found.value

    def read(self, formula: Any) -> Expr:
        if isinstance(formula, str):
            try:
                return self._text(formula)
            except InputError as error:
                if not isinstance(error, UnknownNameError) and not re.search(r"[][,]", formula):
                    raise
                self._widen()
                return self._text(formula)
        if isinstance(formula, sympy.Basic | sympy.MatrixBase) and not isinstance(formula, sympy.Expr):
            raise InputError(f"the formula {shown(formula)} is not an expression; give its right side alone")
        if not getattr(formula, "free_symbols", None) and hasattr(formula, "is_Atom") and not formula.is_Atom:
            self.reading = written(formula)
            return formula  # A constant such as sqrt(2).
        value = expression(exact_or_symbolic(formula, "the formula"))
        names, self.reading = {symbol: spelt(symbol.name) for symbol in value.free_symbols}, written(value)
        if not set(names.values()) <= self.known.keys():
            self._widen()
        return value.xreplace({symbol: self(name) for symbol, name in names.items()})
