"""The QBD model: blocks are checked, and turned into the chain that every other model has."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

lazy import numpy as np

from closedform.cases.family import Family, method_of
from closedform.core.commands import Command
from closedform.core.findings import aligned
from closedform.core.parameters import MAX_DIGITS, Count, read_digits
from closedform.core.values import SHOWN_DIGITS, Value, evaluate
from closedform.model import Model
from closedform.models.blocks.floats import FloatRows, Rows, rates_of, width, without_diagonal
from closedform.models.blocks.matrices import Matrices, read_matrices
from numeric.chains.chain import Chain, Tail
from numeric.chains.repetition import fit_rewards
from numeric.chains.rules import Rules
from numeric.errors import InputError, ModelError, shown
from numeric.numbers.arithmetic import Arithmetic, Number
from numeric.numbers.differences import rounding_of
from numeric.numbers.exact import is_symbolic, rounded_in
from numeric.numbers.expressions import expanded
lazy from numeric.chains.arrays import ArrayBlock, LevelMoves
lazy from numeric.solvers.stationary import Stationary

ROW_SUM_TOLERANCE = Fraction(1, 10**12)
"""The diagonal is checked and then ignored, so it may carry the rounding of a float sum."""


class State(NamedTuple):
    level: int
    phase: int


class _Printed(NamedTuple):
    rows: list[list[Value]]
    notes: list[str]

    def __str__(self) -> str:
        return aligned([value.text for value in row] for row in self.rows)

    def as_json(self) -> dict[str, Any]:
        return {"rate_matrix": [[value.json for value in row] for row in self.rows], "notes": self.notes}


class _Method(Family):
    line = "closedform.models.blocks.line:LevelLine"

    @cached_property
    def chain(self) -> Chain:
        """Every phase of the blocks is a state, whether or not the start leads to it."""
        rules, blocks, out_of = self.case.rules, self.case.rule("_blocks"), self.case.rule("_out_of")
        arrays, first = self.case.rule("_arrays"), len(blocks["boundary_local"])

        def block(name: str, step: int) -> Sequence[dict[int, Any]]:
            if arrays:
                return arrays[-1][step]
            rows = enumerate(blocks[name][0])
            return [{j: x for j, x in enumerate(r) if x != 0 and (step, j) != (0, i)} for i, r in rows]

        def chain(top: int) -> Chain:
            assert rules.levels
            states = [[State(n, i) for i in range(len(out_of(n)[0][1]))] for n in range(top + 1)]
            tail = Tail(rules.levels, top, states[top], block("up", 1), block("local", 0), block("down", -1))
            if not arrays:
                return Chain({state: rules.moves(state) for level in states for state in level}, tail)
            moves = LevelMoves(states, [arrays[min(n, first + 1)] for n in range(top + 1)], rules.moves)
            return Chain(moves, replace(tail, rounding=rules.basis.rounding))

        if arrays:
            rules.basis.update(rounded_in(tuple(blocks.values())))
            if getattr(self.case.rule("rewards"), "__func__", None) is QBD.rewards:  # Plain polynomials.
                return chain(first)
        return fit_rewards(chain, first, rules)


def _rate_matrix(model: Model, digits: int | None = None, exact: bool = False) -> _Printed:
    def compute(arithmetic: Arithmetic) -> dict[Any, Number]:
        return dict(np.ndenumerate(Stationary(method.shape, arithmetic).geometric.rate))

    method = method_of(model)
    method.case.require_numbers("rate_matrix")
    if exact and digits is not None:
        raise InputError("an exact matrix has no digits to choose; ask for one or the other")
    values = evaluate(compute, None if digits is None else read_digits(digits), exact)
    phases = range(len(method.shape.tail.phases))
    return _Printed([[values[i, j] for j in phases] for i in phases], method.case.basis.notes)


class QBD(Model, method=_Method):
    """A level-independent QBD from level k on, below which k boundary levels have blocks of their own.

    `boundary_local[n]` holds the rates within level n, `boundary_up[n]` those from n to n + 1, and
    `boundary_down[n]` those from n + 1 to n. One that is left out is the repeating block. A subclass may
    replace any block by a property, and so build it from parameters that can be symbols.
    """

    name = "qbd"
    title = "Quasi-birth-death process"
    example = "--down '0,0;3,4' --local '-6,5;3,-12' --up '1,0;2,0' --boundary-local '-6,5;6,-8'"
    commands: ClassVar[Mapping[str, Command]] = {
        "rate-matrix": Command(
            "The matrix R of a QBD given by its blocks.",
            _rate_matrix,
            "--digits 20",
            {"digits": Count("right digits of each entry", maximum=MAX_DIGITS, default=None)},
        )
    }

    down = Matrices("rates to the level below, in rows such as 0,0;3,4")
    local = Matrices("rates within a level; each diagonal entry is minus the total rate out, or 0")
    up = Matrices("rates to the level above")
    boundary_local = Matrices("rates within level 0; or within levels 0, 1, ..., parted by |", default=None)
    boundary_up = Matrices("rates up from each boundary level, if they differ from up", default=None)
    boundary_down = Matrices("rates down to each boundary level, if they differ from down", default=None)

    start = State(0, 0)
    level = "level"

    def validate(self) -> None:
        for level in range(self.repeats_from + 2):
            blocks = self._out_of(level)
            for step, (name, matrix) in blocks.items():
                shape = len(blocks[0][1]), len(self._out_of(level + step)[0][1])
                if (len(matrix), width(matrix)) != shape:
                    raise InputError(
                        f"{name} is {len(matrix)}×{width(matrix)}, but the rates from level {level} to "
                        f"level {level + step} need a matrix of {shape[0]}×{shape[1]}"
                    )
            for phase in self._doubtful(level):
                self._check_diagonal(State(level, phase), *blocks[0])

    def _doubtful(self, level: int) -> Iterable[int]:
        """The phases whose diagonal entries need an exact look."""
        local = self._out_of(level)[0][1]
        if not (self._arrays and isinstance(local, FloatRows)):
            return range(len(local))
        outflow = sum(block.floats.sum(axis=1) for block in self._arrays[level].values())
        diagonal = local.floats.diagonal()
        wrong = (diagonal != 0) & (abs(diagonal + outflow) > float(ROW_SUM_TOLERANCE) / 2 * outflow)
        return list(map(int, wrong.nonzero()[0]))

    @cached_property
    def _arrays(self) -> list[dict[int, ArrayBlock]]:
        """The blocks out of each level up to the first that repeats, if they can stay arrays."""
        if type(self).transitions is not QBD.transitions or not any(
            isinstance(self._blocks[name][0], FloatRows) for name in ("up", "local", "down")
        ):
            return []
        found: dict[str, ArrayBlock] = {}
        levels = [self._out_of(level) for level in range(self.repeats_from + 2)]
        for step, (name, matrix) in (item for blocks in levels for item in blocks.items()):
            if name not in found:
                if (floats := rates_of(matrix, within=not step)) is None:
                    return []
                found[name] = ArrayBlock(floats, matrix)
        return [{step: found[name] for step, (name, _) in blocks.items()} for blocks in levels]

    def _check_diagonal(self, state: State, name: str, local: Rows) -> None:
        rates = Rules(state, self.transitions).moves(state).values()
        outflow, diagonal = sum(rates), local[state.phase][state.phase]
        excess = expanded(diagonal + outflow)
        tolerance = max(ROW_SUM_TOLERANCE, Fraction(len(local) * rounding_of([diagonal, *rates])))
        rounded = not (is_symbolic(excess) or is_symbolic(outflow)) and abs(excess) <= tolerance * outflow
        if diagonal != 0 and excess != 0 and not rounded:
            raise ModelError(
                f"the rates of state {state} do not sum to zero: {name} has {shown(diagonal)} on the "
                f"diagonal, where {shown(-outflow)} belongs. Correct it, or put 0 there"
            )

    @cached_property
    def _blocks(self) -> dict[str, tuple[Rows, ...]]:
        names = ("down", "local", "up", "boundary_local", "boundary_up", "boundary_down")
        blocks = {n: read_matrices(n, value) for n in names if (value := getattr(self, n)) is not None}
        for name in names[:3]:
            if len(blocks.get(name, ())) != 1:
                raise InputError(f"{name} must be one matrix; levels that differ belong in boundary_{name}")
        if "boundary_local" not in blocks:  # Level 0 is like the others, but for the steps down.
            blocks["boundary_local"] = (without_diagonal(blocks["local"][0]),)
        for name in names[4:]:
            if len(blocks.get(name, ())) > len(blocks["boundary_local"]):
                raise InputError(
                    f"{name} has more matrices than boundary_local, which sets the boundary's levels"
                )
        return blocks

    @property
    def repeats_from(self) -> int:
        return len(self._blocks["boundary_local"])

    def _out_of(self, level: int) -> dict[int, tuple[str, Rows]]:
        """The name and matrix of the block for each step from a level."""
        found = {}
        for step, name, place in ((0, "local", level), (1, "up", level), (-1, "down", level - 1)):
            own = self._blocks.get(f"boundary_{name}", ())
            if 0 <= place < len(own):
                found[step] = f"boundary_{name}" + f"[{place}]" * (len(own) > 1), own[place]
            elif place >= 0:
                found[step] = name, self._blocks[name][0]
        return found

    def transitions(self, state: State) -> Iterator[tuple[State, Any]]:
        for step, (_, matrix) in self._out_of(state.level).items():
            for phase, rate in enumerate(matrix[state.phase]):
                if rate != 0 and (step, phase) != (0, state.phase):
                    yield State(state.level + step, phase), rate

    def rewards(self, state: State) -> Mapping[str, Any]:
        return {"mean_level": state.level, "empty_probability": state.level == 0}

    def rate_matrix(self, digits: int | None = None, exact: bool = False) -> list[list[Any]]:
        """R by rows: above the boundary, the probabilities of a level are those of the one below times R."""
        rows = _rate_matrix(self, digits, exact).rows
        method_of(self).case.basis.warn(math.inf if exact else int(digits or SHOWN_DIGITS))
        return [[value.read("an entry of R") for value in row] for row in rows]
