import re

import click
import pytest

from closedform.cli.top import closedform

CONTEXT = click.Context(closedform)
COMMANDS = closedform.list_commands(CONTEXT)
PAIRS = [
    f"{name} {model}"
    for name in COMMANDS
    for model in closedform.get_command(CONTEXT, name).list_commands(CONTEXT)
]
SLOW = ("", "verify shortest-queue", "most-load shortest-queue", "derivative hysteresis")


def example(cli, words):
    status, out, _ = cli(f"{words} --help")
    assert status == 0
    return re.search(r"Example:\s+closedform (.*)", out)[1]


@pytest.mark.parametrize(
    "words", [pytest.param(words, marks=[pytest.mark.slow] * (words in SLOW)) for words in ["", *PAIRS]]
)
def test_the_example_in_each_help_works(words, cli):
    status, out, err = cli(example(cli, words))
    assert status == 0 and out, err


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", ["M/M/2", "M/M/1/Setup", "M/M/c/1", "M/M/8/K/N", "M^8/M/1", "H3/C3/1/2", "E2/M/c+M"]
)
def test_an_example_suits_the_counts_in_kendalls_notation(model, cli):
    found = [re.search(r"Example:\s+closedform (.*)", cli(f"{name} {model} --help")[1]) for name in COMMANDS]
    lines = [example[1] for example in found if example]
    assert len(lines) >= 7 and [line for line in lines if cli(line)[0]] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_example_is_that_of_one_of_its_models(command, cli):
    line = example(cli, command)
    assert line == example(cli, " ".join(line.split()[:2]))
