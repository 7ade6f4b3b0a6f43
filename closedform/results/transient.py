"""A model's measures at given times."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from closedform.core.findings import aligned
from closedform.core.values import SHOWN_DIGITS, Value, notes_of
from closedform.results.law import at_any_load, family_of, precision_of, shown_row
from closedform.times.time import Answer, read_time
from numeric.basis import Basis, Collecting
from numeric.chains.states import state_text
from numeric.errors import InputError, LimitError, unknown
lazy from closedform.times.transient import Course

MAX_TIMES = 100_000


class Snapshot(Mapping[str, Any]):
    """The measures at one time, by name or as attributes."""

    def __init__(self, values: dict[str, Value], basis: Basis, digits: int | None) -> None:
        self._values, self._basis, self._digits = values, basis, digits

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise unknown("measure", name, self._values)
        self._basis.warn(self._digits or SHOWN_DIGITS)
        return self._values[name].read(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return aligned((name, value.text) for name, value in self._values.items())


class Transient(Mapping[Any, Snapshot]):
    """From each time that was given to the measures then."""

    def __init__(self, model: Any, times: Any, start: Any, digits: int | None, certify: bool) -> None:
        self.model, self.digits, self._certified = model, precision_of(digits, certify), certify
        method = family_of(model)
        self._times: dict[Any, Fraction] = {}
        for given in times if isinstance(times, Iterable) and not isinstance(times, str) else [times]:
            time = read_time(method, "time", given)
            self._times[given.item() if hasattr(given, "item") else given] = time
            if len(self._times) > MAX_TIMES:
                raise LimitError(f"times has more entries than the limit of {MAX_TIMES}")
        if not self._times:
            raise InputError("times is empty; give at least one, as in --at 2")
        course = Course(method, start)
        with Collecting(Basis()) as found:
            self._values = {time: course.values(time, self.digits) for time in self._times.values()}
        self.start, self._basis = course.start, method.case.basis | found
        if certify and (tested := found.of("cutoff").notes):
            raise InputError(f"this transient cannot be certified: {tested[0]}; ask for digits instead")

    def __getitem__(self, time: Any) -> Snapshot:
        if (exact := read_time(family_of(self.model), "time", time)) not in self._values:
            raise unknown("time", time, map(str, self._times))
        return Snapshot(self._values[exact], self._basis, self.digits)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)

    @property
    def enclosures(self) -> dict[Any, dict[str, tuple[Decimal, Decimal]]]:
        """For each time and measure, decimals (low, high) that are proven to hold it."""
        if not self._certified:
            raise InputError("this transient has no enclosures; ask for them with certify=True")
        return {t: {n: v.enclosure for n, v in row.items() if v.enclosure} for t, row in self._rows.items()}

    @property
    def _rows(self) -> dict[Any, dict[str, Value]]:
        return {given: self._values[time] for given, time in self._times.items()}

    @property
    def notes(self) -> list[str]:
        values = {f"{name} at {t}": value for t, row in self._rows.items() for name, value in row.items()}
        times = [name for name in next(iter(self._values.values())) if name.endswith("_time")]
        little = "each measure is the model's formula in the means at that moment, so {} is no job's time"
        notes = [*family_of(self.model).notes, *(little.format(name) for name in times[:1])]
        return [*filter(None, notes), *notes_of(values), *self._basis.notes]

    def as_json(self) -> dict[str, Any]:
        found = {"times": {str(t): {n: v.json for n, v in row.items()} for t, row in self._rows.items()}}
        if self._certified:
            rows = self.enclosures.items()
            found["enclosures"] = {str(t): {n: list(map(str, e)) for n, e in row.items()} for t, row in rows}
        return found | {"notes": self.notes, "assumptions": self._basis.as_json()}

    def __repr__(self) -> str:
        lines = []
        for time, row in self._rows.items():
            lines.append(f"At time {time}, from state {state_text(self.start)}:")
            answers = {name: Answer(value, Basis()) for name, value in row.items()}
            lines.append(aligned(shown_row(n, a, self._basis, self._certified) for n, a in answers.items()))
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])


def transient(
    model: Any, times: Any, start: Any = None, digits: int | None = None, certify: bool = False, **values: Any
) -> Transient:
    """Every measure at each of `times`, from the state `start`. By default that is the model's own.

    `values` are parameters for a class of models, or changes to a model. They may make a queue unstable.
    """
    return Transient(at_any_load(model, values), times, start, digits, certify)
