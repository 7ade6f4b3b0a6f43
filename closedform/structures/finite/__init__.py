"""Chains with finitely many states."""

from closedform.core.method import Problem
from closedform.structures.explored import Explored
lazy from closedform.core.steps import Sheet
lazy from closedform.structures.finite.derivation import write_means
lazy from closedform.structures.outline import derive_measures


class Finite(Explored):
    @property
    def structure(self) -> str:
        return f"finite chain{self.extent}"

    def derive(self, sheet: Sheet) -> None:
        derive_measures(sheet, self, write_means)


def recognise(problem: Problem) -> Finite | None:
    return None if problem.shape().chain.tail else Finite(problem)
