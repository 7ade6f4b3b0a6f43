"""Quantiles of the setup queue's wait, formulas of waits, and a transient against `expm_multiply`."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import expm_multiply

from benchmarks.chains import tandem_moves
from benchmarks.harness import Row, against, seconds, timed
from closedform import Queue, SetupQueue, transient, waiting_time
from tests.support.networks import Tandem

CAPACITY = 223
QUEUES = [
    (20, 14, "0.1"),
    (20, 18, "0.1"),
    (20, 14, "0.01"),
    (20, 14, "0.001"),
    (20, 14, "1e-9"),
    (200, 140, "0.1"),
    (200, 180, "0.1"),
    (200, 140, "0.01"),
]


def percentile(servers: int, arrival: int, setup: str) -> float:
    queue = SetupQueue(servers=servers, arrival_rate=arrival, service_rate=1, setup_rate=setup)
    return waiting_time(queue).quantile(0.99)


def by_scipy(time: int) -> float:
    states, moves = tandem_moves(CAPACITY)
    sources, targets, rates = map(np.array, zip(*moves, strict=True))
    places = np.concatenate([targets, sources]), np.concatenate([sources, sources])
    matrix = coo_array((time * np.concatenate([rates, -rates]), places)).tocsr()
    return float(expm_multiply(matrix, np.eye(1, len(states))[0]) @ [a + b for a, _, b in states])


def by_rules(time: int) -> float:
    return transient(Tandem(capacity=CAPACITY), time)[time].customers


def once(route: Callable[[int], float], time: int) -> tuple[float, float]:
    """Its value, and the seconds that it took."""
    found: list[float] = []
    took = seconds(lambda: found.append(route(time)))
    return found[0], took


def rows() -> Iterator[Row]:
    for servers, arrival, setup in QUEUES:
        case = f"99th percentile of the setup queue's wait, c = {servers}, λ = {arrival}, μ = 1, α = {setup}"
        yield timed(case, seconds(partial(percentile, servers, arrival, setup), 3 if servers < 100 else 1))
    for name, queue in (("M/E₂/1", Queue("M/E2/1")), ("M/M/c/K, c and K symbolic", Queue("M/M/c/K"))):
        yield timed(f"Derive the wait in {name}", seconds(lambda: waiting_time(queue).derive().text()))  # noqa: B023
    for time in (1, 5):
        (ours, own_time), (theirs, their_time) = (once(route, time) for route in (by_rules, by_scipy))
        assert math.isclose(ours, theirs, rel_tol=1e-10)
        case = f"Tandem of 100,128 states at t = {time}, against plain rules and `expm_multiply`"
        yield against(case, own_time, their_time)
