"""A sheet arranged for a reader: the opening, the argument, the listing of every step, and the sources."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

import sympy

from closedform.core.prose import New, Prose, Source, series
from closedform.core.steps import Expr, Formula, Part, Section, Sheet, Step, Table, prose
from closedform.export.names import told_apart
from closedform.export.opening import opening

EVERY_STEP = "Every step: "


@dataclass(frozen=True)
class Chapter:
    title: Prose
    steps: list[Step]


@dataclass(frozen=True)
class Paper:
    """What every printer prints. Its steps have no `meanings` left: those have become prose."""

    title: str
    chapters: list[Chapter]

    def steps(self) -> Iterator[Step]:
        return (step for chapter in self.chapters for step in chapter.steps)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {f.name: n for n, f in enumerate((f for step in self.steps() for f in step.formulas), 1)}

    def cite(self, name: str) -> str:
        return f"({self.numbers.get(name, name)})"

    @property
    def sources(self) -> list[Source]:
        values = (value for step in self.steps() for value in step.reason.values)
        return sorted({value for value in values if isinstance(value, Source)}, key=lambda s: s.label)


def continues(step: Step) -> bool:
    """Whether the step goes on with the sentence that the formulas before it are in."""
    return step.reason.pieces[0][:1].islower()


def sides(formula: Formula) -> tuple[Expr, str, Expr]:
    """The left side, the relation and the right side, as printed."""
    if formula.shown is None:
        return formula.left, formula.relation, formula.right
    return formula.left, "~" if formula.shown.has(sympy.Float) else formula.relation, formula.shown


def _spelt_out(step: Step) -> list[Step]:
    if not step.meanings:
        return [step]
    alike = [
        ([prose("{}", new) for new, _ in run], words) for words, run in groupby(step.meanings, itemgetter(1))
    ]
    parts = [
        prose("{} are each {}" if names[1:] else "{} is {}", series(names), words) for names, words in alike
    ]
    clauses = series(parts, ", and ")
    if not step.formulas:
        space = " " * bool(step.reason.text)
        return [replace(step, reason=step.reason + prose(space + "Here {}.", clauses), meanings=[])]
    return [
        replace(step, table=None, meanings=[]),
        Step(prose("where {}.", clauses), [], step.table, step.part),
    ]


def mapped(step: Step, change: Callable[[Any], Any]) -> Step:
    """The step with `change` applied to every expression in it."""

    def value(item: Any) -> Any:
        if isinstance(item, Prose):
            return replace(item, values=tuple(map(value, item.values)))
        if isinstance(item, New):
            return replace(item, value=value(item.value))
        return change(item) if isinstance(item, sympy.Basic) else item

    formulas = [
        replace(f, left=value(f.left), right=value(f.right), where=value(f.where), shown=value(f.shown))
        for f in step.formulas
    ]
    table = step.table and Table(
        list(map(value, step.table.header)), [list(map(value, row)) for row in step.table.rows]
    )
    return replace(step, reason=value(step.reason), formulas=formulas, table=table)


def lookalikes(symbols: Any) -> Callable[[Expr], Expr]:
    """A change of expressions after which no two of these symbols are printed alike."""
    names = told_apart(symbol.name for symbol in symbols)
    changes = {s: sympy.Symbol(names[s.name], **s.assumptions0) for s in symbols if s.name in names}
    return lambda e: e.xreplace(changes) if changes else e


def distinct(sheet: Sheet) -> Callable[[Expr], Expr]:
    """`lookalikes` for the names that a user chose."""
    return lookalikes([*sheet.arguments.values(), *sheet.results.values()])


def alone(sheet: Sheet, formula: Formula) -> Formula:
    """One formula, ready to be printed without the others."""
    return mapped(Step(Prose(), [formula]), distinct(sheet)).formulas[0]


def _only_announces(section: Section) -> bool:
    """Whether the section begins in the argument, but all that it shows went to the listing."""
    shown = {step.part for step in section.steps if step.formulas or step.table} - {Part.NOWHERE}
    return bool(section.title) and shown == {Part.LISTING} and section.steps[0].part == Part.ARGUMENT


def arrange(sheet: Sheet, steps: bool = False, summary: bool = False) -> Paper:
    """The opening alone if `summary`; else with the argument, and with the listing too if `steps`."""

    def wanted(section: Section) -> bool:
        return section.method in ("", sheet.method) and (steps or section.part != Part.LISTING)

    sections = list(filter(wanted, sheet.complete(wanted).sections))

    def part(which: Part, prefix: str = "") -> list[Chapter]:
        found: list[Chapter] = []
        for section in sections:
            own, title = [step for step in section.steps if step.part == which], section.title
            if which == Part.ARGUMENT and not steps and _only_announces(section):
                own.append(Step(prose("The list of every step has the formulas.")))
            if own and found and not title:
                found[-1].steps.extend(own)
            elif own:
                found.append(
                    Chapter(sheet.prose(prefix + title[:1].lower() + title[1:] if prefix else title), own)
                )
        return found

    body = [] if summary else part(Part.ARGUMENT) + (part(Part.LISTING, EVERY_STEP) if steps else [])
    model, headlines, argument = (
        [step for chapter in part(which) for step in chapter.steps]
        for which in (Part.OPENING, Part.HEADLINE, Part.ARGUMENT)
    )
    printed = [] if summary else [f.name for step in argument for f in step.formulas]
    first = Chapter(
        prose("Model and results" if model else "Results in brief"), opening(sheet, model, headlines, printed)
    )
    change = distinct(sheet)
    return Paper(
        sheet.title,
        [
            Chapter(c.title, [mapped(part, change) for step in c.steps for part in _spelt_out(step)])
            for c in (first, *body)
            if c.steps
        ],
    )
