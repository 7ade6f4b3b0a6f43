"""The chain of a model whose transitions name the job that moves."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

from closedform.cases.family import Family
from closedform.models.loss.jobs import JobChain, JobTransition, counted, job_moves, named_moves
from numeric.chains.rules import exact_or_symbolic
from numeric.chains.states import State
from numeric.errors import InputError, LimitError, ModelError
from numeric.reference.survey import require_checkable
lazy from closedform.models.loss.job_balance import JobBalance, job_balance

MAX_STATES = 3000


class Jobs(Family):
    finite = True

    def balance(self) -> JobBalance:
        return replace(job_balance(self.job_chain, self.chain.moves), basis=self.case.basis)

    def require_checkable(self) -> None:
        if self.has_own("derive"):
            return require_checkable(self.size())
        return super().require_checkable()

    def variant(self, name: str) -> Self:
        """The model that `bound_models` lists under this name."""
        raise InputError(f"{self.case.name} has no bound model {name!r}")

    def size(self) -> int:
        """The number of states. A built-in model knows it without listing them."""
        if self.chain.tail:
            raise ModelError(f"{self.case.name} has infinitely many states; this needs a finite chain")
        return len(self.chain.moves)

    @cached_property
    def job_chain(self) -> JobChain:
        if (size := self.size()) > MAX_STATES:
            raise LimitError(
                f"{self.case.name} has {size} states, past the limit of {MAX_STATES} for a job-by-job study; "
                "take a smaller case"
            )

        def present(state: State) -> Counter[str]:
            return counted(state, self.case.rule("jobs_present")(state))

        def possible(
            rule: Callable[[State], Iterable[JobTransition]], state: State
        ) -> Iterator[JobTransition]:
            for target, given, job in named_moves(rule, state):
                if (rate := exact_or_symbolic(given, f"the rate from state {state} to {target}")) != 0:
                    yield target, rate, job

        states = self.chain.moves
        return JobChain(
            {state: present(state) for state in states},
            {
                s: job_moves(
                    s,
                    present,
                    possible(self.case.rule("arrivals"), s),
                    possible(self.case.rule("completions"), s),
                )
                for s in states
            },
        )
