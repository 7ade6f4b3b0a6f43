"""A model's generator is written so that other programs, and this one, read the same chain."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import sympy
from scipy import sparse

from closedform import ErlangLoss, Generator, InputError, LimitError, SetupQueue, load_model
from tests.support.files import FORMULAS, MACHINE, TANDEM
from tests.support.own_models import own
from tests.support.tools import need

LOSS = ErlangLoss(servers=2, arrival_rate="1/3", service_rate="0.5")
Q = np.array([[-1 / 3, 1 / 3, 0], [0.5, -5 / 6, 1 / 3], [0, 1, -1]])
ODD = ["=1+1", "1-2", "007", "MAR1", "(3)", "TRUE", "a, b", 'say "é"', "-", "'tis", "# x", "to"]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("q.csv", lambda path: np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]),
        ("q.tsv", lambda path: np.loadtxt(path, skiprows=1)[:, 1:]),
        ("q.mtx", lambda path: scipy.io.mmread(path, spmatrix=False).toarray()),
        ("q.npy", np.load),
        ("q.npz", lambda path: sparse.load_npz(path).toarray()),
        ("q.mat", lambda path: scipy.io.loadmat(path, spmatrix=False)["Q"].toarray()),
    ],
)
def test_other_programs_read_each_format(tmp_path, name, read):
    Generator(LOSS).save(tmp_path / name)
    assert np.array_equal(read(tmp_path / name), Q)


@pytest.mark.slow
def test_octave_reads_a_mat_file_and_writes_one_that_is_read(tmp_path):
    need("octave")
    Generator(LOSS).save(tmp_path / "q.mat")
    script = "load q.mat; R = 2*full(Q); states{1} = 'none'; save -v7 r.mat R states"
    subprocess.run(["octave", "--eval", script], cwd=tmp_path, check=True, capture_output=True)
    assert load_model(tmp_path / "r.mat").solve().p_none == pytest.approx(9 / 17, rel=1e-14)


@pytest.mark.parametrize("line", ["q.csv", "q.tsv --edges", "q.mtx", "q.npz"])
def test_any_names_come_back_as_they_were(cli, saved, line):
    ring = own(lambda s: [(ODD[ODD.index(s) - 1], 1 + ODD.index(s))], lambda s: {"one": 1}, start=ODD[0])
    Generator(ring).save(name := line.split()[0], edges="edges" in line)
    ours, read = ring.solve(exact=True), load_model(name).solve(exact=True)
    assert read.measures == {f"p_{state}": ours.probability(state) for state in ODD}


def test_names_and_formulas_stay_text_in_a_spreadsheet(cli, saved):
    head = Generator(load_model(np.ones((12, 12)) - np.eye(12), states=ODD)).csv().partition("\n")[0]
    assert head.startswith("state,'=1+1,'1-2,'007,'MAR1,'(3),'TRUE,\"a, b\",")
    assert "idle,'-lambda,lambda,0\n" in cli(f"generator {saved(FORMULAS)}")[1]
    assert cli("generator chain.csv --const lambda=1/3 --edges")[1].startswith(
        "from,to,rate\nidle,busy,'1/3\n"
    )


def test_fractions_and_symbols_come_back_exactly(saved):
    for model in (LOSS, LOSS.replace(arrival_rate=None)):
        Generator(model).save("q.csv", exact=True)
        assert Generator(load_model("q.csv")).sympy() == Generator(model).sympy()
    assert Generator(LOSS).sympy()[1, 1] == sympy.Rational(-5, 6)


def test_the_table_of_states_follows_the_rows(cli, saved):
    name = saved(TANDEM, "tandem.prism")
    assert cli(f"generator {name} --const places=2 --output q.npy --states states.csv")[0] == 0
    assert (
        Path("states.csv").read_text().startswith('row,state,first,extra,second\n0,"(0, False, 0)",0,0,0\n')
    )
    table = np.loadtxt("states.csv", delimiter=",", quotechar='"', skiprows=1, usecols=(2, 4))
    mean = table.sum(axis=1) @ list(load_model("q.npy").solve().values())
    assert mean == pytest.approx(load_model(name, places=2).solve().customers, rel=1e-13)


def test_the_start_is_the_first_row():
    assert Generator(own(lambda n: [((n + 2) % 5, 1)], lambda n: {"n": n}, start=3)).states == [3, 0, 1, 2, 4]


def test_rates_outside_float64_are_written_only_as_text(saved):
    generator = Generator(LOSS.replace(arrival_rate="1e-400"))
    assert "0,-1e-400,1e-400,0" in generator.csv()
    with pytest.raises(InputError, match="outside the range of float64"):
        generator.save("q.npz")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("chain.csv --output q.xls", "no known ending"),
        ("chain.csv --output q.mtx --edges", "needs a .csv"),
        ("chain.csv --output q.csv --states q.csv", "a file of its own"),
        ("erlang-loss --servers 2 --output q.mtx", "needs a number for arrival_rate"),
        ("erlang-a --servers 1", "infinitely many states"),
    ],
)
def test_what_cannot_be_written_is_refused(cli, saved, tmp_path, line, cause):
    saved(MACHINE)
    status, _, err = cli(f"generator {line}")
    assert status == 2 and cause in err and len(list(tmp_path.iterdir())) == 1


def test_an_infinite_or_a_large_chain_is_refused():
    with pytest.raises(InputError, match="infinitely many"):
        Generator(SetupQueue(servers=1))
    with pytest.raises(LimitError, match="edge list"):
        Generator(LOSS.replace(servers=3200)).csv()


@pytest.mark.parametrize("model", ["M^2/M/1", "M/M^3/1", "M/M/inf"])
def test_an_infinite_chain_of_any_structure_has_no_matrix(model, cli):
    status, _, err = cli(f"generator {model} --arrival-rate 1 --service-rate 3")
    assert status == 2 and "infinitely many states" in err and "exploring" not in err
