"""Formulas of times in chains that only generating functions solve, against textbooks and the numbers."""

from fractions import Fraction

import pytest
import sympy

from closedform import Queue, UnstableError, passage_time, response_time, waiting_time
from numeric.numbers.polynomials import lifted, shortest_recurrence
from tests.support import jumping
from tests.support.lines import Buffer, close
from tests.support.pages import assert_reads_well, pages

RATES = {"arrival_rate": "0.7", "service_rate": "3.1"}
slow = pytest.mark.slow


class Lined:
    def waiting(self, jobs):
        return max(jobs - 1, 0)


class Catastrophes(Lined, jumping.Catastrophes):
    pass


class GeometricArrivals(Lined, jumping.GeometricArrivals):
    pass


class BothWays(Lined, jumping.BothWays):
    pass


class Trimmed(Catastrophes):
    """A catastrophe spares the three youngest jobs."""

    def transitions(self, jobs):
        yield jobs + 1, self.arrival_rate
        yield jobs - 1, min(jobs, 1) * self.service_rate
        yield min(jobs, 3), self.catastrophe_rate


class Modulated(jumping.Modulated):
    def waiting(self, state):
        return max(state.jobs - 1, 0)


class Mortal(jumping.WithPhase, jumping.Single):
    """The server may die with jobs in hand, which go on arriving."""

    def transitions(self, state):
        jobs, dead = state
        yield (jobs + 2, dead), self.arrival_rate
        if jobs and not dead:
            yield (jobs - 1, 0), self.service_rate
            yield (jobs, 1), 1


MODULATED = {"calm_rate": "0.3", "busy_rate": "1.7", "service_rate": 3, "rise_rate": "0.4", "fall_rate": 1}


def kendall(name):
    return lambda **rates: Queue(name, **rates)


def assert_agrees(time, make, rates):
    """The numbers come by another way: a numerical R or a cut-off, and uniformisation."""
    formulas, law = time(make()).derive(), time(make(**rates))
    found = formulas.evaluate(s="0.6", t="1.1", **rates)
    assert [found["mean"], found["moment_2"], found["transform"]] == [
        close(value, 11) for value in (law.mean, law.moment(2), law.transform("0.6"))
    ]
    assert_reads_well(formulas)
    return found, law


@slow
@pytest.mark.filterwarnings("ignore::closedform.AccuracyWarning")
@pytest.mark.parametrize("time", [waiting_time, response_time])
@pytest.mark.parametrize(
    ("make", "rates"),
    [
        *(
            pytest.param(kendall(name), RATES, id=name)
            for name in ("E2/E2/1", "M/E2/2", "E3/E2/1", "M/M^3/1", "M^2/M^3/1", "M^3/M/2")
        ),
        (Trimmed, RATES | {"catastrophe_rate": "0.3"}),
        (Modulated, MODULATED),
    ],
)
def test_a_wait_has_all_its_formulas(time, make, rates):
    found, law = assert_agrees(time, make, rates)
    assert found["tail"] == close(law.tail("1.1"), 11)


@slow
@pytest.mark.filterwarnings("ignore::closedform.AccuracyWarning")
@pytest.mark.parametrize(
    ("make", "rates", "start"),
    [
        (kendall("E2/E2/1"), RATES, (1, 1, 1)),
        (kendall("M/E2/2"), RATES, (1, 1, 0)),
        (kendall("E3/M/2"), RATES, (7, 2)),
        (Trimmed, RATES | {"catastrophe_rate": "0.3"}, 5),
        (BothWays, RATES, 1),
        (jumping.GeometricService, RATES | {"more": "0.3"}, 4),
        (jumping.Alternating, RATES | {"odd_rate": 2}, 1),
        (Modulated, MODULATED, (1, 0)),
    ],
)
def test_a_busy_period_has_its_moments_and_its_transform(make, rates, start):
    assert_agrees(lambda model: passage_time(model, "jobs == 0", start), make, rates)


