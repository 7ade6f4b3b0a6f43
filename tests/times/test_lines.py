"""Waiting and response times, against published values, textbook laws and Little's law."""

from fractions import Fraction
from itertools import count

import mpmath
import numpy as np
import pytest
from scipy.special import gammaincc

from closedform import (
    QBD,
    ErlangA,
    ErlangDelay,
    HysteresisQueue,
    LimitError,
    Queue,
    SetupQueue,
    ShortestQueue,
    response_time,
    waiting_time,
)
from closedform.models.setup import line as setup_line
from numeric.kernels.setup import waiting as setup_waiting
from numeric.numbers.arithmetic import FLOATS
from numeric.solvers import flow
from tests.support.lines import close


@pytest.mark.parametrize(
    ("servers", "arrival", "setup", "mean", "second"),
    [(2, 1, "0.5", Fraction(29, 17), 5.02941176470588), (10, 2, "0.1", 1.76778102294931, 5.03553044905149)],
)
@pytest.mark.parametrize("digits", [None, pytest.param(20, marks=pytest.mark.slow)])
def test_later_arrivals_shorten_a_wait_in_the_setup_queue(servers, arrival, setup, mean, second, digits):
    law = waiting_time(
        SetupQueue(servers=servers, arrival_rate=arrival, service_rate=1, setup_rate=setup), digits
    )
    assert [float(law.mean), float(law.moment(2))] == [close(mean), close(second)]


def test_a_call_centres_service_level():
    law = waiting_time(ErlangDelay(servers=14, arrival_rate="10/3", service_rate="1/3"))
    assert law.cdf("1/3") == close(0.888350019179467, 14)


def test_a_qbd_agrees_with_butools():
    law = response_time(
        QBD(
            down="6,1,0;0,4,1;2,0,0",
            up="0,1,1;5,0,0;1,3,0",
            local="-14,3,2;0,-14,4;3,1,-10",
            boundary_local="-8,4,2;0,-10,5;5,1,-10",
        )
    )
    found = [law.mean, law.moment(2), *map(law.cdf, ("0.1", "0.5", 1))]
    assert [float(f"{x:.5g}") for x in found] == [0.70236, 1.0017, 0.14225, 0.51262, 0.75797]


RATES = {"arrival_rate": 2, "service_rate": 1}


@pytest.mark.parametrize(
    "model",
    [
        SetupQueue(servers=3, setup_rate="0.5", **RATES),
        ErlangDelay(servers=3, **RATES),
        ShortestQueue(servers=3, **RATES),
        HysteresisQueue(forward=[2, 3], reverse=[1, 2], setup_rate="0.5", **RATES),
    ],
    ids=lambda model: model.name,
)
def test_means_obey_littles_law(model):
    mean = model.solve().mean_response_time
    assert [response_time(model).mean, waiting_time(model).mean + 1] == [close(mean), close(mean)]


def test_a_far_tail_has_twelve_right_digits():
    """With one server, the response time is that of M/M/1 plus one setup time."""
    law = response_time(SetupQueue(servers=1, arrival_rate=1, service_rate=3, setup_rate=1))
    assert law.tail(70) == close(2 * mpmath.exp(-70) - mpmath.exp(-140))


def test_a_far_tail_of_many_servers_has_twelve_right_digits():
    """float64 cuts the chain off, and balls do not."""
    model = SetupQueue(servers=4, arrival_rate=2, service_rate=1, setup_rate="0.5")
    true = waiting_time(model, 20).tail(50)
    assert true < 1e-30 and waiting_time(model).tail(50) == close(true)


@pytest.mark.parametrize("setup", ["1e9", "1e-9"])
def test_rates_that_are_1e9_apart_are_answered(setup):
    law = response_time(SetupQueue(servers=1, arrival_rate=1, service_rate=3, setup_rate=setup))
    with mpmath.workdps(40):
        rate, time = mpmath.mpf(setup), mpmath.mpf(law.quantile("0.99"))
        assert (rate * mpmath.exp(-2 * time) - 2 * mpmath.exp(-rate * time)) / (rate - 2) == close(0.01)


@pytest.mark.slow
def test_a_stiff_chain_that_is_too_large_is_refused_before_the_work(monkeypatch):
    """Without a bound on the quantile, its search would take millions of steps first."""
    steps = count()
    monkeypatch.setattr(flow, "OPENINGS", ())
    advance = flow._Ticks.advance
    monkeypatch.setattr(flow._Ticks, "advance", lambda self: (next(steps), advance(self)))
    with pytest.raises(LimitError, match="past the limit of work"):
        waiting_time(SetupQueue(servers=11, arrival_rate=2, service_rate=1, setup_rate="1e-9")).quantile(
            "0.99"
        )
    assert next(steps) < 50_000


@pytest.mark.slow
def test_states_that_a_slow_setup_leaves_behind_are_dropped_without_a_trace(monkeypatch):
    model = SetupQueue(servers=10, arrival_rate=7, service_rate=1, setup_rate="0.002")
    law = waiting_time(model)
    time = law.quantile("0.99")
    found = [law.tail(time), law.density(time), law.tail(8 * time)]
    assert law.time.chain(FLOATS, 0).flow.later
    monkeypatch.setattr(flow, "OPENINGS", ())
    law = waiting_time(model)
    assert found == [close(law.tail(time)), close(law.density(time)), close(law.tail(8 * time))]
    assert law.tail(time) == close(0.01, 11)


