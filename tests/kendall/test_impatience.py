"""Times in Kendall's queues whose jobs give up, against Erlang A, identities and the reference."""

import math
import pickle
from fractions import Fraction

import pytest

from closedform import ErlangA, NoClosedFormError, Queue, response_time, waiting_time
from tests.support.lines import close

RATES = {"arrival_rate": 2, "service_rate": 1, "abandonment_rate": 3}
WHOSE = ["all", "served", "patient"]
TIMES = [waiting_time, response_time]
MAP = {"service_d0": "-3,1;1,-2", "service_d1": "2,0;0,1"}
FINITE = [
    ("M/M/2/5+M", {}),
    ("E2/H2/2/4+M", {"service_scv": 2}),
    ("M/E2/2/4/6+M", {}),
    ("M^3/M^2/1/6+M", {}),
    ("M^Geo/M/2/6+M", {"mean_batch_size": 2}),
    ("M/E2/2/4/Setup+M", {"setup_rate": 1}),
    ("M/MAP/1/4/Setup+M", MAP | {"setup_rate": 1}),
]
ENDLESS = [
    ("E2/M/2+M", {}),
    ("M^2/E2/1+M", {}),
    ("M^Geo/M/2+M", {"mean_batch_size": "1.1"}),
    ("M/M/1/Setup+M", {"setup_rate": 1}),
]


def numbers(law):
    found = law.report({"moment": ["2"], "tail": ["1/2"]})[1]
    return [found["mean"], found["moments"]["2"], found["tails"]["1/2"]]


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("of", WHOSE)
def test_a_large_room_gives_erlang_a(time, of):
    true = numbers(time(ErlangA(servers=2, **RATES), of=of))
    assert numbers(time(Queue("M/M/2/25+M", **RATES), of=of)) == list(map(close, true))


@pytest.mark.parametrize(
    ("notation", "values"), [*FINITE, *(pytest.param(*case, marks=pytest.mark.slow) for case in ENDLESS)]
)
@pytest.mark.parametrize(
    ("time", "of"), [(waiting_time, "patient"), *((response_time, of) for of in WHOSE[:2])]
)
def test_the_reference_agrees(notation, values, time, of):
    law = time(Queue(notation, **RATES, **values), of=of)
    true = law.time.reference([("moment", 1), ("moment", 2), ("tail", Fraction(1, 2))], 105)[0]
    assert numbers(law) == list(map(close, true))


@pytest.mark.parametrize(("notation", "values"), FINITE)
def test_a_job_is_served_if_its_patience_outlasts_its_offered_wait(notation, values):
    queue = Queue(notation, **RATES, **values)
    solved, offered = queue.solve(), waiting_time(queue, of="patient")
    assert offered.transform(3) == close(1 - solved.abandonment_probability)
    assert waiting_time(queue).tail(1) == close(offered.tail(1) * math.exp(-3))
    assert waiting_time(queue, of="served").transform(1) == close(offered.transform(4) / offered.transform(3))
    assert response_time(queue).mean == close(solved.mean_response_time)


@pytest.mark.slow
def test_a_long_line_of_those_served_is_certified():
    rates = {"servers": 3, "arrival_rate": 4, "service_rate": 1, "abandonment_rate": "1/20"}
    true = waiting_time(ErlangA(**rates), 30, of="served").tail(5)
    low, high = waiting_time(Queue("M^1/M/c+M", **rates), certify=True, of="served").enclosure("tail", 5)
    assert all(abs(type(true)(str(end)) / true - 1) < 1e-28 for end in (low, high))


@pytest.mark.slow
def test_a_line_that_begins_past_the_first_cut_offs_is_found():
    rates = RATES | {"servers": 140, "arrival_rate": 130}
    true = numbers(response_time(ErlangA(**rates), of="served"))
    assert numbers(response_time(Queue("M^1/M/c+M", **rates), of="served")) == list(map(close, true))


@pytest.mark.slow
def test_with_a_capacity_there_are_formulas():
    law = pickle.loads(pickle.dumps(waiting_time(Queue("M/M/1/2+M"), of="served")))
    claim = "lambda/((mu + theta)*(lambda + mu + theta))"
    assert law.check("mean", claim).verdict == "proved" and law.verify(digits=15).passed
    with pytest.raises(NoClosedFormError, match="with a capacity"):
        waiting_time(Queue("E2/M/1+M")).derive()


def test_with_endless_servers_the_times_need_no_cut_off():
    queue = Queue("E2/M/inf", arrival_rate=5, service_rate=2)
    assert waiting_time(queue, certify=True).enclosure("tail", 1) == (0, 0)
    assert list(map(float, response_time(queue, certify=True).enclosure("moment", 2))) == [0.5, 0.5]
