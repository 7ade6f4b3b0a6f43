import json
import math
import runpy
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

from closedform import AccuracyWarning, InputError, LimitError, ShortestQueue, UnstableError

TABLE = runpy.run_path(str(Path(__file__).parents[3] / "derivations" / "shortest.py"))
CORRECTED = {"0.98": (24.494425, 24.498495, 24.494447), "0.99": (49.497178, 49.503002, 49.497188)}
REFERENCE = [
    (2, "1.8", 7, "jockeying", "4.47440062638909050243474806298"),
    (2, "1.8", 7, "blocking", "4.48307378202728255377986115548"),
    (2, "1.98", 12, "jockeying", "49.4971782888970307634873467667"),
    (2, "1.98", 12, "blocking", "49.5030018364933272144423947395"),
    (3, "2.4", 4, "jockeying", "1.28233359620413668576411345374"),
    (3, "2.4", 4, "blocking", "1.30696437303431421779730340556"),
]
OPTIONS = "shortest-queue --servers 2 --arrival-rate 1.8 --service-rate 1"


def queue(servers=2, arrival_rate="1.8", **others):
    return ShortestQueue(servers=servers, arrival_rate=arrival_rate, **{"service_rate": 1, **others})


@pytest.mark.parametrize("servers, arrival_rate, threshold, variant, expected", REFERENCE)
def test_reference_cases_agree_to_28_digits(servers, arrival_rate, threshold, variant, expected):
    found = queue(servers, arrival_rate, variant=variant, threshold=threshold).solve(digits=32)
    assert abs(Fraction(str(found.mean_waiting_time)) / Fraction(expected) - 1) < Fraction(1, 10**28)


@pytest.mark.parametrize("load", TABLE["PRINTED"])
def test_table_1_reproduces_but_for_its_two_heaviest_rows(load):
    threshold, *printed = TABLE["PRINTED"][load].split()
    model = TABLE["queue"](load)
    found = model.bracket("0.005")
    assert (found.threshold, found.converged) == (int(threshold), True)
    if load in CORRECTED:
        true = model.solve().mean_waiting_time
        assert (found.lower, found.upper, true) == pytest.approx(CORRECTED[load], abs=5e-7)
        assert float(printed[0]) - 5e-5 > true
    else:
        computed = [getattr(found, name) for name in TABLE["COLUMNS"]]
        assert computed == pytest.approx([float(entry) for entry in printed], abs=1e-4)


@pytest.mark.parametrize("servers, arrival_rate", [(2, "1.2"), (3, "0.9")])
def test_a_certified_exact_value_lies_between_bounds_that_are_finer_still(servers, arrival_rate):
    low, high = queue(servers, arrival_rate).solve(digits=10, certify=True).enclosures["mean_waiting_time"]
    fine = queue(servers, arrival_rate).bracket("1e-19")
    assert 1e-22 < fine.error <= 1e-19
    assert low <= Decimal(str(fine.lower)) < Decimal(str(fine.upper)) <= high < low * Decimal("1.0000000001")


def test_the_exact_variant_agrees_with_a_plain_cut_off_of_its_rules():
    from closedform import Model

    exact = queue(2, "0.5")

    class Cut(Model):
        start, rewards = exact.start, staticmethod(exact.rewards)

        def transitions(self, state):
            return [move for move in exact.transitions(state) if max(move[0]) <= 16]

    assert exact.solve().mean_waiting_jobs == pytest.approx(Cut().solve().waiting, rel=1e-12)


def test_one_server_is_the_plain_queue():
    assert queue(1, "0.75").solve().mean_waiting_time == pytest.approx(3, rel=1e-14)
    found = queue(1, "0.75").bracket("1e-6")
    assert (found.threshold, found.gap) == (1, 0)


@pytest.mark.parametrize("scale", ["1e-9", "1e9", "1e-200"])
def test_the_time_unit_is_free(scale):
    scaled = queue(3, Fraction(scale) * 2, service_rate=scale)
    assert scaled.solve().mean_jobs == pytest.approx(queue(3, 2).solve().mean_jobs, rel=1e-13)
    assert scaled.bracket().threshold == queue(3, 2).bracket().threshold


def test_a_waiting_time_below_float64_is_said_to_be_so():
    with pytest.warns(AccuracyWarning, match="outside the range"):
        assert queue(30, "3e-39").solve().mean_waiting_time == 0


