"""The elimination of all strips of one width at once, in float64. It gives the same bits as one at a time."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

lazy import numpy as np

from numeric.kernels.hysteresis.censoring import eliminate, fates
from numeric.kernels.hysteresis.policy import Policy

# Below these sizes NumPy does not repay its import, or the cost of each call.
FEWEST_STATES = 50_000
FEWEST_STRIPS = 32


class Eliminated(NamedTuple):
    """The rows of `table` are the pivots and the three fates of one strip."""

    least_leak: float
    table: Any


def eliminate_together(
    policy: Policy, work: Sequence[float], arrival: float, setup: float
) -> dict[tuple[int, int], Eliminated]:
    """The strips that are worth doing together, by (active servers, level). The last level is left out."""
    if policy.states < FEWEST_STATES:
        return {}
    by_width: dict[int, list[tuple[int, int, int, int]]] = defaultdict(list)
    for level in range(1, policy.servers):
        span = policy.span(level)
        by_width[len(span)] += [
            (j, level, span.start, policy.capacity(j, level)) for j in range(1, level + 1)
        ]
    found, rates = {}, np.array(work)
    for width, strips in by_width.items():
        if len(strips) >= FEWEST_STRIPS:
            active, level, start, capacity = np.array(strips).T
            deaths = rates[np.minimum(start + np.arange(width)[:, None], capacity)]
            with np.errstate(all="ignore"):  # Each strip checks its own range.
                leaks, pivots = eliminate(deaths, (level - active) * setup, arrival, 1, 1.0)
                tables = np.array([pivots, *fates(deaths, pivots, arrival, 1.0)]).transpose(2, 0, 1)
            for strip, least, table in zip(strips, np.min(leaks, axis=0).tolist(), tables, strict=True):
                found[strip[:2]] = Eliminated(least, table)
    return found
