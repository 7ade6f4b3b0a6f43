"""The values behind a `Solution`, each with its text and its note."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

from closedform.cases.family import Family
from closedform.core.parameters import Count, Probability, read_as
from closedform.core.values import Value, evaluate
from numeric.chains.chain import Distribution
from numeric.chains.states import State
from numeric.errors import InputError, LimitError
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.numbers.exact import written
lazy from numeric.numbers.balls import precisions, working_precision

MAX_JOBS = 10**40


class Answers:
    """Questions about the stationary distribution, at one precision."""

    def __init__(self, method: Family, digits: int | None, exact: bool) -> None:
        self.method, self.digits, self.exact = method, digits, exact
        self._distributions: dict[int, Distribution] = {}

    def _distribution(self, arithmetic: Arithmetic) -> Distribution:
        if arithmetic.bits not in self._distributions:
            self._distributions[arithmetic.bits] = self.method.distribution(arithmetic)
        return self._distributions[arithmetic.bits]

    def _ask(self, question: Callable[[Distribution], Number]) -> Value:
        return evaluate(
            lambda system: {"answer": question(self._distribution(system))}, self.digits, self.exact
        )["answer"]

    @cached_property
    def _fewest_jobs(self) -> int:
        """Below zero only in a user's model, where the count may be a stock level."""
        method = self.method
        return 0 if method.has_own("derive") else min(0, *map(method.case.rule("jobs"), method.states()))

    def of_state(self, state: State) -> Value:
        state = self.method.read_state(state)
        return self._ask(lambda distribution: distribution.state(state))

    def of_jobs(self, part: str, jobs: int | str) -> Value:
        """`part` is mass, head or tail."""
        jobs = read_as("jobs", Count(minimum=self._fewest_jobs, maximum=MAX_JOBS), jobs)
        return self._ask(lambda distribution: getattr(distribution, part)(jobs))

    def quantile(self, probability: Any) -> int:
        level = Fraction(read_as("quantile", Probability(), probability))
        if level in (0, 1):
            raise InputError(f"quantile = {level} is not strictly between 0 and 1; try 0.99")
        low, high = self._fewest_jobs - 1, 0
        try:
            while not self._reaches(high, level):
                low, high = high, 2 * high + 1
        except LimitError:
            raise LimitError(
                f"quantile = {written(level)} lies beyond {low} jobs, too near the limit of the distribution"
            ) from None
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self._reaches(middle, level) else (middle, high)
        return high

    def _reaches(self, jobs: int, level: Fraction) -> bool:
        """Whether P(N ≤ jobs) ≥ level, judged on the smaller side, and in balls when it is close."""
        part, target, sign = ("head", level, 1) if 2 * level < 1 else ("tail", 1 - level, -1)
        if self.digits is None and not self.exact and target > 1e-290:
            margin = sign * (self.of_jobs(part, jobs).number / target - 1)
            if abs(margin) > 1e-9:
                return bool(margin > 0)
        for bits in precisions(self.digits or 15, doublings=4):
            with working_precision(bits) as balls:
                margin = sign * (getattr(self._distribution(balls), part)(jobs) - balls.number(target))
                if not margin.contains(0):
                    return bool(margin > 0)
        return True  # The two agree to some 300 digits, which is taken as a tie.
