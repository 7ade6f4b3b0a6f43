"""What the servers add to a queue's state, and how that moves. Rates are for service with the mean 1."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from closedform.kendall.laws import Law

__rules__ = True
Held = tuple[int, ...]
"""The servers' coordinates of a state."""
Slot = tuple[int, int]
"""What one server does: the number of jobs that it serves, and its phase."""


class Exponential:
    """The number of jobs says it all. `count` is None for endless servers."""

    fields: tuple[str, ...] = ()
    empty: Held = ()
    size = 1

    def __init__(self, count: Any) -> None:
        self.count = count

    def waiting(self, jobs: int, held: Held) -> Any:
        return 0 if self.count is None else max(jobs - self.count, 0)

    def places(self, jobs: int, held: Held) -> Any:
        """How many more jobs would start at once; None if all would."""
        return None if self.count is None else max(self.count - jobs, 0)

    def can_hold(self, jobs: int, held: Held) -> bool:
        """For counts that are not negative."""
        return True

    def filled(self, jobs: int, held: Held) -> dict[Held, Any]:
        """With its chance, each way in which free servers take the jobs that wait."""
        return {(): 1}

    def moves(self, jobs: int, held: Held) -> Iterator[tuple[int, Held, Any]]:
        """(jobs that leave, what is held then, rate)."""
        if jobs:
            yield 1, (), jobs if self.count is None else min(jobs, self.count)


class Phased(Exponential):
    """Counts the servers in each slot. A server takes up to `batch` jobs, and needs a setup if `turns_off`.

    Where the law goes on from phase to phase, an idle server keeps its phase, and a job picks one at random.
    """

    def __init__(self, count: Any, law: Law, batch: int, turns_off: bool) -> None:
        super().__init__(count)
        self.law, self.batch, self.turns_off, phases = law, batch, turns_off, len(law.moves)
        self.slots = [(jobs, i) for jobs in range(law.initial is not None, batch + 1) for i in range(phases)]
        # One server is better told by its slot than by a row of zeros.
        self.is_single = isinstance(count, int) and count == 1 and len(self.slots) > 1
        self.fields = ("service_phase",) if self.is_single else tuple(map(self._name, self.slots))
        self.empty = self._held(Counter({(0, 0): count} if law.initial is None else {}))
        if isinstance(count, int):
            self.size = math.comb(count + (kinds := phases * batch) - 1, kinds - 1)

    def _name(self, slot: Slot) -> str:
        jobs, phase = slot
        name = "idle" if not jobs else f"serving_{jobs}" if self.batch > 1 else "busy"
        return name + f"_{phase + 1}" * (len(self.law.moves) > 1)

    def _held(self, busy: Counter[Slot]) -> Held:
        if self.is_single:
            return (sum(place for place, slot in enumerate(self.slots, 1) if busy[slot]),)
        return tuple(busy[slot] for slot in self.slots)

    def _busy(self, held: Held) -> Counter[Slot]:
        if self.is_single:
            return Counter(self.slots[place - 1] for place in held if place)
        return Counter({slot: count for slot, count in zip(self.slots, held, strict=True) if count})

    def free(self, held: Held) -> Any:
        return self.count - sum(count for (jobs, _), count in self._busy(held).items() if jobs)

    def waiting(self, jobs: int, held: Held) -> Any:
        return jobs - sum(size * count for (size, _), count in self._busy(held).items())

    def places(self, jobs: int, held: Held) -> Any:
        return 0 if self.turns_off else self.free(held) * self.batch

    def can_hold(self, jobs: int, held: Held) -> bool:
        if self.is_single and held[0] > len(self.slots):
            return False
        if self.law.initial is None and self._busy(held).total() != self.count:
            return False
        waiting, free = self.waiting(jobs, held), self.free(held)
        return bool(min(waiting, free) >= 0 and (self.turns_off or not (waiting and free)))

    def _changed(self, held: Held, before: Slot, after: Slot) -> Held:
        busy = self._busy(held)
        busy[before] -= 1
        busy[after] += 1
        return self._held(busy)

    def _taken(self, jobs: int, held: Held) -> int:
        """How many jobs a free server would take."""
        waiting = self.waiting(jobs, held)
        return next((size for size in range(self.batch, 0, -1) if waiting >= size), 0)

    def started(self, jobs: int, held: Held) -> Iterator[tuple[Held, Any]]:
        """With its chance, each way in which one free server starts."""
        size, free = self._taken(jobs, held), self.free(held)
        idle = {i: Fraction(count, free) for (taken, i), count in self._busy(held).items() if not taken}
        for phase, chance in (self.law.initial or idle).items():
            yield self._changed(held, (0, phase), (size, phase)), chance

    def filled(self, jobs: int, held: Held) -> dict[Held, Any]:
        found: dict[Held, Any] = {held: 1}
        while not self.turns_off and self.free(some := next(iter(found))) > 0 and self._taken(jobs, some):
            before, found = found, defaultdict(int)
            for one, chance in before.items():
                for other, share in self.started(jobs, one):
                    found[other] += chance * share
        return found

    def moves(self, jobs: int, held: Held) -> Iterator[tuple[int, Held, Any]]:
        for (size, phase), count in self._busy(held).items():
            if not size:
                continue
            for after, rate in self.law.moves[phase].items():
                yield 0, self._changed(held, (size, phase), (size, after)), count * rate
            taken = self._taken(jobs, held)
            for after, rate in self.law.ends[phase].items():
                yield size, self._changed(held, (size, phase), (taken, after)), count * rate
