"""Which coordinates have no bound, and whether the rates go on changing along them. It is a quick look."""

import heapq
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, is_dataclass, replace
from functools import partial
from typing import Any

from numeric.basis import Basis
from numeric.chains.climbing import Climber
from numeric.chains.paths import path_of, whole_numbers
from numeric.chains.rules import Moves, Rules
from numeric.chains.states import State, coordinates
from numeric.errors import ModelError
from numeric.numbers.expressions import expanded

NEAR, STRIDE = 1009, 8
PERIODS = 5040
"""Rules that repeat every few levels are the same again after this many."""
SLOW_SECONDS = 0.005
SAMPLES, PHASE_SAMPLES = 10, 40
CLIMB, PATIENCE, LATE_PATIENCE = 700, 300, 2000


def rebuilt(state: State, changes: dict[int, Any]) -> State:
    """The state with other values at some positions."""
    if isinstance(state, tuple):
        return getattr(state, "_make", tuple)(changes.get(n, part) for n, part in enumerate(state))
    if is_dataclass(type(state)):
        names = list(coordinates(state))
        return replace(state, **{names[n]: value for n, value in changes.items()})
    return changes.get(0, state)


def values_of(state: State) -> Sequence[Any]:
    return state if isinstance(state, tuple) else list(coordinates(state).values())


@dataclass(frozen=True)
class Axes:
    """The positions of the unbounded coordinates. A phase is a state in which those are all zero."""

    places: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.places)

    def point(self, state: State) -> tuple[Any, ...]:
        values = values_of(state)
        return tuple(values[place] for place in self.places)

    def at(self, state: State, point: Iterable[Any]) -> State:
        return rebuilt(state, dict(zip(self.places, point, strict=True)))

    def phase(self, state: State) -> State:
        return rebuilt(state, dict.fromkeys(self.places, 0))

    def names(self, state: State) -> list[str]:
        keys = list(coordinates(state))
        plain = "the level" if len(self) == 1 else ""
        return [key if isinstance(key := keys[n], str) else plain or f"coordinate {key}" for n in self.places]

    def phrase(self, state: State) -> str:
        *others, last = self.names(state)
        return f"{', '.join(others)} and {last} are unbounded" if others else f"{last} is unbounded"


def horizon(rules: Rules, axes: Axes, most: int) -> int:
    """How far out the rules are quick to run. A power such as 0.9ⁿ, as a fraction, is not."""
    rules, level = replace(rules, basis=Basis()), 64

    def is_slow(state: State) -> bool:
        began = time.thread_time()
        with suppress(ModelError):  # Such a state need not exist.
            rules.moves(state)
        return time.thread_time() - began > SLOW_SECONDS / 5

    # A pause of the machine does not come thrice.
    while level < most and not all(is_slow(axes.at(rules.start, [4 * level] * len(axes))) for _ in range(3)):
        level *= 4
    return min(level, most)


def landmarks_of(rules: Rules, rule: Callable[[State], object] | None = None) -> set[int]:
    """The whole numbers that a rule has in sight, at which it may change. By default, the transitions."""
    found = set(whole_numbers(list(rules.landmarks)))
    path_of(partial(rule or rules.events, rules.start), found)
    return found


