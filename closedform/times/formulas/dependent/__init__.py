"""Times in chains that neither are finite nor repeat."""

from typing import Any

from closedform.times.formulas.system import Asked
from numeric.errors import NoClosedFormError


def write_line(asked: Asked, line: Any) -> None:
    raise NoClosedFormError(
        f"there is no formula here for a job's time in a {line.method.structure}; ask for numbers"
    )


def write_passage(asked: Asked, passage: Any) -> None:
    raise NoClosedFormError(
        "there is no formula here for this passage: before the target, the chain neither is finite "
        "nor repeats in bounded steps; ask for numbers"
    )
