"""Drift functions for several unbounded coordinates: found by linear programming, and then checked exactly.

Let f = (1 + Σx)^k. A polynomial V ≥ 1 + Σx whose drift QV is at most −f outside a box C proves the chain
stable. The f gathered from y until a state z is reached then has a mean of at most V(y) + b·M, where b is the
most that QV + f takes on C, and M bounds the time spent in C meanwhile. An inequality is shown on a shifted
orthant by the signs of its coefficients, which are linear in those of V.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
lazy from scipy.optimize import linprog
lazy from scipy.sparse import csc_array
lazy from scipy.sparse.linalg import splu

from numeric.chains.atlas import Atlas, Cell, Move
from numeric.chains.states import State
from numeric.numbers.ratios import degree_of, parts, polynomial_at, value_at, variables_of

MARGINS = (2, 4, 8, 16, 32, 64, 128)
"""How far C may reach beyond the last change of the rules."""
MAX_WORK = 40_000
"""Faces times unknowns."""
MAX_NEAR_STATES = {2: 60_000, 3: 25_000}
FEW_NEAR_STATES = 8000
MAX_REWARD_DEGREE = 4
POLYA_POWER = 3
ROUNDING = 2.0**-50
Row = tuple[fmpq, ...]
"""The coefficient of each unknown, and then a constant."""


def _rational(value: Any) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def last_changes(atlas: Atlas) -> list[int]:
    """For each coordinate, the size beyond which the rules have one formula."""
    columns = zip(*(cell.box for cell in atlas.cells), strict=True)
    return [max(abs(end) for ends in column for end in ends if abs(end) < math.inf) for column in columns]


def _faces(cell: Cell) -> Iterator[tuple[int, ...]]:
    """The corner, with each value of the coordinates that are bounded in the cell."""
    return product(*(range(low, high + 1) if high < math.inf else [low] for low, high in cell.box))


def _face_count(cells: Sequence[Cell]) -> int:
    return sum(math.prod(high - low + 1 for low, high in cell.box if high < math.inf) for cell in cells)


def _solutions(rows: Sequence[Row], costs: Sequence[float], **limits: Any) -> Iterator[list[fmpq]]:
    """Roundings of a point that makes no row positive; none if there is no such point."""
    table = np.array([[float(value) for value in row] for row in rows])
    table /= np.maximum(np.abs(table[:, :-1]).max(axis=1), 1e-300)[:, None]
    # With room to spare, rounding does no harm. Some rows may have none to give.
    for spare in (1e-4, 0):
        ends = -table[:, -1] - spare * (np.abs(table[:, -1]) * 100 + table[:, :-1].any(axis=1))
        found = linprog(costs, table[:, :-1], np.maximum(ends, -1e18), **{"bounds": (None, None), **limits})
        for most in (10**9, 10**4) if found.status == 0 else ():
            yield [_rational(Fraction(value).limit_denominator(most)) for value in found.x]


def _value(row: Row, point: Sequence[fmpq]) -> fmpq:
    return sum((a * x for a, x in zip(row, point, strict=False) if a), row[-1])


def _feasible(rows: Sequence[Row], costs: Sequence[float], **limits: Any) -> list[fmpq] | None:
    return next(
        (x for x in _solutions(rows, costs, **limits) if all(_value(row, x) <= 0 for row in rows)), None
    )


def _is_plain(atlas: Atlas) -> bool:
    return (
        atlas.is_rational and all(low >= 0 for low, _ in atlas.hull) and not any(c.void for c in atlas.cells)
    )


def _unit(atlas: Atlas) -> Fraction:
    return Fraction(max(value_at(rate, cell.corner) for cell in atlas.cells for rate in cell.moves.values()))


def growing(atlas: Atlas) -> list[Fraction] | None:
    """Weights of the coordinates whose sum, with an offset for each phase, has no downward drift anywhere.

    With bounded rates and steps its mean drift in equilibrium would be zero. It would then be a martingale
    that is bounded below and never at rest, which cannot be. So the chain is unstable.
    """
    size, phases, cells = len(atlas.axes), list(atlas.phases), atlas.cells
    if not _is_plain(atlas) or _face_count(cells) * (size + len(phases)) > MAX_WORK:
        return None
    unit, rows, changes = _unit(atlas), list[Row](), list[list[Row]]()
    for cell in cells:
        endless = {n for n, (_, high) in enumerate(cell.box) if high == math.inf}
        if any(endless & {*variables_of(rate)} or not all(move.keeps) for move, rate in cell.moves.items()):
            return None
        steps = [
            (*move.steps, *((p == move.phase) - (p == cell.phase) for p in phases), 0) for move in cell.moves
        ]
        for point in _faces(cell):
            rates = [_rational(value_at(rate, point) / unit) for rate in cell.moves.values()]
            rows.append(
                tuple(
                    -sum(r * s[k] for r, s in zip(rates, steps, strict=True))
                    for k in range(size + len(phases) + 1)
                )
            )
            changes.append([tuple(map(fmpq, step)) for step in steps])
    bounds, total = [(0, 1)] * size + [(None, None)] * len(phases), [[1] * size + [0] * len(phases)]
    found = _feasible(list(dict.fromkeys(rows)), [0] * len(bounds), bounds=bounds, A_eq=total, b_eq=[1])
    if found and all(any(_value(step, found) for step in steps) for steps in changes):
        return [Fraction(int(x.p), int(x.q)) for x in found[:size]]
    return None


@dataclass(frozen=True)
class Drift:
    """V for each phase, with time in units of 1/`unit`. C holds the states below all `radii`."""

    atlas: Atlas
    unit: Fraction
    degree: int
    functions: dict[State, fmpq_mpoly]
    radii: list[int]

    def value(self, state: State) -> fmpq:
        return self.functions[self.atlas.axes.phase(state)](*self.atlas.axes.point(state))

    def is_near(self, point: Sequence[int]) -> bool:
        return all(x < radius for x, radius in zip(point, self.radii, strict=True))

    def scale(self, name: str) -> Fraction:
        """The size of a reward is at most this times f."""

        def most(cell: Cell) -> Fraction:
            top, bottom = parts(cell.rewards[name])
            return Fraction(sum(map(abs, top.values()))) / abs(polynomial_at(bottom, cell.corner))

        return max(map(most, self.atlas.cells))

    @cached_property
    def _around(self) -> tuple[dict[Any, int], Any, np.ndarray, fmpq]:
        """Some states around C by (phase, point), minus the generator on them, which are in C, and b."""
        reach = _reach(self.atlas, self.radii)
        states = [
            (cell, point)
            for cell in self.atlas.cells
            for point in _simplex([(low, min(high, reach)) for low, high in cell.box], reach)
        ]
        places = {(cell.phase, point): n for n, (cell, point) in enumerate(states)}
        entries, excess, near = (
            list[tuple[float, int, int]](),
            fmpq(0),
            np.array([self.is_near(p) for _, p in states]),
        )
        for n, (cell, point) in enumerate(states):
            own = fmpq((1 + sum(point)) ** self.degree)
            for move, rate in cell.moves.items():
                target, rate = tuple(move.target(point)), value_at(rate, point) / self.unit
                entries.append((float(rate), n, n))
                if (there := places.get((move.phase, target))) is not None:
                    entries.append((-float(rate), n, there))
                if near[n]:
                    own += _rational(rate) * (
                        self.functions[move.phase](*target) - self.functions[cell.phase](*point)
                    )
            excess = max(excess, own) if near[n] else excess
        values, rows, columns = zip(*entries, strict=True)
        return places, csc_array((values, (rows, columns)), shape=(len(states),) * 2), near, excess

    def offset(self, centre: State) -> fmpq | None:
        """b·M for the state z = `centre`; None if it cannot be shown to be reached from all of C.

        An attempt ends at z or on leaving the states around C. M is at most the longest mean length of an
        attempt over its least chance of ending at z. Both come from float64, with their residuals bounded.
        """
        places, whole, near, excess = self._around
        if (z := places.get((self.atlas.axes.phase(centre), self.atlas.axes.point(centre)))) is None:
            return None
        others = np.arange(len(places)) != z
        matrix, hits = whole[others][:, others].tocsc(), -whole[others][:, [z]].toarray()[:, 0]
        try:
            solve = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
        except RuntimeError:
            return None
        sides, slack = (
            np.c_[np.ones(len(hits)), hits],
            ROUNDING * (4 + max(len(c.moves) for c in self.atlas.cells)),
        )
        found = solve(sides)
        errors = (np.abs(matrix @ found - sides) + slack * (abs(matrix) @ np.abs(found) + sides)).max(axis=0)
        if not (errors[0] < 0.4 and found[:, 0].min() > 0):
            return None
        times = 2 * found[near[others], 0]
        if not (chance := (found[near[others], 1] - 2 * errors[1] * times).min()) > 0:
            return None
        return excess * _rational(Fraction(2 * times.max() / chance))


def _simplex(box: Sequence[tuple[int, int]], most: int) -> Iterator[tuple[int, ...]]:
    (low, high), *others = box
    for x in range(low, min(high, most) + 1):
        yield from ((x, *rest) for rest in _simplex(others, most - x)) if others else [(x,)]


def _reach(atlas: Atlas, radii: Sequence[int]) -> int:
    """The most that the coordinates of a state around C add up to; 0 if those states would be too many."""
    size = len(radii)
    for reach in (2 * sum(radii), sum(radii) * 3 // 2, sum(radii)):
        most = MAX_NEAR_STATES.get(size, FEW_NEAR_STATES) if reach == sum(radii) else FEW_NEAR_STATES
        if math.comb(reach + size, size) * len(atlas.phases) <= most:
            return reach
    return 0


class _Program:
    """The unknowns are the coefficients of V. Those of the highest degree are the same in every phase."""

    def __init__(self, atlas: Atlas, degree: int, order: int) -> None:
        self.atlas, self.degree, self.unit, size = atlas, degree, _unit(atlas), len(atlas.axes)
        self.context = fmpq_mpoly_ctx.get(("x", size), "lex")
        self.x, self.one = self.context.gens(), self.context.constant(1)
        self.basis = [
            (phases, monomial)
            for k in range(order + 1)
            for monomial in combinations_with_replacement(range(size), k)
            for phases in ([set(atlas.phases)] if k == order else ({phase} for phase in atlas.phases))
        ]
        self.size = 1 + sum(self.x)
        self.cells = [cell for cell in atlas.cells if not cell.is_finite]

    def _polynomial(self, terms: dict[tuple[int, ...], Any]) -> fmpq_mpoly:
        return self.one * polynomial_at({monomial: _rational(v) for monomial, v in terms.items()}, self.x)

    def at(self, phase: State, point: Sequence[Any]) -> list[fmpq_mpoly]:
        return [
            math.prod((point[n] for n in monomial), start=self.one * int(phase in own))
            for own, monomial in self.basis
        ]

    def _drift(self, cell: Cell) -> list[fmpq_mpoly]:
        """That of each unknown's term, and then f, all times a common denominator that is positive."""
        rates: dict[Move, list[fmpq_mpoly]] = {
            m: list(map(self._polynomial, parts(r))) for m, r in cell.moves.items()
        }
        common, here = self.one, self.at(cell.phase, self.x)
        for _, bottom in rates.values():
            common *= bottom / bottom.gcd(common)
        common *= 1 if common(*cell.corner) > 0 else -1
        found = [0 * self.one] * len(here)
        for move, (top, bottom) in rates.items():
            rate, there = (
                top * (common / bottom) / _rational(self.unit),
                self.at(move.phase, move.target(self.x)),
            )
            found = [total + rate * (b - a) for total, a, b in zip(found, here, there, strict=True)]
        return [*found, common * self.size**self.degree]

    @cached_property
    def _drifts(self) -> list[list[fmpq_mpoly]]:
        return list(map(self._drift, self.cells))

    @staticmethod
    def _rows(polynomials: Sequence[fmpq_mpoly]) -> Iterator[Row]:
        tables, zero = [p.to_dict() for p in polynomials], fmpq(0)
        for monomial in sorted({monomial for table in tables for monomial in table}):
            yield tuple(table.get(monomial, zero) for table in tables)

    def solve(self, radii: list[int]) -> Drift | None:
        rows: list[Row] = []
        for phase in self.atlas.phases:
            rows += self._rows(
                [p * self.size**POLYA_POWER for p in (*(-p for p in self.at(phase, self.x)), self.size)]
            )
        for cell, drift in zip(self.cells, self._drifts, strict=True):
            endless = [high == math.inf for _, high in cell.box]
            for corner, far in product(_faces(cell), (n for n, free in enumerate(endless) if free)):
                point = [x * int(free) + at for x, free, at in zip(self.x, endless, corner, strict=True)]
                point[far] = self.x[far] + radii[far]
                rows += self._rows([p.compose(*point) for p in drift])
        costs = [len(own) * math.prod(radii[n] for n in monomial) for own, monomial in self.basis]
        if not (found := _feasible(list(dict.fromkeys(rows)), costs)):
            return None
        functions = {
            phase: sum(a * p for a, p in zip(found, self.at(phase, self.x), strict=True))
            for phase in self.atlas.phases
        }
        return Drift(self.atlas, self.unit, self.degree, functions, radii)


def find_drift(atlas: Atlas, bases: Sequence[int]) -> Drift | None:
    """One whose f is of the degree of the rewards, with the least C that is tried beyond `bases`."""
    if not _is_plain(atlas):
        return None
    rewards = [parts(value) for cell in atlas.cells for value in cell.rewards.values()]
    degree = max(1, *(degree_of(top) for top, _ in rewards))
    # A denominator whose coefficients have one sign is least in size at the corner of its cell.
    if degree > MAX_REWARD_DEGREE or any(len({v > 0 for v in bottom.values()}) > 1 for _, bottom in rewards):
        return None
    program = _Program(atlas, degree, degree + 1)
    boxes = [radii for margin in MARGINS if _reach(atlas, radii := [last + margin for last in bases])]
    if not boxes or _face_count(program.cells) * len(program.basis) > MAX_WORK:
        return None
    largest = program.solve(boxes[-1])
    return largest and next(filter(None, map(program.solve, boxes[:-1])), largest)
