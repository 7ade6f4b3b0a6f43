"""Kendall's queues against formulas from the textbooks, another package, and each other."""

import math
import pickle
from fractions import Fraction as F

import pytest

from closedform import (
    ErlangA,
    ErlangDelay,
    ErlangLoss,
    InputError,
    Queue,
    SetupQueue,
    response_time,
    sweep,
    waiting_time,
)

H2 = {"service_rates": [1, 4], "service_probabilities": ["1/3", "2/3"]}


def same(first, second):
    one, other = first.solve(), second.solve()
    names = [name for name in one if name in other]
    assert len(names) > 1 and [one[n] for n in names] == pytest.approx([other[n] for n in names], rel=1e-11)


@pytest.mark.parametrize(
    ("notation", "model"),
    [
        ("M/M/3", ErlangDelay(servers=3)),
        (r"$M|M|3|\infty|\infty|FCFS$", ErlangDelay(servers=3)),
        ("E_1/M/s", ErlangDelay()),
        ("M/M/3/3", ErlangLoss(servers=3)),
        ("M/M/n + M", ErlangA()),
        ("M/M/c/setup", SetupQueue()),
    ],
)
def test_a_built_in_model_answers_where_there_is_one(notation, model):
    assert Queue(notation) == model


def test_the_values_of_the_package_phph():
    laws = {"service_rates": "2 1 6", "service_probabilities": "1/3 1/2 1/6"}
    solution = Queue("E₂/H₃/5", arrival_rate=6, **laws).solve()
    assert (solution.mean_waiting_time, solution.wait_probability) == pytest.approx(
        (0.455024, 0.562802), abs=5e-7
    )


@pytest.mark.parametrize(
    ("law", "values", "scv"),
    [
        ("E3", {}, F(1, 3)),
        ("Ek", {"service_stages": 4}, F(1, 4)),
        ("H2", H2, F(2)),
        ("C2", {"service_rates": [2, 1], "service_probabilities": [0.5]}, F(1)),
        ("PH", {"service_generator": "[-2 2; 0 -2]", "service_probabilities": [1, 0]}, F(1, 2)),
        *(
            (law, {"service_scv": scv}, F(scv))
            for law, scv in [("H2", 5), ("C2", 3), ("PH", "0.3"), ("PH", 1)]
        ),
    ],
)
def test_one_server_obeys_pollaczek_and_khinchine(law, values, scv):
    solution = Queue(f"M/{law}/1", load="3/4", service_time=2, **values).solve()
    assert solution.mean_waiting_time == pytest.approx(float(3 * (1 + scv)), rel=1e-11)
    assert any("fitted" in note for note in solution.notes) == ("service_scv" in values)


def test_a_loss_system_is_insensitive_and_a_finite_population_obeys_engset():
    same(Queue("M/H2/3/3", arrival_rate=4, **H2), ErlangLoss(servers=3, arrival_rate=4, service_rate=2))
    engset = Queue("M/E2/2/2/5", arrival_rate=1, service_rate=2).solve(exact=True)
    weights = [math.comb(4, k) * F(1, 2) ** k for k in range(3)]
    assert engset.loss_probability == weights[-1] / sum(weights)


def test_the_machine_repair_queue_obeys_its_cycle():
    solution = Queue("M/M/1/6/6", arrival_rate=1, service_rate=4).solve(exact=True)
    idle = 1 / sum(math.perm(6, k) * F(1, 4) ** k for k in range(7))
    assert solution.mean_response_time == 6 / (4 * (1 - idle)) - 1


def test_laws_that_are_exponential_in_disguise_give_the_built_in_models():
    rates = {"arrival_rate": 3, "service_rate": 2}
    twins = {"service_rates": [2, 2], "service_probabilities": [0.25, 0.75], "arrival_rate": 3}
    same(Queue("M/H2/2/Setup", setup_rate=1, **twins), SetupQueue(servers=2, setup_rate=1, **rates))
    same(Queue("M/H2/2/40+M", patience=1, **twins), ErlangA(servers=2, abandonment_rate=1, **rates))
    modulated = {"arrival_d0": "-4 1; 2 -5", "arrival_d1": "3 0; 1 2", "service_d0": "-3 1; 0 -2"}
    same(Queue("MAP/MAP/2", service_d1="2 0; 1 1", **modulated), ErlangDelay(servers=2, **rates))


def test_a_renewal_process_may_be_written_as_a_map():
    stages = Queue("MAP/M/2", arrival_d0=[[-6, 6], [0, -6]], arrival_d1=[[0, 0], [6, 0]], service_rate=2)
    same(stages, Queue("E2/M/2", arrival_rate=3, service_rate=2))


@pytest.mark.parametrize(
    ("values", "second_moment"),
    [({"batch_size": 2}, 4), ({"batch_probabilities": [0.5, 0, 0.5]}, 5), ({"mean_batch_size": 2}, 6)],
)
def test_batches_of_arrivals_obey_the_formula_for_one_server(values, second_moment):
    solution = Queue("M^X/M/1", load=0.5, service_rate=4, **values).solve()
    assert solution.mean_jobs == pytest.approx((second_moment / 2 + 1) / 2, rel=1e-11)


