"""What `verify` and `bounds` need of the shortest queue.

The exact variant has no chain that the reference solver can take. Its reference is the interval between the
reference solves of the two bound models, which holds the true value because of the precedence relation.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import count
from typing import Any

from flint import arb

from closedform.cases.case import Case
from closedform.cases.family import Family
from closedform.cases.formulas import measure_values
from closedform.core.bounding import BoundModel
from closedform.core.findings import Check
from closedform.core.steps import Sheet
from closedform.core.values import SHOWN_DIGITS, evaluate
from closedform.models.shortest import order, procedure
from closedform.models.shortest.order import load_of
from closedform.precedence.check import check
from closedform.precedence.claims import Order, Thresholds
from closedform.verification.compare import compare
from closedform.verification.verify import state_check
from numeric.errors import LimitError
from numeric.kernels.shortest import kernel, search
from numeric.kernels.shortest.descent import log, resolution
from numeric.numbers.arithmetic import Number
from numeric.numbers.balls import Balls, bits_for, enclose, working_precision
from numeric.reference.survey import MAX_PHASES, MAX_STATES

MAX_PROVED_SERVERS = 5
"""z3 takes about four times as long for each further server."""
FULL_PHASES, QUICK_PHASES = 80, 36
"""The reference takes the larger size only if that gives all the digits: its cost is cubic."""
TEST_LOADS = (Fraction(1, 10), Fraction(1, 3), Fraction(3, 5))


_PROVED: dict[int, list[Check]] = {}


def precedence_checks(case: Case) -> list[Check]:
    """Both steps of the method, for an exact model whose rates are left out, at all thresholds."""
    if (servers := case["servers"]) not in _PROVED:
        claim = Order(case.rules.start, case.rules.events, case.rules.rewards, order.precedes, order.is_state)
        families = [Thresholds(truncation, flexible=True) for truncation in order.TRUNCATIONS.values()]
        prove = servers <= MAX_PROVED_SERVERS
        window = 200 if prove else max(4, min(60, 1000 // servers))
        _PROVED[servers] = check(claim, families, window, prove).as_checks()
    return _PROVED[servers]


def _blocking[Queue: Family](model: Queue, threshold: int) -> Queue | None:
    """The blocking variant, or None if it is unstable."""
    stable = kernel.is_stable(model.case["servers"], load_of(model.case), threshold)
    return model.at(variant="blocking", threshold=threshold) if stable else None


def bound_models(model: Family) -> list[BoundModel]:
    threshold = model.case["threshold"] or procedure.bracket(model.case).threshold
    lower = model.at(variant="jockeying", threshold=threshold)
    with working_precision(64) as balls:
        kernel.System(model.case["servers"], load_of(model.case), threshold, True).check_size(
            balls, model.case.rule("max_states")
        )
    upper, pooled = _blocking(model, threshold), model.at(variant="jockeying", threshold=1)
    measures = ("mean_waiting_time", "mean_jobs")
    equal = "one server has one queue" if model.case["servers"] == 1 else ""
    return [
        BoundModel(f"M/M/{model.case['servers']}", "lower", measures, pooled.measures, equal),
        BoundModel(f"jockeying, T = {threshold}", "lower", measures, lower.measures, equal),
        BoundModel(f"blocking, T = {threshold}", "upper", measures, upper.measures if upper else None, equal),
    ]


def test_points[Queue: Family](model: Queue) -> list[Queue]:
    """Instances at a few loads. Blocking is stable at each, since formulas for it may be tested there."""
    points = []
    for load in (*TEST_LOADS, Fraction(1, 2 * model.case["servers"])):
        if (
            model.case["threshold"] is None
            or model.case["variant"] == "jockeying"
            or kernel.is_stable(model.case["servers"], load, model.case["threshold"])
        ):
            if "arrival_rate" in model.case.left_out:
                service = (
                    Fraction(3, 2) if "service_rate" in model.case.left_out else model.case["service_rate"]
                )
                points.append(
                    model.at(arrival_rate=load * model.case["servers"] * service, service_rate=service)
                )
            else:
                points.append(
                    model.at(service_rate=model.case["arrival_rate"] / (load * model.case["servers"]))
                )
    return points[: len(TEST_LOADS)]


def _fits(servers: int, threshold: int, phases: int) -> bool:
    small = kernel.phases(servers, threshold) <= phases and threshold <= kernel.MAX_THRESHOLD
    return small and math.comb(servers + threshold, servers) <= MAX_STATES


def require_reference_size(servers: int, threshold: int) -> None:
    if not _fits(servers, threshold, MAX_PHASES):
        raise LimitError(
            f"the reference solver takes at most {MAX_PHASES} phases, and {servers} servers with "
            f"threshold {threshold} have {kernel.phases(servers, threshold)}; verify a smaller case"
        )


def _last_threshold(servers: int, phases: int) -> int:
    return next(threshold for threshold in count(1) if not _fits(servers, threshold + 1, phases))


def _threshold(model: Family, bits: int, phases: int) -> tuple[int, bool]:
    """A threshold whose bounds share `bits` bits, or else the last within `phases`; and which it is."""
    last = _last_threshold(model.case["servers"], phases)
    limit = math.comb(model.case["servers"] + last, last) * kernel.BALL_COST
    with working_precision(bits + 64) as balls:
        attempt = search.Search(
            model.case["servers"], load_of(model.case), balls, lambda low: low * arb(2) ** -bits, limit
        )
        try:
            return attempt.least().threshold, True
        except search.Stopped:
            return last, False


def exact_reference(model: Family, balls: Balls) -> dict[str, Number]:
    threshold, enough = _threshold(
        model, math.ceil(-log(search.MARGIN * resolution(balls)) / math.log(2)), MAX_PHASES
    )
    if not enough:
        raise LimitError(
            f"the reference solver reaches only threshold {threshold} here; ask for fewer digits"
        )
    lower, upper = (
        model.at(variant=name, threshold=threshold).reference(balls) for name in order.TRUNCATIONS
    )
    return {name: value.union(upper[name]) for name, value in lower.items()}


def _between(name: str, found: Mapping[str, Any], lower: Any, upper: Any, shared: int, digits: int) -> Check:
    """Whether values that are right to `digits` digits lie between bounds that share `shared` digits."""
    with working_precision(bits_for(digits) + 64):
        for measure, value in found.items():
            ball = arb(value) * arb(1, arb(10) ** -digits)
            if not ball.is_finite() or ball < lower[measure] or (upper and ball > upper[measure]):
                return Check(
                    name, False, f"{measure} is {arb(value).str(digits)}, outside the reference's bounds"
                )
    agreed = min(shared, digits)
    return Check(
        name, True, f"agrees to {agreed} digits" if agreed > 0 else "lies within the reference's bounds"
    )


def _point_checks(point: Family, digits: int, notes: list[str]) -> Iterator[Check]:
    threshold, enough = _threshold(point, bits_for(digits + 1), FULL_PHASES)
    if not enough:
        threshold = max(_last_threshold(point.case["servers"], QUICK_PHASES), min(threshold, 2))
    references = []
    for model in filter(
        None, (point.at(variant="jockeying", threshold=threshold), _blocking(point, threshold))
    ):
        references.append(enclose(model.reference, digits))
        name = f"{model.case['variant']} with threshold {threshold} against the reference"
        yield compare(name, enclose(model.measures, digits), references[-1], digits)
        yield state_check(
            model, digits, f"state probabilities of {model.case['variant']} against the reference"
        )
    lower, upper, shared = references[0], None, 0
    if len(references) == 2:
        upper = references[1]
        with working_precision(bits_for(digits) + 64):
            widest = max(abs(upper[name] / value - 1).upper() for name, value in lower.items())
        shared = max(0, min(digits, int(-log(widest) / math.log(10)))) if widest > 0 else digits
    if shared < digits:
        notes.append(
            f"the reference solver went to threshold {threshold}, whose bounds share {shared} digits; "
            "the rest depend on the precedence relation and on the solver that was checked at that threshold"
        )
    try:
        if shared:
            found = enclose(point.measures, shared)
            yield _between("solve against the reference", found, lower, upper, shared, shared)
        values = evaluate(point.measures, None)
    except LimitError as error:
        notes.append(f"a solve of the exact variant was not checked: {error}")
        return
    # A value past float64's range is held to the reference through its text.
    found = {name: value.text if value.note else value.number for name, value in values.items()}
    reach = SHOWN_DIGITS - any(value.note for value in values.values())
    yield _between("float64 solve against the reference", found, lower, upper, shared, reach)


def _formula_check(point: Family, sheet: Sheet, digits: int) -> Check:
    values = measure_values(sheet, point.case, digits + 2)
    expected = {}
    for name in values:
        model, measure = point.solving(name)
        expected[name] = enclose(model.reference, digits)[measure]
    found = {name: value.text for name, value in values.items()}
    return compare("derived bounds against the reference", found, expected, digits)


def comparisons(point: Family, digits: int, sheet: Sheet | None, notes: list[str]) -> list[Check]:
    return [*_point_checks(point, digits, notes), *([_formula_check(point, sheet, digits)] if sheet else [])]
