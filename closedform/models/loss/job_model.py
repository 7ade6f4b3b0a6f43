"""Models whose transitions name the job that moves."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, cast

from closedform.cases.family import method_of
from closedform.core.commands import Command
from closedform.core.parameters import MAX_DIGITS, Count, Parameter, read_as, read_digits
from closedform.model import Model
from closedform.models.loss.job_method import Jobs
from closedform.models.loss.jobs import JobTransition, named_moves
from closedform.models.loss.phase_type import FORMS, PhaseType
from numeric.chains.states import State
from numeric.errors import ModelError
lazy from closedform.models.loss.insensitivity import Insensitivity, study
lazy from closedform.models.loss.job_balance import JobBalance

DIGITS = Count("Correct digits, in place of float64.", maximum=MAX_DIGITS, default=None)


class Service(Parameter):
    metavar = "DISTRIBUTION"

    def convert(self, value: Any) -> PhaseType:
        if isinstance(value, str):
            return PhaseType.parse(value)
        if not isinstance(value, PhaseType):
            raise ValueError("is not a service distribution; give a PhaseType, or text such as erlang:3")
        return value


class JobModel(Model, method=Jobs):
    """A finite model written as `arrivals`, `completions` and `jobs_present`, in place of `transitions`.

    Jobs of one name must be interchangeable, so name a job by its place and, if it matters, its stream.
    """

    commands: ClassVar[Mapping[str, Command]] = {
        "balance": Command(
            "Prove job-local balance and print the product form, or name where it fails.",
            lambda model: model.job_balance(),
            "",
        ),
        "insensitivity": Command(
            "Solve the model and its bound models again with phase-type service.",
            lambda model, **options: model.insensitivity(**options),
            "--service erlang:3",
            {"service": Service(f"{' or '.join(FORMS.values())}; lists take commas."), "digits": DIGITS},
        ),
    }

    def jobs_present(self, state: State) -> Mapping[str, int]:
        """How many jobs of each name the state holds."""
        raise ModelError(f"{self.name} defines no jobs_present(state)")

    def arrivals(self, state: State) -> Iterable[JobTransition]:
        """Yield (next state, rate, job) for each job that can arrive."""
        return ()

    def completions(self, state: State) -> Iterable[JobTransition]:
        """Yield (next state, rate, job) for each service that can end. The same state means a restart."""
        raise ModelError(f"{self.name} defines no completions(state)")

    def transitions(self, state: State) -> Iterator[tuple[State, Any]]:
        for rule in (self.arrivals, self.completions):
            for target, rate, _ in named_moves(rule, state):
                yield target, rate

    def jobs(self, state: State) -> int:
        return sum(self.jobs_present(state).values())

    def job_balance(self) -> JobBalance:
        """Prove job-local balance and return the product form, or name the state and job where it fails."""
        return cast(Jobs, method_of(self)).balance()

    def insensitivity(self, service: PhaseType | str, digits: int | None = None) -> Insensitivity:
        """The measures under exponential service and under `service`, rescaled to the same mean."""
        method_of(self).case.require_numbers("insensitivity")
        shape = read_as("service", Service(), service)
        return study(cast(Jobs, method_of(self)), shape, None if digits is None else read_digits(digits))
