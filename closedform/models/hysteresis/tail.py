"""The repeating tail on a sheet: its matrix R, and its sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from closedform.cases.family import Family
from closedform.core.steps import Expr, Sheet, expression
from closedform.models.hysteresis.validation import policy_of
from closedform.structures.qbd.triangular import rate_equation, rate_matrix, write_gap
from numeric.kernels.hysteresis.policy import State
from numeric.solvers.triangular import Level, Matrix


@dataclass(frozen=True)
class Geometric:
    """Phase i of `rate_matrix` is the state phases[i], with `top` jobs."""

    phases: list[State]
    rate_matrix: Matrix
    gaps: list[Expr]
    all_gaps: list[Expr]
    """From one active server up, though the tail of a bound model may never have so few."""


def _blocks(queue: Family, phases: list[State]) -> Level:
    blocks: dict[int, Matrix] = {1: {}, 0: {}, -1: {}}
    for i, state in enumerate(phases):
        above = state._replace(jobs=state.jobs + 1)
        for target, rate in queue.case.rules.moves(above).items():
            blocks[target.jobs - above.jobs][i, target.active - phases[0].active] = expression(rate)
    return Level(len(phases), blocks[1], blocks[0], blocks[-1])


def write_gaps(sheet: Sheet, queue: Family) -> list[Expr]:
    policy, arrival = policy_of(queue.case), expression(queue.case["arrival_rate"])
    servers = policy.servers
    sheet.say("By {#g_j}, with {+Delta_j} for its square root, the gaps are")
    service, setup = expression(queue.case["service_rate"]), expression(queue.case["setup_rate"])
    return [
        write_gap(
            sheet,
            [f"{letter}_{j}" for letter in ("g", "h", "Delta")],
            arrival,
            expression(policy.work(policy.capacity(j, servers))) * service,
            (servers - j) * setup,
        )
        for j in range(1, servers + 1)
    ]


def derive_rate_matrix(sheet: Sheet, queue: Family) -> Geometric:
    policy, arrival = policy_of(queue.case), expression(queue.case["arrival_rate"])
    servers = policy.servers
    fewest = policy.after_arrival(State(policy.forward[-1], 1, servers - 1)).active if servers > 1 else 1
    phases = [State(policy.top, active, servers) for active in range(fewest, servers + 1)]
    level = _blocks(queue, phases)

    all_gaps = write_gaps(sheet, queue)
    gaps, activations = all_gaps[fewest - 1 :], [level.local.get((i, i + 1), 0) for i in range(level.size)]

    def divisor(i: int, j: int) -> Expr:
        return (1 + gaps[j]) * (arrival * gaps[i] + activations[j] / gaps[j]) / (1 + gaps[i])

    sheet.say("By {#r_j,j} and {#r_i,j}, for the phases that the tail can have,")
    entries = rate_matrix(sheet, level, [1 / (1 + gap) for gap in gaps], divisor, first=fewest)
    for distance in range(level.size):
        _claim_diagonal(sheet, level, entries, distance)
    return Geometric(phases, entries, gaps, all_gaps)


def _claim_diagonal(sheet: Sheet, level: Level, entries: Matrix, distance: int) -> None:
    """An entry solves its equation whatever those nearer the diagonal are, which keeps the proof small."""

    def pairs() -> list[tuple[Expr, Expr]]:
        equations = zip(sorted(entries), rate_equation(level, entries), strict=True)
        return [pair for (i, j), pair in equations if j - i == distance]

    nearer = [entry for (i, j), entry in entries.items() if 0 < j - i < distance]
    place = f"superdiagonal {distance}" if distance else "the diagonal"
    sheet.claim(f"the tail's matrix solves its equation on {place}", pairs, opaque=nearer)


def derive_sums(sheet: Sheet, tail: Geometric, row: Sequence[Expr], letter: str) -> list[Expr]:
    """Write row·(R + R² + …) into the current step."""
    sums: list[Expr] = []
    for j, (state, gap) in enumerate(zip(tail.phases, tail.gaps, strict=True)):
        fed = sympy.Add(*((row[i] + sums[i]) * tail.rate_matrix[i, j] for i in range(j)))
        sums.append(sheet.let(f"{letter}_{state.active}", (row[j] + (1 + gap) * fed) / gap))
    return sums
