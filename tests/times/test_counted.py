"""Formulas of times with the servers, the capacity or the machines as symbols."""

import math
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from itertools import product

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from closedform import (
    Count,
    ErlangA,
    ErlangDelay,
    ErlangLoss,
    InputError,
    NoClosedFormError,
    Probability,
    Queue,
    SetupQueue,
    passage_time,
    response_time,
    waiting_time,
)
from tests.support import counted
from tests.support.dependent_lines import agree, assert_verified
from tests.support.generated import run_code
from tests.support.lines import close
from tests.support.pages import assert_reads_well, pages

slow = partial(pytest.param, marks=pytest.mark.slow)
S, T = "0.6", "1.3"


class Servers:
    def waiting(self, jobs):
        return max(jobs - self.servers, 0)


class MM1K(counted.MM1K):
    def waiting(self, jobs):
        return jobs - 1 if jobs else 0


class MMc(Servers, counted.MMc):
    pass


class MMcK(Servers, counted.MMcK):
    pass


class Balking(MMc):
    def transitions(self, jobs):
        yield jobs + 1, self.arrival_rate / (self.waiting(jobs) + 1)
        yield jobs - 1, min(self.servers, jobs) * self.service_rate


class Throttled(MM1K):
    """From K jobs on, half of the arrivals stay away."""

    def transitions(self, jobs):
        yield jobs + 1, self.arrival_rate / (1 if jobs < self.capacity else 2)
        if jobs:
            yield jobs - 1, self.service_rate


class Working(counted.Queue):
    """The state counts the machines that work, and not the jobs."""

    machines = Count(symbol="N")
    servers = Count(symbol="R")

    @property
    def start(self):
        return self.machines

    def transitions(self, working):
        yield working - 1, working * self.arrival_rate
        yield working + 1, min(self.machines - working, self.servers) * self.service_rate

    def rewards(self, working):
        return {"mean_working": working, "dead": working == 0}

    def jobs(self, working):
        return self.machines - working

    def waiting(self, working):
        return max(self.jobs(working) - self.servers, 0)


class Fragile(Working):
    """With no machine left, the plant is closed for good."""

    def transitions(self, working):
        return super().transitions(working) if working else ()


def kendall(name):
    return partial(Queue, name)


def until(to, start=None):
    return partial(passage_time, to=to, start=start)


CASES = {
    "M/M/c/K wait": (waiting_time, kendall("M/M/c/K")),
    "M/M/c/K response": (response_time, kendall("M/M/c/K")),
    "one server": (response_time, MM1K),
    "to a full buffer": (until("jobs >= K"), MM1K),
    "busy period": (until(0, 1), ErlangDelay),
    "own M/M/c": (response_time, MMc),
    "own M/M/c/K": (waiting_time, MMcK),
    "balking wait": (waiting_time, Balking),
    "balking response": (response_time, Balking),
    "throttled": (waiting_time, Throttled),
    "machines": (response_time, Working),
    "finite source": (waiting_time, kendall("M/M/c//N")),
    "M/M/1/K response": (response_time, kendall("M/M/1/K")),
    "M/M/c/10 response": (response_time, kendall("M/M/c/10")),
    "eight machines": (waiting_time, partial(Working, machines=8)),
    "one level": (until("jobs = 1"), kendall("M/M/c/K")),
    "to all busy": (until("jobs >= c"), MMcK),
    "to a full room": (until("jobs = K"), kendall("M/M/c/K")),
    "to a loss": (until("loss_probability"), ErlangLoss),
    "to a queue": (until("jobs > servers"), ErlangDelay),
    "to a failure": (until("dead"), Fragile),
    "to empty": (until("jobs = 0", 3), kendall("M/M/c/K")),
    "balking busy period": (until(lambda jobs: jobs == 0, 1), Balking),
    "impatient busy period": (until(0, 1), partial(ErlangA, abandonment_rate="0.4")),
}
QUICK = list(CASES)[:5]


