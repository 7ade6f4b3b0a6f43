"""A job's time with the counts as symbols: so many equal stages as it finds jobs ahead."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import dropwhile
from typing import Any

import sympy

from closedform.algebra.inequalities import follows
from closedform.algebra.rational import cancel
from closedform.cases.family import Family
from closedform.core.series import series
from closedform.core.steps import Expr
from closedform.structures.counted.derivation import Sums
from closedform.structures.counted.reading import LEVEL, Reading
from closedform.structures.counted.running import running_mean
from closedform.structures.stretches import MAX_WRITTEN, Stretch
from closedform.times.formulas import equal_stages
from closedform.times.formulas.counted.downward import Step, downward, from_infinity
from closedform.times.formulas.counted.order import narrowing
from closedform.times.formulas.dependent.little import write_little
from closedform.times.formulas.system import Asked, write_moments, write_transform
from closedform.times.formulas.terms import tail_symbol
from numeric.errors import NoClosedFormError

ZERO, ONE = sympy.S.Zero, sympy.S.One


def _values(reward: list[Stretch]) -> Iterator[tuple[Expr, Expr]]:
    """Each with its first level. A short stretch's formula may hold the level though its value is steady."""
    for first, past, value in reward:
        if (past - first).is_Integer and past - first <= MAX_WRITTEN:
            yield from ((first + k, cancel(value.subs(LEVEL, first + k))) for k in range(past - first))
        else:
            yield first, cancel(value)


def _steady(reward: list[Stretch], first: Expr) -> Expr | None:
    """Its one value from the level `first` on, if it has one. Below that level it is zero."""
    levels, values = zip(*dropwhile(lambda pair: pair[1] == 0, _values(reward)), (None, None), strict=True)
    is_steady = levels[0] == first and len({*values[:-1]}) == 1 and not values[0].has(LEVEL)
    return values[0] if is_steady else None


def _servers(waiting: list[Stretch]) -> Expr | None:
    """If all jobs wait but so many."""
    *below, last = waiting
    servers = sympy.expand(LEVEL - last.value)
    is_so = last.first - servers in ((0, 1) if below else (0,)) and all(one.value == 0 for one in below)
    return servers if is_so else None


class _Writer:
    """The flows of arrivals are taken without their constant factor, which cancels from every chance."""

    def __init__(self, asked: Asked, reading: Reading) -> None:
        self.asked, self.sheet, self.reading, self.line = asked, asked.sheet, reading, reading.line
        self.scale = reading.scales[0]
        self.rewards = {
            name: [one._replace(value=cancel(one.value / self.scale)) for one in reward]
            for name, reward in reading.rewards.items()
        }
        self.sheet.as_written = True
        listed = {"the number of jobs that wait": reading.rewards["waiting"]}
        self.sums = Sums(self.sheet, replace(reading, rewards=listed))
        self.n, self.tails = self.sums.n, self.sums.tails

    def write_flow(self) -> None:
        sheet = self.sheet
        sheet.section("What an arrival finds")
        flow = sheet.family("b")[self.n] * sheet.family("w")[self.n] / self.scale
        sheet.say("An arrival finds {$n} jobs in proportion to {}. The sum {+A} of those weights is", flow)
        self.whole = self.sheet.keep(
            "A", "the arrivals' total weight", self.sums.total(self.rewards["arrivals"])
        )

    def mean(self, reward: list[Stretch]) -> tuple[Expr, Expr]:
        """The reward's weighted sum over that of the arrivals; and the same for code."""
        return self.sums.total(reward) / self.whole, self.in_code(reward)

    @cached_property
    def _arrivals(self) -> Expr | None:
        return running_mean(self.reading, self.rewards["arrivals"], self.tails)

    def in_code(self, reward: list[Stretch]) -> Expr:
        top, bottom = running_mean(self.reading, reward, self.tails), self._arrivals
        return self.sums.total(reward) / self.whole if top is None or bottom is None else top / bottom

    def write_mean(self, line: Any) -> None:
        self.write_flow()
        write_little(self.sheet, line, *self.mean(self.rewards["jobs" if line.response else "waiting"]))

    def is_geometric(self, servers: Expr) -> bool:
        far = self.line.ratios[-1]
        is_early = follows(sympy.expand(servers + 1 - far.first), self.reading.facts)
        return far.past == sympy.oo and not far.value.has(LEVEL) and is_early

    def write_geometric(self, speed: Expr, service: Expr | None) -> None:
        self.write_flow()
        self.sheet.say("The chance {+C} that it has to wait is")
        waits = self.sheet.keep("C", "the chance of a wait", *self.mean(self.rewards["delayed"]))
        self.sheet.kept |= {
            s: words for s, words in self.sheet.meanings.items() if s in self.sheet.definitions
        }
        self.sheet.as_written = False
        birth = cancel(self.line.ratios[-1].value * speed)
        equal_stages.write_geometric(self.asked, waits, birth, speed, service)


