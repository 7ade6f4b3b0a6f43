"""The paper's procedure: a tolerance in; the threshold, both bounds and the gap to M/M/N out."""

import warnings
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Any

from closedform.cases.case import Case
from closedform.cases.family import method_of
from closedform.core.commands import Command
from closedform.core.findings import aligned
from closedform.core.parameters import MAX_DIGITS, Count, Rate, read_as, read_digits
from closedform.core.values import INFINITE, Value, evaluate, notes_of
from closedform.models.shortest.order import load_of
from numeric.errors import AccuracyWarning, LimitError
from numeric.kernels.shortest import kernel, search
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number

PAPER_TOLERANCE = Fraction(1, 200)
FLOAT_ERROR = Fraction(1, 10**12)
QUICK_STATES = 30_000
MEANINGS = {
    "lower": "Threshold Jockeying",
    "upper": "Threshold Blocking",
    "midpoint": "the estimate of the mean waiting time",
    "error": "the most by which the midpoint is off",
    "pooled": "M/M/N, where the servers share one queue",
    "gap": "the midpoint less M/M/N",
}


def figures(value: Fraction, count: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    return Context(prec=count, rounding=rounding).divide(value.numerator, value.denominator)


def _ends(value: Number) -> tuple[Fraction, Fraction]:
    """Fractions on either side of the true value behind a float or a ball."""
    if isinstance(value, float):
        return Fraction(value) * (1 - FLOAT_ERROR), Fraction(value) * (1 + FLOAT_ERROR)
    middle, radius = (
        int(m) * Fraction(2) ** int(e) for m, e in (value.mid().man_exp(), value.rad().man_exp())
    )
    return middle - radius, middle + radius


@dataclass(frozen=True, repr=False)
class Bracket:
    """Bounds on the mean waiting time at one `threshold`: `lower`, `upper`, `midpoint` and its `error`.

    `pooled` is the mean waiting time of M/M/N, and `gap` is the midpoint less that. If a limit ended the
    search, `converged` is false and `note` names it. An unstable blocking model makes `upper` infinite.
    """

    threshold: int
    note: str
    _values: dict[str, Value]
    _assumed: tuple[str, ...]

    @property
    def converged(self) -> bool:
        return not self.note

    def __getattr__(self, name: str) -> Any:
        if name not in MEANINGS:
            raise AttributeError(
                f"a bracket has no {name!r}; it has threshold, converged, {', '.join(MEANINGS)}"
            )
        return self._values[name].read(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *MEANINGS]

    @property
    def notes(self) -> list[str]:
        found = [self.note, *notes_of(self._values)]
        return [note for note in (*found, *self._assumed) if note]

    def as_json(self) -> dict[str, Any]:
        values = {name: self._values[name].json for name in MEANINGS}
        return {"threshold": self.threshold, "converged": self.converged, **values, "notes": self.notes}

    def __repr__(self) -> str:
        status = "the least that meets the tolerance" if self.converged else "the tolerance is NOT met"
        rows = [(name, self._values[name].text, meaning) for name, meaning in MEANINGS.items()]
        return aligned([("threshold", self.threshold, status), *rows])


def warned(found: Bracket) -> Bracket:
    if found.note:
        warnings.warn(found.note, AccuracyWarning, stacklevel=3)
    return found


def bracket(case: Case, tolerance: Any = None, digits: Any = None, max_states: Any = None) -> Bracket:
    case.require_numbers("bracket")
    case.require_steady_state()
    servers, load, arrivals = case["servers"], load_of(case), Fraction(case["arrival_rate"])
    default = PAPER_TOLERANCE / case["service_rate"]
    tolerance = Fraction(default if tolerance is None else read_as("tolerance", Rate(), tolerance))
    limit = (
        case.rule("max_states")
        if max_states is None
        else read_as("max_states", OPTIONS["max_states"], max_states)
    )
    digits = None if digits is None else read_digits(digits)
    # Random routing waits longer, so this many digits are enough to see the tolerance.
    needed = figures(load / (1 - load) / case["service_rate"] / tolerance, 1).adjusted() + 1
    if needed > (11 if digits is None else digits - 2):
        digits = needed + 2
    found, note = search.Bracket(0, 0, None), ""

    def compute(arithmetic: Arithmetic) -> dict[str, Number]:
        nonlocal found, note
        allowed, rounding = arithmetic.number(2 * tolerance * arrivals), 2e-12 * (arithmetic.dtype is float)
        try:
            found = search.Search(
                servers, load, arithmetic, lambda low: allowed - rounding * low, limit
            ).least()
        except search.Stopped as stopped:
            if not stopped.best:
                raise LimitError(f"{stopped}; raise max_states") from None
            found, note = (
                stopped.best,
                f"the tolerance is not met: {stopped}. These are the best bounds so far",
            )
        # With threshold 1 no server idles while a job waits, so jockeying is M/M/N.
        pooled = kernel.solve(kernel.System(servers, load, 1, jockeying=True), arithmetic)
        assert pooled
        jobs = {"lower": found.lower, "pooled": pooled.waiting}
        if found.upper is not None:
            middle = (found.lower + found.upper) / 2
            jobs |= {"upper": found.upper, "midpoint": middle, "gap": middle - pooled.waiting}
        if servers == 1:  # All the models are M/M/1.
            jobs["gap"] = arithmetic.number(0)
        elif arithmetic.dtype is float and "gap" in jobs:
            jobs["gap"] = max(jobs["gap"], 0.0)
        return {name: value / arithmetic.number(arrivals) for name, value in jobs.items()}

    values = dict.fromkeys(MEANINGS, INFINITE) | evaluate(compute, digits)
    if found.upper is not None:
        error = figures((_ends(found.upper)[1] - _ends(found.lower)[0]) / 2 / arrivals, 6, ROUND_CEILING)
        values["error"] = Value(float(error), f"{error:g}", str(error) if digits else error)
    return Bracket(found.threshold, note, values, tuple(case.basis.notes))


def _quick_bracket(case: Case) -> search.Bracket | None:
    """The best bounds that float64 gives in a moment."""
    limit = min(case.rule("max_states"), QUICK_STATES)
    try:
        return search.Search(case["servers"], load_of(case), FLOATS, lambda low: 1e-10 * low, limit).least()
    except search.Stopped as stopped:
        return stopped.best
    except NeedsBalls:
        return None


def out_of_reach(case: Case, stopped: search.Stopped) -> LimitError:
    """The refusal of a request for more digits than the limits allow, with what is known."""
    known, brackets = "", filter(None, (stopped.best, _quick_bracket(case)))
    if best := max(brackets, key=lambda found: found.threshold, default=None):
        arrivals = Fraction(case["arrival_rate"])
        low = figures(_ends(best.lower)[0] / arrivals, 12, ROUND_FLOOR)
        high = "inf" if best.upper is None else figures(_ends(best.upper)[1] / arrivals, 12, ROUND_CEILING)
        known = (
            f" The best bounds so far, at threshold {best.threshold}: {low} <= mean_waiting_time <= {high}."
        )
    advice = "Use bracket for bounds to a tolerance, or solve with fewer digits and no certificate"
    return LimitError(f"these digits are out of reach: {stopped}.{known} {advice}")


OPTIONS = {
    "tolerance": Rate(
        "The absolute error allowed in the mean waiting time. By default 0.005 mean service times.",
        default=None,
    ),
    "digits": Count(
        "Find the bounds in ball arithmetic, to this many digits.", maximum=MAX_DIGITS, default=None
    ),
    "max_states": Count("Stop before a bound model with more states than this.", default=kernel.MAX_STATES),
}
COMMANDS = {
    "bracket": Command(
        "Raise the threshold until the bounds meet a tolerance.",
        lambda model, **options: bracket(method_of(model).case, **options),
        "--tolerance 0.005",
        OPTIONS,
    )
}
