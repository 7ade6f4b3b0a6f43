"""The order in which a time's formulas need the counts."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from closedform.cases.family import Family
from closedform.structures.counted import Counted
from closedform.structures.counted.reading import Reading, in_order
from numeric.errors import NoClosedFormError


@contextmanager
def narrowing(view: Family) -> Iterator[Reading]:
    """Stretches that are set against each other within this may need their ends in order, which is noted."""
    counted = cast(Counted, view.general)
    before = list((line := counted.reading.line).order)
    try:
        yield counted.reading
        line.require_room()
    except NoClosedFormError as error:
        raise counted.counts.refusal(error) from None
    line.drop_implied()
    for gap in before:
        view.case.found.discard(in_order(gap))
    view.case.found.update(map(in_order, line.order))