class _Stages:
    """A job that finds `first` + k jobs passes k + 1 stages."""

    def __init__(self, writer: _Writer, first: Expr, speed: Expr, flows: list[Stretch]) -> None:
        self.writer, self.first, self.speed, self.flows = writer, first, speed, flows
        line, self.sheet = writer.line, writer.sheet
        lower = [Stretch(line.bottom + 1, first + 1, ZERO), Stretch(first + 1, line.past, ONE)]
        common = line.common(line.ratios, lower)
        self.ratios = [Stretch(a, b, ratio.value) for a, b, ratio, is_above in common if is_above.value]
        unit = Stretch(first, first + 1, cancel(speed / writer.scale))
        self.unit = writer.in_code(
            [Stretch(line.bottom, first, ZERO), unit, Stretch(first + 1, line.past, ZERO)]
        )
        """By the cuts, what the ratios multiply to give each chance of finding so many jobs."""

    def moment(self, order: int) -> list[Expr]:
        stages = equal_stages.rising(LEVEL - self.first + 1, order)
        sums = self.writer.mean([one._replace(value=one.value * stages) for one in self.flows])
        return [one / self.speed**order for one in sums]

    def _looped(self, step: Step, above: Sequence[Expr], pace: Any) -> Sequence[Expr]:
        """`pace` gives the `ratio` of an `Endless` from that of the weights and the number of stages."""
        *near, far = self.ratios
        if far.past != sympy.oo:
            return downward(self.ratios, step, above)
        k = self.writer.tails.k
        ratio = pace(cancel(far.value.subs(LEVEL, far.first + k)), far.first + k - self.first)
        return downward(near, step, from_infinity(far, step, len(above), k, ratio))

    def generating(self, z: Expr) -> Expr:
        def step(level: Expr, ratio: Expr, afters: Sequence[Expr]) -> list[Expr]:
            return [sympy.factor(ratio.subs(LEVEL, level)) * z * (1 + afters[0])]

        writer, (looped,) = self.writer, self._looped(step, [ZERO], lambda ratio, _: ratio * z)
        total = writer.sums.total(self.flows, z, self.first - 1) / writer.whole
        return self.sheet.keep("G", "the stages' part of the transform", total, self.unit * looped)

    def series(self, x: Expr, q: Expr) -> Expr:
        """The chance that the time is not over, but for the factor exp(−x), if it has a stage."""

        def step(level: Expr, ratio: Expr, afters: Sequence[Expr]) -> list[Expr]:
            stages, ratio = sympy.expand(level - self.first), sympy.factor(ratio.subs(LEVEL, level))
            found = equal_stages.ticks(ONE, stages, x, q, lambda n, source, by: source + by * afters[n])
            return [value if place == 2 else ratio * value for place, value in enumerate(found)]

        writer, above = self.writer, [ZERO] * (4 if q else 2)
        k, i, n = writer.tails.k, writer.tails.j, writer.n
        if q and (past := writer.line.past) != sympy.oo:
            above[2] = series(q * x / (past - self.first + 1 + k), k, i)
        looped = self._looped(step, above, lambda ratio, stages: ratio + (ratio + q) * x / stages)
        looped = self.unit * equal_stages.still_there(looped, x)

        stages = n - self.first + 1
        inner = sympy.Sum(x**i / sympy.factorial(i), (i, 0, stages - 1))
        if q:
            inner += x**stages / sympy.factorial(stages) * sympy.hyper([1], [stages + 1], q * x)
        terms = []
        for weights, flow, first, past in writer.sums.parts(self.flows):
            outside, term = sympy.factor_terms(flow * weights.at(n)).as_independent(n, as_Add=False)
            terms.append(outside * sympy.Sum(term * inner, (n, first, past - 1)))
        printed = sympy.Add(*terms) / writer.whole
        if writer.line.past != sympy.oo:
            self.sheet.say("The tail needs the sum {+U}:")
            return self.sheet.keep("U", "a double sum", printed, looped)
        with self.sheet.headline():
            self.sheet.say("The series {+U} in the tail is")
            loads = {x: e for x, e in self.sheet.definitions.items() if x not in self.sheet.kept}
            return self.sheet.keep("U", "a double series", looped, shown=printed.xreplace(loads))


