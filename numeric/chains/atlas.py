"""The rules on all states, as finitely many cells: boxes in which each rate is one rational function.

The cells hold every state that the chain can reach, and perhaps some others. A cell counts only if the rules
take the same path on the plain state at its corner, and give the same there and at other plain states.
"""

import math
import operator
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from numeric.basis import Basis, Collecting
from numeric.chains.axes import Axes, rebuilt, values_of
from numeric.chains.paths import path_of
from numeric.chains.rules import Rules
from numeric.chains.stand_ins import Box, Narrowing, StandIn, Untraceable
from numeric.chains.states import State, shaped
from numeric.errors import ModelError
from numeric.numbers.exact import is_expression
from numeric.numbers.ratios import ONE, Ratio, parts, value_at, variable, variables_of

MAX_CELLS = 3000
MAX_CELLS_OF_A_PHASE = 120
REPLAYED_OFFSETS = (0, 1, 37, 1000)


class Move(NamedTuple):
    """Coordinate n becomes keeps[n]·x + steps[n]: it shifts, or it is reset."""

    phase: State
    keeps: tuple[bool, ...]
    steps: tuple[int, ...]

    def target(self, point: Sequence[Any]) -> list[Any]:
        return [
            x + step if keep else step for x, keep, step in zip(point, self.keeps, self.steps, strict=True)
        ]


@dataclass(frozen=True)
class Cell:
    """Rates are positive throughout. In a `void` cell the rules fail, so it had better not be reached."""

    phase: State
    box: Box
    moves: dict[Move, Any]
    rewards: dict[str, Any]
    void: bool = False

    @property
    def is_finite(self) -> bool:
        return all(high - low < math.inf for low, high in self.box)

    @property
    def corner(self) -> tuple[int, ...]:
        """The one nearest to zero."""
        return tuple(low if low >= 0 else high for low, high in self.box)

    def holds(self, point: Sequence[int]) -> bool:
        return all(low <= x <= high for x, (low, high) in zip(point, self.box, strict=True))


Count = tuple[Box, int, list[int]]
"""A whole number on a box, as (box, constant, slopes)."""


