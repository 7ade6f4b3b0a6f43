"""The waiting and response times of the setup queue, by recursions that are stated once."""

import math
import pickle
from fractions import Fraction

import pytest
import sympy

from closedform import InputError, LimitError, SetupQueue, response_time, waiting_time
from closedform.algebra.decimals import decimals
from closedform.core.steps import Sheet
from closedform.export.proofreading import faults
from closedform.models.setup import line
from closedform.models.setup.law.recursions import Recursions
from closedform.models.setup.law.terms import terms
from closedform.verification.verify import prove
from tests.support.generated import LANGUAGES, run_code
from tests.support.pages import pages

slow = pytest.mark.slow
TIMES = [waiting_time, response_time]
RATES = {"arrival_rate": 3, "service_rate": 1, "setup_rate": "0.37"}
COINCIDING = {"arrival_rate": "2.5", "service_rate": 1, "setup_rate": "0.5"}
"""With five servers every gap is the same, and so are many total rates."""


def numbers(law, s, t):
    mean, second = law.mean, law.moment(2)
    found = {"mean": mean, "moment_2": second, "variance": second - mean**2}
    return found | {"transform": law.transform(s), "tail": law.tail(t)}


def test_the_second_moment_counts_later_arrivals():
    """The distributional form of Little's law would give 4.871."""
    found = waiting_time(SetupQueue(servers=10, arrival_rate=2, service_rate=1, setup_rate="0.1")).derive()
    values = found.evaluate(digits=15)
    assert "5.03553044905" in found.text(summary=True)
    assert (str(values["mean"]), str(values["moment_2"])) == ("1.76778102294931", "5.03553044905149")


@slow
@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("rates", [RATES, COINCIDING])
def test_the_recursions_give_the_solvers_numbers(time, rates):
    found = time(SetupQueue(servers=5)).derive().evaluate(**rates, s="0.5", t=3)
    assert found == pytest.approx(numbers(time(SetupQueue(servers=5, **rates)), "0.5", 3), rel=1e-12)


@slow
@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("servers", [1, 2, 3])
def test_the_recursions_agree_with_the_chain_written_out(monkeypatch, time, servers):
    law = time(SetupQueue(servers=servers, arrival_rate="0.7", service_rate=1, setup_rate="0.37"))
    written = law.derive(moments=4).evaluate(digits=40, s=2, t=40)
    monkeypatch.setattr(line, "MAX_WRITTEN_SERVERS", 0)
    looped = time(law.model).derive(moments=4)
    assert looped.sheet.is_long and looped.evaluate(digits=40, s=2, t=40) == written


@slow
def test_the_mean_of_fifty_servers_obeys_littles_law():
    queue = SetupQueue(servers=50, arrival_rate=35, service_rate=1, setup_rate="0.1")
    found = waiting_time(queue).derive().evaluate(digits=30)
    assert found["mean"] == queue.solve(digits=30).mean_waiting_time
    with pytest.raises(LimitError, match="limit of 50"):
        waiting_time(queue.replace(servers=51)).derive()


@slow
@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize(("servers", "rates"), [(5, RATES), (5, COINCIDING), (7, COINCIDING)])
def test_the_exponential_terms_add_up_to_the_tail(time, servers, rates):
    queue, sheet = SetupQueue(servers=servers, **rates), Sheet("", {})
    found = terms(Recursions(sheet, queue.__method__.in_symbols(), time is response_time))
    tails = [
        sum(x.factor * t**x.power / sympy.factorial(x.power) * sympy.exp(-x.rate * t) for x in found)
        for t in (0, 2, 50)
    ]
    expected = [time(queue).tail(t) for t in (0, 2, 50)]
    assert list(map(float, decimals(sheet, tails, 15))) == pytest.approx(expected, rel=1e-12, abs=0)


@slow
def test_the_listed_terms_have_digits_enough_for_the_tail():
    law = waiting_time(SetupQueue(servers=7, **RATES))
    *_, table = (step.table for step in law.derive().sheet.steps() if step.table)
    rows = [[sympy.Rational(cell) for cell in row] for row in table.rows]
    tail = sum(factor / sympy.factorial(power) * sympy.exp(-rate) for rate, power, factor in rows)
    assert float(tail.evalf(50)) == pytest.approx(law.tail(1), abs=1e-12)
    stiff = waiting_time(SetupQueue(servers=7, **RATES | {"setup_rate": "1e-9"}))
    assert [faults(law.derive().sheet, steps) for steps in (False, True)] == [[], []]
    assert "cancel so far" in stiff.derive().text(steps=True)


