"""The mean of a job's time by Little's law, where its law has no formula."""

from contextlib import suppress
from typing import Any

from closedform.core.steps import Expr, Sheet
from closedform.times.formulas.system import Asked, write_moments
from numeric.errors import NoClosedFormError


def write_mean(asked: Asked, line: Any) -> None:
    sheet, flows = asked.sheet, line._flows  # noqa: SLF001
    sheet.respelt = {"s": "v"}
    with suppress(NoClosedFormError):
        flows.derive(sheet)
    sheet.respelt = {}
    arrivals, present = (sheet.results.pop(name, None) for name in ("arrivals", "present"))
    if arrivals is None or present is None:
        raise NoClosedFormError(
            f"there is no formula here for a job's time in this {line.method.structure}, nor for the mean "
            f"number of jobs that Little's law needs; {line.command} gives numbers"
        )
    line.case.found.update(flows.case.found)
    write_little(sheet, line, present / arrivals)


def write_little(sheet: Sheet, line: Any, mean: Expr, in_code: Expr = None) -> None:
    sheet.section("The law")
    sheet.say(
        "By Little's law, the mean is the mean number of jobs that {}, over the rate at which they arrive.",
        sheet.prose("are present" if line.response else "wait"),
    )
    write_moments(sheet, [mean], [in_code])
    sheet.notes.append(
        "Only the mean has a formula, by Little's law. The whole law needs a birth-death chain, or one "
        f"station of a network, whose pace no later arrival changes; {line.command} gives it as numbers."
    )
