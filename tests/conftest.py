import shlex

import pytest
from hypothesis import HealthCheck, settings

from closedform.cli import run

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: cli("solve setup ...") gives (status, stdout, stderr)."""

    def call(line):
        status = run(shlex.split(line))
        return (status, *capsys.readouterr())

    return call
