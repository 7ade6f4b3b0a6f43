"""A number of a law as a measure with a name, such as waiting_time.quantile(0.99); and limits on measures."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from closedform.cases.family import Family
from closedform.core.parameters import Amount, Moment, PerTime, read_as
from closedform.core.setting import read_in
from closedform.core.units import RATE, TIME, Timed, dimension_of
from closedform.core.values import Value
from closedform.times.line import line_of
from closedform.times.time import Time, read_argument
from numeric.basis import Basis
from numeric.errors import InputError, chosen_name, shown, unknown
lazy from closedform.times.passage import Passage

KINDS = {"cdf": "head"} | {kind: kind for kind in ("moment", "tail", "density", "quantile", "transform")}
NAME = re.compile(
    r"(?P<law>(?:(?P<of>all|served|patient)[_-])?(?P<line>waiting|response)[_-]time|passage[_-]time\((?P<to>.+)\))"
    r"\.(?P<kind>[a-z]+)\s*(?:\((?P<at>[^()]*)\))?"
)
CLOSE, CLOSE_DIGITS = 1e-11, 40
"""A value this near to its limit is found again to so many digits."""
MAX_ZEROS = 20_000


def comparable(value: Value) -> Fraction:
    """A far tail may have billions of zeros. It is raised to a size that is still below any limit."""
    number = Decimal(value.json)
    return Fraction(
        number if number.adjusted() > -MAX_ZEROS else Decimal(f"1e-{MAX_ZEROS}").copy_sign(number)
    )


def is_statistic(name: str) -> bool:
    return bool(re.match(r"\w*(waiting|response)[_-]time\.|passage[_-]time\(", name))


class Statistics:
    """The measures of one model, its laws' numbers among them. `basis` grows by what those rest on."""

    def __init__(self, method: Family, digits: int | None = None) -> None:
        self.method, self.digits, self.basis = method, digits, Basis()
        self._times: dict[str, Time] = {}
        self._values: dict[str, Value] = {}
        self._measures: Mapping[str, Value] = {}

    def __getitem__(self, name: str) -> Value:
        if is_statistic(name):
            if name not in self._values:
                self._values[name] = self._statistic(name)
            return self._values[name]
        self._measures = self._measures or self.method.values(self.digits)
        return self._measures[chosen_name("measure", name, self._measures)]

    def _statistic(self, name: str) -> Value:
        if not (parts := NAME.fullmatch(name)) or (parts["kind"] == "mean") != (parts["at"] is None):
            raise unknown("measure", name, ["waiting_time.quantile(0.99)", "response_time.tail(2)"])
        if (kind := KINDS.get(parts["kind"].replace("mean", "moment"))) is None:
            raise unknown("number of a law", parts["kind"], ["mean", *KINDS])
        argument = read_argument(self.method, kind, 1 if parts["at"] is None else parts["at"])
        if (law := parts["law"]) not in self._times:
            if parts["to"]:
                self._times[law] = Passage(self.method, parts["to"])
            else:
                self._times[law] = line_of(self.method, parts["line"] == "response", parts["of"] or "all")
        answer = self._times[law].answer(kind, argument, self.digits)
        self.basis.update(self._times[law].premises | answer.basis)
        return answer.value


@dataclass(frozen=True)
class Limit:
    """A measure must be at most `bound`; or at least, if `sign` is −1."""

    measure: str
    bound: Fraction | Timed
    sign: int = 1
    text: str = ""

    def excess(self, values: Statistics) -> float:
        """By how much it is missed, relatively. Zero if it is met."""
        unit = values.method.case.unit if dimension_of(self.measure) else None
        bound = Fraction(read_in(unit, f"the limit on {self.measure}", self.bound))
        value, scale = values[self.measure], bound or 1
        if value.json is None:
            return float(self.sign > 0) * value.number
        number = comparable(value)
        if number and abs(number - bound) < CLOSE * scale:
            ends = Statistics(values.method, CLOSE_DIGITS)[self.measure].enclosure
            number = Fraction(ends[self.sign < 0]) if ends else number
        missed = self.sign * (number - bound) / scale
        return float(min(max(missed, Fraction(1e-300)), Fraction(1e300))) if missed > 0 else 0.0


def _texts(given: Any) -> Iterable[Any]:
    return given if isinstance(given, list | tuple) else [] if given is None else [given]


def read_limits(given: Any) -> tuple[Limit, ...]:
    """From texts such as "waiting_time.quantile(0.99) <= 0.2", or a mapping to the greatest values."""
    if isinstance(given, Mapping):
        given = [f"{name} <= {bound}" for name, bound in given.items()]
    found = []
    for text in _texts(given):
        if not (parts := re.fullmatch(r"(.*[^<>\s])\s*(<=|>=|≤|≥)([^()<>=]+)", str(text).strip())):
            raise InputError(
                f"limit = {shown(text)} is not a measure, <= or >=, and a number, as in "
                '"waiting_time.tail(2) <= 0.01"'
            )
        kind = {TIME: Moment, RATE: PerTime}.get(dimension_of(parts[1]), Amount)
        bound = read_as("the limit", kind(), parts[3].strip())
        found.append(Limit(parts[1], bound, 1 if parts[2] in ("<=", "≤") else -1, parts[0]))
    return tuple(found)


def read_prices(given: Any) -> dict[str, Fraction]:
    """From a mapping, or from texts such as "waiting_time.tail(2) = 100"."""
    pairs = (
        given.items() if isinstance(given, Mapping) else (str(t).rpartition("=")[::2] for t in _texts(given))
    )
    found = {}
    for name, price in pairs:
        if not name:
            raise InputError(f'price = {shown(price)} is not of the form "measure = number"')
        found[name.strip()] = Fraction(read_as("the price", Amount(), price))
    return found
