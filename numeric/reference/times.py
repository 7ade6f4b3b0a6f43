"""Times by brute force: the rules on the states nearest a start, and plain first-step equations in mpmath."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import count
from typing import Any

import mpmath

from numeric.chains.geometric import Geometric
from numeric.chains.rules import Moves, Rules
from numeric.chains.states import Levels, State, shaped
from numeric.errors import LimitError
from numeric.numbers.exact import exact
from numeric.progress import progress
from numeric.reference.matrices import SMALLER, stationary
from numeric.reference.solver import number_in

Question = tuple[str, Any]
END, STARTS, GONE = ("the end",), ("service starts",), ("gave up",)
MAX_STATES, MAX_WORK = 60_000, 30_000_000
SPARE_BITS = 58
"""Of the working precision, which a cut-off need not reach."""


def _too_large() -> LimitError:
    return LimitError(f"this time is past the limit of size for the reference solver; {SMALLER}")


class _Absorbing:
    """All that `moves` reaches from `start`. Mass that never comes to END does not end."""

    def __init__(self, start: dict[Hashable, Any], moves: Callable[[Any], Any], context: Any) -> None:
        self.context, self.start, found = context, start, {}
        waiting, entering = [state for state in start if state != END], dict[Hashable, list[Hashable]]()
        for state in waiting:
            if state not in found:
                found[state] = row = dict[Hashable, Any]()
                for target, rate in moves(state):
                    if target != state:
                        row[target] = row[target] + rate if target in row else rate
                        entering.setdefault(target, []).append(state)
                waiting += [target for target in row if target != END and target not in found]
                if len(found) > MAX_STATES:
                    raise _too_large()
        order, seen = list[Hashable]([END]), set[Hashable]([END])
        for state in order:  # Nearest the end first.
            for source in entering.get(state, ()):
                order += [source] * (source not in seen)
                seen.add(source)
        self.rows = {state: found[state] for state in order[1:]}

    def _solver(self, killing: Any) -> Callable[[dict[Any, Any]], dict[Any, Any]]:
        """From b to the v with (killing + outflow)·v = b + Σ rate·v, by elimination that never subtracts."""
        context, place = self.context, {state: n for n, state in enumerate(self.rows)}
        done, work = dict[Any, Any](), 0
        for state, given in self.rows.items():
            row = {target: rate for target, rate in given.items() if target in place}
            leak, used = killing + context.fsum(r for target, r in given.items() if target not in place), []
            while earlier := [target for target in row if target in done]:
                onward, other_leak, total, _ = done[first := min(earlier, key=place.__getitem__)]
                used.append((first, share := row.pop(first) / total))
                leak += share * other_leak
                for target, rate in onward.items():
                    if target != state:
                        row[target] = row.get(target, 0) + share * rate
                if (work := work + len(onward) + len(row)) > MAX_WORK:
                    raise _too_large()
            done[state] = row, leak, leak + context.fsum(row.values()), used

        def solve(sources: dict[Any, Any]) -> dict[Any, Any]:
            gains, values = dict[Any, Any](), dict[Any, Any]()
            for state, (*_, used) in done.items():
                gains[state] = sources[state] + context.fdot((gains[other], share) for other, share in used)
            for state, (row, _, total, _) in reversed(done.items()):
                values[state] = (gains[state] + context.fdot((values[y], r) for y, r in row.items())) / total
            return values

        return solve

    def _mean(self, values: dict[Any, Any]) -> Any:
        return self.context.fdot((self.start[state], x) for state, x in values.items() if state in self.start)

    def _tail(self, time: Any) -> Any:
        """One minus the chance to have ended, by uniformisation backward from the end, in fixed point."""
        context, bits = self.context, self.context.prec
        outflow = {state: context.fsum(row.values()) for state, row in self.rows.items()}
        clock = max(outflow.values(), default=context.one)

        def fixed(chance: Any) -> int:
            return int(context.ldexp(chance, bits))

        places = {state: n for n, state in enumerate([END, *self.rows])}
        steps = [[(0, 1 << bits)]] + [
            [(places[y], fixed(r / clock)) for y, r in (*row.items(), (x, clock - outflow[x])) if y in places]
            for x, row in self.rows.items()
        ]
        whole = context.fsum(self.start.values())
        start = [(places[x], fixed(weight / whole)) for x, weight in self.start.items() if x in places]
        ended, chance, total = [1 << bits] + [0] * len(self.rows), context.exp(-clock * time), context.zero
        if clock * time * len(steps) > MAX_WORK / 2:
            raise _too_large()
        for tick in count(1):
            total += chance * context.ldexp(sum(share * ended[n] for n, share in start), -2 * bits)
            chance *= clock * time / tick
            if tick > 2 * clock * time and chance < context.eps:
                break
            ended = [sum([share * ended[n] for n, share in row]) >> bits for row in steps]
        return whole * (1 - total)

    def answers(self, questions: Sequence[Question], given_end: bool = False) -> list[Any]:
        context, solver, whole = self.context, cache(self._solver), self.context.fsum(self.start.values())
        exits = {state: row.get(END, 0) for state, row in self.rows.items()}

        @cache
        def moments(order: int) -> dict[Any, Any]:
            return solver(0)({x: order * m for x, m in moments(order - 1).items()} if order else exits)

        def answer(kind: str, argument: Any) -> Any:
            if kind == "mean_if_reached":
                return answer("moment", 1) / answer("transform", 0) * whole
            if kind == "moment":
                return self._mean(moments(argument))
            if kind == "tail":
                return self._tail(number_in(context, argument)) - (whole - total)
            return self._mean(solver(number_in(context, argument))(exits)) + self.start.get(END, 0)

        total = answer("transform", 0) if given_end else whole
        return [answer(*question) / total for question in questions]


def _context(bits: int, questions: Sequence[Question]) -> Any:
    """The tail is a difference, so it needs more digits than are asked for."""
    context = mpmath.MPContext()
    context.prec = bits + 64 * any(kind == "tail" for kind, _ in questions)
    return context


def spelt_out(rules: Rules, bits: int) -> Callable[[State], Moves]:
    """A state's moves, with each geometric batch as all its sizes that are not negligible."""

    def events(state: State) -> Iterator[tuple[State, Any]]:
        for target, rate in rules.events(state):
            if type(target) is not Geometric:
                yield target, rate
                continue
            ratio = exact(target.ratio) if target.mean is None else 1 - 1 / Fraction(exact(target.mean))
            after, chance = state, Fraction(1)
            while chance * 2 ** (bits - SPARE_BITS + 30) > 1:
                yield (
                    (after := shaped(target.step(after), state)),
                    Fraction(exact(rate)) * chance * (1 - ratio),
                )
                chance *= ratio

    return replace(rules, transitions=events).moves


