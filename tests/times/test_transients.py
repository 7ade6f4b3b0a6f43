"""Measures at given times, against closed forms and published values."""

import math
import pickle

import mpmath
import pytest

from closedform import (
    AccuracyWarning,
    ErlangA,
    ErlangDelay,
    InputError,
    LimitError,
    Queue,
    SetupQueue,
    ShortestQueue,
    UnstableError,
    passage_time,
    transient,
    waiting_time,
)
from numeric.solvers.flow import Flow
from tests.support.dependent import InfiniteServers
from tests.support.jumping import GeometricArrivals
from tests.support.lines import Buffer, close
from tests.support.networks import Tandem
from tests.support.own_models import own, queue


def test_the_tandem_holds_what_qvbs_says():
    assert transient(Tandem(capacity=5), ["0.2"])["1/5"].customers == close(3.576667592, 9)


@pytest.mark.parametrize("digits", [None, 30])
def test_rates_that_are_1e9_apart_are_answered(digits):
    times = ["1e-9", 1, 10**6]
    found = transient(Buffer(capacity=1, arrival_rate=1, service_rate=10**9), times, digits=digits)
    with mpmath.workdps(50):
        for t in times:
            true = -mpmath.expm1(-(10**9 + 1) * mpmath.mpf(t)) / (10**9 + 1)
            assert abs(found[t].full / true - 1) < 10.0 ** -(digits or 12)


def test_an_infinite_chain_is_certified():
    """With infinitely many servers the newcomers are Poisson, and the first five leave one by one."""
    found = transient(InfiniteServers(arrival_rate=6, service_rate=2), 1, start=5, certify=True)
    with mpmath.workdps(50):
        gone = 1 - mpmath.exp(-2)
        true = {"mean_jobs": 3 * gone + 5 * (1 - gone), "empty": gone**5 * mpmath.exp(-3 * gone)}
        for name, (low, high) in found.enclosures[1].items():
            assert mpmath.mpf(str(low)) <= true[name] <= mpmath.mpf(str(high))
            assert (high - low) / low < 1e-29


def test_a_far_state_has_twelve_right_digits():
    found = transient(own(lambda n: [(n + 1, 1)], lambda n: {"far": n == 30, "square": n * n}), 1)
    assert dict(found[1]) == {"far": close(math.exp(-1) / math.factorial(30)), "square": close(2)}
    assert found.notes == []


def test_an_overloaded_queue_needs_no_steady_state():
    """Far from empty, the line grows at the rate λ − μ."""
    assert transient(queue(lambda n: 3, lambda n: 1), 10, start=100)[10].mean_jobs == close(120)


def test_geometric_batches_bring_their_mean():
    model = GeometricArrivals(arrival_rate=1, service_rate=2, more="1/2")
    assert transient(model, 1, start=60).as_json()["times"]["1"]["mean_jobs"] == close(60)


def test_the_shortest_queue_is_certified():
    """With one server it is M/M/1, whose cut-off is bounded in another way."""
    given = {"servers": 1, "arrival_rate": 1, "service_rate": 2}
    found, true = (transient(kind(**given), 2, certify=True)[2] for kind in (ShortestQueue, ErlangDelay))
    assert abs(found.mean_jobs / true.mean_jobs - 1) < 1e-29
    assert len(transient(ShortestQueue(**given | {"servers": 2}), 1).notes) == 1  # None is on the cut-off.


@pytest.mark.parametrize(
    "model",
    [
        SetupQueue(servers=2, arrival_rate=1, service_rate=2, setup_rate=1),
        ErlangDelay(servers=2, arrival_rate=1, service_rate=2),
        ErlangA(servers=2, arrival_rate=3, service_rate=1, abandonment_rate=1),
    ],
    ids=lambda model: model.name,
)
def test_every_measure_tends_to_its_steady_state(model):
    assert dict(transient(model, 200)[200]) == {name: close(x, 11) for name, x in model.solve().items()}


@pytest.mark.slow
def test_a_cut_off_that_is_only_tested_says_so_and_is_not_certified():
    """Yule's process, whose rates have no bound."""
    model = own(lambda n: [(n + 1, n)], lambda n: {"size": n}, start=1)
    found = transient(model, 1)
    assert found.as_json()["times"]["1"]["size"] == close(math.e) and "only tested" in found.notes[-1]
    with pytest.raises(InputError, match="cannot be certified"):
        transient(model, 1, certify=True)


def test_a_state_out_of_reach_does_not_hold_up_the_other_measures():
    found = transient(Queue("M/M/1/3000", arrival_rate=3, service_rate=1), 1, start=100)
    values = found.as_json()["times"]["1"]
    assert (values["mean_jobs"], values["loss_probability"]) == (close(102), 0)
    assert "below 1e-45" in found.notes[-1]


OVERLOADED = [
    ErlangDelay(servers=1, service_rate=1),
    SetupQueue(servers=1, service_rate=1, setup_rate=1),
    ShortestQueue(servers=1, service_rate=1),
    Queue("M^1/M/1", service_rate=1),
]


@pytest.mark.parametrize(
    ("model", "start"), list(zip(OVERLOADED, [60, (1, 60), (60,), 60], strict=True)), ids=str
)
def test_a_built_in_queue_takes_any_load(model, start):
    assert transient(model, 2, start, arrival_rate=3)[2].mean_jobs == close(64)


def test_an_overloaded_busy_period_ends_with_the_gamblers_chance():
    law = passage_time(ErlangDelay, 0, 1, servers=1, load=3)
    with pytest.warns(AccuracyWarning, match="only tested"):
        assert (law.probability, law.mean) == (close(1 / 3), math.inf)


def test_an_overloaded_passage_is_verified():
    assert passage_time(OVERLOADED[0], 3, arrival_rate=3).verify(digits=15).passed


@pytest.mark.parametrize("model", OVERLOADED, ids=str)
def test_the_long_run_of_an_overloaded_queue_is_still_refused(model):
    with pytest.raises(UnstableError) as usual:
        model.replace(arrival_rate=3)
    made = pickle.loads(pickle.dumps(transient(model, 0, arrival_rate=3).model))
    questions = [made.solve, made.derive, made.verify, made.bounds, made.replace]
    questions += [lambda: made.check("mean_jobs", "1"), lambda: waiting_time(made)]
    for ask in [*questions, getattr(made, "bracket", made.solve)]:
        with pytest.raises(UnstableError) as refusal:
            ask()
        assert str(refusal.value) == str(usual.value)


@pytest.mark.slow
@pytest.mark.parametrize("digits", [None, 20])
def test_a_stiff_chain_that_outgrows_every_cut_off_is_refused_unsquared(digits, monkeypatch):
    squared, sizes = Flow._squared, []
    monkeypatch.setattr(Flow, "_squared", lambda flow, time: sizes.append(flow.size) or squared(flow, time))
    with pytest.raises(LimitError, match="limit of work"):
        transient(OVERLOADED[0], 10**9, digits=digits, arrival_rate=3)
    with pytest.raises(LimitError, match="limit of work"):
        passage_time(OVERLOADED[0], 0, 1, digits, arrival_rate=3).tail(10**9)
    assert max(sizes) < 300


def test_a_chain_that_outgrows_only_the_first_cut_offs_is_answered():
    found = transient(InfiniteServers(arrival_rate=150, service_rate=1), 10**6)
    assert found.as_json()["times"]["1000000"]["mean_jobs"] == close(150)
