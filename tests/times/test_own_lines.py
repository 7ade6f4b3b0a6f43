"""Waits in models with the rule `waiting`, against the textbook's laws."""

from fractions import Fraction

import mpmath
import pytest

from closedform import (
    AccuracyWarning,
    InputError,
    Model,
    ModelError,
    Queue,
    SetupQueue,
    passage_time,
    response_time,
    waiting_time,
)
from tests.support.dependent import Discouraged
from tests.support.jumping import GeometricArrivals
from tests.support.lines import (
    Buffer,
    LinedSetup,
    Machines,
    Pairs,
    Threshold,
    TwoStageArrivals,
    TwoStageService,
    close,
)
from tests.support.own_models import queue

RATES = {"arrival_rate": 1, "service_rate": 3}
S = Fraction(1, 2)
SERVICE = 3 / (3 + S)
"""The transform of one service, at S."""


def one_server(kind):
    return type(kind.__name__, (kind,), {"waiting": lambda self, jobs: max(jobs - 1, 0)})


def erlang_tail(stages, x):
    return mpmath.gammainc(stages, x, regularized=True)


@pytest.mark.parametrize("digits", [None, 25])
def test_arrivals_that_are_lost_do_not_count(digits):
    weights = [1, Fraction(3, 2), Fraction(9, 8), Fraction(27, 32)]  # Of 0 to 3 jobs, with 2 servers.
    law = waiting_time(Buffer(servers=2, capacity=4, arrival_rate=3, service_rate=2), digits)
    with mpmath.workdps(40):
        true = (weights[2] * erlang_tail(1, 8) + weights[3] * erlang_tail(2, 8)) / (mpmath.mpf(143) / 32)
        assert abs(law.tail(2) / true - 1) < 10.0 ** -(digits or 13)
    assert law.cdf(0) == close(sum(weights[:2]) / sum(weights)) and law.quantile("0.5") == 0


def test_arrivals_in_stages_do_not_see_time_averages():
    """In GI/M/1 the wait is exponential, with a root σ of σ = A(μ(1 − σ))."""
    root = mpmath.findroot(lambda x: (2 / (2 + 3 * (1 - x))) ** 2 - x, 0.2)
    law, decay = waiting_time(TwoStageArrivals(**RATES)), 3 * (1 - root)
    assert [law.tail(2), law.tail(30), law.density(1), law.quantile("0.999")] == [
        close(root * mpmath.exp(-2 * decay)),
        close(root * mpmath.exp(-30 * decay)),
        close(root * decay * mpmath.exp(-decay)),
        close(mpmath.log(1000 * root) / decay),
    ]


def test_service_in_stages_obeys_pollaczek_and_khinchine():
    service = (6 / (6 + S)) ** 2
    wait = Fraction(2, 3) * S / (S - 1 + service)
    model = TwoStageService(**RATES)
    assert waiting_time(model).transform(S) == close(wait)
    assert response_time(model).transform(S) == close(wait * service)


def test_a_job_waits_for_those_ahead_in_its_batch():
    wait = Fraction(1, 3) * S / (S - 1 + SERVICE**2) * (1 + SERVICE) / 2
    assert waiting_time(Pairs(**RATES)).transform(S) == close(wait)


def test_with_geometric_batches_the_response_time_is_exponential():
    law = response_time(one_server(GeometricArrivals)(more="1/3", **RATES), 20)
    assert [law.tail(5), law.moment(3)] == [close(mpmath.exp(-5)), close(6)]


def test_later_arrivals_start_a_server_that_waits_for_three_jobs():
    """Takagi's transform for the N-policy."""
    gap, idle = 1 / (1 + S), Fraction(2, 3)
    wait = idle / 3 * ((gap**3 - SERVICE**3) / (gap - SERVICE) + (1 - SERVICE**3) / (S - 1 + SERVICE))
    assert waiting_time(Threshold(**RATES)).transform(S) == close(wait)


def endless(arrival, servers):
    """Jobs balk the more, the longer the line."""
    rules = {
        "transitions": lambda self, n: [
            (n + 1, Fraction(arrival) / (1 + self.waiting(n))),
            (n - 1, n - self.waiting(n)),
        ],
        "waiting": lambda self, n: 0 if servers is None else max(n - servers, 0),
        "rewards": lambda self, n: {"mean_jobs": n},
    }
    return type("Endless", (Model,), rules | {"start": 0})()


@pytest.mark.parametrize("digits", [None, 20])
def test_a_wait_that_is_always_zero_is_exactly_so(digits):
    law = waiting_time(endless(3, None), digits)
    assert [law.tail(1), law.cdf(0), law.density(0), law.quantile(0.5), law.moment(2)] == [0, 1, 0, 0, 0]


