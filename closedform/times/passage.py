"""The time from a state until a condition first holds."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import count
from typing import Any

import numpy as np
lazy from scipy.sparse import coo_array
lazy from scipy.sparse.csgraph import breadth_first_order

from closedform.cases.family import Family
from closedform.core.values import evaluate
from closedform.times.conditions import numbers_in, read_condition, read_start
from closedform.times.fate import Renewed
from closedform.times.time import Answer, Time, fastest_rate, repeats_along, require_continuous, written_out
from numeric.basis import Basis, Collecting
from numeric.chains.axes import landmarks_of
from numeric.chains.discovery import Discovery
from numeric.chains.instants import Stepwise
from numeric.chains.jumps import find_jumps
from numeric.chains.paths import path_of
from numeric.chains.region import Region
from numeric.chains.rules import Rules
from numeric.chains.states import State, state_text
from numeric.errors import InputError, LimitError, ModelError
from numeric.numbers.arithmetic import Arithmetic, NeedsBalls, Number
from numeric.solvers.absorption import DONE, LOST, NEVER, Absorption, Estimate
from numeric.solvers.cutoffs import settled
from numeric.solvers.flow import Network
lazy from closedform.algebra.evaluate import BallEvaluator
lazy from closedform.algebra.polynomials import Budget
lazy from closedform.core.steps import Sheet
lazy from closedform.structures.dependent.method import DependentLine
lazy from closedform.times.formulas.counted.falls import write_falls
lazy from closedform.times.formulas.dependent import never_repeats, write_passage
lazy from closedform.times.formulas.stopped import stopped
lazy from closedform.times.formulas.system import Asked, write_law
lazy from closedform.times.views import towards
lazy from numeric.reference.times import passage, spelt_out

FEW_PHASES, FEW_STATES = 3, 30


class Passage(Time):
    name = "passage_time"

    def __init__(self, method: Family, to: Any, start: Any = None) -> None:
        super().__init__(method)
        require_continuous(method, "a passage time")
        self.to, self.given = to, start
        self._sheets: dict[int, Any] = {}
        if self.case.counts:  # The input is tried on numbers. The model's own start may be a symbol.
            example: Passage = self.example
            self.start: State = example.start if start is not None else self.case.rule("start")
        else:
            self.start, self.holds = read_start(method, start), read_condition(method, to)

    def at(self, method: Family) -> Passage:
        return Passage(method, self.to, self.given)

    @property
    def meaning(self) -> str:
        goal = "the condition holds" if callable(self.to) else str(self.to).strip()
        is_state = not any(letter.isalpha() for letter in goal)
        return f"the time from state {state_text(self.start)} until {'state ' * is_state}{goal}"

    @property
    def options(self) -> str:
        to = (
            "CONDITION" if callable(self.to) else self.to if isinstance(self.to, str) else state_text(self.to)
        )
        is_implied = self.given is None and self.case.counts  # It may be a symbol, which --from cannot take.
        start = [] if is_implied else ["--from", state_text(self.start, False)]
        return f"{super().options} {shlex.join(['--to', to, *start])}"

    @cached_property
    def counted(self) -> Family | None:
        return towards(self) if self.case.counts else None

    def derive(self, asked: Asked) -> None:
        if self.counted:
            return write_falls(asked, self.counted)
        view = Stepwise.of(self.case.rules)
        rules, start = replace(view.rules, landmarks=self.rules.landmarks), view.inner(self.start)

        def holds(state: State) -> bool:
            return not view.is_instant(state) and self.holds(view.real(state))

        until = replace(
            rules,
            start=start,
            transitions=lambda state: () if holds(state) else rules.transitions(state),
            rewards=lambda state: {"reached": holds(state)},
            levels=rules.levels and replace(rules.levels, repeats_from=None),
        )
        if never_repeats(until) and not self.explored[1]:
            return write_passage(asked, self)
        try:
            jumping = None if (found := Discovery(until)).is_plain() else find_jumps(until)
            chain = jumping[0] if jumping else found.chain()
        except ModelError:
            return write_passage(asked, self)
        return write_law(asked, stopped(asked, chain, view, start, holds))

    def reference(self, questions: Sequence[tuple[str, Any]], bits: int) -> tuple[list[Any], int]:
        return passage(self.start, spelt_out(self.case.rules, bits), self.holds, questions, bits)

    @cached_property
    def explored(self) -> tuple[Region, bool]:
        """The region around the start, and whether it is all that comes before the target."""
        region = Region(self.case.rules, self.start, self.holds)
        if region.is_small():
            return region, True
        chain = written_out(self.method)
        return region, bool(chain and not chain.tail and region.grow(np.inf))

    def absorption(self, arithmetic: Arithmetic, stage: int, solving: bool) -> Absorption:
        if solving:
            return self.chain(arithmetic, stage)
        region, whole = self.explored
        if not whole:
            try:
                whole = region.grow(size := region.size_at(stage))
            except LimitError:
                if region.stopped:
                    raise
                raise LimitError(
                    f"the condition holds in none of the {len(region.states):,} states nearest the start"
                ) from None
        size = len(region.states) if whole else size
        sources, targets, rates = region.moves(size, arithmetic)
        ends = np.flatnonzero([state in region.stopped for state in region.states[:size]])
        # A state that leads neither to the target nor out of the region is a trap.
        back = np.append(targets, 0 * ends + size), np.append(sources, ends)
        graph = coo_array((np.ones(len(back[0])), back), (size + 1, size + 1)).tocsr()
        running = np.setdiff1d(breadth_first_order(graph, size, return_predecessors=False), [*ends, size])
        places = np.full(size + 1, NEVER)
        places[running], places[ends], places[size] = np.arange(len(running)), DONE, LOST
        kept, total = places[sources] >= 0, len(running) + 3
        start: np.ndarray = np.full(total, arithmetic.number(0), arithmetic.dtype)
        start[places[0]] = arithmetic.number(1)
        network = Network(places[sources][kept], places[targets][kept] % total, rates[kept], start)
        fastest = None if whole else fastest_rate(self.method, self.start)
        return Absorption(network, arithmetic, fastest=fastest and arithmetic.number(fastest))

    @cached_property
    def rules(self) -> Rules:
        """The model's from this start. They may change at the numbers that the condition names, too."""
        rules, marks = self.case.rules, numbers_in(self.to)
        path_of(partial(self.holds, self.start), marks)
        levels = rules.levels and replace(rules.levels, repeats_from=None)
        return replace(rules, start=self.start, levels=levels, landmarks=[*rules.landmarks, *marks])

    @cached_property
    def _renewed(self) -> Renewed:
        return Renewed(self.case, self.rules, self.holds)

    @cached_property
    def _is_sure(self) -> bool | None:
        """Whether a passage with no last state has a finite mean. None if that is not known."""
        return self._renewed.is_sure if self._renewed.is_sure is not None else self._falls or None

    def _chances(self, arithmetic: Arithmetic) -> dict[str, Number]:
        """Of reaching the target, and of not. How much drifts away for ever is told by a test."""
        region, is_whole = self.explored
        if not is_whole and self._is_sure:
            self._renewed.assumed()
            return {"ends": arithmetic.number(1), "never": arithmetic.number(0)}

        def stages() -> Iterator[dict[str, Estimate]]:
            first, before = 0 if is_whole else region.stage_past(landmarks_of(self.rules)), None
            for chain in (self.chain(arithmetic, stage) for stage in count(first)):
                if not (chain.whole or chain.can_end):
                    continue
                done, never, lost = map(chain.chance, (DONE, NEVER, LOST))
                if chain.whole or (lost < 1e-13 * done and (never > 0 or self._is_sure is None)):
                    yield {"ends": Estimate(done, lost), "never": Estimate(never, lost if never > 0 else 0)}
                elif self._is_sure is False:
                    yield {"ends": Estimate(done, None), "never": Estimate(never + lost, None)}
                elif before is not None and lost > 0.999 * before:
                    raise LimitError(
                        "the chain drifts away from the target as far as it was followed, and whether it "
                        "comes back cannot be told; bound the model"
                    )
                before = lost

        return settled(stages(), arithmetic)

    def is_checked_by_mean(self, chain: Absorption, kind: str) -> bool:
        """Two parts may agree on a moment because both end before the chain turns back."""
        return kind == "moment" and not chain.whole

    def _has_few_phases(self) -> bool:
        """Then a formula is quick, and needs no note on a cut-off."""
        chain = written_out(self.method)
        return bool(
            chain and chain.tail and len(chain.tail.phases) <= FEW_PHASES and len(chain.moves) <= FEW_STATES
        )

    @cached_property
    def _falls(self) -> bool:
        """Whether it has formulas as a level-dependent birth-death chain. Then it is sure to end."""
        return not self.explored[1] and self._is_line() and self._formula(1) is not None

    def _is_line(self) -> bool:
        with suppress(InputError):
            return not written_out(self.method) and isinstance(self.method.general, DependentLine)
        return False

    def _by_formula(self, balls: Arithmetic, order: int) -> Number | None:
        """A moment of a passage through infinitely many states, which a cut-off could not certify."""
        symbol = self._formula(order)
        return None if symbol is None else BallEvaluator(self._sheets[order].definitions, {}, balls)(symbol)

    def _formula(self, order: int) -> Any:
        if order not in self._sheets:
            self._sheets[order] = sheet = Sheet("", {})
            with suppress(InputError):
                if repeats_along(self.method) or self._is_line():
                    self.derive(Asked(sheet, sheet.symbol("s"), sheet.symbol("t"), order, Budget(5)))
        return self._sheets[order].results.get("mean" if order == 1 else f"moment_{order}")

    def number(self, arithmetic: Arithmetic, kind: str, argument: Any) -> Number:
        if kind == "moment" and not self.explored[1]:
            if argument == 1 and self._renewed.is_sure:
                with suppress(LimitError):
                    return self._renewed.mean(arithmetic)
            if arithmetic.bits and (found := self._by_formula(arithmetic, argument)) is not None:
                return found
            is_quick = self._has_few_phases() or self._falls
            if not arithmetic.bits and is_quick and self._formula(argument) is not None:
                raise NeedsBalls
        if kind == "probability" or (kind, argument) == ("transform", 0):
            return self._chances(arithmetic)["ends"]
        if kind == "mean_if_reached":
            return super().number(arithmetic, "moment", 1) / self._chances(arithmetic)["ends"]
        return super().number(arithmetic, kind, argument)

    @cached_property
    def _escapes(self) -> bool | LimitError:
        try:
            with Collecting(self._assumed):
                return evaluate(self._chances, None)["never"].text != "0"
        except LimitError as error:
            return error

    def may_not_end(self) -> bool:
        if isinstance(self._escapes, LimitError):
            raise self._escapes
        return self._escapes

    def _beyond_reach(self, level: Fraction) -> bool:
        if self._escapes is not True:
            return False
        if abs(margin := self.answer("probability", None, None).value.number / level - 1) > 1e-9:
            return bool(margin < 0)
        ends = self.answer("probability", None, 60).value.enclosure
        return bool(ends and ends[0] <= level)

    def answer(self, kind: str, argument: Any, digits: int | None) -> Answer:
        found = super().answer(kind, argument, digits)
        return Answer(
            found.value, found.basis | (self._assumed if kind == "moment" and found.basis else Basis())
        )
