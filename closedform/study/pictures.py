"""Matplotlib figures, made without pyplot so that no window or global state is touched."""

import io
import os
from pathlib import Path
from typing import Any

from closedform.export import files
from numeric.errors import require


def new_figure(width: float, height: float) -> Any:
    return require("matplotlib.figure", "plot").Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=Path(path).suffix.lower().lstrip("."), dpi=150)
    files.write(path, buffer.getvalue())
