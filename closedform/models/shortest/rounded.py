"""A few digits of the exact variant, from bounds in float64, which reach far larger models than balls do."""

from decimal import ROUND_HALF_UP
from fractions import Fraction

from closedform.cases.case import Case
from closedform.core.values import Value, from_ball
from closedform.models.shortest.order import load_of
from closedform.models.shortest.procedure import FLOAT_ERROR, figures, out_of_reach
from numeric.kernels.shortest import search
from numeric.numbers.arithmetic import FLOATS, NeedsBalls
from numeric.numbers.balls import working_precision

MAX_DIGITS = 10


def _rounded(case: Case, digits: int) -> dict[str, Fraction]:
    """Raise the threshold until both bounds on every measure round to the same digits."""
    busy = load_of(case) * case["servers"]

    def measures(waiting: Fraction) -> dict[str, Fraction]:
        return case.measures({"waiting": waiting, "jobs": waiting + busy})

    def room(lower: float) -> float:
        """How far the upper bound may lie above the lower one."""
        least = Fraction(lower) * (1 - FLOAT_ERROR)
        higher, distances = measures(least + 1), []
        for name, value in measures(least).items():
            shown = figures(value, digits, ROUND_HALF_UP)
            edge = Fraction(shown) + Fraction(10) ** (shown.adjusted() + 1 - digits) / 2
            distances.append((edge - value) / (higher[name] - value))
        return float(min(distances) - 3 * FLOAT_ERROR * least)

    found = search.Search(
        case["servers"],
        load_of(case),
        FLOATS,
        lambda low: max(room(low), 1e-12 * low),
        case.rule("max_states"),
    ).sufficient()
    if not max(found.upper - found.lower, 0) < room(found.lower):
        raise NeedsBalls
    return measures(Fraction(found.lower))


def few_digits(case: Case, digits: int) -> dict[str, Value] | None:
    """The measures without enclosures; None if they need ball arithmetic."""
    try:
        found = _rounded(case, digits) if digits <= MAX_DIGITS else {}
    except search.Stopped as stopped:
        raise out_of_reach(case, stopped) from None
    except NeedsBalls, OverflowError, ZeroDivisionError:
        return None
    with working_precision(128) as balls:
        return {name: from_ball(balls.number(value), digits) for name, value in found.items()} or None
