"""Chains with one unbounded level on which the rates depend rationally, or that is unbounded below."""

import math
from contextlib import suppress

from closedform.core.method import Method, Problem
from numeric.basis import Basis, Collecting
from numeric.chains.rules import MAX_STATES, Rules
from numeric.chains.states import shaped
from numeric.errors import EndlessError
from numeric.numbers.exact import is_expression
lazy from closedform.structures.dependent.method import method_for
lazy from closedform.structures.network.methods import CutOff
lazy from numeric.chains.atlas import chart, depends_on_the_state
lazy from numeric.chains.outlook import leaps_ever_further

SEARCHED_STATES = {False: 20_000, True: 4000}
"""By whether some rate is a formula, which is slow to compute with."""


def _ends_soon(rules: Rules) -> bool:
    """A wall that the quick look missed may end the chain. Rates are not read, since floats are slow to."""
    waiting, seen = [rules.start], {rules.start}
    formulas = any(is_expression(rate) for row in rules.scouted.values() for rate in row.values())
    most = SEARCHED_STATES[formulas] if rules.max_states == MAX_STATES else rules.max_states
    with Collecting(Basis()), suppress(Exception):  # The search proper says what is wrong with the rules.
        for state in waiting:
            if len(seen) > most:
                return False
            fresh = {shaped(target, state) for target, rate in rules.events(state) if rate != 0} - seen
            seen |= fresh
            waiting += fresh
    return True


def recognise(problem: Problem) -> Method | None:
    if not (axes := problem.axes) or len(axes) > 1:
        return None
    if not (atlas := chart(problem.rules, axes)):
        if not _ends_soon(problem.rules):
            if leaps_ever_further(problem.rules, axes):
                raise EndlessError(
                    f"the jumps of {axes.names(problem.rules.start)[0]} grow with it, so no cut-off can be "
                    "trusted; cap their length, or bound the chain"
                )
            return CutOff(problem, axes, None)
    elif atlas.hull[0][0] == -math.inf or depends_on_the_state(atlas):
        return method_for(problem, atlas)
    return None
