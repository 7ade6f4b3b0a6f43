"""A user's rules, read with the level and some counts as symbols, and then held against plain numbers."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import islice, permutations
from typing import Any

import sympy

from closedform.algebra.inequalities import follows, is_linear, whole_point
from closedform.core.steps import Expr, expression
from closedform.core.watched import Watched, deciding
from closedform.export.opening import sides
from closedform.export.text import written
from closedform.structures.counted.branches import Branch, Walk, branches
from closedform.structures.counted.line import Line, inside
from closedform.structures.stretches import Stretch
from numeric.basis import Assumption, Basis, Collecting
from numeric.chains.axes import rebuilt, values_of
from numeric.chains.paths import path_of
from numeric.chains.rules import Rules
from numeric.chains.states import State, shaped
from numeric.errors import InputError, NoClosedFormError
from numeric.numbers.expressions import read_value

SAMPLE_SCALES = (1009, 13, 2)
MAX_ORDERS = 24
REPLAYED_OFFSETS = (2, 0, 41)
LEVEL = sympy.Dummy("n", integer=True)


@dataclass(frozen=True)
class Reading:
    """`scales` are the rates without the factors that are proved positive."""

    line: Line
    rewards: dict[str, list[Stretch]]
    scales: list[Expr]

    @property
    def facts(self) -> list[Expr]:
        return [*self.line.facts, *self.line.order]

    def counts(self, offsets: Mapping[Expr, int]) -> dict[Expr, Expr]:
        """Values at which the formulas hold."""
        return whole_point(self.facts, offsets) or dict(self.line.sample)

    def trial(self, values: dict[Expr, Any], turn: int) -> dict[Expr, Any]:
        """Counts in the range of the formulas; and now and then, weights that are level."""
        values = values | {
            s: int(v) for s, v in self.counts({s: values[s] % 4 for s in self.line.sample}).items()
        }
        level = [r for _, past, r in self.line.ratios if past != sympy.oo and not r.has(LEVEL)]
        if level and turn % 4 == 2:
            ratio = level[turn // 4 % len(level)]
            for symbol in (s for s in values if not s.is_integer):
                slope = (
                    (ratio / symbol)
                    .cancel()
                    .xreplace({s: expression(v) for s, v in values.items() if s != symbol})
                )
                if slope.is_Rational and slope > 0:
                    return values | {symbol: Fraction(slope.q, slope.p)}
        return values


def in_order(gap: Expr) -> Assumption:
    """That this difference of counts is not negative."""
    where = " ≤ ".join(map(written, sides(gap)))
    text = f"the results hold only where {where}, since elsewhere the rules change in another order"
    return Assumption("condition", text, gap + 1 + sympy.Abs(gap + 1))


def _exact(value: Any) -> Expr:
    found = expression(read_value(value))
    if not found.is_rational_function(LEVEL):
        raise NoClosedFormError("a rate or a reward is no rational function of the level")
    return found


def only_coordinate(start: State) -> Any:
    first, *others = values_of(start)
    if others or type(first) not in (int, Watched) or not is_linear(_exact(first)):
        raise NoClosedFormError("only a birth-death chain, whose state is one whole number, can do without")
    return first


class _Reader:
    def __init__(self, rule: Callable[[str], Any]) -> None:
        self.start, self.rule = rule("start"), rule
        self.first, self.events = _exact(only_coordinate(self.start)), Rules(0, rule("transitions")).events

    def state(self, level: Any = None) -> State:
        return rebuilt(self.start, {0: Watched(LEVEL, {}) if level is None else int(level)})

    def moves(self, walk: Walk) -> dict[int, Expr]:
        rates: dict[int, Expr] = {}
        for target, rate in self.events(state := self.state()):
            step = _exact(values_of(shaped(target, state))[0]) - LEVEL
            if step != 0 and (rate := _exact(rate)) != 0 and walk.signed(rate)[0]:
                if step not in (1, -1):  # As in max(n − 1, 0), it may have one value all the same.
                    step = next(
                        (k for k in (0, 1, -1) if is_linear(step) and not walk.signed(step - k)[0]), None
                    )
                if step is None:
                    raise NoClosedFormError("the level moves by more than one, as in no birth-death chain")
                rates[int(step)] = rates.get(int(step), 0) + rate
        return rates

    def reward(self, name: str, _: Walk) -> Expr:
        return _exact(self.rule("rewards")(self.state())[name])

    def validated(self, facts: list[Expr]) -> list[list[Expr]]:
        """The regions of the counts that the model does not refuse."""
        found = branches(lambda _: self.rule("validate")(), facts)
        return [branch.where for branch in found if not isinstance(branch.error, ValueError)]


def samples(minimums: Mapping[Any, int], scales: Iterable[int] = SAMPLE_SCALES) -> Iterator[dict[Any, Expr]]:
    """The counts in each order, far apart, and then nearer to any constants of the rules."""
    for scale in scales:
        for order in islice(permutations(minimums), MAX_ORDERS):
            yield {s: sympy.S(minimums[s] + scale * 3 ** order.index(s) + order.index(s)) for s in minimums}


def _lines(reader: _Reader, minimums: Mapping[Expr, int]) -> list[Line]:
    """Those in which most of the counts play a part come first."""
    facts = [symbol - least for symbol, least in minimums.items()]
    valid = reader.validated(facts)
    facts += [e for region in valid for e in region if all(follows(e, [*facts, *other]) for other in valid)]
    moves, lines, faults = list(branches(reader.moves, facts)), [], []

    def add(sample: Mapping[Expr, Expr] | None) -> None:
        if sample and all(e.xreplace(sample) >= 0 for e in facts):
            try:
                lines.append(Line(LEVEL, reader.first, moves, facts, sample))
            except NoClosedFormError as error:
                faults.append(error)

    for sample in samples(minimums):
        add(sample)
    for offset in (17, 2, 1, 0):
        if offset > 1 or lines:  # What has a reading only at the very least counts has none.
            add(whole_point(facts, dict.fromkeys(minimums, offset)))
    if not lines:
        raise faults[0] if faults else NoClosedFormError("no values were found that the model accepts")
    return sorted(
        lines, key=lambda line: (-len(line.ratios), -len(sympy.Tuple(*sum(line.ratios, ())).free_symbols))
    )


def _scale(rate: Stretch, facts: list[Expr]) -> Expr:
    """The part of a rate that is free of the level, with the sign of the whole."""
    found, within = sympy.S.One, [*facts, *inside(LEVEL, rate.first, rate.past)]
    for base, power in (f.as_base_exp() for f in sympy.Mul.make_args(sympy.factor(rate.value))):
        if base.has(LEVEL) or (base.free_symbols and is_linear(base)):
            shifted = base.subs(LEVEL, rate.first + sympy.Dummy(nonnegative=True)).expand()
            signs = [s for s in (1, -1) if (s * shifted).is_positive or follows(s * base - 1, within)]
            if not signs:
                raise NoClosedFormError(f"the factor {written(base)} of a rate may not keep its sign")
            base = sympy.S(signs[0])
        found *= base**power
    return found


def _replay(reader: _Reader, reading: Reading, counts: dict[Expr, Expr], plain: Rules) -> None:
    """On plain numbers the rules must take the same path, and give the same."""
    line = reading.line

    def value(stretches: list[Stretch], level: Expr) -> Expr:
        own = (v for a, b, v in stretches if a.xreplace(counts) <= level < b.xreplace(counts))
        return next(own, sympy.S.Zero).xreplace({**counts, LEVEL: level})

    def path(events: Any, rewards: Any, state: State) -> list[int]:
        events(state), rewards(state)  # It fills any cache.
        return path_of(lambda: (events(state), rewards(state)))

    every = [*line.births, *line.deaths, *(one for own in reading.rewards.values() for one in own)]
    near = {one.first.xreplace(counts) + k for one in every for k in (-1, 0, 1, 7)}
    for level in sorted(n for n in near if line.bottom.xreplace(counts) <= n < line.past.xreplace(counts)):
        moves = plain.moves(state := reader.state(level))
        pairs = [(plain.earned(state)[name], value(own, level)) for name, own in reading.rewards.items()]
        for step, own in ((1, line.births), (-1, line.deaths)):
            pairs.append((moves.pop(reader.state(level + step), 0), value(own, level)))
        with deciding(Walk([], point={**counts, LEVEL: level}).decide):
            traced = path(reader.events, reader.rule("rewards"), reader.state())
        # A rule may divide plain integers, which rounds.
        gaps = (sympy.cancel((expression(a) - b) / (b or 1)) for a, b in pairs)
        if (
            moves
            or traced != path(plain.events, plain.rewards, state)
            or not all(g.is_Rational and abs(g) < 1e-13 for g in gaps)
        ):
            raise NoClosedFormError(f"the rules tell a symbol from a number, as in state {state}")


def _proved(reader: _Reader, line: Line, rules_at: Callable[[Mapping[Expr, Expr]], Rules]) -> Reading:
    small, rewards = whole_point([*line.facts, *line.order], dict.fromkeys(line.sample, 1)), {}
    for name in rules_at(small or line.sample).names:
        found: list[Branch] = list(branches(partial(reader.reward, name), line.facts))
        rewards[name] = line.stretches(found, line.bottom, line.past)
        list(line.common(line.blocks, rewards[name]))
    line.prove()
    line.require_room()
    facts = [*line.facts, *line.order]
    return Reading(line, rewards, [_scale(rate, facts) for rate in (*line.births, *line.deaths)])


def read(
    rule: Callable[[str], Any],
    minimums: Mapping[Expr, int],
    rules_at: Callable[[Mapping[Expr, Expr]], Rules],
    basis: Basis,
    require: Callable[[Reading], object],
) -> Reading:
    """The first that `require` does not refuse. The order that the counts must keep goes to `basis`."""
    with Collecting(basis):
        faults = []
        for line in _lines(reader := _Reader(rule), minimums):
            try:
                require(reading := _proved(reader, line, rules_at))
                break
            except NoClosedFormError as error:
                faults.append(error)
        else:
            raise faults[0]
    plain = []
    for counts in (reading.counts(dict.fromkeys(minimums, offset)) for offset in REPLAYED_OFFSETS):
        with suppress(InputError):  # The model may refuse these.
            plain.append((counts, rules_at(counts)))
    with Collecting(Basis()):
        for counts, rules in plain or [(dict(line.sample), rules_at(line.sample))]:
            _replay(reader, reading, counts, rules)
    basis.update(map(in_order, line.order))
    return reading
