"""Lines whose rates depend on the level, stations of networks, and checks of their laws' formulas."""

import warnings
from fractions import Fraction

from closedform import (
    AccuracyWarning,
    Count,
)
from tests.support.dependent import (
    Catastrophes,
    Collisions,
    Impatient,
    Rates,
    Retrial,
)
from tests.support.lines import close
from tests.support.open_networks import Coupled, Feedback, Tandem
from tests.support.pages import assert_reads_well


class Lined(Rates):
    servers = Count(default=1)

    def transitions(self, n):
        yield n + 1, self.arrival_rate * self.joining(n)
        yield n - 1, min(n, self.servers) * self.service_rate

    def waiting(self, n):
        return max(n - self.servers, 0)


class Balking(Lined):
    def joining(self, n):
        return Fraction(1) / (self.waiting(n + 1) + 1)


class LateBalking(Lined):
    def joining(self, n):
        return 2 if n < 3 else 1 if n < 5 else Fraction(1) / (n * n + 1)


class Attracted(Lined):
    def joining(self, n):
        return Fraction(1) * (n + 2) / (n + 1)


class Hurried(Impatient):
    def waiting(self, n):
        return max(n - self.servers, 0)


class Wiped(Catastrophes):
    def waiting(self, n):
        return 0


class Orbiting:
    def jobs(self, state):
        return state.busy + state.orbit

    def waiting(self, state):
        return state.orbit


class Retrying(Orbiting, Retrial):
    pass


class Colliding(Orbiting, Collisions):
    pass


class SecondStation(Tandem):
    def jobs(self, state):
        return state.second

    def waiting(self, state):
        return max(state.second - 1, 0)


class FirstStation(Feedback):
    def jobs(self, state):
        return state[0]

    def waiting(self, state):
        return max(state[0] - self.servers, 0)


class BothStations(Tandem):
    def waiting(self, state):
        return state.first + max(state.second - 1, 0)


class Helped(Coupled):
    def jobs(self, state):
        return state.first

    def waiting(self, state):
        return max(state.first - 1, 0)


def numbers(law, s, t, names):
    """By the solver, which knows no formula."""
    asked = {"mean": lambda: law.mean, "transform": lambda: law.transform(s), "tail": lambda: law.tail(t)}
    asked |= {"variance": lambda: law.moment(2) - law.mean**2}
    asked |= {f"moment_{k}": lambda k=k: law.moment(k) for k in range(2, 11)}
    return {name: close(asked[name](), 10) for name in names if name in asked}


def agree(found, law, s, t):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # The solver's cut-off may be only tested.
        true = numbers(law, s, t, found)
    assert {name: found[name] for name in true} == true


def assert_verified(law, formulas):
    report = law.verify(15, formulas)
    assert report.passed and any("derived formulas" in check.name for check in report.checks), report
    assert_reads_well(formulas)
