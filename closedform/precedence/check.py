"""The two steps of the precedence relation method (van Houtum, Adan, Wessels and Zijm), checked by machine.

Let v_t(m) be the expected cost of t steps from state m. Step 1 shows that v_t(m) ≤ v_t(n) whenever m precedes
n. That follows by induction on t if the cost respects the order, and the next moves from m and n can be
coupled so that their targets are in order too. Step 2 shows that every redirected move goes to a state that
precedes its target (a lower bound) or follows it (an upper bound).

The states nearest the start are examined first. If none fails, z3 tries to prove the claims for all states.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from closedform.precedence.claims import (
    CLOSED,
    MONOTONE,
    PRESERVED,
    Counterexample,
    Finding,
    Findings,
    Order,
    Thresholds,
    Truncation,
)
from closedform.precedence.interrupts import Interruptible
from closedform.precedence.watch import watched
from closedform.precedence.window import Examiner, nearest
from numeric.basis import Basis, Collecting
from numeric.chains.paths import truth_in_view
from numeric.chains.states import State
from numeric.errors import MissingToolError
from numeric.progress import progress
lazy from closedform.precedence.proof import Prover
lazy from closedform.precedence.terms import Theory, Undecided

WINDOW = 200
GLANCE = 20
"""The states examined before z3 is asked. Most mistakes show there, in their simplest form."""
SAMPLE_THRESHOLDS = (1, 2, 3)


def check(order: Order, families: Sequence[Thresholds], window: int = WINDOW, prove: bool = True) -> Findings:
    """Check that `order` is a precedence relation and that each family of truncations gives a bound."""
    with Collecting(Basis()) as assumed, truth_in_view():
        findings = _checked(order, families, window, prove)
    if not assumed:
        return findings
    doubt = f"which is no proof, as the rules hold a rounded float: {assumed.notes[0]}"
    return Findings(
        tuple(
            replace(one, proved=False, detail=f"holds {one.detail}, {doubt}") if one.proved else one
            for one in findings.checks
        )
    )


def _checked(order: Order, families: Sequence[Thresholds], window: int, prove: bool) -> Findings:
    obstacle = "z3 was not asked"
    if prove:
        if not (glance := _in_window(order, families, min(window, GLANCE), "another claim fails")).passed:
            return glance
        try:
            from closedform.precedence.terms import Undecided
        except MissingToolError as error:
            return _in_window(order, families, window, str(error))
        searches = Interruptible()
        try:
            with searches.listening():
                return _in_all_states(order, families, searches)
        except Undecided as error:
            obstacle = str(error)
    return _in_window(order, families, window, obstacle)


def _refuted(claim: str, counterexample: Counterexample) -> Finding:
    return Finding(claim, False, str(counterexample), counterexample)


def _redirection(
    examiner: Examiner, family: Thresholds, threshold: int, state: State
) -> Counterexample | None:
    truncation = family.at(threshold)
    found = examiner.started(truncation) or examiner.redirected(truncation, state)
    return (
        replace(found, values={**found.values, "threshold": threshold})
        if found and family.flexible
        else found
    )


def _in_all_states(order: Order, families: Sequence[Thresholds], searches: Interruptible) -> Findings:
    prover = Prover(order, Theory(searches))
    claims: list[tuple[str, Callable[[], Any], Any]] = [
        (CLOSED, prover.closed, Examiner.closed),
        (MONOTONE, prover.monotone, Examiner.monotone),
        (PRESERVED, prover.preserved, Examiner.preserved),
        *((family.claim, partial(prover.redirected, family), family) for family in families),
    ]
    findings = []
    with progress("proving with z3", len(claims)) as report:
        for claim, attempt, test in claims:
            if (witness := attempt()) is None:
                findings.append(Finding(claim, True, "for all states, by z3"))
                report(len(findings))
                continue
            examiner = Examiner(order, witness.values)
            if isinstance(test, Thresholds):
                found = _redirection(examiner, test, witness.threshold, *witness.states)
            else:
                found = test(examiner, *witness.states)
            if not found:
                raise Undecided("z3's counterexample does not hold when the rules are run on it")
            findings.append(_refuted(claim, found))
            if claim == CLOSED:  # The other proofs know the rules only within the states.
                break
    return Findings(tuple(findings))


def _doubts(order: Order, states: Sequence[State]) -> list[str]:
    """Why the rules, as they run in these states, may not be those of every value of the parameters."""
    with watched(stand_ins=False) as doubts:
        for state in states:
            list(order.transitions(state))
            order.costs(state)
            order.holds(order.start, state)
    return doubts


def _in_window(order: Order, families: Sequence[Thresholds], size: int, obstacle: str) -> Findings:
    examiner = Examiner(order)
    cases = [(family, at) for family in families for at in (SAMPLE_THRESHOLDS if family.flexible else (1,))]
    truncations = [family.at(threshold) for family, threshold in cases]

    def destinations(truncation: Truncation, state: State) -> list[State]:
        # A wrong redirection is reported below, and is not followed.
        if not truncation.inside(state) or examiner.redirected(truncation, state):
            return []
        return [truncation.destination(state, target) for target in examiner.moves(state)]

    def neighbours(state: State) -> Iterator[State]:
        yield from examiner.moves(state)
        for truncation in truncations:
            yield from destinations(truncation, state)

    states, whole = nearest(order.start, neighbours, size)
    pairs = [(m, n) for m in states for n in states if m != n and examiner.holds(m, n)]

    doubts = _doubts(order, states) if whole else []
    obstacle = next(iter(doubts), obstacle)

    def verdict(claim: str, tests: Iterable[Counterexample | None], scope: str) -> Finding:
        if found := next(filter(None, tests), None):
            return _refuted(claim, found)
        sampled = examiner.values or examiner.approximate or any(family.flexible for family in families)
        if whole and not sampled and not doubts:
            return Finding(claim, True, f"for all {len(states)} states that are reached, one by one")
        return Finding(claim, False, f"holds for {scope}, which is no proof: {obstacle}")

    among = f"the {len(pairs)} ordered pairs of the {len(states)} states nearest the start"
    findings = [
        verdict(CLOSED, map(examiner.closed, states), f"the {len(states)} states nearest the start"),
        verdict(MONOTONE, (examiner.monotone(*pair) for pair in pairs), among),
        verdict(PRESERVED, (examiner.preserved(*pair) for pair in pairs), among),
    ]
    for family in families:
        # This takes states singly, not in pairs, so it can look further: the edge may be far from the start.
        visits = [
            (at, state)
            for (owner, at), truncation in zip(cases, truncations, strict=True)
            if owner is family
            for state in nearest(order.start, partial(destinations, truncation), 20 * size)[0]
        ]
        leaving = sum(not family.at(at).inside(end) for at, state in visits for end in examiner.moves(state))
        tests = (_redirection(examiner, family, at, state) for at, state in visits)
        findings.append(verdict(family.claim, tests, f"the {leaving} redirections nearest the start"))
    return Findings(tuple(findings))
