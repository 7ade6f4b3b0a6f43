"""The means of a chain from its generating functions."""

from contextlib import suppress
from dataclasses import replace

import sympy

from closedform.algebra.censoring import labels
from closedform.algebra.polynomials import Budget
from closedform.core.method import Problem
from closedform.core.steps import Sheet
from closedform.structures.generating import prose
from closedform.structures.generating.kernel import require_derivable
from closedform.structures.generating.solution import TooLongError
from closedform.structures.generating.writer import LONG, solution
from closedform.structures.levels import LEVELS
from closedform.structures.outline import (
    Mean,
    weighted,
    with_total,
    write_premises,
    write_results,
    write_sums,
)
from numeric.chains.chain import Chain
from numeric.chains.repeating import Repeating
from numeric.chains.states import Levels


def derive(sheet: Sheet, problem: Problem, structure: str, chain: Repeating, levels: Levels | None) -> None:
    """`levels` is the one coordinate that grows, if there is just one."""
    require_derivable(chain)
    tail, rewards = replace(chain.drift, phases=chain.phases), with_total(problem.rules.earned)
    write_premises(sheet, problem, structure, Chain(chain.moves, tail), labels(list(chain.moves)))
    differences = [tail.differences(rewards, phase) for phase in range(len(chain.phases))]
    orders = max(len(own) for row in differences for own in row.values())
    with solution(sheet, chain, Budget(sheet.time_limit), orders) as writer:
        weights = {state: writer.unknowns[state] for state in chain.moves}
        sheet.section("Sums over the tail")
        explanation, sums = prose.write_moments(sheet, writer.kernel), {}
        if writer.steps is None:
            with suppress(TooLongError):
                for name in differences[0]:
                    earned = {state: rewards(state)[name] for state in weights}
                    sums[name] = writer.closed_sum(earned, [d[name] for d in differences])
        if len(sums) < len(differences[0]) or max(map(sympy.count_ops, sums.values())) > LONG:
            sums = writer.sums_of_moments(weighted(weights, rewards), differences)
    means = write_sums(sheet, sums, explanation, writer.stabilised)
    if levels:
        sheet.defer(LEVELS, lambda _: writer.write_levels(levels, problem.passing))
    write_results(sheet, problem, {name: Mean(mean, mean) for name, mean in means.items()})