def _nearest(start: State, moves: Callable[[State], Moves], size: int) -> tuple[dict[State, int], bool]:
    """So many states, by their places; and whether those are all."""
    states, places = [start], {start: 0}
    for state in states:
        for target in (target for target in moves(state) if target not in places):
            if len(states) == size:
                return places, False
            places[target] = len(states)
            states.append(target)
    return places, True


def passage(
    start: State,
    moves: Callable[[State], Moves],
    holds: Callable[[State], bool],
    questions: Sequence[Question],
    bits: int,
) -> tuple[list[Any], int]:
    """The answers, and how many of their bits are right. The region doubles until they stay the same."""
    context, before, onward = _context(bits, questions), None, cache(lambda s: {} if holds(s) else moves(s))
    for size in (40 << n for n in count()):
        places, whole = _nearest(start, onward, size)

        def rates(state: State, places: dict[State, int] = places) -> Iterator[tuple[Hashable, Any]]:
            for target, rate in onward(state).items() if state in places else ():
                yield END if holds(target) else target, number_in(context, rate)

        found = _Absorbing({END if holds(start) else start: context.one}, rates, context).answers(questions)
        if whole:
            return found, bits - SPARE_BITS
        if before and all(
            abs(a - b) <= context.ldexp(a, SPARE_BITS - bits) for a, b in zip(found, before, strict=True)
        ):
            break
        before = found if any(map(holds, places)) else None
    return found, bits - SPARE_BITS


@dataclass(frozen=True)
class Queue:
    """`counts` gives the jobs present and the jobs waiting. Each of those gives up at the rate `impatience`.

    With `levels`, the rules repeat above the level `top`.
    """

    start: State
    moves: Callable[[State], Moves]
    counts: Callable[[State], tuple[int, int]]
    levels: Levels | None = None
    top: int = 0
    impatience: Any = 0
    service: Any = None
    """The chance of each first phase, and each phase's rates, of a service that follows the wait."""
    deserted: Callable[[State], State] | None = None
    """Where it leads that a job gives up, if not every departure leads there."""


