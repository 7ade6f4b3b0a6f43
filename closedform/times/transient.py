"""A model's measures at given times after a given state."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import count
from typing import Any

import numpy as np
from flint import arb

from closedform.cases.family import Family
from closedform.core.values import Value, evaluate
from closedform.times.conditions import read_start
from closedform.times.time import holds_state, require_continuous, written_out
from numeric.chains.axes import landmarks_of
from numeric.chains.chain import Chain
from numeric.chains.growth import Growth, charted_growth, repeating_growth
from numeric.chains.region import FAR, Region
from numeric.chains.states import State
from numeric.chains.table import as_arrays
from numeric.errors import ModelError
from numeric.numbers.arithmetic import FLOATS, Arithmetic, NeedsBalls, Number
from numeric.numbers.balls import working_precision
from numeric.solvers.absorption import MUCH_LOST, Absorption, Estimate
from numeric.solvers.cutoffs import settled
from numeric.solvers.flow import LEAST_POWER, Flow, Network, Readout

MAX_CANCELLATION, FLOAT_ERROR = 100, 3e-14
NEAR_STATES = 1024
UNDEFINED = Value(float("nan"), "undefined", None, "is undefined at that time")


class Course:
    def __init__(self, method: Family, start: Any = None) -> None:
        method.case.require_numbers("transient")
        require_continuous(method, "transient")
        self.method, self.rules = method, method.case.rules
        self.start = read_start(method, start)
        self.region = Region(self.rules, self.start)
        self._flows: dict[tuple[int, int], tuple[Flow, list[State]]] = {}

    @cached_property
    def _chain(self) -> Chain | None:
        return written_out(self.method)

    def _network(self, arithmetic: Arithmetic, stage: int) -> tuple[list[State], Network]:
        """Its last state stands for all that are left out."""
        region = self.region
        whole = region.is_small()
        finite = not whole and self._chain and not self._chain.tail
        if finite and self._chain and self.start == self.rules.start:  # It has just been explored.
            states, place, sources, targets, kinds, rates = as_arrays(self._chain.moves)
            numbers: np.ndarray = np.array(list(map(arithmetic.number, rates)), arithmetic.dtype)
            first, moves = place(self.start), (sources, targets, numbers[kinds])
        else:
            size = np.inf if whole or finite else region.size_at(stage)
            first, states = 0, region.states if region.grow(size) else region.states[: int(size)]
            moves = region.moves(len(states), arithmetic)
            states = list(map(region.view.real, states)) if region.view.batches else states
        start: np.ndarray = np.full(len(states) + 1, arithmetic.number(0), arithmetic.dtype)
        start[first] = arithmetic.number(1)
        return states, Network(*moves, start)

    def _flow(self, arithmetic: Arithmetic, stage: int) -> tuple[Flow, list[State]]:
        """The readouts are each reward's gains and losses, and then the chance to have left the region."""
        if (key := (arithmetic.bits, stage)) not in self._flows:
            states, network = self._network(arithmetic, stage)
            readouts: list[Readout] = []
            for kinds, values in self.rules.columns(states).values():
                numbers: np.ndarray = np.array(list(map(arithmetic.number, values)), arithmetic.dtype)
                for signed in (numbers, -numbers):
                    column = np.where(signed <= 0, arithmetic.number(0), signed)[np.asarray(kinds)]
                    where = np.flatnonzero(~(column == 0))
                    readouts.append(
                        (slice(-1), column) if 2 * len(where) > len(states) else (where, column[where])
                    )
            self._flows[key] = Flow(network, [*readouts, ([-1], None)], arithmetic), states
        return self._flows[key]

    @cached_property
    def _growth(self) -> Growth | None:
        own: Growth | None = getattr(self.method, "growth", None)
        if own:
            return own
        chain = self._chain
        if chain and chain.tail and holds_state(chain, self.start):
            return repeating_growth(chain, self.rules)
        with suppress(ModelError):
            return charted_growth(replace(self.rules, start=self.start))
        return None

    @cached_property
    def _landmarks(self) -> set[int]:
        return landmarks_of(replace(self.rules, start=self.start), self.rules.rewards)

    def _stage_past(self, most: int) -> int:
        """Where a cut-off is only tested, it must hold the levels at which the rewards may begin."""
        if self.region.is_small() or (self._chain and not self._chain.tail) or self._growth:
            return 0
        return self.region.stage_past(self._landmarks, most)

    def _is_outrun(self, stage: int, time: Fraction) -> bool:
        network = self._network(FLOATS, stage)[1]
        targets = np.where(network.targets == len(network.start) - 1, len(network.start) + 1, network.targets)
        sunk = replace(network, targets=targets, start=np.append(network.start, [0, 0]))
        return Absorption(sunk, FLOATS).is_outrun(time)

    def _stages(self, time: Fraction, arithmetic: Arithmetic) -> Iterator[dict[str | None, Estimate]]:
        lost: Number = 0
        for stage in count(self._stage_past(NEAR_STATES)):
            flow, states = self._flow(arithmetic, stage)
            if lost > MUCH_LOST and flow.is_slow(time) and self._is_outrun(stage, time):
                continue
            exact = time == 0 or not flow.network.entered[-1]
            # What stays in so small a part may be too little for a float, and is of no use.
            if not exact and (lost := flow.at(arithmetic.number(time), ())[-1]) > MUCH_LOST:
                continue
            *parts, lost = flow.at(arithmetic.number(time), range(len(flow.readouts)))
            largest = (
                dict.fromkeys(self.rules.names, 0)
                if exact
                else self._growth and self._growth.largest(states, time)
            )
            found: dict[str | None, Estimate] = {None: Estimate(arithmetic.number(1), lost)}
            for name, gains, losses in zip(self.rules.names, parts[::2], parts[1::2], strict=True):
                mean = gains if losses == 0 else gains - losses
                if not arithmetic.bits and abs(mean) * MAX_CANCELLATION < losses:
                    raise NeedsBalls
                found[name] = Estimate(mean, largest and lost * arithmetic.number(largest[name]))
            is_silent = any(value == 0 and slack is None for value, slack in found.values())
            if not is_silent or stage >= self._stage_past(FAR):  # Two zeros agree, however far off they are.
                yield found

    def _measures(self, time: Fraction, arithmetic: Arithmetic) -> dict[str, Number]:
        means = {name: x for name, x in settled(self._stages(time, arithmetic), arithmetic).items() if name}
        if not arithmetic.bits and any(isinstance(mean, arb) for mean in means.values()):
            return self._past_floats(means)
        found = self.method.case.measured(means, arithmetic)
        if not arithmetic.bits or all(x.is_finite() for x in found.values()):
            return found
        if not any(mean.is_zero() for mean in means.values()):
            raise NeedsBalls
        self._names = list(found)
        return {name: x for name, x in found.items() if x.is_finite()}

    def _past_floats(self, means: dict[str, Number]) -> dict[str, Number]:
        """A far state's chance may be too small for a float. Only the measures then need balls."""
        with working_precision(128) as balls:
            found = self.method.case.measured({n: x * arb(1, FLOAT_ERROR) for n, x in means.items()}, balls)
        if not all(x.rel_accuracy_bits() > 40 or abs(x) < arb((1, LEAST_POWER // 2)) for x in found.values()):
            raise NeedsBalls
        return found

    def values(self, time: Fraction, digits: int | None) -> dict[str, Value]:
        """A measure that divides by a mean of zero, as many do at the start, is undefined."""
        self._names = []
        found = evaluate(partial(self._measures, time), digits)
        return {name: found.get(name, UNDEFINED) for name in self._names or found}
