"""A sheet as LaTeX: one equation, a fragment to paste, or a whole document."""

import re
from collections.abc import Sequence

from closedform.core.steps import Formula, Prose, Sheet
from closedform.export.documents import document
from closedform.export.mathematics import EMPTY, RELATIONS, Box, inline, pieces, text_width
from closedform.export.names import latex_text
from closedform.export.tables import latex_table

# Room for a formula beside its number, in em: on the narrow page of the plain article class, and on our own.
FRAGMENT_WIDTH, DOCUMENT_WIDTH = 30.5, 37.0
ROWS_PER_DISPLAY = 40


def prose(text: Prose) -> str:
    # A long formula within a sentence is set in pieces, so that the line can break.
    written = text.render(
        latex_text, lambda e: "$" + r"\allowbreak ".join(p.text for p in pieces(e, 16)) + "$"
    )
    return re.sub(r"(?<!\\)\$\$", " ", written)


def _where(where: Prose) -> list[Box]:
    if not where.text:
        return []
    width = text_width(where.text.replace("{}", "")) + sum(inline(value).width for value in where.values)
    return [Box(rf"\qquad \text{{{prose(where)}}}", width + 3)]


def rows(formulas: Sequence[Formula], width: float) -> list[list[str]]:
    """For each formula, its lines in an alignment at the relation."""
    lefts = [inline(formula.left) for formula in formulas]
    margin = max((left.width for left in lefts if left.width <= width / 3), default=0)
    found = []
    for formula, left in zip(formulas, lefts, strict=True):
        room, relation = width - margin, Box(f" {RELATIONS[formula.relation]} ", 1.34)
        lead, before = (left.text, []) if left.width <= margin else ("", pieces(formula.left, room - 2))
        first, *rest = pieces(formula.right, room - (2 if before else 1.4))
        if rest:
            first, *rest = pieces(formula.right, room - 2.4)
        lines = [EMPTY]
        for box in [*before, relation + first, *rest, *_where(formula.where)]:
            if lines[-1].text and lines[-1].width + box.width > room:
                lines.append(Box(r"\quad {}", 1))
            lines[-1] += box
        found.append([f"{lead} &{lines[0].text}", *(f"&{line.text}" for line in lines[1:])])
    return found


def labels(sheet: Sheet, prefix: str) -> dict[str, str]:
    """A distinct label for each formula, from its name."""
    found: dict[str, str] = {}
    taken = set()
    for name in sheet.formulas:
        label = re.sub(r"[^A-Za-z0-9:_]+", "-", f"{prefix}:{name}".replace("'", "p")).strip("-")
        while label in taken:
            label += "x"
        taken.add(label)
        found[name] = label
    return found


def display(formulas: Sequence[Formula], label: dict[str, str], width: float) -> str:
    blocks = []
    for first in range(0, len(formulas), ROWS_PER_DISPLAY):
        part = formulas[first : first + ROWS_PER_DISPLAY]
        written = [
            " \\notag \\\\\n".join(lines) + rf" \label{{{label[formula.name]}}}"
            for formula, lines in zip(part, rows(part, width), strict=True)
        ]
        blocks.append("\\begin{align}\n" + " \\\\\n".join(written) + "\n\\end{align}")
    return "\n".join(blocks)


def _body(sheet: Sheet, prefix: str, heading: str, width: float) -> str:
    label, parts = labels(sheet.complete(), prefix), []
    for section in sheet.sections:
        parts.append(rf"\{heading}{{{latex_text(section.title)}}}" + "\n")
        for step in section.steps:
            parts.append(prose(step.reason))
            parts += [display(step.formulas, label, width)] if step.formulas else []
            parts += [latex_table(step.table.header, step.table.rows).rstrip()] if step.table else []
            parts.append("")
    return "\n".join(parts)


def fragment(sheet: Sheet, prefix: str) -> str:
    packages = "amsmath, booktabs and graphicx" if any(step.table for step in sheet.steps()) else "amsmath"
    body = _body(sheet, prefix, "subsection*", FRAGMENT_WIDTH)
    return (
        f"% Needs {packages}.\n\\begingroup\\allowdisplaybreaks\\emergencystretch=5em\n{body}\n\\endgroup\n"
    )


def whole_document(sheet: Sheet, prefix: str) -> str:
    return document(sheet.title, _body(sheet, prefix, "section", DOCUMENT_WIDTH))


def equation(sheet: Sheet, formula: Formula, prefix: str) -> str:
    return display([formula], labels(sheet, prefix), FRAGMENT_WIDTH) + "\n"
