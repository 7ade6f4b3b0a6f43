"""Birth-death chains in which a count, such as the number of servers, stays a symbol."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from closedform.core.method import Method
from closedform.core.parameters import option
from numeric.basis import Basis
from numeric.chains.rules import Rules
from numeric.errors import NoClosedFormError
lazy from closedform.core.steps import Sheet
lazy from closedform.structures.counted.derivation import derive
lazy from closedform.structures.counted.reading import Reading, read


@dataclass(frozen=True)
class Counts:
    """What takes the place of a `Problem` where there is no one chain."""

    symbols: Mapping[str, Any]
    minimums: Mapping[Any, int]
    rule: Callable[[str], Any]
    """The rules by name, which see the counts as symbols."""
    rules_at: Callable[[Mapping[Any, Any]], Rules]
    measures: Callable[[Mapping[str, Any]], Mapping[str, Any]]
    basis: Basis
    require: Callable[[Any], object] = id
    """It may refuse a `Reading`, so that one with the counts in another order is tried."""

    def refusal(self, why: object) -> NoClosedFormError:
        names, options = (" and ".join(map(form, self.symbols)) for form in (str, lambda n: f"{option(n)} N"))
        return NoClosedFormError(f"{names} cannot be left out here, since {why}; give {options}")


class Counted(Method):
    structure = "birth-death chain"

    def __init__(self, counts: Counts) -> None:
        self.counts = counts

    @cached_property
    def reading(self) -> Reading:
        counts = self.counts
        try:
            return read(counts.rule, counts.minimums, counts.rules_at, counts.basis, counts.require)
        except NoClosedFormError as error:
            raise self.counts.refusal(error) from None

    def derive(self, sheet: Sheet) -> None:
        reading = self.reading
        try:
            derive(sheet, reading, self.counts.measures)
        except NoClosedFormError as error:
            raise self.counts.refusal(error) from None

    def trial(self, values: dict[Any, Any], turn: int) -> dict[Any, Any]:
        return self.reading.trial(values, turn)

    def _refuse(self, *_: Any, **__: Any) -> Iterable[Any]:
        raise self.counts.refusal("the states depend on that")

    measures = distribution = states = referee = _refuse  # type: ignore[assignment]
