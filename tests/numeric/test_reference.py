"""The reference solver against textbook formulas, since everything else is held against it."""

from fractions import Fraction

import pytest

from closedform.core.rules import build_chain, levels_of
from numeric.reference import Reference


def single_server(load, room=None):
    def transitions(jobs):
        if jobs != room:
            yield jobs + 1, load
        if jobs:
            yield jobs - 1, 1

    return Reference(build_chain(0, transitions, levels_of(0, 0, 1) if room is None else None, 1000), 200)


def close(value, exact):
    return abs(value * exact.denominator / exact.numerator - 1) < 2.0**-200


@pytest.mark.parametrize("load", [Fraction(1, 10**30), Fraction(2, 3), 1 - Fraction(1, 10**40)])
def test_mm1_is_geometric_at_any_load(load):
    solved = single_server(load)
    assert close(solved.probability(50), (1 - load) * load**50)
    assert close(solved.level_tail(9), load**10)
    assert close(solved.means(lambda n: {"square": n * n})["square"][0], load * (1 + load) / (1 - load) ** 2)


def test_tiny_probabilities_of_a_finite_chain_keep_their_digits():
    assert close(single_server(Fraction(10), 400).probability(0), Fraction(9, 10**401 - 1))
