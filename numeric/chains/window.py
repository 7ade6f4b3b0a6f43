"""The states of a strip between two levels, and their moves as arrays."""

from fractions import Fraction
from typing import Any

import numpy as np
lazy from scipy.sparse import csr_array
lazy from scipy.sparse.csgraph import breadth_first_order

from numeric.chains.strip import Piece, Place, Strip
from numeric.errors import ModelError
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls
from numeric.numbers.ratios import whole_polynomials

OUTSIDE = -1


def _at(coefficients: Any, levels: np.ndarray) -> np.ndarray:
    total = np.zeros(len(levels), object)
    for coefficient in reversed(coefficients):
        total = total * levels + coefficient
    return total


def _coefficients(function: Any) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(map(int, part.coeffs())) for part in whole_polynomials(function))


class Window:
    """States are numbered level by level. Move m has the exact rate rates[kinds[m]], and may lead OUTSIDE."""

    def __init__(self, strip: Strip, low: int, high: int) -> None:
        self.strip, self.low, self.high = strip, low, high
        occurs = strip.mask(strip.graph, low, high)
        self.size = int(occurs.sum())
        self._numbers = np.where(occurs, occurs.cumsum().reshape(occurs.shape) - 1, OUTSIDE)
        self._levels, self._phases = np.nonzero(occurs)
        self._lasting = strip.mask(strip.support, low, high)[occurs]
        self.rates: list[Any] = []
        parts, known = [], dict[Any, int]()
        for cell in strip.atlas.cells:
            levels, sources = self._range(strip.numbers[cell.phase], *cell.box[0])
            for move, rate in cell.moves.items() if len(levels) else ():
                top, bottom = _coefficients(rate)
                varies = len(top) > 1 or len(bottom) > 1
                if (key := (top, bottom, varies and levels.tobytes())) not in known:
                    known[key], own = len(self.rates), levels[: None if varies else 1].astype(object)
                    self.rates += map(Fraction, _at(top, own), _at(bottom, own))
                reached = levels * move.keeps[0] + move.steps[0] - low
                inside = (reached >= 0) & (reached <= high - low)
                targets = np.where(
                    inside, self._numbers[reached * inside, strip.numbers[move.phase]], OUTSIDE
                )
                parts.append([sources, targets, known[key] + varies * np.arange(len(levels))])
        self.sources, self.targets, self.kinds = np.concatenate(parts, axis=1)

    def _range(self, phase: int, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
        """The levels at which a phase occurs between two others, and the numbers of those states."""
        levels = np.arange(
            min(max(low, self.low), self.high + 1), max(min(high, self.high), self.low - 1) + 1
        )
        numbers = self._numbers[levels - self.low, phase]
        return levels[numbers != OUTSIDE], numbers[numbers != OUTSIDE]

    def number(self, place: Place) -> int:
        return int(self._numbers[place[1] - self.low, place[0]])

    def place(self, number: int) -> Place:
        return int(self._phases[number]), int(self._levels[number]) + self.low

    def within(self, low: int, high: int) -> np.ndarray:
        return (self._levels >= low - self.low) & (self._levels <= high - self.low)

    def entries(self, inner: np.ndarray) -> np.ndarray:
        """The inner states that the other states lead to in the long run."""
        inwards = (self.targets != OUTSIDE) & inner[self.targets] & (self._lasting & ~inner)[self.sources]
        return np.unique(self.targets[inwards])

    def values(self, pieces: list[Piece], arithmetic: Arithmetic) -> np.ndarray:
        """A reward in each state."""
        found: np.ndarray = np.zeros(self.size, arithmetic.dtype)
        for phase, low, high, function in pieces:
            levels, numbers = self._range(phase, low, high)
            top, bottom = (_at(part, levels.astype(object)) for part in _coefficients(function))
            if arithmetic.dtype is float:
                found[numbers] = top / bottom
                if (np.abs(found[numbers]) < 1e-200)[top != 0].any():
                    raise NeedsBalls
            else:
                found[numbers] = top if (bottom == 1).all() else top * arithmetic.number(1) / bottom
        return found

    def exit_rates(self, arithmetic: Arithmetic) -> np.ndarray:
        found: np.ndarray = np.zeros(self.size, arithmetic.dtype)
        for move in np.flatnonzero(self.targets == OUTSIDE):
            found[self.sources[move]] += arithmetic.number(self.rates[self.kinds[move]])
        return found

    def _reached(self, root: int, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        ends = sources.astype(np.int32), targets.astype(np.int32)
        graph = csr_array((np.ones(len(sources)), ends), shape=(self.size, self.size))
        found = np.zeros(self.size, bool)
        found[breadth_first_order(graph, root, return_predecessors=False)] = True
        return found

    def leads_to(self, home: int) -> np.ndarray:
        """Whether each state does, without leaving."""
        inside = self.targets != OUTSIDE
        return self._reached(home, self.targets[inside], self.sources[inside])

    def closed(self, home: int, restarts: np.ndarray | None = None) -> tuple[Any, ...]:
        """The chain in which each exit leads home: the states that home leads to, and a `RateMatrix`'s parts.

        With `restarts`, home leads to each of those at the rate 1, and nowhere else.
        """
        rates = [*self.rates, Fraction(1)]
        moves = np.array([self.sources, np.where(self.targets == OUTSIDE, home, self.targets), self.kinds])
        if restarts is not None:
            fresh = np.broadcast_arrays(home, restarts, len(rates) - 1)
            moves = np.concatenate([moves[:, moves[0] != home], fresh], axis=1)
        members = self._reached(home, *moves[:2])
        if not self._reached(home, moves[1], moves[0])[members].all():
            raise ModelError(
                f"the chain may never return to state {self.strip.state(self.place(home))}, so its long run "
                "depends on chance; start it in the part that is meant"
            )
        moves = moves[:, members[moves[0]] & (moves[0] != moves[1])]
        moves[:2] = (members.cumsum() - 1)[moves[:2]]
        sources, targets, kinds = moves[:, np.lexsort(moves[1::-1])]
        repeated = (np.diff(sources, prepend=-1) == 0) & (np.diff(targets, prepend=-1) == 0)
        for move in np.flatnonzero(repeated)[::-1]:
            rates.append(rates[kinds[move - 1]] + rates[kinds[move]])
            kinds[move - 1] = len(rates) - 1
        starts = np.searchsorted(sources[~repeated], np.arange(members.sum() + 1))
        return np.flatnonzero(members), starts, targets[~repeated], kinds[~repeated], rates
