"""Tables as LaTeX, in the style of booktabs."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from closedform.export.alphabets import encoded
from closedform.export.names import latex_text
from numeric.errors import InputError
lazy from closedform.export.mathematics import inline

PAGE_ROWS = 36
_NUMBER = re.compile(r"(-?\d+\.?\d*)(?:e([+-]?\d+))?")


class Typeset(str):
    """A cell that is LaTeX already."""


def latex_cell(cell: Any) -> str:
    """SymPy as mathematics; a number with a true minus sign and power of ten; the rest as text."""
    if isinstance(cell, Typeset):
        return cell
    if hasattr(cell, "free_symbols"):
        return f"${inline(cell).text}$"
    if not (number := _NUMBER.fullmatch(str(cell))):
        return latex_text(str(cell))
    if number[2]:
        return rf"${number[1]} \times 10^{{{int(number[2])}}}$"
    return f"${number[1]}$" if number[1].startswith("-") else number[1]


def _is_number(cell: Any) -> bool:
    if isinstance(cell, Typeset) or getattr(cell, "free_symbols", None):
        return False
    return bool(_NUMBER.match(str(cell)))


def latex_table(header: Sequence[Any], rows: Iterable[Sequence[Any]], caption: str = "") -> str:
    """A table that shrinks to the line if it must, and goes on over pages. Needs booktabs and graphicx.

    Cells are text (which is escaped), numbers, or SymPy expressions.
    """
    body = [list(row) for row in rows]
    if any(len(row) != len(header) for row in body):
        raise InputError(f"every row of the table needs {len(header)} cells, as its header has")
    numeric = [2 * sum(_is_number(row[n]) for row in body) > len(body) for n in range(len(header))]
    fractions = [text for row in body for cell in row if r"\frac" in (text := latex_cell(cell))]
    stretch = 1.8 if any(r"\sqrt" in text for text in fractions) else 1.4
    lines = []
    for first in range(0, max(len(body), 1), PAGE_ROWS):
        title = latex_text(caption + " (continued)" * bool(first))
        lines += [r"\begin{center}", r"\begin{minipage}{\linewidth}\centering"]
        lines += [rf"\renewcommand{{\arraystretch}}{{{stretch}}}"] * bool(fractions)
        lines += [rf"{{\small {title}\par}}\smallskip"] * bool(caption)
        lines += [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
        lines += [rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}", r"\toprule"]
        lines += [" & ".join(map(latex_cell, header)) + r" \\", r"\midrule"]
        lines += [" & ".join(map(latex_cell, row)) + r" \\" for row in body[first : first + PAGE_ROWS]]
        lines += [r"\bottomrule", r"\end{tabular}}", r"\end{minipage}", r"\end{center}"]
    return encoded("\n".join(lines)) + "\n"
