"""Where the moves of a graph lead, and the classes of states that are never left."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
lazy from scipy.sparse import csr_array
lazy from scipy.sparse.csgraph import connected_components

from numeric.chains.states import State
from numeric.errors import ModelError

Graph = Mapping[State, Iterable[State]]
SMALL_GRAPH = 300


def _classes(graph: Graph, find: Callable[..., list[np.ndarray]]) -> list[list[State]]:
    states, place = list(graph), {state: n for n, state in enumerate(graph)}
    moves = [(place[state], place[target]) for state in states for target in graph[state]]
    sources, targets = np.array(moves, int).reshape(-1, 2).T
    return [[states[n] for n in one.tolist()] for one in find(len(states), sources, targets)]


def components(graph: Graph) -> list[list[State]]:
    """The classes of states that lead to each other."""

    def find(*numbered: Any) -> list[np.ndarray]:
        labels = _labels(*numbered)
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]

    return _classes(graph, find)


def closed_classes(graph: Graph) -> list[list[State]]:
    """The sets of states that are never left and hold no smaller such set, each in the graph's order."""
    return _classes(graph, closed_sets)


def _labels(size: int, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A number for each state, which those share that lead to each other."""
    if size > SMALL_GRAPH and len(sources) < size * (size - 1):
        starts = np.searchsorted(sources, np.arange(size + 1))
        graph = csr_array((np.ones(len(targets)), targets.astype(np.int32), starts), shape=(size, size))
        return np.asarray(connected_components(graph, connection="strong")[1])
    pattern = np.zeros((size, size), bool)
    pattern[sources, targets] = True
    return np.asarray(((reach := closure(pattern)) & reach.T).argmax(axis=1))


def closed_sets(size: int, sources: np.ndarray, targets: np.ndarray) -> list[np.ndarray]:
    """`closed_classes` of the graph on 0..size − 1 with these moves, whose sources never fall."""
    labels = _labels(size, sources, targets)
    if (labels == labels[0]).all():
        return [np.arange(size)]
    left = labels[sources][labels[sources] != labels[targets]]
    closed = np.flatnonzero(~np.isin(labels, left))
    closed = closed[np.argsort(labels[closed], kind="stable")]
    return sorted(
        np.split(closed, np.flatnonzero(np.diff(labels[closed])) + 1), key=lambda members: members[0]
    )


def require_one_class(classes: list[tuple[State, bool]]) -> None:
    """Refuse closed classes that show a mistake. Each is given by a state, and whether that has a move."""
    for state, moves in classes:
        if not moves:
            raise ModelError(
                f"state {state} is absorbing: no transition leaves it, so the chain would stay there for ever"
            )
    if len(classes) > 1:
        raise ModelError(
            f"the chain has {len(classes)} closed classes, so its long run depends on chance: from state "
            f"{classes[0][0]} it never reaches {classes[1][0]}, nor the other way round"
        )


def recurrent_states(graph: Graph) -> list[State]:
    """The one closed class."""
    classes = closed_classes(graph)
    require_one_class([(members[0], bool(list(graph[members[0]]))) for members in classes])
    return classes[0]


def then(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Where a step of the first pattern leads, followed by one of the second."""
    if second.all():
        return first.any(axis=1, keepdims=True) & second
    return first.astype(np.float32) @ second.astype(np.float32) > 0


def closure(pattern: np.ndarray) -> np.ndarray:
    """Where any number of steps lead, none included."""
    reach = pattern | np.eye(len(pattern), dtype=bool)
    while not np.array_equal(longer := then(reach, reach), reach):
        reach = longer
    return reach
