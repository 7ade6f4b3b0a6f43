"""Birth-death chains: the states form a line."""

from closedform.core.method import Problem
from closedform.structures.explored import Explored
lazy from closedform.core.steps import Sheet
lazy from closedform.structures.birth_death.derivation import write_means
lazy from closedform.structures.outline import derive_measures


class BirthDeath(Explored):
    @property
    def structure(self) -> str:
        return f"birth-death chain{self.extent}"

    def derive(self, sheet: Sheet) -> None:
        derive_measures(sheet, self, write_means)


def recognise(problem: Problem) -> BirthDeath | None:
    return BirthDeath(problem) if problem.shape().line else None
