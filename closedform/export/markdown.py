"""A sheet as Markdown with LaTeX mathematics, as Jupyter and GitHub show it."""

import re
from typing import Any

from closedform.core.steps import Sheet
from closedform.export.latex import DOCUMENT_WIDTH, rows
from closedform.export.mathematics import inline


def _words(text: str) -> str:
    return re.sub(r"([\\`*_\[\]$|#])", r"\\\1", text).replace("&", "&amp;").replace("<", "&lt;")


def _mathematics(e: Any) -> str:
    return f"${inline(e).text}$"


def _row(cells: Any) -> str:
    return (
        "| "
        + " | ".join(_mathematics(c) if hasattr(c, "free_symbols") else _words(str(c)) for c in cells)
        + " |"
    )


def markdown(sheet: Sheet) -> str:
    parts = [f"# {_words(sheet.title)}"]
    for section in sheet.complete().sections:
        parts.append(f"## {_words(section.title)}")
        for step in section.steps:
            parts.append(step.reason.render(_words, _mathematics))
            if step.formulas:
                lines = " \\\\\n".join(line for own in rows(step.formulas, DOCUMENT_WIDTH) for line in own)
                parts.append(f"$$\n\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n$$")
            if table := step.table:
                parts.append(
                    "\n".join([_row(table.header), "|---" * len(table.header) + "|", *map(_row, table.rows)])
                )
    return "\n\n".join(parts) + "\n"
