"""Formulas of times where the rates depend on the level, and in networks."""

import math

import pytest

from closedform import ErlangA, response_time, waiting_time
from tests.support.generated import LANGUAGES, run_code
from tests.support.lines import close
from tests.support.pages import assert_reads_well, pages

slow = pytest.mark.slow
JOBS = ["all", "served", "patient"]
CENTRE = {"servers": 14, "arrival_rate": "10/3", "service_rate": "1/3", "abandonment_rate": "1/5"}


def numbers(law, s, t, names):
    """By the solver, which knows no formula."""
    asked = {"mean": lambda: law.mean, "transform": lambda: law.transform(s), "tail": lambda: law.tail(t)}
    asked |= {"variance": lambda: law.moment(2) - law.mean**2}
    asked |= {f"moment_{k}": lambda k=k: law.moment(k) for k in range(2, 11)}
    return {name: close(asked[name](), 10) for name in names if name in asked}


def agree(found, law, s, t):
    true = numbers(law, s, t, found)
    assert {name: found[name] for name in true} == true


def assert_verified(law, formulas):
    report = law.verify(15, formulas)
    assert report.passed and any("derived formulas" in check.name for check in report.checks), report
    assert_reads_well(formulas)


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
