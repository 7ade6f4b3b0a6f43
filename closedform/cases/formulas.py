"""A case's sheet of formulas with what they rest on, and their values at a point."""

from closedform.algebra.evaluate import BallEvaluator
from closedform.cases.case import Case
from closedform.cases.conditions import settled
from closedform.cases.family import Family
from closedform.core.prose import New, Words, series
from closedform.core.steps import TIME_LIMIT, Expr, Sheet, expression
from closedform.core.values import FLOAT_DIGITS, Value, from_ball
from closedform.export.tikz import figure
from numeric.errors import ClosedformError, InputError, NoClosedFormError, shown, unknown
from numeric.numbers.arithmetic import Number
from numeric.numbers.balls import Balls, enclose, working_precision

LONG_VALUE = 30


def sheet_of(method: Family, seconds: float = TIME_LIMIT, route: str | None = None) -> Sheet:
    (case := method.case).require_steady_state()
    sheet = Sheet(case.source.title, case.symbols, seconds)
    if route is not None and not method.routes:
        raise InputError(f"method = {shown(route)} does not apply: {case.name} has one derivation only")
    if route is not None and route not in method.routes:
        raise unknown("method", route, method.routes)
    sheet.method = route or next(iter(method.routes), "")
    method.derive(sheet)
    sheet.basis = case.basis
    if case.is_watched:
        conditions, invalid = settled(method, sheet.vital)
        sheet.basis = case.basis.of("sampled", "rounded") | conditions
        sheet.conditions += [*(one.subject for one in conditions if one.kind == "condition"), *invalid]
        if sheet.vital and sheet.conditions and not sheet.requirements:
            sheet.stability = sheet.prose("The chain is stable wherever these results hold.")
    sheet.notes += [f"{remark[0].upper()}{remark[1:]}." for remark in method.remarks]
    for note in sheet.basis.notes:
        sheet.notes.append(f"{note[0].upper()}{note[1:]}." if note.startswith(("the ", "a ")) else f"{note}.")
    if not method.has_own("derive"):
        list_given(sheet, case)
    if sheet.results and not sheet.arguments:
        sheet.defer("Values", lambda sheet: _list_values(sheet, case))
    return sheet


def list_given(sheet: Sheet, case: Case) -> None:
    """A derivation from the rules sees only numbers, so the opening says which parameters they were."""
    texts = [(name.replace("_", " "), text) for name, text in case.texts().items() if len(text) <= LONG_VALUE]
    if texts:
        sheet.section("")
        with sheet.opening():
            sheet.say("Here {}.", series([sheet.prose("{} = {}", *map(Words, pair)) for pair in texts]))


def picture_of(method: Family) -> str:
    """The state diagram for a document, if the chain can be drawn."""
    changes, words = method.to_draw()
    try:
        drawn = method.at(**changes) if changes else method
        return figure(drawn.case.rules, f", for {words}" * bool(changes), drawn.altered_rules())
    except ClosedformError:
        return ""


def arguments_at(sheet: Sheet, point: Case) -> dict[Expr, Expr]:
    return {symbol: expression(point.given[name]) for name, symbol in sheet.arguments.items()}


def _evaluator(sheet: Sheet, point: Case, balls: Balls) -> BallEvaluator:
    return BallEvaluator(sheet.definitions | sheet.computed | arguments_at(sheet, point), {}, balls)


def covers(sheet: Sheet, point: Case) -> bool:
    """Whether the point is proven to meet the sheet's requirements and conditions."""
    with working_precision(1024) as balls:
        value = _evaluator(sheet, point, balls)
        return all(value(e) > 0 for e in sheet.requirements) and all(
            abs(value(e)) > 0 for e in sheet.conditions
        )


def measure_values(sheet: Sheet, point: Case, digits: int | None) -> dict[str, Value]:
    def compute(balls: Balls) -> dict[str, Number]:
        return dict(
            zip(sheet.results, map(_evaluator(sheet, point, balls), sheet.results.values()), strict=True)
        )

    return {name: from_ball(ball, digits) for name, ball in enclose(compute, digits or FLOAT_DIGITS).items()}


def _list_values(sheet: Sheet, point: Case) -> None:
    """For the opening of a derivation that has no symbolic parameter."""
    if not covers(sheet, point):
        raise NoClosedFormError("measures branches on a mean that is zero here; use solve")
    values = measure_values(sheet, point, FLOAT_DIGITS)
    rows = [
        (name.replace("_", " "), sheet.results[name], value.text)
        for name, value in values.items()
        if name not in sheet.auxiliary
    ]
    with sheet.headline():
        sheet.say("The derived formulas give these values, which ball arithmetic proves to the digits shown.")
        if all(symbol.name == words for words, symbol, _ in rows):
            sheet.table(["Measure", "Value"], [(words, value) for words, _, value in rows])
        else:
            named = [(words, sheet.prose("{}", New(symbol)), value) for words, symbol, value in rows]
            sheet.table(["Measure", "Symbol", "Value"], named)
