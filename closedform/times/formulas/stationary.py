"""The chain that an arriving job sees, from the stationary weights on a sheet."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import cast

import sympy

from closedform.core.steps import Expr, expression
from closedform.structures.description import FEW
from closedform.structures.outline import MAX_STATES, in_rising_order
from closedform.structures.qbd.derivation import has_explicit_rate_matrix
from closedform.times.formulas.absorbed import System, lumped
from closedform.times.formulas.system import Asked
from closedform.times.formulas.weights import Let, by_generating_functions, by_rate_matrix
from numeric.chains.classes import Shape
from numeric.chains.repeating import Repeating
from numeric.chains.states import state_text
from numeric.chains.tagged import Hidden, Job, Sources, Weights, Written
from numeric.errors import LimitError, NoClosedFormError

GEOMETRIC = "the weights are geometric, so the distance is forgotten"
BY_RECURRENCE = (
    "the weights obey the recurrence that the common denominator of the generating functions gives. Its "
    "coefficients act as chances, though some may be negative. So the distance is forgotten"
)


def _name(job: object) -> str:
    if not isinstance(job, Job):
        return str(job)
    place = f"place {job.place}" if job.place else "in service"
    return f"{state_text(job.state)}, {place}" + f" or more, by phase {job.phase}" * (job.phase is not None)


def _weights(asked: Asked, chain: Shape | Repeating, let: Let) -> tuple[Weights, str]:
    """They, and how they go on far back in line."""
    if isinstance(chain, Shape):
        if (size := len(chain.chain.moves)) > MAX_STATES:
            raise LimitError(
                f"formulas take at most {MAX_STATES} states, and this chain has {size}; ask for numbers"
            )
        if not (chain := in_rising_order(chain)).chain.tail or has_explicit_rate_matrix(chain):
            return by_rate_matrix(asked, chain, let), GEOMETRIC
        chain.recurrent  # noqa: B018  Several closed classes are refused.
        chain = Repeating.of(chain.chain)
    return by_generating_functions(asked, chain, let), BY_RECURRENCE


def _identities(hidden: Hidden) -> dict[Expr, Expr]:
    found = {}
    for a, chances in hidden.lower.items():
        parts = [hidden.none[a], *chances.values()] if a in hidden.none else [*chances.values()]
        one, *others = parts
        if one.is_Symbol:
            found[one] = 1 - sympy.Add(*others)
    return found


def arriving(asked: Asked, chain: Shape | Repeating, exactly: Callable[..., Written | None]) -> System:
    """`exactly` is that of a `Line`."""
    sheet, numbers, named, identities = asked.sheet, count(1), dict[Expr, Expr](), dict[Expr, Expr]()

    def let(value: Expr, computed: Expr = None) -> Expr:
        if not (value := expression(value)).is_Atom and value not in named:
            named[value] = sheet.let(f"chi_{next(numbers)}", value, computed)
        return named.get(value, value)

    def hide(height: int) -> tuple[Sources, Hidden]:
        sources, hidden = weights.hide(height)
        identities.update(_identities(hidden))
        return sources, hidden

    sheet.respelt = {"s": "x", "t": "v"}
    weights, far_back = _weights(asked, chain, let)
    sheet.respelt = {}
    sheet.section("One job's way through the line")
    sheet.say(
        "A job that arrives sees each state in proportion to its weight times its rate of arrivals. We "
        "follow the state together with the job's place in line."
    )
    sheet.dummy("k")
    if weights.chain:
        sheet.say(
            "Jobs behind it stop mattering once they alone keep the level in the repeating part. Far back in "
            f"line {far_back}, and drawn again one level at a time as the line moves. That leaves a finite "
            "chain."
        )
    sheet.say("The sums of weights and the chances that this takes are numbered as {+chi_k}.")
    with sheet.listing(past=FEW):
        sheet.say("They are")
        if not (found := exactly(expression, replace(weights, hide=hide))):
            raise NoClosedFormError(
                "there is no formula here for this time, since the count of waiting jobs does not rise "
                "evenly with the level, or a job in service depends on those behind it; ask for numbers"
            )
        system = lumped(System(list(map(_name, found.jobs)), found.rows, found.start))
        total = let(sympy.Add(*system.start.values()))
        system.start = {x: let(share / total) for x, share in system.start.items()}
    system.identities, system.is_signed = identities, far_back is BY_RECURRENCE
    system.rates = weights.chain.rows if weights.chain else list(cast(Shape, chain).chain.moves.values())
    return system
