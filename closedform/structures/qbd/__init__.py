"""Quasi-birth-death processes: repeating levels, with steps of one."""

from closedform.core.method import Problem
from closedform.structures.explored import Explored
from numeric.chains.repeating import Repeating
lazy from closedform.core.steps import Sheet
lazy from closedform.structures.generating.derivation import derive
lazy from closedform.structures.outline import derive_measures
lazy from closedform.structures.qbd.derivation import has_explicit_rate_matrix, write_means


class QuasiBirthDeath(Explored):
    @property
    def structure(self) -> str:
        count = len(self.chain.tail.phases) if self.chain.tail else 0
        rises = " whose phase only rises," * bool(count > 1 and self.shape.rising)
        return f"QBD{rises} with {count} phase{'s' * (count > 1)}{self.extent}"

    def derive(self, sheet: Sheet) -> None:
        if not self.problem.passing and has_explicit_rate_matrix(self.shape):
            derive_measures(sheet, self, write_means)
        else:
            self.shape.recurrent  # noqa: B018  Several closed classes are refused.
            derive(sheet, self.problem, self.structure, Repeating.of(self.chain), self.levels)


def recognise(problem: Problem) -> QuasiBirthDeath | None:
    return QuasiBirthDeath(problem) if problem.shape().chain.tail else None
