"""What the grading and the overflow system share: two bound models, and their checks."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Self

from closedform.core.bounding import BoundModel
from closedform.core.findings import Check
from closedform.core.parameters import Choice
from closedform.models.loss.job_method import MAX_STATES, Jobs
from closedform.models.loss.limits import SIDES
from numeric.numbers.arithmetic import Number
lazy from closedform.models.loss.analysis import Analysis, analyse
lazy from closedform.verification.compare import compare
lazy from numeric.numbers.balls import enclose


def variant_choice() -> Choice:
    return Choice(("exact", *SIDES), "The real system, or one of its two bound models.")


class BoundedLoss(Jobs):
    """A loss system with a `variant` for each side that restores job-local balance."""

    structure = "finite chain"

    def variant(self, name: str) -> Self:
        return self.at(variant=name)

    def bounded(self) -> Self:
        return self.variant("exact")

    def bound_models(self) -> Sequence[BoundModel]:
        measures = self.case.rules.names
        return [BoundModel(side, side, measures, self.variant(side).measures) for side in SIDES]

    @property
    def is_small(self) -> bool:
        """Whether its chains can be solved as polynomials."""
        return True

    @property
    def analysis(self) -> Analysis:
        return analyse(self)

    def proofs(self) -> Iterator[Check]:
        if self.is_small:
            yield from self.analysis.checks()

    def checks(self, digits: int, reference: Mapping[str, Number]) -> Iterator[Check]:
        if self.size() > MAX_STATES:
            return
        for variant in map(self.variant, ("exact", *SIDES)):
            if variant.case.given != self.case.given:
                found, expected = (enclose(route, digits) for route in (variant.measures, variant.reference))
                yield compare(
                    f"{variant.case['variant']} model against the reference", found, expected, digits
                )
