"""The commands about time: their JSON, their units, and their refusals."""

import json
import math

import pytest

from tests.support.lines import close

RATES = "--arrival-rate 1 --service-rate 2"
QUEUE = f"erlang-delay --servers 1 {RATES}"


def test_json_is_keyed_by_the_text_given(cli):
    found = json.loads(cli(f"response-time {QUEUE} --tail 1/2 --tail 2 --quantile 99% --moment 3 --json")[1])
    assert (found["model"], found["mean"], found["moments"]) == ("erlang-delay", close(1), {"3": close(6)})
    assert found["tails"] == {"1/2": close(math.exp(-0.5)), "2": close(math.exp(-2))}
    assert found["quantiles"] == {"99%": close(math.log(100))}


def test_a_passage_is_certified(cli):
    found = json.loads(cli(f"passage-time {QUEUE} --to 'jobs >= 2' --from 1 --certify --json")[1])
    low, high = map(float, found["enclosures"]["mean"])
    assert float(found["mean"]) == low == high == 3


def test_a_transient_starts_where_it_is_told(cli):
    found = json.loads(cli(f"transient {QUEUE} --at 0 --at 1e-0 --from 50 --json")[1])["times"]
    assert [found["0"]["mean_jobs"], found["1e-0"]["mean_jobs"]] == [50, close(49)]


def test_only_the_long_run_needs_a_stable_load(cli):
    queue = "M/M/1 --arrival-rate 3 --service-rate 1 --json"
    assert json.loads(cli(f"transient {queue} --from 60 --at 2")[1])["times"]["2"]["mean_jobs"] == close(64)
    assert json.loads(cli(f"passage-time {queue} --to 2")[1])["mean"] == close(7 / 9)
    assert "makes the queue unstable" in cli(f"waiting-time {queue}")[2]


def test_times_take_and_show_units(cli):
    line = "response-time erlang-delay --servers 1 --arrival-rate 1/s --service-time 500ms"
    rows = [row.split() for row in cli(f"{line} --tail 2s --quantile 0.5")[1].splitlines()]
    assert rows[2][-1] == f"{math.exp(-2):.12g}" and rows[3][-2:] == [f"{1000 * math.log(2):.12g}", "ms"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"waiting-time {QUEUE} --tail -1", "'-1' is negative"),
        (f"transient {QUEUE} --at -1", "'-1' is negative"),
        (f"transient {QUEUE}", "--at"),
        *(
            (f"waiting-time {QUEUE} --quantile {p}", "strictly between 0 and 1")
            for p in (0, 1, 99, -0.5, "x")
        ),
        (f"waiting-time {QUEUE} --moment 1.5", "whole number"),
        (f"waiting-time {QUEUE} --of some", "served"),
        (f"waiting-time {QUEUE} --plot law.gif", "must end in"),
        (f"passage-time {QUEUE}", "--to"),
        (f"passage-time {QUEUE} --to 0 --from -3", "-3"),
        (f"passage-time M/M/1/3 {RATES} --from 7 --to 0", "not a state"),
        (f"passage-time erlang-loss --servers 2 {RATES} --from 7 --to 0", "not a state"),
        (f"transient M/E2/2 {RATES} --from 1,2,2 --at 1", "not a state"),
        (f"transient setup --servers 2 --setup-rate 1 {RATES} --from 2,1 --at 1", "not a state"),
        (f"transient {QUEUE} --at 1 --from 2.5", "'2.5' where a whole number"),
        (f"transient {QUEUE} --at 1 --from 1,2", "'1,2' does not have 1 coordinate,"),
        *(
            (f"transient {queue} {RATES} --at 1 --from {start}", "not a state")
            for queue, start in [
                ("M/M/2+M --patience 1", "-1"),
                ("M/E2/2+M --patience 1", "1,2,2"),
                ("M^2/E2/2", "5,0,0"),
                ("E2/M/inf", "1,3"),
                ("M/E2/1", "1,3"),
                ("M/M/1/inf/4", "5"),
                ("shortest-queue --servers 2", "-1,2"),
            ]
        ),
        ("derive shortest-queue --law waiting-time", "has no derivation"),
        ("waiting-time erlang-delay --servers 1", "--arrival-rate"),
        ("waiting-time erlang-loss --servers 1 --arrival-rate 1 --service-rate 1", "no job waits"),
    ],
)
def test_bad_input_gets_one_line(cli, line, words):
    status, out, err = cli(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and words in err


def test_a_file_with_no_order_of_service_gets_one_line(cli, tmp_path):
    (path := tmp_path / "chain.csv").write_text("-1,1\n2,-2\n")
    status, _, err = cli(f"waiting-time {path}")
    assert (status, err.count("\n")) == (2, 1) and "has no order of service" in err
