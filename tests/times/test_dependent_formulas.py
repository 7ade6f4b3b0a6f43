"""Formulas of times where the rates depend on the level, and in networks."""

import math

import pytest
import sympy

from closedform import (
    ErlangA,
    ErlangDelay,
    ModelError,
    NoClosedFormError,
    Queue,
    response_time,
    waiting_time,
)
from closedform.algebra.evaluate import BallEvaluator
from numeric.numbers.balls import working_precision
from tests.support.dependent_lines import (
    Attracted,
    Balking,
    BothStations,
    Colliding,
    FirstStation,
    Helped,
    Hurried,
    LateBalking,
    Retrying,
    SecondStation,
    Wiped,
    agree,
    assert_verified,
)
from tests.support.generated import LANGUAGES, run_code
from tests.support.lines import close
from tests.support.pages import assert_reads_well, pages

slow = pytest.mark.slow
JOBS = ["all", "served", "patient"]
CENTRE = {"servers": 14, "arrival_rate": "10/3", "service_rate": "1/3", "abandonment_rate": "1/5"}
RATES = {"arrival_rate": 1, "service_rate": 2}


@pytest.mark.parametrize("of", ["served", *(pytest.param(of, marks=slow) for of in ("all", "patient"))])
@pytest.mark.parametrize("time", [waiting_time, pytest.param(response_time, marks=slow)])
def test_erlang_a_has_its_moments_for_any_number_of_servers(time, of):
    found = time(ErlangA(), of=of).derive(moments=3).evaluate(s=2, t=1, **CENTRE)
    assert {"mean", "moment_2", "moment_3", "variance", "transform"} <= found.keys()
    agree(found, time(ErlangA(**CENTRE), of=of), 2, 1)


@slow
@pytest.mark.parametrize("of", JOBS)
@pytest.mark.parametrize("time", [waiting_time, response_time])
def test_erlang_a_agrees_with_the_reference(time, of):
    law = time(ErlangA(servers=2, arrival_rate=1, service_rate=3, abandonment_rate=2), of=of)
    formulas = law.derive(moments=3)
    assert "tail" in formulas
    assert_verified(law, formulas)


@slow
def test_a_job_as_patient_as_a_service_is_long_stays_an_exponential_time():
    found = response_time(ErlangA(service_rate=2, abandonment_rate=2)).derive(moments=10)
    values = found.evaluate(servers=3, arrival_rate=40, t=1)
    assert [values["moment_10"], values["tail"]] == [close(math.factorial(10) / 2**10), close(math.exp(-2))]
    assert pages(found) <= 6


@slow
@pytest.mark.parametrize(("of", "language"), list(zip([*JOBS, "all"], LANGUAGES, strict=True)))
def test_code_has_the_moments_of_erlang_a_where_its_series_overflows(of, language):
    points = [(3, 0.25, 14, 0.5), (20, 1, 1, 1 / 64), (1, 1, 50, 1000)]
    formulas = response_time(ErlangA(), of=of).derive()
    rows = run_code(formulas, language, [(*point, 0.5, 2) for point in points])
    for point, row in zip(points, rows, strict=True):
        law = response_time(ErlangA(**dict(zip(formulas.symbols, point, strict=False))), of=of)
        agree({name: row[name] for name in ("mean", "moment_2", "transform")}, law, 0.5, 2)


@slow
def test_a_long_line_of_impatient_jobs_has_its_digits():
    """Half of its weight lies just beyond its most likely length."""
    model = ErlangA(servers=100, arrival_rate=200, service_rate=1, abandonment_rate="1/32")
    law = response_time(model, of="served", digits=20)
    assert str(law.moment(2)) == str(law.derive().evaluate(20)["moment_2"]) == "538.43348578618603533"


@pytest.mark.parametrize(
    "model",
    [
        Queue("M/M/inf"),
        pytest.param(Queue("E2/M/inf"), marks=slow),
        pytest.param(Queue("M^X/M/inf", mean_batch_size=3), marks=slow),
    ],
    ids=lambda model: model.name,
)
def test_with_endless_servers_no_job_waits(model):
    formulas = response_time(model).derive()
    _, service, s, t = formulas.symbols.values()
    assert [formulas["transform"], formulas["tail"]] == [service / (service + s), sympy.exp(-service * t)]
    assert [waiting_time(model).derive()[name] for name in ("variance", "transform", "tail")] == [0, 1, 0]
    assert_reads_well(formulas)


def test_a_catastrophe_adds_to_the_rate_of_leaving():
    formulas = response_time(Wiped()).derive()
    _, service, wipe, _, _ = formulas.symbols.values()
    assert formulas["mean"] == 1 / (service + wipe)