@slow
@pytest.mark.parametrize(
    "law",
    [
        waiting_time(Queue("E2/E2/1", **RATES)),
        response_time(Trimmed(catastrophe_rate=1, arrival_rate="0.3", service_rate=4)),
        passage_time(Queue("E2/M/1"), "jobs == 0", (1, 1)),
        passage_time(GeometricArrivals(more="0.01", **RATES), "jobs >= 3"),
        passage_time(Mortal(**RATES), "jobs == 0", (1, 0)),
    ],
    ids=lambda law: f"{law.time.name}-{law.model.name}",
)
def test_the_reference_agrees(law):
    report = law.verify(15)
    assert report.passed and any("derived formulas" in check.name for check in report.checks), report


def test_the_wait_with_catastrophes_is_exponential():
    """A job waits for a geometric number of services, or for a catastrophe."""
    formulas = waiting_time(Catastrophes()).derive()
    assert len(formulas.sheet.terms) == 2 and not any("tested" in note for note in formulas.notes)
    ratio = 2 - sympy.sqrt(3)  # The root in (0, 1) of 2x² − 8x + 2.
    found = formulas.evaluate(arrival_rate=2, service_rate=2, catastrophe_rate=4, t=1)
    assert found["tail"] == close(ratio * sympy.exp(-2 * (1 - ratio) - 4))


@slow
def test_a_busy_period_with_batches_obeys_the_equation_of_takacs():
    """A batch of two is one customer with two services."""
    formulas = passage_time(jumping.BatchArrivals(), 0, 1).derive(moments=3)
    found = formulas.evaluate(arrival_rate=1, service_rate=3, s=2)
    assert found["transform"] == close(3 / (3 + 2 + 1 - found["transform"] ** 2))
    # That equation's derivatives at 0.
    assert [found["mean"], found["moment_2"], found["moment_3"]] == [1, 8, 174]


@slow
def test_a_transform_by_several_roots_is_one_at_zero():
    formulas = passage_time(Modulated(), "jobs == 0", (1, 0)).derive()
    assert formulas.evaluate(s=0, **MODULATED)["transform"] == close(1)


@slow
def test_generated_code_gives_a_busy_period():
    namespace, law = {}, passage_time(Queue("E2/M/1", arrival_rate=1, service_rate=2), "jobs == 0", (1, 1))
    exec(passage_time(Queue("E2/M/1"), "jobs == 0", (1, 1)).derive().code(), namespace)
    for s in (0.0, 0.5):
        found = namespace["evaluate"](1.0, 2.0, s, 0.0)
        assert [found.mean, found.transform] == [close(law.mean), close(law.transform(s))]


def test_a_passage_that_may_drift_away_has_no_formula():
    with pytest.raises(UnstableError):
        passage_time(jumping.BatchArrivals(arrival_rate=2, service_rate=3), 0, 1).derive()


@slow
def test_a_tail_that_is_too_long_for_fractions_comes_from_its_derivatives():
    class Uneven(Buffer):
        def transitions(self, jobs):
            yield min(jobs + 1, 9), self.arrival_rate + sympy.Rational(jobs, 7)
            yield jobs - 1, min(jobs, 1) * self.service_rate

    law = passage_time(Uneven(**RATES), 9)
    assert passage_time(Uneven(), 9).derive().evaluate(t=500, **RATES)["tail"] == close(law.tail(500))


@slow
def test_both_ways_are_set_in_latex():
    assert pages(waiting_time(Queue("E2/E2/1")).derive()) <= 6
    assert pages(passage_time(Queue("E2/M/1"), "jobs == 0", (1, 1)).derive()) <= 4


def test_hensel_lifts_a_factor():
    x, s = sympy.symbols("x s")
    own, other = x**3 + (1 + s) * x - s**2 + 2 * s + 3, (2 + s) * x**2 + s * x + 5

    def orders(e, degree):
        return [[sympy.expand(e).coeff(s, k).coeff(x, n) for n in range(degree + 1)] for k in range(4)]

    assert lifted(orders(own * other, 5), orders(own, 3)[0]) == (orders(own, 3), orders(other, 2))


def test_the_shortest_recurrence_is_found_past_leading_zeros():
    terms = [Fraction(n * (n - 1) * 2**n) for n in range(9)]
    assert shortest_recurrence(terms, lambda parts: not sum(parts))[0] == [-8, 12, -6, 1]
