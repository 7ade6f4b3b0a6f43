"""Stationary weights of an irreducible finite chain: which solver, at what cost, and with what error."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
lazy from scipy.sparse.csgraph import dijkstra

from numeric.errors import LimitError
from numeric.memory import fits, require_memory
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
from numeric.numbers.balls import Balls
from numeric.numbers.wide_array import WideArray, wide
from numeric.remarks import Remark
from numeric.solvers import frontal, fronts, sparse
from numeric.solvers.matrix import FLOAT_BITS, RateMatrix
from numeric.solvers.refinement import Balance, Refinement, Stalled
lazy from numeric.solvers import iterative
lazy from numeric.solvers.iterative import Krylov

ONE_BLOCK = 300
"""A chain of up to this many states is not worth ordering."""
MAX_FLOAT_DISTANCE = 1000
"""The rounding errors of the rates add up along the path from one state to another."""
ERROR_PER_MOVE = 2.0**-51
REFINED_BITS = 46
WIDEST_LAYER = 5000
"""With more states than this at one distance from the start, even the search for an order is slow."""
QUICK_OPERATIONS = 5e10
OPERATIONS_PER_MOVE = 1e5
"""Iteration is tried first if elimination takes more than both of these."""
MAX_FLOAT_OPERATIONS = 5e12
QUICK_BALL_OPERATIONS = 3e7
BITS_PER_CORRECTION = 35
SMALLER = "make the model smaller, as by lower capacities, or allow more memory"


class Weights(NamedTuple):
    """`values` are a `WideArray` in float64, and otherwise a list. `remark` must go with every result."""

    values: Any
    remark: Remark | None = None


class Finite:
    """One chain. Its float64 solution is kept, since every higher precision starts from it."""

    def __init__(self, matrix: RateMatrix) -> None:
        self.matrix, self.size, self.moves = matrix, len(matrix), len(matrix.targets)
        self._dense = self.size <= ONE_BLOCK or self.moves > self.size**2 / 10
        self._iterated = False
        self._ready: list[Refinement] = []
        self._plan = fronts.one_front(self.size)

    def weights(self, arithmetic: Arithmetic) -> Weights:
        """The weights, up to a common factor."""
        if arithmetic.dtype is float:
            return self._floats
        if isinstance(arithmetic, Balls) and self._repays_refining(arithmetic.bits):
            with suppress(Stalled, NeedsBalls):
                values = self._refinement().balls(arithmetic.bits)
                return Weights(values, self._iterative_note("its error is bounded in ball arithmetic"))
        if self.size > ONE_BLOCK and self._operations >= QUICK_OPERATIONS:
            raise sparse.too_long(self.size, arithmetic)
        rows = self.matrix.rows(
            lambda rate: rate if isinstance(rate, arb | fmpq) else arithmetic.number(rate)
        )
        found: list[Number] = sparse.weights(rows, arithmetic)
        return Weights(found)

    def _iterative_note(self, error: str) -> Remark | None:
        if not self._iterated:
            return None
        return Remark(f"elimination would fill in, so the chain was solved by an iterative method; {error}")

    @cached_property
    def _floats(self) -> Weights:
        if self.size == 1:
            return Weights(wide(np.ones(1)))
        rough = self._rough
        if not self._iterated and (self.size <= MAX_FLOAT_DISTANCE or self._distance <= MAX_FLOAT_DISTANCE):
            return Weights(rough)
        if not self._iterated and not fits(self._refining_memory(self._plan)):
            return self._unrefined("there is not the memory to correct them")
        try:
            values, error = self._refinement().floats(REFINED_BITS)
        except Stalled:
            if self._iterated:
                raise self._too_slow() from None
            if self._operations < QUICK_BALL_OPERATIONS:
                raise NeedsBalls from None
            return self._unrefined("the chain mixes too slowly for them to be corrected")
        bound = 10.0 ** math.ceil(math.log10(2.01 * error))  # Both a weight and the total may be off.
        proof = f"the relative error of each probability is proved to be below {max(bound, 1e-14):.0e}"
        return Weights(values, self._iterative_note(proof))

    def _unrefined(self, reason: str) -> Weights:
        if (digits := int(-math.log10(self._distance * ERROR_PER_MOVE))) >= 12:
            return Weights(self._rough)
        text = f"rounding errors add up along paths of {self._distance:,} moves, and {reason}"
        return Weights(self._rough, Remark(text, digits))

    @cached_property
    def _graph(self) -> Any:
        return self.matrix.scipy(np.ones(self.moves))

    @cached_property
    def _layers(self) -> np.ndarray:
        """How many states lie at each distance from the first."""
        return np.bincount(dijkstra(self._graph, indices=0, unweighted=True).astype(int))

    @property
    def _distance(self) -> int:
        return 1 if self._dense and self.moves > self.size**2 / 2 else len(self._layers) - 1

    @cached_property
    def _quick_plan(self) -> fronts.Plan | None:
        """The plan of an elimination that is better than iterating, if there is one."""
        if self.size > WIDEST_LAYER and self.moves > 4 * self.size and self._layers.max() > WIDEST_LAYER:
            return None
        return fronts.plan(self._graph, max(QUICK_OPERATIONS, OPERATIONS_PER_MOVE * self.moves))

    @property
    def _operations(self) -> float:
        if self._dense:
            return self.size**3 / 3
        return self._quick_plan.operations if self._quick_plan else QUICK_OPERATIONS

    @cached_property
    def _rough(self) -> WideArray:
        """Weights in float64: by elimination if that is quick and fits, or else by iteration."""
        matrix, work = self.matrix, f"solving {self.size:,} states"
        require_memory(100.0 * self.moves + 24.0 * self.size**2 * self._dense, work, SMALLER)
        floats, units = matrix.scaled
        if self._dense:
            empty = np.zeros((self.size, self.size))
            block: Any = wide(empty) if isinstance(floats, WideArray) else empty
            block[matrix.sources, matrix.targets] = floats
            found = frontal.block_weights(block)
            return wide(found.mantissas, found.exponents - units)
        plan = self._quick_plan
        if not (plan and fits(plan.memory + 100.0 * self.moves)):
            require_memory(min(iterative.memory(matrix), plan.memory if plan else math.inf), work, SMALLER)
            with suppress(Stalled):
                solver = iterative.settle(matrix)
                self._ready.append(Refinement(solver.balance, solver))
                self._iterated = True
                return solver.balance.basis
            if not (plan := plan or fronts.plan(self._graph, MAX_FLOAT_OPERATIONS)):
                raise self._too_slow()
            require_memory(
                plan.memory,
                f"iteration does not converge here, and eliminating {self.size:,} states",
                SMALLER,
            )
        self._plan = plan
        found = frontal.weights(plan, (matrix.sources, matrix.targets, floats))
        return wide(found.mantissas, found.exponents - units)

    def _too_slow(self) -> LimitError:
        return LimitError(
            f"the chain of {self.size:,} states is too large to eliminate, and mixes too slowly for "
            "iteration; make the model smaller, or bring its slowest rates nearer to its fastest"
        )

    def _repays_refining(self, bits: int) -> bool:
        if self.size <= ONE_BLOCK and self.moves <= 7 * self.size:
            return False
        if any(
            isinstance(rate, arb) and rate.rel_accuracy_bits() <= FLOAT_BITS for rate in self.matrix.rates
        ):
            return False
        corrections = bits / BITS_PER_CORRECTION + 2
        return corrections * (self.moves + 5 * self.size) < self._operations + 30 * self.size

    def _refining_memory(self, plan: fronts.Plan) -> float:
        return plan.factors + 100.0 * self.moves + 500.0 * self.size

    def _refinement(self) -> Refinement:
        """It is made anew for each precision, since it takes much memory."""
        work = f"refining {self.size:,} weights"
        if not self._iterated and (plan := self._plan if self._dense else self._quick_plan):
            require_memory(self._refining_memory(plan), work, SMALLER)
        rough = self._rough
        if self._ready:
            return self._ready.pop()
        if not self._iterated:  # The estimate covers the balance too, so it is tested before that is made.
            require_memory(self._refining_memory(self._plan), work, SMALLER)
        balance = Balance(self.matrix, rough)
        if self._iterated:
            return Refinement(balance, Krylov(balance))
        return Refinement(balance, balance.factorised(self._plan))
