"""Waiting in the shortest queue: a job waits for those ahead of it in the queue that it joins."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from closedform.cases.family import Family
from closedform.models.shortest.order import load_of
from closedform.times.line import IN_ORDER, Line
from numeric.basis import Assumption, Basis
from numeric.errors import InputError, NoClosedFormError
from numeric.kernels.shortest.waiting import ahead
from numeric.numbers.arithmetic import Arithmetic
from numeric.solvers.absorption import DONE, Absorption, geometric_bound
lazy from closedform.times.formulas.system import Asked
lazy from numeric.reference.times import Queue, in_services


class ShortestLine(Line):
    is_monotone = True
    """Every event keeps sorted lengths in order, and a missing server is one with an endless queue."""

    def __init__(self, method: Family, response: bool, of: str = "all") -> None:
        super().__init__(method, response, of)
        if self.case["variant"] != "exact":
            raise InputError(
                f"variant = {self.case['variant']} bounds means, and does not say which job moves or stays; "
                "leave it out for the true law"
            )

    @property
    def premises(self) -> Basis:
        return Basis([Assumption(IN_ORDER.kind, "each server takes its own queue in order of arrival")])

    def derive(self, asked: Asked) -> None:
        raise NoClosedFormError(self.method.no_line_formulas)

    def reference(self, questions: Sequence[tuple[str, Any]], bits: int) -> tuple[list[Any], int]:
        rules = self.case.rules
        queue = Queue(rules.start, rules.moves, lambda state: (sum(state), sum(max(n - 1, 0) for n in state)))
        return in_services(
            queue, lambda state: min(state) + self.response, self.case["service_rate"], questions, bits
        )

    def absorption(self, arithmetic: Arithmetic, stage: int, solving: bool) -> Absorption:
        bits = arithmetic.bits or 80
        accuracy = bits - 58 if arithmetic.bits else 44
        chances, rest, decay = ahead(
            self.case["servers"], load_of(self.case), arithmetic, bits << stage, accuracy
        )
        service, size = arithmetic.number(self.case["service_rate"]), len(chances)
        rows = [{n - 1 if n else DONE: service} for n in range(size - 1 + self.response)]
        start = dict(zip(range(size) if self.response else [DONE, *range(size - 1)], chances, strict=True))
        lost = rest / (1 - decay)
        bound = partial(geometric_bound, lost, decay, size + 1, service)
        return Absorption.from_rows(rows, start, arithmetic, lost, beyond=bound)
