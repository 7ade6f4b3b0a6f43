from fractions import Fraction

import pytest

from closedform import InputError, LimitError, Model, ShortestQueue


def queue(servers, arrival_rate, **others):
    return ShortestQueue(servers=servers, arrival_rate=arrival_rate, service_rate=1, **others)


def cut_off(model, longest):
    class Cut(Model):
        start, rewards, jobs = model.start, staticmethod(model.rewards), staticmethod(sum)

        def transitions(self, state):
            return [move for move in model.transitions(state) if max(move[0]) <= longest]

    return Cut().solve(digits=16)


def answers(solution, state):
    questions = solution.jobs_probability, solution.cumulative_probability, solution.tail_probability
    return [float(solution.probability(state)), *(float(question(sum(state))) for question in questions)]


@pytest.mark.parametrize(
    "model, longest, states",
    [
        (queue(2, "0.6"), 24, [(0, 0), (2, 3), (0, 7)]),
        (queue(2, "0.001"), 14, [(1, 1), (0, 9)]),
        (queue(3, "0.3"), 9, [(0, 0, 1), (0, 1, 2), (1, 1, 1)]),
        (queue(3, "0.9", variant="blocking", threshold=3), 22, [(0, 0, 0), (0, 0, 3), (4, 6, 7), (0, 0, 4)]),
        (queue(2, "0.1", variant="jockeying", threshold=9), 20, [(0, 9), (3, 12)]),
    ],
)
def test_probabilities_agree_with_a_plain_cut_off_of_the_rules(model, longest, states):
    expected = cut_off(model, longest)
    for solution in (model.solve(), model.solve(digits=13)):
        for state in states:
            assert answers(solution, state) == pytest.approx(answers(expected, state), rel=1e-12, abs=0)


def test_true_probabilities_have_their_digits():
    solution = queue(2, "0.5").solve(digits=25)
    empty, one = (Fraction(str(solution.probability(state))) for state in ((0, 0), (0, 1)))
    assert abs(one / empty - Fraction(1, 2)) < 1e-24  # The balance equation of the empty state.


def test_one_server_has_geometric_jobs():
    solution = queue(1, "0.5").solve()
    assert solution.tail_probability(499) == pytest.approx(2.0**-500, rel=1e-12, abs=0)
    assert solution.quantile(0.99) == 6


def test_jockeying_in_fractions_agrees_with_the_kernel_next_to_saturation():
    model = queue(2, "1.999999998", variant="jockeying", threshold=2)
    expected = answers(model.solve(exact=True), (5, 7))
    assert answers(model.solve(), (5, 7)) == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_state_out_of_order_or_out_of_reach_is_refused():
    solution = queue(2, 1).solve()
    with pytest.raises(InputError, match=r"give \(0, 1\)"):
        solution.probability((1, 0))
    with pytest.raises(LimitError, match="out of reach"):
        solution.probability((0, 500))