@pytest.mark.slow
def test_cut_offs_that_both_end_before_the_line_begins_are_not_taken_to_agree():
    """A job that joins in place k waits for k departures, and is then served."""
    c, arrival = 200, 400
    weights = [Fraction(1)]
    for n in range(300):
        weights.append(weights[-1] * Fraction(arrival, 1 + max(n - c, 0)) / min(n + 1, c))
    joining = {n: weight / (1 + max(n - c, 0)) for n, weight in enumerate(weights)}

    def tail(k):
        ended = mpmath.gammainc(k, 0, c - 1, regularized=True) if k else 1
        return (erlang_tail(k, c) if k else 0) + mpmath.exp(-1) * (mpmath.mpf(c) / (c - 1)) ** k * ended

    total = sum(joining.values())
    true = sum(float(w / total) * tail(max(n + 1 - c, 0)) for n, w in joining.items())
    with pytest.warns(AccuracyWarning, match="only tested"):
        assert response_time(endless(arrival, c)).tail(1) == close(true)


@pytest.mark.slow
def test_a_first_cut_off_may_be_too_unlikely_for_a_float():
    model = endless(1000, 1000)
    assert response_time(model).mean == close(waiting_time(model).mean + 1)


def test_jobs_that_balk_do_not_count():
    """A job that joins finds n others with a chance in proportion to ρ^n/(n + 1)!."""
    weights = [mpmath.mpf(3) ** -n / mpmath.factorial(n + 1) for n in range(40)]
    true = sum(w * erlang_tail(n + 1, 6) for n, w in enumerate(weights)) / sum(weights)
    law = response_time(one_server(Discouraged)(**RATES), certify=True)
    low, high = law.enclosure("tail", 2)
    assert float(low) == close(true) == float(high)
    with pytest.raises(InputError, match="density cannot be certified"):
        law.enclosure("density", 2)


def test_the_setup_queue_as_a_user_writes_it_has_the_same_law():
    given = {"servers": 3, "arrival_rate": 2, "service_rate": 1, "setup_rate": "0.3"}
    for time in (waiting_time, response_time):
        own, built_in = time(LinedSetup(**given)), time(SetupQueue(**given))
        for kind, at in (("tail", 3), ("quantile", "0.99"), ("moment", 3), ("density", 1)):
            assert getattr(own, kind)(at) == close(getattr(built_in, kind)(at))


@pytest.mark.parametrize(
    ("model", "throughput"),
    [
        (TwoStageService(**RATES), 1),
        (TwoStageArrivals(**RATES), 1),
        (Threshold(**RATES), 1),
        (Pairs(**RATES), 2),
        (Buffer(capacity=2, **RATES), Fraction(12, 13)),
        (one_server(GeometricArrivals)(more="1/3", **RATES), Fraction(3, 2)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_means_obey_littles_law(model, throughput):
    mean = model.solve().mean_jobs / throughput
    assert [response_time(model).mean, waiting_time(model).mean + 1 / 3] == [close(mean), close(mean)]


def test_the_order_of_service_is_stated():
    law = waiting_time(Buffer(**RATES))
    assert "order of arrival" in law.notes[0] and law.notes[0] in repr(law)


def test_a_model_with_no_order_of_service_says_what_to_define():
    with pytest.raises(ModelError, match=r"has no order of service; define waiting\(state\)"):
        waiting_time(Machines(failure_rate=1, repair_rate=1, scrap_rate=1))


@pytest.mark.parametrize(
    ("waiting", "message"),
    [
        (lambda n: n - 1, "must be a whole number from 0"),
        (lambda n: n / 2, "must be a whole number from 0"),
        (lambda n: n.queue, "waiting fails in state"),
        (lambda n: 0 if n < 3 else n, "puts a job back to wait"),
    ],
)
def test_a_count_that_is_no_line_is_refused(waiting, message):
    with pytest.raises(ModelError, match=message):
        waiting_time(queue(lambda n: int(n < 5), lambda n: 2, waiting=staticmethod(waiting))).tail(1)


@pytest.mark.parametrize("notation", ["M^Geo/M/2", pytest.param("M^Geo/E2/2", marks=pytest.mark.slow)])
def test_geometric_batches_agree_with_a_large_room(notation):
    """With a capacity, the sizes are listed one by one."""
    given = {"arrival_rate": "0.05", "service_rate": 1, "mean_batch_size": "1.5"}
    endless, bounded = Queue(notation, **given), Queue(f"{notation}/36", **given)
    assert response_time(endless).tail(1) == close(response_time(bounded).tail(1))
    assert waiting_time(endless).moment(2) == close(waiting_time(bounded).moment(2))
    assert passage_time(endless, "jobs >= 3").tail(1) == close(passage_time(bounded, "jobs >= 3").tail(1))
