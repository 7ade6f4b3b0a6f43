"""What is learnt from watching a user's code run, which depends on how Python compiles it."""

import pytest

from numeric.chains.paths import path_of

LIMITS = frozendict({77: "full"})


@pytest.mark.parametrize(
    ("rule", "level"),
    [(lambda: len(LIMITS) > 200, 200), (lambda: len(LIMITS) > 3000, 3000), (lambda: len(LIMITS), 77)],
)
def test_each_number_that_a_rule_names_is_a_landmark(rule, level):
    path_of(rule, found := set())
    assert level in found


LAZY = """
from closedform import Geometric, Model
lazy from lazy_sizes import STEP

class Batches(Model):
    start = 0

    def transitions(self, jobs):
        yield Geometric(lambda n: n + STEP, mean=2), 1
        if jobs:
            yield jobs - 1, 4

    def rewards(self, jobs):
        return frozendict(mean_jobs=jobs)
"""


def test_rules_may_import_lazily_and_return_a_frozendict(tmp_path, monkeypatch):
    (tmp_path / "lazy_sizes.py").write_text("STEP = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    exec(LAZY, scope := {"__name__": "lazy_model"})
    assert scope["Batches"]().solve(exact=True)["mean_jobs"] == 2
