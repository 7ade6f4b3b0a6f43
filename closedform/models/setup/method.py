"""The faster routes of M/M/c/Setup."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from types import SimpleNamespace
from typing import Any, Self

from closedform.cases.case import Case
from closedform.cases.family import Family
from closedform.core.findings import Check
from closedform.models.setup.routes import GENERATING_FUNCTIONS, MATRICES
from numeric.chains.chain import Distribution
from numeric.errors import InputError, LimitError
from numeric.kernels.setup.distribution import SetupDistribution
from numeric.kernels.setup.sweep import Queue, measures
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.numbers.exact import is_symbolic
lazy from closedform.core.steps import Sheet, expression
lazy from closedform.models.setup import derivation
lazy from closedform.models.setup.argument import general
lazy from closedform.models.setup.invariants import invariants
lazy from closedform.verification.points import simple_points
lazy from numeric.numbers.columns import COLUMNS, column
lazy from numeric.solvers.gth import in_range

RATES = ("arrival_rate", "service_rate", "setup_rate")
POWERS = ("active_power", "setup_power", "idle_power")
MAX_DERIVED_SERVERS = 50
MAX_VERIFIED_SERVERS = 120
MAX_COLUMN_SERVERS = 100
"""With more, weights leave float64's range, and need the exponents of the kernel for one point."""


class Setup(Family):
    structure = "QBD whose phase only rises"
    routes = (GENERATING_FUNCTIONS, MATRICES)
    line = "closedform.models.setup.line:SetupLine"

    @property
    def _queue(self) -> Queue:
        return Queue(self.case["servers"], *(Fraction(self.case[name]) for name in RATES))

    def measures(self, arithmetic: Arithmetic) -> dict[str, Number]:
        return measures(self._queue, tuple(self.case[name] for name in POWERS), arithmetic)

    @classmethod
    def many(cls, cases: Sequence[Case]) -> dict[str, Any] | None:
        if (servers := cases[0]["servers"]) > MAX_COLUMN_SERVERS:
            return None
        *rates, active = (column(case[name] for case in cases) for name in (*RATES, POWERS[0]))
        with in_range():
            return measures(Queue(servers, *rates), (active, *(cases[0][n] for n in POWERS[1:])), COLUMNS)

    def distribution(self, arithmetic: Arithmetic) -> Distribution:
        return SetupDistribution(self._queue, arithmetic)

    def require_checkable(self) -> None:
        if self.case["servers"] > MAX_VERIFIED_SERVERS:
            raise LimitError(
                f"servers = {self.case['servers']} is past the limit of {MAX_VERIFIED_SERVERS} for the "
                "reference solver; solve --certify proves the digits at any size"
            )

    def in_symbols(self) -> general.Queue:
        """What a derivation starts from."""
        from closedform.models.setup.argument.general import Queue

        case, any_size = self.case, is_symbolic(self.case["servers"])
        if not any_size and case["servers"] > MAX_DERIVED_SERVERS:
            raise LimitError(
                f"servers = {case['servers']} is past the limit of {MAX_DERIVED_SERVERS} for formulas and "
                "code; leave it out for the general recursions, or use solve"
            )

        def rules(*values: Any) -> Any:
            stand_in = SimpleNamespace(**dict(zip(("servers", *RATES), values[:4], strict=True)))
            return case.rule("transitions").__func__(stand_in, values[4:])

        prices = tuple(
            None if any_size and case[name] == case.parameters[name].preset else expression(case[name])
            for name in POWERS
        )
        servers, arrival, service, setup = (expression(case[name]) for name in ("servers", *RATES))
        return Queue(servers, arrival, service, setup, prices, rules)

    def derive(self, sheet: Sheet) -> None:
        derivation.derive(sheet, self.in_symbols(), lambda: self.chain)

    def checks(self, digits: int, reference: Mapping[str, Number]) -> Iterable[Check]:
        return invariants(self, digits, reference)

    def test_points(self) -> Sequence[Self]:
        """Simple points, and one where the poles coincide if the given rates allow it."""
        points = simple_points(self)
        for point in points:
            c, arrival, service, setup = (point.case[name] for name in ("servers", *RATES))
            coinciding = {
                "setup_rate": service - arrival / c,
                "service_rate": setup + arrival / c,
                "arrival_rate": c * (service - setup),
            }
            for name in (name for name in coinciding if name in self.case.left_out):
                try:
                    extra = point.at(**{name: coinciding[name]})
                    return points + [extra] * all(extra.case.given != p.case.given for p in points)
                except InputError:
                    continue
        return points
