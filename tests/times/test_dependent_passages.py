"""Formulas of passages down a birth-death chain whose rates depend on the level."""

import math
import pickle

import pytest
import sympy

from closedform import (
    ErlangA,
    NoClosedFormError,
    passage_time,
)
from tests.support.dependent import (
    Discouraged,
    Impatient,
    InfiniteServers,
    TaxiRank,
)
from tests.support.dependent_lines import (
    Attracted,
    LateBalking,
    agree,
    assert_verified,
)
from tests.support.generated import LANGUAGES, run_code
from tests.support.lines import close
from tests.support.open_networks import Tandem
from tests.support.pages import pages

slow = pytest.mark.slow
RATES = {"arrival_rate": 1, "service_rate": 2}


@slow
@pytest.mark.parametrize(
    "law",
    [
        passage_time(InfiniteServers(**RATES), 0, 1),
        passage_time(InfiniteServers(**RATES), 2, 9),
        passage_time(Discouraged(**RATES), 0, 2),
        passage_time(LateBalking(servers=2, **RATES), 1, 3),
        passage_time(ErlangA(servers=3, abandonment_rate="1/2", **RATES), 0, 1),
        passage_time(ErlangA(servers=3, abandonment_rate="1/2", **RATES), 1, 6),
        passage_time(TaxiRank(passenger_rate=1, taxi_rate=2, patience_rate=1), 1, -2),
    ],
    ids=lambda law: law.model.name,
)
def test_passages_agree_with_the_reference(law):
    formulas = law.derive(moments=3)
    assert {"moment_3", "transform"} <= {*formulas}
    assert_verified(law, formulas)


def test_the_busy_period_of_endless_servers_has_its_known_moments():
    """The second is 2·exp(a)/(λμ) times the sum of a^k/(k·k!)."""
    formulas = passage_time(InfiniteServers(), 0, 1).derive()
    arrival, service, _, _ = formulas.symbols.values()
    assert (formulas["mean"] - (sympy.exp(arrival / service) - 1) / arrival).expand() == 0
    known = sympy.exp(30) / 30 * 2 * (sympy.Ei(30) - sympy.log(30) - sympy.EulerGamma)
    found = formulas.evaluate(40, arrival_rate=30, service_rate=1)["moment_2"]
    assert abs(sympy.Float(str(found), 50) / known.evalf(50) - 1) < 1e-39


@slow
@pytest.mark.parametrize(
    ("kind", "language"), list(zip([InfiniteServers, Discouraged] * 2, LANGUAGES, strict=True))
)
def test_code_has_a_passage_at_light_and_heavy_loads(kind, language):
    points = [(1e-6, 1, 0.5, 2), (3, 2, 0, 40), (25, 1, 1e-9, 7)]
    rows = run_code(passage_time(kind(), 1, 4).derive(), language, points)
    for (arrival, service, s, t), row in zip(points, rows, strict=True):
        agree(row, passage_time(kind(arrival_rate=arrival, service_rate=service), 1, 4), s, t)


@slow
def test_a_passage_with_no_formula_says_what_works():
    with pytest.raises(NoClosedFormError, match=r"birth-death chain; passage-time gives numbers$"):
        passage_time(Tandem(), (0, 0), (1, 0)).derive()
    with pytest.raises(NoClosedFormError, match="moves away as often as back"):
        passage_time(Attracted(arrival_rate=3, service_rate=1), 0, 1).derive()


@slow
def test_a_passage_is_set_in_latex():
    assert pages(passage_time(Impatient(servers=3), 0, 5).derive()) <= 4


@slow
def test_a_busy_period_that_is_astronomically_long_still_ends():
    """Every cut-off below the mode loses the same share, as if that drifted away for ever."""
    law = passage_time(InfiniteServers(arrival_rate=500, service_rate=1), 0, 1)
    assert law.probability == 1 and law.mean == close(math.expm1(500) / 500)


def test_formulas_of_a_law_are_evaluated_after_a_pickle():
    formulas = pickle.loads(pickle.dumps(passage_time(InfiniteServers(), 0, 1).derive()))
    assert formulas.evaluate(arrival_rate=1, service_rate=1)["mean"] == close(math.e - 1)