def _write_stages(writer: _Writer, servers: Expr, speed: Expr, service: Expr | None) -> None:
    asked, sheet, flows = writer.asked, writer.sheet, writer.rewards["delayed"]
    if service is not None and servers == 1 and cancel(service - speed) == 0 and writer.line.bottom == 0:
        service, servers, flows = None, ZERO, writer.rewards["arrivals"]  # The service is one more stage.
    writer.write_flow()
    stages, prompt = _Stages(writer, servers, speed, flows), ZERO
    if servers != writer.line.bottom:
        sheet.say("The chance {+B} that it is served at once is")
        prompt = sheet.keep("B", "the chance of no wait", *writer.mean(writer.rewards["prompt"]))
    equal_stages.say_stages(sheet, writer.n, servers, speed, service)
    sheet.say(
        "So the moment of order {$k} of those stages is the mean product of {$k} rising factors from their "
        "number on, over {}." + " These moments {+W_k} are" * (service is not None),
        speed**writer.tails.k,
    )
    pairs = [stages.moment(order) for order in range(1, asked.order + 1)]
    if service is not None:
        waits = [sheet.keep(f"W_{k}", "a moment of the wait", *pair) for k, pair in enumerate(pairs, 1)]
        pairs = [[moment, moment] for moment in equal_stages.with_service(waits, service)]
    sheet.say("One stage has the transform {+phi}, and its powers add up to {+G}:")
    generating = stages.generating(sheet.keep("phi", "the transform of one stage", speed / (speed + asked.s)))
    x, q = speed * asked.t, 0 if service is None else cancel(1 - service / speed)
    tail = stages.series(x, q) * sympy.exp(-x)
    sheet.section("The law")
    write_moments(sheet, *zip(*pairs, strict=True))
    write_transform(asked, (prompt + generating) * equal_stages.served(service, asked.s))
    equal_stages.say_ticks(sheet, q)
    tail += 0 if service is None else prompt * sympy.exp(-service * asked.t)
    sheet.result("tail", tail, tail_symbol(sheet, asked.t))


def _write(asked: Asked, line: Any, reading: Reading) -> None:
    rewards = reading.rewards
    if any(one.value != LEVEL for one in rewards["jobs"]):
        raise NoClosedFormError("jobs(state) does not change by one with each move")
    never_waits = all(one.value == 0 for one in rewards["waiting"])
    servers = None if never_waits else _servers(rewards["waiting"])
    speed = None if servers is None else _steady(rewards["speed"], servers + 1)
    service = _steady(rewards["service"], ONE) if line.response and servers != 0 else None
    writer = _Writer(asked, reading)
    if (speed is None and not never_waits) or (line.response and service is None and servers != 0):
        writer.write_mean(line)
    elif never_waits:
        asked.sheet.section("The law")
        asked.sheet.say("On no level does a job wait.")
        equal_stages.write_no_wait(asked, service)
    elif writer.is_geometric(servers):
        writer.write_geometric(speed, service)
    else:
        _write_stages(writer, servers, speed, service)
    asked.sheet.meanings |= asked.sheet.kept


def write_counted(asked: Asked, line: Any, view: Family) -> None:
    """`line` is a `Line`. Its whole law if the jobs behind one do not matter to it, and else its mean."""
    with narrowing(view) as reading:
        line.example.survey()
        _write(asked, line, reading)
