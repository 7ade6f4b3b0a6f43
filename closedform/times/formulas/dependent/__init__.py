"""Times in chains that neither are finite nor repeat: rates that depend on the level, and networks."""

from typing import Any

from closedform.times.formulas.dependent.counts import Counted
from closedform.times.formulas.dependent.falls import write_fall
from closedform.times.formulas.dependent.little import write_mean
from closedform.times.formulas.dependent.waits import write_at_once, write_station
from closedform.times.formulas.system import Asked
from numeric.chains.axes import unbounded_axes
from numeric.chains.instants import Stepwise
from numeric.chains.outlook import leaves_every_line, rates_settle
from numeric.chains.rules import Rules
from numeric.errors import NoClosedFormError


def write_line(asked: Asked, line: Any) -> None:
    """`line` is a `Line`. Its whole law if the jobs behind one do not matter to it, and else its mean."""
    if line.method.has_own("derive"):
        raise NoClosedFormError(
            f"there is no formula here for a job's time in {line.case.name}; {line.command} gives numbers"
        )
    counted = Counted.of(line)
    if counted and counted.never_waits and (counted.service is not None or not line.response):
        return write_at_once(asked, counted, line.response)
    station = counted and counted.station
    if station and (station.service is not None or not station.servers or not line.response):
        return write_station(asked, station, line.response)
    return write_mean(asked, line)


def never_repeats(rules: Rules) -> bool:
    """A quick look, which spares following such rules to the limit of states."""
    if not (axes := unbounded_axes(rules := Stepwise.of(rules).rules)):
        return False
    return len(axes) == 1 or leaves_every_line(rules, axes) or not rates_settle(rules, axes)


def write_passage(asked: Asked, passage: Any) -> None:
    write_fall(asked, passage.case.rules, passage.start, passage.holds)