def test_geometric_batches_that_pick_phases_agree_with_a_large_finite_queue():
    values = {"arrival_rate": 1, "service_rate": 8, "mean_batch_size": 1.25}
    same(Queue("M^Geo/E2/2", **values), Queue("M^Geo/E2/2/30", **values))


def test_service_in_pairs_has_a_geometric_line():
    root = (math.sqrt(5) - 1) / 2  # Of z + z² = λ/μ.
    solution = Queue("M/M^2/1", arrival_rate=1, service_rate=1).solve()
    busy = 1 / (2 - root)  # The idle state is as likely as the busy one with no line.
    assert solution.wait_probability == pytest.approx(busy, rel=1e-11)
    assert solution.mean_waiting_jobs == pytest.approx(busy * root / (1 - root), rel=1e-11)


def test_the_response_time_is_the_wait_and_then_a_service():
    queue = Queue("E2/H2/2", arrival_rate=3, **H2)
    wait, response = waiting_time(queue), response_time(queue)
    assert wait.tail(0) == pytest.approx(queue.solve().wait_probability, rel=1e-11)
    assert response.transform(1) == pytest.approx(wait.transform(1) * (1 / 6 + 8 / 15), rel=1e-11)


def test_formulas_are_derived_and_claims_proved():
    assert Queue("M/E2/1").check("E[W]", "3ρ/(4(μ − λ))").verdict == "proved"
    assert Queue("M/M/1/3").check("loss_probability", "ρ³/sum(ρ^k, k = 0..3)").verdict == "proved"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("notation", "values"),
    [
        ("M/M/2/4/6", {}),
        ("E2/M/1/3", {}),
        ("M/H2/2", {"load": 0.5, **H2}),
        ("M^2/E2/2/4+M", {"load": 1, "mu": 1, "theta": 1}),
    ],
)
def test_verify_passes(notation, values):
    assert Queue(notation, **values).verify(15).passed


def test_a_queue_crosses_to_a_worker_and_is_swept():
    queue = Queue("M/H2/2/4", arrival_rate=1, **H2)
    solution = queue.solve()
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.model == queue and copy.probability((0, 0, 0)) == solution.probability((0, 0, 0))
    assert pickle.loads(pickle.dumps(queue.start)) == queue.start
    assert sweep(queue, load=["1/4", "1/2"])["mean_jobs"][0] == solution.mean_jobs


@pytest.mark.parametrize(
    ("notation", "values", "words"),
    [
        ("M/D/1", {}, "closest is M/E20/1"),
        ("M/G/2/7", {}, "closest is M/PH/2/7.*service-scv"),
        ("M/G/inf", {}, "that of M/M/inf"),
        ("M/M/1/PS", {}, "first come"),
        ("M/M/2+G", {}, "patience"),
        ("M/M", {}, "write it like"),
        ("M/X/1", {}, "no known service law"),
        ("M/M/2", {"c": 3}, "already says"),
        ("M/M/5/3", {}, "for 3 waiting places give 8"),
        ("E2/M/1/5/9", {}, "finite population"),
        ("M/H2/1", {}, "either service_scv"),
        ("M/H3/1", H2, "3 phases"),
        ("M/H2/1", {"service_scv": 0.5}, "use PH"),
        ("M/E30/30", {}, "limit of 5000"),
        ("M/E2/1", {"load": 1}, "unstable"),
        ("M^X/M/1", {}, "just one of"),
        ("MAP/M/1", {"arrival_d0": "-1 0; 0 -2", "arrival_d1": "1 0; 0 2"}, "separate classes"),
        ("MAP/M/1", {"arrival_d0": "-1 1; 1 -2", "arrival_d1": "1 0; 0 1"}, "row 1"),
    ],
)
def test_what_is_not_covered_is_said(notation, values, words):
    with pytest.raises(InputError, match=words):
        Queue(notation, **values)


@pytest.mark.parametrize(
    ("notation", "values"),
    [("M/M/1/N/K", {"N": 3, "K": 5}), ("M/M/m/c/n", {"m": 1, "c": 3, "n": 5}), ("M/M/1/3/K", {"K": 5})],
)
def test_letters_mean_what_their_places_say(notation, values):
    queue = Queue(notation, arrival_rate=1, service_rate=1, **values)
    assert queue.solve().loss_probability == pytest.approx(120 / (5 + 20 + 60 + 120), rel=1e-12)
    assert pickle.loads(pickle.dumps(queue)) == queue


def test_a_built_in_model_takes_the_letter_that_is_typed(cli):
    assert Queue("M/M/s", s=2) == ErlangDelay(servers=2)
    assert cli("solve M/M/s -s 2 --load 0.5") == cli("solve erlang-delay --servers 2 --load 0.5")


def test_a_claim_uses_the_letters_of_the_notation():
    assert Queue("M/M/1/c", capacity=3).check("P(loss)", "(1-ρ)ρ^c/(1-ρ^(c+1))").passed
