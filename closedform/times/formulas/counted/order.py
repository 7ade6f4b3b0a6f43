"""The order in which a time's formulas need the counts."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from closedform.algebra.inequalities import follows
from closedform.cases.family import Family
from closedform.structures.counted import Counted
from closedform.structures.counted.reading import Reading, in_order
from numeric.errors import NoClosedFormError


@contextmanager
def narrowing(view: Family) -> Iterator[Reading]:
    """Stretches that are set against each other within this may need their ends in order, which is noted."""
    counted = cast(Counted, view.general)
    facts = (reading := counted.reading).facts
    try:
        yield reading
    except NoClosedFormError as error:
        raise counted.counts.refusal(error) from None
    for gap in reading.line.order:
        if not follows(gap, facts):
            facts.append(gap)
            view.case.found.update([in_order(gap)])
