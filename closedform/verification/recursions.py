"""A time's recursions, at a size that the reference solver cannot take."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from closedform.algebra.evaluate import BallEvaluator
from closedform.cases.formulas import arguments_at
from closedform.core.findings import Check
from closedform.core.steps import Expr, Sheet, expression
from closedform.core.values import SHOWN_DIGITS
from closedform.times.timed import Timed
from closedform.verification.compare import compare
from numeric.errors import LimitError
from numeric.numbers.arithmetic import Number
from numeric.numbers.balls import Balls, enclose

NO_REFERENCE = (
    "the reference solver is too slow at this size, so only the mean and one tail were compared, with other "
    "solvers; verify a smaller case for the rest"
)


def comparisons(
    point: Timed, digits: int, sheet: Sheet, notes: list[str], little: Callable[[Balls], Number]
) -> list[Check]:
    """The mean against that of `little`, and the tail near the mean, where its series is short."""
    time, values = point.time, arguments_at(sheet, point.case)

    def derived(e: Expr, reach: int, **changes: Expr) -> dict[str, Any]:
        given = values | {sheet.arguments[name]: value for name, value in changes.items()}
        return enclose(
            lambda balls: {"the value": BallEvaluator(sheet.definitions | given, {}, balls)(e)}, reach
        )

    mean = enclose(lambda balls: {"the value": little(balls)}, digits)
    checks = [
        compare("the derived mean against Little's law", derived(sheet.results["mean"], digits), mean, digits)
    ]
    remarks, near, reach = [NO_REFERENCE], f"{float(mean['the value']):.1g}", min(digits, SHOWN_DIGITS)
    try:
        found = derived(sheet.results["tail"], reach, **{point.t: expression(Fraction(near))})
        solved = {"the value": time.answer("tail", Fraction(near), None).value.number}
        checks.append(
            compare(f"the derived tail beyond {near} against the float64 solver", found, solved, reach)
        )
    except LimitError as error:
        remarks.append(f"the tail was not compared: {error}")
    for claim in (claim for claim in sheet.claims if not claim.prove):
        for left, right in claim.pairs():
            checks.append(compare(claim.name, derived(left, digits), derived(right, digits), digits))
    notes += [remark for remark in remarks if remark not in notes]
    return checks