@pytest.mark.slow
def test_a_cut_off_may_leave_states_that_no_job_reaches(monkeypatch):
    model = SetupQueue(servers=20, arrival_rate=1, service_rate=2, setup_rate=1)
    found = waiting_time(model).report({"moment": ["2"]})[1]
    monkeypatch.setattr(setup_line, "FEW_SERVERS", 20)
    assert found["moments"]["2"] == close(waiting_time(model).moment(2))


@pytest.mark.parametrize(
    "model",
    [
        ErlangA(servers=2, arrival_rate=1, service_rate=2, abandonment_rate=1),
        ShortestQueue(servers=2, arrival_rate=1, service_rate=2),
    ],
    ids=str,
)
def test_no_job_leaves_as_it_arrives(model):
    assert response_time(model, certify=True).enclosure("cdf", 0) == (0, 0)


@pytest.mark.parametrize("scale", [Fraction(1, 10**9), 10**9])
def test_the_unit_of_time_is_free(scale):
    plain, scaled = (
        waiting_time(SetupQueue(servers=5, arrival_rate=3 * x, service_rate=x, setup_rate=x))
        for x in (1, scale)
    )
    assert scaled.quantile("0.99") * scale == close(plain.quantile("0.99"))
    assert scaled.moment(2) * scale**2 == close(plain.moment(2))


@pytest.mark.slow
@pytest.mark.parametrize("time", [waiting_time, response_time])
def test_the_compiled_stencil_agrees_with_the_matrix(time, monkeypatch):
    def numbers():
        law = time(SetupQueue(servers=60, arrival_rate=42, service_rate=1, setup_rate="0.2"))
        found = [law.quantile("0.99"), law.tail(6), law.cdf("0.01"), law.density(1)]
        return found, type(law.time.chain(FLOATS, 0).flow)

    swept, kind = numbers()
    monkeypatch.setattr(setup_line, "swept", lambda *_: None)
    plain, other = numbers()
    assert swept == list(map(close, plain)) and kind is not other


@pytest.mark.slow
def test_the_stencil_is_as_right_at_an_early_time_after_a_late_one(monkeypatch):
    monkeypatch.setattr(setup_waiting.COMPILED, "worthwhile", 1)
    model = SetupQueue(servers=3, arrival_rate="2.7", service_rate=1, setup_rate="0.22")
    law, true = waiting_time(model), waiting_time(model, 18)
    assert [law.tail(60), law.density("0.16")] == [close(true.tail(60)), close(true.density("0.16"))]


@pytest.mark.parametrize(
    ("model", "level"),
    [
        (Queue("M/M/1/3", arrival_rate=1, service_rate=1), "1/3"),
        (ErlangDelay(servers=1, arrival_rate=1, service_rate=2), "1/2"),
    ],
    ids=["finite", "infinite"],
)
def test_a_quantile_at_the_chance_of_no_wait_is_zero(model, level):
    assert waiting_time(model).report({"quantile": [level]})[1]["quantiles"] == {level: 0}


def test_a_quantile_may_have_more_nines_than_a_float():
    law = waiting_time(ErlangDelay(servers=1, arrival_rate=1, service_rate=2))
    assert law.quantile(1 - Fraction(1, 10**30)) == close(mpmath.log(5e29))


def test_poisson_weights_do_not_depend_on_how_many_are_asked_for():
    weights, rest = flow.poisson(np.longdouble(600), 650)
    with mpmath.workdps(30):
        assert weights[600] == close(mpmath.exp(-600) * mpmath.mpf(600) ** 600 / mpmath.factorial(600), 15)
        assert float(rest) >= mpmath.gammainc(650, 0, 600, regularized=True)


def test_erlang_a_has_the_published_values():
    law = waiting_time(ErlangA(servers=14, arrival_rate="10/3", service_rate="1/3", abandonment_rate="1/5"))
    assert [law.tail(0), law.mean] == [close(0.145260114296361), close(0.0699187206120447)]
    patient = waiting_time(law.model, of="patient")
    assert 1 - patient.transform("1/5") == close(0.0139837441224089)
    assert law.tail(1) == close(patient.tail(1) * mpmath.exp(-1 / mpmath.mpf(5)))
    assert "of all jobs" in repr(law) and "never gives up" in repr(patient)


@pytest.mark.slow
def test_a_large_overloaded_call_centre_obeys_littles_law():
    model = ErlangA(servers=1000, arrival_rate=1200, service_rate=1, abandonment_rate="0.5")
    law = response_time(model)
    assert law.mean == close(model.solve().mean_jobs / 1200)
    assert law.tail(law.quantile("0.9")) == close(0.1)


def test_the_shortest_queue_agrees_with_a_plain_truncation():
    size = 24
    first, second = np.divmod(np.arange(size**2), size)
    rates = np.zeros((size**2, size**2))
    for n, (a, b) in enumerate(zip(first, second, strict=True)):
        for (x, y), rate in ((a + (a <= b), b + (a > b)), 1), ((a - 1, b), 1), ((a, b - 1), 1):
            if 0 <= x < size and 0 <= y < size:
                rates[n, x * size + y] += rate
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    weights = np.linalg.solve(balance, np.eye(size**2)[0])
    true = weights @ gammaincc(np.minimum(first, second) + 1, 2)
    assert response_time(ShortestQueue(servers=2, arrival_rate=1, service_rate=1)).tail(2) == close(true, 11)