@slow
def test_discouraged_arrivals_have_their_known_transform():
    law = response_time(Balking())
    known = "(exp(lambda/(mu + s)) - 1)/(exp(lambda/mu) - 1)"
    assert law.check("transform", known, 15).verdict == "proved"
    assert not law.check("transform", known.replace("mu + s", "mu + 2*s"), 15).passed
    assert law.check("mean", "lambda/(mu^2*(1 - exp(-lambda/mu)))", 15).verdict == "proved"


@slow
@pytest.mark.parametrize(
    "law",
    [
        waiting_time(Balking(**RATES)),
        response_time(Balking(**RATES)),
        response_time(Balking(servers=3, **RATES)),
        waiting_time(LateBalking(servers=2, **RATES)),
        response_time(LateBalking(servers=2, **RATES)),
        response_time(Attracted(arrival_rate=1, service_rate=20)),
        response_time(Wiped(wipe_rate=1, **RATES)),
        waiting_time(Queue("M/M/inf", **RATES)),
    ],
    ids=lambda law: f"{law.time.name}-{law.model.name}",
)
def test_level_dependent_laws_agree_with_the_reference(law):
    formulas = law.derive(moments=3)
    assert {"moment_3", "transform", "tail"} <= {*formulas}
    assert_verified(law, formulas)


@slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_code_has_the_law_of_a_balking_line_at_light_and_heavy_loads(language):
    points = [(1e-6, 1, 0.5, 2), (3, 2, 0, 40), (25, 1, 1e-9, 7)]
    rows = run_code(response_time(Balking(servers=2)).derive(), language, points)
    for (arrival, service, s, t), row in zip(points, rows, strict=True):
        agree(row, response_time(Balking(servers=2, arrival_rate=arrival, service_rate=service)), s, t)


def test_a_station_in_tandem_is_a_queue_of_its_own():
    formulas = response_time(SecondStation()).derive()
    arrival, _, service, _, t = formulas.symbols.values()
    assert formulas["tail"].expand() == sympy.exp((arrival - service) * t).expand()
    assert_reads_well(formulas)


@slow
@pytest.mark.parametrize("time", [waiting_time, response_time])
def test_a_station_with_feedback_is_erlang_c_at_its_own_flow(time):
    formulas = time(FirstStation()).derive()
    others = {"second_rate": 9, "delay_rate": 1, "back": "1/2"}
    found = formulas.evaluate(arrival_rate="1.25", service_rate=1, s=1, t=2, **others)
    assert "tail" in found
    agree(found, time(ErlangDelay(servers=3, arrival_rate="2.5", service_rate=1)), 1, 2)
    assert_reads_well(formulas)


@slow
def test_where_later_arrivals_matter_there_is_the_mean():
    formulas = waiting_time(Hurried(servers=2)).derive()
    true = ErlangA(servers=2, abandonment_rate=3, **RATES).solve().mean_waiting_time
    assert formulas.evaluate(patience_rate=3, **RATES) == {"mean": close(true)}
    assert "Only the mean has a formula" in formulas.text(summary=True)
    assert_reads_well(formulas)

    formulas = waiting_time(Retrying()).derive()
    arrival, service, retrial, _, _ = formulas.symbols.values()
    assert sympy.cancel(formulas["mean"] - arrival / (service - arrival) * (1 / service + 1 / retrial)) == 0

    formulas = response_time(BothStations()).derive()
    arrival, first, second, _, _ = formulas.symbols.values()
    assert sympy.cancel(formulas["mean"] - 1 / (first - arrival) - 1 / (second - arrival)) == 0


@slow
def test_a_time_with_no_formula_says_what_works():
    with pytest.raises(NoClosedFormError, match=r"Little's law needs; waiting-time gives numbers$"):
        waiting_time(Helped()).derive()
    with pytest.raises(ModelError, match="puts a job back to wait"):
        waiting_time(Colliding()).derive()


@slow
def test_level_dependent_laws_are_set_in_latex():
    assert pages(response_time(Balking(servers=2)).derive()) <= 4
    assert pages(response_time(FirstStation()).derive()) <= 5


@slow
@pytest.mark.parametrize("servers", [1, 3])
def test_the_double_series_as_printed_is_the_one_that_is_computed(servers):
    formulas = response_time(Balking(servers=servers, **RATES)).derive()
    at = {formulas.symbols["t"]: sympy.Rational(3, 4)}
    series = formulas.sheet.formulas["U"]
    with working_precision(128) as balls:
        value = BallEvaluator(at, {}, balls)
        assert float(value(series.shown.xreplace({sympy.oo: 30}))) == close(float(value(series.right)))


@slow
def test_a_station_agrees_with_the_reference_on_the_whole_network():
    report = response_time(SecondStation(arrival_rate="1/1000", first_rate=1, second_rate=1)).verify(5)
    assert report.passed and any("derived formulas" in check.name for check in report.checks), report