def test_tails_of_the_bound_models_are_in_order():
    lower, upper = (queue(2, 1, variant=v, threshold=3).solve() for v in ("jockeying", "blocking"))
    assert lower.tail_probability(9) < upper.tail_probability(9)
    assert lower.tail_probability(22) / lower.tail_probability(20) == pytest.approx(0.25)
    assert lower.tail_probability(9) < queue(2, 1).solve().tail_probability(9) < upper.tail_probability(9)


def test_a_few_digits_reach_beyond_ball_arithmetic_and_are_rounded_rightly():
    assert str(queue(10, 9).solve(digits=6).mean_waiting_time) == "0.913114"
    for digits in (1, 4, 10):
        few, certified = (queue().solve(digits=digits, certify=certify) for certify in (False, True))
        assert few.as_json()["measures"] == certified.as_json()["measures"]
    # 0.25 lies on the edge between two roundings, which float64 cannot settle.
    assert str(queue(1, "0.2").solve(digits=1).mean_waiting_time) in ("0.2", "0.3")


def test_fifty_servers_meet_the_papers_tolerance():
    found = queue(50, "47.5").bracket()
    assert found.converged
    assert found.pooled < found.lower < found.upper <= found.lower + 0.01


def test_a_search_past_the_state_limit_gives_the_best_bounds_so_far():
    with pytest.warns(AccuracyWarning, match="past the limit of 300"):
        found = queue(10, 9).bracket("1e-6", max_states=300)
    assert (found.threshold, found.converged) == (3, False)
    assert found.upper == pytest.approx(
        queue(10, 9, variant="blocking", threshold=3).solve().mean_waiting_time
    )


def test_digits_past_the_state_limit_are_refused_with_bounds():
    with pytest.raises(LimitError, match=r"0\.9131138\d+ <= mean_waiting_time <= 0\.913114"):
        queue(10, 9).solve(digits=30)


def test_unstable_blocking_is_an_infinite_bound_in_a_search_and_is_refused_alone(cli):
    status, out, err = cli(f"bracket {OPTIONS} --max-states 3 --json")
    assert (status, json.loads(out)["upper"], json.loads(out)["converged"]) == (0, None, False)
    assert "best bounds so far" in err
    upper = queue(threshold=1).bounds(4).bounds[-1]
    assert (upper.side, upper.value, upper.holds) == ("upper", math.inf, True)
    with pytest.raises(UnstableError, match=r"below 1\.414213562 \(a load of 0\.7071067812\)"):
        queue(variant="blocking", threshold=1)


def test_every_bound_holds():
    found = queue(3, "1.5").bounds(5)
    assert [bound.holds for bound in found.bounds] == [True] * 6


@pytest.mark.parametrize(
    "line, message",
    [
        ("solve shortest-queue --servers 2 --arrival-rate 2 --service-rate 1", "must be below"),
        (f"solve {OPTIONS} --variant blocking", "threshold is missing"),
        (f"solve {OPTIONS} --variant jockeying --threshold 0", "at least 1"),
        (f"solve {OPTIONS} --variant jockying", "did you mean 'jockeying'"),
        (f"bracket {OPTIONS} --tolerance 0", "not positive"),
        (f"bracket {OPTIONS} --max-states 2", "raise max_states"),
        ("bracket shortest-queue --servers 2 --service-rate 1", "needs a number for arrival_rate"),
        (f"derive {OPTIONS}", "need a threshold"),
        (f"derive {OPTIONS} --threshold 13", "limit of 12"),
        ("derive shortest-queue --servers 3 --threshold 2", "for 2 servers"),
        ("verify shortest-queue --servers 200", "130 phases"),
        (
            "solve shortest-queue --servers 99 --arrival-rate 9 --service-rate 1 "
            "--variant blocking --threshold 9",
            "limit",
        ),
    ],
)
def test_bad_input_gets_one_line(cli, line, message):
    status, out, err = cli(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_only_jockeying_is_solved_in_fractions():
    assert queue(2, 1, variant="jockeying", threshold=1).solve(exact=True).mean_waiting_time == Fraction(1, 3)
    with pytest.raises(InputError, match="only the jockeying variant"):
        queue().solve(exact=True)


def test_a_float64_solve_loads_neither_sympy_nor_z3():
    code = (
        "import sys; from closedform import ShortestQueue as Q;"
        "Q(servers=2, arrival_rate=1, service_rate=1).solve(); print({'sympy', 'z3'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
