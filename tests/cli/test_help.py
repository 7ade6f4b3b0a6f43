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


def example(cli, words):
    status, out, _ = cli(f"{words} --help")
    assert status == 0
    return re.search(r"Example:\s+closedform (.*)", out)[1]


@pytest.mark.parametrize("words", ["", *PAIRS])
def test_the_example_in_each_help_works(words, cli):
    status, out, err = cli(example(cli, words))
    assert status == 0 and out, err


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_example_is_that_of_one_of_its_models(command, cli):
    line = example(cli, command)
    assert line == example(cli, " ".join(line.split()[:2]))