def _weights(queue: Queue, context: Any, tolerance: Any) -> dict[State, Any]:
    """Stationary weights, on a region whose edge weighs next to nothing."""
    size, rows = 40, cache(lambda state: {t: number_in(context, r) for t, r in queue.moves(state).items()})
    while size < MAX_STATES:
        places, whole = _nearest(queue.start, rows, size)
        # What leaves the region starts afresh, which keeps the chain in one piece.
        rates = [{places.get(t, 0): r for t, r in rows(state).items()} for state in places]
        weights = dict(zip(places, stationary(rates, context), strict=True))
        edge = context.fsum(w for state, w in weights.items() if not rows(state).keys() <= places.keys())
        if whole or (share := edge / context.fsum(weights.values())) < tolerance:
            return weights
        size = int(
            size * min(4, max(1.2, 1.1 * float(context.log(tolerance) / context.log(min(share, 0.5)))))
        )
    raise _too_large()


def _arrival_weights(
    queue: Queue, context: Any, questions: Sequence[Question], bits: int
) -> dict[State, Any]:
    order = max((argument for kind, argument in questions if kind == "moment"), default=0)
    return _weights(queue, context, context.ldexp(1, SPARE_BITS - 24 - bits - 10 * order))


def in_services(
    queue: Queue, services: Callable[[State], int], rate: Any, questions: Sequence[Question], bits: int
) -> tuple[list[Any], int]:
    """Arrivals are Poisson, and the time is so many exponential services as the state that they find says."""
    context, start = _context(bits, questions), dict[Hashable, Any]()
    for state, weight in _arrival_weights(queue, context, questions, bits).items():
        first = services(state) or END
        start[first] = start.get(first, 0) + weight
    chain = _Absorbing(start, lambda left: [(left - 1 or END, number_in(context, rate))], context)
    return chain.answers(questions), bits - SPARE_BITS


def in_line(
    queue: Queue, response: bool, of: str, questions: Sequence[Question], bits: int
) -> tuple[list[Any], int]:
    """Follows one job, as (state, place in line), where place 0 is in service."""
    context, moves, counts = _context(bits, questions), cache(queue.moves), cache(queue.counts)
    weights = _arrival_weights(queue, context, questions, bits)
    levels, number = queue.levels, cache(lambda rate: number_in(context, rate))
    enough = 2 + max(counts(s)[1] for s in weights if not levels or levels.of(s) <= queue.top + 2)

    def placed(state: State, place: int) -> Hashable:
        if place <= 0 and not response:
            return STARTS if queue.service else END
        while levels and counts(state)[1] - max(place, 0) > enough:  # So many behind change nothing.
            lower = levels.shifted(state, -1)
            if not 0 < counts(state)[1] - counts(lower)[1] == counts(state)[0] - counts(lower)[0]:
                break
            state = lower
        return state, max(place, 0)

    def change(state: State, target: State) -> tuple[int, int]:
        """How many jobs more there are, and how many leave the line."""
        (jobs, waiting), (present, left) = counts(state), counts(target)
        return present - jobs, waiting + max(present - jobs, 0) - left

    def tagged(job: tuple[State, int]) -> Iterator[tuple[Hashable, Any]]:
        (state, place), theta = job, queue.impatience
        jobs, waiting = counts(state)
        for target, rate in moves(state).items() if levels or state in weights else ():
            more, starts = change(state, target)
            if more < 0 and theta and waiting and (not queue.deserted or target == queue.deserted(state)):
                rate -= waiting * theta
                yield placed(target, place - 1), number(max(place - 1, 0) * theta)
                yield placed(target, place), number((waiting - place) * theta)
                if place and of != "patient":
                    yield END if of == "all" else GONE, number(theta)
            busy = jobs - waiting
            leaves = Fraction(-more >= busy + place) if place else Fraction(min(max(-more, 0), busy), busy)
            yield END, number(rate * leaves)
            yield placed(target, place - starts), number(rate * (1 - leaves))

    start: dict[Hashable, Any] = {}
    for state, weight in weights.items():
        for target, rate in moves(state).items() if weight else ():
            more, starts = change(state, target)
            for job in (placed(target, counts(state)[1] + rank - starts) for rank in range(1, more + 1)):
                start[job] = start.get(job, 0) + weight * number(rate)

    def served(pairs: Any) -> Iterator[tuple[Hashable, Any]]:
        for job, rate in pairs:
            ways = (
                ((phase, number(p)) for phase, p in queue.service[0].items()) if job == STARTS else [(job, 1)]
            )
            yield from ((way, rate * chance) for way, chance in ways if rate)

    def onward(job: Any) -> Iterable[tuple[Hashable, Any]]:
        if isinstance(job, int):
            return (
                (END if phase < 0 else phase, number(r)) for phase, r in queue.service[1][job].items() if r
            )
        return () if job == GONE else served(tagged(job))

    chain = _Absorbing(dict(served(start.items())), onward, context)
    with progress("reference solve", 1):
        return chain.answers(questions, of == "served" and bool(queue.impatience)), bits - SPARE_BITS
