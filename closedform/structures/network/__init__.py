"""Chains with several unbounded coordinates: networks with a product form, and those that are cut off."""

from closedform.core.method import Method, Problem
from numeric.chains.outlook import leaves_every_line, rates_settle
lazy from closedform.structures.network.methods import method_for


def recognise(problem: Problem) -> Method | None:
    rules = problem.rules
    if not (axes := problem.axes) or len(axes) < 2:
        return None
    if not leaves_every_line(rules, axes) and rates_settle(rules, axes):  # Its levels repeat along a slant.
        return None
    return method_for(problem, axes)
