"""A law as a picture."""

import textwrap
from collections.abc import Sequence
from typing import Any

from closedform.export import files
from closedform.export.pictures import literal, new_figure, save_figure, settings
from numeric.errors import InputError, shown

ENDINGS = (".png", ".svg", ".pdf")


def require_picture(path: Any) -> None:
    if path is not None and files.check_writable(path).suffix.lower() not in ENDINGS:
        raise InputError(f"the plot's file {shown(str(path))} must end in one of {', '.join(ENDINGS)}")


def _wrapped(lines: Sequence[str], width: int) -> str:
    return literal(
        "\n".join(textwrap.fill(textwrap.shorten(line, 3 * width), width) for line in lines if line)
    )


@settings()
def draw(
    heading: Sequence[str],
    times: Sequence[float],
    unit: str | None,
    density: Sequence[float],
    tail: Sequence[float],
    notes: Sequence[str],
    path: Any,
) -> Any:
    figure = new_figure(9, 3.9)
    left, right = figure.subplots(1, 2)
    left.plot(times, density)
    left.set(ylabel="density", ylim=(0, None))
    if not tail[0]:
        left.set_title("the time is always 0, so it has no density", fontsize=9)
        right.set(ylim=(-0.05, 1))
    elif tail[0] < 1 - 1e-9:
        left.set_title(f"besides P(T = 0) = {1 - tail[0]:.4g}", fontsize=9)
    right.plot(times, tail)
    right.set(ylabel="P(T > t)", yscale="log" if tail[0] else "linear")
    for axes in (left, right):
        axes.set(xlabel=f"t ({unit})" if unit else "t", xlim=(0, times[-1]))
        axes.grid(alpha=0.3)
    figure.suptitle(_wrapped(heading, 110), fontsize=10)
    if notes:
        figure.supxlabel(_wrapped([f"Note: {note}." for note in notes], 140), fontsize=8)
    if path is not None:
        save_figure(figure, path)
    return figure