@cache
def derived(case):
    time, make = CASES[case]
    return time(make()).derive(moments=3)


def point(case, servers, room, load):
    counts = {"servers": servers, "capacity": servers + room, "machines": servers + room}
    counts |= {"population": servers + room + 2, "arrival_rate": load, "service_rate": 1}
    return {name: counts[name] for name in derived(case).symbols if name in counts}


def each(marks=pytest.mark.slow):
    return [case if case in QUICK else pytest.param(case, marks=marks) for case in CASES]


@pytest.mark.filterwarnings("ignore::closedform.AccuracyWarning")
@pytest.mark.parametrize("case", each())
def test_the_formulas_give_the_solvers_numbers(case):
    (time, make), formulas = CASES[case], derived(case)
    for values in (point(case, 1, 3, "0.7"), point(case, 3, 0, "1.9"), point(case, 4, 3, 1)):
        if case != "throttled" or values["arrival_rate"] != "1.9":
            found = formulas.evaluate(s=S, t=T, **values)
            assert {"mean", "moment_3", "transform"} <= found.keys()
            agree(found, time(make(**values)), S, T)
    assert_reads_well(formulas)


@pytest.mark.slow
@given(st.integers(1, 6), st.integers(0, 6), st.fractions(Fraction(1, 9), 9, max_denominator=9))
def test_any_counts_and_load_give_the_solvers_response_time(servers, room, load):
    values = point("M/M/c/K response", servers, room, load * servers)
    found = derived("M/M/c/K response").evaluate(s=S, t=T, **values)
    agree(found, response_time(Queue("M/M/c/K", **values)), S, T)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_reference_agrees_and_the_pages_are_set(case):
    time, make = CASES[case]
    assert_verified(time(make()), derived(case))
    assert pages(derived(case)) <= 4


@pytest.mark.filterwarnings("ignore::closedform.AccuracyWarning")
@pytest.mark.parametrize(
    ("case", "language"),
    [
        ("M/M/c/K response", "python"),
        ("busy period", "python"),
        *(slow(case, "c") for case in CASES),
        *(slow(case, language) for case in QUICK for language in ("matlab", "mpmath")),
    ],
)
def test_code_gives_the_solvers_numbers(case, language):
    (time, make), formulas = CASES[case], derived(case)
    fewest = {"to empty": 3, "balking busy period": 2}.get(case, 1)  # Their pages say so.
    most = 7 if case in ("M/M/c/10 response", "eight machines") else 40
    points = [point(case, *given) for given in ((fewest, 4, 0.5), (3, 5, 1), (most, 30, 1.5))]
    rows = [[(values | {"s": S, "t": T})[name] for name in formulas.symbols] for values in points]
    for values, found in zip(points, run_code(formulas, language, rows), strict=True):
        agree(found, time(make(**values)), S, T)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::closedform.AccuracyWarning")
@pytest.mark.parametrize("case", CASES)
def test_the_printed_mean_is_right_wherever_the_page_says_so(case):
    (time, make), formulas = CASES[case], derived(case)
    covered = 0
    for servers, room in product((1, 2, 3, 5), (0, 1, 2)):
        values = point(case, servers, room, "0.7")
        with suppress(InputError):  # The page excludes these counts.
            found, covered = formulas.compact("mean").evaluate(s=1, t=1, **values), covered + 1
            assert found == close(time(make(**values)).mean)
    assert covered >= 4


def test_at_a_probability_of_zero_the_law_is_derived_anew():
    class Shy(MM1K):
        joins = Probability(symbol="p")

        def transitions(self, jobs):
            yield jobs + 1, self.arrival_rate * (self.joins if jobs else 1)
            yield jobs - 1, min(jobs, 1) * self.service_rate

    found = response_time(Shy(capacity=1)).derive().evaluate(arrival_rate=1, service_rate=5, joins=0, t=1)
    assert [found["mean"], found["tail"]] == [close(0.2), close(math.exp(-5))]