def levels_between(count: Count, least: Any, most: Any) -> tuple[Any, Any]:
    """The levels of a box on one axis at which the count is from `least` to `most`. Low > high if none."""
    ((low, high),), constant, (slope,) = count
    if not slope:
        return (low, high) if least <= constant <= most else (1, 0)
    first, last = (least - constant, most - constant) if slope > 0 else (constant - most, constant - least)
    if first > -math.inf:
        low = max(low, -(-first // abs(slope)))
    return low, min(high, last // abs(slope)) if last < math.inf else high


def overlap(first: Box, second: Box) -> bool:
    for (a, b), (c, d) in zip(first, second, strict=False):  # noqa: SIM110  A long network calls this most.
        if a > d or c > b:
            return False
    return True


def _without(box: Box, hole: Box) -> Iterator[Box]:
    for n, ((low, high), (start, end)) in enumerate(zip(box, hole, strict=True)):
        for part in [(low, start - 1)] * (low < start) + [(end + 1, high)] * (end < high):
            yield (*box[:n], part, *box[n + 1 :])
        box = (*box[:n], (max(low, start), min(high, end)), *box[n + 1 :])


def _same(left: Mapping[Any, Any], right: Mapping[Any, Any]) -> bool:
    """But for rounding, since a rule may divide plain integers."""

    def close(a: Any, b: Any) -> bool:
        if a == b or not (is_expression(a) or is_expression(b)):
            return bool(a == b or abs(a - b) <= abs(a) / 10**13)
        gap = ((a - b) / (a if a != 0 else 1)).cancel()
        return bool(gap.is_Rational and abs(gap) < 1e-13)

    return left.keys() == right.keys() and all(close(value, right[key]) for key, value in left.items())


class _Tracer:
    def __init__(self, rules: Rules, axes: Axes) -> None:
        self.rules, self.plain, self.axes = rules, replace(rules, basis=Basis()), axes

    def run(self, rule: Callable[[State], Any], phase: State, within: Narrowing) -> Any:
        """What the rule gives on stand-ins; None if it fails there as it does on the plain state."""
        found: list[Any] = []

        def path(point: Sequence[Any]) -> list[int]:
            def call() -> None:
                try:
                    found.append(rule(self.axes.at(phase, point)))
                except Exception:  # It shows again if that state is reached.
                    found.append(None)

            return path_of(call)

        for _ in range(2):  # The first run may fill a cache, or import a module.
            with Collecting(self.rules.basis):
                traced = path(within.stand_ins())
            with Collecting(Basis()):
                plain = path(within.corner)
            if traced == plain and not within.lost and (found[-2] is None) == (found[-1] is None):
                return found[-2]
        raise Untraceable

    def _move(self, target: State, within: Narrowing) -> Move:
        keeps, steps = [], []
        for n, value in enumerate(map(within.settled, self.axes.point(target))):
            keep = isinstance(value, Ratio) or not within.widths[n]
            step = value - (variable(n) if within.widths[n] else within.corner[n]) if keep else value
            if isinstance(step, Ratio) or step != int(step):
                raise Untraceable
            keeps.append(keep), steps.append(int(step))  # type: ignore[func-returns-value]
        return Move(self.axes.phase(target), tuple(keeps), tuple(steps))

    def cell(self, phase: State, within: Narrowing) -> Cell:
        rules, axes = self.rules, self.axes
        if (found := self.run(lambda s: (rules.events(s), dict(rules.rewards(s))), phase, within)) is None:
            return Cell(phase, within.box, {}, {}, void=True)
        events = []
        with Collecting(rules.basis):
            for target, rate in found[0]:
                if type(target := shaped(target, phase)) not in (type(phase), StandIn):
                    raise Untraceable
                inner = {n: v for n, v in enumerate(values_of(target)) if n not in axes.places}
                fixed = {n: operator.index(v) for n, v in inner.items() if type(v) is StandIn}
                events.append((rebuilt(target, fixed), rate, within.sign(rate, is_rate=True)))
            moves: dict[Move, Any] = {}
            for target, rate, sign in events:
                if sign and (move := self._move(target, within)) != (
                    phase,
                    (True,) * len(axes),
                    (0,) * len(axes),
                ):
                    if sign < 0:
                        return Cell(phase, within.box, {}, {}, void=True)
                    moves[move] = moves.get(move, 0) + within.settled(rate)
            cell = Cell(phase, within.box, moves, {name: within.settled(v) for name, v in found[1].items()})
        self._replay(cell, within)
        return cell

    def _replay(self, cell: Cell, within: Narrowing) -> None:
        spans = list(zip(within.corner, within.directions, within.widths, strict=True))
        for point in {tuple(at + way * min(k, width) for at, way, width in spans) for k in REPLAYED_OFFSETS}:
            state = self.axes.at(cell.phase, point)
            moves: dict[State, Any] = {}
            for move, rate in cell.moves.items():
                if (target := self.axes.at(move.phase, move.target(point))) != state:
                    moves[target] = moves.get(target, 0) + value_at(rate, point)
            rewards = {name: value_at(value, point) for name, value in cell.rewards.items()}
            if not (_same(moves, self.plain.moves(state)) and _same(rewards, self.plain.earned(state))):
                raise Untraceable


def _narrowing(box: Box, ways: Sequence[int]) -> Narrowing:
    directions = [
        1 if high == math.inf else -1 if low == -math.inf else way or 1
        for (low, high), way in zip(box, ways, strict=True)
    ]
    corner = [low if way > 0 else high for (low, high), way in zip(box, directions, strict=True)]
    return Narrowing(corner, directions, [high - low for low, high in box])


def _widened(box: Box, ways: Sequence[int], taken: Sequence[Cell]) -> Box:
    """Stretched the way that it was entered, up to zero or to another cell."""
    for n, way in enumerate(ways):
        low, high = box[n]
        if way > 0 and low > -math.inf:
            high = math.inf if low >= 0 else -1
        elif way < 0 and high < math.inf:
            low = 0 if low >= 0 else -math.inf
        for cell in taken if way else ():
            if overlap(cell.box, (*box[:n], (low, high), *box[n + 1 :])):
                low, high = (low, cell.box[n][0] - 1) if way > 0 else (cell.box[n][1] + 1, high)
        box = (*box[:n], (low, high), *box[n + 1 :])
    return box


@dataclass(frozen=True)
class Atlas:
    rules: Rules
    axes: Axes
    phases: dict[State, list[Cell]]

    @cached_property
    def cells(self) -> list[Cell]:
        return [cell for own in self.phases.values() for cell in sorted(own, key=lambda cell: cell.box)]

    def cell_of(self, state: State) -> Cell | None:
        point = self.axes.point(state)
        return next((cell for cell in self.phases.get(self.axes.phase(state), ()) if cell.holds(point)), None)

    @cached_property
    def hull(self) -> Box:
        columns = zip(*(cell.box for cell in self.cells), strict=True)
        return tuple((min(low for low, _ in ends), max(high for _, high in ends)) for ends in columns)

    @cached_property
    def is_rational(self) -> bool:
        """Whether all coefficients are rational numbers."""
        values = (v for cell in self.cells for v in (*cell.moves.values(), *cell.rewards.values()))
        return not any(is_expression(c) for v in values for terms in parts(v) for c in terms.values())

    def states(self) -> Iterator[State]:
        """A few in each cell."""
        for cell in (cell for cell in self.cells if not cell.void):
            ends = list(zip(cell.corner, cell.box, strict=True))
            for k in range(3):
                point = [min(at + k, high) if at >= 0 else max(at - k, low) for at, (low, high) in ends]
                yield self.axes.at(cell.phase, point)

    def lines(self, count: Callable[[State], Any]) -> list[tuple[State, Count]] | None:
        """A whole number that each state has, by phase and box; None if it is not linear on those."""
        tracer, found = _Tracer(self.rules, self.axes), list[tuple[State, Count]]()
        waiting = [(cell.phase, cell.box) for cell in self.cells if not cell.void]
        try:
            for phase, box in waiting:
                within = _narrowing(box, [0] * len(box))
                top, bottom = parts(within.settled(tracer.run(count, phase, within)))
                if (
                    len(waiting) > MAX_CELLS
                    or bottom is not ONE
                    or any(len(m) > 1 or v % 1 for m, v in top.items())
                ):
                    return None
                slopes = [int(top.get((n,), 0)) for n in range(len(box))]
                found.append((phase, (within.box, int(top.get((), 0)), slopes)))
                waiting += [(phase, rest) for rest in _without(box, within.box)]
        except TypeError, ValueError:
            return None
        return found


def _chart(rules: Rules, axes: Axes, first: Box) -> Atlas:
    tracer, phases, count = _Tracer(rules, axes), dict[State, list[Cell]](), 0
    most = MAX_CELLS_OF_A_PHASE * len(axes) + 3 ** len(axes)  # Each station has a few pieces.
    waiting = deque([(axes.phase(rules.start), first, [0] * len(axes))])
    while waiting:
        phase, box, ways = waiting.popleft()
        own = phases.setdefault(phase, [])
        if (n := next((n for n, (low, high) in enumerate(box) if low < 0 <= high), None)) is not None:
            waiting += [
                (phase, (*box[:n], half, *box[n + 1 :]), ways) for half in ((box[n][0], -1), (0, box[n][1]))
            ]
            continue
        if not (cell := next((cell for cell in own if overlap(cell.box, box)), None)):
            if (count := count + 1) > MAX_CELLS or len(own) > most:
                raise Untraceable
            own.append(cell := tracer.cell(phase, _narrowing(_widened(box, ways, own) if own else box, ways)))
            for move in cell.moves:
                ends = tuple(zip(*map(move.target, zip(*cell.box, strict=True)), strict=True))
                onward = [
                    keep * ((step > 0) - (step < 0))
                    for keep, step in zip(move.keeps, move.steps, strict=True)
                ]
                if (
                    move.phase != axes.phase(rules.start)
                    or any(_without(ends, first))
                    or not overlap(ends, first)
                ):
                    waiting.append((move.phase, ends, onward))
        waiting += [(phase, rest, ways) for rest in _without(box, cell.box)]
    return Atlas(rules, axes, phases)


def chart(rules: Rules, axes: Axes, orthant: bool = False) -> Atlas | None:
    """None if the rules cannot be traced. A coordinate that proves to be bounded joins the phase.

    With `orthant`, all points with no negative coordinate count as reached, which takes fewer cells.
    """
    try:
        atlas = _chart(
            rules, axes, tuple((0, math.inf) if orthant else (x, x) for x in axes.point(rules.start))
        )
    except TypeError, ValueError, ZeroDivisionError, ModelError:
        return None
    endless = Axes(
        tuple(n for n, (low, high) in zip(axes.places, atlas.hull, strict=True) if high - low == math.inf)
    )
    return (chart(rules, endless) or atlas) if 0 < len(endless) < len(axes) else atlas


def depends_on_the_state(atlas: Atlas) -> bool:
    """Whether some rate goes on changing however far out."""
    return any(
        variables_of(rate) for cell in atlas.cells if not cell.is_finite for rate in cell.moves.values()
    )
