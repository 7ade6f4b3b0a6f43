"""A state-transition diagram, drawn from a model's rules, as TikZ and as a picture."""

import os
from typing import Any

lazy from matplotlib.patches import Circle, FancyArrowPatch, Rectangle
lazy from matplotlib.path import Path

from closedform.cases.family import method_of
from closedform.core.parameters import Count, read_as
from closedform.export import files
from closedform.export.diagram_layout import RADIUS, STEP, lay_out
from closedform.export.documents import document
from closedform.export.paper import lookalikes
from closedform.export.pictures import literal, new_figure, save_figure, settings
from closedform.export.text import written
from closedform.export.tikz import tikz
from closedform.model import Model
from closedform.study.table import PICTURES
from numeric.errors import InputError, shown

INCH = 2.54
STYLES: dict[str, Any] = {
    "": {"color": "black", "lw": 0.7},
    "altered": {"color": "red", "lw": 1.8},
    "removed": {"color": "red", "lw": 1.2, "ls": ":"},
}


class Diagram:
    """The states of `model` whose level is at most `up_to`: by default, until the rules repeat."""

    def __init__(self, model: Model, up_to: int | None = None) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model = {shown(model)} is not an instance of a model")
        self.model = model
        method, reach = method_of(model), None if up_to is None else read_as("up_to", Count(), up_to)
        self._layout = lay_out(method.case.rules, reach, method.altered_rules())

    def tikz(self) -> str:
        """A picture to paste, which shrinks to the page if it must. It needs tikz and graphicx."""
        return tikz(self._layout)

    @settings(users_style=False)  # The layout leaves room for these sizes, and the colours are fixed.
    def plot(self) -> Any:
        """A Matplotlib figure."""
        layout = self._layout
        change = lookalikes({symbol for arrow in layout.arrows for symbol in arrow.rate.free_symbols})
        heights = [place.imag for place in layout.states]
        left, bottom, top = -0.65 * STEP, min(heights) - 0.55 * STEP, max(heights) + 0.55 * STEP
        figure = new_figure(max((layout.right - left) / INCH, 4), (top - bottom) / INCH + 0.6)
        axes = figure.add_subplot(xlim=(left, layout.right), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()
        axes.set_title(literal(f"{self.model.title}\n{layout.legend}".strip()), fontsize=10)
        centred = {"ha": "center", "va": "center", "fontsize": 9}
        for low, high, name in layout.bands:
            axes.add_patch(Rectangle((-0.4 * STEP, low), layout.right + 0.4 * STEP, high - low, color="0.94"))
            axes.text(-0.5 * STEP, (low + high) / 2, literal(name), rotation=90, **centred)
        for place, label in layout.states.items():
            if label:
                axes.add_patch(Circle((place.real, place.imag), RADIUS, facecolor="white", edgecolor="black"))
            axes.text(place.real, place.imag, literal(label or "…"), **centred)
        for arrow in layout.arrows:
            points = [(z.real, z.imag) for z in (arrow.start, arrow.control, arrow.end)]
            path = Path(points, [Path.MOVETO, Path.CURVE3, Path.CURVE3])
            axes.add_patch(
                FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=9, **STYLES[arrow.change])
            )
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            axes.text(
                arrow.label.real, arrow.label.imag, literal(written(change(arrow.rate))), bbox=box, **centred
            )
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a whole LaTeX document (.tex), bare TikZ (.tikz) or a picture (.png, .svg, .pdf)."""
        suffix = files.check_writable(path).suffix.lower()
        if suffix in PICTURES:
            with settings(users_style=False):
                save_figure(self.plot(), path)
        elif suffix in (".tex", ".tikz"):
            whole = document(self.model.title, self.tikz(), "\\usepackage{tikz}\n")
            files.write(path, whole if suffix == ".tex" else self.tikz())
        else:
            raise InputError(
                f"output = {str(path)!r} has no known ending; use .tex, .tikz, {', '.join(PICTURES)}"
            )