def test_code_and_claims_state_the_order_of_the_counts():
    assert "servers <= capacity" in derived("own M/M/c/K").code("c")
    verdict = passage_time(ErlangDelay(), "jobs <= c", 4).check("mean", "(4 - c)/(c*mu - lambda) + 1e-60")
    assert verdict.verdict == "agrees" and "c ≤ 3" in verdict.detail


@pytest.mark.slow
def test_code_takes_hundreds_of_servers_in_overload():
    formulas, values = derived("M/M/c/K wait"), point("M/M/c/K wait", 800, 100, 1000)
    row = [(values | {"s": S, "t": "0.1"})[name] for name in formulas.symbols]
    agree(run_code(formulas, "python", [row])[0], waiting_time(Queue("M/M/c/K", **values)), S, "0.1")


@pytest.mark.parametrize(
    ("law", "formula"),
    [
        slow(response_time(MM1K()), "(1/(1 - rho) - K*rho^K/(1 - rho^K))/mu"),
        (passage_time(MM1K(), "full"), "K/(lambda - mu) - mu*(1 - (mu/lambda)^K)/(lambda - mu)^2"),
    ],
)
def test_a_textbook_mean_is_proved_for_every_capacity(law, formula):
    assert law.check("mean", formula).verdict == "proved"
    assert law.check("mean", f"({formula})*(1 + (K - 1)*(K - 2))").verdict == "wrong"


@pytest.mark.parametrize("servers", [1, 3])
def test_the_double_series_as_printed_is_the_one_that_is_computed(servers):
    formulas, values = derived("balking response"), point("balking response", servers, 0, 2)
    sheet = formulas.sheet
    given = {sheet.arguments[name]: sympy.S(x) for name, x in (values | {"t": 1}).items()}
    a = sheet.symbol("A")
    printed = (sheet.formulas["U"].shown * a).subs(sympy.oo, 25)
    for _ in range(2):
        printed = printed.xreplace(sheet.definitions).xreplace(given)
    prompt = sum(2**n / math.factorial(n) for n in range(servers))
    delayed = 2**servers / math.factorial(servers) * (math.e ** (2 / servers) - 1) * servers / 2
    tail = (prompt / math.e + float(printed.doit().evalf()) * math.exp(-servers)) / (prompt + delayed)
    assert formulas.evaluate(t=1, **values)["tail"] == close(tail)


def test_an_order_of_the_counts_that_the_model_does_not_enforce_is_stated():
    formulas = derived("own M/M/c/K")
    assert "c ≤ K" in formulas.text(summary=True)
    assert formulas.evaluate(servers=5, capacity=3, arrival_rate=2, service_rate=1)["mean"] == 0


def test_where_jobs_give_up_there_is_the_mean_of_all():
    values = {"servers": 2, "capacity": 5, "arrival_rate": 3, "service_rate": 1, "abandonment_rate": "0.4"}
    found = waiting_time(Queue("M/M/c/K+M")).derive().evaluate(**values)
    assert found == {"mean": close(Queue("M/M/c/K+M", **values).solve().mean_waiting_time)}
    with pytest.raises(InputError, match="needs a number for servers"):
        waiting_time(Queue("M/M/c/K+M"), of="served").derive()


@pytest.mark.parametrize(
    ("law", "reason"),
    [
        (lambda: passage_time(MM1K(), "jobs = 0 or jobs = K", 1), "one side"),
        (lambda: passage_time(MM1K(), "jobs > K"), "one side"),
        (lambda: passage_time(MM1K(), "jobs % 2 = 1"), "fails"),
        (lambda: passage_time(ErlangDelay(), "jobs < c", 2), "nearly every value"),
        (lambda: passage_time(SetupQueue(), "jobs >= 3"), "birth-death"),
    ],
)
def test_what_cannot_keep_a_count_is_refused_with_the_reason(law, reason):
    with pytest.raises(NoClosedFormError, match=f"{reason}.*give --"):
        law().derive()