class _Outlook:
    """The rules far out along one coordinate, in the phases that were met near the start.

    The coordinates `ahead` are put further out still.
    """

    def __init__(
        self, rules: Rules, met: Sequence[State], place: int, side: int, ahead: Sequence[int] = ()
    ) -> None:
        self.rules, self.place, self.side, self.ahead = replace(rules, basis=Basis()), place, side, ahead
        self.seen = max(side * values_of(state)[place] for state in met)
        self.states = list({rebuilt(state, {place: 0}): state for state in met}.values())
        self.far, self.slow = self.seen + NEAR, False

    def sample(self, count: int) -> list[State]:
        return [*self.states[:: 1 + len(self.states) // count], self.states[-1]]

    def moves(self, state: State, level: int) -> Moves:
        began = time.thread_time()
        try:
            return self.rules.moves(
                rebuilt(state, dict.fromkeys(self.ahead, 2 * level) | {self.place: self.side * level})
            )
        except Exception:  # Such a state need not exist.
            return {}
        finally:
            self.slow = time.thread_time() - began > SLOW_SECONDS

    def rises(self, level: int) -> bool:
        targets = (t for state in self.sample(SAMPLES) for t in self.moves(state, level))
        kind = type(self.rules.start)
        return any(type(t) is kind and self.side * values_of(t)[self.place] > level for t in targets)

    def is_open(self) -> bool:
        while self.rises(self.far):
            if self.far > self.rules.max_states or (self.slow and self.rises(self.far) and self.slow):
                return True
            self.far *= STRIDE
        return False

    def is_walled(self, landmarks: Iterable[int]) -> bool:
        """As by a test with !=, beyond which the rules would go on."""
        levels = {abs(mark) + step for mark in landmarks for step in (-1, 0)}
        return not all(self.rises(level) for level in levels if self.seen < level < self.far)

    def is_reached(self, goal: int) -> bool:
        return Climber(self.rules, values_of, self.place, self.side).gains(goal)

    def changes(self) -> bool:
        def rates(state: State, level: int) -> Counter[Any]:
            return Counter(map(expanded, self.moves(state, level).values()))

        def reached(state: State, level: int) -> set[Any]:
            targets = (t for t in self.moves(state, level) if type(t) is type(state))
            return {self.side * n for t in targets if type(n := values_of(t)[self.place]) is int}

        def stretches(state: State) -> bool:
            """Whether some move is neither a step of a fixed length nor one to a fixed level."""
            near, further = reached(state, self.far), reached(state, self.far + PERIODS)
            return bool(further) and any(n not in further and n + PERIODS not in further for n in near)

        states = self.sample(PHASE_SAMPLES)
        return any(rates(s, self.far) != rates(s, self.far + PERIODS) or stretches(s) for s in states)


def _climbs(rules: Rules, axes: Axes) -> bool:
    """Whether real paths lead far out. In a closed network each queue can grow, but not all together."""

    def size(state: State) -> int:
        return sum(map(abs, axes.point(state)))

    best, waited, seen = size(rules.start), 0, {rules.start}
    heap, goal = [(-best, 0, rules.start)], min(3 * best, best + 5 * CLIMB) + CLIMB
    while heap and waited < PATIENCE and best < goal:
        for target in rules.moves(heapq.heappop(heap)[2]).keys() - seen:
            if type(target) is not type(rules.start):
                return False
            seen.add(target)
            heapq.heappush(heap, (-size(target), -len(seen), target))
            best, waited = max(best, size(target)), 0 if size(target) > best else waited
        waited += 1
    return best >= goal


def _late_states(rules: Rules) -> list[State]:
    """Those in which a coordinate first grows that is still near the start, as is a large centre's orbit."""
    found, plain = list[State](), replace(rules, basis=Basis())
    for place, column in enumerate(zip(*map(values_of, rules.scouted), strict=True)):
        if all(type(value) is int for value in column) and len(set(column)) == 1:
            climber, path = Climber(plain, values_of, place, 1), [rules.start]
            with suppress(ModelError):  # The search proper says what is wrong with the rules.
                for _ in range(3):
                    path = path and (climber.searched(path[-1], LATE_PATIENCE) or [])
                    found += path[-1:]
    return found


def _axes_of(outlooks: Iterable[_Outlook]) -> Axes:
    return Axes(tuple(dict.fromkeys(one.place for one in outlooks)))


def unbounded_axes(rules: Rules) -> Axes | None:
    """None for a finite chain, and for one whose single level only rises, with rates that settle."""
    scouted = rules.scouted
    if all(target in scouted for row in scouted.values() for target in row):
        return None
    if rules.levels and rules.levels.repeats_from is not None:
        return None
    if len({(type(state), len(values_of(state))) for state in scouted}) > 1:
        return None
    outlooks, counts, met = [], [], [*scouted, *_late_states(rules)]
    for place, column in enumerate(zip(*map(values_of, met), strict=True)):
        if all(type(value) is int for value in column) and len(set(column)) > 2:
            sides = (1, -1) if min(column) < 0 else (1,)
            outlooks += [one for side in sides if (one := _Outlook(rules, met, place, side)).is_open()]
            counts.append(place)
    if not outlooks and len(counts) > 1:  # Where jobs join the shortest queue, none grows alone.
        together = [one for place in counts if (one := _Outlook(rules, met, place, 1, counts)).is_open()]
        outlooks = together if len(together) > 1 else []
    if not outlooks or (len(outlooks) == 1 and outlooks[0].side > 0 and not outlooks[0].changes()):
        return None
    landmarks = landmarks_of(rules)
    outlooks = [one for one in outlooks if not one.is_walled(landmarks)]
    if len(axes := _axes_of(outlooks)) > 1:
        if not _climbs(replace(rules, basis=Basis()), axes):
            return None
        # A bound such as busy₁ + busy₂ ≤ c comes from the numbers that the rules have in sight.
        *_, second, first = sorted([2, 2, *(abs(mark) for mark in landmarks if abs(mark) < CLIMB)])
        outlooks = [
            one for one in outlooks if one.is_reached(min(CLIMB, first * second + one.seen + 30))
        ] or outlooks
    if len(axes := _axes_of(outlooks)) > 1:
        # Near the start, the last stations of a long network hardly show.
        others = (n for n, x in enumerate(values_of(rules.start)) if type(x) is int and n not in axes.places)
        return Axes(
            tuple(
                sorted([*axes.places, *(n for n in others if _Outlook(rules, met, n, 1).is_reached(CLIMB))])
            )
        )
    return axes if any(one.side < 0 or one.changes() for one in outlooks) else None
