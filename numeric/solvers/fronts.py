"""The plan of a sparse elimination: a fill-reducing order, cut into dense blocks, and what it will cost.

Censoring a state joins its neighbours to each other. States that have nearly the same neighbours by then are
censored together, as one *front*, and those neighbours are its *border*. What a front leaves goes to its
*parent*, the front of the first state in its border.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
lazy from scipy.sparse import csr_array, eye_array, tril
lazy from scipy.sparse.csgraph import depth_first_order
lazy from scipy.sparse.linalg import spilu

from numeric.solvers.compiler import Compiled

FREE_ZEROS = 3000
ZERO_SHARE = 0.25
"""A front may hold this many needless zeros, or this share, since fewer fronts cost fewer calls."""
FRONT_COST = 2e6
ENTRY_COST = 150
"""The fixed cost of a front, and that of moving one entry, in multiplications within BLAS."""
COMPILED_FROM = 30_000
"""The number of states that repays loading the compiled loops."""


@dataclass(frozen=True)
class Plan:
    """A state's *turn* is its place in `states`. Each front takes the next turns, and precedes its parent."""

    states: np.ndarray
    counts: np.ndarray
    widths: np.ndarray
    parents: np.ndarray
    """For each front: how many states it has, how many its border has, and its parent."""
    borders: np.ndarray
    """The turns in each border, rising, front after front."""
    operations: float
    entries: float
    """The multiplications of an elimination state by state, and the rates that it keeps in each direction."""

    @property
    def work(self) -> np.ndarray:
        """The cost of each front."""
        return FRONT_COST + (self.counts + self.widths) ** 2.0 * (ENTRY_COST + self.counts)

    @property
    def factors(self) -> float:
        """The bytes of a whole factorisation."""
        return float(8.0 * self.counts @ (self.counts + 2 * self.widths))

    @property
    def memory(self) -> float:
        """Bytes at the peak, with room for the largest front to leave the range of float64."""
        return float(12.0 * self.counts @ self.widths + 80.0 * (self.counts + self.widths).max() ** 2)


def one_front(size: int) -> Plan:
    none = np.zeros(1, int)
    return Plan(np.arange(size), np.array([size]), none, none, none[:0], size**3 / 3, size**2 / 2)


def _minimum_degree(links: Any) -> np.ndarray:
    """SuperLU's multiple minimum degree order, which SciPy gives only with a factorisation: a trivial one."""
    size = links.shape[0]
    hubs = np.diff(links.indptr) > 10 * math.sqrt(size)  # They would make the search quadratic, and go last.
    others = np.flatnonzero(~hubs)
    if not len(others):
        return np.arange(size)
    pattern = tril(links[others][:, others] if hubs.any() else links) * 1e-9 + eye_array(len(others))
    factors = spilu(
        pattern.tocsc(), 1, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1
    )
    return np.concatenate([others[np.argsort(factors.perm_c)], np.flatnonzero(hubs)])


def _climb(starts: Any, earlier: Any, parents: Any, degrees: Any, seen: Any, most: float) -> bool:
    """Count the neighbours that each state has when it is censored, unless their squares add up past `most`.

    A state is a neighbour of all on the way up the tree from its earlier neighbours (Liu).
    """
    operations = 0.0
    for state in range(len(parents)):
        parents[state] = seen[state] = state
        for n in range(starts[state], starts[state + 1]):
            other = earlier[n]
            while seen[other] != state:
                seen[other] = state
                operations += 2 * degrees[other] + 1
                degrees[other] += 1
                if parents[other] == other:
                    parents[other] = state
                other = parents[other]
        if operations > most:
            return False
    return True


def _merge(parents: Any, degrees: Any, counts: Any, zeros: Any, heads: Any) -> None:
    """Put each state in the front of its parent if that adds few zeros. A front's head is its last state."""
    for state in range(len(parents) - 1):
        parent = parents[state]
        count = counts[state] + counts[parent]
        added = counts[state] * (counts[parent] + degrees[parent] - degrees[state])
        total = zeros[state] + zeros[parent] + added
        if total <= FREE_ZEROS or total <= ZERO_SHARE * count * (degrees[parent] + count / 2):
            counts[parent], zeros[parent], heads[state] = count, total, parent
    for state in range(len(parents) - 1, -1, -1):
        heads[state] = heads[heads[state]]


def _border(starts: Any, earlier: Any, homes: Any, parents: Any, seen: Any, ends: Any, borders: Any) -> None:
    """The same climb through whole fronts, which lists their borders."""
    for turn in range(len(homes)):
        seen[homes[turn]] = turn
        for n in range(starts[turn], starts[turn + 1]):
            front = homes[earlier[n]]
            while seen[front] != turn:
                seen[front] = turn
                borders[ends[front]] = turn
                ends[front] += 1
                front = parents[front]


LOOPS = {loop: Compiled(loop, (), COMPILED_FROM) for loop in (_climb, _merge, _border)}


def _run(loop: Any, size: int, *arguments: Any) -> Any:
    if twin := LOOPS[loop].choose(size):
        return twin(*arguments)
    return loop(*(value.data if isinstance(value, np.ndarray) else value for value in arguments))


def _earlier(links: Any, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lower = tril(links[order][:, order], -1, format="csr")
    return lower.indptr.astype(np.int64), lower.indices.astype(np.int64)


def plan(rates: Any, most_operations: float) -> Plan | None:
    """The plan for an irreducible chain, given as a SciPy matrix. None if it takes more operations."""
    links = (rates + rates.T).astype(bool).tocsr()
    order = _minimum_degree(links)
    size = len(order)
    parents, degrees, seen, zeros = np.zeros((4, size), np.int64)
    if not _run(_climb, size, *_earlier(links, order), parents, degrees, seen, float(most_operations)):
        return None
    heads = np.arange(size)
    _run(_merge, size, parents, degrees, np.ones(size, np.int64), zeros, heads)

    # Depth first, so that few fronts wait for their parents at any time.
    tops = np.flatnonzero(heads == np.arange(size))[:-1]
    tree = csr_array((np.ones(len(tops)), (heads[parents[tops]], tops)), shape=(size, size))
    tops = depth_first_order(tree, size - 1, return_predecessors=False)[::-1]
    numbers = np.zeros(size, np.int64)
    numbers[tops] = np.arange(len(tops))
    homes = numbers[heads]
    # States that were found near each other have rates of like size, so halves of a front stay in range.
    turns = np.lexsort((order, homes))
    states, widths, above = order[turns], degrees[tops], homes[parents[tops]]
    borders, ends = np.zeros(widths.sum(), np.int64), np.cumsum(widths) - widths
    _run(_border, size, *_earlier(links, states), homes[turns], above, np.full(len(tops), -1), ends, borders)
    return Plan(states, np.bincount(homes), widths, above, borders, (degrees**2.0).sum(), int(degrees.sum()))
