"""The baseline that a capable user would write: balance equations for SciPy's sparse solver."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array


def pinned_system(moves: Sequence[tuple[int, int, float]], pinned: int) -> tuple[Any, np.ndarray]:
    """The matrix and right side for moves (source, target, rate), with the weight of one state set to 1."""
    sources, targets, rates = map(np.array, zip(*moves, strict=True))
    right = np.zeros(sources.max() + 1)
    right[pinned] = 1
    # Adding 1 to one diagonal entry of the singular balance equations fixes that state's weight.
    entries = np.concatenate([-rates, rates, [1]])
    places = np.concatenate([targets, sources, [pinned]]), np.concatenate([sources, sources, [pinned]])
    return coo_array((entries, places)).tocsc(), right
