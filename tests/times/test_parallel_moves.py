"""A chain that a job sees may have several moves with the same ends."""

from fractions import Fraction

import numpy as np
import pytest

from numeric.numbers.arithmetic import FLOATS
from numeric.solvers.absorption import Absorption
from numeric.solvers.flow import Network


def test_moves_with_the_same_ends_add_up():
    """The rates 1 and 2 lead to a second stage, as a completion and a setup both start a service."""
    moves = np.array([0, 0, 1]), np.array([1, 1, 2]), np.array([1.0, 2.0, 5.0])
    chain = Absorption(Network(*moves, np.array([1.0, 0, 0, 0, 0])), FLOATS)
    assert chain.transform(Fraction(1)).value == pytest.approx(3 / 4 * 5 / 6, rel=1e-14)
    assert chain.moment(1).value == pytest.approx(1 / 3 + 1 / 5, rel=1e-14)
