"""The waiting and response times of the threshold queue, by recursions that are stated once."""

import pickle
from fractions import Fraction

import pytest

from closedform import HysteresisQueue, LimitError, ModelError, response_time, waiting_time
from closedform.export.proofreading import faults
from closedform.models.hysteresis import line
from closedform.models.hysteresis.tagged import Tagged
from closedform.verification.verify import prove
from tests.support.generated import LANGUAGES, run_code
from tests.support.pages import pages

pytestmark = pytest.mark.slow
RATES = {"arrival_rate": "1.7", "service_rate": "1.1", "setup_rate": "0.37"}
SMALL = {"forward": [3, 6], "reverse": [1, 2]}
PAPER = {"forward": [25, 50, 75, 100], "reverse": [12, 24, 49, 74]}


def failed_proofs(formulas):
    sheet = formulas.sheet.complete()
    return [claim.name for claim in sheet.claims if not prove(claim, sheet.definitions).passed]


@pytest.mark.parametrize(
    ("time", "policy"),
    [
        (waiting_time, SMALL),
        (response_time, SMALL),
        (response_time, SMALL | {"variant": "lower1"}),
        (waiting_time, SMALL | {"variant": "lower2"}),
        (waiting_time, {"forward": [5, 9], "reverse": [2, 4], "streams": 2}),
        (waiting_time, {"forward": [3, 4], "reverse": [1, 2], "streams": 6}),
        (waiting_time, {"forward": [4, 7], "reverse": [3, 5], "speeds": [1, "0.5", 2]}),
        (response_time, {"forward": [4, 7], "reverse": [3, 5], "speeds": ["1.5"] * 3}),
        (response_time, {"forward": [], "reverse": [], "streams": 20}),
    ],
)
def test_the_recursions_are_proved_and_give_the_solvers_numbers(time, policy):
    formulas, law = time(HysteresisQueue(**policy)).derive(), time(HysteresisQueue(**policy, **RATES))
    assert formulas.sheet.is_long and failed_proofs(formulas) == []
    found = formulas.evaluate(**RATES, s="0.5", t=2)
    assert [found[name] for name in ("mean", "moment_2", "transform", "tail")] == pytest.approx(
        [law.mean, law.moment(2), law.transform("0.5"), law.tail(2)], rel=1e-12, abs=0
    )


def test_the_recursions_agree_with_the_chain_written_out(monkeypatch):
    law = response_time(HysteresisQueue(forward=[2, 3], reverse=[1, 2], **RATES))
    written = law.derive(moments=3).evaluate(digits=40, s=2, t=30)
    monkeypatch.setattr(line, "MAX_WRITTEN_STATES", 0)
    looped = response_time(law.model).derive(moments=3)
    assert looped.sheet.is_long and looped.evaluate(digits=40, s=2, t=30) == written


def test_the_papers_queue_has_its_published_mean():
    """Table 1 of the paper of 1997 gives 0.328451."""
    queue = HysteresisQueue(**PAPER, arrival_rate=270, service_rate=60, setup_rate=1200)
    mean = response_time(queue).derive(moments=1).evaluate(digits=25)["mean"]
    assert abs(mean - 0.328451) < 1e-6 and mean == queue.solve(digits=25).mean_response_time


def test_c_gives_the_tail_of_the_papers_queue():
    rates = {"arrival_rate": 270, "service_rate": 60, "setup_rate": 60}
    (found,) = run_code(waiting_time(HysteresisQueue(**PAPER)).derive(), "c", [(*rates.values(), 0, 0.5)])
    law = waiting_time(HysteresisQueue(**PAPER, **rates))
    assert [found[name] for name in ("mean", "transform", "tail")] == pytest.approx(
        [law.mean, 1, law.tail("0.5")], rel=1e-12, abs=0
    )


@pytest.mark.parametrize("language", LANGUAGES)
def test_code_takes_any_unit_of_time(language):
    formulas = response_time(HysteresisQueue(**SMALL, speeds=["1.5"] * 3)).derive()
    points = [(1.75, 1.25, 0.375, 0.5, 2), (2e-9, 1e-9, 1e-9, 0, 0), (2e9, 1e9, 1e3, 1e9, 1e-9)]
    for point, values in zip(points, run_code(formulas, language, points), strict=True):
        expected = formulas.evaluate(**dict(zip(formulas.symbols, map(Fraction, point), strict=True)))
        assert values == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_argument_reads_as_a_paper():
    formulas = response_time(HysteresisQueue(**PAPER)).derive()
    views = ((False, False), (True, False), (False, True))
    assert [faults(formulas.sheet, *view) for view in views] == [[]] * 3
    assert pages(formulas) <= 6 and failed_proofs(formulas) == []
    assert pickle.loads(pickle.dumps(formulas)).latex() == formulas.latex()


def test_a_wrong_move_fails_the_proof_against_the_rules(monkeypatch):
    """Here no job behind raises the level."""
    stated = Tagged.next_values

    def wrong(g, b):
        (rise, same), fall = stated(g, b)
        return [[(same[0], rise[1]), same], fall]

    monkeypatch.setattr(Tagged, "next_values", wrong)
    assert failed_proofs(waiting_time(HysteresisQueue(**SMALL)).derive()) == [
        "the first moves of a waiting job are those of the rules"
    ]


def test_verify_takes_the_recursions():
    report = waiting_time(HysteresisQueue(**SMALL, arrival_rate=1, service_rate=1, setup_rate=1)).verify(
        digits=15
    )
    assert report.passed and "derived formulas against the reference" in str(report)


def test_a_job_put_back_and_too_many_states_are_refused():
    with pytest.raises(ModelError, match="back to wait"):
        waiting_time(HysteresisQueue(**SMALL, variant="upper2")).derive()
    with pytest.raises(LimitError, match="a waiting job sees"):
        waiting_time(HysteresisQueue(forward=[2000], reverse=[5])).derive()


def test_past_the_reference_verify_takes_the_other_solvers():
    queue = HysteresisQueue(forward=[15, 25], reverse=[5, 10], speeds=[1, 2, 1], **RATES)
    report = waiting_time(queue).verify(digits=15)
    assert report.passed and all(words in str(report) for words in ("Little", "float64 solver", "too slow"))
