"""A finite chain with symbolic rates, which runs until a time ends."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

lazy from scipy.sparse import coo_array
lazy from scipy.sparse.csgraph import connected_components

from closedform.core.steps import Expr
from numeric.chains.rules import Moves

Row = dict[int, Expr]


@dataclass
class System:
    """`rows` hold rates, to states and to the sinks DONE and NEVER. `start` holds chances."""

    names: list[str]
    rows: list[Row]
    start: Row
    excursions: dict[int, dict[int, Sequence[Expr]]] = field(default_factory=dict)
    """For a state with no rates, by next state: the transform of the time to it, and then its moments."""
    identities: dict[Expr, Expr] = field(default_factory=dict)
    """Some named chances, each as 1 less the others, so that a total rate can be seen to be short."""
    rates: Sequence[Moves] = ()
    """The model's own, which are positive."""
    is_signed: bool = False
    """Whether some chances may be negative. Then poles cancel, for reasons that lie in the kernel's roots."""

    def targets(self, state: int) -> list[int]:
        return list(self.excursions.get(state, self.rows[state]))


def lumped(system: System) -> System:
    """With one state for all that have the same future. Terms are compared as they are written."""
    kinds = dict.fromkeys(range(len(system.rows)), 0)

    def merged(row: Row, own: int | None = None) -> Row:
        found: Row = {}
        for target, rate in row.items():
            if (kind := kinds.get(target, target)) != own:
                found[kind] = found.get(kind, 0) + rate
        return found

    while True:
        seen: dict[object, int] = {}
        keys = [(kinds[n], frozenset(merged(row, kinds[n]).items())) for n, row in enumerate(system.rows)]
        finer = {n: seen.setdefault(key, len(seen)) for n, key in enumerate(keys)}
        if finer == kinds:
            break
        kinds = finer
    firsts = sorted({kind: n for n, kind in reversed(kinds.items())}.values())
    rows = [merged(system.rows[n], kinds[n]) for n in firsts]
    return System([system.names[n] for n in firsts], rows, merged(system.start))


def classes_of(rows: Sequence[Mapping[int, object]]) -> Iterator[list[int]]:
    """The classes of states that reach each other, each after those that it leads to."""
    pairs = [(x, y) for x, row in enumerate(rows) for y in (x, *row) if y >= 0]
    if not pairs:
        return
    graph = coo_array(([1] * len(pairs), tuple(zip(*pairs, strict=True))))
    labels = connected_components(graph, connection="strong")[1].tolist()
    first, order = {label: x for x, label in reversed(list(enumerate(labels)))}, TopologicalSorter[int]()
    for x, y in pairs:
        order.add(first[labels[x]], *[first[labels[y]]] * (labels[x] != labels[y]))
    for leader in order.static_order():
        yield [x for x, label in enumerate(labels) if label == labels[leader]][::-1]
