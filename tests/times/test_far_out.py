"""What lies past the first cut-offs: a chain that turns back or runs away there, or a reward that begins."""

import math
from fractions import Fraction

import pytest

from closedform import ErlangDelay, Queue, passage_time, sweep, transient, waiting_time
from tests.support.lines import close
from tests.support.own_models import own, queue

pytestmark = pytest.mark.filterwarnings("ignore::closedform.AccuracyWarning")


def test_an_overloaded_queue_that_is_rescued_far_out_is_sure_to_empty():
    law = passage_time(queue(lambda n: 2, lambda n: 1 if n < 150 else 10), to=0, start=1)
    mean = 9 * 2**146 - 1
    assert [law.probability, law.mean] == [1, close(mean)]
    # Half of the busy periods are short, and the others all but exponential.
    assert [law.moment(2), law.quantile("0.9")] == [close(4 * mean**2), close(2 * mean * math.log(5))]


def test_a_queue_whose_jobs_give_up_is_sure_to_empty():
    rates = {"arrival_rate": 2, "service_rate": 1, "abandonment_rate": "0.01"}
    law, finite = (passage_time(Queue(name, **rates), 0, 1) for name in ("M^2/M/1+M", "M^2/M/1/900+M"))
    assert [law.probability, law.mean] == [1, close(finite.mean)]


def test_a_queue_that_runs_away_far_out_has_no_mean():
    law = passage_time(queue(lambda n: 1, lambda n: 2 if n < 2000 else Fraction(1, 5)), to=0, start=1)
    assert law.mean == math.inf and law.probability == close(1)


@pytest.mark.parametrize("to", ["jobs >= 5000", "jobs / 5000 == 1", "jobs * jobs == 5000 * jobs"])
def test_a_gambler_is_ruined_or_wins_however_the_goal_is_written(to):
    law = passage_time(ErlangDelay, f"jobs == 0 or {to}", 1, servers=1, arrival_rate=2, service_rate=1)
    assert [law.probability, law.mean] == [1, close(2499)]


def test_a_target_beyond_the_cut_off_of_untraced_rules_is_reached():
    def rules(top):
        def transitions(state):
            n, _ = state
            return [((n + 1, 0), int(n < top)), ((n - 1, 0), 2 * math.sqrt(n)), ((n, 1), int(n >= 40))]

        return own(transitions, start=(0, 0))

    endless, finite = (passage_time(rules(top), "state[1] = 1") for top in (math.inf, 90))
    assert endless.mean == close(finite.mean)


def test_a_reward_that_begins_far_out_is_not_zero():
    model = queue(lambda n: n + 1, lambda n: 2 * n, lambda n: {"alarm": n >= 300})
    assert transient(model, 5)[5].alarm == close(((1 - math.exp(-5)) / (2 - math.exp(-5))) ** 300, 11)


def test_a_sweep_of_passages_takes_any_load():
    name = "passage_time(jobs >= 5).mean"
    found = sweep(ErlangDelay, servers=1, arrival_rate=[1, 2], service_rate=2, measures=[name])
    assert list(found[name]) == [close(57), close(7.5)]


def test_a_wait_asks_an_untraced_chain_for_many_states():
    rules = {"waiting": staticmethod(lambda n: max(n - 1, 0)), "rewards": lambda n: {"jobs": n}}
    endless, finite = (
        own(lambda n, top=top: [(n + 1, int(n < top)), (n - 1, 2 * math.sqrt(n))], **rules)
        for top in (math.inf, 40)
    )
    assert waiting_time(endless).tail(1) == close(waiting_time(finite).tail(1))
