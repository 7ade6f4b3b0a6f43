"""The short forms of laws give the solver's numbers, and are as short as the usual ones."""

import pytest
import sympy

from closedform import Queue, passage_time, response_time, waiting_time
from tests.support.dependent_lines import agree
from tests.support.lines import Machines

RATES = {"arrival_rate": "0.7", "service_rate": "1.9"}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("time", "name"),
    [
        (waiting_time, "M/E2/1"),
        (response_time, "M/M/1/4"),
        *(
            pytest.param(time, name, marks=slow)
            for time in (waiting_time, response_time)
            for name in ("E3/M/1", "M^2/M/1", "M/M/2/5", "M/M/3")
        ),
        pytest.param(waiting_time, "E2/M/2", marks=slow),
        pytest.param(waiting_time, "M/E2/2", marks=slow),
    ],
)
def test_each_short_form_gives_the_solvers_number(time, name):
    formulas, point = time(Queue(name)).derive(), RATES | {"s": "0.6", "t": "1.1"}
    found = {measure: formulas.compact(measure).evaluate(**point) for measure in formulas.measures}
    agree(found, time(Queue(name, **RATES)), "0.6", "1.1")


def test_a_tail_with_two_roots_may_never_end():
    rates = {"failure_rate": 1, "repair_rate": 5, "scrap_rate": 3}
    tail = passage_time(Machines(), "down").derive().compact("tail").evaluate(s=1, t=2, **rates)
    assert tail == pytest.approx(passage_time(Machines(**rates), "down").tail(2), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "measure", "usual"),
    [
        ("E3/M/1", "transform", "1 - sigma + sigma*mu*(1 - sigma)/(s + mu*(1 - sigma))"),
        ("E3/M/1", "variance", "sigma*(2 - sigma)/(mu*(1 - sigma))**2"),
        ("M/E2/1", "tail", "((3*mu*rho - rho*a)*exp(-a*t) - (3*mu*rho - rho*b)*exp(-b*t))/(b - a)"),
    ],
)
def test_a_law_is_no_longer_than_its_usual_form(name, measure, usual):
    found = waiting_time(Queue(name)).derive().compact(measure).expression
    assert sympy.count_ops(found) <= sympy.count_ops(sympy.sympify(usual))


def test_the_power_of_a_moment_is_set_within_its_brackets():
    formulas = waiting_time(Queue("M/M/1")).derive(moments=10)
    assert r"\mathrm{E}[T^{10}]" in formulas.latex("moment_10") and "E[T²] =" in formulas.text(summary=True)


def test_a_sum_or_a_list_of_cases_follows_its_fraction():
    page = waiting_time(Queue("M/M/c/K")).derive().latex(summary=True)
    assert r"\frac{1}{A}\,\sum_{n=0}^{c - 1}" in page and r"\frac{a^{c}}{c!}\,\begin{cases}" in page