@slow
@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("time", TIMES)
def test_code_is_accurate_where_poles_coincide_and_far_into_the_tail(time, language):
    formulas = time(SetupQueue(servers=5)).derive()
    points = [(3, 1, 0.37, 0.5, 3), (2.5, 1, 0.5, 0, 0), (2.5e9, 1e9, 5e8, 1e9, 3e-8), (4.999, 1, 1e-9, 1, 1)]
    *found, unstable = run_code(formulas, language, [*points, (6, 1, 1, 1, 1)])
    for point, values in zip(points, found, strict=True):
        expected = formulas.evaluate(**dict(zip(formulas.symbols, map(Fraction, point), strict=True)))
        assert values == pytest.approx(expected, rel=1e-12, abs=0)
    assert all(map(math.isnan, unstable.values()))


@slow
def test_c_takes_fifty_servers():
    rates = {"arrival_rate": 35, "service_rate": 1, "setup_rate": 0.1}
    (found,) = run_code(waiting_time(SetupQueue(servers=50)).derive(), "c", [(*rates.values(), 0, 2)])
    law = waiting_time(SetupQueue(servers=50, **rates))
    assert [found[name] for name in ("mean", "transform", "tail")] == pytest.approx(
        [law.mean, 1, law.tail(2)], rel=1e-12, abs=0
    )


@slow
@pytest.mark.parametrize("language", ["python", "c", "matlab"])
def test_a_series_that_is_too_long_costs_only_the_tail(language):
    formulas = waiting_time(SetupQueue(servers=5, **RATES)).derive()
    long, short = run_code(formulas, language, [(1, 1e300), (1, 1)])
    assert math.isnan(long.pop("tail")) and short.pop("tail") > 0 and long == short
    with pytest.raises(LimitError, match="series"):
        formulas.evaluate(t="1e9")


@slow
@pytest.mark.parametrize("servers", [None, 6])
def test_the_argument_is_proved_and_reads_as_a_paper(servers):
    formulas = response_time(SetupQueue(servers=servers)).derive()
    sheet = formulas.sheet.complete()
    proofs = [prove(claim, sheet.definitions) for claim in sheet.claims if claim.prove]
    assert len(proofs) == 4 and all(check.passed for check in proofs)
    assert [faults(sheet, *view) for view in ((False, False), (True, False), (False, True))] == [[]] * 3
    assert pages(formulas) <= 5
    assert pickle.loads(pickle.dumps(formulas)).latex() == formulas.latex()


@slow
def test_a_wrong_rate_fails_the_proof_against_the_rules(monkeypatch):
    """Here jobs behind start no server, as the distributional form of Little's law supposes."""
    in_line = Recursions.in_line
    monkeypatch.setattr(Recursions, "in_line", lambda g, jobs: in_line(g, g.j + 1))
    sheet = waiting_time(SetupQueue()).derive().sheet.complete()
    assert [c.name for c in sheet.claims if not prove(c, sheet.definitions).passed] == [
        "for every c, the first moves of a waiting job are those of the rules"
    ]


def test_code_needs_a_number_of_servers():
    with pytest.raises(InputError, match="--servers"):
        waiting_time(SetupQueue()).derive().code()


@slow
def test_verify_and_claims_take_the_recursions():
    law = response_time(SetupQueue(servers=5, arrival_rate=1, service_rate=1, setup_rate=2))
    report = law.verify(digits=15)
    assert report.passed and "derived formulas against the reference" in str(report)
    assert law.check("variance", "moment_2 - mean^2", digits=15).verdict == "proved"
    assert law.check("moment_2", "2*mean^2", digits=15).verdict == "wrong"


@slow
def test_past_the_reference_verify_takes_the_other_solvers():
    law = waiting_time(SetupQueue(servers=9, arrival_rate=6, service_rate=1, setup_rate="0.5"))
    formulas = law.derive()
    report = law.verify(digits=15, derivation=formulas)
    assert report.passed and all(words in str(report) for words in ("Little", "float64 solver", "too slow"))
    formulas.sheet.definitions[formulas.sheet.results["tail"]] *= sympy.Rational("1.000000001")
    assert not law.verify(digits=15, derivation=formulas).passed
