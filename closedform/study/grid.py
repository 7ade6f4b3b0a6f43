"""The points of a sweep, from lists and ranges of parameter values."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from closedform.cases.family import Family, method_of
from closedform.cases.loads import arrival_at, kinds_of
from closedform.core.aliases import LOADS, TimeUnit, by_own_names
from closedform.core.lists import entries_of
from closedform.core.parameters import Count, ListOf, Parameter, Rate, read_as
from closedform.core.units import Timed, common_unit, number_in, timed
from closedform.model import Model
from numeric.errors import InputError, LimitError, shown
from numeric.numbers.exact import Exact, exact, is_symbolic, written

MAX_POINTS = 1_000_000
Point = dict[str, Any]


def words(name: str) -> str:
    return re.sub(r"\.(?![^(]*\))", ": ", name.replace("_", " "))


def _check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise LimitError(f"the sweep has more points than the limit of {MAX_POINTS}; take larger steps")


def _range(name: str, text: str) -> list[Any]:
    """START:STOP or START:STOP:STEP, with STOP included; or log:START:STOP:COUNT."""
    parts = text.split(":")
    if len(parts) == 1:
        return parts
    if parts[0] == "log" and len(parts) == 4:
        low, high = (read_as(name, Rate(), part) for part in parts[1:3])
        _check_size(count := read_as(f"the count of {name}", Count(minimum=2), parts[3]))
        first, last = (math.log10(end.numerator) - math.log10(end.denominator) for end in (low, high))
        powers = (divmod(first + (last - first) * n / (count - 1), 1) for n in range(1, count - 1))
        figures = 6 + min(9, max(0, int(-3 - math.log10(abs(last - first) / count or 1))))
        return [low, *(f"{10**fraction:.{figures}g}e{int(whole)}" for whole, fraction in powers), high]
    try:
        start, stop, step = map(exact, parts if len(parts) == 3 else [*parts, 1])
        steps = math.floor((stop - start) / step)
    except ValueError, ZeroDivisionError:
        steps = -1
    if steps < 0:
        raise InputError(
            f"{name} = {shown(text)} is not a range with any value in it; write START:STOP, START:STOP:STEP "
            "or log:START:STOP:COUNT"
        )
    _check_size(steps + 1)
    return [start + n * step for n in range(steps + 1)]


def _timed_range(kind: Parameter, text: str) -> list[Any]:
    """Every end has its unit, or the last has it for all, as in 30s:2min:30s or 1:5min."""
    prefix, parts = "log:" * text.startswith("log:"), text.removeprefix("log:").split(":")
    count = [parts.pop()] if prefix else []
    try:
        ends = (
            [timed(part, kind.dimension) or part for part in parts] if kind.dimension and ":" in text else []
        )
    except ValueError as error:
        raise kind.refuse(text, error) from None
    if not (units := tuple(end for end in ends if isinstance(end, Timed))):
        return _range(kind.name, text)
    if 1 < len(units) < len(ends) or units[-1] is not ends[-1] or len({end.dimension for end in units}) > 1:
        raise kind.refuse(text, "mixes its units; give one to each part, or to the last for all")
    unit = str(common_unit({kind.name: units}))
    plain = [written(number_in(unit, end)) if isinstance(end, Timed) else end for end in ends]
    numbers = _range(kind.name, prefix + ":".join([*plain, *count]))
    return [Timed(Exact.of(number), unit, units[0].dimension) for number in numbers]


def _is_many(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "shape", None) != ()


def _is_zero(value: Any) -> bool:
    try:
        return not exact(value.number if isinstance(value, Timed) else value)
    except ValueError:
        return False


def values_of(kind: Parameter, given: Any) -> list[Any]:
    """Every value that `given` names, each checked."""
    items = list(itertools.islice(given, MAX_POINTS + 1)) if _is_many(given) else [given]
    _check_size(len(items))
    if kind.compound:  # One value is itself a list, so several come as a list of lists or of texts.
        several = _is_many(given) and all(_is_many(item) or isinstance(item, str) for item in items)
        items = items if several else [items if _is_many(given) else given]
    else:
        try:
            texts = [
                part for item in items for part in (entries_of(item) if isinstance(item, str) else [item])
            ]
        except ValueError as error:
            raise kind.refuse(items[0] if len(items) == 1 else given, error) from None
        items = []
        for text in texts:
            items += _timed_range(kind, text) if isinstance(text, str) else [text]
            _check_size(len(items))
    values, refusals = [], []
    for item in items:
        try:
            values.append(kind.read(item))
        except InputError as error:
            # A range may well start at zero. That point is marked later, and the others are solved.
            if not isinstance(kind, Rate | Count) or not _is_zero(item):
                raise
            values.append(Exact(0) if isinstance(kind, Rate) else 0)
            refusals.append(error)
    if refusals and len(refusals) == len(values):
        raise refusals[0]
    if not values or any(map(is_symbolic, values)):
        raise InputError(f"{kind.name} = {shown(given)} has no number to sweep over")
    if kind.dimension and not kind.compound and (unit := common_unit({kind.name: tuple(values)})):
        return [Timed(number_in(unit, value), unit, kind.dimension) for value in values]
    return values


@dataclass(frozen=True)
class Grid:
    """`axes` hold the parameters that vary. Lists of equal length, such as thresholds, move together."""

    model: type[Model]
    fixed: Point
    axes: list[list[Point]]
    source: Model | type[Model]
    """What each point is made from: an instance may hold more than its parameters."""

    @classmethod
    def of(cls, model: Model | type[Model], given: Mapping[str, Any]) -> Grid:
        if not (isinstance(model, Model) or (isinstance(model, type) and issubclass(model, Model))):
            raise InputError(f"model = {shown(model)} is not a model or a model class")
        kind, fixed = (
            (type(model), method_of(model).case.with_units(method_of(model).case.given))
            if isinstance(model, Model)
            else (model, {})
        )
        kinds = kinds_of(kind)
        named = by_own_names({text: [None] if v is None else v for text, v in given.items()}, kinds)
        axes: dict[Any, list[Point]] = {}
        for name in named:
            values = values_of(kinds[name], named[name])
            fixed.pop(kinds[name].stands_for or name, None)
            if len(values) > 1 and isinstance(kinds[name], TimeUnit):
                raise InputError("time_unit has several values; give one for the whole sweep")
            if len(values) == 1:
                fixed[name] = values[0]
                continue
            axis = axes.setdefault(
                len(values) if isinstance(kinds[name], ListOf) else name, [{} for _ in values]
            )
            for point, value in zip(axis, values, strict=True):
                point[name] = value
        _check_size(math.prod(map(len, axes.values())))
        # The longest axis runs fastest, so that the rows of one curve stay together.
        return cls(kind, fixed, sorted(axes.values(), key=len), model)

    @cached_property
    def unit(self) -> str | None:
        """That of the results."""
        values = self.fixed | {name: value for axis in self.axes for name, value in axis[-1].items()}
        found = common_unit({name: value for name, value in values.items() if self.kinds[name].dimension})
        return found if "time_unit" in self.model.parameters else values.get("time_unit", found)

    def parameter(self, name: str) -> str:
        return self.kinds[name].stands_for or name

    @cached_property
    def kinds(self) -> dict[str, Parameter]:
        return kinds_of(self.model)

    @property
    def names(self) -> list[str]:
        return [name for axis in self.axes for name in axis[0]]

    def points(self) -> list[Point]:
        return [
            {name: v for part in parts for name, v in part.items()} for parts in itertools.product(*self.axes)
        ]

    def text(self, name: str, value: Any) -> str:
        return self.kinds[name].text(value)


def _made(model: Model | type[Model], values: Point) -> Model:
    return model.replace(**values) if isinstance(model, Model) else model(**values)


@lru_cache(maxsize=1024)
def _unloaded(model: Any, values: tuple[tuple[str, Any], ...]) -> Family:
    return method_of(_made(model, {**dict(values), "arrival_rate": None}))


def load_among(model: Model | type[Model], values: Point) -> str | None:
    return next((name for name in LOADS if name in values and name not in model.parameters), None)


def instance(model: Model | type[Model], values: Point) -> Model:
    if not (load := load_among(model, values)):
        return _made(model, values)
    others = {name: value for name, value in values.items() if name != load}
    kind: Any = model
    return _made(
        model,
        others | {"arrival_rate": arrival_at(_unloaded(kind, tuple(others.items())), load, values[load])},
    )
