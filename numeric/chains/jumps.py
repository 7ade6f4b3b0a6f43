"""Finds and checks the repeating levels of a chain that is no plain quasi-birth-death process."""

from contextlib import suppress
from dataclasses import dataclass, replace

from numeric.chains.chain import Chain
from numeric.chains.directions import MAX_PHASES, Far, along, directions, repeating_step
from numeric.chains.graphs import components
from numeric.chains.repeating import Repeating
from numeric.chains.repetition import Column, fit_rewards, probing
from numeric.chains.rules import Moves, Rules
from numeric.chains.states import Levels, State
from numeric.errors import BatchError, LimitError, ModelError

MAX_BOUNDARY = 100_000
MAX_ROUNDS = 60


@dataclass
class _Walk:
    """Follows the rules up to a level, and from there on by phases. It remembers what each phase needs."""

    rules: Rules
    levels: Levels

    def __post_init__(self) -> None:
        self.known: dict[State, Moves] = {}
        self.settled: dict[State, tuple[int, bool]] = {}
        self.far: dict[State, tuple[dict[tuple[int, State], object], Moves]] = {}

    def _settle(self, state: State, phase: State) -> int:
        """The last level that differs from those far out, or that holds the target of a reset."""
        levels = self.levels
        if phase not in self.settled:
            with probing(self.rules) as probed:
                self.far[phase] = Far(probed, levels).moves(phase)
                column = Column(state, levels, probed, 4 + len(self.settled), self.far[phase][1])
                trace, last = column.traced_moves(), levels.of(state) - 1
                if column.first_change(trace) is not None and (last := column.settled_from()) < levels.of(
                    state
                ):
                    raise ModelError("the rules go on changing")
            self.settled[phase] = max([last, *map(levels.of, self.far[phase][1])]), trace.complete
        return self.settled[phase][0]

    def up_to(self, top: int) -> Repeating | int:
        """The chain with this top, or a higher top to try."""
        levels, waiting, seen = self.levels, [self.rules.start], {self.rules.start}
        moves, phases = dict[State, Moves](), dict[State, int]()
        height = top - levels.of(self.rules.start)
        for state in waiting:
            if max(len(moves), height) > min(MAX_BOUNDARY, self.rules.max_states) or len(phases) > MAX_PHASES:
                raise ModelError("the levels below the repeating ones hold too many states")
            if (level := levels.of(state)) <= top:
                if state not in self.known:
                    self.known[state] = self.rules.moves(state)
                moves[state] = self.known[state]
                targets = list(moves[state])
            elif (phase := levels.shifted(state, -level)) in phases:
                continue
            elif (needed := self._settle(levels.shifted(phase, top + 1), phase)) > top:
                return needed
            else:
                phases[phase], (steps, resets) = len(phases), self.far[phase]
                self.rules.moves(levels.shifted(phase, top + 1))  # What its floats assume counts.
                landings = {
                    (min(change, 0) + k + 1, to) for change, to in steps for k in range(max(-change, 0) + 1)
                }
                targets = [
                    *resets,
                    *(levels.shifted(to, top + height) for height, to in sorted(landings, key=str)),
                ]
            waiting += (fresh := [target for target in dict.fromkeys(targets) if target not in seen])
            seen.update(fresh)
        if not phases:
            raise ModelError("the chain is finite")
        if self._fleeting(list(phases)):
            return top + 1
        with suppress(TypeError):
            phases = {phase: n for n, phase in enumerate(sorted(phases))}
        return Repeating(
            dict(sorted(moves.items(), key=lambda item: levels.of(item[0]))),
            levels,
            top,
            [levels.shifted(phase, top) for phase in phases],
            [
                {(change, phases[to]): rate for (change, to), rate in self.far[phase][0].items()}
                for phase in phases
            ],
            [self.far[phase][1] for phase in phases],
            all(self.settled[phase][1] for phase in phases),
        )

    def _fleeting(self, phases: list[State]) -> bool:
        """Whether some phase occurs only on the first few levels, since no class that climbs leads to it."""
        graph = {phase: [to for _, to in self.far[phase][0]] for phase in phases}
        lasting = [
            phase
            for members in map(set, components(graph))
            for phase in members
            if any(change > 0 and to in members for change, to in self.far[phase][0])
        ]
        seen = set(lasting)
        for phase in lasting:
            lasting += (fresh := set(graph[phase]) - seen)
            seen |= fresh
        return len(seen) < len(phases)

    def settled_above(self, top: int) -> Repeating:
        for _ in range(MAX_ROUNDS):
            if isinstance(found := self.up_to(top), Repeating):
                return found
            top = found
        raise ModelError("the phases do not settle")


def repeating_levels(rules: Rules, levels: Levels) -> Repeating:
    """The chain, with its top high enough for the rewards too."""
    walk = _Walk(rules, levels)
    return _with_rewards(walk, walk.settled_above(levels.of(rules.start)))


def _with_rewards(walk: _Walk, found: Repeating) -> Repeating:
    def build(top: int) -> Chain:
        nonlocal found
        found = found if top == found.top else walk.settled_above(top)
        return Chain({}, replace(found.drift, phases=found.phases))

    tail = fit_rewards(build, found.top, walk.rules).tail
    assert tail
    return replace(found, proved=tail.proved, rounding=tail.rounding)


def find_jumps(rules: Rules) -> tuple[Repeating, Levels | None] | None:
    """The chain, and its level if that is one coordinate. None if it is a plain QBD, or does not repeat."""
    for vector in directions(rules):
        try:
            with probing(rules) as probed:
                vars(probed)["scouted"] = rules.scouted
                multiple, far = repeating_step(probed, vector)
                moves = [far.moves(phase) for phase in far.phases()]
            jumps = any(resets or any(abs(change) > 1 for change, _ in steps) for steps, resets in moves)
            # A plain QBD that is not found as one has made a wrong claim, which is then reported.
            if not jumps and multiple == len(vector) == 1 and rules.levels:
                return None
            walk = _Walk(rules, far.levels)
            found = walk.settled_above(far.levels.of(rules.start))
        except BatchError, LimitError:
            raise
        except ModelError:
            continue
        return _with_rewards(walk, found), along(vector) if len(vector) == 1 else None
    return None
