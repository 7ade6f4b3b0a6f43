"""The chain of `waiting` at one tick of the clock, with no matrix: only the likely states are touched.

Row b of phase i holds the places k = 1, 2, ... A new value needs only old ones at a lower i or b, or a higher
k, so the rows are updated in place. It is worthwhile only when compiled.
"""

from typing import Any


def total(values: Any) -> float:
    """In four sums, which do not wait for each other."""
    a = b = c = d = 0.0
    for k in range(len(values) // 4):
        a, b = a + values[4 * k], b + values[4 * k + 1]
        c, d = c + values[4 * k + 2], d + values[4 * k + 3]
    return float(a + b + c + d + values[len(values) // 4 * 4 :].sum())


def tick(mass: Any, firsts: Any, lengths: Any, rates: Any, least: float) -> tuple[float, float, float]:
    """`rates` are λ, μ and α for one tick. Returns the mass that waits, ends next, and was dropped."""
    arrival, service, setup = rates
    servers, waiting, ending, dropped = len(firsts) - 1, 0.0, 0.0, 0.0
    for i in range(servers, -1, -1):
        spare = servers - i
        for b in range(spare, -1, -1):
            row = firsts[i] + b
            own, size = mass[row], lengths[row]
            stay, ahead = 1 - arrival * (b < spare) - i * service, i * service
            # Past the first few places every server is asked for. Plain loops over those run as vectors.
            few = min(spare - b, size)
            for k in range(few):
                own[k] = (stay - (k + 1 + b) * setup) * own[k] + ahead * own[k + 1]
            rest, stay = own[few:], stay - spare * setup
            for k in range(size - few):
                rest[k] = stay * rest[k] + ahead * rest[k + 1]
            if b:
                before, count = mass[row - 1], lengths[row - 1]
                size = max(size, count)
                for k in range(count):
                    own[k] += arrival * before[k]
            for behind in range(b, b + 1 + (b == spare) if i else b):
                before, count = mass[firsts[i - 1] + behind], lengths[firsts[i - 1] + behind] - 1
                size = max(size, count)
                few = max(min(spare - behind, count), 0)
                for k in range(few):
                    own[k] += (k + 2 + behind) * setup * before[k + 1]
                rest, before, rate = own[few:], before[few + 1 :], (spare + 1) * setup
                for k in range(count - few):
                    rest[k] += rate * before[k]
            while size and own[size - 1] < least:
                size -= 1
                dropped += own[size]
                own[size] = 0.0
            lengths[row] = size
            waiting += total(own[:size])
            ending += own[0] * (ahead + min(1 + b, spare) * setup)
    return waiting, ending, dropped
